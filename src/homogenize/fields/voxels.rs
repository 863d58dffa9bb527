//! The fields of a voxel grid.

use nalgebra::{DVector, Vector6};
use rayon::prelude::*;

use super::{Fields, pressure};
use crate::fem::boundary::Load;
use crate::fem::element::mean_strain_matrix;
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;

/// The solver's place for a user's x, y and z.
pub fn place(mesh: &Mesh, at: [usize; 3]) -> [usize; 3] {
    let layout = &mesh.layout;
    let mut place = [0; 3];
    for axis in 0..layout.dimension {
        place[layout.coordinate(axis)] = layout.in_part(layout.coordinate(axis), at[mesh.axes[axis]]);
    }
    place
}

pub fn fill(
    mesh: &Mesh,
    grid: &Grid,
    (periodic, plastic): (&[f64], &(dyn Fn(usize) -> Vector6<f64> + Sync)),
    fields: &mut Fields,
) {
    let (layout, [nx, ny, _]) = (&mesh.layout, grid.extent());
    let first = grid.share().own().start * (grid.voxels() / grid.share().whole());
    let (space, components) = (mesh.space, layout.components);
    let (pairs, places) = (space.voigt_components(), space.places());
    let unit_strain =
        |&(a, b): &(usize, usize)| mesh.imposed(Load::Strain(space.turned(a, mesh.axes), mesh.axes[b]), &mesh.laws[0]);
    let imposed: DVector<f64> =
        pairs.iter().map(unit_strain).zip(&fields.mean_strain).map(|(unit, weight)| unit * *weight).sum();
    let to_strain = mean_strain_matrix(space, &mesh.spacing);
    let in_solver = mesh.places_in_solver();
    let dilatations = pressure::smoothed_dilatations(mesh, &to_strain, &imposed, periodic);
    let tensors = fields.strain.par_chunks_mut(pairs.len()).zip(fields.stress.par_chunks_mut(pairs.len()));
    let voxels = tensors.zip(fields.von_mises.par_iter_mut().zip(&mut fields.energy_density)).enumerate();
    let scratch = || (imposed.clone(), imposed.clone());
    voxels.for_each_init(scratch, |(local, force), (voxel, ((strains, stresses), (equivalent, energy)))| {
        let voxel = first + voxel;
        let place = place(mesh, [voxel % nx, voxel / nx % ny, voxel / (nx * ny)]);
        let law = usize::from(mesh.phases[layout.element(place)]);
        if mesh.laws[law].is_void() {
            return;
        }
        for (at, (local, unknown)) in local.iter_mut().zip(layout.unknowns_of(place)).enumerate() {
            *local = periodic[unknown] - periodic[layout.index(place, at % components)] + imposed[at];
        }
        let mut strain = Vector6::zeros();
        for (row, &place) in places.iter().enumerate() {
            strain[place] = to_strain.row(row).tr_dot(&*local);
        }
        if let Some(smooth) = &dilatations {
            let change = smooth[layout.element(place)] - strain.fixed_rows::<3>(0).sum();
            strain.rows_mut(0, space.dimension).add_scalar_mut(change / space.dimension as f64);
        }
        let plastic = plastic(layout.element(place));
        let stress = mesh.laws[law].mean * (strain - plastic) * (mesh.unit * space.response_sign());
        for (at, &component) in in_solver.iter().enumerate() {
            (strains[at], stresses[at]) = (strain[component] as f32, stress[component] as f32);
        }
        mesh.matrices[law].mul_to(&*local, force);
        // Where it has yielded, only the mean elastic strain is known.
        let work =
            if plastic == Vector6::zeros() { mesh.unit * local.dot(force) } else { stress.dot(&(strain - plastic)) };
        (*equivalent, *energy) = (space.intensity(&stress) as f32, (space.energy_share() * work) as f32);
    });
}
