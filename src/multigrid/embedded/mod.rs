//! The smoother and the first coarse level of an embedded mesh. Each enrichment has basis functions of its own, so the
//! grains are apart from the start.
//!
//! Where a matrix is nearly incompressible, both must hold motions that keep its volume. The
//! smoother then solves on overlapping patches, the basis functions are harmonic, and their level is factored.

mod galerkin;
mod harmonic;
mod local;
mod node_blocks;
mod patches;
mod prolongation;

use super::basis::CoarseBasis;
use super::factored::FactoredLevel;
use super::helper::Helper;
use super::hierarchy::{Fit, Hierarchy};
use super::levels::FirstLevel;
use super::sparse::Sparse;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::layout::Layout;
use crate::fem::operator::Operator;
use crate::physics::specialize;
use crate::support::error::Result;
use crate::support::ranks::halo::Halo;
use crate::support::timing::stage;
pub use node_blocks::inverse_blocks;
pub use patches::inverse_patches;
use prolongation::Prolongation;

/// Between the enriched nodes and the first coarse level. A block of one weight serves all unknowns of a node.
pub struct Transfer {
    pub prolongation: Sparse<f32>,
    pub restriction: Sparse<f32>,
}

impl Transfer {
    fn new(prolongation: Sparse<f32>) -> Self {
        Self { restriction: prolongation.transposed(), prolongation }
    }
}

/// `free` is zero for the unknowns that are fixed, and else one. With `compact`, the hierarchy takes less memory.
pub fn hierarchy(
    mesh: &EmbeddedMesh,
    operator: &impl Operator,
    free: &[f32],
    compact: bool,
    helper: &mut dyn Helper,
) -> Result<(Transfer, Hierarchy)> {
    let layout = Layout::new(mesh.space.physics, &mesh.numbering.nodes[..mesh.scene.dimension]);
    let basis = CoarseBasis::new(&layout, &mesh.spacing, mesh.scene.bounded);
    let Prolongation { weights, owners, grains, translates, places } =
        Prolongation::new(mesh, &layout, &basis, mesh.locks);
    let plain = Transfer::new(weights);
    if mesh.locks {
        let product = specialize!(mesh.space, galerkin::galerkin_product::<C>(operator, free, &plain));
        let (prolongation, product) = stage("harmonic basis", || {
            let cells = harmonic::coarse_elements(&layout, &basis, mesh.scene.bounded);
            specialize!(
                mesh.space,
                harmonic::extend::<C>((mesh, operator, free), &cells, (&plain.prolongation, &grains), product)
            )
        });
        let factored = Some(stage("lower levels", || FactoredLevel::new(product, &translates, &places))?);
        let hierarchy =
            Hierarchy { space: mesh.space, levels: Vec::new(), halos: Vec::new(), factored, fit: Fit::Harmonic };
        return Ok((Transfer::new(prolongation), hierarchy));
    }
    let first = FirstLevel {
        operator: specialize!(mesh.space, galerkin::rounded_product::<C>(operator, free, &plain)),
        layout: &layout,
        spacing: &mesh.spacing,
        basis: &basis,
        halo: Halo::whole_of(owners.len()),
        owners,
        grains,
        bounded: mesh.scene.bounded,
        has_voids: mesh.has_voids(),
        contrast: mesh.contrast(),
    };
    Ok((plain, Hierarchy { fit: Fit::Loose, ..first.into_hierarchy(compact, helper) }))
}
