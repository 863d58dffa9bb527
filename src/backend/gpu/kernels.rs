//! The solver's kernels on a device.

use std::collections::HashMap;

use super::assistant::Assistant;
use super::coarse::Coarse;
use super::embedded::Embedded;
use super::exchange::Courier;
use super::fine::{Field, Fine, MOST_SWEEPS, MOVE, SCALE, STEP, SUM_PQ, SUM_RZ, Stage, TURN};
use super::runtime::allocator::Fitted;
use super::runtime::recorder::{Pass, Recorder, Tally};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::setup::Staged;
use super::voxels::{self, Sweeps};
use super::work::{JOURNAL, Operator, Work};
use crate::backend::parameters::GPU;
use crate::backend::system::EmbeddedSystem;
use crate::fem::boundary::Load;
use crate::fem::layout::Layout;
use crate::multigrid::Hierarchy;
use crate::multigrid::basis::STRIDE;
use crate::multigrid::cycle::{Step, Vector};
use crate::solver::{Kernels, Measured, Products, Purpose};
use crate::support::buffer::Buffer;
use crate::support::error::Result;
use crate::support::ranks::share::Share;
use crate::support::timing;

pub struct Gpu<'a> {
    width: usize,
    pub(super) recorder: Recorder,
    pub(super) fine: Fine,
    operator: Operator,
    coarse: Option<Coarse<'a>>,
    prepared: HashMap<Work, Vec<Pass>>,
    /// Where `z` is.
    pub(super) z: Field,
    /// Which kernel left the partial sums of `(r, z)`.
    pub(super) summed_by: Kernel,
    /// The updates of `r` and `x` wait, to share a pass with the next scaling and the next turn.
    waiting: u32,
    journal: Region,
    unread: usize,
    mappable: Region,
    /// A failure within an iteration, which shows when its products are read.
    pub(super) deferred: Result<()>,
    /// The host's side of `x` and `r`.
    staging: [Buffer<f32>; 2],
    /// Where ranks share a voxel grid.
    share: Option<Share>,
}

impl<'a> Gpu<'a> {
    pub fn new(staged: Staged, hierarchy: Option<&'a Hierarchy>) -> Fitted<Self> {
        let Staged { assistant, fine, voxels, transfer, width, mesh, .. } = staged;
        let share = mesh.layout.part.map(|_| mesh.share.clone());
        Ok(Self { share, ..Self::around(assistant, fine, Operator::Voxels(voxels, transfer), hierarchy, width)? })
    }

    /// Has as many right-hand sides as fit a buffer, up to `cases`.
    pub fn for_embedded(mut assistant: Assistant, system: &'a EmbeddedSystem<'a>, cases: usize) -> Fitted<Self> {
        assistant.check()?;
        let (allocator, rows) = (&mut assistant.allocator, system.rows);
        let width = (allocator.device.buffer_limit as usize / (4 * rows.len())).clamp(1, cases);
        // The vectors' updates see the enriched nodes as one line.
        let layout = Layout {
            dimension: rows.space.dimension,
            components: rows.space.unknowns(),
            ..Layout::new(rows.space.physics, &[rows.enriched_nodes, 1])
        };
        let fine = Fine::new(allocator, layout, std::iter::once(0..1).collect(), layout.components, width)?;
        let operator = Operator::Embedded(Embedded::new(allocator, system)?);
        fine.slabs[0].scale.write(assistant.allocator.device, 0, &system.free)?;
        Self::around(assistant, fine, operator, system.hierarchy(), width)
    }

    fn around(
        Assistant { mut allocator, recorder, operators, .. }: Assistant,
        fine: Fine,
        operator: Operator,
        hierarchy: Option<&'a Hierarchy>,
        width: usize,
    ) -> Fitted<Self> {
        let layout = fine.layout;
        let coarse = hierarchy.map(|hierarchy| Coarse::new(&mut allocator, hierarchy, width, operators)).transpose()?;
        let sums = fine.partial_count(Kernel::Apply) * voxels::terms(&layout, width);
        let factored = hierarchy.and_then(|hierarchy| hierarchy.factored.as_ref()).map_or(0, |level| level.unknowns);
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
            mappable: allocator
                .readable(largest_slab.max(2 * JOURNAL * width).max(sums).max(width * factored).min(GPU.batch / 4))?,
            deferred: Ok(()),
            staging: [(); 2].map(|()| Buffer::zeroed(layout.len())),
            share: None,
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
        let [from, to] = [Field::Even, Field::Odd].map(|field| self.fine.slabs[0].field(field).clone());
        self.recorder.flush();
        self.recorder.device.wait()?;
        let (start, bytes) = (std::time::Instant::now(), from.size);
        self.recorder.submit(Box::new(move |encoder| {
            (0..COPIES).for_each(|_| encoder.copy_buffer_to_buffer(&from.buffer, 0, &to.buffer, 0, bytes))
        }));
        self.recorder.device.wait()?;
        Ok(2.0 * f64::from(COPIES) * bytes as f64 / start.elapsed().as_secs_f64())
    }

    /// Brings what a pass will read of the other ranks.
    fn exchange_for(&mut self, work: Work) -> Result<()> {
        let (Some(share), fine, mut courier) = (&self.share, &self.fine, Courier(&mut self.recorder, &self.mappable))
        else {
            return Ok(());
        };
        match work {
            Work::Apply { fields: [input, _], .. } => courier.fill_ghosts(fine, share, input, [1, 1]),
            Work::Measure(..) => courier.fill_ghosts(fine, share, Field::X, [1, 1]),
            Work::Restrict(defect) => courier.fill_ghosts(fine, share, defect, [STRIDE - 1, 0]),
            Work::Reduce { from, .. } => courier.add_up(fine, &share.ranks, fine.partial_count(from)),
            _ => Ok(()),
        }
    }

    fn run(&mut self, work: Work) {
        let exchanged = self.exchange_for(work);
        self.deferred = std::mem::replace(&mut self.deferred, Ok(())).and(exchanged);
        let Self { recorder, fine, operator, coarse, journal, prepared, width, .. } = self;
        let prepare = || work.passes(recorder, (fine, *width), operator, coarse.as_ref(), journal);
        let passes = prepared.entry(work).or_insert_with(prepare);
        recorder.run(passes);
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
        matches!(self.operator, Operator::Embedded(_))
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

    /// How many sweeps share a dispatch.
    fn most_sweeps(&self) -> usize {
        if self.is_embedded() || self.fine.is_slabbed() { 1 } else { MOST_SWEEPS[self.fine.layout.dimension - 2] }
    }

    fn sweep(&mut self, scaled: Option<f32>, weights: &[f32], ends_in_defect: bool, sums: bool) {
        let (scaled, count) = (scaled.map(f32::to_bits), weights.len() + usize::from(ends_in_defect));
        let weights = std::array::from_fn(|at| weights.get(at).map_or(0, |weight| weight.to_bits()));
        self.run(Work::Sweeps(Sweeps { scaled, weights, count, ends_in_defect, sums, z: self.z }));
        self.z = if ends_in_defect { self.z } else { self.z.other() };
    }

    /// Returns whether the last sweep shared its dispatch.
    fn smooth(&mut self, weights: &[f32], sums: bool) -> bool {
        let (mut groups, mut is_shared) = (weights.chunks(self.most_sweeps()), false);
        while let Some(group) = groups.next() {
            let sums = sums && groups.len() == 0;
            is_shared = group.len() > 1;
            if is_shared { self.sweep(None, group, false, sums) } else { self.relax(group[0], sums) }
        }
        is_shared
    }

    /// Returns the kernel that has left the partial sums of an inner product. The voxels' operator does so itself.
    fn finish_sum(&mut self, task: u32) -> Kernel {
        if !self.is_embedded() {
            return Kernel::Apply;
        }
        self.update(task, 0.0, true);
        Kernel::Vectors
    }

    fn download_solution(&mut self, rhs: usize) -> Result<()> {
        let size = self.fine.layout.layer_len();
        self.fine.slabs.iter().try_for_each(|slab| {
            let target = &mut self.staging[0][slab.layers.start * size..slab.layers.end * size];
            self.recorder.read(slab.field(Field::X), rhs * target.len(), &self.mappable, target)
        })?;
        if let Some(share) = &self.share {
            share.fill(&mut self.staging[0], size, self.fine.layout.own(), 1);
        }
        Ok(())
    }
}

impl Kernels for Gpu<'_> {
    type Real = f32;

    fn width(&self) -> usize {
        self.width
    }

    fn burst(&self) -> usize {
        // Where each iteration waits for the host anyway, looking at its products costs little.
        if self.share.is_some() || self.coarse.as_ref().is_some_and(Coarse::is_on_host) { 1 } else { GPU.burst }
    }

    fn load(&mut self, rhs: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        let [x, r] = &mut self.staging;
        timing::stage("residuals and energies", || fill(x, r));
        let size = self.fine.layout.layer_len();
        for slab in &self.fine.slabs {
            for (field, values) in [Field::X, Field::R].into_iter().zip(&self.staging) {
                let values = &values[slab.layers.start * size..slab.layers.end * size];
                slab.field(field).write(&self.recorder.device, rhs * values.len(), values)?;
            }
        }
        Ok(())
    }

    fn revise(&mut self, rhs: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        self.download_solution(rhs)?;
        self.load(rhs, fill)
    }

    fn inspect(&mut self, rhs: usize, look: impl FnOnce(&[f32], &mut [f32])) -> Result<()> {
        self.download_solution(rhs)?;
        let [x, spare] = &mut self.staging;
        timing::stage("residuals and energies", || look(x, spare));
        Ok(())
    }

    fn measure(&mut self, rhs: usize, loads: &[Load], case: usize, purpose: Purpose) -> Result<Option<Measured>> {
        let derivative =
            |load: &Load| if let Load::Strain(unknown, axis) = *load { Some([unknown, axis]) } else { None };
        let derivatives = loads.iter().map(derivative).collect::<Option<Vec<_>>>();
        let (Some(derivatives), Operator::Voxels(voxels, _)) = (derivatives, &self.operator) else {
            return Ok(None);
        };
        let (layout, output) = (self.fine.layout, if purpose == Purpose::Look { self.z } else { Field::R });
        self.recorder.select(&[rhs]);
        // A right-hand side that has held another load case is cleared.
        for slab in self.fine.slabs.iter().filter(|_| purpose == Purpose::Start && self.width < loads.len()) {
            let words = slab.layers.len() * layout.layer_len();
            self.recorder.clear(slab.field(Field::X).part(rhs * words, words));
        }
        let buffer = voxels.sums.clone();
        self.run(Work::Measure(derivatives[case].map(|index| index as u32), output));
        let count = voxels::terms(&layout, self.width);
        let (mut partials, mut sums) =
            (vec![0.0_f32; self.fine.partial_count(Kernel::Apply) * count], vec![0.0; count]);
        self.recorder.read(&buffer, 0, &self.mappable, &mut partials)?;
        partials
            .chunks(count)
            .for_each(|partial| sums.iter_mut().zip(partial).for_each(|(sum, &term)| *sum += f64::from(term)));
        self.share.iter().for_each(|share| share.ranks.add_up(&mut sums));
        let works = sums.split_off(count - self.width);
        let stresses = derivatives.iter().map(|[unknown, axis]| sums[axis * layout.components + unknown]).collect();
        Ok(Some(Measured { stresses, square: sums[sums.len() - 1], works }))
    }

    fn select(&mut self, right_hand_sides: &[usize]) {
        self.recorder.select(right_hand_sides);
    }

    fn restart(&mut self, rhs: usize) {
        // A failure shows at the next read-back.
        let _ = self.fine.scalars.write(&self.recorder.device, 3 * rhs, &[0.0_f32; 3]);
    }

    fn scale(&mut self) {
        self.scale_by(1.0, true);
        self.finish_sum(SUM_RZ);
        self.summed_by = Kernel::Vectors;
    }

    fn presmooth_and_restrict(&mut self, weights: &[f32]) {
        let (most, mut rest) = (self.most_sweeps(), &weights[1..]);
        let mut has_defect = false;
        if most == 1 {
            self.scale_by(weights[0], false);
        } else {
            // The first dispatch scales its own input, and ends in the defect if it has a sweep to spare.
            let first;
            (first, rest) = rest.split_at(most.min(rest.len()));
            has_defect = first.len() < most;
            self.update(0, 0.0, false);
            self.sweep(Some(weights[0]), first, has_defect, false);
        }
        if !has_defect {
            self.smooth(rest, false);
            self.find_defect();
        }
        self.run(Work::Restrict(self.z.other()));
    }

    fn coarse(&mut self, steps: &[Step]) {
        if let Some(coarse) = &mut self.coarse {
            let outcome = coarse.run(&mut self.recorder, steps, &self.mappable);
            self.deferred = std::mem::replace(&mut self.deferred, Ok(())).and(outcome);
        }
    }

    fn prolong_and_postsmooth(&mut self, correction: Vector, weights: &[f32]) {
        self.run(Work::Prolong(correction, self.z));
        self.summed_by = if self.smooth(weights, true) { Kernel::Sweeps } else { self.finish_sum(SUM_RZ) };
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
        std::mem::replace(&mut self.deferred, Ok(()))?;
        self.update(self.waiting, 0.0, false);
        let mut journal = vec![[0.0_f32; 2]; JOURNAL * self.width];
        self.recorder.read(&self.journal, 0, &self.mappable, journal.as_flattened_mut())?;
        let count = std::mem::take(&mut self.unread);
        let products = |&[rz, pq]: &[f32; 2]| Products { rz: rz.into(), pq: pq.into() };
        Ok(self
            .recorder
            .right_hand_sides
            .iter()
            .map(|rhs| journal[rhs * JOURNAL..][..count].iter().map(products).collect())
            .collect())
    }
}
