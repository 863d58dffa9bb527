//! Vectors and kernels.

pub mod cpu;
pub mod footprint;
pub mod gpu;
pub mod reference;
#[cfg(test)]
mod tests;

use crate::fem::boundary::Load;
use crate::solver::Residuals;

/// Measures displacements on the CPU, whichever backend found them.
pub struct HostResiduals<'a> {
    pub operator: &'a cpu::Operator<'a>,
    /// Double precision goes through the reference, so that no fast kernel has a part in its results.
    pub plain: bool,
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
        let cpu::Operator { mesh, level, .. } = *self.operator;
        if self.plain {
            reference::residual(mesh, loads, case, displacement, residual)
        } else {
            cpu::Double::new(mesh, level, loads, case).residual(displacement, residual)
        }
    }
}
