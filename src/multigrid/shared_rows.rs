//! Rows of a level's matrices that go from one rank to another.

use std::collections::HashMap;

use super::sparse::{RowSum, RowWriter, Sparse};
use crate::support::ranks::halo::{Halo, Numbering, Way};

type Block<const R: usize, const C: usize> = nalgebra::SMatrix<f64, R, C>;

/// The matrix once its rows have gone that `way` in the `halo`. Columns that are new to this rank join the `numbering`.
/// Rows that go to their owners are summed there, and the matrix stays square.
pub fn exchanged<const R: usize, const C: usize>(
    matrix: Sparse<f64>,
    (halo, way): (&Halo, Way),
    numbering: &mut Numbering,
) -> Sparse<f64> {
    if !halo.is_shared() {
        return matrix;
    }
    // A row is its number of blocks, and then each one's column and values.
    let write = |row: usize, out: &mut Vec<u64>| {
        let (columns, values) = matrix.row(row);
        out.push(columns.len() as u64);
        for (&column, block) in columns.iter().zip(values.chunks_exact(R * C)) {
            out.push(numbering.id(column as usize));
            out.extend_from_slice(bytemuck::cast_slice(block));
        }
    };
    let (incoming, mut added) = (halo.send(way, write), HashMap::<usize, Vec<(usize, &[f64])>>::new());
    for (rows, words) in &incoming {
        let mut rest = &words[..];
        for &row in *rows {
            let blocks;
            (blocks, rest) = rest[1..].split_at(rest[0] as usize * (1 + R * C));
            let blocks = blocks.chunks_exact(1 + R * C);
            let blocks = blocks.map(|words| (numbering.number(words[0]), bytemuck::cast_slice(&words[1..])));
            added.entry(row as usize).or_default().extend(blocks);
        }
    }
    let write_row = |sums: &mut RowSum<Block<R, C>>, row: usize, out: &mut RowWriter<f64>| {
        if halo.own.contains(&row) {
            matrix.entries::<R, C>(row).for_each(|(column, block)| sums.add(column, block));
        }
        for &(column, values) in added.get(&row).into_iter().flatten() {
            sums.add(column, Block::from_column_slice(values));
        }
        sums.drain_sorted().for_each(|(column, block)| out.push(column, block.as_slice()));
    };
    let rows = if way == Way::ToOwners { numbering.len() } else { matrix.shape.rows };
    Sparse::build((R, C), (rows, numbering.len()), || RowSum::new(numbering.len()), write_row)
}
