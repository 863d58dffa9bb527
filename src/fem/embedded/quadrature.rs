//! Quadrature in a voxel that surfaces cut, by lines along the axis nearest to their normals.
//!
//! Each line is split where it crosses a surface, and the lines are spaced between the places where a surface leaves
//! the voxel, so every Gauss rule sees a smooth function. A nearly incompressible matrix magnifies any error in that.

use super::parameters::PARAMETERS;
use crate::model::geometry::body::Form;
use crate::model::geometry::polytope::Point;

/// Gauss's rules on the unit interval: places and weights.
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
    /// The forms that may cut the voxel.
    cutting: Vec<usize>,
    /// For each axis, the places that close in on narrow gaps.
    graded: [Vec<f64>; 3],
    breaks: Vec<f64>,
    /// The places and weights across the lines: in the outer axis, and in the inner one.
    rules: [Vec<(f64, f64)>; 2],
    chords: Vec<([f64; 2], usize)>,
}

fn rule(count: usize, [low, high]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let points = if high - low > SLIVER { GAUSS[count - 1] } else { &[] };
    points.iter().map(move |&(place, weight)| (low + place * (high - low), weight * (high - low)))
}

impl Quadrature {
    /// Calls `visit` with each point, its share of the voxel, and the first of the forms that it lies in.
    pub fn run(
        &mut self,
        forms: &[Form],
        sides: Point,
        dimension: usize,
        mut visit: impl FnMut(Option<usize>, &Point, f64),
    ) {
        let whole = [Point::zeros(), sides];
        self.cutting.clear();
        self.cutting.extend((0..forms.len()).filter(|&at| forms[at].distances(&whole)[0] <= 0.0));
        let [outer, inner, along] = self.axes(forms, sides, dimension);
        self.grade(forms, sides);
        let volume: f64 = sides.rows(0, dimension).product();
        match dimension {
            2 => self.rules[0] = vec![(0.0, 1.0)],
            _ => self.space_lines(0, forms, &whole, outer, dimension),
        }
        for slice in 0..self.rules[0].len() {
            let ((level, outer_weight), mut bounds) = (self.rules[0][slice], whole);
            (bounds[0][outer], bounds[1][outer]) = (level, level);
            self.space_lines(1, forms, &bounds, inner, dimension);
            for &(place, inner_weight) in &self.rules[1] {
                let mut point = bounds[0];
                point[inner] = place;
                self.chords.clear();
                self.cutting
                    .iter()
                    .for_each(|&at| forms[at].chords(&point, along, |chord| self.chords.push((chord, at))));
                self.breaks.clear();
                self.breaks.extend(self.chords.iter().flat_map(|chord| chord.0));
                for piece in intervals(&mut self.breaks, sides[along], usize::MAX) {
                    let middle = 0.5 * (piece[0] + piece[1]);
                    let owner = self
                        .chords
                        .iter()
                        .find(|([enters, leaves], _)| (*enters..*leaves).contains(&middle))
                        .map(|chord| chord.1);
                    // Within a particle the field is linear along the line.
                    for (place, weight) in rule(if owner.is_some() { 2 } else { PARAMETERS.along }, piece) {
                        point[along] = place;
                        visit(owner, &point, outer_weight * inner_weight * weight / volume);
                    }
                }
            }
        }
    }

    /// From the axis that the surfaces lie most along to the one that they face.
    fn axes(&self, forms: &[Form], sides: Point, dimension: usize) -> [usize; 3] {
        let facing = |form: &Form| match form {
            Form::Ball { .. } | Form::Curved(_) => form.distance(&(0.5 * sides)).1.map(|part| part * part),
            Form::Faceted(planes) => planes.iter().map(|plane| plane.normal.map(|part| part * part)).sum(),
        };
        let facing: Point = self.cutting.iter().map(|&at| facing(&forms[at])).sum();
        let mut axes = [2, 1, 0];
        axes[3 - dimension..].sort_by(|&a, &b| facing[a].total_cmp(&facing[b]));
        axes
    }

    /// A gap between balls is narrow over a length that may be far less than a voxel.
    fn grade(&mut self, forms: &[Form], sides: Point) {
        self.graded.iter_mut().for_each(Vec::clear);
        for (at, &one) in self.cutting.iter().enumerate() {
            for &other in &self.cutting[..at] {
                let (Form::Ball { centre: first, radius: one }, Form::Ball { centre: second, radius: two }) =
                    (&forms[one], &forms[other])
                else {
                    continue;
                };
                let distance = (second - first).norm();
                let (gap, place) = (distance - one - two, first.lerp(second, one / distance));
                let away = (place.sup(&Point::zeros()).inf(&sides) - place).norm();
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

    fn space_lines(&mut self, which: usize, forms: &[Form], bounds: &[Point; 2], axis: usize, dimension: usize) {
        self.breaks.clone_from(&self.graded[axis]);
        self.cutting.iter().for_each(|&at| forms[at].breaks(bounds, axis, &mut self.breaks));
        let count =
            |[low, high]: [f64; 2]| PARAMETERS.across[dimension - 2] - usize::from(high - low < PARAMETERS.short);
        let most = (PARAMETERS.crowded[dimension - 2] / forms.len()).max(FEWEST);
        self.rules[which].clear();
        self.rules[which]
            .extend(intervals(&mut self.breaks, bounds[1][axis], most).flat_map(|piece| rule(count(piece), piece)));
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
