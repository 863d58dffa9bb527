//! The one path from a cell to its solution. The command, Python and Rust all take it.

mod cell;
#[cfg(feature = "readers")]
mod files;
mod fit;
mod job;
mod observer;
#[cfg(all(test, feature = "readers"))]
mod shared_tests;

pub use cell::Cell;
#[cfg(feature = "readers")]
pub use files::{Generated, read, read_phases};
pub use fit::Fit;
pub use job::{Job, solve, solve_with_progress};
pub use observer::Observer;
