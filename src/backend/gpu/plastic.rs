//! Phases that yield, with their history on the device.

use std::ops::Range;

use nalgebra::Vector6;

use super::fine::Field;
use super::kernels::Gpu;
use super::runtime::allocator::{Fitted, Shortage, no_room};
use super::runtime::recorder::Job;
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use super::setup::Staged;
use crate::backend::parameters::GPU;
use crate::fem::history::HistoryLayout;
use crate::multigrid::Hierarchy;
use crate::physics::plasticity::Mises;
use crate::solver::nonlinear::{Nonlinear, Slot, State, Sums, as_gradient, in_voigt_order};
use crate::support::buffer::Buffer;
use crate::support::error::Result;
use crate::support::ring::wrap;

/// As in `plastic.wgsl`.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Elastic,
    Residual,
    Tangent,
    Commit,
}

pub struct GpuPlastic<'a> {
    linear: Gpu<'a>,
    u: Region,
    start: Region,
    /// Runs of layers, each with its history from the layer below on.
    runs: Vec<(Range<usize>, Region)>,
    /// The strengths, the phases and the elastic laws.
    tables: [Region; 3],
    slopes: [f32; 3],
    /// `[workgroup][term]`
    sums: Region,
    mappable: Region,
}

/// As `plasticity.wgsl` takes them.
fn strengths(laws: &[Mises]) -> Vec<[f32; 4]> {
    let head = |first: &mut usize, law: &Mises| {
        let own = std::mem::replace(first, *first + law.segments.len());
        Some([law.shear, law.kinematic, own as f64, law.segments.len() as f64])
    };
    let segments = laws.iter().flat_map(|law| &law.segments).map(|own| [own.start, own.intercept, own.slope, 0.0]);
    laws.iter().scan(laws.len(), head).chain(segments).map(|own| own.map(|value| value as f32)).collect()
}

impl<'a> GpuPlastic<'a> {
    pub fn new(mut staged: Staged, hierarchy: Option<&'a Hierarchy>, laws: &[Mises]) -> Fitted<Self> {
        let (allocator, fine, voxels) = (&mut staged.assistant.allocator, &staged.fine, &staged.voxels);
        let (layout, limit) = (fine.layout, allocator.device.buffer_limit);
        let size = HistoryLayout(layout).layer_len();
        let length = (limit.min(GPU.submission_bytes / 2).max((8 * size as u64).min(limit)) as usize / (4 * size))
            .saturating_sub(1);
        if length == 0 || fine.slabs.len() > 1 {
            return Err(no_room(
                allocator.device,
                Shortage::Buffer { needed: 4 * layout.len().max(2 * size) as u64, allowed: limit },
            ));
        }
        let run = |first: usize| {
            let layers = first..layout.layers.min(first + length);
            allocator.zeroed((layers.len() + 1) * size).map(|history| (layers, history))
        };
        let runs: Vec<_> = (0..layout.layers).step_by(length).map(run).collect::<Fitted<_>>()?;
        let terms = runs.iter().map(|(layers, _)| fine.workgroups_over(layers.len())).sum::<usize>()
            * (layout.dimension.pow(2) + 1);
        let (u, start, sums) =
            (allocator.zeroed(layout.len())?, allocator.zeroed(layout.len())?, allocator.zeroed(terms)?);
        let mappable = allocator
            .readable((length.min(layout.layers) * size).min(GPU.staging).max(terms).max(fine.partials_per_rhs))?;
        let tables = [allocator.filled(&strengths(laws))?, voxels.phases[0].clone(), voxels.laws.clone()];
        let slopes = voxels.slopes;
        Ok(Self { linear: Gpu::new(staged, hierarchy)?, u, start, runs, tables, slopes, sums, mappable })
    }

    fn slot(&self, slot: Slot) -> &Region {
        let field = match slot {
            Slot::U => return &self.u,
            Slot::Start => return &self.start,
            Slot::X => Field::X,
            Slot::R => Field::R,
            Slot::P => Field::P,
            Slot::Z => self.linear.z,
            Slot::Q => self.linear.z.other(),
        };
        self.linear.fine.slabs[0].field(field)
    }

    /// Returns the number of workgroups.
    fn dispatch(&mut self, stage: Stage, strains: [&Vector6<f64>; 2], share: f64) -> usize {
        let [strain, change] = strains.map(|strain| as_gradient(strain).map(|[x, y, z]| [x, y, z, 0.0]));
        let [partner, result] = if stage == Stage::Tangent { [Slot::P, Slot::Q] } else { [Slot::X, Slot::R] };
        let (fine, [strengths, phases, laws], mut before) = (&self.linear.fine, &self.tables, 0);
        let pass = |(layers, history): &(Range<usize>, Region)| {
            let workgroups = fine.workgroups_over(layers.len());
            let uniform = uniforms::Plastic {
                grid: fine.grid(0),
                slopes: self.slopes,
                share: share as f32,
                strain,
                change,
                tiles: fine.tiles(Kernel::Apply),
                march: fine.march(Kernel::Apply),
                stage: stage as u32,
                layers: [layers.start as u32, layers.end as u32],
                workgroups: workgroups as u32,
                first_partial: before as u32,
            };
            before += workgroups;
            let [partner, result] = [partner, result].map(|slot| Some(self.slot(slot)));
            let buffers = &[
                Some(&self.u),
                partner,
                Some(history),
                Some(strengths),
                Some(phases),
                Some(laws),
                None,
                result,
                Some(&self.sums),
            ];
            let bytes = history.size as usize + 12 * layers.len() * fine.layout.layer_len();
            self.linear.recorder.prepare(Job { kernel: Kernel::Plastic, uniform, buffers, workgroups, bytes })
        };
        let passes = Vec::from_iter(self.runs.iter().map(pass));
        self.linear.recorder.run(&passes);
        before
    }

    fn read_sums(&mut self, workgroups: usize) -> Result<Sums> {
        let dimension = self.linear.fine.layout.dimension;
        let (mut partials, mut stress, mut work) =
            (vec![0.0_f32; workgroups * (dimension * dimension + 1)], [[0.0; 3]; 3], 0.0);
        self.linear.recorder.read(&self.sums, 0, &self.mappable, &mut partials)?;
        for (product, terms) in partials.chunks(dimension * dimension + 1).filter_map(<[f32]>::split_last) {
            work += f64::from(*product);
            terms.iter().enumerate().for_each(|(at, &term)| stress[at / dimension][at % dimension] += f64::from(term));
        }
        Ok(Sums { stress: in_voigt_order(stress), work })
    }

    fn download(&mut self, source: &Region, start: usize, target: &mut [f32]) -> Result<()> {
        self.linear.recorder.read(source, start, &self.mappable, target)
    }

    /// For `u` and the history.
    fn on_host(&self) -> [Buffer<f32>; 2] {
        let layout = self.linear.fine.layout;
        [layout.len(), HistoryLayout(layout).len()].map(Buffer::zeroed)
    }
}

impl<'a> Nonlinear for GpuPlastic<'a> {
    type Linear = Gpu<'a>;

    fn linear(&mut self) -> &mut Gpu<'a> {
        &mut self.linear
    }

    fn preconditioned(&mut self) -> Result<f64> {
        let Gpu { recorder, fine, summed_by, deferred, .. } = &mut self.linear;
        std::mem::replace(deferred, Ok(()))?;
        let mut partials = vec![0.0_f32; fine.partial_count(*summed_by)];
        recorder.read(&fine.partials, 0, &self.mappable, &mut partials)?;
        Ok(partials.into_iter().map(f64::from).sum())
    }

    fn combine(&mut self, target: Slot, own: f64, factor: f64, source: Slot) {
        let length = self.linear.fine.layout.len() / 4;
        let pass = self.linear.recorder.prepare(Job {
            kernel: Kernel::Blend,
            uniform: uniforms::Blend { length: length as u32, own: own as f32, factor: factor as f32 },
            buffers: &[target, source].map(|slot| Some(self.slot(slot))),
            workgroups: length.div_ceil(256),
            bytes: 3 * 16 * length,
        });
        self.linear.recorder.run(&[pass]);
    }

    fn evaluate(&mut self, strain: &Vector6<f64>, flow: bool) -> Result<Sums> {
        let workgroups = self.dispatch(if flow { Stage::Residual } else { Stage::Elastic }, [strain; 2], 0.0);
        self.read_sums(workgroups)
    }

    fn multiply(&mut self, strain: &Vector6<f64>, change: &Vector6<f64>, share: f64) -> Result<Sums> {
        let workgroups = self.dispatch(Stage::Tangent, [strain, change], share);
        self.read_sums(workgroups)
    }

    fn commit(&mut self, strain: &Vector6<f64>) {
        self.dispatch(Stage::Commit, [strain; 2], 0.0);
    }

    fn inspect<T>(&mut self, look: impl FnOnce(State<'_, Self>) -> T) -> Result<T> {
        let ([mut u, mut history], size) = (self.on_host(), HistoryLayout(self.linear.fine.layout).layer_len());
        self.download(&self.u.clone(), 0, &mut u)?;
        for (layers, region) in self.runs.clone() {
            self.download(&region, size, &mut history[layers.start * size..layers.end * size])?;
        }
        Ok(look([&u, &history]))
    }

    fn restore(&mut self, fill: impl FnOnce([&mut [f32]; 2]) -> Result<()>) -> Result<()> {
        let ([mut u, mut history], layout) = (self.on_host(), self.linear.fine.layout);
        fill([&mut u, &mut history])?;
        self.linear.recorder.flush();
        let (device, size) = (&self.linear.recorder.device, HistoryLayout(layout).layer_len());
        for (layers, region) in &self.runs {
            region.write(device, 0, &history[wrap(layers.start as isize - 1, layout.layers) * size..][..size])?;
            region.write(device, size, &history[layers.start * size..layers.end * size])?;
        }
        self.u.write(device, 0, &u)
    }
}
