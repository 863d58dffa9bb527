//! A sparse symmetric system in which some DOFs are constrained to zero.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMat, SparseColMatRef, Triplet};
use faer::{Par, Side};
use nalgebra::DMatrix;

use super::substitution::{LANES, substitute};
use crate::support::buffer::Buffer;
use crate::support::error::{Fault, Result};
use crate::support::message::{Phrase, message};

/// Marks a Dirichlet DOF.
pub const CONSTRAINED: usize = usize::MAX;

pub struct SparseSystem {
    size: usize,
    /// The lower triangle.
    entries: Vec<Triplet<usize, usize, f64>>,
}

/// With fewer values in a factor for each of its rows, threads would wait for each other more than they work.
const SHARED_FROM: usize = 400;

pub struct Factor {
    pattern: SymbolicCholesky<usize>,
    values: Buffer<f64>,
}

pub fn not_factored(fix: impl Into<Phrase>) -> Fault {
    Fault::Numerical(message!(["the stiffness matrix could not be factored"], [fix]))
}

/// Numbers the unknowns for which `is_free` holds, and returns how many there are.
pub fn number_free(count: usize, is_free: impl Fn(usize) -> bool) -> (Vec<usize>, usize) {
    let mut free = 0;
    let number = |unknown: usize| {
        free += usize::from(is_free(unknown));
        if is_free(unknown) { free - 1 } else { CONSTRAINED }
    };
    ((0..count).map(number).collect(), free)
}

impl SparseSystem {
    pub fn new(size: usize) -> Self {
        Self { size, entries: Vec::new() }
    }

    /// Adds a symmetric element matrix.
    pub fn add(&mut self, unknowns: &[usize], matrix: &[f64]) {
        for (&column, values) in
            unknowns.iter().zip(matrix.chunks(unknowns.len())).filter(|(column, _)| **column != CONSTRAINED)
        {
            let below = unknowns.iter().zip(values).filter(|(row, _)| **row != CONSTRAINED && **row >= column);
            self.entries.extend(below.map(|(&row, &value)| Triplet::new(row, column, value)));
        }
    }

    /// `fix` ends the message where the matrix is not positive definite.
    pub fn factor(self, fix: impl Into<Phrase>) -> Result<Factor> {
        let matrix = SparseColMat::try_new_from_triplets(self.size, self.size, &self.entries);
        drop(self.entries);
        matrix.ok().and_then(|matrix| Factor::new(matrix.as_ref(), None)).ok_or_else(|| not_factored(fix))
    }
}

impl Factor {
    /// Takes the `lower` triangle, and eliminates the unknowns in this `order`, or without one by minimum degree.
    pub fn new(lower: SparseColMatRef<usize, f64>, order: Option<&[usize]>) -> Option<Self> {
        let mut places = vec![0; lower.nrows()];
        order.into_iter().flatten().enumerate().for_each(|(place, &unknown)| places[unknown] = place);
        let given = |order| SymmetricOrdering::Custom(PermRef::new_checked(order, &places, places.len()));
        let order = order.map_or(SymmetricOrdering::Amd, given);
        // Below any ratio, so that even a diagonal matrix gets supernodes.
        let supernodal =
            CholeskySymbolicParams { supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0), ..Default::default() };
        let pattern = factorize_symbolic_cholesky(lower.symbolic(), Side::Lower, order, supernodal).ok()?;
        let is_shared = pattern.len_val() > SHARED_FROM * pattern.nrows() && rayon::current_num_threads() > 1;
        let (threads, mut values) =
            (if is_shared { Par::rayon(0) } else { Par::Seq }, Buffer::zeroed(pattern.len_val()));
        let mut space =
            MemBuffer::try_new(pattern.factorize_numeric_llt_scratch::<f64>(threads, Default::default())).ok()?;
        let (stack, margins) = (MemStack::new(&mut space), Default::default());
        pattern
            .factorize_numeric_llt(&mut values, lower, Side::Lower, margins, threads, stack, Default::default())
            .ok()?;
        Some(Self { pattern, values })
    }

    /// `loads` has a column for each right-hand side.
    pub fn solve(&self, mut loads: DMatrix<f64>) -> DMatrix<f64> {
        // Only a matrix without rows has none.
        let SymbolicCholeskyRaw::Supernodal(supernodes) = self.pattern.raw() else { return loads };
        let (order, columns) = (self.pattern.perm().map_or(&[][..], |order| order.arrays().0), loads.ncols());
        for first in (0..columns).step_by(LANES) {
            let lanes =
                |&row: &usize| std::array::from_fn(|lane| loads.get((row, first + lane)).copied().unwrap_or(0.0));
            let mut values = Vec::from_iter(order.iter().map(lanes));
            substitute(supernodes, &self.values, &mut values);
            for (&row, values) in order.iter().zip(values) {
                (first..columns).zip(values).for_each(|(column, value)| loads[(row, column)] = value);
            }
        }
        loads
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_factor_solves_its_system_to_the_same_bits_on_any_number_of_threads() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for (size, springs) in [(1, 0), (40, 30), (900, 900), (1500, 40_000)] {
            let pairs = Vec::from_iter((0..springs).map(|_| [(); 2].map(|()| random.random_range(0..size))));
            let pairs = Vec::from_iter(pairs.into_iter().filter(|[one, other]| one != other));
            let loads = DMatrix::from_fn(size, LANES + 3, |_, _| random.random_range(-1.0..1.0));
            let solve = || {
                let mut system = SparseSystem::new(size);
                (0..size).for_each(|unknown| system.add(&[unknown], &[1.0]));
                pairs.iter().for_each(|pair| system.add(pair, &[1.0, -1.0, -1.0, 1.0]));
                system.factor("").unwrap().solve(loads.clone())
            };
            let [alone, shared] = [1, 3]
                .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(solve));
            let mut residual = &loads - &alone;
            for &[one, other] in &pairs {
                let force = alone.row(one) - alone.row(other);
                residual.set_row(one, &(residual.row(one) - &force));
                residual.set_row(other, &(residual.row(other) + force));
            }
            assert!(residual.amax() < 1e-11 && alone == shared, "{size}: {}", residual.amax());
        }
    }
}
