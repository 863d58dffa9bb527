//! The residual in double precision, which tight tolerances and thermal expansion need a few times per load case.

use std::borrow::Cow;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::operator::{even_slabs, split};
use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;
use crate::physics::specialize;
use crate::support::buffer::dot;
use crate::support::ring::wrap;
use crate::support::unroll::unroll;

const WIDTH: usize = 8;

pub struct Double<'a> {
    mesh: &'a Mesh,
    level: Level,
    /// `[law][load]`: the corner displacements that the load imposes.
    imposed: Vec<Vec<DVector<f64>>>,
    /// With columns of at least one vector.
    matrices: Vec<Cow<'a, DMatrix<f64>>>,
    case: usize,
}

impl<'a> Double<'a> {
    pub fn new(mesh: &'a Mesh, level: Level, loads: &[Load], case: usize) -> Self {
        let imposed = mesh.laws.par_iter().map(|law| loads.iter().map(|&load| mesh.imposed(load, law)).collect());
        let padded = |matrix: &'a DMatrix<f64>| {
            if matrix.nrows() < WIDTH {
                Cow::Owned(matrix.clone().resize_vertically(WIDTH, 0.0))
            } else {
                Cow::Borrowed(matrix)
            }
        };
        Self { mesh, level, imposed: imposed.collect(), matrices: mesh.matrices.iter().map(padded).collect(), case }
    }

    /// Writes the residual, and returns the work of the element forces on what each load imposes.
    pub fn residual(&self, displacement: &[f64], residual: &mut [f64]) -> Vec<f64> {
        let layout = &self.mesh.layout;
        let (size, slabs) = (layout.layer_len(), even_slabs(layout));
        let sweep = |(slab, target): (&std::ops::Range<usize>, &mut [f64])| {
            let mut carry = vec![0.0; size];
            // This only fills the carry; the slab's first layer is overwritten next.
            self.layer(wrap(slab.start as isize - 1, layout.layers), displacement, &mut target[..size], &mut carry);
            let apply = |(layer, target)| self.layer(layer, displacement, target, &mut carry);
            slab.clone().zip(target.chunks_exact_mut(size)).map(apply).collect::<Vec<_>>()
        };
        let works: Vec<_> = slabs.par_iter().zip(split(residual, layout, &slabs)).flat_map_iter(sweep).collect();
        let mut sums = Vec::from_iter((0..self.imposed[0].len()).map(|load| works.iter().map(|work| work[load]).sum()));
        self.mesh.ranks().add_up::<f64>(&mut sums);
        sums
    }

    /// Completes the residual of a layer from `carry`, and leaves there what its elements give to the next.
    fn layer(&self, layer: usize, displacement: &[f64], residual: &mut [f64], carry: &mut [f64]) -> Vec<f64> {
        let layout = &self.mesh.layout;
        let nodes = [layer, (layer + 1) % layout.layers].map(|at| &displacement[at * carry.len()..][..carry.len()]);
        residual.copy_from_slice(carry);
        carry.fill(0.0);
        specialize!(self.mesh.space, {
            const SIZE: usize = C << D;
            dispatch!(self.level, simd => self.elements::<_, D, C, SIZE, { SIZE.div_ceil(WIDTH) }>(simd, layer, nodes, [residual, carry]))
        })
    }

    /// An element has `SIZE` unknowns, which fill `VECTORS` vectors.
    #[inline(always)]
    fn elements<S: Simd, const D: usize, const C: usize, const SIZE: usize, const VECTORS: usize>(
        &self,
        simd: S,
        layer: usize,
        nodes: [&[f64]; 2],
        residuals: [&mut [f64]; 2],
    ) -> Vec<f64> {
        let layout = &self.mesh.layout;
        let mut work = vec![0.0; self.imposed[0].len()];
        for row in 0..layout.rows {
            let lines = [row, (row + 1) % layout.rows].map(|row| row * layout.row_len());
            let mut x = 0;
            for run in self.mesh.line(row, layer).chunk_by(u16::eq) {
                let law = usize::from(run[0]);
                let matrix = &self.matrices[law].as_slice().as_chunks::<WIDTH>().0[..SIZE * VECTORS];
                let imposed = &self.imposed[law][self.case].as_slice()[..SIZE];
                let mut total = [0.0; SIZE];
                for _ in run {
                    let columns = [x, wrap(x as isize + 1, layout.columns)];
                    let place = |unknown: usize| {
                        let (corner, component) = (unknown / C, unknown % C);
                        (
                            corner >> (D - 1),
                            lines[corner >> 1 & (D - 2)] + component * layout.pitch + columns[corner & 1],
                        )
                    };
                    let mut sums = [f64x8::splat(simd, 0.0); VECTORS];
                    unroll!(corner in [0, 1, 2, 3, 4, 5, 6, 7] below 1 << D => {
                        for unknown in corner * C..(corner + 1) * C {
                            // Relative to the first corner, so that a large translation leaves no rounding behind.
                            let (side, at) = place(unknown);
                            let moved = nodes[side][at] - nodes[0][place(unknown % C).1] + imposed[unknown];
                            for (sum, column) in sums.iter_mut().zip(&matrix[unknown * VECTORS..]) {
                                *sum = f64x8::load_array_ref(simd, column).mul_add(moved, *sum);
                            }
                        }
                    });
                    unroll!(corner in [0, 1, 2, 3, 4, 5, 6, 7] below 1 << D => {
                        for unknown in corner * C..(corner + 1) * C {
                            let ((side, at), force) = (place(unknown), sums[unknown / WIDTH][unknown % WIDTH]);
                            residuals[side][at] -= force;
                            total[unknown] += force;
                        }
                    });
                    x += 1;
                }
                for (work, imposed) in work.iter_mut().zip(&self.imposed[law]) {
                    *work += dot(imposed.as_slice(), &total);
                }
            }
        }
        work
    }
}
