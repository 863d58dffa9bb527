//! From a grid and its phases to a solution, and the checks that every discretization shares.

mod affine;
#[cfg(test)]
mod backend_tests;
pub mod budget;
pub mod conforming;
mod contrast;
pub mod curve;
pub mod deform;
mod derivatives;
mod dispatch;
pub mod embedded;
pub mod estimate;
mod failure;
pub mod fields;
mod films;
mod grains;
mod islands;
pub mod level;
mod linings;
mod locking;
pub mod meshed;
mod misleading;
mod narrows;
mod pores;
mod refinement;
mod remarks;
pub mod request;
pub mod resolution;
pub mod rubber;
pub mod sharing;
pub mod solution;
pub mod specimen;
mod turned;
pub mod viscoelastic;

use crate::backend::footprint;
use crate::fem::layout::Layout;
use crate::fem::mesh::{Mesh, arrange};
use crate::homogenize::solution::Constituent;
use crate::model::grid::{Grid, Label, describe_shape};
use crate::model::material::{Phases, bounds};
use crate::model::settings::{Backend, Boundary, Physics, Settings};
use crate::multigrid::voxels::Memo;
use crate::multigrid::voxels::partition::own_mesh;
use crate::physics::{Law, Space};
use crate::support::error::{Fault, Result, bad_input, require};
use crate::support::message::{Message, message, phrase};
use crate::support::option::Opt;
use crate::support::timing;
pub use dispatch::open_early;
use dispatch::{VoxelCell, device_for, run};
use fields::{Displacements, Elements};
use request::Request;
use solution::{Description, Found, Solution};

/// Past this ratio between moduli, even double precision cannot tell a phase from a void.
const MOST_CONTRAST: f64 = 1e13;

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
pub fn assign(grid: &Grid, phases: &Phases, physics: Physics) -> Result<(Vec<Constituent>, Vec<Message>)> {
    let (assigned, warnings) = phases.assign(physics, grid.counts())?;
    let parts = grid
        .fractions()
        .zip(assigned)
        .map(|((label, fraction), phase)| Constituent { label, fraction, phase })
        .collect();
    Ok((parts, warnings))
}

/// The mesh that a solve would use.
pub fn mesh_of(grid: &Grid, phases: &Phases, settings: &Settings) -> Result<Mesh> {
    let laws = describe(grid.dimension(), assign(grid, phases, settings.physics)?.0, settings)?.1;
    Ok(Mesh::new(grid, &laws, settings.boundary))
}

pub fn check_memory(shape: &[usize], settings: &Settings, extras: footprint::Extras) -> Result<u64> {
    ensure_memory(shape, settings, |layout| footprint::host_bytes(layout, settings, extras))
}

/// For this rank's part of a grid with these `laws`. It finds [`footprint::Extras::solid`] itself.
fn check_own_memory(
    grid: &Grid,
    (cell, laws): (&Description, &[Law]),
    settings: &Settings,
    extras: footprint::Extras,
) -> Result<u64> {
    let solid = footprint::sparse_solid(laws.iter().zip(cell.phases.iter().map(|part| part.fraction)), settings);
    let solid = solid.filter(|_| !grid.ranks().is_shared());
    check_memory(&sharing::part_shape(grid), settings, footprint::Extras { solid, ..extras })
}

fn ensure_memory(shape: &[usize], settings: &Settings, bytes: impl FnOnce(&Layout) -> u64) -> Result<u64> {
    let (layout, job) =
        (arrange(settings.physics, shape, settings.boundary, false).1, format!("a solve on {}", describe_shape(shape)));
    if layout.nodes() as u64 >= u64::from(u32::MAX) {
        return Err(Fault::TooLarge(message!(
            ["{job} is past the limit of 2^32 nodes, or about 1625³"],
            ["use ", Opt::Crop, " or ", Opt::Downsample, ", or share it among more ranks"]
        )));
    }
    let bytes = bytes(&layout);
    crate::support::memory::ensure(bytes, &job, phrase!["use a smaller grid, by ", Opt::Crop, " or ", Opt::Downsample])
        .map(|()| bytes)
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
    let settings = request.settings;
    check_own_memory(
        grid,
        (&cell, &laws),
        settings,
        footprint::Extras { fields: request.keep_displacements, expansion: cell.has_heat(), solid: None },
    )?;
    let unknowns = grid.voxels() * cell.space.unknowns() * cell.space.voigt_components().len();
    let mesh = own_mesh(grid, &laws, settings.boundary)?;
    let device =
        device_for(&VoxelCell(&mesh, memo), settings.boundary != Boundary::Periodic, unknowns, request, &mut warnings)?;
    let heat = cell.has_heat();
    let (found, cases) = run(&VoxelCell(&mesh, memo), heat, device, request, &mut warnings)?;
    let solution = conclude(cell, found, outside, warnings)?;
    Ok((solution, Displacements { elements: Elements::Voxels(Box::new(mesh)), cases }))
}

/// The solution, with stresses and fractions taken over the sample alone.
fn conclude(cell: Description, mut found: Found, outside: Option<Label>, warnings: Vec<Message>) -> Result<Solution> {
    let Some(share) = cell.phases.iter().find(|part| Some(part.label) == outside).map(|part| 1.0 - part.fraction)
    else {
        return Ok(Solution::new(cell, found, warnings));
    };
    let within = cell.phases.into_iter().filter(|part| Some(part.label) != outside);
    let sample = describe(
        cell.space.dimension,
        within.map(|part| Constituent { fraction: part.fraction / share, ..part }).collect(),
        &cell.settings,
    )?
    .0;
    found.stiffness /= share;
    found
        .thermal_stress
        .iter_mut()
        .flatten()
        .chain(found.errors.iter_mut().flatten())
        .for_each(|value| *value /= share);
    Ok(Solution::new(Description { shape: cell.shape, spacing: cell.spacing, share, ..sample }, found, warnings))
}

/// Checks the settings and the phases together, and returns the law of each phase too.
pub fn describe(dimension: usize, phases: Vec<Constituent>, settings: &Settings) -> Result<(Description, Vec<Law>)> {
    settings.check()?;
    let space = Space { physics: settings.physics, dimension };
    let words = space.words();
    let laws: Vec<Law> = phases
        .iter()
        .map(|Constituent { phase, .. }| Law::new(space, phase, settings.plane, settings.element))
        .collect();
    let solids = || laws.iter().filter(|law| !law.is_void());
    require!(
        solids().count() > 0,
        "the cell is all void, so it has no {}; give a label {}",
        words.tensor,
        words.properties
    );
    let given =
        || phases.iter().map(|part| &part.phase).zip(&laws).filter(|(phase, _)| !phase.is_void() && !phase.is_rigid());
    let stiffest = given().map(|(phase, law)| law.mean.diagonal().max() / phase.softening).fold(0.0, f64::max);
    require!(
        given().all(|(phase, _)| phase.least_modulus() * MOST_CONTRAST >= stiffest),
        "the contrast of the moduli is over {MOST_CONTRAST:e}; check their units, and write LABEL:void for a pore or LABEL:rigid"
    );
    let lacking = phases.iter().find(|Constituent { phase, .. }| !phase.is_void() && phase.expansion().is_none());
    if let Some(Constituent { label, .. }) =
        lacking.filter(|_| phases.iter().any(|Constituent { phase, .. }| phase.expansion().is_some()))
    {
        return Err(bad_input!("phase {label} has no alpha but others do; give it one, such as alpha=0"));
    }
    let mixture: Vec<_> = phases
        .iter()
        .zip(&laws)
        .map(|(Constituent { fraction, phase, .. }, law)| (*fraction, law.tensor() / phase.softening))
        .collect();
    let (voigt, reuss) = (bounds::voigt(&mixture), bounds::reuss(&mixture));
    let cell = Description {
        space,
        shape: Vec::new(),
        spacing: Vec::new(),
        length: None,
        share: 1.0,
        phases,
        settings: settings.clone(),
        voigt,
        reuss,
    };
    Ok((cell, laws))
}
