//! Measures this machine's GPU against its CPU, on cells that the program makes itself.

use std::time::Instant;

use fearless_simd::{Level, dispatch, prelude::*};
use serde::Serialize;

use crate::app::library::Job;
use crate::backend::cpu::Operator;
use crate::backend::footprint;
use crate::backend::gpu::{self, Device, Gpu, Kernel, Staged};
use crate::fem::boundary::{Dirichlet, load_groups};
use crate::fem::mesh::Mesh;
use crate::homogenize::mesh_of;
use crate::io::generator::Generator;
use crate::model::geometry::{Shape, overlay::overlay};
use crate::model::grid::Grid;
use crate::model::material::Phases;
use crate::model::material::constants::relative_difference;
use crate::model::settings::{Backend, Preconditioner, Settings};
use crate::multigrid::cycle::Cycle;
use crate::solver::{Kernels, Purpose, cg};
use crate::support::buffer::Buffer;
use crate::support::error::Result;

/// Floating-point operations of one isotropic element with equal sides and its share of the assembly, in 2D and 3D.
const ELEMENT_FLOPS: [f64; 2] = [58.0, 158.0];

#[derive(Debug, Serialize)]
pub struct KernelCost {
    pub kernel: String,
    pub dispatches: f64,
    /// Per voxel and load case.
    pub bytes: f64,
    pub milliseconds: f64,
    pub gigabytes_per_second: f64,
}

/// Counts and times are per iteration.
#[derive(Debug, Serialize)]
pub struct OnDevice {
    pub seconds: f64,
    /// The relative difference from the CPU's stiffness, in the worst direction.
    pub difference: f64,
    /// As the result of the solve has it.
    pub timing: serde_json::Value,
    pub kernels: Vec<KernelCost>,
    pub read_backs: f64,
    /// Per voxel and load case, if each sweep read and wrote only its own vectors and the matrices cost nothing.
    pub least_bytes: f64,
    pub copy_gigabytes_per_second: f64,
}

#[derive(Debug, Serialize)]
pub struct Measurement {
    pub shape: Vec<usize>,
    pub iterations: usize,
    pub cpu_seconds: f64,
    /// On one core: the fine-grid operator, and nothing but multiply-adds.
    pub cpu_operator_gigaflops: f64,
    pub cpu_peak_gigaflops: f64,
    pub gpu: Option<OnDevice>,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

fn peak_gigaflops() -> f64 {
    #[inline(always)]
    fn multiply_add<S: Simd>(simd: S) -> usize {
        const ROUNDS: usize = 2_000_000;
        let mut chains: [S::f32s; 12] = std::hint::black_box([S::f32s::splat(simd, 1.0); 12]);
        let half = std::hint::black_box(S::f32s::splat(simd, 0.5));
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = chain.mul_add(half, half);
            }
        }
        2 * ROUNDS * std::hint::black_box(chains).len() * S::f32s::LEN
    }
    (0..5)
        .map(|_| timed(|| dispatch!(Level::new(), simd => multiply_add(simd))))
        .map(|(flops, seconds)| 1e-9 * flops as f64 / seconds)
        .fold(0.0, f64::max)
}

fn operator_gigaflops(mesh: &Mesh) -> f64 {
    let (operator, input, mut output) =
        (Operator::new(mesh), Buffer::zeroed(mesh.layout.len()), Buffer::zeroed(mesh.layout.len()));
    let seconds =
        (0..8).map(|_| timed(|| operator.apply_on_one_thread(&input, &mut output)).1).fold(f64::MAX, f64::min);
    1e-9 * ELEMENT_FLOPS[mesh.layout.dimension - 2] * mesh.volume / seconds
}

/// Runs one burst of iterations with every dispatch timed.
fn kernel_costs(
    device: &Device,
    mesh: &Mesh,
    seconds: f64,
    difference: f64,
    timing: serde_json::Value,
) -> Result<OnDevice> {
    let loads = load_groups(Default::default(), mesh.space, mesh.axes, false).remove(0).loads;
    let width = if footprint::runs_together_on_device(&mesh.layout, device.is_integrated) { loads.len() } else { 1 };
    let target = device.batched(None);
    let mut staged =
        Staged::new(&target, mesh, Dirichlet::default(), (Preconditioner::Multigrid, &Default::default()), width)?;
    let hierarchy = staged.hierarchy()?;
    let (cycle, mut kernels) =
        (hierarchy.as_ref().map(|hierarchy| Cycle::new(hierarchy, 1)), Gpu::new(staged, hierarchy.as_ref())?);
    for rhs in 0..width {
        kernels.measure(rhs, &loads, rhs, Purpose::Start)?;
    }
    kernels.select(&(0..width).collect::<Vec<_>>());
    cg::iteration(&mut kernels, cycle.as_ref());
    kernels.take_products()?;
    kernels.take_tally(true);
    let burst = kernels.burst();
    (0..burst).for_each(|_| cg::iteration(&mut kernels, cycle.as_ref()));
    kernels.take_products()?;
    let (tally, burst) = (kernels.take_tally(false), burst as f64);
    let cost = |(kernel, cost): (&Kernel, &gpu::Cost)| KernelCost {
        // Results name the prolongation as they always have.
        kernel: format!("{kernel:?}").to_lowercase().replace("prolong", "interpolate"),
        dispatches: cost.dispatches as f64 / burst,
        bytes: cost.bytes as f64 / (burst * width as f64 * mesh.volume),
        milliseconds: 1e3 * cost.seconds / burst,
        gigabytes_per_second: 1e-9 * cost.bytes as f64 / cost.seconds,
    };
    // Three vectors for each sweep but the first, which starts from zero; then four for the direction and its product,
    // and six for the step.
    let sweeps = 2 * cycle.map_or(0, |cycle| cycle.weights.len());
    Ok(OnDevice {
        seconds,
        difference,
        timing,
        kernels: tally.kernels.iter().map(cost).collect(),
        read_backs: tally.read_backs as f64 / burst,
        least_bytes: (4 * mesh.layout.components * (3 * sweeps - 2 + 4 + 6)) as f64,
        copy_gigabytes_per_second: 1e-9 * kernels.copy_bandwidth()?,
    })
}

fn cell(shape: Shape, columns: usize) -> Result<Grid> {
    let generator = Generator {
        shape,
        fraction: if shape == Shape::Disks { 0.83 } else { 0.42 },
        seed: 1,
        gap: 0.001,
        ..Generator::default()
    };
    Ok(overlay(&generator.generate()?.particles, columns)?.0)
}

/// Solves a dense cell of stiff grains in a soft binder on the CPU and, if given, on that adapter.
pub fn measure(shape: Shape, columns: usize, device: Option<usize>) -> Result<Measurement> {
    let (grid, phases) =
        (cell(shape, columns)?, Phases::parse(["matrix:E=2.0816,nu=0.4813", "particle:E=15300,nu=0.32"])?);
    let on = |grid: &Grid, backend: Backend| Job {
        settings: Settings { backend, device, ..Settings::default() },
        known_periodic: true,
        ..Job::new(grid.clone(), phases.clone())
    };
    let (on_cpu, cpu_seconds) = timed(|| on(&grid, Backend::Cpu).solve());
    let (on_cpu, mesh) = (on_cpu?, mesh_of(&grid, &phases, &Settings::default())?);
    let on_device = |index: usize| {
        // A small solve first, so that compiling the shaders is not timed.
        on(&cell(shape, 24)?, Backend::Gpu).solve()?;
        let (solution, seconds) = timed(|| on(&grid, Backend::Gpu).solve());
        let solution = solution?;
        let difference = relative_difference(&solution.matrix(), &on_cpu.matrix());
        kernel_costs(&Device::shared(index)?, &mesh, seconds, difference, solution.extras["timing"].clone())
    };
    Ok(Measurement {
        shape: grid.shape().to_vec(),
        iterations: on_cpu.iterations.iter().copied().max().unwrap_or(0),
        cpu_seconds,
        cpu_operator_gigaflops: operator_gigaflops(&mesh),
        cpu_peak_gigaflops: peak_gigaflops(),
        gpu: device.map(on_device).transpose()?,
    })
}
