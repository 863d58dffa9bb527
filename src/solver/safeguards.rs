//! Residual replacement and restarts, which keep CG sound in single precision.

use super::kernels::{Kernels, Products, Purpose, Real};
use super::ledger::Scope;
use super::parameters::PARAMETERS;
use super::state::{Seat, Solver};
use crate::support::error::Result;

impl<K: Kernels> Solver<'_, K> {
    /// The decrement at which a case's residual is replaced.
    pub fn replacement_level(&self, index: usize) -> f64 {
        self.cases[index].replacement_level::<K::Real>(self.scales.has_voids, self.is_multigrid())
    }

    pub fn replace_residual_if_due(&mut self, seat @ (index, slot): Seat) -> Result<()> {
        let (case, level) = (&self.cases[index], self.replacement_level(index));
        let turning = self.is_multigrid() && case.is_turning(level);
        if turning || (case.has_moved() && case.history.latest_decrement() <= level) {
            self.replace_residual(seat)?;
        }
        if turning {
            self.kernels.restart(slot);
        }
        Ok(())
    }

    /// Replaces the recursive residual by the true one, keeping the search direction.
    fn replace_residual(&mut self, seat @ (index, slot): Seat) -> Result<()> {
        let is_renewed = self.measure_in_place(seat, Purpose::Renew, Scope::Energy)?;
        if is_renewed {
            self.cases[index].anchor(&self.ledger, index);
            if !self.too_noisy(index) {
                return Ok(());
            }
        }
        let (share, was_refined) = (self.share(), self.ledger.is_refined(index));
        let (case, ledger) = (&mut self.cases[index], &mut self.ledger);
        self.kernels.revise(slot, |solution, residual| {
            if !is_renewed {
                case.measure(ledger, index, solution, residual, Scope::Energy);
                case.anchor(ledger, index);
            }
            if was_refined {
                solution.fill(K::Real::rounded(0.0));
            } else if case.is_noisy(share) {
                ledger.refine_from(index, solution);
                ledger.start(index, solution, residual);
                case.anchor(ledger, index);
            }
        })?;
        if self.ledger.is_refined(index) != was_refined {
            self.kernels.restart(slot);
        }
        Ok(())
    }

    /// Restarts a case after a burst with a short step. Returns whether the cycle itself is at fault.
    pub fn restart_if_short(&mut self, (index, slot): Seat, burst: &[Products]) -> bool {
        let multigrid = self.is_multigrid();
        let is_short = |products: &Products| multigrid && products.alpha() < PARAMETERS.short_step;
        let case = &mut self.cases[index];
        let unsound = case.restarted && burst.first().is_some_and(is_short);
        // With no smoother to take back, CG copes best if left alone.
        self.restarting &= !unsound || self.tuning.is_raised();
        case.restarted = self.restarting && burst.iter().any(is_short);
        if case.restarted {
            self.kernels.restart(slot);
        }
        unsound
    }

    /// Directions are conjugate under one preconditioner only.
    pub fn restart_all(&mut self) {
        (0..self.kernels.width()).for_each(|slot| self.kernels.restart(slot));
    }
}
