//! Reads a whole file, and says why one cannot be read.

use std::path::Path;

use crate::support::error::{Fault, Result, bad_input, require};

pub fn unreadable(cause: std::io::Error) -> Fault {
    bad_input!("cannot read it ({cause}); check the path")
}

/// A whole file. Errors do not name it.
pub fn load(path: &Path) -> Result<Vec<u8>> {
    let metadata = path.metadata().map_err(unreadable)?;
    require!(metadata.is_file(), "it is not a regular file; save the data to one");
    crate::support::memory::ensure(metadata.len(), "reading the file", "cut it down")?;
    std::fs::read(path).map_err(unreadable)
}

/// The same, of which only the pages that are used get read. Changes do not reach the file.
pub fn map(path: &Path) -> Result<memmap2::MmapMut> {
    let file = std::fs::File::open(path).map_err(unreadable)?;
    // SAFETY: an input must not change while it is read, which holds for any reader.
    unsafe { memmap2::MmapOptions::new().no_reserve_swap().map_copy(&file) }.map_err(unreadable)
}

pub fn damaged(cause: impl std::fmt::Display) -> Fault {
    bad_input!("the file is truncated or damaged ({cause}); copy or save it again")
}
