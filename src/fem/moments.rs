//! What the unit strains' displacements give without a further solve: the tensor's derivatives, and the solid's dilatation.
//!
//! The energy is stationary, so `dC_ij = <(e_i + grad u_i) : dc : (e_j + grad u_j)>` for any change `dc` of a law.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, DVector, Matrix6, Vector6};
use rayon::prelude::*;

use super::boundary::load_groups;
use super::element::{mean_strain_matrix, stiffness_matrix};
use super::materials::Materials;
use super::mesh::Mesh;
use crate::model::settings::Boundary;
use crate::physics::Law;
use crate::support::buffer::{Buffer, dot};

/// The elements that a thread sorts by their law, and those that go through one product.
const RUN: usize = 1 << 13;
const BATCH: usize = 64;
/// A mode of an element matrix below this share of the largest is a rigid motion.
const RIGID: f64 = 1e-11;

/// A change of one law, in the unit and the axes of its [`Materials`].
pub struct Variation {
    pub law: usize,
    pub change: Law,
}

/// Sums over elements. Only the first rows and columns count, one for each load case.
#[derive(Default)]
pub struct Moments {
    /// Parts of the energy products under each variation, with its number.
    pub products: Vec<(usize, Matrix6<f64>)>,
    /// Of all that is not void.
    pub dilatation: Vector6<f64>,
}

impl Moments {
    pub fn add(&mut self, variation: usize, products: Matrix6<f64>) {
        match self.products.iter_mut().rev().find(|(known, _)| *known == variation) {
            Some((_, sum)) => *sum += products,
            None => self.products.push((variation, products)),
        }
    }

    pub fn join(mut self, other: Self) -> Self {
        self.products.extend(other.products);
        Self { dilatation: self.dilatation + other.dilatation, ..self }
    }
}

/// The numbers of each law's variations.
pub fn by_law(materials: &Materials, variations: &[Variation]) -> Vec<Vec<usize>> {
    let mut numbers = vec![Vec::new(); materials.laws.len()];
    variations.iter().enumerate().for_each(|(at, variation)| numbers[variation.law].push(at));
    numbers
}

/// `L` with its sign, such that the sum of `sign L' L` is the matrix.
fn factors(matrix: DMatrix<f64>) -> Vec<(f64, DMatrix<f64>)> {
    let eigen = matrix.symmetric_eigen();
    let (least, size) = (RIGID * eigen.eigenvalues.amax(), eigen.eigenvalues.len());
    let of_sign = |sign: f64| {
        let modes = Vec::from_iter((0..size).filter(|&mode| sign * eigen.eigenvalues[mode] > least));
        let entry =
            |row: usize, dof| eigen.eigenvalues[modes[row]].abs().sqrt() * eigen.eigenvectors[(dof, modes[row])];
        (sign, DMatrix::from_fn(modes.len(), size, entry))
    };
    [1.0, -1.0].into_iter().map(of_sign).filter(|(_, factor)| !factor.is_empty()).collect()
}

/// Over the `count` elements that are of one law. `places` finds an element's `[corner][component]` in a vector.
pub fn of_uncut(
    (materials, variations): (&Materials, &[Variation]),
    displacements: &[Buffer<f32>],
    (count, law_of): (usize, impl Fn(usize) -> Option<usize> + Sync),
    places: impl Fn(usize, &mut Vec<usize>) + Sync,
) -> Moments {
    let (space, numbers, cases) = (materials.space, by_law(materials, variations), displacements.len());
    let loads = load_groups(Boundary::Periodic, space, materials.axes, false).remove(0).loads;
    let imposed = Vec::from_iter(loads.iter().map(|&load| materials.imposed(load, &materials.laws[0])));
    let factored = |variation: &Variation| factors(stiffness_matrix(&variation.change, &materials.spacing));
    let (factored, size): (Vec<_>, _) = (variations.par_iter().map(factored).collect(), imposed[0].len());
    let trace: DVector<f64> = mean_strain_matrix(space, &materials.spacing).rows(0, space.dimension).row_sum_tr();
    let run = |run: usize| {
        let solid = |element| law_of(element).filter(|&law| !materials.laws[law].is_void()).map(|law| (law, element));
        let mut elements = Vec::from_iter((run * RUN..count.min((run + 1) * RUN)).filter_map(solid));
        elements.sort_by_key(|&(law, _)| law);
        let (mut moments, mut dofs, mut values, mut modes) = (Moments::default(), Vec::new(), Vec::new(), Vec::new());
        for batch in elements.chunk_by(|one, next| one.0 == next.0).flat_map(|alike| alike.chunks(BATCH)) {
            dofs.clear();
            batch.iter().for_each(|&(_, element)| places(element, &mut dofs));
            // `[case][element][dof]`
            values.clear();
            for (case, (displacement, imposed)) in displacements.iter().zip(&imposed).enumerate() {
                for element in dofs.chunks_exact(size) {
                    let start = values.len();
                    values.extend(
                        element.iter().zip(imposed.as_slice()).map(|(&at, own)| f64::from(displacement[at]) + own),
                    );
                    moments.dilatation[case] += dot(&values[start..], trace.as_slice());
                }
            }
            let values = MatRef::from_column_major_slice(&values, size, cases * batch.len());
            for &number in &numbers[batch[0].0] {
                for (sign, factor) in &factored[number] {
                    let (rank, mut products) = (factor.nrows(), Matrix6::zeros());
                    modes.resize(rank * values.ncols(), 0.0);
                    let target = MatMut::from_column_major_slice_mut(&mut modes, rank, values.ncols());
                    let factor = MatRef::from_column_major_slice(factor.as_slice(), rank, size);
                    matmul(target, Accum::Replace, factor, values, 1.0, Par::Seq);
                    let of_case = Vec::from_iter(modes.chunks_exact(rank * batch.len()));
                    for (one, other) in (0..cases).flat_map(|one| (0..=one).map(move |other| (one, other))) {
                        let product = sign * dot(of_case[one], of_case[other]);
                        (products[(one, other)], products[(other, one)]) = (product, product);
                    }
                    moments.add(number, products);
                }
            }
        }
        moments
    };
    let runs: Vec<Moments> = (0..count.div_ceil(RUN)).into_par_iter().map(run).collect();
    runs.into_iter().fold(Moments::default(), Moments::join)
}

pub fn of_voxels(mesh: &Mesh, variations: &[Variation], displacements: &[Buffer<f32>]) -> Moments {
    let layout = &mesh.layout;
    let places = |element: usize, places: &mut Vec<usize>| {
        let line = element / layout.columns;
        places.extend(layout.unknowns_of([element % layout.columns, line % layout.rows, line / layout.rows]));
    };
    let own = mesh.own_elements();
    let law_of = |element: usize| own.contains(&element).then(|| mesh.phases[element].into());
    let Moments { products, mut dilatation } = of_uncut((mesh, variations), displacements, (own.end, law_of), places);
    let mut sums = vec![Matrix6::zeros(); variations.len()];
    products.into_iter().for_each(|(variation, products)| sums[variation] += products);
    mesh.ranks().add_up(&mut sums);
    mesh.ranks().add_up(dilatation.as_mut_slice());
    Moments { products: sums.into_iter().enumerate().collect(), dilatation }
}
