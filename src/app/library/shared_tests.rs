//! A volume that ranks share gives what one process finds. The ranks are threads here.

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Cell, Job};
use crate::backend::gpu::Device;
use crate::homogenize::specimen::Specimen;
use crate::io::import::Import;
use crate::model::material::Phases;
use crate::model::settings::{Backend, Boundary, Physics, Settings};
use crate::support::error::Result;
use crate::support::ranks::Ranks;
use crate::support::ranks::threads::on_ranks;

const SHAPE: [usize; 3] = [19, 14, 45];
const GRAINS: [&str; 2] = ["0:E=1,nu=0.45", "1:E=1000,nu=0.3"];
const PORES: [&str; 2] = ["0:E=1,nu=0.3", "1:void"];

/// Some numbers of a result, and its iterations.
type Found = Result<(Vec<f64>, Vec<usize>)>;

/// Balls that cross the faces and the ranks' borders.
fn write_volume(path: &Path) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let centres = Vec::from_iter((0..22).map(|_| SHAPE.map(|size| random.random_range(0..size))));
    let label = |at: usize| {
        let place = [at % SHAPE[0], at / SHAPE[0] % SHAPE[1], at / (SHAPE[0] * SHAPE[1])];
        let square = |centre: &[usize; 3], axis: usize| {
            let apart = place[axis].abs_diff(centre[axis]);
            apart.min(SHAPE[axis] - apart).pow(2)
        };
        u8::from(centres.iter().any(|centre| (0..3).map(|axis| square(centre, axis)).sum::<usize>() < 14))
    };
    std::fs::write(path, Vec::from_iter((0..SHAPE.iter().product()).map(label))).unwrap();
}

fn compare(count: usize, phases: [&str; 2], settings: Settings, run: fn(&Job) -> Found) {
    let folder = tempfile::tempdir().unwrap();
    let (path, phases) = (folder.path().join("cell.raw"), Phases::parse(phases).unwrap());
    write_volume(&path);
    let import = Import { size: Some(SHAPE.into()), dtype: Some("u8".into()), ..Import::default() };
    let job = |ranks: &Ranks| {
        let cell = Cell::import_shared(&path, &import, &phases, ranks)?;
        run(&Job { settings: settings.clone(), ..Job::new(cell, phases.clone()) })
    };
    let (alone, iterations) = job(&Ranks::default()).unwrap();
    let within = 2.0 * settings.tolerance * alone.iter().fold(0.0, |most, value| value.abs().max(most));
    let all = on_ranks(count, job);
    assert!(all.iter().all(|own| *own == all[0]), "{all:?}");
    let (shared, more) = all[0].clone().unwrap();
    assert!(shared.iter().zip(&alone).all(|(one, other)| (one - other).abs() <= within), "{shared:?} for {alone:?}");
    assert!(4 * more.iter().sum::<usize>() <= 5 * iterations.iter().sum::<usize>(), "{more:?} for {iterations:?}");
}

fn tensor(job: &Job) -> Found {
    job.solve().map(|solution| (solution.stiffness.concat(), solution.iterations))
}

fn on(backend: Backend, boundary: Boundary) -> Settings {
    Settings { backend, boundary, ..Settings::default() }
}

#[test]
fn every_boundary_and_physics_is_shared() {
    for (count, boundary) in [(2, Boundary::Periodic), (3, Boundary::Mirror), (4, Boundary::Affine)] {
        let settings = on(Backend::Cpu, boundary);
        compare(count, GRAINS, settings.clone(), tensor);
        compare(count + 1, PORES, settings.clone(), tensor);
        compare(count, ["0:k=1", "1:k=100"], Settings { physics: Physics::Conduction, ..settings }, tensor);
    }
}

#[test]
fn a_specimen_is_shared() {
    compare(3, PORES, Settings { backend: Backend::Cpu, ..Settings::default() }, |job| {
        job.test_specimen(&Specimen::default(), &())
            .map(|result| (vec![result.force], serde_json::from_value(result.json["iterations"].clone()).unwrap()))
    });
}

#[test]
fn ranks_take_a_device() {
    if Device::for_test().is_some() {
        compare(2, GRAINS, on(Backend::Gpu, Boundary::Periodic), tensor);
        compare(3, PORES, on(Backend::Gpu, Boundary::Affine), tensor);
    }
}
