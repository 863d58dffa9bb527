//! The fields of a voxel grid.

use nalgebra::{DVector, Vector6};
use rayon::prelude::*;

use super::{Fields, pressure};
use crate::backend::gpu::{self, Device, Recipe};
use crate::fem::boundary::Load;
use crate::fem::element::mean_strain_matrix;
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;

/// The solver's place for a user's x, y and z.
pub fn place(mesh: &Mesh, at: [usize; 3]) -> [usize; 3] {
    let layout = &mesh.layout;
    let mut place = [0; 3];
    for axis in 0..layout.dimension {
        place[layout.coordinate(axis)] = at[mesh.axes[axis]] % layout.extent()[layout.coordinate(axis)];
    }
    place
}

pub fn fill(mesh: &Mesh, grid: &Grid, periodic: &[f64], device: Option<&Device>, fields: &mut Fields) {
    let (space, pairs) = (mesh.space, mesh.space.measures());
    let unit_strain =
        |&(a, b): &(usize, usize)| mesh.imposed(Load::Strain(space.turned(a, mesh.axes), mesh.axes[b]), &mesh.laws[0]);
    let imposed: DVector<f64> =
        pairs.iter().map(unit_strain).zip(&fields.mean_strain).map(|(unit, weight)| unit * *weight).sum();
    let to_strain = mean_strain_matrix(space, &mesh.spacing);
    let order = pairs.iter().map(|&(a, b)| space.measure(space.turned(a, mesh.axes), mesh.axes[b])).collect();
    let recipe = Recipe {
        mesh,
        periodic,
        imposed,
        to_strain,
        order,
        smoothed: mesh.laws.iter().map(pressure::is_prone).collect(),
    };
    if !device.is_some_and(|device| on_device(device, &recipe, grid, fields)) {
        on_host(&recipe, grid, fields);
    }
}

/// Returns whether it did all.
fn on_device(device: &Device, recipe: &Recipe, grid: &Grid, fields: &mut Fields) -> bool {
    let (mesh, size, [nx, ny, _], mut strides) = (recipe.mesh, recipe.order.len(), grid.extent(), [0; 3]);
    (0..grid.dimension()).for_each(|axis| strides[mesh.layout.coordinate(axis)] = [1, nx, nx * ny][mesh.axes[axis]]);
    gpu::recover(device, recipe, &mut |place, values| {
        // The padding of a walled cell is void too.
        if !mesh.laws[usize::from(mesh.phases[mesh.layout.element(place)])].is_void() {
            let voxel: usize = place.iter().zip(strides).map(|(at, stride)| at * stride).sum();
            let tensors =
                fields.strain[voxel * size..][..size].iter_mut().chain(&mut fields.stress[voxel * size..][..size]);
            let all = tensors.chain([&mut fields.von_mises[voxel], &mut fields.energy_density[voxel]]);
            all.zip(values).for_each(|(own, &value)| *own = value as f32);
        }
    })
}

fn on_host(
    recipe @ Recipe { mesh, periodic, imposed, to_strain, order, .. }: &Recipe,
    grid: &Grid,
    fields: &mut Fields,
) {
    let (layout, [nx, ny, _]) = (&mesh.layout, grid.extent());
    let (space, components) = (mesh.space, layout.components);
    let (pairs, places) = (space.measures(), space.places());
    let dilatations = pressure::smoothed_dilatations(recipe);
    let tensors = fields.strain.par_chunks_mut(pairs.len()).zip(fields.stress.par_chunks_mut(pairs.len()));
    let voxels = tensors.zip(fields.von_mises.par_iter_mut().zip(&mut fields.energy_density)).enumerate();
    let scratch = || (imposed.clone(), imposed.clone());
    voxels.for_each_init(scratch, |(local, force), (voxel, ((strains, stresses), (equivalent, energy)))| {
        let place = place(mesh, [voxel % nx, voxel / nx % ny, voxel / (nx * ny)]);
        let law = usize::from(mesh.phases[layout.element(place)]);
        if mesh.laws[law].is_void() {
            return;
        }
        for (at, local) in local.iter_mut().enumerate() {
            let moved = |corner: usize| periodic[layout.index(layout.corner(place, corner), at % components)];
            *local = moved(at / components) - moved(0) + imposed[at];
        }
        let mut strain = Vector6::zeros();
        for (row, &place) in places.iter().enumerate() {
            strain[place] = to_strain.row(row).tr_dot(&*local);
        }
        if let Some(smooth) = &dilatations {
            let change = smooth[layout.element(place)] - strain.fixed_rows::<3>(0).sum();
            strain.rows_mut(0, space.dimension).add_scalar_mut(change / space.dimension as f64);
        }
        let stress = mesh.laws[law].mean * strain * (mesh.unit * space.response_sign());
        for (at, &component) in order.iter().enumerate() {
            (strains[at], stresses[at]) = (strain[component] as f32, stress[component] as f32);
        }
        mesh.matrices[law].mul_to(&*local, force);
        (*equivalent, *energy) =
            (space.intensity(&stress) as f32, (space.energy_share() * mesh.unit * local.dot(force)) as f32);
    });
}
