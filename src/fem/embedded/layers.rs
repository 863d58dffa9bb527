//! From values on the voxels to rows on the nodes, a layer at a time, so that only two layers of voxels exist at once.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::mesh::EmbeddedMesh;
use crate::support::queue;
use crate::support::sync::lock;

/// The least and the most layers that a thread takes at a time in 2D, of which it repeats one. In 3D the threads share
/// each layer.
const SLAB: [usize; 2] = [8, 32];

pub trait Layered: Sync {
    /// The values of a line of voxels.
    type Voxels: Default + Send + Sync;
    /// The result for a line of nodes.
    type Nodes: Send;
    /// A thread's working space.
    type Space: Default + Send;

    /// Replaces `voxels` by the line that begins at `start`.
    fn fill(&self, start: [usize; 3], space: &mut Self::Space, voxels: &mut Self::Voxels);
    fn gather(&self, start: [usize; 3], space: &mut Self::Space, layers: Layers<Self::Voxels>) -> Self::Nodes;
}

/// The layers of voxels above and below a layer of nodes.
pub struct Layers<'a, T> {
    sides: [&'a [T]; 2],
    dimension: usize,
}

impl<'a, T> Layers<'a, T> {
    /// The line of a voxel that has a node of the layer at `corner`.
    #[inline(always)]
    pub fn line(&self, voxel: [usize; 3], corner: usize) -> &'a T {
        &self.sides[corner >> (self.dimension - 1)][if self.dimension == 3 { voxel[1] } else { 0 }]
    }
}

/// The result for each line of nodes. `going` is asked now and then, and stops the work by returning false.
pub fn by_layers<L: Layered>(
    mesh: &EmbeddedMesh,
    work: &L,
    going: &(dyn Fn() -> bool + Sync),
) -> Option<Vec<L::Nodes>> {
    let layers = mesh.numbering.nodes[mesh.scene.dimension - 1];
    let even = (layers / (2 * rayon::current_num_threads())).clamp(SLAB[0], SLAB[1]);
    let size = if mesh.scene.dimension == 2 { even } else { layers };
    let slab = |at: usize| slab(mesh, work, at * size..layers.min((at + 1) * size), going);
    let slabs: Option<Vec<_>> = (0..layers.div_ceil(size)).into_par_iter().with_max_len(1).map(slab).collect();
    Some(slabs?.into_iter().flatten().collect())
}

fn slab<L: Layered>(
    mesh: &EmbeddedMesh,
    work: &L,
    layers: Range<usize>,
    going: &(dyn Fn() -> bool + Sync),
) -> Option<Vec<L::Nodes>> {
    let (scene, dimension) = (&mesh.scene, mesh.scene.dimension);
    let start = |layer: usize, line: usize| if dimension == 2 { [0, layer, 0] } else { [0, line, layer] };
    let count = |extent: [usize; 3]| if dimension == 3 { extent[1] } else { 1 };
    let fill = |spaces: &mut [L::Space], layer: usize, corner: usize, lines: &mut [L::Voxels]| {
        let Some(layer) = scene.voxel_at(start(layer, 0), corner).map(|voxel| voxel[dimension - 1]) else { return };
        let lines = Vec::from_iter(lines.iter_mut().map(Mutex::new));
        queue::map(lines.len(), spaces, |space, line| work.fill(start(layer, line), space, &mut lock(&lines[line])));
    };
    let [mut below, mut above] = [(); 2].map(|()| Vec::from_iter((0..count(scene.voxels)).map(|_| Default::default())));
    let (mut results, mut spaces) = (Vec::new(), queue::spaces(count(scene.voxels)));
    fill(&mut spaces, layers.start, 1 << (dimension - 1), &mut below);
    for layer in layers {
        fill(&mut spaces, layer, 0, &mut above);
        let gather =
            |space: &mut _, line| work.gather(start(layer, line), space, Layers { sides: [&above, &below], dimension });
        results.extend(queue::map(count(mesh.numbering.nodes), &mut spaces, gather));
        std::mem::swap(&mut below, &mut above);
        going().then_some(())?;
    }
    Some(results)
}
