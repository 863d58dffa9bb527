//! From the voxels' matrices to the operator's rows.

use fearless_simd::{Level, dispatch};
use half::bf16;
use nalgebra::DMatrix;

use super::element::{Integrator, Values, Volumes, packed};
use super::layers::{Layered, Layers, by_layers};
use super::matrix::{BlockSparseMatrix, RowChunk, widened};
use super::mesh::{Contents, EmbeddedMesh};
use super::numbering::ABSENT;
use super::parameters::PARAMETERS;
use super::sampler::Sampler;
use crate::fem::boundary::Load;
use crate::fem::materials::Materials;
use crate::model::geometry::body::PeriodicImage;
use crate::physics::specialize;
use crate::support::buffer::prefetch;
use crate::support::error::{Fault, Result};

/// The rows of an element's matrix by which a read is announced.
const AHEAD: usize = 12;

/// Where a voxel's enriched nodes start in its line, and where its values are.
#[derive(Clone, Copy)]
struct Element {
    enriched_nodes: u32,
    source: Source,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Uncut(usize),
    Cut { matrix: usize, forces: usize, has_flux: bool },
}

/// The elements of a line of voxels, and one more that marks its end.
#[derive(Default)]
struct Elements {
    list: Vec<Element>,
    enriched_nodes: Vec<u32>,
    values: Values,
    volumes: Vec<Volumes>,
}

struct Assembly<'a> {
    mesh: &'a EmbeddedMesh,
    integrator: Integrator<'a>,
    loads: usize,
    flux_stabilization: f64,
    /// The spring that ties a loose field of a particle to its centre, so that it stays of a size with the others. Its
    /// reaction there would be lost in rounding, and is left out.
    tether: f64,
}

/// The operator, or with a `part` of the mesh's materials its derivative as they grow by that. `going` is asked now and
/// then, and stops the work by returning false.
pub fn assemble(
    mesh: &EmbeddedMesh,
    loads: Vec<Load>,
    part: Option<&Materials>,
    going: &(dyn Fn() -> bool + Sync),
) -> Result<BlockSparseMatrix> {
    let ratio = mesh.bulk_ratio().max(1.0);
    let flux_stabilization = PARAMETERS.flux_stabilization[1].max(PARAMETERS.flux_stabilization[0] / ratio);
    let shears = part.unwrap_or(mesh).laws.iter().zip(&mesh.laws).filter(|(_, whole)| !whole.is_void());
    let softest = shears.min_by(|a, b| a.1.mean[(5, 5)].total_cmp(&b.1.mean[(5, 5)]));
    let tether = PARAMETERS.loose * softest.map_or(0.0, |(own, _)| own.mean[(5, 5)]);
    let assembly = Assembly {
        mesh,
        flux_stabilization,
        tether,
        integrator: Integrator::new(mesh, &loads, part),
        loads: loads.len(),
    };
    let (chunks, of_lines): (Vec<RowChunk>, Vec<Vec<Volumes>>) =
        by_layers(mesh, &assembly, going).ok_or(Fault::Interrupted)?.into_iter().unzip();
    let total = |law: usize, which: usize| of_lines.iter().filter_map(|line| Some(line.get(law)?[which])).sum();
    let volumes: Vec<Volumes> = (0..mesh.laws.len()).map(|law| [0, 1, 2].map(|which| total(law, which))).collect();
    let unrelaxed = DMatrix::from_fn(loads.len(), loads.len(), |one, other| {
        assembly.integrator.unrelaxed(&volumes, [loads[one], loads[other]])
    });
    let voxels = mesh.scene.voxels.iter().product::<usize>() as f64;
    Ok(BlockSparseMatrix {
        space: mesh.space,
        chunk_of: chunks.iter().enumerate().flat_map(|(at, line)| line.rows().map(move |_| at as u32)).collect(),
        chunks,
        enriched_nodes: mesh.padded_nodes(),
        unrelaxed,
        fractions: (0..mesh.laws.len() - 1).map(|law| volumes[law][0] / voxels).collect(),
        loads,
    })
}

#[derive(Default)]
struct Space {
    sampler: Sampler,
    products: Vec<f64>,
    draft: RowChunk,
}

impl Layered for Assembly<'_> {
    type Voxels = Elements;
    /// With the volumes of the line of voxels that starts at the same place.
    type Nodes = (RowChunk, Vec<Volumes>);
    type Space = Space;

    fn gather(&self, start: [usize; 3], space: &mut Space, layers: Layers<Elements>) -> Self::Nodes {
        let draft = &mut space.draft;
        specialize!(self.mesh.space, dispatch!(Level::new(), _ => self.write_rows::<D, C>(start, &layers, draft)));
        let volumes = self.mesh.scene.voxel_at(start, 0).map(|voxel| layers.line(voxel, 0).volumes.clone());
        // A clone has no spare capacity.
        (space.draft.clone(), volumes.unwrap_or_default())
    }

    fn fill(&self, [_, y, z]: [usize; 3], Space { sampler, products, .. }: &mut Space, elements: &mut Elements) {
        let Elements { list, enriched_nodes, values, volumes } = elements;
        list.clear();
        enriched_nodes.clear();
        values.matrix.clear();
        values.forces.clear();
        volumes.clear();
        volumes.resize(self.mesh.laws.len(), [0.0; 3]);
        for voxel in (0..self.mesh.scene.voxels[0]).map(|x| [x, y, z]) {
            let start = enriched_nodes.len() as u32;
            let source = match self.mesh.contents(voxel) {
                Contents::Uncut(enrichment, law) => {
                    if !self.mesh.laws[law].is_void() {
                        self.mesh.push_enriched_nodes(voxel, enrichment, enriched_nodes);
                    }
                    volumes[law][..2].iter_mut().for_each(|sum| *sum += 1.0);
                    Source::Uncut(law)
                }
                Contents::Cut(near) => {
                    sampler.sample(self.mesh, voxel, near);
                    sampler.sample_springs(self.mesh, voxel, near);
                    let has_flux = sampler.blend.has_flux;
                    let source = Source::Cut { matrix: values.matrix.len(), forces: values.forces.len(), has_flux };
                    dispatch!(Level::new(), _ => self.integrator.integrate_cut(sampler, products, values, volumes));
                    enriched_nodes.extend(&sampler.enriched_nodes);
                    source
                }
            };
            list.push(Element { enriched_nodes: start, source });
        }
        list.push(Element { enriched_nodes: enriched_nodes.len() as u32, source: Source::Uncut(0) });
    }
}

impl Assembly<'_> {
    #[inline(always)]
    fn write_rows<const D: usize, const C: usize>(
        &self,
        start: [usize; 3],
        layers: &Layers<Elements>,
        line: &mut RowChunk,
    ) {
        let (scene, numbering) = (&self.mesh.scene, &self.mesh.numbering);
        line.restart(numbering.enriched_nodes(start).start);
        let (mut around, mut known) = (Vec::new(), Vec::<(Source, [u32; 2])>::new());
        let mut row = Row::<C>::default();
        for node in (0..numbering.nodes[0]).map(|x| [x, start[1], start[2]]) {
            around.clear();
            for (corner, voxel) in (0..1 << D).filter_map(|corner| Some((corner, scene.voxel_at(node, corner)?))) {
                let elements = layers.line(voxel, corner);
                let (element, next) = (elements.list[voxel[0]], elements.list[voxel[0] + 1]);
                let (matrix, forces) = match element.source {
                    Source::Uncut(law) => {
                        (&self.integrator.uncut[law].matrix[..], &self.integrator.uncut[law].forces[..])
                    }
                    Source::Cut { matrix, forces, .. } => {
                        (&elements.values.matrix[matrix..], &elements.values.forces[forces..])
                    }
                };
                around.push(Adjacent {
                    corner,
                    first_slot: around.last().map_or(0, |last: &Adjacent| last.first_slot + last.enriched_nodes.len()),
                    source: element.source,
                    enriched_nodes: &elements.enriched_nodes
                        [element.enriched_nodes as usize..next.enriched_nodes as usize],
                    matrix,
                    forces,
                });
            }
            row.list_columns::<D>(&around);
            let (enriched_nodes, source) = (numbering.enriched_nodes(node), around[0].source);
            let is_uncut = enriched_nodes.len() == 1
                && around.len() == 1 << D
                && matches!(source, Source::Uncut(_))
                && around.iter().all(|element| element.source == source);
            let [matrix, flux] =
                [PeriodicImage::MATRIX, PeriodicImage::FLUX].map(|field| numbering.enriched_node((node, field)));
            let has_choice = flux != ABSENT || (self.mesh.locks && enriched_nodes.len() > 1);
            let stiffest = has_choice.then(|| stiffest::<D, C>(&around, flux));
            for enriched in enriched_nodes.map(|enriched| enriched as u32) {
                let is_loose = |&(most, _): &(f64, u32)| {
                    let own = diagonals::<D, C>(&around).filter(|&(_, own)| own == enriched);
                    enriched == flux
                        || enriched == matrix
                        || own.map(|own| own.0).sum::<f64>() < PARAMETERS.loose * most
                };
                let centre = stiffest.filter(is_loose).map_or(enriched, |(_, stiffest)| stiffest);
                let kind = known.iter().find(|&&(seen, _)| is_uncut && seen == source).map(|&(_, kind)| kind);
                row.collect::<D>([enriched, centre], &around, self.loads, kind.is_none());
                if enriched == flux {
                    row.stiffen(flux, |mean| self.flux_stabilization * mean);
                } else if enriched != centre && enriched != matrix {
                    row.stiffen(enriched, |_| self.tether);
                }
                let kind = kind.unwrap_or_else(|| {
                    let kind =
                        [line.values.len() / (C * C), line.forces.len() / (C * self.loads)].map(|count| count as u32);
                    known.extend(is_uncut.then_some((source, kind)));
                    row.write_values::<D>(line, self.mesh.locks);
                    kind
                });
                let columns = |is_flux: bool| row.entries(is_flux).map(|entry| entry.enriched);
                let differences = columns(false).chain(row.anchors[..D].iter().map(|&(anchor, _)| anchor));
                line.push_row(kind, (centre, differences), columns(true));
            }
        }
    }
}

/// An element at a node.
struct Adjacent<'a> {
    /// Which of its corners the node is.
    corner: usize,
    /// Where its functions start among [`Row::slots`].
    first_slot: usize,
    source: Source,
    enriched_nodes: &'a [u32],
    matrix: &'a [f64],
    forces: &'a [f64],
}

impl Adjacent<'_> {
    /// Its shape functions at the node, with their enriched nodes.
    #[inline(always)]
    fn functions<const D: usize>(&self) -> impl Iterator<Item = (usize, u32)> {
        (self.corner..self.enriched_nodes.len())
            .step_by(1 << D)
            .map(|function| (function, self.enriched_nodes[function]))
    }
}

/// The first diagonal entry of each of the elements' functions at their node, with its enriched node.
fn diagonals<const D: usize, const C: usize>(around: &[Adjacent]) -> impl Iterator<Item = (f64, u32)> {
    around.iter().flat_map(|element| {
        let diagonal = |(function, enriched)| (element.matrix[packed(function, function) * C * C], enriched);
        element.functions::<D>().map(diagonal)
    })
}

/// The one of those that is largest, but for the `flux`. The matrix's own field in a thin film, and a particle's where
/// it barely reaches, are so loosely held that differences from them would lose the digits of the others.
fn stiffest<const D: usize, const C: usize>(around: &[Adjacent], flux: u32) -> (f64, u32) {
    let candidates = diagonals::<D, C>(around).filter(|&(_, enriched)| enriched != flux && enriched != ABSENT);
    candidates.max_by(|one, other| one.0.total_cmp(&other.0)).unwrap_or((0.0, flux))
}

struct Entry<const C: usize> {
    enriched: u32,
    /// Its node of the grid, among the three to each axis around the row's own.
    neighbour: u8,
    is_flux: bool,
    block: [[f64; C]; C],
}

/// One row, while its elements are summed.
#[derive(Default)]
struct Row<const C: usize> {
    entries: Vec<Entry<C>>,
    forces: Vec<f64>,
    /// Along each axis, a neighbouring enriched node of the centre's enrichment, and the step to it: 1 or -1.
    anchors: [(u32, f64); 3],
    /// For each function of the elements at the node, its number among the node's columns.
    slots: Vec<u16>,
    /// Each column's enriched node, and the column before it at the same node of the grid, plus one.
    columns: Vec<(u32, u16)>,
    /// Each column's entry in this row, plus one.
    places: Vec<u16>,
}

/// The number of the node at a corner `to` of an element, among those around its corner `from`.
#[inline(always)]
pub fn neighbour<const D: usize>(from: usize, to: usize) -> usize {
    (0..D).map(|axis| (1 + (to >> axis & 1) - (from >> axis & 1)) * 3_usize.pow(axis as u32)).sum()
}

impl<const C: usize> Row<C> {
    fn entries(&self, is_flux: bool) -> impl Iterator<Item = &Entry<C>> {
        self.entries.iter().filter(move |entry| entry.is_flux == is_flux)
    }

    /// Adds to the diagonal entries what follows from their mean.
    fn stiffen(&mut self, enriched: u32, more: impl Fn(f64) -> f64) {
        for entry in self.entries.iter_mut().filter(|entry| entry.enriched == enriched) {
            let mean = (0..C).map(|at| entry.block[at][at]).sum::<f64>() / C as f64;
            (0..C).for_each(|at| entry.block[at][at] += more(mean));
        }
    }

    /// Numbers the columns that the rows of one node may have.
    #[inline(always)]
    fn list_columns<const D: usize>(&mut self, around: &[Adjacent]) {
        let mut latest = [0_u16; 27];
        self.slots.clear();
        self.columns.clear();
        for element in around {
            for (other, &column) in element.enriched_nodes.iter().enumerate() {
                let latest = &mut latest[neighbour::<D>(element.corner, other)];
                let mut at = usize::from(*latest);
                while at > 0 && self.columns[at - 1].0 != column {
                    at = self.columns[at - 1].1.into();
                }
                if at == 0 {
                    self.columns.push((column, *latest));
                    (at, *latest) = (self.columns.len(), self.columns.len() as u16);
                }
                self.slots.push(at as u16 - 1);
            }
        }
    }

    /// Finds the row's columns, and if `summing` their blocks and its forces.
    #[inline(always)]
    fn collect<const D: usize>(
        &mut self,
        [enriched, centre]: [u32; 2],
        around: &[Adjacent],
        loads: usize,
        summing: bool,
    ) {
        let mut firmest = f64::MIN;
        self.places.clear();
        self.places.resize(self.columns.len(), 0);
        self.entries.clear();
        self.forces.clear();
        self.forces.resize(if summing { loads * C } else { 0 }, 0.0);
        for element in around {
            let blocks: &[[[f64; C]; C]] = element.matrix.as_chunks().0.as_chunks().0;
            let has_flux = matches!(element.source, Source::Cut { has_flux: true, .. });
            let first_flux = element.enriched_nodes.len() - (usize::from(has_flux) << D);
            for (function, _) in element.functions::<D>().filter(|&(_, own)| own == centre) {
                let diagonal = element.matrix[packed(function, function) * C * C];
                if diagonal < firmest {
                    continue;
                }
                firmest = diagonal;
                for (axis, anchor) in self.anchors[..D].iter_mut().enumerate() {
                    *anchor = (
                        element.enriched_nodes[function ^ 1 << axis],
                        if function >> axis & 1 == 1 { -1.0 } else { 1.0 },
                    );
                }
            }
            for (function, _) in element.functions::<D>().filter(|&(_, own)| own == enriched) {
                self.forces
                    .iter_mut()
                    .zip(&element.forces[function * loads * C..])
                    .for_each(|(sum, force)| *sum += force);
                let others = element.enriched_nodes.iter().zip(&self.slots[element.first_slot..]).enumerate();
                for (other, (&column, &slot)) in others.filter(|(_, (column, _))| ![centre, ABSENT].contains(column)) {
                    let place = &mut self.places[usize::from(slot)];
                    if *place == 0 {
                        self.entries.push(Entry {
                            enriched: column,
                            neighbour: neighbour::<D>(element.corner, other) as u8,
                            is_flux: other >= first_flux,
                            block: [[0.0; C]; C],
                        });
                        *place = self.entries.len() as u16;
                    }
                    if !summing {
                        continue;
                    }
                    let sum = &mut self.entries[usize::from(*place) - 1].block;
                    if other <= function {
                        let block = blocks[packed(function, other)].as_flattened();
                        sum.as_flattened_mut().iter_mut().zip(block).for_each(|(sum, value)| *sum += value);
                    } else {
                        // These lie a row apart, which the hardware does not foresee.
                        let ahead = packed(other + AHEAD, function) * C * C;
                        [ahead, ahead + C * C - 1].into_iter().for_each(|at| prefetch(&element.matrix[0], at));
                        let block = &blocks[packed(other, function)];
                        for (trial, test) in (0..C * C).map(|entry| (entry / C, entry % C)) {
                            sum[trial][test] += block[test][trial];
                        }
                    }
                }
            }
        }
    }

    /// The blocks in single precision, and then for each axis `a` the block `sum_j (K_ij - fl(K_ij)) (x_j - x_i)_a` on
    /// its anchor. That restores the force of a uniform gradient, so a grain turns without any, which would otherwise
    /// drown the binder's. The flux field's blocks come last.
    #[inline(always)]
    fn write_values<const D: usize>(&self, line: &mut RowChunk, keeps_remainders: bool) {
        // Returns what is lost.
        let mut store = |block: &[[f64; C]; C]| {
            let (mut rests, mut singles, mut remainders) = (*block, [[0.0; C]; C], [[bf16::ZERO; C]; C]);
            for (trial, test) in (0..C * C).map(|entry| (entry / C, entry % C)) {
                let rest = &mut rests[trial][test];
                singles[trial][test] = *rest as f32;
                *rest -= f64::from(singles[trial][test]);
                if keeps_remainders {
                    remainders[trial][test] = bf16::from_f32(*rest as f32);
                    *rest -= f64::from(widened(remainders[trial][test]));
                }
            }
            line.values.extend_from_slice(singles.as_flattened());
            if keeps_remainders {
                line.remainders.extend_from_slice(remainders.as_flattened());
            }
            rests
        };
        let mut lost = [[[0.0; C]; C]; D];
        for entry in self.entries(false) {
            let rests = store(&entry.block);
            for (lost, stride) in lost.iter_mut().zip([1, 3, 9]) {
                let step = f64::from(entry.neighbour / stride % 3) - 1.0;
                lost.as_flattened_mut()
                    .iter_mut()
                    .zip(rests.as_flattened())
                    .for_each(|(lost, rest)| *lost += step * rest);
            }
        }
        for (lost, (_, step)) in lost.iter().zip(self.anchors) {
            store(&lost.map(|column| column.map(|lost| step * lost)));
        }
        self.entries(true).for_each(|entry| _ = store(&entry.block));
        line.forces.extend(&self.forces);
    }
}
