//! An image or volume as its file stores it, before its values become labels.

use crate::model::grid::voxels::Voxels;
use std::io::Read;

use super::sample::{Sample, Value};
use crate::model::grid::{checked_shape, describe_shape};
use crate::model::length::Length;
use crate::model::material::Phases;
use crate::support::error::{Fault, Result, bad_input, require};
use crate::support::message::Message;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endian {
    Little,
    Big,
}

impl Endian {
    pub const NATIVE: Self = Self::big_if(cfg!(target_endian = "big"));

    pub const fn big_if(big: bool) -> Self {
        if big { Self::Big } else { Self::Little }
    }

    /// Reads an unsigned integer of up to eight bytes.
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self == Self::Big { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }
}

#[derive(Debug, Clone)]
pub struct Raster {
    pub shape: [usize; 3],
    pub sample: Sample,
    /// `[z][y][x]`, little-endian.
    pub bytes: Vec<u8>,
    pub spacing: Option<[f64; 3]>,
    /// The unit of the spacing.
    pub length: Option<Length>,
    /// Why the file's voxel size cannot be used. This counts unless the user gives one.
    pub spacing_fault: Option<Fault>,
    /// The colours of bytes that are indices.
    pub palette: Vec<[u8; 3]>,
    /// Phases that the file itself defines.
    pub phases: Phases,
    /// The rows at the bottom that the file calls a microscope's data bar.
    pub data_bar: Option<usize>,
    pub warnings: Vec<Message>,
    /// If it is only one rank's part of the file's volume.
    pub part: Option<Slices>,
}

/// Some of a volume's slices, and the number of all.
#[derive(Debug, Clone)]
pub struct Slices {
    pub own: std::ops::Range<usize>,
    pub whole: usize,
}

/// The bytes that an array takes, if it is within the limits and the free memory. Call this before allocating.
pub fn checked_bytes(shape: &[usize], bytes_per_voxel: usize) -> Result<usize> {
    let voxels: usize = checked_shape(shape)?.iter().product();
    let bytes = voxels.saturating_mul(bytes_per_voxel);
    let job = format!("reading {}", describe_shape(shape));
    crate::support::memory::ensure(
        (bytes as u64).saturating_add(2 * voxels as u64),
        &job,
        "check the size, or cut the file down",
    )?;
    Ok(bytes)
}

impl Raster {
    pub fn new(shape: &[usize], sample: Sample, endian: Endian, mut bytes: Vec<u8>) -> Result<Self> {
        let shape = checked_shape(shape)?;
        let wanted = shape.iter().product::<usize>() * sample.checked()?.bytes();
        require!(
            bytes.len() == wanted,
            "{} takes {wanted} bytes, but there are {}; the file is truncated or its header is wrong, so save it again",
            describe_shape(&shape),
            bytes.len()
        );
        if endian == Endian::Big && sample != Sample::Colour {
            bytes.chunks_exact_mut(sample.bytes()).for_each(<[u8]>::reverse);
        }
        let (palette, phases, data_bar, warnings) = Default::default();
        Ok(Self {
            shape,
            sample,
            bytes,
            spacing: None,
            length: None,
            spacing_fault: None,
            palette,
            phases,
            data_bar,
            warnings,
            part: None,
        })
    }

    /// Reads just as much as the shape needs. Memory grows only with what the source really delivers.
    pub fn read(shape: &[usize], sample: Sample, endian: Endian, source: impl Read) -> Result<Self> {
        let wanted = checked_bytes(shape, sample.checked()?.bytes())?;
        let mut bytes = Vec::new();
        source.take(wanted as u64).read_to_end(&mut bytes).map_err(super::file::damaged)?;
        Self::new(shape, sample, endian, bytes)
    }

    /// Parses a number per voxel. Empty words are passed over.
    pub fn from_numbers<'t>(shape: &[usize], words: impl Iterator<Item = &'t str>) -> Result<Self> {
        let voxels = checked_bytes(shape, 8)? / 8;
        let parse = |word: &str| {
            word.parse::<f64>().map_err(|_| bad_input!("'{word:.20}' in the data is not a number; save the file again"))
        };
        let values: Vec<f64> = words.filter(|word| !word.is_empty()).map(parse).collect::<Result<_>>()?;
        require!(
            values.len() == voxels,
            "{} takes {voxels} values, but there are {}; the file is truncated or its header is wrong, so save it again",
            describe_shape(shape),
            values.len()
        );
        Self::new(shape, Sample::Float(8), Endian::NATIVE, bytemuck::cast_slice(&values).to_vec())
    }

    /// Builds a raster from interleaved channels: grey, grey and alpha, RGB or RGBA.
    pub fn from_channels(
        shape: &[usize],
        sample: Sample,
        channels: usize,
        endian: Endian,
        bytes: Vec<u8>,
    ) -> Result<Self> {
        require!((1..=4).contains(&channels), "a voxel has {channels} channels; save the one that holds the labels");
        if channels == 1 {
            return Self::new(shape, sample, endian, bytes);
        }
        let size = sample.checked()?.bytes();
        let pixels = || bytes.chunks_exact(channels * size);
        let colour_size = if channels < 3 { size } else { 3 * size };
        let first = bytes.get(..channels * size).unwrap_or_default();
        let alpha_varies = pixels().any(|pixel| pixel[colour_size..] != first[colour_size..]);
        require!(
            !alpha_varies || pixels().any(|pixel| pixel[..colour_size] != first[..colour_size]),
            "the picture is only in the alpha channel, which is not read; flatten it onto a background"
        );
        let grey = channels < 3 || pixels().all(|pixel| pixel[..2 * size] == pixel[size..3 * size]);
        let mut raster = if grey {
            Self::new(shape, sample, endian, pixels().flat_map(|pixel| &pixel[..size]).copied().collect())?
        } else {
            require!(
                matches!(sample, Sample::Unsigned(1 | 2)),
                "colours of this type have no #rrggbb label; save as 8-bit RGB or as grey"
            );
            let top = if endian == Endian::Big { 0 } else { size - 1 };
            let colour = |pixel: &[u8]| [0, 1, 2].map(|channel| pixel[channel * size + top]);
            let mut seen = std::collections::HashMap::new();
            require!(
                size == 1
                    || pixels()
                        .all(|pixel| *seen.entry(colour(pixel)).or_insert(&pixel[..colour_size])
                            == &pixel[..colour_size]),
                "some 16-bit colours would share one #rrggbb label; save as 8-bit RGB or as grey"
            );
            Self::new(shape, Sample::Colour, endian, pixels().flat_map(colour).collect())?
        };
        raster
            .warnings
            .extend(alpha_varies.then(|| "transparency varies and is ignored: labels are the stored colours".into()));
        Ok(raster)
    }

    pub fn with_spacing(mut self, spacing: Option<[f64; 3]>) -> Self {
        self.spacing = spacing;
        self
    }

    pub fn with_checked_spacing(mut self, spacing: Result<Option<[f64; 3]>>) -> Self {
        self.spacing_fault = spacing.as_ref().err().cloned();
        self.with_spacing(spacing.unwrap_or_default())
    }

    /// Names the unit of the spacing, which must be set first. One that is not known is passed over.
    pub fn in_unit(mut self, unit: &str) -> Self {
        self.length = self.spacing.and(Length::parse(unit));
        self
    }

    pub fn with_part(self, part: Option<Slices>) -> Self {
        Self { part, ..self }
    }

    /// That of the volume which it may be a part of.
    pub fn whole_shape(&self) -> [usize; 3] {
        [self.shape[0], self.shape[1], self.part.as_ref().map_or(self.shape[2], |part| part.whole)]
    }

    pub fn with_palette(mut self, palette: Vec<[u8; 3]>) -> Self {
        self.palette = if self.sample == Sample::BYTE { palette } else { Vec::new() };
        self
    }

    /// Its places, which end at its faces.
    pub fn voxels(&self) -> Voxels {
        let dimension = if self.shape[2] == 1 { 2 } else { 3 };
        let side = |axis: usize| {
            self.spacing.map(|sides| sides[axis]).filter(|side| side.is_normal() && *side > 0.0).unwrap_or(1.0)
        };
        Voxels {
            shape: self.shape,
            sides: [0, 1, 2].map(|axis| side(axis) * f64::from(axis < dimension)).into(),
            dimension,
            bounded: true,
        }
    }

    pub fn value(&self, at: usize) -> Value {
        self.sample.decode(&self.bytes[at * self.sample.bytes()..][..self.sample.bytes()])
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Value> + Clone + '_ {
        self.bytes.chunks_exact(self.sample.bytes()).map(|bytes| self.sample.decode(bytes))
    }

    /// A raster of `shape` whose voxel at each place is this one's number `source(place)`.
    pub fn gather(self, shape: [usize; 3], source: impl Fn([usize; 3]) -> usize) -> Self {
        let size = self.sample.bytes();
        let mut bytes = Vec::with_capacity(shape.iter().product::<usize>() * size);
        for (z, y) in (0..shape[2]).flat_map(|z| (0..shape[1]).map(move |y| (z, y))) {
            for x in 0..shape[0] {
                bytes.extend_from_slice(&self.bytes[source([x, y, z]) * size..][..size]);
            }
        }
        Self { shape, bytes, ..self }
    }
}

/// Spreads samples of an odd number of bits, highest first, to whole little-endian bytes. Every row starts on a byte.
pub fn unpack_bits(packed: &[u8], bits: usize, row_samples: usize) -> Vec<u8> {
    let size = bits.div_ceil(8).next_power_of_two();
    let sample = move |row: &[u8], at: usize| {
        let end = (at + 1) * bits;
        let value = Endian::Big.unsigned(&row[at * bits / 8..end.div_ceil(8)]) >> (end.next_multiple_of(8) - end);
        (value & ((1 << bits) - 1)).to_le_bytes().into_iter().take(size)
    };
    let rows = packed.chunks_exact((row_samples * bits).div_ceil(8).max(1));
    rows.flat_map(|row| (0..row_samples).flat_map(move |at| sample(row, at))).collect()
}
