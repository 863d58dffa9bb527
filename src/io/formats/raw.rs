//! Headerless binary files.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::Path;

use super::axes::count;
use super::{Choice, Hints, label_table};
use crate::io::file::{load, unreadable};
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::io::table::Table;
use crate::io::text;
use crate::model::grid::describe_shape;
use crate::support::error::{Result, require};
use crate::support::message::{Phrase, phrase};
use crate::support::option::Opt;

/// This rank's part of a volume that fills the rest of a file, or `None` if it has none.
pub fn read_part(
    file: &mut File,
    [nx, ny, nz]: [usize; 3],
    (sample, endian): (Sample, Endian),
    choice: &mut Choice,
) -> Result<Option<Raster>> {
    let (start, length) = (file.stream_position().map_err(unreadable)?, file.metadata().map_err(unreadable)?.len());
    let slice = count([nx, ny, sample.bytes()]) as u64;
    let fills = slice.saturating_mul(nz as u64).saturating_add(start) == length;
    let Some(part) = choice.slices_of_array(&[nz, ny, nx]).filter(|_| fills) else { return Ok(None) };
    file.seek(SeekFrom::Start(start + slice * part.own.start as u64)).map_err(unreadable)?;
    Ok(Some(Raster::read(&[nx, ny, part.own.len()], sample, endian, file)?.with_part(Some(part))))
}

/// A file whose size the user gives. If it is text, and not as long as its bytes would be, it lists the labels.
pub fn read_hinted(
    path: &Path,
    shape: &[usize],
    (hints, choice): (&Hints, &mut Choice),
    is_text: bool,
) -> Result<Raster> {
    let sample = hints.sample.unwrap_or(Sample::BYTE);
    // A list has at least two letters to a voxel.
    if let &[nx, ny, nz] = shape
        && choice.part.is_some()
        && (!is_text || sample.bytes() == 1)
    {
        let mut file = File::open(path).map_err(unreadable)?;
        file.seek(SeekFrom::Start(hints.offset as u64)).map_err(unreadable)?;
        if let Some(part) = read_part(&mut file, [nx, ny, nz], (sample, Endian::big_if(hints.big_endian)), choice)? {
            return Ok(part);
        }
    }
    let mut bytes = load(path)?;
    require!(
        hints.offset < bytes.len(),
        [Opt::Offset.is(hints.offset), format!(" lies past the file's {} bytes", bytes.len())]
    );
    bytes.drain(..hints.offset);
    let wanted = checked_bytes(shape, sample.bytes())?;
    if is_text && hints.offset == 0 && (bytes.len() != wanted || bytes.ends_with(b"\n")) {
        match label_table::read_listed(&Table::parse(&text::decode(&bytes)), shape) {
            Some(listed) if listed.is_ok() || bytes.len() != wanted => return listed,
            _ => {}
        }
    }
    require!(
        bytes.len() <= wanted,
        [format!(
            "the data has {} bytes, but {} voxels of {} bits take {wanted}",
            bytes.len(),
            describe_shape(shape),
            8 * sample.bytes()
        )],
        [
            "correct ",
            Opt::Size,
            " or ",
            Opt::Dtype,
            ", or if a header comes first, give ",
            Opt::Offset.is(hints.offset + bytes.len() - wanted)
        ]
    );
    read(
        bytes,
        shape,
        sample,
        Endian::big_if(hints.big_endian),
        phrase![Opt::Size, ", ", Opt::Dtype, " or ", Opt::Offset, " is"],
    )
}

/// `hint` says where the size and type came from.
pub fn read(
    bytes: Vec<u8>,
    shape: &[usize],
    sample: Sample,
    endian: Endian,
    hint: impl Into<Phrase>,
) -> Result<Raster> {
    let wanted = checked_bytes(shape, sample.bytes())?;
    require!(
        bytes.len() == wanted,
        [format!(
            "the file has {} bytes, but {} voxels of {} bits take {wanted}",
            bytes.len(),
            describe_shape(shape),
            8 * sample.bytes()
        )],
        ["it is truncated, or ", hint, " wrong"]
    );
    Raster::new(shape, sample, endian, bytes)
}
