//! NumPy's `.npy`.

use std::io::Read;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::damaged;
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

/// A plain array's header is a hundred bytes or so.
const LONGEST_HEADER: u64 = 1 << 12;

fn read_header(mut source: impl Read) -> Result<NpyHeader> {
    let mut start = [0; 12];
    source.read_exact(&mut start).map_err(damaged)?;
    let length = Endian::Little.unsigned(&start[8..if start[6] == 1 { 10 } else { 12 }]);
    require!(length <= LONGEST_HEADER, "the header claims {length} bytes; save a plain array of numbers");
    let mut whole = start.to_vec();
    source
        .take((length + if start[6] == 1 { 10 } else { 12 }).saturating_sub(12))
        .read_to_end(&mut whole)
        .map_err(damaged)?;
    // The parser takes exponential time in the depth of brackets.
    require!(
        whole.iter().skip(10).filter(|byte| b"([{".contains(byte)).count() <= 4,
        "the array is structured; save a plain array of numbers"
    );
    NpyHeader::from_reader(&whole[..]).map_err(damaged)
}

pub fn holds_grid(source: impl Read) -> bool {
    read_header(source).is_ok_and(|header| spatial_shape(header.shape()).is_ok())
}

pub fn read(mut source: impl Read) -> Result<Raster> {
    let header = read_header(&mut source)?;
    let unsupported =
        || bad_input!("the array holds {}, not numbers; save labels.astype('int32')", header.dtype().descr());
    let DType::Plain(kind) = header.dtype() else { return Err(unsupported()) };
    let size = kind.size_field() as usize;
    let sample = match kind.type_char() {
        TypeChar::Bool | TypeChar::Uint => Sample::Unsigned(size),
        TypeChar::Int => Sample::Signed(size),
        TypeChar::Float => Sample::Float(size),
        _ => return Err(unsupported()),
    };
    let shape = spatial_shape(header.shape())?;
    let raster = Raster::read(&shape, sample, Endian::big_if(kind.endianness() == Endianness::Big), source)?;
    Ok(if header.order() == Order::Fortran { raster.stored_in_reverse() } else { raster })
}

/// From an array's (z, y, x) to x first. Axes of length one beyond the third are dropped.
pub fn spatial_shape(sizes: &[u64]) -> Result<Vec<usize>> {
    let mut shape: Vec<usize> = sizes.iter().rev().map(|&size| usize::try_from(size).unwrap_or(usize::MAX)).collect();
    while shape.len() > 3 && shape.last() == Some(&1) {
        shape.pop();
    }
    while shape.len() > 3 && shape[0] == 1 {
        shape.remove(0);
    }
    require!((2..=3).contains(&shape.len()), "the array's shape is {sizes:?}; save one of (y, x) or (z, y, x)");
    Ok(shape)
}
