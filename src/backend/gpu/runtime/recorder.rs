//! Collects dispatches into submissions, reads results back, and counts both.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use bytemuck::Pod;
use rayon::prelude::*;

use super::allocator::Allocator;
use super::batch::Allocation;
use super::device::Device;
use super::merge::{Batched, Closing, Order};
use super::region::Region;
use super::shaders::{Kernel, Variant};
use crate::backend::parameters::GPU;
use crate::support::error::Result;
use crate::support::timing;

#[derive(Clone)]
enum Bound {
    Single(wgpu::ComputePipeline, wgpu::BindGroup),
    Batched(Arc<Batched>),
}

/// A kernel with its bindings, ready to run on any selection of right-hand sides.
#[derive(Clone)]
pub struct Pass {
    kernel: Kernel,
    bound: Bound,
    workgroups: u32,
    /// What it must read and write for one right-hand side, if caches hold nothing from before.
    bytes: u64,
    /// What it reads once for all right-hand sides.
    shared_bytes: u64,
}

impl Pass {
    pub fn sharing(self, bytes: usize) -> Self {
        Self { shared_bytes: bytes as u64, ..self }
    }
}

/// What one kernel has cost.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    pub dispatches: u64,
    pub bytes: u64,
    /// Measured only while timing is on.
    pub seconds: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub kernels: BTreeMap<Kernel, Cost>,
    pub read_backs: u64,
}

/// What to run, in the terms of the shader.
pub struct Job<'a, U> {
    pub kernel: Kernel,
    pub uniform: U,
    /// From binding 2 on; `None` skips a number.
    pub buffers: &'a [Option<&'a Region>],
    pub workgroups: usize,
    pub bytes: usize,
}

/// A copy that is on its way to the host.
pub struct Pending {
    buffer: wgpu::Buffer,
    size: u64,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

pub struct Recorder {
    pub device: Device,
    allocation: Option<Arc<Allocation>>,
    variant: Variant,
    selection: wgpu::Buffer,
    pub right_hand_sides: Vec<usize>,
    waiting: Vec<Pass>,
    waiting_bytes: u64,
    pub tally: Tally,
    /// Runs each dispatch by itself, to time it.
    pub timing: bool,
}

impl Recorder {
    /// Its first selection is right-hand side 0.
    pub fn new(allocator: &Allocator, variant: Variant) -> Self {
        let (device, allocation) = (allocator.device.clone(), allocator.allocation.clone());
        let (variant, selection) = (Variant { batched: allocation.is_some(), ..variant }, device.uniform(&[0; 32]));
        let (waiting, tally) = Default::default();
        Self {
            device,
            allocation,
            variant,
            selection,
            right_hand_sides: vec![0],
            waiting,
            waiting_bytes: 0,
            tally,
            timing: false,
        }
    }

    /// Compiles side by side what would otherwise be compiled one by one.
    pub fn compile(&self, kernels: Vec<Kernel>) {
        let (device, variant) = (&self.device, self.variant);
        timing::stage(timing::COMPILING, || {
            kernels.par_iter().for_each(|&kernel| drop(device.pipeline(kernel, variant)))
        });
    }

    pub fn prepare(&self, job: Job<impl Pod>) -> Pass {
        let (uniform, pipeline) = (bytemuck::bytes_of(&job.uniform), self.device.pipeline(job.kernel, self.variant));
        let regions = (2..).zip(job.buffers).filter_map(|(binding, region)| Some((binding, (*region)?)));
        let bound = if self.allocation.is_some() {
            let regions = regions.map(|(binding, region)| (binding, region.clone())).collect();
            Bound::Batched(Arc::new(Batched {
                pipeline,
                uniform: uniform.to_vec(),
                regions,
                workgroups: job.workgroups as u32,
            }))
        } else {
            let uniform = self.device.uniform(uniform);
            let buffers = [(0, &uniform), (1, &self.selection)]
                .into_iter()
                .chain(regions.map(|(binding, region)| (binding, &region.buffer)));
            let bindings =
                self.device.bind(&pipeline, buffers.map(|(binding, buffer)| (binding, buffer.as_entire_binding())));
            Bound::Single(pipeline, bindings)
        };
        Pass { kernel: job.kernel, bound, workgroups: job.workgroups as u32, bytes: job.bytes as u64, shared_bytes: 0 }
    }

    pub fn select(&mut self, right_hand_sides: &[usize]) {
        if right_hand_sides != self.right_hand_sides {
            self.flush();
            self.right_hand_sides = right_hand_sides.to_vec();
            // A batched pass brings its right-hand sides along.
            if self.allocation.is_none() {
                let words: Vec<u32> = right_hand_sides.iter().map(|&rhs| rhs as u32).collect();
                self.device.queue.write_buffer(&self.selection, 0, bytemuck::cast_slice(&words));
            }
        }
    }

    pub fn run(&mut self, passes: &[Pass]) {
        for pass in passes.iter().filter(|pass| pass.workgroups > 0) {
            let bytes = pass.shared_bytes + pass.bytes * self.right_hand_sides.len() as u64;
            if self.waiting_bytes + bytes > GPU.submission_bytes {
                self.flush();
            }
            self.waiting.push(pass.clone());
            self.waiting_bytes += bytes;
            let seconds = if self.timing { self.time_waiting() } else { 0.0 };
            let cost = self.tally.kernels.entry(pass.kernel).or_default();
            *cost =
                Cost { dispatches: cost.dispatches + 1, bytes: cost.bytes + bytes, seconds: cost.seconds + seconds };
        }
    }

    fn time_waiting(&mut self) -> f64 {
        let start = Instant::now();
        self.flush();
        // A failure shows at the next read-back.
        let _ = self.device.wait();
        start.elapsed().as_secs_f64()
    }

    pub fn flush(&mut self) {
        if !self.waiting.is_empty() {
            self.submit(Box::new(|_| {}));
        }
    }

    /// Submits the waiting dispatches, followed by whatever `closing` records.
    pub fn submit(&mut self, closing: Closing) -> Option<wgpu::SubmissionIndex> {
        self.waiting_bytes = 0;
        if let Some(allocation) = &self.allocation {
            let batched = |pass: Pass| if let Bound::Batched(batched) = pass.bound { Some(batched) } else { None };
            timing::set_queued(true);
            let passes = self.waiting.drain(..).filter_map(batched).collect();
            let submission =
                allocation.submit(Order { passes, right_hand_sides: self.right_hand_sides.clone(), closing });
            timing::set_queued(false);
            return submission;
        }
        let mut encoder = self.device.device.create_command_encoder(&Default::default());
        let mut compute = encoder.begin_compute_pass(&Default::default());
        for pass in self.waiting.drain(..) {
            if let Bound::Single(pipeline, bindings) = &pass.bound {
                self.device.dispatch(
                    &mut compute,
                    (pipeline, bindings),
                    pass.workgroups,
                    self.right_hand_sides.len() as u32,
                );
            }
        }
        drop(compute);
        closing(&mut encoder);
        let submission = self.device.queue.submit([encoder.finish()]);
        timing::set_queued(true);
        submission
    }

    pub fn clear(&mut self, region: Region) {
        self.submit(Box::new(move |encoder| encoder.clear_buffer(&region.buffer, region.start, Some(region.size))));
    }

    /// Starts to copy the `sources`, one after another, to the mappable buffer `through`, after what is waiting.
    pub fn request(&mut self, sources: Vec<Region>, through: &Region) -> Result<Pending> {
        self.device.check()?;
        let (buffer, size, (sender, mapped)) =
            (through.buffer.clone(), sources.iter().map(|own| own.size).sum(), channel());
        let mappable = buffer.clone();
        let submission = self.submit(Box::new(move |encoder| {
            let mut filled = 0;
            for Region { buffer, start, size } in sources {
                encoder.copy_buffer_to_buffer(&buffer, start, &mappable, filled, size);
                filled += size;
            }
        }));
        self.tally.read_backs += 1;
        buffer.map_async(wgpu::MapMode::Read, ..size, move |result| drop(sender.send(result)));
        Ok(Pending { buffer, size, submission, mapped })
    }

    /// Waits for a copy, and lends its values.
    pub fn receive<T: Pod>(&self, pending: Pending, look: impl FnOnce(&[T])) -> Result<()> {
        let (device, Pending { buffer, size, submission, mapped }) = (&self.device, pending);
        device.check()?;
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: None };
        device.device.poll(wait).map_err(|cause| device.failed(cause))?;
        device.await_mapping(&mapped)?;
        timing::set_queued(false);
        device.staged.store(0, std::sync::atomic::Ordering::Relaxed);
        look(bytemuck::cast_slice(&buffer.get_mapped_range(..size).map_err(|cause| device.failed(cause))?));
        buffer.unmap();
        Ok(())
    }

    /// Copies `source`, from word `start` on, to `target`, by way of the mappable buffer `through`.
    pub fn read(&mut self, source: &Region, start: usize, through: &Region, target: &mut [f32]) -> Result<()> {
        self.read_all(&[source.part(start, target.len())], through, target)
    }

    /// The same for several `sources`, one after another, with as few waits as `through` allows.
    pub fn read_all(&mut self, sources: &[Region], through: &Region, target: &mut [f32]) -> Result<()> {
        const RUN: usize = 1 << 17;
        let (most, mut rests) = (through.words(), VecDeque::from_iter(sources.iter().cloned()));
        target.chunks_mut(most).try_for_each(|target| {
            let (mut taken, mut room) = (Vec::new(), target.len());
            while let Some(source) = rests.pop_front_if(|_| room > 0) {
                let words = room.min(source.words());
                if words < source.words() {
                    rests.push_front(source.part(words, source.words() - words));
                }
                taken.push(source.part(0, words));
                room -= words;
            }
            let pending = self.request(taken, through)?;
            self.receive(pending, |values: &[f32]| {
                target.par_chunks_mut(RUN).zip(values.par_chunks(RUN)).for_each(|(to, from)| to.copy_from_slice(from))
            })
        })
    }
}
