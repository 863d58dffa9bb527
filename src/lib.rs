//! Give it a microstructure, get its effective elastic moduli.
//!
//! A [`Grid`] of labels and the [`Phases`] that they stand for go into [`solve`], which runs matrix-free conjugate
//! gradients on a GPU or on the CPU. `read` makes a grid from an image or a volume.
//!
//! The features `readers`, `reports` and `cli` are on by default. The solver needs none of them.
//!
//! ```
//! use moduli::{Backend, Grid, Phase, Phases, Settings};
//!
//! // Layers along x: the upper half of the rows is ten times stiffer.
//! let grid = Grid::new(&[16, 16], (0..256).map(|pixel| pixel / 128))?;
//! let phases = Phases::new().with(0, Phase::isotropic(1.0, 0.0)?).with(1, Phase::isotropic(10.0, 0.0)?);
//! let mut settings = Settings::default();
//! settings.backend = Backend::Cpu;
//!
//! let solution = moduli::solve(&grid, &phases, &settings)?;
//! assert!(solution.converged);
//! assert!((solution.stiffness[0][0] - 5.5).abs() < 1e-3);
//! assert!((solution.stiffness[1][1] - 20.0 / 11.0).abs() < 1e-3);
//! # Ok::<(), moduli::Error>(())
//! ```

#![warn(missing_docs)]
// What only a left-out front end would call stays behind.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Imports run down this list, and never up.
mod app;

mod homogenize;

mod backend;

mod solver;

mod multigrid;

mod fem;

mod physics;

#[cfg(any(feature = "readers", feature = "reports"))]
mod io;

mod model;

mod support;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use app::program::run_command;
#[cfg(feature = "reports")]
pub use app::report::{describe_solution, save_report};
pub use homogenize::solution::Solution;
pub use homogenize::{solve, solve_with_progress};
#[cfg(feature = "readers")]
pub use io::import::read;
#[cfg(feature = "readers")]
pub use io::phase_file::read as read_phases;
pub use model::frequencies::Frequencies;
pub use model::grid::{Grid, Label};
pub use model::material::{Phase, Phases};
pub use model::settings::{Backend, Boundary, Element, Physics, Plane, Preconditioner, Settings};
pub use solver::Progress;
pub use support::error::{Error, Result};
