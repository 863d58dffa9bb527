//! The first coarse level of a voxel grid, whose grains must first be found.

mod bits;
mod galerkin;
pub mod grains;
pub mod pieces;

use super::hierarchy::Hierarchy;
use super::levels::FirstLevel;
use crate::fem::boundary::Supports;
use crate::fem::mesh::Mesh;
use crate::support::error::Result;
use crate::support::timing::stage;
use pieces::Pieces;

/// The peak of the set-up, for each value of the first coarse operator.
const SET_UP_BYTES: u64 = 10;

/// With `compact`, the largest matrices take less memory and a little more arithmetic.
pub fn hierarchy(mesh: &Mesh, supports: Supports, compact: bool) -> Result<(Pieces, Hierarchy)> {
    let pieces = stage("grains and pieces", || Pieces::new(mesh, supports.any()));
    let bytes = pieces.expected_blocks() * SET_UP_BYTES * mesh.layout.components.pow(2) as u64;
    let fix = "remove specks from the image, or use a smaller grid, by --crop or --downsample";
    crate::support::memory::ensure(bytes, "multigrid on a cell with so many interfaces", fix)?;
    let first = FirstLevel {
        operator: stage("first coarse operator", || galerkin::first_operator(mesh, supports, &pieces)),
        layout: &mesh.layout,
        spacing: &mesh.spacing,
        hats: &pieces.hats,
        owners: pieces.owners(),
        grains: pieces.grains.clone(),
        walled: supports.any(),
        has_voids: mesh.has_voids(),
        contrast: mesh.contrast(),
    };
    let hierarchy = first.into_hierarchy(compact);
    Ok((pieces, hierarchy))
}
