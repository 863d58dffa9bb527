//! The largest eigenvalues of the coarse operators, found on the device while the host aggregates their nodes.

use bytemuck::Zeroable;

use super::allocator::{Allocator, Failure, Fitted};
use super::coarse::Operators;
use super::matrix::Uploaded;
use super::recorder::{Job, Recorder};
use super::shaders::Kernel;
use super::small::encoded;
use super::uniforms::{self, Product};
use crate::multigrid::cycle::Operation;
use crate::multigrid::spectrum::{Helper, Steps, Task};
use crate::support::timing::stage;

/// A workgroup of `lanczos.wgsl`, which is also the most workgroups. Each thread takes at least `RUN` values.
const THREADS: usize = 256;
const RUN: usize = 16;

pub struct Lanczos<'s, 'a> {
    pub allocator: &'s mut Allocator<'a>,
    pub recorder: &'s mut Recorder,
    pub operators: &'s mut Operators,
    /// An operator with no more values than this is not worth a read-back.
    pub least_values: usize,
    /// The host takes over after one, so that the set-up ends and can report it.
    pub failure: Option<Failure>,
}

impl Lanczos<'_, '_> {
    fn run(&mut self, task: &Task, meanwhile: &mut (dyn FnMut() + Send)) -> Fitted<Steps> {
        let Self { allocator, recorder, .. } = self;
        let (length, stages) = (task.scale.len(), 2 * task.steps);
        let workgroups = length.div_ceil(RUN * THREADS).min(THREADS);
        let operator = stage("uploading", || Uploaded::new(allocator, task.operator))?;
        // The vectors here are the host's over the root of the scale.
        let start = |(start, scale): (&f32, &f32)| if *scale > 0.0 { start / scale.sqrt() } else { 0.0 };
        let current = allocator.filled(&task.start.iter().zip(task.scale).map(start).collect::<Vec<_>>())?;
        let (scale, unused) = (allocator.filled(task.scale)?, allocator.zeroed(0)?);
        let (product, previous) = (allocator.zeroed(length)?, allocator.zeroed(length)?);
        let (partials, mappable) = (allocator.zeroed(stages * workgroups)?, allocator.readable(stages * workgroups)?);
        let (operation, both) = (encoded(Operation::Restrict).0, length as u32);
        let step = Product { input_length: both, output_length: both, operation, scaled: 1.0, ..Product::zeroed() };
        let multiply = operator.passes(recorder, step, [1, 1], [&scale, &current, &unused, &product]);
        recorder.select(&[0]);
        for stage in 0..stages {
            if stage % 2 == 1 {
                recorder.run(&multiply);
            }
            let uniform =
                uniforms::Lanczos { length: length as u32, stage: stage as u32, workgroups: workgroups as u32 };
            let buffers = &[&scale, &product, &current, &previous, &partials].map(Some);
            let pass =
                recorder.prepare(Job { kernel: Kernel::Lanczos, uniform, buffers, workgroups, bytes: 4 * 4 * length });
            recorder.run(&[pass]);
        }
        recorder.meanwhile("aggregation", meanwhile)?;
        let mut sums = vec![0.0; stages * workgroups];
        recorder.read(&partials, 0, &mappable, &mut sums)?;
        self.operators.insert(task.level, operator);
        let sums: Vec<f64> = sums.chunks(workgroups).map(|own| own.iter().copied().map(f64::from).sum()).collect();
        Ok(sums
            .chunks(2)
            .map(|own| [own[0].sqrt(), own[1] / own[0]])
            .take_while(|own| own.iter().all(|own| own.is_finite()))
            .collect())
    }
}

impl Helper for Lanczos<'_, '_> {
    fn keeps_operators(&self) -> bool {
        true
    }

    fn lanczos(&mut self, task: &Task, meanwhile: &mut (dyn FnMut() + Send)) -> Option<Steps> {
        (self.failure.is_none() && task.operator.values() > self.least_values).then_some(())?;
        self.run(task, meanwhile).map_err(|failure| self.failure = Some(failure)).ok().filter(|steps| !steps.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::Device;
    use crate::backend::gpu::shaders::Variant;
    use crate::model::settings::Physics;
    use crate::multigrid::matrix::{Halved, Matrix};
    use crate::multigrid::sparse::Sparse;
    use crate::physics::Space;
    use rayon::prelude::*;

    #[test]
    fn the_device_takes_the_hosts_steps() {
        const NODES: usize = 7000;
        let Some(mut device) = Device::for_test() else { return };
        (device.buffer_limit, device.workgroup_limit) = (200_000, 3);
        let spring = |at: usize| 1.0 + (at % NODES % 7) as f32;
        let ring = Sparse::build(
            (2, 2),
            (NODES, NODES),
            || (),
            |(), row, out| {
                let (below, above) = (spring(row + NODES - 1), spring(row));
                for (column, size) in [(row + NODES - 1, -below), (row, below + above), (row + 1, -above)] {
                    out.push(column % NODES, &[2.0 * size, size, size, 3.0 * size]);
                }
            },
        );
        let scale: Vec<f32> = (0..2 * NODES).map(|at| 0.01 * (at % 5) as f32).collect();
        let start: Vec<f32> =
            (0..2 * NODES).map(|at| if at % 5 == 0 { 0.0 } else { (at as f32).powi(2).sin() }).collect();
        let halved = Matrix::Half(Halved::new(ring.block, ring.shape, ring.chunks.par_iter().cloned()));
        let mut allocator = Allocator::new(&device, 0);
        let variant =
            Variant { space: Space { physics: Physics::Elasticity, dimension: 2 }, slabbed: false, isotropic: true };
        let mut recorder = Recorder::new(&device, variant, allocator.uniform(8).unwrap());
        for operator in [&ring.into(), &halved] {
            let (task, operators, mut calls) =
                (Task { level: 0, operator, scale: &scale, start: &start, steps: 8 }, &mut Operators::new(), 0);
            let mut helper = Lanczos {
                allocator: &mut allocator,
                recorder: &mut recorder,
                operators,
                least_values: 0,
                failure: None,
            };
            let (found, exact) = (helper.lanczos(&task, &mut || calls += 1).unwrap().concat(), task.on_host().concat());
            assert!(calls == 1 && found.len() == 16 && operators.len() == 1);
            assert!(
                found.iter().zip(&exact).all(|(found, exact)| (found / exact - 1.0).abs() < 1e-3),
                "{found:?} for {exact:?}"
            );
        }
    }
}
