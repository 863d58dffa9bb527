//! How much of a solution's energy hangs on what the elements and the picture leave open.

use nalgebra::{DMatrix, Vector6};
use rayon::prelude::*;

use super::mesh::{Contents, EmbeddedMesh};
use super::moments::{Moments, Oracle, Question};
use super::sampler::Sampler;
use super::scene::place;
use crate::support::buffer::{Buffer, dot};

/// The moments of the matrix in the voxel that was sampled, if it has any volume there.
fn matrix_moments(
    mesh: &EmbeddedMesh,
    sampler: &Sampler,
    displacements: &[Buffer<f32>],
    [moved, dilatations]: &mut [Vec<f64>; 2],
) -> Option<Moments> {
    let (space, unknowns, part) = (mesh.space, mesh.space.unknowns(), &sampler.parts()[0]);
    (!part.roots.is_empty()).then_some(())?;
    let (has_bulk, mut strains) = (mesh.laws[part.law].bulk_excess() > 0.0, Vec::new());
    dilatations.clear();
    for displacement in displacements {
        moved.clear();
        let value = |point: u32, unknown: usize| f64::from(displacement[point as usize * unknowns + unknown]);
        moved.extend((0..unknowns).flat_map(|unknown| sampler.points.iter().map(move |&point| value(point, unknown))));
        let mut strain = Vector6::zeros();
        for (axis, integrals) in part.integrals.chunks_exact(part.functions).enumerate() {
            for (unknown, moved) in moved.chunks_exact(part.functions).enumerate() {
                strain[space.measure(unknown, axis)] += dot(integrals, moved) / part.volume;
            }
        }
        strains.push(strain);
        if has_bulk {
            let (mean, points) = (dot(&part.integrals, moved) / part.volume, part.gradients.chunks_exact(moved.len()));
            dilatations.extend(points.zip(&part.roots).map(|(gradients, root)| dot(gradients, moved) - root * mean));
        }
    }
    let (cases, count) = (strains.len(), dilatations.len() / strains.len());
    let of_case = |case: usize| &dilatations[case * count..][..count];
    let variance = DMatrix::from_fn(cases, cases, |one, other| dot(of_case(one), of_case(other)));
    Some(Moments { part: 0, law: part.law, volume: part.volume, confinement: part.confinement, strains, variance })
}

/// Three changes of the energy products of the unit strains' displacements, per voxel: that when the films' resistance
/// to squeezing grows by a factor of e, the shear modulus times the dilatation's variance, and that when a picture's
/// gaps all narrow by their doubt.
pub fn open_energies(mesh: &EmbeddedMesh, displacements: &[Buffer<f32>], oracle: Oracle) -> [DMatrix<f64>; 3] {
    let ([nx, ny, nz], cases, places) = (mesh.scene.voxels, displacements.len(), mesh.space.places());
    let zero = || [(); 3].map(|()| DMatrix::zeros(cases, cases));
    let doubt =
        |voxel| mesh.scene.grains().and_then(|own| own.near(place(voxel)).first()).map(|own| f64::from(own.doubt));
    let is_wanted = &|voxel| mesh.matrix_at(voxel).bulk_excess() > 0.0 || doubt(voxel).is_some();
    let value = &|case: usize, at: usize| f64::from(displacements[case][at]);
    let answers = oracle(&Question { mesh, cases, value, is_wanted, of_dilatation: true });
    let line = |(sampler, space): &mut (Sampler, [Vec<f64>; 2]), line: usize| {
        let mut sums = zero();
        for voxel in (0..nx).map(|x| [x, line % ny, line / ny]).filter(|&voxel| is_wanted(voxel)) {
            let Contents::Blended(near) = mesh.contents(voxel) else { continue };
            let known = answers.of(voxel);
            let sampled = known.is_none().then(|| {
                sampler.sample(mesh, voxel, near);
                matrix_moments(mesh, sampler, displacements, space)
            });
            let Some(own) = known.and_then(<[_]>::first).or(sampled.iter().flatten().next()) else { continue };
            let law = &mesh.laws[own.law];
            let (bulk, shear) = (law.bulk_excess(), law.mean[(5, 5)]);
            if let Some(doubt) = doubt(voxel) {
                let strain = |case: usize| own.strains[case] + Vector6::ith(places[case], 1.0);
                sums[2] += DMatrix::from_fn(cases, cases, |one, other| {
                    doubt * own.volume * strain(one).dot(&(law.mean * strain(other)))
                });
            }
            if bulk > 0.0 {
                sums[0] += &own.variance * (bulk * own.confinement * (1.0 - own.confinement));
                sums[1] += &own.variance * (shear * bulk / (shear + bulk) * (1.0 - own.confinement));
            }
        }
        sums
    };
    let lines: Vec<_> = (0..ny * nz).into_par_iter().map_init(Default::default, line).collect();
    lines.into_iter().fold(zero(), |[a, b, c], [d, e, f]| [a + d, b + e, c + f]).map(|sum| sum / (nx * ny * nz) as f64)
}
