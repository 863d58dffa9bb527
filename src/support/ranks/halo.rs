//! The nodes of a sparse level that are shared out among the ranks. Each rank has its own, and ghosts of the others' that
//! those are coupled to.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::Pod;

use super::{Ranks, id, owner};

/// Which way values go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// From the owners, to replace the ghosts'.
    ToGhosts,
    /// From the ghosts, to be added to the owners'.
    ToOwners,
}

#[derive(Debug, Clone)]
pub struct Halo {
    pub ranks: Ranks,
    /// Among the nodes here.
    pub own: Range<usize>,
    /// For each rank, the nodes here that it has ghosts of, and the ghosts here that it owns.
    lent: Vec<Vec<u32>>,
    borrowed: Vec<Vec<u32>>,
}

impl Halo {
    /// For a level that lies wholly here.
    pub fn whole_of(nodes: usize) -> Self {
        Self { ranks: Ranks::default(), own: 0..nodes, lent: Vec::new(), borrowed: Vec::new() }
    }

    /// Each of the `ghosts` comes with the [`id`] of its node, which counts from its owner's first own one.
    pub fn new(ranks: &Ranks, own: Range<usize>, ghosts: impl Iterator<Item = (usize, u64)>) -> Self {
        let [mut borrowed, mut asked] = [(); 2].map(|()| vec![Vec::new(); ranks.count()]);
        for (ghost, (rank, index)) in ghosts.map(|(ghost, id)| (ghost, owner(id))) {
            borrowed[rank].push(ghost as u32);
            asked[rank].push(index as u32);
        }
        let mut lent: Vec<Vec<u32>> = ranks.exchange(&asked);
        lent.iter_mut().flatten().for_each(|node| *node += own.start as u32);
        Self { ranks: ranks.clone(), own, lent, borrowed }
    }

    pub fn is_shared(&self) -> bool {
        self.ranks.is_shared()
    }

    /// The nodes that send or receive, in no order.
    pub fn touched(&self) -> impl Iterator<Item = usize> {
        self.lent.iter().chain(&self.borrowed).flatten().map(|&node| node as usize)
    }

    /// `write` appends what a node sends. Returns for each rank the nodes that receive from it, and all that they do.
    #[track_caller]
    pub fn send<T: Pod>(&self, way: Way, mut write: impl FnMut(usize, &mut Vec<T>)) -> Vec<(&[u32], Vec<T>)> {
        if !self.is_shared() {
            return Vec::new();
        }
        let [from, to] = if way == Way::ToGhosts { [&self.lent, &self.borrowed] } else { [&self.borrowed, &self.lent] };
        let mut outgoing = vec![Vec::new(); from.len()];
        from.iter()
            .zip(&mut outgoing)
            .for_each(|(nodes, out)| nodes.iter().for_each(|&node| write(node as usize, out)));
        to.iter().map(Vec::as_slice).zip(self.ranks.exchange(&outgoing)).collect()
    }

    /// Passes the values of each node in several arrays at once, each of which has `size` to a node.
    /// A ghost that has given its values up is left zero.
    #[track_caller]
    pub fn pass<T: Pod + std::ops::AddAssign>(&self, way: Way, parts: &mut [&mut [T]], size: usize) {
        let write = |node: usize, out: &mut Vec<T>| {
            for values in parts.iter_mut().map(|part| &mut part[node * size..][..size]) {
                out.extend_from_slice(values);
                if way == Way::ToOwners {
                    values.fill(T::zeroed());
                }
            }
        };
        for (nodes, incoming) in self.send(way, write) {
            let places = nodes.iter().flat_map(|&node| (0..parts.len()).map(move |part| (part, node as usize)));
            for ((part, node), sent) in Vec::from_iter(places).into_iter().zip(incoming.chunks_exact(size)) {
                let values = &mut parts[part][node * size..][..size];
                match way {
                    Way::ToGhosts => values.copy_from_slice(sent),
                    Way::ToOwners => values.iter_mut().zip(sent).for_each(|(sum, &value)| *sum += value),
                }
            }
        }
    }

    /// Gives the ghosts their owners' values, of which each node has so many.
    #[track_caller]
    pub fn fill<T: Pod + std::ops::AddAssign>(&self, values: &mut [T], size: usize) {
        self.pass(Way::ToGhosts, &mut [values], size);
    }

    /// Gives every copy of a node the sum over all of them.
    pub fn add_up<T: Pod + std::ops::AddAssign>(&self, values: &mut [T], size: usize) {
        self.pass(Way::ToOwners, &mut [values], size);
        self.fill(values, size);
    }
}

/// Numbers a level's nodes on one rank: first its own, and then ghosts as they come.
pub struct Numbering {
    ranks: Ranks,
    own: usize,
    ghosts: Vec<u64>,
    known: HashMap<u64, usize>,
}

impl Numbering {
    pub fn new(ranks: &Ranks, own: usize) -> Self {
        Self { ranks: ranks.clone(), own, ghosts: Vec::new(), known: HashMap::new() }
    }

    pub fn len(&self) -> usize {
        self.own + self.ghosts.len()
    }

    /// The number here of the node with this [`id`].
    pub fn number(&mut self, id: u64) -> usize {
        if owner(id).0 == self.ranks.rank() {
            return owner(id).1;
        }
        let next = self.len();
        *self.known.entry(id).or_insert_with(|| {
            self.ghosts.push(id);
            next
        })
    }

    pub fn id(&self, node: usize) -> u64 {
        node.checked_sub(self.own).map_or(id(self.ranks.rank(), node), |ghost| self.ghosts[ghost])
    }

    /// With the ghosts so far.
    pub fn halo(&self) -> Halo {
        Halo::new(&self.ranks, 0..self.own, (self.own..).zip(self.ghosts.iter().copied()))
    }
}
