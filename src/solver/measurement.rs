//! True residuals and energies: on the backend where it can find them, and else on the host.

use super::kernels::{Kernels, Measured, Purpose};
use super::ledger::Scope;
use super::state::{Seat, Solver};
use crate::support::error::Result;

impl<K: Kernels> Solver<'_, K> {
    /// A case in double precision is the host's.
    fn ask(&mut self, (index, slot): Seat, purpose: Purpose) -> Result<Option<Measured>> {
        if self.ledger.is_refined(index) {
            Ok(None)
        } else {
            self.kernels.measure(slot, &self.group.loads, index, purpose)
        }
    }

    /// Returns whether the backend did it.
    pub fn measure_in_place(&mut self, seat @ (index, _): Seat, purpose: Purpose, scope: Scope) -> Result<bool> {
        let Some(measured) = self.ask(seat, purpose)? else { return Ok(false) };
        self.ledger.enter(seat, &measured, scope);
        if purpose != Purpose::Start {
            self.cases[index].weigh_noise::<K::Real>(&self.ledger, index, measured.square / self.scales.volume);
        }
        Ok(true)
    }

    /// Gives the backend the ledger's solution of a case, and its residual.
    pub fn start(&mut self, seat @ (index, slot): Seat) -> Result<()> {
        if !(self.ledger.is_new(index) && self.measure_in_place(seat, Purpose::Start, Scope::Energy)?) {
            self.kernels.load(slot, |solution, residual| self.ledger.start(index, solution, residual))?;
        }
        self.cases[index].anchor(&self.ledger, index);
        Ok(())
    }

    pub fn guess_softness(&mut self, seat @ (index, slot): Seat) -> Result<()> {
        let mut stresses = self.ask(seat, Purpose::Look)?.map(|measured| measured.stresses).unwrap_or_default();
        if stresses.is_empty() {
            self.kernels.inspect(slot, |solution, spare| stresses = self.ledger.single(index, solution, spare))?;
        }
        self.cases[index].guess_softness(index, stresses);
        Ok(())
    }

    /// Brings the solutions that only the backend has to the ledger.
    pub fn fetch(&mut self) -> Result<()> {
        let away: Vec<usize> = (0..self.cases.len()).filter(|&index| self.ledger.is_away(index)).collect();
        away.into_iter()
            .try_for_each(|index| self.kernels.inspect(index, |solution, _| self.ledger.fetch(index, solution)))
    }

    /// Finds a case's row of the tensor.
    pub fn measure_whole(&mut self, seat @ (index, slot): Seat) -> Result<()> {
        let holds_all = self.resident() && (0..self.cases.len()).all(|index| !self.ledger.is_refined(index));
        if holds_all && self.measure_in_place(seat, Purpose::Look, Scope::Whole)? {
            return Ok(());
        }
        self.fetch()?;
        self.kernels.inspect(slot, |solution, spare| {
            self.cases[index].measure(&mut self.ledger, index, solution, spare, Scope::Whole)
        })
    }
}
