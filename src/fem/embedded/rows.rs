//! The assembled operator of an embedded mesh.
//!
//! A row lists the blocks that couple its point to others, and acts on their differences from it. A translation
//! therefore causes no force, however the blocks were rounded.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::fem::boundary::Load;
use crate::physics::{Space, specialize};
use crate::support::buffer::{dot, prefetch};

/// The rows of one line of nodes.
#[derive(Default, Clone)]
pub struct Line {
    /// The number of its first row.
    pub first: usize,
    /// Where each row's columns start, and where the last one's end.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    /// For each row, its first block and the number of its forces. Rows within one phase share both.
    pub kinds: Vec<[u32; 2]>,
    /// `[block][unknown that moves][unknown that feels]`
    pub values: Vec<f32>,
    /// `[number][load][unknown]`: the force while no point has moved.
    pub forces: Vec<f64>,
}

pub struct Rows {
    pub space: Space,
    pub lines: Vec<Line>,
    /// In a vector; those past the last row are padding.
    pub points: usize,
    pub loads: Vec<Load>,
    /// The energy products of the loads while no point has moved, summed over the voxels.
    pub unrelaxed: DMatrix<f64>,
    /// Each law's share of the volume.
    pub fractions: Vec<f64>,
}

#[inline(always)]
fn load<S: Simd, V: SimdFloat<S, Element = f32>, const C: usize>(simd: S, input: &[f32], point: usize) -> [V; C] {
    let (values, mut vectors) = (&input[point * C * V::LEN..][..C * V::LEN], [V::splat(simd, 0.0); C]);
    for unknown in 0..C {
        vectors[unknown] = V::from_slice(simd, &values[unknown * V::LEN..][..V::LEN]);
    }
    vectors
}

impl Line {
    /// Empties the line, and keeps its memory.
    pub fn restart(&mut self, first: usize) {
        self.first = first;
        self.starts.splice(.., [0]);
        self.columns.clear();
        self.kinds.clear();
        self.values.clear();
        self.forces.clear();
    }

    pub fn push_row(&mut self, kind: [u32; 2], columns: impl IntoIterator<Item = u32>) {
        self.kinds.push(kind);
        self.columns.extend(columns);
        self.starts.push(self.columns.len() as u32);
    }

    /// A row's product with values that start at the line's first point, and not with their differences.
    #[inline(always)]
    pub fn weigh<S: Simd, V: SimdFloat<S, Element = f32>, const C: usize>(
        &self,
        simd: S,
        row: usize,
        input: &[f32],
    ) -> [V; C] {
        let ((columns, blocks), mut sums) = (self.row::<C>(row), [V::splat(simd, 0.0); C]);
        for (&column, block) in columns.iter().zip(blocks) {
            let other = load::<S, V, C>(simd, input, column as usize - self.first);
            for moves in 0..C {
                for feels in 0..C {
                    sums[feels] = other[moves].mul_add(block[moves][feels], sums[feels]);
                }
            }
        }
        sums
    }

    pub fn rows(&self) -> Range<usize> {
        self.first..self.first + self.kinds.len()
    }

    /// The columns and the blocks of a row, counted from the line's first.
    #[inline(always)]
    pub fn row<const C: usize>(&self, row: usize) -> (&[u32], &[[[f32; C]; C]]) {
        let columns = &self.columns[self.starts[row] as usize..self.starts[row + 1] as usize];
        (columns, &self.values.as_chunks().0.as_chunks().0[self.kinds[row][0] as usize..][..columns.len()])
    }

    /// The force on a row's point, for vectors stored `[point][unknown][lane]`.
    #[inline(always)]
    pub fn multiply<S: Simd, V: SimdFloat<S, Element = f32>, const C: usize>(
        &self,
        simd: S,
        row: usize,
        input: &[f32],
    ) -> [V; C] {
        let ((columns, blocks), own) = (self.row::<C>(row), load::<S, V, C>(simd, input, self.first + row));
        let last = input.len() / (C * V::LEN) - 1;
        // A sum for each entry of a block, so that a multiply-add need not wait for the one before.
        let mut sums = [[V::splat(simd, 0.0); C]; C];
        for (&column, block) in columns.iter().zip(blocks) {
            if C == 3 {
                prefetch(&block[0][0], 1024);
            }
            let start = (column as usize).min(last) * C * V::LEN;
            // SAFETY: the row's own point was read, so `last` is a whole point of the input.
            let other = load::<S, V, C>(simd, unsafe { input.get_unchecked(start..start + C * V::LEN) }, 0);
            for moves in 0..C {
                let moved = other[moves] - own[moves];
                for feels in 0..C {
                    sums[moves][feels] = moved.mul_add(block[moves][feels], sums[moves][feels]);
                }
            }
        }
        let mut force = sums[0];
        for sums in &sums[1..] {
            for feels in 0..C {
                force[feels] += sums[feels];
            }
        }
        force
    }

    /// Writes the force of a displacement, in double precision.
    #[inline(always)]
    fn force<T: Copy + Into<f64>, const C: usize>(&self, displacement: &[T], force: &mut [f64]) {
        let moved: &[[T; C]] = displacement.as_chunks().0;
        for (row, force) in force.as_chunks_mut::<C>().0.iter_mut().enumerate() {
            let ((columns, blocks), own) = (self.row::<C>(row), moved[self.first + row].map(Into::into));
            let mut sums = [[0.0; C]; C];
            for (&column, block) in columns.iter().zip(blocks) {
                prefetch(&block[0][0], 512);
                for moves in 0..C {
                    let moved = moved[column as usize][moves].into() - own[moves];
                    (0..C).for_each(|feels| sums[moves][feels] += f64::from(block[moves][feels]) * moved);
                }
            }
            *force = std::array::from_fn(|feels| sums.iter().map(|sum| sum[feels]).sum());
        }
    }
}

impl Rows {
    /// The length of a vector.
    pub fn len(&self) -> usize {
        self.points * self.space.unknowns()
    }

    /// Each line with its part of a vector that has `per_point` values for each point.
    pub fn split<'v, T: Send>(
        &self,
        mut vector: &'v mut [T],
        per_point: usize,
    ) -> impl IndexedParallelIterator<Item = (&Line, &'v mut [T])> {
        let parts: Vec<_> =
            self.lines.iter().filter_map(|line| vector.split_off_mut(..line.kinds.len() * per_point)).collect();
        self.lines.par_iter().zip(parts).with_min_len(4)
    }

    /// The force of a displacement, in double precision.
    pub fn apply(&self, displacement: &[f64]) -> Vec<f64> {
        let mut force = vec![0.0; displacement.len()];
        self.split(&mut force, self.space.unknowns())
            .for_each(|(line, force)| specialize!(self.space, line.force::<f64, C>(displacement, force)));
        force
    }

    /// Where some loads lie among its own.
    pub fn places_of(&self, loads: &[Load]) -> Vec<usize> {
        loads.iter().filter_map(|load| self.loads.iter().position(|own| own == load)).collect()
    }

    /// Writes the residual under `loads[case]`, and returns the work of the element forces on what each load imposes.
    pub fn residual<T>(
        &self,
        loads: &[Load],
        case: usize,
        displacement: &[T],
        residual: &mut [T],
        round: fn(f64) -> T,
    ) -> Vec<f64>
    where
        T: Copy + Into<f64> + Send + Sync,
    {
        let places = self.places_of(loads);
        let (unknowns, level) = (self.space.unknowns(), Level::new());
        let at_rest = displacement.iter().all(|&value| value.into() == 0.0);
        let sweep = |force: &mut Vec<f64>, (line, residual): (&Line, &mut [T])| {
            force.clear();
            force.resize(residual.len(), 0.0);
            if !at_rest {
                specialize!(self.space, dispatch!(level, _ => line.force::<T, C>(displacement, force)));
            }
            let mut works = vec![0.0; places.len()];
            for (row, kind) in line.kinds.iter().enumerate() {
                let imposed =
                    |place: usize| &line.forces[(kind[1] as usize * self.loads.len() + place) * unknowns..][..unknowns];
                let moved = &displacement[(line.first + row) * unknowns..][..unknowns];
                works.iter_mut().zip(&places).for_each(|(work, &place)| *work += dot(imposed(place), moved));
                for (at, imposed) in (row * unknowns..).zip(imposed(places[case])) {
                    residual[at] = round(-(force[at] + imposed));
                }
            }
            works
        };
        let works: Vec<Vec<f64>> = self.split(residual, unknowns).map_init(Vec::new, sweep).collect();
        let total = |(at, &place): (usize, &usize)| {
            self.unrelaxed[(place, places[case])] + works.iter().map(|work| work[at]).sum::<f64>()
        };
        places.iter().enumerate().map(total).collect()
    }
}
