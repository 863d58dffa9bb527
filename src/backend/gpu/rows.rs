//! An embedded mesh on the device: its operator, and the transfers to its first coarse level.

use super::assistant::Assistant;
use super::fine::{Field, Fine, Stage};
use super::lines::{Part, runs_of, runs_of_lines, upload_parts};
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::device::Device;
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::{Kernel, Variant};
use super::runtime::uniforms;
use crate::backend::problem::EmbeddedProblem;
use crate::backend::system::RowSystem;
use crate::fem::boundary::Supports;
use crate::fem::layout::Layout;
use crate::model::settings::Preconditioner;

/// A workgroup of `rows.wgsl`, and its stages that [`Stage`] lacks.
const THREADS: usize = 64;
const SCALE: u32 = 3;
const SMOOTH: u32 = 4;
const RESTRICT: u32 = 5;
const INTERPOLATE: u32 = 6;

pub struct Rows {
    unknowns: usize,
    operator: Vec<Part>,
    inverse_blocks: Vec<Part>,
    restriction: Vec<Part>,
    interpolation: Vec<Part>,
    coarse_length: usize,
}

/// An embedded mesh's vectors on a device.
pub struct StagedRows<'a> {
    pub(super) assistant: Assistant<'a>,
    pub(super) fine: Fine,
    pub(super) width: usize,
}

impl<'a> StagedRows<'a> {
    /// Has as many slots as fit a buffer, up to `cases`.
    pub fn new(device: &'a Device, &EmbeddedProblem { mesh, rows }: &EmbeddedProblem, cases: usize) -> Fitted<Self> {
        let mut allocator = Allocator::new(device, rows.len()).in_company(mesh.expected_bytes());
        let width = (device.buffer_limit as usize / (4 * rows.len())).clamp(1, cases);
        // The vectors' updates see the points as one line.
        let layout = Layout {
            dimension: rows.space.dimension,
            components: rows.space.unknowns(),
            ..Layout::new(rows.space.physics, &[rows.points, 1])
        };
        let fine = Fine::new(&mut allocator, layout, std::iter::once(0..1).collect(), layout.components, width)?;
        let parts = upload_parts(&mut allocator, runs_of_lines(&rows.lines, layout.components))?;
        let mut assistant = Assistant::new(allocator, Variant::of(rows.space));
        assistant.parts = parts;
        Ok(Self { assistant, fine, width })
    }

    pub fn system<'r>(
        &mut self,
        problem: &EmbeddedProblem<'r>,
        supports: Supports,
        preconditioner: Preconditioner,
    ) -> Fitted<RowSystem<'r>> {
        let system = RowSystem::new(problem.mesh, problem.rows, supports, preconditioner, true, &mut self.assistant);
        self.assistant.check().map(|()| system)
    }
}

impl Rows {
    pub fn new(allocator: &mut Allocator, system: &RowSystem, operator: Vec<Part>) -> Fitted<Self> {
        let unknowns = system.rows.space.unknowns();
        let transfer = system.multigrid.as_ref().map(|multigrid| &multigrid.0);
        Ok(Self {
            unknowns,
            operator,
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
        [input, output]: [&Region; 2],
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

    pub fn restrict(&self, recorder: &Recorder, fine: &Fine, defect: Field, load: &Region) -> Vec<Pass> {
        self.passes(recorder, fine, RESTRICT, 0.0, [fine.slabs[0].field(defect), load])
    }

    pub fn interpolate(&self, recorder: &Recorder, fine: &Fine, correction: &Region, target: Field) -> Vec<Pass> {
        self.passes(recorder, fine, INTERPOLATE, 0.0, [correction, fine.slabs[0].field(target)])
    }
}
