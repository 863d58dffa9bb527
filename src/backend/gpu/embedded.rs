//! An embedded mesh on the device: its operator, and the transfers to its first coarse level.

use super::chunks::{Part, runs_of, runs_of_chunks, upload_parts};
use super::fine::{Field, Fine, Stage};
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use crate::backend::parameters::GPU;
use crate::backend::system::EmbeddedSystem;

/// A workgroup of `embedded.wgsl`, and its stages that [`Stage`] lacks.
const THREADS: usize = 64;
const SCALE: u32 = 3;
const SMOOTH: u32 = 4;
const RESTRICT: u32 = 5;
const PROLONG: u32 = 6;

pub struct Embedded {
    unknowns: usize,
    operator: Vec<Part>,
    inverse_blocks: Vec<Part>,
    restriction: Vec<Part>,
    prolongation: Vec<Part>,
    coarse_length: usize,
    /// Whether the transfers have one weight for a block.
    scalar_transfers: bool,
}

impl Embedded {
    pub fn new(allocator: &mut Allocator, system: &EmbeddedSystem) -> Fitted<Self> {
        let unknowns = system.rows.space.unknowns();
        let transfer = system.multigrid.as_ref().map(|(transfer, _)| transfer);
        Ok(Self {
            unknowns,
            operator: upload_parts(allocator, runs_of_chunks(&system.rows.chunks, unknowns))?,
            inverse_blocks: upload_parts(allocator, runs_of_chunks(&system.inverse_blocks, unknowns))?,
            restriction: upload_parts(
                allocator,
                transfer.into_iter().flat_map(|transfer| runs_of(&transfer.restriction)),
            )?,
            prolongation: upload_parts(
                allocator,
                transfer.into_iter().flat_map(|transfer| runs_of(&transfer.prolongation)),
            )?,
            scalar_transfers: transfer.is_some_and(|transfer| transfer.prolongation.block.rows < unknowns),
            coarse_length: transfer.map_or(0, |transfer| transfer.restriction.shape.rows * unknowns),
        })
    }

    fn passes(
        &self,
        recorder: &Recorder,
        fine: &Fine,
        stage: u32,
        weight: f32,
        [input, output]: [&Region; 2],
    ) -> Vec<Pass> {
        let (slab, length) = (&fine.slabs[0], fine.layout.len());
        let (parts, input_length, output_length) = match stage {
            RESTRICT => (&self.restriction, length, self.coarse_length),
            PROLONG => (&self.prolongation, self.coarse_length, length),
            SCALE | SMOOTH => (&self.inverse_blocks, length, length),
            _ => (&self.operator, length, length),
        };
        let pass = |part: &Part| {
            let team = (part.blocks / (GPU.blocks_per_thread * part.rows.len()).max(1)).clamp(1, GPU.embedded_team);
            let team = team.next_power_of_two();
            let uniform = uniforms::Embedded {
                team: team as u32,
                first_row: part.rows.start as u32,
                rows: part.rows.len() as u32,
                input_length: input_length as u32,
                output_length: output_length as u32,
                stage,
                weight,
                remainders: if stage == Stage::Product as u32 { part.remainders as u32 } else { 0 },
                is_scalar: (stage >= RESTRICT && self.scalar_transfers).into(),
            };
            let buffers = &[&part.pattern, &part.values, &slab.scale, input, slab.field(Field::R), output].map(Some);
            let (workgroups, bytes) =
                ((team * part.rows.len()).div_ceil(THREADS), 3 * 4 * self.unknowns * part.rows.len());
            recorder.prepare(Job { kernel: Kernel::Embedded, uniform, buffers, workgroups, bytes }).sharing(part.bytes)
        };
        parts.iter().map(pass).collect()
    }

    pub fn apply(&self, recorder: &Recorder, fine: &Fine, stage: Stage, fields: [Field; 2]) -> Vec<Pass> {
        self.passes(recorder, fine, stage as u32, 1.0, fields.map(|field| fine.slabs[0].field(field)))
    }

    /// `weight S` times the residual replaces `z`, and times any other vector is added to it.
    pub fn scale(&self, recorder: &Recorder, fine: &Fine, weight: f32, fields: [Field; 2]) -> Vec<Pass> {
        let stage = if fields[0] == Field::R { SCALE } else { SMOOTH };
        self.passes(recorder, fine, stage, weight, fields.map(|field| fine.slabs[0].field(field)))
    }

    pub fn restrict(&self, recorder: &Recorder, fine: &Fine, defect: Field, load: &Region) -> Vec<Pass> {
        self.passes(recorder, fine, RESTRICT, 0.0, [fine.slabs[0].field(defect), load])
    }

    pub fn prolong(&self, recorder: &Recorder, fine: &Fine, correction: &Region, target: Field) -> Vec<Pass> {
        self.passes(recorder, fine, PROLONG, 0.0, [correction, fine.slabs[0].field(target)])
    }
}
