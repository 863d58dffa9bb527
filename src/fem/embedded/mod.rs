//! The true surfaces of particles, embedded in a regular grid. `docs/method.md` has the equations.
//!
//! The matrix has one multilinear field, and each particle another on the voxels near it. In the matrix they are blended
//! by their distances, which puts a kink on every surface and spans a film however thin it is.

pub mod assembly;
pub mod blend;
pub mod contacts;
pub mod element;
mod mesh;
pub mod moments;
pub mod numbering;
mod occupancy;
pub mod parameters;
mod quadrature;
pub mod recovery;
pub mod rows;
pub mod sampler;
mod scene;
pub mod sensitivity;
pub mod stream;

pub use mesh::{Contents, EmbeddedMesh};
pub use scene::{Scene, Solids};
