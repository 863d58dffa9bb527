//! Greedy aggregation along strong connections (docs/method.md [7]).
//!
//! `j` is strongly connected to `i` if `|A_ij| >= theta max_k |A_ik|`. A grain therefore stays by itself until it has
//! shrunk to one node and is coupled to nothing stiffer than the binder.

use rayon::prelude::*;

use super::parameters::COARSENING;
use super::sparse::Sparse;
use crate::support::ranks::halo::{Halo, Numbering};
use crate::support::ranks::{id, owner};

/// The distance between the bits of two floats, one eight times the other.
const FACTOR_OF_EIGHT: u32 = 3 << (f32::MANTISSA_DIGITS - 1);

/// In place of an aggregate's id.
const NONE: u64 = u64::MAX;

pub struct Aggregates {
    /// Each node's aggregate. A node without couplings needs none: smoothing solves it.
    pub of_node: Vec<Option<u32>>,
    /// The nodes here that aggregates grew from.
    pub roots: Vec<usize>,
    pub numbering: Numbering,
    /// Whether they are so few that the first rank takes all.
    pub is_gathered: bool,
}

impl Aggregates {
    /// Those of some `nodes` that have an aggregate, each with that.
    pub fn of(&self, nodes: impl Iterator<Item = usize>) -> impl Iterator<Item = (usize, usize)> {
        nodes.filter_map(|node| Some((node, self.of_node[node]? as usize)))
    }

    /// From the id of each node's aggregate among those of its root's rank.
    fn new(halo: &Halo, ids: &[u64], roots: Vec<usize>) -> Self {
        let (ranks, starts) = (&halo.ranks, halo.ranks.bounds(roots.len()));
        let (all, before) = (starts[ranks.count()], ranks.sum(halo.own.len()));
        let is_gathered = all <= COARSENING.gathered_nodes || all as f64 > COARSENING.stalled * before as f64;
        let own = if is_gathered { all * usize::from(ranks.rank() == 0) } else { roots.len() };
        let mut numbering = Numbering::new(ranks, own);
        let moved = |own: u64| if is_gathered { id(0, starts[owner(own).0] + owner(own).1) } else { own };
        let of_node = ids.iter().map(|&id| (id != NONE).then(|| numbering.number(moved(id)) as u32)).collect();
        Self { of_node, roots, numbering, is_gathered }
    }
}

fn sizes(couplings: &Sparse<f32>, node: usize) -> impl Iterator<Item = (usize, f32)> {
    let (columns, sizes) = couplings.row(node);
    columns.iter().map(|&column| column as usize).zip(sizes.iter().copied())
}

fn per_node<T: Send>(nodes: usize, value: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    (0..nodes).into_par_iter().with_min_len(256).map(value).collect()
}

fn anchored(couplings: &Sparse<f32>, halo: &Halo) -> Vec<bool> {
    let mut stiffness: Vec<f32> = per_node(couplings.shape.rows, |node| couplings.row(node).1.iter().sum());
    halo.fill(&mut stiffness, 1);
    per_node(stiffness.len(), |node| {
        let stiffer =
            sizes(couplings, node).filter(|&(other, _)| stiffness[other] > COARSENING.anchor * stiffness[node]);
        stiffer.map(|(_, size)| size).sum::<f32>() > COARSENING.anchored_share * stiffness[node]
    })
}

/// `couplings` holds the size of each off-diagonal block, and is symmetric.
/// `strength_threshold` is `theta`. If `sparing`, anchored nodes start no aggregate.
///
/// An aggregate starts within one rank. The nodes that are then left may join another rank's.
pub fn aggregate(
    (couplings, halo): (&Sparse<f32>, &Halo),
    grains: &[u32],
    strength_threshold: f32,
    sparing: bool,
) -> Aggregates {
    let nodes = couplings.shape.rows;
    let neighbours = |node: usize| {
        sizes(couplings, node).map(move |(other, size)| {
            (other, if grains[other] == grains[node] { size } else { COARSENING.across * size })
        })
    };
    let mut largest = per_node(nodes, |node| neighbours(node).map(|(_, size)| size).fold(0.0, f32::max));
    halo.fill(&mut largest, 1);
    let is_strong = |node: usize, size: f32| size >= strength_threshold * largest[node];
    let anchored = if sparing { anchored(couplings, halo) } else { vec![false; nodes] };

    // Stiff regions choose first; within one, grid order gives compact aggregates.
    let top = largest.iter().copied().fold(0.0, f32::max);
    let mut order: Vec<usize> = halo.own.clone().filter(|&node| largest[node] > 0.0).collect();
    order.sort_by_key(|&node| (top.to_bits() - largest[node].to_bits()) / FACTOR_OF_EIGHT);

    let alike = |a: usize, b: usize| largest[a].max(largest[b]) <= COARSENING.alike * largest[a].min(largest[b]);
    let (mut of_node, mut roots, rank) = (vec![NONE; nodes], Vec::new(), halo.ranks.rank());
    // Those that a root takes along.
    let followers = |root: usize| {
        neighbours(root)
            .filter(move |&(node, size)| halo.own.contains(&node) && is_strong(node, size) && alike(root, node))
    };
    let mut found = |root: usize, of_node: &mut [u64]| {
        of_node[root] = id(rank, roots.len());
        roots.push(root);
        for (node, _) in followers(root) {
            if of_node[node] == NONE {
                of_node[node] = of_node[root];
            }
        }
    };
    for &node in &order {
        let clear = || {
            neighbours(node)
                .all(|(other, size)| of_node[other] == NONE || !is_strong(node, size) || !alike(node, other))
        };
        if of_node[node] == NONE && !anchored[node] && clear() && followers(node).next().is_some() {
            found(node, &mut of_node);
        }
    }
    // The nodes left join their most strongly connected neighbour, stiff ones first. One waits for the second round if its
    // neighbour on another rank goes first, or the two halves of a grain would never meet.
    let mut owners = vec![rank; if halo.is_shared() { nodes } else { 0 }];
    halo.fill(&mut owners, 1);
    for may_wait in [halo.is_shared(), false] {
        halo.fill(&mut of_node, 1);
        let (cores, mut waits) = (of_node.clone(), vec![false; nodes]);
        order.retain(|&node| {
            if of_node[node] != NONE {
                return false;
            }
            let strong = || neighbours(node).filter(|&(_, size)| is_strong(node, size));
            let strongest = |known: &[u64], any: bool| {
                let fit = strong().filter(|&(other, _)| known[other] != NONE && (any || alike(node, other)));
                fit.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(other, _)| known[other])
            };
            let goes_first = |other: usize| {
                let is_ahead = if alike(node, other) { owners[other] < rank } else { owners[other] != rank };
                is_ahead || waits[other]
            };
            match strongest(&cores, false).or_else(|| strongest(&of_node, true)) {
                Some(aggregate) => of_node[node] = aggregate,
                None if may_wait && strong().any(|(other, _)| goes_first(other)) => waits[node] = true,
                None => found(node, &mut of_node),
            }
            waits[node]
        });
    }
    halo.fill(&mut of_node, 1);
    Aggregates::new(halo, &of_node, roots)
}
