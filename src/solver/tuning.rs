//! Raises the smoother's degree while convergence is slow, and lowers it if the cycle then overshoots.
//!
//! Slow convergence comes from fine, floppy modes that no coarse level holds. More smoothing costs about as much time as
//! more iterations, and spares inner products and read-backs.

use super::parameters::PARAMETERS;
use crate::multigrid::cycle::Cycle;
use crate::multigrid::{Fit, Hierarchy};

pub struct SmootherTuning<'a> {
    hierarchy: Option<&'a Hierarchy>,
    cycle: Option<Cycle>,
    /// Multiplies the degree.
    effort: usize,
    most_effort: usize,
}

impl<'a> SmootherTuning<'a> {
    pub fn new(hierarchy: Option<&'a Hierarchy>) -> Self {
        let (effort, most_effort) = match hierarchy.map(|hierarchy| hierarchy.fit) {
            Some(Fit::Locked) => (PARAMETERS.locked_effort, PARAMETERS.locked_effort),
            _ => (1, PARAMETERS.most_effort),
        };
        Self { hierarchy, cycle: hierarchy.map(|hierarchy| Cycle::new(hierarchy, effort)), effort, most_effort }
    }

    /// `None` under Jacobi.
    pub fn cycle(&self) -> Option<&Cycle> {
        self.cycle.as_ref()
    }

    pub fn is_raised(&self) -> bool {
        self.effort > 1
    }

    /// Takes the iterations since the last change, those done in all, and those forecast. Returns whether it raised.
    pub fn raise_if_slow(&mut self, since_change: usize, done: usize, ahead: f64) -> bool {
        let (patience, too_many) = match self.hierarchy.map(|hierarchy| hierarchy.fit) {
            Some(Fit::Loose) => (PARAMETERS.loose_patience, PARAMETERS.loose_slow),
            _ => (PARAMETERS.patience, PARAMETERS.slow),
        };
        let slow = since_change >= patience && ahead > patience as f64 && done as f64 + ahead > too_many;
        let raising = slow && self.cycle.is_some() && self.effort < self.most_effort;
        if raising {
            self.set(PARAMETERS.effort_step * self.effort);
        }
        raising
    }

    /// For good: a smoother of high degree magnifies rounding, and any eigenvalue that its estimate missed.
    pub fn lower(&mut self) {
        self.most_effort = (self.effort / PARAMETERS.effort_step).max(1);
        self.set(self.most_effort);
    }

    fn set(&mut self, effort: usize) {
        (self.effort, self.cycle) = (effort, self.hierarchy.map(|hierarchy| Cycle::new(hierarchy, effort)));
    }
}
