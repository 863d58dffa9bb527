//! What displacements do in the parts of blended voxels, for the fields and the error bar.

use nalgebra::{DMatrix, Matrix6, Vector6};

use super::mesh::EmbeddedMesh;

/// Of one part that has some volume.
pub struct Moments {
    /// Zero for the matrix, and else one more than its image's place among those near.
    pub part: usize,
    pub law: usize,
    pub volume: f64,
    pub confinement: f64,
    /// The mean of each displacement's strain.
    pub strains: Vec<Vector6<f64>>,
    /// The integrals of the products of what varies about those, under the question's tensor.
    pub variance: DMatrix<f64>,
}

impl Moments {
    pub fn at_rest(part: usize, law: usize, volume: f64, cases: usize) -> Self {
        Self {
            part,
            law,
            volume,
            confinement: 0.0,
            strains: vec![Vector6::zeros(); cases],
            variance: DMatrix::zeros(cases, cases),
        }
    }
}

/// Which moments are wanted.
pub struct Question<'a> {
    pub mesh: &'a EmbeddedMesh,
    pub cases: usize,
    /// An unknown of a case's displacement.
    pub value: &'a (dyn Fn(usize, usize) -> f64 + Sync),
    pub is_wanted: &'a (dyn Fn([usize; 3]) -> bool + Sync),
    /// If so, only the matrix counts, and only its dilatation. Otherwise the variance is each part's energy.
    pub of_dilatation: bool,
}

impl Question<'_> {
    /// As [`super::element::Integrator::tensors`].
    pub fn tensors(&self, law: usize) -> [Matrix6<f64>; 3] {
        let (law, zero) = (&self.mesh.laws[law], Matrix6::zeros());
        match self.of_dilatation {
            true => [Matrix6::from_fn(|row, column| f64::from(row.max(column) < 3)), zero, zero],
            false => [law.varying, law.mean - law.varying, zero],
        }
    }
}

/// The voxels whose moments were found elsewhere, x fastest. The host samples the others.
#[derive(Default)]
pub struct Answers(pub Vec<([usize; 3], Vec<Moments>)>);

impl Answers {
    pub fn of(&self, [x, y, z]: [usize; 3]) -> Option<&[Moments]> {
        let at = self.0.binary_search_by_key(&[z, y, x], |&([x, y, z], _)| [z, y, x]).ok()?;
        Some(&self.0[at].1)
    }
}

/// Answers what it can.
pub type Oracle<'a> = &'a dyn Fn(&Question) -> Answers;
