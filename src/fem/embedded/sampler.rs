//! The gradients of a blended voxel's shape functions at its quadrature points.

use super::blend::{Blend, hats};
use super::mesh::EmbeddedMesh;

use super::occupancy::{LOWER, Near};
use super::parameters::PARAMETERS;
use super::quadrature::Quadrature;
use crate::model::geometry::body::Form;

/// The part of a voxel that one phase fills.
#[derive(Default)]
pub struct Part {
    pub law: usize,
    /// Its shape functions are these of the voxel's, which are `[field][corner]`.
    pub first: usize,
    pub functions: usize,
    /// `[point][axis][function]`, each times the root of the point's weight.
    pub gradients: Vec<f64>,
    pub roots: Vec<f64>,
    /// In place of those, for a voxel that was only traced: each point with its weight.
    pub places: Vec<[f64; 4]>,
    /// Its share of the voxel.
    pub volume: f64,
    /// `[axis][function]`: the gradients' integrals.
    pub integrals: Vec<f64>,
    /// How much of the bulk modulus resists a dilatation that varies within the voxel.
    pub confinement: f64,
    /// Its derivative by the logarithm of the ratio of shear to bulk modulus.
    pub confinement_slope: f64,
}

/// Working space, which holds the voxel that was sampled last.
#[derive(Default)]
pub struct Sampler {
    quadrature: Quadrature,
    pub blend: Blend,
    /// The matrix, then each image; beyond those are spares.
    parts: Vec<Part>,
    /// `[field][corner]`. The matrix's field comes first, unless that is void.
    pub points: Vec<u32>,
}

impl Part {
    fn finish(&mut self, dimension: usize) {
        self.confinement /= self.volume.max(f64::MIN_POSITIVE);
        self.confinement_slope /= self.volume.max(f64::MIN_POSITIVE);
        self.integrals.clear();
        self.integrals.resize(dimension * self.functions, 0.0);
        for (gradients, root) in self.gradients.chunks_exact(self.integrals.len().max(1)).zip(&self.roots) {
            self.integrals.iter_mut().zip(gradients).for_each(|(sum, gradient)| *sum += root * gradient);
        }
    }
}

impl Sampler {
    pub fn parts(&self) -> &[Part] {
        &self.parts[..=self.blend.forms.len()]
    }

    /// Finds the voxel's points and surfaces.
    pub fn enter(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        let (scene, blend) = (&mesh.scene, &mut self.blend);
        self.points.clear();
        mesh.push_blended_points(voxel, near, &mut self.points);
        blend.forms.clear();
        blend.forms.extend(near.iter().map(|own| scene.form(voxel, own.image)));
        blend.ramps.clear();
        blend.ramps.extend(near.iter().map(|own| own.ramp));
        blend.walls.clear();
        // A wall needs a weight only where a particle has one, and it would spoil the blend elsewhere.
        let reached = blend.ramps.iter().fold(0, |all, ramp| all | ramp);
        for axis in (0..scene.dimension).filter(|_| scene.walled) {
            let lower = LOWER[axis];
            blend.walls.extend((voxel[axis] == 0).then_some((axis, 0.0, lower & reached)));
            blend.walls.extend((voxel[axis] + 1 == scene.voxels[axis]).then_some((
                axis,
                scene.sides[axis],
                !lower & reached,
            )));
        }
    }

    fn begin(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        self.enter(mesh, voxel, near);
        let corners = 1 << mesh.scene.dimension;
        let first_particle = self.points.len() - corners * near.len();
        self.parts.resize_with(self.parts.len().max(near.len() + 1), Part::default);
        for (at, part) in self.parts[..=near.len()].iter_mut().enumerate() {
            (part.law, part.first, part.functions) = match at.checked_sub(1) {
                Some(own) => (mesh.law_of(near[own].image), first_particle + corners * own, corners),
                None => (mesh.scene.matrix_law(voxel), 0, if first_particle > 0 { self.points.len() } else { 0 }),
            };
            (part.volume, part.confinement, part.confinement_slope) = (0.0, 0.0, 0.0);
            part.gradients.clear();
            part.roots.clear();
            part.places.clear();
        }
    }

    /// Finds the parts' quadrature points and their volumes, and nothing else.
    pub fn trace(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        self.begin(mesh, voxel, near);
        self.quadrature.run(&self.blend.forms, mesh.scene.sides, mesh.scene.dimension, |owner, point, weight| {
            let part = &mut self.parts[owner.map_or(0, |form| form + 1)];
            part.volume += weight;
            part.places.push([point.x, point.y, point.z, weight]);
        });
    }

    pub fn sample(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        self.begin(mesh, voxel, near);
        match mesh.scene.dimension {
            2 => self.fill::<2>(mesh),
            _ => self.fill::<3>(mesh),
        }
        self.parts[..=near.len()].iter_mut().for_each(|part| part.finish(mesh.scene.dimension));
    }

    /// What resists squeezing a film of unit thickness: flow along it, and the bulk modulus. They act in series.
    pub fn resistances(&self, mesh: &EmbeddedMesh) -> [f64; 2] {
        let (parts, forms) = (&self.parts, &self.blend.forms);
        let (bulk, shear) = (mesh.laws[parts[0].law].bulk_excess(), mesh.laws[parts[0].law].mean[(5, 5)]);
        let is_film = parts[1..=forms.len()].iter().any(|part| mesh.laws[part.law].mean[(5, 5)] > shear);
        let curvature = |form: &Form| match form {
            Form::Ball { .. } => f64::INFINITY,
            Form::Faceted(_) => 0.0,
            Form::Curved(curved) => curved.curvature(),
        };
        let is_round = forms.iter().map(curvature).sum::<f64>() > PARAMETERS.flat;
        let squeeze = if is_film && is_round { PARAMETERS.round_squeeze } else { PARAMETERS.squeeze };
        [squeeze * shear, bulk]
    }

    fn fill<const D: usize>(&mut self, mesh: &EmbeddedMesh) {
        let [flow, bulk] = self.resistances(mesh);
        let Self { quadrature, blend, parts, .. } = self;
        let (sides, forms) = (mesh.scene.sides, blend.forms.clone());
        quadrature.run(&forms, sides, D, |owner, point, weight| {
            let part = &mut parts[owner.map_or(0, |form| form + 1)];
            part.volume += weight;
            if part.functions == 0 {
                return;
            }
            let (root, hats) = (weight.sqrt(), hats(point, &sides, D));
            part.roots.push(root);
            if owner.is_some() {
                return (0..D)
                    .for_each(|axis| part.gradients.extend(hats[axis + 1][..1 << D].iter().map(|slope| root * slope)));
            }
            let thickness = blend.at(point, &hats);
            let confined = if bulk > 0.0 { flow / (flow + bulk * thickness * thickness) } else { 0.0 };
            part.confinement += weight * confined;
            part.confinement_slope += weight * confined * (1.0 - confined);

            for axis in 0..D {
                for (share, gradient) in &blend.shares {
                    let (share, slope) = (root * share, root * gradient[axis]);
                    part.gradients
                        .extend((0..1 << D).map(|corner| share * hats[axis + 1][corner] + slope * hats[0][corner]));
                }
            }
        });
    }
}
