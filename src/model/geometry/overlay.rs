//! The paper's square grid overlay: a voxel is particle if particles cover more than half of it.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::Serialize;

use super::body::{LevelSet, within_box};
use super::polytope::Point;
use super::surface::Placed;
use super::{Particle, Particles, Shape};
use crate::model::grid::{Grid, checked_shape, describe_shape};
use crate::support::buffer::Buffer;
use crate::support::error::{Result, require};
use crate::support::ring::wrap;
use crate::support::sets::DisjointSets;

/// Slices of exact area through a voxel that a sphere's surface cuts. The volume is then good to 1e-3 of the voxel.
const SLICES: usize = 12;
/// Lines along a side of a voxel that any other curved surface cuts.
const LINES: usize = 4;
const MATRIX: u32 = u32::MAX;

/// What the overlay did to the particles.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Overlay {
    pub particles: usize,
    /// In the list.
    pub particle_fraction: f64,
    pub grid_fraction: f64,
    /// Particles that got no voxel.
    pub lost: usize,
    /// Particles that share a node with another, and so are bonded to it.
    pub fused: usize,
    /// Particles that touch another in the list too.
    #[serde(skip)]
    pub touching: usize,
    /// Separate bodies on the grid.
    pub bodies: usize,
}

/// The area of a disk about the origin that lies in a rectangle.
pub fn disk_area(radius: f64, [left, right]: [f64; 2], [bottom, top]: [f64; 2]) -> f64 {
    let under_arc =
        |x: f64| 0.5 * (x * (radius * radius - x * x).max(0.0).sqrt() + radius * radius * libm::asin(x / radius));
    // The signed area between the axes and a corner.
    let quadrant = |x: f64, y: f64| {
        let (width, height) = (x.abs().min(radius), y.abs().min(radius));
        let flat = (radius * radius - height * height).max(0.0).sqrt().min(width);
        x.signum() * y.signum() * (flat * height + if flat < width { under_arc(width) - under_arc(flat) } else { 0.0 })
    };
    quadrant(right, top) - quadrant(left, top) - quadrant(right, bottom) + quadrant(left, bottom)
}

/// The share of a box that a particle about the origin covers.
pub fn coverage(round: bool, radius: f64, sides: &[[f64; 2]]) -> f64 {
    let clipped = |&[low, high]: &[f64; 2], reach: f64| [low.max(-reach), high.min(reach)];
    if !round {
        return sides
            .iter()
            .map(|side| (clipped(side, radius)[1] - clipped(side, radius)[0]).max(0.0) / (side[1] - side[0]))
            .product();
    }
    let nearest = |&[low, high]: &[f64; 2]| low.max(-high).max(0.0).powi(2);
    if sides.iter().map(nearest).sum::<f64>() >= radius * radius {
        return 0.0;
    }
    if sides.iter().map(|&[low, high]| high.max(-low).powi(2)).sum::<f64>() <= radius * radius {
        return 1.0;
    }
    let whole: f64 = sides.iter().map(|[low, high]| high - low).product();
    if let &[across, down] = sides {
        return disk_area(radius, across, down) / whole;
    }
    // Slices across the axis that lies most along the surface change least from one to the next.
    let along = (0..3)
        .min_by(|&a, &b| (sides[a][0] + sides[a][1]).abs().total_cmp(&(sides[b][0] + sides[b][1]).abs()))
        .unwrap_or(0);
    let (across, down) = (sides[(along + 1) % 3], sides[(along + 2) % 3]);
    let [low, high] = clipped(&sides[along], (radius * radius - nearest(&across) - nearest(&down)).sqrt());
    let step = (high - low) / SLICES as f64;
    // Two Gauss points to a pair of slices.
    let height = |slice: usize| {
        low + step * ((slice | 1) as f64 + if slice.is_multiple_of(2) { -1.0 } else { 1.0 } / 3.0_f64.sqrt())
    };
    (0..SLICES).map(|slice| disk_area((radius * radius - height(slice).powi(2)).sqrt(), across, down)).sum::<f64>()
        * step
        / whole
}

/// The share of a box from the origin that a solid covers, by lines that face its surface.
fn sampled_coverage(solid: &Placed, sides: Point) -> f64 {
    let [least, beyond] = solid.distances(&[Point::zeros(), sides]);
    if least > 0.0 || beyond <= 0.0 {
        return f64::from(least <= 0.0);
    }
    let along = solid.distance(&(0.5 * sides)).1.component_mul(&sides).iamax();
    let mut length = 0.0;
    for line in 0..LINES * LINES {
        let mut start = Point::zeros();
        for (turn, at) in [(1, line % LINES), (2, line / LINES)] {
            start[(along + turn) % 3] = (at as f64 + 0.5) / LINES as f64 * sides[(along + turn) % 3];
        }
        solid.chords(&start, (along, sides[along]), |[enters, leaves]| {
            length += (leaves.min(sides[along]) - enters.max(0.0)).max(0.0)
        });
    }
    length / (sides[along] * (LINES * LINES) as f64)
}

/// The share of a box that a body covers.
fn body_coverage(level_set: &LevelSet, sides: &[[f64; 2]]) -> f64 {
    let bounds = [0, 1].map(|end| Point::from_fn(|axis, _| sides.get(axis).map_or(0.0, |side| side[end])));
    if let LevelSet::Ball { centre, radius } = level_set {
        let from_centre = sides.iter().zip(centre).map(|(side, centre)| side.map(|end| end - centre));
        return coverage(true, *radius, &from_centre.collect::<Vec<_>>());
    }
    if let LevelSet::Placed(placed) = level_set {
        let sides = (bounds[1] - bounds[0]) / (bounds[1] - bounds[0]).max();
        return sampled_coverage(&placed.seen_from(&bounds[0]).scaled((bounds[1] - bounds[0]).max()), sides);
    }
    if level_set.distances(&bounds)[0] > 0.0 {
        return 0.0;
    }
    match level_set.in_box(&bounds) {
        LevelSet::Faceted(planes) if !planes.is_empty() => {
            let inside = within_box(planes.into_iter(), &[Point::zeros(), bounds[1] - bounds[0]], sides.len());
            inside.volume() / sides.iter().map(|[low, high]| high - low).product::<f64>()
        }
        _ => 1.0,
    }
}

/// The grid with `columns` along x whose voxels are nearest to equal-sided.
pub fn grid_shape(particles: &Particles, columns: usize) -> Result<[usize; 3]> {
    require!(columns >= 2, "the grid must have at least 2 voxels a side");
    let along = |side: &f64| ((columns as f64 * side / particles.cell[0]).round() as usize).max(2);
    checked_shape(&particles.cell[..particles.dimension].iter().map(along).collect::<Vec<_>>())
}

pub fn overlay(particles: &Particles, columns: usize) -> Result<(Grid, Overlay)> {
    let (shape, dimension) = (grid_shape(particles, columns)?, particles.dimension);
    let voxels: usize = shape.iter().product();
    crate::support::memory::ensure(
        6 * voxels as u64,
        &format!("an overlay of {}", describe_shape(&shape)),
        "use a coarser grid",
    )?;
    let spacing: [f64; 3] = std::array::from_fn(|axis| particles.cell[axis] / shape[axis] as f64);
    // Plain shapes are known by their centres and radii.
    let grains = if particles.shape.is_plain() { Vec::new() } else { particles.bodies() };
    let grain = |index: usize| grains.binary_search_by_key(&index, |grain| grain.particle).ok().map(|at| &grains[at]);
    let span = |index: usize, axis: usize| {
        let Particle { centre, radius } = particles.list[index];
        let ends = grain(index)
            .map_or([centre[axis] - radius, centre[axis] + radius], |grain| grain.bounds.map(|corner| corner[axis]));
        let [first, last] = ends.map(|end| (end / spacing[axis]).floor() as isize);
        first..=if particles.shape.is_solid() { last.min(shape[axis] as isize - 1) } else { last }
    };
    let last_axis = dimension - 1;
    let mut crossing: Vec<Vec<(u32, isize)>> = vec![Vec::new(); shape[last_axis]];
    let (shells, mut order) = (particles.shells(), Vec::from_iter(0..particles.list.len()));
    if !particles.labels.is_empty() && particles.shape != Shape::Voronoi {
        // The smaller particle has the common volume, whatever the order of the list. Cores come last, outermost first.
        let rank = |index: usize| match (shells[index], particles.list[index].radius) {
            (None, radius) => (false, radius, std::cmp::Reverse(particles.label(index))),
            (Some(_), radius) => (true, -radius, std::cmp::Reverse(particles.label(index))),
        };
        order.sort_by(|&a, &b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    }
    for index in order.into_iter().filter(|&index| particles.shape.is_plain() || grain(index).is_some()) {
        span(index, last_axis).for_each(|layer| crossing[wrap(layer, shape[last_axis])].push((index as u32, layer)));
    }
    // Each particle voxel belongs to the particle that covers most of it.
    let mut owners = Buffer::<u32>::zeroed(voxels);
    owners.par_chunks_mut(voxels / shape[last_axis]).zip(&crossing).for_each(|(owners, crossing)| {
        let mut covered = vec![(0.0, 0.0); owners.len()];
        owners.fill(MATRIX);
        for &(index, layer) in crossing {
            let (particle, grain) = (&particles.list[index as usize], grain(index as usize));
            let origin = if grain.is_some() { [0.0; 3] } else { particle.centre };
            let side = |axis: usize, at: isize| [at, at + 1].map(|edge| edge as f64 * spacing[axis] - origin[axis]);
            for row in if dimension == 3 { span(index as usize, 1) } else { 0..=0 } {
                for x in span(index as usize, 0) {
                    let sides = [side(0, x), side(1, if dimension == 3 { row } else { layer }), side(2, layer)];
                    let share = match grain {
                        Some(grain) => body_coverage(&grain.level_set, &sides[..dimension]),
                        None => coverage(particles.shape.is_round(), particle.radius, &sides[..dimension]),
                    };
                    let at = wrap(row, shape[1]) * shape[0] + wrap(x, shape[0]);
                    let (total, largest) = &mut covered[at];
                    let is_core = shells[index as usize].is_some();
                    *total += if is_core { 0.0 } else { share };
                    if share > if is_core { 0.5 } else { *largest } {
                        (*largest, owners[at]) = (share, index);
                    }
                }
            }
        }
        owners
            .iter_mut()
            .zip(covered)
            .filter(|(_, (total, _))| *total <= 0.5 + 1e-9)
            .for_each(|(owner, _)| *owner = MATRIX);
    });
    let (labels, of_particle) = particles.label_table();
    let indices = owners
        .par_iter()
        .with_min_len(1 << 16)
        .map(|&owner| of_particle.get(owner as usize).copied().unwrap_or(0))
        .collect();
    let grid = Grid::from_indices(shape, &labels, indices).spaced(&spacing)?;
    Ok((grid, census(particles, &shells, shape, &owners)))
}

fn census(particles: &Particles, shells: &[Option<usize>], [nx, ny, nz]: [usize; 3], owners: &[u32]) -> Overlay {
    let count = particles.list.len();
    let line = |y: isize, z: isize| &owners[(wrap(z, nz) * ny + wrap(y, ny)) * nx..][..nx];
    let bonds_from = |index: usize| {
        let (y, z) = ((index % ny) as isize, (index / ny) as isize);
        let mut bonds = Vec::new();
        for (down, through) in [(0, 0), (1, 0), (-1, 1), (0, 1), (1, 1)].into_iter().take(if nz == 1 { 2 } else { 5 }) {
            let (current, next) = (line(y, z), line(y + down, z + through));
            let mut end = 0;
            for run in current.chunk_by(u32::eq) {
                let (owner, start) = (run[0], end);
                end += run.len();
                let ends = [start as isize - 1, end as isize].map(|x| next[wrap(x, nx)]);
                let beside = next[start..end].iter().chain(&ends).take_while(|_| owner != MATRIX);
                let others = beside.filter(|&&other| other != MATRIX && other != owner);
                bonds.extend(others.map(|&other| (owner as usize, other as usize)));
            }
        }
        bonds.dedup();
        bonds
    };
    let whole = |at: usize| std::iter::successors(Some(at), |&core| shells[core]).last().unwrap_or(at);
    let mut bodies = DisjointSets::new(count);
    (0..count).for_each(|at| bodies.join(at, whole(at)));
    let (mut present, mut fused) = (vec![false; count], vec![false; count]);
    let bonds: Vec<_> = (0..ny * nz).into_par_iter().flat_map_iter(bonds_from).collect();
    for (a, b) in bonds.into_iter().map(|(a, b)| (whole(a), whole(b))).filter(|(a, b)| a != b) {
        (fused[a], fused[b]) = (true, true);
        bodies.join(a, b);
    }
    let runs = |line: &[u32]| Vec::from_iter(line.chunk_by(u32::eq).map(|run| (run[0], run.len() as u32)));
    let mut filled = 0;
    for (owner, length) in owners.par_chunks(nx).map(runs).collect::<Vec<_>>().into_iter().flatten() {
        if owner != MATRIX {
            (present[owner as usize], filled) = (true, filled + length as usize);
        }
    }
    Overlay {
        particles: count,
        particle_fraction: particles.fraction(),
        grid_fraction: filled as f64 / owners.len() as f64,
        lost: present.iter().filter(|present| !**present).count(),
        fused: fused.iter().filter(|fused| **fused).count(),
        touching: particles.touching(),
        bodies: BTreeSet::from_iter((0..count).filter(|&at| present[at]).map(|at| bodies.root(at))).len(),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn areas_match_closed_forms() {
        let segment = 0.6_f64.acos() - 0.6 * 0.8;
        for (across, down, exact) in [
            ([-2.0, 2.0], [-2.0, 2.0], PI),
            ([0.0, 1.0], [-3.0, 0.0], PI / 4.0),
            ([0.6, 5.0], [-1.0, 1.0], segment),
            ([-0.3, 0.2], [0.1, 0.5], 0.2),
            ([0.8, 0.9], [0.7, 0.9], 0.0),
        ] {
            assert!((disk_area(1.0, across, down) - exact).abs() < 1e-14, "{across:?} {down:?}");
        }
        assert!((coverage(false, 1.0, &[[0.5, 1.5], [-1.25, -0.25]]) - 0.375).abs() < 1e-15);
    }

    #[test]
    fn a_voxels_share_of_a_sphere_is_good_to_a_thousandth() {
        let mut random = crate::model::geometry::Random::new(1);
        for radius in [0.6, 1.3, 4.0, 30.0] {
            for _ in 0..60 {
                let direction = random.point(3).map(|along| along - 0.5);
                let length =
                    direction.iter().map(|along| along * along).sum::<f64>().sqrt() / (radius + random.unit() - 0.5);
                let sides = direction.map(|along| [along / length - 0.5, along / length + 0.5]);
                let slice = |at: i32| {
                    (radius * radius - (sides[2][0] + (f64::from(at) + 0.5) / 2000.0).powi(2)).max(1e-300).sqrt()
                };
                let exact = (0..2000).map(|at| disk_area(slice(at), sides[0], sides[1])).sum::<f64>() / 2000.0;
                assert!((coverage(true, radius, &sides) - exact).abs() < 1e-3, "{radius} {sides:?}");
            }
        }
    }
}
