//! The product of a block-sparse matrix and a vector, with SIMD.

use fearless_simd::{Level, dispatch, f32x4, f32x8, f32x16, i16x16, prelude::*};
use half::f16;
use rayon::prelude::*;

use super::matrix::{Halved, Matrix, Transposed};
use super::sparse::{CHUNK, Chunk, SLACK, Size, Sparse};
use crate::support::buffer::prefetch;

/// Stored values below which a product is not worth sharing between threads.
const SHARED_FROM: usize = 40_000;

/// How many values ahead a product asks for its matrix.
const AHEAD: usize = 512;

/// The vectors that one product takes at a time, for a batch of `width`.
pub fn lanes_for(width: usize) -> usize {
    if width == 1 { 1 } else { width.next_multiple_of(4) }
}

/// Consecutive rows in single precision.
#[derive(Clone, Copy)]
struct RowSlice<'a> {
    /// Where each row's blocks start and the last one's end, counted from `starts[0]`.
    starts: &'a [u32],
    columns: &'a [u32],
    /// Followed by `SLACK` more.
    values: &'a [f32],
}

impl RowSlice<'_> {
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
            Self::Half(matrix) => {
                share_out(&matrix.blocks, self.block().rows, lanes, output, finish, |index, products, widened| {
                    matrix.multiply_chunk(index, lanes, input, products, widened);
                })
            }
            Self::Transposed(Transposed { source, places }) => {
                share_out(places, self.block().rows, lanes, output, finish, |index, products, flipped| {
                    let chunk = &places.chunks[index];
                    for (row, starts) in chunk.starts.windows(2).enumerate() {
                        flipped.clear();
                        source.append_flipped(places.row(index * CHUNK + row), flipped);
                        flipped.extend([0.0; SLACK]);
                        let rows = RowSlice { starts, columns: &chunk.columns[starts[0] as usize..], values: flipped };
                        rows.multiply(self.block(), lanes, input, &mut products[row * self.block().rows * lanes..]);
                    }
                })
            }
        }
    }
}

impl Sparse<f32> {
    pub fn multiply(&self, lanes: usize, input: &[f32], output: &mut [f32], finish: impl Finish) {
        share_out(self, self.block.rows, lanes, output, finish, |index, products, _| {
            let Chunk { starts, columns, values } = &self.chunks[index];
            RowSlice { starts, columns, values }.multiply(self.block, lanes, input, products);
        });
    }
}

/// `multiply` gets a chunk's index, room for its products and a vector of its own.
fn share_out<T>(
    matrix: &Sparse<T>,
    height: usize,
    lanes: usize,
    output: &mut [f32],
    finish: impl Finish,
    multiply: impl Fn(usize, &mut [f32], &mut Vec<f32>) + Sync,
) {
    let run = CHUNK * height * lanes;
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
    fn multiply_chunk(&self, index: usize, lanes: usize, input: &[f32], out: &mut [f32], widened: &mut Vec<f32>) {
        dispatch!(Level::new(), simd => match self.blocks.block.rows {
            1 => self.multiply_rows::<_, 1>(simd, index, lanes, input, out, widened),
            2 => self.multiply_rows::<_, 2>(simd, index, lanes, input, out, widened),
            _ => self.multiply_rows::<_, 3>(simd, index, lanes, input, out, widened),
        });
    }

    /// Widens one row at a time, while the next ones are on their way from memory.
    #[inline(always)]
    fn multiply_rows<S: Simd, const D: usize>(
        &self,
        simd: S,
        index: usize,
        lanes: usize,
        input: &[f32],
        out: &mut [f32],
        widened: &mut Vec<f32>,
    ) {
        let chunk = &self.blocks.chunks[index];
        for (at, starts) in chunk.starts.windows(2).enumerate() {
            let (row, start, end) = (index * CHUNK + at, starts[0] as usize, starts[1] as usize);
            let values = chunk.values[start * D * D..end * D * D + SLACK].as_chunks::<SLACK>().0;
            widened.resize(widened.len().max((values.len() + 1) * SLACK), 0.0);
            for (wide, values) in widened.as_chunks_mut().0.iter_mut().zip(values) {
                prefetch(values, 64);
                widen(simd, values).store_array(wide);
            }
            // The rows of another rank are empty.
            chunk.columns.get(start).inspect(|first| prefetch(*first, 128));
            let out = &mut out[at * D * lanes..];
            rows::<S, D, D>(
                simd,
                lanes,
                RowSlice { starts, columns: &chunk.columns[start..], values: widened },
                input,
                out,
            );
            let (rest, at_row) = (&self.rests[row * D * D..][..D * D], &input[row * D * lanes..][..D * lanes]);
            for lane in 0..lanes {
                for i in 0..D {
                    let scaled = out[i * lanes + lane] * self.factors[row];
                    out[i * lanes + lane] =
                        (0..D).fold(scaled, |sum, j| sum + rest[j * D + i] * at_row[j * lanes + lane]);
                }
            }
        }
    }
}

/// Moves the bits into place and mends the exponent, which works on every machine. Only for finite values.
#[inline(always)]
fn widen<S: Simd>(simd: S, values: &[f16; SLACK]) -> f32x16<S> {
    const BIAS: f32 = (1_u128 << 112) as f32;
    let (low, high) = i16x16::from_slice(simd, bytemuck::cast_slice(values)).widen();
    let bits = (low.combine(high) << 13) & 0x8fff_e000_u32.cast_signed();
    bits.bitcast::<f32x16<S>>() * BIAS
}

impl RowSlice<'_> {
    fn multiply(self, block: Size, lanes: usize, input: &[f32], out: &mut [f32]) {
        dispatch!(Level::new(), simd => match (block.rows, block.columns) {
            (1, 1) => rows::<_, 1, 1>(simd, lanes, self, input, out),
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
fn rows<S: Simd, const R: usize, const C: usize>(
    simd: S,
    lanes: usize,
    chunk: RowSlice,
    input: &[f32],
    out: &mut [f32],
) {
    match lanes {
        1 if R * C == 1 => scalar_rows(chunk, input, out),
        1 if R * C == 4 => pair_rows(simd, chunk, input, out),
        1 if R <= 4 => column_rows::<S, f32x4<S>, R, C>(simd, chunk, input, out),
        1 => column_rows::<S, f32x8<S>, R, C>(simd, chunk, input, out),
        4 if R * C == 1 => scalar_batch_rows(simd, chunk, input, out),
        4 => batch_rows::<S, f32x4<S>, R, C>(simd, chunk, input, out),
        _ => batch_rows::<S, f32x8<S>, R, C>(simd, chunk, input, out),
    }
}

/// One lane per vector of the batch.
#[inline(always)]
fn batch_rows<S: Simd, V: SimdFloat<S, Element = f32>, const R: usize, const C: usize>(
    simd: S,
    chunk: RowSlice,
    input: &[f32],
    out: &mut [f32],
) {
    // Two sums for each row, so that a multiply-add need not wait for the one before.
    const CHAINS: usize = 2;
    let blocks: &[[[f32; R]; C]] = chunk.values.as_chunks().0.as_chunks().0;
    for (row, out) in out.chunks_exact_mut(R * V::LEN).take(chunk.starts.len() - 1).enumerate() {
        let range = chunk.range(row);
        let mut sums = [[V::splat(simd, 0.0); R]; CHAINS];
        for (&column, block) in chunk.columns[range.clone()].iter().zip(&blocks[range]) {
            block.as_flattened().iter().step_by(SLACK).for_each(|value| prefetch(value, AHEAD));
            let factors = &input[column as usize * C * V::LEN..][..C * V::LEN];
            for j in 0..C {
                let factor = V::from_slice(simd, &factors[j * V::LEN..][..V::LEN]);
                for i in 0..R {
                    sums[j % CHAINS][i] = factor.mul_add(block[j][i], sums[j % CHAINS][i]);
                }
            }
        }
        for i in 0..R {
            (sums[0][i] + sums[1][i]).store_slice(&mut out[i * V::LEN..][..V::LEN]);
        }
    }
}

/// One vector per column of a block. Lanes past `R` hold junk, which the next row's store overwrites.
#[inline(always)]
fn column_rows<S: Simd, V: SimdFloat<S, Element = f32>, const R: usize, const C: usize>(
    simd: S,
    chunk: RowSlice,
    input: &[f32],
    out: &mut [f32],
) {
    let input: &[[f32; C]] = input.as_chunks().0;
    for row in 0..chunk.starts.len() - 1 {
        let std::ops::Range { start, end } = chunk.range(row);
        let mut sums = [V::splat(simd, 0.0); C];
        let blocks = chunk.values[start * R * C..].windows(R * C + V::LEN - R).step_by(R * C);
        for (&column, block) in chunk.columns[start..end].iter().zip(blocks) {
            if R * C > SLACK {
                block.iter().step_by(SLACK).for_each(|value| prefetch(value, AHEAD));
            }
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

/// Four sums, so that a multiply-add need not wait for the one before.
#[inline(always)]
fn scalar_rows(chunk: RowSlice, input: &[f32], out: &mut [f32]) {
    for (row, out) in out.iter_mut().take(chunk.starts.len() - 1).enumerate() {
        let (columns, values) =
            (chunk.columns[chunk.range(row)].as_chunks::<4>(), chunk.values[chunk.range(row)].as_chunks::<4>());
        let mut sums = [
            columns.1.iter().zip(values.1).map(|(&column, value)| value * input[column as usize]).sum(),
            0.0,
            0.0,
            0.0,
        ];
        for (columns, values) in columns.0.iter().zip(values.0) {
            (0..4).for_each(|at| sums[at] += values[at] * input[columns[at] as usize]);
        }
        *out = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

/// Likewise for four vectors.
#[inline(always)]
fn scalar_batch_rows<S: Simd>(simd: S, chunk: RowSlice, input: &[f32], out: &mut [f32]) {
    let input: &[[f32; 4]] = input.as_chunks().0;
    for (row, out) in out.as_chunks_mut::<4>().0.iter_mut().take(chunk.starts.len() - 1).enumerate() {
        let (columns, values) =
            (chunk.columns[chunk.range(row)].as_chunks::<4>(), chunk.values[chunk.range(row)].as_chunks::<4>());
        let mut sums = [f32x4::splat(simd, 0.0); 4];
        for (columns, values) in columns.0.iter().zip(values.0) {
            for at in 0..4 {
                sums[at] = f32x4::load_array_ref(simd, &input[columns[at] as usize]).mul_add(values[at], sums[at]);
            }
        }
        for (&column, &value) in columns.1.iter().zip(values.1) {
            sums[0] = f32x4::load_array_ref(simd, &input[column as usize]).mul_add(value, sums[0]);
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).store_array(out);
    }
}

/// A whole 2 x 2 block fits one vector.
#[inline(always)]
fn pair_rows<S: Simd>(simd: S, chunk: RowSlice, input: &[f32], out: &mut [f32]) {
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
