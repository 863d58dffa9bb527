//! Restriction and interpolation between the fine grid and the split hats, a band of layers at a time.
//!
//! A band holds the layers from one layer of hats up to the next. Its lines overhang both ends, so that every hat's
//! window is one contiguous vector of eight.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, f32x16, prelude::*};

use super::coarse::Lane;
use crate::buffer::Buffer;
use crate::fem::diagonal::InverseDiagonal;
use crate::fem::layout::{LANES, Layout, wrap};
use crate::solver::multigrid::hats::{STRIDE, WINDOW};
use crate::solver::multigrid::pieces::Pieces;

/// For each byte of a mask, its bits as ones and zeros.
static SPREAD: [[f32; WINDOW]; 256] = {
    let mut table = [[0.0; WINDOW]; 256];
    let mut at = 0;
    while at < 256 * WINDOW {
        table[at / WINDOW][at % WINDOW] = ((at / WINDOW) >> (at % WINDOW) & 1) as f32;
        at += 1;
    }
    table
};

pub struct Band {
    layout: Layout,
    level: Level,
    /// `[layer][row][component][x]`, with `LANES` more values before and after each line.
    values: Buffer<f32>,
}

/// The lines of a band that one line of hats covers.
struct Cover {
    /// For each: where it starts in the band, its byte in a mask, and the hats' weight on it.
    lines: [(usize, usize, f32); STRIDE * WINDOW],
    count: usize,
}

impl Band {
    pub fn new(layout: &Layout) -> Self {
        let padded = Layout { pitch: layout.pitch + 2 * LANES, layers: STRIDE, ..*layout };
        Self { layout: padded, level: Level::new(), values: Buffer::zeroed(padded.len()) }
    }

    fn lines(&mut self, layer: usize) -> impl Iterator<Item = &mut [f32]> {
        let size = self.layout.layer_len();
        self.values[layer * size..][..size].chunks_exact_mut(self.layout.pitch)
    }

    /// Stores the band's `layer`-th layer of a defect.
    pub fn put(&mut self, layer: usize, defect: &[f32]) {
        let (columns, pitch) = (self.layout.columns, self.layout.pitch - 2 * LANES);
        dispatch!(self.level, _ => for (line, defect) in self.lines(layer).zip(defect.chunks_exact(pitch)) {
            for (to, from) in line[LANES..].as_chunks_mut::<LANES>().0.iter_mut().zip(defect.as_chunks().0) {
                *to = *from;
            }
            for step in 1..=STRIDE {
                line[LANES - step] = defect[wrap(-(step as isize), columns)];
            }
        });
    }

    /// Writes `base` plus the band's `layer`-th layer, which is the grid's layer `place`, leaving fixed unknowns at zero.
    pub fn add_to(&mut self, layer: usize, place: usize, scale: &InverseDiagonal, base: &[f32], sum: &mut [f32]) {
        let Layout { columns, components, .. } = self.layout;
        let pitch = self.layout.pitch - 2 * LANES;
        dispatch!(self.level, simd => {
            let lines = self.lines(layer).zip(base.chunks_exact(pitch).zip(sum.chunks_exact_mut(pitch)));
            for (at, (line, (base, sum))) in lines.enumerate() {
                for step in 1..=STRIDE {
                    line[LANES + wrap(-(step as isize), columns)] += std::mem::take(&mut line[LANES - step]);
                }
                let scale = scale.line(at / components, place, at % components).as_chunks::<LANES>().0;
                let parts = line[LANES..].as_chunks::<LANES>().0.iter().zip(base.as_chunks::<LANES>().0);
                for ((sum, scale), (added, base)) in sum.as_chunks_mut::<LANES>().0.iter_mut().zip(scale).zip(parts) {
                    let scale = f32x16::load_array_ref(simd, scale);
                    scale.simd_eq(0.0).select(scale, f32x16::load_array_ref(simd, base) + f32x16::load_array_ref(simd, added)).store_array(sum);
                }
            }
        });
    }

    /// What the hats in one row of the layer of hats below (`side` 0) or above (`side` 1) cover of band `band`.
    #[inline(always)]
    fn cover(
        &self,
        pieces: &Pieces,
        band: usize,
        side: usize,
        hat_row: usize,
        layers: &Range<usize>,
    ) -> (usize, Cover) {
        let hats = &pieces.hats;
        let hat_layer = (band + side) % hats.axes[2].len();
        let mut cover = Cover { lines: [(0, 0, 0.0); STRIDE * WINDOW], count: 0 };
        for layer in layers.clone() {
            let through = STRIDE + layer - side * hats.axes[2].width(band);
            for row in 0..hats.window_rows {
                let weight = hats.axes[2].weights[hat_layer][through] * hats.axes[1].weights[hat_row][hats.row_at(row)];
                if weight > 0.0 {
                    let start =
                        self.layout.index([LANES - STRIDE, hats.axes[1].node(hat_row, hats.row_at(row)), layer], 0);
                    cover.lines[cover.count] = (start, through * hats.window_rows + row, weight);
                    cover.count += 1;
                }
            }
        }
        (hats.index([0, hat_row, hat_layer]), cover)
    }

    /// Appends this band's share of the load of each piece in the layer of hats on one `side`.
    pub fn restrict(&self, pieces: &Pieces, band: usize, side: usize, loads: &mut Vec<f32>) {
        match self.layout.components {
            2 => dispatch!(self.level, simd => self.restrict_with::<_, 2>(simd, pieces, band, side, loads)),
            _ => dispatch!(self.level, simd => self.restrict_with::<_, 3>(simd, pieces, band, side, loads)),
        }
    }

    #[inline(always)]
    fn restrict_with<S: Simd, const D: usize>(
        &self,
        simd: S,
        pieces: &Pieces,
        band: usize,
        side: usize,
        loads: &mut Vec<f32>,
    ) {
        let (across, values, pitch) = (&pieces.hats.axes[0], &self.values[..], self.layout.pitch);
        for hat_row in 0..pieces.hats.axes[1].len() {
            let (first_hat, cover) = self.cover(pieces, band, side, hat_row, &(0..pieces.hats.axes[2].width(band)));
            for (hat, (&peak, weights)) in across.peaks.iter().zip(&across.weights).enumerate() {
                for piece in pieces.of_hat(first_hat + hat) {
                    let mask = pieces.mask(piece);
                    let mut sums = [f32x8::splat(simd, 0.0); D];
                    for &(start, byte, weight) in &cover.lines[..cover.count] {
                        let chosen = f32x8::load_array_ref(simd, &SPREAD[usize::from(mask[byte])]) * weight;
                        let window = &values[start + peak..][..(D - 1) * pitch + WINDOW];
                        for (component, sum) in sums.iter_mut().enumerate() {
                            *sum =
                                f32x8::from_slice(simd, &window[component * pitch..][..WINDOW]).mul_add(chosen, *sum);
                        }
                    }
                    let mut load = [0.0; D];
                    for (load, sum) in load.iter_mut().zip(sums) {
                        *load = (sum * f32x8::load_array_ref(simd, weights)).reduce_sum();
                    }
                    loads.extend_from_slice(&load);
                }
            }
        }
    }

    /// Fills some `layers` of the band with the interpolation of a coarse vector.
    pub fn interpolate(&mut self, pieces: &Pieces, band: usize, layers: Range<usize>, coarse: Lane) {
        let size = self.layout.layer_len();
        self.values[layers.start * size..layers.end * size].fill(0.0);
        match self.layout.components {
            2 => dispatch!(self.level, simd => self.interpolate_with::<_, 2>(simd, pieces, band, &layers, coarse)),
            _ => dispatch!(self.level, simd => self.interpolate_with::<_, 3>(simd, pieces, band, &layers, coarse)),
        }
    }

    #[inline(always)]
    fn interpolate_with<S: Simd, const D: usize>(
        &mut self,
        simd: S,
        pieces: &Pieces,
        band: usize,
        layers: &Range<usize>,
        coarse: Lane,
    ) {
        let (across, pitch) = (&pieces.hats.axes[0], self.layout.pitch);
        for (side, hat_row) in (0..2).flat_map(|side| (0..pieces.hats.axes[1].len()).map(move |row| (side, row))) {
            let (first_hat, cover) = self.cover(pieces, band, side, hat_row, layers);
            let values = &mut self.values[..];
            // Every other hat first: a load that half overlaps the store before it stalls.
            for first in 0..2 {
                for hat in (first..across.len()).step_by(2) {
                    for piece in pieces.of_hat(first_hat + hat) {
                        let mask = pieces.mask(piece);
                        let mut shapes = [f32x8::load_array_ref(simd, &across.weights[hat]); D];
                        for (component, shape) in shapes.iter_mut().enumerate() {
                            *shape *= coarse.get(piece * D + component);
                        }
                        for &(start, byte, weight) in &cover.lines[..cover.count] {
                            let chosen = f32x8::load_array_ref(simd, &SPREAD[usize::from(mask[byte])]) * weight;
                            let window = &mut values[start + across.peaks[hat]..][..(D - 1) * pitch + WINDOW];
                            for (component, shape) in shapes.iter().enumerate() {
                                let target = &mut window[component * pitch..][..WINDOW];
                                shape.mul_add(chosen, f32x8::from_slice(simd, target)).store_slice(target);
                            }
                        }
                    }
                }
            }
        }
    }
}
