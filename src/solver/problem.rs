//! What the solver asks of a discretization, and what its caller asks of it.

use std::ops::Range;

use super::parameters::{Negligible, PARAMETERS};
use crate::fem::boundary::Load;
use crate::model::settings::Settings;
use crate::support::ranks::Ranks;

/// The sizes by which the solver judges its errors. The stiffest modulus is of order one.
#[derive(Debug, Clone, Copy)]
pub struct Scales {
    /// Values in a vector.
    pub len: usize,
    /// Elements inside the cell. Energies are divided by it.
    pub volume: f64,
    /// The ratio of the largest modulus to the smallest that is not zero.
    pub contrast: f64,
    pub has_voids: bool,
    /// The stiffness that counts as none in any case, such as what a fluid has in shear.
    pub zero: f64,
}

impl Scales {
    /// The stiffness that counts as none in a porous cell whose stiffest entry is `largest`.
    pub fn negligible(&self, tolerance: f64, largest: f64) -> f64 {
        if !self.has_voids {
            return self.zero;
        }
        let Negligible { share, range: [low, high], softest, least } = PARAMETERS.negligible;
        ((share * tolerance).clamp(low, high) * largest.max(softest / self.contrast)).max(least).max(self.zero)
    }
}

/// The part of a vector that counts in this rank's sums.
pub struct Owned {
    pub ranks: Ranks,
    pub values: Range<usize>,
    /// The values of all ranks.
    pub whole: usize,
}

/// A discretized cell, measured on the host whichever backend iterates.
pub trait Problem: Sync {
    fn scales(&self) -> Scales;
    /// By default a vector is whole. A rank's has ghosts, of which those next to its own values go with a solution.
    fn owned(&self) -> Owned {
        Owned { ranks: Ranks::default(), values: 0..self.scales().len, whole: self.scales().len }
    }
    /// The energy per element of a load at `u = 0`: the Voigt bound.
    fn unrelaxed_energy(&self, load: Load) -> f64;
    /// Writes the residual `r = f - K u` under `loads[case]`, and returns the work of the element forces on what each
    /// load imposes. For a strain, that is the stress summed over the elements.
    fn single(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64>;
    /// The same in double precision.
    fn double(&self, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64>;
}

/// How far a solve has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The Voigt component of the load case that is furthest behind among those in work.
    pub load_case: usize,
    /// Its iterations so far.
    pub iterations: usize,
    /// An estimate of its relative error.
    pub error: f64,
}

/// Hears of progress, and returns false to stop the solve.
pub type Watcher<'a> = &'a (dyn Fn(Progress) -> bool + Sync);

/// What the caller wants of a solve.
#[derive(Clone, Copy)]
pub struct Control<'a> {
    pub settings: &'a Settings,
    pub watcher: Watcher<'a>,
    pub keep_displacements: bool,
}
