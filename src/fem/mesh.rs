//! A grid and its phases as the solver sees them: scaled, oriented and padded.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::boundary::Load;
use super::element;
use super::law::Law;
use super::layout::Layout;
use crate::model::grid::Grid;
use crate::model::material::voigt;
use crate::model::settings::Boundary;

/// An axis shorter than this wastes vector lanes as x, and threads as the layer axis.
const THIN: usize = 24;

pub struct Mesh {
    pub layout: Layout,
    /// `[layer][row][x]`, an index into `laws`.
    pub phases: Vec<u16>,
    /// In the order of the grid's labels, then one void. Divided by `unit`, so that the stiffest is of order one.
    pub laws: Vec<Law>,
    /// The element matrix of each law.
    pub matrices: Vec<DMatrix<f64>>,
    pub unit: f64,
    /// The element's sides, the shortest being one.
    pub spacing: Vec<f64>,
    /// Solver axis `a` is the user's `axes[a]`.
    pub axes: [usize; 3],
    /// The number of elements inside the cell.
    pub volume: f64,
    /// Each label's share of the volume.
    fractions: Vec<f64>,
    /// The free strain per degree that the laws' expansions were divided by.
    pub heat_unit: f64,
}

/// The order of the axes that the solver uses, and the layout of the nodes in it.
pub fn arrange(shape: &[usize], boundary: Boundary) -> ([usize; 3], Layout) {
    let mut axes = [0, 1, 2];
    let shortest = (0..shape.len()).min_by_key(|&axis| (shape[axis], axis != 1)).unwrap_or(1);
    if shape[shortest] < THIN {
        axes.swap(1, shortest);
    }
    let padding = usize::from(boundary != Boundary::Periodic);
    let nodes: Vec<usize> = axes[..shape.len()].iter().map(|&axis| shape[axis] + padding).collect();
    (axes, Layout::new(&nodes))
}

impl Mesh {
    /// `laws` follows the grid's labels, and at least one is not void.
    pub fn new(grid: &Grid, laws: &[Law], boundary: Boundary) -> Self {
        let (axes, layout) = arrange(grid.shape(), boundary);
        let unit = laws.iter().map(|law| law.tensor(layout.dimension).diagonal().max()).fold(0.0, f64::max);
        let mut laws: Vec<Law> = laws.iter().map(|law| law.transformed(1.0 / unit, axes)).collect();
        let heat_unit = laws.iter().map(|law| law.expansion.amax()).fold(f64::MIN_POSITIVE, f64::max);
        laws.iter_mut().for_each(|law| law.expansion /= heat_unit);
        let void = laws.len() as u16;
        laws.push(Law { isotropic: true, ..laws[0].transformed(0.0, axes) });

        let shortest = grid.spacing().iter().copied().fold(f64::INFINITY, f64::min);
        let spacing: Vec<f64> = axes[..layout.dimension].iter().map(|&axis| grid.spacing()[axis] / shortest).collect();
        let matrices = laws.par_iter().map(|law| element::stiffness_matrix(law, &spacing)).collect();

        let [nx, ny, _] = grid.extent();
        let (mut inside, mut strides) = ([1; 3], [0; 3]);
        for axis in 0..layout.dimension {
            inside[layout.coordinate(axis)] = grid.extent()[axes[axis]];
            strides[layout.coordinate(axis)] = [1, nx, nx * ny][axes[axis]];
        }
        let mut phases = vec![void; layout.nodes()];
        for (line, target) in phases.chunks_mut(layout.columns).enumerate() {
            let (row, layer) = (line % layout.rows, line / layout.rows);
            if row < inside[1] && layer < inside[2] {
                let source = &grid.indices()[row * strides[1] + layer * strides[2]..];
                for (phase, &index) in target.iter_mut().zip(source.iter().step_by(strides[0]).take(inside[0])) {
                    *phase = index;
                }
            }
        }
        let volume = grid.indices().len() as f64;
        let fractions = grid.fractions().map(|(_, fraction)| fraction).collect();
        Self { layout, phases, laws, matrices, unit, spacing, axes, volume, fractions, heat_unit }
    }

    /// The corner displacements of an element of `law` that a load imposes, besides the periodic ones.
    pub fn imposed(&self, load: Load, law: &Law) -> DVector<f64> {
        let dimension = self.layout.dimension;
        let gradient = |i: usize, j: usize| match load {
            Load::Strain(a, b) => f64::from((i, j) == (a, b)),
            Load::Heat => -law.expansion[voigt::index(i, j)] * f64::from(i <= j),
        };
        DVector::from_fn(dimension << dimension, |unknown, _| {
            let far_axes = (0..dimension).filter(|axis| (unknown / dimension) >> axis & 1 == 1);
            far_axes.map(|axis| gradient(unknown % dimension, axis) * self.spacing[axis]).sum()
        })
    }

    /// The energy of a load if no node moved: the Voigt bound.
    pub fn unrelaxed_energy(&self, load: Load) -> f64 {
        let energy = |law: usize| {
            let imposed = self.imposed(load, &self.laws[law]);
            imposed.dot(&(&self.matrices[law] * &imposed))
        };
        self.fractions.iter().enumerate().map(|(law, fraction)| fraction * energy(law)).sum()
    }

    pub fn is_isotropic(&self) -> bool {
        self.laws.iter().all(|law| law.isotropic)
    }

    /// The phases of one row of elements.
    pub fn line(&self, row: usize, layer: usize) -> &[u16] {
        &self.phases[self.layout.element([0, row, layer])..][..self.layout.columns]
    }

    /// For each axis, what turns a corner difference summed over an element into a gradient.
    pub fn slopes(&self) -> [f32; 3] {
        let corners = self.layout.corners() as f64;
        std::array::from_fn(|axis| self.spacing.get(axis).map_or(0.0, |side| (2.0 / (corners * side)) as f32))
    }

    /// An isotropic law's varying strain has `lambda` equal to `blend[0] lambda + blend[1] mu`.
    pub fn lambda_blend(&self) -> [f32; 2] {
        if self.laws.iter().all(|law| law.varying == law.mean) { [1.0, 0.0] } else { [0.0, -2.0 / 3.0] }
    }

    /// Whether the cell itself has any; the padding does not count.
    pub fn has_voids(&self) -> bool {
        self.laws[..self.laws.len() - 1].iter().any(Law::is_void)
    }

    /// The ratio of the largest modulus to the smallest that is not zero.
    pub fn contrast(&self) -> f64 {
        let solid = self.laws.iter().filter(|law| !law.is_void());
        solid.map(|law| law.tensor(self.layout.dimension).diagonal().min().recip()).fold(1.0, f64::max)
    }
}
