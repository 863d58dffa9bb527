//! The first coarse operator of an embedded mesh, from the rows that are on the device already.

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use crate::backend::gpu::lines::Part;
use crate::backend::gpu::runtime::allocator::{Allocator, Fitted};
use crate::backend::gpu::runtime::recorder::{Job, Recorder};
use crate::backend::gpu::runtime::shaders::Kernel;
use crate::backend::gpu::runtime::uniforms::Condense;
use crate::backend::parameters::GPU;
use crate::multigrid::helper::Condensation;

/// A workgroup of `condense.wgsl`.
const THREADS: usize = 32;

/// The `tables` of `condense.wgsl`, as they are written.
struct Tables<'a> {
    task: &'a Condensation<'a>,
    words: Vec<u32>,
    /// Where each coarse node's next point is, and its last one's end.
    unread: Vec<Range<usize>>,
    /// What all dispatches share.
    common: Condense,
}

impl<'a> Tables<'a> {
    /// Also returns the blocks of the operator.
    fn new(task: &'a Condensation<'a>) -> (Self, usize) {
        let mut words: Vec<u32> = vec![task.lists.len() as u32 + 1];
        task.lists.iter().for_each(|list| words.push(words[words.len() - 1] + list.len() as u32));
        task.lists.iter().for_each(|list| words.extend(list));
        let (points, mut blocks) = (words.len() as u32, 0);
        let bits = |point: usize| task.interpolation.row(point).0.iter().fold(0, |bits, node| bits | 1 << (node % 32));
        words.extend(task.point_lists.iter().enumerate().flat_map(|(point, &list)| [list, 0, bits(point)]));
        let nodes = words.len() as u32;
        for &list in &task.node_lists {
            words.extend([list, blocks as u32]);
            blocks += task.lists[list as usize].len();
        }
        let mut unread = Vec::new();
        for (points, weights) in (0..task.node_lists.len()).map(|node| task.restriction.row(node)) {
            unread.push(words.len()..words.len() + 2 * points.len());
            words.extend(points.iter().zip(weights).flat_map(|(&point, weight)| [point, weight.to_bits()]));
        }
        (Self { task, words, unread, common: Condense { points, nodes, ..Condense::zeroed() } }, blocks)
    }

    /// Takes as many points as have about `most` blocks of force, and returns their dispatches and those blocks.
    fn run(&mut self, points: Range<usize>, most: usize) -> ([Condense; 3], usize) {
        let length = |list: u32| self.task.lists[list as usize].len();
        let lengths = self.task.point_lists[points.clone()].iter().map(|&list| length(list));
        let totals = lengths.clone().scan(0, |sum, own| Some(*sum + own + 1).inspect(|next| *sum = *next));
        let count = totals.take_while(|&total| total <= most).count().max(1);
        let (end, mut blocks, mut widest) = (points.start + count, count, 0);
        for (point, own) in (points.start..end).zip(lengths) {
            self.words[self.common.points as usize + 3 * point + 1] = blocks as u32;
            (blocks, widest) = (blocks + own, widest.max(own));
        }
        let (first, items, width) = (points.start as u32, count as u32, widest.div_ceil(THREADS) as u32);
        let (forces, reached) = (Condense { first, stage: 1, items, width, ..self.common }, self.words.len());
        for (node, unread) in self.unread.iter_mut().enumerate() {
            let count =
                self.words[unread.clone()].iter().step_by(2).take_while(|&&point| (point as usize) < end).count();
            if count > 0 {
                self.words.extend([node, unread.start, unread.start + 2 * count].map(|word| word as u32));
                (unread.start, widest) = (unread.start + 2 * count, widest.max(length(self.task.node_lists[node])));
            }
        }
        let (items, width) = ((self.words.len() - reached) as u32 / 3, widest.div_ceil(THREADS) as u32);
        (
            [
                Condense { stage: 0, ..forces },
                forces,
                Condense { stage: 2, reached: reached as u32, items, width, ..forces },
            ],
            blocks,
        )
    }
}

/// Each point's coarse nodes and their weights, padded to eight.
fn padded_hats(task: &Condensation) -> Vec<[u32; 16]> {
    let padded = |point: usize| {
        let ((nodes, weights), mut words) = (task.interpolation.row(point), [0; 16]);
        words[..8].fill(u32::MAX);
        words[..nodes.len()].copy_from_slice(nodes);
        words[8..8 + nodes.len()].copy_from_slice(bytemuck::cast_slice(weights));
        words
    };
    (0..task.point_lists.len()).into_par_iter().with_min_len(1024).map(padded).collect()
}

/// As [`crate::multigrid::helper::Helper::condense`], for the `operator` in its parts.
pub fn condense(
    (mut allocator, recorder): (Allocator, &mut Recorder),
    operator: &[Part],
    task: &Condensation,
    meanwhile: &mut (dyn FnMut() + Send),
) -> Fitted<Vec<f64>> {
    let (size, (mut tables, count)) = (task.unknowns * task.unknowns, Tables::new(task));
    let (most, mut runs) = ((2 * GPU.errand).min(allocator.device.buffer_limit as usize) / (8 * size), Vec::new());
    for part in operator {
        let mut first = part.rows.start;
        while first < part.rows.end {
            let (steps, blocks) = tables.run(first..part.rows.end, most);
            first += steps[0].items as usize;
            runs.push((part, steps, blocks));
        }
    }
    let (blocks, mappable) = (allocator.zeroed(2 * size * count)?, allocator.readable(2 * size * count)?);
    let forces = allocator.zeroed(2 * size * runs.iter().map(|run| run.2).max().unwrap_or(0))?;
    let (free, words, hats) =
        (allocator.filled(task.free)?, allocator.filled(&tables.words)?, allocator.filled(&padded_hats(task))?);
    for (part, steps, count) in runs {
        let buffers = &[&part.pattern, &part.values, &free, &words, &hats, &forces, &blocks].map(Some);
        let passes = steps.map(|step| {
            let workgroups =
                if step.stage == 0 { step.items.div_ceil(THREADS as u32) } else { step.items * step.width } as usize;
            let uniform = Condense { first_row: part.rows.start as u32, ..step };
            // Its arithmetic takes as long as reading the forces several times would.
            recorder.prepare(Job { kernel: Kernel::Condense, uniform, buffers, workgroups, bytes: 64 * size * count })
        });
        recorder.run(&passes);
    }
    recorder.meanwhile("diagonal", meanwhile)?;
    let mut values = vec![0.0; size * count];
    Ok(recorder.read(&blocks, 0, &mappable, &mut values).map(|()| values)?)
}
