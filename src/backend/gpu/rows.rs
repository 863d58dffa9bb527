//! An embedded mesh on the device: its operator, and the transfers to its first coarse level.

use std::ops::Range;

use super::allocator::{Allocator, Fitted};
use super::fine::{Field, Fine, Stage};
use super::recorder::{Job, Pass, Recorder};
use super::shaders::Kernel;
use super::uniforms;
use crate::backend::system::RowSystem;
use crate::fem::embedded::rows::Line;
use crate::multigrid::sparse::{CHUNK, Sparse};

/// A workgroup of `rows.wgsl`, and its stages that [`Stage`] lacks.
const THREADS: usize = 64;
const SCALE: u32 = 3;
const SMOOTH: u32 = 4;
const RESTRICT: u32 = 5;
const INTERPOLATE: u32 = 6;

/// Consecutive rows that fit a buffer.
struct Part {
    rows: Range<usize>,
    bytes: usize,
    pattern: wgpu::Buffer,
    values: wgpu::Buffer,
}

/// Consecutive rows on the host.
struct Run<'a> {
    first: usize,
    starts: &'a [u32],
    columns: &'a [u32],
    /// Where each row's values start.
    value_starts: Vec<u32>,
    values: &'a [f32],
}

pub struct Rows {
    unknowns: usize,
    operator: Vec<Part>,
    inverse_blocks: Vec<Part>,
    restriction: Vec<Part>,
    interpolation: Vec<Part>,
    coarse_length: usize,
}

fn upload_parts<'a>(allocator: &mut Allocator, runs: impl Iterator<Item = Run<'a>>) -> Fitted<Vec<Part>> {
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

fn runs_of(weights: &Sparse<f32>) -> impl Iterator<Item = Run<'_>> {
    weights.chunks.iter().enumerate().map(|(index, chunk)| Run {
        first: index * CHUNK,
        starts: &chunk.starts,
        columns: &chunk.columns,
        value_starts: chunk.starts[..chunk.starts.len() - 1].to_vec(),
        values: &chunk.values,
    })
}

fn runs_of_lines(lines: &[Line], unknowns: usize) -> impl Iterator<Item = Run<'_>> {
    lines.iter().map(move |line| Run {
        first: line.first,
        starts: &line.starts,
        columns: &line.columns,
        value_starts: line.kinds.iter().map(|kind| kind[0] * (unknowns * unknowns) as u32).collect(),
        values: &line.values,
    })
}

impl Rows {
    pub fn new(allocator: &mut Allocator, system: &RowSystem) -> Fitted<Self> {
        let unknowns = system.rows.space.unknowns();
        let transfer = system.multigrid.as_ref().map(|multigrid| &multigrid.0);
        Ok(Self {
            unknowns,
            operator: upload_parts(allocator, runs_of_lines(&system.rows.lines, unknowns))?,
            inverse_blocks: upload_parts(allocator, runs_of_lines(&system.inverse_blocks, unknowns))?,
            restriction: upload_parts(allocator, transfer.into_iter().flat_map(|own| runs_of(&own.restriction)))?,
            interpolation: upload_parts(allocator, transfer.into_iter().flat_map(|own| runs_of(&own.interpolation)))?,
            coarse_length: transfer.map_or(0, |own| own.restriction.shape.0 * unknowns),
        })
    }

    fn passes(
        &self,
        recorder: &Recorder,
        fine: &Fine,
        stage: u32,
        weight: f32,
        [input, output]: [&wgpu::Buffer; 2],
    ) -> Vec<Pass> {
        let (slab, length) = (&fine.slabs[0], fine.layout.len());
        let (parts, input_length, output_length) = match stage {
            RESTRICT => (&self.restriction, length, self.coarse_length),
            INTERPOLATE => (&self.interpolation, self.coarse_length, length),
            SCALE | SMOOTH => (&self.inverse_blocks, length, length),
            _ => (&self.operator, length, length),
        };
        let pass = |part: &Part| {
            let uniform = uniforms::Rows {
                first_row: part.rows.start as u32,
                rows: part.rows.len() as u32,
                input_length: input_length as u32,
                output_length: output_length as u32,
                stage,
                weight,
            };
            let buffers = &[&part.pattern, &part.values, &slab.scale, input, slab.field(Field::R), output].map(Some);
            let (workgroups, bytes) = (part.rows.len().div_ceil(THREADS), 3 * 4 * self.unknowns * part.rows.len());
            recorder.prepare(Job { kernel: Kernel::Rows, uniform, buffers, workgroups, bytes }).sharing(part.bytes)
        };
        parts.iter().map(pass).collect()
    }

    pub fn apply(&self, recorder: &Recorder, fine: &Fine, stage: Stage, fields: [Field; 2]) -> Vec<Pass> {
        self.passes(recorder, fine, stage as u32, 0.0, fields.map(|field| fine.slabs[0].field(field)))
    }

    /// `weight S` times the residual replaces `z`, and times any other vector is added to it.
    pub fn scale(&self, recorder: &Recorder, fine: &Fine, weight: f32, fields: [Field; 2]) -> Vec<Pass> {
        let stage = if fields[0] == Field::R { SCALE } else { SMOOTH };
        self.passes(recorder, fine, stage, weight, fields.map(|field| fine.slabs[0].field(field)))
    }

    pub fn restrict(&self, recorder: &Recorder, fine: &Fine, defect: Field, load: &wgpu::Buffer) -> Vec<Pass> {
        self.passes(recorder, fine, RESTRICT, 0.0, [fine.slabs[0].field(defect), load])
    }

    pub fn interpolate(&self, recorder: &Recorder, fine: &Fine, correction: &wgpu::Buffer, target: Field) -> Vec<Pass> {
        self.passes(recorder, fine, INTERPOLATE, 0.0, [correction, fine.slabs[0].field(target)])
    }
}
