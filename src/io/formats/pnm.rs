//! PBM, PGM and PPM. Common decoders rescale or invert the samples, and labels must stay as stored.

use crate::io::raster::{Endian, Raster, checked_bytes, unpack_bits};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input};

/// Takes the next number, after white space and comments. With `digits` of one, numbers need no space between them.
fn take_number(rest: &mut &[u8], digits: usize) -> Option<usize> {
    while let [b'#', ..] = rest.trim_ascii_start() {
        *rest = rest.trim_ascii_start();
        *rest = &rest[rest.iter().position(|&byte| matches!(byte, b'\n' | b'\r'))?..];
    }
    *rest = rest.trim_ascii_start();
    let length = rest.iter().take(digits).take_while(|byte| byte.is_ascii_digit()).count();
    std::str::from_utf8(rest.split_off(..length)?).ok()?.parse().ok()
}

pub fn read(bytes: &[u8]) -> Result<Raster> {
    let (kind, mut rest) = (bytes[1] - b'1', &bytes[2..]);
    let (binary, bitmap, channels) = (kind >= 3, kind % 3 == 0, if kind % 3 == 2 { 3 } else { 1 });
    let mut field = |name: &str| {
        take_number(&mut rest, usize::MAX).ok_or_else(|| bad_input!("the header has no {name}; save the file again"))
    };
    let shape = [field("width")?, field("height")?];
    let size = if bitmap || field("largest value")? < 256 { 1 } else { 2 };
    let wanted = checked_bytes(&shape, channels * size)?;
    let data = rest.get(1..).unwrap_or_default();
    let mut pixels = match (binary, bitmap) {
        (true, true) => unpack_bits(data, 1, shape[0]),
        (true, false) => data.to_vec(),
        (false, _) => std::iter::from_fn(|| take_number(&mut rest, if bitmap { 1 } else { usize::MAX }))
            .map_while(|value| {
                (value >> (8 * size) == 0).then(|| (value as u16).to_be_bytes().into_iter().skip(2 - size))
            })
            .flatten()
            .collect(),
    };
    pixels.truncate(wanted);
    Raster::from_channels(&shape, Sample::Unsigned(size), channels, Endian::Big, pixels)
}
