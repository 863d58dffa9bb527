//! From the voxels to the rows, a layer at a time, so that only two layers of element matrices exist at once.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::element::{Integrated, Integrator, Values, Variation, imposed_strain, packed};
use super::mesh::{Contents, EmbeddedMesh};
use super::rows::{Line, Rows};
use super::sampler::Sampler;
use crate::fem::boundary::Load;
use crate::physics::{Law, specialize};
use crate::support::error::{Error, Result};

/// The layers that a thread takes at a time in 2D. In 3D the threads share each layer.
const SLAB: usize = 32;

/// Where a voxel's points start in its line, and where its values are.
#[derive(Clone, Copy)]
struct Element {
    points: u32,
    source: Source,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Plain(usize),
    Blended { matrix: usize, forces: usize },
}

/// The elements of a line of voxels, and one more that marks its end.
#[derive(Default)]
pub(super) struct Elements {
    list: Vec<Element>,
    points: Vec<u32>,
    values: Values,
    /// As [`Integrator::blended`] sums them.
    volumes: Vec<[f64; 2]>,
}

impl Elements {
    pub fn add_volumes(&self, sums: &mut [[f64; 2]]) {
        sums.iter_mut().zip(&self.volumes).for_each(|(sums, own)| *sums = [sums[0] + own[0], sums[1] + own[1]]);
    }
}

pub(super) struct Assembly<'a> {
    pub mesh: &'a EmbeddedMesh,
    pub integrator: Integrator<'a>,
}

/// `going` is asked now and then, and stops the work by returning false.
pub fn assemble(
    mesh: &EmbeddedMesh,
    loads: &[Load],
    variation: Option<&Variation>,
    going: &(dyn Fn() -> bool + Sync),
) -> Result<Rows> {
    let assembly = Assembly { mesh, integrator: Integrator::new(mesh, loads, variation) };
    let layers = mesh.numbering.nodes[mesh.scene.dimension - 1];
    let size = if mesh.scene.dimension == 2 { SLAB } else { layers };
    let slab = |slab: usize| assembly.slab(slab * size..layers.min((slab + 1) * size), going);
    let slabs: Option<Vec<_>> = (0..layers.div_ceil(size)).into_par_iter().map(slab).collect();
    let (lines, volumes): (Vec<Vec<Line>>, Vec<Vec<[f64; 2]>>) = slabs.ok_or(Error::Interrupted)?.into_iter().unzip();
    Ok(assembly.finish(lines.into_iter().flatten().collect(), &volumes))
}

impl Assembly<'_> {
    /// `volumes` holds the sums over some parts of the cell.
    pub fn finish(&self, lines: Vec<Line>, volumes: &[Vec<[f64; 2]>]) -> Rows {
        let (mesh, loads) = (self.mesh, self.integrator.loads);
        let total = |law: usize, which: usize| volumes.iter().map(|volumes| volumes[law][which]).sum::<f64>();
        let unrelaxed = DMatrix::from_fn(loads.len(), loads.len(), |one, other| {
            let energy =
                |law: &Law| imposed_strain(law, loads[one]).dot(&(law.mean * imposed_strain(law, loads[other])));
            self.integrator.materials.laws.iter().enumerate().map(|(at, law)| total(at, 1) * energy(law)).sum()
        });
        let voxels = mesh.scene.voxels.iter().product::<usize>() as f64;
        Rows {
            space: mesh.space,
            lines,
            points: mesh.padded_points(),
            unrelaxed,
            fractions: (0..mesh.laws.len() - 1).map(|law| total(law, 0) / voxels).collect(),
            loads: loads.to_vec(),
        }
    }

    /// The lines in a layer, of so many voxels or nodes.
    pub fn lines_in(&self, extent: [usize; 3]) -> usize {
        if self.mesh.scene.dimension == 3 { extent[1] } else { 1 }
    }

    /// The line of voxels or nodes with this number in a layer.
    pub fn line_start(&self, layer: usize, line: usize) -> [usize; 3] {
        if self.mesh.scene.dimension == 2 { [0, layer, 0] } else { [0, line, layer] }
    }

    fn slab(
        &self,
        layers: std::ops::Range<usize>,
        going: &(dyn Fn() -> bool + Sync),
    ) -> Option<(Vec<Line>, Vec<[f64; 2]>)> {
        let (scene, last) = (&self.mesh.scene, self.mesh.scene.dimension - 1);
        let [mut below, mut above] =
            [(); 2].map(|()| (0..self.lines_in(scene.voxels)).map(|_| Elements::default()).collect::<Vec<_>>());
        let fill = |layer: Option<[usize; 3]>, lines: &mut [Elements]| {
            let Some(layer) = layer.map(|voxel| voxel[last]) else { return };
            let fill_line = |space: &mut _, (line, elements)| {
                self.integrate(self.line_start(layer, line), &|_| None, space, elements)
            };
            lines.par_iter_mut().enumerate().for_each_init(Default::default, fill_line);
        };
        fill(scene.voxel_at(self.line_start(layers.start, 0), 1 << last), &mut below);
        let (mut lines, mut volumes) = (Vec::new(), vec![[0.0; 2]; self.mesh.laws.len()]);
        for layer in layers {
            let voxel = scene.voxel_at(self.line_start(layer, 0), 0);
            fill(voxel, &mut above);
            above.iter().filter(|_| voxel.is_some()).for_each(|line| line.add_volumes(&mut volumes));
            lines.par_extend(self.rows_of(layer, [&above, &below]));
            std::mem::swap(&mut below, &mut above);
            going().then_some(())?;
        }
        Some((lines, volumes))
    }

    /// The rows of a layer of nodes, from the layers of voxels above it and below it.
    pub fn rows_of(&self, layer: usize, layers: [&[Elements]; 2]) -> impl IndexedParallelIterator<Item = Line> {
        let gather = move |draft: &mut Line, line: usize| {
            specialize!(self.mesh.space, self.gather::<D, C>(self.line_start(layer, line), layers, draft));
            // A clone has no spare capacity.
            draft.clone()
        };
        (0..self.lines_in(self.mesh.numbering.nodes)).into_par_iter().map_init(Line::default, gather)
    }

    /// The blended voxels that are `known` by their x need only be copied.
    pub fn integrate<'k>(
        &self,
        [_, y, z]: [usize; 3],
        known: &dyn Fn(usize) -> Option<&'k Integrated<'k>>,
        (sampler, products): &mut (Sampler, Vec<f64>),
        elements: &mut Elements,
    ) {
        let Elements { list, points, values, volumes } = elements;
        list.clear();
        points.clear();
        values.matrix.clear();
        values.forces.clear();
        volumes.clear();
        volumes.resize(self.mesh.laws.len(), [0.0; 2]);
        for voxel in (0..self.mesh.scene.voxels[0]).map(|x| [x, y, z]) {
            let start = points.len() as u32;
            let source = match self.mesh.contents(voxel) {
                Contents::Plain(field, law) => {
                    if !self.mesh.laws[law].is_void() {
                        self.mesh.push_points(voxel, field, points);
                    }
                    volumes[law] = volumes[law].map(|sum| sum + 1.0);
                    Source::Plain(law)
                }
                Contents::Blended(near) => {
                    let source = Source::Blended { matrix: values.matrix.len(), forces: values.forces.len() };
                    if let Some(known) = known(voxel[0]) {
                        self.mesh.push_blended_points(voxel, near, points);
                        values.matrix.extend_from_slice(&known.values[..known.forces]);
                        values.forces.extend_from_slice(&known.values[known.forces..]);
                        known
                            .volumes
                            .iter()
                            .for_each(|&(law, own)| volumes[law] = [0, 1].map(|at| volumes[law][at] + own[at]));
                    } else {
                        sampler.sample(self.mesh, voxel, near);
                        self.integrator.blended(sampler, products, values, volumes);
                        points.extend(&sampler.points);
                    }
                    source
                }
            };
            list.push(Element { points: start, source });
        }
        list.push(Element { points: points.len() as u32, source: Source::Plain(0) });
    }

    fn gather<const D: usize, const C: usize>(&self, start: [usize; 3], layers: [&[Elements]; 2], line: &mut Line) {
        let (scene, numbering) = (&self.mesh.scene, &self.mesh.numbering);
        line.restart(numbering.points(start).start);
        let (mut around, mut known) = (Vec::new(), Vec::<(Source, [u32; 2])>::new());
        let (mut row, loads) = (Row::<C>::default(), self.integrator.loads.len());
        for node in (0..numbering.nodes[0]).map(|x| [x, start[1], start[2]]) {
            around.clear();
            for (corner, voxel) in (0..1 << D).filter_map(|corner| Some((corner, scene.voxel_at(node, corner)?))) {
                let elements = &layers[corner >> (D - 1)][if D == 3 { voxel[1] } else { 0 }];
                let (element, next) = (elements.list[voxel[0]], elements.list[voxel[0] + 1]);
                let (matrix, forces) = match element.source {
                    Source::Plain(law) => {
                        (&self.integrator.plain[law].matrix[..], &self.integrator.plain[law].forces[..])
                    }
                    Source::Blended { matrix, forces } => {
                        (&elements.values.matrix[matrix..], &elements.values.forces[forces..])
                    }
                };
                around.push(Adjacent {
                    corner,
                    source: element.source,
                    points: &elements.points[element.points as usize..next.points as usize],
                    matrix,
                    forces,
                });
            }
            let (points, source) = (numbering.points(node), around[0].source);
            let is_plain = points.len() == 1
                && around.len() == 1 << D
                && matches!(source, Source::Plain(_))
                && around.iter().all(|own| own.source == source);
            for point in points {
                let kind = known.iter().find(|own| is_plain && own.0 == source).map(|own| own.1);
                row.collect::<D>(point as u32, &around, loads, kind.is_none());
                let kind = kind.unwrap_or_else(|| {
                    let kind = [line.values.len() / (C * C), line.forces.len() / (C * loads)].map(|count| count as u32);
                    known.extend(is_plain.then_some((source, kind)));
                    row.write_values::<D>(line);
                    kind
                });
                line.push_row(
                    kind,
                    row.entries.iter().map(|entry| entry.point).chain(row.anchors[..D].iter().map(|anchor| anchor.0)),
                );
            }
        }
    }
}

/// An element at a node.
struct Adjacent<'a> {
    /// Which of its corners the node is.
    corner: usize,
    source: Source,
    points: &'a [u32],
    matrix: &'a [f64],
    forces: &'a [f64],
}

struct Entry<const C: usize> {
    point: u32,
    /// The point's node, among the three to each axis around the row's own.
    neighbour: u8,
    /// The entry before this one with the same node, plus one.
    earlier: u16,
    block: [[f64; C]; C],
}

/// One row, while its elements are summed.
#[derive(Default)]
struct Row<const C: usize> {
    entries: Vec<Entry<C>>,
    forces: Vec<f64>,
    /// Along each axis, a neighbouring point of the row's own field, and the step to it.
    anchors: [(u32, f64); 3],
}

/// The number of the node at a corner `to` of an element, among those around its corner `from`.
#[inline(always)]
fn neighbour<const D: usize>(from: usize, to: usize) -> usize {
    (0..D).map(|axis| (1 + (to >> axis & 1) - (from >> axis & 1)) * 3_usize.pow(axis as u32)).sum()
}

impl<const C: usize> Row<C> {
    /// Finds the row's columns, and if `summing` their blocks and its forces.
    #[inline(always)]
    fn collect<const D: usize>(&mut self, point: u32, around: &[Adjacent], loads: usize, summing: bool) {
        let mut latest = [0_u16; 27];
        self.entries.clear();
        self.forces.clear();
        self.forces.resize(if summing { loads * C } else { 0 }, 0.0);
        for element in around {
            let blocks: &[[[f64; C]; C]] = element.matrix.as_chunks().0.as_chunks().0;
            for own in
                (element.corner..element.points.len()).step_by(1 << D).filter(|&own| element.points[own] == point)
            {
                for (axis, anchor) in self.anchors[..D].iter_mut().enumerate() {
                    *anchor = (element.points[own ^ 1 << axis], if own >> axis & 1 == 1 { -1.0 } else { 1.0 });
                }
                self.forces.iter_mut().zip(&element.forces[own * loads * C..]).for_each(|(sum, force)| *sum += force);
                for (other, &column) in element.points.iter().enumerate().filter(|(_, column)| **column != point) {
                    let neighbour = neighbour::<D>(element.corner, other);
                    let mut at = usize::from(latest[neighbour]);
                    while at > 0 && self.entries[at - 1].point != column {
                        at = self.entries[at - 1].earlier.into();
                    }
                    if at == 0 {
                        self.entries.push(Entry {
                            point: column,
                            neighbour: neighbour as u8,
                            earlier: latest[neighbour],
                            block: [[0.0; C]; C],
                        });
                        at = self.entries.len();
                        latest[neighbour] = at as u16;
                    }
                    if summing {
                        let (sum, block) =
                            (&mut self.entries[at - 1].block, &blocks[packed(own.max(other), own.min(other))]);
                        for (moves, feels) in (0..C * C).map(|entry| (entry / C, entry % C)) {
                            sum[moves][feels] += if other <= own { block[moves][feels] } else { block[feels][moves] };
                        }
                    }
                }
            }
        }
    }

    /// The blocks in single precision, and then one for each anchor that restores what rounding took from the force of
    /// a uniform gradient. A grain then turns without any force, which would otherwise drown the binder's.
    #[inline(always)]
    fn write_values<const D: usize>(&self, line: &mut Line) {
        let mut lost = [[[0.0; C]; C]; D];
        for entry in &self.entries {
            let exact = entry.block.as_flattened();
            line.values.extend(exact.iter().map(|&value| value as f32));
            for (axis, lost) in lost.iter_mut().enumerate() {
                let step = f64::from(entry.neighbour / 3_u8.pow(axis as u32) % 3) - 1.0;
                lost.as_flattened_mut()
                    .iter_mut()
                    .zip(exact)
                    .for_each(|(lost, &value)| *lost += step * (value - f64::from(value as f32)));
            }
        }
        for (lost, (_, step)) in lost.iter().zip(self.anchors) {
            line.values.extend(lost.as_flattened().iter().map(|lost| (step * lost) as f32));
        }
        line.forces.extend(&self.forces);
    }
}
