//! From the first coarse operator to the whole hierarchy.

use std::sync::Arc;

use nalgebra::SVector;
use rayon::prelude::*;

use super::basis::{CoarseBasis, STRIDE};
use super::coarsen::{Block, Bodies, times};
use super::helper::Helper;
use super::hierarchy::Fit;
use super::hierarchy::{CoarseLevel, Hierarchy, Smoother};
use super::matrix::Matrix;
use super::parameters::{COARSENING, SMOOTHER};
use super::sparse::Sparse;
use super::spectrum::largest_eigenvalue;
use super::{direct, pins, sparsify};
use crate::fem::layout::Layout;
use crate::physics::{Pointwise, specialize};
use crate::support::ranks::halo::Halo;
use crate::support::timing::stage;

/// The first coarse level, in which several nodes may share a basis function.
pub struct FirstLevel<'a> {
    pub operator: Sparse<f32>,
    /// Of the fine grid.
    pub layout: &'a Layout,
    pub spacing: &'a [f64],
    pub basis: &'a CoarseBasis,
    pub halo: Halo,
    /// The basis function and the grain of each node.
    pub owners: Vec<u32>,
    pub grains: Vec<u32>,
    /// Whether the cell has Dirichlet conditions.
    pub bounded: bool,
    pub has_voids: bool,
    pub contrast: f64,
}

impl FirstLevel<'_> {
    /// With `compact`, the largest matrices take less memory and a little more arithmetic.
    pub fn into_hierarchy(self, compact: bool, helper: &mut dyn Helper) -> Hierarchy {
        let (space, contrast) = (self.layout.space(), self.contrast);
        // Parts that hinge in a void have no binder to hide the couplings that sparsification drops.
        let binder = if self.has_voids || space.dimension == 2 { 0.0 } else { STRIDE as f64 / contrast };
        let is_halved = compact && contrast <= SMOOTHER.half_contrast;
        let (levels, halos) = stage("lower levels", || {
            specialize!(space, coarse_levels::<P, C, M>(self.bodies(), binder, [compact, is_halved], helper))
        });
        Hierarchy { space, levels, halos, factored: None, fit: Fit::Close }
    }

    fn bodies<const B: usize>(self) -> Bodies<f32, B> {
        let Self { operator: matrix, layout, spacing, basis, halo, owners, grains, bounded, .. } = self;
        let in_space = |place: [usize; 3]| -> [f64; 3] {
            std::array::from_fn(|axis| {
                spacing.get(axis).map_or(0.0, |side| side * place[layout.coordinate(axis)] as f64)
            })
        };
        let places: Vec<[usize; 3]> =
            owners.par_iter().with_min_len(4096).map(|&vertex| basis.place(vertex as usize)).collect();
        let diagonal_block = |(row, vertex): (usize, &[usize; 3])| {
            let constrained = bounded && basis.is_near_boundary(*vertex);
            // Away from Dirichlet DOFs a translation costs nothing, which gives the diagonal more exactly than it is
            // stored.
            let wanted = matrix.entries::<B, B>(row).filter(|&(column, _)| (column == row) == constrained);
            let sum: Block<B, B> = wanted.map(|(_, block)| block).sum();
            (sum + sum.transpose()) * if constrained { 0.5 } else { -0.5 }
        };
        let mut diagonal: Vec<Block<B, B>> =
            places.par_iter().enumerate().with_min_len(256).map(diagonal_block).collect();
        halo.fill(&mut diagonal, 1);
        let gross = diagonal.iter().map(|block| SVector::repeat(block.trace().abs())).collect();
        let centre =
            |vertex: &[usize; 3]| in_space([0, 1, 2].map(|at| layout.in_whole(at, basis.axes[at].peaks[vertex[at]])));
        let centres = places.par_iter().with_min_len(4096).map(centre).collect();
        // In a bounded cell nothing wraps.
        let period = if bounded { [f64::INFINITY; 3] } else { in_space(layout.whole().extent()) };
        let mut bodies =
            Bodies { space: layout.space(), matrix: matrix.into(), diagonal, gross, centres, period, grains, halo };
        if self.has_voids {
            pins::pin_free_parts(&mut bodies);
        }
        bodies
    }
}

fn is_last<T, const B: usize>(level: &Bodies<T, B>) -> bool {
    !level.halo.is_shared() && level.centres.len() <= COARSENING.direct_nodes.min(COARSENING.direct_unknowns / B)
}

/// Levels after the first are scaled so that their diagonal blocks are the identity, and then rounded. Also returns
/// [`Hierarchy::halos`].
fn coarse_levels<P: Pointwise, const B: usize, const M: usize>(
    first: Bodies<f32, B>,
    binder: f64,
    [compact, is_halved]: [bool; 2],
    helper: &mut dyn Helper,
) -> (Vec<CoarseLevel>, Vec<Halo>) {
    if is_last(&first) {
        let root = direct::inverse_root(&first, &vec![Block::identity(); first.centres.len()]);
        return (vec![CoarseLevel::new(None, root, compact)], Vec::new());
    }
    let inverses: Vec<SVector<f64, B>> = (first.diagonal.iter().zip(&first.gross))
        .map(|(block, gross)| block.diagonal().map(|entry| if entry > 1e-6 * gross[0] { 1.0 / entry } else { 0.0 }))
        .collect();
    let inverses = damp_crowded(&first.matrix, inverses);
    let inverse_diagonal: Vec<f32> = inverses.iter().flatten().map(|&entry| entry as f32).collect();
    let smoothed = |matrix, diagonal: &[Block<B, B>]| {
        stage("thinning and halving", || sparsify::smoothed_operator(matrix, diagonal, binder, is_halved))
    };
    // Made later, it can take the whole operator's place in memory.
    let early = helper.keeps_operators().then(|| smoothed(Arc::clone(&first.matrix), &first.diagonal));
    // For a scalar, that damping is Gershgorin's bound, and nearly tight.
    let (largest, aggregates) = match B {
        1 => (1.0, stage("aggregation", || first.aggregates(true))),
        _ => {
            let whole = Matrix::Single(Arc::clone(&first.matrix));
            largest_eigenvalue(helper, (0, early.as_ref().unwrap_or(&whole), &first.halo), &inverse_diagonal, || {
                first.aggregates(true)
            })
        }
    };
    let relax: Vec<_> =
        inverses.iter().map(|inverse| Block::from_diagonal(inverse) * (COARSENING.damping / largest)).collect();
    let (mut is_gathered, mut halos) =
        (aggregates.is_gathered, Vec::from_iter(first.halo.is_shared().then(|| first.halo.clone())));
    let (prolongation, mut bodies) = first.coarsen::<P, M>(aggregates, &relax);
    let operator = early.unwrap_or_else(|| smoothed(first.matrix, &first.diagonal));
    let mut scalings = bodies.scalings();
    let smoother = Smoother { operator, scale: inverse_diagonal.iter().map(|&d| d / largest as f32).collect() };
    let rounded = rescaled::<B, M>((&prolongation, &first.halo), |_| Block::identity(), &scalings);
    drop(prolongation);
    let mut levels = vec![CoarseLevel::new(Some(smoother), rounded, compact)];
    loop {
        if bodies.halo.is_shared() {
            halos.push(bodies.halo.clone());
            if is_gathered && bodies.halo.ranks.rank() > 0 {
                return (levels, halos);
            } else if is_gathered {
                bodies.halo = Halo::whole_of(bodies.centres.len());
            }
        }
        // The inverse of a scaling `F` is `F' D`.
        let unscalings: Vec<_> =
            scalings.iter().zip(&bodies.diagonal).map(|(scaling, block)| scaling.tr_mul(block)).collect();
        if is_last(&bodies) {
            levels.push(CoarseLevel::new(None, direct::inverse_root(&bodies, &unscalings), false));
            return (levels, halos);
        }
        let operator = Matrix::from(rescaled::<M, M>(
            (&bodies.matrix, &bodies.halo),
            |node| scalings[node].transpose(),
            &scalings,
        ));
        let (largest, aggregates) = largest_eigenvalue(
            helper,
            (levels.len(), &operator, &bodies.halo),
            &vec![1.0; operator.unknowns()],
            || bodies.aggregates(false),
        );
        let relax: Vec<_> =
            scalings.iter().map(|scaling| scaling * scaling.transpose() * (COARSENING.damping / largest)).collect();
        is_gathered = aggregates.is_gathered;
        let (prolongation, next) = bodies.coarsen::<P, M>(aggregates, &relax);
        scalings = next.scalings();
        let halo = std::mem::replace(&mut bodies, next).halo;
        let smoother = Smoother { scale: vec![1.0 / largest as f32; operator.unknowns()], operator };
        let rounded = rescaled::<M, M>((&prolongation, &halo), |node| unscalings[node], &scalings);
        levels.push(CoarseLevel::new(Some(smoother), rounded, false));
    }
}

/// Ghosts have no rows there.
fn rescaled<const R: usize, const C: usize>(
    (matrix, halo): (&Sparse<f64>, &Halo),
    left: impl Fn(usize) -> Block<R, R> + Send + Sync,
    right: &[Block<C, C>],
) -> Sparse<f32> {
    Sparse::build(
        (R, C),
        matrix.shape,
        || (),
        |(), row, out| {
            let left = left(row);
            for (column, block) in matrix.entries::<R, C>(row).take_while(|_| halo.own.contains(&row)) {
                out.push_rounded(column, &times(&times(&left, &block), &right[column]));
            }
        },
    )
}

/// The l1 scaling `1 / (D_i max(1, sum_j |A_ij| / sqrt(D_i D_j)))`. Without it, the few nodes whose couplings are large,
/// such as those of one small grain, would set the step length of all.
fn damp_crowded<const B: usize>(matrix: &Sparse<f32>, inverses: Vec<SVector<f64, B>>) -> Vec<SVector<f64, B>> {
    let roots: Vec<f32> = inverses.iter().map(|inverse| inverse.max().sqrt() as f32).collect();
    let damp = |(row, inverse): (usize, &SVector<f64, B>)| {
        let (columns, values) = matrix.row(row);
        let size = |(&column, block): (&u32, &[f32])| {
            block.iter().map(|entry| entry * entry).sum::<f32>().sqrt() * roots[column as usize]
        };
        let crowding = roots[row] * columns.iter().zip(values.chunks_exact(B * B)).map(size).sum::<f32>();
        inverse / f64::from(crowding.max(1.0))
    };
    inverses.par_iter().enumerate().with_min_len(256).map(damp).collect()
}
