//! The set-up and the fields on a device that has double precision. The host has a twin of each part.

mod condensation;
mod cuts;
mod fields;
mod integration;
mod moments;
mod projection;
mod relay;

pub use condensation::condense;
pub use fields::{Recipe, recover};
pub use integration::assemble;
pub use moments::answer;
pub use projection::project;
