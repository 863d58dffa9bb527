//! The choices that a solve can be given.

use serde::{Deserialize, Serialize};

use crate::support::choice::choice;
use crate::support::error::{Result, require};

choice! {
    /// The property to find.
    Physics {
        /// Stiffness and thermal expansion
        #[default]
        Elasticity,
        /// Conductivity, for heat, electricity or diffusion
        Conduction,
    }
}

choice! {
    /// Where the solve runs.
    Backend {
        /// A hardware GPU if there is one, else the CPU
        #[default]
        Auto,
        /// WGSL kernels on any adapter, a software one included
        Gpu,
        /// Threads and SIMD
        Cpu,
        /// Plain scalar double precision, for verification
        Reference,
    }
}

choice! {
    /// How conjugate gradients are preconditioned.
    Preconditioner {
        /// Multigrid that keeps stiff grains apart
        #[default]
        Multigrid,
        /// The diagonal: slow, but an independent check
        Jacobi,
    }
}

choice! {
    /// The finite element.
    Element {
        /// The fully integrated quad or hexahedron
        #[default]
        Full,
        /// The bulk modulus sees only the element's mean dilatation, so it does not lock
        Bbar,
    }
}

choice! {
    /// What a 2D cell does out of its plane.
    Plane {
        /// No strain, or no gradient, out of the plane
        #[default]
        Strain,
        /// No stress, or no flux, out of the plane
        Stress,
    }
}

choice! {
    /// What holds the faces of the cell.
    Boundary {
        /// The cell repeats
        #[default]
        Periodic,
        /// The cell is reflected in every axis: its faces stay plane and slide freely
        Mirror,
        /// The faces follow the mean strain
        Affine,
    }
}

/// How to solve. Start from [`Settings::default`] and change fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[cfg_attr(feature = "cli", command(next_help_heading = "Solving"))]
#[non_exhaustive]
pub struct Settings {
    /// The property to find
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub physics: Physics,
    /// Where the solve runs
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub backend: Backend,
    /// How conjugate gradients are preconditioned
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub preconditioner: Preconditioner,
    /// The relative error allowed in the tensor, in its softest direction too
    #[cfg_attr(feature = "cli", arg(long = "tol", value_name = "ERROR", default_value_t = Self::default().tolerance, allow_negative_numbers = true))]
    #[serde(rename = "tol")]
    pub tolerance: f64,
    /// The most iterations for one load case
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", default_value_t = Self::default().max_iterations))]
    pub max_iterations: usize,
    /// The finite element
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub element: Element,
    /// What a 2D cell does out of its plane
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub plane: Plane,
    /// What holds the faces of the cell
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub boundary: Boundary,
    /// The adapter's number in `moduli devices`; without it, the best one
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub device: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            physics: Physics::default(),
            backend: Backend::default(),
            preconditioner: Preconditioner::default(),
            tolerance: 1e-4,
            max_iterations: 100_000,
            element: Element::default(),
            plane: Plane::default(),
            boundary: Boundary::default(),
            device: None,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        require!(
            (1e-12..1.0).contains(&self.tolerance),
            "the tolerance {} must be at least 1e-12 and below 1; it is the relative error of the stiffness",
            self.tolerance
        );
        require!(self.max_iterations > 0, "the iteration limit must be at least 1");
        require!(
            self.physics == Physics::Elasticity || self.element == Element::Full,
            "--element bbar is for elasticity, and conduction does not lock; leave it out"
        );
        Ok(())
    }
}
