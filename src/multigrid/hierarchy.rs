//! The coarse levels, as the backends see them.

use std::sync::Arc;

use super::matrix::{Matrix, Transposed};
use super::sparse::Sparse;
use crate::physics::Space;

pub struct Hierarchy {
    pub space: Space,
    /// The last level is the space of the direct solver's factors, where the operator is the identity.
    pub levels: Vec<CoarseLevel>,
    pub fit: Fit,
}

/// How well the coarse levels hold the slow modes, which decides how soon the smoother must do more.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fit {
    /// They were cut to the grains of a voxel grid.
    Close,
    /// They miss the bending and flow of embedded ligaments and films.
    Loose,
    /// They also hold no motion that keeps the volume, in a phase that allows no other.
    Locked,
}

pub struct CoarseLevel {
    /// `None` where `interpolation` times its transpose is already the level's inverse.
    pub smoother: Option<Smoother>,
    /// From the next level to this one, and its transpose.
    pub interpolation: Matrix,
    pub restriction: Matrix,
}

pub struct Smoother {
    pub operator: Matrix,
    /// The inverse diagonal, scaled so that its product with the operator has no eigenvalue above one.
    pub scale: Vec<f32>,
}

impl Hierarchy {
    /// The length of a vector on each level, the direct solver's included.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.levels.iter().map(|level| level.interpolation.unknowns()).collect();
        sizes.extend(self.levels.last().map(|level| level.restriction.unknowns()));
        sizes
    }
}

impl CoarseLevel {
    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        self.smoother.iter().map(|own| &own.operator).chain([&self.restriction, &self.interpolation])
    }

    /// With `shared`, the restriction borrows the interpolation's values.
    pub(super) fn new(smoother: Option<Smoother>, interpolation: Sparse<f32>, shared: bool) -> Self {
        let interpolation = Arc::new(interpolation);
        let restriction = if shared {
            Matrix::Transposed(Transposed::new(interpolation.clone()))
        } else {
            interpolation.transposed().into()
        };
        Self { smoother, restriction, interpolation: Matrix::Single(interpolation) }
    }
}
