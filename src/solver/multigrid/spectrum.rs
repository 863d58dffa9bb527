//! The largest eigenvalue of a scaled coarse operator, which the smoother must not underestimate.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::sparse::Sparse;
use crate::buffer::dot;

const LANCZOS_STEPS: usize = 10;
/// Lanczos approaches the eigenvalue from below.
const MARGIN: f64 = 1.1;

/// An upper estimate for `diag(scale) * matrix`.
pub fn largest_eigenvalue(matrix: &Sparse<f32>, scale: &[f32]) -> f64 {
    let roots: Vec<f32> = scale.iter().map(|scale| scale.sqrt()).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut next: Vec<f32> = scale.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let (mut current, mut scaled) = (vec![0.0; scale.len()], vec![0.0; scale.len()]);
    let mut tridiagonal = DMatrix::zeros(LANCZOS_STEPS, LANCZOS_STEPS);
    for step in 0..LANCZOS_STEPS {
        let length = dot(&next, &next).sqrt();
        if length < 1e-4 {
            break;
        }
        if step > 0 {
            (tridiagonal[(step, step - 1)], tridiagonal[(step - 1, step)]) = (length, length);
        }
        std::mem::swap(&mut current, &mut next);
        for ((current, scaled), root) in current.iter_mut().zip(&mut scaled).zip(&roots) {
            *current *= length.recip() as f32;
            *scaled = *current * root;
        }
        matrix.multiply(1, &scaled, &mut next, |start, products, previous| {
            for ((value, product), root) in previous.iter_mut().zip(products).zip(&roots[start..]) {
                *value = product * root - length as f32 * *value;
            }
        });
        let along = dot(&next, &current);
        next.iter_mut().zip(&current).for_each(|(next, current)| *next -= along as f32 * current);
        tridiagonal[(step, step)] = along;
    }
    MARGIN * tridiagonal.symmetric_eigenvalues().max().max(0.01)
}
