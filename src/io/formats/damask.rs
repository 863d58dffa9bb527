//! DAMASK's `.geom`: a header of so many lines, then a material per voxel, with `4 of 2` and `1 to 5` for runs.

use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

fn header_length(text: &str) -> Option<usize> {
    let mut words = text.lines().next()?.split_whitespace();
    words.next()?.parse().ok().filter(|_| words.next().is_some_and(|word| word.to_lowercase().starts_with("head")))
}

pub fn matches(text: &str) -> bool {
    header_length(text).is_some()
}

/// Reads a line such as `grid a 16 b 16 c 8`.
fn triple<T: std::str::FromStr>(header: &[String], names: &[&str], keys: [&str; 3]) -> Result<Option<[T; 3]>> {
    let mut lines = header.iter().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let Some(words) = lines.find(|words| words.first().is_some_and(|word| names.contains(word))) else {
        return Ok(None);
    };
    let value = |key: &str| words.get(words.iter().position(|word| *word == key)? + 1)?.parse().ok();
    let values = keys.into_iter().filter_map(value).collect::<Vec<T>>().try_into();
    values
        .map(Some)
        .map_err(|_| bad_input!("the line '{}' needs a number after each of {}", words.join(" "), keys.join(", ")))
}

pub fn read(text: &str) -> Result<Raster> {
    let mut lines = text.lines().skip(1).map(|line| line.split('#').next().unwrap_or_default().to_lowercase());
    let header: Vec<String> = lines.by_ref().take(header_length(text).unwrap_or(0)).collect();
    let shape: [usize; 3] = triple(&header, &["grid", "resolution", "cells"], ["a", "b", "c"])?
        .ok_or_else(|| bad_input!("the header has no grid; add a line such as 'grid a 16 b 16 c 16'"))?;
    let (voxels, mut labels) = (checked_bytes(&shape, 4)? / 4, Vec::<i32>::new());
    for line in lines {
        let number = |word: &str| {
            word.parse::<i32>().map_err(|_| bad_input!("'{word:.20}' is not a material's number; correct it"))
        };
        let room = voxels + 1 - labels.len();
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [count, "of", label] => {
                labels.extend(std::iter::repeat_n(number(label)?, number(count)?.max(0) as usize).take(room))
            }
            [first, "to", last] => match (number(first)?, number(last)?) {
                (first, last) if first <= last => labels.extend((first..=last).take(room)),
                (first, last) => labels.extend((last..=first).rev().take(room)),
            },
            ref words => labels.extend(words.iter().map(|word| number(word)).collect::<Result<Vec<_>>>()?),
        }
        require!(labels.len() <= voxels, "there are more than the grid's {voxels} materials; correct the header");
    }
    require!(
        labels.len() == voxels,
        "there are {} materials for {voxels} voxels; it is truncated, so copy it again",
        labels.len()
    );
    let size: Option<[f64; 3]> = triple(&header, &["size", "dimension"], ["x", "y", "z"])?;
    let sides = size.map(|size| [0, 1, 2].map(|axis| size[axis] / shape[axis] as f64));
    Ok(Raster::new(&shape, Sample::Signed(4), Endian::NATIVE, bytemuck::cast_slice(&labels).to_vec())?
        .with_spacing(sides))
}
