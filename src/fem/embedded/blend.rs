//! The partition of unity `s_j = w_j / sum w` in the matrix (docs/method.md [10], [11]).

use super::parameters::PARAMETERS;
use super::roles::{Kind, Medium, Role};
use crate::model::geometry::body::LevelSet;
use crate::model::geometry::polytope::Point;

/// Closer to a surface, a weight would only magnify rounding.
const NEAREST: f64 = 1e-9;

/// The bits of each byte, as numbers.
static BITS: [[f64; 8]; 256] = {
    let (mut bits, mut at) = ([[0.0; 8]; 256], 0);
    while at < 8 * 256 {
        bits[at / 8][at % 8] = ((at / 8) >> (at % 8) & 1) as f64;
        at += 1;
    }
    bits
};

/// Each corner's multilinear `N` at a point, then its slope along each axis.
pub type ShapeFunctions = [[f64; 8]; 4];

#[inline(always)]
pub fn shape_functions(point: &Point, sides: &Point, dimension: usize) -> ShapeFunctions {
    let mut functions = [[1.0; 8]; 4];
    for axis in 0..3 {
        let slope = if axis < dimension { sides[axis].recip() } else { 0.0 };
        let far = point[axis] * slope;
        for (row, corners) in functions.iter_mut().enumerate() {
            let ends = if row == axis + 1 { [-slope, slope] } else { [1.0 - far, far] };
            for (corner, value) in corners.iter_mut().enumerate() {
                *value *= ends[corner >> axis & 1];
            }
        }
    }
    functions
}

#[derive(Clone, Copy, Default)]
pub struct Weight {
    pub value: f64,
    pub gradient: Point,
}

impl std::ops::Add for Weight {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, gradient: self.gradient + other.gradient }
    }
}

/// The gap between the two surfaces nearest to a point.
#[derive(Clone, Copy)]
pub struct Film {
    /// `t = d_1 + d_2`; infinite where there is no second surface.
    pub thickness: f64,
    pub slope: Point,
    /// Their level sets. A boundary face has none.
    pub sides: [Option<usize>; 2],
}

/// The surfaces near one voxel, as they are seen from its corner.
#[derive(Default)]
pub struct Blend {
    pub level_sets: Vec<LevelSet>,
    /// For each level set, the corners at which its ramp is one.
    pub ramps: Vec<u8>,
    /// Likewise its role.
    pub roles: Vec<Role>,
    /// The axis and the place of each boundary face of the voxel, and the corners at which its ramp is one.
    pub boundary_faces: Vec<(usize, f64, u8)>,
    pub has_flux: bool,
    /// The matrix's share and its gradient, then each level set's, then the weight of the flux field if there is one.
    pub shares: Vec<Weight>,
}

/// `w = rho / d` and `grad w = (grad rho - w n) / d`, for a multilinear ramp `rho` and a surface at the distance `d`.
///
/// With such a weight the blend holds every field that is linear on both sides of a plane.
#[inline(always)]
fn weight(ramp: u8, shape_functions: &ShapeFunctions, distance: f64, normal: Point) -> Weight {
    let inverse = distance.max(NEAREST).recip();
    let (ones, mut sums) = (&BITS[usize::from(ramp)], [0.0; 4]);
    for (sum, corners) in sums.iter_mut().zip(shape_functions) {
        let mut pairs = [0.0; 4];
        for corner in 0..4 {
            pairs[corner] = corners[corner] * ones[corner] + corners[corner + 4] * ones[corner + 4];
        }
        *sum = (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
    }
    let [value, dx, dy, dz] = sums;
    Weight { value: value * inverse, gradient: (Point::new(dx, dy, dz) - normal * (value * inverse)) * inverse }
}

/// What the flux field's weight and the film are made from, summed over the surfaces.
struct Surfaces {
    /// `sum w_i`, and `sum w_i w_j` over `i < j`.
    sum: Weight,
    pairs: Weight,
    /// The distance, the normal and the level set of the two nearest.
    nearest: [(f64, Point, Option<usize>); 2],
}

impl Surfaces {
    #[inline(always)]
    fn add(&mut self, weight: Weight, surface: (f64, Point, Option<usize>)) {
        self.pairs.value += self.sum.value * weight.value;
        self.pairs.gradient += self.sum.gradient * weight.value + weight.gradient * self.sum.value;
        self.sum = self.sum + weight;
        if surface.0 < self.nearest[0].0 {
            self.nearest = [surface, self.nearest[0]];
        } else if surface.0 < self.nearest[1].0 {
            self.nearest[1] = surface;
        }
    }
}

impl Blend {
    /// Sets `s_j` and `grad s_j = (grad w_j - s_j sum grad w) / sum w` at a point, and the flux field's weight
    /// `r^2 / sum w`, with `r = sum w_i w_j / sum w_i` over the surfaces. In a film that is `d_1 d_2 / t^3`, the profile
    /// of a unit flow.
    #[inline(always)]
    pub fn at(&mut self, point: &Point, shape_functions: &ShapeFunctions) -> Film {
        let nearest = [(f64::INFINITY, Point::zeros(), None); 2];
        let mut surfaces = Surfaces { sum: Weight::default(), pairs: Weight::default(), nearest };
        // The matrix's own field takes over at a boundary face, so that a particle which does not touch it stays free.
        for &(axis, place, ramp) in &self.boundary_faces {
            let (distance, normal) = ((point[axis] - place).abs(), Point::ith(axis, (point[axis] - place).signum()));
            surfaces.add(weight(ramp, shape_functions, distance, normal), (distance, normal, None));
        }
        self.shares.clear();
        self.shares.push(Weight { value: PARAMETERS.matrix_weight + surfaces.sum.value, ..surfaces.sum });
        for (at, (level_set, &ramp)) in self.level_sets.iter().zip(&self.ramps).enumerate() {
            if self.roles.get(at).is_some_and(|role| role.medium != Medium::Matrix) {
                self.shares.push(Weight::default());
                continue;
            }
            let (distance, normal) = level_set.distance(point);
            let (Weight { value, gradient }, focus) =
                (weight(ramp, shape_functions, distance, normal), level_set.focus());
            let weight = Weight { value: focus * value, gradient: focus * gradient };
            self.shares.push(weight);
            surfaces.add(weight, (distance, normal, Some(at)));
        }
        let Surfaces { sum, pairs, nearest: [first, second] } = surfaces;
        if self.has_flux {
            let inverse = sum.value.max(NEAREST).recip();
            let root = pairs.value * inverse;
            let gradient = (pairs.gradient - sum.gradient * root) * (2.0 * root * inverse);
            self.shares.push(Weight { value: root * root, gradient });
        }
        let inverse = (PARAMETERS.matrix_weight + sum.value).recip();
        for Weight { value: share, gradient } in &mut self.shares {
            *share *= inverse;
            *gradient = (*gradient - sum.gradient * *share) * inverse;
        }
        Film { thickness: (first.0 + second.0).max(NEAREST), slope: first.1 + second.1, sides: [first.2, second.2] }
    }

    /// Whether a level set is a coat with a core nearby.
    #[inline(always)]
    pub fn is_blended(&self, at: usize) -> bool {
        self.roles.get(at).is_some_and(|role| role.kind == Kind::Coat)
            && self.roles.iter().any(|role| role.medium == Medium::Coat)
    }

    /// Sets each level set's share at a point within the coat `own`. Its cores have their weights, and it has
    /// `1 / min(depth, 1)` for the depth below the coats' surface, which makes the blend linear across a thin one. A bare
    /// particle in it shares its DOFs, and adds to its weight.
    pub fn in_coat(&mut self, own: usize, point: &Point, shape_functions: &ShapeFunctions) {
        let (mut deepest, mut bare) = ((0.0, Point::zeros()), Weight::default());
        self.shares.clear();
        for ((level_set, &ramp), role) in self.level_sets.iter().zip(&self.ramps).zip(&self.roles) {
            let (distance, normal) = level_set.distance(point);
            let weight = weight(ramp, shape_functions, distance, normal);
            match (role.kind, role.medium) {
                (Kind::Coat, _) if distance < deepest.0 => deepest = (distance, normal),
                (Kind::Skin | Kind::Particle, Medium::Matrix) => bare = bare + weight,
                _ => {}
            }
            self.shares.push(if role.medium == Medium::Coat { weight } else { Weight::default() });
        }
        let (depth, normal) = if deepest.0 > -1.0 { (-deepest.0, -deepest.1) } else { (1.0, Point::zeros()) };
        self.shares[own] = bare + weight(u8::MAX, shape_functions, depth, normal);
        let sum = self.shares.iter().fold(Weight::default(), |sum, &weight| sum + weight);
        for Weight { value: share, gradient } in &mut self.shares {
            *share /= sum.value;
            *gradient = (*gradient - sum.gradient * *share) / sum.value;
        }
    }
}
