//! WGSL kernels through wgpu. CG's scalars and the whole multigrid cycle stay on the device.

mod allocator;
mod coarse;
mod device;
mod fine;
mod lanczos;
mod matrix;
mod recorder;
mod rows;
mod setup;
mod shaders;
mod small;
mod transfer;
mod uniforms;
mod visible;
mod voxels;

use crate::support::timing;
use std::collections::HashMap;

use crate::backend::parameters::GPU;
use crate::backend::system::RowSystem;
use crate::fem::boundary::Load;
use crate::fem::layout::Layout;
use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Step, Vector};
use crate::solver::{Kernels, Measured, Products, Purpose};
use crate::support::buffer::Buffer;
use crate::support::error::Result;
pub use allocator::Failure;
use allocator::{Allocator, Fitted, upload};
use coarse::{Coarse, Operators};
pub use device::{AdapterSummary, Device, adapters, choice_warning};
use fine::{Field, Fine, MOVE, SCALE, STEP, SUM_PQ, SUM_RZ, Stage, TURN};
pub use recorder::{Cost, Tally};
use recorder::{Job, Pass, Recorder};
use rows::Rows;
pub use setup::Staged;
pub use shaders::Kernel;
use shaders::Variant;
use transfer::Transfer;
use voxels::Voxels;

const JOURNAL: usize = 16 * GPU.burst;

/// Whether a solve of so many unknowns, over all load cases, repays opening a device.
pub fn is_worthwhile(unknowns: usize) -> bool {
    unknowns >= GPU.worthwhile
}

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
    /// The inverse blocks of an embedded mesh, from one vector to another.
    Blocks(u32, [Field; 2]),
    /// Under a derivative of an unknown along an axis, into a field.
    Measure([u32; 2], Field),
    Restrict(Field),
    Interpolate(Vector, Field),
}

/// A discretization's operator, with its transfers to the first coarse level.
enum Operator {
    Voxels(Voxels, Option<Transfer>),
    Rows(Rows),
}

pub struct Gpu<'a> {
    width: usize,
    recorder: Recorder,
    fine: Fine,
    operator: Operator,
    coarse: Option<Coarse<'a>>,
    prepared: HashMap<Work, Vec<Pass>>,
    /// Where `z` is.
    z: Field,
    /// Which kernel left the partial sums of `(r, z)`.
    summed_by: Kernel,
    /// The updates of `r` and `x` wait, to share a pass with the next scaling and the next turn.
    waiting: u32,
    journal: wgpu::Buffer,
    unread: usize,
    mappable: wgpu::Buffer,
    /// The host's side of `x` and `r`.
    staging: [Buffer<f32>; 2],
}

impl<'a> Gpu<'a> {
    pub fn new(staged: Staged, hierarchy: Option<&'a Hierarchy>) -> Fitted<Self> {
        let Staged { allocator, recorder, fine, voxels, transfer, operators, width, .. } = staged;
        Self::around((allocator, recorder), fine, Operator::Voxels(voxels, transfer), (hierarchy, operators), width)
    }

    /// Has as many slots as fit a buffer, up to `cases`.
    pub fn for_rows(device: &Device, system: &'a RowSystem<'a>, cases: usize) -> Fitted<Self> {
        let (rows, mut allocator) = (system.rows, Allocator::new(device, system.rows.len()));
        let width = (device.buffer_limit as usize / (4 * rows.len())).clamp(1, cases);
        // The vectors' updates see the points as one line.
        let layout = Layout {
            dimension: rows.space.dimension,
            components: rows.space.unknowns(),
            ..Layout::new(rows.space.physics, &[rows.points, 1])
        };
        let fine = Fine::new(&mut allocator, layout, std::iter::once(0..1).collect(), layout.components, width)?;
        let operator = Operator::Rows(Rows::new(&mut allocator, system)?);
        upload(device, &fine.slabs[0].scale, 0, &system.free)?;
        let recorder = Recorder::new(
            device,
            Variant { space: layout.space(), slabbed: false, isotropic: true },
            allocator.uniform(8)?,
        );
        Self::around((allocator, recorder), fine, operator, (system.hierarchy(), Operators::new()), width)
    }

    fn around(
        (mut allocator, recorder): (Allocator, Recorder),
        fine: Fine,
        operator: Operator,
        (hierarchy, operators): (Option<&'a Hierarchy>, Operators),
        width: usize,
    ) -> Fitted<Self> {
        let layout = fine.layout;
        let coarse = hierarchy.map(|own| Coarse::new(&mut allocator, own, width, operators)).transpose()?;
        let sums = fine.partial_count(Kernel::Apply) * voxels::terms(&layout, width);
        let largest_slab = fine.slabs.iter().map(|slab| slab.layers.len() * layout.layer_len()).max().unwrap_or(0);
        Ok(Self {
            width,
            recorder,
            fine,
            operator,
            coarse,
            prepared: HashMap::new(),
            z: Field::Even,
            summed_by: Kernel::Apply,
            waiting: 0,
            journal: allocator.zeroed(2 * JOURNAL * width)?,
            unread: 0,
            mappable: allocator.readable(largest_slab.max(2 * JOURNAL * width).max(sums))?,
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

    fn run(&mut self, work: Work) {
        let (recorder, fine) = (&self.recorder, &self.fine);
        let prepare = || match (work, &self.operator, &self.coarse) {
            (Work::Apply { stage, fields, .. }, Operator::Rows(rows), _) => rows.apply(recorder, fine, stage, fields),
            (Work::Blocks(weight, fields), Operator::Rows(rows), _) => {
                rows.scale(recorder, fine, f32::from_bits(weight), fields)
            }
            (Work::Apply { stage, weight, fields, sums }, Operator::Voxels(voxels, _), _) => {
                voxels.apply(recorder, fine, stage, f32::from_bits(weight), fields, sums)
            }
            (Work::Measure(load, output), Operator::Voxels(voxels, _), _) => {
                voxels.measure(recorder, fine, load, output, self.width)
            }
            (Work::Update { tasks, weight, z, sums }, ..) => {
                fine.update(recorder, tasks, f32::from_bits(weight), z, sums)
            }
            (Work::Reduce { from, entry }, ..) => {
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
            (Work::Restrict(defect), Operator::Rows(rows), Some(coarse)) => {
                rows.restrict(recorder, fine, defect, coarse.vector(Vector::load(0)))
            }
            (Work::Interpolate(from, to), Operator::Rows(rows), Some(coarse)) => {
                rows.interpolate(recorder, fine, coarse.vector(from), to)
            }
            (Work::Restrict(defect), Operator::Voxels(_, Some(transfer)), Some(coarse)) => {
                transfer.restrict(recorder, fine, defect, coarse.vector(Vector::load(0)))
            }
            (Work::Interpolate(from, to), Operator::Voxels(_, Some(transfer)), Some(coarse)) => {
                transfer.interpolate(recorder, fine, coarse.vector(from), to)
            }
            _ => Vec::new(),
        };
        let passes = self.prepared.entry(work).or_insert_with(prepare);
        self.recorder.run(passes);
    }

    /// Does `tasks`, and with them the waiting one that uses the same vectors.
    fn update(&mut self, tasks: u32, weight: f32, sums: bool) {
        let tasks = tasks | self.waiting & if tasks == TURN { MOVE } else { STEP };
        self.waiting &= !tasks;
        if tasks != 0 {
            self.run(Work::Update { tasks, weight: weight.to_bits(), z: self.z, sums });
        }
    }

    fn is_embedded(&self) -> bool {
        matches!(self.operator, Operator::Rows(_))
    }

    /// `z = weight S r`
    fn scale_by(&mut self, weight: f32, sums: bool) {
        if self.is_embedded() {
            self.update(0, 0.0, false);
            self.run(Work::Blocks(weight.to_bits(), [Field::R, self.z]));
        } else {
            self.update(SCALE, weight, sums);
        }
    }

    /// Leaves `r - A z` beside `z`.
    fn find_defect(&mut self) {
        self.run(Work::Apply { stage: Stage::Defect, weight: 0, fields: [self.z, self.z.other()], sums: false });
    }

    fn relax(&mut self, weight: f32, sums: bool) {
        if self.is_embedded() {
            self.find_defect();
            return self.run(Work::Blocks(weight.to_bits(), [self.z.other(), self.z]));
        }
        self.run(Work::Apply { stage: Stage::Relax, weight: weight.to_bits(), fields: [self.z, self.z.other()], sums });
        self.z = self.z.other();
    }

    /// Returns the kernel that has left the partial sums of an inner product. The voxels' operator does so itself.
    fn finish_sum(&mut self, task: u32) -> Kernel {
        if !self.is_embedded() {
            return Kernel::Apply;
        }
        self.update(task, 0.0, true);
        Kernel::Vectors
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
        timing::stage("residuals and energies", || fill(x, r));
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
        timing::stage("residuals and energies", || look(x, spare));
        Ok(())
    }

    fn measure(&mut self, slot: usize, loads: &[Load], case: usize, purpose: Purpose) -> Result<Option<Measured>> {
        let derivative =
            |load: &Load| if let Load::Strain(unknown, axis) = *load { Some([unknown, axis]) } else { None };
        let (Operator::Voxels(voxels, _), Some(loads)) =
            (&self.operator, loads.iter().map(derivative).collect::<Option<Vec<_>>>())
        else {
            return Ok(None);
        };
        let (layout, buffer) = (self.fine.layout, voxels.sums.clone());
        self.recorder.select(&[slot]);
        // A slot that has held another load case is cleared.
        for slab in self.fine.slabs.iter().filter(|_| purpose == Purpose::Start && self.width < loads.len()) {
            let bytes = (4 * slab.layers.len() * layout.layer_len()) as u64;
            self.recorder
                .submit(|encoder| encoder.clear_buffer(slab.field(Field::X), slot as u64 * bytes, Some(bytes)));
        }
        self.run(Work::Measure(
            loads[case].map(|own| own as u32),
            if purpose == Purpose::Look { self.z } else { Field::R },
        ));
        let count = voxels::terms(&layout, self.width);
        let (mut partials, mut sums) = (vec![0.0; self.fine.partial_count(Kernel::Apply) * count], vec![0.0; count]);
        self.recorder.read(&buffer, 0, &self.mappable, &mut partials)?;
        partials
            .chunks(count)
            .for_each(|own| sums.iter_mut().zip(own).for_each(|(sum, &term)| *sum += f64::from(term)));
        let works = sums.split_off(count - self.width);
        let stresses = loads.iter().map(|[unknown, axis]| sums[axis * layout.components + unknown]).collect();
        Ok(Some(Measured { stresses, square: sums[sums.len() - 1], works }))
    }

    fn select(&mut self, slots: &[usize]) {
        self.recorder.select(slots);
    }

    fn restart(&mut self, slot: usize) {
        self.recorder.device.queue.write_buffer(&self.fine.scalars, 12 * slot as u64, &[0; 12]);
    }

    fn scale(&mut self) {
        self.scale_by(1.0, true);
        self.finish_sum(SUM_RZ);
        self.summed_by = Kernel::Vectors;
    }

    fn descend(&mut self, weights: &[f32]) {
        self.scale_by(weights[0], false);
        weights[1..].iter().for_each(|&weight| self.relax(weight, false));
        self.find_defect();
        self.run(Work::Restrict(self.z.other()));
    }

    fn coarse(&mut self, steps: &[Step]) {
        self.coarse.iter_mut().for_each(|coarse| coarse.run(&mut self.recorder, steps));
    }

    fn ascend(&mut self, correction: Vector, weights: &[f32]) {
        self.run(Work::Interpolate(correction, self.z));
        for (done, &weight) in (1..).zip(weights) {
            self.relax(weight, done == weights.len());
        }
        self.summed_by = self.finish_sum(SUM_RZ);
    }

    fn conjugate(&mut self) {
        self.run(Work::Reduce { from: self.summed_by, entry: None });
        self.update(TURN, 0.0, false);
    }

    fn line_search(&mut self) {
        self.run(Work::Apply { stage: Stage::Product, weight: 0, fields: [Field::P, self.z.other()], sums: true });
        let from = self.finish_sum(SUM_PQ);
        self.run(Work::Reduce { from, entry: Some(self.unread) });
        self.unread += 1;
    }

    fn step(&mut self) {
        self.waiting = STEP | MOVE;
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        self.update(self.waiting, 0.0, false);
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
