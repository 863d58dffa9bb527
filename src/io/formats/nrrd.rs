//! NRRD, attached or with a `.nhdr` header.

use std::path::Path;

use super::header::{Encoding, Header, Payload, spacing};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::io::text::numbers;
use crate::support::error::{Result, bad_input, require};

pub fn read(path: &Path, bytes: &[u8]) -> Result<Raster> {
    let (header, attached) = Header::parse(bytes, ':', str::is_empty);
    header.needed("sizes")?;
    let (mut shape, mut sample): (Vec<usize>, Sample) = (header.numbers("sizes")?, header.needed("type")?.parse()?);
    let mut sides: Vec<f64> = header.numbers("spacings")?;
    let kinds: Vec<&str> = header.get("kinds").unwrap_or_default().split_whitespace().collect();
    if let Some(axis) = kinds.iter().position(|kind| !matches!(*kind, "domain" | "space" | "???" | "none")) {
        require!(
            axis == 0 && shape.first() == Some(&3) && sample == Sample::BYTE,
            "one of its axes is a {}, not a direction; save the one volume that holds the labels",
            kinds[axis]
        );
        (shape, sample) = (shape.split_off(1), Sample::Colour);
        sides.retain(|side| !side.is_nan());
    }
    if let Some(directions) = header.get("space directions") {
        let length = |vector: &str| -> Result<f64> {
            let parts: Vec<f64> =
                numbers(&vector.split(')').next().unwrap_or_default().replace(',', " "), "space directions")?;
            Ok(parts.iter().map(|part| part * part).sum::<f64>().sqrt())
        };
        sides = directions.split('(').skip(1).map(length).collect::<Result<_>>()?;
    }
    let encoding = match header.needed("encoding")?.to_ascii_lowercase().as_str() {
        "raw" => Encoding::Raw,
        "txt" | "text" | "ascii" => Encoding::Text,
        "hex" => Encoding::Hex,
        "gz" | "gzip" => Encoding::Deflate,
        "bz2" | "bzip2" => Encoding::Bzip2,
        other => return Err(bad_input!("the encoding '{other}' is not supported; save it as raw or gzip")),
    };
    let has_order = sample.bytes() > 1 && sample != Sample::Colour && encoding != Encoding::Text;
    let payload = Payload {
        shape,
        sample,
        endian: Endian::big_if(has_order && header.needed("endian")?.eq_ignore_ascii_case("big")),
        encoding,
        skip: header.numbers("byte skip")?.first().copied().unwrap_or(0),
        skip_lines: header.numbers("line skip")?.first().copied().unwrap_or(0),
    };
    let known = spacing(&sides).filter(|sides| !sides.iter().all(|side| side.is_nan()));
    Ok(payload.read(path, header.get("data file"), attached)?.with_spacing(known))
}
