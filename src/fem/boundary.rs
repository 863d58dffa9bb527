//! Boundary conditions, as fixed unknowns of a periodic grid.
//!
//! A cell that is not periodic gets one more layer of void elements along each axis. That cuts the periodic link and
//! makes room for the far face's nodes, so every kernel stays periodic.

use super::layout::Layout;
use crate::model::material::voigt;
use crate::model::settings::Boundary;

/// For each axis, a bit per displacement component that is held at zero on the two faces normal to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Supports(pub [u8; 3]);

impl Supports {
    /// The supports for a unit strain between the axes `a` and `b`.
    fn for_strain(boundary: Boundary, (a, b): (usize, usize)) -> Self {
        Self([0, 1, 2].map(|axis| match boundary {
            Boundary::Periodic => 0,
            Boundary::Affine => 0b111,
            // A reflection that reverses the shear leaves the normal component even and the others odd.
            Boundary::Mirror if a != b && (axis == a || axis == b) => 0b111 ^ (1 << axis),
            Boundary::Mirror => 1 << axis,
        }))
    }

    pub fn any(&self) -> bool {
        *self != Self::default()
    }

    /// A bit per component that is fixed at the node at `place`.
    pub fn fixed(&self, layout: &Layout, place: [usize; 3]) -> u8 {
        (0..3).fold(0, |bits, coordinate| bits | self.fixed_along(layout, coordinate, place[coordinate]))
    }

    /// A bit per component that is fixed on every node whose `coordinate` is `at`.
    pub fn fixed_along(&self, layout: &Layout, coordinate: usize, at: usize) -> u8 {
        let on_face = at == 0 || at + 1 == layout.extent()[coordinate];
        let axis = (0..layout.dimension).find(|&axis| layout.coordinate(axis) == coordinate);
        axis.filter(|_| on_face).map_or(0, |axis| self.0[axis])
    }
}

/// What drives one load case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Load {
    /// A unit mean strain between two of the solver's axes.
    Strain(usize, usize),
    /// A rise in temperature at zero mean strain.
    Heat,
}

/// Load cases that share one operator. Those of different groups do not couple.
#[derive(Debug, Clone, PartialEq)]
pub struct LoadGroup {
    pub supports: Supports,
    /// The Voigt component of each load case, in the user's axes. Heat comes after the last.
    pub components: Vec<usize>,
    pub loads: Vec<Load>,
}

/// Groups the load cases of a cell whose solver axis `a` is the user's `axes[a]`.
pub fn load_groups(boundary: Boundary, dimension: usize, axes: [usize; 3], heat: bool) -> Vec<LoadGroup> {
    // The axes differ by one swap at most, which is its own inverse.
    let strains = voigt::pairs(dimension).iter().map(|&(a, b)| Load::Strain(axes[a], axes[b]));
    let mut groups: Vec<LoadGroup> = Vec::new();
    for (component, load) in strains.chain(heat.then_some(Load::Heat)).enumerate() {
        let supports = Supports::for_strain(boundary, if let Load::Strain(a, b) = load { (a, b) } else { (0, 0) });
        match groups.iter_mut().find(|group| group.supports == supports) {
            Some(group) => {
                group.components.push(component);
                group.loads.push(load);
            }
            None => groups.push(LoadGroup { supports, components: vec![component], loads: vec![load] }),
        }
    }
    groups
}
