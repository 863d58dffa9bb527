//! The operator and the preconditioner of each discretization.

use crate::fem::boundary::Supports;
use crate::fem::diagonal::{InverseDiagonal, Weights};
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::rows::{Line, Rows};
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::model::settings::Preconditioner;
use crate::multigrid::Hierarchy;
use crate::multigrid::embedded::{self, Transfer};
use crate::multigrid::hats::Hats;
use crate::multigrid::helper::Helper;
use crate::multigrid::voxels::{self, Memo, galerkin::first_operator, pieces::Pieces};
use crate::support::error::Result;
use crate::support::timing::stage;
use std::sync::Arc;

/// Everything the CPU needs to apply the operator and the preconditioner of a voxel grid.
pub struct System<'a> {
    pub mesh: &'a Mesh,
    /// For multigrid, scaled so that its product with the operator has no eigenvalue above one.
    pub inverse_diagonal: InverseDiagonal,
    /// Both are `None` under Jacobi.
    pub pieces: Option<Arc<Pieces>>,
    pub hierarchy: Option<Hierarchy>,
}

impl<'a> System<'a> {
    /// `compact` trades a little set-up time for less memory and traffic.
    pub fn new(
        mesh: &'a Mesh,
        supports: Supports,
        preconditioner: Preconditioner,
        memo: &Memo,
        compact: bool,
    ) -> Result<Self> {
        let pieces = (preconditioner == Preconditioner::Multigrid).then(|| memo.pieces(mesh, supports)).transpose()?;
        let hierarchy = pieces.as_deref().map(|pieces| {
            voxels::hierarchy(mesh, supports, pieces, first_operator(mesh, supports, pieces), compact, &mut ())
        });
        let inverse_diagonal = InverseDiagonal::new(mesh, supports, &Weights::new(mesh, preconditioner));
        Ok(Self { mesh, inverse_diagonal, pieces, hierarchy })
    }
}

/// The layers at which a backend may cut the grid into slabs, from zero to the number of layers.
pub fn slab_bounds(layout: &Layout, hats: Option<&Hats>) -> Vec<usize> {
    hats.map_or_else(|| (0..=layout.layers).collect(), |hats| hats.axes[2].peaks.clone())
}

/// The same for an embedded mesh.
pub struct RowSystem<'a> {
    pub rows: &'a Rows,
    /// Stands for the inverse diagonal, with a block for each node.
    pub inverse_blocks: Vec<Line>,
    /// One for each unknown, and zero for those that are fixed.
    pub free: Vec<f32>,
    pub multigrid: Option<(Transfer, Hierarchy)>,
}

impl<'a> RowSystem<'a> {
    pub fn new(
        mesh: &EmbeddedMesh,
        rows: &'a Rows,
        supports: Supports,
        preconditioner: Preconditioner,
        compact: bool,
        helper: &mut dyn Helper,
    ) -> Self {
        let is_multigrid = preconditioner == Preconditioner::Multigrid;
        let (fixed, unknowns) = (mesh.fixed(supports), rows.space.unknowns());
        let (invert, mut inverted) = (|| embedded::inverse_blocks(mesh, rows, &fixed, is_multigrid), None);
        let free: Vec<f32> =
            (0..rows.len()).map(|at| f32::from(fixed[at / unknowns] >> (at % unknowns) & 1 == 0)).collect();
        let hierarchy = || embedded::hierarchy(mesh, rows, &free, compact, (helper, &mut || inverted = Some(invert())));
        let multigrid = is_multigrid.then(|| stage("first coarse operator", hierarchy));
        Self { rows, inverse_blocks: inverted.unwrap_or_else(|| stage("diagonal", invert)), free, multigrid }
    }

    pub fn hierarchy(&self) -> Option<&Hierarchy> {
        self.multigrid.as_ref().map(|multigrid| &multigrid.1)
    }
}
