//! The multigrid hierarchy, and its cycle.
//!
//! Level 0 is the first coarse one: multilinear functions four elements apart, split between grains. Each
//! discretization makes its own.
//! Smoothed aggregation makes the rest, and the last is solved directly.

mod aggregate;
pub mod basis;
mod coarsen;
pub mod cycle;
mod direct;
mod dissection;
pub mod embedded;
mod factor;
pub mod factored;
pub mod helper;
mod hierarchy;
pub mod lanczos;
mod levels;
pub mod matrix;
mod parameters;
mod pins;
pub mod product;
mod shared_rows;
pub mod sparse;
mod sparsify;
mod spectrum;
pub mod voxels;

pub use hierarchy::{Fit, Hierarchy};
