//! An embedded mesh's matrices, in the parts that `rows.wgsl` takes.

use std::ops::Range;

use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::region::Region;
use crate::fem::embedded::rows::Line;
use crate::multigrid::sparse::{CHUNK, Sparse};

/// Consecutive rows that fit a buffer.
#[derive(Clone)]
pub struct Part {
    pub rows: Range<usize>,
    pub bytes: usize,
    pub pattern: Region,
    pub values: Region,
}

/// Consecutive rows on the host.
pub struct Run<'a> {
    first: usize,
    starts: &'a [u32],
    columns: &'a [u32],
    /// Where each row's values start.
    value_starts: Vec<u32>,
    values: &'a [f32],
}

pub fn upload_parts<'a>(allocator: &mut Allocator, runs: impl Iterator<Item = Run<'a>>) -> Fitted<Vec<Part>> {
    let (mut runs, mut parts, limit) = (runs.peekable(), Vec::new(), allocator.part_limit());
    while let Some(first) = runs.peek().map(|run| run.first) {
        let (mut taken, mut starts, mut columns, mut values) = (Vec::new(), Vec::new(), 0, 0);
        while let Some(run) = runs.next_if(|run| {
            taken.is_empty() || 4 * (values + run.values.len()).max(columns + run.columns.len()) <= limit
        }) {
            let shifted = |(start, value): (&u32, &u32)| [start + columns as u32, value + values as u32];
            starts.extend(run.starts.iter().zip(&run.value_starts).map(shifted));
            (columns, values) = (columns + run.columns.len(), values + run.values.len());
            taken.push(run);
        }
        let rows = first..first + starts.len();
        starts.push([columns as u32, 0]);
        let header: Vec<u32> =
            starts.iter().flat_map(|&[start, value]| [start + 2 * starts.len() as u32, value]).collect();
        parts.push(Part {
            rows,
            bytes: 4 * (header.len() + columns + values),
            pattern: allocator.gathered(std::iter::once(&header[..]).chain(taken.iter().map(|run| run.columns)))?,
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
        value_starts: chunk.starts[..chunk.starts.len() - 1].to_vec(),
        values: &chunk.values,
    })
}

pub fn runs_of_lines(lines: &[Line], unknowns: usize) -> impl Iterator<Item = Run<'_>> {
    lines.iter().map(move |line| Run {
        first: line.first,
        starts: &line.starts,
        columns: &line.columns,
        value_starts: line.kinds.iter().map(|kind| kind[0] * (unknowns * unknowns) as u32).collect(),
        values: &line.values,
    })
}
