//! Crops and slices.

use crate::io::raster::{Raster, Slices};
use crate::model::grid::describe_shape;
use crate::model::material::voigt::AXES;
use crate::support::error::{Result, bad_input, require};
use crate::support::option::Opt;

/// Of `FROM:TO`, on an axis of so many voxels.
pub fn ends(range: &str, size: usize) -> Option<(usize, usize)> {
    let end =
        |text: &str, default: usize| if text.trim().is_empty() { Some(default) } else { text.trim().parse().ok() };
    range.split_once(':').and_then(|(from, to)| Some((end(from, 0)?, end(to, size)?)))
}

/// Keeps `X0:X1,Y0:Y1[,Z0:Z1]`. An end that is left out is the image's own.
pub fn crop(raster: Raster, ranges: &str) -> Result<Raster> {
    let whole = raster.whole_shape();
    let parts: Vec<&str> = ranges.split(',').collect();
    require!((2..=3).contains(&parts.len()), [Opt::Crop.is(ranges), ": write X0:X1,Y0:Y1 or X0:X1,Y0:Y1,Z0:Z1"]);
    let (mut start, mut shape) = ([0; 3], whole);
    for (axis, part) in parts.iter().enumerate() {
        let (from, to) =
            ends(part, whole[axis]).filter(|&(from, to)| from < to && to <= whole[axis]).ok_or_else(|| {
                bad_input!(
                    [Opt::Crop, format!(": '{part}' is not a range within 0:{} along {}", whole[axis], AXES[axis])],
                    [format!("the image is {}", describe_shape(&whole))]
                )
            })?;
        (start[axis], shape[axis]) = (from, to - from);
    }
    // A rank has read only slices that are kept.
    let part = raster.part.clone().map(|part| Slices { whole: shape[2], ..part });
    part.iter().for_each(|_| (start[2], shape[2]) = (0, raster.shape[2]));
    let source = |[x, y, z]: [usize; 3]| ((start[2] + z) * whole[1] + start[1] + y) * whole[0] + start[0] + x;
    Ok(raster.gather(shape, source).with_part(part))
}

/// Keeps the plane `x=N`, `y=N` or `z=N`. The two axes that are left keep their order.
pub fn slice(raster: Raster, plane: &str) -> Result<Raster> {
    let whole = raster.shape;
    let (name, index) = plane.split_once('=').unwrap_or(("z", plane));
    let axis = AXES.iter().position(|axis| name.trim().eq_ignore_ascii_case(axis));
    let found = axis.zip(index.trim().parse::<usize>().ok()).filter(|&(axis, index)| index < whole[axis]);
    let (axis, index) = found.ok_or_else(|| {
        bad_input!([
            Opt::Slice.is(plane),
            format!(": write x=N, y=N or z=N, from 0 and within {}", describe_shape(&whole))
        ])
    })?;
    let (first, second) = (usize::from(axis == 0), if axis == 2 { 1 } else { 2 });
    let strides = [1, whole[0], whole[0] * whole[1]];
    let spacing = raster.spacing.map(|sides| [sides[first], sides[second], sides[axis]]);
    let source = |[x, y, _]: [usize; 3]| index * strides[axis] + x * strides[first] + y * strides[second];
    Ok(raster.gather([whole[first], whole[second], 1], source).with_spacing(spacing))
}
