//! From a grid and its phases to a solution: checks the job, picks a backend and runs each group of load cases.

#[cfg(test)]
mod backend_tests;
pub mod cell;
pub mod conforming;
pub mod fields;
pub mod rubber;
pub mod solution;

use nalgebra::{DMatrix, DVector};

use crate::backend::cpu::{self, Cpu};
use crate::backend::gpu::{self, Device, Failure, Gpu};
use crate::backend::reference::Reference;
use crate::backend::{System, VoxelProblem, footprint};
use crate::fem::boundary::{LoadGroup, load_groups};
use crate::fem::mesh::{Mesh, arrange};
use crate::homogenize::fields::Displacements;
use crate::homogenize::solution::{Description, Found, Solution};
use crate::model::grid::{Grid, Label, describe_shape};
use crate::model::material::{Phase, Phases, bounds};
use crate::model::settings::{Backend, Physics, Settings};
use crate::physics::{Law, Space};
use crate::solver::{Outcome, Progress, Request, solve_group};
use crate::support::buffer::Buffer;
use crate::support::error::{Result, bad_input, require};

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
    Ok(solve_grid(grid, phases, Request { settings, watcher: &watcher, keep_displacements: false })?.0)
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
    let bytes =
        footprint::host_bytes(&arrange(settings.physics, shape, settings.boundary).1, settings, keep_displacements);
    let job = format!("a solve on {}", describe_shape(shape));
    crate::support::memory::ensure(bytes, &job, "use a smaller grid, by --crop or --downsample").map(|()| bytes)
}

pub fn solve_grid(grid: &Grid, phases: &Phases, request: Request) -> Result<(Solution, Displacements)> {
    let (parts, mut warnings) = assign(grid, phases, request.settings.physics)?;
    let (mut cell, laws) = describe(grid.dimension(), parts, request.settings)?;
    (cell.shape, cell.spacing) = (grid.shape().to_vec(), grid.spacing().to_vec());
    check_memory(grid.shape(), request.settings, request.keep_displacements)?;
    let device = choose_device(request.settings, &mut warnings)?;
    let mesh = Mesh::new(grid, &laws, request.settings.boundary);
    let heat = cell.phases.iter().any(|(_, _, phase)| phase.expansion().is_some());
    let (found, cases) = run(&mesh, heat, device, request, &mut warnings)?;
    Ok((Solution::new(cell, found, warnings), Displacements { mesh, cases }))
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
    let stiffest = solids().map(|law| law.mean.diagonal().max()).fold(0.0, f64::max);
    require!(
        solids().all(|law| law.tensor().diagonal().min() * MOST_CONTRAST >= stiffest),
        "the moduli span more than {MOST_CONTRAST:e}; check their units, and write LABEL:void for a pore"
    );
    let lacking = phases.iter().find(|(_, _, phase)| !phase.is_void() && phase.expansion().is_none());
    if let Some((label, ..)) = lacking.filter(|_| phases.iter().any(|(_, _, phase)| phase.expansion().is_some())) {
        return Err(bad_input!("phase {label} has no alpha but others do; give it one, such as alpha=0"));
    }
    let mixture: Vec<_> = phases.iter().zip(&laws).map(|((_, fraction, _), law)| (*fraction, law.tensor())).collect();
    let (voigt, reuss) = (bounds::voigt(&mixture), bounds::reuss(&mixture));
    let cell =
        Description { space, shape: Vec::new(), spacing: Vec::new(), phases, settings: settings.clone(), voigt, reuss };
    Ok((cell, laws))
}

fn choose_device(settings: &Settings, warnings: &mut Vec<String>) -> Result<Option<Device>> {
    let index = settings.device.unwrap_or(0);
    match settings.backend {
        Backend::Gpu => Device::shared(index).map(Some),
        Backend::Auto if settings.device.is_some() => Device::shared(index).map(Some),
        Backend::Auto if gpu::adapters().first().is_some_and(|adapter| adapter.hardware) => {
            Ok(Device::shared(index).inspect_err(|error| warnings.push(format!("solving on the CPU: {error}"))).ok())
        }
        _ => Ok(None),
    }
}

/// Solves on `device`, or without one on the CPU. Also returns the displacements, if they are wanted.
pub fn run(
    mesh: &Mesh,
    heat: bool,
    mut device: Option<Device>,
    request: Request,
    warnings: &mut Vec<String>,
) -> Result<(Found, Vec<Buffer<f32>>)> {
    let (settings, size) = (request.settings, mesh.space.measures().len());
    let mut found =
        Found::new(size, if settings.backend == Backend::Reference { Backend::Reference } else { Backend::Cpu });
    let mut displacements = Vec::new();
    for group in load_groups(settings.boundary, mesh.space, mesh.axes, heat) {
        let mut outcome = match run_group(mesh, &group, device.as_ref(), request) {
            Err(failure @ Failure::NoRoom { .. }) if settings.backend == Backend::Auto && device.take().is_some() => {
                warnings.push(format!("solving on the CPU: {failure}"));
                run_group(mesh, &group, None, request)
            }
            outcome => outcome,
        }?;
        displacements.extend(group.components.iter().copied().zip(outcome.displacements.drain(..)));
        enter(&mut found, &group, outcome, mesh);
    }
    if let Some(device) = device {
        (found.backend, found.adapter) = (Backend::Gpu, Some(device.name));
    }
    displacements.sort_by_key(|(component, _)| *component);
    Ok((found, displacements.into_iter().take(size).map(|(_, values)| values).collect()))
}

fn run_group(
    mesh: &Mesh,
    group: &LoadGroup,
    device: Option<&Device>,
    request: Request,
) -> std::result::Result<Outcome, Failure> {
    let (settings, host_together) = (request.settings, footprint::runs_together(&mesh.layout));
    let together = if device.is_some() { gpu::runs_together(&mesh.layout) } else { host_together };
    let width = if together { group.loads.len() } else { 1 };
    let solve = || {
        let system = System::new(mesh, group.supports, settings.preconditioner, device.is_some() || !host_together)?;
        let operator = cpu::Operator::new(mesh);
        let problem = VoxelProblem { operator: &operator, plain: settings.backend == Backend::Reference };
        let hierarchy = system.hierarchy.as_ref();
        Ok(match (device, settings.backend) {
            (Some(device), _) => {
                solve_group(&mut Gpu::new(device, &system, width)?, &problem, hierarchy, group, request)
            }
            (None, Backend::Reference) => {
                solve_group(&mut Reference::new(&system, width), &problem, hierarchy, group, request)
            }
            (None, _) => solve_group(&mut Cpu::new(&system, &operator, width), &problem, hierarchy, group, request),
        }?)
    };
    // Inside the pool, handing work to a thread needs no wake-up. Waiting for a device there would idle a thread.
    if device.is_some() { solve() } else { rayon::scope(|_| solve()) }
}

/// Copies a group's block into the whole result.
fn enter(found: &mut Found, group: &LoadGroup, outcome: Outcome, mesh: &Mesh) {
    let size = found.stiffness.nrows();
    let spread = DMatrix::from_fn(size, group.components.len(), |row, case| f64::from(group.components[case] == row));
    let rows = &spread * outcome.stiffness * mesh.unit;
    found.stiffness += &rows * spread.transpose();
    found.unloaded.extend(outcome.unloaded.iter().map(|strain| -> DVector<f64> { &spread * strain }));
    for (case, (&component, errors)) in group.components.iter().zip(outcome.errors).enumerate() {
        if component == size {
            found.thermal_stress = Some(rows.column(case) * mesh.heat_unit);
            found.errors.push(Vec::new());
        }
        found.errors[component] = errors.iter().map(|error| error * mesh.unit).collect();
    }
    found.error = found.error.max(outcome.error);
}
