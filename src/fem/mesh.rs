//! A grid and its phases as the solver sees them: scaled, oriented and padded.

use std::ops::Deref;

use rayon::prelude::*;

use super::boundary::Load;
use super::layout::Layout;
use super::materials::Materials;
use crate::model::grid::Grid;
use crate::model::settings::{Boundary, Physics};
use crate::physics::Law;

/// An axis shorter than this wastes vector lanes as x, and threads as the layer axis.
const THIN: usize = 24;

pub struct Mesh {
    pub layout: Layout,
    /// `[layer][row][x]`, an index into `laws`.
    pub phases: Vec<u16>,
    /// In the order of the grid's labels.
    materials: Materials,
    /// The number of elements inside the cell.
    pub volume: f64,
    /// Each label's share of the volume.
    pub fractions: Vec<f64>,
}

impl Deref for Mesh {
    type Target = Materials;

    fn deref(&self) -> &Materials {
        &self.materials
    }
}

/// The order of the axes that the solver uses, and the layout of the nodes in it.
pub fn arrange(physics: Physics, shape: &[usize], boundary: Boundary) -> ([usize; 3], Layout) {
    let mut axes = [0, 1, 2];
    let shortest = (0..shape.len()).min_by_key(|&axis| (shape[axis], axis != 1)).unwrap_or(1);
    if shape[shortest] < THIN {
        axes.swap(1, shortest);
    }
    let padding = usize::from(boundary != Boundary::Periodic);
    let nodes: Vec<usize> = axes[..shape.len()].iter().map(|&axis| shape[axis] + padding).collect();
    (axes, Layout::new(physics, &nodes))
}

impl Mesh {
    /// `laws` follows the grid's labels, and at least one is not void.
    pub fn new(grid: &Grid, laws: &[Law], boundary: Boundary) -> Self {
        let (axes, layout) = arrange(laws[0].space.physics, grid.shape(), boundary);
        let (materials, void) = (Materials::new(laws, grid.spacing(), axes), laws.len() as u16);
        let [nx, ny, _] = grid.extent();
        let (mut inside, mut strides) = ([1; 3], [0; 3]);
        for axis in 0..layout.dimension {
            inside[layout.coordinate(axis)] = grid.extent()[axes[axis]];
            strides[layout.coordinate(axis)] = [1, nx, nx * ny][axes[axis]];
        }
        let mut phases = vec![0; layout.nodes()];
        phases.par_chunks_mut(layout.columns).enumerate().with_min_len(256).for_each(|(line, target)| {
            target.fill(void);
            let (row, layer) = (line % layout.rows, line / layout.rows);
            if row < inside[1] && layer < inside[2] {
                let source = &grid.indices()[row * strides[1] + layer * strides[2]..];
                for (phase, &index) in target.iter_mut().zip(source.iter().step_by(strides[0]).take(inside[0])) {
                    *phase = index;
                }
            }
        });
        let volume = grid.indices().len() as f64;
        let fractions = grid.fractions().map(|(_, fraction)| fraction).collect();
        Self { layout, phases, materials, volume, fractions }
    }

    /// The same voxels with other laws, as [`Materials::with_laws`] takes them.
    pub fn with_laws(&self, laws: Vec<Law>) -> Self {
        Self {
            materials: self.materials.with_laws(laws),
            phases: self.phases.clone(),
            fractions: self.fractions.clone(),
            ..*self
        }
    }

    /// The energy of a load at zero fluctuation, `sum_p f_p e' C_p e`: the Voigt bound.
    pub fn unrelaxed_energy(&self, load: Load) -> f64 {
        let energy = |law: usize| {
            let imposed = self.imposed(load, &self.laws[law]);
            imposed.dot(&(&self.matrices[law] * &imposed))
        };
        self.fractions.iter().enumerate().map(|(law, fraction)| fraction * energy(law)).sum()
    }

    /// The phases of one row of elements.
    pub fn line(&self, row: usize, layer: usize) -> &[u16] {
        &self.phases[self.layout.element([0, row, layer])..][..self.layout.columns]
    }
}
