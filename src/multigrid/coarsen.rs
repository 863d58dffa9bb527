//! Smoothed aggregation (docs/method.md [7]), with the rigid-body modes as the near-nullspace: one level from the last.
//!
//! A node of the first coarse level has the unknowns of the grid. Later nodes are small bodies with `M`: translations,
//! then any rotations. The chain runs in double precision, because a grain's stiffness must cancel out of its rigid
//! modes.

use std::sync::Arc;

use bytemuck::Pod;
use fearless_simd::{Level, dispatch};
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::aggregate::{Aggregates, aggregate};
use super::factor::inverse_factor;
use super::parameters::COARSENING;
use super::shared_rows::exchanged;
use super::sparse::{RowSum, RowWriter, Size, Sparse};
use crate::physics::{Pointwise, Space};
use crate::support::ranks::halo::{Halo, Way};
use crate::support::timing::stage;

pub type Block<const R: usize, const C: usize> = SMatrix<f64, R, C>;

/// A level in physical unknowns, `B` to a node.
pub struct Bodies<T, const B: usize> {
    pub space: Space,
    pub matrix: Arc<Sparse<T>>,
    /// Replaces the matrix's own diagonal blocks.
    pub diagonal: Vec<Block<B, B>>,
    /// What each diagonal entry would be if nothing had cancelled: the scale of its rounding error.
    pub gross: Vec<SVector<f64, B>>,
    pub centres: Vec<[f64; 3]>,
    /// The cell's sides.
    pub period: [f64; 3],
    /// The grain that each node lies in.
    pub grains: Vec<u32>,
    /// A ghost has all of these, but no row in the matrix.
    pub halo: Halo,
}

/// The Frobenius norm of the part of a block that links translations.
#[inline(always)]
fn translation_size<const R: usize, const C: usize>(block: &Block<R, C>, components: usize) -> f64 {
    let mut squares = 0.0;
    for j in 0..components.min(C) {
        for i in 0..components.min(R) {
            squares += block[(i, j)] * block[(i, j)];
        }
    }
    squares.sqrt()
}

impl<T: Pod + Default + Send + Sync + Into<f64>, const B: usize> Bodies<T, B> {
    #[inline(always)]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, Block<B, B>)> + '_ {
        self.matrix
            .entries(row)
            .map(move |(column, block)| (column, if column == row { self.diagonal[row] } else { block }))
    }

    /// From `start` to the nearest periodic image of `end`.
    #[inline(always)]
    fn offset(&self, start: [f64; 3], end: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| {
            let (along, period) = (end[axis] - start[axis], self.period[axis]);
            if along.abs() <= 0.5 * period { along } else { along - period * (along / period).round() }
        })
    }

    /// For each node, a matrix `F` such that `F' D F` is the identity on the motions that its diagonal block `D` resists.
    pub fn scalings(&self) -> Vec<Block<B, B>> {
        let scaling = |(block, gross): (&Block<B, B>, &SVector<f64, B>)| {
            Block::<B, B>::from_column_slice(&inverse_factor(block.as_slice(), gross.as_slice()))
        };
        self.diagonal.par_iter().zip(&self.gross).with_min_len(64).map(scaling).collect()
    }

    /// The groups of nodes that become the next level's.
    pub fn aggregates(&self, is_first: bool) -> Aggregates {
        let (dimension, components, nodes) = (self.space.dimension, self.space.unknowns(), self.matrix.shape.rows);
        let couplings = Sparse::build(
            (1, 1),
            (nodes, nodes),
            || (),
            |(), row, out| {
                for (column, block) in self.matrix.entries::<B, B>(row).filter(|&(column, _)| column != row) {
                    out.push(column, &[translation_size(&block, components) as f32]);
                }
            },
        );
        let strength_threshold =
            if is_first { COARSENING.first_strength_threshold } else { COARSENING.strength_threshold[dimension - 2] };
        aggregate((&couplings, &self.halo), &self.grains, strength_threshold, dimension == 3)
    }

    /// Returns the prolongation and the next level. `relax` is `omega inv(D)`.
    pub fn coarsen<P: Pointwise, const M: usize>(
        &self,
        mut aggregates: Aggregates,
        relax: &[Block<B, B>],
    ) -> (Sparse<f64>, Bodies<f64, M>) {
        let (members, nodes) = (aggregates.numbering.halo(), self.matrix.shape.rows);
        let mut centres = self.aggregate_centres(&aggregates, &members);
        let (mut gross, mut grains) = (vec![SVector::<f64, M>::zeros(); centres.len()], vec![0; centres.len()]);
        let mut arms = vec![[0.0; 3]; nodes];
        for (node, aggregate) in aggregates.of(0..nodes) {
            arms[node] = self.offset(centres[aggregate], self.centres[node]);
            if self.halo.own.contains(&node) {
                gross[aggregate] +=
                    P::near_nullspace::<B, M>(arms[node]).map(|entry| entry * entry).tr_mul(&self.gross[node]);
            }
        }
        aggregates
            .of(aggregates.roots.iter().copied())
            .for_each(|(root, aggregate)| grains[aggregate] = self.grains[root]);
        members.add_up(&mut gross, 1);
        members.add_up(&mut grains, 1);
        let prolongation = stage("interpolation", || self.prolongation::<P, M>(&aggregates, &centres, &arms, relax));
        let numbering = &mut aggregates.numbering;
        let mut prolongation = exchanged::<B, M>(prolongation, (&self.halo, Way::ToGhosts), numbering);
        let matrix = stage("Galerkin products", || self.galerkin_product::<M>(&prolongation));
        let matrix = Arc::new(exchanged::<M, M>(matrix, (&numbering.halo(), Way::ToOwners), numbering));
        let (halo, count) = (numbering.halo(), numbering.len());
        let own_block = |node| matrix.find(node, node).map_or_else(Block::zeros, Block::<M, M>::from_column_slice);
        let mut diagonal = Vec::from_iter((0..count).map(own_block));
        prolongation.shape.columns = count;
        gross.resize(count, SVector::zeros());
        centres.resize(count, [0.0; 3]);
        grains.resize(count, 0);
        halo.fill(&mut diagonal, 1);
        halo.fill(&mut gross, 1);
        halo.fill(centres.as_flattened_mut(), 3);
        halo.fill(&mut grains, 1);
        (
            prolongation,
            Bodies { space: self.space, matrix, diagonal, gross, centres, period: self.period, grains, halo },
        )
    }

    /// Each aggregate's centre of stiffness `sum D_i x_i / sum D_i`, about which rotation and translation are least
    /// coupled.
    fn aggregate_centres(&self, aggregates: &Aggregates, members: &Halo) -> Vec<[f64; 3]> {
        let count = aggregates.numbering.len();
        // A moment about the root is followed by its weight.
        let (mut roots, mut moments) = (vec![[0.0; 3]; count], vec![[0.0, 0.0, 0.0, f64::MIN_POSITIVE]; count]);
        aggregates
            .of(aggregates.roots.iter().copied())
            .for_each(|(root, aggregate)| roots[aggregate] = self.centres[root]);
        members.add_up(roots.as_flattened_mut(), 3);
        for (node, aggregate) in aggregates.of(self.halo.own.clone()) {
            let ([x, y, z], weight) =
                (self.offset(roots[aggregate], self.centres[node]), self.diagonal[node][(0, 0)].abs());
            moments[aggregate].iter_mut().zip([x, y, z, 1.0]).for_each(|(sum, arm)| *sum += weight * arm);
        }
        members.add_up(moments.as_flattened_mut(), 4);
        let centre =
            |(root, moment): ([f64; 3], [f64; 4])| std::array::from_fn(|axis| root[axis] + moment[axis] / moment[3]);
        roots.into_iter().zip(moments).map(centre).collect()
    }

    /// `P = (I - omega inv(D) A) T`, where the tentative prolongation `T` is each aggregate's near-nullspace. A block
    /// below `negligible_weight` goes to the node's own aggregate, so that `P` still holds the near-nullspace.
    fn prolongation<P: Pointwise, const M: usize>(
        &self,
        aggregates: &Aggregates,
        centres: &[[f64; 3]],
        arms: &[[f64; 3]],
        relax: &[Block<B, B>],
    ) -> Sparse<f64> {
        let (dimension, components) = (self.space.dimension, self.space.unknowns());
        let (negligible, level) = (COARSENING.negligible_weight[dimension - 2], Level::new());
        let write_row = |forces: &mut RowSum<Block<B, M>>, row: usize, out: &mut RowWriter<f64>| {
            let Some(home) = aggregates.of_node[row].filter(|_| self.halo.own.contains(&row)) else { return };
            let home = home as usize;
            dispatch!(level, _ => for (column, block) in self.entries(row) {
                if let Some(aggregate) = aggregates.of_node[column] {
                    forces.add(aggregate as usize, times(&block, &P::near_nullspace::<B, M>(arms[column])));
                }
            });
            let mut at_home = P::near_nullspace::<B, M>(arms[row]);
            for (aggregate, force) in forces.drain() {
                let weight = -times(&relax[row], &force);
                if aggregate != home && translation_size(&weight, components) >= negligible {
                    out.push(aggregate, weight.as_slice());
                } else {
                    at_home +=
                        times(&weight, &P::near_nullspace::<M, M>(self.offset(centres[home], centres[aggregate])));
                }
            }
            out.push(home, at_home.as_slice());
        };
        Sparse::build((B, M), (self.matrix.shape.rows, centres.len()), || RowSum::new(centres.len()), write_row)
    }

    /// `P' A P`, made exactly symmetric.
    fn galerkin_product<const M: usize>(&self, prolongation: &Sparse<f64>) -> Sparse<f64> {
        let Size { rows: nodes, columns: coarse } = prolongation.shape;
        let places = prolongation.places_by_column();
        let level = Level::new();
        let write_row =
            |(forces, sums): &mut (RowSum<Block<M, B>>, RowSum<Block<M, M>>), row, out: &mut RowWriter<f64>| {
                dispatch!(level, _ => {
                    for (node, weight) in prolongation.column::<B, M>(places.row(row)) {
                        let weight = weight.transpose();
                        for (column, block) in self.entries(node) {
                            forces.add(column, times(&weight, &block));
                        }
                    }
                    for (node, force) in forces.drain() {
                        for (column, weight) in prolongation.entries::<B, M>(node) {
                            sums.add(column, times(&force, &weight));
                        }
                    }
                });
                sums.drain_sorted().for_each(|(column, block)| out.push(column, block.as_slice()));
            };
        let product = Sparse::build((M, M), (coarse, coarse), || (RowSum::new(nodes), RowSum::new(coarse)), write_row);
        drop(places);
        // One rank's share of the product has blocks that lack a mirror image.
        let lone = self.halo.is_shared().then(|| product.places_by_column());
        let write_row = |(): &mut (), row: usize, out: &mut RowWriter<f64>| {
            for (column, block) in product.entries::<M, M>(row) {
                let absent = || if lone.is_some() { Block::zeros() } else { block };
                let mirrored = product.find(column, row).map_or_else(absent, Block::<M, M>::from_row_slice);
                out.push(column, ((block + mirrored) * 0.5).as_slice());
            }
            let images = lone.iter().flat_map(|places| product.column::<M, M>(places.row(row)));
            for (column, block) in images.filter(|&(column, _)| product.find(row, column).is_none()) {
                out.push(column, (block.transpose() * 0.5).as_slice());
            }
        };
        Sparse::build((M, M), (coarse, coarse), || (), write_row)
    }
}

/// A block product that inlines, so that it uses the vector width chosen at run time.
#[inline(always)]
pub fn times<const R: usize, const K: usize, const C: usize>(left: &Block<R, K>, right: &Block<K, C>) -> Block<R, C> {
    let (left, right) = (&left.data.0, &right.data.0);
    let mut product = [[0.0; R]; C];
    for j in 0..C {
        for k in 0..K {
            for i in 0..R {
                product[j][i] += left[k][i] * right[j][k];
            }
        }
    }
    product.into()
}
