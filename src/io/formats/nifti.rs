//! NIfTI-1, in stored voxel order.

use std::io::Read;

use nifti::{NiftiHeader, NiftiType};

use super::damaged;
use super::npy::spatial_shape;
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

const HEADER: usize = 348;

pub fn matches(start: &[u8]) -> bool {
    start.get(HEADER - 4..HEADER) == Some(b"n+1\0") || start.get(4..8) == Some(b"n+2\0")
}

pub fn read(mut source: impl Read) -> Result<Raster> {
    let mut start = [0; HEADER];
    source.read_exact(&mut start).map_err(damaged)?;
    require!(&start[4..8] != b"n+2\0", "NIfTI-2 is not supported; save it as NIfTI-1");
    let header = NiftiHeader::from_reader(&start[..]).map_err(damaged)?;
    let sizes: Vec<u64> = header.dim().map_err(damaged)?.iter().rev().map(|&size| size.into()).collect();
    require!(sizes.iter().rev().skip(3).all(|&size| size == 1), "it holds several volumes; save one");
    let kind = header.data_type().map_err(damaged)?;
    let sample = match kind {
        NiftiType::Uint8 | NiftiType::Uint16 | NiftiType::Uint32 | NiftiType::Uint64 => {
            Sample::Unsigned(kind.size_of())
        }
        NiftiType::Int8 | NiftiType::Int16 | NiftiType::Int32 | NiftiType::Int64 => Sample::Signed(kind.size_of()),
        NiftiType::Float32 | NiftiType::Float64 => Sample::Float(kind.size_of()),
        NiftiType::Rgb24 => Sample::Colour,
        _ => return Err(bad_input!("voxels of type {kind:?} are not supported; save the labels as integers")),
    };
    require!(
        header.vox_offset < 1e9,
        "its data claims to start at byte {}; the file is damaged, so save it again",
        header.vox_offset
    );
    let extensions = (header.vox_offset as u64).max(HEADER as u64 + 4) - HEADER as u64;
    std::io::copy(&mut source.by_ref().take(extensions), &mut std::io::sink()).map_err(damaged)?;
    // The header starts with its own size, 348.
    let mut raster = Raster::read(&spatial_shape(&sizes)?, sample, Endian::big_if(start[0] == 0), source)?;
    let (slope, intercept) = (f64::from(header.scl_slope), f64::from(header.scl_inter));
    if slope.is_normal() && intercept.is_finite() && (slope, intercept) != (1.0, 0.0) {
        raster.warnings.push(format!(
            "labels are the stored values; the file's scaling by {slope} and {intercept} is not applied"
        ));
    }
    // By way of the shortest decimal, so that 0.1 stays 0.1.
    let side = |axis: usize| header.pixdim[axis + 1].abs().to_string().parse().unwrap_or(f64::NAN);
    Ok(raster.with_spacing(Some([0, 1, 2].map(side)).filter(|sides| sides[..2] != [0.0; 2])))
}
