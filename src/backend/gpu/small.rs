//! The coarse levels that are too small to fill a device. A dispatch takes many of their steps.

use bytemuck::Zeroable;

use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use crate::backend::parameters::GPU;
use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::matrix::Matrix;
use crate::multigrid::sparse::Size;

pub struct Small<'a> {
    hierarchy: &'a Hierarchy,
    /// The first of these levels. It is never the first of all, whose vectors the grid's kernels use, nor
    /// one that ranks exchange.
    pub first: usize,
    /// Each matrix, and where its pattern and its values start.
    matrices: Vec<(&'a Matrix, [u32; 2])>,
    /// Where each level's scale starts among the values, and each vector among the vectors.
    scales: Vec<u32>,
    starts: Vec<u32>,
    pattern: Region,
    values: Region,
    pub vectors: Region,
}

/// Its number in the shaders, and its weight.
pub fn encoded(operation: Operation) -> (u32, f32) {
    match operation {
        Operation::Scale(weight) => (0, weight),
        Operation::Relax(weight) => (1, weight),
        Operation::Residual => (2, 0.0),
        Operation::Restrict | Operation::Prolong => (3, 0.0),
        Operation::Correct => (4, 0.0),
        Operation::Solve | Operation::Exchange(_) => unreachable!("that is the host's step"),
    }
}

impl<'a> Small<'a> {
    pub fn new(allocator: &mut Allocator, hierarchy: &'a Hierarchy, width: usize) -> Fitted<Self> {
        let (levels, most) = (&hierarchy.levels, GPU.small_values.min(allocator.device.buffer_limit as usize / 64));
        let first = levels
            .iter()
            .rposition(|level| level.matrices().any(|matrix| matrix.values() > most))
            .map_or(1, |at| at + 1)
            .max(hierarchy.halos.len());
        let (mut matrices, mut scales, mut pattern, mut values) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for level in levels.iter().skip(first) {
            scales.push(values.len() as u32);
            values.extend(level.smoother.iter().flat_map(|smoother| &smoother.scale));
            for matrix in level.matrices() {
                let (start, rows) = (pattern.len(), matrix.shape().rows);
                matrices.push((matrix, [start as u32, values.len() as u32]));
                pattern.resize(start + rows + 1, rows as u32 + 1);
                for row in 0..rows {
                    let (columns, blocks) = matrix.row(row);
                    pattern.extend(columns);
                    values.extend(blocks);
                    pattern[start + row + 1] = (pattern.len() - start) as u32;
                }
            }
        }
        let mut starts = vec![0];
        for size in hierarchy.sizes().into_iter().skip(first).flat_map(|size| [size; ROLES]) {
            starts.push(starts[starts.len() - 1] + (width * size) as u32);
        }
        let vectors = allocator.zeroed(starts[starts.len() - 1] as usize)?;
        let (pattern, values) = (allocator.filled(&pattern)?, allocator.filled::<f32>(&values)?);
        Ok(Self { hierarchy, first, matrices, scales, starts, pattern, values, vectors })
    }

    /// Where a vector starts in [`Small::vectors`], if it lies there.
    pub fn start(&self, vector: Vector) -> Option<u32> {
        vector.index().checked_sub(self.first * ROLES).map(|index| self.starts[index])
    }

    fn work(&self, step: &Step) -> usize {
        step.matrix(self.hierarchy).map_or(0, Matrix::values)
    }

    /// How many steps from the first on go into one dispatch.
    pub fn leading(&self, steps: &[Step]) -> usize {
        let (mut work, most) = (0, uniforms::Run::zeroed().steps.len());
        let fits = |step: &&Step| {
            work += self.work(step);
            step.input.level.min(step.output.level) >= self.first && work <= GPU.small_run
        };
        steps.iter().take(most).take_while(fits).count()
    }

    /// The uniform of some steps, which also tells them from any others.
    pub fn run(&self, steps: &[Step]) -> uniforms::Run {
        let (sizes, mut run) = (self.hierarchy.sizes(), uniforms::Run::zeroed());
        run.count = steps.len() as u32;
        for (uniform, step) in run.steps.iter_mut().zip(steps) {
            let (matrix, (operation, weight)) = (step.matrix(self.hierarchy), encoded(step.operation));
            let found =
                self.matrices.iter().find(|&&(known, _)| matrix.is_some_and(|wanted| std::ptr::eq(known, wanted)));
            let (Size { rows: height, columns: width }, [pattern, values]) =
                found.map_or(((1, 1).into(), [0; 2]), |&(known, offsets)| (known.block(), offsets));
            let [load, input, output] = [Vector::load(step.output.level), step.input, step.output]
                .map(|vector| self.start(vector).unwrap_or(0));
            *uniform = uniforms::Step {
                operation,
                weight,
                height: height as u32,
                width: width as u32,
                pattern,
                values,
                scale: self.scales.get(step.output.level - self.first).copied().unwrap_or(0),
                load,
                input,
                input_length: sizes[step.input.level] as u32,
                output,
                output_length: sizes[step.output.level] as u32,
            };
        }
        run
    }

    /// Its matrices and vectors fit any cache, so they count once.
    pub fn pass(&self, recorder: &Recorder, uniform: uniforms::Run, width: usize) -> Pass {
        let (buffers, bytes) =
            (&[&self.pattern, &self.values, &self.vectors].map(Some), self.vectors.size as usize / width);
        let pass = recorder.prepare(Job { kernel: Kernel::Small, uniform, buffers, workgroups: 1, bytes });
        pass.sharing((self.pattern.size + self.values.size) as usize)
    }
}
