//! A cell, its phases and the way to solve it.

use std::sync::Arc;

use serde_json::json;

use super::cell::Cell;
use super::observer::Observer;
use crate::backend::gpu::BatchScheduler;
use crate::homogenize::deform::{Deformation, DeformationResult};
use crate::homogenize::meshed::MeshedCell;
use crate::homogenize::open_early;
use crate::homogenize::request::Request;
use crate::homogenize::resolution::{Meshing, Resolution};
use crate::homogenize::solution::Solution;
use crate::homogenize::specimen::{Specimen, SpecimenResult};
use crate::model::grid::Grid;
use crate::model::material::Phases;
use crate::model::material::constants::relative_difference;
use crate::model::settings::Settings;
use crate::physics::Space;
use crate::solver::{Progress, Watcher};
use crate::support::error::{Result, bad_input, require};
use crate::support::message::{Phrase, message, phrase};
use crate::support::option::Opt;

/// A change between the two finest grids above this means that the answer is not settled.
const SETTLED: f64 = 0.02;

/// All that one solve takes. Start from [`Job::new`], and change fields.
///
/// ```
/// use moduli::{Job, Meshing, Particles, Phases, Shape};
///
/// // Two stiff disks, a fifth of a pixel apart.
/// let disks = Particles::new(Shape::Disks, &[32.0, 16.0], &[[8.0, 8.0], [24.0, 8.0]], &[7.9, 7.9])?;
/// let mut job = Job::new(disks, Phases::parse(["matrix:E=1,nu=0.4", "particle:E=1000,nu=0.3"])?);
/// job.resolution.grid = Some(32);
/// let pixels = job.solve()?;
/// assert!(pixels.warnings[0].contains("fused"));
///
/// job.resolution.mesh = Some(Meshing::Embedded);
/// let true_surfaces = job.solve()?;
/// assert!(true_surfaces.young.unwrap() < 0.2 * pixels.young.unwrap());
/// # Ok::<(), moduli::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Job {
    /// The microstructure.
    pub cell: Cell,
    /// A phase for each of its labels.
    pub phases: Phases,
    /// How it becomes elements.
    pub resolution: Resolution,
    /// The physics, the boundary and the solver.
    pub settings: Settings,
    /// The material's true particle fraction. The fines that the cell lacks then stiffen its matrix.
    pub dirty_binder: Option<f64>,
    /// Keeps the displacements, for [`Solution::fields`] and the pictures of a report.
    pub keep_fields: bool,
    /// Without this, an image whose opposite faces do not match gets a warning under a periodic boundary.
    pub known_periodic: bool,
    /// Without this, the default [`Settings::tolerance`] gives way to a twentieth of the accuracy that a grid is refined
    /// to. Any other tolerance holds.
    pub strict_tolerance: bool,
}

impl Job {
    /// A job with the default resolution and settings.
    pub fn new(cell: impl Into<Cell>, phases: Phases) -> Self {
        let (resolution, settings) = Default::default();
        Self {
            cell: cell.into(),
            phases,
            resolution,
            settings,
            dirty_binder: None,
            keep_fields: false,
            known_periodic: false,
            strict_tolerance: false,
        }
    }

    /// Makes the checks that need no solve: of the settings, the resolution, and an image's phases and memory.
    pub fn check(&self) -> Result<()> {
        self.settings.check()?;
        self.mesh()?.check(&self.phases, self.dirty_binder, &self.settings).map(drop)
    }

    /// Finds the effective stiffness, or with [`Settings::physics`] the conductivity.
    ///
    /// A solve that runs out of iterations is not an error: see [`Solution::converged`] and [`Solution::warnings`].
    pub fn solve(&self) -> Result<Solution> {
        self.solve_with(&())
    }

    /// Like [`Job::solve`], while `observer` hears of its progress.
    pub fn solve_with(&self, observer: &dyn Observer) -> Result<Solution> {
        self.settings.check()?;
        self.observe(&self.mesh_to_solve()?.0, observer)
    }

    /// A resolution study: solves on each of these grids in place of [`Resolution::grid`], and returns the finest
    /// solution. Its text, JSON and report compare all, and it warns if the answer has not settled.
    pub fn solve_on_grids(&self, grids: &[usize], observer: &dyn Observer) -> Result<Solution> {
        let mut grids = grids.to_vec();
        grids.sort_unstable();
        grids.dedup();
        let on = |grid: usize, keep_fields: bool| Self {
            resolution: Resolution { grid: Some(grid), ..self.resolution.clone() },
            keep_fields,
            ..self.clone()
        };
        let finest = on(grids.pop().ok_or_else(|| bad_input!("a resolution study needs a grid"))?, self.keep_fields);
        // The finest is checked before any is solved.
        let meshed = finest.mesh()?;
        meshed.check(&self.phases, self.dirty_binder, &self.settings)?;
        let coarser = grids.into_iter().map(|grid| on(grid, false).solve_with(observer)).collect::<Result<Vec<_>>>()?;
        let solution = finest.observe(&meshed, observer)?;
        Ok(if coarser.is_empty() { solution } else { compare_grids(coarser, solution) })
    }

    /// Puts the cell's voxels between two platens, with free sides.
    ///
    /// ```
    /// use moduli::{Grid, Job, Phases, Specimen};
    ///
    /// let block = Grid::new(&[4, 5, 10], [1; 200])?;
    /// let result = Job::new(block, Phases::parse(["1:E=100,nu=0.3"])?).test_specimen(&Specimen::default(), &())?;
    /// assert!((result.force / (-0.01 * 100.0 * 20.0) - 1.0).abs() < 1e-3);
    /// # Ok::<(), moduli::Error>(())
    /// ```
    pub fn test_specimen(&self, specimen: &Specimen, observer: &dyn Observer) -> Result<SpecimenResult> {
        self.settings.check()?;
        let (meshed, _opening) = self.mesh_to_solve()?;
        self.watched(&meshed, observer, |watcher| self.run_specimen(specimen, &meshed, (watcher, None), observer))
    }

    pub(crate) fn run_specimen(
        &self,
        specimen: &Specimen,
        meshed: &MeshedCell,
        (watcher, scheduler): (Watcher, Option<&BatchScheduler>),
        observer: &dyn Observer,
    ) -> Result<SpecimenResult> {
        let request = Request {
            settings: &self.settings,
            watcher,
            announce: &|_| {},
            keep_displacements: self.keep_fields,
            scheduler,
        };
        Ok(meshed.test(specimen, &self.phases, self.dirty_binder, request)?.worded(observer.wording()))
    }

    /// Follows a load path through the cell's voxels, whose phases may yield. The elements are `bbar`.
    ///
    /// A path that ends early, as at a limit load, is not an error: see [`DeformationResult::converged`].
    ///
    /// ```
    /// use moduli::{Deformation, Grid, Job, Phases};
    ///
    /// let steel = Phases::parse(["0:E=200000,nu=0.3,yield=300,hardening=2000"])?;
    /// let curve = Job::new(Grid::new(&[2, 2, 2], [0; 8])?, steel).deform(&Deformation::new(&["exx=0.01"], 10), &())?;
    /// assert!((curve.proof_stress.unwrap() - 304.0).abs() < 0.1);
    /// # Ok::<(), moduli::Error>(())
    /// ```
    pub fn deform(&self, deformation: &Deformation, observer: &dyn Observer) -> Result<DeformationResult> {
        self.check_deformation(deformation)?;
        observer.show("setting up");
        let result = self.run_deformation(
            deformation,
            &self.mesh_to_solve()?.0,
            (&|_| observer.is_waiting(), &|step| observer.show(step)),
            observer,
        );
        observer.clear();
        result
    }

    /// Makes the checks that need no cell.
    pub(crate) fn check_deformation(&self, deformation: &Deformation) -> Result<()> {
        self.settings.check()?;
        require!(self.dirty_binder.is_none(), [Opt::DirtyBinder, " is for elastic phases"], ["leave it out"]);
        deformation.plan(self.cell.dimension(), &self.phases, &self.settings).map(drop)
    }

    pub(crate) fn run_deformation(
        &self,
        deformation: &Deformation,
        meshed: &MeshedCell,
        (watcher, announce): (Watcher, &(dyn Fn(&str) + Sync)),
        observer: &dyn Observer,
    ) -> Result<DeformationResult> {
        let request = Request {
            settings: &self.settings,
            watcher,
            announce,
            keep_displacements: self.keep_fields,
            scheduler: None,
        };
        Ok(meshed.deform(deformation, &self.phases, self.known_periodic, request)?.worded(observer.wording()))
    }

    pub(crate) fn space(&self) -> Space {
        Space { physics: self.settings.physics, dimension: self.cell.dimension() }
    }

    /// A device opens meanwhile, since an overlay takes about as long.
    fn mesh_to_solve(&self) -> Result<(MeshedCell, impl Sized + use<>)> {
        let voxels =
            self.resolution.grid.filter(|_| self.resolution.meshing() == Meshing::Grid && self.cell.grid().is_none());
        let space = self.space();
        let unknowns = |columns: usize| {
            columns.saturating_pow(space.dimension as u32).saturating_mul(space.unknowns() * space.names().len())
        };
        let size = voxels.map(|columns| (space.dimension, unknowns(columns)));
        let opening = (!self.cell.0.ranks.is_shared()).then(|| open_early(&self.settings, size));
        Ok((self.mesh()?, opening))
    }

    pub(crate) fn mesh(&self) -> Result<MeshedCell> {
        MeshedCell::new(Arc::clone(&self.cell.0), self.resolution.clone())
    }

    /// `meshed` is what [`Job::mesh`] gives, which the jobs of a study share.
    pub(crate) fn run(
        &self,
        meshed: &MeshedCell,
        watcher: Watcher,
        scheduler: Option<&BatchScheduler>,
        observer: &dyn Observer,
    ) -> Result<Solution> {
        let (settings, announce) =
            (&Settings { tolerance: self.tolerance(meshed), ..self.settings.clone() }, &|step: &str| {
                observer.tell(step)
            });
        let request = Request { settings, watcher, announce, keep_displacements: self.keep_fields, scheduler };
        Ok(meshed.solve(&self.phases, self.dirty_binder, self.known_periodic, request)?.worded(observer.wording()))
    }

    fn tolerance(&self, meshed: &MeshedCell) -> f64 {
        let (given, is_default) = (self.settings.tolerance, self.settings.tolerance == Settings::default().tolerance);
        meshed
            .needed_tolerance()
            .filter(|_| is_default && !self.strict_tolerance)
            .map_or(given, |needed| needed.max(given))
    }

    fn observe(&self, meshed: &MeshedCell, observer: &dyn Observer) -> Result<Solution> {
        self.watched(meshed, observer, |watcher| self.run(meshed, watcher, None, observer))
    }

    /// Shows the progress of some `work`.
    fn watched<T>(&self, meshed: &MeshedCell, observer: &dyn Observer, work: impl FnOnce(Watcher) -> T) -> T {
        let (names, tolerance) = (self.space().names(), self.tolerance(meshed));
        let watcher = |Progress { load_case, iterations, error }| {
            let name = names.get(load_case).unwrap_or(&"heat");
            match iterations {
                0 => observer.show("setting up"),
                _ => observer
                    .show(&format!("load case {name}, iteration {iterations}, error {error:.0e} of {tolerance:.0e}")),
            }
            observer.is_waiting()
        };
        observer.show("setting up");
        let solved = work(&watcher);
        observer.clear();
        solved
    }
}

fn compare_grids(mut grids: Vec<Solution>, mut finest: Solution) -> Solution {
    finest.warn(grids.iter().rev().find_map(Solution::unconverged).filter(|_| finest.converged));
    grids.push(Solution { kept: None, ..finest.clone() });
    let changes: Vec<f64> =
        grids.windows(2).map(|pair| relative_difference(&pair[0].matrix(), &pair[1].matrix())).collect();
    let (change, tensor) = (100.0 * changes[changes.len() - 1], finest.cell.space.words().tensor);
    let is_settled = change <= 100.0 * SETTLED;
    if !is_settled {
        let [coarser, finer] = [&grids[grids.len() - 2], &finest].map(|solution| solution.cell.shape[0]);
        let other = match finest.discretization_error {
            Some(_) => Phrase::default(),
            None => phrase![", or for the true surfaces ", Opt::Mesh.is("embedded")],
        };
        finest.warn([message!(
            ["the answer still depends on the grid: at {coarser} the {tensor} differs by {change:.0}% from that at {finer}"],
            ["try finer grids", other]
        )]);
    }
    let runs: Vec<_> = grids.iter().map(Solution::json).collect();
    finest.add("resolution", json!({ "settled": is_settled, "changes": changes, "runs": runs }));
    Solution { grids, ..finest }
}

/// Finds the effective stiffness of a grid, or with [`Settings::physics`] its conductivity. This is short for a [`Job`].
///
/// A solve that runs out of iterations is not an error: check [`Solution::converged`].
pub fn solve(grid: &Grid, phases: &Phases, settings: &Settings) -> crate::Result<Solution> {
    solve_with_progress(grid, phases, settings, |_| true)
}

/// Like [`solve`], but calls `watcher` every few iterations. The solve stops if that returns false.
pub fn solve_with_progress(
    grid: &Grid,
    phases: &Phases,
    settings: &Settings,
    watcher: impl Fn(Progress) -> bool + Sync,
) -> crate::Result<Solution> {
    let job = Job { settings: settings.clone(), ..Job::new(grid.clone(), phases.clone()) };
    Ok(job.run(&job.mesh()?, &watcher, None, &())?)
}
