//! What an element of one phase does with a strain.

use std::ops::Deref;

use nalgebra::{DMatrix, Matrix6, Vector6};

use super::pointwise::{Pointwise, Tensors};
use super::space::{Space, specialize};
use crate::model::material::Phase;
use crate::model::settings::{Element, Plane};

/// A phase as the elements see it.
#[derive(Debug, Clone, PartialEq)]
pub struct Law {
    pub space: Space,
    tensors: Tensors,
}

impl Deref for Law {
    type Target = Tensors;

    fn deref(&self) -> &Tensors {
        &self.tensors
    }
}

impl Law {
    pub fn new(space: Space, phase: &Phase, plane: Plane, element: Element) -> Self {
        let plane = (space.dimension == 2).then_some(plane);
        Self { space, tensors: specialize!(space, P::tensors(phase, plane, element)) }
    }

    pub fn void(space: Space) -> Self {
        Self::new(space, &Phase::void(), Plane::Strain, Element::Full)
    }

    pub fn is_void(&self) -> bool {
        self.mean[(0, 0)] == 0.0
    }

    /// The same law in other axes, with moduli over `unit` and expansions over `heat_unit`. New axis `a` is old axis
    /// `axes[a]`.
    pub fn transformed(&self, unit: f64, heat_unit: f64, axes: [usize; 3]) -> Self {
        let (solid, factor) = (Space { dimension: 3, ..self.space }, 1.0 / unit);
        let old = |at: usize| {
            solid
                .measures()
                .get(at)
                .map_or(at, |&(unknown, axis)| solid.measure(solid.turned(unknown, axes), axes[axis]))
        };
        let map = |tensor: &Matrix6<f64>| Matrix6::from_fn(|row, column| factor * tensor[(old(row), old(column))]);
        let tensors = Tensors {
            mean: map(&self.mean),
            varying: map(&self.varying),
            expansion: Vector6::from_fn(|row, _| self.expansion[old(row)] / heat_unit),
            constants: self.constants.map(|constants| constants.map(|constant| factor * constant)),
        };
        Self { space: self.space, tensors }
    }

    /// The bulk modulus that a varying dilatation does not meet. Zero where all strains meet the same stiffness.
    pub fn bulk_excess(&self) -> f64 {
        (self.mean - self.varying).fixed_view::<2, 2>(0, 0).mean()
    }

    /// The stiffness of a uniform cell of this phase.
    pub fn tensor(&self) -> DMatrix<f64> {
        self.space.tensor(&self.mean)
    }
}
