//! The operator and the preconditioner of a voxel grid.

use crate::fem::boundary::Supports;
use crate::fem::diagonal::InverseDiagonal;
use crate::fem::mesh::Mesh;
use crate::model::settings::Preconditioner;
use crate::multigrid::Hierarchy;
use crate::multigrid::voxels::{self, pieces::Pieces};
use crate::support::error::Result;

/// Everything a backend needs to apply the operator and the preconditioner.
pub struct System<'a> {
    pub mesh: &'a Mesh,
    /// For multigrid, scaled so that its product with the operator has no eigenvalue above one.
    pub inverse_diagonal: InverseDiagonal,
    /// Both are `None` under Jacobi.
    pub pieces: Option<Pieces>,
    pub hierarchy: Option<Hierarchy>,
}

impl<'a> System<'a> {
    /// `compact` trades a little set-up time for less memory and traffic.
    pub fn new(mesh: &'a Mesh, supports: Supports, preconditioner: Preconditioner, compact: bool) -> Result<Self> {
        Ok(match preconditioner {
            Preconditioner::Multigrid => {
                let (pieces, hierarchy) = Some(voxels::hierarchy(mesh, supports, compact)?).unzip();
                Self { mesh, inverse_diagonal: InverseDiagonal::dominating(mesh, supports), pieces, hierarchy }
            }
            Preconditioner::Jacobi => {
                Self { mesh, inverse_diagonal: InverseDiagonal::exact(mesh, supports), pieces: None, hierarchy: None }
            }
        })
    }

    /// The layers at which a backend may cut the grid into slabs, from zero to the number of layers.
    pub fn slab_bounds(&self) -> Vec<usize> {
        match &self.pieces {
            Some(pieces) => pieces.hats.axes[2].peaks.clone(),
            None => (0..=self.mesh.layout.layers).collect(),
        }
    }
}
