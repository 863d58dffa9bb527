//! The coarse levels on the device.

use std::ops::Range;

use bytemuck::Pod;

use super::allocator::{Allocator, Fitted};
use super::recorder::{Job, Pass, Recorder};
use super::shaders::Kernel;
use super::small::{Small, encoded};
use super::uniforms;
use crate::backend::parameters::GPU;
use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::matrix::Matrix;
use crate::multigrid::sparse::Sparse;
use std::collections::HashMap;

/// A workgroup of `coarse.wgsl`.
const THREADS: usize = 64;

/// Consecutive block rows that fit a buffer.
struct Part {
    rows: Range<usize>,
    blocks: usize,
    pattern: wgpu::Buffer,
    values: wgpu::Buffer,
    rests: wgpu::Buffer,
}

pub struct Coarse<'a> {
    hierarchy: &'a Hierarchy,
    width: usize,
    /// Each matrix of the hierarchy, with its parts.
    matrices: Vec<(&'a Matrix, Vec<Part>)>,
    scales: Vec<wgpu::Buffer>,
    /// Each is `[slot][unknown]`.
    vectors: Vec<wgpu::Buffer>,
    unused: wgpu::Buffer,
    small: Small<'a>,
    /// By the words that describe them.
    prepared: HashMap<Vec<u32>, Vec<Pass>>,
}

fn upload_parts<'r, T: Pod + Default + Send + Sync, R: IntoIterator<Item = &'r f32>>(
    allocator: &mut Allocator,
    matrix: &Sparse<T>,
    limit: usize,
    rest: impl Fn(usize) -> R,
) -> Fitted<Vec<Part>> {
    let (mut parts, mut row) = (Vec::new(), 0);
    while row < matrix.shape.0 {
        let (first, mut ends) = (row, vec![0]);
        let end = |row: usize, ends: &[u32]| ends[ends.len() - 1] + matrix.row(row).0.len() as u32;
        let bytes = |blocks: u32| size_of::<T>() * matrix.block.0 * matrix.block.1 * blocks as usize;
        while row < matrix.shape.0 && (row == first || bytes(end(row, &ends)) <= limit) {
            ends.push(end(row, &ends));
            row += 1;
        }
        let (header, rows): (Vec<u32>, _) =
            (ends.iter().map(|end| end + ends.len() as u32).collect(), (first..row).map(|row| matrix.row(row)));
        parts.push(Part {
            rows: first..row,
            blocks: ends[ends.len() - 1] as usize,
            pattern: allocator.gathered(std::iter::once(&header[..]).chain(rows.clone().map(|row| row.0)))?,
            values: allocator.gathered(rows.map(|row| row.1))?,
            rests: allocator.filled(&(first..row).flat_map(&rest).copied().collect::<Vec<f32>>())?,
        });
    }
    Ok(parts)
}

impl<'a> Coarse<'a> {
    pub fn new(allocator: &mut Allocator, hierarchy: &'a Hierarchy, width: usize, buffer_limit: u64) -> Fitted<Self> {
        // A third of the limit leaves room for a part's pattern and rests, even with one block to a row.
        let limit = (buffer_limit as usize / 3).min(GPU.upload);
        let (mut matrices, mut scales) = (Vec::new(), Vec::new());
        let small = Small::new(allocator, hierarchy, width)?;
        for level in &hierarchy.levels[..small.first] {
            let smoother = level.smoother.as_ref();
            scales.push(allocator.filled(smoother.map_or(&[][..], |smoother| &smoother.scale))?);
            for matrix in level.matrices() {
                let parts = match matrix {
                    Matrix::Single(single) => upload_parts(allocator, single, limit, |_| [])?,
                    Matrix::Transposed(shared) => {
                        upload_parts(allocator, &shared.source.transposed_by(&shared.places), limit, |_| [])?
                    }
                    Matrix::Half(half) => upload_parts(allocator, &half.blocks, limit, |row| {
                        std::iter::once(&half.factors[row]).chain(half.rest(row))
                    })?,
                };
                matrices.push((matrix, parts));
            }
        }
        let sizes = hierarchy.sizes().into_iter().take(small.first).flat_map(|size| [size; ROLES]);
        let vectors = sizes.map(|size| allocator.zeroed(width * size)).collect::<Fitted<_>>()?;
        Ok(Self {
            hierarchy,
            width,
            matrices,
            scales,
            vectors,
            unused: allocator.zeroed(0)?,
            small,
            prepared: HashMap::new(),
        })
    }

    pub fn vector(&self, vector: Vector) -> &wgpu::Buffer {
        self.vectors.get(vector.index()).unwrap_or(&self.small.vectors)
    }

    pub fn run(&mut self, recorder: &mut Recorder, mut steps: &[Step]) {
        while let Some(&first) = steps.first() {
            let fused = self.small.leading(steps);
            // A relaxation scales its own input, which saves a dispatch on each level.
            let (step, scaled, taken) = match (first.operation, steps.get(1)) {
                (Operation::Scale(weight), Some(&next)) if matches!(next.operation, Operation::Relax(_)) => {
                    (Step { input: first.input, ..next }, weight, 2)
                }
                _ => (first, 0.0, 1),
            };
            let (run, (operation, weight)) = (self.small.run(&steps[..fused]), encoded(step.operation));
            let key = match fused {
                0 => vec![
                    operation,
                    weight.to_bits(),
                    scaled.to_bits(),
                    step.input.index() as u32,
                    step.output.index() as u32,
                ],
                _ => bytemuck::cast_slice(&run.steps[..fused]).to_vec(),
            };
            if !self.prepared.contains_key(&key) {
                let passes = if fused > 0 {
                    vec![self.small.pass(recorder, run, self.width)]
                } else {
                    self.passes(recorder, &step, scaled)
                };
                self.prepared.insert(key.clone(), passes);
            }
            recorder.run(&self.prepared[&key]);
            steps = &steps[if fused > 0 { fused } else { taken }..];
        }
    }

    /// Unless `scaled` is zero, the step first multiplies its input by that and the scale.
    fn passes(&self, recorder: &Recorder, step: &Step, scaled: f32) -> Vec<Pass> {
        let sizes = self.hierarchy.sizes();
        let (input_length, output_length) = (sizes[step.input.level], sizes[step.output.level]);
        // It moves so many vectors of the output's length.
        let ((operation, weight), vectors) = (
            encoded(step.operation),
            match step.operation {
                Operation::Relax(_) => 3,
                Operation::Restrict | Operation::Interpolate => 1,
                _ => 2,
            },
        );
        let scale = self.scales.get(step.output.level).unwrap_or(&self.unused);
        let load = if step.output == Vector::load(step.output.level) {
            &self.unused
        } else {
            self.vector(Vector::load(step.output.level))
        };
        let pass = |(height, width): (usize, usize),
                    rows: Range<usize>,
                    blocks: usize,
                    halved: bool,
                    [pattern, values, rests]: [&wgpu::Buffer; 3]| {
            let wanted =
                (GPU.busy_threads / (self.width * output_length).max(1)).min(blocks * height / rows.len().max(1) / 2);
            let team = wanted.clamp(1, 16).next_power_of_two();
            let uniform = uniforms::Product {
                height: height as u32,
                width: width as u32,
                first_row: rows.start as u32,
                rows: rows.len() as u32,
                input_length: input_length as u32,
                output_length: output_length as u32,
                input_start: self.small.start(step.input).unwrap_or(0),
                output_start: self.small.start(step.output).unwrap_or(0),
                team: team as u32,
                operation,
                weight,
                halved: halved.into(),
                scaled,
            };
            let buffers = [pattern, values, rests, scale, self.vector(step.input), load, self.vector(step.output)];
            let matrix = blocks * (4 + height * width * if halved { 2 } else { 4 })
                + usize::from(halved) * 4 * rows.len() * width;
            let bytes = 4 * rows.len() * vectors + 4 * input_length * rows.len() / output_length.max(1);
            recorder
                .prepare(Job {
                    kernel: Kernel::Coarse,
                    uniform,
                    buffers: &buffers.map(Some),
                    workgroups: (rows.len() * team).div_ceil(THREADS),
                    bytes,
                })
                .sharing(matrix)
        };
        let Some(wanted) = step.matrix(self.hierarchy) else {
            return vec![pass((1, 1), 0..output_length, 0, false, [&self.unused; 3])];
        };
        let (block, halved) = (wanted.block(), matches!(wanted, Matrix::Half(_)));
        let parts =
            self.matrices.iter().filter(|(matrix, _)| std::ptr::eq(*matrix, wanted)).flat_map(|(_, parts)| parts);
        parts
            .map(|part| {
                pass(
                    block,
                    part.rows.start * block.0..part.rows.end * block.0,
                    part.blocks,
                    halved,
                    [&part.pattern, &part.values, &part.rests],
                )
            })
            .collect()
    }
}
