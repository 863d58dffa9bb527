//! WGSL kernels through wgpu. CG's scalars and the whole multigrid cycle stay on the device.

mod assistant;
mod balance;
mod coarse;
mod doubles;
mod fine;
mod kernels;
mod lanczos;
mod lines;
mod matrix;
mod rows;
mod runtime;
mod setup;
mod small;
mod transfer;
mod voxels;
mod work;

use crate::backend::footprint;
use crate::backend::parameters::GPU;
use crate::fem::layout::Layout;
pub use doubles::{Recipe, answer, assemble, recover};
pub use kernels::Gpu;
pub use rows::StagedRows;
pub use runtime::adapters::{AdapterSummary, adapters, choice_warning};
pub use runtime::allocator::Failure;
pub use runtime::crew::Company;
pub use runtime::device::Device;
pub use runtime::recorder::Cost;
pub use runtime::shaders::Kernel;
pub use setup::Staged;

/// Whether a solve of so many unknowns, over all load cases, repays opening a device.
pub fn is_worthwhile(unknowns: usize) -> bool {
    unknowns >= GPU.worthwhile
}

/// Whether a device solves all load cases together, or one after another.
pub fn runs_together(layout: &Layout) -> bool {
    footprint::runs_together_on_device(layout)
}
