//! Rewrites a TIFF's directories in memory, so that the decoder hands out samples as they are stored.
//!
//! The decoder inverts white-is-zero images, and refuses palettes, reversed bit order and fax group 3.

use std::collections::HashSet;
use std::ops::Range;

use crate::io::raster::Endian;
use crate::support::error::{Result, bad_input, require};

const PHOTOMETRIC: u64 = 262;
const FILL_ORDER: u64 = 266;
/// The tags for the offsets and the lengths of strips, and of tiles.
const CHUNKS: [(u64, u64); 2] = [(273, 279), (324, 325)];

/// What the decoder is not told about a page.
pub struct Page {
    /// Where its compressed strips or tiles lie.
    pub chunks: Vec<Range<usize>>,
}

struct Walker<'a> {
    file: &'a mut [u8],
    endian: Endian,
    /// The bytes in an offset: 4, or 8 in BigTIFF.
    word: usize,
}

impl Walker<'_> {
    fn range(&self, start: usize, length: usize) -> Result<Range<usize>> {
        let end = start.checked_add(length).filter(|&end| end <= self.file.len());
        Ok(start
            ..end.ok_or_else(|| bad_input!("the file ends before its data does; it is truncated, so copy it again"))?)
    }

    fn number(&self, start: usize, size: usize) -> Result<usize> {
        Ok(self.endian.unsigned(&self.file[self.range(start, size)?]) as usize)
    }

    /// Where each integer of the entry at `entry` lies.
    fn values(&self, entry: usize) -> Result<Vec<Range<usize>>> {
        let size = match self.number(entry + 2, 2)? {
            3 => 2,
            4 => 4,
            16 => 8,
            _ => 1,
        };
        let (length, inline) = (self.number(entry + 4, self.word)?.saturating_mul(size), entry + 4 + self.word);
        let start = if length <= self.word { inline } else { self.number(inline, self.word)? };
        Ok(self.range(start, length)?.step_by(size).map(|at| at..at + size).collect())
    }

    fn page(&mut self, entries: &[usize]) -> Result<Page> {
        // The decoder would allocate for any count.
        entries.iter().try_for_each(|&entry| self.range(0, self.number(entry + 4, self.word)?).map(drop))?;
        let find = |tag: u64| {
            let entry = entries.iter().find(|&&entry| self.number(entry, 2) == Ok(tag as usize));
            entry.map_or(Ok(Vec::new()), |&entry| self.values(entry))
        };
        let read = |place: &Range<usize>| self.endian.unsigned(&self.file[place.clone()]) as usize;
        let mut chunks = Vec::new();
        for (offsets, lengths) in CHUNKS {
            for (offset, length) in find(offsets)?.iter().zip(&find(lengths)?) {
                chunks.push(self.range(read(offset), read(length))?);
            }
        }
        require!(
            chunks.iter().map(Range::len).sum::<usize>() / 4096 <= self.file.len(),
            "its strips overlap; save the file again"
        );
        let reversed = find(FILL_ORDER)?.first().map(read) == Some(2);
        let photometric = find(PHOTOMETRIC)?.into_iter().find(|place| matches!(read(place), 0 | 3));
        if let Some(place) = photometric {
            let lowest = if self.endian == Endian::Big { place.end - 1 } else { place.start };
            self.file[lowest] = 1;
        }
        for chunk in chunks.iter().filter(|_| reversed) {
            self.file[chunk.clone()].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        Ok(Page { chunks })
    }
}

/// Marks every grey or palette page as black-is-zero, and puts the bits of its data in the usual order.
pub fn normalize(file: &mut [u8]) -> Result<(Endian, Vec<Page>)> {
    let endian = Endian::big_if(file.starts_with(b"MM"));
    let mut walker = Walker { file, endian, word: 4 };
    let big = walker.number(2, 2)? == 43;
    let (word, count_size) = if big { (8, 8) } else { (4, 2) };
    walker.word = word;
    let (mut pages, mut seen) = (Vec::new(), HashSet::new());
    let mut directory = walker.number(word, word)?;
    while directory != 0 {
        require!(seen.insert(directory), "its pages form a loop; the file is damaged, so save it again");
        let (count, entry_size) = (walker.number(directory, count_size)?, 4 + 2 * word);
        let table = walker.range(directory + count_size, count.saturating_mul(entry_size))?;
        pages.push(walker.page(&table.clone().step_by(entry_size).collect::<Vec<_>>())?);
        directory = walker.number(table.end, word)?;
    }
    Ok((endian, pages))
}
