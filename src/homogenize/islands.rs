//! The parts of a sample that do not join its platens, and so carry no load.

use super::fields::place;
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;
use crate::model::grid::regions::Regions;
use crate::model::grid::voxels::Voxels;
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
    let (voxels, void) = (Voxels::of(grid, true), is_solid.len() as u16 - 1);
    let regions = Regions::new(&voxels, |at| is_solid[usize::from(grid.indices()[at])], true);
    let islands = Vec::from_iter(regions.list.iter().filter(|region| !region.spans(axis)).map(|region| region.voxels));
    let (loose, all) = (islands.iter().sum::<u64>(), regions.list.iter().map(|region| region.voxels).sum::<u64>());
    require!(
        loose < all,
        [format!("no solid reaches from one platen to the other along {}", AXES[axis])],
        ["cut off the empty layers at its ends with ", Opt::Crop, ", or choose another ", Opt::Axis]
    );
    let [_, ny, nz] = voxels.shape;
    for line in 0..ny * nz {
        for x in regions.of_line(line).filter(|(_, region)| !region.spans(axis)).flat_map(|(run, _)| run) {
            let element = mesh.layout.element(place(mesh, [x, line % ny, line / ny]));
            mesh.fractions[usize::from(std::mem::replace(&mut mesh.phases[element], void))] -= mesh.volume.recip();
        }
    }
    Ok((islands.len(), loose as f64 / all as f64))
}

pub fn island_warning((count, share): (usize, f64)) -> Option<Message> {
    (share > MANY_ISLANDS).then(|| {
        message!("{count} islands, with {:.0}% of the solid, do not join the platens and carry no load; check the segmentation", 100.0 * share)
    })
}
