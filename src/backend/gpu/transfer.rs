//! The split hats on the device, and the passes between them and the fine grid.

use super::allocator::Allocator;
use super::fine::{Field, Fine, words};
use super::recorder::{Job, Pass, Recorder};
use super::shaders::Kernel;
use crate::multigrid::pieces::Pieces;
use crate::support::error::Result;

pub struct Transfer<'a> {
    pieces: &'a Pieces,
    tables: wgpu::Buffer,
    /// Where each table starts: the peaks of three axes, their cells, the hats' first pieces and the pieces' hats.
    offsets: [usize; 8],
    masks: wgpu::Buffer,
}

impl<'a> Transfer<'a> {
    pub fn new(allocator: &mut Allocator, pieces: &'a Pieces) -> Result<Self> {
        let axes = &pieces.hats.axes;
        let peaks = axes.iter().map(|axis| axis.peaks.iter().map(|&peak| peak as u32).collect());
        let cells = axes.iter().map(|axis| (0..axis.len()).flat_map(|hat| vec![hat as u32; axis.width(hat)]).collect());
        let tables: Vec<Vec<u32>> = peaks.chain(cells).chain([pieces.starts.clone(), pieces.owners()]).collect();
        let offsets = std::array::from_fn(|table| tables[..table].iter().map(Vec::len).sum());
        Ok(Self {
            pieces,
            tables: allocator.filled(&tables.concat())?,
            offsets,
            masks: allocator.filled(&pieces.masks)?,
        })
    }

    /// The words of the shaders' `Transfer`, the number of pieces in the slab, and the bytes that those take.
    fn describe(&self, fine: &Fine, index: usize) -> (Vec<u32>, usize, usize) {
        let (hats, at, components) = (&self.pieces.hats, self.offsets, fine.layout.components);
        let layers = &fine.slabs[index].layers;
        let [first, end] = [layers.start, layers.end]
            .map(|layer| self.pieces.below_layer(hats.axes[2].peaks.partition_point(|&peak| peak < layer)));
        let mut parameters = fine.grid(index);
        parameters.extend(words([hats.axes[0].len(), hats.axes[1].len(), hats.axes[2].len(), fine.scale_components]));
        parameters.extend(words([at[0], at[1], at[2], self.pieces.len() * components]));
        parameters.extend(words([at[3], at[4], at[5], at[6], at[7], first, end - first]));
        (parameters, end - first, (end - first) * (8 * hats.window_rows + 4 + 4 * components))
    }

    pub fn restrict(&self, recorder: &Recorder, fine: &Fine, defect: Field, load: &wgpu::Buffer) -> Vec<Pass> {
        let pass = |index: usize| {
            let (parameters, pieces, bytes) = self.describe(fine, index);
            let [own, below, above] = fine.around(index).map(|slab| Some(slab.field(defect)));
            let buffers = [own, below, above, None, Some(&self.tables), Some(&self.masks), Some(load)];
            let bytes = bytes + fine.bytes(&fine.slabs[index]).0;
            recorder.prepare(Job {
                kernel: Kernel::Restrict,
                parameters,
                buffers: &buffers,
                workgroups: pieces.div_ceil(64),
                bytes,
            })
        };
        (0..fine.slabs.len()).map(pass).collect()
    }

    pub fn interpolate(&self, recorder: &Recorder, fine: &Fine, correction: &wgpu::Buffer, target: Field) -> Vec<Pass> {
        let pass = |index: usize| {
            let ((parameters, _, bytes), slab) = (self.describe(fine, index), &fine.slabs[index]);
            let used = [&slab.scale, &self.tables, &self.masks, correction, slab.field(target)].map(Some);
            let buffers = &[&[None; 3][..], &used].concat();
            let (vector, scale) = fine.bytes(slab);
            let workgroups = (slab.layers.len() * fine.layout.rows * fine.layout.columns).div_ceil(256);
            recorder.prepare(Job {
                kernel: Kernel::Interpolate,
                parameters,
                buffers,
                workgroups,
                bytes: bytes + 2 * vector + scale,
            })
        };
        (0..fine.slabs.len()).map(pass).collect()
    }
}
