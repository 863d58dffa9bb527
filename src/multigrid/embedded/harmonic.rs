//! Basis functions that are in equilibrium within each coarse element: `P = P_0 - inv(K_II) (K P_0)_I` on the nodes `I`
//! that are its alone. They keep their support, and no longer squeeze the matrix.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, Par};
use fearless_simd::{Level, dispatch};

use super::local::LocalProblem;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::parameters::PARAMETERS;
use crate::fem::layout::Layout;
use crate::fem::operator::Operator;
use crate::model::geometry::body::PeriodicImage;
use crate::multigrid::basis::CoarseBasis;
use crate::multigrid::coarsen::Block;
use crate::multigrid::parameters::COARSENING;
use crate::multigrid::sparse::{RowSum, RowWriter, Sparse};
use crate::physics::Law;
use crate::support::queue;

/// The nodes of a coarse element that no other has, along x, y and z.
pub type Interior = [Range<usize>; 3];

pub fn coarse_elements(layout: &Layout, basis: &CoarseBasis, bounded: bool) -> Vec<Interior> {
    let [xs, ys, zs] = [0, 1, 2].map(|axis| {
        if axis == layout.dimension {
            return Vec::from_iter(std::iter::once(0..1));
        }
        let along = &basis.axes[layout.coordinate(axis)];
        let is_face = |node: usize| usize::from(bounded && (node == 0 || node + 1 == along.nodes));
        let ends = along.peaks.windows(2).take(along.len() - usize::from(bounded));
        ends.map(|ends| ends[0] + 1 - is_face(ends[0])..ends[1] + is_face(ends[1])).collect()
    });
    let layers = zs.iter().flat_map(|z| ys.iter().map(move |y| (y, z)));
    layers.flat_map(|(y, z)| xs.iter().map(move |x| [x, y, z].map(Range::clone))).collect()
}

/// What the extension changes in one coarse element.
struct Extension {
    enriched_nodes: Vec<usize>,
    /// Those whose functions cause a force inside.
    coarse_nodes: Vec<usize>,
    /// `X = inv(K_II) B` for `B = (K P_0)_I`, column-major.
    corrections: Vec<f32>,
    /// `B' X`, the energy that it releases.
    released: Mat<f64>,
}

#[inline(always)]
fn extension<const C: usize>(
    (mesh, operator, free): (&EmbeddedMesh, &impl Operator, &[f32]),
    [xs, ys, zs]: &Interior,
    plain: &Sparse<f32>,
    (local, places): &mut (LocalProblem, Vec<u32>),
) -> Extension {
    local.clear();
    for (y, z) in zs.clone().flat_map(|z| ys.clone().map(move |y| (y, z))) {
        xs.clone().for_each(|x| _ = local.add(mesh.numbering.enriched_nodes([x, y, z])));
    }
    let (size, mut coarse_nodes, mut forces) = (local.nodes.len() * C, Vec::new(), Vec::new());
    places.resize(plain.shape.columns, 0);
    for (row, &enriched) in local.nodes.iter().enumerate() {
        operator.for_each_coupling::<C>(
            enriched,
            #[inline(always)]
            |column, block| {
                let (nodes, weights) = plain.row(column);
                for (&node, &weight) in nodes.iter().zip(weights) {
                    let place = &mut places[node as usize];
                    if *place == 0 {
                        coarse_nodes.push(node as usize);
                        forces.resize(coarse_nodes.len() * C * size, 0.0);
                        *place = coarse_nodes.len() as u32;
                    }
                    for trial in 0..C {
                        let sums = &mut forces[((*place as usize - 1) * C + trial) * size + row * C..][..C];
                        let weight = f64::from(weight * free[column * C + trial]);
                        (0..C).for_each(|test| {
                            sums[test] += weight * block[trial][test] * f64::from(free[enriched * C + test])
                        });
                    }
                }
            },
        );
    }
    coarse_nodes.iter().for_each(|&node| places[node] = 0);
    let (width, enriched_nodes) = (coarse_nodes.len() * C, local.nodes.clone());
    let root = local.factor::<C>(operator, free, COARSENING.interior_margin);
    let (mut solved, mut released) =
        (MatMut::from_column_major_slice_mut(&mut forces, size, width), Mat::zeros(width, width));
    solve_lower_triangular_in_place(root, solved.as_mut(), Par::Seq);
    matmul(released.as_mut(), Accum::Replace, solved.as_ref().transpose(), solved.as_ref(), 1.0, Par::Seq);
    solve_upper_triangular_in_place(root.transpose(), solved, Par::Seq);
    Extension {
        enriched_nodes,
        coarse_nodes,
        corrections: forces.iter().map(|&value| value as f32).collect(),
        released,
    }
}

/// From the `plain` prolongation and its Galerkin `product`, the harmonic one and its own: `P_0' K P_0 - sum B' X`.
/// That gains the springs of `Coarsening::bulk_spring` between multilinear functions of the same of `bodies`.
pub fn extend<const C: usize>(
    fine: (&EmbeddedMesh, &impl Operator, &[f32]),
    interiors: &[Interior],
    (plain, bodies): (&Sparse<f32>, &[u32]),
    product: Sparse<f64>,
) -> (Sparse<f32>, Sparse<f64>) {
    let solve =
        |space: &mut _, at: usize| dispatch!(Level::new(), _ => extension::<C>(fine, &interiors[at], plain, space));
    let extensions = queue::map(interiors.len(), &mut queue::spaces(interiors.len()), solve);
    let (coarse, mut of_fine) = (plain.shape.columns, vec![None; plain.shape.rows]);
    let mut of_coarse = vec![Vec::new(); coarse];
    for (number, extension) in (0_u32..).zip(&extensions) {
        (0_u32..).zip(&extension.enriched_nodes).for_each(|(at, &node)| of_fine[node] = Some([number, at]));
        (0_u32..).zip(&extension.coarse_nodes).for_each(|(at, &node)| of_coarse[node].push([number, at]));
    }
    let locate = |[number, at]: [u32; 2]| (&extensions[number as usize], at as usize * C);
    let prolong = |sums: &mut RowSum<Block<C, C>>, row: usize, out: &mut RowWriter<f32>| {
        plain.entries::<1, 1>(row).for_each(|(node, weight)| sums.add(node, Block::identity() * weight[0]));
        if let Some((extension, first)) = of_fine[row].map(locate) {
            let size = extension.enriched_nodes.len() * C;
            for (&node, columns) in extension.coarse_nodes.iter().zip(extension.corrections.chunks_exact(C * size)) {
                sums.add(node, Block::from_fn(|test, trial| -f64::from(columns[trial * size + first + test])));
            }
        }
        sums.drain().for_each(|(node, block)| out.push_rounded(node, &block));
    };
    let locking = fine.0.laws.iter().filter(|law| law.bulk_ratio() > PARAMETERS.locking);
    let (share, bulk) = (COARSENING.bulk_spring, locking.map(Law::bulk_excess).fold(0.0, f64::max));
    let relieve = |sums: &mut RowSum<Block<C, C>>, row: usize, out: &mut RowWriter<f64>| {
        product.entries::<C, C>(row).for_each(|(node, block)| sums.add(node, block));
        for (extension, first) in of_coarse[row].iter().copied().map(locate) {
            for (at, &node) in extension.coarse_nodes.iter().enumerate() {
                sums.add(node, Block::from_fn(|test, trial| -extension.released[(at * C + trial, first + test)]));
            }
        }
        let is_flux = bodies.get(row) == Some(&PeriodicImage::FLUX.body);
        let spring = |(node, block): &(usize, Block<C, C>)| match bodies
            .get(row)
            .filter(|&body| bodies.get(*node) == Some(body))
        {
            Some(_) if is_flux => f64::from(*node == row) * share * block.amax(),
            Some(_) => f64::from(*node != row) * share * block.amax().min(bulk),
            None => 0.0,
        };
        let blocks = Vec::from_iter(sums.drain_sorted());
        let springs: f64 = blocks.iter().map(spring).sum();
        for entry in &blocks {
            let stiffer = if entry.0 == row { springs } else { -spring(entry) };
            out.push(entry.0, (entry.1 + Block::<C, C>::identity() * stiffer).as_slice());
        }
    };
    (
        Sparse::build((C, C), plain.shape, || RowSum::new(coarse), prolong),
        Sparse::build((C, C), product.shape, || RowSum::new(coarse), relieve),
    )
}
