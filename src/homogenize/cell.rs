//! A cell that is ready to solve: a grid, an overlay of particles or a conforming mesh.

use std::sync::Arc;

use crate::homogenize::conforming;
use crate::homogenize::fields::Displacements;
use crate::homogenize::solution::Solution;
use crate::homogenize::{assign, check_memory, describe, solve_grid};
use crate::model::geometry::Particles;
use crate::model::geometry::overlay::{Overlay, grid_shape, overlay};
use crate::model::grid::{Grid, Label};
use crate::model::material::estimates::DirtyBinder;
use crate::model::material::{Phase, Phases, Selector};
use crate::model::settings::{Physics, Settings};
use crate::model::source::{Imported, Source};
use crate::solver::Request;
use crate::support::choice::choice;
use crate::support::error::{Result, bad_input, require};

choice! {
    /// How a particle list becomes elements.
    Meshing {
        /// The paper's square grid overlay
        #[default]
        Grid,
        /// Six-noded triangles that follow the disks, on the CPU
        Conforming,
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Resolution {
    /// Voxels along x.
    pub grid: Option<usize>,
    pub mesh: Meshing,
    /// For a conforming mesh. An image has been refined on import.
    pub refine: Option<usize>,
}

enum Body {
    /// The imported grid itself.
    Image,
    Overlay(Grid, Overlay),
    Conforming,
}

pub struct Cell {
    imported: Arc<Imported>,
    body: Body,
    fineness: usize,
    warnings: Vec<String>,
}

impl Resolution {
    /// The shape of the grid, if there is to be one. `particles` is `None` for an image.
    pub fn check(&self, particles: Option<&Particles>) -> Result<Option<[usize; 3]>> {
        let Some(particles) = particles else {
            require!(
                self.grid.is_none() && self.mesh == Meshing::Grid,
                "--grid and --mesh are for particle lists; resample an image with --downsample or --refine"
            );
            return Ok(None);
        };
        match (self.grid, self.mesh) {
            (Some(columns), Meshing::Grid) => {
                require!(self.refine.is_none(), "--refine does not apply to an overlay; raise --grid instead");
                grid_shape(particles, columns).map(Some)
            }
            (None, Meshing::Conforming) => Ok(None),
            (None, _) => {
                Err(bad_input!("a particle list needs elements; add --grid 350, or for disks --mesh conforming"))
            }
            (Some(_), _) => Err(bad_input!("--grid and --mesh conforming exclude each other; give one of them")),
        }
    }
}

impl Cell {
    pub fn new(imported: Arc<Imported>, resolution: Resolution) -> Result<Self> {
        resolution.check(imported.particles())?;
        let mut warnings = imported.warnings.clone();
        let body =
            match (imported.particles(), resolution.grid) {
                (None, _) => Body::Image,
                (Some(_), None) => Body::Conforming,
                (Some(particles), Some(columns)) => {
                    let (grid, report) = overlay(particles, columns)?;
                    let overlaps = particles.close_pairs(-1e-9 * particles.cell[0]).len();
                    warnings.extend((overlaps > 0).then(|| {
                        format!("{overlaps} pairs of particles overlap, and their common volume counts twice")
                    }));
                    Body::Overlay(grid, report)
                }
            };
        Ok(Self { imported, body, fineness: resolution.refine.unwrap_or(1), warnings })
    }

    pub fn grid(&self) -> Option<&Grid> {
        match (&self.body, &self.imported.source) {
            (Body::Overlay(grid, _), _) | (_, Source::Grid(grid)) => Some(grid),
            _ => None,
        }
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
        let Some(true_fraction) = true_fraction else { return Ok((phases, None)) };
        let (label, matrix, particle, fraction) = match &self.imported.source {
            Source::Particles(particles) => {
                let assigned =
                    phases.assign(physics, &[(Label::Matrix, 1), (Label::Particle, particles.list.len() as u64)])?.0;
                (Label::Matrix, assigned[0].clone(), assigned[1].clone(), particles.fraction())
            }
            Source::Grid(grid) => {
                let mut parts = assign(grid, &phases, physics)?.0;
                require!(
                    parts.len() == 2,
                    "--dirty-binder takes an image of two labels, the softer being the matrix; this has {}",
                    parts.len()
                );
                let shear = |phase: &Phase| phase.stiffness()[(5, 5)] + phase.conductivity().trace();
                parts.sort_by(|a, b| shear(&a.2).total_cmp(&shear(&b.2)));
                (parts[0].0, parts[0].2.clone(), parts[1].2.clone(), parts[1].1)
            }
        };
        require!(matrix.expansion().is_none(), "--dirty-binder does not estimate alpha; leave one of them out");
        let dirty = DirtyBinder::new(physics, &matrix, &particle, fraction, true_fraction)?;
        phases.set(Selector::One(label), dirty.phase.clone());
        Ok((phases, Some(dirty)))
    }

    /// Makes the checks of a solve without solving, and returns the memory that it would take.
    pub fn check(&self, given: &Phases, true_fraction: Option<f64>, settings: &Settings) -> Result<u64> {
        let Some(grid) = self.grid() else { return Ok(0) };
        describe(
            grid.dimension(),
            assign(grid, &self.phases(settings.physics, given, true_fraction)?.0, settings.physics)?.0,
            settings,
        )?;
        check_memory(grid.shape(), settings, false)
    }

    pub fn solve(
        &self,
        given: &Phases,
        true_fraction: Option<f64>,
        request: Request,
    ) -> Result<(Solution, Option<Displacements>)> {
        let (phases, dirty) = self.phases(request.settings.physics, given, true_fraction)?;
        let (mut solution, displacements) = match (self.grid(), self.imported.particles()) {
            (Some(grid), _) => {
                solve_grid(grid, &phases, request).map(|(solution, displacements)| (solution, Some(displacements)))?
            }
            (None, Some(particles)) => (conforming::solve(particles, &phases, request.settings, self.fineness)?, None),
            (None, None) => unreachable!("a source is a grid or particles"),
        };
        solution.warnings.splice(0..0, self.warnings.iter().cloned());
        self.overlay().into_iter().for_each(|report| solution.add("overlay", report));
        dirty.into_iter().for_each(|dirty| solution.add("dirty_binder", dirty.facts));
        if !self.imported.thresholds.is_empty() {
            solution.add("thresholds", &self.imported.thresholds);
        }
        Ok((solution, displacements.filter(|_| request.keep_displacements)))
    }
}
