//! What an element of one phase does with a strain.

use nalgebra::{DMatrix, Matrix6, Vector6};

use crate::model::material::{Phase, isotropic_stiffness, voigt};
use crate::model::settings::{Element, Plane};

/// A phase as the elements see it. Tensors are in 3D Voigt order; 2D uses their in-plane part.
#[derive(Debug, Clone, PartialEq)]
pub struct Law {
    /// The stiffness against the element's mean strain.
    pub mean: Matrix6<f64>,
    /// The stiffness against the rest of its strain. `bbar` takes the bulk modulus out of it.
    pub varying: Matrix6<f64>,
    /// The strain at which one degree of heat leaves no stress. In 2D, what the plane shows of it.
    pub expansion: Vector6<f64>,
    pub isotropic: bool,
}

impl Law {
    /// `plane` is `None` in 3D.
    pub fn new(phase: &Phase, plane: Option<Plane>, element: Element) -> Self {
        let solid = phase.stiffness();
        let mean = if plane == Some(Plane::Stress) { free_out_of_plane(solid) } else { solid };
        let varying = match element {
            Element::Full => mean,
            Element::Bbar => {
                let deviator = Matrix6::identity() - isotropic_stiffness(1.0 / 3.0, 0.0);
                deviator * solid * deviator
            }
        };
        let mut expansion = phase.expansion().unwrap_or_default();
        if let Some(factor) = in_dimension(&solid, 2).cholesky().filter(|_| plane == Some(Plane::Strain)) {
            // Held out of its plane, the phase swells more within it.
            let in_plane = factor.solve(&(solid * expansion).select_rows(&voigt::IN_PLANE));
            voigt::IN_PLANE.iter().zip(&in_plane).for_each(|(&component, &strain)| expansion[component] = strain);
        }
        Self { mean, varying, expansion, isotropic: phase.bulk_shear().is_some() }
    }

    pub fn is_void(&self) -> bool {
        self.mean[(0, 0)] == 0.0
    }

    /// The same law in other units and axes; new axis `a` is old axis `axes[a]`.
    pub fn transformed(&self, factor: f64, axes: [usize; 3]) -> Self {
        let old = |component: usize| {
            let (a, b) = voigt::pairs(3)[component];
            voigt::index(axes[a], axes[b])
        };
        let map = |tensor: &Matrix6<f64>| Matrix6::from_fn(|row, column| factor * tensor[(old(row), old(column))]);
        let expansion = Vector6::from_fn(|row, _| self.expansion[old(row)]);
        Self { mean: map(&self.mean), varying: map(&self.varying), expansion, isotropic: self.isotropic }
    }

    /// The stiffness of a uniform cell of this phase.
    pub fn tensor(&self, dimension: usize) -> DMatrix<f64> {
        in_dimension(&self.mean, dimension)
    }

    /// Lamé's two constants, for an isotropic law.
    pub fn lame(&self) -> [f64; 2] {
        [self.mean[(0, 1)], self.mean[(5, 5)]]
    }
}

pub fn in_dimension(tensor: &Matrix6<f64>, dimension: usize) -> DMatrix<f64> {
    let pairs = voigt::pairs(dimension);
    let at = |component: usize| voigt::index(pairs[component].0, pairs[component].1);
    DMatrix::from_fn(pairs.len(), pairs.len(), |row, column| tensor[(at(row), at(column))])
}

/// Eliminates the out-of-plane strains at zero out-of-plane stress.
fn free_out_of_plane(mut tensor: Matrix6<f64>) -> Matrix6<f64> {
    for free in voigt::OUT_OF_PLANE {
        let column = tensor.column(free).into_owned();
        if column[free] > 0.0 {
            tensor -= column * (column / column[free]).transpose();
        }
    }
    tensor
}
