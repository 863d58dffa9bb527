//! Buffers, within the device's limits.

use bytemuck::Pod;
use wgpu::BufferUsages;

use super::Device;
use crate::support::error::{Error, Result};
use crate::support::memory::readable;

/// Uploads go in pieces of this size, which bounds the staging memory.
const UPLOAD: usize = 32 << 20;

pub struct Allocator<'a> {
    device: &'a Device,
    used: u64,
}

pub fn too_large(device: &Device, reason: impl std::fmt::Display) -> Error {
    Error::TooLarge(format!("the grid does not fit {} ({reason}); use --backend cpu, or --crop", device.name))
}

impl<'a> Allocator<'a> {
    pub fn new(device: &'a Device) -> Self {
        Self { device, used: 0 }
    }

    fn create(&mut self, bytes: usize, usage: BufferUsages) -> Result<wgpu::Buffer> {
        let (device, size) = (self.device, bytes.max(1).next_multiple_of(16) as u64);
        self.used += size;
        if size > device.buffer_limit {
            return Err(too_large(
                device,
                format!("one buffer needs {}, and it allows {}", readable(size), readable(device.buffer_limit)),
            ));
        }
        if self.used > device.memory_limit {
            return Err(too_large(device, format!("it needs more than the {} allowed", readable(device.memory_limit))));
        }
        let scope = device.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = device.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        match pollster::block_on(scope.pop()) {
            Some(_) => Err(too_large(device, format!("its memory ran out at {}", readable(self.used)))),
            None => device.check().map(|()| buffer),
        }
    }

    /// Storage for `count` zeros of 32 bits.
    pub fn zeroed(&mut self, count: usize) -> Result<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST)
    }

    pub fn filled<T: Pod>(&mut self, values: &[T]) -> Result<wgpu::Buffer> {
        let buffer = self.zeroed(size_of_val(values).div_ceil(4))?;
        upload(self.device, &buffer, 0, values)?;
        Ok(buffer)
    }

    pub fn uniform(&mut self, count: usize) -> Result<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::UNIFORM | BufferUsages::COPY_DST)
    }

    /// A buffer through which the host reads `count` values of 32 bits.
    pub fn readable(&mut self, count: usize) -> Result<wgpu::Buffer> {
        self.create(4 * count, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }
}

/// Writes `values` from word `start` on. This takes effect before whatever is submitted next.
pub fn upload<T: Pod>(device: &Device, buffer: &wgpu::Buffer, start: usize, values: &[T]) -> Result<()> {
    let mut offset = 4 * start as u64;
    for piece in bytemuck::cast_slice::<T, u8>(values).chunks(UPLOAD) {
        let (words, tail) = piece.split_at(piece.len() / 4 * 4);
        device.queue.write_buffer(buffer, offset, words);
        offset += words.len() as u64;
        if !tail.is_empty() {
            device.queue.write_buffer(buffer, offset, &[tail, &[0; 3]].concat()[..4]);
        }
        if piece.len() == UPLOAD {
            device.queue.submit([]);
            device.wait()?;
        }
    }
    device.check()
}
