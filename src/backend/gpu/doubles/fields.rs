//! The fields of a voxel grid, some layers at a time.

use std::ops::Range;

use nalgebra::{DMatrix, DVector, Matrix6, Vector6};

use super::relay::{Errand, Route, Spares, relay};
use crate::backend::gpu::runtime::allocator::{Allocator, Fitted};
use crate::backend::gpu::runtime::device::Device;
use crate::backend::gpu::runtime::shaders::Kernel;
use crate::backend::gpu::runtime::uniforms::Fields;
use crate::backend::parameters::GPU;
use crate::fem::mesh::Mesh;
use crate::support::ring::wrap;

/// A workgroup of `fields.wgsl`.
const THREADS: usize = 64;

/// How fields follow from a displacement.
pub struct Recipe<'a> {
    pub mesh: &'a Mesh,
    pub periodic: &'a [f64],
    /// The corner displacements of the mean strain, and the rows that give a strain from such.
    pub imposed: DVector<f64>,
    pub to_strain: DMatrix<f64>,
    /// The place of each of the user's measures among the solver's six.
    pub order: Vec<usize>,
    /// Whether each law's pressure is smoothed.
    pub smoothed: Vec<bool>,
}

/// Gets an element's place, and its strain, its stress, the size of that and its energy.
pub type Sink<'a> = &'a mut (dyn FnMut([usize; 3], &[f64]) + Send);

impl Recipe<'_> {
    fn tables(&self) -> Vec<f64> {
        let (mesh, space) = (self.mesh, self.mesh.space);
        let spread = DMatrix::from_fn(6, self.order.len(), |row, column| f64::from(space.places()[column] == row));
        let square = |one: usize, other: usize, sign: f64| {
            space.intensity(&(Vector6::ith(one, 1.0) + Vector6::ith(other, sign))).powi(2)
        };
        let intensity = Matrix6::from_fn(|one, other| 0.25 * (square(one, other, 1.0) - square(one, other, -1.0)));
        let mut tables =
            [self.imposed.as_slice(), (spread * &self.to_strain).as_slice(), intensity.as_slice()].concat();
        tables.extend(self.order.iter().map(|&place| place as f64));
        for ((law, matrix), &smoothed) in mesh.laws.iter().zip(&mesh.matrices).zip(&self.smoothed) {
            tables.push(smoothed.into());
            tables.extend(&(law.mean * (mesh.unit * space.response_sign())));
            tables.extend(&(matrix * (mesh.unit * space.energy_share())));
        }
        tables
    }

    /// The outputs of an element.
    fn width(&self) -> usize {
        2 * self.order.len() + 2
    }

    fn errand(&self, layers: Range<usize>, spares: &Spares) -> Errand<Fields> {
        let (layout, mut errand) = (self.mesh.layout, spares.errand());
        let (area, size) = (layout.columns * layout.rows, layout.layer_len());
        for layer in (layers.start as isize - 1..layers.end as isize + 2).map(|layer| wrap(layer, layout.layers)) {
            errand.words.extend(self.mesh.phases[layer * area..][..area].iter().map(|&law| u32::from(law)));
            errand.inputs.extend_from_slice(&self.periodic[layer * size..][..size]);
        }
        (errand.outputs, errand.scratch) = (layers.len() * area * self.width(), (layers.len() + 2) * area);
        let [columns, rows, layers, pitch, dilatations] =
            [layout.columns, layout.rows, layers.len(), layout.pitch, errand.outputs].map(|count| count as u32);
        let step = |is_first: u32| {
            (
                Fields { columns, rows, layers, pitch, is_first, dilatations },
                (area * (layers + 2 * is_first) as usize).div_ceil(THREADS),
            )
        };
        errand.steps = (0..=self.smoothed.contains(&true).into()).rev().map(step).collect();
        errand
    }
}

struct Recovering<'r, 'a> {
    recipe: &'r Recipe<'a>,
    sink: Sink<'r>,
    done: usize,
}

impl Route for Recovering<'_, '_> {
    type Uniform = Fields;
    /// The first layer.
    type Note = usize;
    const KERNEL: Kernel = Kernel::Fields;
    const STAGE: &'static str = "fields";

    fn more(&mut self, spares: &Spares) -> Fitted<Vec<(Errand<Fields>, usize)>> {
        let layout = self.recipe.mesh.layout;
        let step = GPU.errand.div_ceil(8 * self.recipe.width() * layout.columns * layout.rows);
        let layers = self.done..layout.layers.min(self.done + step);
        self.done = layers.end;
        Ok((!layers.is_empty())
            .then(|| (self.recipe.errand(layers.clone(), spares), layers.start))
            .into_iter()
            .collect())
    }

    fn take(&mut self, first: usize, outputs: &[f64]) {
        let places = self.recipe.mesh.layout.places().map(|[x, row, layer]| [x, row, first + layer]);
        places.zip(outputs.chunks_exact(self.recipe.width())).for_each(|(place, values)| (self.sink)(place, values));
    }
}

/// Returns whether `sink` got every element. If not, the host finds the same.
pub fn recover(device: &Device, recipe: &Recipe, sink: Sink) -> bool {
    let route = &mut Recovering { recipe, sink, done: 0 };
    relay(&Allocator::new(device, 0), recipe.mesh.space, Some(&recipe.tables()), route).unwrap_or(false)
}
