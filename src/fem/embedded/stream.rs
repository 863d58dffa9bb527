//! Assembles the rows while the blended voxels are integrated elsewhere, and arrive line by line.

use rayon::prelude::*;

use super::assembly::{Assembly, Elements};
use super::element::{Integrated, Integrator};
use super::mesh::EmbeddedMesh;
use super::rows::{Line, Rows};

/// A voxel's line among [`Stream::starts`], and its x.
pub type Address = (usize, usize);

pub struct Stream<'a> {
    assembly: Assembly<'a>,
    /// The first voxel of each line, from the layer below the first nodes on. There are none beyond a wall.
    pub starts: Vec<Option<[usize; 3]>>,
    /// The lines that have been made into elements, and those of them that the next rows need.
    built: usize,
    window: Vec<Elements>,
    spare: Vec<Elements>,
    /// Of the line that is not yet whole.
    arrived: Vec<(Address, Integrated<'static>)>,
    lines: Vec<Line>,
    volumes: Vec<[f64; 2]>,
}

impl<'a> Stream<'a> {
    pub fn new(mesh: &'a EmbeddedMesh, integrator: Integrator<'a>) -> Self {
        let (assembly, last) = (Assembly { mesh, integrator }, mesh.scene.dimension - 1);
        let layers = std::iter::once((0, 1 << last)).chain((0..mesh.numbering.nodes[last]).map(|layer| (layer, 0)));
        let starts = layers.flat_map(|(layer, corner)| {
            let assembly = &assembly;
            (0..assembly.lines_in(mesh.scene.voxels))
                .map(move |line| mesh.scene.voxel_at(assembly.line_start(layer, line), corner))
        });
        let (starts, volumes) = (starts.collect(), vec![[0.0; 2]; mesh.laws.len()]);
        Self {
            assembly,
            starts,
            built: 0,
            window: Vec::new(),
            spare: Vec::new(),
            arrived: Vec::new(),
            lines: Vec::new(),
            volumes,
        }
    }

    /// Takes voxels in order. No more will come for the lines before `end`, and those that never came are integrated here.
    pub fn advance(&mut self, voxels: Vec<(Address, Integrated)>, end: usize) {
        let Self { assembly, starts, window, spare, arrived, .. } = self;
        let mut all: Vec<(Address, Integrated)> = std::mem::take(arrived);
        all.extend(voxels);
        let kept = window.len();
        window.resize_with(kept + end - self.built, || spare.pop().unwrap_or_default());
        let build = |space: &mut _, (elements, line): (&mut Elements, usize)| {
            let known = |x: usize| all.binary_search_by_key(&(line, x), |own| own.0).ok().map(|at| &all[at].1);
            match starts[line] {
                Some(start) => assembly.integrate(start, &known, space, elements),
                None => *elements = Elements::default(),
            }
        };
        window[kept..].par_iter_mut().zip(self.built..end).for_each_init(Default::default, build);
        let owned = |(address, own): (Address, Integrated)| {
            (address, Integrated { values: own.values.into_owned().into(), forces: own.forces, volumes: own.volumes })
        };
        arrived.extend(all.into_iter().filter(|own| own.0.0 >= end).map(owned));
        self.built = end;

        let count = assembly.lines_in(assembly.mesh.scene.voxels);
        let (ready, first) = ((window.len() / count).saturating_sub(1), (end - window.len()) / count);
        let layer = |at: usize| &window[at * count..][..count];
        let rows: Vec<Vec<Line>> = (0..ready)
            .into_par_iter()
            .map(|at| assembly.rows_of(first + at, [layer(at + 1), layer(at)]).collect())
            .collect();
        self.lines.extend(rows.into_iter().flatten());
        (1..=ready).flat_map(layer).for_each(|line| line.add_volumes(&mut self.volumes));
        spare.extend(window.drain(..ready * count));
    }

    pub fn finish(mut self) -> Rows {
        self.advance(Vec::new(), self.starts.len());
        self.assembly.finish(self.lines, &[self.volumes])
    }
}
