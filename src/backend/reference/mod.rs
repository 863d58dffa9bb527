//! Plain scalar double precision: the backend that the others are checked against.

mod plastic;

use nalgebra::{DMatrix, DVector};

use crate::backend::system::{EmbeddedSystem, System};
use crate::fem::boundary::Load;
use crate::fem::mesh::Mesh;
use crate::fem::operator::Operator;
use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::matrix::Matrix;
use crate::multigrid::sparse::Size;
use crate::physics::specialize;
use crate::solver::{Kernels, Products};
use crate::support::error::Result;
pub use plastic::ReferencePlastic;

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
    let Size { rows: height, columns: width } = matrix.block();
    let mut output = vec![0.0; matrix.unknowns()];
    for row in 0..matrix.shape().rows {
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
struct RightHandSide {
    x: Vec<f64>,
    r: Vec<f64>,
    z: Vec<f64>,
    p: Vec<f64>,
    q: Vec<f64>,
    coarse: Vec<Vec<f64>>,
    latest: Products,
    unread: Vec<Products>,
}

/// A discretization's operator and its first prolongation.
pub trait Plain {
    fn apply(&self, input: &[f64]) -> Vec<f64>;
    /// The inverse diagonal, or whatever else is zero just on the fixed unknowns.
    fn scale(&self) -> Vec<f64>;
    /// The product with the inverse diagonal, given what `scale` returned.
    fn scaled(&self, scale: &[f64], input: &[f64]) -> Vec<f64> {
        input.iter().zip(scale).map(|(value, scale)| value * scale).collect()
    }
    /// Whether that product all but inverts the operator.
    fn is_factored(&self) -> bool {
        false
    }
    fn hierarchy(&self) -> Option<&Hierarchy>;
    /// Calls `visit` with the fine unknown, the coarse unknown and the weight of each entry of the prolongation.
    fn for_each_weight(&self, visit: &mut dyn FnMut(usize, usize, f64));
}

impl Plain for System<'_> {
    fn apply(&self, input: &[f64]) -> Vec<f64> {
        let mut output = vec![0.0; input.len()];
        internal_force(self.mesh, None, input, &mut output);
        output
    }

    fn scale(&self) -> Vec<f64> {
        let layout = self.mesh.layout;
        let mut scale = vec![0.0; layout.len()];
        for place @ [x, row, layer] in layout.places() {
            for component in 0..layout.components {
                scale[layout.index(place, component)] = self.inverse_diagonal.line(row, layer, component)[x].into();
            }
        }
        scale
    }

    fn hierarchy(&self) -> Option<&Hierarchy> {
        self.hierarchy.as_ref()
    }

    fn for_each_weight(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (Some(coarse_nodes), layout) = (&self.coarse_nodes, self.mesh.layout) else { return };
        for (coarse_node, owner) in coarse_nodes.owners().into_iter().enumerate() {
            let vertex = coarse_nodes.basis.place(owner as usize);
            for (at, weight) in coarse_nodes.members(vertex, coarse_node) {
                let node = [0, 1, 2].map(|axis| coarse_nodes.basis.axes[axis].node(vertex[axis], at[axis]));
                for component in 0..layout.components {
                    visit(layout.index(node, component), coarse_node * layout.components + component, weight.into());
                }
            }
        }
    }
}

impl Plain for EmbeddedSystem<'_> {
    fn apply(&self, input: &[f64]) -> Vec<f64> {
        Operator::apply(self.rows, input)
    }

    fn scale(&self) -> Vec<f64> {
        self.free.iter().map(|&free| free.into()).collect()
    }

    fn scaled(&self, _: &[f64], input: &[f64]) -> Vec<f64> {
        let (space, mut output) = (self.rows.space(), vec![0.0; input.len()]);
        for line in &self.inverse_blocks {
            specialize!(space, line.force::<f64, C>(input, &mut output[line.first * space.unknowns()..]));
        }
        output
    }

    fn hierarchy(&self) -> Option<&Hierarchy> {
        EmbeddedSystem::hierarchy(self)
    }

    fn for_each_weight(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let (Some((transfer, _)), unknowns) = (&self.multigrid, self.rows.space().unknowns()) else { return };
        for enriched in 0..self.rows.nodes() {
            let (nodes, weights) = transfer.prolongation.row(enriched);
            let size = transfer.prolongation.block.rows;
            for (&node, block) in nodes.iter().zip(weights.chunks(size * size)) {
                for (test, trial) in (0..unknowns * unknowns).map(|at| (at % unknowns, at / unknowns)) {
                    let weight =
                        if size == 1 { block[0] * f32::from(test == trial) } else { block[trial * size + test] };
                    visit(enriched * unknowns + test, node as usize * unknowns + trial, weight.into());
                }
            }
        }
    }
}

pub struct Reference<'a> {
    system: &'a dyn Plain,
    /// Zero marks a fixed unknown.
    scale: Vec<f64>,
    right_hand_sides: Vec<RightHandSide>,
    selected: Vec<usize>,
}

impl<'a> Reference<'a> {
    pub fn new(system: &'a dyn Plain, width: usize) -> Self {
        let (scale, sizes) = (system.scale(), system.hierarchy().into_iter().flat_map(Hierarchy::sizes));
        let coarse = sizes.flat_map(|size| vec![vec![0.0; size]; ROLES]).collect();
        let zero = || vec![0.0; scale.len()];
        let rhs = RightHandSide {
            x: zero(),
            r: zero(),
            z: zero(),
            p: zero(),
            q: zero(),
            coarse,
            latest: Products::default(),
            unread: Vec::new(),
        };
        Self { system, scale, right_hand_sides: vec![rhs; width], selected: Vec::new() }
    }

    fn defect(&self, rhs: usize) -> Vec<f64> {
        let RightHandSide { r, z, .. } = &self.right_hand_sides[rhs];
        r.iter().zip(self.system.apply(z)).map(|(r, force)| r - force).collect()
    }

    fn smooth(&mut self, rhs: usize, weights: &[f32]) {
        for &weight in weights {
            let correction = self.system.scaled(&self.scale, &self.defect(rhs));
            self.right_hand_sides[rhs]
                .z
                .iter_mut()
                .zip(correction)
                .for_each(|(z, correction)| *z += f64::from(weight) * correction);
        }
    }
}

impl Kernels for Reference<'_> {
    type Real = f64;

    fn width(&self) -> usize {
        self.right_hand_sides.len()
    }

    fn is_factored(&self) -> bool {
        self.system.is_factored()
    }

    fn burst(&self) -> usize {
        1
    }

    fn load(&mut self, rhs: usize, fill: impl FnOnce(&mut [f64], &mut [f64])) -> Result<()> {
        let rhs = &mut self.right_hand_sides[rhs];
        fill(&mut rhs.x, &mut rhs.r);
        Ok(())
    }

    fn inspect(&mut self, rhs: usize, look: impl FnOnce(&[f64], &mut [f64])) -> Result<()> {
        let rhs = &mut self.right_hand_sides[rhs];
        look(&rhs.x, &mut rhs.z);
        Ok(())
    }

    fn select(&mut self, right_hand_sides: &[usize]) {
        self.selected = right_hand_sides.to_vec();
    }

    fn restart(&mut self, rhs: usize) {
        self.right_hand_sides[rhs].latest = Products::default();
    }

    fn scale(&mut self) {
        for &rhs in &self.selected {
            self.right_hand_sides[rhs].z = self.system.scaled(&self.scale, &self.right_hand_sides[rhs].r);
        }
    }

    fn presmooth_and_restrict(&mut self, weights: &[f32]) {
        for rhs in self.selected.clone() {
            self.right_hand_sides[rhs].z.fill(0.0);
            self.smooth(rhs, weights);
            let defect = self.defect(rhs);
            let load = &mut self.right_hand_sides[rhs].coarse[Vector::load(0).index()];
            load.fill(0.0);
            self.system.for_each_weight(&mut |fine, coarse, weight| {
                load[coarse] += weight * defect[fine] * f64::from(self.scale[fine] != 0.0)
            });
        }
    }

    fn coarse(&mut self, steps: &[Step]) {
        let Some(hierarchy) = self.system.hierarchy() else { return };
        for &rhs in &self.selected {
            let vectors = &mut self.right_hand_sides[rhs].coarse;
            for step in steps {
                let (input, old) = (&vectors[step.input.index()], &vectors[step.output.index()]);
                let load = &vectors[Vector::load(step.output.level).index()];
                let product = match &hierarchy.factored {
                    Some(level) => level.solve(DMatrix::from_column_slice(input.len(), 1, input)).data.into(),
                    None => step.matrix(hierarchy).map(|matrix| multiply(matrix, input)).unwrap_or_default(),
                };
                let scale = |at: usize| f64::from(step.scale(hierarchy)[at]);
                let entry = |at: usize| match step.operation {
                    Operation::Scale(weight) => f64::from(weight) * scale(at) * input[at],
                    Operation::Relax(weight) => input[at] + f64::from(weight) * scale(at) * (load[at] - product[at]),
                    Operation::Residual => load[at] - product[at],
                    Operation::Restrict | Operation::Prolong | Operation::Solve => product[at],
                    Operation::Correct => old[at] + product[at],
                    Operation::Exchange(_) => unreachable!("the reference backend runs on one rank"),
                };
                vectors[step.output.index()] = (0..old.len()).map(entry).collect();
            }
        }
    }

    fn prolong_and_postsmooth(&mut self, correction: Vector, weights: &[f32]) {
        for rhs in self.selected.clone() {
            let RightHandSide { z, coarse: vectors, .. } = &mut self.right_hand_sides[rhs];
            let correction = &vectors[correction.index()];
            self.system.for_each_weight(&mut |fine, coarse, weight| {
                z[fine] += weight * correction[coarse] * f64::from(self.scale[fine] != 0.0)
            });
            self.smooth(rhs, weights);
        }
    }

    fn conjugate(&mut self) {
        for &rhs in &self.selected {
            let rhs = &mut self.right_hand_sides[rhs];
            let rz = dot(&rhs.r, &rhs.z);
            let beta = rhs.latest.beta(rz);
            rhs.p = rhs.z.iter().zip(&rhs.p).map(|(z, p)| z + beta * p).collect();
            rhs.latest.rz = rz;
        }
    }

    fn line_search(&mut self) {
        for &rhs in &self.selected {
            let q = self.system.apply(&self.right_hand_sides[rhs].p);
            let rhs = &mut self.right_hand_sides[rhs];
            (rhs.latest.pq, rhs.q) = (dot(&rhs.p, &q), q);
            rhs.unread.push(rhs.latest);
        }
    }

    fn step(&mut self) {
        for &rhs in &self.selected {
            let rhs = &mut self.right_hand_sides[rhs];
            let alpha = rhs.latest.alpha();
            rhs.x.iter_mut().zip(&rhs.p).for_each(|(x, p)| *x += alpha * p);
            rhs.r.iter_mut().zip(&rhs.q).for_each(|(r, q)| *r -= alpha * q);
        }
    }

    fn take_products(&mut self) -> Result<Vec<Vec<Products>>> {
        Ok(self.selected.iter().map(|&rhs| std::mem::take(&mut self.right_hand_sides[rhs].unread)).collect())
    }
}
