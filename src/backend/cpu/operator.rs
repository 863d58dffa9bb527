//! The fine-grid operator, applied one layer of elements at a time.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use rayon::prelude::*;

use super::faces::{FACE_MODES, Forces};
use super::row::{Inelastic, Loading, Row, RowKernel};
use crate::backend::parameters::CPU;
use crate::fem::boundary::Load;
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::physics::{Pointwise, specialize};
use crate::support::buffer::Buffer;
use crate::support::ring::wrap;
use crate::support::unroll::unroll;

pub struct Operator<'a> {
    pub mesh: &'a Mesh,
    pub level: Level,
    kernel: RowKernel<'a>,
}

/// What a sweep carries from one row of elements to the next, and from one layer to the next.
pub struct Carry {
    /// The force on the next layer of nodes from the elements below it.
    layer: Buffer<f32>,
    /// The forces on the first, the near and the far row of faces, and the modes of the near one.
    rows: [Buffer<f32>; 4],
}

impl Carry {
    pub fn new(layout: &Layout) -> Self {
        let rows = std::array::from_fn(|_| Buffer::zeroed(FACE_MODES * layout.row_len()));
        Self { layer: Buffer::zeroed(layout.layer_len()), rows }
    }
}

/// Uses the forces on a row of nodes, and must take them all.
pub trait Sink {
    fn row<S: Simd, const C: usize>(&mut self, simd: S, row: usize, forces: Forces<S, C>);
}

/// Stores the force times a factor.
pub struct Store<'a> {
    pub layout: &'a Layout,
    pub factor: f32,
    pub target: &'a mut [f32],
}

impl Sink for Store<'_> {
    #[inline(always)]
    fn row<S: Simd, const C: usize>(&mut self, _: S, row: usize, mut forces: Forces<S, C>) {
        let (lanes, pitch) = (S::f32s::LEN, self.layout.pitch);
        let target = &mut self.target[row * C * pitch..][..C * pitch];
        for x in (0..pitch / lanes).map(|vector| vector * lanes) {
            let forces = forces.take(x);
            unroll!(i in [0, 1, 2] below C => {
                (forces[i] * self.factor).store_slice(&mut target[i * pitch + x..][..lanes]);
            });
        }
    }
}

/// The layers that each thread's share of a sweep covers. `grain` holds the layers at which a share may start.
pub fn slabs(layout: &Layout, grain: &[usize], wanted: usize) -> Vec<Range<usize>> {
    let count =
        wanted.min(layout.own().len() / CPU.slab_layers).min(layout.nodes() / CPU.slab_nodes).clamp(1, grain.len());
    let start = |slab: usize| grain.get(slab * grain.len() / count).copied().unwrap_or(layout.own().end);
    (0..count).map(|slab| start(slab)..start(slab + 1)).collect()
}

/// A slab for each thread, which may start at any layer.
pub fn even_slabs(layout: &Layout) -> Vec<Range<usize>> {
    slabs(layout, &Vec::from_iter(layout.own()), rayon::current_num_threads())
}

/// Cuts a vector into the layers of each slab.
pub fn split<'v, T>(mut vector: &'v mut [T], layout: &Layout, slabs: &[Range<usize>]) -> Vec<&'v mut [T]> {
    vector = &mut vector[slabs[0].start * layout.layer_len()..];
    slabs.iter().filter_map(|slab| vector.split_off_mut(..slab.len() * layout.layer_len())).collect()
}

impl<'a> Operator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self::with_level(mesh, Level::new())
    }

    pub fn with_level(mesh: &'a Mesh, level: Level) -> Self {
        Self { mesh, level, kernel: RowKernel::new(mesh, level) }
    }

    /// Applies the elements between two layers of nodes, and hands the lower layer's force to `sink`.
    pub fn apply_layer(
        &self,
        layer: isize,
        nodes: [&[f32]; 2],
        carry: &mut Carry,
        loading: Option<&mut Loading>,
        sink: &mut impl Sink,
    ) {
        specialize!(
            self.mesh.space,
            dispatch!(self.level, simd => self.layer::<_, P, D, C>(simd, layer, nodes, carry, loading, sink))
        );
    }

    /// Writes `factor` times the force on a slab, and under a `strain` returns each layer's summed stress.
    fn sweep(
        &self,
        slab: &Range<usize>,
        strain: Option<([[f32; 3]; 3], Option<Inelastic>)>,
        factor: f32,
        input: &[f32],
        target: &mut [f32],
    ) -> Vec<[[f64; 3]; 3]> {
        let layout = &self.mesh.layout;
        let (size, start, mut carry) = (layout.layer_len(), slab.start as isize, Carry::new(layout));
        let nodes = |layer: isize| &input[wrap(layer, layout.layers) * size..][..size];
        let mut stresses = Vec::new();
        for layer in start - 1..slab.end as isize {
            // The first layer only fills the carry, and the second overwrites its force.
            let sink =
                &mut Store { layout, factor, target: &mut target[(layer - start).max(0) as usize * size..][..size] };
            let mut loading = strain.map(|(strain, inelastic)| Loading { strain, stress: [[0.0; 3]; 3], inelastic });
            self.apply_layer(layer, [nodes(layer), nodes(layer + 1)], &mut carry, loading.as_mut(), sink);
            stresses.extend(loading.filter(|_| layer >= start).map(|loading| loading.stress));
        }
        stresses
    }

    pub fn apply_on_one_thread(&self, input: &[f32], output: &mut [f32]) {
        self.sweep(&(0..self.mesh.layout.layers), None, 1.0, input, output);
    }

    /// Writes `factor` times the forces of a displacement with a mean gradient, and returns their summed stress.
    pub fn loaded(
        &self,
        strain: [[f32; 3]; 3],
        inelastic: Option<Inelastic>,
        factor: f32,
        input: &[f32],
        output: &mut [f32],
    ) -> [[f64; 3]; 3] {
        let (layout, slabs) = (&self.mesh.layout, even_slabs(&self.mesh.layout));
        let parts = slabs.par_iter().zip(split(output, layout, &slabs));
        let stresses: Vec<_> = parts
            .flat_map_iter(|(slab, target)| self.sweep(slab, Some((strain, inelastic)), factor, input, target))
            .collect();
        std::array::from_fn(|i| std::array::from_fn(|j| stresses.iter().map(|stress| stress[i][j]).sum()))
    }

    /// Writes the residual of a displacement under `loads[case]`, and returns the summed stress that goes with each load.
    pub fn residual(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64> {
        let stress = self.loaded(loads[case].unit_strain(), None, -1.0, displacement, residual);
        let mut stresses = Vec::from_iter(loads.iter().map(|load| load.axes()).map(|(i, j)| stress[i][j]));
        self.mesh.ranks().add_up(&mut stresses);
        stresses
    }

    #[inline(always)]
    fn layer<S: Simd, P: Pointwise, const D: usize, const C: usize>(
        &self,
        simd: S,
        layer: isize,
        nodes: [&[f32]; 2],
        carry: &mut Carry,
        mut loading: Option<&mut Loading>,
        sink: &mut impl Sink,
    ) {
        let layout = &self.mesh.layout;
        let (rows, length) = (if D == 3 { layout.rows } else { 1 }, layout.row_len());
        let first_row = wrap(layer, layout.layers) * rows;
        let [first, near, far, moved] = &mut carry.rows;
        let (first, mut near, mut far): (&mut [f32], &mut [f32], &mut [f32]) = (first, near, far);
        let nodes = |row: usize| [&nodes[0][row * length..][..length], &nodes[1][row * length..][..length]];
        let (first_below, below) = carry.layer.split_at_mut(length);
        // The first row of nodes is not complete until the last row of elements has wrapped around to it.
        if D == 3 {
            first.fill(0.0);
            self.kernel.begin::<C>(nodes(0), moved);
        }
        for row in 0..rows {
            let (nodes, sums) =
                (nodes(if row + 1 == rows { 0 } else { row + 1 }), if row == 0 { &mut *first } else { &mut *near });
            self.kernel.apply::<P, D, C>(
                Row { index: first_row + row, nodes, moved, near: sums, far },
                loading.as_deref_mut(),
            );
            if let Some(loading) = &mut loading {
                loading.add_inelastic(first_row + row, [sums, far]);
            }
            if row > 0 {
                sink.row(
                    simd,
                    row,
                    Forces::<S, C>::new(simd, layout, near, &mut below[(row - 1) * length..][..length]),
                );
            }
            std::mem::swap(&mut near, &mut far);
        }
        if D == 3 {
            first.iter_mut().zip(&*near).for_each(|(sum, wrapped)| *sum += wrapped);
        }
        sink.row(simd, 0, Forces::<S, C>::new(simd, layout, first, first_below));
    }
}
