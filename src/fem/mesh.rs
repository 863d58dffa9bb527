//! A grid and its phases as the solver sees them: scaled, oriented and padded.

use std::ops::{Deref, Range};

use bytemuck::Pod;
use rayon::prelude::*;

use super::boundary::Load;
use super::layout::Layout;
use super::materials::Materials;
use crate::model::grid::Grid;
use crate::model::settings::{Boundary, Physics};
use crate::physics::Law;
use crate::support::ranks::Ranks;
use crate::support::ranks::share::Share;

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
    /// Of the whole cell's layers.
    pub share: Share,
}

impl Deref for Mesh {
    type Target = Materials;

    fn deref(&self) -> &Materials {
        &self.materials
    }
}

/// The order of the axes that the solver uses, and the layout of the nodes in it. Ranks share the last axis as it is.
pub fn arrange(physics: Physics, shape: &[usize], boundary: Boundary, is_shared: bool) -> ([usize; 3], Layout) {
    let (mut axes, movable) = ([0, 1, 2], if is_shared { 2 * (shape.len() - 2) } else { shape.len() });
    let shortest = (0..movable).min_by_key(|&axis| (shape[axis], axis != 1)).unwrap_or(1);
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
        let (axes, layout) = arrange(laws[0].space.physics, grid.shape(), boundary, false);
        Self::of_part(grid, Materials::new(laws, grid.spacing(), axes), layout, Share::whole_of(layout.layers))
    }

    /// The layers of a `layout`, which may be one rank's of this `share`.
    pub fn of_part(grid: &Grid, materials: Materials, layout: Layout, share: Share) -> Self {
        let ([nx, ny, _], axes, void) = (grid.extent(), materials.axes, materials.laws.len() as u16 - 1);
        let (mut inside, mut strides) = ([1; 3], [0; 3]);
        for axis in 0..layout.dimension {
            inside[layout.coordinate(axis)] = grid.extent()[axes[axis]];
            strides[layout.coordinate(axis)] = [1, nx, nx * ny][axes[axis]];
        }
        let layers = (0..layout.layers).map(|layer| layout.in_whole(2, layer).min(inside[2] - 1));
        let fetched = layout.part.map(|_| grid.share().fetch(grid.indices(), &Vec::from_iter(layers)));
        let (indices, mut phases) = (fetched.as_deref().unwrap_or(grid.indices()), vec![0; layout.nodes()]);
        phases.par_chunks_mut(layout.columns).enumerate().with_min_len(256).for_each(|(line, target)| {
            target.fill(void);
            let (row, layer) = (line % layout.rows, line / layout.rows);
            if row < inside[1] && layout.in_whole(2, layer) < inside[2] {
                let source = &indices[row * strides[1] + layer * strides[2]..];
                for (phase, &index) in target.iter_mut().zip(source.iter().step_by(strides[0]).take(inside[0])) {
                    *phase = index;
                }
            }
        });
        let fractions = grid.fractions().map(|(_, fraction)| fraction).collect();
        Self { layout, phases, materials, volume: grid.voxels() as f64, fractions, share }
    }

    pub fn ranks(&self) -> &Ranks {
        &self.share.ranks
    }

    /// Brings a vector's nearest ghost layers, so many on each side, from the ranks that own them.
    #[track_caller]
    pub fn fill_ghosts<T: Pod>(&self, vector: &mut [T], depth: usize) {
        if self.layout.part.is_some() {
            self.share.fill(vector, vector.len() / self.layout.layers, self.layout.own(), depth);
        }
    }

    /// The same for all ghost layers of an array on the elements.
    pub fn fill_all_ghosts<T: Pod>(&self, values: &mut [T]) {
        if let Some(part) = self.layout.part {
            let layers = self.share.around(self.ranks().rank(), part.ghosts);
            let whole = self.share.fetch(&values[self.own_elements()], &layers);
            values.copy_from_slice(&whole);
        }
    }

    /// The elements that are no ghosts.
    pub fn own_elements(&self) -> Range<usize> {
        let (own, size) = (self.layout.own(), self.layout.rows * self.layout.columns);
        own.start * size..own.end * size
    }

    /// The same voxels with other laws, as [`Materials::with_laws`] takes them.
    pub fn with_laws(&self, laws: Vec<Law>) -> Self {
        Self {
            materials: self.materials.with_laws(laws),
            phases: self.phases.clone(),
            fractions: self.fractions.clone(),
            share: self.share.clone(),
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
