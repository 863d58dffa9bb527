//! Element matrices, boundary conditions and load cases.

pub mod boundary;
pub mod conforming;
pub mod diagonal;
pub mod direct;
pub mod element;
pub mod embedded;
pub mod history;
pub mod layout;
pub mod materials;
pub mod mesh;
pub mod moments;
pub mod operator;
mod substitution;
