//! The threads that take jobs from one queue, and where each solves them.

use std::sync::{Arc, Mutex};

use super::plan::Plan;
use crate::backend::gpu::{self, BatchScheduler};
use crate::model::settings::Backend;

/// Threads per card, for cells too large to share dispatches: while one waits for the card, the others read, generate
/// and set up.
const PER_DEVICE: usize = 3;
/// That many solves of up to so many bytes fit any card at once.
const SIDE_BY_SIDE: u64 = 512 << 20;

pub struct Worker {
    /// The adapter for jobs that name none.
    pub device: Option<usize>,
    /// Whole jobs side by side on one thread each waste less than one job at a time on all threads.
    pub own_thread: bool,
    /// Held while solving, where memory allows one solve at a time. Reading and generating still overlap.
    pub turn: Option<Arc<Mutex<()>>>,
}

/// The adapters that share the queue: those that are faster than the CPU, or on request every card or else a software adapter.
fn devices(plan: &Plan) -> Vec<usize> {
    let wants = |backend: Backend| plan.study.cells.iter().any(|cell| cell.base.settings.backend == backend);
    if !wants(Backend::Auto) && !wants(Backend::Gpu) {
        return Vec::new();
    }
    let adapters = gpu::adapters();
    let gains = |index: usize| {
        [2, 3].iter().all(|&dimension| gpu::choice::fewest_unknowns(&adapters[index], dimension).is_finite())
    };
    let usable = |&index: &usize| match wants(Backend::Gpu) {
        true => adapters[index].hardware || !adapters[0].hardware,
        false => gains(index),
    };
    (0..adapters.len()).filter(usable).collect()
}

pub fn hire(plan: &Plan, jobs: usize) -> Vec<Worker> {
    let (threads, devices) = (rayon::current_num_threads(), devices(plan));
    let room = crate::support::memory::available().unwrap_or(u64::MAX) / 2 / plan.peak_bytes.max(1);
    if devices.is_empty() && jobs >= 2 * threads && room >= threads as u64 {
        return (0..threads).map(|_| Worker { device: None, own_thread: true, turn: None }).collect();
    }
    let small = plan.peak_bytes < SIDE_BY_SIDE && room >= (PER_DEVICE * devices.len()) as u64 && !devices.is_empty();
    // The host's part of the smallest cells is most of their time, so each of its threads takes one.
    let sharing = BatchScheduler::size_for(plan.peak_bytes).map(|cells| cells.max(threads / devices.len().max(1)));
    let (each, own_thread) =
        (sharing.unwrap_or(PER_DEVICE), small && sharing.is_some() && jobs >= 2 * threads && threads > PER_DEVICE);
    let common = Arc::new(Mutex::new(()));
    let crew = |device: Option<usize>| {
        let turn = (!small).then(|| if room >= devices.len() as u64 { Arc::default() } else { Arc::clone(&common) });
        (0..if small { each } else { 2 }).map(move |_| Worker { device, own_thread, turn: turn.clone() })
    };
    let places: Vec<Option<usize>> =
        if devices.is_empty() { vec![None] } else { devices.iter().copied().map(Some).collect() };
    places.into_iter().flat_map(crew).collect()
}
