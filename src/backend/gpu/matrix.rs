//! A coarse level's matrix on the device, and its products.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms::Product;
use crate::multigrid::matrix::Matrix;
use crate::multigrid::sparse::Size;
use crate::multigrid::sparse::Sparse;

/// A workgroup of `coarse.wgsl`.
const THREADS: usize = 64;

/// Consecutive block rows that fit a buffer.
struct Part {
    rows: Range<usize>,
    blocks: usize,
    pattern: Region,
    values: Region,
    rests: Region,
}

pub struct Uploaded {
    block: Size,
    halved: bool,
    parts: Vec<Part>,
}

/// `rests` gives those of some rows.
fn upload_parts<T: Pod + Default + Send + Sync>(
    allocator: &mut Allocator,
    matrix: &Sparse<T>,
    rests: impl Fn(Range<usize>) -> Vec<f32>,
) -> Fitted<Vec<Part>> {
    let (mut parts, mut row, limit) = (Vec::new(), 0, allocator.part_limit());
    while row < matrix.shape.rows {
        let (first, mut ends) = (row, vec![0]);
        let end = |row: usize, ends: &[u32]| ends[ends.len() - 1] + matrix.row(row).0.len() as u32;
        let bytes = |blocks: u32| size_of::<T>() * matrix.block.area() * blocks as usize;
        while row < matrix.shape.rows && (row == first || bytes(end(row, &ends)) <= limit) {
            ends.push(end(row, &ends));
            row += 1;
        }
        let (header, runs): (Vec<u32>, _) =
            (ends.iter().map(|end| end + ends.len() as u32).collect(), matrix.runs(first..row));
        parts.push(Part {
            rows: first..row,
            blocks: ends[ends.len() - 1] as usize,
            pattern: allocator
                .gathered(std::iter::once(&header[..]).chain(runs.clone().map(|(columns, _)| columns)))?,
            values: allocator.gathered(runs.map(|(_, values)| values))?,
            rests: allocator.filled(&rests(first..row))?,
        });
    }
    Ok(parts)
}

impl Uploaded {
    pub fn new(allocator: &mut Allocator, matrix: &Matrix) -> Fitted<Self> {
        let parts = match matrix {
            Matrix::Single(single) => upload_parts(allocator, single, |_| Vec::new())?,
            Matrix::Transposed(shared) => {
                upload_parts(allocator, &shared.source.transposed_by(&shared.places), |_| Vec::new())?
            }
            Matrix::Half(half) => upload_parts(allocator, &half.blocks, |rows| {
                let size = 1 + half.blocks.block.area();
                let mut rests = vec![0.0; rows.len() * size];
                rests.par_chunks_mut(size).zip(rows).with_min_len(4096).for_each(|(rest, row)| {
                    rest[0] = half.factors[row];
                    rest[1..].copy_from_slice(half.rest(row));
                });
                rests
            })?,
        };
        Ok(Self { block: matrix.block(), halved: matches!(matrix, Matrix::Half(_)), parts })
    }

    /// For a step on so many `rows` that multiplies by nothing.
    pub fn none(rows: usize, unused: &Region) -> Self {
        let [pattern, values, rests] = [(); 3].map(|()| unused.clone());
        Self {
            block: (1, 1).into(),
            halved: false,
            parts: vec![Part { rows: 0..rows, blocks: 0, pattern, values, rests }],
        }
    }

    /// `step` has all that does not depend on the matrix. It runs on `width` right-hand sides, and moves `moved`
    /// vectors of the output's length. The `vectors` are the scale, the input, the load and the output.
    pub fn passes(
        &self,
        recorder: &Recorder,
        step: Product,
        [width, moved]: [usize; 2],
        vectors: [&Region; 4],
    ) -> Vec<Pass> {
        let (Size { rows: height, columns: across }, outputs) = (self.block, (step.output_length as usize).max(1));
        let pass = |part: &Part| {
            let rows = part.rows.len() * height;
            let wanted = (recorder.device.busy_threads / (width * outputs)).min(part.blocks * height / rows.max(1) / 2);
            let team = wanted.clamp(1, 16).next_power_of_two();
            let uniform = Product {
                height: height as u32,
                width: across as u32,
                first_row: (part.rows.start * height) as u32,
                rows: rows as u32,
                team: team as u32,
                halved: self.halved.into(),
                ..step
            };
            let buffers: Vec<_> =
                [&part.pattern, &part.values, &part.rests].into_iter().chain(vectors).map(Some).collect();
            let matrix = part.blocks * (4 + height * across * if self.halved { 2 } else { 4 })
                + usize::from(self.halved) * 4 * rows * across;
            let bytes = 4 * rows * moved + 4 * step.input_length as usize * rows / outputs;
            let workgroups = (rows * team).div_ceil(THREADS);
            recorder
                .prepare(Job { kernel: Kernel::Coarse, uniform, buffers: &buffers, workgroups, bytes })
                .sharing(matrix)
        };
        self.parts.iter().map(pass).collect()
    }
}
