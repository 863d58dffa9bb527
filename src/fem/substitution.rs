//! Solves `L L' x = b` with a supernodal factor, for several right-hand sides side by side.
//!
//! A cycle does this in every iteration, and the time is that of reading `L` twice. The factorization's own solver packs
//! each block for a general product, and its threads wait on every one. Here they share out the branches of the
//! elimination tree, and the rows of the large supernodes near its root.

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use rayon::prelude::*;

pub const LANES: usize = 8;
type Lanes = [f64; LANES];

/// The columns whose triangle one thread solves, and those that pass over the rows together.
const PANEL: usize = 96;
const GROUP: usize = 4;
/// The rows that a thread takes at a time, and the values that are worth a thread.
const TILE: usize = 256;
const WORTHWHILE: usize = 1 << 14;

/// Consecutive columns of `L` with one pattern.
struct Supernode<'a> {
    start: usize,
    width: usize,
    /// The rows below its own.
    pattern: &'a [usize],
    /// Column-major.
    values: &'a [f64],
}

impl Supernode<'_> {
    fn column(&self, column: usize) -> &[f64] {
        let height = self.width + self.pattern.len();
        &self.values[column * height..][..height]
    }

    /// `GROUP` columns from `first` on, and from a `row` on. One that lies past `end` repeats the last.
    #[inline(always)]
    fn group(&self, first: usize, end: usize, row: usize, rows: usize) -> [&[f64]; GROUP] {
        std::array::from_fn(|at| &self.column((first + at).min(end - 1))[row..][..rows])
    }

    /// `target -= L known`, for the rows from `row` on and the columns from `first` on.
    #[inline(always)]
    fn subtract<S: Simd>(&self, simd: S, (first, known): (usize, &[Lanes]), (row, target): (usize, &mut [Lanes])) {
        for (at, group) in known.chunks(GROUP).enumerate() {
            let columns = self.group(first + at * GROUP, first + known.len(), row, target.len());
            let mut factors = [f64x8::splat(simd, 0.0); GROUP];
            factors.iter_mut().zip(group).for_each(|(factor, known)| *factor = -f64x8::load_array_ref(simd, known));
            for (row, target) in target.iter_mut().enumerate() {
                let mut sum = f64x8::load_array_ref(simd, target);
                for (factor, column) in factors.iter().zip(columns) {
                    sum = factor.mul_add(column[row], sum);
                }
                sum.store_array(target);
            }
        }
    }

    /// `target -= L' known`, for up to `GROUP` columns from `first` on and the rows from `row` on.
    #[inline(always)]
    fn subtract_transposed<S: Simd>(
        &self,
        simd: S,
        (row, known): (usize, &[Lanes]),
        (first, target): (usize, &mut [Lanes]),
    ) {
        let (columns, mut sums) =
            (self.group(first, first + target.len(), row, known.len()), [f64x8::splat(simd, 0.0); GROUP]);
        for (row, known) in known.iter().enumerate() {
            for (sum, column) in sums.iter_mut().zip(columns) {
                *sum = f64x8::load_array_ref(simd, known).mul_add(column[row], *sum);
            }
        }
        target
            .iter_mut()
            .zip(sums)
            .for_each(|(target, sum)| (f64x8::load_array_ref(simd, target) - sum).store_array(target));
    }

    fn divide(&self, column: usize, value: &mut Lanes) {
        let inverse = self.column(column)[column].recip();
        value.iter_mut().for_each(|lane| *lane *= inverse);
    }

    /// Returns its own part of `inv(L) b`, and then what that adds to the rows of its pattern.
    fn forward(&self, level: Level, all: &[Lanes]) -> Vec<Lanes> {
        let mut values = all[self.start..][..self.width].to_vec();
        values.resize(self.width + self.pattern.len(), [0.0; LANES]);
        for first in (0..self.width).step_by(PANEL) {
            let end = self.width.min(first + PANEL);
            let (panel, below) = values[first..].split_at_mut(end - first);
            dispatch!(level, simd => for column in first..end {
                let (known, rest) = panel[column - first..].split_at_mut(1);
                self.divide(column, &mut known[0]);
                self.subtract(simd, (column, known), (column + 1, rest));
            });
            let tiles = below.par_chunks_mut(TILE).enumerate().with_min_len(WORTHWHILE.div_ceil(TILE * panel.len()));
            tiles.for_each(
                |(at, tile)| dispatch!(level, simd => self.subtract(simd, (first, panel), (end + at * TILE, tile))),
            );
        }
        values
    }

    /// Returns its own part of `inv(L') y`, once the later supernodes have theirs.
    fn backward(&self, level: Level, all: &[Lanes]) -> Vec<Lanes> {
        let mut values = all[self.start..][..self.width].to_vec();
        values.extend(self.pattern.iter().map(|&row| all[row]));
        for first in (0..self.width).step_by(PANEL).rev() {
            let end = self.width.min(first + PANEL);
            let (panel, below) = values[first..].split_at_mut(end - first);
            let groups =
                panel.par_chunks_mut(GROUP).enumerate().with_min_len(WORTHWHILE.div_ceil(GROUP * below.len() + 1));
            groups.for_each(|(at, group)| dispatch!(level, simd => self.subtract_transposed(simd, (end, below), (first + at * GROUP, group))));
            dispatch!(level, simd => for column in (first..end).rev() {
                let (target, known) = panel[column - first..].split_at_mut(1);
                self.subtract_transposed(simd, (column + 1, known), (column, target));
                self.divide(column, &mut target[0]);
            });
        }
        values.truncate(self.width);
        values
    }
}

/// The supernodes by their height in the elimination tree. Those of one height do not depend on each other.
fn by_height<'a>(pattern: &'a SymbolicSupernodalCholesky<usize>, values: &'a [f64]) -> Vec<Vec<Supernode<'a>>> {
    let (ends, places) = (pattern.supernode_end(), pattern.col_ptr_for_val());
    let (mut heights, mut levels) = (vec![0; ends.len()], Vec::<Vec<Supernode>>::new());
    for (at, &end) in ends.iter().enumerate() {
        let (start, below, height) = (pattern.supernode(at).start(), pattern.supernode(at).pattern(), heights[at]);
        if let Some(parent) = below.first().map(|&row| ends.partition_point(|&end| end <= row)) {
            heights[parent] = heights[parent].max(height + 1);
        }
        levels.resize_with(levels.len().max(height + 1), Vec::new);
        levels[height].push(Supernode {
            start,
            width: end - start,
            pattern: below,
            values: &values[places[at]..places[at + 1]],
        });
    }
    levels
}

/// Replaces the loads `all`, which are in the factor's order, by the solution.
pub fn substitute(pattern: &SymbolicSupernodalCholesky<usize>, values: &[f64], all: &mut [Lanes]) {
    let (levels, simd) = (by_height(pattern, values), Level::new());
    let passes = levels.iter().map(|level| (level, true)).chain(levels.iter().rev().map(|level| (level, false)));
    rayon::scope(|_| {
        for (level, is_forward) in passes {
            let least = (WORTHWHILE * level.len()).div_ceil(level.iter().map(|own| own.values.len()).sum());
            let solve = |own: &Supernode| if is_forward { own.forward(simd, all) } else { own.backward(simd, all) };
            let solved: Vec<Vec<Lanes>> = level.par_iter().with_min_len(least).map(solve).collect();
            for (supernode, values) in level.iter().zip(solved) {
                all[supernode.start..][..supernode.width].copy_from_slice(&values[..supernode.width]);
                for (&row, added) in supernode.pattern.iter().zip(&values[supernode.width..]) {
                    all[row].iter_mut().zip(added).for_each(|(sum, added)| *sum += added);
                }
            }
        }
    });
}
