//! Errors, memory, buffers and other helpers that know nothing of cells.

pub mod buffer;
pub mod choice;
pub mod error;
#[cfg(feature = "readers")]
pub mod json;
pub mod json_path;
pub mod keys;
pub mod memory;
pub mod message;
pub mod option;
pub mod queue;
mod quota;
pub mod ranks;
pub mod ring;
pub mod sets;
pub mod spill;
pub mod sync;
pub mod timing;
pub mod unroll;
