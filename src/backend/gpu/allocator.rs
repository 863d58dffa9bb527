//! Buffers, within the device's limits.

use bytemuck::Pod;
use wgpu::BufferUsages;

use super::Device;
use crate::backend::parameters::GPU;
use crate::support::error::{Error, Result};
use crate::support::memory::readable;

/// What the host still takes for each unknown once the device has its buffers.
const HOST_BYTES: u64 = 40;

pub struct Allocator<'a> {
    pub device: &'a Device,
    used: u64,
    /// What the host can spare, if the device's memory is the host's.
    spare: u64,
}

/// What keeps a grid off an adapter.
#[derive(Debug, thiserror::Error)]
pub enum Shortage {
    #[error("one buffer needs {}, and it allows {}", readable(*.needed), readable(*.allowed))]
    Buffer { needed: u64, allowed: u64 },
    #[error("a few slices already exceed its largest buffer")]
    Slab,
    #[error("it needs more than the {} allowed", readable(*.0))]
    Allowance(u64),
    #[error("it shares the host's memory, of which {} can be spared", readable(*.0))]
    Shared(u64),
    #[error("its memory ran out at {}", readable(*.0))]
    Memory(u64),
}

/// Why a solve on a device failed. The CPU may take over, unless the input is at fault.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("the grid does not fit {adapter} ({shortage})")]
    NoRoom { adapter: String, shortage: Shortage },
    #[error(transparent)]
    Other(#[from] Error),
}

pub type Fitted<T> = std::result::Result<T, Failure>;

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::NoRoom { .. } => Self::TooLarge(format!("{failure}; use --backend cpu, or --crop")),
            Failure::Other(error) => error,
        }
    }
}

impl Failure {
    pub fn is_the_devices(&self) -> bool {
        matches!(self, Self::NoRoom { .. } | Self::Other(Error::Device(_) | Error::Numerical(_)))
    }
}

pub fn no_room(device: &Device, shortage: Shortage) -> Failure {
    Failure::NoRoom { adapter: device.name.clone(), shortage }
}

impl<'a> Allocator<'a> {
    /// For vectors of so many `unknowns`.
    pub fn new(device: &'a Device, unknowns: usize) -> Self {
        let spare = device.is_integrated.then(crate::support::memory::available).flatten();
        Self {
            device,
            used: 0,
            spare: spare.map_or(u64::MAX, |free| free.saturating_sub(HOST_BYTES.saturating_mul(unknowns as u64))),
        }
    }

    fn create(&mut self, bytes: usize, usage: BufferUsages) -> Fitted<wgpu::Buffer> {
        let (device, size) = (self.device, bytes.max(1).next_multiple_of(16) as u64);
        self.used += size;
        if size > device.buffer_limit {
            return Err(no_room(device, Shortage::Buffer { needed: size, allowed: device.buffer_limit }));
        }
        if self.used > device.memory_limit {
            return Err(no_room(device, Shortage::Allowance(device.memory_limit)));
        }
        if self.used > self.spare {
            return Err(no_room(device, Shortage::Shared(self.spare)));
        }
        let scope = device.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = device.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        match pollster::block_on(scope.pop()) {
            Some(_) => Err(no_room(device, Shortage::Memory(self.used))),
            None => Ok(device.check().map(|()| buffer)?),
        }
    }

    /// The most bytes of values in one part of a matrix. A third of a buffer leaves room for the part's pattern, even
    /// with one entry to a row.
    pub fn part_limit(&self) -> usize {
        (self.device.buffer_limit as usize / 3).min(GPU.upload)
    }

    /// Storage for `count` zeros of 32 bits.
    pub fn zeroed(&mut self, count: usize) -> Fitted<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST)
    }

    pub fn filled<T: Pod>(&mut self, values: &[T]) -> Fitted<wgpu::Buffer> {
        let buffer = self.zeroed(size_of_val(values).div_ceil(4))?;
        upload(self.device, &buffer, 0, values)?;
        Ok(buffer)
    }

    /// Like [`Allocator::filled`] for values that lie in pieces, which it does not join first.
    pub fn gathered<'v, T: Pod>(&mut self, pieces: impl Iterator<Item = &'v [T]> + Clone) -> Fitted<wgpu::Buffer> {
        let words = pieces.clone().map(size_of_val).sum::<usize>().div_ceil(4);
        let buffer = self.zeroed(words)?;
        let size = wgpu::BufferSize::new(4 * words as u64);
        if let Some(mut view) = size.and_then(|size| self.device.queue.write_buffer_with(&buffer, 0, size)) {
            let mut start = 0;
            for piece in pieces {
                view.slice(start..start + size_of_val(piece)).copy_from_slice(bytemuck::cast_slice(piece));
                start += size_of_val(piece);
            }
            view.slice(start..).copy_from_slice(&[0; 3][..4 * words - start]);
        }
        self.device.stage(4 * words)?;
        Ok(self.device.check().map(|()| buffer)?)
    }

    pub fn uniform(&mut self, count: usize) -> Fitted<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::UNIFORM | BufferUsages::COPY_DST)
    }

    /// A buffer through which the host reads `count` values of 32 bits.
    pub fn readable(&mut self, count: usize) -> Fitted<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }
}

/// Writes `values` from word `start` on. This takes effect before whatever is submitted next.
pub fn upload<T: Pod>(device: &Device, buffer: &wgpu::Buffer, start: usize, values: &[T]) -> Result<()> {
    let mut offset = 4 * start as u64;
    for piece in bytemuck::cast_slice::<T, u8>(values).chunks(GPU.upload) {
        let (words, tail) = piece.split_at(piece.len() / 4 * 4);
        device.queue.write_buffer(buffer, offset, words);
        offset += words.len() as u64;
        if !tail.is_empty() {
            device.queue.write_buffer(buffer, offset, &[tail, &[0; 3]].concat()[..4]);
        }
        device.stage(piece.len())?;
    }
    device.check()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering;

    use super::*;

    #[test]
    fn small_uploads_do_not_pile_up_and_shared_memory_is_the_hosts() {
        let Some(mut device) = Device::for_test() else { return };
        let (mut allocator, values) = (Allocator::new(&device, 0), vec![0_u8; GPU.upload / 5]);
        for _ in 0..12 {
            allocator.filled(&values).unwrap();
            assert!(device.staged.load(Ordering::Relaxed) < GPU.upload);
        }
        for is_integrated in [false, true] {
            device.is_integrated = is_integrated;
            let outcome = Allocator::new(&device, usize::MAX).zeroed(1);
            assert_eq!(matches!(outcome, Err(Failure::NoRoom { shortage: Shortage::Shared(_), .. })), is_integrated);
        }
    }
}
