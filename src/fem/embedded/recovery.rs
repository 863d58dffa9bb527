//! What a solution gives within the voxels.

use nalgebra::{DMatrix, DVector, Vector6};

use super::blend::hats;
use super::mesh::{Contents, EmbeddedMesh};
use super::moments::{Answers, Moments};
use super::sampler::Sampler;
use crate::fem::element::mean_strain_matrix;
use crate::model::geometry::body::Image;
use crate::model::geometry::polytope::Point;

/// The matrix or one particle.
#[derive(Debug, Clone, Copy)]
pub struct Phase {
    pub body: u32,
    pub law: usize,
}

/// The voxel that holds a place counted in voxels, and the point within it.
fn locate(mesh: &EmbeddedMesh, place: [f64; 3]) -> ([usize; 3], Point) {
    let voxel: [usize; 3] = std::array::from_fn(|axis| (place[axis] as usize).min(mesh.scene.voxels[axis] - 1));
    (voxel, Point::from_fn(|axis, _| (place[axis] - voxel[axis] as f64) * mesh.scene.sides[axis]))
}

/// What lies at a place counted in voxels. A film is taken to be at least `thinnest` thick.
pub fn phase_at(mesh: &EmbeddedMesh, place: [f64; 3], thinnest: f64) -> Phase {
    let (voxel, point) = locate(mesh, place);
    let field = match mesh.contents(voxel) {
        Contents::Plain(field, _) => field,
        Contents::Blended(near) => {
            let distances: Vec<f64> =
                near.iter().map(|own| mesh.scene.form(voxel, own.image).distance(&point).0).collect();
            let in_film = |at: &usize| {
                near.iter()
                    .zip(&distances)
                    .any(|(other, &distance)| other.bond != near[*at].bond && distance < 0.5 * thinnest)
            };
            distances
                .iter()
                .position(|&distance| distance <= 0.0)
                .filter(|at| !in_film(at))
                .map_or(Image::MATRIX, |at| near[at].image)
        }
    };
    Phase {
        body: field.body,
        law: if field == Image::MATRIX { mesh.scene.matrix_law(voxel) } else { mesh.law_of(field) },
    }
}

/// A displacement at a node, which may lie on the far side of the cell. It is zero in a void.
pub fn at_node(mesh: &EmbeddedMesh, node: [usize; 3], displacement: &[f64]) -> [f64; 3] {
    let ((voxel, point), unknowns) = (locate(mesh, node.map(|at| at as f64)), mesh.space.unknowns());
    let corner = (0..mesh.scene.dimension).map(|axis| (node[axis] - voxel[axis]) << axis).sum();
    let value = |field| {
        let point = mesh.numbering.point(mesh.scene.at_corner(voxel, corner, field)) as usize;
        Point::from_fn(|unknown, _| {
            displacement.get(point * unknowns + unknown).copied().filter(|_| unknown < unknowns).unwrap_or(0.0)
        })
    };
    let near = match mesh.contents(voxel) {
        Contents::Plain(field, _) => return value(field).into(),
        Contents::Blended(near) => near,
    };
    let mut sampler = Sampler::default();
    sampler.enter(mesh, voxel, near);
    match sampler.blend.forms.iter().position(|form| form.distance(&point).0 <= 0.0) {
        Some(at) => value(near[at].image).into(),
        None if mesh.matrix_at(voxel).is_void() => [0.0; 3],
        None => {
            sampler.blend.at(&point, &hats(&point, &mesh.scene.sides, mesh.scene.dimension));
            let fields = [Image::MATRIX].into_iter().chain(near.iter().map(|own| own.image));
            fields.zip(&sampler.blend.shares).map(|(field, share)| value(field) * share.0).sum::<Point>().into()
        }
    }
}

/// Working space for the strains of voxels.
pub struct Recovery<'a> {
    mesh: &'a EmbeddedMesh,
    answers: &'a Answers,
    sampler: Sampler,
    to_strain: DMatrix<f64>,
    places: Vec<usize>,
}

impl<'a> Recovery<'a> {
    pub fn new(mesh: &'a EmbeddedMesh, answers: &'a Answers) -> Self {
        Self {
            mesh,
            answers,
            sampler: Sampler::default(),
            to_strain: mean_strain_matrix(mesh.space, &mesh.spacing),
            places: mesh.space.places(),
        }
    }

    /// Calls `visit` with each phase of a voxel, its share, its mean strain and its mean stress times strain. The
    /// strain of a void is zero. Returns whether the voxel is blended.
    pub fn strains(
        &mut self,
        voxel: [usize; 3],
        displacement: &[f64],
        imposed: Vector6<f64>,
        mut visit: impl FnMut(Phase, f64, Vector6<f64>, f64),
    ) -> bool {
        let (mesh, unknowns) = (self.mesh, self.mesh.space.unknowns());
        let near = match mesh.contents(voxel) {
            Contents::Blended(near) => near,
            Contents::Plain(field, law) => {
                if !mesh.laws[law].is_void() {
                    let (mut points, mut varying) = (Vec::new(), Vector6::zeros());
                    mesh.push_points(voxel, field, &mut points);
                    let value =
                        |at: usize, corner: usize| displacement[points[corner] as usize * unknowns + at % unknowns];
                    let moved =
                        DVector::from_fn(points.len() * unknowns, |at, _| value(at, at / unknowns) - value(at, 0));
                    self.places
                        .iter()
                        .zip((&self.to_strain * &moved).iter())
                        .for_each(|(&place, &strain)| varying[place] = strain);
                    let (strain, tensor) = (varying + imposed, &mesh.laws[law].mean);
                    let work = moved.dot(&(&mesh.matrices[law] * &moved)) - varying.dot(&(tensor * varying))
                        + strain.dot(&(tensor * strain));
                    visit(Phase { body: field.body, law }, 1.0, strain, work);
                }
                return false;
            }
        };
        let mut report = |own: &Moments| {
            let body = own.part.checked_sub(1).map_or(Image::MATRIX, |at| near[at].image).body;
            let (law, strain) = (&mesh.laws[own.law], own.strains[0] + imposed);
            let work = own.variance[0] / own.volume + strain.dot(&(law.mean * strain));
            visit(
                Phase { body, law: own.law },
                own.volume,
                if law.is_void() { Vector6::zeros() } else { strain },
                work,
            );
        };
        if let Some(known) = self.answers.of(voxel) {
            known.iter().for_each(report);
            return true;
        }
        self.sampler.sample(mesh, voxel, near);
        for (index, part) in self.sampler.parts().iter().enumerate().filter(|(_, part)| part.volume > 0.0) {
            let (law, mut own) = (&mesh.laws[part.law], Moments::at_rest(index, part.law, part.volume, 1));
            if law.is_void() {
                report(&own);
                continue;
            }
            let strain_of = |gradients: &[f64]| {
                let mut strain = Vector6::zeros();
                for (axis, gradients) in gradients.chunks_exact(part.functions).enumerate() {
                    for (&point, gradient) in self.sampler.points[part.first..].iter().zip(gradients) {
                        (0..unknowns).for_each(|own| {
                            strain[mesh.space.measure(own, axis)] +=
                                gradient * displacement[point as usize * unknowns + own]
                        });
                    }
                }
                strain
            };
            let (mean, varying) =
                (strain_of(&part.integrals) / part.volume, law.varying + (law.mean - law.varying) * part.confinement);
            let rests = part
                .gradients
                .chunks_exact(part.integrals.len())
                .zip(&part.roots)
                .map(|(own, &root)| strain_of(own) - mean * root);
            (own.strains[0], own.variance[0]) = (mean, rests.map(|rest| rest.dot(&(varying * rest))).sum());
            report(&own);
        }
        true
    }
}
