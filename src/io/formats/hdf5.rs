//! HDF5, as FANS and h5py store a microstructure.

use hdf5_pure::{DType, Dataset, File, Group};

use super::npy::spatial_shape;
use super::{choose, damaged};
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

/// Links can form loops, so the search for datasets is bounded.
const MOST_GROUPS: usize = 10_000;

fn find_grids(root: Group) -> Result<Vec<(String, Dataset)>> {
    let (mut open, mut grids) = (vec![(String::new(), root)], Vec::new());
    for _ in 0..MOST_GROUPS {
        let Some((path, group)) = open.pop() else {
            grids.sort_by(|a: &(String, Dataset), b| a.0.cmp(&b.0));
            return Ok(grids);
        };
        for name in group.datasets().map_err(damaged)? {
            let dataset = group.dataset(&name).map_err(damaged)?;
            if dataset.shape().is_ok_and(|shape| spatial_shape(&shape).is_ok()) {
                grids.push((format!("{path}/{name}"), dataset));
            }
        }
        for name in group.groups().map_err(damaged)? {
            open.push((format!("{path}/{name}"), group.group(&name).map_err(damaged)?));
        }
    }
    Err(bad_input!("it has more than {MOST_GROUPS} groups; name the labels with --dataset /path"))
}

pub fn read(path: &std::path::Path, name: Option<&str>) -> Result<Raster> {
    let file = File::open_streaming(path).map_err(damaged)?;
    require!(
        file.file_size() >= file.superblock().eof_address,
        "the file ends before its data does; it is truncated, so copy it again"
    );
    let dataset = match name.and_then(|name| file.dataset(name).ok()) {
        Some(dataset) => dataset,
        None => choose(find_grids(file.root())?, name)?,
    };
    let mut shape = spatial_shape(&dataset.shape().map_err(damaged)?)?;
    let size = dataset.element_size().map_err(damaged)? as usize;
    checked_bytes(&shape, size.saturating_mul(3))?;
    let chunk = dataset.chunk_shape().map_err(damaged)?.unwrap_or_default();
    let chunk_bytes = chunk.iter().fold(size as u64, |bytes, &side| bytes.saturating_mul(side));
    require!(
        chunk_bytes < 1 << 32,
        "its chunks claim more than the 4 GiB that HDF5 allows; the file is damaged, so save it again"
    );
    let unreadable =
        |cause| bad_input!("cannot read the dataset ({cause}); save it again, with gzip or no compression");
    macro_rules! numbers {
        ($read:ident, $sample:ident) => {{
            let values = dataset.$read().map_err(unreadable)?;
            (Sample::$sample(size_of_val(&values[..]) / values.len().max(1)), bytemuck::cast_slice(&values).to_vec())
        }};
    }
    let (sample, bytes) = match dataset.dtype().map_err(damaged)? {
        DType::U8 => numbers!(read_u8, Unsigned),
        DType::U16 => numbers!(read_u16, Unsigned),
        DType::U32 => numbers!(read_u32, Unsigned),
        DType::U64 => numbers!(read_u64, Unsigned),
        DType::I8 | DType::I16 => numbers!(read_i16, Signed),
        DType::I32 => numbers!(read_i32, Signed),
        DType::I64 => numbers!(read_i64, Signed),
        DType::F32 => numbers!(read_f32, Float),
        DType::F64 => numbers!(read_f64, Float),
        // This is how h5py stores booleans.
        DType::Enum(_) if size == 1 => (Sample::Signed(1), dataset.read_raw().map_err(unreadable)?),
        other => return Err(bad_input!("the dataset holds {other}, not plain numbers; save the labels as integers")),
    };
    let attributes = dataset.attrs().map_err(damaged)?;
    let stated = dataset.attr_datatypes().map_err(damaged)?.contains_key("permute_order");
    let order = attributes.get("permute_order").and_then(|order| order.as_str());
    let order = order.unwrap_or(if stated { "unreadable" } else { "zyx" }).to_ascii_lowercase();
    require!(order == "zyx" || order == "xyz", "its permute_order is '{order}'; set it to zyx or xyz");
    if order == "zyx" {
        return Raster::new(&shape, sample, Endian::NATIVE, bytes);
    }
    shape.reverse();
    Ok(Raster::new(&shape, sample, Endian::NATIVE, bytes)?.stored_in_reverse())
}
