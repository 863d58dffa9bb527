//! What plastic flow takes from the elastic forces of a row of elements, one element per SIMD lane.
//!
//! The tangent is not stored. Each product returns from the history again, which takes less time than reading it would.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::{Level, dispatch, prelude::*};

use super::element::Modes;
use super::faces::{FACE_MODES, Faces, Nodes};
use super::row::{across_rows, share};
use crate::fem::history::HistoryLayout;
use crate::fem::layout::LANES;
use crate::fem::mesh::Mesh;
use crate::physics::plasticity::{FRAC_1_SQRT_6, Mises, SQRT_THREE_HALVES, Segment};
use crate::support::buffer::prefetch;
use crate::support::unroll::unroll;

/// A monomial's size at the Gauss points, by its degree.
const AT_POINTS: [f32; 3] = [1.0, 0.577_350_26, 1.0 / 3.0];

type Deviator<S> = [<S as Simd>::f32s; 5];

/// A fluctuation with its mean gradient.
#[derive(Clone, Copy)]
pub struct Motion<'a>(pub &'a [f32], pub [[f32; 3]; 3]);

#[derive(Clone, Copy)]
pub enum Relieving<'a> {
    /// The forces of the state itself, with further flow or without.
    State(bool),
    /// A share of their derivative along a motion.
    Tangent(Motion<'a>, f32),
}

pub struct Relief<'a> {
    pub mesh: &'a Mesh,
    pub laws: &'a [Mises],
    pub level: Level,
    pub state: Motion<'a>,
}

/// The laws of a vector of elements.
struct Lanes<'a> {
    laws: &'a [Mises],
    phases: [usize; LANES],
    /// The shear modulus, the kinematic slope, and the intercept and the slope of the first segment.
    constants: [[f32; LANES]; 4],
    has_tables: bool,
}

/// The radial return at one point of each element.
struct Return<S: Simd> {
    before: Deviator<S>,
    equivalent: S::f32s,
    /// The trial stress less the back stress, and one over its von Mises size.
    relative: Deviator<S>,
    reciprocal: S::f32s,
    flow: S::f32s,
    /// `3 G + H`, with both kinds of hardening.
    stiffness: S::f32s,
}

impl<'a> Lanes<'a> {
    fn new(laws: &'a [Mises]) -> Self {
        Self { laws, phases: [usize::MAX; LANES], constants: [[0.0; LANES]; 4], has_tables: false }
    }

    /// Returns whether any of the first `count` yields. The last law is the void.
    #[inline(always)]
    fn gather(&mut self, phases: &[u16], count: usize) -> bool {
        let mut yields = false;
        self.has_tables = false;
        for lane in 0..count {
            let phase = phases.get(lane).map_or(self.laws.len() - 1, |&phase| phase.into());
            let Mises { shear, kinematic, segments } = &self.laws[phase];
            if std::mem::replace(&mut self.phases[lane], phase) != phase {
                let values = [*shear, *kinematic, segments[0].intercept, segments[0].slope];
                self.constants.iter_mut().zip(values).for_each(|(lanes, value)| lanes[lane] = value as f32);
            }
            (yields, self.has_tables) = (yields | (*shear > 0.0), self.has_tables | (segments.len() > 1));
        }
        yields
    }

    #[inline(always)]
    fn constant<S: Simd>(&self, simd: S, which: usize) -> S::f32s {
        S::f32s::from_slice(simd, &self.constants[which][..S::f32s::LEN])
    }

    /// The intercept and the slope where each lane's return ends.
    #[inline(never)]
    fn look_up(&self, trials: &[f32], equivalents: &[f32]) -> [[f32; LANES]; 2] {
        let mut found = [[0.0; LANES]; 2];
        for (lane, (&trial, &equivalent)) in trials.iter().zip(equivalents).enumerate() {
            let Segment { intercept, slope, .. } =
                self.laws[self.phases[lane]].segment(trial.into(), equivalent.into());
            (found[0][lane], found[1][lane]) = (intercept as f32, slope as f32);
        }
        found
    }

    /// As [`Mises::returned`]. `history` starts at the point's first value.
    #[inline(always)]
    fn returned<S: Simd, const D: usize>(&self, simd: S, strain: &Deviator<S>, history: &[f32]) -> Return<S> {
        let (zero, count) = (S::f32s::splat(simd, 0.0), S::f32s::LEN);
        let history = &history[..(2 * D - 1) * LANES + count];
        let (shear, kinematic) = (self.constant(simd, 0), self.constant(simd, 1));
        let (mut before, mut relative, mut square) = ([zero; 5], [zero; 5], zero);
        // The same point of the next elements.
        (0..2 * D).for_each(|k| prefetch(&history[0], ((2 * D) << D) * LANES + k * LANES));
        unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => {
            before[k] = S::f32s::from_slice(simd, &history[k * LANES..][..count]);
            relative[k] = (strain[k] - before[k]).mul_add(shear + shear, before[k] * (kinematic * (-2.0 / 3.0)));
            square = relative[k].mul_add(relative[k], square);
        });
        let equivalent = S::f32s::from_slice(simd, &history[(2 * D - 1) * LANES..]);
        let trial = (square + 1e-36).sqrt() * SQRT_THREE_HALVES as f32;
        let (mut intercept, mut slope) = (self.constant(simd, 2), self.constant(simd, 3));
        if self.has_tables {
            let found = self.look_up(trial.as_slice(), equivalent.as_slice());
            (intercept, slope) =
                (S::f32s::from_slice(simd, &found[0][..count]), S::f32s::from_slice(simd, &found[1][..count]));
        }
        let stiffness = shear.mul_add(3.0, kinematic + slope);
        let flow = ((trial - slope.mul_add(equivalent, intercept)) / stiffness).max(zero);
        Return { before, equivalent, relative, reciprocal: S::f32s::splat(simd, 1.0) / trial, flow, stiffness }
    }
}

impl<S: Simd> Return<S> {
    #[inline(always)]
    fn plastic<const D: usize>(&self) -> Deviator<S> {
        let (mut after, step) = (self.before, self.flow * self.reciprocal * 1.5);
        unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => { after[k] = self.relative[k].mul_add(step, after[k]); });
        after
    }

    /// The change of that with the strain, over `3 G`.
    #[inline(always)]
    fn derivative<const D: usize>(&self, simd: S, change: &Deviator<S>) -> Deviator<S> {
        let zero = S::f32s::splat(simd, 0.0);
        let (across, mut projection, mut result) = (self.flow * self.reciprocal, zero, *change);
        unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => { projection = self.relative[k].mul_add(change[k], projection); });
        let along = self.flow.simd_gt(zero).select(S::f32s::splat(simd, 1.0) / self.stiffness - across, zero);
        let weight = (along * 1.5) * (projection * self.reciprocal) * self.reciprocal;
        unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => { result[k] = self.relative[k].mul_add(weight, change[k] * across); });
        result
    }
}

/// From the coefficients of the monomials to the values at the points, or with `BACK` its transpose.
#[inline(always)]
fn hadamard<S: Simd, const D: usize, const BACK: bool>(values: &mut [Deviator<S>; 8]) {
    unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => {
        unroll!(axis in [0, 1, 2] below D => {
            unroll!(low in [0, 1, 2, 3, 4, 5, 6] below 1 << D => {
                if low >> axis & 1 == 0 {
                    let (first, second) = (values[low][k], values[low | 1 << axis][k]);
                    (values[low][k], values[low | 1 << axis][k]) =
                        if BACK { (first + second, second - first) } else { (first - second, first + second) };
                }
            });
        });
    });
}

impl Relief<'_> {
    /// The near and the far row of nodes of the row of elements `index`.
    #[inline(always)]
    fn nodes<'v, S: Simd, const D: usize>(&self, simd: S, vector: &'v [f32], index: usize) -> [Nodes<'v, S, D>; 2] {
        let layout = &self.mesh.layout;
        let (row, layer) = (index % layout.rows, index / layout.rows);
        let line = |row: usize, layer: usize| {
            &vector[layout.index([0, row % layout.rows, layer % layout.layers], 0)..][..layout.row_len()]
        };
        [
            Nodes::new(simd, layout, [line(row, layer), line(row, layer + 1)]),
            Nodes::new(simd, layout, [line(row + 1, layer), line(row + 1, layer + 1)]),
        ]
    }

    /// The strain's deviator at each point of the elements from `x` on.
    #[inline(always)]
    fn strains<S: Simd, const D: usize>(
        simd: S,
        ([near, far], mean): (&[Nodes<S, D>; 2], &[[f32; 3]; 3]),
        slopes: [f32; 3],
        x: usize,
    ) -> [Deviator<S>; 8] {
        let zero = S::f32s::splat(simd, 0.0);
        let (mut modes, faces) = ([[zero; D]; 8], near.modes(x));
        let next = if D == 3 { far.modes(x) } else { faces };
        unroll!(face in [0, 1, 2, 3] below FACE_MODES => {
            unroll!(i in [0, 1, 2] below D => {
                if D == 2 {
                    modes[face][i] = faces[face][i];
                } else {
                    [modes[across_rows(face)][i], modes[across_rows(face) | 2][i]] = near.butterfly(faces[face][i], next[face][i]);
                }
            });
        });
        let mut values = [[zero; 5]; 8];
        unroll!(monomial in [0_usize, 1, 2, 3, 4, 5, 6] below (1 << D) - 1 => {
            let (mut g, size) = ([[zero; 3]; 3], AT_POINTS[monomial.count_ones() as usize]);
            unroll!(a in [0, 1, 2] below D => {
                unroll!(i in [0, 1, 2] below D => {
                    if monomial == 0 {
                        g[i][a] = modes[1 << a][i].mul_add(slopes[a], mean[i][a]);
                    } else if monomial >> a & 1 == 0 {
                        g[i][a] = modes[monomial | 1 << a][i] * (slopes[a] * size);
                    }
                });
            });
            values[monomial] = [
                (g[0][0] - g[1][1]) * FRAC_1_SQRT_2,
                ((g[2][2] - g[0][0]) + (g[2][2] - g[1][1])) * FRAC_1_SQRT_6 as f32,
                (g[0][1] + g[1][0]) * FRAC_1_SQRT_2,
                (g[1][2] + g[2][1]) * FRAC_1_SQRT_2,
                (g[0][2] + g[2][0]) * FRAC_1_SQRT_2,
            ];
        });
        hadamard::<S, D, false>(&mut values);
        values
    }

    /// The transpose of `strains`: the force on each mode, and the sum of the stresses.
    #[inline(always)]
    fn forces<S: Simd, const D: usize>(
        simd: S,
        mut stresses: [Deviator<S>; 8],
        slopes: [f32; 3],
    ) -> (Modes<S, D>, [[S::f32s; 3]; 3]) {
        hadamard::<S, D, true>(&mut stresses);
        let zero = S::f32s::splat(simd, 0.0);
        let (mut modal, mut mean) = ([[zero; D]; 8], [[zero; 3]; 3]);
        unroll!(monomial in [0_usize, 1, 2, 3, 4, 5, 6] below (1 << D) - 1 => {
            let s = stresses[monomial];
            let (split, third) = (s[0] * FRAC_1_SQRT_2, s[1] * FRAC_1_SQRT_6 as f32);
            let (xy, yz, xz) = (s[2] * FRAC_1_SQRT_2, s[3] * FRAC_1_SQRT_2, s[4] * FRAC_1_SQRT_2);
            let stress = [[split - third, xy, xz], [xy, -split - third, yz], [xz, yz, third + third]];
            if monomial == 0 {
                mean = stress;
            }
            unroll!(a in [0, 1, 2] below D => {
                unroll!(i in [0, 1, 2] below D => {
                    if monomial >> a & 1 == 0 {
                        let (mode, weight) = (monomial | 1 << a, slopes[a] * AT_POINTS[monomial.count_ones() as usize]);
                        modal[mode][i] = stress[i][a].mul_add(weight, modal[mode][i]);
                    }
                });
            });
        });
        (modal, mean)
    }

    /// Adds to the forces on the `near` and the `far` faces of a row, and returns what that adds to the summed stress.
    pub fn row(&self, relieving: Relieving, history: &[f32], index: usize, faces: [&mut [f32]; 2]) -> [[f64; 3]; 3] {
        let length = HistoryLayout(self.mesh.layout).row_len();
        let history = &history[index * length..][..length];
        match self.mesh.layout.dimension {
            2 => dispatch!(self.level, simd => self.sweep::<_, 2>(simd, relieving, history, index, faces)),
            _ => dispatch!(self.level, simd => self.sweep::<_, 3>(simd, relieving, history, index, faces)),
        }
    }

    #[inline(always)]
    fn sweep<S: Simd, const D: usize>(
        &self,
        simd: S,
        relieving: Relieving,
        history: &[f32],
        index: usize,
        [near, far]: [&mut [f32]; 2],
    ) -> [[f64; 3]; 3] {
        let (layout, slopes, zero) = (&self.mesh.layout, self.mesh.slopes(), S::f32s::splat(simd, 0.0));
        let (phases, mut lanes) =
            (&self.mesh.phases[index * layout.columns..][..layout.columns], Lanes::new(self.laws));
        let direction = if let Relieving::Tangent(direction, _) = relieving { direction } else { self.state };
        let (nodes, moved) =
            (self.nodes::<S, D>(simd, self.state.0, index), self.nodes::<S, D>(simd, direction.0, index));
        let (mut near, mut far, mut sums) =
            (Faces::<S, D>::new(simd, near), Faces::<S, D>::new(simd, far), [[zero; 3]; 3]);
        for x in nodes[0].starts() {
            if !lanes.gather(&phases[x..], S::f32s::LEN) {
                continue;
            }
            let block = &history[x / LANES * ((2 * D * LANES) << D) + x % LANES..];
            let mut values = Self::strains::<S, D>(simd, (&nodes, &self.state.1), slopes, x);
            let shear = lanes.constant(simd, 0);
            // The relief is `-2 G` times the plastic strain, and each point has its share of the volume.
            let mut weight = shear * (-2.0 / (1 << D) as f32);
            if let Relieving::Tangent(_, share) = relieving {
                let changes = Self::strains::<S, D>(simd, (&moved, &direction.1), slopes, x);
                weight = weight * shear * (3.0 * share);
                for point in 0..1 << D {
                    let returned = lanes.returned::<S, D>(simd, &values[point], &block[point * 2 * D * LANES..]);
                    values[point] = returned.derivative::<D>(simd, &changes[point]);
                }
            } else {
                for point in 0..1 << D {
                    let returned = lanes.returned::<S, D>(simd, &values[point], &block[point * 2 * D * LANES..]);
                    values[point] = if matches!(relieving, Relieving::State(true)) {
                        returned.plastic::<D>()
                    } else {
                        returned.before
                    };
                }
            }
            let (forces, stress) = Self::forces::<S, D>(simd, values, slopes);
            unroll!(i in [0, 1, 2] below D => {
                unroll!(a in [0, 1, 2] below D => { sums[i][a] = stress[i][a].mul_add(weight, sums[i][a]); });
            });
            let mut near = near.at(x);
            unroll!(face in [0, 1, 2, 3] below FACE_MODES => {
                unroll!(i in [0, 1, 2] below D => {
                    if D == 3 {
                        let (mode, mut far) = (across_rows(face), far.at(x));
                        let elastic = far.get(face, i);
                        share(&nodes[0], face, i, [forces[mode][i] * weight, forces[mode | 2][i] * weight], &mut near, &mut far);
                        far.set(face, i, far.get(face, i) + elastic);
                    } else {
                        near.set(face, i, forces[face][i].mul_add(weight, near.get(face, i)));
                    }
                });
            });
        }
        sums.map(|row| row.map(|sum| sum.as_slice().iter().map(|&lane| f64::from(lane)).sum()))
    }

    /// Replaces the `history` of a row by its state now.
    pub fn commit(&self, index: usize, history: &mut [f32]) {
        match self.mesh.layout.dimension {
            2 => dispatch!(self.level, simd => self.commit_with::<_, 2>(simd, index, history)),
            _ => dispatch!(self.level, simd => self.commit_with::<_, 3>(simd, index, history)),
        }
    }

    #[inline(always)]
    fn commit_with<S: Simd, const D: usize>(&self, simd: S, index: usize, history: &mut [f32]) {
        let (layout, count) = (&self.mesh.layout, S::f32s::LEN);
        let (phases, mut lanes) =
            (&self.mesh.phases[index * layout.columns..][..layout.columns], Lanes::new(self.laws));
        let nodes = self.nodes::<S, D>(simd, self.state.0, index);
        for x in nodes[0].starts() {
            if !lanes.gather(&phases[x..], count) {
                continue;
            }
            let strains = Self::strains::<S, D>(simd, (&nodes, &self.state.1), self.mesh.slopes(), x);
            for (point, strain) in strains.iter().enumerate().take(1 << D) {
                let own = &mut history[((x / LANES) << D | point) * 2 * D * LANES + x % LANES..];
                let returned = lanes.returned::<S, D>(simd, strain, own);
                let after = returned.plastic::<D>();
                unroll!(k in [0, 1, 2, 3, 4] below 2 * D - 1 => { after[k].store_slice(&mut own[k * LANES..][..count]); });
                (returned.equivalent + returned.flow).store_slice(&mut own[(2 * D - 1) * LANES..][..count]);
            }
        }
    }
}
