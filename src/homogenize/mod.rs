//! From a grid and its phases to a solution, and the checks that every discretization shares.

#[cfg(test)]
mod backend_tests;
pub mod cell;
pub mod conforming;
mod contrast;
pub mod curve;
#[cfg(test)]
mod device_tests;
mod dispatch;
pub mod embedded;
pub mod fields;
mod grains;
pub mod level;
mod misleading;
mod refinement;
pub mod rubber;
pub mod solution;
pub mod viscoelastic;

use crate::backend::footprint;
use crate::fem::mesh::{Mesh, arrange};
use crate::model::grid::{Grid, Label, describe_shape};
use crate::model::material::{Phase, Phases, bounds};
use crate::model::settings::{Backend, Physics, Settings};
use crate::multigrid::voxels::Memo;
use crate::physics::{Law, Space};
use crate::solver::{Progress, Request};
use crate::support::error::{Error, Result, bad_input, require};
use crate::support::timing;
use dispatch::{VoxelCell, choose_device, run};
use fields::{Displacements, Elements};
use solution::{Description, Found, Solution};

/// Past this ratio between moduli, even double precision cannot tell a phase from a void.
const MOST_CONTRAST: f64 = 1e13;

/// Each label with its fraction and its phase.
pub type Parts = Vec<(Label, f64, Phase)>;

/// Finds the effective stiffness of a grid, or with [`Settings::physics`] its conductivity.
///
/// A solve that runs out of iterations is not an error: check [`Solution::converged`].
pub fn solve(grid: &Grid, phases: &Phases, settings: &Settings) -> Result<Solution> {
    solve_with_progress(grid, phases, settings, |_| true)
}

/// Like [`solve`], but calls `watcher` every few iterations. The solve stops if that returns false.
pub fn solve_with_progress(
    grid: &Grid,
    phases: &Phases,
    settings: &Settings,
    watcher: impl Fn(Progress) -> bool + Sync,
) -> Result<Solution> {
    Ok(with_timing(|| {
        let (memo, request) = (Memo::default(), Request { settings, watcher: &watcher, keep_displacements: false });
        let real = |phases: &Phases, request: Request| {
            contrast::solve(phases, |phases| solve_grid((grid, &memo), phases, None, request))
        };
        let Some(plan) = viscoelastic::Plan::new(phases, grid.dimension(), settings)? else {
            return Ok((real(phases, request)?.0, ()));
        };
        let labels = || grid.counts().iter().map(|count| count.0).collect();
        let companion =
            |(solution, displacements)| viscoelastic::Companion { solution, displacements, labels: labels() };
        Ok((plan.solve((true, false), request, |phases, _, request| real(phases, request).map(companion))?, ()))
    })?
    .0)
}

/// Adds to a solution from a device where its time went.
fn with_timing<T>(solve: impl FnOnce() -> Result<(Solution, T)>) -> Result<(Solution, T)> {
    let (outcome, timing) = timing::timed(solve);
    let (mut solution, rest) = outcome?;
    if solution.backend == Backend::Gpu {
        solution.add("timing", timing);
    }
    Ok((solution, rest))
}

/// The phase and the fraction of each label in a grid, and warnings.
pub fn assign(grid: &Grid, phases: &Phases, physics: Physics) -> Result<(Parts, Vec<String>)> {
    let (assigned, warnings) = phases.assign(physics, grid.counts())?;
    let parts = grid.fractions().zip(assigned).map(|((label, fraction), phase)| (label, fraction, phase)).collect();
    Ok((parts, warnings))
}

/// The mesh that a solve would use.
pub fn mesh_of(grid: &Grid, phases: &Phases, settings: &Settings) -> Result<Mesh> {
    let laws = describe(grid.dimension(), assign(grid, phases, settings.physics)?.0, settings)?.1;
    Ok(Mesh::new(grid, &laws, settings.boundary))
}

pub fn check_memory(shape: &[usize], settings: &Settings, keep_displacements: bool) -> Result<u64> {
    let (layout, job) =
        (arrange(settings.physics, shape, settings.boundary).1, format!("a solve on {}", describe_shape(shape)));
    if layout.nodes() as u64 >= u64::from(u32::MAX) {
        return Err(Error::TooLarge(format!(
            "{job} is past the limit of 2^32 nodes, or about 1625³; use --crop or --downsample"
        )));
    }
    let bytes = footprint::host_bytes(&layout, settings, keep_displacements);
    crate::support::memory::ensure(bytes, &job, "use a smaller grid, by --crop or --downsample").map(|()| bytes)
}

/// `outside` is the label of what is no part of the sample.
pub fn solve_grid(
    (grid, memo): (&Grid, &Memo),
    phases: &Phases,
    outside: Option<Label>,
    request: Request,
) -> Result<(Solution, Displacements)> {
    let (parts, mut warnings) = assign(grid, phases, request.settings.physics)?;
    let (mut cell, laws) = describe(grid.dimension(), parts, request.settings)?;
    (cell.shape, cell.spacing) = (grid.shape().to_vec(), grid.spacing().to_vec());
    check_memory(grid.shape(), request.settings, request.keep_displacements)?;
    let device = choose_device(
        request.settings,
        grid.indices().len() * cell.space.unknowns() * cell.space.measures().len(),
        &mut warnings,
    )?;
    let mesh = Mesh::new(grid, &laws, request.settings.boundary);
    let heat = cell.has_heat();
    let (found, cases) = run(&VoxelCell(&mesh, memo), heat, device.clone(), request, &mut warnings)?;
    let device = device.filter(|_| found.backend == Backend::Gpu);
    let solution = conclude(cell, found, outside, warnings)?;
    Ok((solution, Displacements { elements: Elements::Voxels(Box::new(mesh)), cases, device }))
}

/// The solution, with stresses and fractions taken over the sample alone.
fn conclude(cell: Description, mut found: Found, outside: Option<Label>, warnings: Vec<String>) -> Result<Solution> {
    let Some(share) = cell.phases.iter().find(|part| Some(part.0) == outside).map(|part| 1.0 - part.1) else {
        return Ok(Solution::new(cell, found, warnings));
    };
    let within = cell.phases.into_iter().filter(|part| Some(part.0) != outside);
    let sample =
        describe(cell.space.dimension, within.map(|part| (part.0, part.1 / share, part.2)).collect(), &cell.settings)?
            .0;
    found.stiffness /= share;
    found
        .thermal_stress
        .iter_mut()
        .flatten()
        .chain(found.errors.iter_mut().flatten())
        .for_each(|value| *value /= share);
    Ok(Solution::new(Description { shape: cell.shape, spacing: cell.spacing, ..sample }, found, warnings))
}

/// Checks the settings and the phases together, and returns the law of each phase too.
pub fn describe(dimension: usize, phases: Parts, settings: &Settings) -> Result<(Description, Vec<Law>)> {
    settings.check()?;
    let space = Space { physics: settings.physics, dimension };
    let words = space.words();
    let laws: Vec<Law> =
        phases.iter().map(|(_, _, phase)| Law::new(space, phase, settings.plane, settings.element)).collect();
    let solids = || laws.iter().filter(|law| !law.is_void());
    require!(
        solids().count() > 0,
        "the cell is all void, so it has no {}; give a label {}",
        words.tensor,
        words.properties
    );
    let given =
        || phases.iter().map(|part| &part.2).zip(&laws).filter(|(phase, _)| !phase.is_void() && !phase.is_rigid());
    let stiffest = given().map(|(phase, law)| law.mean.diagonal().max() / phase.softening).fold(0.0, f64::max);
    require!(
        given().all(|(phase, _)| phase.least_modulus() * MOST_CONTRAST >= stiffest),
        "the contrast of the moduli is over {MOST_CONTRAST:e}; check their units, and write LABEL:void for a pore or LABEL:rigid"
    );
    let lacking = phases.iter().find(|(_, _, phase)| !phase.is_void() && phase.expansion().is_none());
    if let Some((label, ..)) = lacking.filter(|_| phases.iter().any(|(_, _, phase)| phase.expansion().is_some())) {
        return Err(bad_input!("phase {label} has no alpha but others do; give it one, such as alpha=0"));
    }
    let mixture: Vec<_> = phases
        .iter()
        .zip(&laws)
        .map(|((_, fraction, phase), law)| (*fraction, law.tensor() / phase.softening))
        .collect();
    let (voigt, reuss) = (bounds::voigt(&mixture), bounds::reuss(&mixture));
    let cell = Description {
        space,
        shape: Vec::new(),
        spacing: Vec::new(),
        length: None,
        phases,
        settings: settings.clone(),
        voigt,
        reuss,
    };
    Ok((cell, laws))
}
