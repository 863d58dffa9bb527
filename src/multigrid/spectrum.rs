//! The largest eigenvalue of a scaled coarse operator, which the smoother must not underestimate.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::helper::Helper;
use super::lanczos::{EXHAUSTED, Task};
use super::matrix::Matrix;
use super::parameters::SMOOTHER;
use crate::support::ranks::halo::Halo;
use crate::support::timing::stage;

/// An upper estimate for `diag(scale)` times a level's operator, and the result of some aggregation that does not need
/// it.
pub fn largest_eigenvalue<T: Send>(
    helper: &mut dyn Helper,
    (level, operator, halo): (usize, &Matrix, &Halo),
    scale: &[f32],
    aggregate: impl Fn() -> T + Sync,
) -> (f64, T) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(halo.ranks.rank() as u64);
    let (mut start, size) = (vec![0.0; scale.len()], operator.block().rows);
    start[halo.own.start * size..halo.own.end * size].fill_with(|| random.random_range(-1.0..1.0));
    let (task, mut done) = (Task { level, operator, halo, scale, start: &start, steps: SMOOTHER.lanczos_steps }, None);
    let steps = stage("eigenvalues", || {
        helper.lanczos(&task, &mut || done = Some(aggregate())).unwrap_or_else(|| task.on_host())
    });
    let mut tridiagonal = DMatrix::zeros(task.steps, task.steps);
    for (step, &[length, along]) in steps.iter().take_while(|step| step[0] >= EXHAUSTED).enumerate() {
        tridiagonal[(step, step)] = along;
        if step > 0 {
            (tridiagonal[(step, step - 1)], tridiagonal[(step - 1, step)]) = (length, length);
        }
    }
    let largest = SMOOTHER.lanczos_margin * tridiagonal.symmetric_eigenvalues().max().max(0.01);
    (largest, done.unwrap_or_else(|| stage("aggregation", aggregate)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::multigrid::sparse::Sparse;

    #[test]
    fn a_lone_eigenvalue_above_the_rest_is_seldom_missed_and_never_by_much() {
        const SIZE: usize = 1000;
        const LONE: f32 = 1.15;
        let estimate = |lone: usize| {
            let block = |row: usize| [if row == lone { LONE } else { row as f32 / SIZE as f32 }, 0.0, 0.0, 0.5];
            let matrix = Sparse::build((2, 2), (SIZE, SIZE), || (), |(), row, out| out.push(row, &block(row)));
            largest_eigenvalue(&mut (), (0, &matrix.into(), &Halo::whole_of(SIZE)), &[1.0; 2 * SIZE], || ()).0
                / f64::from(LONE)
        };
        let shares: Vec<f64> = (0..200).map(estimate).collect();
        assert!(shares.iter().filter(|&&share| share < 1.0).count() <= 2, "{shares:?}");
        // Below 0.937, a smoother of degree two would magnify it.
        assert!(shares.iter().all(|share| (0.937..1.101).contains(share)), "{shares:?}");
    }
}
