//! Where each unknown sits in a flat vector.

use std::ops::Range;

use crate::model::settings::Physics;
use crate::physics::Space;
use crate::support::ring::wrap;

/// Rows are padded to a multiple of this, so that vector loads never straddle two rows.
pub const LANES: usize = 16;

/// A periodic grid of nodes, with one element above and beyond each node.
///
/// A vector is `[layer][row][component][x]`, with zeros in the padding. The last axis is always the layer axis, so a
/// 2D grid has one row per layer and both dimensions split into slabs alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub physics: Physics,
    pub dimension: usize,
    /// Unknowns per node.
    pub components: usize,
    pub columns: usize,
    pub rows: usize,
    pub layers: usize,
    /// Columns, padding included.
    pub pitch: usize,
    /// Where ranks share the cell. The layers are then one rank's, between ghosts of the others'.
    pub part: Option<Part>,
}

/// One rank's layers among those of the whole cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    /// The ghost layers below and above its own. On each side the nearest `HALO` can be used, and the rest complete those.
    pub ghosts: [usize; 2],
    /// Its first own layer, and the number of all.
    pub first: usize,
    pub whole: usize,
}

/// The most layers that a kernel reads beyond those that it writes.
pub const HALO: usize = 4;

impl Layout {
    pub fn new(physics: Physics, shape: &[usize]) -> Self {
        let dimension = shape.len();
        Self {
            physics,
            dimension,
            components: Space { physics, dimension }.unknowns(),
            columns: shape[0],
            rows: if dimension == 3 { shape[1] } else { 1 },
            layers: shape[dimension - 1],
            pitch: shape[0].next_multiple_of(LANES),
            part: None,
        }
    }

    /// The layers that are no ghosts.
    pub fn own(&self) -> Range<usize> {
        self.part.map_or(0..self.layers, |Part { ghosts: [below, above], .. }| below..self.layers - above)
    }

    /// Their values in a vector.
    pub fn own_values(&self) -> Range<usize> {
        self.own().start * self.layer_len()..self.own().end * self.layer_len()
    }

    /// That of the whole cell.
    pub fn whole(&self) -> Self {
        Self { layers: self.part.map_or(self.layers, |part| part.whole), part: None, ..*self }
    }

    /// Where a place along one coordinate lies in the whole cell.
    #[inline]
    pub fn in_whole(&self, coordinate: usize, at: usize) -> usize {
        let shifted = |Part { ghosts, first, whole }| wrap((first + at) as isize - ghosts[0] as isize, whole);
        self.part.filter(|_| coordinate == 2).map_or(at, shifted)
    }

    /// The reverse, for a place that is this rank's or next to those.
    pub fn in_part(&self, coordinate: usize, at: usize) -> usize {
        let part = self.part.filter(|_| coordinate == 2);
        part.map_or(at % self.extent()[coordinate], |part| at + part.ghosts[0] - part.first)
    }

    #[inline]
    pub fn space(&self) -> Space {
        Space { physics: self.physics, dimension: self.dimension }
    }

    /// Columns, rows and layers. A place is a triple in this order.
    pub fn extent(&self) -> [usize; 3] {
        [self.columns, self.rows, self.layers]
    }

    /// Which of a place's three coordinates runs along `axis`.
    pub fn coordinate(&self, axis: usize) -> usize {
        if axis + 1 == self.dimension { 2 } else { axis }
    }

    pub fn nodes(&self) -> usize {
        self.columns * self.rows * self.layers
    }

    pub fn corners(&self) -> usize {
        1 << self.dimension
    }

    pub fn row_len(&self) -> usize {
        self.components * self.pitch
    }

    pub fn layer_len(&self) -> usize {
        self.rows * self.row_len()
    }

    pub fn len(&self) -> usize {
        self.layers * self.layer_len()
    }

    pub fn index(&self, [x, row, layer]: [usize; 3], component: usize) -> usize {
        (layer * self.rows + row) * self.row_len() + component * self.pitch + x
    }

    /// The position in an unpadded `[layer][row][x]` array.
    pub fn element(&self, [x, row, layer]: [usize; 3]) -> usize {
        (layer * self.rows + row) * self.columns + x
    }

    /// Every place, x fastest.
    pub fn places(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [columns, rows, layers] = self.extent();
        (0..layers).flat_map(move |layer| (0..rows).flat_map(move |row| (0..columns).map(move |x| [x, row, layer])))
    }

    /// Where the `[corner][component]` of an element lie in a vector.
    #[inline]
    pub fn unknowns_of(&self, place: [usize; 3]) -> impl Iterator<Item = usize> + use<> {
        let strides = [1, self.row_len(), self.layer_len()];
        let step = |axis: usize| {
            let coordinate = self.coordinate(axis.min(self.dimension - 1));
            let wraps = place[coordinate] + 1 == self.extent()[coordinate];
            strides[coordinate] as isize * if wraps { -(place[coordinate] as isize) } else { 1 }
        };
        let (first, steps, Self { components, pitch, .. }) = (self.index(place, 0), [0, 1, 2].map(step), *self);
        (0..self.corners()).flat_map(move |corner| {
            let offset: isize = (0..3).map(|axis| (corner as isize >> axis & 1) * steps[axis]).sum();
            (0..components).map(move |component| first.wrapping_add_signed(offset) + component * pitch)
        })
    }

    /// The node at a corner of an element. Bit `a` of `corner` is the step along axis `a`.
    pub fn corner(&self, mut place: [usize; 3], corner: usize) -> [usize; 3] {
        for axis in (0..self.dimension).filter(|axis| corner >> axis & 1 == 1) {
            let coordinate = self.coordinate(axis);
            place[coordinate] = (place[coordinate] + 1) % self.extent()[coordinate];
        }
        place
    }
}
