//! Two checks on the grid solver that factor a sparse matrix on the CPU: a mesh that follows the disks, and a binder at
//! finite strain.

pub mod conforming;
mod outline;
pub mod rubber;
mod system;
mod triangulation;
