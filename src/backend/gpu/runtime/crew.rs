//! The solves of a batch share their dispatches, since one small cell cannot fill a card.
//!
//! Each has a seat, which is its part of one buffer. Whatever they submit while the device is busy goes out together
//! once it is free, so none waits for another's work on the host. A cell's result does not depend on its company.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::device::Device;
use super::merge::{self, Order};
use super::region::Region;
use crate::backend::parameters::GPU;
use crate::support::sync::lock;

/// A multiple of the size of every element in the shaders' arrays, and of a cache line.
const ALIGNMENT: u64 = 768;

/// Threads whose solves share dispatches, on whichever devices they meet.
#[derive(Clone, Default)]
pub struct Company(Arc<Mutex<Vec<Arc<Crew>>>>);

thread_local! {
    static COMPANY: RefCell<Option<Company>> = const { RefCell::new(None) };
}

struct Crew {
    device: Device,
    pool: wgpu::Buffer,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The part of each free seat that was written to.
    free: Vec<Region>,
    waiting: Vec<Order>,
    /// Submissions that have begun, and that the device has finished.
    begun: u64,
    finished: u64,
    latest: Option<wgpu::SubmissionIndex>,
    /// The passes of all cells, and the dispatches that ran them.
    #[cfg(test)]
    counts: [usize; 2],
}

pub struct Seat {
    crew: Arc<Crew>,
    start: u64,
    used: AtomicU64,
}

fn seat_bytes(device: &Device) -> u64 {
    (device.buffer_limit.min(device.memory_limit) / GPU.seats as u64).min(GPU.seat_bytes) / ALIGNMENT * ALIGNMENT
}

impl Company {
    /// How many solves that take so many bytes each are worth running on one device at a time.
    pub fn size_for(bytes: u64) -> Option<usize> {
        (bytes <= GPU.seat_bytes).then_some(GPU.seats)
    }

    /// The small solves that `work` runs on this thread join the company.
    pub fn attend<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = COMPANY.replace(Some(self.clone()));
        let outcome = work();
        COMPANY.set(outer);
        outcome
    }

    fn crew(&self, device: &Device) -> Option<Arc<Crew>> {
        let mut crews = lock(&self.0);
        crews.retain(|crew| crew.device.check().is_ok());
        if !crews.iter().any(|crew| crew.device.device == device.device) {
            let pool = device.buffer(GPU.seats as u64 * seat_bytes(device), Device::STORAGE)?;
            let seat = |at: usize| Region { buffer: pool.clone(), start: at as u64 * seat_bytes(device), size: 0 };
            let state = Mutex::new(State { free: (0..GPU.seats).map(seat).collect(), ..State::default() });
            crews.push(Arc::new(Crew { device: device.clone(), pool, state, changed: Condvar::new() }));
        }
        crews.iter().find(|crew| crew.device.device == device.device).cloned()
    }

    /// Holds the submissions back until so many have come, and returns the passes and the dispatches of all.
    #[cfg(test)]
    pub fn count<T>(&self, device: &Device, first: usize, work: impl FnOnce() -> T) -> (T, [usize; 2]) {
        let crew = self.crew(device).unwrap();
        lock(&crew.state).begun += 1;
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| {
                while lock(&crew.state).waiting.len() < first {
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
                lock(&crew.state).finished += 1;
                crew.changed.notify_all();
            });
            work()
        });
        (outcome, lock(&crew.state).counts)
    }
}

impl Seat {
    /// For a solve of about so many bytes, if this thread is in a company with room for it.
    pub fn take(device: &Device, bytes: u64) -> Option<Self> {
        let company = COMPANY.with_borrow(Clone::clone).filter(|_| bytes <= seat_bytes(device))?;
        let crew = company.crew(device)?;
        let written = lock(&crew.state).free.pop()?;
        let mut encoder = device.device.create_command_encoder(&Default::default());
        encoder.clear_buffer(&crew.pool, written.start, Some(written.size));
        device.queue.submit([encoder.finish()]);
        Some(Self { crew, start: written.start, used: AtomicU64::new(0) })
    }

    /// Zeros, while the seat has room.
    pub fn allocate(&self, size: u64) -> Option<Region> {
        let (step, room) = (size.next_multiple_of(ALIGNMENT), seat_bytes(&self.crew.device));
        let grown = |used: u64| Some(used + step).filter(|&used| used <= room);
        let used = self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grown).ok()?;
        Some(Region { buffer: self.crew.pool.clone(), start: self.start + used, size })
    }

    /// Returns once the device has done the order. A failure shows at the next read-back.
    pub fn submit(&self, order: Order) -> Option<wgpu::SubmissionIndex> {
        let Crew { device, state: shared, changed, .. } = &*self.crew;
        let mut state = lock(shared);
        state.waiting.push(order);
        let own = state.begun + 1;
        let is_held = |state: &mut State| state.finished < own && state.finished < state.begun;
        state = changed.wait_while(state, is_held).unwrap_or_else(PoisonError::into_inner);
        if state.finished < own {
            state.begun = own;
            let orders = std::mem::take(&mut state.waiting);
            #[cfg(test)]
            {
                state.counts[0] += orders.iter().map(|order| order.passes.len()).sum::<usize>();
                state.counts[1] += merge::dispatches(&orders).len();
            }
            drop(state);
            let finishing = Finishing(&self.crew);
            let submission = merge::submit(device, orders);
            let wait = wgpu::PollType::Wait { submission_index: submission.clone(), timeout: None };
            let _ = device.check().map(|()| device.device.poll(wait));
            lock(shared).latest = submission.clone();
            drop(finishing);
            return submission;
        }
        state.latest.clone()
    }
}

/// Lets the others go on, even after a panic.
struct Finishing<'a>(&'a Crew);

impl Drop for Finishing<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).finished += 1;
        self.0.changed.notify_all();
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let written = Region { buffer: self.crew.pool.clone(), start: self.start, size: *self.used.get_mut() };
        lock(&self.crew.state).free.push(written);
    }
}
