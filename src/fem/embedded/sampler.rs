//! The gradients of a cut element's shape functions at its quadrature points.

use fearless_simd::{Level, dispatch};

use super::blend::{Blend, Weight, shape_functions};
use super::mesh::EmbeddedMesh;
use super::numbering::ABSENT;
use super::occupancy::{LOWER, Near};
use super::parameters::PARAMETERS;
use super::pressure::LocalPressure;
use super::quadrature::Quadrature;
use super::roles::{Kind, Medium};
use super::shells::Spring;
use crate::model::geometry::body::{LevelSet, PeriodicImage};
use crate::model::geometry::polytope::Point;

/// The part of a voxel that one phase fills.
#[derive(Default)]
pub struct Part {
    pub law: usize,
    /// Its shape functions are these of the voxel's, which are `[enrichment][corner]`.
    pub first: usize,
    pub functions: usize,
    /// Where those of its own enrichment start. Only a coat has others too.
    pub own: usize,
    /// `[point][axis][function]`, each times the root of the point's weight.
    pub gradients: Vec<f64>,
    pub roots: Vec<f64>,
    /// Its share of the voxel.
    pub volume: f64,
    /// `[axis][function]`: the gradients' integrals by those points, and as the mean strain takes them.
    pub sums: Vec<f64>,
    pub integrals: Vec<f64>,
}

/// Working space, which holds the voxel that was sampled last.
#[derive(Default)]
pub struct Sampler {
    quadrature: Quadrature,
    pub blend: Blend,
    /// The matrix, then each image; beyond those are spares.
    parts: Vec<Part>,
    /// `[enrichment][corner]`. The matrix's enrichment comes first, unless that is void, and the flux field last.
    pub enriched_nodes: Vec<u32>,
    /// Of the matrix.
    pub pressure: LocalPressure,
    pub springs: Vec<Spring>,
    /// For each image, the place of its skin in the list, or else its own.
    skins: Vec<usize>,
}

impl Part {
    #[inline(always)]
    fn finish(&mut self, dimension: usize) {
        self.sums.clear();
        self.sums.resize(dimension * self.functions, 0.0);
        for (gradients, root) in self.gradients.chunks_exact(self.sums.len().max(1)).zip(&self.roots) {
            self.sums.iter_mut().zip(gradients).for_each(|(sum, gradient)| *sum += root * gradient);
        }
        self.integrals.clone_from(&self.sums);
    }

    /// The share of the voxel that its points stand for.
    pub fn sampled_volume(&self) -> f64 {
        self.roots.iter().map(|root| root * root).sum()
    }
}

impl Sampler {
    pub fn parts(&self) -> &[Part] {
        &self.parts[..=self.blend.level_sets.len()]
    }

    /// Finds the voxel's enriched nodes and surfaces.
    pub fn enter(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        let (scene, blend) = (&mesh.scene, &mut self.blend);
        self.enriched_nodes.clear();
        if !mesh.matrix_at(voxel).is_void() && !near[0].fills {
            mesh.push_enriched_nodes(voxel, PeriodicImage::MATRIX, &mut self.enriched_nodes);
        }
        near.iter().for_each(|other| mesh.push_enriched_nodes(voxel, other.image, &mut self.enriched_nodes));
        let before = self.enriched_nodes.len();
        for function in (0..before).filter(|_| before > near.len() << scene.dimension) {
            if self.enriched_nodes[function] == ABSENT {
                self.enriched_nodes[function] = self.enriched_nodes[function % (1 << scene.dimension)];
            }
        }
        if before > near.len() << scene.dimension && near.len() + usize::from(scene.bounded) >= 2 {
            mesh.push_enriched_nodes(voxel, PeriodicImage::FLUX, &mut self.enriched_nodes);
        }
        blend.has_flux = self.enriched_nodes[before..].iter().any(|&enriched| enriched != ABSENT);
        self.enriched_nodes.truncate(before + (usize::from(blend.has_flux) << scene.dimension));
        blend.level_sets.clear();
        blend.level_sets.extend(near.iter().map(|other| scene.level_set(voxel, other.image)));
        for (level_set, other) in blend.level_sets.iter_mut().zip(near) {
            if let LevelSet::Placed(placed) = level_set
                && mesh.laws[mesh.law_of(other.image)].mean[(0, 0)]
                    < PARAMETERS.opening * mesh.matrix_at(voxel).mean[(0, 0)]
            {
                placed.open();
            }
        }
        blend.ramps.clear();
        blend.ramps.extend(near.iter().map(|other| other.ramp));
        blend.roles.clear();
        blend.roles.extend(near.iter().take_while(|_| !scene.roles.is_empty()).map(|other| scene.role(other.image)));
        blend.boundary_faces.clear();
        // A boundary face needs a weight only where a particle has one, and it would spoil the blend elsewhere.
        let reached = blend.ramps.iter().fold(0, |all, ramp| all | ramp);
        for axis in (0..scene.dimension).filter(|_| scene.bounded) {
            let lower = LOWER[axis];
            blend.boundary_faces.extend((voxel[axis] == 0).then_some((axis, 0.0, lower & reached)));
            blend.boundary_faces.extend((voxel[axis] + 1 == scene.voxels[axis]).then_some((
                axis,
                scene.sides[axis],
                !lower & reached,
            )));
        }
    }

    pub fn sample(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        self.enter(mesh, voxel, near);
        let corners = 1 << mesh.scene.dimension;
        let first_particle = self.enriched_nodes.len() - corners * (near.len() + usize::from(self.blend.has_flux));
        self.parts.resize_with(self.parts.len().max(near.len() + 1), Part::default);
        for (at, part) in self.parts[..=near.len()].iter_mut().enumerate() {
            (part.law, part.first, part.functions) = match at.checked_sub(1) {
                Some(particle) => (mesh.law_of(near[particle].image), first_particle + corners * particle, corners),
                None => {
                    (mesh.scene.matrix_law(voxel), 0, if first_particle > 0 { self.enriched_nodes.len() } else { 0 })
                }
            };
            part.own = part.first;
            if at > 0 && self.blend.is_blended(at - 1) {
                (part.first, part.functions) = (first_particle, corners * near.len());
            }
            part.volume = 0.0;
            part.gradients.clear();
            part.roots.clear();
        }
        self.quadrature.has_coats = mesh.has_coats;
        let skin = |own: &Near| {
            let skin = PeriodicImage { body: mesh.scene.role(own.image).bond?.0, ..own.image };
            near.iter().position(|other| other.image == skin)
        };
        self.skins.clear();
        self.skins.extend(near.iter().enumerate().map(|(at, own)| skin(own).filter(|&skin| skin < at).unwrap_or(at)));
        dispatch!(Level::new(), _ => match mesh.scene.dimension {
            2 => self.fill::<2>(mesh),
            _ => self.fill::<3>(mesh),
        });
        let (matrix, particles) = (&self.parts[0], near.iter().map(|other| mesh.law_behind(other.image)));
        self.pressure.project(&mesh.laws, (matrix.law, particles), (&matrix.gradients, &matrix.roots));
    }

    /// Finds the springs of the voxel that was sampled.
    pub fn sample_springs(&mut self, mesh: &EmbeddedMesh, voxel: [usize; 3], near: &[Near]) {
        let Self { quadrature, blend, springs, .. } = self;
        springs.clear();
        for (at, role) in blend.roles.iter().enumerate() {
            let Some((skin, given)) = role.bond else { continue };
            let place = |body: &dyn Fn(&Near) -> bool| {
                near.iter().position(|other| other.image.shift == near[at].image.shift && body(other))
            };
            let Some(skin) = place(&|other| other.image.body == skin) else { continue };
            let is_coat = |other: &Near| {
                Some(mesh.scene.role(other.image))
                    .is_some_and(|own| own.kind == Kind::Coat && own.particle == role.particle)
            };
            let coat = place(&is_coat).filter(|_| blend.roles[skin].medium == Medium::Coat);
            let around = coat.map_or(mesh.matrix_at(voxel), |coat| &mesh.laws[mesh.law_of(near[coat].image)]);
            let within = &mesh.laws[mesh.law_of(near[at].image)];
            let least = mesh.scene.softest_springs(role.particle) * around.tensor().diagonal().min();
            let most = PARAMETERS.springs[1] * around.mean[(0, 0)].min(within.mean[(0, 0)]);
            let stiffness = given.map(|stiffness| (stiffness / mesh.unit).max(least).min(most));
            let is_covered = |point: &Point| {
                let mut others =
                    (0..near.len()).filter(|&other| other != at && blend.roles[other].medium == Medium::None);
                others.any(|other| blend.level_sets[other].distance(point).0 < 0.0)
            };
            quadrature.run_surface(
                &blend.level_sets[at],
                mesh.scene.sides,
                mesh.scene.dimension,
                |point, normal, area| {
                    let spring =
                        Spring { sides: [skin, at], point: *point, normal, stiffness: stiffness.map(|own| own * area) };
                    springs.extend((!mesh.scene.touching || !is_covered(point)).then_some(spring));
                },
            );
        }
    }

    #[inline(always)]
    fn fill<const D: usize>(&mut self, mesh: &EmbeddedMesh) {
        let Self { quadrature, blend, parts, pressure, .. } = self;
        let (sides, level_sets) = (mesh.scene.sides, blend.level_sets.clone());
        let has_pressure = parts[0].functions > 0 && mesh.laws[parts[0].law].bulk_excess() > 0.0;
        pressure.points.clear();
        quadrature.run(
            &level_sets,
            sides,
            D,
            #[inline(always)]
            |owner, point, weight| {
                let part = &mut parts[owner.map_or(0, |level_set| level_set + 1)];
                part.volume += weight;
                if part.functions == 0 {
                    return;
                }
                let (root, shape_functions) = (weight.sqrt(), shape_functions(point, &sides, D));
                part.roots.push(root);
                if owner.is_some_and(|owner| !blend.is_blended(owner)) {
                    return (0..D).for_each(|axis| {
                        part.gradients.extend(shape_functions[axis + 1][..1 << D].iter().map(|slope| root * slope))
                    });
                }
                if let Some(coat) = owner {
                    blend.in_coat(coat, point, &shape_functions);
                } else {
                    let film = blend.at(point, &shape_functions);
                    pressure.points.extend(has_pressure.then_some((*point, film)));
                }
                for axis in 0..D {
                    // grad (s N) = s grad N + N grad s
                    for Weight { value: share, gradient } in &blend.shares {
                        let (share, slope, mut values) = (root * share, root * gradient[axis], [0.0; 8]);
                        for corner in 0..1 << D {
                            values[corner] =
                                share * shape_functions[axis + 1][corner] + slope * shape_functions[0][corner];
                        }
                        part.gradients.extend_from_slice(&values[..1 << D]);
                    }
                }
            },
        );
        parts[..=level_sets.len()].iter_mut().for_each(|part| part.finish(D));
        if has_pressure {
            self.integrate_by_faces::<D>(&level_sets, sides);
        }
    }

    /// Takes the matrix's integrals from the divergence theorem: `int grad N = int N n` over the voxel's faces, less
    /// the particles' integrals. Neighbours share those faces' points, so a uniform stress causes no force whatever the
    /// error of the quadrature, which `K / G` would magnify. The field that is continuous with the matrix's is a skin's,
    /// so that stands in for its particle's.
    #[inline(always)]
    fn integrate_by_faces<const D: usize>(&mut self, level_sets: &[LevelSet], sides: Point) {
        let Self { quadrature, blend, parts, skins, .. } = self;
        let (matrix, particles) = parts[..=level_sets.len()].split_at_mut(1);
        let Part { integrals, sums, functions, volume, .. } = &mut matrix[0];
        *volume = volume.max(PARAMETERS.sliver);
        integrals.fill(0.0);
        for (axis, integrals) in integrals.chunks_exact_mut(*functions).enumerate() {
            for (upper, sign) in [(false, -1.0), (true, 1.0)] {
                quadrature.run_face(
                    level_sets,
                    sides,
                    D,
                    (axis, upper),
                    #[inline(always)]
                    |owner, point, area| {
                        let shape_functions = shape_functions(point, &sides, D);
                        let mut add = |enrichment: usize, share: f64| {
                            let sums = integrals[enrichment << D..][..1 << D].iter_mut();
                            sums.zip(shape_functions[0]).for_each(|(sum, shape)| *sum += sign * area * share * shape);
                        };
                        match owner {
                            Some(coat) if blend.is_blended(coat) => blend.in_coat(coat, point, &shape_functions),
                            Some(owner) => return add(1 + skins[owner], 1.0),
                            None => _ = blend.at(point, &shape_functions),
                        }
                        (usize::from(owner.is_some())..)
                            .zip(&blend.shares)
                            .for_each(|(at, share)| add(at, share.value));
                    },
                );
            }
            for (at, (particle, skin)) in particles.iter().zip(&*skins).enumerate() {
                let own = &particle.integrals[axis * particle.functions..][..particle.functions];
                integrals[particle.first - ((at - skin) << D)..].iter_mut().zip(own).for_each(|(sum, own)| *sum -= own);
            }
        }
        // A coat's blend is integrated only roughly, and a sliver that took on that error would lock. So it keeps its own sums.
        let coats: f64 = (0..particles.len()).filter(|&at| blend.is_blended(at)).map(|at| particles[at].volume).sum();
        let share = 1.0 - *volume / (*volume + PARAMETERS.sliver_beside_coats * coats);
        integrals.iter_mut().zip(&*sums).for_each(|(integral, sum)| *integral += share * (sum - *integral));
    }
}
