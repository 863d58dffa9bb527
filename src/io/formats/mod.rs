//! Images and volumes, one module per format. A file is known by its content.

mod chfem;
pub mod folder;
mod hdf5;
mod header;
mod label_table;
mod metaimage;
mod nifti;
mod npy;
mod npz;
mod nrrd;
mod picture;
mod png;
mod pnm;
mod raw;
mod tiff;
mod vtk;

use std::cell::Cell;
use std::io::Read;
use std::path::Path;

use super::file::{damaged, load, unreadable};
use super::raster::{Endian, Raster};
use super::sample::Sample;
use super::table::Table;
use super::{particle_list, text};
use crate::model::geometry::Particles;
use crate::support::error::{Error, Result, bad_input, require};

/// The start of a file by which its format is known.
const SNIFFED: usize = 4096;

/// What some files do not say themselves.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    /// With a size, the file is taken as raw.
    pub size: Option<Vec<usize>>,
    pub sample: Option<Sample>,
    pub big_endian: bool,
    /// Which array to read from a file that holds several.
    pub dataset: Option<String>,
}

pub enum Contents {
    Raster(Raster),
    Particles(Particles),
}

thread_local! {
    /// Set while a decoder runs, whose panic on a damaged file becomes an ordinary error.
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Keeps such a panic from being printed. This sets the hook of the whole process, so only programs call it.
pub fn quiet_decoders() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !DECODING.get() {
            usual(panic);
        }
    }));
}

/// Reads to the end of a compressed stream, where its checksum is.
fn check_end(mut source: impl Read) -> Result<()> {
    let more = source.read(&mut [0]).map_err(damaged)?;
    require!(more == 0, "the data expands past the size in its header; the header is wrong, so save the file again");
    Ok(())
}

/// The array that `wanted` names, or the only one.
fn choose<T>(mut arrays: Vec<(String, T)>, wanted: Option<&str>) -> Result<T> {
    require!(!arrays.is_empty(), "it holds no 2D or 3D array with one number per voxel");
    let found = match wanted {
        Some(wanted) => {
            arrays.iter().position(|(name, _)| name.trim_start_matches('/') == wanted.trim_start_matches('/'))
        }
        None => (arrays.len() == 1).then_some(0),
    };
    let names = arrays.iter().take(20).map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
    match (found, wanted) {
        (Some(at), _) => Ok(arrays.swap_remove(at).1),
        (None, Some(wanted)) => Err(bad_input!("there is no array '{wanted}'; give --dataset one of {names}")),
        (None, None) => Err(bad_input!("it holds {} arrays; choose with --dataset from {names}", arrays.len())),
    }
}

/// Reads an image, a volume, a folder of slices or a particle list, knowing the format by the content.
pub fn read(path: &Path, hints: &Hints) -> Result<Contents> {
    let before = DECODING.replace(true);
    let attempt = std::panic::catch_unwind(|| {
        if path.is_dir() { folder::read(path, hints).map(Contents::Raster) } else { read_file(path, hints) }
    });
    DECODING.set(before);
    attempt.unwrap_or_else(|_| Err(damaged("the decoder gave up"))).map_err(|error| error.within(path.display()))
}

fn read_raster(path: &Path, hints: &Hints) -> Result<Raster> {
    match read_file(path, hints)? {
        Contents::Raster(raster) => Ok(raster),
        Contents::Particles(_) => Err(bad_input!("it is a particle list, not a slice; move it out of the folder")),
    }
}

pub fn read_file(path: &Path, hints: &Hints) -> Result<Contents> {
    let mut start = Vec::new();
    require!(path.metadata().map_err(unreadable)?.is_file(), "it is not a regular file; save the data to one");
    std::fs::File::open(path).and_then(|file| file.take(SNIFFED as u64).read_to_end(&mut start)).map_err(unreadable)?;
    require!(!start.is_empty(), "the file is empty; copy or save it again");
    let dataset = hints.dataset.as_deref();
    let text = text::decode(&start);
    let has_field = |name: &str| text.lines().any(|line| line.trim_start().to_ascii_lowercase().starts_with(name));
    let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| start.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"));
    let raster = match (&hints.size, &start[..]) {
        (Some(size), _) => {
            let (sample, endian) = (hints.sample.unwrap_or(Sample::BYTE), Endian::big_if(hints.big_endian));
            raw::read(load(path)?, size, sample, endian, "--size or --dtype is")
        }
        (_, [0x89, b'P', b'N', b'G', ..]) => png::read(&load(path)?),
        (_, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]) => tiff::read(load(path)?, dataset),
        (_, [0x93, b'N', b'U', b'M', b'P', b'Y', ..]) => {
            npy::read(std::io::BufReader::new(std::fs::File::open(path).map_err(unreadable)?))
        }
        (_, [b'P', b'K', 3 | 5, 4 | 6, ..]) => npz::read(&load(path)?, dataset),
        (_, [0xff, 0xd8, 0xff, ..]) => picture::read_jpeg(&load(path)?),
        (_, [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, _, 0, 0, 0, ..]) => picture::read_bmp(load(path)?),
        (_, [b'P', b'1'..=b'6', b' ' | b'\t' | b'\n' | b'\r' | b'#', ..]) => pnm::read(&load(path)?),
        (_, [b'N', b'R', b'R', b'D', ..]) => nrrd::read(path, &load(path)?),
        (_, [0x1f, 0x8b, 8, ..]) => read_gzipped(&load(path)?),
        _ if is_hdf5 => hdf5::read(path, dataset),
        _ if nifti::matches(&start) => nifti::read(&load(path)?[..]),
        _ if has_field("# vtk datafile") => vtk::legacy::read(&load(path)?, dataset),
        _ if text.contains("<VTKFile") => vtk::xml::read(&load(path)?, dataset),
        _ if has_field("dimsize") || has_field("ndims") => metaimage::read(path, &load(path)?),
        _ if has_field("%image_dimensions") || has_field("%type_of_analysis") => {
            chfem::read(path, &text::decode(&load(path)?))
        }
        _ if text.chars().any(|letter| letter.is_control() && !letter.is_whitespace()) => Err(unknown_format(path)),
        _ => {
            let table = Table::parse(&text::decode(&load(path)?));
            if particle_list::matches(&table) {
                return particle_list::read(&table).map(Contents::Particles);
            }
            label_table::read(&table).unwrap_or_else(|| Err(unknown_format(path)))
        }
    };
    raster.map(Contents::Raster)
}

fn unknown_format(path: &Path) -> Error {
    match ["nf", "mhd", "nhdr"]
        .map(|extension| path.with_extension(extension))
        .into_iter()
        .find(|header| header != path && header.exists())
    {
        Some(header) => {
            bad_input!("it has no header; pass {} instead, or give --size NX,NY[,NZ] and --dtype", header.display())
        }
        None => bad_input!("the format is not known; for a headerless raw file, give --size NX,NY[,NZ] and --dtype"),
    }
}

fn read_gzipped(bytes: &[u8]) -> Result<Raster> {
    let (mut source, mut start) = (flate2::read::MultiGzDecoder::new(bytes), Vec::new());
    source.by_ref().take(SNIFFED as u64).read_to_end(&mut start).map_err(damaged)?;
    let mut whole = (&start[..]).chain(source);
    let raster = if start.starts_with(b"\x93NUMPY") {
        npy::read(&mut whole)?
    } else {
        require!(nifti::matches(&start), "it is gzipped, but not NIfTI or .npy; unpack it first");
        nifti::read(&mut whole)?
    };
    check_end(whole)?;
    Ok(raster)
}
