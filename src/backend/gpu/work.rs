//! The dispatches on the fine grid that a solve is made of.

use super::coarse::Coarse;
use super::embedded::Embedded;
use super::fine::{Field, Fine, Stage};
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use super::transfer::Transfer;
use super::voxels::{Sweeps, Voxels};
use crate::backend::parameters::GPU;
use crate::multigrid::cycle::Vector;

/// The iterations whose products a right-hand side can keep.
pub const JOURNAL: usize = 16 * GPU.burst;

/// Names a prepared list of passes. Weights are given by their bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Work {
    Apply {
        stage: Stage,
        weight: u32,
        fields: [Field; 2],
        sums: bool,
    },
    Sweeps(Sweeps),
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
    Prolong(Vector, Field),
}

/// A discretization's operator, with its transfers to the first coarse level.
pub enum Operator {
    Voxels(Voxels, Option<Transfer>),
    Embedded(Embedded),
}

impl Work {
    pub fn passes(
        self,
        recorder: &Recorder,
        (fine, width): (&Fine, usize),
        operator: &Operator,
        coarse: Option<&Coarse>,
        journal: &Region,
    ) -> Vec<Pass> {
        match (self, operator, coarse) {
            (Work::Apply { stage, fields, .. }, Operator::Embedded(rows), _) => {
                rows.apply(recorder, fine, stage, fields)
            }
            (Work::Blocks(weight, fields), Operator::Embedded(rows), _) => {
                rows.scale(recorder, fine, f32::from_bits(weight), fields)
            }
            (Work::Apply { stage, weight, fields, sums }, Operator::Voxels(voxels, _), _) => {
                voxels.apply(recorder, fine, stage, f32::from_bits(weight), fields, sums)
            }
            (Work::Sweeps(sweeps), Operator::Voxels(voxels, _), _) => voxels.sweeps(recorder, fine, sweeps),
            (Work::Measure(load, output), Operator::Voxels(voxels, _), _) => {
                voxels.measure(recorder, fine, load, output, width)
            }
            (Work::Update { tasks, weight, z, sums }, ..) => {
                fine.update(recorder, tasks, f32::from_bits(weight), z, sums)
            }
            (Work::Reduce { from, entry }, ..) => {
                // The hosts of several ranks have left one sum.
                let count = if fine.ghosts.is_some() { 1 } else { fine.partial_count(from) };
                let uniform = uniforms::Reduce {
                    partials: count as u32,
                    partials_per_rhs: fine.partials_per_rhs as u32,
                    is_curvature: entry.is_some().into(),
                    entry: entry.unwrap_or(0) as u32,
                    entries: JOURNAL as u32,
                };
                let buffers = &[&fine.partials, &fine.scalars, journal].map(Some);
                vec![recorder.prepare(Job {
                    kernel: Kernel::Reduce,
                    uniform,
                    buffers,
                    workgroups: 1,
                    bytes: 4 * count,
                })]
            }
            (Work::Restrict(defect), Operator::Embedded(rows), Some(coarse)) => {
                rows.restrict(recorder, fine, defect, coarse.vector(Vector::load(0)))
            }
            (Work::Prolong(from, to), Operator::Embedded(rows), Some(coarse)) => {
                rows.prolong(recorder, fine, coarse.vector(from), to)
            }
            (Work::Restrict(defect), Operator::Voxels(_, Some(transfer)), Some(coarse)) => {
                transfer.restrict(recorder, fine, defect, coarse.vector(Vector::load(0)))
            }
            (Work::Prolong(from, to), Operator::Voxels(voxels, Some(transfer)), Some(coarse)) => {
                transfer.prolong(recorder, fine, coarse.vector(from), to, voxels.has_fixed)
            }
            _ => Vec::new(),
        }
    }
}
