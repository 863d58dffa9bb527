//! A particle list's true geometry, ready to be solved on any grid.

use nalgebra::DMatrix;

use super::level::{COARSEST, Level, Medium, roughly};
use crate::fem::embedded::Scene;
use crate::fem::embedded::contacts::{Neck, necks};
use crate::model::geometry::Particles;
use crate::model::geometry::body::Body;
use crate::model::geometry::overlay::grid_shape;
use crate::model::material::Phases;
use crate::model::settings::{Boundary, Settings};
use crate::solver::Request;
use crate::support::error::{Result, bad_input, require};

/// Up to this ratio between the phases, it matters little whether particles touch.
pub const MILD_CONTRAST: f64 = 30.0;
/// Beyond that, a neck between bonded particles must be this many voxels wide.
const NECK: f64 = 2.0;

pub struct Embedding<'a> {
    pub particles: &'a Particles,
    pub bodies: Vec<Body>,
    pub medium: Medium,
    /// The narrowest neck between particles that the grid must resolve.
    neck: Option<Neck>,
}

pub fn check_grid(particles: &Particles, columns: usize) -> Result<[usize; 3]> {
    require!(columns >= COARSEST, "an embedded grid must have at least {COARSEST} voxels along x; raise --grid");
    grid_shape(particles, columns)
}

impl<'a> Embedding<'a> {
    pub fn new(particles: &'a Particles, phases: &Phases, settings: &Settings) -> Result<Self> {
        let counts = particles.counts();
        let (assigned, warnings) = phases.assign(settings.physics, &counts)?;
        let phases = counts.iter().map(|count| count.0).zip(assigned).collect();
        let mut medium = Medium::new(particles.dimension, phases, warnings, settings)?;
        let Medium { laws, warnings, .. } = &mut medium;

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
        Ok(Self { particles, bodies, medium, neck })
    }

    /// The fewest voxels along x that resolve every neck.
    pub fn fewest_columns(&self) -> f64 {
        self.neck.map_or(0.0, |neck| (NECK * self.particles.cell[0] / neck.width).ceil())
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
        let (voxels, walled) = (grid_shape(self.particles, columns)?, request.settings.boundary != Boundary::Periodic);
        let scene = || Scene::of_particles(self.particles, &self.bodies, voxels, walled);
        self.medium.solve(voxels, scene, "use a coarser --grid, or fewer particles", request)
    }

    /// The tensor on a grid half as fine.
    pub fn coarser(&self, columns: usize, tolerance: f64, request: Request) -> Result<DMatrix<f64>> {
        roughly(tolerance, request, |request| self.solve_on(columns / 2, request))
    }
}
