//! Sparsification of the first coarse smoother's operator: `A_ij` is lumped on the diagonal where `|A_ij|^2` is below
//! `min(drop_tolerance^2 |D|^2, harmless * binder * |D|)` for the diagonal blocks `D` of both its nodes.
//!
//! Most blocks link two grains through the binder. They hold the grains' rigid motions, so the next level is made from
//! the whole operator, but a smoother only mends what strains a grain.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::coarsen::Block;
use super::matrix::{Halved, Matrix};
use super::parameters::SMOOTHER;
use super::sparse::{CHUNK, Chunk, SLACK, Sparse};

/// The rows from `first` on, with the blocks whose squares reach the `limits` of one of their nodes.
fn sparsified<const C: usize>(whole: &Chunk<f32>, first: usize, limits: &[f32]) -> Chunk<f32> {
    let blocks: &[[[f32; C]; C]] = whole.values.as_chunks().0.as_chunks().0;
    let (mut starts, mut columns, mut kept) = (vec![0], Vec::new(), Vec::<[[f32; C]; C]>::new());
    for (row, ends) in (first..).zip(whole.starts.windows(2)) {
        let (mut diagonal, mut lumped, range) = (0, [[0.0; C]; C], ends[0] as usize..ends[1] as usize);
        for (&column, block) in whole.columns[range.clone()].iter().zip(&blocks[range]) {
            let square: f32 = block.as_flattened().iter().map(|entry| entry * entry).sum();
            if column as usize == row || square >= limits[row].min(limits[column as usize]) {
                diagonal = if column as usize == row { kept.len() } else { diagonal };
                columns.push(column);
                kept.push(*block);
            } else {
                lumped.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(sum, entry)| *sum += entry);
            }
        }
        // On the diagonal, what was left out keeps translations nearly free of force.
        for (i, j) in (0..C * C).map(|at| (at / C, at % C)).take_while(|_| ends[0] < ends[1]) {
            kept[diagonal][j][i] += 0.5 * (lumped[j][i] + lumped[i][j]);
        }
        starts.push(columns.len() as u32);
    }
    columns.shrink_to_fit();
    Chunk { starts, columns, values: [kept.as_flattened().as_flattened(), &[0.0; SLACK]].concat() }
}

/// `binder` is the stiffness of a cell of the softest phase, and zero leaves every block in. A matrix that nothing else
/// holds is freed as the new one grows.
pub fn smoothed_operator<const C: usize>(
    matrix: Arc<Sparse<f32>>,
    diagonal: &[Block<C, C>],
    binder: f64,
    is_halved: bool,
) -> Matrix {
    if binder == 0.0 && !is_halved {
        return Matrix::Single(matrix);
    }
    let limit = |block: &Block<C, C>| {
        (SMOOTHER.drop_tolerance.powi(2) * block.norm_squared()).min(SMOOTHER.harmless * binder * block.norm()) as f32
    };
    let limits: Vec<f32> = diagonal.iter().take_while(|_| binder > 0.0).map(limit).collect();
    let (block, shape, mut whole) = (matrix.block, matrix.shape, Arc::try_unwrap(matrix));
    let chunks: Vec<Cow<Chunk<f32>>> = match &mut whole {
        Ok(unshared) => unshared.chunks.drain(..).map(Cow::Owned).collect(),
        Err(shared) => shared.chunks.iter().map(Cow::Borrowed).collect(),
    };
    let chunk = |(index, whole): (usize, Cow<Chunk<f32>>)| {
        if binder > 0.0 { sparsified::<C>(&whole, index * CHUNK, &limits) } else { whole.into_owned() }
    };
    let chunks = chunks.into_par_iter().enumerate().map(chunk);
    if is_halved {
        Matrix::Half(Halved::new(block, shape, chunks))
    } else {
        Sparse { block, shape, chunks: chunks.collect() }.into()
    }
}
