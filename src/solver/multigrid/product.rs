//! The product of a block-sparse matrix and a vector, with SIMD.

use fearless_simd::{Level, dispatch, f32x4, f32x8, prelude::*};
use half::slice::HalfFloatSliceExt;
use rayon::prelude::*;

use super::matrix::{Halved, Matrix};
use super::sparse::{CHUNK, Chunk, SLACK, Sparse};

/// Stored values below which a product is not worth sharing between threads.
const SHARED_FROM: usize = 40_000;

/// The vectors that one product takes at a time, for a batch of `width`.
pub fn lanes_for(width: usize) -> usize {
    if width == 1 { 1 } else { width.next_multiple_of(4) }
}

/// Consecutive rows in single precision.
#[derive(Clone, Copy)]
struct Rows<'a> {
    /// Where each row's blocks start and the last one's end, counted from `starts[0]`.
    starts: &'a [u32],
    columns: &'a [u32],
    /// Followed by `SLACK` more.
    values: &'a [f32],
}

impl Rows<'_> {
    #[inline(always)]
    fn range(&self, row: usize) -> std::ops::Range<usize> {
        (self.starts[row] - self.starts[0]) as usize..(self.starts[row + 1] - self.starts[0]) as usize
    }
}

/// Gets a run of rows' offset, its products and its part of the output.
pub trait Finish: Fn(usize, &[f32], &mut [f32]) + Sync {}
impl<F: Fn(usize, &[f32], &mut [f32]) + Sync> Finish for F {}

impl Matrix {
    /// Multiplies by 1, 4 or 8 vectors, stored `[unknown][lane]`.
    pub fn multiply(&self, lanes: usize, input: &[f32], output: &mut [f32], finish: impl Finish) {
        match self {
            Self::Single(matrix) => matrix.multiply(lanes, input, output, finish),
            Self::Half(matrix) => share_out(&matrix.blocks, lanes, output, finish, |index, products, widened| {
                matrix.multiply_chunk(index, lanes, input, products, widened);
            }),
        }
    }
}

impl Sparse<f32> {
    pub fn multiply(&self, lanes: usize, input: &[f32], output: &mut [f32], finish: impl Finish) {
        share_out(self, lanes, output, finish, |index, products, _| {
            let Chunk { starts, columns, values } = &self.chunks[index];
            Rows { starts, columns, values }.multiply(self.block, lanes, input, products);
        });
    }
}

/// `multiply` gets a chunk's index, room for its products and a vector of its own.
fn share_out<T>(
    matrix: &Sparse<T>,
    lanes: usize,
    output: &mut [f32],
    finish: impl Finish,
    multiply: impl Fn(usize, &mut [f32], &mut Vec<f32>) + Sync,
) {
    let run = CHUNK * matrix.block.0 * lanes;
    let run_chunk = |(products, spare): &mut (Vec<f32>, Vec<f32>), (index, output): (usize, &mut [f32])| {
        multiply(index, products, spare);
        finish(index * run, &products[..output.len()], output);
    };
    let scratch = || (vec![0.0; run + SLACK], Vec::new());
    let values = matrix.chunks.first().map_or(0, |chunk| chunk.values.len());
    if values * matrix.chunks.len() < SHARED_FROM {
        let mut space = scratch();
        output.chunks_mut(run).enumerate().for_each(|part| run_chunk(&mut space, part));
    } else {
        let least = (SHARED_FROM / 4).div_ceil(values);
        output.par_chunks_mut(run).enumerate().with_min_len(least).for_each_init(scratch, run_chunk);
    }
}

impl Halved {
    /// Widens a few rows at a time, so that they stay in the nearest cache.
    fn multiply_chunk(&self, index: usize, lanes: usize, input: &[f32], out: &mut [f32], widened: &mut Vec<f32>) {
        const ROWS: usize = 8;
        let (chunk, block @ (side, _)) = (&self.blocks.chunks[index], self.blocks.block);
        let (count, node_size) = (chunk.starts.len() - 1, side * lanes);
        for first in (0..count).step_by(ROWS) {
            let starts = &chunk.starts[first..=count.min(first + ROWS)];
            let (start, end) = (starts[0] as usize, starts[starts.len() - 1] as usize);
            let values = &chunk.values[start * side * side..end * side * side + SLACK];
            widened.resize(widened.len().max(values.len()), 0.0);
            values.convert_to_f32_slice(&mut widened[..values.len()]);
            Rows { starts, columns: &chunk.columns[start..], values: widened }.multiply(
                block,
                lanes,
                input,
                &mut out[first * node_size..],
            );
        }
        for (row, out) in (index * CHUNK..).zip(out.chunks_exact_mut(node_size).take(count)) {
            let (rest, own) = (self.rest(row), &input[row * node_size..][..node_size]);
            for (i, out) in out.chunks_exact_mut(lanes).enumerate() {
                for (lane, out) in out.iter_mut().enumerate() {
                    *out = (0..side)
                        .fold(*out * self.factors[row], |sum, j| sum + rest[j * side + i] * own[j * lanes + lane]);
                }
            }
        }
    }
}

impl Rows<'_> {
    fn multiply(self, block: (usize, usize), lanes: usize, input: &[f32], out: &mut [f32]) {
        dispatch!(Level::new(), simd => match block {
            (2, 2) => rows::<_, 2, 2>(simd, lanes, self, input, out),
            (2, 3) => rows::<_, 2, 3>(simd, lanes, self, input, out),
            (3, 2) => rows::<_, 3, 2>(simd, lanes, self, input, out),
            (3, 3) => rows::<_, 3, 3>(simd, lanes, self, input, out),
            (3, 6) => rows::<_, 3, 6>(simd, lanes, self, input, out),
            (6, 3) => rows::<_, 6, 3>(simd, lanes, self, input, out),
            (6, 6) => rows::<_, 6, 6>(simd, lanes, self, input, out),
            block => unreachable!("no level has {block:?} blocks"),
        });
    }
}

#[inline(always)]
fn rows<S: Simd, const R: usize, const C: usize>(simd: S, lanes: usize, chunk: Rows, input: &[f32], out: &mut [f32]) {
    match lanes {
        1 if R * C == 4 => pair_rows(simd, chunk, input, out),
        1 if R <= 4 => column_rows::<S, f32x4<S>, R, C>(simd, chunk, input, out),
        1 => column_rows::<S, f32x8<S>, R, C>(simd, chunk, input, out),
        4 => batch_rows::<S, f32x4<S>, R, C>(simd, chunk, input, out),
        _ => batch_rows::<S, f32x8<S>, R, C>(simd, chunk, input, out),
    }
}

/// One lane per vector of the batch.
#[inline(always)]
fn batch_rows<S: Simd, V: SimdFloat<S, Element = f32>, const R: usize, const C: usize>(
    simd: S,
    chunk: Rows,
    input: &[f32],
    out: &mut [f32],
) {
    let blocks: &[[[f32; R]; C]] = chunk.values.as_chunks().0.as_chunks().0;
    for (row, out) in out.chunks_exact_mut(R * V::LEN).take(chunk.starts.len() - 1).enumerate() {
        let range = chunk.range(row);
        let mut sums = [V::splat(simd, 0.0); R];
        for (&column, block) in chunk.columns[range.clone()].iter().zip(&blocks[range]) {
            let factors = &input[column as usize * C * V::LEN..][..C * V::LEN];
            let mut terms = [V::from_slice(simd, &factors[..V::LEN]); R];
            for i in 0..R {
                terms[i] *= block[0][i];
            }
            for j in 1..C {
                let factor = V::from_slice(simd, &factors[j * V::LEN..][..V::LEN]);
                for i in 0..R {
                    terms[i] = factor.mul_add(block[j][i], terms[i]);
                }
            }
            for i in 0..R {
                sums[i] += terms[i];
            }
        }
        for i in 0..R {
            sums[i].store_slice(&mut out[i * V::LEN..][..V::LEN]);
        }
    }
}

/// One vector per column of a block. Lanes past `R` hold junk, which the next row's store overwrites.
#[inline(always)]
fn column_rows<S: Simd, V: SimdFloat<S, Element = f32>, const R: usize, const C: usize>(
    simd: S,
    chunk: Rows,
    input: &[f32],
    out: &mut [f32],
) {
    let input: &[[f32; C]] = input.as_chunks().0;
    for row in 0..chunk.starts.len() - 1 {
        let std::ops::Range { start, end } = chunk.range(row);
        let mut sums = [V::splat(simd, 0.0); C];
        let blocks = chunk.values[start * R * C..].windows(R * C + V::LEN - R).step_by(R * C);
        for (&column, block) in chunk.columns[start..end].iter().zip(blocks) {
            let factors = &input[column as usize];
            for j in 0..C {
                sums[j] = V::from_slice(simd, &block[j * R..j * R + V::LEN]).mul_add(factors[j], sums[j]);
            }
        }
        let mut total = sums[0];
        for sum in &sums[1..] {
            total += *sum;
        }
        total.store_slice(&mut out[row * R..row * R + V::LEN]);
    }
}

/// A whole 2 x 2 block fits one vector.
#[inline(always)]
fn pair_rows<S: Simd>(simd: S, chunk: Rows, input: &[f32], out: &mut [f32]) {
    let input: &[[f32; 2]] = input.as_chunks().0;
    let blocks: &[[f32; 4]] = chunk.values.as_chunks().0;
    for (row, out) in out.as_chunks_mut::<2>().0.iter_mut().take(chunk.starts.len() - 1).enumerate() {
        let range = chunk.range(row);
        let mut sum = f32x4::splat(simd, 0.0);
        for (&column, block) in chunk.columns[range.clone()].iter().zip(&blocks[range]) {
            let [x, y] = input[column as usize];
            sum = f32x4::load_array_ref(simd, block).mul_add([x, x, y, y], sum);
        }
        *out = [sum[0] + sum[2], sum[1] + sum[3]];
    }
}
