//! VTK image data. Cell data has a voxel per cell, and point data a voxel per point.

pub mod legacy;
pub mod xml;

use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input};

/// The voxels of an array on a grid of `points`.
fn voxels(points: [usize; 3], on_cells: bool) -> [usize; 3] {
    points.map(|count| if on_cells { count.saturating_sub(1).max(1) } else { count })
}

/// One channel is a number, and three bytes are a colour.
fn with_channels(sample: Sample, channels: usize) -> Option<Sample> {
    match channels {
        1 => Some(sample),
        3 if sample == Sample::BYTE => Some(Sample::Colour),
        _ => None,
    }
}

fn triple<T: std::str::FromStr>(text: &str, field: &str) -> Result<[T; 3]> {
    crate::io::text::numbers(text, field)?
        .try_into()
        .map_err(|_| bad_input!("{field} needs three numbers; save the file again"))
}
