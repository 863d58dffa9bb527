//! Quadrature in a voxel that surfaces cut, by lines along the axis nearest to their normals
//! (docs/method.md [12]).
//!
//! Each line is split where it crosses a surface, and the lines are spaced between the places where a surface leaves
//! the voxel, so every Gauss rule sees a smooth function. A nearly incompressible matrix magnifies any error in that.

use super::parameters::PARAMETERS;
use crate::model::geometry::body::{Bounds, LevelSet};
use crate::model::geometry::polytope::Point;

/// Gauss-Legendre rules on the unit interval: places and weights. That of `n` points has the degree `2n - 1`.
const GAUSS: [&[(f64, f64)]; 5] = [
    &[(0.5, 1.0)],
    &[(0.211_324_865_405_187_1, 0.5), (0.788_675_134_594_812_9, 0.5)],
    &[(0.112_701_665_379_258_3, 5.0 / 18.0), (0.5, 4.0 / 9.0), (0.887_298_334_620_741_7, 5.0 / 18.0)],
    &[
        (0.069_431_844_202_973_7, 0.173_927_422_568_726_9),
        (0.330_009_478_207_571_9, 0.326_072_577_431_273_1),
        (0.669_990_521_792_428_1, 0.326_072_577_431_273_1),
        (0.930_568_155_797_026_3, 0.173_927_422_568_726_9),
    ],
    &[
        (0.046_910_077_030_668, 0.118_463_442_528_094_54),
        (0.230_765_344_947_158_5, 0.239_314_335_249_683_24),
        (0.5, 0.284_444_444_444_444_44),
        (0.769_234_655_052_841_5, 0.239_314_335_249_683_24),
        (0.953_089_922_969_332, 0.118_463_442_528_094_54),
    ],
];
/// Shorter intervals hold only rounding.
const SLIVER: f64 = 1e-10;
/// The intervals that even the most crowded voxel may have.
const FEWEST: usize = 4;

/// Working space, kept from one voxel to the next.
#[derive(Default)]
pub struct Quadrature {
    /// The level sets that may cut the voxel.
    cutting: Vec<usize>,
    /// For each axis, the places that close in on narrow gaps.
    graded: [Vec<f64>; 3],
    breaks: Vec<f64>,
    /// The places and weights across the lines: in the outer axis, and in the inner one.
    rules: [Vec<(f64, f64)>; 2],
    chords: Vec<([f64; 2], usize)>,
    /// The places at which a slender body's chords shrink to nothing.
    turns: Vec<f64>,
    /// Whether a field within a body may be a blend, which needs as many points as the matrix's.
    pub has_coats: bool,
}

fn rule(count: usize, [low, high]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let points = if high - low > SLIVER { GAUSS[count - 1] } else { &[] };
    points.iter().map(move |&(place, weight)| (low + place * (high - low), weight * (high - low)))
}

/// The same after the substitution `x = 3 t^2 - 2 t^3`, which makes a square root at either end smooth.
fn rule_for_roots(count: usize, [low, high]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let place = move |t: f64| low + (high - low) * t * t * (3.0 - 2.0 * t);
    GAUSS[count - 1].iter().map(move |&(t, weight)| (place(t), weight * (high - low) * 6.0 * t * (1.0 - t)))
}

impl Quadrature {
    /// Calls `visit` with each point, its share of the voxel, and the last of the level sets that it lies in.
    #[inline(always)]
    pub fn run(
        &mut self,
        level_sets: &[LevelSet],
        sides: Point,
        dimension: usize,
        mut visit: impl FnMut(Option<usize>, &Point, f64),
    ) {
        let whole = [Point::zeros(), sides];
        self.cutting.clear();
        self.cutting.extend((0..level_sets.len()).filter(|&at| level_sets[at].distances(&whole)[0] <= 0.0));
        let [outer, inner, along] = self.axes(level_sets, &whole, dimension);
        self.grade(level_sets, &whole);
        let volume: f64 = sides.rows(0, dimension).product();
        let most = (PARAMETERS.crowded[dimension - 2] / level_sets.len()).max(FEWEST);
        let across = PARAMETERS.across[dimension - 2];
        match dimension {
            2 => self.rules[0] = vec![(0.0, 1.0)],
            _ => self.space_lines(0, level_sets, &whole, outer, [across, most]),
        }
        for slice in 0..self.rules[0].len() {
            let ((level, outer_weight), mut bounds) = (self.rules[0][slice], whole);
            (bounds[0][outer], bounds[1][outer]) = (level, level);
            self.space_lines(1, level_sets, &bounds, inner, [across, most]);
            for line in 0..self.rules[1].len() {
                let ((place, inner_weight), mut start) = (self.rules[1][line], bounds[0]);
                start[inner] = place;
                self.breaks.clear();
                self.run_line(
                    level_sets,
                    start,
                    (along, sides[along]),
                    PARAMETERS.along,
                    #[inline(always)]
                    |owner, point, weight| visit(owner, point, outer_weight * inner_weight * weight / volume),
                );
            }
        }
    }

    /// The same on the lower or the upper face along `axis`, with each point's area over the voxel's volume. The rule
    /// depends only on the surfaces that cross the face, so the voxels on both sides of it have the same.
    #[inline(always)]
    pub fn run_face(
        &mut self,
        level_sets: &[LevelSet],
        sides: Point,
        dimension: usize,
        (axis, upper): (usize, bool),
        mut visit: impl FnMut(Option<usize>, &Point, f64),
    ) {
        let mut face = [Point::zeros(), sides];
        face[usize::from(!upper)][axis] = if upper { sides[axis] } else { 0.0 };
        let on_face = |(at, level_set): (usize, &LevelSet)| Some((at, level_set.on_face(&face, axis)?));
        let (owners, crossing): (Vec<_>, Vec<_>) = level_sets.iter().enumerate().filter_map(on_face).unzip();
        self.cutting.clear();
        self.cutting.extend(0..crossing.len());
        let mut axes = self.axes(&crossing, &face, dimension).into_iter().filter(|&other| other != axis);
        let (across, along) = (axes.next().unwrap_or(0), axes.next().unwrap_or(0));
        self.grade(&crossing, &face);
        let (volume, count) = (sides.rows(0, dimension).product(), PARAMETERS.on_faces[dimension - 2]);
        match dimension {
            2 => self.rules[0] = vec![(0.0, 1.0)],
            _ => self.space_lines(0, &crossing, &face, across, [count, usize::MAX]),
        }
        for line in 0..self.rules[0].len() {
            let ((place, line_weight), mut start) = (self.rules[0][line], face[0]);
            start[across] = place;
            self.breaks.clone_from(&self.graded[along]);
            self.run_line(
                &crossing,
                start,
                (along, sides[along]),
                count,
                #[inline(always)]
                |owner, point, weight| visit(owner.map(|at| owners[at]), point, line_weight * weight / volume),
            );
        }
    }

    /// Calls `visit` with each point of one surface in the voxel, its normal, and its area over the voxel's volume.
    ///
    /// `dA = sum |n_a| dA_a` over its shadows along the axes, and lines along each find its points. A surface on a face of
    /// the voxel belongs to the one that holds its outside.
    pub fn run_surface(
        &mut self,
        level_set: &LevelSet,
        sides: Point,
        dimension: usize,
        mut visit: impl FnMut(&Point, Point, f64),
    ) {
        let (whole, level_sets) = ([Point::zeros(), sides], std::slice::from_ref(level_set));
        let (volume, spacing) = (sides.rows(0, dimension).product(), [PARAMETERS.across[dimension - 2], usize::MAX]);
        self.cutting = vec![0];
        self.graded.iter_mut().for_each(Vec::clear);
        for along in 0..dimension {
            let (inner, outer) = if dimension == 2 { (1 - along, 2) } else { ((along + 1) % 3, (along + 2) % 3) };
            match dimension {
                2 => self.rules[0] = vec![(0.0, 1.0)],
                _ => self.space_lines(0, level_sets, &whole, outer, spacing),
            }
            for slice in 0..self.rules[0].len() {
                let ((level, outer_weight), mut bounds) = (self.rules[0][slice], whole);
                (bounds[0][outer], bounds[1][outer]) = (level, level);
                self.space_lines(1, level_sets, &bounds, inner, spacing);
                for &(place, inner_weight) in &self.rules[1] {
                    let (start, slack) = (bounds[0] + Point::ith(inner, place), PARAMETERS.contact);
                    level_set.chords(&start, (along, sides[along]), |ends| {
                        for (end, outwards) in ends.into_iter().zip([-1.0, 1.0]) {
                            if (0.0..sides[along]).contains(&(end + outwards * slack)) {
                                let point = start + Point::ith(along, end);
                                let outside = point + Point::ith(along, outwards * slack);
                                let normal = level_set.distance(&outside).1.try_normalize(0.0).unwrap_or_default();
                                visit(&point, normal, outer_weight * inner_weight * normal[along].abs() / volume);
                            }
                        }
                    });
                }
            }
        }
    }

    /// Splits a line at the surfaces, and at the `breaks` that are there already. A piece of matrix has `count` points.
    #[inline(always)]
    fn run_line(
        &mut self,
        level_sets: &[LevelSet],
        mut point: Point,
        (along, length): (usize, f64),
        count: usize,
        mut visit: impl FnMut(Option<usize>, &Point, f64),
    ) {
        self.chords.clear();
        for &at in &self.cutting {
            level_sets[at].chords(&point, (along, length), |chord| self.chords.push((chord, at)));
        }
        self.breaks.extend(self.chords.iter().flat_map(|&(ends, _)| ends));
        for level_set in level_sets.iter().filter(|level_set| level_set.focus() < 0.5) {
            // Its share falls off over its own thickness.
            let steps = std::iter::successors(Some(2.0 * level_set.focus()), |step| Some(step * PARAMETERS.grading));
            level_set.chords(&point, (along, length), |[enters, leaves]| {
                let steps = steps.clone().take_while(|&step| step < 1.0);
                self.breaks.extend(steps.flat_map(|step| [enters - step, leaves + step]));
            });
        }
        for piece in intervals(&mut self.breaks, length, usize::MAX) {
            let middle = 0.5 * (piece[0] + piece[1]);
            let inside = self.chords.iter().rfind(|([enters, leaves], _)| (*enters..*leaves).contains(&middle));
            let owner = inside.map(|&(_, owner)| owner);
            // Within a particle the field is linear along the line.
            for (place, weight) in rule(if owner.is_some() && !self.has_coats { 2 } else { count }, piece) {
                point[along] = place;
                visit(owner, &point, weight);
            }
        }
    }

    /// From the axis that the surfaces lie most along to the one that they face.
    fn axes(&self, level_sets: &[LevelSet], [low, high]: &Bounds, dimension: usize) -> [usize; 3] {
        let facing = |level_set: &LevelSet| match level_set {
            LevelSet::Faceted(planes) => planes.iter().map(|plane| plane.normal.map(|part| part * part)).sum(),
            _ => level_set.distance(&(0.5 * (low + high))).1.map(|part| part * part),
        };
        let facing: Point = self.cutting.iter().map(|&at| facing(&level_sets[at])).sum();
        // In a lattice, rounding would break the ties.
        let facing = facing + Point::new(1e-9, 2e-9, 3e-9);
        let mut axes = [2, 1, 0];
        axes[3 - dimension..].sort_by(|&a, &b| facing[a].total_cmp(&facing[b]));
        axes
    }

    /// A gap `h` between balls is narrow over the length `sqrt(2 h r1 r2 / (r1 + r2))`, which may be far below a voxel.
    fn grade(&mut self, level_sets: &[LevelSet], [low, high]: &Bounds) {
        self.graded.iter_mut().for_each(Vec::clear);
        for (at, &one) in self.cutting.iter().enumerate() {
            for &other in &self.cutting[..at] {
                let (Some((first, one, film)), Some((second, two, _))) =
                    (level_sets[one].ball(), level_sets[other].ball())
                else {
                    continue;
                };
                let distance = (second - first).norm();
                let place = first.lerp(&second, 0.5 * (distance + one - two) / distance);
                let gap = (distance - one - two).max(film);
                let away = (place.sup(low).inf(high) - place).norm();
                let length = (2.0 * gap * one * two / (one + two)).sqrt().max(away).max(1e-4);
                let steps = std::iter::successors(Some(length), |step| Some(step * PARAMETERS.grading));
                for step in steps.take_while(|&step| step < 0.5 && gap > 0.0) {
                    (0..3).for_each(|axis| {
                        self.graded[axis].extend([place[axis] - step, place[axis], place[axis] + step])
                    });
                }
            }
        }
    }

    /// At `most` intervals along `axis`, with `points` lines in each.
    fn space_lines(
        &mut self,
        which: usize,
        level_sets: &[LevelSet],
        bounds: &Bounds,
        axis: usize,
        [points, most]: [usize; 2],
    ) {
        self.breaks.clone_from(&self.graded[axis]);
        self.cutting.iter().for_each(|&at| level_sets[at].breaks(bounds, axis, &mut self.breaks));
        let count = |[low, high]: [f64; 2]| points - usize::from(high - low < PARAMETERS.short);
        self.rules[which].clear();
        self.turns.clear();
        for &at in &self.cutting {
            if let LevelSet::Placed(placed) = &level_sets[at] {
                placed.turns(bounds, axis, &mut self.turns);
            }
        }
        for piece in intervals(&mut self.breaks, bounds[1][axis], most) {
            let reach = PARAMETERS.near_turn * (piece[1] - piece[0]);
            match self.turns.iter().any(|turn| (piece[0] - reach..=piece[1] + reach).contains(turn)) {
                true => self.rules[which].extend(rule_for_roots(points.max(4), piece)),
                false => self.rules[which].extend(rule(count(piece), piece)),
            }
        }
    }
}

/// The parts into which some places cut the interval from zero to `side`. The shortest are joined until `most` are left.
fn intervals(breaks: &mut Vec<f64>, side: f64, most: usize) -> impl Iterator<Item = [f64; 2]> {
    breaks.retain(|place| (SLIVER..side - SLIVER).contains(place));
    breaks.extend([0.0, side]);
    breaks.sort_unstable_by(f64::total_cmp);
    breaks.dedup_by(|next, kept| *next - *kept <= SLIVER);
    while breaks.len() - 1 > most {
        let joined = |at: usize| breaks[at + 1] - breaks[at - 1];
        breaks.remove((1..breaks.len() - 1).min_by(|&a, &b| joined(a).total_cmp(&joined(b))).unwrap_or(1));
    }
    breaks.windows(2).map(|ends| [ends[0], ends[1]])
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::model::geometry::polytope::Plane;

    /// The integrals of a function over a unit voxel: outside the level sets, and within them.
    fn integrals(level_sets: &[LevelSet], dimension: usize, function: impl Fn(&Point) -> f64) -> [f64; 2] {
        let (sides, mut sums) = (Point::new(1.0, 1.0, f64::from(dimension == 3)), [0.0; 2]);
        Quadrature::default().run(level_sets, sides, dimension, |owner, point, weight| {
            assert!(weight > 0.0);
            sums[usize::from(owner.is_some())] += weight * function(point);
        });
        sums
    }

    #[test]
    fn a_rule_of_n_points_has_the_degree_2n_less_one() {
        for count in 1..=GAUSS.len() {
            let error = |power: usize| {
                let sum: f64 = rule(count, [0.0, 1.0]).map(|(place, weight)| weight * place.powi(power as i32)).sum();
                (sum - 1.0 / (power + 1) as f64).abs()
            };
            assert!((0..2 * count).all(|power| error(power) < 1e-14) && error(2 * count) > 1e-7, "{count}");
        }
    }

    #[test]
    fn polynomials_under_a_plane_are_exact() {
        for dimension in [2, 3] {
            // The simplex x + y + z < a, with the volume a^d / d! and the moment a^(d + 1) / (d + 1)!.
            let normal = Point::new(1.0, 1.0, f64::from(dimension == 3));
            let plane = [LevelSet::Faceted(vec![Plane { normal: normal.normalize(), offset: 0.8 / normal.norm() }])];
            let volume = if dimension == 2 { 0.32 } else { 0.512 / 6.0 };
            let ([outside, within], [_, moment]) =
                (integrals(&plane, dimension, |_| 1.0), integrals(&plane, dimension, |at| at.x));
            assert!((within - volume).abs() < 1e-13 && (outside + within - 1.0).abs() < 1e-13);
            assert!((moment - volume * 0.8 / (dimension + 1) as f64).abs() < 1e-13);
        }
    }

    #[test]
    fn the_voxels_under_a_ball_add_up_to_its_volume() {
        for (dimension, exact, within) in [(2, PI * 2.3_f64.powi(2), 1e-5), (3, 4.0 / 3.0 * PI * 2.3_f64.powi(3), 1e-3)]
        {
            let volume = |voxel: usize| {
                let corner = Point::from_fn(|axis, _| (voxel / 6_usize.pow(axis as u32) % 6) as f64);
                let centre = Point::new(2.9, 3.1, if dimension == 3 { 3.3 } else { 0.0 }) - corner;
                integrals(&[LevelSet::Ball { centre, radius: 2.3 }], dimension, |_| 1.0)[1]
            };
            let total: f64 = (0..6_usize.pow(dimension as u32)).map(volume).sum();
            assert!((total / exact - 1.0).abs() < within, "{dimension}: {total} for {exact}");
        }
    }
}
