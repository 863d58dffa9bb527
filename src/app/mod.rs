//! The front ends: the command line, studies, reports, the paper, the benchmark and the Python binding.

#[cfg(feature = "cli")]
mod bench;
#[cfg(feature = "cli")]
mod caller;
#[cfg(feature = "cli")]
mod cli;
#[cfg(all(test, feature = "cli"))]
mod fuzz;
#[cfg(feature = "cli")]
mod paper;
#[cfg(feature = "cli")]
pub mod program;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "reports")]
pub mod report;
#[cfg(feature = "cli")]
mod study;
