//! A folder of slices.

use crate::io::text::natural_order;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::axes::Role;
use super::{Choice, Hints, dicom, has_extension, read_raster, stack::stack, start_of, zarr};
use crate::io::raster::Raster;
use crate::support::error::{Result, bad_input, require};
use crate::support::message::{Message, message};

pub const SLICE_TYPES: [&str; 12] =
    ["png", "tif", "tiff", "bmp", "pbm", "pgm", "ppm", "pnm", "jpg", "jpeg", "npy", "nrrd"];

/// More images than this, named `c1`, `c2` and so on, are slices.
const MOST_CHANNELS: usize = 8;

/// A name with each run of digits as `#`.
fn series(name: &str) -> String {
    let mut letters: Vec<char> =
        name.to_lowercase().chars().map(|letter| if letter.is_ascii_digit() { '#' } else { letter }).collect();
    letters.dedup_by(|a, b| (*a, *b) == ('#', '#'));
    String::from_iter(letters)
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The numbers in a name, each with the role that the letters before it give, as in `scan_t02_z031_c1`.
fn fields(name: &str) -> Vec<(Role, u64)> {
    let runs: Vec<&[u8]> = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).collect();
    let field = |at: usize| {
        let before = String::from_utf8_lossy(at.checked_sub(1).map_or(&[][..], |before| runs[before]));
        let word = before.trim_end_matches(['_', '-', '=']).rsplit(|letter: char| !letter.is_alphabetic()).next()?;
        Some((
            Role::named(if word.eq_ignore_ascii_case("s") { "z" } else { word }),
            str::from_utf8(runs[at]).ok()?.parse().ok()?,
        ))
    };
    (0..runs.len()).filter(|&at| runs[at][0].is_ascii_digit()).filter_map(field).collect()
}

/// Keeps the images of one channel and one frame, where their names count those. A lone counter counts slices.
fn keep_chosen(images: &mut Images, choice: &mut Choice) -> Result<()> {
    let numbers: Vec<Vec<(Role, u64)>> = images.iter().map(|(name, _)| fields(name)).collect();
    let values = |at: usize| numbers.iter().filter_map(|fields| Some(fields.get(at)?.1)).collect::<BTreeSet<u64>>();
    let varying: Vec<usize> = (0..numbers[0].len()).filter(|&at| values(at).len() > 1).collect();
    for &at in &varying {
        let values = Vec::from_iter(values(at));
        let repeats = values.len() < numbers.len();
        let index = match numbers[0][at].0 {
            Role::Channel if repeats || values.len() <= MOST_CHANNELS => choice.channel(values.len())?,
            Role::Frame if repeats => choice.frame(values.len())?,
            _ => continue,
        };
        images.retain(|(name, _)| fields(name).get(at).is_some_and(|&(_, value)| value == values[index]));
    }
    Ok(())
}

fn dicom_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_dicom = |path: &PathBuf| {
        has_extension(path, &["dcm", "ima"]) || start_of(path).is_ok_and(|start| dicom::matches(&start))
    };
    let may_be =
        |path: &PathBuf| !name(path).starts_with('.') && name(path) != "DICOMDIR" && !has_extension(path, &SLICE_TYPES);
    let mut files: Vec<PathBuf> = paths.filter(may_be).filter(is_dicom).collect();
    files.sort();
    files
}

/// Names and paths.
type Images = Vec<(String, PathBuf)>;

/// The images of the folder's numbered series in order, and warnings.
fn series_in(folder: &Path) -> Result<(Images, Vec<Message>)> {
    let entries = folder.read_dir().map_err(|cause| bad_input!("cannot list it ({cause}); check the path"))?;
    let is_image = |path: &PathBuf| path.is_file() && has_extension(path, &SLICE_TYPES);
    let mut images: Vec<(String, PathBuf)> =
        entries.flatten().map(|entry| entry.path()).filter(is_image).map(|path| (name(&path), path)).collect();
    images.retain(|(name, _)| !name.starts_with('.'));
    images.sort_by(|(a, _), (b, _)| natural_order(a, b));
    require!(!images.is_empty(), "the folder holds no images; pass a file, or a folder of PNG, TIFF or DICOM slices");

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
    let warnings: Vec<Message> =
        strays.iter().map(|(name, _)| message!("{name} is not one of the slices and is left out")).collect();
    Ok((kept, warnings))
}

/// Where the last number that changes takes a step of another length.
fn gap(images: &Images) -> Option<String> {
    let step = |pair: &[(String, PathBuf)]| {
        let changed = fields(&pair[0].0).into_iter().zip(fields(&pair[1].0)).rfind(|((_, a), (_, b))| a != b)?;
        Some(i128::from(changed.1.1) - i128::from(changed.0.1))
    };
    let steps: Vec<Option<i128>> = images.windows(2).map(step).collect();
    let least = steps.iter().flatten().filter(|&&step| step > 0).min();
    let at = steps.iter().position(|step| step.as_ref() != least)?;
    Some(format!("the numbering jumps from {} to {}; is a slice missing?", images[at].0, images[at + 1].0))
}

pub fn read(folder: &Path, hints: &Hints, choice: &mut Choice) -> Result<Raster> {
    if zarr::matches(folder) {
        return zarr::read(folder, choice);
    }
    let scans = dicom_files(folder);
    if !scans.is_empty() {
        return dicom::read(&scans, choice);
    }
    let (mut images, mut warnings) = series_in(folder)?;
    keep_chosen(&mut images, choice)?;
    warnings.extend(gap(&images).map(Message::from));
    let part = choice.slices(images.len());
    let own = &images[part.as_ref().map_or(0..images.len(), |part| part.own.clone())];
    let (hints, mut slab) = (Hints { choice: std::mem::take(choice), ..hints.clone() }, None);
    let read_slice = |(name, path): &(String, PathBuf)| {
        let slice = read_raster(path, &hints).map_err(|error| error.within(name))?;
        if slice.shape[2] > 1 && images.len() > 1 {
            slab.get_or_insert(name.clone());
        }
        Ok((name.clone(), slice))
    };
    let mut volume = stack(own.iter().map(read_slice), "keep only those in the folder")?.with_part(part);
    warnings.extend(slab.map(|name| {
        message!(
            "{name} is a volume itself, and the files are joined along z; if they are channels or frames, pass one"
        )
    }));
    volume.warnings.extend(warnings);
    Ok(volume)
}
