//! Bodies and their phases on a grid, as the solver sees them.

use std::ops::Deref;

use super::numbering::{MATRIX, Numbering};
use super::occupancy::{Image, Near, Occupancy, Scene};
use super::parameters::PARAMETERS;
use crate::fem::boundary::Supports;
use crate::fem::materials::Materials;
use crate::model::geometry::body::Body;
use crate::model::geometry::polytope::Point;
use crate::model::geometry::{Particles, Shape};
use crate::physics::Law;

pub struct EmbeddedMesh {
    /// With B-bar laws. The matrix has the first.
    materials: Materials,
    pub scene: Scene,
    occupancy: Occupancy,
    pub numbering: Numbering,
}

impl Deref for EmbeddedMesh {
    type Target = Materials;

    fn deref(&self) -> &Materials {
        &self.materials
    }
}

/// What a voxel holds.
pub enum Contents<'a> {
    /// One field, and one law, which may be void.
    Plain(Image, usize),
    /// These images, and the matrix unless that is void.
    Blended(&'a [Near]),
}

impl Scene {
    /// `bodies` are those of the particles, and `voxels` the shape of the grid.
    pub fn of_particles(particles: &Particles, bodies: &[Body], voxels: [usize; 3], walled: bool) -> Self {
        let dimension = particles.dimension;
        let sides = Point::from_fn(|axis, _| f64::from(axis < dimension) * particles.cell[axis] / voxels[axis] as f64);
        let length = sides.rows(0, dimension).min();
        let scaled = |body: &Body| Body {
            form: body.form.scaled(length),
            bounds: body.bounds.map(|corner| corner / length),
            volume: body.volume / length.powi(dimension as i32),
            ..*body
        };
        let (laws, contact) = (particles.label_table().1, 2.0 * PARAMETERS.contact * length);
        Self {
            dimension,
            voxels,
            sides: sides / length,
            walled,
            bodies: bodies.iter().map(scaled).collect(),
            laws: bodies.iter().map(|body| laws[body.particle]).collect(),
            touching: if particles.shape == Shape::Voronoi {
                particles.film <= contact
            } else {
                !particles.close_pairs(contact).is_empty()
            },
        }
    }
}

impl EmbeddedMesh {
    pub fn new(scene: Scene, laws: &[Law]) -> Self {
        let materials = Materials::new(laws, &scene.sides.as_slice()[..scene.dimension], [0, 1, 2]);
        let occupancy = Occupancy::new(&scene, !laws[0].is_void());
        let numbering = Numbering::new(&scene, &occupancy, &laws.iter().map(|law| !law.is_void()).collect::<Vec<_>>());
        Self { materials, scene, occupancy, numbering }
    }

    pub fn law_of(&self, image: Image) -> usize {
        self.scene.laws.get(image.body as usize).map_or(0, |&law| law.into())
    }

    pub fn contents(&self, voxel: [usize; 3]) -> Contents<'_> {
        match self.occupancy.near(voxel) {
            [] => Contents::Plain(MATRIX, 0),
            [first, rest @ ..]
                if first.fills && rest.iter().all(|own| self.law_of(own.image) == self.law_of(first.image)) =>
            {
                Contents::Plain(first.image, self.law_of(first.image))
            }
            near => Contents::Blended(near),
        }
    }

    /// The law of all voxels around a node, if they are plain and have one.
    pub fn law_around(&self, node: [usize; 3]) -> Option<usize> {
        let voxels = (0..1 << self.scene.dimension).filter_map(|corner| self.scene.voxel_at(node, corner));
        let mut laws =
            voxels.map(|voxel| if let Contents::Plain(_, law) = self.contents(voxel) { Some(law) } else { None });
        laws.next()?.filter(|&first| laws.all(|law| law == Some(first)))
    }

    /// Appends the points at the corners of a voxel for one of its fields.
    pub fn push_points(&self, voxel: [usize; 3], field: Image, points: &mut Vec<u32>) {
        points.extend(
            (0..1 << self.scene.dimension)
                .map(|corner| self.numbering.point(self.scene.at_corner(voxel, corner, field))),
        );
    }

    /// The points in a vector, which is padded for the backends' sake.
    pub fn padded_points(&self) -> usize {
        self.numbering.len.max(1).next_multiple_of(crate::fem::layout::LANES)
    }

    /// For each point, a bit per unknown that the supports fix.
    pub fn fixed(&self, supports: Supports) -> Vec<u8> {
        let mut fixed = vec![0; self.padded_points()];
        for &(point, axes) in &self.numbering.held {
            (0..3).filter(|axis| axes >> axis & 1 == 1).for_each(|axis| fixed[point as usize] |= supports.0[axis]);
        }
        fixed
    }

    /// About how many bytes a solve will take.
    pub fn expected_bytes(&self) -> u64 {
        let (space, stencil) = (self.space, 3_u64.pow(self.scene.dimension as u32));
        let (unknowns, cases) = (space.unknowns() as u64, space.measures().len().next_multiple_of(4) as u64);
        let squares = self
            .numbering
            .all_nodes()
            .map(|node| self.numbering.points(node).len() as u64)
            .filter(|&points| points > 1);
        let blocks = squares.map(|points| points * points * stencil * 3 / 5).sum::<u64>();
        // The coarse levels add a third, and the vectors are ten of each load case.
        blocks * 4 * (unknowns * unknowns + 1) * 4 / 3
            + self.numbering.len as u64 * (4 * stencil + 100 + 40 * unknowns * cases)
    }
}
