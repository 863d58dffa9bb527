//! ITK's MetaImage: `.mhd` with a data file, or `.mha`.

use std::path::Path;

use super::header::{Encoding, Header, Payload, spacing};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, require};

pub fn read(path: &Path, bytes: &[u8]) -> Result<Raster> {
    let (header, attached) = Header::parse(bytes, '=', |line| line.starts_with("elementdatafile"));
    let flag = |name: &str| header.get(name).map(|value| value.starts_with(['T', 't', '1']));
    header.needed("DimSize")?;
    // MetaImage's long has 32 bits.
    let kind = header.needed("ElementType")?.to_ascii_uppercase();
    let mut sample: Sample = if kind.contains("LONG_LONG") { kind } else { kind.replace("LONG", "INT") }.parse()?;
    match header.numbers::<usize>("ElementNumberOfChannels")?[..] {
        [] | [1] => {}
        ref channels => {
            require!(
                channels == [3] && sample == Sample::BYTE,
                "a voxel has several channels; save the one that holds the labels"
            );
            sample = Sample::Colour;
        }
    }
    let payload = Payload {
        shape: header.numbers("DimSize")?,
        sample,
        endian: Endian::big_if(flag("BinaryDataByteOrderMSB").or(flag("ElementByteOrderMSB")) == Some(true)),
        encoding: match (flag("BinaryData"), flag("CompressedData")) {
            (Some(false), _) => Encoding::Text,
            (_, Some(true)) => Encoding::Deflate,
            _ => Encoding::Raw,
        },
        skip: header.numbers("HeaderSize")?.first().copied().unwrap_or(0),
        skip_lines: 0,
    };
    let name = Some(header.needed("ElementDataFile")?).filter(|name| !name.eq_ignore_ascii_case("local"));
    let sides = spacing(&header.numbers("ElementSpacing")?).or(spacing(&header.numbers("ElementSize")?));
    Ok(payload.read(path, name, attached)?.with_spacing(sides))
}
