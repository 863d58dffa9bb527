//! The largest eigenvalues of the coarse operators, found on the device while the host aggregates their nodes.

use std::time::Instant;

use bytemuck::Zeroable;

use super::matrix::Uploaded;
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Recorder};
use super::runtime::shaders::Kernel;
use super::runtime::uniforms::{self, Product};
use super::small::encoded;
use crate::multigrid::cycle::Operation;
use crate::multigrid::lanczos::{Steps, Task};
use crate::support::timing::{self, stage};

/// A workgroup of `lanczos.wgsl`, which is also the most workgroups. Each thread takes at least `RUN` values.
const THREADS: usize = 256;
const RUN: usize = 16;

/// Also returns the operator, which the cycle needs.
pub fn lanczos(
    allocator: &mut Allocator,
    recorder: &mut Recorder,
    task: &Task,
    meanwhile: &mut (dyn FnMut() + Send),
) -> Fitted<(Steps, Uploaded)> {
    let start = Instant::now();
    std::thread::scope(|scope| {
        let host = scope.spawn(|| (rayon::scope(|_| meanwhile()), start.elapsed()).1);
        let (found, on_device) = (on_device(allocator, recorder, task), start.elapsed());
        let on_host = stage("aggregation", || host.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        timing::overlap(on_host.min(on_device).as_secs_f64());
        found
    })
}

fn on_device(allocator: &mut Allocator, recorder: &mut Recorder, task: &Task) -> Fitted<(Steps, Uploaded)> {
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
    for stage in 0..stages {
        if stage % 2 == 1 {
            recorder.run(&multiply);
        }
        let uniform = uniforms::Lanczos { length: length as u32, stage: stage as u32, workgroups: workgroups as u32 };
        let buffers = &[&scale, &product, &current, &previous, &partials].map(Some);
        let pass =
            recorder.prepare(Job { kernel: Kernel::Lanczos, uniform, buffers, workgroups, bytes: 4 * 4 * length });
        recorder.run(&[pass]);
    }
    let mut sums = vec![0.0_f32; stages * workgroups];
    recorder.read(&partials, 0, &mappable, &mut sums)?;
    let sums: Vec<f64> =
        sums.chunks(workgroups).map(|partials| partials.iter().copied().map(f64::from).sum()).collect();
    let steps = sums.chunks(2).map(|pair| [pair[0].sqrt(), pair[1] / pair[0]]);
    Ok((steps.take_while(|step| step.iter().all(|value| value.is_finite())).collect(), operator))
}
