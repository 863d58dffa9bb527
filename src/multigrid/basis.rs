//! The multilinear basis of the first coarse level: a function at each vertex of a coarse grid.

use std::ops::Range;

use super::parameters::SPLITTING;
use crate::fem::layout::Layout;
use crate::support::ring::wrap;

/// Elements between two vertices, at most.
pub const STRIDE: usize = 4;
/// A basis function is described on a window of this many nodes, with its peak at index `STRIDE`.
pub const WINDOW: usize = 2 * STRIDE;

/// The basis functions along one periodic axis. A window may wrap, even onto itself.
#[derive(Debug, Clone)]
pub struct BasisAxis {
    pub nodes: usize,
    /// The node under each peak, then `nodes`.
    pub peaks: Vec<usize>,
    pub weights: Vec<[f32; WINDOW]>,
    /// Those whose peaks are no ghosts.
    pub own: Range<usize>,
    /// The number of the first in the whole cell, and how many that has.
    first: usize,
    whole: usize,
}

impl BasisAxis {
    /// With `bounded`, both the first and the last node get a peak, so that no other function reaches a Dirichlet DOF.
    fn new(nodes: usize, stride: usize, bounded: bool) -> Self {
        let bounded = bounded && nodes > 1;
        let span = nodes - usize::from(bounded);
        let cells = span.div_ceil(stride);
        let mut peaks: Vec<usize> = (0..=cells).map(|cell| cell * span / cells).collect();
        peaks.extend(bounded.then_some(nodes));
        Self::with_peaks(peaks)
    }

    /// Those of one rank's layers, whose first ghost lies under a peak.
    fn of_part(&self, layout: &Layout) -> Self {
        let number = |layer: usize| self.peaks.binary_search(&layout.in_whole(2, layer));
        let peaks = Vec::from_iter((0..=layout.layers).filter(|&layer| number(layer).is_ok()));
        let [start, end] = [layout.own().start, layout.own().end].map(|end| peaks.partition_point(|&peak| peak < end));
        Self { own: start..end, first: number(0).unwrap_or(0), whole: self.len(), ..Self::with_peaks(peaks) }
    }

    /// A basis function's number in the whole cell.
    pub fn in_whole(&self, vertex: usize) -> usize {
        wrap((self.first + vertex) as isize, self.whole)
    }

    fn with_peaks(peaks: Vec<usize>) -> Self {
        let whole = peaks.len() - 1;
        let mut axis = Self { nodes: peaks[whole], peaks, weights: Vec::new(), own: 0..whole, first: 0, whole };
        axis.weights = (0..axis.len())
            .map(|vertex| {
                let (below, above) = axis.reach(vertex);
                std::array::from_fn(|at| {
                    let width = if at < STRIDE { below } else { above };
                    width.saturating_sub(at.abs_diff(STRIDE)) as f32 / width as f32
                })
            })
            .collect();
        axis
    }

    pub fn len(&self) -> usize {
        self.peaks.len() - 1
    }

    /// Elements from a basis function's peak to the next one's.
    pub fn width(&self, vertex: usize) -> usize {
        self.peaks[vertex + 1] - self.peaks[vertex]
    }

    /// Elements under a basis function, below and above its peak.
    pub fn reach(&self, vertex: usize) -> (usize, usize) {
        (self.width(wrap(vertex as isize - 1, self.len())), self.width(vertex))
    }

    /// The node at index `at` of a basis function's window.
    #[inline]
    pub fn node(&self, vertex: usize, at: usize) -> usize {
        wrap((self.peaks[vertex] + at) as isize - STRIDE as isize, self.nodes)
    }
}

/// The basis functions along columns, rows and layers.
#[derive(Debug, Clone)]
pub struct CoarseBasis {
    pub axes: [BasisAxis; 3],
    /// The rows in a window: one in 2D, which stands at the peak.
    pub window_rows: usize,
}

impl CoarseBasis {
    /// Along a voxel's long side the smoother leaves rough errors, so the vertices stand closer there.
    pub fn new(layout: &Layout, spacing: &[f64], bounded: bool) -> Self {
        let (shortest, mut strides) = (spacing.iter().copied().fold(f64::MAX, f64::min), [STRIDE; 3]);
        for (axis, side) in spacing.iter().enumerate() {
            strides[layout.coordinate(axis)] >>=
                SPLITTING.long_sides.iter().filter(|&&aspect| *side >= aspect * shortest).count();
        }
        let mut axes = [0, 1, 2].map(|at| BasisAxis::new(layout.whole().extent()[at], strides[at], bounded));
        if layout.part.is_some() {
            axes[2] = axes[2].of_part(layout);
        }
        Self { axes, window_rows: if layout.dimension == 3 { WINDOW } else { 1 } }
    }

    pub fn len(&self) -> usize {
        self.axes.iter().map(BasisAxis::len).product()
    }

    #[inline]
    pub fn index(&self, [x, row, layer]: [usize; 3]) -> usize {
        (layer * self.axes[1].len() + row) * self.axes[0].len() + x
    }

    pub fn place(&self, index: usize) -> [usize; 3] {
        let (across, down) = (self.axes[0].len(), self.axes[1].len());
        [index % across, index / across % down, index / (across * down)]
    }

    /// Whether a basis function is the first or the last along an axis, or next to one of those.
    pub fn is_near_boundary(&self, vertex: [usize; 3]) -> bool {
        (0..3).any(|axis| {
            let (at, count) = (self.axes[axis].in_whole(vertex[axis]), self.axes[axis].whole);
            (axis != 1 || self.window_rows > 1) && (at <= 1 || at + 2 >= count)
        })
    }

    /// The window index of a mask's row.
    #[inline]
    pub fn row_at(&self, row: usize) -> usize {
        if self.window_rows == 1 { STRIDE } else { row }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_functions_add_up_to_one_at_every_node() {
        for (nodes, bounded) in (1..20).flat_map(|nodes| [(nodes, false), (nodes, true)]) {
            let (axis, mut sums) = (BasisAxis::new(nodes, STRIDE, bounded), vec![0.0; nodes]);
            for (vertex, weights) in axis.weights.iter().enumerate() {
                weights.iter().enumerate().for_each(|(at, weight)| sums[axis.node(vertex, at)] += weight);
            }
            assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 1e-6), "{nodes} {bounded}: {sums:?}");
        }
    }
}
