//! How much memory a solve takes, known before any is allocated.

use crate::backend::parameters::{CPU, GPU};
use crate::fem::history::HistoryLayout;
use crate::fem::layout::Layout;
use crate::model::material::Phases;
use crate::model::settings::{Backend, Preconditioner, Settings};
use crate::physics::Law;
use crate::solver::SHORT_FROM;
use crate::support::spill;

/// What the threads' heaps and the rounding to huge pages add, on any grid but a small one. `app/memory_tests.rs` guards it.
const OVERHEAD: u64 = 24 << 20;

/// The layers that a thread keeps of its slab and around it.
const SLAB_LAYERS: u64 = 24;

/// Whether the CPU solves all load cases together, or one after another.
pub fn runs_together(layout: &Layout) -> bool {
    layout.len() < CPU.together_below
}

/// The share of a cell that is solid, if the CPU works on that alone. It takes each law with its fraction.
pub fn sparse_solid<'l>(parts: impl Iterator<Item = (&'l Law, f64)>, settings: &Settings) -> Option<f64> {
    let solids: Vec<_> = parts.filter(|(law, _)| !law.is_void()).collect();
    let (first, share) = (solids.first()?.0, solids.iter().map(|(_, fraction)| fraction).sum::<f64>());
    let is_alike = |law: &Law| law.constants.is_some() && (law.varying == law.mean) == (first.varying == first.mean);
    let is_supported = first.space.unknowns() == 3 && solids.iter().all(|(law, _)| is_alike(law));
    (is_supported && settings.backend != Backend::Reference && share <= CPU.sparse_up_to).then_some(share)
}

/// Whether a device first tries all load cases together. A card of its own says when it is full.
pub fn runs_together_on_device(layout: &Layout, is_integrated: bool) -> bool {
    !is_integrated || layout.nodes() < GPU.together_below
}

/// The coarse levels of a densely packed cell. Few interfaces need less.
fn hierarchy_bytes(layout: &Layout, preconditioner: Preconditioner) -> u64 {
    let per_node = match (preconditioner, layout.dimension) {
        (Preconditioner::Jacobi, _) => 0,
        (_, 2) => 44,
        _ => 60,
    };
    // A scalar's blocks are small, but its coarse nodes and its indices are as many.
    per_node * layout.nodes() as u64 / if layout.components == 1 { 2 } else { 1 }
}

/// What a solve's memory depends on, beside its grid and its settings.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub fields: bool,
    pub expansion: bool,
    /// As [`sparse_solid`] gives it.
    pub solid: Option<f64>,
}

impl Extras {
    pub fn of(phases: &Phases) -> Self {
        Self { expansion: phases.iter().any(|phase| phase.expansion().is_some()), ..Self::default() }
    }
}

/// An estimate of the peak in main memory.
pub fn host_bytes(layout: &Layout, settings: &Settings, extras: Extras) -> u64 {
    let (vector, cases) = (4 * layout.len() as u64, layout.space().voigt_components().len() as u64);
    let double = settings.backend == Backend::Reference;
    let cases = cases + u64::from(extras.expansion);
    // Thermal expansion and tight tolerances keep every load case in double precision.
    let is_refined = double || extras.expansion || settings.tolerance <= 1e-6;
    // The solid's nodes are about twice its voxels, and have a fourth value each.
    let share = extras.solid.filter(|_| settings.backend != Backend::Gpu).map(|solid| (2.0 * solid).min(1.0));
    let of_solid = |bytes: u64| (bytes as f64 * share.unwrap_or(1.0)) as u64;
    let own = share.map_or(vector, |_| of_solid(16 * layout.nodes() as u64));
    let is_spilled = own / 4 >= SHORT_FROM as u64 && !extras.fields && spill::has_disk();
    let kept = if is_refined { 2 * (cases + 1) } else { u64::from(!is_spilled) * cases.div_ceil(2) };
    let working = if double { 14 } else { 4 } * if runs_together(layout) { cases } else { 1 };
    // A spare vector, the diagonal, the elements and the transfer.
    let lists = if share.is_some() { 6 } else { 0 };
    let (fields, materials) =
        (if extras.fields { 2 * cases + 4 } else { 0 }, 16 * (layout.len() / layout.components) as u64);
    let slabs = rayon::current_num_threads().min(layout.layers / CPU.slab_layers) as u64;
    let bytes = (kept + working + lists) * own
        + slabs * SLAB_LAYERS * own / layout.layers as u64
        + fields * vector
        + materials
        + of_solid(hierarchy_bytes(layout, settings.preconditioner));
    bytes + OVERHEAD.min(bytes / 2)
}

/// The same for phases that yield, with so many steps' fields kept.
pub fn plastic_bytes(layout: &Layout, settings: &Settings, snapshots: usize) -> u64 {
    let (vector, history) = (4 * layout.len() as u64, 4 * HistoryLayout(*layout).len() as u64);
    let state = if settings.backend == Backend::Reference { 2 * history + 22 * vector } else { history + 6 * vector };
    let materials = 16 * (layout.len() / layout.components) as u64;
    state + 3 * snapshots as u64 * vector + materials + hierarchy_bytes(layout, settings.preconditioner)
}

/// An estimate of what a solve needs on a card. With more, a large one is faster.
pub fn device_bytes(layout: &Layout, preconditioner: Preconditioner) -> u64 {
    let width = if runs_together_on_device(layout, true) { layout.space().voigt_components().len() } else { 1 };
    (4 * 5 * width * layout.len() + 6 * layout.nodes()) as u64 + hierarchy_bytes(layout, preconditioner)
}
