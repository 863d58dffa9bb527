//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::io::Cursor;

use super::{choose, damaged, npy};
use crate::io::raster::Raster;
use crate::support::error::Result;

pub fn read(bytes: &[u8], dataset: Option<&str>) -> Result<Raster> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut arrays = Vec::new();
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if let Some(name) = name.strip_suffix(".npy").filter(|_| npy::holds_grid(&mut entry)) {
            arrays.push((name.to_string(), index));
        }
    }
    let mut entry = archive.by_index(choose(arrays, dataset)?).map_err(damaged)?;
    let raster = npy::read(&mut entry)?;
    super::check_end(entry)?;
    Ok(raster)
}
