//! Shares out tasks of unequal length, one at a time.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// A working space for each thread that `count` tasks can use.
pub fn spaces<W: Default>(count: usize) -> Vec<W> {
    (0..count.clamp(1, rayon::current_num_threads())).map(|_| W::default()).collect()
}

/// The results of the tasks `0..count`, in order. Each thread keeps one of the `spaces`, and takes the next task when it is
/// free. Splitting the range instead would leave a run of long tasks to one thread.
pub fn map<W: Send, T: Send>(count: usize, spaces: &mut [W], task: impl Fn(&mut W, usize) -> T + Sync) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let work = |space: &mut W| {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&at| at < count);
        Vec::from_iter(taken.map(|at| (at, task(space, at))))
    };
    let done: Vec<Vec<(usize, T)>> = spaces.par_iter_mut().with_max_len(1).map(work).collect();
    let mut results = Vec::from_iter((0..count).map(|_| None));
    done.into_iter().flatten().for_each(|(at, result)| results[at] = Some(result));
    results.into_iter().flatten().collect()
}
