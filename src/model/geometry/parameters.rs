//! The packers' tuned constants. A seed must give the same cell in every release, so they are fixed; the tests of
//! packing guard them.

pub struct Packing {
    /// Positions that sequential packing tries for one particle, and on average for all.
    pub trials: usize,
    pub mean_trials: usize,
    /// The share by which dense packing swells the radii, so that real gaps open before the energy is quite zero.
    pub swelling: f64,
    /// Pair visits after which it settles for less; some ten seconds' worth.
    pub budget: usize,
    /// The steps that its L-BFGS remembers.
    pub memory: usize,
}

pub const PACKING: Packing =
    Packing { trials: 50_000, mean_trials: 2_000, swelling: 4e-4, budget: 800_000_000, memory: 6 };
