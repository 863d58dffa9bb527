//! The Voigt and Reuss bounds on a stiffness tensor.

use nalgebra::DMatrix;

/// Volume fractions with their stiffness tensors; there is at least one.
pub type Mixture = [(f64, DMatrix<f64>)];

/// The mean stiffness: uniform strain.
pub fn voigt(mixture: &Mixture) -> DMatrix<f64> {
    mixture.iter().map(|(fraction, stiffness)| stiffness * *fraction).sum()
}

/// The inverse of the mean compliance: uniform stress. A void makes it zero.
pub fn reuss(mixture: &Mixture) -> DMatrix<f64> {
    let inverse = |matrix: &DMatrix<f64>| matrix.clone().cholesky().map(|factor| factor.inverse());
    let compliances: Option<Vec<_>> =
        mixture.iter().map(|(fraction, stiffness)| Some(inverse(stiffness)? * *fraction)).collect();
    compliances.and_then(|parts| inverse(&parts.into_iter().sum())).unwrap_or_else(|| &mixture[0].1 * 0.0)
}
