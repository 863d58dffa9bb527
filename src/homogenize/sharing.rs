//! What differs when ranks share a volume: what they can do, and how much each holds.

use serde_json::{Value, json};

use crate::fem::layout::HALO;
use crate::model::grid::Grid;
use crate::model::settings::{Backend, Settings};
use crate::support::error::{Fault, Result, bad_input};
use crate::support::message::{Phrase, phrase};
use crate::support::option::Opt;
use crate::support::ranks::Ranks;

pub fn refusal(what: impl Into<Phrase>, instead: impl Into<Phrase>) -> Fault {
    bad_input!(["ranks cannot share ", what], ["run it without mpirun", instead])
}

pub fn check(settings: &Settings, ranks: &Ranks) -> Result<()> {
    match () {
        () if !ranks.is_shared() => Ok(()),
        () if settings.backend == Backend::Reference => {
            Err(refusal(Opt::Backend.is("reference"), phrase![", or use ", Opt::Backend.is("cpu")]))
        }
        () if settings.frequency.is_some() => Err(refusal(phrase!["a solve with ", Opt::Frequency], "")),
        () if settings.frequencies()?.is_some() => Err(refusal(phrase!["a solve with ", Opt::StrainRate], "")),
        () => Ok(()),
    }
}

/// The shape of the largest part that a rank gets, with the ghosts that take memory.
pub fn part_shape(grid: &Grid) -> Vec<usize> {
    let (mut shape, ranks) = (grid.shape().to_vec(), grid.ranks());
    if let Some(layers) = shape.last_mut().filter(|_| ranks.is_shared()) {
        *layers = layers.div_ceil(ranks.count()) + 3 * HALO;
    }
    shape
}

/// What a result says of the ranks, if there are several.
pub fn facts(ranks: &Ranks) -> Option<Value> {
    ranks.is_shared().then(|| json!({ "count": ranks.count(), "sent": ranks.traffic() }))
}
