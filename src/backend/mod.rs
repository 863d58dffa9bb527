//! Vectors and kernels.

pub mod cpu;
pub mod footprint;
pub mod gpu;
mod parameters;
mod problem;
pub mod reference;
mod system;

pub use problem::VoxelProblem;
pub use system::System;
