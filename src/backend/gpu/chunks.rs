//! An embedded mesh's matrices, in the parts that `embedded.wgsl` takes.

use std::ops::Range;

use half::bf16;
use half::slice::HalfFloatSliceExt;

use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::region::Region;
use crate::fem::embedded::matrix::RowChunk;
use crate::multigrid::sparse::{CHUNK, Sparse};

/// Consecutive rows that fit a buffer.
pub struct Part {
    pub rows: Range<usize>,
    pub blocks: usize,
    pub bytes: usize,
    pub pattern: Region,
    /// Where the remainders of the values start in the pattern, two to a word. Zero if there are none.
    pub remainders: usize,
    pub values: Region,
}

/// Consecutive rows on the host.
pub struct Run<'a> {
    first: usize,
    starts: &'a [u32],
    columns: &'a [u32],
    /// Where each row's values start.
    value_starts: Vec<u32>,
    /// As in [`RowChunk`]. Empty where no column acts on a difference.
    centres: &'a [[u32; 2]],
    values: &'a [f32],
    remainders: &'a [bf16],
}

pub fn upload_parts<'a>(allocator: &mut Allocator, runs: impl Iterator<Item = Run<'a>>) -> Fitted<Vec<Part>> {
    let (mut runs, mut parts, limit) = (runs.peekable(), Vec::new(), allocator.part_limit());
    while let Some(first) = runs.peek().map(|run| run.first) {
        let (mut taken, mut starts, mut columns, mut values) = (Vec::new(), Vec::new(), 0, 0);
        while let Some(run) = runs.next_if(|run| {
            taken.is_empty() || 4 * (values + run.values.len()).max(columns + run.columns.len()) <= limit
        }) {
            let shifted = |(row, value): (usize, &u32)| {
                let [centre, differences] = run.centres.get(row).copied().unwrap_or_default();
                [run.starts[row] + columns as u32, value + values as u32, centre, differences]
            };
            starts.extend(run.value_starts.iter().enumerate().map(shifted));
            (columns, values) = (columns + run.columns.len(), values + run.values.len());
            taken.push(run);
        }
        let rows = first..first + starts.len();
        starts.push([columns as u32, 0, 0, 0]);
        let header: Vec<u32> = starts
            .iter()
            .flat_map(|&[start, value, centre, count]| [start + 4 * starts.len() as u32, value, centre, count])
            .collect();
        let words = std::iter::once(&header[..]).chain(taken.iter().map(|run| run.columns));
        let pattern = words.map(bytemuck::cast_slice).chain(taken.iter().map(|run| run.remainders.reinterpret_cast()));
        parts.push(Part {
            remainders: if taken.iter().all(|run| run.remainders.is_empty()) { 0 } else { header.len() + columns },
            rows,
            blocks: columns,
            bytes: 4 * (header.len() + columns + values),
            pattern: allocator.gathered(pattern)?,
            values: allocator.gathered(taken.iter().map(|run| run.values))?,
        });
    }
    Ok(parts)
}

pub fn runs_of(weights: &Sparse<f32>) -> impl Iterator<Item = Run<'_>> {
    weights.chunks.iter().enumerate().map(|(index, chunk)| Run {
        first: index * CHUNK,
        starts: &chunk.starts,
        columns: &chunk.columns,
        value_starts: chunk.starts[..chunk.starts.len() - 1]
            .iter()
            .map(|start| start * weights.block.area() as u32)
            .collect(),
        centres: &[],
        remainders: &[],
        values: &chunk.values,
    })
}

pub fn runs_of_chunks(chunks: &[RowChunk], unknowns: usize) -> impl Iterator<Item = Run<'_>> {
    chunks.iter().map(move |chunk| Run {
        first: chunk.first,
        starts: &chunk.starts,
        columns: &chunk.columns,
        value_starts: chunk.kinds.iter().map(|kind| kind[0] * (unknowns * unknowns) as u32).collect(),
        centres: &chunk.centres,
        remainders: &chunk.remainders,
        values: &chunk.values,
    })
}
