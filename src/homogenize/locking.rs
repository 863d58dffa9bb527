//! Warns where fully integrated voxels lock, which a rough second solve with B-bar elements shows.

use nalgebra::DMatrix;

use super::request::Request;
use super::solution::{Constituent, Description};
use crate::model::material::constants::{relative_changes, relative_difference};
use crate::model::settings::{Element, Physics, Plane, Settings};
use crate::support::error::{Fault, Result};
use crate::support::message::{Message, message};
use crate::support::option::Opt;
use crate::support::ranks::Ranks;

/// `tests/suite/warnings.rs` holds these between cells that must warn and cells that must not.
struct Check {
    /// The ratio of bulk to shear modulus from which the second solve is worth its time. It is that of nu = 0.495.
    incompressible: f64,
    /// That solve's tolerance, and its most iterations. It approaches its tensor from above, so stopping it early only
    /// understates the locking.
    tolerance: f64,
    iterations: usize,
    /// A tensor locks if it exceeds B-bar's by this share, in some direction.
    excess: f64,
}

const CHECK: Check = Check { incompressible: 100.0, tolerance: 0.03, iterations: 12, excess: 0.2 };

/// `solve` repeats the solve that gave the tensor `full`, as another request asks.
pub fn warning(
    (cell, full): (&Description, &DMatrix<f64>),
    converged: bool,
    (request, ranks): (Request, &Ranks),
    solve: impl FnOnce(Request) -> Result<DMatrix<f64>>,
) -> Result<Option<Message>> {
    // A fluid has B-bar elements already.
    let is_prone = |Constituent { phase, .. }: &&Constituent| {
        !phase.is_fluid() && phase.bulk_shear().is_some_and(|(bulk, shear)| bulk > CHECK.incompressible * shear)
    };
    let can_lock = cell.space.physics == Physics::Elasticity
        && cell.settings.element == Element::Full
        && cell.plane() != Some(Plane::Stress);
    let Some(prone) = cell.phases.iter().find(is_prone).filter(|_| can_lock && converged) else {
        return Ok(None);
    };
    // No element is softer than the Reuss bound.
    if full.shape() == cell.reuss.shape() && relative_difference(full, &cell.reuss) < CHECK.excess {
        return Ok(None);
    }
    let settings = Settings {
        element: Element::Bbar,
        tolerance: CHECK.tolerance,
        max_iterations: CHECK.iterations,
        ..request.settings.clone()
    };
    let excess = match solve(Request { settings: &settings, keep_displacements: false, ..request }) {
        Ok(bbar) => relative_changes(full, &bbar).max(),
        // The other ranks may not have failed.
        Err(fault) if fault == Fault::Interrupted || ranks.is_shared() => return Err(fault),
        Err(fault) => return Ok(Some(fault.message().without_remedy().after("the check for locking failed"))),
    };
    Ok((excess > CHECK.excess).then(|| {
        message!(
            [format!(
                "the elements lock in the nearly incompressible phase {}, so in some direction the answer is at least {:.1} times too stiff",
                prone.label,
                1.0 + excess
            )],
            ["add ", Opt::Element.is("bbar")]
        )
    }))
}
