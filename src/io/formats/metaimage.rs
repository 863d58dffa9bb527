//! ITK's MetaImage: `.mhd` with a data file, or `.mha`.

use std::path::Path;

use super::Choice;
use super::axes::{Axes, Role};
use super::codec::Codec;
use super::header::{Encoding, Header, Payload};
use super::spacing::{check_directions, padded};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, require};

pub fn read(path: &Path, bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    let (header, attached) = Header::parse(bytes, '=', |line| line.starts_with("elementdatafile"));
    let flag = |name: &str| header.get(name).map(|value| value.starts_with(['T', 't', '1']));
    header.needed("DimSize")?;
    // MetaImage's long has 32 bits.
    let kind = header.needed("ElementType")?.to_ascii_uppercase();
    let sample: Sample = if kind.contains("LONG_LONG") { kind } else { kind.replace("LONG", "INT") }.parse()?;
    let sizes: Vec<usize> = header.numbers("DimSize")?;
    require!((2..=4).contains(&sizes.len()), "DimSize has {} numbers; save an image or a volume", sizes.len());
    let channels = header.numbers("ElementNumberOfChannels")?.first().copied().unwrap_or(1);
    let within = (if channels == 3 && sample == Sample::BYTE { Role::Colour } else { Role::Channel }, channels);
    let axes = Axes::packed([Role::X, Role::Y, Role::Z, Role::Frame].into_iter().zip(sizes).rev().chain([within]));
    let payload = Payload {
        shape: axes.storage(),
        sample,
        endian: Endian::big_if(flag("BinaryDataByteOrderMSB").or(flag("ElementByteOrderMSB")) == Some(true)),
        encoding: match (flag("BinaryData"), flag("CompressedData")) {
            (Some(false), _) => Encoding::Text,
            (_, Some(true)) => Encoding::Compressed(Codec::Deflate),
            _ => Encoding::Raw,
        },
        skip: header.numbers("HeaderSize")?.first().copied().unwrap_or(0),
        skip_lines: 0,
    };
    let name = Some(header.needed("ElementDataFile")?).filter(|name| !name.eq_ignore_ascii_case("local"));
    let sides = padded(&header.numbers("ElementSpacing")?).or(padded(&header.numbers("ElementSize")?));
    let directions = ["TransformMatrix", "Orientation", "Rotation"].into_iter().find(|name| header.get(name).is_some());
    let square = check_directions(&header.numbers(directions.unwrap_or("TransformMatrix"))?, 3);
    Ok(axes.pick(payload.read(path, name, attached)?, choice)?.with_checked_spacing(square.map(|()| sides)))
}
