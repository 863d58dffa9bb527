//! Additive Schwarz on the corners of each voxel: `S = sum_e R_e' inv(K_e) R_e / b`, assembled like the operator.
//!
//! A flow that keeps a film's volume needs several nodes to move together, which a node's block cannot do.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, MatMut, Par};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::local::LocalProblem;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::assembly::neighbour;
use crate::fem::embedded::element::mirror;
use crate::fem::embedded::layers::{Layered, Layers, by_layers};
use crate::fem::embedded::matrix::RowChunk;
use crate::fem::operator::Operator;
use crate::multigrid::parameters::SMOOTHER;
use crate::physics::specialize;

/// A patch overlaps or touches `3^d` patches of one element each, so with that `b` no eigenvalue of `S K` exceeds one.
pub fn inverse_patches(mesh: &EmbeddedMesh, operator: &impl Operator, free: &[f32]) -> Vec<RowChunk> {
    let ([nx, ny, nz], unknowns) = (mesh.numbering.nodes, mesh.space.unknowns());
    let is_wide = mesh.scene.voxels[..mesh.scene.dimension].iter().all(|&count| count > 2);
    let uniform = |at: usize| {
        let node = [at % nx, at / nx % ny, at / (nx * ny)];
        let enriched = mesh.numbering.enriched_nodes(node);
        let is_inner = (0..1 << mesh.scene.dimension).all(|corner| mesh.scene.voxel_at(node, corner).is_some());
        let is_plain =
            is_wide && is_inner && enriched.len() == 1 && !free[enriched.start * unknowns..][..unknowns].contains(&0.0);
        is_plain.then(|| mesh.law_around(node)).flatten().map(|law| law as u32)
    };
    let patches = Patches { mesh, operator, free, uniform: (0..nx * ny * nz).into_par_iter().map(uniform).collect() };
    by_layers(mesh, &patches, &|| true).unwrap_or_default()
}

struct Patches<'a, K> {
    mesh: &'a EmbeddedMesh,
    operator: &'a K,
    free: &'a [f32],
    /// For each node, the law of its row if that is the stencil of uncut elements.
    uniform: Vec<Option<u32>>,
}

#[derive(Clone)]
struct Patch {
    /// The places of each corner's enriched nodes. A corner that wraps onto an earlier one has none.
    corners: [Range<usize>; 8],
    /// Where its inverse starts, and its unknowns.
    start: usize,
    size: usize,
    /// The law, if all its rows are that law's stencil. Such patches are all the same.
    uniform: Option<u32>,
}

#[derive(Default)]
struct Line {
    patches: Vec<Patch>,
    inverses: Vec<f32>,
}

#[derive(Default)]
struct Space {
    local: LocalProblem,
    root: Vec<f64>,
    inverse: Vec<f64>,
    draft: RowChunk,
}

impl<K: Operator> Layered for Patches<'_, K> {
    type Voxels = Line;
    type Nodes = RowChunk;
    type Space = Space;

    fn fill(&self, [_, y, z]: [usize; 3], space: &mut Space, line: &mut Line) {
        line.patches.clear();
        line.inverses.clear();
        for voxel in (0..self.mesh.scene.voxels[0]).map(|x| [x, y, z]) {
            specialize!(self.mesh.space, dispatch!(Level::new(), _ => self.invert::<D, C>(voxel, space, line)));
        }
    }

    fn gather(&self, start: [usize; 3], space: &mut Space, layers: Layers<Line>) -> RowChunk {
        specialize!(self.mesh.space, self.write_rows::<D, C>(start, &layers, &mut space.draft));
        space.draft.clone()
    }
}

impl<K: Operator> Patches<'_, K> {
    fn corner(&self, voxel: [usize; 3], corner: usize) -> [usize; 3] {
        std::array::from_fn(|axis| (voxel[axis] + (corner >> axis & 1)) % self.mesh.numbering.nodes[axis])
    }

    #[inline(always)]
    fn invert<const D: usize, const C: usize>(&self, voxel: [usize; 3], space: &mut Space, line: &mut Line) {
        let ([nx, ny, _], Space { local, root, inverse, .. }) = (self.mesh.numbering.nodes, space);
        let mut laws =
            (0..1 << D).map(|corner| self.corner(voxel, corner)).map(|[x, y, z]| self.uniform[(z * ny + y) * nx + x]);
        let uniform = laws.next().flatten().filter(|&first| laws.all(|law| law == Some(first)));
        if let Some(same) = uniform.and_then(|_| line.patches.iter().rfind(|patch| patch.uniform == uniform)) {
            return line.patches.push(same.clone());
        }
        local.clear();
        let corners = std::array::from_fn(|corner| match corner < 1 << D {
            true => local.add(self.mesh.numbering.enriched_nodes(self.corner(voxel, corner))),
            false => 0..0,
        });
        let (size, start) = (local.nodes.len() * C, line.inverses.len());
        [&mut *root, inverse].into_iter().for_each(|matrix| matrix.resize(size * size, 0.0));
        let mut root = MatMut::from_column_major_slice_mut(root, size, size);
        invert_lower_triangular(
            root.as_mut(),
            local.factor::<C>(self.operator, self.free, SMOOTHER.patch_margin),
            Par::Seq,
        );
        let ([lower, upper], root) =
            ([BlockStructure::TriangularLower, BlockStructure::TriangularUpper], root.as_ref());
        let (target, scale) = (MatMut::from_column_major_slice_mut(inverse, size, size), 3_f64.powi(D as i32).recip());
        matmul(target, lower, Accum::Replace, root.transpose(), upper, root, lower, scale, Par::Seq);
        mirror(inverse, size);
        local.free.iter().enumerate().for_each(|(column, free)| inverse[column * (size + 1)] *= free);
        line.inverses.extend(inverse.iter().map(|&value| value as f32));
        line.patches.push(Patch { corners, start, size, uniform });
    }

    fn write_rows<const D: usize, const C: usize>(&self, start: [usize; 3], layers: &Layers<Line>, out: &mut RowChunk) {
        let (scene, numbering) = (&self.mesh.scene, &self.mesh.numbering);
        out.restart(numbering.enriched_nodes(start).start);
        let (mut around, mut columns, mut known) = (Vec::new(), Vec::new(), Vec::new());
        for node in (0..numbering.nodes[0]).map(|x| [x, start[1], start[2]]) {
            // Where the columns of each neighbouring node start.
            let mut offsets = [usize::MAX; 27];
            around.clear();
            columns.clear();
            for (corner, voxel) in (0..1 << D).filter_map(|corner| Some((corner, scene.voxel_at(node, corner)?))) {
                let line = layers.line(voxel, corner);
                around.push((corner, &line.patches[voxel[0]], &line.inverses));
                for other in 0..1 << D {
                    let offset = &mut offsets[neighbour::<D>(corner, other)];
                    if *offset == usize::MAX {
                        *offset = columns.len();
                        columns.extend(numbering.enriched_nodes(self.corner(voxel, other)).map(|at| at as u32));
                    }
                }
            }
            let uniform =
                around[0].1.uniform.filter(|&law| around.iter().all(|(_, patch, _)| patch.uniform == Some(law)));
            if let Some(&(_, kind)) = known.iter().find(|&&(law, _)| Some(law) == uniform) {
                out.push_row(kind, (0, []), columns.iter().copied());
                continue;
            }
            for row in 0..numbering.enriched_nodes(node).len() {
                let first = out.values.len();
                let kind = [(first / (C * C)) as u32, 0];
                known.extend(uniform.map(|law| (law, kind)));
                out.push_row(kind, (0, []), columns.iter().copied());
                out.values.resize(first + columns.len() * C * C, 0.0);
                let sums: &mut [[f32; C]] = out.values[first..].as_chunks_mut().0;
                for &(corner, patch, inverses) in
                    around.iter().filter(|(corner, patch, _)| !patch.corners[*corner].is_empty())
                {
                    let rows = &inverses[patch.start + (patch.corners[corner].start + row) * C * patch.size..];
                    for (other, places) in patch.corners[..1 << D].iter().enumerate() {
                        let sums = &mut sums[offsets[neighbour::<D>(corner, other)] * C..];
                        for (sum, trial) in sums.iter_mut().zip(places.start * C..places.end * C) {
                            (0..C).for_each(|test| sum[test] += rows[test * patch.size + trial]);
                        }
                    }
                }
            }
        }
    }
}
