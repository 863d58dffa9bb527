//! TIFF images and stacks, ImageJ's included.

mod chunks;
mod directories;

use std::io::Cursor;

use tiff::decoder::{Limits, ifd::Value};
use tiff::tags::Tag;

use super::damaged;
use crate::io::raster::{Endian, Raster, checked_bytes, unpack_bits};
use crate::io::sample::Sample;
use crate::support::error::{Error, Result, bad_input, require};
use directories::Page;

type Decoder<'a> = tiff::decoder::Decoder<Cursor<&'a [u8]>>;

const JPEG: usize = 7;
const YCBCR: usize = 6;

fn failure(cause: tiff::TiffError) -> Error {
    match cause {
        tiff::TiffError::UnsupportedError(what) => bad_input!(
            "this kind of TIFF is not supported ({what}); save it as grey or RGB, with LZW or no compression"
        ),
        other => damaged(other),
    }
}

fn number(decoder: &mut Decoder, tag: Tag, default: usize) -> usize {
    let values = decoder.find_tag_unsigned_vec::<u32>(tag).ok().flatten();
    values.and_then(|values| values.first().copied()).map_or(default, |value| value as usize)
}

/// The `key=value` lines that ImageJ puts in the description.
struct ImageJ(String);

impl ImageJ {
    fn get(&self, key: &str) -> Option<f64> {
        let mut lines = self.0.lines().filter(|_| self.0.starts_with("ImageJ"));
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('=')?.trim().parse().ok())
    }

    fn count(&self, key: &str) -> usize {
        self.get(key).map_or(1, |count| count as usize)
    }
}

/// `dataset` is the number of one page, from 1.
pub fn read(mut file: Vec<u8>, dataset: Option<&str>) -> Result<Raster> {
    let (endian, pages) = directories::normalize(&mut file)?;
    require!(!pages.is_empty(), "there are no images in it; save it again");
    let only = dataset.map(|text| text.parse::<usize>().ok().filter(|page| (1..=pages.len()).contains(page)));
    require!(only != Some(None), "in a TIFF, --dataset is the number of a page, from 1 to {}", pages.len());
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (usize::MAX, usize::MAX);
    limits.ifd_value_size = limits.ifd_value_size.max(32 * file.len());
    let mut decoder = Decoder::new(Cursor::new(&file)).map_err(failure)?.with_limits(limits);
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let ome = ome_spacing(&description);
    let imagej = ImageJ(description);
    let [images, channels, slices, frames] = ["images", "channels", "slices", "frames"].map(|key| imagej.count(key));
    // Python's tifffile calls the slices of a plain stack channels, so one axis of any name counts as z.
    require!(
        [channels, slices, frames].iter().filter(|&&count| count > 1).count() <= 1,
        "this hyperstack has {channels} channels, {slices} slices and {frames} frames; save one channel of one frame"
    );
    let pixel = [Tag::XResolution, Tag::YResolution].map(|tag| match decoder.find_tag(tag) {
        Ok(Some(Value::Rational(pixels, length))) if pixels > 0 && length > 0 => {
            Some(f64::from(length) / f64::from(pixels))
        }
        _ => None,
    });
    let [width, height] = match pixel {
        [Some(width), Some(height)] => [width, height],
        _ => [1.0, 1.0],
    };
    // Without ImageJ's slice spacing, a resolution says only what shape a pixel has.
    let spacing = ome.or(match imagej.get("spacing") {
        Some(depth) => Some([width, height, depth.abs()]),
        None => (width != height).then_some([1.0, height / width, 1.0]),
    });

    let raster = if pages.len() == 1 && images > 1 {
        let format = Format::of(&mut decoder)?;
        require!(
            format.compression == 1 && format.bits >= 8,
            "its one directory stands for {images} compressed images; save it again"
        );
        let shape = [format.width, format.height, images];
        let size = checked_bytes(&shape, format.channels * format.sample.bytes())?;
        let data = &file[pages[0].chunks.first().map_or(0, |chunk| chunk.start)..];
        Raster::from_channels(&shape, format.sample, format.channels, endian, data[..size.min(data.len())].to_vec())?
    } else {
        require!(
            images <= pages.len(),
            "it should hold {images} images but has {}; it is truncated, so copy it again",
            pages.len()
        );
        let read_next = |(index, page): (usize, &Page)| {
            if index > 0 {
                decoder.next_image().map_err(failure)?;
            }
            let thumbnail = pages.len() > 1 && number(&mut decoder, Tag::NewSubfileType, 0) & 0b101 != 0;
            only.map_or(!thumbnail, |page| page == Some(index + 1))
                .then(|| Ok((format!("page {}", index + 1), read_page(&mut decoder, endian, page, &file)?)))
                .transpose()
        };
        Raster::stack(
            pages.iter().enumerate().map(read_next).filter_map(Result::transpose),
            "read one page with --dataset 1",
        )?
    };
    Ok(raster.with_spacing(spacing))
}

/// The voxel size in an OME-TIFF's description.
fn ome_spacing(description: &str) -> Option<[f64; 3]> {
    let side =
        |axis: &str| description.split_once(&format!("PhysicalSize{axis}=\""))?.1.split('"').next()?.parse().ok();
    let width = side("X")?;
    Some([width, side("Y")?, side("Z").unwrap_or(width)])
}

struct Format {
    width: usize,
    height: usize,
    bits: usize,
    channels: usize,
    sample: Sample,
    compression: usize,
}

impl Format {
    fn of(decoder: &mut Decoder) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(failure)?;
        let bits = number(decoder, Tag::BitsPerSample, 1);
        let (photometric, compression) =
            (number(decoder, Tag::PhotometricInterpretation, 1), number(decoder, Tag::Compression, 1));
        require!(
            matches!((photometric, compression), (1 | 2, _) | (YCBCR, JPEG))
                && (1..=4).contains(&number(decoder, Tag::SamplesPerPixel, 1)),
            "its colours are neither grey, a palette nor RGB; save it as one of those"
        );
        require!(
            (1..=32).contains(&bits) || bits == 64,
            "samples of {bits} bits are not supported; save it with 8, 16 or 32"
        );
        let bytes = bits.div_ceil(8).next_power_of_two();
        let sample = match number(decoder, Tag::SampleFormat, 1) {
            2 => Sample::Signed(bytes),
            3 => Sample::Float(bytes),
            _ => Sample::Unsigned(bytes),
        };
        require!(
            bits == 8 * bytes || sample == Sample::Unsigned(bytes),
            "signed or floating samples of {bits} bits are not supported; save it with 8, 16 or 32"
        );
        let channels = number(decoder, Tag::SamplesPerPixel, 1);
        Ok(Self { width: width as usize, height: height as usize, bits, channels, sample, compression })
    }
}

fn read_page(decoder: &mut Decoder, endian: Endian, page: &Page, file: &[u8]) -> Result<Raster> {
    let format = Format::of(decoder)?;
    let (shape, size) = ([format.width, format.height], format.sample.bytes());
    checked_bytes(&shape, 2 * format.channels * size)?;
    if chunks::handles(decoder, &format) {
        let pixels = chunks::read(decoder, &format, endian, &page.chunks, file)?;
        return Raster::from_channels(&shape, format.sample, format.channels, Endian::Little, pixels);
    }
    require!(
        format.bits < 8 || format.bits == 8 * size,
        "samples of {} bits need LZW or no compression; save it so",
        format.bits
    );
    let layout = decoder.image_buffer_layout().map_err(failure)?;
    let mut pixels = vec![0; layout.complete_len];
    decoder.read_image_bytes(&mut pixels).map_err(failure)?;
    let planes = layout.planes.max(1);
    let row_bytes = layout.row_stride.map_or(1, usize::from);
    // The decoder drops extra channels that are not alpha.
    let interleaved = if format.channels == 1 || planes > 1 {
        1
    } else {
        (8 * row_bytes / (format.width * format.bits)).min(format.channels)
    };
    if format.bits < 8 {
        pixels = unpack_bits(&pixels, format.bits, format.width * interleaved);
    }
    if planes > 1 {
        let plane_size = pixels.len() / planes;
        let sample = |at: usize| &pixels[at % planes * plane_size + at / planes * size..][..size];
        pixels = (0..planes * (plane_size / size)).flat_map(sample).copied().collect();
    }
    if number(decoder, Tag::PhotometricInterpretation, 1) == YCBCR {
        pixels.as_chunks_mut().0.iter_mut().for_each(|pixel| *pixel = rgb_from_ycbcr(*pixel));
    }
    Raster::from_channels(&shape, format.sample, interleaved * planes, Endian::NATIVE, pixels)
}

fn rgb_from_ycbcr(pixel: [u8; 3]) -> [u8; 3] {
    let [luma, blue, red] = pixel.map(f32::from);
    let (blue, red) = (blue - 128.0, red - 128.0);
    [luma + 1.402 * red, luma - 0.344_136 * blue - 0.714_136 * red, luma + 1.772 * blue]
        .map(|level| level.round() as u8)
}
