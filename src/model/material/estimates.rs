//! Bounds and mean-field estimates for isotropic spheres in an isotropic matrix.

use serde::Serialize;

use super::{Phase, young_poisson};
use crate::support::error::{Result, bad_input, require};

const DEM_STEPS: usize = 2000;

/// Bulk and shear modulus.
type Moduli = [f64; 2];

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimate {
    pub young: f64,
    /// `None` at zero stiffness.
    pub poisson: Option<f64>,
    pub bulk: f64,
    pub shear: f64,
}

impl From<Moduli> for Estimate {
    fn from([bulk, shear]: Moduli) -> Self {
        let pair = (shear > 0.0).then(|| young_poisson(bulk, shear));
        Self { young: pair.map_or(0.0, |pair| pair.0), poisson: pair.map(|pair| pair.1), bulk, shear }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimates {
    pub voigt: Estimate,
    pub reuss: Estimate,
    pub hashin_shtrikman_upper: Estimate,
    pub hashin_shtrikman_lower: Estimate,
    pub mori_tanaka: Estimate,
    pub self_consistent: Estimate,
    pub dem: Estimate,
}

pub struct Composite {
    matrix: Moduli,
    particle: Moduli,
    fraction: f64,
}

/// Hill's constraint moduli: how a medium resists a spherical cavity's change of size and of shape.
fn constraint([bulk, shear]: Moduli) -> Moduli {
    if shear == 0.0 {
        [0.0; 2]
    } else {
        [4.0 / 3.0 * shear, shear / 6.0 * (9.0 * bulk + 8.0 * shear) / (bulk + 2.0 * shear)]
    }
}

impl Composite {
    pub fn new(matrix: &Phase, particle: &Phase, fraction: f64) -> Result<Self> {
        require!((0.0..=1.0).contains(&fraction), "the fraction {fraction} must be from 0 to 1, such as 0.36");
        require!(!matrix.is_void(), "the matrix is void, so nothing holds the particles; give it E and nu");
        let moduli = |phase: &Phase| {
            phase
                .bulk_shear()
                .map(Moduli::from)
                .ok_or_else(|| bad_input!("estimates need isotropic phases; give E and nu"))
        };
        Ok(Self { matrix: moduli(matrix)?, particle: moduli(particle)?, fraction })
    }

    fn average(&self, quantity: impl Fn(Moduli) -> f64) -> f64 {
        let parts = [(1.0 - self.fraction, self.matrix), (self.fraction, self.particle)];
        parts.into_iter().filter(|(share, _)| *share > 0.0).map(|(share, moduli)| share * quantity(moduli)).sum()
    }

    /// The estimate with both phases embedded in `medium`.
    fn embedded_in(&self, medium: Moduli) -> Moduli {
        let constraint = constraint(medium);
        [0, 1].map(|at| {
            let weights = self.average(|moduli| (moduli[at] + constraint[at]).recip());
            if weights.is_finite() {
                self.average(|moduli| moduli[at] / (moduli[at] + constraint[at])) / weights
            } else {
                0.0
            }
        })
    }

    fn self_consistent(&self) -> Moduli {
        let with_shear = |shear: f64| [self.embedded_in([0.0, shear])[0], shear];
        let (softest, mut high) = (self.matrix[1].min(self.particle[1]), self.matrix[1].max(self.particle[1]));
        let least = softest.max(1e-14 * high);
        let mut low = least;
        for _ in 0..100 {
            let middle = low.sqrt() * high.sqrt();
            *if self.embedded_in(with_shear(middle))[1] > middle { &mut low } else { &mut high } = middle;
        }
        // Past half pores, this estimate has no stiffness.
        if softest == 0.0 && low == least { [0.0; 2] } else { with_shear(low) }
    }

    /// The differential effective medium: particles join a little at a time, each into the medium so far.
    pub fn dem(&self) -> Estimate {
        if self.fraction == 1.0 {
            return self.particle.into();
        }
        // In logarithms of the moduli and of the matrix's share, the slopes stay of order one.
        let slope = |logarithms: Moduli| {
            let medium = logarithms.map(f64::exp);
            let constraint = constraint(medium);
            [0, 1].map(|at| {
                (self.particle[at] / medium[at] - 1.0) * (medium[at] + constraint[at])
                    / (self.particle[at] + constraint[at])
            })
        };
        let ahead = |from: Moduli, slope: Moduli, length: f64| [0, 1].map(|at| from[at] + length * slope[at]);
        let whole = -(-self.fraction).ln_1p();
        let (mut state, mut left) = (self.matrix.map(f64::ln), whole);
        while left > 0.0 {
            let first = slope(state);
            // A pore in a nearly incompressible matrix makes the start steep.
            let step = left.min(whole / DEM_STEPS as f64).min(0.01 / first[0].abs().max(first[1].abs()));
            let second = slope(ahead(state, first, 0.5 * step));
            let third = slope(ahead(state, second, 0.5 * step));
            let fourth = slope(ahead(state, third, step));
            state = ahead(state, [0, 1].map(|at| first[at] + 2.0 * (second[at] + third[at]) + fourth[at]), step / 6.0);
            left -= step;
        }
        state.map(f64::exp).into()
    }

    pub fn estimates(&self) -> Estimates {
        let extreme =
            |pick: fn(f64, f64) -> f64| self.embedded_in([0, 1].map(|at| pick(self.matrix[at], self.particle[at])));
        Estimates {
            voigt: [0, 1].map(|at| self.average(|moduli| moduli[at])).into(),
            reuss: self.embedded_in([0.0; 2]).into(),
            hashin_shtrikman_upper: extreme(f64::max).into(),
            hashin_shtrikman_lower: extreme(f64::min).into(),
            mori_tanaka: self.embedded_in(self.matrix).into(),
            self_consistent: self.self_consistent().into(),
            dem: self.dem(),
        }
    }
}

/// A matrix that holds the fine particles which a cell lacks.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct DirtyBinder {
    pub true_fraction: f64,
    pub cell_fraction: f64,
    /// The fines' share of the matrix.
    pub fines: f64,
    pub young: f64,
    pub poisson: f64,
}

impl DirtyBinder {
    pub fn new(matrix: &Phase, particle: &Phase, cell_fraction: f64, true_fraction: f64) -> Result<Self> {
        require!(
            true_fraction >= cell_fraction - 1e-9 && true_fraction < 1.0,
            "--dirty-binder {true_fraction} must be the true particle fraction: from the cell's {cell_fraction:.4} up to below 1"
        );
        let fines = ((true_fraction - cell_fraction) / (1.0 - cell_fraction)).max(0.0);
        let estimate = Composite::new(matrix, particle, fines)?.dem();
        Ok(Self {
            true_fraction,
            cell_fraction,
            fines,
            young: estimate.young,
            poisson: estimate.poisson.unwrap_or(0.0),
        })
    }
}
