//! A seeded mutation fuzzer over the sample files. `MODULI_FUZZ_ROUNDS` makes it run longer.

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::io::formats::{Contents, Hints, read_file};
use crate::io::import::Import;
use crate::io::{phase_file, sieve};

const TRICKY: [&[u8]; 12] = [
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"99999999999999999999",
    b"4294967295",
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\n",
    b"\"",
    b",",
    "é".as_bytes(),
];

fn mutate(bytes: &mut Vec<u8>, random: &mut Xoshiro256PlusPlus) {
    let at = random.random_range(0..=bytes.len().min(if random.clone().random() { 400 } else { usize::MAX }));
    let end = (at + random.random_range(0..5)).min(bytes.len());
    match random.random_range(0..8) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..end)),
        2 | 3 => drop(bytes.splice(at..end, TRICKY[random.random_range(0..TRICKY.len())].iter().copied())),
        _ => bytes[at..end].iter_mut().take(1).for_each(|byte| *byte = random.random()),
    }
}

/// Calls the parsers without the guard that turns a panic into an error.
#[test]
fn no_damaged_file_makes_a_parser_panic() {
    let rounds = std::env::var("MODULI_FUZZ_ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    let (root, scratch) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let folders =
        ["tests/data/formats", "tests/data", "assets/studies"].map(|folder| root.join(folder).read_dir().unwrap());
    let samples: Vec<_> =
        folders.into_iter().flatten().map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    let copy_of = |sample: &Path| scratch.path().join(sample.file_name().unwrap());
    samples.iter().for_each(|sample| _ = std::fs::copy(sample, copy_of(sample)).unwrap());
    let mut panics = Vec::new();
    // HDF5 is parsed by its own crate alone.
    for sample in samples.iter().filter(|sample| sample.extension().is_none_or(|extension| extension != "h5")) {
        let (whole, path) = (std::fs::read(sample).unwrap(), copy_of(sample));
        for seed in 0..rounds {
            let (mut bytes, mut random) = (whole.clone(), Xoshiro256PlusPlus::seed_from_u64(seed));
            (0..=seed % 3).for_each(|_| mutate(&mut bytes, &mut random));
            std::fs::write(&path, bytes).unwrap();
            let attempt = std::panic::catch_unwind(|| {
                if let Ok(Contents::Raster(raster)) = read_file(&path, &Hints::default()) {
                    drop(Import::default().prepare(raster, &Default::default(), std::path::Path::new("")));
                }
                if path.extension().is_some_and(|extension| extension == "csv" || extension == "json") {
                    drop((sieve::read(&path), phase_file::read(&path), crate::app::study::Study::read(&path)));
                }
            });
            panics.extend(attempt.is_err().then(|| (sample.file_name().unwrap().to_owned(), seed)));
        }
        std::fs::write(&path, whole).unwrap();
    }
    assert!(samples.len() > 50 && panics.is_empty(), "{panics:?}");
}
