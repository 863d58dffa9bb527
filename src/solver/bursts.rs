//! Runs iterations in bursts, so that a device need not wait for the host after each.

use super::cg;
use super::kernels::Kernels;
use super::parameters::PARAMETERS;
use super::problem::Progress;
use super::state::{Seat, Solver, breakdown};
use crate::support::error::{Error, Result};

/// The iterations expected of a case that has too few for a forecast.
const FIRST_FORECAST: f64 = 8.0;

impl<K: Kernels> Solver<'_, K> {
    /// Runs the cases until each has finished.
    pub fn iterate(&mut self, mut running: Vec<Seat>) -> Result<()> {
        let mut since_change = 0;
        loop {
            running.retain(|&(index, _)| !self.finished(index));
            running.iter().try_for_each(|&seat| self.replace_residual_if_due(seat))?;
            let forecast = |&(index, _): &Seat| {
                (index, self.cases[index].history.forecast(self.target(index)).unwrap_or(FIRST_FORECAST))
            };
            let Some((slowest, ahead)) = running.iter().map(forecast).max_by(|a, b| a.1.total_cmp(&b.1)) else {
                return Ok(());
            };
            self.report(slowest)?;
            let done = running.iter().map(|&(index, _)| self.cases[index].history.len()).max().unwrap_or(0);
            if self.tuning.raise_if_slow(since_change, done, ahead) {
                self.restart_all();
                since_change = 0;
            }
            let length = self.burst_length(&running, done, ahead);
            self.run_burst(&running, length)?;
            since_change += length;
        }
    }

    fn report(&self, index: usize) -> Result<()> {
        let case = &self.cases[index];
        let error = (case.history.remaining() / case.energy()).min(1.0);
        let progress = Progress { load_case: self.group.components[index], iterations: case.history.len(), error };
        if (self.request.watcher)(progress) { Ok(()) } else { Err(Error::Interrupted) }
    }

    fn burst_length(&self, running: &[Seat], done: usize, ahead: f64) -> usize {
        let most = self.kernels.burst() * if self.is_multigrid() { 1 } else { 1 + (done / 100).min(15) };
        // A burst must not run past a replacement of the residual, and a step may gain two digits.
        let digits =
            |&(index, _): &Seat| (self.cases[index].history.latest_decrement() / self.replacement_level(index)).log10();
        let fast = self.is_multigrid() && (done < PARAMETERS.patience || self.tuning.is_raised());
        let first = if done == 0 && fast { 4.0 } else { f64::INFINITY };
        let safe = running.iter().filter(|_| fast).map(digits).fold(first, f64::min) / 2.0;
        (ahead.min(safe).ceil() as usize).clamp(1, most.min(self.request.settings.max_iterations - done))
    }

    fn run_burst(&mut self, running: &[Seat], iterations: usize) -> Result<()> {
        self.kernels.select(&running.iter().map(|&(_, slot)| slot).collect::<Vec<_>>());
        (0..iterations).for_each(|_| cg::iteration(self.kernels, self.tuning.cycle()));
        let (raised, mut overshot) = (self.tuning.is_raised(), false);
        for (&seat, burst) in running.iter().zip(self.kernels.take_products()?) {
            overshot |= self.restart_if_short(seat, &burst) && raised;
            for products in burst {
                if !(products.rz.is_finite() && products.pq.is_finite()) {
                    return Err(breakdown());
                }
                if products.rz < 0.0 && raised {
                    overshot = true;
                } else {
                    self.cases[seat.0].history.record(products, self.scales.volume);
                }
            }
        }
        if overshot {
            self.tuning.lower();
            self.restart_all();
        }
        Ok(())
    }
}
