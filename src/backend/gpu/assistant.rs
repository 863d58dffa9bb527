//! What a device does for the set-up of the coarse levels, and keeps of it.

use super::coarse::Operators;
use super::doubles::{condense, project};
use super::lanczos::lanczos;
use super::lines::Part;
use super::runtime::allocator::{Allocator, Failure, Fitted};
use super::runtime::recorder::Recorder;
use super::runtime::shaders::Variant;
use crate::backend::parameters::GPU;
use crate::multigrid::helper::{Condensation, Helper, Projection};
use crate::multigrid::lanczos::{Steps, Task};
use crate::multigrid::sparse::Sparse;
use crate::physics::Space;

pub struct Assistant<'a> {
    pub allocator: Allocator<'a>,
    pub recorder: Recorder,
    pub operators: Operators,
    /// The operator of an embedded mesh.
    pub parts: Vec<Part>,
    space: Space,
    /// An operator with no more values than this is not worth a read-back.
    least_values: usize,
    /// Whether the Galerkin products are worth sending.
    takes_products: bool,
    /// The host takes over after one, so that the set-up ends and can report it.
    failure: Option<Failure>,
}

impl<'a> Assistant<'a> {
    pub fn new(allocator: Allocator<'a>, variant: Variant) -> Self {
        let (recorder, operators) = (Recorder::new(&allocator, variant), Operators::new());
        Self {
            allocator,
            recorder,
            operators,
            parts: Vec::new(),
            space: variant.space,
            least_values: GPU.small_values,
            takes_products: variant.space.unknowns() >= GPU.product_unknowns,
            failure: None,
        }
    }

    pub fn check(&mut self) -> Fitted<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn attempt<T>(&mut self, values: usize, work: impl FnOnce(&mut Self) -> Fitted<T>) -> Option<T> {
        (self.failure.is_none() && values > self.least_values).then_some(())?;
        work(self).map_err(|failure| self.failure = Some(failure)).ok()
    }
}

impl Helper for Assistant<'_> {
    fn keeps_operators(&self) -> bool {
        true
    }

    fn lanczos(&mut self, task: &Task, meanwhile: &mut (dyn FnMut() + Send)) -> Option<Steps> {
        let (steps, operator) = self
            .attempt(task.operator.values(), |own| lanczos(&mut own.allocator, &mut own.recorder, task, meanwhile))?;
        self.operators.insert(task.level, operator);
        Some(steps).filter(|steps| !steps.is_empty())
    }

    fn holds_rows(&self) -> bool {
        self.takes_products && self.allocator.device.has_doubles && !self.parts.is_empty()
    }

    fn condense(&mut self, task: &Condensation, meanwhile: &mut (dyn FnMut() + Send)) -> Option<Vec<f64>> {
        let work =
            |own: &mut Self| match condense((own.allocator.aside(), &mut own.recorder), &own.parts, task, meanwhile) {
                Err(Failure::NoRoom { .. }) => Ok(None),
                outcome => outcome.map(Some),
            };
        self.attempt(usize::MAX, work)?
    }

    fn project(&mut self, task: &Projection) -> Option<Sparse<f64>> {
        self.takes_products.then_some(())?;
        self.attempt(task.values, |own| project(&own.allocator, own.space, task))?
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::Device;
    use crate::model::settings::Physics;
    use crate::multigrid::matrix::{Halved, Matrix};
    use nalgebra::DMatrix;
    use rayon::prelude::*;
    use std::collections::BTreeMap;

    const PLANE: Space = Space { physics: Physics::Elasticity, dimension: 2 };

    #[test]
    fn the_device_takes_the_hosts_steps() {
        const NODES: usize = 7000;
        let Some(mut device) = Device::for_test() else { return };
        (device.buffer_limit, device.workgroup_limit) = (200_000, 3);
        let spring = |at: usize| 1.0 + (at % NODES % 7) as f32;
        let ring = Sparse::build(
            (2, 2),
            (NODES, NODES),
            || (),
            |(), row, out| {
                let (below, above) = (spring(row + NODES - 1), spring(row));
                for (column, size) in [(row + NODES - 1, -below), (row, below + above), (row + 1, -above)] {
                    out.push(column % NODES, &[2.0 * size, size, size, 3.0 * size]);
                }
            },
        );
        let scale: Vec<f32> = (0..2 * NODES).map(|at| 0.01 * (at % 5) as f32).collect();
        let start: Vec<f32> =
            (0..2 * NODES).map(|at| if at % 5 == 0 { 0.0 } else { (at as f32).powi(2).sin() }).collect();
        let halved = Matrix::Half(Halved::new(ring.block, ring.shape, ring.chunks.par_iter().cloned()));
        for operator in [&ring.into(), &halved] {
            let (task, mut calls) = (Task { level: 0, operator, scale: &scale, start: &start, steps: 8 }, 0);
            let mut helper = Assistant::new(Allocator::new(&device, 0), Variant::of(PLANE));
            helper.least_values = 0;
            let (found, exact) = (helper.lanczos(&task, &mut || calls += 1).unwrap().concat(), task.on_host().concat());
            assert!(calls == 1 && found.len() == 16 && helper.operators.len() == 1);
            assert!(
                found.iter().zip(&exact).all(|(found, exact)| (found / exact - 1.0).abs() < 1e-3),
                "{found:?} for {exact:?}"
            );
        }
    }

    #[test]
    fn galerkin_products_keep_double_precision_in_errands_of_any_size() {
        const NODES: usize = 1500;
        let Some(mut device) = Device::for_test().filter(|device| device.has_doubles) else { return };
        let entry = |at: usize| f64::from((at as f32).sin());
        for (space, inner, motions, is_single) in [
            (PLANE, 2, 3, true),
            (Space { dimension: 3, ..PLANE }, 3, 6, true),
            (Space { dimension: 3, ..PLANE }, 6, 6, false),
            (Space { physics: Physics::Conduction, ..PLANE }, 1, 1, false),
        ] {
            let banded = |block: (usize, usize), columns: usize, reach: &[usize]| {
                Sparse::build(
                    block,
                    (NODES, columns),
                    || (),
                    |(), row, out| {
                        for step in &reach[..1 + row % reach.len()] {
                            let values: Vec<f64> =
                                (0..block.0 * block.1).map(|at| entry(at + 7 * row + 50 * step)).collect();
                            out.push((row * columns / NODES + step) % columns, &values);
                        }
                    },
                )
            };
            let (operator, interpolation) =
                (banded((inner, inner), NODES, &[0, 1, 700, NODES - 1]), banded((inner, motions), 400, &[3, 0, 399]));
            let rounded: Vec<Vec<f32>> =
                (0..NODES).map(|row| operator.row(row).1.iter().map(|&own| own as f32).collect()).collect();
            let diagonal: Vec<f64> = (0..NODES * inner * inner).map(|at| entry(at) / 3.0).collect();
            let diagonal = |node: usize| &diagonal[node * inner * inner..][..inner * inner];
            let task = Projection {
                row: &|row| match operator.row(row) {
                    (columns, _) if is_single => (columns, bytemuck::cast_slice(&rounded[row])),
                    (columns, values) => (columns, bytemuck::cast_slice(values)),
                },
                is_single,
                values: operator.blocks() * inner * inner,
                diagonal: &diagonal,
                interpolation: &interpolation,
                places: &interpolation.places_by_column(),
            };
            let blocks = |matrix: &Sparse<f64>, row: usize| -> Vec<(usize, DMatrix<f64>)> {
                let ((columns, values), (height, width)) = (matrix.row(row), matrix.block);
                let values = values.chunks(height * width).map(|own| DMatrix::from_column_slice(height, width, own));
                columns.iter().map(|&column| column as usize).zip(values).collect()
            };
            let mut exact = BTreeMap::new();
            for (node, (other, mut block)) in
                (0..NODES).flat_map(|node| blocks(&operator, node).into_iter().map(move |own| (node, own)))
            {
                if node == other {
                    block.copy_from_slice(diagonal(node));
                }
                for (row, left) in blocks(&interpolation, node) {
                    for (column, right) in blocks(&interpolation, other) {
                        *exact.entry((row, column)).or_insert(DMatrix::zeros(motions, motions)) +=
                            left.tr_mul(&block) * right;
                    }
                }
            }
            for (limit, fits) in [(1 << 27, true), (1 << 20, true), (4000, false)] {
                device.buffer_limit = limit;
                let mut helper = Assistant::new(Allocator::new(&device, 0), Variant::of(space));
                (helper.least_values, helper.takes_products) = (0, true);
                let found = helper.project(&task);
                assert!(found.is_some() == fits && helper.check().is_ok(), "{inner} {limit}");
                let Some(found) = found else { continue };
                let found: Vec<_> = (0..400)
                    .flat_map(|row| blocks(&found, row).into_iter().map(move |own| ((row, own.0), own.1)))
                    .collect();
                assert!(found.iter().map(|own| &own.0).eq(exact.keys()));
                assert!(found.iter().zip(exact.values()).all(|(found, exact)| (&found.1 - exact).amax() < 1e-12));
            }
        }
    }
}
