//! Single precision on threads, with the SIMD width chosen at run time.

mod coarse;
mod double;
mod element;
mod faces;
mod lame;
mod octants;
mod operator;
mod pipeline;
mod row;
mod rows;
mod slot;
mod transfer;
mod vectors;

use rayon::prelude::*;

use crate::backend::system::{System, slab_bounds};
use crate::fem::boundary::Load;
use crate::multigrid::cycle::{Step, Vector};
use crate::solver::{Kernels, Measured, Products, Purpose};
use crate::support::error::Result;
use coarse::Coarse;
pub use double::Double;
use octants::Octants;
pub use operator::Operator;
pub use rows::CpuRows;
use slot::{Shared, Slot};

pub struct Cpu<'a> {
    shared: Shared<'a>,
    slots: Vec<Slot>,
    coarse: Coarse,
    /// Ascending.
    selected: Vec<usize>,
}

impl<'a> Cpu<'a> {
    pub fn new(system: &'a System<'a>, operator: &'a Operator<'a>, width: usize) -> Self {
        let layout = &system.mesh.layout;
        let mut starts = slab_bounds(layout, system.pieces.as_ref().map(|pieces| &pieces.hats));
        starts.pop();
        let octants = system.pieces.as_deref().map(Octants::new);
        // Slabs repeat each other's rims, so there are only as many as the last few load cases need to fill the threads.
        let slabs = operator::slabs(layout, &starts, rayon::current_num_threads().div_ceil(width.div_ceil(3)));
        let shared = Shared { system, operator, octants, slabs };
        let slots = (0..width).map(|_| Slot::new(&shared)).collect();
        Self { shared, slots, coarse: Coarse::new(system.hierarchy.as_ref(), width), selected: Vec::new() }
    }

    fn each(&mut self, work: impl Fn(usize, &mut Slot, &Shared, &Coarse) + Sync) {
        let slots: Vec<_> =
            self.slots.iter_mut().enumerate().filter(|(index, _)| self.selected.contains(index)).collect();
        slots.into_par_iter().for_each(|(index, slot)| work(index, slot, &self.shared, &self.coarse));
    }
}

impl Kernels for Cpu<'_> {
    type Real = f32;

    fn width(&self) -> usize {
        self.slots.len()
    }

    fn burst(&self) -> usize {
        1
    }

    fn load(&mut self, slot: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        let slot = &mut self.slots[slot];
        fill(&mut slot.x, &mut slot.r);
        Ok(())
    }

    fn inspect(&mut self, slot: usize, look: impl FnOnce(&[f32], &mut [f32])) -> Result<()> {
        let slot = &mut self.slots[slot];
        look(&slot.x, &mut slot.z);
        Ok(())
    }

    /// With a slot for each case, this saves the solver a copy of every solution.
    fn measure(&mut self, slot: usize, loads: &[Load], case: usize, purpose: Purpose) -> Result<Option<Measured>> {
        if purpose != Purpose::Look || self.slots.len() < loads.len() {
            return Ok(None);
        }
        let (operator, own) = (self.shared.operator, &mut self.slots[slot]);
        let stresses = operator.residual(loads, case, &own.x, &mut own.z);
        let Slot { x, z: residual, .. } = &self.slots[slot];
        let pairs: Vec<_> = self.slots.iter().map(|other| (&other.x, residual)).chain([(x, x)]).collect();
        let mut works: Vec<f64> = pairs.into_par_iter().map(|(a, b)| vectors::dot(operator.level, a, b)).collect();
        Ok(works.pop().map(|square| Measured { stresses, square, works }))
    }

    fn select(&mut self, slots: &[usize]) {
        self.selected = slots.to_vec();
    }

    fn restart(&mut self, slot: usize) {
        self.slots[slot].restart();
    }

    fn scale(&mut self) {
        self.each(|_, slot, shared, _| slot.scale(shared));
    }

    fn descend(&mut self, weights: &[f32]) {
        self.each(|_, slot, shared, _| slot.descend(shared, weights));
        for &index in &self.selected {
            self.slots[index].hand_down(&self.shared, &mut self.coarse, index);
        }
    }

    fn coarse(&mut self, steps: &[Step]) {
        let Some(hierarchy) = &self.shared.system.hierarchy else { return };
        steps.iter().for_each(|step| self.coarse.run(hierarchy, step));
    }

    fn ascend(&mut self, correction: Vector, weights: &[f32]) {
        self.each(|index, slot, shared, coarse| slot.ascend(shared, coarse.lane(correction, index), weights));
    }

    /// The direction is formed in the pass that multiplies it.
    fn conjugate(&mut self) {}

    fn line_search(&mut self) {
        self.each(|_, slot, shared, _| slot.line_search(shared));
    }

    fn step(&mut self) {
        self.each(|_, slot, shared, _| slot.step(shared));
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        Ok(self.selected.iter().map(|&slot| std::mem::take(&mut self.slots[slot].unread)).collect())
    }
}
