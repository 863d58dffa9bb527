//! A folder of slices.

use std::path::{Path, PathBuf};

use super::{Hints, read_raster};
use crate::io::raster::Raster;
use crate::support::error::{Result, bad_input, require};

const SLICE_TYPES: [&str; 12] = ["png", "tif", "tiff", "bmp", "pbm", "pgm", "ppm", "pnm", "jpg", "jpeg", "npy", "nrrd"];

/// Names in the order of their numbers, so that `2` comes before `10`, whether padded with zeros or not.
pub fn natural_order(a: &str, b: &str) -> std::cmp::Ordering {
    let key = |name: &str| -> Vec<(usize, String)> {
        let letters: Vec<char> = name.to_lowercase().chars().collect();
        let runs = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
        runs.map(|run| {
            let digits = run.trim_start_matches('0');
            if run.starts_with(|letter: char| letter.is_ascii_digit()) {
                (digits.len(), digits.to_string())
            } else {
                (usize::MAX, run)
            }
        })
        .collect()
    };
    key(a).cmp(&key(b)).then(a.cmp(b))
}

/// A name with each run of digits as `#`.
fn series(name: &str) -> String {
    let mut letters: Vec<char> =
        name.to_lowercase().chars().map(|letter| if letter.is_ascii_digit() { '#' } else { letter }).collect();
    letters.dedup_by(|a, b| (*a, *b) == ('#', '#'));
    String::from_iter(letters)
}

/// The slices in order, and warnings.
pub fn slices(folder: &Path) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let entries = folder.read_dir().map_err(|cause| bad_input!("cannot list it ({cause}); check the path"))?;
    let is_image = |path: &PathBuf| {
        path.is_file()
            && path.extension().is_some_and(|own| SLICE_TYPES.iter().any(|kind| own.eq_ignore_ascii_case(kind)))
    };
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut images: Vec<(String, PathBuf)> =
        entries.flatten().map(|entry| entry.path()).filter(is_image).map(|path| (name(&path), path)).collect();
    images.retain(|(name, _)| !name.starts_with('.'));
    images.sort_by(|a, b| natural_order(&a.0, &b.0));
    require!(!images.is_empty(), "the folder holds no images; pass a file, or a folder of PNG or TIFF slices");

    // Images outside the numbered series, such as a preview, are strays.
    let kinds: Vec<String> = images.iter().map(|(name, _)| series(name)).collect();
    let mut repeated: Vec<&String> =
        kinds.iter().filter(|&kind| kinds.iter().filter(|&other| other == kind).nth(1).is_some()).collect();
    repeated.sort();
    repeated.dedup();
    require!(
        repeated.len() <= 1,
        "the folder holds several series, {} and {}; keep one in it",
        repeated[0],
        repeated[1]
    );
    let (kept, strays): (Vec<_>, Vec<_>) =
        images.into_iter().partition(|(name, _)| repeated.first().is_none_or(|&kind| *kind == series(name)));
    let mut warnings: Vec<String> =
        strays.iter().map(|(name, _)| format!("{name} is not one of the slices and is left out")).collect();
    let number =
        |name: &str| name.rsplit(|letter: char| !letter.is_ascii_digit()).find_map(|digits| digits.parse::<i64>().ok());
    let steps: Vec<Option<i64>> = kept.windows(2).map(|pair| Some(number(&pair[1].0)? - number(&pair[0].0)?)).collect();
    if let Some(at) = steps.iter().position(|step| Some(step) != steps.iter().min()) {
        warnings.push(format!("the numbering jumps from {} to {}; is a slice missing?", kept[at].0, kept[at + 1].0));
    }
    Ok((kept.into_iter().map(|(_, path)| path).collect(), warnings))
}

pub fn read(folder: &Path, hints: &Hints) -> Result<Raster> {
    let (paths, warnings) = slices(folder)?;
    let read_slice = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let slice = read_raster(path, hints).map_err(|error| error.within(&name))?;
        Ok((name, slice))
    };
    let mut volume = Raster::stack(paths.iter().map(read_slice), "keep only those in the folder")?;
    volume.warnings.extend(warnings);
    Ok(volume)
}
