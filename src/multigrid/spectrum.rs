//! The largest eigenvalue of a scaled coarse operator, which the smoother must not underestimate.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::parameters::SMOOTHER;
use super::sparse::Sparse;
use crate::support::buffer::dot;

/// An upper estimate for `diag(scale) * matrix`.
pub fn largest_eigenvalue(matrix: &Sparse<f32>, scale: &[f32]) -> f64 {
    let roots: Vec<f32> = scale.iter().map(|scale| scale.sqrt()).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut next: Vec<f32> = scale.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let (mut current, mut scaled) = (vec![0.0; scale.len()], vec![0.0; scale.len()]);
    let mut tridiagonal = DMatrix::zeros(SMOOTHER.lanczos_steps, SMOOTHER.lanczos_steps);
    for step in 0..SMOOTHER.lanczos_steps {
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
    SMOOTHER.lanczos_margin * tridiagonal.symmetric_eigenvalues().max().max(0.01)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_eigenvalue_above_the_rest_is_seldom_missed_and_never_by_much() {
        const SIZE: usize = 1000;
        const LONE: f32 = 1.15;
        let estimate = |lone: usize| {
            let block = |row: usize| [if row == lone { LONE } else { row as f32 / SIZE as f32 }, 0.0, 0.0, 0.5];
            let matrix = Sparse::build((2, 2), (SIZE, SIZE), || (), |(), row, out| out.push(row, &block(row)));
            largest_eigenvalue(&matrix, &[1.0; 2 * SIZE]) / f64::from(LONE)
        };
        let shares: Vec<f64> = (0..200).map(estimate).collect();
        assert!(shares.iter().filter(|&&share| share < 1.0).count() <= 2, "{shares:?}");
        // Below 0.937, a smoother of degree two would magnify it.
        assert!(shares.iter().all(|share| (0.937..1.101).contains(share)), "{shares:?}");
    }
}
