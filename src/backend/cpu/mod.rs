//! Single precision on threads, with the SIMD width chosen at run time.

mod coarse;
mod double;
mod element;
mod embedded;
mod faces;
mod lame;
mod octants;
mod operator;
mod pipeline;
mod plastic;
mod relief;
mod rhs;
mod row;
pub mod solid;
mod transfer;
mod vectors;

use rayon::prelude::*;

use crate::backend::system::{System, slab_bounds};
use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;
use crate::multigrid::cycle::{Operation, Step, Vector};
use crate::solver::{Kernels, Measured, Products, Purpose, Scales};
use crate::support::error::Result;
use crate::support::ranks::halo::Way;
use coarse::Coarse;
pub use double::Double;
pub use embedded::CpuEmbedded;
use octants::Octants;
pub use operator::Operator;
pub use plastic::CpuPlastic;
use rhs::{RightHandSide, Shared};

pub fn scales(mesh: &Mesh) -> Scales {
    Scales {
        len: mesh.layout.len(),
        volume: mesh.volume,
        contrast: mesh.contrast(),
        has_voids: mesh.has_voids(),
        zero: 0.0,
    }
}

pub struct Cpu<'a> {
    shared: Shared<'a>,
    right_hand_sides: Vec<RightHandSide>,
    coarse: Coarse,
    /// Ascending.
    selected: Vec<usize>,
}

impl<'a> Cpu<'a> {
    pub fn new(system: &'a System<'a>, operator: &'a Operator<'a>, width: usize) -> Self {
        let layout = &system.mesh.layout;
        let mut starts = slab_bounds(layout, system.coarse_nodes.as_ref().map(|coarse_nodes| &coarse_nodes.basis));
        starts.pop();
        let octants = system.coarse_nodes.as_deref().map(Octants::new);
        // Slabs repeat each other's rims, so there are only as many as the last few load cases need to fill the threads.
        let at_once = if layout.part.is_some() { 1 } else { width.div_ceil(3) };
        let slabs = operator::slabs(layout, &starts, rayon::current_num_threads().div_ceil(at_once));
        let shared = Shared { system, operator, octants, slabs };
        let right_hand_sides = (0..width).map(|_| RightHandSide::new(&shared)).collect();
        Self { shared, right_hand_sides, coarse: Coarse::new(system.hierarchy.as_ref(), width), selected: Vec::new() }
    }

    fn each(&mut self, work: impl Fn(usize, &mut RightHandSide, &Shared, &Coarse) + Sync) {
        let right_hand_sides: Vec<_> =
            self.right_hand_sides.iter_mut().enumerate().filter(|(index, _)| self.selected.contains(index)).collect();
        let work = |(index, rhs)| work(index, rhs, &self.shared, &self.coarse);
        // Ranks make one exchange at a time.
        match self.shared.system.mesh.ranks().is_shared() {
            true => right_hand_sides.into_iter().for_each(work),
            false => right_hand_sides.into_par_iter().for_each(work),
        }
    }
}

impl Kernels for Cpu<'_> {
    type Real = f32;

    fn width(&self) -> usize {
        self.right_hand_sides.len()
    }

    fn burst(&self) -> usize {
        1
    }

    fn load(&mut self, rhs: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        let rhs = &mut self.right_hand_sides[rhs];
        fill(&mut rhs.x, &mut rhs.r);
        Ok(())
    }

    fn revise(&mut self, rhs: usize, fill: impl FnOnce(&mut [f32], &mut [f32])) -> Result<()> {
        self.shared.system.mesh.fill_ghosts(&mut self.right_hand_sides[rhs].x, 1);
        self.load(rhs, fill)
    }

    fn inspect(&mut self, rhs: usize, look: impl FnOnce(&[f32], &mut [f32])) -> Result<()> {
        let rhs = &mut self.right_hand_sides[rhs];
        self.shared.system.mesh.fill_ghosts(&mut rhs.x, 1);
        look(&rhs.x, &mut rhs.z);
        Ok(())
    }

    /// With a right-hand side for each case, this saves the solver a copy of every solution.
    fn measure(&mut self, rhs: usize, loads: &[Load], case: usize, purpose: Purpose) -> Result<Option<Measured>> {
        if purpose != Purpose::Look || self.right_hand_sides.len() < loads.len() {
            return Ok(None);
        }
        let (operator, vectors) = (self.shared.operator, &mut self.right_hand_sides[rhs]);
        operator.mesh.fill_ghosts(&mut vectors.x, 1);
        let stresses = operator.residual(loads, case, &vectors.x, &mut vectors.z);
        let RightHandSide { x, z: residual, .. } = &self.right_hand_sides[rhs];
        let pairs: Vec<_> = self.right_hand_sides.iter().map(|other| (&other.x, residual)).chain([(x, x)]).collect();
        let own = || operator.mesh.layout.own_values();
        let mut works: Vec<f64> =
            pairs.into_par_iter().map(|(a, b)| vectors::dot(operator.level, &a[own()], &b[own()])).collect();
        operator.mesh.ranks().add_up(&mut works);
        Ok(works.pop().map(|square| Measured { stresses, square, works }))
    }

    fn select(&mut self, right_hand_sides: &[usize]) {
        self.selected = right_hand_sides.to_vec();
    }

    fn restart(&mut self, rhs: usize) {
        self.right_hand_sides[rhs].restart();
    }

    fn scale(&mut self) {
        self.each(|_, rhs, shared, _| rhs.scale(shared));
    }

    fn presmooth_and_restrict(&mut self, weights: &[f32]) {
        self.each(|_, rhs, shared, _| rhs.presmooth_and_restrict(shared, weights));
        for &index in &self.selected {
            self.right_hand_sides[index].hand_down(&self.shared, &mut self.coarse, index);
        }
        if let Some(hierarchy) = self.shared.system.hierarchy.as_ref().filter(|own| !own.halos.is_empty()) {
            let (operation, load) = (Operation::Exchange(Way::ToOwners), Vector::load(0));
            self.coarse.run(hierarchy, &Step { operation, input: load, output: load });
        }
    }

    fn coarse(&mut self, steps: &[Step]) {
        let Some(hierarchy) = &self.shared.system.hierarchy else { return };
        steps.iter().for_each(|step| self.coarse.run(hierarchy, step));
    }

    fn prolong_and_postsmooth(&mut self, correction: Vector, weights: &[f32]) {
        self.each(|index, rhs, shared, coarse| {
            rhs.prolong_and_postsmooth(shared, coarse.lane(correction, index), weights)
        });
    }

    /// The direction is formed in the pass that multiplies it.
    fn conjugate(&mut self) {}

    fn line_search(&mut self) {
        self.each(|_, rhs, shared, _| rhs.line_search(shared));
    }

    fn step(&mut self) {
        self.each(|_, rhs, shared, _| rhs.step(shared));
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        Ok(self.selected.iter().map(|&rhs| std::mem::take(&mut self.right_hand_sides[rhs].unread)).collect())
    }
}
