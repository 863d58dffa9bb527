//! Plain scalar double precision: the backend that the others are checked against.

use nalgebra::DVector;

use crate::backend::system::System;
use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::matrix::Matrix;
use crate::solver::{Kernels, Products};
use crate::support::error::Result;

/// Writes the nodal forces of `displacement` under an optional load. Returns the summed element forces of each law.
pub fn internal_force(mesh: &Mesh, load: Option<Load>, displacement: &[f64], force: &mut [f64]) -> Vec<DVector<f64>> {
    let layout = mesh.layout;
    let (components, size) = (layout.components, layout.components * layout.corners());
    let imposed: Vec<_> =
        mesh.laws.iter().map(|law| load.map_or_else(|| DVector::zeros(size), |load| mesh.imposed(load, law))).collect();
    force.fill(0.0);
    let (mut unknowns, mut local) = (vec![0; size], vec![0.0; size]);
    let mut sums = vec![DVector::zeros(size); mesh.laws.len()];
    for (place, law) in layout.places().zip(mesh.phases.iter().map(|&phase| usize::from(phase))) {
        for (corner, unknowns) in unknowns.chunks_mut(components).enumerate() {
            let node = layout.corner(place, corner);
            for (component, unknown) in unknowns.iter_mut().enumerate() {
                *unknown = layout.index(node, component);
            }
        }
        // Relative to the first corner, so that a large translation leaves no rounding behind.
        for (at, local) in local.iter_mut().enumerate() {
            *local = displacement[unknowns[at]] - displacement[unknowns[at % components]] + imposed[law][at];
        }
        for (at, row) in mesh.matrices[law].as_slice().chunks(size).enumerate() {
            let nodal: f64 = row.iter().zip(&local).map(|(stiffness, moved)| stiffness * moved).sum();
            force[unknowns[at]] += nodal;
            sums[law][at] += nodal;
        }
    }
    sums
}

/// Writes the residual under `loads[case]`, and returns the work of the element forces on what each load imposes.
pub fn residual(mesh: &Mesh, loads: &[Load], case: usize, displacement: &[f64], residual: &mut [f64]) -> Vec<f64> {
    let forces = internal_force(mesh, Some(loads[case]), displacement, residual);
    residual.iter_mut().for_each(|force| *force = -*force);
    let work =
        |&load: &Load| mesh.laws.iter().zip(&forces).map(|(law, force)| mesh.imposed(load, law).dot(force)).sum();
    loads.iter().map(work).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn multiply(matrix: &Matrix, input: &[f64]) -> Vec<f64> {
    let (height, width) = matrix.block();
    let mut output = vec![0.0; matrix.unknowns()];
    for row in 0..matrix.shape().0 {
        let (columns, values) = matrix.row(row);
        for (&column, block) in columns.iter().zip(values.chunks(height * width)) {
            for (at, &value) in block.iter().enumerate() {
                output[row * height + at % height] += f64::from(value) * input[column as usize * width + at / height];
            }
        }
    }
    output
}

#[derive(Clone)]
struct Slot {
    x: Vec<f64>,
    r: Vec<f64>,
    z: Vec<f64>,
    p: Vec<f64>,
    q: Vec<f64>,
    coarse: Vec<Vec<f64>>,
    latest: Products,
    unread: Vec<Products>,
}

pub struct Reference<'a> {
    system: &'a System<'a>,
    /// The inverse diagonal, one entry per unknown.
    scale: Vec<f64>,
    slots: Vec<Slot>,
    selected: Vec<usize>,
}

impl<'a> Reference<'a> {
    pub fn new(system: &'a System<'a>, width: usize) -> Self {
        let layout = system.mesh.layout;
        let mut scale = vec![0.0; layout.len()];
        for place @ [x, row, layer] in layout.places() {
            for component in 0..layout.components {
                scale[layout.index(place, component)] = system.inverse_diagonal.line(row, layer, component)[x].into();
            }
        }
        let sizes = system.hierarchy.iter().flat_map(|hierarchy| hierarchy.sizes());
        let coarse = sizes.flat_map(|size| vec![vec![0.0; size]; ROLES]).collect();
        let zero = || vec![0.0; layout.len()];
        let slot = Slot {
            x: zero(),
            r: zero(),
            z: zero(),
            p: zero(),
            q: zero(),
            coarse,
            latest: Products::default(),
            unread: Vec::new(),
        };
        Self { system, scale, slots: vec![slot; width], selected: Vec::new() }
    }

    fn apply(&self, input: &[f64]) -> Vec<f64> {
        let mut output = vec![0.0; input.len()];
        internal_force(self.system.mesh, None, input, &mut output);
        output
    }

    fn defect(&self, slot: usize) -> Vec<f64> {
        let Slot { r, z, .. } = &self.slots[slot];
        r.iter().zip(self.apply(z)).map(|(r, force)| r - force).collect()
    }

    fn smooth(&mut self, slot: usize, weights: &[f32]) {
        for &weight in weights {
            let defect = self.defect(slot);
            for (at, z) in self.slots[slot].z.iter_mut().enumerate() {
                *z += f64::from(weight) * self.scale[at] * defect[at];
            }
        }
    }

    /// Calls `visit` with the fine unknown, the coarse unknown and the weight of each entry of the interpolation.
    fn for_each_weight(system: &System, scale: &[f64], mut visit: impl FnMut(usize, usize, f64)) {
        let Some(pieces) = &system.pieces else { return };
        let layout = system.mesh.layout;
        for (piece, owner) in pieces.owners().into_iter().enumerate() {
            let hat = pieces.hats.place(owner as usize);
            for (at, weight) in pieces.members(hat, piece) {
                let node = [0, 1, 2].map(|axis| pieces.hats.axes[axis].node(hat[axis], at[axis]));
                for component in 0..layout.components {
                    let fine = layout.index(node, component);
                    if scale[fine] != 0.0 {
                        visit(fine, piece * layout.components + component, weight.into());
                    }
                }
            }
        }
    }
}

impl Kernels for Reference<'_> {
    type Real = f64;

    fn width(&self) -> usize {
        self.slots.len()
    }

    fn burst(&self) -> usize {
        1
    }

    fn load(&mut self, slot: usize, fill: impl FnOnce(&mut [f64], &mut [f64])) -> Result<()> {
        let slot = &mut self.slots[slot];
        fill(&mut slot.x, &mut slot.r);
        Ok(())
    }

    fn inspect(&mut self, slot: usize, look: impl FnOnce(&[f64], &mut [f64])) -> Result<()> {
        let slot = &mut self.slots[slot];
        look(&slot.x, &mut slot.z);
        Ok(())
    }

    fn select(&mut self, slots: &[usize]) {
        self.selected = slots.to_vec();
    }

    fn restart(&mut self, slot: usize) {
        self.slots[slot].latest = Products::default();
    }

    fn scale(&mut self) {
        for &slot in &self.selected {
            self.slots[slot].z = self.slots[slot].r.iter().zip(&self.scale).map(|(r, scale)| r * scale).collect();
        }
    }

    fn descend(&mut self, weights: &[f32]) {
        for slot in self.selected.clone() {
            self.slots[slot].z.fill(0.0);
            self.smooth(slot, weights);
            let defect = self.defect(slot);
            let load = &mut self.slots[slot].coarse[Vector::load(0).index()];
            load.fill(0.0);
            Self::for_each_weight(self.system, &self.scale, |fine, coarse, weight| {
                load[coarse] += weight * defect[fine]
            });
        }
    }

    fn coarse(&mut self, steps: &[Step]) {
        let Some(hierarchy) = &self.system.hierarchy else { return };
        for &slot in &self.selected {
            let vectors = &mut self.slots[slot].coarse;
            for step in steps {
                let (input, old) = (&vectors[step.input.index()], &vectors[step.output.index()]);
                let load = &vectors[Vector::load(step.output.level).index()];
                let product = step.matrix(hierarchy).map(|matrix| multiply(matrix, input)).unwrap_or_default();
                let scale = |at: usize| f64::from(step.scale(hierarchy)[at]);
                let entry = |at: usize| match step.operation {
                    Operation::Scale(weight) => f64::from(weight) * scale(at) * input[at],
                    Operation::Relax(weight) => input[at] + f64::from(weight) * scale(at) * (load[at] - product[at]),
                    Operation::Residual => load[at] - product[at],
                    Operation::Restrict | Operation::Interpolate => product[at],
                    Operation::Correct => old[at] + product[at],
                };
                vectors[step.output.index()] = (0..old.len()).map(entry).collect();
            }
        }
    }

    fn ascend(&mut self, correction: Vector, weights: &[f32]) {
        for slot in self.selected.clone() {
            let Slot { z, coarse: vectors, .. } = &mut self.slots[slot];
            let correction = &vectors[correction.index()];
            Self::for_each_weight(self.system, &self.scale, |fine, coarse, weight| {
                z[fine] += weight * correction[coarse]
            });
            self.smooth(slot, weights);
        }
    }

    fn conjugate(&mut self) {
        for &slot in &self.selected {
            let slot = &mut self.slots[slot];
            let rz = dot(&slot.r, &slot.z);
            let beta = slot.latest.beta(rz);
            slot.p = slot.z.iter().zip(&slot.p).map(|(z, p)| z + beta * p).collect();
            slot.latest.rz = rz;
        }
    }

    fn line_search(&mut self) {
        for &slot in &self.selected {
            let q = self.apply(&self.slots[slot].p);
            let slot = &mut self.slots[slot];
            (slot.latest.pq, slot.q) = (dot(&slot.p, &q), q);
            slot.unread.push(slot.latest);
        }
    }

    fn step(&mut self) {
        for &slot in &self.selected {
            let slot = &mut self.slots[slot];
            let alpha = slot.latest.alpha();
            slot.x.iter_mut().zip(&slot.p).for_each(|(x, p)| *x += alpha * p);
            slot.r.iter_mut().zip(&slot.q).for_each(|(r, q)| *r -= alpha * q);
        }
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        Ok(self.selected.iter().map(|&slot| std::mem::take(&mut self.slots[slot].unread)).collect())
    }
}
