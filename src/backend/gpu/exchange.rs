//! What goes from one rank's device to another's, by way of the hosts.

use std::ops::Range;

use super::fine::{Field, Fine};
use super::runtime::recorder::Recorder;
use super::runtime::region::Region;
use crate::support::error::Result;
use crate::support::ranks::Ranks;
use crate::support::ranks::halo::{Halo, Way};
use crate::support::ranks::share::Share;

/// Nodes that are closer than this in a coarse vector go in one copy.
const NEAR: usize = 1024;

/// A recorder, and the mappable buffer that it reads through. Its ranks exchange even if a device has failed.
pub struct Courier<'a>(pub &'a mut Recorder, pub &'a Region);

impl Courier<'_> {
    fn read(&mut self, sources: &[Region]) -> (Vec<f32>, Result<()>) {
        let mut values = vec![0.0; sources.iter().map(Region::words).sum()];
        self.0.flush();
        let outcome = self.0.read_all(sources, self.1, &mut values);
        (values, outcome)
    }

    /// Fills the nearest ghost layers of the selected right-hand sides, so many below and above.
    pub fn fill_ghosts(
        &mut self,
        fine: &Fine,
        share: &Share,
        field: Field,
        depths @ [below, above]: [usize; 2],
    ) -> Result<()> {
        let (own, selected) = (fine.layout.own(), self.0.right_hand_sides.clone());
        let places = |layer: usize| selected.iter().filter_map(move |&rhs| fine.layer(field, rhs, layer));
        let lent = Vec::from_iter(own.clone().filter(|&layer| layer < own.start + above || layer + below >= own.end));
        let (values, outcome) = self.read(&Vec::from_iter(lent.iter().flat_map(|&layer| places(layer))));
        let size = selected.len() * fine.layout.layer_len();
        let of_own = |layer: usize| &values[lent.partition_point(|&lent| lent < own.start + layer) * size..][..size];
        let ghosts = share.ghosts(of_own, depths);
        let targets = (own.start - below..own.start).chain(own.end..own.end + above).flat_map(places);
        let mut parts = targets.zip(ghosts.chunks_exact(fine.layout.layer_len()));
        outcome.and_then(|()| parts.try_for_each(|(target, values)| target.write(&self.0.device, 0, values)))
    }

    /// Leaves the sum over all ranks of each selected right-hand side's `count` partial sums as its first.
    pub fn add_up(&mut self, fine: &Fine, ranks: &Ranks, count: usize) -> Result<()> {
        let of_rhs = |&rhs: &usize| fine.partials.part(rhs * fine.partials_per_rhs, count);
        let places = Vec::from_iter(self.0.right_hand_sides.iter().map(of_rhs));
        let (partials, outcome) = self.read(&places);
        let mut sums =
            Vec::from_iter(partials.chunks(count).map(|own| own.iter().copied().map(f64::from).sum::<f64>()));
        ranks.add_up(&mut sums);
        outcome.and_then(|()| {
            places.iter().zip(sums).try_for_each(|(place, sum)| place.write(&self.0.device, 0, &[sum as f32]))
        })
    }

    /// Passes the selected right-hand sides of a coarse `vector`, each of `length` values with `size` to a node.
    pub fn pass(
        &mut self,
        (halo, way): (&Halo, Way),
        spans: &[Range<usize>],
        vector: &Region,
        [length, size]: [usize; 2],
    ) -> Result<()> {
        let selected = self.0.right_hand_sides.clone();
        let ranges = |lane: usize| spans.iter().map(move |nodes| (lane, nodes.start * size..nodes.end * size));
        let ranges = Vec::from_iter((0..selected.len()).flat_map(ranges));
        let place =
            |(lane, range): &(usize, Range<usize>)| vector.part(selected[*lane] * length + range.start, range.len());
        let (values, outcome) = self.read(&Vec::from_iter(ranges.iter().map(place)));
        // Only the pages that are written take memory.
        let (mut copies, mut rest) = (Vec::from_iter(selected.iter().map(|_| vec![0.0; length])), &values[..]);
        for (lane, range) in &ranges {
            copies[*lane][range.clone()].copy_from_slice(rest.split_off(..range.len()).unwrap_or_default());
        }
        halo.pass(way, &mut Vec::from_iter(copies.iter_mut().map(Vec::as_mut_slice)), size);
        outcome.and_then(|()| {
            ranges.iter().try_for_each(|own| place(own).write(&self.0.device, 0, &copies[own.0][own.1.clone()]))
        })
    }
}

/// A few runs of nodes that hold all that send or receive.
pub fn spans(halo: &Halo) -> Vec<Range<usize>> {
    let mut nodes = Vec::from_iter(halo.touched());
    nodes.sort_unstable();
    nodes.chunk_by(|one, next| next - one < NEAR).map(|run| run[0]..run[run.len() - 1] + 1).collect()
}
