//! The displacement of each load case, and the stiffness that they give together.
//!
//! The stiffness is the energy form, whose error is the square of the displacements'. Entry `(i, j)` is case `j`'s mean
//! stress minus the work of its residual on case `i`'s displacement.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::Real;
use crate::buffer::Buffer;
use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;

/// Vectors this long are kept in 16 bits. They only meet residuals, which are too small for the rounding to show.
const SHORT_FROM: usize = 3 << 20;
const RUN: usize = 1 << 14;

/// Writes the residual of a displacement under `loads[case]`, and returns the work of the element forces on what each
/// load imposes. For a strain, that is the stress summed over the elements.
pub trait Residuals: Sync {
    fn single(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64>;
    fn double(&self, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64>;
}

enum Field {
    Zero,
    Short { step: f32, values: Buffer<i16> },
    Single(Buffer<f32>),
    Double(Buffer<f64>),
}

fn dot<A: Copy + Into<f64> + Sync, B: Copy + Into<f64> + Sync>(a: &[A], b: &[B]) -> f64 {
    let run_sum = |(a, b): (&[A], &[B])| crate::buffer::dot(a, b);
    // Collected first, so that the order of the sum does not depend on the threads.
    a.par_chunks(RUN).zip(b.par_chunks(RUN)).map(run_sum).collect::<Vec<f64>>().iter().sum()
}

fn combine<A: Send, B: Copy + Sync>(target: &mut [A], source: &[B], update: impl Fn(&mut A, B) + Sync) {
    target.par_chunks_mut(RUN).zip(source.par_chunks(RUN)).for_each(|(target, source)| {
        target.iter_mut().zip(source).for_each(|(target, &source)| update(target, source));
    });
}

impl Field {
    fn keep(displacement: &[f32], exact: bool) -> Self {
        if exact || displacement.len() < SHORT_FROM {
            let mut values = Buffer::zeroed(displacement.len());
            values.copy_from_slice(displacement);
            return Self::Single(values);
        }
        let largest_bits = |run: &[f32]| run.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0);
        let largest = f32::from_bits(displacement.par_chunks(RUN).map(largest_bits).max().unwrap_or(0));
        let step = largest.max(1e-20) / f32::from(i16::MAX - 1);
        let mut values = Buffer::zeroed(displacement.len());
        combine(&mut values, displacement, |short, value| *short = (value / step + 0.5_f32.copysign(value)) as i16);
        Self::Short { step, values }
    }

    fn dot<R: Real>(&self, other: &[R]) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Short { step, values } => f64::from(*step) * dot(values, other),
            Self::Single(values) => dot(values, other),
            Self::Double(values) => dot(values, other),
        }
    }

    fn copy_to<R: Real>(&self, target: &mut [R]) {
        match self {
            Self::Zero => target.par_chunks_mut(RUN).for_each(|run| run.fill(R::zeroed())),
            Self::Short { step, values } => {
                combine(target, values, |to, from| *to = R::rounded(f64::from(step * f32::from(from))))
            }
            Self::Single(values) => combine(target, values, |to, from| *to = R::rounded(from.into())),
            Self::Double(values) => combine(target, values, |to, from| *to = R::rounded(from)),
        }
    }
}

pub struct Ledger<'a> {
    mesh: &'a Mesh,
    residuals: &'a dyn Residuals,
    loads: &'a [Load],
    /// The displacements are wanted for their own sake.
    exact: bool,
    fields: Vec<Field>,
    pub stiffness: DMatrix<f64>,
}

impl<'a> Ledger<'a> {
    pub fn new(mesh: &'a Mesh, residuals: &'a dyn Residuals, loads: &'a [Load], exact: bool) -> Self {
        let energies =
            nalgebra::DVector::from_iterator(loads.len(), loads.iter().map(|&load| mesh.unrelaxed_energy(load)));
        Self {
            mesh,
            residuals,
            loads,
            exact,
            fields: loads.iter().map(|_| Field::Zero).collect(),
            stiffness: DMatrix::from_diagonal(&energies),
        }
    }

    /// The displacement of each case, if they were wanted.
    pub fn into_displacements(self) -> Vec<Buffer<f32>> {
        let single = |field: Field| {
            let mut values = Buffer::zeroed(self.mesh.layout.len());
            field.copy_to(&mut values);
            values
        };
        self.fields.into_iter().filter(|_| self.exact).map(single).collect()
    }

    /// From now on, sums the case's displacement here in double precision, and has the backend solve for corrections.
    /// A backend in double precision needs this from the start.
    pub fn refine(&mut self, case: usize) {
        if !self.is_refined(case) {
            let mut values = Buffer::zeroed(self.mesh.layout.len());
            self.fields[case].copy_to(&mut values);
            self.fields[case] = Field::Double(values);
        }
    }

    pub fn is_refined(&self, case: usize) -> bool {
        matches!(self.fields[case], Field::Double(_))
    }

    /// Writes the solution and the residual from which a backend continues a case.
    pub fn start<R: Real>(&self, case: usize, solution: &mut [R], residual: &mut [R]) {
        if let Field::Double(displacement) = &self.fields[case] {
            let mut exact = Buffer::zeroed(residual.len());
            self.residuals.double(self.loads, case, displacement, &mut exact);
            Field::Double(exact).copy_to(residual);
            Field::Zero.copy_to(solution);
        } else {
            self.fields[case].copy_to(solution);
            self.residuals.single(self.loads, case, bytemuck::cast_slice(solution), bytemuck::cast_slice_mut(residual));
        }
    }

    /// Takes a backend's solution, writes its true residual, and updates the case's row and column.
    /// Returns the solution's mean square.
    pub fn enter<R: Real>(&mut self, case: usize, solution: &[R], residual: &mut [R]) -> f64 {
        if let Field::Double(mut displacement) = std::mem::replace(&mut self.fields[case], Field::Zero) {
            let mut exact = Buffer::zeroed(solution.len());
            combine(&mut displacement, solution, |sum, correction| *sum += correction.into());
            let stress = self.residuals.double(self.loads, case, &displacement, &mut exact);
            self.update(case, stress, dot(&displacement, &exact), &exact);
            Field::Double(exact).copy_to(residual);
            self.fields[case] = Field::Double(displacement);
        } else {
            let displacement = bytemuck::cast_slice(solution);
            let stress = self.residuals.single(self.loads, case, displacement, bytemuck::cast_slice_mut(residual));
            self.update(case, stress, dot(solution, residual), residual);
            self.fields[case] = Field::keep(displacement, self.exact);
        }
        dot(solution, solution) / self.mesh.volume
    }

    fn update<R: Real>(&mut self, case: usize, stress: Vec<f64>, own_work: f64, residual: &[R]) {
        for (other, stress) in stress.into_iter().enumerate() {
            let work = if other == case { own_work } else { self.fields[other].dot(residual) };
            let entry = (stress - work) / self.mesh.volume;
            (self.stiffness[(case, other)], self.stiffness[(other, case)]) = (entry, entry);
        }
    }
}
