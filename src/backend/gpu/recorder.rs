//! Collects dispatches into submissions, reads results back, and counts both.

use crate::support::timing;
use std::collections::BTreeMap;
use std::time::Instant;

use super::Device;
use super::shaders::{Kernel, Variant};
use crate::backend::parameters::GPU;
use crate::support::error::Result;

/// A kernel with its bindings, ready to run on any selection of slots.
#[derive(Clone)]
pub struct Pass {
    kernel: Kernel,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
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
    pub buffers: &'a [Option<&'a wgpu::Buffer>],
    pub workgroups: usize,
    pub bytes: usize,
}

pub struct Recorder {
    pub device: Device,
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
    pub fn new(device: &Device, variant: Variant, selection: wgpu::Buffer) -> Self {
        let (slots, waiting, tally) = Default::default();
        Self { device: device.clone(), variant, selection, slots, waiting, waiting_bytes: 0, tally, timing: false }
    }

    pub fn prepare(&self, job: Job<impl bytemuck::Pod>) -> Pass {
        let device = &self.device.device;
        let contents = bytemuck::bytes_of(&job.uniform);
        // Mapping it at creation would panic on a lost device.
        let uniform = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: contents.len().next_multiple_of(16) as u64,
            usage: wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        self.device.queue.write_buffer(&uniform, 0, contents);
        let selection = Some(&self.selection)
            .filter(|_| !matches!(job.kernel, Kernel::Diagonal | Kernel::Galerkin | Kernel::Lanczos));
        let buffers = [Some(&uniform), selection].into_iter().chain(job.buffers.iter().copied());
        let entries: Vec<_> = (0..)
            .zip(buffers)
            .filter_map(|(binding, buffer)| {
                Some(wgpu::BindGroupEntry { binding, resource: buffer?.as_entire_binding() })
            })
            .collect();
        let pipeline = self.device.pipeline(job.kernel, self.variant);
        let layout = pipeline.get_bind_group_layout(0);
        let bindings =
            device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries });
        Pass {
            kernel: job.kernel,
            pipeline,
            bindings,
            workgroups: job.workgroups as u32,
            bytes: job.bytes as u64,
            shared_bytes: 0,
        }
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
            self.submit(|_| {});
        }
    }

    /// Lets the device do what is waiting while the host does a stage of its own.
    pub fn meanwhile<T: Send>(&mut self, stage: &'static str, work: impl FnOnce() -> T + Send) -> Result<T> {
        self.flush();
        std::thread::scope(|scope| {
            let host = scope.spawn(|| rayon::scope(|_| work()));
            let waited = self.device.wait();
            let done = timing::stage(stage, || host.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            waited.map(|()| done)
        })
    }

    /// Submits the waiting dispatches, followed by whatever `more` records.
    pub fn submit(&mut self, more: impl FnOnce(&mut wgpu::CommandEncoder)) -> Option<wgpu::SubmissionIndex> {
        let mut encoder = self.device.device.create_command_encoder(&Default::default());
        let mut compute = encoder.begin_compute_pass(&Default::default());
        for pass in self.waiting.drain(..) {
            let down = pass.workgroups.div_ceil(self.device.workgroup_limit);
            compute.set_pipeline(&pass.pipeline);
            compute.set_bind_group(0, &pass.bindings, &[]);
            compute.dispatch_workgroups(pass.workgroups.div_ceil(down), down, self.slots.len() as u32);
        }
        drop(compute);
        more(&mut encoder);
        self.waiting_bytes = 0;
        let submission = self.device.queue.submit([encoder.finish()]);
        timing::set_queued(true);
        submission
    }

    /// Copies `source`, from word `start` on, to `target`, by way of the mappable buffer `through`.
    pub fn read(
        &mut self,
        source: &wgpu::Buffer,
        start: usize,
        through: &wgpu::Buffer,
        target: &mut [f32],
    ) -> Result<()> {
        self.device.check()?;
        let bytes = size_of_val(target) as u64;
        let submission =
            self.submit(|encoder| encoder.copy_buffer_to_buffer(source, 4 * start as u64, through, 0, bytes));
        self.tally.read_backs += 1;
        let (sender, receiver) = std::sync::mpsc::channel();
        through.map_async(wgpu::MapMode::Read, ..bytes, move |result| drop(sender.send(result)));
        let device = &self.device;
        device.check()?;
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: None };
        device.device.poll(wait).map_err(|cause| device.failed(cause))?;
        // Another thread's submission may have come between this one and the mapping.
        let mapped = receiver
            .try_recv()
            .or_else(|_| device.wait().and_then(|()| receiver.recv().map_err(|cause| device.failed(cause))))?;
        timing::set_queued(false);
        device.staged.store(0, std::sync::atomic::Ordering::Relaxed);
        device.check()?;
        mapped.map_err(|cause| device.failed(cause))?;
        bytemuck::cast_slice_mut(target)
            .copy_from_slice(&through.get_mapped_range(..bytes).map_err(|cause| device.failed(cause))?);
        through.unmap();
        Ok(())
    }
}
