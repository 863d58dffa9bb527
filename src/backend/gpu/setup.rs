//! The set-up of a voxel grid on the device: its diagonal, its first coarse operator, and eigenvalues.

use std::ops::Range;

use rayon::prelude::*;

use super::assistant::Assistant;
use super::fine::Fine;
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::batch::Target;
use super::runtime::recorder::{Job, Pending, Recorder};
use super::runtime::shaders::{Kernel, Variant};
use super::runtime::uniforms;
use super::transfer::Transfer;
use super::voxels::{Voxels, cut_slabs};
use crate::backend::footprint::device_bytes;
use crate::backend::parameters::GPU;
use crate::backend::system::slab_bounds;
use crate::fem::boundary::Dirichlet;
use crate::fem::diagonal::Weights;
use crate::fem::mesh::Mesh;
use crate::model::settings::Preconditioner;
use crate::multigrid::Hierarchy;
use crate::multigrid::basis::CoarseBasis;
use crate::multigrid::sparse::{RowWriter, Sparse};
use crate::multigrid::voxels::coarse_nodes::CoarseNodes;
use crate::multigrid::voxels::galerkin::write_row;
use crate::multigrid::voxels::{self, Memo};
use crate::support::timing::stage;

/// As in `galerkin.wgsl`.
const APART: f32 = 1e30;

/// The kernels of a solve, and how many of them Jacobi needs.
const KERNELS: [Kernel; 12] = {
    use Kernel::*;
    [Apply, Measure, Vectors, Reduce, Diagonal, Galerkin, Sweeps, Restrict, Prolong, Coarse, Small, Lanczos]
};
const UNDER_JACOBI: usize = 5;

/// A voxel grid on a device, with all but its coarse levels.
pub struct Staged<'a> {
    pub(super) assistant: Assistant<'a>,
    pub(super) fine: Fine,
    pub(super) voxels: Voxels,
    /// Only under multigrid.
    pub(super) transfer: Option<Transfer>,
    pub(super) width: usize,
    pub(super) mesh: &'a Mesh,
    dirichlet: Dirichlet,
}

/// The element matrices, as `galerkin.wgsl` takes them.
fn element_table(mesh: &Mesh) -> Vec<[f32; 4]> {
    let (unknowns, corners) = (mesh.layout.components, mesh.layout.corners());
    let entry = |at: usize| {
        let (law, trial, test, corner) = (
            at / (unknowns * corners * corners),
            at / (corners * corners) % unknowns,
            at / corners % corners,
            at % corners,
        );
        let mut entry = [0.0, 0.0, 0.0, f32::from(!mesh.laws[law].is_void())];
        (0..unknowns).for_each(|component| {
            entry[component] = mesh.matrices[law][(test * unknowns + component, corner * unknowns + trial)] as f32
        });
        entry
    };
    (0..mesh.laws.len() * unknowns * corners * corners).map(entry).collect()
}

/// Extends the operator by some `rows`, from the blocks of every coarse node near them. `starts` counts those from the
/// first row of all.
fn compact(
    operator: &mut Sparse<f32>,
    (coarse_nodes, owners): (&CoarseNodes, &[u32]),
    (rows, starts): (Range<usize>, &[usize]),
    values: &[f32],
) {
    let (unknowns, size) = (operator.block.rows, operator.block.area());
    let write = |entries: &mut Vec<(u32, [f32; 9])>, row: usize, out: &mut RowWriter<f32>| {
        let mut blocks = values[(starts[row] - starts[rows.start]) * size..].chunks_exact(size);
        for near in coarse_nodes.around(coarse_nodes.basis.place(owners[row] as usize)) {
            for (column, block) in near.zip(blocks.by_ref()).filter(|&(_, block)| block[0] != APART) {
                entries.push((column as u32, std::array::from_fn(|at| block.get(at).copied().unwrap_or(0.0))));
            }
        }
        write_row(entries, row, unknowns, out);
    };
    operator.extend_to(rows.end, Vec::new, write);
}

impl<'a> Staged<'a> {
    pub fn new(
        target: &'a Target,
        mesh: &'a Mesh,
        dirichlet: Dirichlet,
        (preconditioner, memo): (Preconditioner, &Memo),
        width: usize,
    ) -> Fitted<Self> {
        let (layout, weights, is_multigrid) =
            (mesh.layout, Weights::new(mesh, preconditioner), preconditioner == Preconditioner::Multigrid);
        let mut allocator =
            Allocator::new(&target.device, layout.len()).in_batch(target, device_bytes(&layout, preconditioner));
        let bounds = slab_bounds(
            &layout,
            is_multigrid.then(|| CoarseBasis::new(&layout, &mesh.spacing, dirichlet.any())).as_ref(),
        );
        let fine = Fine::new(
            &mut allocator,
            layout,
            cut_slabs(&target.device, &layout, &bounds, width)?,
            weights.components(mesh, dirichlet),
            width,
        )?;
        let variant = Variant { slabbed: fine.is_slabbed(), isotropic: mesh.is_isotropic(), ..Variant::of(mesh.space) };
        let voxels = Voxels::new(&mut allocator, (mesh, dirichlet), &fine, width)?;
        let assistant = Assistant::new(allocator, variant);
        let unused = |kernel: &Kernel| *kernel == Kernel::Sweeps && variant.slabbed;
        let kernels = KERNELS.into_iter().take(if is_multigrid { usize::MAX } else { UNDER_JACOBI });
        assistant.recorder.compile(kernels.filter(|kernel| !unused(kernel)).collect());
        let mut staged = Self { assistant, fine, voxels, transfer: None, width, mesh, dirichlet };
        staged.find_diagonal(&weights)?;
        if is_multigrid {
            let coarse_nodes = stage("grains and coarse nodes", || memo.coarse_nodes(mesh, dirichlet.any()))?;
            staged.transfer = Some(Transfer::new(&mut staged.assistant.allocator, coarse_nodes)?);
        }
        Ok(staged)
    }

    /// The Dirichlet conditions, as `fixed_at` in the shaders takes them.
    fn constrained(&self) -> u32 {
        (0..3)
            .map(|coordinate| {
                u32::from(self.dirichlet.fixed_along(&self.mesh.layout.whole(), coordinate, 0)) << (8 * coordinate)
            })
            .sum()
    }

    fn find_diagonal(&mut self, weights: &Weights) -> Fitted<()> {
        let (weights, fine) = (self.assistant.allocator.filled(&weights.0)?, &self.fine);
        for (index, slab) in fine.slabs.iter().enumerate() {
            let pass = self.assistant.recorder.prepare(Job {
                kernel: Kernel::Diagonal,
                uniform: uniforms::Diagonal {
                    grid: fine.grid(index),
                    scale_components: fine.scale_components as u32,
                    constrained: self.constrained(),
                },
                buffers: &[&self.voxels.phases[index], &weights, &slab.scale].map(Some),
                workgroups: (slab.layers.len() * fine.layout.rows * fine.layout.columns).div_ceil(256),
                bytes: fine.bytes(slab).1,
            });
            self.assistant.recorder.run(&[pass]);
        }
        Ok(())
    }

    /// `None` under Jacobi. The device makes the rows in batches, and the host packs each while the next is made.
    pub fn first_operator(&mut self) -> Fitted<Option<Sparse<f32>>> {
        let Some(transfer) = &self.transfer else { return Ok(None) };
        let (coarse_nodes, unknowns, constrained) =
            (&*transfer.coarse_nodes, self.mesh.layout.components, self.constrained());
        let (owners, size) = (coarse_nodes.owners(), unknowns * unknowns);
        let near = |vertex: usize| coarse_nodes.around(coarse_nodes.basis.place(vertex)).map(|nodes| nodes.len()).sum();
        let (near, mut starts): (Vec<usize>, _) =
            ((0..coarse_nodes.basis.len()).into_par_iter().with_min_len(1024).map(near).collect(), vec![0]);
        owners.iter().for_each(|&vertex| starts.push(starts[starts.len() - 1] + near[vertex as usize]));
        // The row at which a run from `first` has about so many blocks.
        let end_of = |first: usize, blocks: usize| {
            (starts.partition_point(|&start| start <= starts[first] + blocks) - 1).max(first + 1)
        };
        let mut aside = self.assistant.allocator.aside();
        let widest = near.iter().copied().max().unwrap_or(0);
        let batch = ((GPU.batch.min(aside.device.buffer_limit as usize / 2) / (4 * size))
            .min(starts[coarse_nodes.len()].div_ceil(2)))
        .max(widest);
        let (matrices, row_starts) =
            (aside.filled(&element_table(self.mesh))?, aside.zeroed(end_of(0, batch).max(batch / 9) + 1)?);
        let blocks = aside.zeroed(batch * size)?;
        let mut mappables = [aside.readable(batch * size)?, aside.readable(batch * size)?];
        let mut operator = Sparse::without_rows((unknowns, unknowns), coarse_nodes.len());
        // Ghosts have no rows.
        operator.extend_to(coarse_nodes.own().start, || (), |(), _, _| {});
        let mut pack = |recorder: &Recorder, (rows, pending): (Range<usize>, Pending)| {
            recorder.receive(pending, |values| compact(&mut operator, (coarse_nodes, &owners), (rows, &starts), values))
        };
        let (mut made, mut waiting) = (coarse_nodes.own().start, None);
        for index in 0..self.fine.slabs.len() {
            let (uniform, count, _) = transfer.describe(&self.fine, index);
            let slab_end = made + count;
            while made < slab_end {
                let rows = made..end_of(made, batch).min(slab_end).min(made + row_starts.words() - 1);
                let local_starts: Vec<u32> =
                    starts[rows.start..=rows.end].iter().map(|start| (start - starts[made]) as u32).collect();
                row_starts.write(aside.device, 0, &local_starts)?;
                let pass = self.assistant.recorder.prepare(Job {
                    kernel: Kernel::Galerkin,
                    uniform: uniforms::Transfer {
                        first_coarse_node: made as u32,
                        coarse_nodes: rows.len() as u32,
                        constrained,
                        ..uniform
                    },
                    buffers: &[
                        &self.voxels.phases[index],
                        &matrices,
                        &row_starts,
                        &blocks,
                        &transfer.tables,
                        &transfer.masks,
                    ]
                    .map(Some),
                    workgroups: rows.len(),
                    bytes: 4 * size * local_starts[rows.len()] as usize,
                });
                self.assistant.recorder.run(&[pass]);
                let fresh = blocks.part(0, size * local_starts[rows.len()] as usize);
                mappables.rotate_left(1);
                let pending = self.assistant.recorder.request(vec![fresh], &mappables[0])?;
                made = rows.end;
                waiting.replace((rows, pending)).map_or(Ok(()), |earlier| pack(&self.assistant.recorder, earlier))?;
            }
        }
        waiting.map_or(Ok(()), |last| pack(&self.assistant.recorder, last))?;
        operator.extend_to(coarse_nodes.len(), || (), |(), _, _| {});
        Ok(Some(operator))
    }

    /// `None` under Jacobi.
    pub fn hierarchy(&mut self) -> Fitted<Option<Hierarchy>> {
        let operator = stage("first coarse operator", || self.first_operator())?;
        let Some((operator, transfer)) = operator.zip(self.transfer.as_ref()) else { return Ok(None) };
        let hierarchy =
            voxels::hierarchy(self.mesh, self.dirichlet, &transfer.coarse_nodes, operator, true, &mut self.assistant);
        self.assistant.check().map(|()| Some(hierarchy))
    }
}
