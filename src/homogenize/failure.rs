//! The effective strains by which Pistoia's criterion judges a specimen.

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::fem::boundary::Load;
use crate::fem::element::mean_strain_matrix;
use crate::fem::mesh::Mesh;
use crate::model::material::Phase;

/// `u' K u` for an element of `N` unknowns.
#[inline(always)]
fn energy<const N: usize>(matrix: &DMatrix<f64>, moved: impl Iterator<Item = f64>) -> f64 {
    let (mut local, mut force) = ([0.0; N], [0.0; N]);
    moved.enumerate().for_each(|(at, moved)| local[at] = moved);
    for (column, moved) in matrix.as_slice().as_chunks::<N>().0.iter().zip(local) {
        (0..N).for_each(|row| force[row] += column[row] * moved);
    }
    crate::support::buffer::dot(&local, &force)
}

/// `sqrt(2 U / E)` in each solid voxel, under a unit strain along `axis`. `phases` are those of the laws. `U` is the mean
/// over the voxel, or that `at_centre`.
pub fn effective_strains(
    (mesh, phases): (&Mesh, &[&Phase]),
    displacement: &[f32],
    axis: usize,
    at_centre: bool,
) -> Vec<f32> {
    let young =
        |phase: &&Phase| Some(phase.stiffness().try_inverse()?[(axis, axis)].recip()).filter(|_| !phase.is_fluid());
    let (moduli, layout) = (Vec::from_iter(phases.iter().map(young)), &mesh.layout);
    let imposed = mesh.imposed(Load::Strain(mesh.axes[axis], mesh.axes[axis]), &mesh.laws[0]);
    let to_centre = mean_strain_matrix(mesh.space, &mesh.spacing);
    let matrices = match at_centre {
        false => mesh.matrices.clone(),
        true => mesh.laws.iter().map(|law| to_centre.tr_mul(&law.tensor()) * &to_centre).collect(),
    };
    let line = |line: usize| {
        let (row, layer, mut strains) = (line % layout.rows, line / layout.rows, Vec::new());
        dispatch!(Level::new(), _ => for (x, &law) in mesh.line(row, layer).iter().enumerate() {
            let Some(&Some(young)) = moduli.get(usize::from(law)) else { continue };
            let (matrix, places) = (&matrices[usize::from(law)], layout.unknowns_of([x, row, layer]));
            let moved = places.enumerate().map(|(at, place)| f64::from(displacement[place]) + imposed[at]);
            let energy = if layout.dimension == 3 { energy::<24>(matrix, moved) } else { energy::<8>(matrix, moved) };
            strains.push((mesh.unit * energy / young).max(0.0).sqrt() as f32);
        });
        strains
    };
    (0..layout.rows * layout.layers).into_par_iter().flat_map_iter(line).collect()
}

/// The value that this `share` of them stays below, interpolated between neighbours.
pub fn quantile(mut values: Vec<f32>, share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let rank = share * last as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(rank as usize, f32::total_cmp);
    f64::from(low) + rank.fract() * f64::from(above.iter().copied().reduce(f32::min).unwrap_or(low) - low)
}
