//! An array on the device: a buffer of its own, or a part of one that several cells share.

use bytemuck::Pod;

use super::device::Device;
use super::staging::Staging;
use crate::backend::parameters::GPU;
use crate::support::error::Result;
use crate::support::sync::lock;

#[derive(Clone)]
pub struct Region {
    pub buffer: wgpu::Buffer,
    /// In bytes.
    pub start: u64,
    pub size: u64,
}

impl Region {
    pub fn whole(buffer: wgpu::Buffer) -> Self {
        Self { start: 0, size: buffer.size(), buffer }
    }

    pub fn words(&self) -> usize {
        self.size as usize / 4
    }

    /// So many words of 32 bits, from word `start` on.
    pub fn part(&self, start: usize, words: usize) -> Self {
        Self { buffer: self.buffer.clone(), start: self.start + 4 * start as u64, size: 4 * words as u64 }
    }

    /// Writes `values` from word `start` on. This takes effect before whatever is submitted next.
    pub fn write<T: Pod>(&self, device: &Device, start: usize, values: &[T]) -> Result<()> {
        self.part(start, size_of_val(values).div_ceil(4)).gather(device, std::iter::once(values))
    }

    /// Like [`Region::write`] from the start, for values that lie in several slices.
    pub fn gather<'v, T: Pod>(&self, device: &Device, runs: impl Iterator<Item = &'v [T]> + Clone) -> Result<()> {
        let (bytes, runs) = (runs.clone().map(size_of_val).sum::<usize>(), runs.map(bytemuck::cast_slice::<T, u8>));
        if bytes > GPU.staging / GPU.small_uploads {
            return Staging(&mut lock(&device.staging)).upload(device, (&self.buffer, self.start), runs);
        }
        let mut joined = runs.collect::<Vec<_>>().concat();
        joined.resize(bytes.next_multiple_of(4), 0);
        device.queue.write_buffer(&self.buffer, self.start, &joined);
        device.stage(bytes)?;
        device.check()
    }
}
