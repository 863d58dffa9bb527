//! Ranks as threads of one process, for tests that need no MPI.

use std::sync::{Arc, Barrier, Mutex};

use super::{Header, Ranks, Transport};
use crate::support::error::Result;
use crate::support::message::Term;
use crate::support::sync::lock;

struct Post {
    barrier: Barrier,
    /// `[from][to]`
    boxes: Mutex<Vec<Vec<Vec<u8>>>>,
}

struct Thread(usize, Arc<Post>);

impl Transport for Thread {
    fn place(&self) -> [usize; 2] {
        [self.0, lock(&self.1.boxes).len()]
    }

    fn announce(&self, headers: &[Header]) -> Vec<Header> {
        let mut incoming = headers.to_vec();
        let outgoing = Vec::from_iter(headers.iter().map(bytemuck::bytes_of));
        self.transfer(&outgoing, &mut Vec::from_iter(incoming.iter_mut().map(bytemuck::bytes_of_mut)));
        incoming
    }

    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        let Self(rank, post) = self;
        lock(&post.boxes)[*rank] = outgoing.iter().map(|bytes| bytes.to_vec()).collect();
        post.barrier.wait();
        incoming.iter_mut().zip(&*lock(&post.boxes)).for_each(|(bytes, sent)| bytes.copy_from_slice(&sent[*rank]));
        post.barrier.wait();
    }
}

/// What a job gives on each of so many ranks.
pub fn on_ranks<T: Send>(count: usize, job: impl Fn(&Ranks) -> Result<T> + Sync) -> Vec<Result<T>> {
    let post = Arc::new(Post { barrier: Barrier::new(count), boxes: Mutex::new(vec![Vec::new(); count]) });
    let run = |rank: usize| {
        let ranks = Ranks::new(Thread(rank, Arc::clone(&post)), Term::in_rust);
        // A rank that waits must not hold up another's tasks.
        rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| ranks.together(|| job(&ranks)))
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..count).map(|rank| scope.spawn(move || run(rank))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
