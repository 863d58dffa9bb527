//! The operator of the first coarse level, one row at a time, without ever assembling the fine one.
//!
//! The Galerkin product is `A_ij = p_i' K p_j`. A row takes the force `K p_j` of its coarse basis function, element by
//! element, and tests it with every `p_i` nearby.

use std::collections::BTreeMap;

use fearless_simd::{Level, dispatch, f32x4, f32x16, prelude::*};

use super::bits::Bits;
use super::coarse_nodes::CoarseNodes;
use crate::fem::boundary::Dirichlet;
use crate::fem::mesh::Mesh;
use crate::multigrid::basis::{STRIDE, WINDOW};
use crate::multigrid::parameters::COARSENING;
use crate::multigrid::sparse::{RowWriter, Sparse};
use crate::physics::specialize;
use crate::support::buffer::Buffer;
use crate::support::ring::wrap;

/// Nodes along a side of the region on which `K p` is not zero.
const SIDE: usize = WINDOW + 1;

pub fn first_operator(mesh: &Mesh, dirichlet: Dirichlet, coarse_nodes: &CoarseNodes) -> Sparse<f32> {
    let components = mesh.layout.components;
    let assembly = Assembly::new(mesh, dirichlet, coarse_nodes);
    let level = Level::new();
    let row = |space: &mut Workspace, coarse_node: usize, out: &mut RowWriter<f32>| {
        if !coarse_nodes.halo.own.contains(&coarse_node) {
            return;
        }
        let vertex = coarse_nodes.basis.place(assembly.owners[coarse_node] as usize);
        let kind = assembly.uniform_kind(vertex, &mut space.neighbours);
        if let Some(blocks) = kind.and_then(|kind| space.known.get(&kind)) {
            space.entries.extend(space.neighbours.iter().copied().zip(blocks.iter().copied()));
        } else {
            specialize!(mesh.space, {
                const ROWS: usize = if D == 3 { WINDOW } else { 1 };
                if C == 3 {
                    dispatch!(level, simd => assembly.row::<_, f32x16<_>, D, { 1 << D }, ROWS, C>(simd, vertex, coarse_node, space))
                } else {
                    dispatch!(level, simd => assembly.row::<_, f32x4<_>, D, { 1 << D }, ROWS, C>(simd, vertex, coarse_node, space))
                }
            });
            if let Some(kind) = kind {
                space.known.insert(kind, space.entries.iter().map(|&(_, block)| block).collect());
            }
        }
        write_row(&mut space.entries, coarse_node, components, out);
    };
    Sparse::build((components, components), (coarse_nodes.len(), coarse_nodes.len()), Workspace::new, row)
}

struct Assembly<'a> {
    mesh: &'a Mesh,
    dirichlet: Dirichlet,
    coarse_nodes: &'a CoarseNodes,
    owners: Vec<u32>,
    /// `[law][test corner][trial corner]`, a block `[test component][trial component]` padded to a vector.
    blocks: Buffer<f32>,
    solid: Vec<bool>,
    /// By a node's fixed components: ones in a block's free rows, and ones in its free columns.
    free: [[[f32; 16]; 2]; 8],
}

/// A law, and the elements below and above the peak along each axis.
type Kind = (u16, [(usize, usize); 3]);

struct Workspace {
    /// The blocks of the rows away from interfaces, in the order of the neighbours. There are only a few kinds.
    known: BTreeMap<Kind, Vec<[f32; 9]>>,
    neighbours: Vec<u32>,
    /// `[layer][row][x]` over the region: the shape function, and a block of force.
    shape: Vec<f32>,
    force: Buffer<f32>,
    /// Columns and blocks of the row, unsorted and possibly repeated.
    entries: Vec<(u32, [f32; 9])>,
}

impl Workspace {
    fn new() -> Self {
        Self {
            known: BTreeMap::new(),
            neighbours: Vec::new(),
            shape: vec![0.0; SIDE.pow(3)],
            force: Buffer::zeroed(SIDE.pow(3) * 16),
            entries: Vec::new(),
        }
    }
}

/// Sums the blocks that share a column, adds the springs, and leaves `entries` empty.
pub fn write_row(entries: &mut Vec<(u32, [f32; 9])>, coarse_node: usize, components: usize, out: &mut RowWriter<f32>) {
    entries.push((coarse_node as u32, [0.0; 9]));
    entries.sort_by_key(|&(column, _)| column);
    entries.dedup_by(|repeat, first| {
        let repeated = repeat.0 == first.0;
        if repeated {
            first.1.iter_mut().zip(repeat.1).for_each(|(sum, value)| *sum += value);
        }
        repeated
    });
    let mut springs = 0.0;
    let stiffen = |block: &mut [f32; 9], by: f32| (0..components).for_each(|i| block[i * (components + 1)] += by);
    for (_, block) in entries.iter_mut().filter(|(column, _)| *column as usize != coarse_node) {
        let spring = COARSENING.spring * block.iter().map(|value| value.abs()).fold(0.0, f32::max);
        stiffen(block, -spring);
        springs += spring;
    }
    for (column, mut block) in entries.drain(..) {
        if column as usize == coarse_node {
            stiffen(&mut block, springs);
        }
        out.push(column as usize, &block[..components * components]);
    }
}

impl<'a> Assembly<'a> {
    fn new(mesh: &'a Mesh, dirichlet: Dirichlet, coarse_nodes: &'a CoarseNodes) -> Self {
        let (components, corners) = (mesh.layout.components, mesh.layout.corners());
        let lanes = (components * components).next_power_of_two().max(4);
        let mut blocks = Buffer::zeroed(mesh.laws.len() * corners * corners * lanes);
        for (index, block) in blocks.chunks_mut(lanes).enumerate() {
            let (law, test, trial) = (index / (corners * corners), index / corners % corners, index % corners);
            for (lane, value) in block[..components * components].iter_mut().enumerate() {
                let at = (test * components + lane / components, trial * components + lane % components);
                *value = mesh.matrices[law][at] as f32;
            }
        }
        let solid = mesh.laws.iter().map(|law| !law.is_void()).collect();
        let free = std::array::from_fn(|fixed| {
            [components, 1]
                .map(|stride| std::array::from_fn(|lane| (!fixed >> (lane / stride % components) & 1) as f32))
        });
        Self { mesh, dirichlet, coarse_nodes, owners: coarse_nodes.owners(), blocks, solid, free }
    }

    /// The kind of a basis function that lies in one phase among unsplit basis functions, whose coarse nodes then go
    /// into `neighbours`.
    fn uniform_kind(&self, vertex: [usize; 3], neighbours: &mut Vec<u32>) -> Option<Kind> {
        let basis = &self.coarse_nodes.basis;
        neighbours.clear();
        for coarse_nodes in self.coarse_nodes.around(vertex) {
            neighbours.push((coarse_nodes.len() == 1).then_some(coarse_nodes.start as u32)?);
        }
        let start = basis.axes[0].peaks[vertex[0]].checked_sub(STRIDE)?;
        let mut law = None;
        for (layer, row) in
            (0..WINDOW).flat_map(|layer| (0..basis.window_rows).map(move |row| (layer, basis.row_at(row))))
        {
            let line = self.mesh.line(basis.axes[1].node(vertex[1], row), basis.axes[2].node(vertex[2], layer));
            let phases: &[u16; WINDOW] = line[start..].first_chunk()?;
            if *phases != [*law.get_or_insert(phases[0]); WINDOW] {
                return None;
            }
        }
        law.filter(|_| !self.is_bounded(vertex))
            .map(|law| (law, [0, 1, 2].map(|axis| basis.axes[axis].reach(vertex[axis]))))
    }

    /// Whether a basis function's region may hold a fixed unknown.
    fn is_bounded(&self, vertex: [usize; 3]) -> bool {
        self.dirichlet.any() && self.coarse_nodes.basis.is_near_boundary(vertex)
    }

    #[inline(always)]
    fn row<
        S: Simd,
        V: SimdFloat<S, Element = f32>,
        const D: usize,
        const CORNERS: usize,
        const W: usize,
        const C: usize,
    >(
        &self,
        simd: S,
        vertex: [usize; 3],
        coarse_node: usize,
        space: &mut Workspace,
    ) {
        let loaded = self.find_force::<S, V, D, CORNERS>(simd, vertex, coarse_node, space);
        self.weigh_force::<S, V, D, W, C>(simd, vertex, &loaded, space);
    }

    /// Fills in the force, and returns a bit for each node that has one, by `[layer][row]`.
    #[inline(always)]
    fn find_force<S: Simd, V: SimdFloat<S, Element = f32>, const D: usize, const CORNERS: usize>(
        &self,
        simd: S,
        vertex: [usize; 3],
        coarse_node: usize,
        space: &mut Workspace,
    ) -> [u16; SIDE * SIDE] {
        let basis = &self.coarse_nodes.basis;
        let (window_rows, rows) = if D == 3 { (WINDOW, SIDE) } else { (1, 1) };
        let [across, down, through] = [0, 1, 2].map(|axis| &basis.axes[axis].weights[vertex[axis]]);
        let nodes: [[usize; SIDE]; 3] =
            std::array::from_fn(|axis| std::array::from_fn(|at| basis.axes[axis].node(vertex[axis], at)));
        // From an element's line of nodes to that of each corner.
        let step = |corner: usize| if D == 3 { (corner >> 1 & 1) + (corner >> 2) * SIDE } else { corner >> 1 };

        let mut members = [0_u16; SIDE * SIDE];
        space.shape[..SIDE * rows * SIDE].fill(0.0);
        space.force[..SIDE * rows * SIDE * V::LEN].fill(0.0);
        for (at, &bits) in self.coarse_nodes.mask(coarse_node).iter().enumerate() {
            let (row, layer) = (at % window_rows, at / window_rows);
            let (line, weight) = (layer * rows + row, down[basis.row_at(row)] * through[layer]);
            members[line] = u16::from(bits);
            for (x, shape) in space.shape[line * SIDE..][..WINDOW].iter_mut().enumerate() {
                *shape = if bits >> x & 1 == 1 { weight * across[x] } else { 0.0 };
            }
        }

        let mut constrained = [[0; SIDE]; 3];
        if self.is_bounded(vertex) {
            constrained =
                [0, 1, 2].map(|axis| nodes[axis].map(|at| self.dirichlet.fixed_along(&self.mesh.layout, axis, at)));
        }
        let mut loaded = [0_u16; SIDE * SIDE];
        for (layer, row) in (0..WINDOW * window_rows).map(|at| (at / window_rows, at % window_rows)) {
            let line = layer * rows + row;
            let touched = (0..CORNERS).step_by(2).fold(0, |bits, corner| bits | members[line + step(corner)]);
            let mut elements = (touched | touched >> 1) & 0xff;
            let phases = self.mesh.line(nodes[1][basis.row_at(row)], nodes[2][layer]);
            let constrained_line =
                constrained[1][row] | constrained[1][row + 1] | constrained[2][layer] | constrained[2][layer + 1];
            let mut solid = 0;
            while elements != 0 {
                let x = elements.trailing_zeros() as usize;
                elements &= elements - 1;
                let law = usize::from(phases[nodes[0][x]]);
                if !self.solid[law] {
                    continue;
                }
                solid |= 0b11 << x;
                let node = |corner: usize| (line + step(corner)) * SIDE + x + (corner & 1);
                let blocks = &self.blocks[law * CORNERS * CORNERS * V::LEN..][..CORNERS * CORNERS * V::LEN];
                let mut moved = [V::splat(simd, 0.0); CORNERS];
                for (corner, moved) in moved.iter_mut().enumerate() {
                    *moved = V::splat(simd, space.shape[node(corner)]);
                }
                let bounded = constrained_line | constrained[0][x] | constrained[0][x + 1] != 0;
                let free = |corner: usize| {
                    let (row, layer) = (row + (corner >> 1 & (D - 2)), layer + (corner >> (D - 1)));
                    &self.free
                        [usize::from(constrained[0][x + (corner & 1)] | constrained[1][row] | constrained[2][layer])]
                };
                if bounded {
                    for (corner, moved) in moved.iter_mut().enumerate() {
                        *moved *= V::from_slice(simd, &free(corner)[1][..V::LEN]);
                    }
                }
                for test in 0..CORNERS {
                    let mut sum = V::splat(simd, 0.0);
                    for (trial, moved) in moved.iter().enumerate() {
                        let block = &blocks[(test * CORNERS + trial) * V::LEN..][..V::LEN];
                        sum = V::from_slice(simd, block).mul_add(*moved, sum);
                    }
                    if bounded {
                        sum *= V::from_slice(simd, &free(test)[0][..V::LEN]);
                    }
                    let force = &mut space.force[node(test) * V::LEN..][..V::LEN];
                    (V::from_slice(simd, force) + sum).store_slice(force);
                }
            }
            for corner in (0..CORNERS).step_by(2) {
                loaded[line + step(corner)] |= solid;
            }
        }
        loaded
    }

    /// Sums the force against the coarse nodes of this basis function and the basis functions around it.
    #[inline(always)]
    fn weigh_force<S: Simd, V: SimdFloat<S, Element = f32>, const D: usize, const W: usize, const C: usize>(
        &self,
        simd: S,
        vertex: [usize; 3],
        loaded: &[u16; SIDE * SIDE],
        space: &mut Workspace,
    ) {
        let basis = &self.coarse_nodes.basis;
        let rows = if D == 3 { SIDE } else { 1 };
        // Each neighbour along an axis, and how far its window lies beyond this basis function's.
        let [beside, behind, beyond] = [0, 1, 2].map(|axis| {
            let (below, above) = basis.axes[axis].reach(vertex[axis]);
            [(-1, -(below as isize)), (0, 0), (1, above as isize)]
                .map(|(step, shift)| (wrap(vertex[axis] as isize + step, basis.axes[axis].len()), shift))
        });
        let overlap = |shift: isize| (-shift).max(1) as usize..(SIDE as isize - shift).min(WINDOW as isize) as usize;
        let behind = if D == 3 { &behind[..] } else { &behind[1..2] };
        for &(vertex_layer, layer_shift) in &beyond {
            for &(vertex_row, row_shift) in behind {
                // The loaded nodes as the neighbour's window has them, a byte per line.
                let mut near = [Bits::<W>::EMPTY; 3];
                let mut weights = [0.0; WINDOW * WINDOW];
                for layer in overlap(layer_shift) {
                    for row in if D == 3 { overlap(row_shift) } else { 0..1 } {
                        let line = layer.wrapping_add_signed(layer_shift) * rows + row.wrapping_add_signed(row_shift);
                        for (near, (_, x_shift)) in near.iter_mut().zip(&beside) {
                            let members = u32::from(loaded[line]) << STRIDE >> (STRIDE as isize + x_shift);
                            near.insert_row(layer * W + row, members as u8);
                        }
                        weights[layer * W + row] = basis.axes[1].weights[vertex_row][basis.row_at(row)]
                            * basis.axes[2].weights[vertex_layer][layer];
                    }
                }
                for (&near, &(vertex_x, x_shift)) in near.iter().zip(&beside) {
                    let across = &basis.axes[0].weights[vertex_x];
                    let shift = (layer_shift * rows as isize + row_shift) * SIDE as isize + x_shift;
                    for other in self.coarse_nodes.at_vertex(basis.index([vertex_x, vertex_row, vertex_layer])) {
                        let shared = near & Bits::from_bytes(self.coarse_nodes.mask(other));
                        if shared.is_empty() {
                            continue;
                        }
                        let mut total = V::splat(simd, 0.0);
                        for (word, mut bits) in shared.0.into_iter().enumerate() {
                            while bits != 0 {
                                let bit = bits.trailing_zeros() as usize;
                                bits &= bits - 1;
                                let (line, x) = (bit / WINDOW, bit % WINDOW);
                                let node = ((word * SIDE + line) * SIDE + x).wrapping_add_signed(shift);
                                let force = V::from_slice(simd, &space.force[node * V::LEN..][..V::LEN]);
                                total += force * (weights[word * WINDOW + line] * across[x]);
                            }
                        }
                        let mut block = [0.0; 9];
                        block[..C * C].copy_from_slice(&total.as_slice()[..C * C]);
                        space.entries.push((other as u32, block));
                    }
                }
            }
        }
    }
}
