//! The grains of a picture: parted at their necks, given smooth surfaces, and kept a film apart.

pub mod census;
mod depth;
mod facets;
pub mod options;
pub mod outline;
mod parameters;
pub mod parting;
mod patches;
mod quadric;
pub mod surfaces;
