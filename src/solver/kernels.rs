//! What the solver asks of a backend.

use crate::fem::boundary::Load;
use bytemuck::Pod;

use crate::multigrid::cycle::{Step, Vector};
use crate::support::error::Result;

/// The precision of a backend's vectors.
pub trait Real: Pod + Into<f64> + Send + Sync {
    const ROUNDING: f64;
    fn rounded(value: f64) -> Self;
}

impl Real for f32 {
    const ROUNDING: f64 = f32::EPSILON as f64 / 2.0;
    fn rounded(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    const ROUNDING: f64 = f64::EPSILON / 2.0;
    fn rounded(value: f64) -> Self {
        value
    }
}

/// The two inner products of one CG iteration.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Products {
    /// `(r, z)`
    pub rz: f64,
    /// `(p, A p)`
    pub pq: f64,
}

impl Products {
    /// The step length; zero once there is nothing left to gain.
    pub fn alpha(&self) -> f64 {
        if self.rz > 0.0 && self.pq > 0.0 { self.rz / self.pq } else { 0.0 }
    }

    /// The weight of the old direction in the one after a new `(r, z)`.
    pub fn beta(&self, rz: f64) -> f64 {
        if self.alpha() > 0.0 { rz / self.rz } else { 0.0 }
    }
}

/// Why a solution is measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// To start from zero, with its residual.
    Start,
    /// To go on with the true residual.
    Renew,
    /// For the sums alone.
    Look,
}

/// Sums over the whole cell.
#[derive(Debug, Clone)]
pub struct Measured {
    /// The stress that goes with each load.
    pub stresses: Vec<f64>,
    /// Of the solution.
    pub square: f64,
    /// Of the true residual, on each slot's solution.
    pub works: Vec<f64>,
}

/// Vectors and kernels. Each slot holds one load case's solution `x`, residual `r`, preconditioned residual `z` and
/// direction `p`. Kernels act on the selected slots, and may run later than they are called.
pub trait Kernels {
    type Real: Real;

    /// The number of slots.
    fn width(&self) -> usize;
    /// The most iterations worth running between two looks at their products.
    fn burst(&self) -> usize;
    /// Whether `scale` all but inverts the operator.
    fn is_factored(&self) -> bool {
        false
    }
    /// Lets `fill` write a slot's `x` and `r`.
    fn load(&mut self, slot: usize, fill: impl FnOnce(&mut [Self::Real], &mut [Self::Real])) -> Result<()>;
    /// Like `load`, but `fill` finds the present `x` there.
    fn revise(&mut self, slot: usize, fill: impl FnOnce(&mut [Self::Real], &mut [Self::Real])) -> Result<()> {
        self.load(slot, fill)
    }
    /// Lends a slot's `x`, and a spare vector.
    fn inspect(&mut self, slot: usize, look: impl FnOnce(&[Self::Real], &mut [Self::Real])) -> Result<()>;
    /// Measures a slot's `x` under `loads[case]`. A backend that does nothing here leaves that to the [`super::Problem`].
    fn measure(&mut self, _slot: usize, _loads: &[Load], _case: usize, _purpose: Purpose) -> Result<Option<Measured>> {
        Ok(None)
    }
    fn select(&mut self, slots: &[usize]);
    /// Makes a slot's next direction equal `z`.
    fn restart(&mut self, slot: usize);

    /// `z = S r`, with the inverse diagonal `S`.
    fn scale(&mut self);
    /// From `z = 0`, does `z += weight S (r - A z)` for each weight, and restricts `r - A z` to the first coarse load.
    fn descend(&mut self, weights: &[f32]);
    fn coarse(&mut self, steps: &[Step]);
    /// Adds the interpolated `correction` to `z`, and smooths as `descend` does.
    fn ascend(&mut self, correction: Vector, weights: &[f32]);
    /// Finds `beta` from `(r, z)`, and makes `p = z + beta p`.
    fn conjugate(&mut self);
    /// Makes `q = A p`, and finds `alpha` from `(p, q)`.
    fn line_search(&mut self);
    /// `x += alpha p` and `r -= alpha q`.
    fn step(&mut self);
    /// For each selected slot, the products of the iterations since the last call.
    fn take_products(&mut self) -> Result<Vec<Vec<Products>>>;
}
