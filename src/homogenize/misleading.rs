//! Warnings where a picture's voxels mislead: fused grains, faces that do not match, and a round sample in a box.

use rayon::prelude::*;

use super::narrows::MILD_CONTRAST;
use super::solution::Description;
use crate::model::grid::Grid;
use crate::model::grid::regions::spans;
use crate::model::grid::shared::Slab;
use crate::model::grid::voxels::Voxels;
use crate::model::material::Phase;
use crate::model::material::voigt::AXES;
use crate::model::settings::Boundary;
use crate::support::message::{Message, message};
use crate::support::option::Opt;

/// `tests/suite/warnings.rs` holds each of these between cells that must warn and cells that must not.
struct Signs {
    /// Of the stiff phase, at least this share lies in bodies three voxels wide, or it is a web and has no grains.
    bulky: f64,
    /// At least this share of the soft voxels at an interface end a crack that is one voxel wide.
    crack_ends: f64,
    /// The cell is then softer than this share of a solid with as many round pores.
    hinged: f64,
    /// Opposite faces differ this many times more than any two neighbouring layers, and in at least `fewest` voxels.
    seam: f64,
    fewest: usize,
    /// A round sample's rim is at least this share as solid towards the corners as towards the sides.
    round: f64,
    /// It is at least this many voxels across.
    across: usize,
}

const SIGNS: Signs =
    Signs { bulky: 0.7, crack_ends: 0.015, hinged: 0.75, seam: 1.5, fewest: 8, round: 0.5, across: 12 };

/// A shear modulus or a conductivity.
pub fn firmness(phase: &Phase) -> f64 {
    phase.stiffness()[(5, 5)] + phase.conductivity().trace() / 3.0
}

/// The phase of each of the grid's labels; `None` for the outside of a sample.
fn phases<'s>(grid: &Grid, cell: &'s Description) -> Vec<Option<&'s Phase>> {
    let mut rest = cell.phases.iter().peekable();
    grid.counts().iter().map(|&(label, _)| rest.next_if(|part| part.label == label).map(|part| &part.phase)).collect()
}

/// Whether all or any of the voxels around each one are set.
fn filtered(voxels: &Voxels, set: &[bool], all: bool) -> Vec<bool> {
    (0..voxels.dimension).fold(set.to_vec(), |set, axis| {
        let (count, stride) = (voxels.shape[axis], voxels.shape[..axis].iter().product::<usize>());
        let mut next = set.clone();
        next.par_chunks_mut(count * stride).zip(set.par_chunks(count * stride)).for_each(|(next, set)| {
            let last = (count - 1) * stride;
            let moves = [(0, stride, last), (stride, 0, last), (0, last, stride), (last, 0, stride)];
            for (to, from, length) in moves.into_iter().take(if voxels.bounded { 2 } else { 4 }) {
                next[to..][..length]
                    .iter_mut()
                    .zip(&set[from..])
                    .for_each(|(member, other)| *member = if all { *member & other } else { *member | other });
            }
        });
        next
    })
}

fn count(set: &[bool]) -> f64 {
    set.par_chunks(1 << 16).map(|run| run.iter().filter(|&&member| member).count()).sum::<usize>() as f64
}

/// How many of a slab's soft voxels at an interface end a crack one voxel wide, and how many there are. A pit in a pore's
/// wall is no crack.
fn crack_ends(Slab { voxels, own, .. }: &Slab, stiff: &[bool], is_solid: impl Fn(usize) -> bool + Sync) -> [usize; 2] {
    let beside = |at: usize| {
        voxels.faces().filter_map(move |step| Some((step.iamax(), voxels.locate(voxels.place(at) + step)?.0)))
    };
    let walls = |at: usize| {
        let mut sides = [0; 3];
        beside(at).for_each(|(axis, other)| sides[axis] += usize::from(stiff[other]));
        sides
    };
    let judge = |at: usize| {
        let (all, is_tight) = (walls(at).iter().sum::<usize>(), |at: usize| stiff[at] || walls(at).contains(&2));
        [usize::from(all > 2 && is_tight(at) && beside(at).all(|(_, other)| is_tight(other))), usize::from(all > 0)]
    };
    let soft = own.clone().into_par_iter().filter(|&at| !stiff[at] && is_solid(at));
    soft.map(judge).reduce(|| [0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
}

/// The load runs through necks between grains that are much stiffer than the rest. `softest` is the cell's least modulus.
pub fn necks(grid: &Grid, cell: &Description, softest: f64) -> Option<Message> {
    let sizes: Vec<f64> = phases(grid, cell).into_iter().map(|phase| phase.map_or(0.0, firmness)).collect();
    let mut sorted = sizes.clone();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let least = sorted.windows(2).find(|pair| pair[0] > MILD_CONTRAST * pair[1])?[0];
    let (slab, ranks) = (grid.slab(2, cell.settings.boundary != Boundary::Periodic), grid.ranks());
    let (voxels, size) = (&slab.voxels, |at: usize| sizes[usize::from(slab.indices[at])]);
    let count = |set: &[bool]| ranks.sum(count(&set[slab.own.clone()]));
    let spans = |set: &[bool], by_corners: bool| spans(grid, &set[slab.own.clone()], by_corners);
    let stiff: Vec<bool> =
        (0..voxels.len()).into_par_iter().with_min_len(1 << 16).map(|at| size(at) >= least).collect();
    let cores = filtered(voxels, &stiff, true);
    if count(&filtered(voxels, &cores, false)) < SIGNS.bulky * count(&stiff) {
        return None;
    }
    let pores = 1.0 - count(&stiff) / grid.voxels() as f64;
    let hinges = softest * (1.0 + 2.0 * pores) < SIGNS.hinged * cell.voigt.diagonal().min();
    let is_fused = hinges && {
        let [ends, all] = crack_ends(&slab, &stiff, |at| size(at) > 0.0).map(|count| ranks.sum(count));
        ends as f64 / all.max(1) as f64 >= SIGNS.crack_ends
    };
    let hangs_on_necks = || {
        let wide = spans(&cores, false);
        wide.count_ones() < voxels.dimension as u32 && spans(&stiff, true) & !wide != 0
    };
    let labels: Vec<String> = grid
        .counts()
        .iter()
        .zip(&sizes)
        .filter(|&(_, size)| *size >= least)
        .map(|(count, _)| count.0.to_string())
        .collect();
    let labels = if labels.len() > 4 { "LABELS".into() } else { labels.join(",") };
    // Voxels that meet at a corner share a node, which carries what no point would.
    let hangs_on_corners = || spans(&stiff, true) & !spans(&stiff, false) != 0;
    (is_fused || (hinges && hangs_on_necks()) || hangs_on_corners()).then(|| {
        message!(
["the load runs through necks between stiff grains that the voxels do not resolve, so the answer may be many times too high"],
["if a film keeps the grains apart, add ", Opt::Grains.is(labels), " and ", Opt::Film.is("T"), "; if they are bonded, use a finer image"])
})
}

/// Opposite faces of the picture differ far more than neighbouring layers do.
pub fn seam(grid: &Grid, cell: &Description) -> Option<Message> {
    let (Slab { voxels, indices, own }, phases, last) = (grid.slab(1, false), phases(grid, cell), grid.dimension() - 1);
    let differ =
        |(one, other): &(&u16, &u16)| one != other && phases[usize::from(**one)] != phases[usize::from(**other)];
    // From each layer along an axis to the next.
    let changes = |axis: usize| {
        let (count, stride) = (voxels.shape[axis], voxels.shape[..axis].iter().product::<usize>());
        let (mut changes, held) = (vec![0; grid.shape()[axis]], grid.held()[axis].clone());
        let (labels, ghosts) =
            if axis == last { (&indices[..], own.start / stride) } else { (&indices[own.clone()], 0) };
        for block in labels.chunks(count * stride) {
            let layers = block.chunks(stride).zip(block.chunks(stride).cycle().skip(1)).skip(ghosts);
            let sums = changes[held.clone()].iter_mut().zip(layers);
            sums.for_each(|(sum, (one, next))| *sum += one.iter().zip(next).filter(differ).count());
        }
        changes
    };
    let has_seam = |(axis, mut changes): (usize, Vec<usize>)| {
        grid.ranks().add_up(&mut changes);
        let seam = changes.pop().unwrap_or(0);
        (seam >= SIGNS.fewest && seam as f64 > SIGNS.seam * changes.into_iter().max().unwrap_or(0) as f64)
            .then_some(AXES[axis])
    };
    let changes: Vec<_> = (0..=last).into_par_iter().map(changes).collect();
    let axes: Vec<&str> = changes.into_iter().enumerate().filter_map(has_seam).collect();
    (!axes.is_empty()).then(|| {
        message!(
            [format!("the image is not periodic along {}: its opposite faces do not match", axes.join(" and "))],
            ["add ", Opt::Boundary.is("mirror"), ", or to keep this, ", Opt::Boundary.is("periodic")]
        )
    })
}

/// All that is solid lies in a cylinder along an axis that `is_loaded`.
pub fn round_sample(grid: &Grid, cell: &Description, is_loaded: impl Fn(usize) -> bool) -> Option<Message> {
    let (voxels, phases) = (Voxels::of(grid, true), phases(grid, cell));
    let is_void = |label: u16| phases[usize::from(label)].is_some_and(Phase::is_void);
    let (ranks, first) = (grid.ranks(), grid.held()[2].start * voxels.shape[0] * voxels.shape[1]);
    let corner =
        Some(ranks.gather(&grid.indices()[..1])[0][0]).filter(|&label| is_void(label) && voxels.dimension == 3)?;
    let is_round = |&axis: &usize| {
        // From the middle of the box, where its sides are at one.
        let across = |at: usize| {
            let place = voxels.place(first + at);
            [1, 2]
                .map(|turn| (axis + turn) % 3)
                .map(|across| ((2 * place[across] + 1) as f64 / voxels.shape[across] as f64 - 1.0).abs())
        };
        let solid = || (0..grid.indices().len()).filter(|&at| !is_void(grid.indices()[at])).map(across);
        let slack = 1.0 + 2.0 / voxels.shape[(axis + 1) % 3] as f64;
        let widest =
            solid().try_fold(0.0, |most: f64, [a, b]| Some(most.max(a.hypot(b))).filter(|&offset| offset <= slack));
        let radius = ranks.max(widest.unwrap_or(f64::INFINITY));
        if radius > slack {
            return false;
        }
        let mut rim = [0.0; 2];
        solid()
            .filter(|[a, b]| a.hypot(*b) > 0.8 * radius)
            .for_each(|[a, b]| rim[usize::from(a.min(b) > (std::f64::consts::SQRT_2 - 1.0) * a.max(b))] += 1.0);
        ranks.add_up(&mut rim);
        radius > 0.5 && rim[1] >= SIGNS.round * rim[0] && is_loaded(axis)
    };
    let is_wide = |&axis: &usize| [1, 2].iter().all(|turn| voxels.shape[(axis + turn) % 3] >= SIGNS.across);
    (0..3).filter(is_wide).find(is_round).map(|axis| {
        let around = Opt::Outside.is(format!("around:{}", grid.counts()[usize::from(corner)].0));
        message!(
            ["the solid is a round sample along ", AXES[axis], ", and the void around it counts as pores"],
            ["to leave that out, add ", around, ", with ", Opt::Inside, " for the largest box within the sample"]
        )
    })
}
