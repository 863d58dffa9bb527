//! Images and volumes, one module per format. A file is known by its content.

mod amira;
mod archive;
pub mod axes;
mod blosc;
mod chfem;
mod choice;
mod codec;
mod damask;
mod dicom;
mod folder;
mod hdf5;
mod header;
mod label_table;
mod matlab;
mod metaimage;
mod mrc;
mod nifti;
mod npy;
mod nrrd;
mod picture;
mod png;
mod pnm;
mod raw;
mod scanco;
mod spacing;
mod stack;
mod stl;
mod tiff;
mod voxel_list;
mod vtk;
mod zarr;

use std::cell::Cell;
use std::io::Read;
use std::path::Path;

use super::file::{damaged, load, map, unreadable};
use super::packing::{self, Origin, Packing};
use super::raster::Raster;
use super::sample::Sample;
use super::table::{self, Table};
use super::{particle_list, text};
use crate::support::error::{Fault, Result, bad_input, require};
use crate::support::option::Opt;

pub use choice::{Choice, Part};

/// The start of a file by which its format is known.
const SNIFFED: usize = 4096;

/// What some files do not say themselves.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    /// With a size, the file is taken as raw.
    pub size: Option<Vec<usize>>,
    pub sample: Option<Sample>,
    pub big_endian: bool,
    pub offset: usize,
    pub choice: Choice,
    /// The cell around an STL solid.
    pub ranges: Option<String>,
}

pub enum Contents {
    Raster(Raster),
    Particles(Packing),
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

/// Reads an image, a volume, a folder of slices or a particle list, knowing the format by the content.
pub fn read(path: &Path, hints: &Hints) -> Result<Contents> {
    let before = DECODING.replace(true);
    let attempt = std::panic::catch_unwind(|| read_unguarded(path, hints));
    DECODING.set(before);
    attempt.unwrap_or_else(|_| Err(damaged("the decoder gave up"))).map_err(|error| error.within(path.display()))
}

fn read_raster(path: &Path, hints: &Hints) -> Result<Raster> {
    match read_unguarded(path, hints)? {
        Contents::Raster(raster) => Ok(raster),
        Contents::Particles(_) => Err(bad_input!("it is a particle list, not a slice; pass it by itself")),
    }
}

fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    require!(path.metadata().map_err(unreadable)?.is_file(), "it is not a regular file; save the data to one");
    std::fs::File::open(path).and_then(|file| file.take(SNIFFED as u64).read_to_end(&mut start)).map_err(unreadable)?;
    Ok(start)
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| extensions.iter().any(|kind| extension.eq_ignore_ascii_case(kind)))
}

fn is_text(text: &str) -> bool {
    !text.chars().any(|letter| letter.is_control() && !letter.is_whitespace())
}

/// Like [`read`], but a decoder's panic is one.
pub fn read_unguarded(path: &Path, hints: &Hints) -> Result<Contents> {
    let mut choice = hints.choice.clone();
    let contents = match path.is_dir() {
        true => Contents::Raster(folder::read(path, hints, &mut choice)?),
        false => read_file(path, hints, &mut choice)?,
    };
    match contents {
        Contents::Raster(raster) => choice.settle(raster).map(Contents::Raster),
        particles => choice.frame(1).map(|_| particles),
    }
}

fn read_file(path: &Path, hints: &Hints, choice: &mut Choice) -> Result<Contents> {
    let start = start_of(&table::Source::new(path).path)?;
    if hints.size.is_none() && table::workbook::matches(&start) {
        return read_text(path, &table::read_text(path)?, choice);
    }
    require!(!start.is_empty(), "the file is empty; copy or save it again");
    let text = text::decode(&start);
    let has_field = |name: &str| text.lines().any(|line| line.trim_start().to_ascii_lowercase().starts_with(name));
    let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| start.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"));
    let length = path.metadata().map_or(0, |facts| facts.len() as usize);
    if hints.size.is_none() && (stl::matches(&start, length) || has_extension(path, &["stl"])) {
        let solid = stl::read(&load(path)?, hints.ranges.as_deref())?;
        return Ok(Contents::Particles(Packing::new(solid, Origin::Stated)));
    }
    let raster = match (&hints.size, &start[..]) {
        (Some(size), _) => raw::read_hinted(path, size, (hints, choice), is_text(&text)),
        _ if has_extension(path, &["xyzd"]) && !is_text(&text) => {
            return packing::read_xyzd(path).map(Contents::Particles);
        }
        // A DICOM file's preamble may hold anything, and often holds the start of a TIFF.
        _ if dicom::matches(&start) && !has_extension(path, &["tif", "tiff"]) => {
            dicom::read(&[path.to_path_buf()], choice)
        }
        _ if scanco::matches(&start) => scanco::read(&load(path)?),
        (_, [0x89, b'P', b'N', b'G', ..]) => png::read(&load(path)?, choice),
        (_, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]) => match choice.part {
            Some(_) => tiff::read(&mut map(path)?, choice),
            None => tiff::read(&mut load(path)?, choice),
        },
        (_, [0x93, b'N', b'U', b'M', b'P', b'Y', ..]) => {
            npy::read_file(std::fs::File::open(path).map_err(unreadable)?, choice)
        }
        (_, [b'P', b'K', 3 | 5, 4 | 6, ..]) => archive::read(path, choice),
        (_, [0xff, 0xd8, 0xff, ..]) => picture::read_jpeg(&load(path)?, choice),
        (_, [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, _, 0, 0, 0, ..]) => picture::read_bmp(load(path)?, choice),
        (_, [b'P', b'1'..=b'6', b' ' | b'\t' | b'\n' | b'\r' | b'#', ..]) => pnm::read(&load(path)?),
        (_, [b'N', b'R', b'R', b'D', ..]) => nrrd::read(path, &load(path)?, choice),
        (_, [0x1f, 0x8b, 8, ..]) => read_gzipped(&load(path)?, choice),
        _ if is_hdf5 => hdf5::read(path, choice),
        _ if matlab::matches(&start) => matlab::read(&load(path)?, choice),
        _ if dicom::matches(&start) => dicom::read(&[path.to_path_buf()], choice),
        _ if nifti::matches(&start) => nifti::read(&load(path)?[..], choice),
        _ if nifti::is_detached(&start) => nifti::read_pair(path, choice),
        _ if mrc::matches(&start) || has_extension(path, &["mrc"]) => mrc::read(&load(path)?[..], choice),
        _ if amira::matches(&start) => amira::read(&load(path)?, choice),
        _ if has_field("# vtk datafile") => vtk::legacy::read(&load(path)?, choice),
        _ if text.contains("<VTKFile") => vtk::xml::read(&load(path)?, choice),
        _ if has_field("dimsize") || has_field("ndims") => metaimage::read(path, &load(path)?, choice),
        _ if has_field("%image_dimensions") || has_field("%type_of_analysis") => {
            chfem::read(path, &text::decode(&load(path)?))
        }
        _ if has_field("# xstep") || has_field("channel text file") || has_extension(path, &["ang", "ctf"]) => {
            Err(bad_input!(
                "it is an EBSD map of orientations, and has no grains yet; segment it in DREAM3D or MTEX, and give the \
             grains' labels as an image, and their Euler angles as a table of phases"
            ))
        }
        _ if !is_text(&text) => Err(unknown_format(path)),
        _ => return read_text(path, &text::decode(&load(path)?), choice),
    };
    raster.map(Contents::Raster)
}

fn read_text(path: &Path, text: &str, choice: &mut Choice) -> Result<Contents> {
    if damask::matches(text) {
        return damask::read(text).map(Contents::Raster);
    }
    if let Some(packing) = packing::read(text, |count| choice.frame(count)) {
        return packing.map(Contents::Particles);
    }
    let table = Table::parse(text);
    if let Some(packing) = packing::read_table(&table) {
        return packing.map(Contents::Particles);
    }
    let origin = if table.comment("cell").is_some() { Origin::Stated } else { Origin::Default };
    let raster = match voxel_list::read(&table, choice) {
        Some(raster) => raster,
        None if particle_list::matches(&table) => {
            return particle_list::read(&table).map(|list| Contents::Particles(Packing::new(list, origin)));
        }
        None => label_table::read(&table).unwrap_or_else(|| Err(unknown_format(path))),
    };
    raster.map(Contents::Raster)
}

fn unknown_format(path: &Path) -> Fault {
    match ["nf", "mhd", "nhdr", "hdr"]
        .map(|extension| path.with_extension(extension))
        .into_iter()
        .find(|header| header != path && header.exists())
    {
        Some(header) => {
            bad_input!(
                ["it has no header"],
                [
                    format!("pass {} instead, or give ", header.display()),
                    Opt::Size.is("NX,NY[,NZ]"),
                    " and ",
                    Opt::Dtype
                ]
            )
        }
        None => bad_input!(
            ["the format is not known"],
            ["for a headerless raw file, give ", Opt::Size.is("NX,NY[,NZ]"), " and ", Opt::Dtype]
        ),
    }
}

fn read_gzipped(bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    let (mut source, mut start) = (codec::Codec::Deflate.reader(bytes)?, Vec::new());
    source.by_ref().take(SNIFFED as u64).read_to_end(&mut start).map_err(damaged)?;
    let mut whole = (&start[..]).chain(source);
    let raster = match &start {
        _ if start.starts_with(b"\x93NUMPY") => npy::read(&mut whole, choice)?,
        _ if nifti::matches(&start) => nifti::read(&mut whole, choice)?,
        _ if mrc::matches(&start) => mrc::read(&mut whole, choice)?,
        _ => return Err(bad_input!("it is gzipped, but not NIfTI, MRC or .npy; unpack it first")),
    };
    codec::check_end(whole)?;
    Ok(raster)
}
