//! Leaves out of the first coarse smoother's operator the couplings that cannot move either of their nodes.
//!
//! Most blocks link two grains through the binder. They hold the grains' rigid motions, so the next level is made from
//! the whole operator, but a smoother only mends what strains a grain.

use rayon::prelude::*;

use super::coarsen::{Block, Bodies};
use super::parameters::SMOOTHER;
use super::sparse::{CHUNK, Chunk, SLACK, Sparse};

/// Works in place. `binder` is the stiffness of a cell of the softest phase, and zero leaves every block in.
pub fn thinned<const C: usize>(level: Bodies<f32, C>, binder: f64) -> Sparse<f32> {
    if binder == 0.0 {
        return level.matrix;
    }
    let limit = |block: &Block<C, C>| {
        (SMOOTHER.faint.powi(2) * block.norm_squared()).min(SMOOTHER.harmless * binder * block.norm()) as f32
    };
    let limits: Vec<f32> = level.diagonal.iter().map(limit).collect();
    let mut matrix = level.matrix;
    matrix.chunks.par_iter_mut().enumerate().for_each(|(index, Chunk { starts, columns, values })| {
        let blocks: &mut [[[f32; C]; C]] = values.as_chunks_mut().0.as_chunks_mut().0;
        let (mut start, mut kept) = (0, 0);
        for (row, end) in (index * CHUNK..).zip(&mut starts[1..]) {
            let (mut own, mut lumped) = (0, [[0.0; C]; C]);
            for at in start..*end as usize {
                let (column, block) = (columns[at] as usize, blocks[at]);
                let square: f32 = block.as_flattened().iter().map(|entry| entry * entry).sum();
                if column == row || square >= limits[row].min(limits[column]) {
                    own = if column == row { kept } else { own };
                    (columns[kept], blocks[kept], kept) = (column as u32, block, kept + 1);
                } else {
                    lumped
                        .as_flattened_mut()
                        .iter_mut()
                        .zip(block.as_flattened())
                        .for_each(|(sum, entry)| *sum += entry);
                }
            }
            // On the diagonal, what was left out keeps translations nearly free of force.
            for (i, j) in (0..C * C).map(|at| (at / C, at % C)) {
                blocks[own][j][i] += 0.5 * (lumped[j][i] + lumped[i][j]);
            }
            (start, *end) = (*end as usize, kept as u32);
        }
        columns.truncate(kept);
        values.truncate(kept * C * C);
        values.extend([0.0; SLACK]);
        columns.shrink_to_fit();
        values.shrink_to_fit();
    });
    matrix
}
