//! What a device does for the set-up of the coarse levels, and keeps of it.

use super::coarse::Operators;
use super::lanczos::lanczos;
use super::runtime::allocator::{Allocator, Failure, Fitted};
use super::runtime::batch::Target;
use super::runtime::recorder::Recorder;
use super::runtime::shaders::Variant;
use crate::backend::parameters::GPU;
use crate::backend::problem::EmbeddedProblem;
use crate::multigrid::helper::Helper;
use crate::multigrid::lanczos::{Steps, Task};

pub struct Assistant<'a> {
    pub allocator: Allocator<'a>,
    pub recorder: Recorder,
    pub operators: Operators,
    /// An operator with no more values than this is not worth a read-back.
    least_values: usize,
    /// The host takes over after one, so that the set-up ends and can report it.
    failure: Option<Failure>,
}

impl<'a> Assistant<'a> {
    pub fn new(allocator: Allocator<'a>, variant: Variant) -> Self {
        let (recorder, operators) = (Recorder::new(&allocator, variant), Operators::new());
        Self { allocator, recorder, operators, least_values: GPU.small_values, failure: None }
    }

    pub fn for_embedded(target: &'a Target, &EmbeddedProblem { mesh, rows }: &EmbeddedProblem) -> Self {
        Self::new(
            Allocator::new(&target.device, rows.len()).in_batch(target, mesh.expected_bytes()),
            Variant::of(rows.space),
        )
    }

    pub fn check(&mut self) -> Fitted<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}

impl Helper for Assistant<'_> {
    fn keeps_operators(&self) -> bool {
        true
    }

    fn lanczos(&mut self, task: &Task, meanwhile: &mut (dyn FnMut() + Send)) -> Option<Steps> {
        if self.failure.is_some() || task.halo.is_shared() || task.operator.values() <= self.least_values {
            return None;
        }
        let found = lanczos(&mut self.allocator, &mut self.recorder, task, meanwhile);
        let (steps, operator) = found.map_err(|failure| self.failure = Some(failure)).ok()?;
        self.operators.insert(task.level, operator);
        Some(steps).filter(|steps| !steps.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::runtime::device::Device;
    use crate::model::settings::Physics;
    use crate::multigrid::matrix::{Halved, Matrix};
    use crate::multigrid::sparse::Sparse;
    use crate::physics::Space;
    use rayon::prelude::*;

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
        let halo = &crate::support::ranks::halo::Halo::whole_of(NODES);
        for operator in [&ring.into(), &halved] {
            let (task, mut calls) = (Task { level: 0, operator, halo, scale: &scale, start: &start, steps: 8 }, 0);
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
}
