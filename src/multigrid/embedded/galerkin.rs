//! The first coarse operator of an embedded mesh.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use crate::fem::embedded::rows::Rows;
use crate::multigrid::coarsen::Block;
use crate::multigrid::hats::Hats;
use crate::multigrid::helper::Condensation;
use crate::multigrid::parameters::COARSENING;
use crate::multigrid::sparse::{RowSum, RowWriter, Sparse};

/// The lists of each hat. A bit for each coordinate tells whether a list takes in the hat before it too.
const LISTS: usize = 8;

/// Adds the springs to a row that has its own node.
fn write_row<const C: usize>(node: usize, blocks: &[(usize, Block<C, C>)], out: &mut RowWriter<f32>) {
    let spring =
        |(other, block): &(usize, Block<C, C>)| f64::from(COARSENING.spring) * block.amax() * f64::from(*other != node);
    let springs: f64 = blocks.iter().map(spring).sum();
    for entry in blocks {
        let stiffer = if entry.0 == node { springs } else { -spring(entry) };
        out.push_rounded(entry.0, &(entry.1 + Block::<C, C>::identity() * stiffer));
    }
}

pub fn on_host<const C: usize>(
    rows: &Rows,
    free: &[f32],
    [interpolation, restriction]: [&Sparse<f32>; 2],
) -> Sparse<f32> {
    let (coarse, level) = (interpolation.shape.1, Level::new());
    let line_of: Vec<u32> =
        rows.lines.iter().enumerate().flat_map(|(at, line)| line.rows().map(move |_| at as u32)).collect();
    let free = |point: usize| -> [f64; C] { std::array::from_fn(|unknown| f64::from(free[point * C + unknown])) };
    let sum_row = |(forces, sums): &mut (RowSum<Block<C, C>>, RowSum<Block<C, C>>),
                   node: usize,
                   out: &mut RowWriter<f32>| {
        let (points, weights) = restriction.row(node);
        dispatch!(level, _ => {
            for (point, &weight) in points.iter().map(|&point| point as usize).zip(weights) {
                let (line, weights) = (&rows.lines[line_of[point] as usize], free(point).map(|free| free * f64::from(weight)));
                let ((columns, blocks), mut own) = (line.row::<C>(point - line.first), Block::<C, C>::zeros());
                for (&column, block) in columns.iter().zip(blocks) {
                    let mut weighted = [[0.0; C]; C];
                    for moves in 0..C {
                        for feels in 0..C {
                            weighted[moves][feels] = weights[feels] * f64::from(block[moves][feels]);
                        }
                    }
                    own -= Block::from(weighted);
                    forces.add(column as usize, weighted.into());
                }
                forces.add(point, own);
            }
            for (point, mut force) in forces.drain() {
                force.data.0.iter_mut().zip(free(point)).for_each(|(column, free)| column.iter_mut().for_each(|entry| *entry *= free));
                let (nodes, weights) = interpolation.row(point);
                for (&other, &weight) in nodes.iter().zip(weights) {
                    sums.add(other as usize, force * f64::from(weight));
                }
            }
        });
        sums.add(node, Block::zeros());
        write_row(node, &sums.drain_sorted().collect::<Vec<_>>(), out);
    };
    Sparse::build((C, C), (coarse, coarse), || (RowSum::new(rows.points), RowSum::new(coarse)), sum_row)
}

/// The lists of a [`Condensation`], and those of the coarse nodes. `owners` are their hats, and ascend.
pub fn lists(hats: &Hats, owners: &[u32]) -> (Vec<Vec<u32>>, Vec<u32>) {
    let starts: Vec<u32> = (0..=hats.len() as u32).map(|hat| owners.partition_point(|&own| own < hat) as u32).collect();
    let list = |index: usize| {
        let place = hats.place(index / LISTS);
        let near = |axis: usize| {
            let count = hats.axes[axis].len();
            (1 - (index >> axis & 1)..3).map(move |step| (place[axis] + count + step - 1) % count)
        };
        let mut around: Vec<usize> =
            near(2).flat_map(|z| near(1).flat_map(move |y| near(0).map(move |x| hats.index([x, y, z])))).collect();
        around.sort_unstable();
        around.dedup();
        around.into_iter().flat_map(|hat| starts[hat]..starts[hat + 1]).collect()
    };
    let lists = (0..LISTS * hats.len()).into_par_iter().with_min_len(256).map(list).collect();
    (lists, owners.iter().map(|&hat| (LISTS * (hat as usize + 1) - 1) as u32).collect())
}

/// The list of the points at a place. Only those under a peak have neighbours under the hat before it.
pub fn list_at(hats: &Hats, place: [usize; 3]) -> u32 {
    let hat = [0, 1, 2].map(|axis| hats.axes[axis].peaks.partition_point(|&peak| peak <= place[axis]) - 1);
    let bits: usize = (0..3).map(|axis| usize::from(hats.axes[axis].peaks[hat[axis]] == place[axis]) << axis).sum();
    (LISTS * hats.index(hat) + bits) as u32
}

/// From the blocks that a helper has found.
pub fn compacted<const C: usize>(task: &Condensation, values: &[f64]) -> Sparse<f32> {
    let (list, coarse) = (|node: usize| &task.lists[task.node_lists[node] as usize], task.node_lists.len());
    let starts: Vec<usize> =
        (0..coarse).scan(0, |sum, node| Some(std::mem::replace(sum, *sum + list(node).len()))).collect();
    let keep_row = |kept: &mut Vec<_>, node: usize, out: &mut RowWriter<f32>| {
        let blocks = list(node).iter().zip(values[starts[node] * C * C..].chunks_exact(C * C));
        let coupled =
            blocks.filter(|(other, block)| **other as usize == node || block.iter().any(|&entry| entry != 0.0));
        kept.clear();
        kept.extend(coupled.map(|(&other, block)| (other as usize, Block::<C, C>::from_column_slice(block))));
        write_row(node, kept, out);
    };
    Sparse::build((C, C), (coarse, coarse), Vec::new, keep_row)
}
