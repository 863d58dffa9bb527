//! What a device does in double precision, against the host.

use nalgebra::{DMatrix, DVector};

use super::dispatch::{Discretization, integrate, run};
use super::embedded::Embedding;
use super::fields::{Displacements, Elements, Fields, Loading};
use super::solve_grid;
use crate::backend::gpu::{self, Device, Gpu, StagedRows};
use crate::backend::{EmbeddedProblem, RowSystem};
use crate::fem::boundary::{Load, load_groups};
use crate::fem::embedded::element::Variation;
use crate::fem::embedded::moments::Question;
use crate::fem::embedded::sensitivity::open_energies;
use crate::fem::embedded::{Contents, EmbeddedMesh, Scene};
use crate::model::geometry::{Particle, Particles, Shape};
use crate::model::grid::{Grid, Label};
use crate::model::material::Phases;
use crate::model::material::constants::relative_difference;
use crate::model::settings::{Backend, Boundary, Element, Physics, Preconditioner, Settings};
use crate::solver::{Kernels, Problem, Purpose, Request};
use crate::support::buffer::dot;
use crate::support::error::Error;

const FILLED: [&str; 2] = ["matrix:E=0.7,nu=0.49", "particle:E=15300,nu=0.32"];
const POROUS: [&str; 2] = ["matrix:C11=168,C12=121,C44=75,phi1=20,Phi=50", "particle:void"];
const LOOSE: [&str; 2] = ["matrix:void", "particle:E=1,nu=0.3"];
const CONDUCTORS: [&str; 2] = ["matrix:k=1", "particle:k1=50,k2=3,k3=10,phi1=20,Phi=50"];

fn device() -> Option<Device> {
    let device = Device::for_test()?;
    assert!(device.has_doubles || std::env::var_os("CI").is_none());
    device.has_doubles.then_some(device)
}

fn request(settings: &Settings) -> Request<'_> {
    Request { settings, watcher: &|_| true, keep_displacements: true }
}

fn settings(phases: &[&str], boundary: Boundary) -> Settings {
    let physics = if phases[0].contains(":k") { Physics::Conduction } else { Physics::Elasticity };
    Settings { physics, boundary, backend: Backend::Cpu, ..Settings::default() }
}

fn mesh(shape: Shape, dimension: usize, phases: &[&str], settings: &Settings) -> EmbeddedMesh {
    let mut particles = Particles { dimension, ..Particles::new(shape) };
    let radius = if shape.is_round() { 0.27 } else { 0.2 };
    particles.film = if shape == Shape::Voronoi { 0.02 } else { 0.0 };
    for [x, y, z] in [[0.21, 0.3, 0.9], [0.68, 0.58, 0.83]] {
        particles.list.push(Particle { centre: [x, y, z * (dimension - 2) as f64], radius });
    }
    embed(&particles, if dimension == 2 { [37, 29, 1] } else { [9, 8, 6] }, phases, settings)
}

fn embed(particles: &Particles, voxels: [usize; 3], phases: &[&str], settings: &Settings) -> EmbeddedMesh {
    let embedding = Embedding::new(particles, &Phases::parse(phases).unwrap(), settings).unwrap();
    let scene = Scene::of_particles(particles, &embedding.bodies, voxels, settings.boundary != Boundary::Periodic);
    EmbeddedMesh::new(scene, &embedding.medium.laws)
}

fn meshes() -> impl Iterator<Item = (EmbeddedMesh, Settings)> {
    let cells = [
        (Shape::Disks, 2, FILLED, Boundary::Periodic),
        (Shape::Disks, 2, POROUS, Boundary::Mirror),
        (Shape::Squares, 2, LOOSE, Boundary::Affine),
        (Shape::Voronoi, 2, CONDUCTORS, Boundary::Periodic),
        (Shape::Spheres, 3, FILLED, Boundary::Mirror),
        (Shape::Voronoi, 3, FILLED, Boundary::Periodic),
        (Shape::Cubes, 3, CONDUCTORS, Boundary::Affine),
    ];
    cells.into_iter().map(|(shape, dimension, phases, boundary)| {
        let settings = settings(&phases, boundary);
        (mesh(shape, dimension, &phases, &settings), settings)
    })
}

fn loads(mesh: &EmbeddedMesh) -> Vec<Load> {
    load_groups(Boundary::Periodic, mesh.space, mesh.axes, false).remove(0).loads
}

#[track_caller]
fn assert_close<T: Copy + Into<f64>>(found: &[T], exact: &[T], tolerance: f64) {
    let [found, exact] = [found, exact].map(|all| DVector::from_iterator(all.len(), all.iter().map(|&own| own.into())));
    let (difference, size) = ((found - &exact).amax(), exact.amax());
    assert!(difference <= tolerance * size, "{difference} in {size}");
}

fn assert_same_rows(device: &Device, mesh: &EmbeddedMesh, job: (&[Load], Option<&Variation>)) {
    let found = gpu::assemble(device, mesh, job, &|| true).unwrap().unwrap();
    let exact = integrate(mesh, job, None, request(&Settings::default())).unwrap();
    assert_close(&found.fractions, &exact.fractions, 1e-12);
    assert_close(found.unrelaxed.as_slice(), exact.unrelaxed.as_slice(), 1e-12);
    assert_eq!(found.lines.len(), exact.lines.len());
    for (found, exact) in found.lines.iter().zip(&exact.lines) {
        assert!((found.first, &found.columns, &found.kinds) == (exact.first, &exact.columns, &exact.kinds));
        assert_close(&found.values, &exact.values, 2e-7);
        assert_close(&found.forces, &exact.forces, 1e-10);
    }
}

#[test]
fn voxels_too_crowded_for_a_workgroup_are_left_to_the_host() {
    let Some(device) = device() else { return };
    let mut particles = Particles::new(Shape::Spheres);
    for at in 0..27 {
        let centre = [at % 3, at / 3 % 3, at / 9].map(|step| 0.15 + 0.051 * f64::from(step));
        particles.list.push(Particle { centre, radius: 0.025 });
    }
    let mesh = &embed(&particles, [8; 3], &FILLED, &Settings::default());
    let question = Question { mesh, cases: 6, value: &|_, _| 1.0, is_wanted: &|_| true, of_dilatation: true };
    let blended = mesh.numbering.all_nodes().filter(|&voxel| matches!(mesh.contents(voxel), Contents::Blended(_)));
    assert!((1..blended.count()).contains(&gpu::answer(Some(&device), &question).0.len()));
    assert_same_rows(&device, mesh, (&loads(mesh), None));
}

#[test]
fn the_device_integrates_the_hosts_rows() {
    let Some(device) = device() else { return };
    for (mesh, _) in meshes() {
        let halves = mesh.laws.iter().map(|law| law.plus(-0.5, law)).collect();
        let variation = Variation { materials: mesh.with_laws(halves), tilts: vec![1.0, -1.0] };
        for job in [(&loads(&mesh)[..], None), (&[Load::Rest, Load::Strain(0, 1)][..], Some(&variation))] {
            assert_same_rows(&device, &mesh, job);
        }
    }
}

#[test]
fn the_device_coarsens_and_measures_an_embedded_mesh_like_the_host() {
    let Some(mut device) = device() else { return };
    // In 3D the operator then has several parts, and its first coarse level still fits.
    device.buffer_limit = 4 << 20;
    for (mesh, settings) in meshes() {
        let rows = integrate(&mesh, (&loads(&mesh), None), None, request(&settings)).unwrap();
        let problem = EmbeddedProblem { mesh: &mesh, rows: &rows };
        let group = load_groups(settings.boundary, mesh.space, mesh.axes, false).remove(0);
        let (mut staged, multigrid) = (StagedRows::new(&device, &problem, 2).unwrap(), Preconditioner::Multigrid);
        let system = staged.system(&problem, group.supports, multigrid).unwrap();
        let exact = RowSystem::new(&mesh, &rows, group.supports, multigrid, true, &mut ());
        let noise = |length: usize| (0..length).map(|at| (at as f32).powi(2).sin()).collect::<Vec<f32>>();
        let [found, exact] = [&system, &exact].map(|own| {
            let level = &own.hierarchy().unwrap().levels[0];
            let matrix = level.matrices().next().unwrap();
            let mut product = vec![0.0; matrix.unknowns()];
            matrix.multiply(1, &noise(product.len()), &mut product, |_, found: &[f32], out: &mut [f32]| {
                out.copy_from_slice(found)
            });
            product
        });
        assert_close(&found, &exact, 1e-4);

        let (mut kernels, case) = (Gpu::for_rows(staged, &system).unwrap(), group.loads.len() - 1);
        let mut solution = noise(mesh.numbering.len * mesh.space.unknowns());
        solution.resize(rows.len(), 0.0);
        kernels.load(1, |x, _| x.copy_from_slice(&solution)).unwrap();
        let found = kernels.measure(1, &group.loads, case, Purpose::Look).unwrap().unwrap();
        let (solution, mut residual): (Vec<f64>, _) =
            (solution.iter().map(|&own| own.into()).collect(), vec![0.0; rows.len()]);
        assert_close(&found.stresses, &problem.double(&group.loads, case, &solution, &mut residual), 1e-12);
        assert_close(
            &[found.square, found.works[0], found.works[1]],
            &[dot(&solution, &solution), 0.0, dot(&solution, &residual)],
            1e-12,
        );
    }
    assert!(device.has_run(gpu::Kernel::Condense));
}

fn assert_same_fields(mut displacements: Displacements, grid: &Grid, device: &Device) {
    let space = displacements.materials().space;
    let (size, loading) = (space.measures().len(), Loading::units(space).remove(1));
    let [exact, found] = [None, Some(device.clone())].map(|device| {
        displacements.device = device;
        displacements.fields(grid, &DMatrix::identity(size, size), &loading).unwrap()
    });
    let arrays =
        |own: &Fields| [own.strain.clone(), own.stress.clone(), own.von_mises.clone(), own.energy_density.clone()];
    arrays(&found).iter().zip(arrays(&exact)).for_each(|(found, exact)| assert_close(found, &exact, 1e-6));
    let parts = |own: &Fields| own.parts.iter().map(|part| (part.voxel, part.body, part.label)).collect::<Vec<_>>();
    assert_eq!(parts(&found), parts(&exact));
    assert!(device.has_run(if displacements.surfaces().is_some() {
        gpu::Kernel::Moments
    } else {
        gpu::Kernel::Fields
    }));
}

#[test]
fn the_device_finds_the_hosts_error_bar_and_embedded_fields() {
    let Some(device) = device() else { return };
    for (mesh, settings) in meshes() {
        let rows = integrate(&mesh, (&loads(&mesh), None), None, request(&settings)).unwrap();
        let cases =
            run(&EmbeddedProblem { mesh: &mesh, rows: &rows }, false, None, request(&settings), &mut Vec::new())
                .unwrap()
                .1;
        let [exact, found] = [None, Some(&device)].map(|device| {
            open_energies(&mesh, &cases, &|question| {
                let answers = gpu::answer(device, question);
                assert_eq!(answers.0.is_empty(), device.is_none() || mesh.laws[0].bulk_excess() <= 0.0);
                answers
            })
        });
        found.iter().zip(exact).for_each(|(found, exact)| assert_close(found.as_slice(), exact.as_slice(), 1e-9));
        let (labels, spacing) = (vec![Label::Matrix, Label::Particle], mesh.spacing.clone());
        let displacements = Displacements { elements: Elements::embedded(mesh, labels, spacing), cases, device: None };
        let grid = displacements.surfaces().unwrap().grid().clone();
        assert_same_fields(displacements, &grid, &device);
    }
}

#[test]
fn the_device_finds_the_hosts_fields_of_voxels() {
    let Some(device) = device() else { return };
    let (solids, conductors) =
        (["0:E=1,nu=0.49", "1:void", "2:E=100,nu=0.2"], ["0:k=1", "1:void", "2:k1=50,k2=3,k3=10,phi1=20"]);
    for (shape, phases, element, boundary) in [
        (&[530, 510][..], solids, Element::Bbar, Boundary::Periodic),
        (&[9, 40], solids, Element::Full, Boundary::Mirror),
        (&[7, 26, 25], solids, Element::Bbar, Boundary::Affine),
        (&[25, 24, 3], conductors, Element::Full, Boundary::Periodic),
    ] {
        let label = |at: usize| [0, 2, 0, 0, 1, 2, 0][(at % shape[0] / 3 + at / shape[0] / 2) % 7];
        let grid =
            Grid::new(shape, (0..shape.iter().product()).map(label)).unwrap().with_spacing(&[1.0, 1.4, 0.8]).unwrap();
        let settings = Settings { element, max_iterations: 3, ..settings(&phases, boundary) };
        let solved =
            solve_grid((&grid, &Default::default()), &Phases::parse(phases).unwrap(), None, request(&settings));
        assert_same_fields(solved.unwrap().1, &grid, &device);
    }
}

#[test]
fn the_host_stands_in_for_a_device_without_double_precision() {
    let Some(mut device) = Device::for_test() else { return };
    device.has_doubles = false;
    let settings = Settings { backend: Backend::Gpu, ..settings(&FILLED, Boundary::Periodic) };
    let mesh = mesh(Shape::Disks, 2, &FILLED, &settings);
    let rows = integrate(&mesh, (&loads(&mesh), None), Some(&device), request(&settings)).unwrap();
    let group = load_groups(settings.boundary, mesh.space, mesh.axes, false).remove(0);
    let [found, exact] = [Some(&device), None].map(|device| {
        EmbeddedProblem { mesh: &mesh, rows: &rows }.solve(&group, device, request(&settings)).unwrap().stiffness
    });
    assert!(relative_difference(&found, &exact) < 1e-4);
    assert!(
        device.has_run(gpu::Kernel::Rows)
            && ![gpu::Kernel::Integrate, gpu::Kernel::Condense, gpu::Kernel::Balance]
                .map(|own| device.has_run(own))
                .contains(&true)
    );
}

#[test]
fn elements_that_are_not_finite_are_the_devices_failure() {
    let Some(mut device) = device() else { return };
    device.tamper = |source| {
        source.replace(
            "results[floors + index] = sum;",
            "results[floors + index] = 1.0 / inputs[0] / f64(job.voxels / 1000000u);",
        )
    };
    let settings = settings(&FILLED, Boundary::Periodic);
    let mesh = mesh(Shape::Disks, 2, &FILLED, &settings);
    let failure = integrate(&mesh, (&loads(&mesh), None), Some(&device), request(&settings)).err().unwrap();
    assert!(failure.is_the_devices() && Error::from(failure).to_string().contains("not finite"));
}
