//! The share of each field at a point in the matrix.

use super::parameters::PARAMETERS;
use crate::model::geometry::body::Form;
use crate::model::geometry::polytope::Point;

/// Closer to a surface, a weight would only magnify rounding.
pub const NEAREST: f64 = 1e-9;

/// The value of each corner's multilinear function at a point, then its slope along each axis.
pub type Hats = [[f64; 8]; 4];

#[inline(always)]
pub fn hats(point: &Point, sides: &Point, dimension: usize) -> Hats {
    let factors = |axis: usize| {
        let slope = sides[axis].recip();
        let (values, slopes) = if axis < dimension {
            ([1.0 - point[axis] * slope, point[axis] * slope], [-slope, slope])
        } else {
            ([1.0, 0.0], [0.0; 2])
        };
        [values, slopes].map(|pair| std::array::from_fn::<f64, 8, _>(|corner| pair[corner >> axis & 1]))
    };
    let ([x, dx], [y, dy], [z, dz]) = (factors(0), factors(1), factors(2));
    [(x, y, z), (dx, y, z), (x, dy, z), (x, y, dz)]
        .map(|(x, y, z)| std::array::from_fn(|corner| x[corner] * y[corner] * z[corner]))
}

/// The surfaces near one voxel, as they are seen from its corner.
#[derive(Default)]
pub struct Blend {
    pub forms: Vec<Form>,
    /// For each form, the corners at which its ramp is one.
    pub ramps: Vec<u8>,
    /// The axis and the place of each wall of the voxel, and the corners at which its ramp is one.
    pub walls: Vec<(usize, f64, u8)>,
    /// The matrix's share and its gradient, then each form's.
    pub shares: Vec<(f64, Point)>,
}

/// A multilinear ramp over the distance to a surface, and the gradient of that.
///
/// With such a weight the blend holds every field that is linear on both sides of a plane.
#[inline(always)]
fn weight(ramp: u8, hats: &Hats, distance: f64, normal: Point) -> (f64, Point) {
    let inverse = distance.max(NEAREST).recip();
    let ones: [f64; 8] = std::array::from_fn(|corner| f64::from(ramp >> corner & 1));
    let [value, dx, dy, dz] = hats.map(|own| own.iter().zip(ones).map(|(hat, one)| hat * one).sum::<f64>());
    (value * inverse, (Point::new(dx, dy, dz) - normal * (value * inverse)) * inverse)
}

impl Blend {
    /// Sets the shares at a point, and returns the thickness of the film there; infinite where there is none.
    #[inline(always)]
    pub fn at(&mut self, point: &Point, hats: &Hats) -> f64 {
        let mut nearest = [f64::INFINITY; 2];
        let mut note = |distance: f64| nearest = [nearest[0].min(distance), nearest[1].min(nearest[0].max(distance))];
        self.shares.clear();
        self.shares.push((PARAMETERS.matrix_weight, Point::zeros()));
        // The matrix's own field takes over at a wall, so that a particle which does not touch it stays free.
        for &(axis, place, ramp) in &self.walls {
            let (distance, side) = ((point[axis] - place).abs(), (point[axis] - place).signum());
            let (weight, gradient) = weight(ramp, hats, distance, Point::ith(axis, side));
            self.shares[0] = (self.shares[0].0 + weight, self.shares[0].1 + gradient);
            note(distance);
        }
        for (form, &ramp) in self.forms.iter().zip(&self.ramps) {
            let (distance, normal) = form.distance(point);
            self.shares.push(weight(ramp, hats, distance, normal));
            note(distance);
        }
        let (total, slope) = self.shares.iter().fold((0.0, Point::zeros()), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        let inverse = total.recip();
        for (share, gradient) in &mut self.shares {
            *share *= inverse;
            *gradient = (*gradient - slope * *share) * inverse;
        }
        nearest[0] + nearest[1]
    }
}
