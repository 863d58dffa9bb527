//! NRRD, attached or with a `.nhdr` header.

use std::path::Path;

use super::axes::{Axes, Role};
use super::codec::Codec;
use super::header::{Encoding, Header, Payload};
use super::{Choice, spacing};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::io::text::numbers;
use crate::support::error::{Result, bad_input, require};

/// The role of each axis, fastest first. `directions` has an entry per axis, or none.
fn roles(header: &Header, sizes: &[usize], sample: Sample, directions: &[Option<Vec<f64>>]) -> Vec<Role> {
    let kinds: Vec<String> =
        header.get("kinds").unwrap_or_default().split_whitespace().map(str::to_lowercase).collect();
    let mut space = [Role::X, Role::Y, Role::Z].into_iter();
    let role = |axis: usize| match kinds.get(axis).map_or("none", String::as_str) {
        "time" => Role::Frame,
        "domain" | "space" | "???" | "none" if directions.get(axis) != Some(&None) => {
            space.next().unwrap_or(Role::Unknown)
        }
        "list" | "domain" | "space" | "???" | "none" if axis > 0 => Role::Unknown,
        _ if sample == Sample::BYTE && axis == 0 && sizes[0] == 3 => Role::Colour,
        "rgba-color" if sample == Sample::BYTE && sizes[axis] == 4 => Role::Colour,
        _ => Role::Channel,
    };
    let mut roles: Vec<Role> = (0..sizes.len()).map(role).collect();
    // A list of pictures is no volume.
    if !roles.contains(&Role::Z) {
        roles.iter_mut().filter(|role| **role == Role::Unknown).for_each(|role| *role = Role::Frame);
    }
    roles
}

/// Each axis has a vector in brackets, or `none`.
fn directions(header: &Header) -> Result<Vec<Option<Vec<f64>>>> {
    let text = header.get("space directions").unwrap_or_default().replace("none", "()");
    let vector = |text: &str| {
        let parts = numbers(&text.split(')').next().unwrap_or_default().replace(',', " "), "space directions")?;
        Ok(Some(parts).filter(|parts: &Vec<f64>| !parts.is_empty() && !parts[0].is_nan()))
    };
    text.split('(').skip(1).map(vector).collect()
}

fn units<'h>(header: &'h Header, name: &str) -> Vec<&'h str> {
    header.get(name).unwrap_or_default().split('"').skip(1).step_by(2).collect()
}

fn voxel_size(header: &Header, roles: &[Role], directions: Vec<Option<Vec<f64>>>) -> Result<Option<[f64; 3]>> {
    let in_space = |&axis: &usize| matches!(roles[axis], Role::X | Role::Y | Role::Z);
    let axes = || (0..roles.len()).filter(in_space);
    if directions.is_empty() {
        let (sides, units): (Vec<f64>, _) = (header.numbers("spacings")?, units(header, "units"));
        let sides: Vec<f64> = axes().filter_map(|axis| sides.get(axis).copied()).collect();
        let units: Vec<&str> = axes().filter_map(|axis| units.get(axis).copied()).collect();
        let known = spacing::padded(&sides).filter(|sides| !sides.iter().all(|side| side.is_nan()));
        return known.map(|sides| spacing::in_one_unit(sides, &units)).transpose();
    }
    // These units belong to the coordinates of space, not to the array's axes.
    let scales = spacing::in_one_unit([1.0; 3], &units(header, "space units"))?;
    let edge = |axis: usize| Some(directions.get(axis)?.as_ref()?.iter().zip(scales).map(|(a, b)| a * b).collect());
    Ok(spacing::padded(&spacing::of_edges(&axes().filter_map(edge).collect::<Vec<_>>())?))
}

pub fn read(path: &Path, bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    let (header, attached) = Header::parse(bytes, ':', str::is_empty);
    header.needed("sizes")?;
    let (sizes, sample): (Vec<usize>, Sample) = (header.numbers("sizes")?, header.needed("type")?.parse()?);
    let directions = directions(&header)?;
    let roles = roles(&header, &sizes, sample, &directions);
    require!(roles.contains(&Role::Y), "fewer than two of its axes are directions; save an image or a volume");
    let axes = Axes::packed(roles.iter().copied().zip(sizes).rev());
    let encoding = match header.needed("encoding")?.to_ascii_lowercase().as_str() {
        "raw" => Encoding::Raw,
        "txt" | "text" | "ascii" => Encoding::Text,
        "hex" => Encoding::Hex,
        "gz" | "gzip" => Encoding::Compressed(Codec::Deflate),
        "bz2" | "bzip2" => Encoding::Compressed(Codec::Bzip2),
        other => return Err(bad_input!("the encoding '{other}' is not supported; save it as raw or gzip")),
    };
    let has_order = sample.bytes() > 1 && encoding != Encoding::Text;
    let payload = Payload {
        shape: axes.storage(),
        sample,
        endian: Endian::big_if(has_order && header.needed("endian")?.eq_ignore_ascii_case("big")),
        encoding,
        skip: header.numbers("byte skip")?.first().copied().unwrap_or(0),
        skip_lines: header.numbers("line skip")?.first().copied().unwrap_or(0),
    };
    let stored = payload.read(path, header.get("data file"), attached)?;
    let unit = match directions.is_empty() {
        true => units(&header, "units").get(roles.iter().position(|&role| role == Role::X).unwrap_or(0)).copied(),
        false => units(&header, "space units").first().copied(),
    };
    let sides = voxel_size(&header, &roles, directions);
    Ok(axes.pick(stored, choice)?.with_checked_spacing(sides).in_unit(unit.unwrap_or_default()))
}
