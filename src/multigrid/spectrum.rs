//! The largest eigenvalue of a scaled coarse operator, which the smoother must not underestimate.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::matrix::Matrix;
use super::parameters::SMOOTHER;
use crate::support::buffer::dot;
use crate::support::timing::stage;

/// Lanczos has spanned an invariant space once its next vector is this short.
const EXHAUSTED: f64 = 1e-4;

/// For each step of Lanczos, the length of its vector before that is normalized, and the vector's Rayleigh quotient.
pub type Steps = Vec<[f64; 2]>;

/// Lanczos on `R A R`, where `R` is the root of a diagonal `scale`.
pub struct Task<'a> {
    pub level: usize,
    pub operator: &'a Matrix,
    pub scale: &'a [f32],
    pub start: &'a [f32],
    pub steps: usize,
}

/// A backend that takes the task off the host.
pub trait Helper {
    /// Whether it keeps what it is given for the cycle, and so needs the smoother's own operator.
    fn keeps_operators(&self) -> bool {
        false
    }

    /// Has the host do `meanwhile`. `None` leaves the task to the host too.
    fn lanczos(&mut self, _task: &Task, _meanwhile: &mut (dyn FnMut() + Send)) -> Option<Steps> {
        None
    }
}

/// The host does all.
impl Helper for () {}

impl Task<'_> {
    pub fn on_host(&self) -> Steps {
        let roots: Vec<f32> = self.scale.iter().map(|scale| scale.sqrt()).collect();
        let (mut next, mut current, mut scaled) = (self.start.to_vec(), vec![0.0; roots.len()], vec![0.0; roots.len()]);
        let step = |_| {
            let length = Some(dot(&next, &next).sqrt()).filter(|&length| length >= EXHAUSTED)?;
            std::mem::swap(&mut current, &mut next);
            for ((current, scaled), root) in current.iter_mut().zip(&mut scaled).zip(&roots) {
                *current *= length.recip() as f32;
                *scaled = *current * root;
            }
            self.operator.multiply(1, &scaled, &mut next, |start, products, previous| {
                for ((value, product), root) in previous.iter_mut().zip(products).zip(&roots[start..]) {
                    *value = product * root - length as f32 * *value;
                }
            });
            let along = dot(&next, &current);
            next.iter_mut().zip(&current).for_each(|(next, current)| *next -= along as f32 * current);
            Some([length, along])
        };
        (0..self.steps).map_while(step).collect()
    }
}

/// An upper estimate for `diag(scale)` times a level's operator, and the result of some aggregation that does not need it.
pub fn largest_eigenvalue<T: Send>(
    helper: &mut dyn Helper,
    (level, operator): (usize, &Matrix),
    scale: &[f32],
    aggregate: impl Fn() -> T + Sync,
) -> (f64, T) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let start: Vec<f32> = scale.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let (task, mut done) = (Task { level, operator, scale, start: &start, steps: SMOOTHER.lanczos_steps }, None);
    let steps = stage("eigenvalues", || {
        helper.lanczos(&task, &mut || done = Some(aggregate())).unwrap_or_else(|| task.on_host())
    });
    let mut tridiagonal = DMatrix::zeros(task.steps, task.steps);
    for (step, &[length, along]) in steps.iter().take_while(|own| own[0] >= EXHAUSTED).enumerate() {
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
            largest_eigenvalue(&mut (), (0, &matrix.into()), &[1.0; 2 * SIZE], || ()).0 / f64::from(LONE)
        };
        let shares: Vec<f64> = (0..200).map(estimate).collect();
        assert!(shares.iter().filter(|&&share| share < 1.0).count() <= 2, "{shares:?}");
        // Below 0.937, a smoother of degree two would magnify it.
        assert!(shares.iter().all(|share| (0.937..1.101).contains(share)), "{shares:?}");
    }
}
