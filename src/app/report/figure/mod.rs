//! Charts and pictures, each as SVG and as PNG.

mod axis;
pub mod chart;
pub mod colours;
pub mod drawing;
pub mod font;
pub mod key;
pub mod painting;
pub mod slices;
pub mod solid;
