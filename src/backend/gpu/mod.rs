//! WGSL kernels through wgpu. CG's scalars and the whole multigrid cycle stay on the device.

mod assistant;
pub mod choice;
mod chunks;
mod coarse;
mod embedded;
mod exchange;
mod fine;
mod kernels;
mod lanczos;
mod matrix;
mod plastic;
mod runtime;
mod setup;
mod small;
mod transfer;
mod voxels;
mod work;

pub use assistant::Assistant;
pub use kernels::Gpu;
pub use plastic::GpuPlastic;
pub use runtime::adapters::{AdapterSummary, adapters, choice_warning};
pub use runtime::allocator::Failure;
pub use runtime::batch::BatchScheduler;
pub use runtime::batch::Target;
pub use runtime::device::{Device, Opening};
pub use runtime::recorder::Cost;
pub use runtime::shaders::Kernel;
pub use setup::Staged;
