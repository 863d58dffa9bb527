//! Compressed streams, which are never expanded past the length that their header promises.

use std::io::Read;

use super::damaged;
use crate::support::error::{Result, require};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// Zlib or gzip.
    Deflate,
    Bzip2,
    Xz,
    Zstd,
}

impl Codec {
    pub fn reader<'a>(self, data: &'a [u8]) -> Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Deflate if data.starts_with(&[0x1f, 0x8b]) => Box::new(flate2::read::MultiGzDecoder::new(data)),
            Self::Deflate => Box::new(flate2::read::ZlibDecoder::new(data)),
            Self::Bzip2 => Box::new(bzip2::read::BzDecoder::new(data)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new(data, true)),
            Self::Zstd => Box::new(ruzstd::decoding::StreamingDecoder::new(data).map_err(damaged)?),
        })
    }

    /// The first `most` bytes. A stream that ends within them has its checksum tested.
    pub fn expand(self, data: &[u8], most: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader(data)?.take((most as u64).saturating_add(1)).read_to_end(&mut bytes).map_err(damaged)?;
        bytes.truncate(most);
        Ok(bytes)
    }
}

/// Reads to the end of a compressed stream, where its checksum is.
pub fn check_end(mut source: impl Read) -> Result<()> {
    let more = source.read(&mut [0]).map_err(damaged)?;
    require!(more == 0, "the data expands past the size in its header; the header is wrong, so save the file again");
    Ok(())
}

pub fn lz4(data: &[u8], length: usize) -> Result<Vec<u8>> {
    // A byte of LZ4 stands for 255 at most.
    require!(length / 256 <= data.len(), "a compressed block is too short; the file is damaged, so save it again");
    lz4_flex::block::decompress(data, length).map_err(damaged)
}

/// The two dialects of runs and back references that HDF5 and Blosc have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Lzf,
    BloscLz,
}

/// `None` where the data is damaged or expands past `most`.
pub fn copy_runs(mut data: &[u8], most: usize, dialect: Dialect) -> Option<Vec<u8>> {
    const LONG: usize = 7;
    const FAR: usize = 8191;
    let (is_blosc, mut bytes) = (dialect == Dialect::BloscLz, Vec::new());
    let next = |data: &mut &[u8]| data.split_off_first().map(|&byte| usize::from(byte));
    while let Some(control) = next(&mut data) {
        let (mut length, low) = (if is_blosc && bytes.is_empty() { 0 } else { control >> 5 }, control & 31);
        if length == 0 {
            bytes.extend_from_slice(data.split_off(..low + 1)?);
        } else {
            let mut goes_on = length == LONG;
            while goes_on {
                let more = next(&mut data)?;
                (length, goes_on) = (length + more, is_blosc && more == 255);
            }
            let mut distance = low << 8 | next(&mut data)?;
            if is_blosc && distance == FAR {
                distance += next(&mut data)? << 8 | next(&mut data)?;
            }
            let start = bytes.len().checked_sub(distance + 1)?;
            (start..start + (length + 2).min(most)).for_each(|at| bytes.push(bytes[at]));
        }
        (bytes.len() <= most).then_some(())?;
    }
    Some(bytes)
}
