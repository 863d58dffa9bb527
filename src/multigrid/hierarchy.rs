//! The coarse levels, as the backends see them.

use std::sync::Arc;

use super::factored::FactoredLevel;
use super::matrix::{Matrix, Transposed};
use super::sparse::Sparse;
use crate::physics::Space;
use crate::support::ranks::halo::Halo;

pub struct Hierarchy {
    pub space: Space,
    /// The last level is the space of the direct solver's factors, where the operator is the identity.
    pub levels: Vec<CoarseLevel>,
    /// Of each level that ranks share, and last of one that lies wholly on the first rank. The others have no level from
    /// there on. Empty for a process that is alone.
    pub halos: Vec<Halo>,
    /// The only level, where there are no `levels`.
    pub factored: Option<FactoredLevel>,
    pub fit: Fit,
}

/// How well the coarse levels hold the slow modes, which decides how soon the smoother must do more.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fit {
    /// They were cut to the grains of a voxel grid.
    Close,
    /// They miss the bending and flow of embedded ligaments and films.
    Loose,
    /// They keep the volume of a nearly incompressible phase, and the smoother solves on patches.
    Harmonic,
}

pub struct CoarseLevel {
    /// `None` where `prolongation` times its transpose is already the level's inverse.
    pub smoother: Option<Smoother>,
    /// From the next level to this one, and its transpose.
    pub prolongation: Matrix,
    pub restriction: Matrix,
}

pub struct Smoother {
    pub operator: Matrix,
    /// The inverse diagonal, scaled so that its product with the operator has no eigenvalue above one.
    pub scale: Vec<f32>,
}

impl Hierarchy {
    pub fn unknowns_per_node(&self, level: usize) -> usize {
        level.checked_sub(1).map_or(self.space.unknowns(), |finer| self.levels[finer].restriction.block().rows)
    }

    /// The length of a vector on each level, the direct solver's included.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.levels.iter().map(|level| level.prolongation.unknowns()).collect();
        sizes.extend(self.levels.last().map(|level| level.restriction.unknowns()));
        sizes.extend(self.factored.as_ref().map(|level| level.unknowns));
        sizes
    }
}

impl CoarseLevel {
    pub fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        self.smoother.iter().map(|smoother| &smoother.operator).chain([&self.restriction, &self.prolongation])
    }

    /// With `shared`, the restriction borrows the prolongation's values.
    pub(super) fn new(smoother: Option<Smoother>, prolongation: Sparse<f32>, shared: bool) -> Self {
        let prolongation = Arc::new(prolongation);
        let restriction = if shared {
            Matrix::Transposed(Transposed::new(prolongation.clone()))
        } else {
            prolongation.transposed().into()
        };
        Self { smoother, restriction, prolongation: Matrix::Single(prolongation) }
    }
}
