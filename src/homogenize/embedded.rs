//! The tensor of a particle list's true geometry on one grid, with the estimate of its error.

use nalgebra::DMatrix;
use serde::Serialize;

use super::describe;
use super::dispatch::{choose_device, run};
use super::fields::{Displacements, Elements};
use super::solution::{Description, Found, Solution};
use crate::backend::EmbeddedProblem;
use crate::fem::boundary::load_groups;
use crate::fem::embedded::assembly::assemble;
use crate::fem::embedded::contacts::{Neck, necks};
use crate::fem::embedded::recovery::locking_energies;
use crate::fem::embedded::{EmbeddedMesh, Scene};
use crate::model::geometry::Particles;
use crate::model::geometry::body::{Body, Form};
use crate::model::geometry::overlay::grid_shape;
use crate::model::grid::{Label, describe_shape};
use crate::model::material::constants::relative_difference;
use crate::model::material::{Phase, Phases};
use crate::model::settings::{Boundary, Element, Settings};
use crate::physics::Law;
use crate::solver::{Progress, Request};
use crate::support::error::{Result, bad_input, require};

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
    /// A neck between bonded particles must be this many voxels wide, unless the contrast is mild.
    neck: f64,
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
    neck: 2.0,
};
/// Up to this ratio between the phases, it matters little whether particles touch.
pub const MILD_CONTRAST: f64 = 30.0;
/// Voxels along x. The error estimate needs a grid half as fine.
const COARSEST: usize = 8;

/// A particle list with its phases, ready to be solved on any grid.
pub struct Embedding<'a> {
    pub particles: &'a Particles,
    pub bodies: Vec<Body>,
    phases: Vec<(Label, Phase)>,
    laws: Vec<Law>,
    /// The narrowest neck between particles that the grid must resolve.
    neck: Option<Neck>,
    heat: bool,
    warnings: Vec<String>,
}

/// The result on one grid.
pub struct Level {
    mesh: EmbeddedMesh,
    pub found: Found,
    fractions: Vec<f64>,
    displacements: Vec<crate::support::buffer::Buffer<f32>>,
    warnings: Vec<String>,
}

/// What the error estimate is made of, each relative to the tensor in its worst direction.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Indicators {
    pub grid: usize,
    pub change_from_coarser: f64,
    pub squeeze: f64,
    pub dilatation: f64,
    pub discretization_error: f64,
}

pub fn check_settings(settings: &Settings) -> Result<()> {
    require!(
        settings.element == Element::Full,
        "--element bbar is for voxels; embedded elements do not lock, so leave it out"
    );
    Ok(())
}

pub fn check_grid(particles: &Particles, columns: usize) -> Result<[usize; 3]> {
    require!(columns >= COARSEST, "an embedded grid must have at least {COARSEST} voxels along x; raise --grid");
    grid_shape(particles, columns)
}

impl<'a> Embedding<'a> {
    pub fn new(particles: &'a Particles, phases: &Phases, settings: &Settings) -> Result<Self> {
        check_settings(settings)?;
        let counts = particles.counts();
        let (assigned, mut warnings) = phases.assign(settings.physics, &counts)?;
        let phases: Vec<(Label, Phase)> = counts.iter().map(|count| count.0).zip(assigned).collect();
        let parts = phases.iter().map(|(label, phase)| (*label, 1.0 / phases.len() as f64, phase.clone())).collect();
        let cell = describe(particles.dimension, parts, settings)?.0;
        // Out of its plane, a free sheet takes up any change of area.
        let element =
            if cell.plane() == Some(crate::model::settings::Plane::Stress) { Element::Full } else { Element::Bbar };
        let laws: Vec<Law> =
            phases.iter().map(|(_, phase)| Law::new(cell.space, phase, settings.plane, element)).collect();

        let bodies = particles.bodies();
        let lost = particles.list.len() - bodies.len();
        require!(
            !bodies.is_empty() || lost == 0,
            "the film leaves nothing of any grain; make it thinner, in the unit of the cell"
        );
        warnings.extend(
            (lost > 0).then(|| format!("{lost} grains have no volume: the film or heavier neighbours cover them")),
        );
        let necks = necks(particles, 1e-9 * particles.cell[0]);
        let overlaps = particles.close_pairs(-1e-9 * particles.cell[0]).len();
        warnings.extend((overlaps > 0).then(|| {
            format!("{overlaps} pairs of particles overlap; they are bonded, and their common volume counts once")
        }));
        let (places, softest) = (particles.label_table().1, |law: usize| laws[law].tensor().diagonal().min());
        let differs = |particle: usize| {
            let (own, matrix) = (softest(places[particle].into()), softest(0));
            own.max(matrix) > MILD_CONTRAST * own.min(matrix)
        };
        let neck = necks.into_iter().find(|neck| differs(neck.particles.0) && differs(neck.particles.1));
        Ok(Self { particles, bodies, phases, laws, neck, heat: cell.has_heat(), warnings })
    }

    /// The fewest voxels along x that resolve every neck.
    pub fn fewest_columns(&self) -> f64 {
        self.neck.map_or(0.0, |neck| (ESTIMATOR.neck * self.particles.cell[0] / neck.width).ceil())
    }

    /// `most` is the finest grid that is worth asking for.
    pub fn check_necks(&self, columns: usize, most: usize) -> Result<()> {
        let needed = self.fewest_columns();
        let Some(Neck { particles: (one, other), .. }) = self.neck.filter(|_| needed > columns as f64) else {
            return Ok(());
        };
        let other = if one == other { "its own image".into() } else { self.particles.describe(other) };
        let finer = if needed <= most as f64 { format!("use --grid {needed} or more, or ") } else { String::new() };
        Err(bad_input!(
            "{} touches or overlaps {other} on a neck that the grid cannot resolve, and at this contrast the answer hangs on it; \
             {finer}leave a gap of any size between them, as 'moduli generate --gap' does",
            self.particles.describe(one)
        ))
    }

    pub fn solve_on(&self, columns: usize, request: Request) -> Result<Level> {
        let (settings, voxels) = (request.settings, grid_shape(self.particles, columns)?);
        let (job, fix) =
            (format!("an embedded solve on {}", describe_shape(&voxels)), "use a coarser --grid, or fewer particles");
        crate::support::memory::ensure(300 * voxels.iter().product::<usize>() as u64, &job, fix)?;
        let scene = Scene::of_particles(self.particles, &self.bodies, voxels, settings.boundary != Boundary::Periodic);
        let mesh = EmbeddedMesh::new(scene, &self.laws);
        crate::support::memory::ensure(mesh.expected_bytes(), &job, fix)?;
        let mut warnings = Vec::new();
        let device = choose_device(settings, &mut warnings)?;
        let loads = load_groups(Boundary::Periodic, mesh.space, mesh.axes, self.heat).remove(0).loads;
        let going = || (request.watcher)(Progress { load_case: 0, iterations: 0, error: 1.0 });
        let rows = rayon::scope(|_| assemble(&mesh, loads, &going))?;
        crate::support::memory::release_unused();
        let (found, displacements) =
            run(&EmbeddedProblem { mesh: &mesh, rows: &rows }, self.heat, device, request, &mut warnings)?;
        Ok(Level { mesh, found, fractions: rows.fractions, displacements, warnings })
    }

    /// The tensor on a grid half as fine.
    pub fn coarser(&self, columns: usize, tolerance: f64, request: Request) -> Result<DMatrix<f64>> {
        let settings = Settings { tolerance, ..request.settings.clone() };
        Ok(self
            .solve_on(columns / 2, Request { settings: &settings, keep_displacements: false, ..request })?
            .found
            .stiffness)
    }

    /// `history` ends with the level's own indicators.
    pub fn conclude(
        &self,
        level: Level,
        history: &[Indicators],
        settings: &Settings,
    ) -> Result<(Solution, Displacements)> {
        let Level { mesh, found, fractions, displacements, warnings } = level;
        let parts =
            self.phases.iter().zip(fractions).map(|((label, phase), fraction)| (*label, fraction, phase.clone()));
        let (dimension, voxels) = (self.particles.dimension, mesh.scene.voxels);
        let spacing: Vec<f64> = (0..dimension).map(|axis| self.particles.cell[axis] / voxels[axis] as f64).collect();
        let present = parts.filter(|part| part.1 > 0.0).collect();
        let cell = Description {
            shape: voxels[..dimension].to_vec(),
            spacing: spacing.clone(),
            ..describe(dimension, present, settings)?.0
        };
        let mut solution = Solution::new(cell, found, [self.warnings.clone(), warnings].concat());
        solution.discretization_error = history.last().map(|last| last.discretization_error);
        let unknowns = mesh.numbering.len * mesh.space.unknowns();
        solution.add(
            "embedded",
            serde_json::json!({ "particles": self.bodies.len(), "unknowns": unknowns, "grids": history }),
        );
        let labels = self.phases.iter().map(|phase| phase.0).collect();
        Ok((solution, Displacements { elements: Elements::embedded(mesh, labels, spacing), cases: displacements }))
    }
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
        let [squeeze, dilatation] = locking_energies(mesh, &self.displacements).map(|energies| {
            relative(
                energies.map_with_location(|one, other, energy| mesh.unit * energy * f64::from(couple(one, other))),
            )
        });
        let own = ESTIMATOR.least[mesh.scene.dimension - 2]
            .hypot(ESTIMATOR.squeeze * squeeze)
            .hypot(ESTIMATOR.dilatation * dilatation);
        let change_from_coarser = relative(coarser((ESTIMATOR.coarse_share * own).min(ESTIMATOR.loosest))? - tensor);
        let has_corners = mesh.scene.touching
            || mesh.scene.walled
            || mesh.scene.bodies.iter().any(|body| matches!(body.form, Form::Faceted(_)));
        let slow_part =
            if has_corners || mesh.laws[0].bulk_excess() <= 0.0 { f64::INFINITY } else { ESTIMATOR.slow_part };
        let changes =
            [ESTIMATOR.smooth_change * change_from_coarser, slow_part.min(ESTIMATOR.change * change_from_coarser)];
        let discretization_error = changes.into_iter().fold(own, f64::hypot);
        Ok(Indicators { grid: mesh.scene.voxels[0], change_from_coarser, squeeze, dilatation, discretization_error })
    }
}
