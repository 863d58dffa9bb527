//! The chunks of a Zarr array, and the steps that encode each.

use std::ops::Range;
use std::path::Path;

use serde_json::{Value, json};

use crate::io::file::{damaged, load};
use crate::io::formats::axes::{count, folded};
use crate::io::formats::blosc;
use crate::io::formats::codec::{self, Codec};
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

/// An entry of a shard's index is an offset and a length.
const INDEX_ENTRY: usize = 16;
const CHECKSUM: usize = 4;
/// Each is a file to look for.
const MOST_CHUNKS: usize = 1 << 22;

type Fetch<'a> = &'a mut dyn FnMut(usize, &[usize]) -> Result<Option<Vec<u8>>>;

pub fn sizes(list: &Value) -> Result<Vec<usize>> {
    serde_json::from_value(list.clone()).map_err(|_| bad_input!("{list} is not a shape; save the array again"))
}

/// Counts through the places of an array, the last axis fastest.
fn places(sizes: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    (0..sizes.iter().product()).map(move |mut at: usize| {
        let mut place = vec![0; sizes.len()];
        for axis in (0..sizes.len()).rev() {
            (place[axis], at) = (at % sizes[axis], at / sizes[axis]);
        }
        place
    })
}

/// The chunks along each axis.
fn counts(sizes: &[usize], chunk: &[usize]) -> Vec<usize> {
    sizes.iter().zip(chunk).map(|(size, side)| size.div_ceil(*side)).collect()
}

pub fn whole(sizes: &[usize]) -> Vec<Range<usize>> {
    sizes.iter().map(|&size| 0..size).collect()
}

pub struct Array {
    pub sizes: Vec<usize>,
    chunk: Vec<usize>,
    sample: Sample,
    /// A missing chunk's value, little-endian.
    fill: Vec<u8>,
    /// In the terms of version 3, and in the order of encoding.
    codecs: Vec<Value>,
    prefix: Option<&'static str>,
    separator: String,
}

fn fill(value: &Value, sample: Sample) -> Vec<u8> {
    let named = || value.as_str().and_then(|name| name.parse().ok());
    let number = value.as_f64().or(value.as_bool().map(f64::from)).or_else(named).unwrap_or(0.0);
    let bits = match sample {
        Sample::Float(2) => half::f16::from_f64(number).to_bits().into(),
        Sample::Float(4) => (number as f32).to_bits().into(),
        Sample::Float(_) => number.to_bits(),
        _ => value.as_u64().unwrap_or(value.as_i64().unwrap_or(number as i64) as u64),
    };
    bits.to_le_bytes()[..sample.bytes()].to_vec()
}

/// The type and the codecs of an array of version 2.
fn older_encoding(metadata: &Value, axes: usize) -> Result<(Sample, Vec<Value>)> {
    let name = metadata["dtype"].as_str().unwrap_or_default();
    let sample = match (name.get(1..2), name.get(2..).and_then(|size| size.parse().ok())) {
        (Some("u" | "b"), Some(size)) => Sample::Unsigned(size),
        (Some("i"), Some(size)) => Sample::Signed(size),
        (Some("f"), Some(size)) => Sample::Float(size),
        _ => return Err(bad_input!("the array holds {}, not numbers; save the labels as integers", metadata["dtype"])),
    };
    let reversed = json!({"name": "transpose", "configuration": {"order": Vec::from_iter((0..axes).rev())}});
    let mut codecs = Vec::from_iter((metadata["order"] == "F").then_some(reversed));
    codecs.push(
        json!({"name": "bytes", "configuration": {"endian": if name.starts_with('>') { "big" } else { "little" }}}),
    );
    let steps = metadata["filters"].as_array().into_iter().flatten().chain([&metadata["compressor"]]);
    codecs.extend(steps.filter(|step| !step.is_null()).map(|step| json!({"name": step["id"], "configuration": step})));
    Ok((sample.checked()?, codecs))
}

impl Array {
    pub fn parse(metadata: &Value) -> Result<Self> {
        let sizes = sizes(&metadata["shape"])?;
        let (chunk, (sample, codecs), prefix, separator) = if metadata["zarr_format"] == 2 {
            (&metadata["chunks"], older_encoding(metadata, sizes.len())?, None, &metadata["dimension_separator"])
        } else {
            let sample: Sample = metadata["data_type"].as_str().unwrap_or_default().parse()?;
            let (keys, codecs) =
                (&metadata["chunk_key_encoding"], metadata["codecs"].as_array().cloned().unwrap_or_default());
            let prefix = (keys["name"] != "v2").then_some("c");
            (
                &metadata["chunk_grid"]["configuration"]["chunk_shape"],
                (sample, codecs),
                prefix,
                &keys["configuration"]["separator"],
            )
        };
        let separator = separator.as_str().unwrap_or(if prefix.is_some() { "/" } else { "." }).to_string();
        require!(
            separator == "/" || separator == ".",
            "'{separator}' cannot separate a chunk's indices; save it again"
        );
        let (chunk, fill) = (self::sizes(chunk)?, fill(&metadata["fill_value"], sample));
        Ok(Self { sizes, chunk, sample, fill, codecs, prefix, separator })
    }

    /// The values within these `ranges` of its axes.
    pub fn read(&self, folder: &Path, ranges: &[Range<usize>]) -> Result<Raster> {
        let path = |place: &[usize]| {
            let parts: Vec<String> =
                self.prefix.map(String::from).into_iter().chain(place.iter().map(usize::to_string)).collect();
            folder.join(parts.join(&self.separator))
        };
        let mut fetch =
            |_, place: &[usize]| Some(path(place)).filter(|path| path.exists()).map(|path| load(&path)).transpose();
        let bytes = self.assemble((&self.sizes, ranges), &self.chunk, &self.codecs, &mut fetch)?;
        let found = places(&counts(&self.sizes, &self.chunk)).any(|place| path(&place).exists());
        let sizes = Vec::from_iter(ranges.iter().map(Range::len));
        let mut raster = Raster::new(&folded(&sizes), self.sample, Endian::Little, bytes)?;
        raster.warnings.extend((!found).then(|| "no chunk of the array is there; was its folder copied whole?".into()));
        Ok(raster)
    }

    /// The values within some `ranges` of an array of `sizes`, from the chunks that `fetch` finds by their number or their
    /// place. The last range is whole.
    fn assemble(
        &self,
        (sizes, ranges): (&[usize], &[Range<usize>]),
        chunk: &[usize],
        codecs: &[Value],
        fetch: Fetch,
    ) -> Result<Vec<u8>> {
        require!(chunk.len() == sizes.len(), "its chunks and its shape differ in their axes; save it again");
        let (size, kept) = (self.sample.bytes(), Vec::from_iter(ranges.iter().map(Range::len)));
        let length = checked_bytes(&folded(chunk), 3 * size).and(checked_bytes(&folded(&kept), size))?;
        let counts = counts(sizes, chunk);
        require!(
            count(counts.iter().copied()) <= MOST_CHUNKS,
            "it has over {MOST_CHUNKS} chunks; save it with larger ones"
        );
        let (mut bytes, last) = (self.fill.repeat(length / size), sizes.len() - 1);
        for (number, place) in places(&counts).enumerate() {
            let corner: Vec<usize> = place.iter().zip(chunk).map(|(index, side)| index * side).collect();
            let is_wanted = (0..last)
                .all(|axis| corner[axis] < ranges[axis].end && corner[axis] + chunk[axis] > ranges[axis].start);
            let Some(encoded) = is_wanted.then(|| fetch(number, &place)).transpose()?.flatten() else { continue };
            let values = self.decode(encoded, chunk, codecs)?;
            let width = chunk[last].min(sizes[last] - corner[last]) * size;
            for (row, within) in values.chunks_exact(chunk[last] * size).zip(places(&chunk[..last])) {
                let at = (0..last).try_fold(0, |at, axis| {
                    Some(corner[axis] + within[axis])
                        .filter(|index| ranges[axis].contains(index))
                        .map(|index| at * kept[axis] + index - ranges[axis].start)
                });
                if let Some(at) = at {
                    bytes[(at * sizes[last] + corner[last]) * size..][..width].copy_from_slice(&row[..width]);
                }
            }
        }
        Ok(bytes)
    }

    /// A chunk's little-endian values.
    fn decode(&self, encoded: Vec<u8>, shape: &[usize], codecs: &[Value]) -> Result<Vec<u8>> {
        let (size, length) = (self.sample.bytes(), shape.iter().product::<usize>() * self.sample.bytes());
        let (settings, rest) =
            (codecs.first().map_or(&Value::Null, |first| &first["configuration"]), codecs.get(1..).unwrap_or_default());
        let mut bytes = match codecs.first().and_then(|first| first["name"].as_str()) {
            Some("transpose") => {
                let order = sizes(&settings["order"])?;
                let is_order = order.len() == shape.len() && (0..shape.len()).all(|axis| order.contains(&axis));
                require!(is_order, "{order:?} is not an order of its axes; save it again");
                let stored = self.decode(encoded, &Vec::from_iter(order.iter().map(|&axis| shape[axis])), rest)?;
                let at = |place: Vec<usize>| order.iter().fold(0, |at, &axis| at * shape[axis] + place[axis]);
                return Ok(places(shape).flat_map(|place| &stored[at(place) * size..][..size]).copied().collect());
            }
            Some("sharding_indexed") if rest.is_empty() => return self.decode_shard(&encoded, shape, settings),
            Some("bytes") => rest.iter().rev().try_fold(encoded, |bytes, step| expand(bytes, step, length))?,
            _ => return Err(bad_input!("its order of codecs is not supported; save it with the default ones")),
        };
        require!(
            bytes.len() == length,
            "a chunk has {} bytes for {length}; it is damaged, so save it again",
            bytes.len()
        );
        if settings["endian"] == "big" {
            bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
        Ok(bytes)
    }

    fn decode_shard(&self, shard: &[u8], shape: &[usize], settings: &Value) -> Result<Vec<u8>> {
        let chunk = sizes(&settings["chunk_shape"])?;
        let count: usize = shape.iter().zip(&chunk).map(|(size, side)| size.div_ceil((*side).max(1))).product();
        let length = count * INDEX_ENTRY + if settings["index_codecs"][1].is_null() { 0 } else { CHECKSUM };
        let end = shard.len().checked_sub(length).ok_or_else(|| damaged("a shard has no index"))?;
        let index = &shard[if settings["index_location"] == "start" { 0 } else { end }..];
        let codecs = settings["codecs"].as_array().map_or(&[][..], Vec::as_slice);
        self.assemble((shape, &whole(shape)), &chunk, codecs, &mut |number, _| {
            let [start, length] = [0, 8].map(|at| Endian::Little.unsigned(&index[number * INDEX_ENTRY + at..][..8]));
            let data = shard.get(start as usize..).and_then(|rest| rest.get(..length as usize));
            (start != u64::MAX)
                .then(|| data.map(<[u8]>::to_vec).ok_or_else(|| damaged("a shard ends early")))
                .transpose()
        })
    }
}

fn expand(mut bytes: Vec<u8>, step: &Value, length: usize) -> Result<Vec<u8>> {
    let most = length + CHECKSUM;
    match step["name"].as_str().unwrap_or_default().trim_start_matches("numcodecs.") {
        "blosc" => blosc::expand(&bytes, most),
        "zlib" | "gzip" => Codec::Deflate.expand(&bytes, most),
        "bz2" => Codec::Bzip2.expand(&bytes, most),
        "lzma" => Codec::Xz.expand(&bytes, most),
        "zstd" => Codec::Zstd.expand(&bytes, most),
        // After the length.
        "lz4" => codec::lz4(bytes.get(4..).unwrap_or_default(), length),
        "shuffle" => {
            Ok(blosc::unshuffle(&bytes, step["configuration"]["elementsize"].as_u64().unwrap_or(4).max(1) as usize))
        }
        "crc32c" => {
            bytes.truncate(bytes.len().saturating_sub(CHECKSUM));
            Ok(bytes)
        }
        other => Err(bad_input!("the codec '{other}' is not supported; save it with blosc, zstd or gzip")),
    }
}
