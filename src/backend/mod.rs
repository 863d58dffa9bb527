//! Vectors and kernels.

pub mod cpu;
pub mod footprint;
pub mod gpu;
pub mod reference;
#[cfg(test)]
mod tests;

use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;
use crate::solver::Residuals;

/// Measures displacements on the CPU, whichever backend found them.
pub struct HostResiduals<'a> {
    pub mesh: &'a Mesh,
    pub operator: &'a cpu::Operator<'a>,
}

impl Residuals for HostResiduals<'_> {
    fn single(&self, loads: &[Load], case: usize, displacement: &[f32], residual: &mut [f32]) -> Vec<f64> {
        let axes = |load: Load| {
            if let Load::Strain(a, b) = load { (a, b) } else { unreachable!("heat is measured in double precision") }
        };
        let stress = self.operator.residual(axes(loads[case]), displacement, residual);
        loads.iter().map(|&load| stress[axes(load).0][axes(load).1]).collect()
    }

    fn double(&self, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64> {
        let forces = reference::internal_force(self.mesh, Some(loads[case]), displacement, residual);
        residual.iter_mut().for_each(|force| *force = -*force);
        let work = |&load: &Load| {
            self.mesh.laws.iter().zip(&forces).map(|(law, force)| self.mesh.imposed(load, law).dot(force)).sum()
        };
        loads.iter().map(work).collect()
    }
}
