//! Picks a backend, and runs each group of load cases on it.

use crate::backend::factored::{self, Factored};
use crate::multigrid::Hierarchy;
use crate::multigrid::voxels::Memo;
use crate::support::ranks::Ranks;
use crate::support::timing;
use nalgebra::{DMatrix, DVector};

use super::solution::Found;
use crate::backend::cpu::solid::{CpuSolid, SolidOperator, SolidSystem};
use crate::backend::cpu::{self, Cpu, CpuEmbedded};
use crate::backend::gpu::{self, Assistant, Device, Failure, Gpu, Opening, Staged, Target};
use crate::backend::reference::Reference;
use crate::backend::{EmbeddedProblem, EmbeddedSystem, System, VoxelProblem, footprint};
use crate::fem::boundary::{LoadGroup, load_groups};
use crate::fem::layout::Layout;
use crate::fem::materials::Materials;
use crate::fem::mesh::Mesh;
use crate::homogenize::request::Request;
use crate::model::settings::{Backend, Preconditioner, Settings};
use crate::physics::Space;
use crate::solver::{Kernels, Outcome, Problem, solve_group};
use crate::support::buffer::Buffer;
use crate::support::error::{Fault, Result};
use crate::support::message::Message;

pub type Solved<T = Outcome> = std::result::Result<T, Failure>;

/// Work for whichever backend has been set up with an operator and its preconditioner.
pub trait Task: Send {
    type Output: Send;
    fn run(
        &mut self,
        kernels: &mut impl Kernels,
        problem: &dyn Problem,
        hierarchy: Option<&Hierarchy>,
    ) -> Result<Self::Output>;
}

impl Task for (&LoadGroup, Request<'_>) {
    type Output = Outcome;

    fn run(
        &mut self,
        kernels: &mut impl Kernels,
        problem: &dyn Problem,
        hierarchy: Option<&Hierarchy>,
    ) -> Result<Outcome> {
        solve_group(kernels, problem, hierarchy, self.0, self.1.control())
    }
}

/// Elements that the solver can take.
pub trait Discretization {
    fn materials(&self) -> &Materials;
    /// Whether ranks share it. One of them then cannot turn to another way by itself.
    fn is_shared(&self) -> bool {
        false
    }
    /// On `device`, or without one on the CPU.
    fn solve(&self, group: &LoadGroup, device: Option<&Target>, request: Request) -> Solved;
}

/// Inside the pool, handing work to a thread needs no wake-up. Waiting for a device there would idle a thread.
fn in_place<T: Send>(device: Option<&Target>, solve: impl FnOnce() -> Solved<T> + Send) -> Solved<T> {
    if device.is_some() { solve() } else { rayon::scope(|_| solve()) }
}

/// A voxel grid, with what its earlier solves have left.
pub struct VoxelCell<'a>(pub &'a Mesh, pub &'a Memo);

impl Discretization for VoxelCell<'_> {
    fn materials(&self) -> &Materials {
        self.0
    }

    fn is_shared(&self) -> bool {
        self.0.ranks().is_shared()
    }

    fn solve(&self, group: &LoadGroup, device: Option<&Target>, request: Request) -> Solved {
        let (&Self(mesh, memo), settings) = (self, request.settings);
        let fits = |allowances: &[usize; 2]| {
            settings.preconditioner == Preconditioner::Multigrid
                && !self.is_shared()
                && allowances[0] + allowances[1] <= settings.max_iterations
        };
        let Some(allowances @ [patience, _]) = factored::allowances(&mesh.layout).filter(fits) else {
            return self.iterate(group, device, request);
        };
        let [brief, rest] = allowances.map(|max_iterations| Settings { max_iterations, ..settings.clone() });
        let first = self.iterate(group, device, Request { settings: &brief, ..request })?;
        if first.error <= settings.tolerance || first.errors.iter().all(|errors| errors.len() <= patience) {
            return Ok(first);
        }
        let problem = VoxelProblem { operator: &cpu::Operator::new(mesh), plain: true };
        let factored = System::new(mesh, group.dirichlet, Preconditioner::Jacobi, memo, false).and_then(Factored::new);
        let solve = |factored: Factored| {
            solve_group(
                &mut Reference::new(&factored, group.loads.len()),
                &problem,
                None,
                group,
                Request { settings: &rest, ..request }.control(),
            )
        };
        let mut outcome = match factored.and_then(solve) {
            Ok(outcome) if outcome.error <= settings.tolerance => outcome,
            Err(Fault::Interrupted) => return Err(Fault::Interrupted.into()),
            _ => return self.iterate(group, device, request),
        };
        outcome
            .errors
            .iter_mut()
            .zip(first.errors)
            .for_each(|(errors, before)| drop(errors.splice(..0, before[1..].iter().copied())));
        Ok(outcome)
    }
}

impl VoxelCell<'_> {
    fn iterate(&self, group: &LoadGroup, device: Option<&Target>, request: Request) -> Solved {
        let (&Self(mesh, memo), settings) = (self, request.settings);
        let is_sparse = device.is_none()
            && !self.is_shared()
            && footprint::sparse_solid(mesh.laws.iter().zip(mesh.fractions.iter().copied()), settings).is_some()
            && (settings.preconditioner == Preconditioner::Jacobi
                || SolidSystem::takes(&*memo.coarse_nodes(mesh, group.dirichlet.any())?));
        match is_sparse {
            true => in_place(None, || Ok(self.iterate_on_solid(group, request)?)),
            false => self.perform(group, device, settings, &mut (group, request)),
        }
    }

    fn iterate_on_solid(&self, group: &LoadGroup, request: Request) -> Result<Outcome> {
        let (&Self(mesh, memo), preconditioner) = (self, request.settings.preconditioner);
        let operator = SolidOperator::new(mesh, fearless_simd::Level::new());
        let together = footprint::runs_together(&mesh.layout);
        let system = SolidSystem::new(&operator, System::new(mesh, group.dirichlet, preconditioner, memo, !together)?);
        let mut kernels = CpuSolid::new(&system, if together { group.loads.len() } else { 1 });
        let mut outcome = solve_group(&mut kernels, &operator, system.hierarchy.as_ref(), group, request.control())?;
        drop(kernels);
        outcome.displacements.iter_mut().for_each(|values| *values = operator.numbering.spread(values));
        Ok(outcome)
    }

    pub fn perform<T: Task>(
        &self,
        group: &LoadGroup,
        device: Option<&Target>,
        settings: &Settings,
        task: &mut T,
    ) -> Solved<T::Output> {
        let (&Self(mesh, memo), cases) = (self, group.loads.len());
        in_place(device, || {
            let operator = cpu::Operator::new(mesh);
            let problem = VoxelProblem { operator: &operator, plain: settings.backend == Backend::Reference };
            if let Some(device) = device {
                let mut solve = |width: usize| -> Solved<T::Output> {
                    let stage = || Staged::new(device, mesh, group.dirichlet, (settings.preconditioner, memo), width);
                    let mut staged = timing::stage("uploading", stage)?;
                    let hierarchy = staged.hierarchy()?;
                    let mut kernels = timing::stage("uploading", || Gpu::new(staged, hierarchy.as_ref()))?;
                    let output = task.run(&mut kernels, &problem, hierarchy.as_ref());
                    timing::stage(timing::AFTERWARDS, || drop(kernels));
                    timing::stage(timing::AFTERWARDS, || drop(hierarchy));
                    Ok(output?)
                };
                if self.is_shared() {
                    let even = Layout { layers: mesh.share.whole() / mesh.ranks().count(), ..mesh.layout };
                    return solve(if footprint::runs_together_on_device(&even, true) { cases } else { 1 });
                }
                return match (cases > 1
                    && footprint::runs_together_on_device(&mesh.layout, device.device.is_integrated))
                .then(|| solve(cases))
                {
                    None | Some(Err(Failure::NoRoom { .. })) => solve(1),
                    Some(outcome) => outcome,
                };
            }
            let together = footprint::runs_together(&mesh.layout.whole());
            let system = System::new(mesh, group.dirichlet, settings.preconditioner, memo, !together)?;
            let (hierarchy, width) = (system.hierarchy.as_ref(), if together { cases } else { 1 });
            Ok(match settings.backend {
                Backend::Reference => task.run(&mut Reference::new(&system, width), &problem, hierarchy),
                _ => task.run(&mut Cpu::new(&system, &operator, width), &problem, hierarchy),
            }?)
        })
    }
}

impl Discretization for EmbeddedProblem<'_> {
    fn materials(&self) -> &Materials {
        self.mesh
    }

    fn solve(&self, group: &LoadGroup, device: Option<&Target>, request: Request) -> Solved {
        perform_embedded(self, group, device, request.settings, &mut (group, request))
    }
}

pub fn perform_embedded<T: Task>(
    problem: &EmbeddedProblem,
    group: &LoadGroup,
    device: Option<&Target>,
    settings: &Settings,
    task: &mut T,
) -> Solved<T::Output> {
    let cases = group.loads.len();
    in_place(device, || {
        if let Some(device) = device {
            let mut assistant = Assistant::for_embedded(device, problem);
            let system = EmbeddedSystem::new(
                problem.mesh,
                problem.rows,
                group.dirichlet,
                settings.preconditioner,
                true,
                &mut assistant,
            )?;
            let mut kernels = timing::stage("uploading", || Gpu::for_embedded(assistant, &system, cases))?;
            return Ok(task.run(&mut kernels, problem, system.hierarchy())?);
        }
        let system =
            EmbeddedSystem::new(problem.mesh, problem.rows, group.dirichlet, settings.preconditioner, false, &mut ())?;
        let hierarchy = system.hierarchy();
        Ok(match settings.backend {
            Backend::Reference => task.run(&mut Reference::new(&system, cases), problem, hierarchy),
            _ if cases <= 4 => task.run(&mut CpuEmbedded::<4>::new(&system), problem, hierarchy),
            _ => task.run(&mut CpuEmbedded::<8>::new(&system), problem, hierarchy),
        }?)
    })
}

/// Under `auto`, the CPU takes over from a device that fails.
pub fn falling_back<T>(
    device: &mut Option<Target>,
    settings: &Settings,
    warnings: &mut Vec<Message>,
    mut solve: impl FnMut(Option<&Target>) -> Solved<T>,
) -> Result<T> {
    Ok(match solve(device.as_ref()) {
        Err(failure) if settings.backend == Backend::Auto && failure.is_the_devices() && device.take().is_some() => {
            warnings.push(Fault::from(failure).message().without_remedy().after("solving on the CPU"));
            solve(None)
        }
        outcome => outcome,
    }?)
}

fn wants_device(settings: &Settings, pays: impl FnOnce() -> bool) -> bool {
    settings.backend == Backend::Gpu || (settings.backend == Backend::Auto && (settings.device.is_some() || pays()))
}

/// Starts to open the device that [`choose_device`] will take, while the host goes on. A failure shows there. `size` is
/// a cell's dimension and its unknowns over all load cases, if those are known.
pub fn open_early(settings: &Settings, size: Option<(usize, usize)>) -> Option<Opening> {
    let pays = || size.is_some_and(|(dimension, unknowns)| gpu::choice::is_worthwhile(dimension, unknowns));
    wants_device(settings, pays).then(|| Device::open_early(settings.device.unwrap_or(0)))
}

/// `unknowns` counts those of all load cases.
pub fn choose_device(
    request: Request,
    space: Space,
    unknowns: usize,
    warnings: &mut Vec<Message>,
) -> Result<Option<Target>> {
    let settings = request.settings;
    let wanted = wants_device(settings, || gpu::choice::is_worthwhile(space.dimension, unknowns));
    warnings.extend((wanted && settings.device.is_none()).then(gpu::choice_warning).flatten());
    match wanted
        .then(|| Device::shared(settings.device.unwrap_or(0)).map(|device| device.batched(request.scheduler)))
        .transpose()
    {
        Err(Fault::Device(cause)) if settings.backend == Backend::Auto => {
            warnings.push(cause.without_remedy().after("solving on the CPU"));
            Ok(None)
        }
        outcome => outcome,
    }
}

/// The ranks of a machine take its cards in turn. Under `auto` all take one or none does, and only if each has its own.
fn own_device(
    request: Request,
    ranks: &Ranks,
    (space, unknowns): (Space, usize),
    warnings: &mut Vec<Message>,
) -> Result<Option<Target>> {
    let (settings, [place, here]) = (request.settings, ranks.on_machine());
    let cards = || gpu::adapters().iter().filter(|adapter| adapter.hardware).count();
    let pays = || gpu::choice::is_worthwhile(space.dimension, unknowns / ranks.count()) && cards() >= here;
    if !ranks.all(wants_device(settings, pays)) {
        return Ok(None);
    }
    warnings.extend(settings.device.is_none().then(gpu::choice_warning).flatten());
    Ok(Some(Device::shared(settings.device.unwrap_or_else(|| place % cards().max(1)))?.batched(None)))
}

/// The device for a voxel grid that is `bounded` or not. Its coarse nodes are found while that opens.
pub fn device_for(
    cell: &VoxelCell,
    bounded: bool,
    unknowns: usize,
    request: Request,
    warnings: &mut Vec<Message>,
) -> Result<Option<Target>> {
    let (&VoxelCell(mesh, memo), settings) = (cell, request.settings);
    if cell.is_shared() {
        return own_device(request, mesh.ranks(), (mesh.space, unknowns), warnings);
    }
    let opening = open_early(settings, Some((mesh.space.dimension, unknowns)));
    if settings.preconditioner == Preconditioner::Multigrid {
        timing::stage("grains and coarse nodes", || rayon::scope(|_| memo.coarse_nodes(mesh, bounded)))?;
    }
    drop(opening);
    choose_device(request, mesh.space, unknowns, warnings)
}

/// One group's solve, with the fallback of a process that is alone.
pub fn solve_falling_back(
    (discretization, group): (&dyn Discretization, &LoadGroup),
    device: &mut Option<Target>,
    request: Request,
    warnings: &mut Vec<Message>,
) -> Result<Outcome> {
    let solve = |device: Option<&Target>| discretization.solve(group, device, request);
    if discretization.is_shared() {
        Ok(solve(device.as_ref())?)
    } else {
        falling_back(device, request.settings, warnings, solve)
    }
}

/// Solves on `device`, or without one on the CPU. Also returns the displacements, if they are wanted.
pub fn run(
    discretization: &dyn Discretization,
    heat: bool,
    mut device: Option<Target>,
    request: Request,
    warnings: &mut Vec<Message>,
) -> Result<(Found, Vec<Buffer<f32>>)> {
    let mesh = discretization.materials();
    let (settings, size) = (request.settings, mesh.space.voigt_components().len());
    let mut found =
        Found::new(size, if settings.backend == Backend::Reference { Backend::Reference } else { Backend::Cpu });
    let mut displacements = Vec::new();
    for group in load_groups(settings.boundary, mesh.space, mesh.axes, heat) {
        let mut outcome = solve_falling_back((discretization, &group), &mut device, request, warnings)?;
        displacements.extend(group.components.iter().copied().zip(outcome.displacements.drain(..)));
        enter(&mut found, &group, outcome, mesh);
    }
    if let Some(Target { device, .. }) = device {
        (found.backend, found.adapter) = (Backend::Gpu, Some(device.name));
    }
    displacements.sort_by_key(|(component, _)| *component);
    Ok((found, displacements.into_iter().take(size).map(|(_, values)| values).collect()))
}

/// Copies a group's block into the whole result.
fn enter(found: &mut Found, group: &LoadGroup, outcome: Outcome, mesh: &Materials) {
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
