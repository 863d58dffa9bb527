//! How much of a solution's energy hangs on what the elements and the picture leave open.

use nalgebra::{DMatrix, Vector6};
use rayon::prelude::*;

use super::mesh::{Contents, EmbeddedMesh};
use super::sampler::Sampler;
use super::scene::place;
use crate::support::buffer::{Buffer, dot};

/// Three changes of the energy products of the unit strains' displacements, per voxel: that when the films' resistance
/// to squeezing grows by a factor of e, the shear modulus times the dilatation's variance, and that when a picture's
/// gaps all narrow by their doubt.
pub fn open_energies(mesh: &EmbeddedMesh, displacements: &[Buffer<f32>]) -> [DMatrix<f64>; 3] {
    let ([nx, ny, nz], cases, space) = (mesh.scene.voxels, displacements.len(), mesh.space);
    let (zero, places, unknowns) =
        (|| [(); 3].map(|()| DMatrix::zeros(cases, cases)), space.places(), space.unknowns());
    let line = |(sampler, moved, dilatations): &mut (Sampler, Vec<f64>, Vec<f64>), line: usize| {
        let (mut sums, mut strains) = (zero(), Vec::new());
        for voxel in (0..nx).map(|x| [x, line % ny, line / ny]) {
            let (Contents::Blended(near), law) = (mesh.contents(voxel), mesh.matrix_at(voxel)) else { continue };
            let doubt =
                mesh.scene.grains().and_then(|own| own.near(place(voxel)).first()).map(|own| f64::from(own.doubt));
            let (bulk, shear) = (law.bulk_excess(), law.mean[(5, 5)]);
            if bulk <= 0.0 && doubt.is_none() {
                continue;
            }
            sampler.sample(mesh, voxel, near);
            let part = &sampler.parts()[0];
            if part.roots.is_empty() {
                continue;
            }
            dilatations.clear();
            strains.clear();
            for (displacement, &imposed) in displacements.iter().zip(&places) {
                moved.clear();
                let value = |point: u32, unknown: usize| f64::from(displacement[point as usize * unknowns + unknown]);
                moved.extend(
                    (0..unknowns).flat_map(|unknown| sampler.points.iter().map(move |&point| value(point, unknown))),
                );
                let mut strain = Vector6::ith(imposed, 1.0);
                for (axis, integrals) in part.integrals.chunks_exact(part.functions).enumerate() {
                    for (unknown, moved) in moved.chunks_exact(part.functions).enumerate() {
                        strain[space.measure(unknown, axis)] += dot(integrals, moved) / part.volume;
                    }
                }
                strains.push(strain);
                if bulk > 0.0 {
                    let (mean, points) =
                        (dot(&part.integrals, moved) / part.volume, part.gradients.chunks_exact(moved.len()));
                    dilatations
                        .extend(points.zip(&part.roots).map(|(gradients, root)| dot(gradients, moved) - root * mean));
                }
            }
            if let Some(doubt) = doubt {
                sums[2] += DMatrix::from_fn(cases, cases, |one, other| {
                    doubt * part.volume * strains[one].dot(&(law.mean * strains[other]))
                });
            }
            if bulk > 0.0 {
                let of_case = |case: usize| &dilatations[case * part.roots.len()..][..part.roots.len()];
                let variance = DMatrix::from_fn(cases, cases, |one, other| dot(of_case(one), of_case(other)));
                sums[0] += &variance * (bulk * part.confinement * (1.0 - part.confinement));
                sums[1] += variance * (shear * bulk / (shear + bulk) * (1.0 - part.confinement));
            }
        }
        sums
    };
    let lines: Vec<_> = (0..ny * nz).into_par_iter().map_init(Default::default, line).collect();
    lines.into_iter().fold(zero(), |[a, b, c], [d, e, f]| [a + d, b + e, c + f]).map(|sum| sum / (nx * ny * nz) as f64)
}
