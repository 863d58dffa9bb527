//! What is known about one load case's energy and error while it is being solved.

use super::Real;
use super::history::History;
use super::ledger::Ledger;
use crate::fem::mesh::Mesh;

#[derive(Clone, Default)]
pub struct Case {
    pub history: History,
    /// The iteration at which the backend last got a true residual, and the energy then.
    anchor: (usize, f64),
    /// The error to reach; `None` until the whole stiffness has been measured once.
    pub target: Option<f64>,
    /// The part of the error, as last measured, that rounding causes and the history cannot see.
    pub noise: f64,
}

impl Case {
    /// Notes that the backend has the true residual of the displacement in the ledger.
    pub fn anchor(&mut self, ledger: &Ledger, index: usize) {
        self.anchor = (self.history.len(), ledger.stiffness[(index, index)].abs());
    }

    pub fn has_moved(&self) -> bool {
        self.history.len() > self.anchor.0
    }

    fn shed(&self) -> f64 {
        self.history.shed_since(self.anchor.0)
    }

    /// The running energy, as far as the sum of the drops can be trusted.
    pub fn energy(&self) -> f64 {
        (self.anchor.1 - self.shed()).max(1e-6 * self.anchor.1)
    }

    pub fn error(&self) -> f64 {
        self.history.remaining() + self.noise
    }

    /// Enters a backend's solution in the ledger, and writes its true residual.
    pub fn measure<R: Real>(&mut self, ledger: &mut Ledger, index: usize, solution: &[R], residual: &mut [R]) {
        let mean_square = ledger.enter(index, solution, residual);
        // Each step rounds the solution, unseen by the residual.
        let steps = (self.history.len() - self.anchor.0 + 1) as f64;
        let drift = R::ROUNDING.powi(2) * steps * mean_square + self.floor::<R>();
        let summing = if ledger.is_refined(index) { 100.0 * f64::ROUNDING } else { 4.0 * f32::ROUNDING };
        self.noise = drift + summing * ledger.stiffness[(index, index)].abs();
    }

    /// The energy of the rounding in the recursive residual: errors in the forces of grains, pushing on a softer cell.
    fn floor<R: Real>(&self) -> f64 {
        10.0 * R::ROUNDING.powi(2) * self.shed() * (self.anchor.1 / self.energy()).max(1.0)
    }

    /// The drop at which the true residual is due, well above that floor. The rounding has a net force, which no
    /// displacement can balance, so CG would diverge there. Multigrid among voids gets there early, by the rigid motions
    /// of parts that nothing holds.
    pub fn renewal_drop<R: Real>(&self, mesh: &Mesh, multigrid: bool) -> f64 {
        let loose = if multigrid && mesh.has_voids() { 1e7 * R::ROUNDING.powi(2) * self.shed() } else { 0.0 };
        loose.max(100.0 * self.floor::<R>())
    }
}
