//! The parts of a sample that do not join its platens, and so carry no load.

use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;
use crate::model::grid::regions::{Region, Regions};
use crate::model::material::voigt::AXES;
use crate::support::error::{Result, require};
use crate::support::message::{Message, message};
use crate::support::option::Opt;

/// If more of the solid than this share carries no load, the segmentation is in doubt.
const MANY_ISLANDS: f64 = 0.05;

/// Makes void of them, and returns their number and their share of the solid. Voxels that share a node are joined.
pub fn drop_islands(grid: &Grid, mesh: &mut Mesh, axis: usize) -> Result<(usize, f64)> {
    if !mesh.has_voids() {
        return Ok((0, 0.0));
    }
    let is_solid = Vec::from_iter(mesh.laws.iter().map(|law| !law.is_void()));
    let (layout, elements, void) = (mesh.layout, mesh.own_elements(), is_solid.len() as u16 - 1);
    let is_member = |at: usize| is_solid[usize::from(mesh.phases[elements.start + at])];
    let regions = Regions::new([layout.columns, layout.rows], &mesh.share, is_member, true);
    let coordinate = layout.coordinate(mesh.axes[axis]);
    let is_loose = |region: &Region| region.reach(coordinate) < grid.shape()[axis];
    let mut totals = regions.counted().fold([0; 3], |[count, loose, all], region| {
        [count + u64::from(is_loose(region)), loose + region.voxels * u64::from(is_loose(region)), all + region.voxels]
    });
    mesh.ranks().add_up(&mut totals);
    let [count, loose, all] = totals;
    require!(
        loose < all,
        [format!("no solid reaches from one platen to the other along {}", AXES[axis])],
        ["cut off the empty layers at its ends with ", Opt::Crop, ", or choose another ", Opt::Axis]
    );
    let (mut phases, mut dropped) = (std::mem::take(&mut mesh.phases), vec![0_u64; is_solid.len()]);
    for (line, laws) in phases[elements].chunks_mut(layout.columns).enumerate() {
        for x in regions.of_line(line).filter(|(_, region)| is_loose(region)).flat_map(|(run, _)| run) {
            dropped[usize::from(std::mem::replace(&mut laws[x], void))] += 1;
        }
    }
    mesh.fill_all_ghosts(&mut phases);
    mesh.ranks().add_up(&mut dropped);
    mesh.phases = phases;
    mesh.fractions.iter_mut().zip(dropped).for_each(|(fraction, count)| *fraction -= count as f64 / mesh.volume);
    Ok((count as usize, loose as f64 / all as f64))
}

pub fn island_warning((count, share): (usize, f64)) -> Option<Message> {
    (share > MANY_ISLANDS).then(|| {
        message!("{count} islands, with {:.0}% of the solid, do not join the platens and carry no load; check the segmentation", 100.0 * share)
    })
}
