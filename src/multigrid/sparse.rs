//! Block-sparse matrices, stored in runs of rows that threads build and use independently.

use std::ops::Range;

use bytemuck::Pod;
use nalgebra::SMatrix;
use rayon::prelude::*;

use crate::support::queue;

/// Block rows per chunk.
pub const CHUNK: usize = 128;
/// A matrix of few chunks is built in pieces of at least so many rows, until each thread has `PIECES` of them.
const LEAST_PIECE: usize = 4;
const PIECES: usize = 8;

#[derive(Debug, Clone, Default)]
pub struct Chunk<T> {
    /// Where each row's blocks start, and where the last one's end.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    /// `[block][column][row]`, then `SLACK` zeros.
    pub values: Vec<T>,
}

/// Lets a vector load start at any block.
pub const SLACK: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Size {
    pub rows: usize,
    pub columns: usize,
}

impl From<(usize, usize)> for Size {
    fn from((rows, columns): (usize, usize)) -> Self {
        Self { rows, columns }
    }
}

impl Size {
    pub fn area(self) -> usize {
        self.rows * self.columns
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows }
    }
}

#[derive(Debug, Clone)]
pub struct Sparse<T> {
    pub block: Size,
    /// In blocks.
    pub shape: Size,
    pub chunks: Vec<Chunk<T>>,
}

impl<T: Copy> Chunk<T> {
    fn append(&mut self, rest: &Self) {
        let before = self.columns.len() as u32;
        self.starts.extend(rest.starts[1..].iter().map(|start| before + start));
        self.columns.extend_from_slice(&rest.columns);
        self.values.truncate(self.values.len() - SLACK);
        self.values.extend_from_slice(&rest.values);
    }

    /// There is at least one piece.
    fn joined(mut pieces: Vec<Self>) -> Self {
        let mut whole = pieces.remove(0);
        whole.columns.reserve_exact(pieces.iter().map(|piece| piece.columns.len()).sum());
        whole.values.reserve_exact(pieces.iter().map(|piece| piece.values.len() - SLACK).sum());
        pieces.iter().for_each(|piece| whole.append(piece));
        whole
    }
}

/// Takes the blocks of one row.
pub struct RowWriter<'a, T>(&'a mut Chunk<T>);

impl<T: Copy> RowWriter<'_, T> {
    /// `values` is `[column][row]`.
    #[inline]
    pub fn push(&mut self, column: usize, values: &[T]) {
        self.0.columns.push(column as u32);
        self.0.values.extend_from_slice(values);
    }
}

impl<T: Pod + Default + Send + Sync> Sparse<T> {
    /// Builds the rows in parallel. `scratch` makes a thread's working space.
    pub fn build<W: Send>(
        block: impl Into<Size>,
        shape: impl Into<Size>,
        scratch: impl Fn() -> W + Send + Sync,
        write_row: impl Fn(&mut W, usize, &mut RowWriter<T>) + Send + Sync,
    ) -> Self {
        let Size { rows, columns } = shape.into();
        let mut matrix = Self::without_rows(block, columns);
        matrix.extend_to(rows, scratch, write_row);
        matrix
    }

    pub fn without_rows(block: impl Into<Size>, columns: usize) -> Self {
        Self { block: block.into(), shape: (0, columns).into(), chunks: Vec::new() }
    }

    /// Like [`Sparse::build`], for the rows that it lacks of so many.
    pub fn extend_to<W: Send>(
        &mut self,
        rows: usize,
        scratch: impl Fn() -> W + Send + Sync,
        write_row: impl Fn(&mut W, usize, &mut RowWriter<T>) + Send + Sync,
    ) {
        let (first, threads) = (std::mem::replace(&mut self.shape.rows, rows), rayon::current_num_threads());
        let size = ((rows - first) / (PIECES * (threads - 1)).max(1)).next_power_of_two().clamp(LEAST_PIECE, CHUNK);
        let pieces = first / size..rows.div_ceil(size);
        let build_piece = |(space, draft): &mut (Option<W>, Chunk<T>), at: usize| {
            let (space, start) = (space.get_or_insert_with(&scratch), (pieces.start + at) * size);
            draft.starts.splice(.., [0]);
            draft.columns.clear();
            draft.values.clear();
            for row in start.max(first)..rows.min(start + size) {
                write_row(space, row, &mut RowWriter(draft));
                draft.starts.push(draft.columns.len() as u32);
            }
            draft.values.extend([T::default(); SLACK]);
            // A clone has no spare capacity.
            draft.clone()
        };
        let built = queue::map(pieces.len(), &mut queue::spaces(pieces.len()), build_piece);
        self.push_pieces(first / CHUNK, pieces.map(|piece| piece * size / CHUNK).zip(built).collect());
    }

    /// Each piece comes with the number of its chunk, which is at least `open`.
    fn push_pieces(&mut self, open: usize, pieces: Vec<(usize, Chunk<T>)>) {
        let mut groups = Vec::from_iter(self.chunks.drain(open..).map(|chunk| vec![chunk]));
        for (chunk, piece) in pieces {
            groups.resize_with(chunk + 1 - open, Vec::new);
            groups[chunk - open].push(piece);
        }
        self.chunks.par_extend(groups.into_par_iter().map(Chunk::joined));
    }

    /// The columns of a row's blocks, and their values.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[T]) {
        let chunk = &self.chunks[row / CHUNK];
        let (start, end) = (chunk.starts[row % CHUNK] as usize, chunk.starts[row % CHUNK + 1] as usize);
        let size = self.block.area();
        (&chunk.columns[start..end], &chunk.values[start * size..end * size])
    }

    /// The same for consecutive rows, in as few runs as there are chunks.
    pub fn runs(&self, rows: Range<usize>) -> impl Iterator<Item = (&[u32], &[T])> + Clone {
        (rows.start / CHUNK..rows.end.div_ceil(CHUNK)).map(move |index| {
            let (chunk, size) = (&self.chunks[index], self.block.area());
            let [start, end] =
                [rows.start, rows.end].map(|row| chunk.starts[row.saturating_sub(index * CHUNK).min(CHUNK)] as usize);
            (&chunk.columns[start..end], &chunk.values[start * size..end * size])
        })
    }

    /// The block at a column of a row whose columns ascend.
    pub fn find(&self, row: usize, column: usize) -> Option<&[T]> {
        let (columns, values) = self.row(row);
        let size = self.block.area();
        columns.binary_search(&(column as u32)).ok().map(|at| &values[at * size..(at + 1) * size])
    }

    pub fn blocks(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.columns.len()).sum()
    }

    /// Scalar rows.
    pub fn unknowns(&self) -> usize {
        self.shape.rows * self.block.rows
    }

    /// The pattern of the transpose. Each value is the place of that block in its own row.
    pub fn places_by_column(&self) -> Sparse<u32> {
        let mut starts = vec![0_usize; self.shape.columns + 1];
        for &column in self.chunks.iter().flat_map(|chunk| &chunk.columns) {
            starts[column as usize + 1] += 1;
        }
        for column in 0..self.shape.columns {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let mut sources = vec![(0_u32, 0_u32); self.blocks()];
        for row in 0..self.shape.rows {
            for (at, &column) in self.row(row).0.iter().enumerate() {
                sources[next[column as usize]] = (row as u32, at as u32);
                next[column as usize] += 1;
            }
        }
        let write_row = |(): &mut (), column: usize, out: &mut RowWriter<u32>| {
            sources[starts[column]..starts[column + 1]].iter().for_each(|&(row, at)| out.push(row as usize, &[at]));
        };
        Sparse::build((1, 1), self.shape.transposed(), || (), write_row)
    }

    /// Appends the transposes of the blocks that a row of [`Sparse::places_by_column`] names.
    pub fn append_flipped(&self, places: (&[u32], &[u32]), flipped: &mut Vec<T>) {
        // The first level's blocks are flipped in every cycle, so their sizes are constants.
        match (self.block.rows, self.block.columns) {
            (2, 3) => self.append_sized((2, 3), places, flipped),
            (3, 6) => self.append_sized((3, 6), places, flipped),
            block => self.append_sized(block, places, flipped),
        }
    }

    #[inline(always)]
    fn append_sized(&self, (height, width): (usize, usize), (rows, places): (&[u32], &[u32]), flipped: &mut Vec<T>) {
        let start = flipped.len();
        flipped.resize(start + rows.len() * height * width, T::default());
        for ((&row, &at), flipped) in rows.iter().zip(places).zip(flipped[start..].chunks_exact_mut(height * width)) {
            let values = &self.row(row as usize).1[at as usize * height * width..][..height * width];
            for (j, column) in values.chunks_exact(height).enumerate() {
                column.iter().enumerate().for_each(|(i, &value)| flipped[i * width + j] = value);
            }
        }
    }

    /// The rows of each part that the blocks of a symmetric matrix join.
    pub fn connected_parts(&self) -> Vec<Vec<usize>> {
        self.connected_parts_within(0..self.shape.rows)
    }

    /// The same, without any other rows and columns than these.
    pub fn connected_parts_within(&self, rows: Range<usize>) -> Vec<Vec<usize>> {
        let mut seen = Vec::from_iter((0..self.shape.rows).map(|row| !rows.contains(&row)));
        let mut is_new = |row: usize| !std::mem::replace(&mut seen[row], true);
        let grow = |seed: usize| {
            let (mut part, mut done) = (is_new(seed).then(|| vec![seed])?, 0);
            while let Some(&row) = part.get(done) {
                part.extend(self.row(row).0.iter().map(|&column| column as usize).filter(|&row| is_new(row)));
                done += 1;
            }
            Some(part)
        };
        rows.filter_map(grow).collect()
    }

    pub fn transposed(&self) -> Self {
        self.transposed_by(&self.places_by_column())
    }

    /// `places` are those of [`Sparse::places_by_column`].
    pub fn transposed_by(&self, places: &Sparse<u32>) -> Self {
        let write_row = |(): &mut (), row: usize, RowWriter(chunk): &mut RowWriter<T>| {
            chunk.columns.extend_from_slice(places.row(row).0);
            self.append_flipped(places.row(row), &mut chunk.values);
        };
        Self::build(self.block.transposed(), places.shape, || (), write_row)
    }
}

impl<T: Pod + Default + Send + Sync + Into<f64>> Sparse<T> {
    /// A row's blocks in double precision.
    #[inline]
    pub fn entries<const R: usize, const C: usize>(
        &self,
        row: usize,
    ) -> impl Iterator<Item = (usize, SMatrix<f64, R, C>)> + '_ {
        let (columns, values) = self.row(row);
        let blocks: &[[[T; R]; C]] = values.as_chunks().0.as_chunks().0;
        columns.iter().zip(blocks).map(|(&column, block)| {
            let mut wide = [[0.0; R]; C];
            for j in 0..C {
                for i in 0..R {
                    wide[j][i] = block[j][i].into();
                }
            }
            (column as usize, wide.into())
        })
    }
}

impl Sparse<f64> {
    /// The rows and the blocks that a row of [`Sparse::places_by_column`] names.
    #[inline]
    pub fn column<const R: usize, const C: usize>(
        &self,
        (rows, places): (&[u32], &[u32]),
    ) -> impl Iterator<Item = (usize, SMatrix<f64, R, C>)> {
        rows.iter().zip(places).map(|(&row, &at)| {
            let blocks: &[[[f64; R]; C]] = self.row(row as usize).1.as_chunks().0.as_chunks().0;
            (row as usize, blocks[at as usize].into())
        })
    }
}

impl RowWriter<'_, f32> {
    #[inline]
    pub fn push_rounded<const R: usize, const C: usize>(&mut self, column: usize, block: &SMatrix<f64, R, C>) {
        self.0.columns.push(column as u32);
        self.0.values.extend(block.as_slice().iter().map(|&value| value as f32));
    }
}

/// Sums the blocks of one row by column.
pub struct RowSum<B> {
    /// For each column, one more than its place in `blocks`, or zero.
    places: Vec<u32>,
    blocks: Vec<(usize, B)>,
}

impl<B: std::ops::AddAssign> RowSum<B> {
    pub fn new(columns: usize) -> Self {
        Self { places: vec![0; columns], blocks: Vec::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, column: usize, block: B) {
        match self.places[column] {
            0 => {
                self.blocks.push((column, block));
                self.places[column] = self.blocks.len() as u32;
            }
            place => self.blocks[place as usize - 1].1 += block,
        }
    }

    /// Hands out the sums, in the order in which their columns first came, and starts a new row.
    pub fn drain(&mut self) -> impl Iterator<Item = (usize, B)> + '_ {
        for (column, _) in &self.blocks {
            self.places[*column] = 0;
        }
        self.blocks.drain(..)
    }

    /// Like [`RowSum::drain`], in ascending columns.
    pub fn drain_sorted(&mut self) -> impl Iterator<Item = (usize, B)> + '_ {
        self.blocks.sort_unstable_by_key(|&(column, _)| column);
        self.drain()
    }
}
