//! The first coarse level of a voxel grid, whose grains must first be found.

mod bits;
pub mod galerkin;
pub mod grains;
pub mod pieces;

use super::helper::Helper;
use super::hierarchy::Hierarchy;
use super::levels::FirstLevel;
use super::sparse::Sparse;
use crate::fem::boundary::Supports;
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::support::error::Result;
use crate::support::sync::lock;
use pieces::Pieces;
use std::sync::{Arc, Mutex};

/// The peak of the set-up, for each value of the first coarse operator.
const SET_UP_BYTES: u64 = 10;

/// The pieces of the last cell that was solved. They serve all its load groups, and other moduli that rank alike.
#[derive(Default)]
pub struct Memo(Mutex<Option<(Likeness, Arc<Pieces>)>>);

/// All that decides the pieces of one grid.
type Likeness = (Layout, bool, Vec<Option<usize>>);

impl Memo {
    /// Fails if the coarse levels would not fit the memory.
    pub fn pieces(&self, mesh: &Mesh, supports: Supports) -> Result<Arc<Pieces>> {
        let likeness = (mesh.layout, supports.any(), grains::classes(mesh));
        let known = lock(&self.0).as_ref().filter(|known| known.0 == likeness).map(|known| Arc::clone(&known.1));
        let pieces = known.unwrap_or_else(|| Arc::new(Pieces::new(mesh, supports.any())));
        *lock(&self.0) = Some((likeness, Arc::clone(&pieces)));
        let bytes = pieces.expected_blocks() * SET_UP_BYTES * mesh.layout.components.pow(2) as u64;
        let fix = "remove specks from the image by --despeckle, or use a smaller grid, by --crop or --downsample";
        crate::support::memory::ensure(bytes, "multigrid on a cell with so many interfaces", fix).map(|()| pieces)
    }
}

/// With `compact`, the largest matrices take less memory and a little more arithmetic.
pub fn hierarchy(
    mesh: &Mesh,
    supports: Supports,
    pieces: &Pieces,
    operator: Sparse<f32>,
    compact: bool,
    helper: &mut dyn Helper,
) -> Hierarchy {
    let first = FirstLevel {
        operator,
        layout: &mesh.layout,
        spacing: &mesh.spacing,
        hats: &pieces.hats,
        owners: pieces.owners(),
        grains: pieces.grains.clone(),
        walled: supports.any(),
        has_voids: mesh.has_voids(),
        contrast: mesh.contrast(),
    };
    first.into_hierarchy(compact, helper)
}
