//! A grid whose layers along the last axis are shared out among ranks. Its shape and its counts are those of the whole.

use std::borrow::Cow;
use std::ops::Range;

use super::voxels::Voxels;
use super::{Grid, describe_shape};
use crate::support::error::{Result, require};
use crate::support::ranks::Ranks;
use crate::support::ranks::share::{Share, even_part};

/// A rank's layers with a few around them, as a grid of their own.
pub struct Slab<'a> {
    pub voxels: Voxels,
    pub indices: Cow<'a, [u16]>,
    /// The rank's own voxels among them.
    pub own: Range<usize>,
}

impl Grid {
    pub(crate) fn ranks(&self) -> Ranks {
        self.share.as_ref().map(|share| share.ranks.clone()).unwrap_or_default()
    }

    pub(crate) fn share(&self) -> Share {
        self.share.clone().unwrap_or_else(|| Share::whole_of(self.shape[self.dimension() - 1]))
    }

    /// The voxels that this rank holds, along x, y and z.
    pub(crate) fn held(&self) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| if axis + 1 == self.dimension() { self.share().own() } else { 0..self.shape[axis] })
    }

    /// This rank's even part of a grid that every rank has whole.
    pub(crate) fn divided(self, ranks: &Ranks) -> Result<Self> {
        if !ranks.is_shared() {
            return Ok(self);
        }
        let (layers, count) = (self.share().whole(), ranks.count());
        require!(layers >= count, "{count} ranks cannot share a grid of {}; use fewer", describe_shape(&self.shape));
        let bounds = (0..=count).map(|rank| even_part(layers, rank, count).start).collect();
        let (share, size) = (Share { ranks: ranks.clone(), bounds }, self.indices.len() / layers);
        let indices = self.indices[share.own().start * size..share.own().end * size].to_vec();
        Ok(Self { indices, share: Some(share), ..self })
    }

    /// The volume that has this one from each rank, in their order along z. Their labels are numbers.
    #[cfg(feature = "readers")]
    pub(crate) fn stacked(self, ranks: &Ranks) -> Result<Self> {
        use super::{Label, MAX_LABELS};
        let own = Vec::from_iter(self.counts.iter().map(|&(label, count)| [label.number(1), count as i64]));
        let mut all = ranks.gather(&own).concat();
        all.sort_unstable();
        let total = |same: &[[i64; 2]]| (Label::Number(same[0][0]), same.iter().map(|own| own[1] as u64).sum());
        let counts: Vec<(Label, u64)> = all.chunk_by(|one, next| one[0] == next[0]).map(total).collect();
        require!(
            counts.len() <= MAX_LABELS,
            "there are more than {MAX_LABELS} different labels; segment the image first"
        );
        let place = |&(label, _): &(Label, u64)| counts.partition_point(|&(other, _)| other < label) as u16;
        let (places, mut indices) = (Vec::from_iter(self.counts.iter().map(place)), self.indices);
        indices.iter_mut().for_each(|index| *index = places[usize::from(*index)]);
        let share = Share { ranks: ranks.clone(), bounds: ranks.bounds(self.shape[2]) };
        Ok(Self { shape: [self.shape[0], self.shape[1], share.whole()], counts, indices, share: Some(share), ..self })
    }

    /// The same grid, with each rank's layers starting where those of `other` do.
    pub(crate) fn shared_like(&self, other: &Share) -> Self {
        let Some(share) = &self.share else { return self.clone() };
        let next =
            Share { bounds: other.bounds.iter().map(|&bound| bound.min(share.whole())).collect(), ..share.clone() };
        let indices = share.fetch(&self.indices, &Vec::from_iter(next.own()));
        Self { indices, share: Some(next), counts: self.counts.clone(), ..*self }
    }

    /// With so many `ghosts` on each side, but none past the end of a grid that is `bounded`. A whole grid has none.
    pub(crate) fn slab(&self, ghosts: usize, bounded: bool) -> Slab<'_> {
        let mut voxels = Voxels::of(self, bounded);
        let Some(share) = &self.share else {
            return Slab { voxels, indices: Cow::Borrowed(&self.indices), own: 0..self.indices.len() };
        };
        let (own, size) = (share.own(), self.indices.len() / share.own().len());
        let depths = [own.start, share.whole() - own.end].map(|room| if bounded { ghosts.min(room) } else { ghosts });
        let layers = share.around(share.ranks.rank(), depths);
        voxels.shape[self.dimension() - 1] = layers.len();
        let indices = Cow::Owned(share.fetch(&self.indices, &layers));
        Slab { voxels, indices, own: depths[0] * size..(depths[0] + own.len()) * size }
    }
}
