//! The operator and the preconditioner of each discretization.

use crate::fem::boundary::Dirichlet;
use crate::fem::diagonal::{InverseDiagonal, Weights};
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::matrix::{BlockSparseMatrix, RowChunk};
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::model::settings::Preconditioner;
use crate::multigrid::Hierarchy;
use crate::multigrid::basis::CoarseBasis;
use crate::multigrid::embedded::{self, Transfer};
use crate::multigrid::helper::Helper;
use crate::multigrid::voxels::{self, Memo, coarse_nodes::CoarseNodes, galerkin::first_operator};
use crate::support::error::Result;
use crate::support::timing::stage;
use std::sync::Arc;

/// Everything the CPU needs to apply the operator and the preconditioner of a voxel grid.
pub struct System<'a> {
    pub mesh: &'a Mesh,
    /// For multigrid, scaled so that its product with the operator has no eigenvalue above one.
    pub inverse_diagonal: InverseDiagonal,
    /// Both are `None` under Jacobi.
    pub coarse_nodes: Option<Arc<CoarseNodes>>,
    pub hierarchy: Option<Hierarchy>,
}

impl<'a> System<'a> {
    /// `compact` trades a little set-up time for less memory and traffic.
    pub fn new(
        mesh: &'a Mesh,
        dirichlet: Dirichlet,
        preconditioner: Preconditioner,
        memo: &Memo,
        compact: bool,
    ) -> Result<Self> {
        let coarse_nodes = (preconditioner == Preconditioner::Multigrid)
            .then(|| memo.coarse_nodes(mesh, dirichlet.any()))
            .transpose()?;
        let hierarchy = coarse_nodes.as_deref().map(|coarse_nodes| {
            voxels::hierarchy(
                mesh,
                dirichlet,
                coarse_nodes,
                first_operator(mesh, dirichlet, coarse_nodes),
                compact,
                &mut (),
            )
        });
        if compact {
            // The solver's vectors come next, and would add to what the set-up has freed.
            crate::support::memory::release_unused();
        }
        let inverse_diagonal = InverseDiagonal::new(mesh, dirichlet, &Weights::new(mesh, preconditioner));
        Ok(Self { mesh, inverse_diagonal, coarse_nodes, hierarchy })
    }
}

/// The layers at which a backend may cut the grid into slabs, from its first own one to the end of those.
pub fn slab_bounds(layout: &Layout, basis: Option<&CoarseBasis>) -> Vec<usize> {
    let peaks =
        |CoarseBasis { axes: [.., along], .. }: &CoarseBasis| along.peaks[along.own.start..=along.own.end].to_vec();
    basis.map_or_else(|| (layout.own().start..=layout.own().end).collect(), peaks)
}

/// The same for an embedded mesh.
pub struct EmbeddedSystem<'a> {
    pub rows: &'a BlockSparseMatrix,
    /// Stands for the inverse diagonal: the inverses on each node or each patch, summed.
    pub inverse_blocks: Vec<RowChunk>,
    /// One for each unknown, and zero for those that are fixed.
    pub free: Vec<f32>,
    pub multigrid: Option<(Transfer, Hierarchy)>,
}

impl<'a> EmbeddedSystem<'a> {
    pub fn new(
        mesh: &EmbeddedMesh,
        rows: &'a BlockSparseMatrix,
        dirichlet: Dirichlet,
        preconditioner: Preconditioner,
        compact: bool,
        helper: &mut dyn Helper,
    ) -> Result<Self> {
        let is_multigrid = preconditioner == Preconditioner::Multigrid;
        let (fixed, unknowns) = (mesh.fixed(dirichlet), rows.space.unknowns());
        let free: Vec<f32> =
            (0..rows.len()).map(|at| f32::from(fixed[at / unknowns] >> (at % unknowns) & 1 == 0)).collect();
        let hierarchy = || embedded::hierarchy(mesh, rows, &free, compact, helper);
        let multigrid = is_multigrid.then(|| stage("first coarse operator", hierarchy)).transpose()?;
        let inverse_blocks = stage("diagonal", || match is_multigrid && mesh.locks {
            true => embedded::inverse_patches(mesh, rows, &free),
            false => embedded::inverse_blocks(mesh, rows, &fixed, is_multigrid),
        });
        Ok(Self { rows, inverse_blocks, free, multigrid })
    }

    pub fn hierarchy(&self) -> Option<&Hierarchy> {
        self.multigrid.as_ref().map(|(_, hierarchy)| hierarchy)
    }
}
