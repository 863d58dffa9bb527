//! NumPy's `.npy`.

use std::fs::File;
use std::io::Read;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{Choice, axes, damaged, raw};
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

fn sizes(header: &NpyHeader) -> Vec<usize> {
    header.shape().iter().map(|&size| usize::try_from(size).unwrap_or(usize::MAX)).collect()
}

pub fn read_sizes(source: impl Read) -> Option<Vec<usize>> {
    read_header(source).ok().as_ref().map(sizes)
}

fn sample(header: &NpyHeader) -> Result<(Sample, Endian)> {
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
    Ok((sample, Endian::big_if(kind.endianness() == Endianness::Big)))
}

fn read_values(header: &NpyHeader, source: impl Read, choice: &mut Choice) -> Result<Raster> {
    let (sizes, (sample, endian)) = (sizes(header), sample(header)?);
    let stored = Raster::read(&axes::folded(&sizes), sample, endian, source)?;
    axes::unnamed(&sizes, header.order() == Order::Fortran, stored, choice)
}

pub fn read(mut source: impl Read, choice: &mut Choice) -> Result<Raster> {
    read_values(&read_header(&mut source)?, source, choice)
}

/// The same for a file, of which a rank reads its part.
pub fn read_file(mut file: File, choice: &mut Choice) -> Result<Raster> {
    let header = read_header(&mut file)?;
    let part = match (&sizes(&header)[..], header.order()) {
        (&[nz, ny, nx], Order::C) => raw::read_part(&mut file, [nx, ny, nz], sample(&header)?, choice)?,
        _ => None,
    };
    part.map_or_else(|| read_values(&header, file, choice), Ok)
}
