//! Boundary conditions, as Dirichlet DOFs of a periodic grid.
//!
//! A cell that is not periodic gets one more layer of void elements along each axis. That cuts the periodic link and
//! makes room for the far face's nodes, so every kernel stays periodic.

use super::layout::Layout;
use crate::model::settings::Boundary;
use crate::physics::Space;

/// For each axis, a bit per displacement component that is prescribed on the two faces normal to it.
///
/// The solver leaves those DOFs as they are, which under a unit strain is at zero fluctuation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Dirichlet(pub [u8; 3]);

impl Dirichlet {
    fn for_load(boundary: Boundary, space: Space, load: Load) -> Self {
        let reverses_load = |axis: usize| matches!(load, Load::Strain(unknown, along) if space.is_odd(unknown, axis) != (along == axis));
        Self([0, 1, 2].map(|axis| match boundary {
            Boundary::Periodic => 0,
            Boundary::Affine => 0b111,
            // What the reflection reverses and the load does not, or the other way round, is zero on the mirror.
            Boundary::Mirror => (0..3).fold(0, |bits, unknown| {
                bits | u8::from(space.is_odd(unknown, axis) != reverses_load(axis)) << unknown
            }),
        }))
    }

    /// Whether any DOF is prescribed, as in every load case of a cell that is not periodic.
    pub fn any(&self) -> bool {
        *self != Self::default()
    }

    /// A bit per component that is fixed at the node at `place`.
    pub fn fixed(&self, layout: &Layout, place: [usize; 3]) -> u8 {
        (0..3).fold(0, |bits, coordinate| bits | self.fixed_along(layout, coordinate, place[coordinate]))
    }

    /// A bit per component that is fixed on every node whose `coordinate` is `at`.
    pub fn fixed_along(&self, layout: &Layout, coordinate: usize, at: usize) -> u8 {
        let at = layout.in_whole(coordinate, at);
        let on_face = at == 0 || at + 1 == layout.whole().extent()[coordinate];
        let axis = (0..layout.dimension).find(|&axis| layout.coordinate(axis) == coordinate);
        axis.filter(|_| on_face).map_or(0, |axis| self.0[axis])
    }
}

/// What drives one load case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Load {
    /// A unit mean derivative of an unknown along one of the solver's axes.
    Strain(usize, usize),
    /// A rise in temperature at zero mean strain.
    Heat,
    /// Nothing, to find the force of a displacement by itself.
    Rest,
}

impl Load {
    /// The unknown and the axis of a strain. Other loads are measured in double precision.
    pub fn axes(self) -> (usize, usize) {
        if let Self::Strain(unknown, axis) = self { (unknown, axis) } else { unreachable!("{self:?} is no strain") }
    }

    /// The mean gradient of a strain.
    pub fn unit_strain(self) -> [[f32; 3]; 3] {
        std::array::from_fn(|i| std::array::from_fn(|j| f32::from((i, j) == self.axes())))
    }
}

/// Load cases that share one operator. Those of different groups do not couple.
#[derive(Debug, Clone, PartialEq)]
pub struct LoadGroup {
    pub dirichlet: Dirichlet,
    /// The measure of each load case, in the user's axes. Heat comes after the last.
    pub components: Vec<usize>,
    pub loads: Vec<Load>,
}

/// Groups the load cases of a cell whose solver axis `a` is the user's `axes[a]`.
pub fn load_groups(boundary: Boundary, space: Space, axes: [usize; 3], heat: bool) -> Vec<LoadGroup> {
    // The axes differ by one swap at most, which is its own inverse.
    let strains =
        space.voigt_components().iter().map(|&(unknown, axis)| Load::Strain(space.turned(unknown, axes), axes[axis]));
    let mut groups: Vec<LoadGroup> = Vec::new();
    for (component, load) in strains.chain(heat.then_some(Load::Heat)).enumerate() {
        let dirichlet = Dirichlet::for_load(boundary, space, load);
        match groups.iter_mut().find(|group| group.dirichlet == dirichlet) {
            Some(group) => {
                group.components.push(component);
                group.loads.push(load);
            }
            None => groups.push(LoadGroup { dirichlet, components: vec![component], loads: vec![load] }),
        }
    }
    groups
}
