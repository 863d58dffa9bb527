//! The matrix and the loads of a voxel.

use std::borrow::Cow;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, Matrix6, Vector6};

use super::mesh::EmbeddedMesh;
use super::parameters::PARAMETERS;
use super::sampler::{Part, Sampler};
use crate::fem::boundary::Load;
use crate::fem::materials::Materials;
use crate::physics::{Law, Space};

/// Where the block of two shape functions starts in a packed matrix, in blocks. `later` is at least `earlier`.
#[inline]
pub fn packed(later: usize, earlier: usize) -> usize {
    later * (later + 1) / 2 + earlier
}

/// The strain that a load imposes on a law.
pub fn imposed_strain(law: &Law, load: Load) -> Vector6<f64> {
    match load {
        Load::Strain(unknown, axis) => Vector6::ith(law.space.measure(unknown, axis), 1.0),
        Load::Heat => -law.expansion,
        Load::Rest => Vector6::zeros(),
    }
}

/// A voxel's values, as [`Integrator`] appends them.
#[derive(Default)]
pub struct Values {
    /// The lower triangle of blocks, each `[unknown that moves][unknown that feels]`.
    pub matrix: Vec<f64>,
    /// `[function][load][unknown]`: the force while no point has moved.
    pub forces: Vec<f64>,
}

/// A blended voxel that was integrated elsewhere.
pub struct Integrated<'a> {
    /// Its [`Values`], with the forces from `forces` on.
    pub values: Cow<'a, [f64]>,
    pub forces: usize,
    /// Some laws, with what [`Integrator::blended`] would add to their volumes.
    pub volumes: Vec<(usize, [f64; 2])>,
}

/// How an operator changes with the logarithm of some of its moduli.
pub struct Variation {
    /// The part of each law that goes with them.
    pub materials: Materials,
    /// For each law, the change of the logarithm of its ratio of shear to bulk modulus.
    pub tilts: Vec<f64>,
}

pub struct Integrator<'a> {
    mesh: &'a EmbeddedMesh,
    /// The mesh's own, or a variation's.
    pub materials: &'a Materials,
    tilts: &'a [f64],
    pub loads: &'a [Load],
    /// Those of a plain voxel of each law.
    pub plain: Vec<Values>,
}

/// The terms of a tensor in the gradients: the place in a block, the two axes, and the factor.
fn terms(space: Space, tensor: &Matrix6<f64>) -> Vec<(usize, usize, usize, f64)> {
    let (unknowns, dimension) = (space.unknowns(), space.dimension);
    let derivatives = || (0..unknowns).flat_map(move |unknown| (0..dimension).map(move |axis| (unknown, axis)));
    let pairs = derivatives().flat_map(|feels| derivatives().map(move |moves| (feels, moves)));
    let all =
        pairs.map(|((i, a), (j, b))| (j * unknowns + i, a, b, tensor[(space.measure(i, a), space.measure(j, b))]));
    all.filter(|term| term.3 != 0.0).collect()
}

impl<'a> Integrator<'a> {
    pub fn new(mesh: &'a EmbeddedMesh, loads: &'a [Load], variation: Option<&'a Variation>) -> Self {
        let (materials, tilts): (&Materials, _) = variation.map_or((mesh, &[][..]), |own| (&own.materials, &own.tilts));
        let unknowns = mesh.space.unknowns();
        let plain = |(law, matrix): (&Law, &DMatrix<f64>)| {
            let pairs =
                (0..1 << mesh.scene.dimension).flat_map(|later| (0..=later).map(move |earlier| (later, earlier)));
            let block = |(later, earlier)| {
                matrix
                    .view((later * unknowns, earlier * unknowns), (unknowns, unknowns))
                    .iter()
                    .copied()
                    .collect::<Vec<_>>()
            };
            let forces: Vec<_> = loads.iter().map(|&load| matrix * mesh.imposed(load, law)).collect();
            let at_corner =
                |corner: usize| forces.iter().flat_map(move |force| &force.as_slice()[corner * unknowns..][..unknowns]);
            Values {
                matrix: pairs.flat_map(block).collect(),
                forces: (0..1 << mesh.scene.dimension).flat_map(at_corner).copied().collect(),
            }
        };
        Self {
            mesh,
            materials,
            tilts,
            loads,
            plain: materials.laws.iter().zip(&materials.matrices).map(plain).collect(),
        }
    }

    /// What the varying strain meets in a law: always, for each unit of confinement, and for each of its slope.
    pub fn tensors(&self, law: usize) -> [Matrix6<f64>; 3] {
        let (own, whole) = (&self.materials.laws[law], &self.mesh.laws[law]);
        [own.varying, own.mean - own.varying, (whole.mean - whole.varying) * *self.tilts.get(law).unwrap_or(&0.0)]
    }

    /// Appends the values of the voxel that was sampled. `volumes` gains, for each law, the share of the voxel that it
    /// fills, and the share whose stiffness it has.
    pub fn blended(&self, sampler: &Sampler, products: &mut Vec<f64>, values: &mut Values, volumes: &mut [[f64; 2]]) {
        let (functions, unknowns, corners) =
            (sampler.points.len(), self.mesh.space.unknowns(), 1 << self.mesh.scene.dimension);
        let starts = (values.matrix.len(), values.forces.len());
        values.matrix.resize(starts.0 + packed(functions, 0) * unknowns * unknowns, 0.0);
        values.forces.resize(starts.1 + functions * self.loads.len() * unknowns, 0.0);
        let (matrix, forces) = (&mut values.matrix[starts.0..], &mut values.forces[starts.1..]);
        sampler.parts().iter().for_each(|part| volumes[part.law][0] += part.volume);
        for (is_matrix, part) in sampler.parts().iter().enumerate().map(|(at, part)| (at == 0, part)) {
            if self.mesh.laws[part.law].is_void() {
                continue;
            }
            let mut floors = vec![(part.first, if is_matrix { 0.0 } else { PARAMETERS.floor * (1.0 - part.volume) })];
            if !part.roots.is_empty() {
                self.add_part(part, products, matrix, forces);
                let size = part.integrals.len();
                let squares = |first: usize| -> f64 {
                    (0..size)
                        .filter(|at| (first..first + corners).contains(&(at % part.functions)))
                        .map(|at| products[at * (size + 1)])
                        .sum()
                };
                floors.extend(
                    (0..functions)
                        .step_by(corners)
                        .filter(|_| is_matrix)
                        .map(|first| (first, PARAMETERS.matrix_floor * squares(first))),
                );
            }
            volumes[part.law][1] += part.volume;
            for (first, share) in floors.into_iter().filter(|floor| floor.1 > 0.0) {
                self.add_plain(part.law, first, share, matrix, forces);
                volumes[part.law][1] += share;
            }
        }
    }

    /// Adds `share` of a plain voxel on the functions from `first` on.
    fn add_plain(&self, law: usize, first: usize, share: f64, matrix: &mut [f64], forces: &mut [f64]) {
        let (plain, unknowns) = (&self.plain[law], self.mesh.space.unknowns());
        let add = |sums: &mut [f64], values: &[f64]| {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value)
        };
        let size = unknowns * unknowns;
        for corner in 0..1 << self.mesh.scene.dimension {
            add(
                &mut matrix[packed(first + corner, first) * size..],
                &plain.matrix[packed(corner, 0) * size..][..(corner + 1) * size],
            );
        }
        add(&mut forces[first * self.loads.len() * unknowns..], &plain.forces);
    }

    /// Leaves the integrals of the gradients' products in `products`.
    fn add_part(&self, part: &Part, products: &mut Vec<f64>, matrix: &mut [f64], forces: &mut [f64]) {
        let (space, law, functions, size) =
            (self.mesh.space, &self.materials.laws[part.law], part.functions, part.integrals.len());
        products.resize(size * size, 0.0);
        let gradients = MatRef::from_column_major_slice(&part.gradients, size, part.roots.len());
        let (target, whole) = (MatMut::from_column_major_slice_mut(products, size, size), BlockStructure::Rectangular);
        matmul(
            target,
            BlockStructure::TriangularLower,
            Accum::Replace,
            gradients,
            whole,
            gradients.transpose(),
            whole,
            1.0,
            Par::Seq,
        );
        for column in 0..size {
            (0..column).for_each(|row| products[column * size + row] = products[row * size + column]);
        }
        // The varying strain meets `varying`, and the mean strain the rest of the stiffness too.
        let [always, confined, tilted] = self.tensors(part.law);
        let varying = always + confined * part.confinement + tilted * part.confinement_slope;
        let (within, on_mean) = (terms(space, &varying), terms(space, &((law.mean - varying) / part.volume)));
        let (unknowns, mut sums) = (space.unknowns(), vec![0.0; space.unknowns().pow(2) * functions]);
        for later in 0..functions {
            sums.fill(0.0);
            let mut add = |entry: usize, factor: f64, values: &[f64]| {
                sums[entry * functions..]
                    .iter_mut()
                    .zip(&values[..=later])
                    .for_each(|(sum, value)| *sum += factor * value);
            };
            within.iter().for_each(|&(entry, a, b, factor)| {
                add(entry, factor, &products[(a * functions + later) * size + b * functions..])
            });
            on_mean.iter().for_each(|&(entry, a, b, factor)| {
                add(entry, factor * part.integrals[a * functions + later], &part.integrals[b * functions..])
            });
            let blocks = matrix[packed(part.first + later, part.first) * unknowns * unknowns..]
                .chunks_exact_mut(unknowns * unknowns);
            for (earlier, block) in blocks.take(later + 1).enumerate() {
                block.iter_mut().enumerate().for_each(|(entry, value)| *value += sums[entry * functions + earlier]);
            }
        }
        for (case, &load) in self.loads.iter().enumerate() {
            let stress = law.mean * imposed_strain(law, load);
            for (unknown, axis) in (0..unknowns * space.dimension).map(|at| (at % unknowns, at / unknowns)) {
                let (stress, integrals) =
                    (stress[space.measure(unknown, axis)], &part.integrals[axis * functions..][..functions]);
                let own = forces[(part.first * self.loads.len() + case) * unknowns + unknown..]
                    .iter_mut()
                    .step_by(self.loads.len() * unknowns);
                own.zip(integrals).for_each(|(force, integral)| *force += stress * integral);
            }
        }
    }
}
