//! Bodies and their phases on a grid, as the solver sees them.

use std::ops::Deref;

use super::numbering::Numbering;
use super::occupancy::{Near, Occupancy};
use super::scene::Scene;
use crate::fem::boundary::Supports;
use crate::fem::materials::Materials;
use crate::model::geometry::body::Image;
use crate::physics::Law;

pub struct EmbeddedMesh {
    /// With B-bar laws.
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

impl EmbeddedMesh {
    pub fn new(scene: Scene, laws: &[Law]) -> Self {
        let materials = Materials::new(laws, &scene.sides.as_slice()[..scene.dimension], [0, 1, 2]);
        let solid: Vec<bool> = laws.iter().map(|law| !law.is_void()).collect();
        let occupancy = Occupancy::new(&scene, &solid);
        let numbering = Numbering::new(&scene, &occupancy, &solid);
        Self { materials, scene, occupancy, numbering }
    }

    pub fn law_of(&self, image: Image) -> usize {
        self.scene.laws[image.body as usize].into()
    }

    pub fn matrix_at(&self, voxel: [usize; 3]) -> &Law {
        &self.laws[self.scene.matrix_law(voxel)]
    }

    pub fn contents(&self, voxel: [usize; 3]) -> Contents<'_> {
        match self.occupancy.near(voxel) {
            [] => Contents::Plain(Image::MATRIX, self.scene.matrix_law(voxel)),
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

    /// The same for all fields of a blended voxel. The matrix's comes first, unless that is void.
    pub fn push_blended_points(&self, voxel: [usize; 3], near: &[Near], points: &mut Vec<u32>) {
        if !self.matrix_at(voxel).is_void() && !near[0].fills {
            self.push_points(voxel, Image::MATRIX, points);
        }
        near.iter().for_each(|own| self.push_points(voxel, own.image, points));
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
