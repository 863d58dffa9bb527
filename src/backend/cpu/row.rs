//! The forces of one row of elements.

use fearless_simd::{Level, dispatch, prelude::*};

use super::element::{self, General, Isotropic, unroll};
use super::lame::Lame;
use crate::fem::layout::{LANES, Layout};
use crate::fem::mesh::Mesh;

pub struct RowKernel<'a> {
    mesh: &'a Mesh,
    /// For each law, as [`General`] takes them. Empty where all laws are isotropic.
    constants: Vec<[[f32; 21]; 2]>,
    layout: Layout,
    level: Level,
    lame: Lame,
    blend: [f32; 2],
    slopes: [f32; 3],
    equal_sides: bool,
}

/// A row of elements, and where its forces go.
///
/// `near` and `far` are `[mean, half difference between layers][component][left, right node][x]`, each line after `LANES` spare values.
pub struct Row<'a> {
    /// Counts rows across layers.
    pub index: usize,
    /// The row of nodes at each pair of corners.
    pub lines: [&'a [f32]; 4],
    /// In 3D the forces on the near row of nodes are added here; in 2D all forces are written here.
    pub near: &'a mut [f32],
    pub far: &'a mut [f32],
}

/// A mean strain, and the running sum of the stress that it causes.
pub struct Loading {
    pub strain: [[f32; 3]; 3],
    pub stress: [[f64; 3]; 3],
}

#[repr(align(64))]
struct CacheLine(#[expect(dead_code)] u8);

impl<'a> RowKernel<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let layout = mesh.layout;
        let equal_sides = mesh.spacing.iter().all(|&side| side == mesh.spacing[0]);
        let triangle = |tensor: &nalgebra::Matrix6<f64>| {
            let mut entries =
                (0..6).flat_map(|row| (0..=row).map(move |column| (row, column))).map(|at| tensor[at] as f32);
            std::array::from_fn(|_| entries.next().unwrap_or(0.0))
        };
        let constants = mesh
            .laws
            .iter()
            .take(if mesh.is_isotropic() { 0 } else { usize::MAX })
            .map(|law| [triangle(&law.mean), triangle(&law.varying)])
            .collect();
        Self {
            mesh,
            constants,
            layout,
            level: Level::new(),
            lame: Lame::new(mesh),
            blend: mesh.lambda_blend(),
            slopes: mesh.slopes(),
            equal_sides,
        }
    }

    #[inline(never)]
    pub fn apply<const D: usize>(&self, row: Row, loading: Option<&mut Loading>) {
        match (loading, self.equal_sides) {
            (loading, _) if !self.constants.is_empty() => {
                dispatch!(self.level, simd => self.sweep::<_, D, true>(simd, row, Some(self.slopes), loading));
            }
            (None, true) => dispatch!(self.level, simd => self.sweep::<_, D, false>(simd, row, None, None)),
            (loading, _) => {
                dispatch!(self.level, simd => self.sweep::<_, D, false>(simd, row, Some(self.slopes), loading))
            }
        }
    }

    /// Updates the lanes of `constants` whose elements, from `x` on, have other laws than those in `held`.
    #[inline(always)]
    fn gather(&self, row: usize, x: usize, held: &mut [usize], constants: &mut [[[f32; LANES]; 21]; 2]) {
        let phases = &self.mesh.phases[row * self.layout.columns..][..self.layout.columns];
        for (lane, held) in held.iter_mut().enumerate() {
            // The last law is the void.
            let law = phases.get(x + lane).map_or(self.constants.len() - 1, |&phase| phase.into());
            if std::mem::replace(held, law) != law {
                constants
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(self.constants[law].as_flattened())
                    .for_each(|(lanes, value)| lanes[lane] = *value);
            }
        }
    }

    #[inline(always)]
    fn sweep<S: Simd, const D: usize, const GENERAL: bool>(
        &self,
        simd: S,
        row: Row,
        slopes: Option<[f32; 3]>,
        loading: Option<&mut Loading>,
    ) {
        // Without an aligned local, spilled vectors straddle cache lines.
        std::hint::black_box(&mut CacheLine(0));
        let Row { lines, index, near, far } = row;
        let Layout { columns, pitch, .. } = self.layout;
        let lame = self.lame.line(index, pitch);
        let factor = if slopes.is_some() { 1.0 } else { self.slopes[0] * self.slopes[0] };
        let (lanes, stride) = (S::f32s::LEN, pitch + LANES);
        assert!(lines.iter().all(|line| line.len() == D * pitch));
        assert!(near.len() == 4 * D * stride && far.len() == near.len() && columns <= pitch && pitch % lanes == 0);
        let zero = S::f32s::splat(simd, 0.0);
        // Some processors add and multiply in separate units. A factor that the compiler cannot see keeps both busy.
        let minus_one = S::f32s::splat(simd, std::hint::black_box(-1.0));
        let last_start = (columns - 1) / lanes * lanes;
        let last_lane = S::mask32s::from_bitmask(simd, 1 << (columns - 1 - last_start));
        let strain = loading.as_ref().map(|loading| loading.strain);
        let mut stress = [[zero; D]; D];
        let (mut held, mut constants) = ([usize::MAX; LANES], [[[0.0; LANES]; 21]; 2]);
        for x in (0..columns).step_by(lanes) {
            if GENERAL {
                self.gather(index, x, &mut held[..lanes], &mut constants);
            }
            let mut values = [[zero; D]; 8];
            // SAFETY: x + lanes <= pitch, so with the lengths asserted above each access stays within its line.
            // The one load that starts at x + 1 is skipped in the last vector.
            unsafe {
                unroll!(line in [0, 1, 2, 3] below 1 << (D - 1) => {
                    unroll!(i in [0, 1, 2] below D => {
                        values[2 * line][i] = load(simd, lines[line], i * pitch + x);
                    });
                });
                if x < last_start {
                    unroll!(line in [0, 1, 2, 3] below 1 << (D - 1) => {
                        unroll!(i in [0, 1, 2] below D => {
                            values[2 * line + 1][i] = load(simd, lines[line], i * pitch + x + 1);
                        });
                    });
                } else {
                    unroll!(line in [0, 1, 2, 3] below 1 << (D - 1) => {
                        unroll!(i in [0, 1, 2] below D => {
                            let wrapped = S::f32s::splat(simd, *lines[line].get_unchecked(i * pitch));
                            values[2 * line + 1][i] = last_lane.select(wrapped, values[2 * line][i].slide::<1>(zero));
                        });
                    });
                }
                let mean = if GENERAL {
                    element::forces(
                        simd,
                        &mut values,
                        slopes,
                        strain.as_ref(),
                        &General { simd, constants: constants.each_ref() },
                        minus_one,
                    )
                } else {
                    let [lambda, mu] = lame.at(simd, x);
                    let response = Isotropic::new(lambda * factor, mu * factor, self.blend);
                    element::forces(simd, &mut values, slopes, strain.as_ref(), &response, minus_one)
                };
                if strain.is_some() {
                    unroll!(i in [0, 1, 2] below D => {
                        unroll!(j in [0, 1, 2] below D => { stress[i][j] += mean[i][j]; });
                    });
                }
                unroll!(corner in [0, 1, 2, 3, 4, 5, 6, 7] below 1 << D => {
                    unroll!(i in [0, 1, 2] below D => {
                        let at = (((corner >> (D - 1)) * D + i) * 2 + (corner & 1)) * stride + LANES + x;
                        match (D, corner >> 1 & 1) {
                            (2, _) => store::<S>(values[corner][i], near, at),
                            (_, 0) => store::<S>(values[corner][i] + load(simd, near, at), near, at),
                            _ => store::<S>(values[corner][i], far, at),
                        }
                    });
                });
            }
        }
        if let Some(loading) = loading {
            for (sums, stress) in loading.stress.iter_mut().zip(stress) {
                for (sum, stress) in sums.iter_mut().zip(stress) {
                    *sum += stress.as_slice().iter().map(|&lane| f64::from(lane)).sum::<f64>();
                }
            }
        }
    }
}

/// # Safety
/// `values` must hold a whole vector from `at` on.
#[inline(always)]
pub unsafe fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, unsafe { values.get_unchecked(at..at + S::f32s::LEN) })
}

/// # Safety
/// `values` must have room for a whole vector from `at` on.
#[inline(always)]
pub unsafe fn store<S: Simd>(vector: S::f32s, values: &mut [f32], at: usize) {
    vector.store_slice(unsafe { values.get_unchecked_mut(at..at + S::f32s::LEN) });
}
