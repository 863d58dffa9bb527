//! How a page stores its pixels.

use tiff::tags::Tag;

use super::directories::Page;
use crate::io::raster::checked_bytes;
use crate::io::sample::Sample;
use crate::support::error::{Result, require};

const JPEG: usize = 7;
pub const YCBCR: usize = 6;
const IMAGE_DEPTH: Tag = Tag::Unknown(32_997);

pub struct Format {
    pub shape: [usize; 3],
    pub bits: usize,
    pub channels: usize,
    pub sample: Sample,
    pub compression: usize,
    pub predictor: usize,
}

impl Format {
    pub fn of(page: &Page) -> Result<Self> {
        let shape =
            [(Tag::ImageWidth, 0), (Tag::ImageLength, 0), (IMAGE_DEPTH, 1)].map(|(tag, usual)| page.number(tag, usual));
        let [bits, photometric, compression, channels, predictor] = [
            Tag::BitsPerSample,
            Tag::PhotometricInterpretation,
            Tag::Compression,
            Tag::SamplesPerPixel,
            Tag::Predictor,
        ]
        .map(|tag| page.number(tag, 1));
        require!(
            matches!((photometric, compression), (0..=3, _) | (YCBCR, JPEG))
                && (1..=u16::MAX.into()).contains(&channels),
            "its colours are neither grey, a palette nor RGB; save it as one of those"
        );
        require!(
            (1..=32).contains(&bits) || bits == 64,
            "samples of {bits} bits are not supported; save it with 8, 16 or 32"
        );
        let bytes = bits.div_ceil(8).next_power_of_two();
        let sample = match page.number(Tag::SampleFormat, 1) {
            2 => Sample::Signed(bytes),
            3 => Sample::Float(bytes),
            _ => Sample::Unsigned(bytes),
        };
        require!(
            bits == 8 * bytes || sample == Sample::Unsigned(bytes),
            "signed or floating samples of {bits} bits are not supported; save it with 8, 16 or 32"
        );
        checked_bytes(&shape, 2 * channels * bytes)?;
        Ok(Self { shape, bits, channels, sample, compression, predictor })
    }
}
