//! The Galerkin products between coarse levels. The host finds their patterns, and the device their values.

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::relay::{Errand, Route, Spares, relay};
use crate::backend::gpu::runtime::allocator::{Allocator, Fitted};
use crate::backend::gpu::runtime::shaders::Kernel;
use crate::backend::gpu::runtime::uniforms::Project;
use crate::backend::parameters::GPU;
use crate::multigrid::helper::Projection;
use crate::multigrid::sparse::{CHUNK, Chunk, SLACK, Sparse};
use crate::physics::Space;

/// A workgroup of `project.wgsl`.
const THREADS: usize = 64;
const UNSEEN: u32 = u32::MAX;

struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
}

impl Pattern {
    fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }

    fn end_row(&mut self) {
        self.starts.push(self.columns.len() as u32);
    }

    fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// The pattern of a product whose columns are below `width`, and the steps of the thread that has the most.
    fn times(&self, right: &Self, width: usize) -> (Self, usize) {
        let (mut product, mut latest, mut longest) = (Self::new(), vec![UNSEEN; width], 0);
        for row in 0..self.starts.len() - 1 {
            let mut steps = 0;
            for columns in self.row(row).iter().map(|&node| right.row(node as usize)) {
                steps += columns.len() + 8;
                for &column in columns {
                    if std::mem::replace(&mut latest[column as usize], row as u32) != row as u32 {
                        product.columns.push(column);
                    }
                }
            }
            product.end_row();
            longest = longest.max(steps);
        }
        (product, longest)
    }

    /// Returns where its starts and its columns lie.
    fn put(&self, errand: &mut Errand<Project>) -> [u32; 2] {
        [errand.put_words(&self.starts), errand.put_words(&self.columns)]
    }

    /// The same for the row of each block, as a product needs them.
    fn put_rows(&self, errand: &mut Errand<Project>) -> u32 {
        let start = errand.words.len();
        (0..).zip(&self.starts[1..]).for_each(|(row, &end)| errand.words.resize(start + end as usize, row));
        start as u32
    }
}

/// The nodes that an errand needs, numbered as they come.
struct Nodes {
    numbers: Vec<u32>,
    list: Vec<u32>,
}

impl Nodes {
    #[inline]
    fn number(&mut self, node: u32) -> u32 {
        let number = &mut self.numbers[node as usize];
        if *number == UNSEEN {
            *number = self.list.len() as u32;
            self.list.push(node);
        }
        *number
    }
}

/// The errand for some coarse rows, and their pattern. `None` if a row is too long for one thread.
fn pack(task: &Projection, rows: Range<usize>, spares: &Spares) -> Option<(Errand<Project>, Pattern)> {
    let ((inner, motions), (fine, coarse)) = (task.interpolation.block, task.interpolation.shape);
    let (mut errand, mut nodes) = (spares.errand(), Nodes { numbers: vec![UNSEEN; fine], list: Vec::new() });
    let [mut restriction, mut operator, mut interpolation] = [(); 3].map(|()| Pattern::new());
    for row in rows.clone() {
        restriction.columns.extend(task.places.row(row).0.iter().map(|&node| nodes.number(node)));
        restriction.end_row();
    }
    let (reached, size) = (nodes.list.clone(), inner * inner);
    let blocks: usize = reached.iter().map(|&node| (task.row)(node as usize).0.len()).sum();
    operator.columns.reserve(blocks);
    errand.words.reserve(blocks * (2 + usize::from(task.is_single) * size));
    for (columns, values) in reached.iter().map(|&node| (task.row)(node as usize)) {
        operator.columns.extend(columns.iter().map(|&node| nodes.number(node)));
        operator.end_row();
        match task.is_single {
            true => errand.words.extend_from_slice(bytemuck::cast_slice(values)),
            false => errand.inputs.extend_from_slice(bytemuck::cast_slice(values)),
        }
    }
    let diagonal = errand.inputs.len() as u32;
    reached.iter().for_each(|&node| errand.inputs.extend_from_slice((task.diagonal)(node as usize)));
    let weights = errand.inputs.len() as u32;
    for (columns, values) in nodes.list.iter().map(|&node| task.interpolation.row(node as usize)) {
        interpolation.columns.extend_from_slice(columns);
        interpolation.end_row();
        errand.inputs.extend_from_slice(values);
    }
    let places = rows.flat_map(|row| task.places.row(row).1).zip(&restriction.columns);
    let left_blocks = errand.words.len() as u32;
    errand.words.extend(places.map(|(place, &node)| interpolation.starts[node as usize] + place));

    let (forces, first_steps) = operator.times(&interpolation, coarse);
    let (mut product, second_steps) = restriction.times(&forces, coarse);
    (first_steps.max(second_steps) <= GPU.longest_errand).then_some(())?;
    product.starts.windows(2).for_each(|ends| product.columns[ends[0] as usize..ends[1] as usize].sort_unstable());
    (errand.outputs, errand.scratch) =
        (product.columns.len() * motions * motions, forces.columns.len() * inner * motions);

    let [operator, interpolation, restriction, between, last] =
        [&operator, &interpolation, &restriction, &forces, &product].map(|own| own.put(&mut errand));
    let first = Project {
        is_single: task.is_single.into(),
        inner: inner as u32,
        blocks: forces.columns.len() as u32,
        rows: forces.put_rows(&mut errand),
        columns: between[1],
        values: errand.outputs as u32,
        left_starts: operator[0],
        left_columns: operator[1],
        diagonal,
        right_starts: interpolation[0],
        right_columns: interpolation[1],
        right_values: weights,
        ..Project::zeroed()
    };
    let second = Project {
        is_second: 1,
        blocks: product.columns.len() as u32,
        rows: product.put_rows(&mut errand),
        columns: last[1],
        values: 0,
        left_starts: restriction[0],
        left_columns: restriction[1],
        left_blocks,
        left_values: weights,
        right_starts: between[0],
        right_columns: between[1],
        right_values: first.values,
        ..first
    };
    errand.steps = [first, second].map(|step| (step, (step.blocks as usize).div_ceil(THREADS))).into();
    Some((errand, product))
}

struct Projecting<'t, 'a> {
    task: &'t Projection<'a>,
    /// The coarse rows of an errand, which are whole chunks.
    step: usize,
    packed: usize,
    product: Sparse<f64>,
}

impl Route for Projecting<'_, '_> {
    type Uniform = Project;
    type Note = Pattern;
    const KERNEL: Kernel = Kernel::Project;
    const STAGE: &'static str = "Galerkin products";

    fn more(&mut self, spares: &Spares) -> Fitted<Vec<(Errand<Project>, Pattern)>> {
        // The device has nothing to do until the first errands are made, so those are short.
        let (total, step) = (self.product.shape.0, self.step.min(self.packed.max(CHUNK)));
        let starts: Vec<usize> = (self.packed..total).step_by(step).take(rayon::current_num_threads()).collect();
        self.packed = total.min(self.packed + starts.len() * step);
        let errands: Option<Vec<_>> =
            starts.par_iter().map(|&start| pack(self.task, start..total.min(start + step), spares)).collect();
        Ok(errands.unwrap_or_default())
    }

    fn take(&mut self, pattern: Pattern, outputs: &[f64]) {
        let (size, rows) = (self.product.block.0 * self.product.block.1, pattern.starts.len() - 1);
        self.product.chunks.extend((0..rows).step_by(CHUNK).map(|first| {
            let starts = &pattern.starts[first..=rows.min(first + CHUNK)];
            let (start, end) = (starts[0] as usize, starts[starts.len() - 1] as usize);
            Chunk {
                starts: starts.iter().map(|own| own - starts[0]).collect(),
                columns: pattern.columns[start..end].to_vec(),
                values: [&outputs[start * size..end * size], &[0.0; SLACK]].concat(),
            }
        }));
    }
}

/// `None` leaves the product to the host.
pub fn project(allocator: &Allocator, space: Space, task: &Projection) -> Fitted<Option<Sparse<f64>>> {
    let (motions, coarse) = (task.interpolation.block.1, task.interpolation.shape.1);
    let bytes = GPU.errand.min(allocator.device.buffer_limit as usize / 2);
    // The rows of the operator that an errand repeats, and its products, take about as much again.
    let step = (coarse * bytes / (16 * task.values)).max(1).next_multiple_of(CHUNK);
    let product = Sparse { block: (motions, motions), shape: (coarse, coarse), chunks: Vec::new() };
    let mut route = Projecting { task, step, packed: 0, product };
    let is_done = relay(allocator, space, None, &mut route)? && route.product.chunks.len() == coarse.div_ceil(CHUNK);
    Ok(is_done.then_some(route.product))
}
