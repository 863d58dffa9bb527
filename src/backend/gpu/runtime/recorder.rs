//! Collects dispatches into submissions, reads results back, and counts both.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use bytemuck::Pod;

use super::allocator::Allocator;
use super::crew::Seat;
use super::device::Device;
use super::merge::{Closing, Order, Pooled};
use super::region::Region;
use super::shaders::{Kernel, Variant};
use crate::backend::parameters::GPU;
use crate::support::error::Result;
use crate::support::timing;

#[derive(Clone)]
enum Bound {
    Alone(wgpu::ComputePipeline, wgpu::BindGroup),
    Pooled(Arc<Pooled>),
}

/// A kernel with its bindings, ready to run on any selection of slots.
#[derive(Clone)]
pub struct Pass {
    kernel: Kernel,
    bound: Bound,
    workgroups: u32,
    /// What it must read and write for one slot, if caches hold nothing from before.
    bytes: u64,
    /// What it reads once for all slots.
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

/// A copy on its way to the host.
pub struct Fetch {
    through: Region,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

/// One that is there.
pub struct Fetched(Region);

impl Fetched {
    pub fn open<T: Pod, R>(self, device: &Device, look: impl FnOnce(&[T]) -> R) -> Result<R> {
        let Region { buffer, size, .. } = self.0;
        let seen = look(bytemuck::cast_slice(&buffer.get_mapped_range(..size).map_err(|cause| device.failed(cause))?));
        buffer.unmap();
        Ok(seen)
    }
}

pub struct Recorder {
    pub device: Device,
    seat: Option<Arc<Seat>>,
    variant: Variant,
    selection: wgpu::Buffer,
    pub slots: Vec<usize>,
    waiting: Vec<Pass>,
    waiting_bytes: u64,
    pub tally: Tally,
    /// Runs each dispatch by itself, to time it.
    pub timing: bool,
}

impl Recorder {
    /// Its first selection is slot 0.
    pub fn new(allocator: &Allocator, variant: Variant) -> Self {
        let (device, seat) = (allocator.device.clone(), allocator.seat.clone());
        let (variant, selection) = (Variant { pooled: seat.is_some(), ..variant }, device.uniform(&[0; 32]));
        let (waiting, tally) = Default::default();
        Self { device, seat, variant, selection, slots: vec![0], waiting, waiting_bytes: 0, tally, timing: false }
    }

    pub fn prepare(&self, job: Job<impl Pod>) -> Pass {
        let (uniform, pipeline) = (bytemuck::bytes_of(&job.uniform), self.device.pipeline(job.kernel, self.variant));
        let regions = (2..).zip(job.buffers).filter_map(|(binding, region)| Some((binding, (*region)?)));
        let bound = if self.seat.is_some() {
            let regions = regions.map(|(binding, region)| (binding, region.clone())).collect();
            Bound::Pooled(Arc::new(Pooled {
                pipeline,
                uniform: uniform.to_vec(),
                regions,
                workgroups: job.workgroups as u32,
            }))
        } else {
            let uniform = self.device.uniform(uniform);
            let buffers =
                [(0, &uniform), (1, &self.selection)].into_iter().chain(regions.map(|own| (own.0, &own.1.buffer)));
            let bindings = self.device.bind(&pipeline, buffers.map(|own| (own.0, own.1.as_entire_binding())));
            Bound::Alone(pipeline, bindings)
        };
        Pass { kernel: job.kernel, bound, workgroups: job.workgroups as u32, bytes: job.bytes as u64, shared_bytes: 0 }
    }

    pub fn select(&mut self, slots: &[usize]) {
        if slots != self.slots {
            self.flush();
            self.slots = slots.to_vec();
            let words: Vec<u32> = slots.iter().map(|&slot| slot as u32).collect();
            self.device.queue.write_buffer(&self.selection, 0, bytemuck::cast_slice(&words));
        }
    }

    pub fn run(&mut self, passes: &[Pass]) {
        for pass in passes.iter().filter(|pass| pass.workgroups > 0) {
            let bytes = pass.shared_bytes + pass.bytes * self.slots.len() as u64;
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

    /// Lets the device do what is waiting while the host does a stage of its own.
    pub fn meanwhile<T: Send>(&mut self, stage: &'static str, work: impl FnOnce() -> T + Send) -> Result<T> {
        self.flush();
        let start = Instant::now();
        std::thread::scope(|scope| {
            let host = scope.spawn(|| (rayon::scope(|_| work()), start.elapsed()));
            let (waited, on_device) = (self.device.wait(), start.elapsed());
            let (done, on_host) =
                timing::stage(stage, || host.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            timing::overlap(on_host.min(on_device).as_secs_f64());
            waited.map(|()| done)
        })
    }

    /// Submits the waiting dispatches, followed by whatever `closing` records.
    pub fn submit(&mut self, closing: Closing) -> Option<wgpu::SubmissionIndex> {
        self.waiting_bytes = 0;
        if let Some(seat) = &self.seat {
            let pooled = |pass: Pass| if let Bound::Pooled(own) = pass.bound { Some(own) } else { None };
            timing::set_queued(true);
            let passes = self.waiting.drain(..).filter_map(pooled).collect();
            let submission = seat.submit(Order { passes, slots: self.slots.clone(), closing });
            timing::set_queued(false);
            return submission;
        }
        let mut encoder = self.device.device.create_command_encoder(&Default::default());
        let mut compute = encoder.begin_compute_pass(&Default::default());
        for pass in self.waiting.drain(..) {
            if let Bound::Alone(pipeline, bindings) = &pass.bound {
                self.device.dispatch(&mut compute, (pipeline, bindings), pass.workgroups, self.slots.len() as u32);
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

    /// Starts to copy `source` to the mappable buffer `through`.
    pub fn fetch(&mut self, source: Region, through: &Region) -> Result<Fetch> {
        self.device.check()?;
        let (through, target) = (Region { size: source.size, ..through.clone() }, through.buffer.clone());
        let submission = self.submit(Box::new(move |encoder| {
            encoder.copy_buffer_to_buffer(&source.buffer, source.start, &target, 0, source.size)
        }));
        self.tally.read_backs += 1;
        let (sender, mapped) = channel();
        through.buffer.map_async(wgpu::MapMode::Read, ..through.size, move |result| drop(sender.send(result)));
        self.device.check().map(|()| Fetch { through, submission, mapped })
    }

    pub fn await_fetch(&self, Fetch { through, submission, mapped }: Fetch) -> Result<Fetched> {
        let device = &self.device;
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: None };
        device.device.poll(wait).map_err(|cause| device.failed(cause))?;
        // Another thread's submission may have come between this one and the mapping.
        let outcome = mapped
            .try_recv()
            .or_else(|_| device.wait().and_then(|()| mapped.recv().map_err(|cause| device.failed(cause))))?;
        timing::set_queued(false);
        device.staged.store(0, std::sync::atomic::Ordering::Relaxed);
        device.check()?;
        outcome.map(|()| Fetched(through)).map_err(|cause| device.failed(cause))
    }

    /// Copies `source`, from word `start` on, to `target`, by way of the mappable buffer `through`.
    pub fn read<T: Pod>(&mut self, source: &Region, start: usize, through: &Region, target: &mut [T]) -> Result<()> {
        let fetch = self.fetch(source.part(start, size_of_val(target) / 4), through)?;
        self.await_fetch(fetch)?.open(&self.device, |values| target.copy_from_slice(values))
    }
}
