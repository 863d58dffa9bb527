//! WGSL kernels through wgpu. CG's scalars and the whole multigrid cycle stay on the device.

mod allocator;
mod coarse;
mod device;
mod fine;
mod recorder;
mod shaders;
mod transfer;
mod uniforms;

use std::collections::HashMap;

use crate::backend::parameters::GPU;
use crate::backend::system::System;
use crate::fem::layout::Layout;
use crate::multigrid::cycle::{Operation, Step, Vector};
use crate::solver::{Kernels, Products};
use crate::support::buffer::Buffer;
use crate::support::error::Result;
pub use allocator::Failure;
use allocator::{Allocator, Fitted, upload};
use coarse::Coarse;
pub use device::{AdapterSummary, Device, adapters};
use fine::{Field, Fine, SCALE, STEP, Stage, TURN};
pub use recorder::{Cost, Tally};
use recorder::{Job, Pass, Recorder};
pub use shaders::Kernel;
use shaders::Variant;
use transfer::Transfer;

const JOURNAL: usize = 16 * GPU.burst;

/// Whether a device solves all load cases together, or one after another.
pub fn runs_together(layout: &Layout) -> bool {
    layout.nodes() < GPU.together_below
}

/// Names a prepared list of passes. Weights are given by their bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Work {
    Apply {
        stage: Stage,
        weight: u32,
        fields: [Field; 2],
        sums: bool,
    },
    Update {
        tasks: u32,
        weight: u32,
        z: Field,
        sums: bool,
    },
    /// Sums what `from` left. With an entry of the journal the sum is `(p, A p)`, else `(r, z)`.
    Reduce {
        from: Kernel,
        entry: Option<usize>,
    },
    Restrict(Field),
    Interpolate(Vector, Field),
    Coarse(std::mem::Discriminant<Operation>, u32, Vector, Vector),
}

pub struct Gpu<'a> {
    width: usize,
    recorder: Recorder,
    fine: Fine,
    multigrid: Option<(Transfer<'a>, Coarse<'a>)>,
    prepared: HashMap<Work, Vec<Pass>>,
    /// Where `z` is.
    z: Field,
    /// Which kernel left the partial sums of `(r, z)`.
    summed_by: Kernel,
    /// The update of `x` and `r` waits, to share a pass with the next scaling.
    step_waits: bool,
    journal: wgpu::Buffer,
    unread: usize,
    mappable: wgpu::Buffer,
    /// The host's side of `x` and `r`.
    staging: [Buffer<f32>; 2],
}

impl<'a> Gpu<'a> {
    pub fn new(device: &Device, system: &'a System<'a>, width: usize) -> Fitted<Self> {
        let (layout, allocator) = (system.mesh.layout, &mut Allocator::new(device));
        let fine = Fine::new(device, allocator, system, width)?;
        let mut upload_levels = |(pieces, hierarchy)| -> Fitted<_> {
            Ok((Transfer::new(allocator, pieces)?, Coarse::new(allocator, hierarchy, width, device.buffer_limit)?))
        };
        let multigrid = system.pieces.as_ref().zip(system.hierarchy.as_ref()).map(&mut upload_levels).transpose()?;
        let variant =
            Variant { space: layout.space(), slabbed: fine.slabs.len() > 1, isotropic: system.mesh.is_isotropic() };
        let largest_slab = fine.slabs.iter().map(|slab| slab.layers.len() * layout.layer_len()).max().unwrap_or(0);
        Ok(Self {
            width,
            recorder: Recorder::new(device, variant, allocator.uniform(8)?),
            fine,
            multigrid,
            prepared: HashMap::new(),
            z: Field::Even,
            summed_by: Kernel::Apply,
            step_waits: false,
            journal: allocator.zeroed(2 * JOURNAL * width)?,
            unread: 0,
            mappable: allocator.readable(largest_slab.max(2 * JOURNAL * width))?,
            staging: [(); 2].map(|()| Buffer::zeroed(layout.len())),
        })
    }

    /// What has run since the last call. With `timing`, each later dispatch is timed by itself.
    pub fn take_tally(&mut self, timing: bool) -> Tally {
        self.recorder.timing = timing;
        std::mem::take(&mut self.recorder.tally)
    }

    /// The bytes per second, read plus written, at which the device copies a vector.
    pub fn copy_bandwidth(&mut self) -> Result<f64> {
        const COPIES: u32 = 16;
        let [from, to] = [Field::Even, Field::Odd].map(|field| self.fine.slabs[0].field(field));
        self.recorder.flush();
        self.recorder.device.wait()?;
        let start = std::time::Instant::now();
        self.recorder
            .submit(|encoder| (0..COPIES).for_each(|_| encoder.copy_buffer_to_buffer(from, 0, to, 0, from.size())));
        self.recorder.device.wait()?;
        Ok(2.0 * f64::from(COPIES) * from.size() as f64 / start.elapsed().as_secs_f64())
    }

    fn run(&mut self, work: Work, step: Option<&Step>) {
        let (recorder, fine) = (&self.recorder, &self.fine);
        let prepare = || match (work, &self.multigrid) {
            (Work::Apply { stage, weight, fields, sums }, _) => {
                fine.apply(recorder, stage, f32::from_bits(weight), fields, sums)
            }
            (Work::Update { tasks, weight, z, sums }, _) => {
                fine.update(recorder, tasks, f32::from_bits(weight), z, sums)
            }
            (Work::Reduce { from, entry }, _) => {
                let count = fine.partial_count(from);
                let uniform = uniforms::Reduce {
                    partials: count as u32,
                    partials_per_slot: fine.partials_per_slot as u32,
                    is_curvature: entry.is_some().into(),
                    entry: entry.unwrap_or(0) as u32,
                    entries: JOURNAL as u32,
                };
                let buffers = &[&fine.partials, &fine.scalars, &self.journal].map(Some);
                vec![recorder.prepare(Job {
                    kernel: Kernel::Reduce,
                    uniform,
                    buffers,
                    workgroups: 1,
                    bytes: 4 * count,
                })]
            }
            (Work::Restrict(defect), Some((transfer, coarse))) => {
                transfer.restrict(recorder, fine, defect, coarse.vector(Vector::load(0)))
            }
            (Work::Interpolate(from, to), Some((transfer, coarse))) => {
                transfer.interpolate(recorder, fine, coarse.vector(from), to)
            }
            (Work::Coarse(..), Some((_, coarse))) => step.map(|step| coarse.passes(recorder, step)).unwrap_or_default(),
            (_, None) => Vec::new(),
        };
        let passes = self.prepared.entry(work).or_insert_with(prepare);
        self.recorder.run(passes);
    }

    /// Does `tasks`, and the waiting step with them.
    fn update(&mut self, tasks: u32, weight: f32, sums: bool) {
        let tasks = tasks | if std::mem::take(&mut self.step_waits) { STEP } else { 0 };
        if tasks != 0 {
            self.run(Work::Update { tasks, weight: weight.to_bits(), z: self.z, sums }, None);
        }
    }

    fn relax(&mut self, weight: f32, sums: bool) {
        self.run(
            Work::Apply { stage: Stage::Relax, weight: weight.to_bits(), fields: [self.z, self.z.other()], sums },
            None,
        );
        self.z = self.z.other();
    }

    fn download_solution(&mut self, slot: usize) -> Result<()> {
        let size = self.fine.layout.layer_len();
        self.fine.slabs.iter().try_for_each(|slab| {
            let target = &mut self.staging[0][slab.layers.start * size..slab.layers.end * size];
            self.recorder.read(slab.field(Field::X), slot * target.len(), &self.mappable, target)
        })
    }
}

impl Kernels for Gpu<'_> {
    type Real = f32;

    fn width(&self) -> usize {
        self.width
    }

    fn burst(&self) -> usize {
        GPU.burst
    }

    fn load(&mut self, slot: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        let [x, r] = &mut self.staging;
        fill(x, r);
        let size = self.fine.layout.layer_len();
        for slab in &self.fine.slabs {
            for (field, values) in [Field::X, Field::R].into_iter().zip(&self.staging) {
                let values = &values[slab.layers.start * size..slab.layers.end * size];
                upload(&self.recorder.device, slab.field(field), slot * values.len(), values)?;
            }
        }
        Ok(())
    }

    fn revise(&mut self, slot: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        self.download_solution(slot)?;
        self.load(slot, fill)
    }

    fn inspect(&mut self, slot: usize, look: impl FnOnce(&[f32], &mut [f32])) -> Result<()> {
        self.download_solution(slot)?;
        let [x, spare] = &mut self.staging;
        look(x, spare);
        Ok(())
    }

    fn select(&mut self, slots: &[usize]) {
        self.recorder.select(slots);
    }

    fn restart(&mut self, slot: usize) {
        self.recorder.device.queue.write_buffer(&self.fine.scalars, 12 * slot as u64, &[0; 12]);
    }

    fn scale(&mut self) {
        self.update(SCALE, 1.0, true);
        self.summed_by = Kernel::Vectors;
    }

    fn descend(&mut self, weights: &[f32]) {
        self.update(SCALE, weights[0], false);
        weights[1..].iter().for_each(|&weight| self.relax(weight, false));
        self.run(Work::Apply { stage: Stage::Defect, weight: 0, fields: [self.z, self.z.other()], sums: false }, None);
        self.run(Work::Restrict(self.z.other()), None);
    }

    fn coarse(&mut self, steps: &[Step]) {
        for step in steps {
            let weight =
                if let Operation::Scale(weight) | Operation::Relax(weight) = step.operation { weight } else { 0.0 };
            self.run(
                Work::Coarse(std::mem::discriminant(&step.operation), weight.to_bits(), step.input, step.output),
                Some(step),
            );
        }
    }

    fn ascend(&mut self, correction: Vector, weights: &[f32]) {
        self.run(Work::Interpolate(correction, self.z), None);
        for (done, &weight) in (1..).zip(weights) {
            self.relax(weight, done == weights.len());
        }
        self.summed_by = Kernel::Apply;
    }

    fn conjugate(&mut self) {
        self.run(Work::Reduce { from: self.summed_by, entry: None }, None);
        self.update(TURN, 0.0, false);
    }

    fn line_search(&mut self) {
        self.run(
            Work::Apply { stage: Stage::Product, weight: 0, fields: [Field::P, self.z.other()], sums: true },
            None,
        );
        self.run(Work::Reduce { from: Kernel::Apply, entry: Some(self.unread) }, None);
        self.unread += 1;
    }

    fn step(&mut self) {
        self.step_waits = true;
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        self.update(0, 0.0, false);
        let mut journal = vec![[0.0_f32; 2]; JOURNAL * self.width];
        self.recorder.read(&self.journal, 0, &self.mappable, journal.as_flattened_mut())?;
        let count = std::mem::take(&mut self.unread);
        let products = |&[rz, pq]: &[f32; 2]| Products { rz: rz.into(), pq: pq.into() };
        Ok(self
            .recorder
            .slots
            .iter()
            .map(|slot| journal[slot * JOURNAL..][..count].iter().map(products).collect())
            .collect())
    }
}
