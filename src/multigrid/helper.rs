//! The parts of the set-up that a backend may take off the host.

use super::lanczos::{Steps, Task};
use super::sparse::Sparse;

/// The Galerkin product `P' A P`, in double precision.
pub struct Projection<'a> {
    /// A row of `A`: its columns, and the bytes of its values.
    pub row: &'a (dyn Fn(usize) -> (&'a [u32], &'a [u8]) + Sync),
    /// Whether those are in single precision, and how many `A` has.
    pub is_single: bool,
    pub values: usize,
    /// Replaces a row's own diagonal block.
    pub diagonal: &'a (dyn Fn(usize) -> &'a [f64] + Sync),
    pub interpolation: &'a Sparse<f64>,
    /// Those of [`Sparse::places_by_column`].
    pub places: &'a Sparse<u32>,
}

/// The same for the operator of an embedded mesh, which the helper holds, and its hats.
pub struct Condensation<'a> {
    pub unknowns: usize,
    pub interpolation: &'a Sparse<f32>,
    pub restriction: &'a Sparse<f32>,
    /// Zero for the unknowns that are fixed, and else one.
    pub free: &'a [f32],
    /// Coarse nodes, ascending, and which list holds all that may couple to each point and to each coarse node.
    pub lists: Vec<Vec<u32>>,
    pub point_lists: Vec<u32>,
    pub node_lists: Vec<u32>,
}

/// `None` leaves a task to the host.
pub trait Helper {
    /// Whether it keeps what it is given for the cycle, and so needs the smoother's own operator.
    fn keeps_operators(&self) -> bool {
        false
    }

    /// Has the host do `meanwhile`.
    fn lanczos(&mut self, _task: &Task, _meanwhile: &mut (dyn FnMut() + Send)) -> Option<Steps> {
        None
    }

    /// Whether it may `condense`, so that the lists are worth making.
    fn holds_rows(&self) -> bool {
        false
    }

    /// A block for each entry of each coarse node's list. Has the host do `meanwhile`.
    fn condense(&mut self, _task: &Condensation, _meanwhile: &mut (dyn FnMut() + Send)) -> Option<Vec<f64>> {
        None
    }

    /// The columns of each row ascend.
    fn project(&mut self, _task: &Projection) -> Option<Sparse<f64>> {
        None
    }
}

/// The host does all.
impl Helper for () {}
