//! Element matrices, boundary conditions and load cases.

pub mod boundary;
pub mod diagonal;
pub mod element;
pub mod law;
pub mod layout;
pub mod mesh;
