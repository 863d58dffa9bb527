//! Strips and tiles that the decoder gets wrong or refuses: LZW, fax group 3, and samples of an odd number of bits.

use std::ops::Range;

use tiff::tags::Tag;

use super::{Decoder, Format, number};
use crate::io::formats::damaged;
use crate::io::raster::{Endian, checked_bytes, unpack_bits};
use crate::support::error::{Result, bad_input, require};

const NONE: usize = 1;
const FAX_GROUP_3: usize = 3;
const LZW: usize = 5;
const DIFFERENCES: usize = 2;
const FAX_OPTIONS: Tag = Tag::Unknown(292);

pub fn handles(decoder: &mut Decoder, format: &Format) -> bool {
    matches!(format.compression, NONE | FAX_GROUP_3 | LZW) && number(decoder, Tag::Predictor, 1) <= DIFFERENCES
}

fn expand_fax(data: &[u8], width: usize, rows: usize) -> Result<Vec<u8>> {
    let columns =
        u16::try_from(width).map_err(|_| bad_input!("a fax image this wide is not supported; save it with LZW"))?;
    let mut pixels = Vec::new();
    // TIFF leaves out the end-of-line codes that close a fax page.
    fax::decoder::decode_g3(data.iter().copied().chain([0x00, 0x01].repeat(8)), |changes| {
        if pixels.len() < width * rows && !changes.is_empty() {
            pixels.extend(fax::decoder::pels(changes, columns).map(|colour| u8::from(colour == fax::Color::Black)));
        }
    });
    Ok(pixels)
}

/// The little-endian samples of a chunk with `rows` of `samples` each.
fn expand(data: &[u8], format: &Format, endian: Endian, samples: usize, rows: usize) -> Result<Vec<u8>> {
    let (size, length) = (format.sample.bytes(), rows * (samples * format.bits).div_ceil(8));
    let mut stored = Vec::new();
    match format.compression {
        FAX_GROUP_3 => return expand_fax(data, samples, rows),
        LZW => {
            let (mut decoder, mut rest, mut part) =
                (weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8), data, [0; 1 << 14]);
            while stored.len() < length {
                let step = decoder.decode_bytes(rest, &mut part);
                stored.extend_from_slice(&part[..step.consumed_out]);
                rest = &rest[step.consumed_in..];
                if stored.len() < length && !matches!(step.status.map_err(damaged)?, weezl::LzwStatus::Ok) {
                    break;
                }
            }
        }
        _ => stored.extend_from_slice(&data[..length.min(data.len())]),
    }
    if format.bits != 8 * size {
        return Ok(unpack_bits(&stored, format.bits, samples));
    }
    if endian == Endian::Big {
        stored.chunks_exact_mut(size).for_each(<[u8]>::reverse);
    }
    Ok(stored)
}

/// A page's little-endian samples, `[y][x][channel]`.
pub fn read(
    decoder: &mut Decoder,
    format: &Format,
    endian: Endian,
    chunks: &[Range<usize>],
    file: &[u8],
) -> Result<Vec<u8>> {
    let Format { width, height, channels, .. } = *format;
    require!(
        format.compression != FAX_GROUP_3 || (format.bits == 1 && number(decoder, FAX_OPTIONS, 0) & 1 == 0),
        "this kind of fax compression is not supported; save it with group 4 or LZW"
    );
    let strip_rows = number(decoder, Tag::RowsPerStrip, height).min(height);
    let [chunk_width, chunk_height] =
        [(Tag::TileWidth, width), (Tag::TileLength, strip_rows)].map(|(tag, default)| number(decoder, tag, default));
    let (size, planes) =
        (format.sample.bytes(), if number(decoder, Tag::PlanarConfiguration, 1) == 2 { channels } else { 1 });
    let (pixel, differences) =
        (size * channels / planes, format.compression == LZW && number(decoder, Tag::Predictor, 1) == DIFFERENCES);
    checked_bytes(&[chunk_width, chunk_height], pixel)?;
    let (across, down) = (width.div_ceil(chunk_width), height.div_ceil(chunk_height));
    require!(chunks.len() >= across * down * planes, "some of its strips or tiles are missing; save it again");
    let mut pixels = Vec::new();
    for (index, chunk) in chunks.iter().take(across * down * planes).enumerate() {
        let (plane, left, top) =
            (index / (across * down), index % across * chunk_width, index / across % down * chunk_height);
        let rows = chunk_height.min(height - top);
        let mut samples = expand(&file[chunk.clone()], format, endian, chunk_width * channels / planes, rows)?;
        require!(
            samples.len() >= rows * chunk_width * pixel,
            "a strip or tile is too short; the file is truncated or damaged, so copy it again"
        );
        pixels.resize(pixels.len().max((top + rows) * width * channels * size), 0);
        for (y, row) in (top..top + rows).zip(samples.chunks_exact_mut(chunk_width * pixel)) {
            for at in (pixel..row.len()).step_by(size).take_while(|_| differences) {
                let sum = Endian::Little
                    .unsigned(&row[at..at + size])
                    .wrapping_add(Endian::Little.unsigned(&row[at - pixel..][..size]));
                row[at..at + size].copy_from_slice(&sum.to_le_bytes()[..size]);
            }
            let line = &mut pixels[(y * width + left) * channels * size..(y + 1) * width * channels * size];
            for (to, from) in line.chunks_exact_mut(channels * size).zip(row.chunks_exact(pixel)) {
                to[plane * size..][..pixel].copy_from_slice(from);
            }
        }
    }
    Ok(pixels)
}
