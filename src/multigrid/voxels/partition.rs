//! Shares a voxel grid out among ranks, in slabs between the first coarse level's basis functions.

use crate::fem::layout::{HALO, Layout, Part};
use crate::fem::materials::Materials;
use crate::fem::mesh::{Mesh, arrange};
use crate::model::grid::{Grid, describe_shape};
use crate::model::settings::Boundary;
use crate::multigrid::basis::CoarseBasis;
use crate::physics::Law;
use crate::support::error::{Result, require};
use crate::support::ranks::share::{Share, even_part};
use crate::support::ring::wrap;

/// This rank's part of a grid, or the whole of one that is not shared.
pub fn own_mesh(grid: &Grid, laws: &[Law], boundary: Boundary) -> Result<Mesh> {
    let (ranks, bounded) = (grid.ranks(), boundary != Boundary::Periodic);
    if !ranks.is_shared() {
        return Ok(Mesh::new(grid, laws, boundary));
    }
    let (axes, whole) = arrange(laws[0].space.physics, grid.shape(), boundary, true);
    let materials = Materials::new(laws, grid.spacing(), axes);
    let [.., along] = CoarseBasis::new(&whole, &materials.spacing, bounded).axes;
    // The padding has no voxels, and goes with the last slab.
    let (slabs, count) = (along.len() - usize::from(bounded), ranks.count());
    require!(
        count <= slabs,
        "{count} ranks cannot share a grid of {}, since each needs a coarse slab along its last axis; use at most {slabs}",
        describe_shape(grid.shape())
    );
    let first_slab = |rank: usize| if rank < count { even_part(slabs, rank, count).start } else { along.len() };
    let share = Share { bounds: (0..=count).map(|rank| along.peaks[first_slab(rank)]).collect(), ranks };
    // Whole slabs that cover the halo, and one more for their basis functions.
    let ghosts = |mut slab: isize, step: isize| {
        let mut layers = 0;
        loop {
            let is_covered = layers >= HALO;
            (layers, slab) = (layers + along.width(wrap(slab, along.len())), slab + step);
            if is_covered {
                return layers;
            }
        }
    };
    let [start, end] = [0, 1].map(|next| first_slab(share.ranks.rank() + next) as isize);
    let part = Part { ghosts: [ghosts(start - 1, -1), ghosts(end, 1)], first: share.own().start, whole: whole.layers };
    let layers = part.ghosts[0] + share.own().len() + part.ghosts[1];
    Ok(Mesh::of_part(grid, materials, Layout { layers, part: Some(part), ..whole }, share))
}
