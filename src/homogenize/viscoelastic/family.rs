//! The operators of one discretized cell at all frequencies: a real companion, and the parts of it that relax.

use crate::backend::gpu::Device;
use crate::backend::{EmbeddedProblem, voxel_residual};
use crate::fem::boundary::{Load, LoadGroup, load_groups};
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::element::Variation;
use crate::fem::embedded::rows::Rows;
use crate::fem::mesh::Mesh;
use crate::homogenize::dispatch::{Solved, Task, VoxelCell, integrate, perform_embedded};
use crate::homogenize::fields::Elements;
use crate::model::settings::{Backend, Boundary, Settings};
use crate::multigrid::voxels::Memo;
use crate::physics::Law;
use crate::solver::Request;

/// One modulus of one viscoelastic phase.
pub struct Part {
    /// Whether each law is of that phase.
    pub laws: Vec<bool>,
    pub is_shear: bool,
}

/// The operator at a frequency is the companion, plus each part times its factor there less one.
pub enum Family<'a> {
    Voxels {
        companion: &'a Mesh,
        parts: Vec<Mesh>,
        memo: Memo,
        plain: bool,
    },
    /// The companion's rows come first. A film's confinement is linearized about it, so the factors must be near one.
    Embedded {
        mesh: &'a EmbeddedMesh,
        rows: Vec<Rows>,
    },
}

impl Part {
    fn of(&self, laws: &[Law], is_sheet: bool) -> Vec<Law> {
        let own = |(at, law): (usize, &Law)| match self.laws.get(at) {
            Some(true) if self.is_shear => law.shear_part(is_sheet),
            Some(true) => law.plus(-1.0, &law.shear_part(is_sheet)),
            _ => Law::void(law.space),
        };
        laws.iter().enumerate().map(own).collect()
    }
}

impl<'a> Family<'a> {
    pub fn new(
        elements: &'a Elements,
        parts: &[Part],
        is_sheet: bool,
        device: Option<&Device>,
        request: Request,
    ) -> Solved<Self> {
        let mesh = match elements {
            Elements::Embedded(surfaces) => &surfaces.mesh,
            Elements::Voxels(companion) => {
                let parts = parts.iter().map(|part| companion.with_laws(part.of(&companion.laws, is_sheet))).collect();
                let plain = request.settings.backend == Backend::Reference;
                return Ok(Self::Voxels { companion, parts, memo: Memo::default(), plain });
            }
        };
        let fix = "use a coarser --grid, or fewer particles";
        crate::support::memory::ensure(
            mesh.expected_bytes() * (2 + parts.len() as u64) / 2,
            "a viscoelastic solve",
            fix,
        )?;
        let loads =
            [load_groups(Boundary::Periodic, mesh.space, mesh.axes, false).remove(0).loads, vec![Load::Rest]].concat();
        let variation = |part: &Part| Variation {
            materials: mesh.with_laws(part.of(&mesh.laws, is_sheet)),
            tilts: part.laws.iter().map(|&own| f64::from(own) * if part.is_shear { 1.0 } else { -1.0 }).collect(),
        };
        let variations = std::iter::once(None).chain(parts.iter().map(variation).map(Some));
        let rows = variations.map(|own| integrate(mesh, (&loads, own.as_ref()), device, request));
        Ok(Self::Embedded { mesh, rows: rows.collect::<Solved<_>>()? })
    }

    /// The companion and its parts.
    pub fn terms(&self) -> usize {
        match self {
            Self::Voxels { parts, .. } => 1 + parts.len(),
            Self::Embedded { rows, .. } => rows.len(),
        }
    }

    pub fn volume(&self) -> f64 {
        match self {
            Self::Voxels { companion, .. } => companion.volume,
            Self::Embedded { mesh, .. } => mesh.scene.voxels.iter().product::<usize>() as f64,
        }
    }

    /// Whether other factors than one can have a preconditioner.
    pub fn can_move(&self) -> bool {
        matches!(self, Self::Voxels { .. })
    }

    /// The relative rounding of an energy product.
    pub fn rounding(&self) -> f64 {
        if self.can_move() { 1e-12 } else { 1e-7 }
    }

    /// As [`crate::solver::Problem::double`], for one term.
    pub fn residual(
        &self,
        term: usize,
        (loads, case): (&[Load], usize),
        displacement: &[f64],
        residual: &mut [f64],
    ) -> Vec<f64> {
        match self {
            Self::Voxels { companion, parts, plain, .. } => {
                let mesh = term.checked_sub(1).map_or(*companion, |part| &parts[part]);
                voxel_residual((mesh, *plain), loads, case, displacement, residual)
            }
            Self::Embedded { rows, .. } => rows[term].residual(loads, case, displacement, residual, |value| value),
        }
    }

    /// Sets the backend up with the real operator that has these factors, divided by what `task` is first told.
    pub fn perform<T: Task>(
        &self,
        factors: &[f64],
        (group, device, settings): (&LoadGroup, Option<&Device>, &Settings),
        task: impl FnOnce(f64) -> T,
    ) -> Solved<T::Output> {
        match self {
            Self::Voxels { companion, parts, memo, .. } => {
                let moved = |(at, law): (usize, &Law)| {
                    parts
                        .iter()
                        .zip(factors)
                        .fold(law.clone(), |law, (part, factor)| law.plus(factor - 1.0, &part.laws[at]))
                };
                let laws: Vec<Law> = companion.laws.iter().enumerate().map(moved).collect();
                let unit = laws.iter().map(|law| law.tensor().diagonal().max()).fold(0.0, f64::max);
                let mesh = companion.with_laws(laws.iter().map(|law| law.transformed(unit, 1.0, [0, 1, 2])).collect());
                VoxelCell(&mesh, memo).perform(group, device, settings, &mut task(unit))
            }
            Self::Embedded { mesh, rows } => {
                perform_embedded(&EmbeddedProblem { mesh, rows: &rows[0] }, group, device, settings, &mut task(1.0))
            }
        }
    }
}
