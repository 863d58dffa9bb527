//! The fine vectors on the device, in slabs, and their updates.

use std::ops::Range;

use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use crate::fem::layout::{HALO, Layout};
use crate::support::ring::wrap;

/// The nodes that a workgroup of `apply.wgsl` owns in one layer, in 2D and in 3D.
const OWNED: [[usize; 2]; 2] = [[127, 1], [31, 7]];
/// The same for `sweeps.wgsl`, and the most sweeps that it takes.
const OWNED_BY_SWEEPS: [[usize; 2]; 2] = [[123, 1], [13, 13]];
pub const MOST_SWEEPS: [usize; 2] = [3, 2];
/// The values that a workgroup of `vectors.wgsl` updates.
const UPDATED: usize = 4 * 4 * 256;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Field {
    X,
    R,
    P,
    /// `z` and `A p` take turns in these two.
    Even,
    Odd,
}

impl Field {
    pub fn other(self) -> Self {
        if self == Self::Even { Self::Odd } else { Self::Even }
    }
}

/// As in `apply.wgsl` and `embedded.wgsl`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    Relax,
    Defect,
    Product,
}

/// The bits of `vectors.wgsl`.
pub const TURN: u32 = 1;
pub const STEP: u32 = 2;
pub const SCALE: u32 = 4;
pub const SUM_RZ: u32 = 8;
pub const SUM_PQ: u32 = 16;
pub const MOVE: u32 = 32;

pub struct Slab {
    pub layers: Range<usize>,
    /// By `Field`, each `[rhs][layer][row][component][x]`.
    fields: Vec<Region>,
    pub scale: Region,
}

impl Slab {
    pub fn field(&self, field: Field) -> &Region {
        &self.fields[field as usize]
    }
}

pub struct Fine {
    pub layout: Layout,
    pub slabs: Vec<Slab>,
    /// Other ranks' layers below and above the slabs, which no pass writes.
    pub ghosts: Option<[Slab; 2]>,
    pub scale_components: usize,
    /// Layers per workgroup of the operator.
    march: usize,
    pub scalars: Region,
    /// `[rhs][workgroup]`
    pub partials: Region,
    pub partials_per_rhs: usize,
}

impl Fine {
    /// The scale has `scale_components` to a node, and is left zero.
    pub fn new(
        allocator: &mut Allocator,
        layout: Layout,
        slabs: Vec<Range<usize>>,
        scale_components: usize,
        width: usize,
    ) -> Fitted<Self> {
        let scale_layer = Layout { components: scale_components, ..layout }.layer_len();
        let mut slab = |layers: Range<usize>| -> Fitted<Slab> {
            let field = |_| allocator.zeroed(width * layers.len() * layout.layer_len());
            Ok(Slab {
                fields: (0..=Field::Odd as usize).map(field).collect::<Fitted<_>>()?,
                scale: allocator.zeroed(layers.len() * scale_layer)?,
                layers,
            })
        };
        let own = layout.own();
        let ghosts = layout.part.map(|_| Fitted::Ok([slab(own.start - HALO..own.start)?, slab(own.end..own.end + 1)?]));
        let mut fine = Self {
            layout,
            ghosts: ghosts.transpose()?,
            slabs: slabs.into_iter().map(slab).collect::<Fitted<_>>()?,
            scale_components,
            // A longer march repeats fewer layers, but a small grid needs more workgroups to fill a card.
            march: (width * layout.nodes() / 65_536).clamp(4, 16),
            scalars: allocator.zeroed(3 * width)?,
            partials: allocator.zeroed(0)?,
            partials_per_rhs: 0,
        };
        fine.partials_per_rhs = [Kernel::Apply, Kernel::Sweeps, Kernel::Vectors]
            .map(|kernel| fine.partial_count(kernel))
            .into_iter()
            .fold(0, usize::max);
        fine.partials = allocator.zeroed(width * fine.partials_per_rhs)?;
        Ok(fine)
    }

    pub fn tiles(&self, kernel: Kernel) -> [u32; 2] {
        let [across, down] = if kernel == Kernel::Sweeps { OWNED_BY_SWEEPS } else { OWNED }[self.layout.dimension - 2];
        [self.layout.columns.div_ceil(across), self.layout.rows.div_ceil(down)].map(|count| count as u32)
    }

    /// Several sweeps repeat more layers, and so march further.
    pub fn march(&self, kernel: Kernel) -> u32 {
        (self.march << usize::from(kernel == Kernel::Sweeps)) as u32
    }

    fn workgroups(&self, kernel: Kernel, slab: &Slab) -> usize {
        match kernel {
            Kernel::Apply | Kernel::Sweeps => {
                self.tiles(kernel).iter().product::<u32>() as usize
                    * slab.layers.len().div_ceil(self.march(kernel) as usize)
            }
            _ => (slab.layers.len() * self.layout.layer_len()).div_ceil(UPDATED),
        }
    }

    /// Those that march the operator's tiles through so many layers.
    pub fn workgroups_over(&self, layers: usize) -> usize {
        self.tiles(Kernel::Apply).iter().product::<u32>() as usize * layers.div_ceil(self.march)
    }

    /// How many partial sums a kernel leaves for one right-hand side.
    pub fn partial_count(&self, kernel: Kernel) -> usize {
        self.slabs.iter().map(|slab| self.workgroups(kernel, slab)).sum()
    }

    /// The slab at `index`, the one below it and the one above it.
    pub fn around(&self, index: usize) -> [&Slab; 3] {
        [0, -1, 1].map(|step| match (index as isize + step, &self.ghosts) {
            (-1, Some([below, _])) => below,
            (at, Some([_, above])) if at as usize == self.slabs.len() => above,
            (at, _) => &self.slabs[wrap(at, self.slabs.len())],
        })
    }

    /// Whether a slab's neighbours lie in other buffers.
    pub fn is_slabbed(&self) -> bool {
        self.slabs.len() > 1 || self.ghosts.is_some()
    }

    /// One layer of a right-hand side's vector, in a slab or a ghost.
    pub fn layer(&self, field: Field, rhs: usize, layer: usize) -> Option<Region> {
        let slab = self.slabs.iter().chain(self.ghosts.iter().flatten()).find(|slab| slab.layers.contains(&layer))?;
        let size = self.layout.layer_len();
        Some(slab.field(field).part((rhs * slab.layers.len() + layer - slab.layers.start) * size, size))
    }

    pub fn grid(&self, index: usize) -> uniforms::Grid {
        let Layout { columns, rows, layers, pitch, .. } = self.layout;
        let [own_layers, layers_below, layers_above] = self.around(index).map(|slab| slab.layers.len() as u32);
        let [columns, rows, layers, pitch] = [columns, rows, layers, pitch].map(|count| count as u32);
        let first_layer = self.slabs[index].layers.start as u32;
        let (origin, whole_layers) = (self.layout.in_whole(2, 0) as u32, self.layout.whole().layers as u32);
        uniforms::Grid {
            columns,
            rows,
            layers,
            pitch,
            first_layer,
            own_layers,
            layers_below,
            layers_above,
            origin,
            whole_layers,
            unused: [0; 2],
        }
    }

    /// The bytes of one right-hand side's vector in a slab, and of its scale.
    pub fn bytes(&self, slab: &Slab) -> (usize, usize) {
        let per_component = 4 * slab.layers.len() * self.layout.rows * self.layout.columns;
        (per_component * self.layout.components, per_component * self.scale_components)
    }

    /// For each slab, its workgroups and how many the slabs before it have.
    pub fn shares(&self, kernel: Kernel) -> impl Iterator<Item = (usize, usize)> {
        self.slabs.iter().scan(0, move |before, slab| {
            let count = self.workgroups(kernel, slab);
            Some((count, std::mem::replace(before, *before + count)))
        })
    }

    /// `z` is in `field`, and `A p` in the other.
    pub fn update(&self, recorder: &Recorder, tasks: u32, weight: f32, field: Field, sums: bool) -> Vec<Pass> {
        let pass = |(slab, (workgroups, before)): (&Slab, (usize, usize))| {
            let uniform = uniforms::Update {
                line: (self.layout.pitch / 4) as u32,
                length: (slab.layers.len() * self.layout.layer_len() / 4) as u32,
                tasks,
                weight,
                scale_components: self.scale_components as u32,
                workgroups: workgroups as u32,
                first_partial: before as u32,
                partials_per_rhs: u32::from(sums) * self.partials_per_rhs as u32,
            };
            let [x, r, p, z, q] = [Field::X, Field::R, Field::P, field, field.other()].map(|field| slab.field(field));
            let buffers = [x, r, p, z, q, &slab.scale, &self.scalars, &self.partials];
            let (vector, scale) = self.bytes(slab);
            // A vector that one task has read is there for the next.
            let (has, moved) = (
                |task: u32| tasks & task != 0,
                [(TURN, 3), (STEP, 3), (MOVE, 3), (SCALE, 2), (SUM_RZ, 2), (SUM_PQ, 2)],
            );
            let shared = usize::from(has(TURN) && has(MOVE)) + usize::from(has(STEP) && has(SCALE));
            let vectors =
                moved.into_iter().filter(|&(flag, _)| has(flag)).map(|(_, count)| count).sum::<usize>() - shared;
            let bytes = vectors * vector + usize::from(has(SCALE)) * scale;
            recorder.prepare(Job { kernel: Kernel::Vectors, uniform, buffers: &buffers.map(Some), workgroups, bytes })
        };
        self.slabs.iter().zip(self.shares(Kernel::Vectors)).map(pass).collect()
    }
}
