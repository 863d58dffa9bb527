//! The first coarse level of a voxel grid, whose grains must first be found.

mod bits;
pub mod coarse_nodes;
pub mod galerkin;
pub mod grains;
pub mod partition;
mod watershed;

use super::helper::Helper;
use super::hierarchy::Hierarchy;
use super::levels::FirstLevel;
use super::sparse::Sparse;
use crate::fem::boundary::Dirichlet;
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::support::error::Result;
use crate::support::message::phrase;
use crate::support::option::Opt;
use crate::support::sync::lock;
use coarse_nodes::CoarseNodes;
use std::sync::{Arc, Mutex};

/// The peak of the set-up, for each value of the first coarse operator.
const SET_UP_BYTES: u64 = 10;

/// The coarse nodes of the last cell that was solved. They serve all its load groups, and other moduli that rank alike.
#[derive(Default)]
pub struct Memo(Mutex<Option<(Likeness, Arc<CoarseNodes>)>>);

/// All that decides the coarse nodes of one grid.
type Likeness = (Layout, bool, Vec<Option<usize>>);

impl Memo {
    /// Fails if the coarse levels would not fit the memory.
    pub fn coarse_nodes(&self, mesh: &Mesh, bounded: bool) -> Result<Arc<CoarseNodes>> {
        let likeness = (mesh.layout, bounded, grains::classes(mesh));
        let known = lock(&self.0).as_ref().filter(|(known, _)| *known == likeness).map(|(_, known)| Arc::clone(known));
        let coarse_nodes = known.unwrap_or_else(|| Arc::new(CoarseNodes::new(mesh, bounded)));
        *lock(&self.0) = Some((likeness, Arc::clone(&coarse_nodes)));
        let bytes = coarse_nodes.expected_blocks() * SET_UP_BYTES * mesh.layout.components.pow(2) as u64;
        let fix = phrase![
            "remove specks from the image by ",
            Opt::Despeckle,
            ", or use a smaller grid, by ",
            Opt::Crop,
            " or ",
            Opt::Downsample
        ];
        crate::support::memory::ensure(bytes, "multigrid on a cell with so many interfaces", fix).map(|()| coarse_nodes)
    }
}

/// With `compact`, the largest matrices take less memory and a little more arithmetic.
pub fn hierarchy(
    mesh: &Mesh,
    dirichlet: Dirichlet,
    coarse_nodes: &CoarseNodes,
    operator: Sparse<f32>,
    compact: bool,
    helper: &mut dyn Helper,
) -> Hierarchy {
    let first = FirstLevel {
        operator,
        layout: &mesh.layout,
        spacing: &mesh.spacing,
        basis: &coarse_nodes.basis,
        halo: coarse_nodes.halo.clone(),
        owners: coarse_nodes.owners(),
        grains: coarse_nodes.grains.clone(),
        bounded: dirichlet.any(),
        has_voids: mesh.has_voids(),
        contrast: mesh.contrast(),
    };
    first.into_hierarchy(compact, helper)
}
