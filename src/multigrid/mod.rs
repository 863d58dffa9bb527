//! The multigrid hierarchy, built on the CPU for every backend.
//!
//! Level 0 is the first coarse one: hats four elements apart, split between grains. Smoothed aggregation makes the
//! rest, and the last is solved directly.

mod aggregate;
mod bits;
mod coarsen;
pub mod cycle;
mod direct;
mod factor;
mod galerkin;
mod grains;
pub mod hats;
pub mod matrix;
pub mod pieces;
mod pins;
pub mod product;
pub mod sparse;
mod spectrum;
mod thin;

use std::sync::Arc;

use nalgebra::SVector;
use rayon::prelude::*;

use crate::fem::boundary::Supports;
use crate::fem::mesh::Mesh;
use crate::support::error::Result;
use coarsen::{Block, Bodies, times};
use matrix::{Halved, Matrix, Transposed};
use pieces::Pieces;
use sparse::Sparse;

/// Unknowns from which a level is solved directly.
const DIRECT: usize = 300;
/// The peak of the set-up, for each value of the first coarse operator.
const SET_UP_BYTES: u64 = 10;
/// Past this contrast, half precision would blur the rotations of grains.
const HALF_CONTRAST: f64 = 1e6;
/// The relaxation that softens an interpolation, over the largest eigenvalue.
const DAMPING: f64 = 1.7;

pub struct Hierarchy {
    pub pieces: Pieces,
    /// The last level is the space of the direct solver's factors, where the operator is the identity.
    pub levels: Vec<CoarseLevel>,
}

pub struct CoarseLevel {
    /// `None` where `interpolation` times its transpose is already the level's inverse.
    pub smoother: Option<Smoother>,
    /// From the next level to this one, and its transpose.
    pub interpolation: Matrix,
    pub restriction: Matrix,
}

pub struct Smoother {
    pub operator: Matrix,
    /// The inverse diagonal, scaled so that its product with the operator has no eigenvalue above one.
    pub scale: Vec<f32>,
}

impl Hierarchy {
    /// With `compact`, the largest matrices take less memory and a little more arithmetic.
    pub fn new(mesh: &Mesh, supports: Supports, compact: bool) -> Result<Self> {
        let pieces = Pieces::new(mesh, supports.any());
        let bytes = pieces.expected_blocks() * SET_UP_BYTES * mesh.layout.dimension.pow(2) as u64;
        let fix = "remove specks from the image, or use a smaller grid, by --crop or --downsample";
        crate::support::memory::ensure(bytes, "multigrid on a cell with so many interfaces", fix)?;
        let operator = galerkin::first_operator(mesh, supports, &pieces);
        // Parts that hinge in a void have no binder to hide the couplings that thinning leaves out.
        let binder = if mesh.has_voids() { 0.0 } else { hats::STRIDE as f64 / mesh.contrast() };
        let mut levels = match mesh.layout.dimension {
            2 => coarse_levels::<2, 3>(first_bodies(mesh, supports, &pieces, operator), 0.0, compact),
            _ => coarse_levels::<3, 6>(first_bodies(mesh, supports, &pieces, operator), binder, compact),
        };
        if compact {
            if mesh.contrast() <= HALF_CONTRAST {
                levels[0].smoother = levels[0].smoother.take().map(Smoother::halved);
            }
            crate::support::memory::release_unused();
        }
        Ok(Self { pieces, levels })
    }

    /// The length of a vector on each level, the direct solver's included.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes: Vec<usize> = self.levels.iter().map(|level| level.interpolation.unknowns()).collect();
        sizes.extend(self.levels.last().map(|level| level.restriction.unknowns()));
        sizes
    }
}

impl CoarseLevel {
    /// With `shared`, the restriction borrows the interpolation's values.
    fn new(smoother: Option<Smoother>, interpolation: Sparse<f32>, shared: bool) -> Self {
        let interpolation = Arc::new(interpolation);
        let restriction = if shared {
            Matrix::Transposed(Transposed::new(interpolation.clone()))
        } else {
            interpolation.transposed().into()
        };
        Self { smoother, restriction, interpolation: Matrix::Single(interpolation) }
    }
}

impl Smoother {
    fn halved(self) -> Self {
        let Matrix::Single(matrix) = self.operator else { return self };
        Self { operator: Matrix::Half(Halved::new(Arc::unwrap_or_clone(matrix))), ..self }
    }
}

fn first_bodies<const D: usize>(
    mesh: &Mesh,
    supports: Supports,
    pieces: &Pieces,
    matrix: Sparse<f32>,
) -> Bodies<f32, D> {
    let (layout, hats) = (&mesh.layout, &pieces.hats);
    let in_space = |place: [usize; 3]| -> [f64; 3] {
        std::array::from_fn(|axis| {
            mesh.spacing.get(axis).map_or(0.0, |side| side * place[layout.coordinate(axis)] as f64)
        })
    };
    let places: Vec<[usize; 3]> = pieces.owners().iter().map(|&hat| hats.place(hat as usize)).collect();
    let diagonal_block = |(row, hat): (usize, &[usize; 3])| {
        let supported = supports.any() && hats.is_near_wall(*hat);
        // Away from supports a translation costs nothing, which gives the diagonal more exactly than it is stored.
        let wanted = matrix.entries::<D, D>(row).filter(|entry| (entry.0 == row) == supported);
        let sum: Block<D, D> = wanted.map(|entry| entry.1).sum();
        (sum + sum.transpose()) * if supported { 0.5 } else { -0.5 }
    };
    let diagonal: Vec<Block<D, D>> = places.par_iter().enumerate().with_min_len(256).map(diagonal_block).collect();
    let gross = diagonal.iter().map(|block| SVector::repeat(block.trace().abs())).collect();
    let centres = places.iter().map(|hat| in_space([0, 1, 2].map(|at| hats.axes[at].peaks[hat[at]]))).collect();
    // Between walls nothing wraps.
    let period = if supports.any() { [f64::INFINITY; 3] } else { in_space(layout.extent()) };
    let mut bodies = Bodies { matrix, diagonal, gross, centres, period, grains: pieces.grains.clone() };
    if mesh.has_voids() {
        pins::pin_free_parts(&mut bodies);
    }
    bodies
}

/// Levels after the first are scaled so that their diagonal blocks are the identity, and then rounded.
fn coarse_levels<const D: usize, const M: usize>(
    first: Bodies<f32, D>,
    binder: f64,
    compact: bool,
) -> Vec<CoarseLevel> {
    if first.matrix.unknowns() <= DIRECT {
        let root = direct::inverse_root(&first, &vec![Block::identity(); first.centres.len()], D);
        return vec![CoarseLevel::new(None, root, compact)];
    }
    let inverses: Vec<SVector<f64, D>> = (first.diagonal.iter().zip(&first.gross))
        .map(|(block, gross)| block.diagonal().map(|entry| if entry > 1e-6 * gross[0] { 1.0 / entry } else { 0.0 }))
        .collect();
    let inverses = damp_crowded(&first.matrix, inverses);
    let inverse_diagonal: Vec<f32> = inverses.iter().flatten().map(|&entry| entry as f32).collect();
    let largest = spectrum::largest_eigenvalue(&first.matrix, &inverse_diagonal);
    let relax: Vec<_> = inverses.iter().map(|inverse| Block::from_diagonal(inverse) * (DAMPING / largest)).collect();
    let (interpolation, mut bodies) = first.coarsen::<M>(&relax);
    let mut scalings = bodies.scalings();
    let smoother = Smoother {
        operator: thin::thinned(first, binder).into(),
        scale: inverse_diagonal.iter().map(|&d| d / largest as f32).collect(),
    };
    let rounded = rescaled::<D, M>(&interpolation, |_| Block::identity(), &scalings);
    drop(interpolation);
    let mut levels = vec![CoarseLevel::new(Some(smoother), rounded, compact)];
    loop {
        // The inverse of a scaling `F` is `F' D`.
        let unscalings: Vec<_> =
            scalings.iter().zip(&bodies.diagonal).map(|(scaling, block)| scaling.tr_mul(block)).collect();
        if bodies.matrix.unknowns() <= DIRECT {
            levels.push(CoarseLevel::new(None, direct::inverse_root(&bodies, &unscalings, D), false));
            return levels;
        }
        let operator = rescaled::<M, M>(&bodies.matrix, |node| scalings[node].transpose(), &scalings);
        let largest = spectrum::largest_eigenvalue(&operator, &vec![1.0; operator.unknowns()]);
        let relax: Vec<_> =
            scalings.iter().map(|scaling| scaling * scaling.transpose() * (DAMPING / largest)).collect();
        let (interpolation, next) = bodies.coarsen::<M>(&relax);
        (scalings, bodies) = (next.scalings(), next);
        let smoother = Smoother { scale: vec![1.0 / largest as f32; operator.unknowns()], operator: operator.into() };
        let rounded = rescaled::<M, M>(&interpolation, |node| unscalings[node], &scalings);
        levels.push(CoarseLevel::new(Some(smoother), rounded, false));
    }
}

fn rescaled<const R: usize, const C: usize>(
    matrix: &Sparse<f64>,
    left: impl Fn(usize) -> Block<R, R> + Send + Sync,
    right: &[Block<C, C>],
) -> Sparse<f32> {
    Sparse::build(
        (R, C),
        matrix.shape,
        || (),
        |(), row, out| {
            let left = left(row);
            for (column, block) in matrix.entries::<R, C>(row) {
                out.push_rounded(column, &times(&times(&left, &block), &right[column]));
            }
        },
    )
}

/// Lowers the inverse diagonal of nodes whose couplings are large beside it, such as the many pieces of one small grain.
/// Otherwise those few nodes would set the step length of all.
fn damp_crowded<const D: usize>(matrix: &Sparse<f32>, inverses: Vec<SVector<f64, D>>) -> Vec<SVector<f64, D>> {
    let roots: Vec<f32> = inverses.iter().map(|inverse| inverse.max().sqrt() as f32).collect();
    let damp = |(row, inverse): (usize, &SVector<f64, D>)| {
        let (columns, values) = matrix.row(row);
        let size = |(&column, block): (&u32, &[f32])| {
            block.iter().map(|entry| entry * entry).sum::<f32>().sqrt() * roots[column as usize]
        };
        let crowding = roots[row] * columns.iter().zip(values.chunks_exact(D * D)).map(size).sum::<f32>();
        inverse / f64::from(crowding.max(1.0))
    };
    inverses.par_iter().enumerate().with_min_len(256).map(damp).collect()
}
