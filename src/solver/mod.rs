//! Conjugate gradients and the stopping rule, written once for every backend, physics and discretization.
//!
//! `rounds` drives the load cases to the tolerance, `bursts` runs them between looks at their products, and `cg` is one
//! iteration. `newton` does the same for phases that yield.

mod accuracy;
mod bursts;
mod case;
pub mod cg;
mod corrections;
mod history;
mod kernels;
mod measurement;
pub mod newton;
pub mod nonlinear;
mod parameters;
mod problem;
mod rounds;
mod safeguards;
mod state;
mod store;
mod tuning;

pub use accuracy::assess;
pub use corrections::{Correction, Corrector};
pub use kernels::{Kernels, Measured, Products, Purpose, Real};
pub use problem::{Control, Owned, Problem, Progress, Scales, Watcher};
pub use rounds::{Outcome, solve_group};
pub use store::SHORT_FROM;
