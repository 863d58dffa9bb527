//! The connected regions of a grid.

use std::ops::Range;

use rayon::prelude::*;

use super::Grid;
use super::voxels::{Place, Voxels};
use crate::support::ranks::id;
use crate::support::ranks::share::Share;
use crate::support::sets::DisjointSets;

/// Calls `visit` with the voxels of each region whose `key` is one, and not `None`. Voxels are joined by `steps`.
pub fn for_each_region<K: PartialEq>(
    voxels: &Voxels,
    steps: impl Iterator<Item = Place>,
    key: impl Fn(usize) -> Option<K>,
    mut visit: impl FnMut(&[usize]),
) {
    let (steps, mut seen, mut members): (Vec<Place>, _, _) = (steps.collect(), vec![false; voxels.len()], Vec::new());
    for first in 0..voxels.len() {
        let first_key = key(first);
        if first_key.is_none() || std::mem::replace(&mut seen[first], true) {
            continue;
        }
        members.clear();
        members.push(first);
        let mut done = 0;
        while let Some(place) = members.get(done).map(|&at| voxels.place(at)) {
            for (next, _) in steps.iter().filter_map(|step| voxels.locate(place + step)) {
                if !seen[next] && key(next) == first_key {
                    seen[next] = true;
                    members.push(next);
                }
            }
            done += 1;
        }
        visit(&members);
    }
}

/// A bit for each axis along which some voxels reach from one side of the grid to the other.
pub fn spanned(voxels: &Voxels, members: &[usize]) -> u8 {
    let places = members.iter().map(|&at| voxels.place(at));
    let (low, high) =
        places.fold((voxels.counts(), Place::zeros()), |(low, high), place| (low.inf(&place), high.sup(&place)));
    (0..voxels.dimension)
        .fold(0, |bits, axis| bits | u8::from(high[axis] - low[axis] + 1 == voxels.counts()[axis]) << axis)
}

/// One connected part of a set.
#[repr(C)]
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Region {
    pub voxels: u64,
    /// Its box, along the columns, the rows and the layers.
    starts: [u32; 3],
    ends: [u32; 3],
}

impl Region {
    fn and(self, other: Self) -> Self {
        Self {
            voxels: self.voxels + other.voxels,
            starts: [0, 1, 2].map(|axis| self.starts[axis].min(other.starts[axis])),
            ends: [0, 1, 2].map(|axis| self.ends[axis].max(other.ends[axis])),
        }
    }

    /// The voxels that it reaches over, along one of those.
    pub fn reach(&self, coordinate: usize) -> usize {
        (self.ends[coordinate] - self.starts[coordinate]) as usize
    }
}

/// The regions of a set, which does not wrap, as runs along x.
pub struct Regions {
    /// Where each line's runs start, and where the last one's end.
    starts: Vec<usize>,
    /// The columns and the region of each.
    runs: Vec<(Range<u32>, usize)>,
    list: Vec<Region>,
    /// Whether this rank counts each, which one rank does for a region that several have.
    is_counted: Vec<bool>,
}

/// Calls `visit` with the places of each two runs of two lines that come within `slack` of each other.
fn for_each_touch(lines: [&[(Range<u32>, usize)]; 2], slack: u32, mut visit: impl FnMut(usize, usize)) {
    let [mut one, mut other] = [0; 2];
    while let Some(((first, _), (second, _))) = lines[0].get(one).zip(lines[1].get(other)) {
        if first.start < second.end + slack && second.start < first.end + slack {
            visit(one, other);
        }
        *if first.end < second.end { &mut one } else { &mut other } += 1;
    }
}

impl Regions {
    /// `is_member` tells of this rank's voxels, whose layers have `nx` by `ny`. They join by faces, or `by_corners` too.
    pub fn new(
        [nx, ny]: [usize; 2],
        share: &Share,
        is_member: impl Fn(usize) -> bool + Sync,
        by_corners: bool,
    ) -> Self {
        let (first_layer, nz) = (share.own().start, share.own().len());
        let of_line = |line: usize| {
            let (mut runs, mut x) = (Vec::new(), 0);
            while let Some(start) = (x..nx).find(|x| is_member(line * nx + x)) {
                x = (start..nx).find(|x| !is_member(line * nx + x)).unwrap_or(nx);
                runs.push((start as u32..x as u32, 0));
            }
            runs
        };
        let lines: Vec<Vec<_>> = (0..ny * nz).into_par_iter().with_min_len(64).map(of_line).collect();
        let mut starts = vec![0];
        lines.iter().enumerate().for_each(|(line, runs)| starts.push(starts[line] + runs.len()));
        let mut sets = DisjointSets::new(starts[lines.len()]);
        for (line, runs) in lines.iter().enumerate() {
            for (down, back) in [(-1, 0), (0, 1), (-1, 1), (1, 1)].into_iter().take(if by_corners { 4 } else { 2 }) {
                let row = (line % ny).checked_add_signed(down).filter(|&y| y < ny);
                let Some(before) = row.zip((line / ny).checked_sub(back)).map(|(y, z)| z * ny + y) else { continue };
                let join = |one, other| sets.join(starts[line] + one, starts[before] + other);
                for_each_touch([runs, &lines[before]], by_corners.into(), join);
            }
        }
        let (mut runs, mut list) = (Vec::<(Range<u32>, usize)>::new(), Vec::new());
        for (line, (run, _)) in
            lines.into_iter().enumerate().flat_map(|(line, runs)| runs.into_iter().map(move |run| (line, run)))
        {
            let region = runs.get(sets.root(runs.len())).map_or(list.len(), |first| first.1);
            let (y, z) = ((line % ny) as u32, (first_layer + line / ny) as u32);
            let own = Region { voxels: run.len() as u64, starts: [run.start, y, z], ends: [run.end, y + 1, z + 1] };
            match list.get_mut(region) {
                Some(known) => *known = own.and(*known),
                None => list.push(own),
            }
            runs.push((run, region));
        }
        let mut regions = Self { starts, runs, list, is_counted: Vec::new() };
        let links = regions.links_below(ny, share, by_corners);
        regions.is_counted = share.ranks.join(&mut regions.list, links.into_iter(), Region::and);
        regions
    }

    fn runs(&self, line: usize) -> &[(Range<u32>, usize)] {
        &self.runs[self.starts[line]..self.starts[line + 1]]
    }

    /// Each region that touches one of the rank below, with that one's id.
    fn links_below(&self, ny: usize, Share { ranks, .. }: &Share, by_corners: bool) -> Vec<(usize, u64)> {
        let (top, mut outgoing) = (self.starts.len() - 1 - ny, vec![Vec::new(); ranks.count()]);
        if let Some(above) = outgoing.get_mut(ranks.rank() + 1) {
            let of_row = |y: usize| {
                self.runs(top + y).iter().map(move |(run, region)| [y as u32, run.start, run.end, *region as u32])
            };
            above.extend((0..ny).flat_map(of_row));
        }
        let (mut below, mut links) = (vec![Vec::new(); ny], Vec::new());
        for [y, start, end, region] in ranks.exchange::<[u32; 4]>(&outgoing).concat() {
            below[y as usize].push((start..end, region as usize));
        }
        let slack = usize::from(by_corners);
        for (y, other) in
            (0..ny).flat_map(|y| (y.saturating_sub(slack)..ny.min(y + slack + 1)).map(move |other| (y, other)))
        {
            let lines = [self.runs(y), &below[other]];
            for_each_touch(lines, slack as u32, |own, other| {
                links.push((lines[0][own].1, id(ranks.rank() - 1, lines[1][other].1)))
            });
        }
        links
    }

    /// Over all ranks, these are every region once.
    pub fn counted(&self) -> impl Iterator<Item = &Region> {
        self.list.iter().zip(&self.is_counted).filter_map(|(region, is_counted)| is_counted.then_some(region))
    }

    /// The runs of a line of voxels, each with its region.
    pub fn of_line(&self, line: usize) -> impl Iterator<Item = (Range<usize>, &Region)> {
        self.runs(line).iter().map(|(run, region)| (run.start as usize..run.end as usize, &self.list[*region]))
    }
}

/// A bit for each axis that one region of a set spans, without wrapping. The set is of this rank's voxels of a grid.
pub fn spans(grid: &Grid, set: &[bool], by_corners: bool) -> u8 {
    let (shape, last) = (grid.shape(), grid.dimension() - 1);
    let layer = [shape[0], if last == 2 { shape[1] } else { 1 }];
    let regions = Regions::new(layer, &grid.share(), |at| set[at], by_corners);
    let spans = |axis: usize, region: &Region| region.reach(if axis == last { 2 } else { axis }) == shape[axis];
    let is_spanned = |&axis: &usize| !grid.ranks().all(!regions.counted().any(|region| spans(axis, region)));
    (0..=last).filter(is_spanned).fold(0, |bits, axis| bits | 1 << axis)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::support::ranks::threads::on_ranks;

    #[test]
    fn runs_span_what_regions_do() {
        let (mut random, mut seen) = (Xoshiro256PlusPlus::seed_from_u64(1), std::collections::BTreeSet::new());
        for case in 0..2000 {
            let (shape, share) =
                ([9, 9, 1 + 5 * (case % 2)].map(|most| random.random_range(1..=most)), random.random());
            let set: Vec<bool> = (0..shape.iter().product()).map(|_| random.random_bool(share)).collect();
            let grid = Grid::new(&shape, set.iter().map(|&member| i64::from(member))).unwrap();
            let voxels = Voxels::of(&grid, true);
            for (by_corners, steps) in [(false, voxels.faces().collect::<Vec<_>>()), (true, voxels.around().collect())]
            {
                let mut axes = 0;
                for_each_region(
                    &voxels,
                    steps.into_iter(),
                    |at| set[at].then_some(()),
                    |region| axes |= spanned(&voxels, region),
                );
                assert_eq!(spans(&grid, &set, by_corners), axes, "{shape:?} {set:?}");
                if case % 5 == 0 && grid.share().whole() >= 3 {
                    let shared = on_ranks(3, |ranks| {
                        let part = grid.clone().divided(ranks)?;
                        Ok(spans(&part, &Vec::from_iter(part.labels().map(|label| label == 1.into())), by_corners))
                    });
                    assert_eq!(shared, vec![Ok(axes); 3], "{shape:?} {set:?}");
                }
                seen.insert(axes);
            }
        }
        assert_eq!(seen.len(), 8);
    }
}
