//! The basins of a depth map and the saddles between them, found slab by slab.
//!
//! Elements are ordered by depth and then by index, so the result does not depend on the slabs. All that must then be
//! done in order is to go through the saddles, which are few.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use crate::fem::layout::Layout;

/// A slab has about so many elements.
const SLAB: usize = 1 << 14;

/// Where two basins meet at their greatest depth, and on how many faces they meet.
pub struct Saddle {
    pub basins: [u32; 2],
    pub depth: u8,
    pub faces: u32,
}

/// The first elements of the lines beside one: back and ahead in the rows, then in the layers.
fn beside(layout: &Layout, line: usize) -> [usize; 4] {
    let (row, layer, Layout { columns, rows, layers, .. }) = (line % layout.rows, line / layout.rows, *layout);
    let start = |row: usize, layer: usize| (layer % layers * rows + row % rows) * columns;
    [start(row + rows - 1, layer), start(row + 1, layer), start(row, layer + layers - 1), start(row, layer + 1)]
}

/// For each element, its deepest neighbour among those that come before it, or else itself.
fn steepest_ascents(layout: &Layout, depths: &[u8]) -> Vec<AtomicU32> {
    let (columns, mut parents) = (layout.columns, vec![0_u32; depths.len()]);
    parents.par_chunks_mut(columns).enumerate().with_min_len(SLAB / columns + 1).for_each(|(line, parents)| {
        let (start, others) = (line * columns, beside(layout, line));
        let rank = |at: usize| u64::from(depths[at]) << 32 | u64::from(!(at as u32));
        for (x, parent) in parents.iter_mut().enumerate().filter(|&(x, _)| depths[start + x] > 0) {
            let along = [if x == 0 { columns - 1 } else { x - 1 }, if x + 1 == columns { 0 } else { x + 1 }, x];
            let around = along.map(|x| start + x).into_iter().chain(others.map(|start| start + x));
            *parent = !(around.map(rank).fold(0, u64::max) as u32);
        }
    });
    parents.into_iter().map(AtomicU32::new).collect()
}

/// Writes the basin of each element that has a depth, and returns the depth of each basin's peak, deepest first.
pub fn basins(layout: &Layout, depths: &[u8], of_element: &mut [u32]) -> Vec<u8> {
    let parents = steepest_ascents(layout, depths);
    let parent = |at: u32| parents[at as usize].load(Relaxed);
    // Threads shorten each other's paths, which leaves every path's end as it is.
    let climb = |(slab, of_element): (usize, &mut [u32])| {
        let mut peaks = Vec::new();
        for (at, peak) in (slab * SLAB..).zip(of_element).filter(|&(at, _)| depths[at] > 0) {
            *peak = at as u32;
            while parent(*peak) != *peak {
                *peak = parent(*peak);
            }
            let mut step = at as u32;
            while parent(step) != *peak {
                let next = parent(step);
                parents[step as usize].store(*peak, Relaxed);
                step = next;
            }
            peaks.extend((*peak == at as u32).then_some((Reverse(depths[at]), *peak)));
        }
        peaks
    };
    let mut peaks: Vec<_> = of_element.par_chunks_mut(SLAB).enumerate().flat_map_iter(climb).collect();
    peaks.par_sort_unstable();
    (0..).zip(&peaks).for_each(|(basin, &(_, peak))| parents[peak as usize].store(basin, Relaxed));
    let flooded = of_element.par_iter_mut().zip(depths).with_min_len(SLAB).filter(|(_, depth)| **depth > 0);
    flooded.for_each(|(basin, _)| *basin = parent(*basin));
    peaks.into_iter().map(|(Reverse(depth), _)| depth).collect()
}

/// Keeps one saddle for each pair of basins.
fn merge(saddles: &mut Vec<Saddle>) {
    saddles.dedup_by(|next, kept| {
        let is_same = next.basins == kept.basins;
        if is_same {
            (kept.depth, kept.faces) = (kept.depth.max(next.depth), kept.faces + next.faces);
        }
        is_same
    });
}

/// The saddles between `count` basins, deepest first, and the elements of each basin.
pub fn saddles(layout: &Layout, depths: &[u8], of_element: &[u32], count: usize) -> (Vec<Saddle>, Vec<u32>) {
    let (columns, sizes) = (layout.columns, Vec::from_iter((0..count).map(|_| AtomicU32::new(0))));
    let (lines, in_slab) = (depths.len() / columns, SLAB / columns + 1);
    let of_slab = |slab: usize| {
        let mut saddles = Vec::new();
        for line in slab * in_slab..lines.min((slab + 1) * in_slab) {
            let (start, [_, below, _, behind]) = (line * columns, beside(layout, line));
            let (own, own_depths) = (&of_element[start..][..columns], &depths[start..][..columns]);
            for (next, shift) in [(start, 1), (below, 0), (behind, 0)].into_iter().filter(|&own| own != (start, 0)) {
                for x in (0..columns).filter(|&x| own_depths[x] > 0) {
                    let at = next + if x + shift == columns { 0 } else { x + shift };
                    if of_element[at] != own[x] && depths[at] > 0 {
                        let basins = [own[x].min(of_element[at]), own[x].max(of_element[at])];
                        saddles.push(Saddle { basins, depth: own_depths[x].min(depths[at]), faces: 1 });
                    }
                }
            }
            let mut x = 0;
            for run in own.chunk_by(u32::eq) {
                let flooded = own_depths[x..x + run.len()].iter().filter(|&&depth| depth > 0).count();
                if flooded > 0 {
                    sizes[run[0] as usize].fetch_add(flooded as u32, Relaxed);
                }
                x += run.len();
            }
        }
        merge(&mut saddles);
        saddles.sort_unstable_by_key(|saddle| saddle.basins);
        merge(&mut saddles);
        saddles
    };
    let saddles = deepest_first((0..lines.div_ceil(in_slab)).into_par_iter().flat_map_iter(of_slab).collect());
    (saddles, sizes.into_iter().map(AtomicU32::into_inner).collect())
}

/// With one for each pair of basins.
pub fn deepest_first(mut saddles: Vec<Saddle>) -> Vec<Saddle> {
    saddles.par_sort_unstable_by_key(|saddle| saddle.basins);
    merge(&mut saddles);
    saddles.par_sort_unstable_by_key(|saddle| (Reverse(saddle.depth), saddle.basins));
    saddles
}
