//! The solver's tuned constants. `bench/campaign.py` guards them: run it after changing one.

pub struct Parameters {
    /// Measurements of the whole tensor before the solver settles for what it has. Two or three usually do.
    pub most_rounds: usize,
    /// The share of the tolerance that later rounds aim for, so that one more seldom follows.
    pub aim: f64,
    /// The least that a load case's first target is lowered to, for a cell that is much softer in another direction.
    pub least_softness: f64,

    /// The error estimate under multigrid. One grain's motion that the hierarchy misses shows only late.
    pub multigrid_windows: Windows,
    /// Such a motion weighs more the smaller the cell is: the margin is this many voxels over the cell's.
    pub margin_voxels: f64,
    pub least_margin: f64,
    pub largest_margin: f64,
    /// The error estimate under Jacobi, whose plateaus are longer.
    pub jacobi_windows: Windows,
    pub jacobi_margin: f64,
    /// Jacobi's residual hides an error up to the contrast times its size, but never more than this.
    pub most_hidden: f64,
    /// The estimate never exceeds this many times `(r, z)`, which lets a residual of pure rounding pass.
    pub longest_plateau: f64,

    /// A sound cycle never corrects too much, so every step length is at least one. One below this causes a restart.
    pub short_step: f64,
    /// How much multigrid magnifies the rounding in the residual's energy, without voids and with them.
    pub amplification: [f64; 2],
    /// A decrement this many times the least since the residual was replaced is the start of a divergence.
    pub turning: f64,
    /// The share of a case's goal from which rounding makes it go on in double precision.
    pub noisy_share: f64,

    /// Iterations after which slow convergence buys a stronger smoother, and the forecast total that counts as slow.
    pub patience: usize,
    pub slow: f64,
    /// The same where the coarse levels fit loosely, and slow convergence does not pass by itself.
    pub loose_patience: usize,
    pub loose_slow: f64,
    /// Where they lock, the degree is this many times higher from the start, since each change restarts the search.
    pub locked_effort: usize,
    /// The factor by which the smoother's degree then grows, and the most in all.
    pub effort_step: usize,
    pub most_effort: usize,
}

/// The error is extrapolated from two windows of iterations.
#[derive(Debug, Clone, Copy)]
pub struct Windows {
    /// A window is this part of all iterations, and has at least `shortest` of them.
    pub part: usize,
    pub shortest: usize,
}

pub const PARAMETERS: Parameters = Parameters {
    most_rounds: 12,
    aim: 0.7,
    least_softness: 0.01,
    multigrid_windows: Windows { part: 6, shortest: 2 },
    margin_voxels: 5e4,
    least_margin: 0.2,
    largest_margin: 30.0,
    jacobi_windows: Windows { part: 4, shortest: 8 },
    jacobi_margin: 2.0,
    most_hidden: 1e6,
    longest_plateau: 1e8,
    short_step: 0.5,
    amplification: [1e6, 1e7],
    turning: 30.0,
    noisy_share: 0.3,
    patience: 12,
    slow: 60.0,
    loose_patience: 4,
    loose_slow: 30.0,
    locked_effort: 9,
    effort_step: 4,
    most_effort: 16,
};
