//! The multilinear hat functions of the first coarse level.

use super::parameters::SPLITTING;
use crate::fem::layout::Layout;
use crate::support::ring::wrap;

/// Elements between two hats, at most.
pub const STRIDE: usize = 4;
/// A hat is described on a window of this many nodes, with its peak at index `STRIDE`.
pub const WINDOW: usize = 2 * STRIDE;

/// The hats along one periodic axis. A window may wrap, even onto itself.
#[derive(Debug, Clone)]
pub struct HatAxis {
    pub nodes: usize,
    /// The node under each peak, then `nodes`.
    pub peaks: Vec<usize>,
    pub weights: Vec<[f32; WINDOW]>,
}

impl HatAxis {
    /// With `walled`, both the first and the last node get a peak, so that no other hat reaches a support.
    fn new(nodes: usize, stride: usize, walled: bool) -> Self {
        let walled = walled && nodes > 1;
        let span = nodes - usize::from(walled);
        let cells = span.div_ceil(stride);
        let mut peaks: Vec<usize> = (0..=cells).map(|cell| cell * span / cells).collect();
        peaks.extend(walled.then_some(nodes));
        let mut axis = Self { nodes, peaks, weights: Vec::new() };
        axis.weights = (0..axis.len())
            .map(|hat| {
                let (below, above) = axis.reach(hat);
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

    /// Elements from a hat's peak to the next one's.
    pub fn width(&self, hat: usize) -> usize {
        self.peaks[hat + 1] - self.peaks[hat]
    }

    /// Elements under a hat, below and above its peak.
    pub fn reach(&self, hat: usize) -> (usize, usize) {
        (self.width(wrap(hat as isize - 1, self.len())), self.width(hat))
    }

    /// The node at index `at` of a hat's window.
    #[inline]
    pub fn node(&self, hat: usize, at: usize) -> usize {
        wrap((self.peaks[hat] + at) as isize - STRIDE as isize, self.nodes)
    }
}

/// The hats along columns, rows and layers.
#[derive(Debug, Clone)]
pub struct Hats {
    pub axes: [HatAxis; 3],
    /// The rows in a window: one in 2D, which stands at the peak.
    pub window_rows: usize,
}

impl Hats {
    /// Along a voxel's long side the smoother leaves rough errors, so hats stand closer there.
    pub fn new(layout: &Layout, spacing: &[f64], walled: bool) -> Self {
        let (shortest, mut strides) = (spacing.iter().copied().fold(f64::MAX, f64::min), [STRIDE; 3]);
        for (axis, side) in spacing.iter().enumerate() {
            strides[layout.coordinate(axis)] >>=
                SPLITTING.long_sides.iter().filter(|&&aspect| *side >= aspect * shortest).count();
        }
        Self {
            axes: [0, 1, 2].map(|at| HatAxis::new(layout.extent()[at], strides[at], walled)),
            window_rows: if layout.dimension == 3 { WINDOW } else { 1 },
        }
    }

    pub fn len(&self) -> usize {
        self.axes.iter().map(HatAxis::len).product()
    }

    #[inline]
    pub fn index(&self, [x, row, layer]: [usize; 3]) -> usize {
        (layer * self.axes[1].len() + row) * self.axes[0].len() + x
    }

    pub fn place(&self, index: usize) -> [usize; 3] {
        let (across, down) = (self.axes[0].len(), self.axes[1].len());
        [index % across, index / across % down, index / (across * down)]
    }

    /// Whether a hat is the first or the last along an axis, or next to one of those.
    pub fn is_near_wall(&self, hat: [usize; 3]) -> bool {
        (0..3).any(|axis| {
            (axis != 1 || self.window_rows > 1) && (hat[axis] <= 1 || hat[axis] + 2 >= self.axes[axis].len())
        })
    }

    /// The window index of a mask's row.
    #[inline]
    pub fn row_at(&self, row: usize) -> usize {
        if self.window_rows == 1 { STRIDE } else { row }
    }
}
