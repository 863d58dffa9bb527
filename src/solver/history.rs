//! Estimates the energy that CG has yet to shed, from what its steps have shed so far.
//!
//! Each step lowers the energy by `alpha (r, z)`, and what remains is the error of the load case's diagonal entry.

use super::kernels::Products;
use super::parameters::{PARAMETERS, Windows};

/// How far the estimate must allow for plateaus.
#[derive(Debug, Clone, Copy)]
pub struct Caution {
    windows: Windows,
    /// The estimate is at least this many times the last window's decrement, and `hidden` times `(r, z)`. Above one,
    /// it multiplies the tail too.
    margin: f64,
    hidden: f64,
}

impl Caution {
    /// A step that rounding cut short sheds less than `(r, z)`, and must not pass for convergence.
    pub fn multigrid(voxels: f64) -> Self {
        let margin = (PARAMETERS.margin_voxels / voxels).clamp(PARAMETERS.least_margin, PARAMETERS.largest_margin);
        Self { windows: PARAMETERS.multigrid_windows, margin, hidden: 1.0 }
    }

    /// A factorization needs a step or two, and further ones would only magnify rounding.
    pub fn factored() -> Self {
        Self { windows: Windows { part: usize::MAX, shortest: 1 }, margin: 1.0, hidden: 1.0 }
    }

    /// Under Jacobi the rigid motions of grains hardly show in the residual, the less so the higher the contrast.
    pub fn jacobi(contrast: f64) -> Self {
        let hidden = contrast.min(PARAMETERS.most_hidden);
        Self { windows: PARAMETERS.jacobi_windows, margin: PARAMETERS.jacobi_margin, hidden }
    }
}

#[derive(Debug, Clone)]
pub struct History {
    caution: Caution,
    /// The decrement of each iteration, per unit volume.
    decrements: Vec<f64>,
    /// The size of the latest `(r, z)`, likewise.
    residual: f64,
}

impl History {
    pub fn new(caution: Caution) -> Self {
        Self { caution, decrements: Vec::new(), residual: f64::INFINITY }
    }

    pub fn record(&mut self, products: Products, volume: f64) {
        self.residual = products.rz.abs() / volume;
        self.decrements.push(products.alpha() * products.rz / volume);
    }

    pub fn len(&self) -> usize {
        self.decrements.len()
    }

    /// Whether even a fresh residual gave no step.
    pub fn is_stuck(&self) -> bool {
        self.decrements.ends_with(&[0.0; 8])
    }

    pub fn latest_decrement(&self) -> f64 {
        self.decrements.last().copied().unwrap_or(f64::INFINITY)
    }

    pub fn since(&self, iteration: usize) -> &[f64] {
        &self.decrements[iteration..]
    }

    /// The length of a window, its decrement, and the ratio of that to the decrement of the window before.
    fn latest_window(&self) -> Option<(usize, f64, f64)> {
        let moved = self.decrements.iter().rposition(|&decrement| decrement > 0.0)? + 1;
        // Plateaus last longer as the iterations go on, so the window grows with them.
        let length = moved.div_ceil(self.caution.windows.part).max(self.caution.windows.shortest);
        let (earlier, latest) = self.decrements[moved.checked_sub(2 * length)?..moved].split_at(length);
        let decrement: f64 = latest.iter().sum();
        Some((length, decrement, decrement / earlier.iter().sum::<f64>()))
    }

    /// Twice the geometric tail of the last two windows, and never less than a share of the last window.
    pub fn remaining(&self) -> f64 {
        let Caution { margin, hidden, .. } = self.caution;
        let tail = |(_, decrement, ratio): (usize, f64, f64)| {
            decrement * (margin.max(1.0) * 2.0 * ratio / (1.0 - ratio).max(0.0)).max(margin)
        };
        self.latest_window()
            .map_or(f64::INFINITY, tail)
            .max(hidden * self.residual)
            .min(PARAMETERS.longest_plateau * self.residual)
    }

    /// In hindsight, the error before each iteration and after the last.
    pub fn errors(&self) -> Vec<f64> {
        let mut errors = vec![Some(self.remaining()).filter(|error| error.is_finite()).unwrap_or(0.0)];
        self.decrements.iter().rev().for_each(|decrement| errors.push(errors[errors.len() - 1] + decrement));
        errors.reverse();
        errors
    }

    /// The iterations that the present rate would take to bring the estimate to `target`.
    pub fn forecast(&self, target: f64) -> Option<f64> {
        let (length, _, ratio) = self.latest_window()?;
        Some(length as f64 * (self.remaining() / target).ln() / (-ratio.ln()).max(1e-3))
    }
}
