//! Particles, size distributions, packing and the grid overlay.
//!
//! Everything that a seed decides uses only exactly rounded arithmetic and `libm`, so it is the same on every platform.

mod bins;
mod dense;
pub mod distribution;
pub mod generate;
mod lattice;
pub mod overlay;
mod parameters;
mod sequential;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::support::choice::choice;
pub use bins::Bins;

choice! {
    /// The shape of all particles in a cell.
    Shape {
        /// Circles, in 2D
        #[default]
        Disks,
        /// Squares along the axes, in 2D
        Squares,
        /// Spheres, in 3D
        Spheres,
        /// Cubes along the axes, in 3D
        Cubes,
    }
}

impl Shape {
    pub fn dimension(self) -> usize {
        if matches!(self, Self::Disks | Self::Squares) { 2 } else { 3 }
    }

    pub fn is_round(self) -> bool {
        matches!(self, Self::Disks | Self::Spheres)
    }

    /// The area or volume at a radius, which for squares and cubes is half the side.
    pub fn volume(self, radius: f64) -> f64 {
        let square = radius * radius;
        match self {
            Self::Disks => std::f64::consts::PI * square,
            Self::Squares => 4.0 * square,
            Self::Spheres => 4.0 / 3.0 * std::f64::consts::PI * square * radius,
            Self::Cubes => 8.0 * square * radius,
        }
    }

    /// The root of a volume that is a length.
    pub fn root(self, volume: f64) -> f64 {
        if self.dimension() == 2 { volume.sqrt() } else { libm::cbrt(volume) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Particle {
    /// z is zero in 2D.
    pub centre: [f64; 3],
    pub radius: f64,
}

/// A periodic cell of particles.
#[derive(Debug, Clone, PartialEq)]
pub struct Particles {
    pub shape: Shape,
    /// The sides; z is one in 2D.
    pub cell: [f64; 3],
    /// What a length of one stands for, such as `650 um`.
    pub unit: Option<String>,
    pub seed: Option<u64>,
    pub list: Vec<Particle>,
}

impl Particles {
    /// An empty unit cell.
    pub fn new(shape: Shape) -> Self {
        Self { shape, cell: [1.0; 3], unit: None, seed: None, list: Vec::new() }
    }

    /// Overlaps count twice.
    pub fn fraction(&self) -> f64 {
        self.list.iter().map(|particle| self.shape.volume(particle.radius)).sum::<f64>()
            / self.cell.iter().product::<f64>()
    }

    /// From `start` to the nearest image of `end`.
    #[inline]
    pub fn offset(&self, start: [f64; 3], end: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| {
            let (along, side) = (end[axis] - start[axis], self.cell[axis]);
            if along.abs() <= 0.5 * side { along } else { along - side * (along / side).round() }
        })
    }

    /// The gap between two particles; negative where they overlap.
    #[inline]
    pub fn gap(&self, a: &Particle, b: &Particle) -> f64 {
        let [x, y, z] = self.offset(a.centre, b.centre);
        let distance =
            if self.shape.is_round() { (x * x + y * y + z * z).sqrt() } else { x.abs().max(y.abs()).max(z.abs()) };
        distance - a.radius - b.radius
    }

    /// The pairs with a gap below `limit`, lower index first. A particle too close to its own image pairs with itself.
    pub fn close_pairs(&self, limit: f64) -> Vec<(usize, usize)> {
        let mut bins = Bins::new(self, self.list.len());
        let shortest = self.cell[..self.shape.dimension()].iter().copied().fold(f64::MAX, f64::min);
        let mut pairs = Vec::new();
        for (index, particle) in self.list.iter().enumerate() {
            pairs.extend((shortest - 2.0 * particle.radius < limit).then_some((index, index)));
            let near = bins.near(particle.centre, particle.radius + limit.max(0.0));
            pairs.extend(
                near.iter()
                    .map(|&other| (other as usize, index))
                    .filter(|&(other, _)| self.gap(particle, &self.list[other]) < limit),
            );
            bins.insert(index, particle);
        }
        pairs
    }
}

/// Random numbers that depend on the seed alone.
struct Random(Xoshiro256PlusPlus);

impl Random {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn unit(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    /// A point in the unit cell.
    fn point(&mut self, dimension: usize) -> [f64; 3] {
        std::array::from_fn(|axis| if axis < dimension { self.unit() } else { 0.0 })
    }
}
