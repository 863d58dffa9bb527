//! The fine-grid operator, applied one layer of elements at a time.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use rayon::prelude::*;

use super::element::unroll;
use super::row::{Loading, Row, RowKernel, load, store};
use crate::buffer::Buffer;
use crate::fem::layout::{LANES, Layout, wrap};
use crate::fem::mesh::Mesh;

pub struct Operator<'a> {
    pub mesh: &'a Mesh,
    pub level: Level,
    kernel: RowKernel<'a>,
}

/// What a sweep carries from one row of elements to the next, and from one layer to the next.
pub struct Carry {
    /// The force on the next layer of nodes from the elements below it.
    layer: Buffer<f32>,
    /// The forces on the first, the near and the far row of nodes.
    rows: [Buffer<f32>; 3],
}

impl Carry {
    pub fn new(layout: &Layout) -> Self {
        let lines = 4 * layout.components;
        Self {
            layer: Buffer::zeroed(layout.layer_len()),
            rows: std::array::from_fn(|_| Buffer::zeroed(lines * (LANES + layout.pitch))),
        }
    }
}

/// The forces on one line of nodes, in the parts that a row of elements leaves.
pub struct Forces<'a> {
    /// `[mean, half difference between layers][from the right, from the left]`, each as long as `below`.
    parts: [[&'a [f32]; 2]; 2],
    below: &'a mut [f32],
}

impl Forces<'_> {
    /// Joins the vector of forces at `x`, and carries the upper layer's share on. Each must be taken once.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, x: usize) -> S::f32s {
        assert!(x + S::f32s::LEN <= self.below.len());
        let [mean, difference] = self.parts;
        // SAFETY: the parts are as long as `below`.
        unsafe {
            let mean = load(simd, mean[0], x) + load(simd, mean[1], x);
            let difference = load(simd, difference[0], x) + load(simd, difference[1], x);
            let force = load(simd, self.below, x) + (mean - difference);
            store::<S>(mean + difference, self.below, x);
            force
        }
    }
}

/// Uses the forces on the line of a row and a component.
pub trait Sink {
    fn line<S: Simd>(&mut self, simd: S, row: usize, component: usize, forces: Forces);
}

/// Stores the force times a factor.
pub struct Store<'a> {
    pub layout: &'a Layout,
    pub factor: f32,
    pub target: &'a mut [f32],
}

impl Sink for Store<'_> {
    #[inline(always)]
    fn line<S: Simd>(&mut self, simd: S, row: usize, component: usize, mut forces: Forces) {
        let (lanes, pitch) = (S::f32s::LEN, self.layout.pitch);
        let target = &mut self.target[self.layout.index([0, row, 0], component)..][..pitch];
        for x in (0..pitch / lanes).map(|vector| vector * lanes) {
            (forces.take(simd, x) * self.factor).store_slice(&mut target[x..x + lanes]);
        }
    }
}

/// The layers that each thread's share of a sweep covers. `grain` holds the layers at which a share may start.
pub fn slabs(layout: &Layout, grain: &[usize], wanted: usize) -> Vec<Range<usize>> {
    // Each slab repeats a few layers of its neighbours, and must outlast the hand-over between threads.
    let count = wanted.min(layout.layers / 12).min(layout.nodes() / 8192).clamp(1, grain.len());
    let start = |slab: usize| grain.get(slab * grain.len() / count).copied().unwrap_or(layout.layers);
    (0..count).map(|slab| start(slab)..start(slab + 1)).collect()
}

/// Cuts a vector into the layers of each slab.
pub fn split<'v>(mut vector: &'v mut [f32], layout: &Layout, slabs: &[Range<usize>]) -> Vec<&'v mut [f32]> {
    slabs.iter().filter_map(|slab| vector.split_off_mut(..slab.len() * layout.layer_len())).collect()
}

impl<'a> Operator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, level: Level::new(), kernel: RowKernel::new(mesh) }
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
        match self.mesh.layout.dimension {
            2 => dispatch!(self.level, simd => self.layer::<_, 2>(simd, layer, nodes, carry, loading, sink)),
            _ => dispatch!(self.level, simd => self.layer::<_, 3>(simd, layer, nodes, carry, loading, sink)),
        }
    }

    /// Writes `factor` times the force on a slab, and under a `strain` returns each layer's summed stress.
    fn sweep(
        &self,
        slab: &Range<usize>,
        strain: Option<[[f32; 3]; 3]>,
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
            let mut loading = strain.map(|strain| Loading { strain, stress: [[0.0; 3]; 3] });
            self.apply_layer(layer, [nodes(layer), nodes(layer + 1)], &mut carry, loading.as_mut(), sink);
            stresses.extend(loading.filter(|_| layer >= start).map(|loading| loading.stress));
        }
        stresses
    }

    pub fn apply_on_one_thread(&self, input: &[f32], output: &mut [f32]) {
        self.sweep(&(0..self.mesh.layout.layers), None, 1.0, input, output);
    }

    /// Writes the residual of a displacement under a unit mean strain, and returns the elements' summed stress.
    pub fn residual(&self, (a, b): (usize, usize), displacement: &[f32], residual: &mut [f32]) -> [[f64; 3]; 3] {
        let layout = &self.mesh.layout;
        let mut strain = [[0.0; 3]; 3];
        strain[a][b] = 1.0;
        let slabs = slabs(layout, &(0..layout.layers).collect::<Vec<_>>(), rayon::current_num_threads());
        let parts = slabs.par_iter().zip(split(residual, layout, &slabs));
        let stresses: Vec<_> =
            parts.flat_map_iter(|(slab, target)| self.sweep(slab, Some(strain), -1.0, displacement, target)).collect();
        std::array::from_fn(|i| std::array::from_fn(|j| stresses.iter().map(|stress| stress[i][j]).sum()))
    }

    #[inline(always)]
    fn layer<S: Simd, const D: usize>(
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
        let [first, near, far] = &mut carry.rows;
        let (first, mut near, mut far): (&mut [f32], &mut [f32], &mut [f32]) = (first, near, far);
        // The first row of nodes is not complete until the last row of elements has wrapped around to it.
        if D == 3 {
            first.fill(0.0);
        }
        for row in 0..rows {
            let next = if row + 1 == rows { 0 } else { row + 1 };
            let line = |layer: usize, row: usize| &nodes[layer][row * length..][..length];
            let lines = [line(0, row), if D == 3 { line(0, next) } else { line(1, 0) }, line(1, row), line(1, next)];
            let sums = if row == 0 { &mut *first } else { &mut *near };
            self.kernel.apply::<D>(Row { index: first_row + row, lines, near: sums, far }, loading.as_deref_mut());
            if row > 0 {
                self.finish_row::<S, D>(simd, row, near, &mut carry.layer, sink);
            }
            std::mem::swap(&mut near, &mut far);
        }
        if D == 3 {
            first.iter_mut().zip(&*near).for_each(|(sum, wrapped)| *sum += wrapped);
        }
        self.finish_row::<S, D>(simd, 0, first, &mut carry.layer, sink);
    }

    /// Joins the forces from the elements left and right of each node in a row, and from the layer below.
    #[inline(always)]
    fn finish_row<S: Simd, const D: usize>(
        &self,
        simd: S,
        row: usize,
        sums: &mut [f32],
        below: &mut [f32],
        sink: &mut impl Sink,
    ) {
        let Layout { columns, pitch, .. } = self.mesh.layout;
        let stride = pitch + LANES;
        for pair in sums.chunks_exact_mut(2 * stride) {
            let right = &mut pair[stride..];
            right[LANES - 1] = std::mem::take(&mut right[LANES + columns - 1]);
        }
        let below = &mut below[row * D * pitch..][..D * pitch];
        assert!(sums.len() == 4 * D * stride);
        unroll!(component in [0, 1, 2] below D => {
            // SAFETY: each of the 4 D lines has `LANES` values before its `pitch`.
            let line = |part: usize, side: usize| unsafe {
                let start = ((part * D + component) * 2 + side) * stride + LANES - side;
                sums.get_unchecked(start..start + pitch)
            };
            let parts = [[line(0, 0), line(0, 1)], [line(1, 0), line(1, 1)]];
            sink.line(simd, row, component, Forces { parts, below: &mut below[component * pitch..][..pitch] });
        });
    }
}
