//! BMP and JPEG.

use std::io::Cursor;

use image::ImageDecoder;
use image::codecs::bmp::BmpDecoder;
use image::codecs::jpeg::JpegDecoder;

use super::{Choice, damaged};
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, require};

/// Neither format packs tighter than this.
const MOST_EXPANSION: usize = 4096;

fn decode(decoder: impl ImageDecoder, file_size: usize, choice: &mut Choice) -> Result<Raster> {
    let (width, height) = decoder.dimensions();
    let (shape, colour) = ([width as usize, height as usize], decoder.color_type());
    let size = checked_bytes(&shape, colour.bytes_per_pixel().into())?;
    require!(
        size / MOST_EXPANSION <= file_size,
        "the file is too short for {width} x {height} pixels; it is truncated, so copy it again"
    );
    let mut pixels = vec![0; size];
    decoder.read_image(&mut pixels).map_err(damaged)?;
    let sample = Sample::Unsigned((colour.bytes_per_pixel() / colour.channel_count()).into());
    choice.picture(&shape, sample, colour.channel_count().into(), Endian::NATIVE, pixels)
}

pub fn read_bmp(mut bytes: Vec<u8>, choice: &mut Choice) -> Result<Raster> {
    // With a palette of greys that count up, the decoder gives the indices at any bit depth.
    let colours = BmpDecoder::new(Cursor::new(&bytes)).map_err(damaged)?.get_palette().unwrap_or_default().to_vec();
    if !colours.is_empty() {
        let [data, header] = [10, 14].map(|at| Endian::Little.unsigned(&bytes[at..at + 4]) as usize);
        let palette =
            bytes.get_mut(14 + header..data).unwrap_or_default().chunks_exact_mut(if header == 12 { 3 } else { 4 });
        palette.take(colours.len()).enumerate().for_each(|(index, colour)| colour[..3].fill(index as u8));
    }
    Ok(decode(BmpDecoder::new(Cursor::new(&bytes)).map_err(damaged)?, bytes.len(), choice)?.with_palette(colours))
}

pub fn read_jpeg(bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    // The decoder would fill a missing end with grey.
    let last = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
    require!(
        last([0xff, 0xd9]) > last([0xff, 0xda]),
        "the file ends before its picture does; it is truncated, so copy it again"
    );
    decode(JpegDecoder::new(Cursor::new(bytes)).map_err(damaged)?, bytes.len(), choice)
}
