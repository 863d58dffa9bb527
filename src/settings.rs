//! The choices that a solve can be given.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant),+ }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                clap::ValueEnum::to_possible_value(self).map_or(Ok(()), |value| out.pad(value.get_name()))
            }
        }
    };
}
pub(crate) use choice;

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
        /// No strain out of the plane
        #[default]
        Strain,
        /// No stress out of the plane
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
#[derive(Debug, Clone, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default)]
#[command(next_help_heading = "Solving")]
#[non_exhaustive]
pub struct Settings {
    /// Where the solve runs
    #[arg(long, default_value_t)]
    pub backend: Backend,
    /// How conjugate gradients are preconditioned
    #[arg(long, default_value_t)]
    pub preconditioner: Preconditioner,
    /// The relative error allowed in the stiffness, in its softest direction too
    #[arg(long = "tol", value_name = "ERROR", default_value_t = Self::default().tolerance, allow_negative_numbers = true)]
    #[serde(rename = "tol")]
    pub tolerance: f64,
    /// The most iterations for one load case
    #[arg(long, value_name = "N", default_value_t = Self::default().max_iterations)]
    pub max_iterations: usize,
    /// The finite element
    #[arg(long, default_value_t)]
    pub element: Element,
    /// What a 2D cell does out of its plane
    #[arg(long, default_value_t)]
    pub plane: Plane,
    /// What holds the faces of the cell
    #[arg(long, default_value_t)]
    pub boundary: Boundary,
    /// The adapter's number in `moduli devices`; without it, the best one
    #[arg(long, value_name = "N")]
    pub device: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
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
        Ok(())
    }
}
