//! The coarse levels' vectors, with the load cases side by side so that a product reads its matrix once for all.

use nalgebra::DMatrix;

use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::product::lanes_for;

pub struct Coarse {
    lanes: usize,
    /// Each is `[unknown][lane]`.
    vectors: Vec<Vec<f32>>,
}

/// One right-hand side's part of a coarse vector.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    values: &'a [f32],
    stride: usize,
}

impl Lane<'_> {
    #[inline(always)]
    pub fn get(&self, unknown: usize) -> f32 {
        self.values[unknown * self.stride]
    }
}

impl Coarse {
    pub fn new(hierarchy: Option<&Hierarchy>, width: usize) -> Self {
        let lanes = lanes_for(width);
        let sizes = hierarchy.into_iter().flat_map(Hierarchy::sizes);
        Self { lanes, vectors: sizes.flat_map(|size| [(); ROLES].map(|()| vec![0.0; size * lanes])).collect() }
    }

    pub fn lane(&self, vector: Vector, rhs: usize) -> Lane<'_> {
        Lane { values: self.vectors[vector.index()].get(rhs..).unwrap_or_default(), stride: self.lanes }
    }

    /// All lanes of a vector.
    pub fn vector(&mut self, vector: Vector) -> &mut [f32] {
        &mut self.vectors[vector.index()]
    }

    /// A right-hand side's entries of the first load, from unknown `start` on.
    pub fn load_from(&mut self, rhs: usize, start: usize) -> impl ExactSizeIterator<Item = &mut f32> {
        self.vectors[Vector::load(0).index()][start * self.lanes..]
            .chunks_exact_mut(self.lanes)
            .map(move |lanes| &mut lanes[rhs])
    }

    pub fn run(&mut self, hierarchy: &Hierarchy, step: &Step) {
        if let Operation::Exchange(way) = step.operation {
            let size = self.lanes * hierarchy.unknowns_per_node(step.input.level);
            return hierarchy.halos[step.input.level].pass(way, &mut [self.vector(step.input)], size);
        }
        if let Some(level) = &hierarchy.factored {
            let loads = DMatrix::from_row_slice(level.unknowns, self.lanes, self.vector(step.input));
            let solutions = level.solve(loads.cast()).transpose();
            return self.vector(step.output).iter_mut().zip(&solutions).for_each(|(out, &value)| *out = value as f32);
        }
        match self.lanes {
            1 => self.run_with::<1>(hierarchy, step),
            4 => self.run_with::<4>(hierarchy, step),
            _ => self.run_with::<8>(hierarchy, step),
        }
    }

    fn run_with<const LANES: usize>(&mut self, hierarchy: &Hierarchy, step: &Step) {
        let mut output = std::mem::take(&mut self.vectors[step.output.index()]);
        let (input, load) = (&self.vectors[step.input.index()], &self.vectors[Vector::load(step.output.level).index()]);
        let scale = step.scale(hierarchy);
        let finish = |start: usize, products: &[f32], output: &mut [f32]| {
            let unknowns = output.as_chunks_mut::<LANES>().0.iter_mut().zip(products.as_chunks::<LANES>().0);
            match step.operation {
                Operation::Scale(weight) => {
                    unknowns.zip(scale).for_each(|((out, v), scale)| *out = v.map(|v| weight * scale * v))
                }
                Operation::Relax(weight) => {
                    let terms = input[start..].as_chunks::<LANES>().0.iter().zip(load[start..].as_chunks::<LANES>().0);
                    for ((out, product), ((v, b), scale)) in unknowns.zip(terms.zip(&scale[start / LANES..])) {
                        *out = std::array::from_fn(|lane| v[lane] + weight * scale * (b[lane] - product[lane]));
                    }
                }
                Operation::Residual => output
                    .iter_mut()
                    .zip(products)
                    .zip(&load[start..])
                    .for_each(|((out, product), b)| *out = b - product),
                Operation::Correct => output.iter_mut().zip(products).for_each(|(out, product)| *out += product),
                _ => output.copy_from_slice(products),
            }
        };
        match step.matrix(hierarchy) {
            Some(matrix) => matrix.multiply(LANES, input, &mut output, finish),
            None => finish(0, input, &mut output),
        }
        self.vectors[step.output.index()] = output;
    }
}
