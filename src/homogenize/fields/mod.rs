//! Displacement, strain and stress within the cell, by superposing the unit load cases.

mod embedded;
mod loading;
mod pressure;
pub mod statistics;
mod voxels;

use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector, Vector6};

use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::recovery::{self, Phase};
use crate::fem::materials::Materials;
use crate::fem::mesh::Mesh;
use crate::model::grid::{Grid, Label};
use crate::physics::Space;
use crate::support::buffer::Buffer;
use crate::support::error::Result;
use crate::support::ranks::Ranks;
pub use embedded::{Part, Surfaces};
pub use loading::{Held, Loading};
pub use voxels::place;

/// What a cell was solved on.
pub enum Elements {
    Voxels(Box<Mesh>),
    Embedded(Box<Surfaces>),
}

/// The periodic part of each unit strain's displacement, in the solver's layout.
pub struct Displacements {
    pub elements: Elements,
    /// In Voigt order. Empty unless they were asked for.
    pub cases: Vec<Buffer<f32>>,
}

/// What a solution keeps, so that the fields of any load follow without a further solve.
pub struct Kept {
    pub displacements: Displacements,
    /// `None` with true surfaces, which make their own.
    pub voxels: Option<Grid>,
    /// The picture that grains were found in.
    pub picture: Option<Grid>,
}

/// The fields within a cell under one load.
///
/// Arrays are `[z][y][x][component]`, in Voigt order with engineering shear strain, and hold means over a voxel. Under
/// conduction they are the potential, its gradient, the flux, the size of the flux and the dissipation.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fields {
    pub(crate) space: Space,
    /// Voxels along each axis, x first.
    pub shape: Vec<usize>,
    /// Over the whole cell.
    pub mean_strain: Vec<f64>,
    /// Over the whole cell.
    pub mean_stress: Vec<f64>,
    /// At the voxels' corners, so one longer along each axis; a vector has three components in 2D too.
    pub displacement: Vec<f32>,
    /// Zero in voids.
    pub strain: Vec<f32>,
    /// In the unit of the moduli.
    pub stress: Vec<f32>,
    /// Counts the out-of-plane stress in 2D.
    pub von_mises: Vec<f32>,
    /// Half the stress times the elastic strain.
    pub energy_density: Vec<f32>,
    /// The equivalent plastic strain. Empty but for a [`Deformation`](crate::Deformation).
    pub plastic_strain: Vec<f32>,
    /// The phases of the voxels that true surfaces come near, in the order of the voxels.
    pub(crate) parts: Vec<Part>,
}

impl Kept {
    pub fn new(displacements: Displacements, grid: Option<&Grid>, original: Option<&Grid>) -> Self {
        let picture = original.or(grid).filter(|_| displacements.surfaces().is_some()).cloned();
        let voxels = match &displacements.elements {
            Elements::Voxels(mesh) => grid.map(|grid| grid.shared_like(&mesh.share)),
            Elements::Embedded(_) => None,
        };
        Self { voxels, picture, displacements }
    }

    pub fn ranks(&self) -> Ranks {
        self.voxels.as_ref().map(Grid::ranks).unwrap_or_default()
    }

    /// The grid that the fields lie on.
    pub fn grid(&self) -> &Grid {
        let grid = self.displacements.surfaces().map(Surfaces::grid).or(self.voxels.as_ref());
        grid.unwrap_or_else(|| unreachable!("displacements lie on voxels or on true surfaces"))
    }

    pub fn fields(&self, stiffness: &DMatrix<f64>, loading: &Loading) -> Result<Fields> {
        self.displacements.fields(self.grid(), stiffness, loading)
    }
}

impl std::fmt::Debug for Kept {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Kept").finish_non_exhaustive()
    }
}

impl Elements {
    /// `labels` are those of the laws.
    pub fn embedded(mesh: EmbeddedMesh, labels: Vec<Label>, spacing: Vec<f64>) -> Self {
        Self::Embedded(Box::new(Surfaces { mesh, labels, spacing, grid: OnceLock::new() }))
    }
}

impl Fields {
    /// Empty for a voxel of one phase.
    pub(crate) fn parts_of(&self, voxel: usize) -> &[Part] {
        let rest = &self.parts[self.parts.partition_point(|part| part.voxel < voxel)..];
        &rest[..rest.iter().take_while(|part| part.voxel == voxel).count()]
    }

    /// The size of the stress in one phase of a voxel.
    pub(crate) fn intensity(&self, voxel: usize, phase: Option<Phase>) -> f32 {
        let part = phase.and_then(|phase| self.parts_of(voxel).iter().find(|part| part.body == phase.body));
        part.map_or(self.von_mises[voxel], |part| part.von_mises)
    }
}

impl Displacements {
    pub fn materials(&self) -> &Materials {
        match &self.elements {
            Elements::Voxels(mesh) => mesh,
            Elements::Embedded(surfaces) => &surfaces.mesh,
        }
    }

    pub fn surfaces(&self) -> Option<&Surfaces> {
        if let Elements::Embedded(surfaces) = &self.elements { Some(surfaces) } else { None }
    }

    fn fields(&self, grid: &Grid, stiffness: &DMatrix<f64>, loading: &Loading) -> Result<Fields> {
        let space = self.materials().space;
        let mean_strain = loading.strain(space, stiffness)?;
        let mut periodic = vec![0.0; self.cases.iter().map(|case| case.len()).max().unwrap_or(0)];
        for (case, &weight) in self.cases.iter().zip(&mean_strain).filter(|(_, weight)| **weight != 0.0) {
            periodic.iter_mut().zip(case.iter()).for_each(|(sum, &value)| *sum += weight * f64::from(value));
        }
        if let Elements::Voxels(mesh) = &self.elements {
            // A smoothed pressure reaches that far.
            mesh.fill_ghosts(&mut periodic, 2);
        }
        let mean_stress = (stiffness * &mean_strain * space.response_sign()).iter().copied().collect();
        Ok(self.fields_of(grid, (mean_strain, mean_stress), &periodic, &|_| Vector6::zeros()))
    }

    /// `plastic` gives a voxel element's plastic strain.
    pub fn fields_of(
        &self,
        grid: &Grid,
        (mean_strain, mean_stress): (DVector<f64>, Vec<f64>),
        periodic: &[f64],
        plastic: &(dyn Fn(usize) -> Vector6<f64> + Sync),
    ) -> Fields {
        let (size, voxels) = (mean_strain.len(), grid.indices().len());
        let mut fields = Fields {
            space: self.materials().space,
            shape: grid.shape().to_vec(),
            mean_stress,
            displacement: self.total_displacement(grid, &mean_strain, periodic),
            mean_strain: mean_strain.iter().copied().collect(),
            strain: vec![0.0; size * voxels],
            stress: vec![0.0; size * voxels],
            von_mises: vec![0.0; voxels],
            energy_density: vec![0.0; voxels],
            plastic_strain: Vec::new(),
            parts: Vec::new(),
        };
        match &self.elements {
            Elements::Voxels(mesh) => voxels::fill(mesh, grid, (periodic, plastic), &mut fields),
            Elements::Embedded(surfaces) => surfaces.fill(periodic, &mut fields),
        }
        fields
    }

    fn total_displacement(&self, grid: &Grid, mean_strain: &DVector<f64>, periodic: &[f64]) -> Vec<f32> {
        let (materials, dimension) = (self.materials(), grid.dimension());
        let (space, mut tensor) = (materials.space, [[0.0; 3]; 3]);
        for (&(a, b), strain) in space.voigt_components().iter().zip(mean_strain) {
            // A shear is shared out, so that the cell does not turn.
            let share = if space.is_vector() { 0.5 * strain } else { 0.0 };
            tensor[a][b] += strain - share;
            tensor[b][a] += share;
        }
        let length = grid.spacing()[materials.axes[0]] / materials.spacing[0];
        let held = grid.held();
        let along = |axis: usize| held[axis].start..held[axis].end + usize::from(axis < dimension);
        let nodes = along(2).flat_map(|z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])));
        let values = |at: [usize; 3]| {
            let moved = match &self.elements {
                Elements::Voxels(mesh) => std::array::from_fn(|axis| {
                    let unknown = space.turned(axis.min(space.unknowns() - 1), mesh.axes);
                    periodic[mesh.layout.index(voxels::place(mesh, at), unknown)]
                }),
                Elements::Embedded(surfaces) => recovery::at_node(&surfaces.mesh, at, periodic),
            };
            let affine = |axis: usize| {
                (0..dimension).map(|along| tensor[axis][along] * at[along] as f64 * grid.spacing()[along]).sum::<f64>()
            };
            [0, 1, 2]
                .map(|axis| if axis < space.unknowns() { (affine(axis) + length * moved[axis]) as f32 } else { 0.0 })
        };
        nodes.flat_map(|at| values(at).into_iter().take(if space.is_vector() { 3 } else { 1 })).collect()
    }
}
