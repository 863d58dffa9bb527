//! Estimates the energy that CG has yet to shed, from what its steps have shed so far.
//!
//! Each step lowers the energy by `alpha (r, z)`, and what remains is the error of the load case's diagonal entry.

use super::Products;

/// The estimate never exceeds this many times `(r, z)`, which lets a residual of pure rounding pass.
const LONGEST_PLATEAU: f64 = 1e8;

/// How far the estimate must allow for plateaus. The values come from true errors on random cells.
#[derive(Debug, Clone, Copy)]
pub struct Caution {
    /// A window is this part of all iterations, and has at least `shortest` of them.
    part: usize,
    shortest: usize,
    /// The estimate is at least this many times the last window's drop, and `hidden` times `(r, z)`.
    margin: f64,
    hidden: f64,
}

impl Caution {
    /// One grain's motion that the hierarchy misses shows only late, and weighs more the smaller the cell is.
    /// A step that rounding cut short sheds less than `(r, z)`, and must not pass for convergence.
    pub fn multigrid(voxels: f64) -> Self {
        Self { part: 6, shortest: 2, margin: (5e4 / voxels).clamp(1.0, 30.0), hidden: 1.0 }
    }

    /// Under Jacobi the rigid motions of grains hardly show in the residual, the less so the higher the contrast.
    pub fn jacobi(contrast: f64) -> Self {
        Self { part: 4, shortest: 8, margin: 2.0, hidden: contrast.min(1e6) }
    }
}

#[derive(Debug, Clone)]
pub struct History {
    caution: Caution,
    /// The drop of each iteration, per unit volume.
    drops: Vec<f64>,
    /// The size of the latest `(r, z)`, likewise.
    residual: f64,
}

impl History {
    pub fn new(caution: Caution) -> Self {
        Self { caution, drops: Vec::new(), residual: f64::INFINITY }
    }

    pub fn record(&mut self, products: Products, volume: f64) {
        self.residual = products.rz.abs() / volume;
        self.drops.push(products.alpha() * products.rz / volume);
    }

    pub fn len(&self) -> usize {
        self.drops.len()
    }

    /// Whether even a fresh residual gave no step.
    pub fn is_stuck(&self) -> bool {
        self.drops.ends_with(&[0.0; 8])
    }

    pub fn latest_drop(&self) -> f64 {
        self.drops.last().copied().unwrap_or(f64::INFINITY)
    }

    pub fn since(&self, iteration: usize) -> &[f64] {
        &self.drops[iteration..]
    }

    /// The length of a window, its drop, and the ratio of that to the drop of the window before.
    fn latest_window(&self) -> Option<(usize, f64, f64)> {
        let moved = self.drops.iter().rposition(|&drop| drop > 0.0)? + 1;
        // Plateaus last longer as the iterations go on, so the window grows with them.
        let length = moved.div_ceil(self.caution.part).max(self.caution.shortest);
        let (earlier, latest) = self.drops[moved.checked_sub(2 * length)?..moved].split_at(length);
        let drop: f64 = latest.iter().sum();
        Some((length, drop, drop / earlier.iter().sum::<f64>()))
    }

    /// Twice the geometric tail of the last two windows, and never less than the last window.
    pub fn remaining(&self) -> f64 {
        let Caution { margin, hidden, .. } = self.caution;
        let tail =
            |(_, drop, ratio): (usize, f64, f64)| margin * drop * (2.0 * ratio / (1.0 - ratio).max(0.0)).max(1.0);
        self.latest_window()
            .map_or(f64::INFINITY, tail)
            .max(hidden * self.residual)
            .min(LONGEST_PLATEAU * self.residual)
    }

    /// In hindsight, the error before each iteration and after the last.
    pub fn errors(&self) -> Vec<f64> {
        let mut errors = vec![Some(self.remaining()).filter(|error| error.is_finite()).unwrap_or(0.0)];
        self.drops.iter().rev().for_each(|drop| errors.push(errors[errors.len() - 1] + drop));
        errors.reverse();
        errors
    }

    /// The iterations that the present rate would take to bring the estimate to `target`.
    pub fn forecast(&self, target: f64) -> Option<f64> {
        let (length, _, ratio) = self.latest_window()?;
        Some(length as f64 * (self.remaining() / target).ln() / (-ratio.ln()).max(1e-3))
    }
}
