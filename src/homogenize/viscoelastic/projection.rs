//! The complex problem within the span of some real displacements.
//!
//! The basis is real, so the projected operator is complex symmetric like the whole one. The tensor's error is then the
//! square of the displacements', and its loss is never negative.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::family::Family;
use crate::fem::boundary::Load;
use crate::model::material::complex::Complex;
use crate::support::buffer::{Buffer, dot};
use crate::support::error::{Error, Result};

/// A run of this many values stays in cache while the basis passes by.
const RUN: usize = 1 << 12;

pub struct Projection<'a> {
    pub family: &'a Family<'a>,
    /// Those of the cases, and then [`Load::Rest`].
    loads: Vec<Load>,
    /// The companion's displacement under each load, and then the corrections.
    basis: Vec<Buffer<f32>>,
    /// For each term, the energy products per unit volume. The first vectors count with their mean strains.
    products: Vec<DMatrix<f64>>,
}

/// The solution at one frequency.
pub struct Projected {
    pub tensor: DMatrix<Complex>,
    /// Of each correction in each case.
    weights: DMatrix<Complex>,
    /// Of each term.
    coefficients: Vec<Complex>,
}

impl<'a> Projection<'a> {
    pub fn new(family: &'a Family, loads: &[Load], displacements: Vec<Buffer<f32>>) -> Self {
        let products = vec![DMatrix::zeros(0, 0); family.terms()];
        let mut projection = Self { family, loads: [loads, &[Load::Rest]].concat(), basis: Vec::new(), products };
        displacements.into_iter().for_each(|displacement| projection.add(displacement));
        projection
    }

    fn cases(&self) -> usize {
        self.loads.len() - 1
    }

    pub fn len(&self) -> usize {
        self.basis.len()
    }

    pub fn vector_len(&self) -> usize {
        self.basis[0].len()
    }

    pub fn add(&mut self, displacement: Buffer<f32>) {
        let (new, cases) = (self.basis.len(), self.cases());
        let (wide, mut residual): (Vec<f64>, _) =
            (displacement.iter().map(|&value| value.into()).collect(), vec![0.0; displacement.len()]);
        self.basis.push(displacement);
        for (term, products) in self.products.iter_mut().enumerate() {
            let works = self.family.residual(term, (&self.loads, new.min(cases)), &wide, &mut residual);
            let on_run = |(at, run): (usize, &[f64])| {
                self.basis.iter().map(|vector| dot(&vector[at * RUN..][..run.len()], run)).collect()
            };
            let sums: Vec<Vec<f64>> = residual.par_chunks(RUN).enumerate().map(on_run).collect();
            products.resize_mut(new + 1, new + 1, 0.0);
            for other in 0..=new {
                let product =
                    (works[other.min(cases)] - sums.iter().map(|run| run[other]).sum::<f64>()) / self.family.volume();
                (products[(new, other)], products[(other, new)]) = (product, product);
            }
        }
    }

    /// `factors` are those of the parts.
    pub fn solve(&self, factors: &[Complex]) -> Result<Projected> {
        let coefficients: Vec<Complex> =
            std::iter::once(1.0.into()).chain(factors.iter().map(|factor| factor - 1.0)).collect();
        let (cases, free) = (self.cases(), self.len() - self.cases());
        let entry = |row, column| {
            self.products.iter().zip(&coefficients).map(|(term, own)| own * term[(row, column)]).sum::<Complex>()
        };
        let scales: Vec<f64> = (cases..self.len()).map(|at| entry(at, at).norm().max(1e-300).sqrt().recip()).collect();
        // Corrections may be all but dependent.
        let margin = |row: usize, column: usize| if row == column { 1.0 + self.family.rounding() } else { 1.0 };
        let matrix =
            DMatrix::from_fn(free, free, |i, j| entry(cases + i, cases + j) * (scales[i] * scales[j] * margin(i, j)));
        let coupling = DMatrix::from_fn(free, cases, |i, j| entry(cases + i, j) * scales[i]);
        let solved = if free == 0 { Some(coupling.clone()) } else { matrix.lu().solve(&-&coupling) };
        let weights = solved
            .ok_or_else(|| Error::Numerical("the complex problem is singular; try --backend reference".into()))?;
        let tensor = DMatrix::from_fn(cases, cases, entry) + coupling.tr_mul(&weights);
        let tensor = (&tensor + tensor.transpose()).unscale(2.0);
        Ok(Projected {
            tensor,
            weights: weights.map_with_location(|row, _, weight| weight * scales[row]),
            coefficients,
        })
    }

    /// The real and the imaginary part of a case's residual, turned so that the first holds the most of it.
    pub fn residual(&self, projected: &Projected, case: usize) -> [Buffer<f32>; 2] {
        let (cases, length) = (self.cases(), self.vector_len());
        let (mut total, mut displacement, mut residual) =
            (vec![Complex::default(); length], vec![0.0; length], vec![0.0; length]);
        for (unit, load) in
            [(Complex::ONE, case), (Complex::I, cases)].into_iter().take(1 + usize::from(self.len() > cases))
        {
            let weight = |at: usize| {
                at.checked_sub(cases).map_or(f64::from(at == load), |own| (projected.weights[(own, case)] / unit).re)
            };
            displacement.par_chunks_mut(RUN).enumerate().for_each(|(at, run)| {
                run.fill(0.0);
                for (vector, weight) in self.basis.iter().zip((0..).map(weight)).filter(|own| own.1 != 0.0) {
                    run.iter_mut().zip(&vector[at * RUN..]).for_each(|(sum, &value)| *sum += weight * f64::from(value));
                }
            });
            for (term, coefficient) in projected.coefficients.iter().enumerate() {
                self.family.residual(term, (&self.loads, load), &displacement, &mut residual);
                let factor = coefficient * unit;
                total.iter_mut().zip(&residual).for_each(|(sum, force)| *sum += factor * force);
            }
        }
        let turn = Complex::from_polar(1.0, -0.5 * total.iter().map(|force| force * force).sum::<Complex>().arg());
        [turn, turn / Complex::I].map(|turn| {
            let mut part = Buffer::<f32>::zeroed(length);
            part.iter_mut().zip(&total).for_each(|(kept, force)| *kept = (force * turn).re as f32);
            part
        })
    }
}
