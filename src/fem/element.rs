//! The bilinear quad and the trilinear hexahedron, by Gauss quadrature.
//!
//! Unknowns are ordered `[corner][component]`, and every matrix is per unit volume.

use nalgebra::DMatrix;

use crate::physics::{Law, Space};

/// Maps nodal displacements to the strain at `point`, whose coordinates run from -1 to 1.
fn strain_matrix(space: Space, spacing: &[f64], point: [f64; 3]) -> DMatrix<f64> {
    let dimension = spacing.len();
    let slope = |corner: usize, along: usize| -> f64 {
        let factor = |axis: usize| {
            let side = if corner >> axis & 1 == 1 { 1.0 } else { -1.0 };
            if axis == along { side / spacing[axis] } else { (1.0 + side * point[axis]) / 2.0 }
        };
        (0..dimension).map(factor).product()
    };
    let (places, components) = (space.places(), space.unknowns());
    DMatrix::from_fn(places.len(), components << dimension, |row, unknown| {
        let adds = |&axis: &usize| space.measure(unknown % components, axis) == places[row];
        (0..dimension).filter(adds).map(|axis| slope(unknown / components, axis)).sum()
    })
}

/// Maps nodal displacements to the element's mean strain.
pub fn mean_strain_matrix(space: Space, spacing: &[f64]) -> DMatrix<f64> {
    strain_matrix(space, spacing, [0.0; 3])
}

pub fn stiffness_matrix(law: &Law, spacing: &[f64]) -> DMatrix<f64> {
    let dimension = spacing.len();
    let mean = mean_strain_matrix(law.space, spacing);
    let varying = law.space.tensor(&law.varying);
    let mut matrix = mean.transpose() * law.tensor() * &mean;
    let points = 1 << dimension;
    for point in 0..points {
        let place = [0, 1, 2].map(|axis| if point >> axis & 1 == 1 { 1.0 } else { -1.0 } / 3.0_f64.sqrt());
        let rest = strain_matrix(law.space, spacing, place) - &mean;
        matrix += rest.transpose() * &varying * rest / f64::from(points);
    }
    matrix
}

/// A weight per component such that the diagonal matrix of these weights is nowhere softer than `matrix`.
///
/// Summed over the elements at a node, it bounds the spectrum of the assembled operator by one.
pub fn dominating_diagonal(matrix: &DMatrix<f64>, dimension: usize) -> [f64; 3] {
    let components = matrix.nrows() >> dimension;
    let diagonal = corner_diagonal(matrix, dimension);
    if diagonal[0] == 0.0 {
        return diagonal;
    }
    let root = |unknown: usize| diagonal[unknown % components].sqrt();
    let scaled = matrix.map_with_location(|row, column, entry| entry / root(row) / root(column));
    let largest = scaled.symmetric_eigenvalues().max();
    diagonal.map(|entry| entry * largest)
}

/// The diagonal entry of each component, averaged over the corners; they differ only in anisotropic phases.
pub fn corner_diagonal(matrix: &DMatrix<f64>, dimension: usize) -> [f64; 3] {
    let components = matrix.nrows() >> dimension;
    let mut diagonal = [0.0; 3];
    for (unknown, entry) in matrix.diagonal().iter().enumerate() {
        diagonal[unknown % components] += entry / f64::from(1 << dimension);
    }
    diagonal
}

/// The largest eigenvalue of a uniform grid of this element, relative to `diagonal`.
///
/// Leaving elements out only softens a grid, so this bounds any arrangement of them too.
pub fn uniform_bound(matrix: &DMatrix<f64>, diagonal: [f64; 3], dimension: usize) -> f64 {
    let components = matrix.nrows() >> dimension;
    if diagonal[0] == 0.0 {
        return 0.0;
    }
    // The spectrum peaks at or near the waves of two and four elements, whose phases are powers of i.
    let wave_stiffness = |wave: usize| {
        let turns =
            |corner: usize| (0..dimension).map(|axis| (corner >> axis & 1) * (wave >> (2 * axis) & 3)).sum::<usize>();
        let mut symbol = nalgebra::Matrix3::<f64>::zeros();
        for (at, entry) in matrix.iter().enumerate() {
            let (row, column) = (at % matrix.nrows(), at / matrix.nrows());
            let cosine = [1.0, 0.0, -1.0, 0.0][turns(row / components).abs_diff(turns(column / components)) % 4];
            let (i, j) = (row % components, column % components);
            symbol[(i, j)] += cosine * entry / (diagonal[i] * diagonal[j]).sqrt();
        }
        symbol.symmetric_eigenvalues().max()
    };
    (0..1 << (2 * dimension)).map(wave_stiffness).fold(0.0, f64::max)
}
