//! A device and its pipelines, which last as long as the process.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::thread::JoinHandle;

use wgpu::BufferUsages;

use super::adapters::ADAPTERS;
use super::shaders::{self, Kernel, Variant};
use crate::backend::parameters::GPU;
use crate::support::error::{Fault, Result, bad_input};
use crate::support::message::message;
use crate::support::option::{Opt, Tool};
use crate::support::sync::lock;
use crate::support::timing::{self, COMPILING};

const COHERENT: wgpu::Features = wgpu::Features::MEMORY_DECORATION_COHERENT;

/// Waits for the device when it is dropped, since a driver may crash if the process ends while it starts.
pub struct Opening(Option<JoinHandle<()>>);

impl Drop for Opening {
    fn drop(&mut self) {
        timing::stage(COMPILING, || self.0.take().map(JoinHandle::join));
    }
}

/// Each has a lock of its own, so that threads compile different ones at once.
type Pipeline = Arc<OnceLock<wgpu::ComputePipeline>>;

#[derive(Clone)]
pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pipelines: Arc<Mutex<HashMap<(Kernel, Variant), Pipeline>>>,
    /// The first error that the device reported.
    failure: Arc<Mutex<Option<String>>>,
    pub(super) staging: Arc<Mutex<std::collections::VecDeque<Slot>>>,
    /// The bytes of small uploads since the device last caught up.
    pub staged: Arc<AtomicUsize>,
    /// Changes each shader before it is compiled.
    #[cfg(test)]
    pub tamper: fn(String) -> String,
    pub name: String,
    /// Whether its memory is the host's.
    pub is_integrated: bool,
    /// The most bytes in one buffer.
    pub buffer_limit: u64,
    /// The most bytes for one solve. The API does not tell a card's size, so this is only what the user allows.
    pub memory_limit: u64,
    pub workgroup_limit: u32,
    /// The threads that fill it.
    pub busy_threads: usize,
}

/// A staging buffer.
pub(super) struct Slot {
    pub buffer: wgpu::Buffer,
    /// The copy that reads it, and word of the mapping that follows that.
    pub copy: Option<wgpu::SubmissionIndex>,
    pub mapped: std::sync::mpsc::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Device {
    pub const STORAGE: BufferUsages = BufferUsages::STORAGE.union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);

    /// The device on adapter number `index`.
    pub fn shared(index: usize) -> Result<Self> {
        static OPEN: LazyLock<Mutex<HashMap<usize, Device>>> = LazyLock::new(Mutex::default);
        let mut open = lock(&OPEN);
        if let Some(device) = open.get(&index).filter(|device| device.check().is_ok()) {
            return Ok(device.clone());
        }
        let device = timing::stage(COMPILING, || Self::open(index))?;
        open.insert(index, device.clone());
        Ok(device)
    }

    /// Has another thread do [`Device::shared`].
    pub fn open_early(index: usize) -> Opening {
        Opening(std::thread::Builder::new().spawn(move || drop(Self::shared(index))).ok())
    }

    pub fn open(index: usize) -> Result<Self> {
        let adapter = ADAPTERS.0.get(index).ok_or_else(|| match ADAPTERS.0.len() {
            0 => Fault::Device(message!(
                ["no GPU adapter was found"],
                ["install the card's driver, check CUDA_VISIBLE_DEVICES, or use ", Opt::Backend.is("cpu")]
            )),
            count => bad_input!(["there is no adapter {index}, only {count} from 0 on"], ["see ", Tool::Devices]),
        })?;
        let (name, limits) = (adapter.get_info().name, adapter.limits());
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & COHERENT,
            required_limits: limits.clone(),
            // Small blocks, since the memory that the host can write may be scarce.
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|cause| {
            Fault::Device(message!(
                ["cannot open {name} ({cause})"],
                ["update its driver, or use ", Opt::Backend.is("cpu")]
            ))
        })?;
        let failure = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (Arc::clone(&failure), Arc::clone(&failure));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            lock(&on_error).get_or_insert(error.to_string());
        }));
        device.set_device_lost_callback(move |_, message| {
            lock(&on_loss).get_or_insert(format!("the device was lost. {message}"));
        });
        let memory_limit = match std::env::var("MODULI_GPU_MEMORY") {
            Ok(text) => text
                .trim()
                .parse::<u64>()
                .map_err(|_| bad_input!("MODULI_GPU_MEMORY is '{text}'; set it to a number of MiB"))?,
            Err(_) => u64::MAX,
        };
        let is_integrated =
            matches!(adapter.get_info().device_type, wgpu::DeviceType::IntegratedGpu | wgpu::DeviceType::Cpu);
        Ok(Self {
            device,
            queue,
            pipelines: Arc::default(),
            failure,
            staging: Arc::default(),
            staged: Arc::default(),
            #[cfg(test)]
            tamper: std::convert::identity,
            name,
            is_integrated,
            busy_threads: GPU.busy_threads[usize::from(!is_integrated)],
            buffer_limit: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(GPU.largest_buffer),
            memory_limit: memory_limit.saturating_mul(1 << 20),
            workgroup_limit: limits.max_compute_workgroups_per_dimension,
        })
    }

    pub fn pipeline(&self, kernel: Kernel, variant: Variant) -> wgpu::ComputePipeline {
        let compile = || {
            let source = shaders::source(kernel, variant, self.device.features().contains(COHERENT));
            #[cfg(test)]
            let source = (self.tamper)(source);
            let source = wgpu::ShaderSource::Wgsl(source.into());
            // A counter in every loop would keep drivers from unrolling.
            let mut checks = wgpu::ShaderRuntimeChecks::checked();
            checks.force_loop_bounding = false;
            // SAFETY: every loop in the shaders runs up to a bound that it does not change.
            let module = unsafe {
                self.device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label: None, source }, checks)
            };
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: None,
                module: &module,
                entry_point: None,
                // Every kernel writes its workgroup memory before it reads it.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        };
        let pipeline = Arc::clone(lock(&self.pipelines).entry((kernel, variant)).or_default());
        timing::stage(COMPILING, || pipeline.get_or_init(compile).clone())
    }

    /// `None` if the memory has run out.
    pub fn buffer(&self, size: u64, usage: BufferUsages) -> Option<wgpu::Buffer> {
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = self.unmapped(size, usage);
        pollster::block_on(scope.pop()).is_none().then_some(buffer)
    }

    /// Mapping a buffer at creation would panic on a lost device.
    fn unmapped(&self, size: u64, usage: BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
    }

    pub fn uniform(&self, contents: &[u8]) -> wgpu::Buffer {
        let buffer =
            self.unmapped(contents.len().next_multiple_of(16) as u64, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        self.queue.write_buffer(&buffer, 0, contents);
        buffer
    }

    pub fn bind<'r>(
        &self,
        pipeline: &wgpu::ComputePipeline,
        resources: impl Iterator<Item = (u32, wgpu::BindingResource<'r>)>,
    ) -> wgpu::BindGroup {
        let entries: Vec<_> = resources.map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let layout = pipeline.get_bind_group_layout(0);
        self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
    }

    /// Folds the workgroups into two axes.
    pub fn dispatch(
        &self,
        compute: &mut wgpu::ComputePass,
        (pipeline, bindings): (&wgpu::ComputePipeline, &wgpu::BindGroup),
        workgroups: u32,
        lanes: u32,
    ) {
        let down = workgroups.div_ceil(self.workgroup_limit);
        compute.set_pipeline(pipeline);
        compute.set_bind_group(0, bindings, &[]);
        compute.dispatch_workgroups(workgroups.div_ceil(down), down, lanes);
    }

    /// A device of the test's own, which it may limit or destroy.
    #[cfg(test)]
    pub fn for_test() -> Option<Self> {
        let found = !ADAPTERS.0.is_empty();
        assert!(found || std::env::var_os("CI").is_none(), "CI needs a GPU adapter: install mesa-vulkan-drivers");
        if !found {
            // Past the harness, which would hide it.
            std::io::Write::write_all(&mut std::io::stderr(), b"no GPU adapter: a GPU test was skipped\n").unwrap();
        }
        found.then(|| Self::open(0).unwrap())
    }

    #[cfg(test)]
    pub fn destroy(&self) {
        self.device.destroy();
    }

    pub fn failed(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::Device(message!(
            [format!("{} failed during the solve ({cause})", self.name)],
            ["run it again, or use ", Opt::Backend.is("cpu")]
        ))
    }

    pub fn check(&self) -> Result<()> {
        lock(&self.failure).as_ref().map_or(Ok(()), |cause| Err(self.failed(cause)))
    }

    /// Waits until the device has done all that was submitted.
    pub fn wait(&self) -> Result<()> {
        self.check()?;
        self.device.poll(wgpu::PollType::wait_indefinitely()).map_err(|cause| self.failed(cause))?;
        timing::set_queued(false);
        self.check()
    }

    /// After waiting for a buffer's last use. Another thread's submission may have come between that and the mapping.
    pub fn await_mapping(&self, mapped: &Receiver<std::result::Result<(), wgpu::BufferAsyncError>>) -> Result<()> {
        let outcome = mapped
            .try_recv()
            .or_else(|_| self.wait().and_then(|()| mapped.recv().map_err(|cause| self.failed(cause))))?;
        self.check()?;
        outcome.map_err(|cause| self.failed(cause))
    }

    /// Counts a small upload, and lets the device catch up once enough has piled up.
    pub fn stage(&self, bytes: usize) -> Result<()> {
        if self.staged.fetch_add(bytes, Ordering::Relaxed) + bytes >= GPU.staging {
            self.staged.store(0, Ordering::Relaxed);
            self.queue.submit([]);
            timing::set_queued(true);
            self.wait()?;
        }
        Ok(())
    }
}
