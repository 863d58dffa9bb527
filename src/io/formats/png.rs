//! PNG, with palette indices and grey levels as stored.

use std::io::Cursor;

use png::{ColorType, Decoder, Limits, Transformations};

use super::{Choice, damaged};
use crate::io::raster::{Endian, Raster, checked_bytes, unpack_bits};
use crate::io::sample::Sample;
use crate::support::error::{Result, require};

/// Deflate cannot pack tighter than this.
const MOST_EXPANSION: usize = 1040;

pub fn read(bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: 1 << 30 });
    decoder.set_transformations(Transformations::IDENTITY);
    let header = decoder.read_header_info().map_err(damaged)?;
    let shape = [header.width as usize, header.height as usize];
    let (bits, channels) = (header.bit_depth as usize, header.color_type.samples());
    checked_bytes(&shape, channels * bits.div_ceil(8))?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let size = reader.output_buffer_size().unwrap_or(usize::MAX);
    require!(
        size / MOST_EXPANSION <= bytes.len(),
        "the file is too short for the {} x {} pixels in its header; it is truncated, so copy it again",
        shape[0],
        shape[1]
    );
    let frames = reader.info().animation_control.map_or(1, |animation| animation.num_frames);
    require!(frames <= 1, "this is an animation of {frames} frames; save them as a TIFF stack or a folder of slices");
    let mut pixels = vec![0; size];
    reader.next_frame(&mut pixels).map_err(damaged)?;
    if bits < 8 {
        pixels = unpack_bits(&pixels, bits, shape[0]);
    }
    let pixel_size =
        reader.info().pixel_dims.filter(|density| density.xppu > 0 && density.yppu > 0 && density.xppu != density.yppu);
    let spacing = pixel_size.map(|density| [1.0, f64::from(density.xppu) / f64::from(density.yppu), 1.0]);
    let palette = match (reader.info().color_type, &reader.info().palette) {
        (ColorType::Indexed, Some(palette)) => palette.as_chunks().0.to_vec(),
        _ if bits < 8 => (0..1_usize << bits).map(|level| [(255 * level / ((1 << bits) - 1)) as u8; 3]).collect(),
        _ => Vec::new(),
    };
    let raster = choice.picture(&shape, Sample::Unsigned(bits.div_ceil(8)), channels, Endian::Big, pixels)?;
    Ok(raster.with_spacing(spacing).with_palette(palette))
}
