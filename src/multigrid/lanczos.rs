//! The steps of Lanczos on a scaled coarse operator.

use super::matrix::Matrix;
use crate::support::buffer::dot;
use crate::support::ranks::halo::Halo;

/// Lanczos has spanned an invariant space once its next vector is this short.
pub const EXHAUSTED: f64 = 1e-4;

/// `[b_k, a_k]` for each step of Lanczos: the off-diagonal and the diagonal of its tridiagonal matrix.
pub type Steps = Vec<[f64; 2]>;

/// Lanczos on `M = R A R`, where `R = sqrt(scale)`: `b_k+1 v_k+1 = M v_k - a_k v_k - b_k v_k-1`.
pub struct Task<'a> {
    pub level: usize,
    pub operator: &'a Matrix,
    pub halo: &'a Halo,
    pub scale: &'a [f32],
    /// Zero on the ghosts.
    pub start: &'a [f32],
    pub steps: usize,
}

impl Task<'_> {
    pub fn on_host(&self) -> Steps {
        let roots: Vec<f32> = self.scale.iter().map(|scale| scale.sqrt()).collect();
        let (mut next, mut current, mut scaled) = (self.start.to_vec(), vec![0.0; roots.len()], vec![0.0; roots.len()]);
        let step = |_| {
            let length = Some(self.halo.ranks.sum(dot(&next, &next)).sqrt()).filter(|&length| length >= EXHAUSTED)?;
            std::mem::swap(&mut current, &mut next);
            for ((current, scaled), root) in current.iter_mut().zip(&mut scaled).zip(&roots) {
                *current *= length.recip() as f32;
                *scaled = *current * root;
            }
            self.halo.fill(&mut scaled, self.operator.block().rows);
            self.operator.multiply(1, &scaled, &mut next, |start, products, previous| {
                for ((value, product), root) in previous.iter_mut().zip(products).zip(&roots[start..]) {
                    *value = product * root - length as f32 * *value;
                }
            });
            let along = self.halo.ranks.sum(dot(&next, &current));
            next.iter_mut().zip(&current).for_each(|(next, current)| *next -= along as f32 * current);
            Some([length, along])
        };
        (0..self.steps).map_while(step).collect()
    }
}
