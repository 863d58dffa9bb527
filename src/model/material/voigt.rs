//! Voigt order: xx, yy, xy in 2D and xx, yy, zz, yz, xz, xy in 3D, with engineering shear strain.

use nalgebra::DMatrix;

const PLANE: [(usize, usize); 3] = [(0, 0), (1, 1), (0, 1)];
const SOLID: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)];

/// Where the 2D components sit among the 3D ones.
pub const IN_PLANE: [usize; 3] = [0, 1, 5];
pub const OUT_OF_PLANE: [usize; 3] = [2, 3, 4];
pub const AXES: [&str; 3] = ["x", "y", "z"];

pub fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    // Adding zero turns -0 into 0.
    matrix.row_iter().map(|row| row.iter().map(|entry| entry + 0.0).collect()).collect()
}

/// The pair of axes of each component.
pub fn pairs(dimension: usize) -> &'static [(usize, usize)] {
    if dimension == 2 { &PLANE } else { &SOLID }
}

pub fn names(dimension: usize) -> &'static [&'static str] {
    if dimension == 2 { &["xx", "yy", "xy"] } else { &["xx", "yy", "zz", "yz", "xz", "xy"] }
}

/// The 3D component of a pair of axes.
pub const fn index(a: usize, b: usize) -> usize {
    if a == b { a } else { 6 - a - b }
}

/// The dimension of a tensor with `size` components.
pub fn dimension(size: usize) -> usize {
    if size == 3 { 2 } else { 3 }
}
