//! MATLAB's `.mat` up to version 7. Version 7.3 is HDF5.

use std::io::Read;

use super::axes::{self, Axes, Role};
use super::codec::{self, Codec};
use super::{Choice, damaged};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

const HEADER: usize = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u64> = 6..=15;
const COMPLEX: u64 = 0x800;
/// An array's flags, sizes and name each take far less.
const LONGEST_FIELD: usize = 1 << 12;

pub fn matches(start: &[u8]) -> bool {
    start.starts_with(b"MATLAB") && matches!(start.get(HEADER - 2..HEADER), Some(b"IM" | b"MI"))
}

/// MATLAB gives scalars and vectors two axes too.
pub fn is_image(sizes: &[usize]) -> bool {
    sizes.iter().filter(|&&size| size > 1).count() >= 2
}

/// From values of the size (rows, columns, slices, ..), stored by columns.
pub fn arrange(sizes: &[usize], stored: Raster, choice: &mut Choice) -> Result<Raster> {
    let mut roles = vec![Role::Y, Role::X];
    roles.resize(sizes.len(), Role::Unknown);
    let volume = Axes::packed(roles.into_iter().zip(sizes.iter().copied()).rev()).pick(stored, choice)?;
    Ok(axes::doubt_thin_axis(volume, 2))
}

struct Elements<'a> {
    source: Box<dyn Read + 'a>,
    endian: Endian,
}

struct Tag {
    kind: u64,
    length: usize,
    /// The bytes up to the next element.
    padding: usize,
}

impl Elements<'_> {
    fn bytes(&mut self, length: usize) -> Result<Vec<u8>> {
        require!(
            length <= LONGEST_FIELD,
            "an array's header claims {length} bytes; the file is damaged, so save it again"
        );
        let mut bytes = vec![0; length];
        self.source.read_exact(&mut bytes).map(|()| bytes).map_err(damaged)
    }

    fn word(&mut self) -> Result<u64> {
        self.bytes(4).map(|bytes| self.endian.unsigned(&bytes))
    }

    /// Data of up to four bytes shares a word with its length.
    fn tag(&mut self) -> Result<Tag> {
        let word = self.word()?;
        let (length, unit) = if word >> 16 == 0 { (self.word()? as usize, 8) } else { ((word >> 16) as usize, 4) };
        Ok(Tag { kind: word & 0xffff, length, padding: length.next_multiple_of(unit) - length })
    }

    fn field(&mut self) -> Result<Vec<u8>> {
        let Tag { length, padding, .. } = self.tag()?;
        let bytes = self.bytes(length)?;
        self.bytes(padding).map(|_| bytes)
    }

    /// The name and the sizes, if the array is of real numbers.
    fn header(&mut self) -> Result<Option<(String, Vec<usize>)>> {
        let flags = self.field()?;
        let flags = self.endian.unsigned(flags.get(..4).unwrap_or_default());
        if !NUMERIC_CLASSES.contains(&(flags & 0xff)) || flags & COMPLEX != 0 {
            return Ok(None);
        }
        let sizes = self.field()?.chunks_exact(4).map(|size| self.endian.unsigned(size) as usize).collect();
        Ok(Some((String::from_utf8_lossy(&self.field()?).into_owned(), sizes)))
    }

    /// MATLAB stores values in the narrowest type that holds them.
    fn values(mut self, shape: [usize; 3]) -> Result<Raster> {
        let Tag { kind, padding, .. } = self.tag()?;
        let sample = match kind {
            1 | 3 | 5 => Sample::Signed(1 << (kind / 2)),
            2 | 4 | 6 => Sample::Unsigned(1 << (kind / 2 - 1)),
            7 => Sample::Float(4),
            9 => Sample::Float(8),
            12 => Sample::Signed(8),
            13 => Sample::Unsigned(8),
            _ => return Err(bad_input!("the array's type {kind} is not a number's; save the labels as integers")),
        };
        let stored = Raster::read(&shape, sample, self.endian, &mut self.source)?;
        self.source.by_ref().take(padding as u64).read_to_end(&mut Vec::new()).map_err(damaged)?;
        codec::check_end(self.source).map(|()| stored)
    }
}

/// A variable's elements, if it is an array.
fn open(kind: u64, data: &[u8], endian: Endian) -> Result<Option<Elements<'_>>> {
    if kind != COMPRESSED {
        return Ok((kind == MATRIX && !data.is_empty()).then(|| Elements { source: Box::new(data), endian }));
    }
    let mut elements = Elements { source: Codec::Deflate.reader(data)?, endian };
    let tag = elements.tag()?;
    Ok((tag.kind == MATRIX && tag.length > 0).then_some(elements))
}

pub fn read(bytes: &[u8], choice: &mut Choice) -> Result<Raster> {
    let (endian, mut rest, mut arrays) = (Endian::big_if(bytes[HEADER - 1] == b'I'), &bytes[HEADER..], Vec::new());
    while !rest.is_empty() {
        let mut take = |length: usize| rest.split_off(..length).ok_or_else(|| damaged("a variable ends early"));
        let (kind, length) = (endian.unsigned(take(4)?), endian.unsigned(take(4)?) as usize);
        let data = take(length)?;
        let header = open(kind, data, endian)?.map(|mut elements| elements.header()).transpose()?.flatten();
        let image = header.filter(|(name, sizes)| !name.is_empty() && is_image(sizes));
        arrays.extend(image.map(|(name, sizes)| (name, sizes, (kind, data))));
    }
    require!(!arrays.is_empty(), "it holds no 2D or 3D array outside structs and cells; save the labels as a variable");
    let (kind, data) = choice.array(axes::candidates(arrays, choice))?;
    let mut elements = open(kind, data, endian)?.ok_or_else(|| damaged("no array"))?;
    let sizes = elements.header()?.unwrap_or_default().1;
    let stored = elements.values(axes::folded(&Vec::from_iter(sizes.iter().rev().copied())))?;
    arrange(&sizes, stored, choice)
}
