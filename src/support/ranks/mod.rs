//! The processes that share one volume, and the one exchange that all their talk goes through.
//!
//! Every rank must make the same exchanges in the same order, and one at a time. A rank that fails says so in its next
//! one, and the others then unwind to [`Ranks::together`]. So no exchange returns an error, and none waits for a rank
//! that has given up.

pub mod halo;
#[cfg(feature = "mpi")]
pub mod mpi;
pub mod share;
#[cfg(test)]
pub mod threads;

use std::panic::{AssertUnwindSafe, Location, RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

use bytemuck::Pod;
use serde::Serialize;

use super::error::{Fault, Result};
use super::message::{Message, Wording, message};
use super::sets::DisjointSets;
use super::sync::lock;

/// In place of the line that an exchange is made from, which tells ranks that are out of step.
const FAILED: u64 = u64::MAX;

/// What comes before a message: its bytes, and the line that sends it.
pub type Header = [u64; 2];

pub trait Transport: Send + Sync + RefUnwindSafe + UnwindSafe {
    /// This rank, and how many there are.
    fn place(&self) -> [usize; 2];
    /// Gives each rank a header, and returns one from each.
    fn announce(&self, headers: &[Header]) -> Vec<Header>;
    /// Sends each rank its bytes, and fills in those from each.
    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]);
}

/// What one rank has sent to the others.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Traffic {
    pub exchanges: u64,
    pub messages: u64,
    pub bytes: u64,
}

struct World {
    transport: Box<dyn Transport>,
    wording: Wording,
    traffic: Mutex<Traffic>,
}

/// By default, a process that is alone.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<World>>);

/// Unwinds with the failure that all ranks now know of.
struct Stopped(Fault);

impl std::fmt::Debug for Ranks {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "rank {} of {}", self.rank(), self.count())
    }
}

/// Names one of a rank's own things among those of all.
pub fn id(rank: usize, index: usize) -> u64 {
    (rank as u64) << 32 | index as u64
}

/// The rank and the index that an [`id`] names.
pub fn owner(id: u64) -> (usize, usize) {
    ((id >> 32) as usize, id as u32 as usize)
}

const KINDS: [fn(Message) -> Fault; 5] =
    [Fault::Input, Fault::TooLarge, Fault::Device, Fault::Output, Fault::Numerical];

/// The first of the failures that the ranks have sent, which names its rank unless all have one.
fn first_failure(sent: &[Vec<u8>]) -> Option<Fault> {
    let rank = sent.iter().position(|bytes| !bytes.is_empty())?;
    let place = if sent.iter().any(Vec::is_empty) { format!("rank {rank}: ") } else { String::new() };
    Some(KINDS[usize::from(sent[rank][0])](message!("{place}{}", String::from_utf8_lossy(&sent[rank][1..]))))
}

impl World {
    fn encoded(&self, fault: &Fault) -> Vec<u8> {
        let is_kind = |kind: &fn(Message) -> Fault| kind(fault.message()) == *fault;
        let kind = KINDS.iter().position(is_kind).unwrap_or(KINDS.len() - 1);
        [&[kind as u8], fault.message().worded(self.wording).as_bytes()].concat()
    }

    fn exchange<T: Pod>(&self, line: u64, outgoing: &[&[u8]]) -> Vec<Vec<T>> {
        let headers = self.transport.announce(&Vec::from_iter(outgoing.iter().map(|bytes| [bytes.len() as u64, line])));
        if headers.iter().any(|&[_, other]| other == FAILED) {
            let length = |&[bytes, line]: &Header| if line == FAILED { bytes as usize } else { 0 };
            let silence = vec![&[][..]; outgoing.len()];
            let sent = self.transfer(if line == FAILED { outgoing } else { &silence }, headers.iter().map(length));
            resume_unwind(Box::new(Stopped(first_failure(&sent).unwrap_or(Fault::Interrupted))));
        }
        if headers.iter().any(|&[_, other]| other != line) {
            let apart =
                message!(["the ranks do not run the same job"], ["give all the same command, files and program"]);
            resume_unwind(Box::new(Stopped(Fault::Input(apart))));
        }
        self.transfer(outgoing, headers.iter().map(|&[bytes, _]| bytes as usize))
    }

    fn transfer<T: Pod>(&self, outgoing: &[&[u8]], lengths: impl Iterator<Item = usize>) -> Vec<Vec<T>> {
        let mut incoming = Vec::from_iter(lengths.map(|bytes| bytemuck::zeroed_vec::<T>(bytes / size_of::<T>())));
        let mut parts = Vec::from_iter(incoming.iter_mut().map(|values| bytemuck::cast_slice_mut(values)));
        self.transport.transfer(outgoing, &mut parts);
        let (mut traffic, [own, _]) = (lock(&self.traffic), self.transport.place());
        traffic.exchanges += 1;
        for (_, bytes) in outgoing.iter().enumerate().filter(|&(rank, bytes)| rank != own && !bytes.is_empty()) {
            (traffic.messages, traffic.bytes) = (traffic.messages + 1, traffic.bytes + bytes.len() as u64);
        }
        incoming
    }
}

impl Ranks {
    /// Failures go from one rank to another in this `wording`.
    #[cfg(any(test, feature = "mpi"))]
    pub fn new(transport: impl Transport + 'static, wording: Wording) -> Self {
        let has_company = transport.place()[1] > 1;
        Self(
            has_company.then(|| Arc::new(World { transport: Box::new(transport), wording, traffic: Mutex::default() })),
        )
    }

    pub fn is_shared(&self) -> bool {
        self.0.is_some()
    }

    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |world| world.transport.place()[0])
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |world| world.transport.place()[1])
    }

    /// Runs a job on every rank. If it fails on any, all return that failure.
    pub fn together<T>(&self, job: impl FnOnce() -> Result<T>) -> Result<T> {
        let Some(world) = &self.0 else { return job() };
        let attempt = |work: &mut dyn FnMut() -> Result<()>| match catch_unwind(AssertUnwindSafe(work)) {
            Ok(outcome) => Ok(outcome),
            Err(cause) => match cause.downcast::<Stopped>() {
                Ok(stopped) => Err(stopped.0),
                Err(_) => Ok(Err(Fault::Numerical("the program broke down; please report this".into()))),
            },
        };
        let (mut job, mut done) = (Some(job), None);
        let outcome = attempt(&mut || job.take().map_or(Ok(()), |job| job().map(|value| done = Some(value))))?;
        let (line, bytes) = outcome.map_or_else(|fault| (FAILED, world.encoded(&fault)), |()| (0, Vec::new()));
        attempt(&mut || {
            world.exchange::<u8>(line, &vec![&bytes[..]; self.count()]);
            Ok(())
        })??;
        done.ok_or(Fault::Interrupted)
    }

    /// Makes one rank's failure that of all, after which they can go on.
    #[track_caller]
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(world) = &self.0 else { return outcome };
        let sent = self.gather(&outcome.as_ref().err().map(|fault| world.encoded(fault)).unwrap_or_default());
        first_failure(&sent).map_or(outcome, Err)
    }

    /// Has the first rank do some `work` alone, whose failure is that of all.
    pub fn on_first(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let outcome = if self.rank() == 0 { work() } else { Ok(()) };
        let Some(world) = &self.0 else { return outcome };
        let sent = self.gather(&outcome.err().map(|fault| world.encoded(&fault)).unwrap_or_default());
        first_failure(&sent[..1]).map_or(Ok(()), Err)
    }

    /// Sends each rank its values, and returns those from each.
    #[track_caller]
    pub fn exchange<T: Pod>(&self, outgoing: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
        let Some(world) = &self.0 else { return vec![outgoing[0].as_ref().to_vec()] };
        let bytes = Vec::from_iter(outgoing.iter().map(|values| bytemuck::cast_slice(values.as_ref())));
        world.exchange(Location::caller().line().into(), &bytes)
    }

    /// The values of each rank.
    #[track_caller]
    pub fn gather<T: Pod>(&self, values: &[T]) -> Vec<Vec<T>> {
        self.exchange(&vec![values; self.count()])
    }

    /// Where each rank's `count` things start among those of all, and where the last one's end.
    #[track_caller]
    pub fn bounds(&self, count: usize) -> Vec<usize> {
        let mut bounds = vec![0];
        self.gather(&[count]).iter().enumerate().for_each(|(rank, own)| bounds.push(bounds[rank] + own[0]));
        bounds
    }

    /// Merges those of all ranks in their order, so that all get the same bits.
    #[track_caller]
    pub fn reduce<T: Pod>(&self, values: &mut [T], merge: impl Fn(T, T) -> T) {
        if self.is_shared() {
            let all = self.gather(values);
            for (at, value) in values.iter_mut().enumerate() {
                *value = all[1..].iter().fold(all[0][at], |merged, own| merge(merged, own[at]));
            }
        }
    }

    #[track_caller]
    pub fn add_up<T: Pod + std::ops::Add<Output = T>>(&self, values: &mut [T]) {
        self.reduce(values, T::add);
    }

    #[track_caller]
    pub fn sum<T: Pod + std::ops::Add<Output = T>>(&self, mut value: T) -> T {
        self.add_up(std::slice::from_mut(&mut value));
        value
    }

    #[track_caller]
    pub fn max(&self, mut value: f64) -> f64 {
        self.reduce(std::slice::from_mut(&mut value), f64::max);
        value
    }

    #[track_caller]
    pub fn all(&self, holds: bool) -> bool {
        self.sum(u64::from(!holds)) == 0
    }

    /// Among the ranks that have this `trait_`: the place of this one, and their number.
    #[track_caller]
    pub fn among_alike(&self, trait_: &str) -> [usize; 2] {
        let all = self.gather(trait_.as_bytes());
        [&all[..self.rank()], &all].map(|some| some.iter().filter(|&other| other == trait_.as_bytes()).count())
    }

    /// Among the ranks of this machine: the place of this one, and their number.
    pub fn on_machine(&self) -> [usize; 2] {
        self.among_alike(&sysinfo::System::host_name().unwrap_or_default())
    }

    /// The most that any rank has sent.
    pub fn traffic(&self) -> Traffic {
        let own = self.0.as_ref().map(|world| *lock(&world.traffic)).unwrap_or_default();
        let mut most = [own.exchanges, own.messages, own.bytes];
        self.reduce(&mut most, u64::max);
        Traffic { exchanges: most[0], messages: most[1], bytes: most[2] }
    }

    /// Joins the `parts` of all ranks that `links` connect, each from one of this rank's to the [`id`] of another's. Every
    /// part becomes the `merge` of its whole set. Returns whether each is the first of its set.
    pub fn join<T: Pod>(
        &self,
        parts: &mut [T],
        links: impl Iterator<Item = (usize, u64)>,
        merge: impl Fn(T, T) -> T,
    ) -> Vec<bool> {
        let mut links = Vec::from_iter(links.map(|(part, other)| [id(self.rank(), part), other]));
        links.sort_unstable();
        links.dedup();
        let links = self.gather(&links).concat();
        let mut linked = links.as_flattened().to_vec();
        linked.sort_unstable();
        linked.dedup();
        let own = || linked.iter().map(|&id| owner(id)).enumerate().filter(|(_, (rank, _))| *rank == self.rank());
        let mut all = self.gather(&Vec::from_iter(own().map(|(_, (_, part))| parts[part]))).concat();
        let (mut sets, mut is_first) = (DisjointSets::new(linked.len()), vec![true; parts.len()]);
        for [one, other] in links.into_iter().map(|ends| ends.map(|end| linked.partition_point(|&id| id < end))) {
            sets.join(one, other);
        }
        for (at, root) in (0..all.len()).map(|at| (at, sets.root(at))).filter(|(at, root)| at != root) {
            all[root] = merge(all[root], all[at]);
        }
        own().for_each(|(at, (_, part))| (parts[part], is_first[part]) = (all[sets.root(at)], sets.root(at) == at));
        is_first
    }
}

#[cfg(test)]
mod tests {
    use super::threads::on_ranks;
    use super::*;

    #[test]
    fn a_failure_or_a_panic_on_one_rank_ends_all_wherever_they_wait() {
        let failure = |fail: fn(&Ranks) -> Result<()>| {
            let outcomes = on_ranks(3, |ranks| {
                ranks.sum(1.0);
                fail(ranks)?;
                Ok(rayon::join(|| (0..5).map(|_| ranks.sum(1.0)).sum::<f64>(), || ()).0)
            });
            assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
            outcomes[0].clone()
        };
        assert_eq!(failure(|_| Ok(())), Ok(15.0));
        assert_eq!(failure(|_| Err(Fault::Input("bad".into()))), Err(Fault::Input("bad".into())));
        let full = failure(|ranks| if ranks.rank() == 2 { Err(Fault::TooLarge("full".into())) } else { Ok(()) });
        assert_eq!(full, Err(Fault::TooLarge("rank 2: full".into())));
        let broken = failure(|ranks| if ranks.rank() == 1 { resume_unwind(Box::new(())) } else { Ok(()) });
        assert!(broken.unwrap_err().to_string().starts_with("rank 1: the program broke down"));
        let astray =
            failure(|ranks| if ranks.rank() == 0 && ranks.all(true) { Err(Fault::Interrupted) } else { Ok(()) });
        assert!(astray.unwrap_err().to_string().contains("same job"));
    }
}
