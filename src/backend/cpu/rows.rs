//! The kernels of an embedded mesh. The load cases lie side by side, so that a product reads its matrix once for all.

use fearless_simd::{Level, dispatch, f32x4, f32x8, prelude::*};
use rayon::prelude::*;

use super::coarse::Coarse;
use crate::backend::system::RowSystem;
use crate::fem::embedded::rows::Line;
use crate::multigrid::cycle::{Step, Vector};
use crate::multigrid::sparse::{CHUNK, Sparse};
use crate::physics::specialize;
use crate::solver::{Kernels, Products};
use crate::support::buffer::Buffer;
use crate::support::error::Result;

/// The unknowns that a thread takes at a time.
const RUN: usize = 4096;

/// What a sweep makes of its input `v`.
#[derive(Clone, Copy)]
enum Stage {
    /// `weight S r`
    Scale(f32),
    /// `v + weight S (r - A v)`
    Relax(f32),
    /// `r - A v`, and zero on fixed unknowns.
    Defect,
    /// `A v`
    Product,
}

/// Has `L` slots, which is 4 or 8.
pub struct CpuRows<'a, const L: usize> {
    system: &'a RowSystem<'a>,
    level: Level,
    /// Each is `[point][unknown][slot]`. `z` and `q` trade places as they are smoothed.
    x: Buffer<f32>,
    r: Buffer<f32>,
    z: Buffer<f32>,
    p: Buffer<f32>,
    q: Buffer<f32>,
    /// One slot's vectors, for the host.
    staging: [Buffer<f32>; 2],
    coarse: Coarse,
    selected: Vec<usize>,
    latest: [Products; L],
    unread: [Vec<Products>; L],
}

fn lanes<const L: usize>(vector: &[f32]) -> impl IndexedParallelIterator<Item = &[[f32; L]]> {
    vector.as_chunks().0.par_chunks(RUN)
}

fn lanes_mut<const L: usize>(vector: &mut [f32]) -> impl IndexedParallelIterator<Item = &mut [[f32; L]]> {
    vector.as_chunks_mut().0.par_chunks_mut(RUN)
}

/// The sum runs in a fixed order, whatever the threads.
fn dots<const L: usize>(a: &[f32], b: &[f32]) -> [f64; L] {
    let run = |(a, b): (&[[f32; L]], &[[f32; L]])| {
        let mut total = [0.0; L];
        for (a, b) in a.chunks(32).zip(b.chunks(32)) {
            let mut sums = [0.0; L];
            a.iter().zip(b).for_each(|(a, b)| (0..L).for_each(|lane| sums[lane] += a[lane] * b[lane]));
            (0..L).for_each(|lane| total[lane] += f64::from(sums[lane]));
        }
        total
    };
    let runs: Vec<[f64; L]> = lanes(a).zip(lanes(b)).map(run).collect();
    std::array::from_fn(|lane| runs.iter().map(|run| run[lane]).sum())
}

/// Replaces each value of `target` by `update` of it, of the value in `source`, and of their lane.
fn combine<const L: usize>(target: &mut [f32], source: &[f32], update: impl Fn(f32, f32, usize) -> f32 + Sync) {
    lanes_mut::<L>(target).zip(lanes::<L>(source)).for_each(|(target, source)| {
        target
            .iter_mut()
            .zip(source)
            .for_each(|(own, other)| *own = std::array::from_fn(|lane| update(own[lane], other[lane], lane)));
    });
}

/// Calls `finish` with each unknown of the output, its values, and its weighted sum of the input.
fn transfer<const L: usize, const C: usize>(
    weights: &Sparse<f32>,
    input: &[f32],
    output: &mut [f32],
    finish: impl Fn(usize, &mut [f32; L], [f32; L]) + Sync,
) {
    let (input, output) =
        (input.as_chunks::<L>().0.as_chunks::<C>().0, output.as_chunks_mut::<L>().0.as_chunks_mut::<C>().0);
    output.par_chunks_mut(CHUNK).enumerate().with_min_len(4).for_each(|(chunk, output)| {
        for (row, output) in (chunk * CHUNK..).zip(output) {
            let ((columns, weights), mut sums) = (weights.row(row), [[0.0; L]; C]);
            for (&column, weight) in columns.iter().zip(weights) {
                sums.as_flattened_mut()
                    .iter_mut()
                    .zip(input[column as usize].as_flattened())
                    .for_each(|(sum, value)| *sum += weight * value);
            }
            (0..C).for_each(|unknown| finish(row * C + unknown, &mut output[unknown], sums[unknown]));
        }
    });
}

impl<'a, const L: usize> CpuRows<'a, L> {
    pub fn new(system: &'a RowSystem<'a>) -> Self {
        let [x, r, z, p, q] = [(); 5].map(|()| Buffer::zeroed(L * system.rows.len()));
        Self {
            system,
            level: Level::new(),
            x,
            r,
            z,
            p,
            q,
            staging: [(); 2].map(|()| Buffer::zeroed(system.rows.len())),
            coarse: Coarse::new(system.hierarchy(), L),
            selected: Vec::new(),
            latest: [Products::default(); L],
            unread: std::array::from_fn(|_| Vec::new()),
        }
    }

    /// From `p` for a product, else from `z`, into `q`.
    fn sweep(&mut self, stage: Stage) {
        let (system, level, load) = (self.system, self.level, &self.r[..]);
        let input: &[f32] = if matches!(stage, Stage::Product) { &self.p } else { &self.z };
        let lines = system.rows.split(&mut self.q, system.rows.space.unknowns() * L).zip(&system.inverse_blocks);
        lines.for_each_init(Vec::new, |defect, ((line, output), blocks)| {
            let sweep = Sweep { line, blocks, stage, free: &system.free, load, input };
            defect.resize(output.len(), 0.0);
            specialize!(
                system.rows.space,
                match L {
                    4 => dispatch!(level, simd => sweep.run::<_, f32x4<_>, C>(simd, defect, output)),
                    _ => dispatch!(level, simd => sweep.run::<_, f32x8<_>, C>(simd, defect, output)),
                }
            );
        });
    }

    fn smooth(&mut self, stages: impl IntoIterator<Item = Stage>) {
        for stage in stages {
            self.sweep(stage);
            std::mem::swap(&mut self.z, &mut self.q);
        }
    }

    /// A value for each selected slot, and `idle` for the others.
    fn by_slot(&self, idle: f32, value: impl Fn(usize) -> f64) -> [f32; L] {
        std::array::from_fn(|slot| if self.selected.contains(&slot) { value(slot) as f32 } else { idle })
    }

    fn stage_solution(&mut self, slot: usize) {
        self.staging[0]
            .par_chunks_mut(RUN)
            .zip(lanes::<L>(&self.x))
            .for_each(|(own, x)| own.iter_mut().zip(x).for_each(|(own, x)| *own = x[slot]));
    }
}

/// One stage on one line.
struct Sweep<'a> {
    line: &'a Line,
    blocks: &'a Line,
    stage: Stage,
    free: &'a [f32],
    load: &'a [f32],
    input: &'a [f32],
}

impl Sweep<'_> {
    #[inline(always)]
    fn run<S: Simd, V: SimdFloat<S, Element = f32>, const C: usize>(
        &self,
        simd: S,
        defect: &mut [f32],
        output: &mut [f32],
    ) {
        let (size, first) = (C * V::LEN, self.line.first);
        let (load, own) = (&self.load[first * size..][..output.len()], &self.input[first * size..][..output.len()]);
        let (weight, defect) = match self.stage {
            Stage::Scale(weight) => (weight, load),
            Stage::Relax(weight) => {
                self.forces::<S, V, C>(simd, defect);
                defect.iter_mut().zip(load).for_each(|(defect, load)| *defect = load - *defect);
                (weight, &*defect)
            }
            Stage::Product | Stage::Defect => {
                self.forces::<S, V, C>(simd, output);
                let unknowns =
                    output.chunks_exact_mut(V::LEN).zip(load.chunks_exact(V::LEN)).zip(&self.free[first * C..]);
                for ((output, load), &free) in
                    unknowns.take(if matches!(self.stage, Stage::Defect) { usize::MAX } else { 0 })
                {
                    ((V::from_slice(simd, load) - V::from_slice(simd, output)) * free).store_slice(output);
                }
                return;
            }
        };
        let keeps = matches!(self.stage, Stage::Relax(_));
        for (row, (output, own)) in output.chunks_exact_mut(size).zip(own.chunks_exact(size)).enumerate() {
            for (unknown, correction) in self.blocks.weigh::<S, V, C>(simd, row, defect).into_iter().enumerate() {
                let old =
                    if keeps { V::from_slice(simd, &own[unknown * V::LEN..][..V::LEN]) } else { V::splat(simd, 0.0) };
                correction.mul_add(weight, old).store_slice(&mut output[unknown * V::LEN..][..V::LEN]);
            }
        }
    }

    #[inline(always)]
    fn forces<S: Simd, V: SimdFloat<S, Element = f32>, const C: usize>(&self, simd: S, output: &mut [f32]) {
        for (row, output) in output.chunks_exact_mut(C * V::LEN).enumerate() {
            for (unknown, force) in self.line.multiply::<S, V, C>(simd, row, self.input).into_iter().enumerate() {
                force.store_slice(&mut output[unknown * V::LEN..][..V::LEN]);
            }
        }
    }
}

impl<const L: usize> Kernels for CpuRows<'_, L> {
    type Real = f32;

    fn width(&self) -> usize {
        L
    }

    fn burst(&self) -> usize {
        1
    }

    fn load(&mut self, slot: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        let [x, r] = &mut self.staging;
        fill(x, r);
        for (all, own) in [&mut self.x, &mut self.r].into_iter().zip(&self.staging) {
            lanes_mut::<L>(all)
                .zip(own.par_chunks(RUN))
                .for_each(|(all, own)| all.iter_mut().zip(own).for_each(|(all, own)| all[slot] = *own));
        }
        Ok(())
    }

    fn revise(&mut self, slot: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        self.stage_solution(slot);
        self.load(slot, fill)
    }

    fn inspect(&mut self, slot: usize, look: impl FnOnce(&[f32], &mut [f32])) -> Result<()> {
        self.stage_solution(slot);
        let [x, spare] = &mut self.staging;
        look(x, spare);
        Ok(())
    }

    fn select(&mut self, slots: &[usize]) {
        self.selected = slots.to_vec();
    }

    fn restart(&mut self, slot: usize) {
        self.latest[slot] = Products::default();
    }

    fn scale(&mut self) {
        self.smooth([Stage::Scale(1.0)]);
    }

    fn descend(&mut self, weights: &[f32]) {
        let Some((own, _)) = &self.system.multigrid else { return };
        self.smooth([Stage::Scale(weights[0])].into_iter().chain(weights[1..].iter().copied().map(Stage::Relax)));
        self.sweep(Stage::Defect);
        let load = self.coarse.vector(Vector::load(0));
        specialize!(
            self.system.rows.space,
            transfer::<L, C>(&own.restriction, &self.q, load, |_, load, sum| *load = sum)
        );
    }

    fn coarse(&mut self, steps: &[Step]) {
        let Some(hierarchy) = self.system.hierarchy() else { return };
        steps.iter().for_each(|step| self.coarse.run(hierarchy, step));
    }

    fn ascend(&mut self, correction: Vector, weights: &[f32]) {
        let (Some((own, _)), free) = (&self.system.multigrid, &self.system.free) else { return };
        let add = |unknown: usize, z: &mut [f32; L], sum: [f32; L]| {
            if free[unknown] != 0.0 {
                (0..L).for_each(|lane| z[lane] += sum[lane]);
            }
        };
        specialize!(
            self.system.rows.space,
            transfer::<L, C>(&own.interpolation, self.coarse.vector(correction), &mut self.z, add)
        );
        self.smooth(weights.iter().copied().map(Stage::Relax));
    }

    fn conjugate(&mut self) {
        let rz = dots::<L>(&self.r, &self.z);
        // A slot that rests keeps its direction.
        let (fresh, beta) = (self.by_slot(0.0, |_| 1.0), self.by_slot(1.0, |slot| self.latest[slot].beta(rz[slot])));
        combine::<L>(&mut self.p, &self.z, |p, z, lane| fresh[lane] * z + beta[lane] * p);
        self.selected.iter().for_each(|&slot| self.latest[slot].rz = rz[slot]);
    }

    fn line_search(&mut self) {
        self.sweep(Stage::Product);
        let pq = dots::<L>(&self.p, &self.q);
        for &slot in &self.selected {
            self.latest[slot].pq = pq[slot];
            self.unread[slot].push(self.latest[slot]);
        }
    }

    fn step(&mut self) {
        let alpha = self.by_slot(0.0, |slot| self.latest[slot].alpha());
        combine::<L>(&mut self.x, &self.p, |x, p, lane| x + alpha[lane] * p);
        combine::<L>(&mut self.r, &self.q, |r, q, lane| r - alpha[lane] * q);
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        Ok(self.selected.iter().map(|&slot| std::mem::take(&mut self.unread[slot])).collect())
    }
}
