//! Each discretization as the solver measures it.

use super::{cpu, reference};
use crate::fem::boundary::Load;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::matrix::BlockSparseMatrix;
use crate::fem::embedded::parameters::PARAMETERS;
use crate::fem::mesh::Mesh;
use crate::solver::{Owned, Problem, Scales};

/// Measures displacements on the CPU, whichever backend found them.
pub struct VoxelProblem<'a> {
    pub operator: &'a cpu::Operator<'a>,
    /// Double precision goes through the reference, so that no fast kernel has a part in its results.
    pub plain: bool,
}

impl Problem for VoxelProblem<'_> {
    fn scales(&self) -> Scales {
        cpu::scales(self.operator.mesh)
    }

    fn owned(&self) -> Owned {
        let mesh = self.operator.mesh;
        Owned { ranks: mesh.ranks().clone(), values: mesh.layout.own_values(), whole: mesh.layout.whole().len() }
    }

    fn unrelaxed_energy(&self, load: Load) -> f64 {
        self.operator.mesh.unrelaxed_energy(load)
    }

    fn single(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64> {
        self.operator.residual(loads, case, displacement, residual)
    }

    fn double(&self, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64> {
        voxel_residual((self.operator.mesh, self.plain), loads, case, displacement, residual)
    }
}

/// As [`Problem::double`], for a mesh and whether it goes through the reference.
pub fn voxel_residual(
    (mesh, plain): (&Mesh, bool),
    loads: &[Load],
    case: usize,
    displacement: &[f64],
    residual: &mut [f64],
) -> Vec<f64> {
    if plain {
        reference::residual(mesh, loads, case, displacement, residual)
    } else {
        cpu::Double::new(mesh, fearless_simd::Level::new(), loads, case).residual(displacement, residual)
    }
}

pub struct EmbeddedProblem<'a> {
    pub mesh: &'a EmbeddedMesh,
    pub rows: &'a BlockSparseMatrix,
}

impl Problem for EmbeddedProblem<'_> {
    fn scales(&self) -> Scales {
        let volume = self.mesh.scene.voxels.iter().product::<usize>() as f64;
        Scales {
            len: self.rows.len(),
            volume,
            contrast: self.mesh.contrast(),
            has_voids: self.mesh.has_voids(),
            zero: self.mesh.fluid_shear().map_or(0.0, |shear| PARAMETERS.fluid_zero * shear),
        }
    }

    fn unrelaxed_energy(&self, load: Load) -> f64 {
        self.rows.places_of(&[load]).first().map_or(0.0, |&place| self.rows.unrelaxed[(place, place)])
            / self.scales().volume
    }

    fn single(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64> {
        self.rows.residual(loads, case, displacement, residual, |value| value as f32)
    }

    fn double(&self, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64> {
        self.rows.residual(loads, case, displacement, residual, |value| value)
    }
}
