//! An embedded solve on one grid, with the estimate of its error.

use crate::support::timing;
use nalgebra::DMatrix;
use serde::Serialize;

use super::dispatch::{choose_device, falling_back, integrate, run};
use super::fields::{Displacements, Elements};
use super::solution::{Found, Solution};
use super::{conclude, describe};
use crate::backend::EmbeddedProblem;
use crate::backend::gpu::{self, Device};
use crate::fem::boundary::load_groups;
use crate::fem::embedded::sensitivity::open_energies;
use crate::fem::embedded::{EmbeddedMesh, Scene, Solids};
use crate::model::geometry::body::Form;
use crate::model::grid::{Label, describe_shape};
use crate::model::material::Phase;
use crate::model::material::constants::relative_difference;
use crate::model::settings::{Backend, Boundary, Element, Plane, Settings};
use crate::physics::Law;
use crate::solver::Request;
use crate::support::error::{Result, require};

/// How the error is estimated. `bench/campaign_geometry.py` chose the weights, and guards them.
struct Estimator {
    /// On the change from a grid half as fine, where the error falls as the square of the voxel.
    smooth_change: f64,
    /// The same where corners make it fall more slowly, or no other measure backs the change up.
    change: f64,
    /// A smooth cell has slow parts too, but they are no larger than this.
    slow_part: f64,
    /// On the energies that the treatment of locking leaves open.
    squeeze: f64,
    dilatation: f64,
    /// What integration can be trusted to, on any grid, in 2D and in 3D.
    least: [f64; 2],
    /// The coarser grid is solved to this share of what the bar holds without it, and at worst to `loosest`.
    coarse_share: f64,
    loosest: f64,
    /// For a picture: on the change from one half as fine, and on the energy that hangs on its gaps.
    /// `bench/campaign_grains.py` chose and guards these.
    picture_change: f64,
    gaps: f64,
}

const ESTIMATOR: Estimator = Estimator {
    smooth_change: 0.35,
    change: 2.0,
    slow_part: 2e-3,
    squeeze: 1.3,
    dilatation: 1.0,
    least: [5e-4, 1e-3],
    coarse_share: 0.4,
    loosest: 1e-2,
    picture_change: 1.0,
    gaps: 1.0,
};
/// Voxels along an axis. The error estimate needs a grid half as fine.
pub const COARSEST: usize = 8;

/// The phases of an embedded cell, for any grid.
pub struct Medium {
    pub phases: Vec<(Label, Phase)>,
    pub laws: Vec<Law>,
    heat: bool,
    pub warnings: Vec<String>,
    /// The label of what is no part of the sample.
    pub outside: Option<Label>,
}

/// The result on one grid.
pub struct Level {
    pub mesh: EmbeddedMesh,
    pub found: Found,
    pub fractions: Vec<f64>,
    displacements: Vec<crate::support::buffer::Buffer<f32>>,
    device: Option<Device>,
    warnings: Vec<String>,
}

/// What the error estimate is made of, each relative to the tensor in its worst direction.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Indicators {
    pub grid: usize,
    pub change_from_coarser: f64,
    pub squeeze: f64,
    pub dilatation: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gaps: Option<f64>,
    pub discretization_error: f64,
}

pub fn check_settings(settings: &Settings) -> Result<()> {
    require!(
        settings.element == Element::Full,
        "--element bbar is for voxels; embedded elements do not lock, so leave it out"
    );
    Ok(())
}

impl Medium {
    pub fn new(
        dimension: usize,
        phases: Vec<(Label, Phase)>,
        warnings: Vec<String>,
        settings: &Settings,
    ) -> Result<Self> {
        check_settings(settings)?;
        let parts = phases.iter().map(|(label, phase)| (*label, 1.0 / phases.len() as f64, phase.clone())).collect();
        let cell = describe(dimension, parts, settings)?.0;
        // Out of its plane, a free sheet takes up any change of area.
        let element = if cell.plane() == Some(Plane::Stress) { Element::Full } else { Element::Bbar };
        let laws = phases.iter().map(|(_, phase)| Law::new(cell.space, phase, settings.plane, element)).collect();
        Ok(Self { phases, laws, heat: cell.has_heat(), warnings, outside: None })
    }

    /// `fix` says what to do if it takes too much memory.
    pub fn solve(
        &self,
        voxels: [usize; 3],
        scene: impl FnOnce() -> Scene,
        fix: &str,
        request: Request,
    ) -> Result<Level> {
        let job = format!("an embedded solve on {}", describe_shape(&voxels));
        crate::support::memory::ensure(300 * voxels.iter().product::<usize>() as u64, &job, fix)?;
        let mesh = timing::stage("numbering", || EmbeddedMesh::new(scene(), &self.laws));
        crate::support::memory::ensure(mesh.expected_bytes(), &job, fix)?;
        let mut warnings = Vec::new();
        let mut device = choose_device(
            request.settings,
            mesh.numbering.len * mesh.space.unknowns() * mesh.space.measures().len(),
            &mut warnings,
        )?;
        let loads = load_groups(Boundary::Periodic, mesh.space, mesh.axes, self.heat).remove(0).loads;
        let integrated = |device: Option<&Device>| integrate(&mesh, (&loads, None), device, request);
        let rows = falling_back(&mut device, request.settings, &mut warnings, integrated)?;
        crate::support::memory::release_unused();
        let (found, displacements) =
            run(&EmbeddedProblem { mesh: &mesh, rows: &rows }, self.heat, device.clone(), request, &mut warnings)?;
        let device = device.filter(|_| found.backend == Backend::Gpu);
        Ok(Level { mesh, found, fractions: rows.fractions, displacements, device, warnings })
    }

    /// `history` ends with the level's own indicators, and `spacing` is its voxel's.
    pub fn conclude(
        &self,
        level: Level,
        history: &[Indicators],
        spacing: Vec<f64>,
        settings: &Settings,
    ) -> Result<(Solution, Displacements)> {
        let Level { mesh, found, fractions, displacements, device, warnings } = level;
        let parts =
            self.phases.iter().zip(fractions).map(|((label, phase), fraction)| (*label, fraction, phase.clone()));
        let (present, warnings) =
            (parts.filter(|part| part.1 > 0.0).collect(), [self.warnings.clone(), warnings].concat());
        let mut cell = describe(spacing.len(), present, settings)?.0;
        (cell.shape, cell.spacing) = (mesh.scene.voxels[..spacing.len()].to_vec(), spacing.clone());
        let mut solution = conclude(cell, found, self.outside, warnings)?;
        solution.discretization_error = history.last().map(|last| last.discretization_error);
        let (particles, unknowns) = (mesh.scene.laws.len(), mesh.numbering.len * mesh.space.unknowns());
        solution.add("embedded", serde_json::json!({ "particles": particles, "unknowns": unknowns, "grids": history }));
        let labels = self.phases.iter().map(|phase| phase.0).collect();
        Ok((
            solution,
            Displacements { elements: Elements::embedded(mesh, labels, spacing), cases: displacements, device },
        ))
    }
}

/// Gives the tensor of `solve` at another tolerance.
pub fn roughly(tolerance: f64, request: Request, solve: impl FnOnce(Request) -> Result<Level>) -> Result<DMatrix<f64>> {
    let settings = Settings { tolerance, ..request.settings.clone() };
    Ok(solve(Request { settings: &settings, keep_displacements: false, ..request })?.found.stiffness)
}

impl Level {
    /// Needs the displacements. `coarser` gives the tensor on a grid half as fine, to a tolerance.
    pub fn indicators(
        &self,
        settings: &Settings,
        coarser: impl FnOnce(f64) -> Result<DMatrix<f64>>,
    ) -> Result<Indicators> {
        let (mesh, tensor) = (&self.mesh, &self.found.stiffness);
        let groups = load_groups(settings.boundary, mesh.space, mesh.axes, false);
        let couple = |one: usize, other: usize| {
            groups.iter().any(|group| group.components.contains(&one) && group.components.contains(&other))
        };
        // What carries no load has no error to speak of.
        let loaded = self
            .found
            .unloaded
            .iter()
            .fold(DMatrix::identity(tensor.nrows(), tensor.nrows()), |rest, free| rest - free * free.transpose());
        let relative = |change: DMatrix<f64>| match self.found.unloaded.len() < tensor.nrows() {
            true => relative_difference(&(tensor + &loaded * change * &loaded), tensor),
            false => 0.0,
        };
        let energies = timing::stage("error bar", || {
            open_energies(mesh, &self.displacements, &|question| gpu::answer(self.device.as_ref(), question))
        });
        let [squeeze, dilatation, gaps] = energies.map(|energies| {
            relative(
                energies.map_with_location(|one, other, energy| mesh.unit * energy * f64::from(couple(one, other))),
            )
        });
        let own = ESTIMATOR.least[mesh.scene.dimension - 2]
            .hypot(ESTIMATOR.squeeze * squeeze)
            .hypot(ESTIMATOR.dilatation * dilatation)
            .hypot(ESTIMATOR.gaps * gaps);
        let change_from_coarser = relative(coarser((ESTIMATOR.coarse_share * own).min(ESTIMATOR.loosest))? - tensor);
        let changes = match &mesh.scene.solids {
            Solids::Grains(_) => [ESTIMATOR.picture_change * change_from_coarser, 0.0],
            Solids::Bodies(bodies) => {
                let has_corners = mesh.scene.touching
                    || mesh.scene.walled
                    || bodies.iter().any(|body| matches!(body.form, Form::Faceted(_)));
                let slow_part =
                    if has_corners || mesh.laws[0].bulk_excess() <= 0.0 { f64::INFINITY } else { ESTIMATOR.slow_part };
                [ESTIMATOR.smooth_change * change_from_coarser, slow_part.min(ESTIMATOR.change * change_from_coarser)]
            }
        };
        let (discretization_error, gaps) =
            (changes.into_iter().fold(own, f64::hypot), mesh.scene.grains().map(|_| gaps));
        Ok(Indicators {
            grid: mesh.scene.voxels[0],
            change_from_coarser,
            squeeze,
            dilatation,
            gaps,
            discretization_error,
        })
    }
}
