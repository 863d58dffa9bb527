//! Headerless binary files.

use super::raster::{Endian, Raster, checked_bytes};
use super::sample::Sample;
use crate::error::{Result, require};
use crate::grid::describe_shape;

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
