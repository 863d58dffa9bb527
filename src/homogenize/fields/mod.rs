//! Displacement, strain and stress within the cell, by superposing the unit load cases.

mod loading;
pub mod statistics;

use nalgebra::{DMatrix, DVector, Vector6};
use rayon::prelude::*;

use crate::fem::boundary::Load;
use crate::fem::element::mean_strain_matrix;
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;
use crate::physics::Space;
use crate::support::buffer::Buffer;
use crate::support::error::Result;
pub use loading::Loading;

/// The periodic part of each unit strain's displacement, in the solver's layout.
pub struct Displacements {
    pub mesh: Mesh,
    /// In Voigt order. Empty unless they were asked for.
    pub cases: Vec<Buffer<f32>>,
}

/// Arrays are `[z][y][x][component]`, in Voigt order with engineering shear strain. Values are means over a voxel.
///
/// The names are those of elasticity; [`Space::words`] has the ones that users see.
pub struct Fields {
    pub space: Space,
    pub mean_strain: Vec<f64>,
    pub mean_stress: Vec<f64>,
    /// At the voxels' corners, so one longer along each axis; a vector has three components in 2D too.
    pub displacement: Vec<f32>,
    /// Zero in voids.
    pub strain: Vec<f32>,
    pub stress: Vec<f32>,
    /// Counts the out-of-plane stress in 2D.
    pub von_mises: Vec<f32>,
    pub energy_density: Vec<f32>,
}

impl Displacements {
    /// The solver's place for a user's x, y and z.
    fn place(&self, at: [usize; 3]) -> [usize; 3] {
        let layout = &self.mesh.layout;
        let mut place = [0; 3];
        for axis in 0..layout.dimension {
            place[layout.coordinate(axis)] = at[self.mesh.axes[axis]] % layout.extent()[layout.coordinate(axis)];
        }
        place
    }

    pub fn fields(&self, grid: &Grid, stiffness: &DMatrix<f64>, loading: &Loading) -> Result<Fields> {
        let mean_strain = loading.strain(self.mesh.space, stiffness)?;
        let (layout, size, voxels) = (&self.mesh.layout, mean_strain.len(), grid.indices().len());
        let mut periodic = vec![0.0; layout.len()];
        for (case, &weight) in self.cases.iter().zip(&mean_strain).filter(|(_, weight)| **weight != 0.0) {
            periodic.iter_mut().zip(case.iter()).for_each(|(sum, &value)| *sum += weight * f64::from(value));
        }
        let mut fields = Fields {
            space: self.mesh.space,
            mean_stress: (stiffness * &mean_strain * self.mesh.space.response_sign()).iter().copied().collect(),
            displacement: self.total_displacement(grid, &mean_strain, &periodic),
            mean_strain: mean_strain.iter().copied().collect(),
            strain: vec![0.0; size * voxels],
            stress: vec![0.0; size * voxels],
            von_mises: vec![0.0; voxels],
            energy_density: vec![0.0; voxels],
        };
        self.fill_voxels(grid, &periodic, &mut fields);
        Ok(fields)
    }

    fn total_displacement(&self, grid: &Grid, mean_strain: &DVector<f64>, periodic: &[f64]) -> Vec<f32> {
        let (layout, dimension) = (&self.mesh.layout, grid.dimension());
        let space = self.mesh.space;
        let mut tensor = [[0.0; 3]; 3];
        for (&(a, b), strain) in space.measures().iter().zip(mean_strain) {
            // A shear is shared out, so that the cell does not turn.
            let share = if space.is_vector() { 0.5 * strain } else { 0.0 };
            tensor[a][b] += strain - share;
            tensor[b][a] += share;
        }
        let length = grid.spacing()[self.mesh.axes[0]] / self.mesh.spacing[0];
        let [nx, ny, nz] = grid.extent();
        let nodes = (0..=if dimension == 3 { nz } else { 0 })
            .flat_map(|z| (0..=ny).flat_map(move |y| (0..=nx).map(move |x| [x, y, z])));
        let component = |at: [usize; 3], axis: usize| {
            let affine: f64 =
                (0..dimension).map(|along| tensor[axis][along] * at[along] as f64 * grid.spacing()[along]).sum();
            affine + length * periodic[layout.index(self.place(at), space.turned(axis, self.mesh.axes))]
        };
        let values = |at| [0, 1, 2].map(|axis| if axis < space.unknowns() { component(at, axis) as f32 } else { 0.0 });
        nodes.flat_map(|at| values(at).into_iter().take(if space.is_vector() { 3 } else { 1 })).collect()
    }

    fn fill_voxels(&self, grid: &Grid, periodic: &[f64], fields: &mut Fields) {
        let (mesh, layout, [nx, ny, _]) = (&self.mesh, &self.mesh.layout, grid.extent());
        let (space, components) = (mesh.space, layout.components);
        let (pairs, places) = (space.measures(), space.places());
        let unit_strain = |&(a, b): &(usize, usize)| {
            mesh.imposed(Load::Strain(space.turned(a, mesh.axes), mesh.axes[b]), &mesh.laws[0])
        };
        let imposed: DVector<f64> =
            pairs.iter().map(unit_strain).zip(&fields.mean_strain).map(|(unit, weight)| unit * *weight).sum();
        let to_strain = mean_strain_matrix(space, &mesh.spacing);
        let in_solver: Vec<usize> =
            pairs.iter().map(|&(a, b)| space.measure(space.turned(a, mesh.axes), mesh.axes[b])).collect();
        let tensors = fields.strain.par_chunks_mut(pairs.len()).zip(fields.stress.par_chunks_mut(pairs.len()));
        let voxels = tensors.zip(fields.von_mises.par_iter_mut().zip(&mut fields.energy_density)).enumerate();
        let scratch = || (imposed.clone(), imposed.clone());
        voxels.for_each_init(scratch, |(local, force), (voxel, ((strains, stresses), (equivalent, energy)))| {
            let place = self.place([voxel % nx, voxel / nx % ny, voxel / (nx * ny)]);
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
            let stress = mesh.laws[law].mean * strain * (mesh.unit * space.response_sign());
            for (at, &component) in in_solver.iter().enumerate() {
                (strains[at], stresses[at]) = (strain[component] as f32, stress[component] as f32);
            }
            mesh.matrices[law].mul_to(&*local, force);
            (*equivalent, *energy) =
                (space.intensity(&stress) as f32, (space.energy_share() * mesh.unit * local.dot(force)) as f32);
        });
    }
}
