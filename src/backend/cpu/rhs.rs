//! One load case's vectors, and the passes of a CG iteration over them.

use std::ops::Range;

use rayon::prelude::*;

use super::coarse::{Coarse, Lane};
use super::octants::Octants;
use super::operator::{Operator, split};
use super::pipeline::{DEPTH, Equation, Halo, Pipeline, Stage};
use super::transfer::Band;
use super::vectors;
use crate::backend::system::System;
use crate::multigrid::voxels::coarse_nodes::CoarseNodes;
use crate::solver::Products;
use crate::support::buffer::Buffer;
use crate::support::ring::wrap;

/// What all right-hand sides share.
pub struct Shared<'a> {
    pub system: &'a System<'a>,
    pub operator: &'a Operator<'a>,
    /// Only under multigrid.
    pub octants: Option<Octants<'a>>,
    /// Each starts at a layer of basis functions.
    pub slabs: Vec<Range<usize>>,
}

/// The working space of one slab.
struct Worker {
    pipeline: Pipeline,
    halos: [Halo; 2],
    band: Band,
    /// The shares of the coarse load that this slab's bands give to the basis functions below them and above them.
    loads: [Vec<f32>; 2],
    /// An inner product for each layer. Summing these in order makes the result independent of the slabs.
    dots: Vec<f64>,
}

pub struct RightHandSide {
    pub x: Buffer<f32>,
    pub r: Buffer<f32>,
    /// Also holds `A p`, once the direction has been formed.
    pub z: Buffer<f32>,
    pub p: Buffer<f32>,
    workers: Vec<Worker>,
    latest: Products,
    pub unread: Vec<Products>,
}

/// What a smoothing pass starts from.
#[derive(Clone, Copy)]
enum Source<'a> {
    /// `weight S r`
    Scaled(f32),
    Current,
    /// `z` plus the prolongation of a coarse vector.
    Corrected(&'a Octants<'a>, Lane<'a>),
}

/// What a smoothing pass yields besides `z`.
#[derive(Clone, Copy)]
enum Yield<'a> {
    Nothing,
    CoarseLoad(&'a Octants<'a>),
    /// `(r, z)`
    Dot,
}

/// The band that holds a layer, and the layer's place in it.
fn band_of(coarse_nodes: &CoarseNodes, layer: usize) -> (usize, usize) {
    let peaks = &coarse_nodes.basis.axes[2].peaks;
    let band = peaks.partition_point(|&peak| peak <= layer) - 1;
    (band, layer - peaks[band])
}

impl Worker {
    fn smooth(
        &mut self,
        equation: Equation,
        slab: &Range<usize>,
        z: &mut [f32],
        source: Source,
        stages: &[Stage],
        goal: Yield,
    ) {
        let (layout, level) = (&equation.operator.mesh.layout, equation.operator.level);
        let size = layout.layer_len();
        let relaxations = stages.iter().filter(|stage| matches!(stage, Stage::Relax(_))).count();
        self.dots.clear();
        self.loads.iter_mut().for_each(Vec::clear);
        let layers = self.pipeline.begin(layout, stages.len(), slab);
        for layer in layers.clone() {
            let (place, input) = (wrap(layer, layout.layers), self.pipeline.input(layer));
            match source {
                Source::Scaled(weight) => {
                    vectors::scale(level, input, weight, equation.scale, place, &equation.load[place * size..][..size]);
                }
                Source::Current => input.copy_from_slice(self.halos[0].layer(z, slab, layer)),
                Source::Corrected(octants, coarse) => {
                    let (band, at) = band_of(octants.coarse_nodes, place);
                    if at == 0 || layer == layers.start {
                        self.band.prolong(octants, band, coarse);
                    }
                    self.band.add_to(at, place, equation.scale, self.halos[0].layer(z, slab, layer), input);
                }
            }
            self.pipeline.push(equation, stages, slab, layer);
            if let Some((done, smoothed)) = self.pipeline.output(relaxations, slab, layer) {
                z[(done - slab.start) * size..][..size].copy_from_slice(smoothed);
                if let Yield::Dot = goal {
                    self.dots.push(vectors::dot(level, smoothed, &equation.load[done * size..][..size]));
                }
            }
            if let (Yield::CoarseLoad(octants), Some((done, defect))) =
                (goal, self.pipeline.output(stages.len(), slab, layer))
            {
                let (band, at) = band_of(octants.coarse_nodes, done);
                self.band.put(at, defect);
                if at + 1 == octants.coarse_nodes.basis.axes[2].width(band) {
                    self.band.restrict(octants, band, &mut self.loads);
                }
            }
        }
    }

    /// `p = z + beta p`, then `z = A p`, leaving `(p, A p)` in the dots.
    fn turn(&mut self, equation: Equation, slab: &Range<usize>, z: &mut [f32], p: &mut [f32], beta: f32) {
        let (layout, level) = (&equation.operator.mesh.layout, equation.operator.level);
        let size = layout.layer_len();
        self.dots.clear();
        for layer in self.pipeline.begin(layout, 1, slab) {
            let (new, old) = (self.halos[0].layer(z, slab, layer), self.halos[1].layer(p, slab, layer));
            vectors::combine(level, self.pipeline.input(layer), new, beta, old);
            if let Some((done, direction)) = self.pipeline.output(0, slab, layer) {
                p[(done - slab.start) * size..][..size].copy_from_slice(direction);
            }
            self.pipeline.push(equation, &[Stage::Product], slab, layer);
            if let Some((done, product)) = self.pipeline.output(1, slab, layer) {
                let start = (done - slab.start) * size;
                z[start..][..size].copy_from_slice(product);
                self.dots.push(vectors::dot(level, product, &p[start..][..size]));
            }
        }
    }
}

impl RightHandSide {
    pub fn new(shared: &Shared) -> Self {
        let layout = &shared.system.mesh.layout;
        let [x, r, z, p] = std::array::from_fn(|_| Buffer::zeroed(layout.len()));
        let worker = |_| Worker {
            pipeline: Pipeline::new(),
            halos: [Halo::new(), Halo::new()],
            band: Band::new(layout, shared.operator.level),
            loads: Default::default(),
            dots: Vec::new(),
        };
        Self {
            x,
            r,
            z,
            p,
            workers: shared.slabs.iter().map(worker).collect(),
            latest: Products::default(),
            unread: Vec::new(),
        }
    }

    /// A fresh buffer takes no memory until it is written, which makes room for storing the solution.
    pub fn restart(&mut self) {
        (self.latest, self.p) = (Products::default(), Buffer::zeroed(self.p.len()));
    }

    pub fn summed_dots(&self) -> f64 {
        self.workers.iter().flat_map(|worker| &worker.dots).sum()
    }

    pub fn scale(&mut self, shared: &Shared) {
        let (layout, level) = (&shared.system.mesh.layout, shared.operator.level);
        let size = layout.layer_len();
        let parts = split(&mut self.z, layout, &shared.slabs);
        (&mut self.workers, &shared.slabs, parts).into_par_iter().for_each(|(worker, slab, z)| {
            worker.dots.clear();
            for (layer, z) in slab.clone().zip(z.chunks_exact_mut(size)) {
                let r = &self.r[layer * size..][..size];
                vectors::scale(level, z, 1.0, &shared.system.inverse_diagonal, layer, r);
                worker.dots.push(vectors::dot(level, z, r));
            }
        });
    }

    /// Runs `stages` in as few passes as the pipeline's depth allows.
    fn smooth(&mut self, shared: &Shared, mut source: Source, stages: &[Stage], goal: Yield) {
        let layout = &shared.system.mesh.layout;
        let equation = Equation { operator: shared.operator, scale: &shared.system.inverse_diagonal, load: &self.r };
        let passes = stages.len().div_ceil(DEPTH);
        for (pass, stages) in stages.chunks(DEPTH).enumerate() {
            if !matches!(source, Source::Scaled(_)) {
                shared.system.mesh.fill_ghosts(&mut self.z, stages.len());
                let copy = |(worker, slab): (&mut Worker, _)| worker.halos[0].copy(&self.z, layout, slab, stages.len());
                self.workers.par_iter_mut().zip(&shared.slabs).for_each(copy);
            }
            let goal = if pass + 1 == passes { goal } else { Yield::Nothing };
            let parts = split(&mut self.z, layout, &shared.slabs);
            (&mut self.workers, &shared.slabs, parts)
                .into_par_iter()
                .for_each(|(worker, slab, z)| worker.smooth(equation, slab, z, source, stages, goal));
            source = Source::Current;
        }
    }

    pub fn presmooth_and_restrict(&mut self, shared: &Shared, weights: &[f32]) {
        let Some(octants) = &shared.octants else { return };
        let stages: Vec<Stage> =
            weights[1..].iter().map(|&weight| Stage::Relax(weight)).chain([Stage::Defect]).collect();
        shared.system.mesh.fill_ghosts(&mut self.r, stages.len().min(DEPTH));
        self.smooth(shared, Source::Scaled(weights[0]), &stages, Yield::CoarseLoad(octants));
    }

    /// Sums what `presmooth_and_restrict` left with the workers into this right-hand side's lane of the first coarse
    /// load.
    pub fn hand_down(&self, shared: &Shared, coarse: &mut Coarse, lane: usize) {
        let Some(octants) = &shared.octants else { return };
        let components = shared.system.mesh.layout.components;
        // The shares from below come one layer of basis functions later. The last band's wrap around to the first layer, or
        // go to ghosts, which are zero.
        let (coarse_nodes, first) = (octants.coarse_nodes, octants.coarse_nodes.basis.axes[2].own.start);
        let [mut current, mut next] = [first, first + 1].map(|layer| coarse_nodes.below_layer(layer) * components);
        for share in self.workers.iter().map(|worker| &worker.loads[0]) {
            coarse.load_from(lane, current).zip(share).for_each(|(load, share)| *load = *share);
            current += share.len();
        }
        for share in self.workers.iter().map(|worker| &worker.loads[1]) {
            let (straight, wrapped) = share.split_at(share.len().min(coarse_nodes.len() * components - next));
            coarse.load_from(lane, next).zip(straight).for_each(|(load, share)| *load += share);
            coarse.load_from(lane, 0).zip(wrapped).for_each(|(load, share)| *load += share);
            next += straight.len();
        }
    }

    pub fn prolong_and_postsmooth(&mut self, shared: &Shared, correction: Lane, weights: &[f32]) {
        let Some(octants) = &shared.octants else { return };
        let stages: Vec<Stage> = weights.iter().map(|&weight| Stage::Relax(weight)).collect();
        self.smooth(shared, Source::Corrected(octants, correction), &stages, Yield::Dot);
    }

    /// Expects `(r, z)` in the workers' dots.
    pub fn line_search(&mut self, shared: &Shared) {
        let (mesh, layout) = (shared.system.mesh, &shared.system.mesh.layout);
        let rz = mesh.ranks().sum(self.summed_dots());
        mesh.fill_ghosts(&mut self.z, 1);
        mesh.fill_ghosts(&mut self.p, 1);
        let beta = self.latest.beta(rz) as f32;
        self.workers.par_iter_mut().zip(&shared.slabs).for_each(|(worker, slab)| {
            worker.halos[0].copy(&self.z, layout, slab, 1);
            worker.halos[1].copy(&self.p, layout, slab, 1);
        });
        let equation = Equation { operator: shared.operator, scale: &shared.system.inverse_diagonal, load: &self.r };
        let [z, p] = [&mut self.z, &mut self.p].map(|vector| split(vector, layout, &shared.slabs));
        (&mut self.workers, &shared.slabs, z, p)
            .into_par_iter()
            .for_each(|(worker, slab, z, p)| worker.turn(equation, slab, z, p, beta));
        self.latest = Products { rz, pq: mesh.ranks().sum(self.summed_dots()) };
        self.unread.push(self.latest);
    }

    pub fn step(&mut self, shared: &Shared) {
        let (layout, level) = (&shared.system.mesh.layout, shared.operator.level);
        let alpha = self.latest.alpha() as f32;
        let [x, r, z, p] =
            [&mut self.x, &mut self.r, &mut self.z, &mut self.p].map(|vector| split(vector, layout, &shared.slabs));
        (x, r, z, p).into_par_iter().for_each(|(x, r, product, p)| {
            vectors::add(level, x, alpha, p);
            vectors::add(level, r, -alpha, product);
        });
    }
}
