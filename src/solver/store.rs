//! The displacement of each load case, and the stiffness that they give together.
//!
//! The stiffness is the energy form, whose error is the square of the displacements'. With the mean stress
//! `s_j` and the residual `r_j` of case `j`, `C_ij = (s_j)_i - (u_i, r_j) / |cell|` (docs/method.md [1]).

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::kernels::{Measured, Real};

use super::problem::{Owned, Problem, Scales};
use crate::fem::boundary::Load;
use crate::support::buffer::Buffer;
use crate::support::spill::Spilled;

/// Vectors this long are kept in 16 bits, in a temporary file. They only meet residuals, which are too small for the
/// rounding to show.
pub const SHORT_FROM: usize = 3 << 20;
const RUN: usize = 1 << 14;

/// What a measurement updates.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// The case's own entry, while a backend holds its solution.
    Energy,
    /// Its row and column. The displacement is kept for the other cases.
    Whole,
}

enum Field {
    Zero,
    /// Only the backend has it.
    Away,
    Short {
        step: f32,
        values: Spilled<i16>,
    },
    Single(Buffer<f32>),
    Double(Buffer<f64>),
}

impl Owned {
    fn dot<A: Copy + Into<f64> + Sync, B: Copy + Into<f64> + Sync>(&self, a: &[A], b: &[B]) -> f64 {
        let run_sum = |(a, b): (&[A], &[B])| crate::support::buffer::dot(a, b);
        let runs = a[self.values.clone()].par_chunks(RUN).zip(b[self.values.clone()].par_chunks(RUN));
        // Collected first, so that the order of the sum does not depend on the threads.
        self.ranks.sum(runs.map(run_sum).collect::<Vec<f64>>().iter().sum())
    }
}

fn combine<A: Send, B: Copy + Sync>(target: &mut [A], source: &[B], update: impl Fn(&mut A, B) + Sync) {
    target.par_chunks_mut(RUN).zip(source.par_chunks(RUN)).for_each(|(target, source)| {
        target.iter_mut().zip(source).for_each(|(target, &source)| update(target, source));
    });
}

impl Field {
    /// Every rank rounds alike, so that ghosts stay equal to their owners.
    fn keep(displacement: &[f32], exact: bool, owned: &Owned) -> Self {
        if exact || owned.whole < SHORT_FROM {
            let mut values = Buffer::zeroed(displacement.len());
            values.copy_from_slice(displacement);
            return Self::Single(values);
        }
        let largest_bits = |run: &[f32]| run.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0);
        let largest = f32::from_bits(displacement.par_chunks(RUN).map(largest_bits).max().unwrap_or(0));
        let step = (owned.ranks.max(largest.into()) as f32).max(1e-20) / f32::from(i16::MAX - 1);
        let mut values = Buffer::zeroed(displacement.len());
        combine(&mut values, displacement, |short, value| *short = (value / step + 0.5_f32.copysign(value)) as i16);
        Self::Short { step, values: Spilled::new(values) }
    }

    fn dot<R: Real>(&self, other: &[R], owned: &Owned) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Away => unreachable!("solutions are fetched before the host measures one"),
            Self::Short { step, values } => f64::from(*step) * values.read(|values| owned.dot(values, other)),
            Self::Single(values) => owned.dot(values, other),
            Self::Double(values) => owned.dot(values, other),
        }
    }

    fn copy_to<R: Real>(&self, target: &mut [R]) {
        match self {
            Self::Away => unreachable!("a solution is fetched before it is read"),
            Self::Zero => target.par_chunks_mut(RUN).for_each(|run| run.fill(R::zeroed())),
            Self::Short { step, values } => values
                .read(|values| combine(target, values, |to, from| *to = R::rounded(f64::from(step * f32::from(from))))),
            Self::Single(values) => combine(target, values, |to, from| *to = R::rounded(from.into())),
            Self::Double(values) => combine(target, values, |to, from| *to = R::rounded(from)),
        }
    }
}

pub struct SolutionStore<'a> {
    problem: &'a dyn Problem,
    scales: Scales,
    owned: Owned,
    loads: &'a [Load],
    /// The displacements are wanted for their own sake.
    exact: bool,
    fields: Vec<Field>,
    pub stiffness: DMatrix<f64>,
}

impl<'a> SolutionStore<'a> {
    pub fn new(problem: &'a dyn Problem, loads: &'a [Load], exact: bool) -> Self {
        let energies =
            nalgebra::DVector::from_iterator(loads.len(), loads.iter().map(|&load| problem.unrelaxed_energy(load)));
        Self {
            problem,
            scales: problem.scales(),
            owned: problem.owned(),
            loads,
            exact,
            fields: loads.iter().map(|_| Field::Zero).collect(),
            stiffness: DMatrix::from_diagonal(&energies),
        }
    }

    /// The displacement of each case, if they were wanted.
    pub fn into_displacements(self) -> Vec<Buffer<f32>> {
        let single = |field: Field| {
            let mut values = Buffer::zeroed(self.scales.len);
            field.copy_to(&mut values);
            values
        };
        self.fields.into_iter().filter(|_| self.exact).map(single).collect()
    }

    /// From now on, sums the case's displacement here in double precision, and has the backend solve for corrections.
    /// A backend in double precision needs this from the start.
    pub fn refine(&mut self, case: usize) {
        if !self.is_refined(case) {
            let mut values = Buffer::zeroed(self.scales.len);
            self.fields[case].copy_to(&mut values);
            self.fields[case] = Field::Double(values);
        }
    }

    pub fn is_refined(&self, case: usize) -> bool {
        matches!(self.fields[case], Field::Double(_))
    }

    /// Like [`SolutionStore::refine`], from a backend's solution in place of the kept one.
    pub fn refine_from<R: Real>(&mut self, case: usize, solution: &[R]) {
        let mut values = Buffer::zeroed(solution.len());
        combine(&mut values, solution, |wide, value| *wide = value.into());
        self.fields[case] = Field::Double(values);
    }

    /// Writes the solution and the residual from which a backend continues a case.
    ///
    /// The energy is measured anew, since a displacement kept in 16 bits has gained some by rounding.
    pub fn start<R: Real>(&mut self, case: usize, solution: &mut [R], residual: &mut [R]) {
        if self.is_refined(case) { &Field::Zero } else { &self.fields[case] }.copy_to(solution);
        self.measure(case, solution, residual, Scope::Energy);
    }

    /// Takes a backend's solution, and writes its true residual.
    pub fn measure<R: Real>(&mut self, case: usize, solution: &[R], residual: &mut [R], scope: Scope) {
        match std::mem::replace(&mut self.fields[case], Field::Zero) {
            Field::Double(mut displacement) => {
                let mut exact = Buffer::zeroed(solution.len());
                combine(&mut displacement, solution, |sum, correction| *sum += correction.into());
                let stress = self.problem.double(self.loads, case, &displacement, &mut exact);
                self.update(case, stress, self.owned.dot(&displacement, &exact), &exact, scope);
                Field::Double(exact).copy_to(residual);
                self.fields[case] = Field::Double(displacement);
            }
            outdated => {
                drop(outdated);
                let stress = self.single(case, solution, residual);
                self.update(case, stress, self.owned.dot(solution, residual), residual, scope);
                if scope == Scope::Whole {
                    self.fields[case] = Field::keep(bytemuck::cast_slice(solution), self.exact, &self.owned);
                }
            }
        }
    }

    pub fn mean_square<R: Real>(&self, solution: &[R]) -> f64 {
        self.owned.dot(solution, solution) / self.scales.volume
    }

    /// Whether a case has no displacement yet.
    pub fn is_new(&self, case: usize) -> bool {
        matches!(self.fields[case], Field::Zero)
    }

    pub fn is_away(&self, case: usize) -> bool {
        matches!(self.fields[case], Field::Away)
    }

    /// Takes a solution that was left with the backend.
    pub fn fetch<R: Real>(&mut self, case: usize, solution: &[R]) {
        self.fields[case] = Field::keep(bytemuck::cast_slice(solution), self.exact, &self.owned);
    }

    /// Takes what a backend measured of the solution in `rhs`. For the whole row, each case has the right-hand side of
    /// its number.
    pub fn enter(&mut self, case: usize, rhs: usize, measured: &Measured, scope: Scope) {
        self.stiffness[(case, case)] = (measured.stresses[case] - measured.works[rhs]) / self.scales.volume;
        if scope == Scope::Whole {
            for (other, (stress, work)) in measured.stresses.iter().zip(&measured.works).enumerate() {
                let entry = (stress - work) / self.scales.volume;
                (self.stiffness[(case, other)], self.stiffness[(other, case)]) = (entry, entry);
            }
            self.fields[case] = Field::Away;
        }
    }

    /// Writes the residual of a solution in single precision, and returns its stresses.
    pub fn single<R: Real>(&self, case: usize, solution: &[R], residual: &mut [R]) -> Vec<f64> {
        self.problem.single(self.loads, case, bytemuck::cast_slice(solution), bytemuck::cast_slice_mut(residual))
    }

    fn update<R: Real>(&mut self, case: usize, stress: Vec<f64>, own_work: f64, residual: &[R], scope: Scope) {
        for (other, stress) in
            stress.into_iter().enumerate().filter(|&(other, _)| scope == Scope::Whole || other == case)
        {
            let work = if other == case { own_work } else { self.fields[other].dot(residual, &self.owned) };
            let entry = (stress - work) / self.scales.volume;
            (self.stiffness[(case, other)], self.stiffness[(other, case)]) = (entry, entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Unit springs between neighbours in a ring, each stretched by one.
    struct Ring;

    impl Problem for Ring {
        fn scales(&self) -> Scales {
            Scales { len: SHORT_FROM, volume: SHORT_FROM as f64, contrast: 1.0, has_voids: false, zero: 0.0 }
        }

        fn unrelaxed_energy(&self, _: Load) -> f64 {
            1.0
        }

        fn single(&self, _: &[Load], _: usize, moved: &[f32], residual: &mut [f32]) -> Vec<f64> {
            let stretch = |at: usize| moved[(at + 1) % SHORT_FROM] - moved[at % SHORT_FROM];
            residual.iter_mut().enumerate().for_each(|(at, force)| *force = stretch(at) - stretch(at + SHORT_FROM - 1));
            vec![SHORT_FROM as f64]
        }

        fn double(&self, _: &[Load], _: usize, _: &[f64], _: &mut [f64]) -> Vec<f64> {
            unreachable!()
        }
    }

    #[test]
    fn a_restart_knows_the_energy_that_rounding_added() {
        let mut store = SolutionStore::new(&Ring, &[Load::Strain(0, 0)], false);
        // Each spring is stretched by a further quarter, or by a quarter less.
        let mut solution: Vec<f32> = (0..SHORT_FROM).map(|at| 0.25 * (at % 65_536).abs_diff(32_768) as f32).collect();
        let mut residual = solution.clone();
        store.measure(0, &solution, &mut residual, Scope::Whole);
        assert_eq!(store.stiffness[(0, 0)], 1.0625);

        store.start(0, &mut solution, &mut residual);
        let restarted = store.stiffness[(0, 0)];
        store.measure(0, &solution, &mut residual, Scope::Energy);
        assert!(restarted == store.stiffness[(0, 0)] && restarted > 1.0625 + 1e-6, "{restarted}");
    }
}
