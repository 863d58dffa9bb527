//! The connected regions of a grid.

use std::ops::Range;

use rayon::prelude::*;

use super::voxels::{Place, Voxels};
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
#[derive(Debug, Clone, Copy, Default)]
pub struct Region {
    pub voxels: u64,
    /// The faces of the grid that it reaches, two bits to an axis.
    faces: u64,
}

impl Region {
    /// Whether it reaches from one side of the grid to the other.
    pub fn spans(&self, axis: usize) -> bool {
        self.faces >> (2 * axis) & 3 == 3
    }
}

/// The regions of a set, which does not wrap, as runs along x.
pub struct Regions {
    /// Where each line's runs start, and where the last one's end.
    starts: Vec<usize>,
    /// The columns and the region of each.
    runs: Vec<(Range<u32>, usize)>,
    pub list: Vec<Region>,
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
    /// Voxels join by faces, or `by_corners` too.
    pub fn new(voxels: &Voxels, is_member: impl Fn(usize) -> bool + Sync, by_corners: bool) -> Self {
        let [nx, ny, nz] = voxels.shape;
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
            list.resize(list.len().max(region + 1), Region::default());
            let (y, z) = (line % ny, line / ny);
            let touches = [run.start == 0, run.end as usize == nx, y == 0, y + 1 == ny, z == 0, z + 1 == nz];
            list[region].faces |= touches.into_iter().rev().fold(0, |bits, touched| bits << 1 | u64::from(touched));
            list[region].voxels += run.len() as u64;
            runs.push((run, region));
        }
        Self { starts, runs, list }
    }

    /// The runs of a line of voxels, each with its region.
    pub fn of_line(&self, line: usize) -> impl Iterator<Item = (Range<usize>, &Region)> {
        let runs = self.runs[self.starts[line]..self.starts[line + 1]].iter();
        runs.map(|(run, region)| (run.start as usize..run.end as usize, &self.list[*region]))
    }
}

/// A bit for each axis that one region of a set spans, without wrapping.
pub fn spans(voxels: &Voxels, set: &[bool], by_corners: bool) -> u8 {
    let regions = Regions::new(voxels, |at| set[at], by_corners).list;
    let is_spanned = |&axis: &usize| regions.iter().any(|region| region.spans(axis));
    (0..voxels.dimension).filter(is_spanned).fold(0, |bits, axis| bits | 1 << axis)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::model::grid::Grid;

    #[test]
    fn runs_span_what_regions_do() {
        let (mut random, mut seen) = (Xoshiro256PlusPlus::seed_from_u64(1), std::collections::BTreeSet::new());
        for case in 0..2000 {
            let (shape, share) =
                ([9, 9, 1 + 5 * (case % 2)].map(|most| random.random_range(1..=most)), random.random());
            let set: Vec<bool> = (0..shape.iter().product()).map(|_| random.random_bool(share)).collect();
            let voxels = Voxels::of(&Grid::new(&shape, set.iter().map(|&member| i64::from(member))).unwrap(), true);
            for (by_corners, steps) in [(false, voxels.faces().collect::<Vec<_>>()), (true, voxels.around().collect())]
            {
                let mut axes = 0;
                for_each_region(
                    &voxels,
                    steps.into_iter(),
                    |at| set[at].then_some(()),
                    |region| axes |= spanned(&voxels, region),
                );
                assert_eq!(spans(&voxels, &set, by_corners), axes, "{shape:?} {set:?}");
                seen.insert(axes);
            }
        }
        assert_eq!(seen.len(), 8);
    }
}
