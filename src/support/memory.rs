//! What the machine can hold, and how to say it.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::support::error::{Fault, Result};
use crate::support::message::{Phrase, message};
use crate::support::quota;

/// Jobs below this size start without asking the system.
const ALWAYS_FITS: u64 = 128 << 20;

/// The processes of this job that share the machine's memory.
pub static RANKS_HERE: AtomicU64 = AtomicU64::new(1);

/// Bytes that this process can still allocate, where the system tells.
pub fn available() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    let machine = system.available_memory() + system.free_swap();
    // A container's free memory counts its page cache as used, so its total is the better limit.
    let container = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let ranks = RANKS_HERE.load(Ordering::Relaxed);
    (machine > 0).then_some(machine.min(container) / ranks).into_iter().chain(quota::room(ranks)).min()
}

/// The most that the process was expected to hold.
#[cfg(test)]
pub static FORESEEN: AtomicU64 = AtomicU64::new(0);

/// A figure of this process on Linux, in bytes.
#[cfg(test)]
pub fn status(name: &str) -> u64 {
    let text = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    text.split_once(name).and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<u64>().ok()).unwrap_or(0) << 10
}

/// Fails if `job` needs more bytes than are free; `fix` is the remedy.
pub fn ensure(bytes: u64, job: &str, fix: impl Into<Phrase>) -> Result<()> {
    #[cfg(test)]
    FORESEEN.fetch_max(bytes + status("RssAnon:"), Ordering::Relaxed);
    match (bytes > ALWAYS_FITS || (bytes > ALWAYS_FITS / 32 && quota::is_limited())).then(available).flatten() {
        Some(free) if bytes > free => Err(Fault::TooLarge(message!(
            [format!("{job} needs about {} of memory and {} is free", readable(bytes), readable(free))],
            [fix]
        ))),
        _ => Ok(()),
    }
}

pub fn readable(bytes: u64) -> String {
    let units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog2() / 10;
    let value = bytes as f64 / 1024_f64.powi(power as i32);
    let decimals = usize::from(power > 0 && value < 10.0);
    format!("{value:.decimals$} {}", units[power as usize])
}

/// Hands freed heap memory back to the system, so that the vectors that come next do not add to it.
pub fn release_unused() {
    // SAFETY: this has no preconditions.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Keeps each thread's heap from hoarding what the set-up freed, which adds a tenth to the peak. This holds for the
/// whole process, so only the command asks for it.
pub fn return_freed_promptly() {
    // SAFETY: these have no preconditions.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        // Each thread's own heap reserves 64 MiB of address space.
        if quota::is_limited() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}
