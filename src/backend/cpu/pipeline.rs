//! Several applications of the operator in one pass over a slab.
//!
//! Each stage trails the one before by a layer and works in two layers' worth of cache, so a whole smoothing
//! polynomial reads and writes main memory once. The price is one more layer per stage on each side of the slab.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::faces::Forces;
use super::operator::{Carry, Operator, Sink, Store};
use crate::fem::diagonal::InverseDiagonal;
use crate::fem::layout::{HALO, Layout};
use crate::support::buffer::{Buffer, prefetch};
use crate::support::ring::wrap;
use crate::support::unroll::unroll;

/// The most stages in one pass.
pub const DEPTH: usize = HALO;

/// What a stage makes of its input `v`.
#[derive(Debug, Clone, Copy)]
pub enum Stage {
    /// `v + weight S (r - A v)`
    Relax(f32),
    /// `r - A v`, and zero on fixed unknowns.
    Defect,
    /// `A v`
    Product,
}

/// What every stage reads.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub operator: &'a Operator<'a>,
    pub scale: &'a InverseDiagonal,
    pub load: &'a [f32],
}

pub struct Pipeline {
    /// The input and each stage's output, for an even and an odd layer.
    layers: Vec<[Buffer<f32>; 2]>,
    carries: Vec<Carry>,
}

struct Update<'a> {
    equation: Equation<'a>,
    layer: usize,
    /// `None` asks for the defect.
    weight: Option<f32>,
    old: &'a [f32],
    new: &'a mut [f32],
}

impl Sink for Update<'_> {
    #[inline(always)]
    fn row<S: Simd, const C: usize>(&mut self, simd: S, row: usize, mut forces: Forces<S, C>) {
        let layout = &self.equation.operator.mesh.layout;
        let (lanes, pitch) = (S::f32s::LEN, layout.pitch);
        let (start, length) = (row * C * pitch, C * pitch);
        let load = &self.equation.load[self.layer * layout.layer_len() + start..][..length];
        let mut scales = [&[][..]; C];
        unroll!(i in [0, 1, 2] below C => { scales[i] = &self.equation.scale.line(row, self.layer, i)[..pitch]; });
        let (old, new) = (&self.old[start..][..length], &mut self.new[start..][..length]);
        for x in (0..pitch / lanes).map(|vector| vector * lanes) {
            let forces = forces.take(x);
            // The elements' forces take so long that the hardware loses track of these streams.
            prefetch(&scales[0][x], pitch);
            unroll!(i in [0, 1, 2] below C => {
                let at = i * pitch + x..i * pitch + x + lanes;
                // SAFETY: a vector from `x` ends within the pitch, and each of these holds `C` lines of that.
                let (load, old, new) =
                    unsafe { (load.get_unchecked(at.clone()), old.get_unchecked(at.clone()), new.get_unchecked_mut(at)) };
                prefetch(&load[0], length);
                let defect = S::f32s::from_slice(simd, load) - forces[i];
                let scale = S::f32s::from_slice(simd, &scales[i][x..x + lanes]);
                let value = match self.weight {
                    Some(weight) => (scale * weight).mul_add(defect, S::f32s::from_slice(simd, old)),
                    None => scale.simd_eq(0.0).select(scale, defect),
                };
                value.store_slice(new);
            });
        }
    }
}

impl Pipeline {
    pub fn new() -> Self {
        Self { layers: Vec::new(), carries: Vec::new() }
    }

    /// Prepares a pass, and returns the input layers that it needs, in order.
    pub fn begin(&mut self, layout: &Layout, stages: usize, slab: &Range<usize>) -> Range<isize> {
        while self.layers.len() <= stages {
            self.layers.push(std::array::from_fn(|_| Buffer::zeroed(layout.layer_len())));
        }
        while self.carries.len() < stages {
            self.carries.push(Carry::new(layout));
        }
        slab.start as isize - stages as isize..(slab.end + stages) as isize
    }

    /// Where the caller writes an input layer before it calls [`Pipeline::push`].
    pub fn input(&mut self, layer: isize) -> &mut [f32] {
        &mut self.layers[0][(layer & 1) as usize]
    }

    /// Takes in `layer`, after which the result of `n` stages is ready for `layer - n`, if that lies in the slab.
    pub fn push(&mut self, equation: Equation, stages: &[Stage], slab: &Range<usize>, layer: isize) {
        let (operator, layout) = (equation.operator, &equation.operator.mesh.layout);
        for (index, stage) in stages.iter().enumerate() {
            let lower = layer - index as isize - 1;
            let first = slab.start as isize - (stages.len() - index) as isize;
            if lower < first {
                return;
            }
            let (inputs, outputs) = self.layers.split_at_mut(index + 1);
            let parity = (lower & 1) as usize;
            let nodes = [&inputs[index][parity][..], &inputs[index][1 - parity][..]];
            let (new, carry) = (&mut outputs[0][parity][..], &mut self.carries[index]);
            let weight = match *stage {
                // The first layer only fills the carry.
                _ if lower == first => {
                    return operator.apply_layer(
                        lower,
                        nodes,
                        carry,
                        None,
                        &mut Store { layout, factor: 0.0, target: new },
                    );
                }
                Stage::Product => {
                    operator.apply_layer(lower, nodes, carry, None, &mut Store { layout, factor: 1.0, target: new });
                    continue;
                }
                Stage::Relax(weight) => Some(weight),
                Stage::Defect => None,
            };
            let mut update = Update { equation, layer: wrap(lower, layout.layers), weight, old: nodes[0], new };
            operator.apply_layer(lower, nodes, carry, None, &mut update);
        }
    }

    /// The layer that the first `stages` stages finished when `pushed` came in, if it lies in the slab.
    pub fn output(&self, stages: usize, slab: &Range<usize>, pushed: isize) -> Option<(usize, &[f32])> {
        let layer = usize::try_from(pushed - stages as isize).ok().filter(|layer| slab.contains(layer))?;
        Some((layer, &self.layers[stages][layer & 1]))
    }
}

/// Copies of the layers around a slab, so that its neighbours may overwrite theirs meanwhile.
pub struct Halo {
    depth: usize,
    /// The layers below the slab, then those above.
    values: Vec<f32>,
}

impl Halo {
    pub fn new() -> Self {
        Self { depth: 0, values: Vec::new() }
    }

    pub fn copy(&mut self, vector: &[f32], layout: &Layout, slab: &Range<usize>, depth: usize) {
        let (start, end, size) = (slab.start as isize, slab.end as isize, layout.layer_len());
        self.depth = depth;
        self.values.clear();
        for layer in (start - depth as isize..start).chain(end..end + depth as isize) {
            self.values.extend_from_slice(&vector[wrap(layer, layout.layers) * size..][..size]);
        }
    }

    /// A layer of the slab, whose values are `own`, or of its surroundings.
    pub fn layer<'v>(&'v self, inside: &'v [f32], slab: &Range<usize>, layer: isize) -> &'v [f32] {
        let (size, at) = (inside.len() / slab.len(), layer - slab.start as isize);
        match usize::try_from(at) {
            Ok(at) if at < slab.len() => &inside[at * size..][..size],
            Ok(at) => &self.values[(self.depth + at - slab.len()) * size..][..size],
            Err(_) => &self.values[self.depth.wrapping_add_signed(at) * size..][..size],
        }
    }
}
