//! How much of a solution's energy hangs on what the elements and the picture leave open.

use nalgebra::{DMatrix, Vector6};

use super::mesh::{Contents, EmbeddedMesh};
use super::numbering::ABSENT;
use super::pressure::inner;
use super::sampler::Sampler;
use super::scene::place;
use crate::support::buffer::{Buffer, dot};
use crate::support::queue;

/// Four matrices over the unit strains, each a mean over the voxels:
///
/// 1. the change of the energy if films resisted the flow within a voxel `e` times more;
/// 2. the same for the indentation of the particles;
/// 3. `G K / (G + K)` times the covariance of the dilatation in a voxel's matrix, which the voxel leaves nearly free;
/// 4. the matrix's energy times the share of an image's gap that is in doubt.
pub fn open_energies(mesh: &EmbeddedMesh, displacements: &[Buffer<f32>]) -> [DMatrix<f64>; 4] {
    let ([nx, ny, nz], cases, space) = (mesh.scene.voxels, displacements.len(), mesh.space);
    let (zero, places, unknowns) =
        (|| [(); 4].map(|()| DMatrix::zeros(cases, cases)), space.places(), space.unknowns());
    let line = |sampler: &mut Sampler, line: usize| {
        let mut sums = zero();
        for voxel in (0..nx).map(|x| [x, line % ny, line / ny]) {
            let (Contents::Cut(near), law) = (mesh.contents(voxel), mesh.matrix_at(voxel)) else { continue };
            let doubt = mesh
                .scene
                .grains()
                .and_then(|grains| grains.near(place(voxel)).first())
                .map(|entry| f64::from(entry.doubt));
            let (bulk, shear) = (law.bulk_excess(), law.mean[(5, 5)]);
            if bulk <= 0.0 && doubt.is_none() {
                continue;
            }
            sampler.sample(mesh, voxel, near);
            let (part, pressure) = (&sampler.parts()[0], &sampler.pressure);
            if part.roots.is_empty() {
                continue;
            }
            // `[case][unknown][function]`
            let moved = DMatrix::from_fn(unknowns * part.functions, cases, |at, case| {
                match sampler.enriched_nodes[at % part.functions] {
                    ABSENT => 0.0,
                    enriched => f64::from(displacements[case][enriched as usize * unknowns + at / part.functions]),
                }
            });
            if let Some(doubt) = doubt {
                let strain = |(moved, &imposed): (&[f64], &usize)| {
                    let mut strain = Vector6::ith(imposed, 1.0);
                    for (axis, integrals) in part.integrals.chunks_exact(part.functions).enumerate() {
                        for (unknown, moved) in moved.chunks_exact(part.functions).enumerate() {
                            strain[space.voigt_index(unknown, axis)] += dot(integrals, moved) / part.volume;
                        }
                    }
                    strain
                };
                let strains: Vec<_> = moved.as_slice().chunks_exact(moved.nrows()).zip(&places).map(strain).collect();
                sums[3] += DMatrix::from_fn(cases, cases, |one, other| {
                    doubt * part.volume * strains[one].dot(&(law.mean * strains[other]))
                });
            }
            if !pressure.modes.is_empty() {
                let amplitudes = &pressure.modes * &moved;
                for (sum, share) in sums.iter_mut().zip(pressure.modelled()) {
                    *sum += amplitudes.tr_mul(&(share * &amplitudes));
                }
                let gradients = DMatrix::from_column_slice(moved.nrows(), part.roots.len(), &part.gradients);
                let (dilatations, roots) =
                    (inner(&gradients, &moved), DMatrix::from_row_slice(1, part.roots.len(), &part.roots));
                let totals = roots * &dilatations;
                let variance = dilatations.tr_mul(&dilatations) - totals.tr_mul(&totals) / part.sampled_volume();
                sums[2] += variance * (shear * bulk / (shear + bulk));
            }
        }
        sums
    };
    let lines: Vec<_> = queue::map(ny * nz, &mut queue::spaces(ny * nz), line);
    let total = |which: usize| lines.iter().fold(DMatrix::zeros(cases, cases), |sum, line| sum + &line[which]);
    std::array::from_fn(|which| total(which) / (nx * ny * nz) as f64)
}
