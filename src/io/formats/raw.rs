//! Headerless binary files.

use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::model::grid::describe_shape;
use crate::support::error::{Result, require};

/// `hint` says where the size and type came from.
pub fn read(bytes: Vec<u8>, shape: &[usize], sample: Sample, endian: Endian, hint: &str) -> Result<Raster> {
    let wanted = checked_bytes(shape, sample.bytes())?;
    require!(
        bytes.len() == wanted,
        "the file has {} bytes, but {} voxels of {} bits take {wanted}; it is truncated, or {hint} wrong",
        bytes.len(),
        describe_shape(shape),
        8 * sample.bytes()
    );
    Raster::new(shape, sample, endian, bytes)
}
