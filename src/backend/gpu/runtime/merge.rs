//! Runs the passes of several cells in as few dispatches as keep each cell's order.

use std::sync::Arc;

use bytemuck::Zeroable;

use super::device::Device;
use super::region::Region;
use super::uniforms::Member;
use crate::backend::parameters::GPU;

/// A pass of a kernel that was compiled with `pooled.wgsl`.
pub struct Pooled {
    pub pipeline: wgpu::ComputePipeline,
    pub uniform: Vec<u8>,
    /// With their bindings.
    pub regions: Vec<(u32, Region)>,
    pub workgroups: u32,
}

/// Copies or clears after the dispatches.
pub type Closing = Box<dyn FnOnce(&mut wgpu::CommandEncoder) + Send>;

/// One cell's part of a submission.
pub struct Order {
    pub passes: Vec<Arc<Pooled>>,
    pub slots: Vec<usize>,
    pub closing: Closing,
}

impl Pooled {
    fn buffers(&self) -> impl Iterator<Item = (u32, &wgpu::Buffer)> {
        self.regions.iter().map(|(binding, region)| (*binding, &region.buffer))
    }

    /// Of an entry in the uniform of `pooled.wgsl`.
    fn stride(&self) -> usize {
        size_of::<Member>() + self.uniform.len().next_multiple_of(16)
    }
}

/// The passes of each dispatch, with their slots. The cell with the most left leads, and the others ride along.
pub fn dispatches(orders: &[Order]) -> Vec<Vec<(&Pooled, &[usize])>> {
    let (mut rests, mut all): (Vec<_>, _) =
        (orders.iter().map(|own| (&own.passes[..], &own.slots[..])).collect(), Vec::new());
    while let Some(lead) = rests.iter().map(|rest| rest.0).max_by_key(|rest| rest.len()).and_then(<[_]>::first) {
        let is_alike = |own: &Arc<Pooled>| own.pipeline == lead.pipeline && own.buffers().eq(lead.buffers());
        let riding = rests.iter_mut().filter(|rest| rest.0.first().is_some_and(is_alike));
        all.push(riding.filter_map(|(rest, slots)| Some((&**rest.split_off_first()?, *slots))).collect());
    }
    all
}

/// Appends the uniform of a dispatch, and returns its lanes.
fn describe(riders: &[(&Pooled, &[usize])], table: &mut Vec<u8>) -> u32 {
    let (start, stride, mut lanes) = (table.len(), riders[0].0.stride(), 0);
    for (at, (pass, slots)) in riders.iter().enumerate() {
        let mut member =
            Member { first_lane: lanes, lanes: slots.len() as u32, workgroups: pass.workgroups, ..Member::zeroed() };
        member.selection.iter_mut().zip(*slots).for_each(|(word, &slot)| *word = slot as u32);
        pass.regions.iter().for_each(|(binding, region)| member.starts[*binding as usize] = region.start as u32);
        table.resize(start + at * stride, 0);
        table.extend([bytemuck::bytes_of(&member), &pass.uniform].concat());
        lanes += member.lanes;
    }
    // No device asks for a coarser alignment.
    table.resize((start + GPU.seats * stride).next_multiple_of(256), 0);
    lanes
}

pub fn submit(device: &Device, orders: Vec<Order>) -> Option<wgpu::SubmissionIndex> {
    let (all, mut table) = (dispatches(&orders), Vec::new());
    let places: Vec<_> = all.iter().map(|riders| (table.len() as u64, describe(riders, &mut table))).collect();
    let (table, mut encoder) = (device.uniform(&table), device.device.create_command_encoder(&Default::default()));
    let mut compute = encoder.begin_compute_pass(&Default::default());
    for (riders, (offset, lanes)) in all.iter().zip(places) {
        let (lead, workgroups) = (riders[0].0, riders.iter().map(|own| own.0.workgroups).max().unwrap_or(1));
        let size = wgpu::BufferSize::new((GPU.seats * lead.stride()) as u64);
        let uniform = (0, wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &table, offset, size }));
        let buffers = lead.buffers().map(|(binding, buffer)| (binding, buffer.as_entire_binding()));
        let bindings = device.bind(&lead.pipeline, buffers.chain([uniform]));
        device.dispatch(&mut compute, (&lead.pipeline, &bindings), workgroups, lanes);
    }
    drop(compute);
    orders.into_iter().for_each(|order| (order.closing)(&mut encoder));
    device.queue.submit([encoder.finish()])
}
