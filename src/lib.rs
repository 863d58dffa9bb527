//! Give it a microstructure, get its effective elastic moduli.
//!
//! A [`Grid`] of labels and the [`Phases`] that they stand for go into [`solve`], which runs matrix-free conjugate
//! gradients on a GPU or on the CPU. [`read`] makes a grid from an image or a volume.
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

mod backend;
mod bench;
mod buffer;
mod cell;
#[doc(hidden)]
pub mod cli;
mod direct;
mod error;
mod fem;
mod fields;
mod generator;
mod geometry;
mod grid;
mod homogenize;
mod import;
mod io;
mod keys;
mod material;
mod memory;
#[cfg(feature = "python")]
mod python;
#[allow(missing_docs, reason = "only the command sees it")]
mod report;
mod settings;
mod solution;
mod solver;
mod study;
mod sync;

pub use error::{Error, Result};
pub use grid::{Grid, Label};
pub use homogenize::{solve, solve_with_progress};
pub use import::read;
pub use material::{Phase, Phases};
pub use settings::{Backend, Boundary, Element, Plane, Preconditioner, Settings};
pub use solution::Solution;
pub use solver::Progress;
