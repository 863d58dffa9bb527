//! The matrix and the loads of a voxel.

use crate::fem::materials::Materials;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, Matrix6, Vector6};

use super::blend::shape_functions;
use super::mesh::EmbeddedMesh;
use super::parameters::PARAMETERS;
use super::pressure::{LocalPressure, inner};
use super::sampler::{Part, Sampler};
use super::shells::Spring;
use crate::fem::boundary::Load;
use crate::physics::{Law, Space};

/// Where the block of two shape functions starts in a packed matrix, in blocks. `later` is at least `earlier`.
#[inline]
pub fn packed(later: usize, earlier: usize) -> usize {
    later * (later + 1) / 2 + earlier
}

/// Copies the lower triangle of a column-major matrix to the upper, in tiles that stay in cache.
#[inline(always)]
pub fn mirror(matrix: &mut [f64], size: usize) {
    const TILE: usize = 8;
    for first_row in (0..size).step_by(TILE) {
        for column in first_row..size {
            for row in first_row..column.min(first_row + TILE) {
                matrix[column * size + row] = matrix[row * size + column];
            }
        }
    }
}

/// The strain that a load imposes on a law.
pub fn imposed_strain(law: &Law, load: Load) -> Vector6<f64> {
    match load {
        Load::Strain(unknown, axis) => Vector6::ith(law.space.voigt_index(unknown, axis), 1.0),
        Load::Heat => -law.expansion,
        Load::Rest => Vector6::zeros(),
    }
}

/// A voxel's values, as [`Integrator`] appends them.
#[derive(Default)]
pub struct Values {
    /// The lower triangle of blocks, each `[trial][test]`.
    pub matrix: Vec<f64>,
    /// `[function][load][unknown]`: the force at `u = 0`.
    pub forces: Vec<f64>,
}

/// For each law: its share of the voxels, the share whose stiffness it has, and the share of its stabilizing law.
pub type Volumes = [f64; 3];

pub struct Integrator<'a> {
    mesh: &'a EmbeddedMesh,
    /// The mesh's own, or the part of them that the operator is differentiated by.
    materials: &'a Materials,
    is_derivative: bool,
    /// What stabilizes a field within the matrix, and its uncut elements.
    stabilizing: Materials,
    stabilizing_uncut: Vec<Values>,
    loads: &'a [Load],
    /// Those of an uncut element of each law.
    pub uncut: Vec<Values>,
}

/// The nonzero `C_iajb`, as the place of `(i, j)` in a block, `a`, `b` and the value.
fn terms(space: Space, tensor: &Matrix6<f64>) -> Vec<(usize, usize, usize, f64)> {
    let (unknowns, dimension) = (space.unknowns(), space.dimension);
    let derivatives = || (0..unknowns).flat_map(move |unknown| (0..dimension).map(move |axis| (unknown, axis)));
    let pairs = derivatives().flat_map(|test| derivatives().map(move |trial| (test, trial)));
    let all = pairs
        .map(|((i, a), (j, b))| (j * unknowns + i, a, b, tensor[(space.voigt_index(i, a), space.voigt_index(j, b))]));
    all.filter(|&(.., value)| value != 0.0).collect()
}

impl<'a> Integrator<'a> {
    pub fn new(mesh: &'a EmbeddedMesh, loads: &'a [Load], part: Option<&'a Materials>) -> Self {
        let materials = part.unwrap_or(mesh);
        let stabilizing = materials.laws.iter().map(|law| law.without_bulk(PARAMETERS.bulk_stabilization));
        let stabilizing = mesh.with_laws(stabilizing.collect());
        let unknowns = mesh.space.unknowns();
        let uncut = |(law, matrix): (&Law, &DMatrix<f64>)| {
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
            is_derivative: part.is_some(),
            stabilizing_uncut: stabilizing.laws.iter().zip(&stabilizing.matrices).map(uncut).collect(),
            stabilizing,
            loads,
            uncut: materials.laws.iter().zip(&materials.matrices).map(uncut).collect(),
        }
    }

    /// The energy product of two loads at `u = 0`.
    pub fn unrelaxed(&self, volumes: &[Volumes], [one, other]: [Load; 2]) -> f64 {
        let energy = |law: &Law| imposed_strain(law, one).dot(&(law.mean * imposed_strain(law, other)));
        let laws = self.materials.laws.iter().zip(&self.stabilizing.laws).zip(volumes);
        laws.map(|((own, stabilizing), volumes)| volumes[1] * energy(own) + volumes[2] * energy(stabilizing)).sum()
    }

    /// Appends the values of the voxel that was sampled, and adds to each law's `volumes`.
    #[inline(always)]
    pub fn integrate_cut(
        &self,
        sampler: &Sampler,
        products: &mut Vec<f64>,
        values: &mut Values,
        volumes: &mut [Volumes],
    ) {
        let (functions, unknowns, corners) =
            (sampler.enriched_nodes.len(), self.mesh.space.unknowns(), 1 << self.mesh.scene.dimension);
        let (matrix_start, forces_start) = (values.matrix.len(), values.forces.len());
        values.matrix.resize(matrix_start + packed(functions, 0) * unknowns * unknowns, 0.0);
        values.forces.resize(forces_start + functions * self.loads.len() * unknowns, 0.0);
        let (matrix, forces) = (&mut values.matrix[matrix_start..], &mut values.forces[forces_start..]);
        if !self.is_derivative {
            self.add_springs(sampler, matrix);
        }
        sampler.parts().iter().for_each(|part| volumes[part.law][0] += part.volume);
        for (at, part) in sampler.parts().iter().enumerate() {
            let is_matrix = at == 0;
            if self.mesh.laws[part.law].is_void() {
                continue;
            }
            volumes[part.law][1] += part.volume;
            // It must not stiffen the matrix's DOFs, which a trimmed enrichment borrows.
            let borrows = || {
                sampler.parts()[0].functions > 0
                    && (0..corners)
                        .any(|corner| sampler.enriched_nodes[part.own + corner] == sampler.enriched_nodes[corner])
            };
            if !is_matrix && !borrows() {
                let share = PARAMETERS.stabilization * (1.0 - part.volume).max(0.0);
                self.add_uncut(&self.uncut[part.law], part.own, share, matrix, forces);
                volumes[part.law][1] += share;
            }
            if part.functions == 0 || part.volume == 0.0 {
                continue;
            }
            self.add_part(part, is_matrix.then_some(&sampler.pressure), products, matrix, forces);
            let mut squares = vec![0.0; part.integrals.len() * usize::from(is_matrix)];
            for gradients in part.gradients.chunks_exact(part.integrals.len()).filter(|_| is_matrix) {
                squares.iter_mut().zip(gradients).for_each(|(sum, gradient)| *sum += gradient * gradient);
            }
            let blended = functions - corners * usize::from(sampler.blend.has_flux);
            for first in (0..blended).step_by(corners).filter(|_| is_matrix) {
                let square: f64 = squares.chunks_exact(functions).flat_map(|axis| &axis[first..first + corners]).sum();
                let share = PARAMETERS.matrix_stabilization * square;
                self.add_uncut(&self.stabilizing_uncut[part.law], first, share, matrix, forces);
                volumes[part.law][2] += share;
            }
        }
    }

    /// Adds `int [u]' (kt I + (kn - kt) n n') [u] dA` for the jump `[u]` from a particle to its skin.
    fn add_springs(&self, sampler: &Sampler, matrix: &mut [f64]) {
        let (unknowns, scene) = (self.mesh.space.unknowns(), &self.mesh.scene);
        for Spring { sides, point, normal, stiffness: [across, along] } in &sampler.springs {
            let (values, block) = (shape_functions(point, &scene.sides, scene.dimension)[0], |entry: usize| {
                let (i, j) = (entry / unknowns, entry % unknowns);
                along * f64::from(i == j) + (across - along) * normal[i] * normal[j]
            });
            let of_side = |(&side, sign): (&usize, f64)| {
                let first = sampler.parts()[side + 1].own;
                (0..1 << scene.dimension).map(move |corner| (first + corner, sign * values[corner]))
            };
            let jumps = sides.iter().zip([1.0, -1.0]).flat_map(of_side);
            for ((later, one), (earlier, other)) in
                jumps.clone().flat_map(|one| jumps.clone().map(move |other| (one, other)))
            {
                for entry in (0..unknowns * unknowns).filter(|_| later >= earlier) {
                    matrix[packed(later, earlier) * unknowns * unknowns + entry] += one * other * block(entry);
                }
            }
        }
    }

    /// The stabilization: adds `share` of an uncut element on the functions from `first` on.
    fn add_uncut(&self, uncut: &Values, first: usize, share: f64, matrix: &mut [f64], forces: &mut [f64]) {
        let unknowns = self.mesh.space.unknowns();
        let add = |sums: &mut [f64], values: &[f64]| {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value)
        };
        let size = unknowns * unknowns;
        for corner in 0..1 << self.mesh.scene.dimension {
            add(
                &mut matrix[packed(first + corner, first) * size..],
                &uncut.matrix[packed(corner, 0) * size..][..(corner + 1) * size],
            );
        }
        add(&mut forces[first * self.loads.len() * unknowns..], &uncut.forces);
    }

    /// Adds `int (B - Bm)' Cv (B - Bm) + V Bm' C Bm` over the part's volume `V`, with the law's `varying` stiffness `Cv`,
    /// the energy of the `pressure`, and the forces `int B' C e`.
    #[inline(always)]
    fn add_part(
        &self,
        part: &Part,
        pressure: Option<&LocalPressure>,
        products: &mut Vec<f64>,
        matrix: &mut [f64],
        forces: &mut [f64],
    ) {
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
        let inverse_volume = part.sampled_volume().max(f64::MIN_POSITIVE).recip();
        for column in 0..size {
            let (mean, below) =
                (part.sums[column] * inverse_volume, &mut products[column * size + column..][..size - column]);
            below.iter_mut().zip(&part.sums[column..]).for_each(|(product, sum)| *product -= mean * sum);
        }
        mirror(products, size);
        let bulk = pressure.filter(|pressure| !pressure.modes.is_empty()).map(|pressure| match self.is_derivative {
            true => inner(
                &pressure.modes,
                &(pressure.derivative(&self.mesh.laws, |law| &self.materials.laws[law]) * &pressure.modes),
            ),
            false => inner(&pressure.modes, &pressure.modes),
        });
        let (within, on_mean) = (terms(space, &law.varying), terms(space, &(law.mean / part.volume)));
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
            for (bulk, entry) in bulk.iter().flat_map(|bulk| (0..unknowns * unknowns).map(move |entry| (bulk, entry))) {
                let (test, trial) = (entry % unknowns, entry / unknowns);
                add(entry, 1.0, &bulk.as_slice()[(test * functions + later) * size + trial * functions..]);
            }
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
                    (stress[space.voigt_index(unknown, axis)], &part.integrals[axis * functions..][..functions]);
                let of_case = forces[(part.first * self.loads.len() + case) * unknowns + unknown..]
                    .iter_mut()
                    .step_by(self.loads.len() * unknowns);
                of_case.zip(integrals).for_each(|(force, integral)| *force += stress * integral);
            }
        }
    }
}
