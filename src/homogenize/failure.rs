//! The effective strains by which Pistoia's criterion judges a specimen.

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::fem::boundary::Load;
use crate::fem::element::mean_strain_matrix;
use crate::fem::mesh::Mesh;
use crate::model::material::Phase;
use crate::support::ranks::Ranks;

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

/// `sqrt(2 U / E)` in each of this rank's solid voxels, under a unit strain along `axis`. `phases` are those of the laws. `U` is the mean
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
            strains.push((mesh.unit * energy / young).max(0.0).sqrt().abs() as f32);
        });
        strains
    };
    (layout.rows * layout.own().start..layout.rows * layout.own().end).into_par_iter().flat_map_iter(line).collect()
}

/// Of the values of all ranks, which are not negative, the one with so many below it. Their bits are in their order, so
/// two histograms of half the bits find it.
fn nth(values: &[f32], mut below: u64, ranks: &Ranks) -> f32 {
    let mut bits = 0;
    for shift in [16, 0] {
        let tally = |mut counts: Vec<u64>, run: &[f32]| {
            let leading = run.iter().map(|value| u64::from(value.to_bits()) >> shift);
            leading.filter(|own| own >> 16 == bits).for_each(|own| counts[usize::from(own as u16)] += 1);
            counts
        };
        let (empty, share) = (|| vec![0; 1 << 16], values.len().div_ceil(rayon::current_num_threads()).max(1 << 20));
        let add = |one: Vec<u64>, other: Vec<u64>| one.iter().zip(other).map(|(one, other)| one + other).collect();
        let mut counts = values.par_chunks(share).map(|run| tally(empty(), run)).reduce_with(add).unwrap_or_else(empty);
        ranks.add_up(&mut counts);
        let passed = counts.iter().take_while(|&&count| below.checked_sub(count).map(|rest| below = rest).is_some());
        bits = bits << 16 | passed.count() as u64;
    }
    f32::from_bits(bits as u32)
}

/// The value that this `share` of them stays below, interpolated between neighbours.
pub fn quantile(values: &[f32], share: f64, ranks: &Ranks) -> f64 {
    let Some(last) = ranks.sum(values.len() as u64).checked_sub(1) else { return f64::NAN };
    let place = share * last as f64;
    let [low, high] = [place as u64, last.min(place as u64 + 1)].map(|below| nth(values, below, ranks));
    f64::from(low) + place.fract() * f64::from(high - low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_lies_between_its_neighbours() {
        let values = Vec::from_iter((0..=1000).map(|at| (at * 17 % 1001) as f32 + 4096.0));
        let at = |share| quantile(&values, share, &Ranks::default());
        assert_eq!([at(0.0), at(0.25), at(0.5 + 1.0 / 2048.0), at(1.0)], [4096.0, 4346.0, 4596.48828125, 5096.0]);
        assert!(quantile(&[], 0.5, &Ranks::default()).is_nan());
    }
}
