//! Pins each part of a porous cell that is free to drift.
//!
//! Rounding leaves such a translation a tiny stiffness of either sign, which the coarse levels would invert. One spring
//! for each free axis only chooses where the part comes to rest.

use rayon::prelude::*;

use super::coarsen::{Block, Bodies};
use super::parameters::COARSENING;
use crate::support::ranks::{id, owner};

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct Part {
    /// Its stiffest node, and that one's id.
    stiffness: f64,
    node: u64,
    /// A bit for each axis along which something holds it.
    constrained: u64,
}

impl Part {
    fn and(self, other: Self) -> Self {
        let stiffer = if self.stiffness > other.stiffness { self } else { other };
        Self { constrained: self.constrained | other.constrained, ..stiffer }
    }
}

pub fn pin_free_parts<const C: usize>(level: &mut Bodies<f32, C>) {
    let (halo, rank) = (&level.halo, level.halo.ranks.rank());
    let alone = |node: usize| {
        let (force, stiffness): (Block<C, C>, _) =
            (level.entries(node).map(|(_, block)| block).sum(), level.gross[node][0]);
        let held = (0..C).filter(|&axis| force.column(axis).amax() > COARSENING.constrained * stiffness);
        Part { stiffness, node: id(rank, node), constrained: held.fold(0, |bits, axis| bits | 1 << axis) }
    };
    let nodes: Vec<Part> = (0..level.diagonal.len()).into_par_iter().with_min_len(256).map(alone).collect();
    let members = level.matrix.connected_parts_within(halo.own.clone());
    let mut parts =
        Vec::from_iter(members.iter().filter_map(|own| own.iter().map(|&node| nodes[node]).reduce(Part::and)));
    if halo.is_shared() {
        let mut ids = vec![0; nodes.len()];
        members.iter().enumerate().for_each(|(part, own)| own.iter().for_each(|&node| ids[node] = id(rank, part)));
        halo.fill(&mut ids, 1);
        let (ids, matrix) = (&ids, &level.matrix);
        let links = halo.own.clone().flat_map(|node| {
            let ghosts = matrix.row(node).0.iter().filter(|&&other| !halo.own.contains(&(other as usize)));
            ghosts.map(move |&ghost| (owner(ids[node]).1, ids[ghost as usize]))
        });
        halo.ranks.join(&mut parts, links, Part::and);
    }
    // A whole that has several parts here is pinned once.
    parts.sort_unstable_by_key(|part| part.node);
    parts.dedup_by_key(|part| part.node);
    for Part { stiffness, node, constrained } in parts.into_iter().filter(|part| owner(part.node).0 == rank) {
        for axis in (0..C).filter(|axis| constrained >> axis & 1 == 0) {
            level.diagonal[owner(node).1][(axis, axis)] += COARSENING.pin * stiffness;
        }
    }
    halo.fill(&mut level.diagonal, 1);
}
