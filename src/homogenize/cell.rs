//! A cell that is ready to solve: a grid, or particles with the way that they become elements.

use super::contrast;
use super::grains::Granular;
use super::misleading;
use super::viscoelastic::{Companion, Plan};
use crate::model::grains::options::GrainOptions;
use crate::multigrid::voxels::Memo;
use std::sync::Arc;

use super::embedded::{self, Embedding};
use super::refinement::{self, Goal};
use crate::homogenize::conforming;
use crate::homogenize::fields::Displacements;
use crate::homogenize::solution::Solution;
use crate::homogenize::{assign, check_memory, describe, solve_grid, with_timing};
use crate::model::geometry::overlay::{Overlay, grid_shape, overlay};
use crate::model::geometry::{Particles, Shape};
use crate::model::grid::{Grid, Label};
use crate::model::material::estimates::DirtyBinder;
use crate::model::material::{Phase, Phases, Selector};
use crate::model::settings::{Physics, Settings};
use crate::model::source::{Imported, Source};
use crate::solver::Request;
use crate::support::choice::choice;
use crate::support::error::{Result, bad_input, require};
use crate::support::timing;

choice! {
    /// How a particle list becomes elements.
    Meshing {
        /// The paper's square grid overlay
        #[default]
        Grid,
        /// Six-noded triangles that follow the disks, on the CPU
        Conforming,
        /// The true surfaces, embedded in the grid
        Embedded,
    }
}

/// The discretization error that a grid is chosen for, unless another is asked.
const ACCURACY: f64 = 0.02;
/// What an embedded mesh of a dense cell typically takes, in 2D and in 3D.
pub const EMBEDDED_BYTES_PER_VOXEL: [u64; 2] = [1000, 8000];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Resolution {
    /// Voxels along x.
    pub grid: Option<usize>,
    /// Without one, a grid means the overlay, and no grid the true surfaces.
    pub mesh: Option<Meshing>,
    pub accuracy: Option<f64>,
    /// For a conforming mesh. An image has been refined on import.
    pub refine: Option<usize>,
    pub grains: GrainOptions,
}

enum Body {
    /// The imported grid itself.
    Image,
    /// Its grains, on so many voxels along x.
    Grains(GrainOptions, Option<usize>),
    Overlay(Grid, Overlay),
    Conforming,
    Embedded(Goal),
}

pub struct Cell {
    imported: Arc<Imported>,
    body: Body,
    fineness: usize,
    memo: Memo,
    warnings: Vec<String>,
}

impl Resolution {
    pub fn meshing(&self) -> Meshing {
        self.mesh.unwrap_or(if self.grid.is_some() { Meshing::Grid } else { Meshing::Embedded })
    }

    /// The shape of the grid, if one is given. `particles` is `None` for an image.
    pub fn check(&self, particles: Option<&Particles>) -> Result<Option<[usize; 3]>> {
        if self.grains != GrainOptions::default() {
            require!(
                particles.is_none(),
                "--grains, --film and --necks are for images; a particle list has its true surfaces without them"
            );
            require!(self.grains.grains.is_some(), "--film and --necks are for grains; add --grains LABELS");
            require!(
                self.refine.is_none(),
                "--refine would give the grains steps for corners; with --grains, raise --grid instead"
            );
            require!(
                self.mesh.is_none_or(|mesh| mesh == Meshing::Embedded) && self.accuracy.is_none(),
                "--grains are embedded in the image's grid, or in --grid; leave out --mesh and --accuracy"
            );
            return Ok(None);
        }
        let Some(particles) = particles else {
            require!(
                self.grid.is_none() && self.mesh.is_none_or(|mesh| mesh == Meshing::Grid) && self.accuracy.is_none(),
                "--grid, --mesh and --accuracy are for particle lists; resample an image with --downsample or --refine, or for true surfaces add --grains"
            );
            return Ok(None);
        };
        if let Some(accuracy) = self.accuracy {
            require!(
                (2e-3..1.0).contains(&accuracy),
                "--accuracy {accuracy} must be at least 0.002 and below 1; it is a relative error, such as 0.02"
            );
            require!(
                self.grid.is_none() && self.meshing() == Meshing::Embedded,
                "--accuracy chooses the grid of an embedded solve; leave out --grid and --mesh, or --accuracy"
            );
        }
        require!(
            self.refine.is_none() || self.meshing() == Meshing::Conforming,
            "--refine does not apply to particles on a grid; raise --grid instead"
        );
        match (self.grid, self.meshing()) {
            (Some(columns), Meshing::Grid) => grid_shape(particles, columns).map(Some),
            (Some(columns), Meshing::Embedded) => embedded::check_grid(particles, columns).map(Some),
            (Some(_), _) => Err(bad_input!("--grid and --mesh conforming exclude each other; give one of them")),
            (None, Meshing::Grid) => {
                Err(bad_input!("the overlay needs its grid; add --grid 350, or for the true surfaces leave --mesh out"))
            }
            (None, _) => Ok(None),
        }
    }
}

/// Bonds that the grid made matter where the particles are much stiffer than the matrix, or much softer.
fn fusion_warning(overlay: &Overlay, solution: &Solution) -> Option<String> {
    let sizes = || solution.cell.phases.iter().map(|part| misleading::firmness(&part.2));
    let contrast = sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min);
    (overlay.fused > overlay.touching && contrast > embedded::MILD_CONTRAST).then(|| {
        format!(
            "the grid fused {} of the {} particles, which can change the answer many times over; for the true surfaces, add --mesh embedded",
            overlay.fused, overlay.particles
        )
    })
}

impl Cell {
    pub fn new(imported: Arc<Imported>, resolution: Resolution) -> Result<Self> {
        resolution.check(imported.particles())?;
        let mut warnings = imported.warnings.clone();
        let body = match (imported.particles(), resolution.grid, resolution.meshing()) {
            (None, grid, _) if resolution.grains.grains.is_some() => Body::Grains(resolution.grains, grid),
            (None, ..) => Body::Image,
            (Some(particles), Some(columns), Meshing::Grid) => {
                let (grid, report) = overlay(particles, columns)?;
                let overlaps = particles.close_pairs(-1e-9 * particles.cell[0]).len();
                warnings.extend(
                    (overlaps > 0).then(|| {
                        format!("{overlaps} pairs of particles overlap, and their common volume counts twice")
                    }),
                );
                let shortest = particles.cell[..particles.dimension].iter().copied().fold(f64::MAX, f64::min);
                let wide = particles
                    .list
                    .iter()
                    .position(|own| 2.0 * own.radius > shortest * (1.0 + 1e-9) && particles.shape != Shape::Voronoi);
                warnings.extend(wide.map(|at| format!("{} is wider than the cell, and overlaps its own image; is r a diameter, or is '# cell:' missing?", particles.describe(at))));
                Body::Overlay(grid, report)
            }
            (_, grid, Meshing::Embedded) => {
                Body::Embedded(grid.map_or(Goal::Accuracy(resolution.accuracy.unwrap_or(ACCURACY)), Goal::Grid))
            }
            _ => Body::Conforming,
        };
        Ok(Self { imported, body, fineness: resolution.refine.unwrap_or(1), memo: Memo::default(), warnings })
    }

    pub fn grid(&self) -> Option<&Grid> {
        match (&self.body, &self.imported.source) {
            (Body::Overlay(grid, _), _) | (_, Source::Grid(grid)) => Some(grid),
            _ => None,
        }
    }

    /// The grid that the fields of a solve lie on.
    pub fn grid_of<'a>(&'a self, displacements: &'a Displacements) -> Option<&'a Grid> {
        displacements.surfaces().map(|surfaces| surfaces.grid()).or(self.grid())
    }

    pub fn dimension(&self) -> usize {
        self.imported.particles().map(|particles| particles.dimension).or(self.grid().map(Grid::dimension)).unwrap_or(2)
    }

    pub fn overlay(&self) -> Option<&Overlay> {
        if let Body::Overlay(_, report) = &self.body { Some(report) } else { None }
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The user's phases over the file's own, with fines mixed into the matrix up to `true_fraction`.
    pub fn phases(
        &self,
        physics: Physics,
        given: &Phases,
        true_fraction: Option<f64>,
    ) -> Result<(Phases, Option<DirtyBinder>)> {
        let mut phases = given.clone().or(&self.imported.phases);
        self.imported.outside.into_iter().for_each(|label| phases.set(Selector::One(label), Phase::void()));
        let Some(true_fraction) = true_fraction else { return Ok((phases, None)) };
        require!(
            phases.relaxing().count() == 0,
            "--dirty-binder is for elastic phases; put the fines in the cell, as Voronoi grains do"
        );
        let (label, matrix, particle, fraction) = match &self.imported.source {
            Source::Particles(particles) => {
                let assigned = phases.assign(physics, &particles.counts())?.0;
                require!(
                    assigned.len() == 2,
                    "--dirty-binder takes particles of one phase; this list has {}",
                    assigned.len() - 1
                );
                (Label::Matrix, assigned[0].clone(), assigned[1].clone(), particles.fraction())
            }
            Source::Grid(grid) => {
                let mut parts = assign(grid, &phases, physics)?.0;
                require!(
                    parts.len() == 2,
                    "--dirty-binder takes an image of two labels, the softer being the matrix; this has {}",
                    parts.len()
                );
                parts.sort_by(|a, b| misleading::firmness(&a.2).total_cmp(&misleading::firmness(&b.2)));
                (parts[0].0, parts[0].2.clone(), parts[1].2.clone(), parts[1].1)
            }
        };
        require!(matrix.expansion().is_none(), "--dirty-binder does not estimate alpha; leave one of them out");
        let dirty = DirtyBinder::new(physics, &matrix, &particle, fraction, true_fraction)?;
        phases.set(Selector::One(label), dirty.phase.clone().named_like(&matrix));
        Ok((phases, Some(dirty)))
    }

    /// Makes the checks of a solve without solving, and returns the memory that it would take.
    pub fn check(&self, given: &Phases, true_fraction: Option<f64>, settings: &Settings) -> Result<u64> {
        let Some(grid) = self.grid() else { return Ok(0) };
        let phases = self.phases(settings.physics, given, true_fraction)?.0;
        let phases = self.plan(&phases, settings)?.map_or(Ok(phases.clone()), |plan| plan.softest())?;
        if let Body::Grains(options, columns) = &self.body {
            let shape = Granular::new(grid, options, *columns, (&phases, self.imported.outside), settings)?.shape;
            return Ok(EMBEDDED_BYTES_PER_VOXEL[grid.dimension() - 2] * shape.iter().product::<usize>() as u64);
        }
        describe(grid.dimension(), assign(grid, &phases, settings.physics)?.0, settings)?;
        check_memory(grid.shape(), settings, false)
    }

    pub fn solve(
        &self,
        given: &Phases,
        true_fraction: Option<f64>,
        request: Request,
    ) -> Result<(Solution, Option<Displacements>)> {
        let (phases, dirty) = self.phases(request.settings.physics, given, true_fraction)?;
        let (mut solution, displacements) = with_timing(|| match self.plan(&phases, request.settings)? {
            None => self.solve_real(&phases, None, request),
            Some(plan) => {
                let kind = (matches!(self.body, Body::Image | Body::Overlay(..)), self.imported.outside.is_some());
                Ok((
                    plan.solve(kind, request, |phases, earlier, request| self.companion(phases, earlier, request))?,
                    None,
                ))
            }
        })?;
        solution.cell.length = self.imported.length;
        if !self.imported.steps.is_empty() {
            solution.add("preparation", &self.imported.steps);
        }
        dirty.into_iter().for_each(|dirty| solution.add("dirty_binder", dirty.facts));
        if !self.imported.thresholds.is_empty() {
            solution.add("thresholds", &self.imported.thresholds);
        }
        Ok((solution, displacements.filter(|_| request.keep_displacements)))
    }

    fn plan<'p>(&self, phases: &'p Phases, settings: &Settings) -> Result<Option<Plan<'p>>> {
        let plan = Plan::new(phases, self.dimension(), settings)?;
        require!(
            plan.is_none() || !matches!(self.body, Body::Conforming),
            "triangles take no frequency; use --mesh embedded"
        );
        require!(
            plan.is_none() || !matches!(&self.body, Body::Grains(options, _) if options.has_several_films()),
            "a viscoelastic solve takes one film; sweep the film in a study"
        );
        Ok(plan)
    }

    fn companion(&self, phases: &Phases, earlier: Option<&Solution>, request: Request) -> Result<Companion> {
        let (solution, displacements) = self.solve_real(phases, earlier.map(|own| own.cell.shape[0]), request)?;
        let displacements = displacements.unwrap_or_else(|| unreachable!("all but triangles keep their displacements"));
        let labels = match displacements.surfaces() {
            Some(surfaces) => surfaces.labels.clone(),
            None => self.grid().into_iter().flat_map(Grid::counts).map(|count| count.0).collect(),
        };
        Ok(Companion { solution, displacements, labels })
    }

    /// `columns` overrides the choice of an embedded grid.
    fn solve_real(
        &self,
        phases: &Phases,
        columns: Option<usize>,
        request: Request,
    ) -> Result<(Solution, Option<Displacements>)> {
        let (settings, outside) = (request.settings, self.imported.outside);
        let on_grid = |phases: &Phases| match (self.grid(), self.imported.particles(), &self.body) {
            (_, Some(particles), Body::Embedded(goal)) => refinement::solve(
                &Embedding::new(particles, phases, settings)?,
                columns.map_or(*goal, Goal::Grid),
                request,
            ),
            (Some(grid), _, Body::Grains(options, columns)) => {
                Granular::new(grid, options, *columns, (phases, outside), settings)?.solve(request)
            }
            (Some(grid), ..) => solve_grid((grid, &self.memo), phases, outside, request),
            (None, ..) => unreachable!("a cell without a grid is embedded, or has triangles"),
        };
        let (mut solution, displacements) = match (&self.body, self.imported.particles()) {
            (Body::Conforming, Some(particles)) => {
                (conforming::solve(particles, phases, settings, self.fineness)?, None)
            }
            _ => contrast::solve(phases, on_grid).map(|(solution, displacements)| (solution, Some(displacements)))?,
        };
        solution.warnings.splice(0..0, self.warnings.iter().cloned());
        if let Some(report) = self.overlay() {
            solution.add("overlay", report);
            solution.warnings.extend(fusion_warning(report, &solution));
        }
        if let (Body::Image, Some(grid)) = (&self.body, self.grid()) {
            let doubts = || [misleading::necks(grid, &solution), misleading::round_sample(grid, &solution)];
            let doubts = timing::stage(timing::AFTERWARDS, doubts);
            solution.warnings.extend(doubts.into_iter().flatten());
        }
        Ok((solution, displacements))
    }

    /// For a solution whose boundary the user did not choose.
    pub fn question_boundary(&self, solution: &mut Solution) {
        if let Source::Grid(grid) = &self.imported.source {
            solution.warnings.extend(misleading::seam(grid, solution));
        }
    }
}
