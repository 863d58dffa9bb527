//! The operator of a voxel grid on the device.

use std::ops::Range;

use super::fine::{Field, Fine, Slab, Stage};
use super::runtime::allocator::{Allocator, Fitted, Shortage, no_room};
use super::runtime::device::Device;
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use crate::fem::boundary::Dirichlet;
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::multigrid::basis::STRIDE;
use crate::physics::Law;
use crate::support::ring::wrap;

pub struct Voxels {
    /// For each slab.
    pub phases: Vec<Region>,
    /// `[workgroup][term]`, as `measure.wgsl` leaves them.
    pub sums: Region,
    pub laws: Region,
    pub slopes: [f32; 3],
    /// Whether any unknown is fixed, or lies in a void.
    pub has_fixed: bool,
}

/// Sweeps of the smoother that share a dispatch. Weights are given by their bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sweeps {
    /// With a weight, they start from `weight S r`, and else from `z`.
    pub scaled: Option<u32>,
    pub weights: [u32; 3],
    pub count: usize,
    /// The last gives the defect. Only for those that start from `r`, which leaves `z` free for what came before it.
    pub ends_in_defect: bool,
    pub sums: bool,
    /// The result goes to the other.
    pub z: Field,
}

/// The fewest slabs whose vectors each fit a buffer.
pub fn cut_slabs(device: &Device, layout: &Layout, bounds: &[usize], width: usize) -> Fitted<Vec<Range<usize>>> {
    let most = device.buffer_limit as usize / (4 * width * layout.layer_len());
    let mut slabs: Vec<Range<usize>> = Vec::new();
    for band in bounds.windows(2) {
        match slabs.last_mut() {
            Some(slab) if band[1] - slab.start <= most => slab.end = band[1],
            _ if band[1] - band[0] <= most => slabs.push(band[0]..band[1]),
            _ => return Err(no_room(device, Shortage::Slab)),
        }
    }
    Ok(slabs)
}

/// The sums that a measurement leaves for each workgroup.
pub fn terms(layout: &Layout, width: usize) -> usize {
    layout.dimension * layout.components + 1 + width
}

impl Voxels {
    pub fn new(
        allocator: &mut Allocator,
        (mesh, dirichlet): (&Mesh, Dirichlet),
        fine: &Fine,
        width: usize,
    ) -> Fitted<Self> {
        let (area, isotropic) = (mesh.layout.columns * mesh.layout.rows, mesh.is_isotropic());
        let phases = |Slab { layers, .. }: &Slab| {
            let below = |back: usize| {
                &mesh.phases[wrap(layers.start as isize - back as isize, mesh.layout.layers) * area..][..area]
            };
            allocator
                .gathered((1..=STRIDE).rev().map(below).chain([&mesh.phases[layers.start * area..layers.end * area]]))
        };
        let constants = |law: &Law| match law.constants.filter(|_| isotropic) {
            Some([first, second]) => vec![first, second, law.varying[(0, 1)], 0.0],
            None => [law.mean.as_slice(), law.varying.as_slice()].concat(),
        };
        let laws: Vec<f32> = mesh.laws.iter().flat_map(constants).map(|constant| constant as f32).collect();
        Ok(Self {
            phases: fine.slabs.iter().map(phases).collect::<Fitted<_>>()?,
            laws: allocator.filled(&laws)?,
            slopes: mesh.slopes(),
            has_fixed: dirichlet.any() || mesh.has_voids(),
            sums: allocator.zeroed(fine.partial_count(Kernel::Apply) * terms(&mesh.layout, width))?,
        })
    }

    /// Writes the residual under a unit derivative of an unknown along an axis.
    pub fn measure(
        &self,
        recorder: &Recorder,
        fine: &Fine,
        [unknown, axis]: [u32; 2],
        output: Field,
        width: usize,
    ) -> Vec<Pass> {
        let pass = |(index, (workgroups, before)): (usize, (usize, usize))| {
            let around @ [slab, ..] = fine.around(index);
            let [middle, below, above] = around.map(|slab| Some(slab.field(Field::X)));
            let uniform = uniforms::Measure {
                grid: fine.grid(index),
                slopes: self.slopes,
                unknown,
                tiles: fine.tiles(Kernel::Apply),
                march: fine.march(Kernel::Apply),
                axis,
                right_hand_sides: width as u32,
                workgroups: workgroups as u32,
                first_partial: before as u32,
            };
            let buffers = &[
                middle,
                below,
                above,
                None,
                Some(&self.phases[index]),
                Some(&self.laws),
                None,
                Some(slab.field(output)),
                Some(&self.sums),
            ];
            recorder.prepare(Job {
                kernel: Kernel::Measure,
                uniform,
                buffers,
                workgroups,
                bytes: (width + 1) * fine.bytes(slab).0,
            })
        };
        fine.shares(Kernel::Apply).enumerate().map(pass).collect()
    }

    /// Only for a grid in one slab.
    pub fn sweeps(&self, recorder: &Recorder, fine: &Fine, sweeps: Sweeps) -> Vec<Pass> {
        let (kernel, slab) = (Kernel::Sweeps, &fine.slabs[0]);
        let uniform = uniforms::Sweeps {
            grid: fine.grid(0),
            slopes: self.slopes,
            scaled: sweeps.scaled.map_or(0.0, f32::from_bits),
            weights: sweeps.weights.map(f32::from_bits),
            count: sweeps.count as u32,
            tiles: fine.tiles(kernel),
            march: fine.march(kernel),
            ends_in_defect: sweeps.ends_in_defect.into(),
            scale_components: fine.scale_components as u32,
            workgroups: fine.partial_count(kernel) as u32,
            partials_per_rhs: u32::from(sweeps.sums) * fine.partials_per_rhs as u32,
        };
        // Unless it is written, any vector may stand for the smoothed one.
        let [source, smoothed] = if sweeps.scaled.is_some() { [Field::R, sweeps.z] } else { [sweeps.z, Field::X] };
        let [source, smoothed, residual, result] =
            [source, smoothed, Field::R, sweeps.z.other()].map(|field| Some(slab.field(field)));
        let [scale, phases, laws] = [&slab.scale, &self.phases[0], &self.laws].map(Some);
        let buffers = &[source, smoothed, None, scale, phases, laws, residual, result, Some(&fine.partials)];
        let ((vector, scale), vectors) =
            (fine.bytes(slab), 2 + usize::from(sweeps.scaled.is_none() || sweeps.ends_in_defect));
        let bytes = vectors * vector + scale + vector / (2 * fine.layout.components);
        vec![recorder.prepare(Job { kernel, uniform, buffers, workgroups: fine.partial_count(kernel), bytes })]
    }

    pub fn apply(
        &self,
        recorder: &Recorder,
        fine: &Fine,
        stage: Stage,
        weight: f32,
        [input, output]: [Field; 2],
        sums: bool,
    ) -> Vec<Pass> {
        let scaled = usize::from(stage == Stage::Relax || (stage == Stage::Defect && self.has_fixed));
        let pass = |(index, (workgroups, before)): (usize, (usize, usize))| {
            let around @ [slab, ..] = fine.around(index);
            let [middle, below, above] = around.map(|slab| slab.field(input));
            let uniform = uniforms::Apply {
                grid: fine.grid(index),
                slopes: self.slopes,
                weight,
                tiles: fine.tiles(Kernel::Apply),
                march: fine.march(Kernel::Apply),
                stage: stage as u32,
                scale_components: (scaled * fine.scale_components) as u32,
                workgroups: workgroups as u32,
                first_partial: before as u32,
                partials_per_rhs: u32::from(sums) * fine.partials_per_rhs as u32,
            };
            let buffers = [
                middle,
                below,
                above,
                &slab.scale,
                &self.phases[index],
                &self.laws,
                slab.field(Field::R),
                slab.field(output),
                &fine.partials,
            ];
            let (vector, scale) = fine.bytes(slab);
            let phases = vector / (2 * fine.layout.components);
            let bytes = 2 * vector + phases + usize::from(stage != Stage::Product) * vector + scaled * scale;
            recorder.prepare(Job { kernel: Kernel::Apply, uniform, buffers: &buffers.map(Some), workgroups, bytes })
        };
        fine.shares(Kernel::Apply).enumerate().map(pass).collect()
    }
}
