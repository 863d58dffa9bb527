//! The transport by MPI.

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::{Header, Ranks, Transport};
use crate::support::message::Wording;

/// MPI counts in 31 bits.
const MOST_BYTES: usize = 1 << 30;

struct Mpi([usize; 2]);

/// Ends MPI when it is dropped, which waits for all ranks.
pub struct Session {
    _universe: Universe,
}

/// Starts MPI. Any thread may make the next exchange, so this is `None` if the library does not allow that.
pub fn start(wording: Wording) -> Option<(Session, Ranks)> {
    let (universe, threading) = mpi::initialize_with_threading(mpi::Threading::Serialized)?;
    let place = [universe.world().rank(), universe.world().size()].map(|number| number as usize);
    (threading >= mpi::Threading::Serialized)
        .then(|| (Session { _universe: universe }, Ranks::new(Mpi(place), wording)))
}

impl Transport for Mpi {
    fn place(&self) -> [usize; 2] {
        self.0
    }

    fn announce(&self, headers: &[Header]) -> Vec<Header> {
        let mut incoming = headers.to_vec();
        SimpleCommunicator::world().all_to_all_into(headers.as_flattened(), incoming.as_flattened_mut());
        incoming
    }

    fn transfer(&self, outgoing: &[&[u8]], incoming: &mut [&mut [u8]]) {
        let world = SimpleCommunicator::world();
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, (sent, received)) in (0..).zip(outgoing.iter().zip(incoming)) {
                let other = world.process_at_rank(rank);
                requests
                    .extend(received.chunks_mut(MOST_BYTES).map(|bytes| other.immediate_receive_into(scope, bytes)));
                requests.extend(sent.chunks(MOST_BYTES).map(|bytes| other.immediate_send(scope, bytes)));
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
