//! What is known about one load case's energy and error while it is being solved.

use super::history::{Caution, History};
use super::kernels::Real;
use super::ledger::{Ledger, Scope};
use super::parameters::PARAMETERS;

/// Energies below this share of the stiffest modulus are lost in the rounding of double precision.
const UNRESOLVED: f64 = 1e-18;

#[derive(Clone)]
pub struct Case {
    pub history: History,
    /// The iteration at which the backend last got a true residual, and the energy then.
    anchor: (usize, f64),
    /// The error to reach; `None` until the whole stiffness has been measured once.
    pub target: Option<f64>,
    /// Scales the first round's target.
    pub softness: f64,
    /// The part of the error, as last measured, that rounding causes and the history cannot see.
    pub noise: f64,
    /// Its last burst went astray, so the next starts without a direction.
    pub restarted: bool,
    /// The largest mean square that a solution has had.
    extent: f64,
}

impl Case {
    pub fn new(caution: Caution) -> Self {
        Self {
            history: History::new(caution),
            anchor: (0, 0.0),
            target: None,
            softness: 1.0,
            noise: 0.0,
            restarted: false,
            extent: 0.0,
        }
    }

    /// Notes that the backend has the true residual of the displacement in the ledger.
    pub fn anchor(&mut self, ledger: &Ledger, index: usize) {
        self.anchor = (self.history.len(), ledger.stiffness[(index, index)].abs());
    }

    pub fn has_moved(&self) -> bool {
        self.history.len() > self.anchor.0
    }

    fn shed(&self) -> f64 {
        self.history.since(self.anchor.0).iter().sum()
    }

    /// The running energy, as far as the sum of the decrements can be trusted.
    pub fn energy(&self) -> f64 {
        (self.anchor.1 - self.shed()).max(1e-6 * self.anchor.1)
    }

    /// The error at which the case stops for this round. In the first, that is about `share` of its energy.
    pub fn goal(&self, share: f64) -> f64 {
        self.target.unwrap_or_else(|| share * self.softness * self.energy()).max(UNRESOLVED)
    }

    /// Whether single precision stands in the way of that goal.
    pub fn is_noisy(&self, share: f64) -> bool {
        self.noise > PARAMETERS.noisy_share * self.goal(share)
    }

    pub fn error(&self) -> f64 {
        self.history.remaining() + self.noise
    }

    /// Enters a backend's solution in the ledger, and writes its true residual.
    pub fn measure<R: Real>(
        &mut self,
        ledger: &mut Ledger,
        index: usize,
        solution: &[R],
        residual: &mut [R],
        scope: Scope,
    ) {
        ledger.measure(index, solution, residual, scope);
        self.weigh_noise::<R>(ledger, index, ledger.mean_square(solution));
    }

    /// Takes the case's own stress with the others. The share that exceeds them all is a guess at how much softer the
    /// cell's softest strain is than this one, which needs no other case.
    pub fn guess_softness(&mut self, index: usize, mut stresses: Vec<f64>) {
        let own = std::mem::take(&mut stresses[index]);
        let coupled = stresses.iter().map(|stress| stress.abs()).fold(0.0, f64::max);
        self.softness = if own > 0.0 { (1.0 - coupled / own).max(PARAMETERS.least_softness) } else { 1.0 };
    }

    /// For a solution that has just been entered in the ledger.
    pub fn weigh_noise<R: Real>(&mut self, ledger: &Ledger, index: usize, mean_square: f64) {
        // Each step rounds the solution, unseen by the residual.
        let steps = (self.history.len() - self.anchor.0 + 1) as f64;
        let drift = R::ROUNDING.powi(2) * steps * mean_square + self.floor::<R>();
        self.extent = self.extent.max(mean_square);
        let energy = ledger.stiffness[(index, index)].abs();
        // The work of the residual is summed with the displacement's full size, however far floating parts have drifted.
        let summing =
            if ledger.is_refined(index) { f64::ROUNDING * (100.0 + self.extent.sqrt()) } else { 4.0 * f32::ROUNDING };
        // Energy that the steps claimed to shed, but did not.
        let unshed = (energy - (self.anchor.1 - 0.999 * self.shed()) - 1e-5 * self.anchor.1).max(0.0);
        self.noise = drift + summing * energy + unshed;
    }

    /// The energy of the rounding in the recursive residual: errors in the forces of grains, pushing on a softer cell.
    fn floor<R: Real>(&self) -> f64 {
        10.0 * R::ROUNDING.powi(2) * self.shed() * (self.anchor.1 / self.energy()).max(1.0)
    }

    /// The decrement at which the true residual is due, well above that floor. The rounding has a net force, which no
    /// displacement can balance, so CG would diverge there. Multigrid gets there early, above all among voids, where
    /// nothing holds some parts.
    pub fn replacement_level<R: Real>(&self, has_voids: bool, multigrid: bool) -> f64 {
        let amplification = PARAMETERS.amplification[usize::from(has_voids)] * f64::from(multigrid);
        (amplification * R::ROUNDING.powi(2) * self.shed()).max(100.0 * self.floor::<R>())
    }

    /// Whether the decrements have turned upwards from near the replacement `level`: the start of such a divergence.
    pub fn is_turning(&self, level: f64) -> bool {
        let least = self.history.since(self.anchor.0).iter().copied().fold(f64::INFINITY, f64::min);
        least <= 100.0 * level && self.history.latest_decrement() > PARAMETERS.turning * least
    }
}
