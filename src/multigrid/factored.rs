//! A coarse level that is solved by a sparse factorization, on the host and in double precision.

use faer::sparse::{SparseColMat, SymbolicSparseColMat};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dissection;
use super::parameters::COARSENING;
use super::sparse::Sparse;
use crate::fem::direct::{Factor, not_factored};
use crate::support::error::Result;
use crate::support::message::phrase;
use crate::support::option::Opt;

/// The factor by which the margin grows while rounding leaves the level indefinite.
const RETRY: f64 = 100.0;
/// A node is held if a translation causes this share of the force that moving it alone does.
const HELD: f64 = 0.05;

pub struct FactoredLevel {
    factor: Factor,
    pub unknowns: usize,
}

/// An unknown and a stiffness for each translation that is free, which would turn the rounding of a force into a huge
/// motion.
fn pins(matrix: &Sparse<f64>, translates: &[bool]) -> Vec<(usize, f64)> {
    let (size, mut pins) = (matrix.block.rows, Vec::new());
    for (part, axis) in matrix.connected_parts().iter().flat_map(|part| (0..size).map(move |axis| (part, axis))) {
        let (nodes, entry) = (part.iter().copied().filter(|&node| translates[node]), axis * (size + 1));
        let diagonal = |node: usize| matrix.find(node, node).map_or(0.0, |block| block[entry]);
        let is_held = |node: usize| {
            let (columns, blocks) = matrix.row(node);
            let moved =
                columns.iter().zip(blocks.chunks_exact(size * size)).filter(|&(&other, _)| translates[other as usize]);
            moved.map(|(_, block)| block[entry]).sum::<f64>() > HELD * diagonal(node)
        };
        let stiffest = nodes.clone().max_by(|&one, &other| diagonal(one).total_cmp(&diagonal(other)));
        pins.extend(stiffest.filter(|_| !nodes.clone().any(is_held)).map(|node| (node * size + axis, diagonal(node))));
    }
    pins
}

/// The lower triangle of the symmetric part. Each column starts with its diagonal.
fn lower_triangle(matrix: &Sparse<f64>) -> SparseColMat<usize, f64> {
    let (size, unknowns) = (matrix.block.rows, matrix.unknowns());
    let later = |node: usize| {
        let (columns, blocks) = matrix.row(node);
        let first = columns.partition_point(|&other| (other as usize) < node);
        columns[first..]
            .iter()
            .map(|&other| other as usize)
            .zip(blocks[first * size * size..].chunks_exact(size * size))
    };
    let mut starts = vec![0];
    (0..unknowns).for_each(|at| starts.push(starts[at] + later(at / size).len() * size - at % size));
    let (mut rows, mut values) = (vec![0; starts[unknowns]], vec![0.0; starts[unknowns]]);
    let (mut rest_of_rows, mut rest_of_values) = (&mut rows[..], &mut values[..]);
    let part = |node: usize| {
        let length = starts[(node + 1) * size] - starts[node * size];
        Some((node, rest_of_rows.split_off_mut(..length)?, rest_of_values.split_off_mut(..length)?))
    };
    Vec::from_iter((0..matrix.shape.rows).filter_map(part)).into_par_iter().for_each(|(node, rows, values)| {
        let blocks =
            Vec::from_iter(later(node).map(|(other, block)| (other, block, matrix.find(other, node).unwrap_or(block))));
        let mut entries = rows.iter_mut().zip(values);
        for (own, &(other, block, mirrored)) in (0..size).flat_map(|own| blocks.iter().map(move |block| (own, block))) {
            for (at, (row, value)) in (if other == node { own } else { 0 }..size).zip(entries.by_ref()) {
                (*row, *value) = (other * size + at, 0.5 * (block[at * size + own] + mirrored[own * size + at]));
            }
        }
    });
    SparseColMat::new(SymbolicSparseColMat::new_checked(unknowns, unknowns, starts, None, rows), values)
}

impl FactoredLevel {
    /// The rows of `matrix` have ascending columns, their own among them. A margin on its diagonal makes up for functions
    /// that are dependent. `translates` tells of each node whether a translation moves it, and `places` where it lies.
    pub fn new(matrix: Sparse<f64>, translates: &[bool], places: &[[i32; 3]]) -> Result<Self> {
        let (size, unknowns, mut margin) = (matrix.block.rows, matrix.unknowns(), COARSENING.factored_margin);
        let (pins, nodes, mut lower) =
            (pins(&matrix, translates), dissection::order(&matrix, places), lower_triangle(&matrix));
        drop(matrix);
        let order = Vec::from_iter(nodes.into_iter().flat_map(|node| node * size..(node + 1) * size));
        let starts = lower.symbolic().col_ptr()[..unknowns].to_vec();
        let diagonal = Vec::from_iter(starts.iter().map(|&at| lower.val()[at]));
        while margin < RETRY {
            for (&at, &value) in starts.iter().zip(&diagonal) {
                lower.val_mut()[at] = if value > 1e-25 { (1.0 + margin) * value } else { 1.0 };
            }
            pins.iter().for_each(|&(unknown, stiffness)| lower.val_mut()[starts[unknown]] += stiffness);
            if let Some(factor) = Factor::new(lower.as_ref(), Some(&order)) {
                return Ok(Self { factor, unknowns });
            }
            margin *= RETRY;
        }
        Err(not_factored(phrase!["try another ", Opt::Grid]))
    }

    /// `loads` has a column for each right-hand side.
    pub fn solve(&self, loads: DMatrix<f64>) -> DMatrix<f64> {
        self.factor.solve(loads)
    }
}
