//! The faces between two layers of nodes in one row, as modes: from displacements, and back to forces.
//!
//! Bit 0 of a mode is set for a difference along x, and bit 1 for one between the layers. In 3D two rows of elements
//! share each face, which halves this work.

use fearless_simd::prelude::*;

use crate::fem::layout::Layout;
use crate::support::unroll::unroll;

pub const FACE_MODES: usize = 4;

/// A row of nodes in two layers.
pub struct Nodes<'a, S: Simd, const C: usize> {
    simd: S,
    layers: [&'a [f32]; 2],
    pitch: usize,
    last_start: usize,
    last_lane: S::mask32s,
    minus_one: S::f32s,
}

impl<'a, S: Simd, const C: usize> Nodes<'a, S, C> {
    #[inline(always)]
    pub fn new(simd: S, layout: &Layout, layers: [&'a [f32]; 2]) -> Self {
        let Layout { columns, pitch, .. } = *layout;
        assert!(layers[0].len() == C * pitch && layers[1].len() == C * pitch);
        let last_start = (columns - 1) / S::f32s::LEN * S::f32s::LEN;
        assert!(last_start + S::f32s::LEN <= pitch);
        let last_lane = S::mask32s::from_bitmask(simd, 1 << (columns - 1 - last_start));
        // Some processors add and multiply in separate units. A factor that the compiler cannot see keeps both busy.
        let minus_one = S::f32s::splat(simd, std::hint::black_box(-1.0));
        Self { simd, layers, pitch, last_start, last_lane, minus_one }
    }

    /// The first column of each vector of faces.
    #[inline(always)]
    pub fn starts(&self) -> impl Iterator<Item = usize> + use<S, C> {
        (0..self.last_start / S::f32s::LEN + 1).map(|vector| vector * S::f32s::LEN)
    }

    /// The sum, and the second less the first.
    #[inline(always)]
    pub fn butterfly(&self, first: S::f32s, second: S::f32s) -> [S::f32s; 2] {
        [second + first, first.mul_add(self.minus_one, second)]
    }

    /// `[mode][component]` of the faces from `x` on.
    #[inline(always)]
    pub fn modes(&self, x: usize) -> [[S::f32s; C]; FACE_MODES] {
        assert!(x <= self.last_start);
        let (simd, zero) = (self.simd, S::f32s::splat(self.simd, 0.0));
        let mut modes = [[zero; C]; FACE_MODES];
        unroll!(i in [0, 1, 2] below C => {
            let mut edges = [[zero; 2]; 2];
            unroll!(layer in [0, 1] below 2 => {
                // SAFETY: a vector from `last_start` ends within the pitch, and there are `C` lines of that.
                let (left, right) = unsafe {
                    let line = self.layers[layer].get_unchecked(i * self.pitch..);
                    let left = S::f32s::from_slice(simd, line.get_unchecked(x..x + S::f32s::LEN));
                    if x < self.last_start {
                        (left, S::f32s::from_slice(simd, line.get_unchecked(x + 1..x + 1 + S::f32s::LEN)))
                    } else {
                        (left, self.last_lane.select(S::f32s::splat(simd, *line.get_unchecked(0)), left.slide::<1>(zero)))
                    }
                };
                edges[layer] = self.butterfly(left, right);
            });
            [modes[0][i], modes[2][i]] = self.butterfly(edges[0][0], edges[1][0]);
            [modes[1][i], modes[3][i]] = self.butterfly(edges[0][1], edges[1][1]);
        });
        modes
    }
}

/// A value for each mode of a row of faces: `[vector][mode][component][lane]`, so that one address serves a vector.
pub struct Faces<'a, S: Simd, const C: usize> {
    simd: S,
    values: &'a mut [f32],
}

/// One vector of those faces.
pub struct Span<'a, S: Simd, const C: usize> {
    simd: S,
    values: &'a mut [f32],
}

impl<'a, S: Simd, const C: usize> Faces<'a, S, C> {
    #[inline(always)]
    pub fn new(simd: S, values: &'a mut [f32]) -> Self {
        Self { simd, values }
    }

    #[inline(always)]
    pub fn at(&mut self, x: usize) -> Span<'_, S, C> {
        Span { simd: self.simd, values: &mut self.values[x * FACE_MODES * C..][..FACE_MODES * C * S::f32s::LEN] }
    }
}

impl<S: Simd, const C: usize> Span<'_, S, C> {
    #[inline(always)]
    pub fn get(&self, mode: usize, component: usize) -> S::f32s {
        S::f32s::from_slice(self.simd, &self.values[(mode * C + component) * S::f32s::LEN..][..S::f32s::LEN])
    }

    #[inline(always)]
    pub fn set(&mut self, mode: usize, component: usize, value: S::f32s) {
        value.store_slice(&mut self.values[(mode * C + component) * S::f32s::LEN..][..S::f32s::LEN]);
    }
}

/// Turns the forces on a row of faces into those on its nodes, one vector after another from the left.
pub struct Forces<'a, S: Simd, const C: usize> {
    faces: Faces<'a, S, C>,
    /// `[sum, difference of the layers][component]`: what the vector before gave to the nodes on its right.
    carried: [[S::f32s; C]; 2],
    /// `[vector][component][lane]`: the force on these nodes from the layer below.
    below: &'a mut [f32],
}

impl<'a, S: Simd, const C: usize> Forces<'a, S, C> {
    #[inline(always)]
    pub fn new(simd: S, layout: &Layout, faces: &'a mut [f32], below: &'a mut [f32]) -> Self {
        let (lanes, last) = (S::f32s::LEN, layout.columns - 1);
        let mut carried = [[S::f32s::splat(simd, 0.0); C]; 2];
        let modes =
            &mut faces[last / lanes * lanes * FACE_MODES * C + last % lanes..][..(FACE_MODES * C - 1) * lanes + 1];
        unroll!(i in [0, 1, 2] below C => {
            unroll!(part in [0, 1] below 2 => {
                let (sum, difference) = ((2 * part * C + i) * lanes, ((2 * part + 1) * C + i) * lanes);
                carried[part][i] = S::f32s::splat(simd, modes[sum] + modes[difference]);
                // The last face's right nodes are the first ones, so the padding must get nothing.
                if layout.columns < layout.pitch {
                    modes[sum] = 0.5 * (modes[sum] - modes[difference]);
                    modes[difference] = -modes[sum];
                }
            });
        });
        Self { faces: Faces::new(simd, faces), carried, below }
    }

    /// The force on each component of the lower nodes from `x` on. The upper layer's share is carried on.
    #[inline(always)]
    pub fn take(&mut self, x: usize) -> [S::f32s; C] {
        let (simd, lanes) = (self.faces.simd, S::f32s::LEN);
        let (faces, below) = (self.faces.at(x), &mut self.below[x * C..][..C * lanes]);
        let mut forces = self.carried[0];
        unroll!(i in [0, 1, 2] below C => {
            let mut parts = [forces[i]; 2];
            unroll!(part in [0, 1] below 2 => {
                let (sum, difference) = (faces.get(2 * part, i), faces.get(2 * part + 1, i));
                let right = sum + difference;
                parts[part] = (sum - difference) + shift_in::<S>(self.carried[part][i], right);
                self.carried[part][i] = right;
            });
            let below = &mut below[i * lanes..][..lanes];
            forces[i] = S::f32s::from_slice(simd, below) + (parts[0] - parts[1]);
            (parts[0] + parts[1]).store_slice(below);
        });
        forces
    }
}

/// The last lane of `before`, then all but the last of `vector`.
#[inline(always)]
fn shift_in<S: Simd>(before: S::f32s, vector: S::f32s) -> S::f32s {
    match S::f32s::LEN {
        4 => before.slide::<3>(vector),
        8 => before.slide::<7>(vector),
        _ => before.slide::<15>(vector),
    }
}
