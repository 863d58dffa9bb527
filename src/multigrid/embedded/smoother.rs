//! The inverse of the operator's block at each node, with all fields there.
//!
//! A film is far stiffer across than along, and the fields at a node can nearly cancel. Neither shows in the diagonal.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::rows::{Line, Rows};
use crate::multigrid::parameters::SMOOTHER;
use crate::physics::specialize;

/// The blocks, as rows that act on the values themselves. Unknowns that are `fixed` get zeros.
///
/// For `smoothing`, their product with the operator has no eigenvalue above one. Otherwise they are just the diagonal.
pub fn inverse_blocks(mesh: &EmbeddedMesh, rows: &Rows, fixed: &[u8], smoothing: bool) -> Vec<Line> {
    let bounds: Vec<f64> =
        mesh.matrices.par_iter().map(|matrix| element_bound(matrix, mesh.space.unknowns())).collect();
    let invert = |draft: &mut Line, (index, line): (usize, &Line)| {
        let blocks = Blocks { mesh, line, fixed, bounds: smoothing.then_some(&bounds[..]) };
        specialize!(mesh.space, blocks.invert::<C>(index, draft));
        draft.clone()
    };
    rows.lines.par_iter().enumerate().map_init(Line::default, invert).collect()
}

/// How many times stiffer an element can be than its blocks at the corners. No element exceeds its number of corners.
fn element_bound(matrix: &DMatrix<f64>, unknowns: usize) -> f64 {
    let blocks = matrix.map_with_location(|row, column, entry| entry * f64::from(row / unknowns == column / unknowns));
    let root = blocks.cholesky().and_then(|factor| factor.l().try_inverse());
    root.map_or(0.0, |root| (&root * matrix * root.transpose()).symmetric_eigenvalues().max())
}

struct Blocks<'a> {
    mesh: &'a EmbeddedMesh,
    line: &'a Line,
    fixed: &'a [u8],
    /// For each law; `None` asks for the diagonal.
    bounds: Option<&'a [f64]>,
}

impl Blocks<'_> {
    fn invert<const C: usize>(&self, index: usize, out: &mut Line) {
        let (numbering, line) = (&self.mesh.numbering, self.line);
        out.restart(line.first);
        let (mut block, mut known) = (Vec::new(), Vec::<([u32; 2], [u32; 2])>::new());
        for node in (0..numbering.nodes[0]).map(|x| [x, index % numbering.nodes[1], index / numbering.nodes[1]]) {
            let points = numbering.points(node);
            // Rows within one phase share their values, and so do their inverses.
            let kind =
                (points.len() == 1 && self.fixed[points.start] == 0).then(|| line.kinds[points.start - line.first]);
            if let Some(&(_, own)) = known.iter().rev().take(4).find(|own| Some(own.0) == kind) {
                out.push_row(own, [points.start as u32]);
                continue;
            }
            let (size, law) = (points.len() * C, self.mesh.law_around(node));
            self.read::<C>(points.clone(), &mut block);
            invert_in_place(&mut block, size);
            let bound = self
                .bounds
                .map_or(1.0, |bounds| law.map_or(f64::from(1 << self.mesh.scene.dimension), |law| bounds[law]));
            for row in 0..points.len() {
                let own = [(out.values.len() / (C * C)) as u32, 0];
                known.extend(kind.filter(|_| law.is_some()).map(|kind| (kind, own)));
                out.push_row(own, points.clone().map(|point| point as u32));
                out.values.extend((0..size * C).map(|at| (block[(row * C + at % C) * size + at / C] / bound) as f32));
            }
        }
    }

    /// The block of a node's points, with zeros for what is fixed.
    fn read<const C: usize>(&self, points: std::ops::Range<usize>, block: &mut Vec<f64>) {
        let size = points.len() * C;
        block.clear();
        block.resize(size * size, 0.0);
        for (row, point) in points.clone().enumerate() {
            let ((columns, values), mut own) = (self.line.row::<C>(point - self.line.first), [[0.0; C]; C]);
            for (&column, values) in columns.iter().zip(values) {
                own.as_flattened_mut()
                    .iter_mut()
                    .zip(values.as_flattened())
                    .for_each(|(sum, &value)| *sum -= f64::from(value));
                if points.contains(&(column as usize)) {
                    let start = row * C * size + (column as usize - points.start) * C;
                    (0..C * C)
                        .for_each(|at| block[start + at % C * size + at / C] += f64::from(values[at / C][at % C]));
                }
            }
            (0..C * C).for_each(|at| {
                block[(row * C + at % C) * size + row * C + at / C] = 0.5 * (own[at / C][at % C] + own[at % C][at / C])
            });
        }
        let is_free = |unknown: usize| self.fixed[points.start + unknown / C] >> (unknown % C) & 1 == 0;
        for (row, entries) in block.chunks_exact_mut(size.max(1)).enumerate() {
            for (column, entry) in entries.iter_mut().enumerate() {
                let weight = if row == column { 1.0 + SMOOTHER.block_margin } else { f64::from(self.bounds.is_some()) };
                *entry *= weight * f64::from(is_free(row) && is_free(column));
            }
        }
    }
}

/// By Gauss and Jordan, for a symmetric matrix. An unknown without stiffness gets zeros.
fn invert_in_place(matrix: &mut [f64], size: usize) {
    for pivot in 0..size {
        let own = matrix[pivot * size + pivot];
        let inverse = if own > 1e-25 { own.recip() } else { 0.0 };
        matrix[pivot * size + pivot] = 1.0;
        matrix[pivot * size..][..size].iter_mut().for_each(|entry| *entry *= inverse);
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = std::mem::take(&mut matrix[row * size + pivot]);
            (0..size).for_each(|column| matrix[row * size + column] -= factor * matrix[pivot * size + column]);
        }
    }
}
