//! An array whose layers are shared out among the ranks, in order.

use std::ops::Range;

use bytemuck::Pod;

use super::Ranks;
use crate::support::ring::wrap;

#[derive(Debug, Clone)]
pub struct Share {
    pub ranks: Ranks,
    /// Where each rank's layers start, and where the last one's end. Each has at least one.
    pub bounds: Vec<usize>,
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        (self.own(), self.whole()) == (other.own(), other.whole())
    }
}

/// The part of so many things that a rank gets when they are shared out evenly.
pub fn even_part(count: usize, rank: usize, ranks: usize) -> Range<usize> {
    rank * count / ranks..(rank + 1) * count / ranks
}

impl Share {
    /// All layers, for a process that is alone.
    pub fn whole_of(layers: usize) -> Self {
        Self { ranks: Ranks::default(), bounds: vec![0, layers] }
    }

    pub fn of(&self, rank: usize) -> Range<usize> {
        self.bounds[rank]..self.bounds[rank + 1]
    }

    pub fn own(&self) -> Range<usize> {
        self.of(self.ranks.rank())
    }

    pub fn whole(&self) -> usize {
        self.bounds[self.bounds.len() - 1]
    }

    fn holder(&self, layer: usize) -> usize {
        self.bounds.partition_point(|&bound| bound <= layer) - 1
    }

    /// Gives each rank the layers that `wanted` lists for it, and returns this one's. `own` gives one of its own layers,
    /// counted from the first of those.
    #[track_caller]
    fn send<'v, T: Pod>(&self, own: impl Fn(usize) -> &'v [T], wanted: impl Fn(usize) -> Vec<usize>) -> Vec<T> {
        let (held, layers) = (self.own(), wanted(self.ranks.rank()));
        let for_rank = |rank: usize| {
            let lent = wanted(rank).into_iter().filter(|layer| held.contains(layer));
            Vec::from_iter(lent.map(|layer| own(layer - held.start))).concat()
        };
        let incoming: Vec<Vec<T>> = self.ranks.exchange(&Vec::from_iter((0..self.ranks.count()).map(for_rank)));
        let size = incoming.iter().map(Vec::len).sum::<usize>() / layers.len().max(1);
        let mut rests = Vec::from_iter(incoming.iter().map(Vec::as_slice));
        Vec::from_iter(layers.into_iter().filter_map(|layer| rests[self.holder(layer)].split_off(..size))).concat()
    }

    /// Any `layers` of the array whose part here is `own`.
    #[track_caller]
    pub fn fetch<T: Pod>(&self, own: &[T], layers: &[usize]) -> Vec<T> {
        let (wanted, size) = (self.ranks.gather(layers), own.len() / self.own().len());
        self.send(|layer| &own[layer * size..][..size], |rank| wanted[rank].clone())
    }

    /// A rank's own layers, and so many below and above them. The array wraps.
    pub fn around(&self, rank: usize, [below, above]: [usize; 2]) -> Vec<usize> {
        let Range { start, end } = self.of(rank);
        (start as isize - below as isize..(end + above) as isize).map(|layer| wrap(layer, self.whole())).collect()
    }

    /// The layers next to this rank's, so many below and then so many above, which must be as many on every rank. `own`
    /// gives one of its own layers, counted from the first of those.
    #[track_caller]
    pub fn ghosts<'v, T: Pod>(&self, own: impl Fn(usize) -> &'v [T], depths @ [below, above]: [usize; 2]) -> Vec<T> {
        self.send(own, |rank| {
            let mut layers = self.around(rank, depths);
            layers.drain(below..layers.len() - above);
            layers
        })
    }

    /// `values` has the `own` layers between ghosts, each of `size` values. Fills in the nearest `depth` on each side.
    #[track_caller]
    pub fn fill<T: Pod>(&self, values: &mut [T], size: usize, own: Range<usize>, depth: usize) {
        let ghosts = self.ghosts(|layer| &values[(own.start + layer) * size..][..size], [depth; 2]);
        let (below, above) = ghosts.split_at(depth * size);
        values[(own.start - depth) * size..own.start * size].copy_from_slice(below);
        values[own.end * size..][..depth * size].copy_from_slice(above);
    }
}
