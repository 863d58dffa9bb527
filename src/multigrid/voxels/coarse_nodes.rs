//! Splits each basis function into one coarse node per connected part of a grain under it, so that two grains never
//! share an unknown.

use crate::support::ring::wrap;
use std::ops::Range;

use rayon::prelude::*;

use super::bits::Bits;
use super::grains::Grains;
use crate::fem::mesh::Mesh;
use crate::multigrid::basis::{CoarseBasis, STRIDE, WINDOW};
use crate::multigrid::parameters::SPLITTING;
use crate::support::ranks::halo::Halo;
use crate::support::ranks::{Ranks, id};

/// The three nodes around a window's peak, a bit each.
const CORE: u8 = 0b111 << (STRIDE - 1);

/// The nodes of the first coarse level. Each carries its basis function's weights on its own share of the basis
/// function's fine nodes.
pub struct CoarseNodes {
    pub basis: CoarseBasis,
    /// Where each basis function's coarse nodes start, and where the last one's end.
    pub starts: Vec<u32>,
    /// `[coarse_node][window layer][window row]`, a bit per column.
    pub masks: Vec<u8>,
    /// The grain of each coarse node.
    pub grains: Vec<u32>,
    pub halo: Halo,
}

impl CoarseNodes {
    pub fn new(mesh: &Mesh, bounded: bool) -> Self {
        let grains = Grains::new(mesh);
        let coarse_nodes =
            Self::split(CoarseBasis::new(&mesh.layout, &mesh.spacing, bounded), &grains, SPLITTING.most_coarse_nodes);
        let (basis, layers) = (&coarse_nodes.basis, coarse_nodes.basis.axes[2].own.len());
        let mut counts = [coarse_nodes.own().len(), basis.index([0, 0, layers])];
        mesh.ranks().add_up(&mut counts);
        let coarse_nodes = match counts[0] <= SPLITTING.most_coarse_nodes_on_average * counts[1] {
            true => coarse_nodes,
            false => Self::split(coarse_nodes.basis, &grains, SPLITTING.most_coarse_nodes_on_average),
        };
        Self { halo: coarse_nodes.halo_among(mesh.ranks()), ..coarse_nodes }
    }

    /// Those that are no ghosts.
    pub fn own(&self) -> Range<usize> {
        self.below_layer(self.basis.axes[2].own.start)..self.below_layer(self.basis.axes[2].own.end)
    }

    /// Ranks split a basis function alike, but for a rank's first, whose window lies past its ghosts.
    fn halo_among(&self, ranks: &Ranks) -> Halo {
        let (along, own) = (&self.basis.axes[2], self.own());
        let first_id = |layer: usize| id(ranks.rank(), self.below_layer(layer) - own.start);
        let first_ids = ranks.gather(&Vec::from_iter(along.own.clone().map(first_id))).concat();
        let ghosts = (1..along.len()).filter(|layer| !along.own.contains(layer));
        Halo::new(
            ranks,
            own.clone(),
            ghosts.flat_map(|layer| self.of_layer(layer).zip(first_ids[along.in_whole(layer)]..)),
        )
    }

    fn split(basis: CoarseBasis, grains: &Grains, most: usize) -> Self {
        let across = basis.axes[0].len();
        let lines: Vec<SplitLine> = (0..basis.len() / across)
            .into_par_iter()
            .map(|line| {
                let range = line * across..(line + 1) * across;
                match basis.window_rows {
                    1 => split_basis::<1>(&basis, grains, range, most),
                    _ => split_basis::<WINDOW>(&basis, grains, range, most),
                }
            })
            .collect();
        let mut starts = vec![0];
        for count in lines.iter().flat_map(|line| &line.counts) {
            starts.push(starts[starts.len() - 1] + count);
        }
        let masks = lines.iter().map(|line| &line.masks[..]).collect::<Vec<_>>().concat();
        let grains = Vec::from_iter(lines.iter().flat_map(|line| &line.grains).copied());
        Self { basis, starts, masks, halo: Halo::whole_of(grains.len()), grains }
    }

    pub fn len(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    #[inline]
    pub fn at_vertex(&self, vertex: usize) -> Range<usize> {
        self.starts[vertex] as usize..self.starts[vertex + 1] as usize
    }

    /// The coarse nodes of a basis function and of each basis function around it, x fastest. On a short axis a basis
    /// function comes more than once.
    #[inline]
    pub fn around(&self, vertex: [usize; 3]) -> impl Iterator<Item = Range<usize>> {
        let near = |axis: usize| [-1, 0, 1].map(|step| wrap(vertex[axis] as isize + step, self.basis.axes[axis].len()));
        let ([across, down, through], rows) = ([0, 1, 2].map(near), self.basis.window_rows.min(3));
        (0..3 * rows).flat_map(move |line| {
            across.map(|x| self.at_vertex(self.basis.index([x, down[line % rows], through[line / rows]])))
        })
    }

    /// The coarse nodes of one layer of basis functions.
    pub fn of_layer(&self, layer: usize) -> Range<usize> {
        self.below_layer(layer)..self.below_layer(layer + 1)
    }

    /// How many coarse nodes the earlier layers of basis functions have.
    pub fn below_layer(&self, layer: usize) -> usize {
        self.starts[self.basis.index([0, 0, layer])] as usize
    }

    #[inline]
    pub fn mask(&self, coarse_node: usize) -> &[u8] {
        let size = WINDOW * self.basis.window_rows;
        &self.masks[coarse_node * size..(coarse_node + 1) * size]
    }

    /// About how many blocks couple the coarse nodes. Basis functions with many coarse nodes lie near others with many.
    pub fn expected_blocks(&self) -> u64 {
        let squares: usize = (0..self.basis.len()).map(|vertex| self.at_vertex(vertex).len().pow(2)).sum();
        let in_3d = (20 * self.len() + 6 * squares) as u64;
        if self.basis.window_rows == 1 { in_3d / 3 } else { in_3d }
    }

    /// The basis function of each coarse node.
    pub fn owners(&self) -> Vec<u32> {
        (0..self.basis.len()).flat_map(|vertex| self.at_vertex(vertex).map(move |_| vertex as u32)).collect()
    }

    /// A coarse node's fine nodes, as window indices of column, row and layer, each with its weight.
    pub fn members(&self, vertex: [usize; 3], coarse_node: usize) -> impl Iterator<Item = ([usize; 3], f32)> + '_ {
        let rows = self.basis.window_rows;
        self.mask(coarse_node).iter().enumerate().filter(|(_, bits)| **bits != 0).flat_map(move |(line, &bits)| {
            (0..WINDOW).filter(move |x| bits >> x & 1 == 1).map(move |x| {
                let at = [x, self.basis.row_at(line % rows), line / rows];
                (at, (0..3).map(|axis| self.basis.axes[axis].weights[vertex[axis]][at[axis]]).product())
            })
        })
    }
}

#[derive(Clone, Copy)]
struct CoarseNode<const W: usize> {
    grain: u32,
    elements: Bits<W>,
    nodes: Bits<W>,
}

/// One line of basis functions' part of [`CoarseNodes`].
#[derive(Default)]
struct SplitLine {
    counts: Vec<u32>,
    masks: Vec<u8>,
    grains: Vec<u32>,
}

/// Lists the grains in a basis function's window with their elements, stiffest first.
fn gather<const W: usize>(basis: &CoarseBasis, vertex: [usize; 3], grains: &Grains, found: &mut Vec<(u32, Bits<W>)>) {
    let columns: [usize; WINDOW] = std::array::from_fn(|at| basis.axes[0].node(vertex[0], at));
    found.clear();
    for line in 0..W * WINDOW {
        let (row, layer) =
            (basis.axes[1].node(vertex[1], basis.row_at(line % W)), basis.axes[2].node(vertex[2], line / W));
        let start = (layer * basis.axes[1].nodes + row) * basis.axes[0].nodes;
        let labels = columns.map(|x| grains.of_element[start + x]);
        let mut left = u8::MAX;
        while left != 0 {
            let grain = labels[left.trailing_zeros() as usize];
            let members = (0..WINDOW).fold(0, |bits, x| bits | u8::from(labels[x] == grain) << x);
            left &= !members;
            let at = found.iter().position(|&(known, _)| known == grain).unwrap_or_else(|| {
                found.push((grain, Bits::EMPTY));
                found.len() - 1
            });
            found[at].1.insert_row(line, members);
        }
    }
    found.sort_unstable_by_key(|&(grain, _)| grain);
}

/// Splits the basis functions in `range`. `W` is the number of rows in a window.
fn split_basis<const W: usize>(basis: &CoarseBasis, grains: &Grains, range: Range<usize>, most: usize) -> SplitLine {
    let (mut line, mut found) = (SplitLine::default(), Vec::new());
    let mut coarse_nodes: Vec<CoarseNode<W>> = Vec::new();
    let core = Bits::<W>::from_rows(|line| CORE * (CORE >> basis.row_at(line % W) & CORE >> (line / W) & 1));
    for vertex in range.map(|index| basis.place(index)) {
        let [columns, rows, layers] = [0, 1, 2].map(|axis| {
            let (below, above) = basis.axes[axis].reach(vertex[axis]);
            (((1_u32 << (below + above)) - 1) << (STRIDE - below)) as u8
        });
        let cuboid = |columns: u8, rows: u8, layers: u8| {
            Bits::<W>::from_rows(|line| columns * (rows >> basis.row_at(line % W) & layers >> (line / W) & 1))
        };
        let support = cuboid(columns, rows, layers);
        // The node below the first element has no weight.
        let mut unclaimed = cuboid(columns & columns << 1, rows & rows << 1, layers & layers << 1);
        gather(basis, vertex, grains, &mut found);
        coarse_nodes.clear();
        let mut rest = &found[..];
        for &end in &grains.class_ends {
            let class;
            (class, rest) = rest.split_at(rest.partition_point(|&(grain, _)| grain < end));
            let older = coarse_nodes.len();
            // A softer class converges faster with coarse nodes of its own. In 3D those would double a level that is
            // already the largest thing in memory, so it only gets them where it holds most of the basis function's
            // core.
            let independent = W == 1 || (unclaimed & core).count() >= SPLITTING.most_of_core;
            for &(grain, elements) in class {
                let mut elements = elements & support;
                if !independent {
                    grow(&mut coarse_nodes[..older], &mut elements);
                }
                coarse_nodes.extend(connected_parts(&mut elements).map(|elements| CoarseNode {
                    grain,
                    elements,
                    nodes: Bits::EMPTY,
                }));
            }
            // A node between two grains goes to the one with the lower number, under every basis function alike.
            for coarse_node in &mut coarse_nodes {
                let claimed = coarse_node.elements.corners() & unclaimed;
                (coarse_node.nodes, unclaimed) = (coarse_node.nodes | claimed, unclaimed - claimed);
            }
            coarse_nodes.retain(|coarse_node| !coarse_node.nodes.is_empty());
            if unclaimed.is_empty() {
                break;
            }
        }
        while coarse_nodes.len() > most {
            let extra = coarse_nodes.swap_remove(most);
            coarse_nodes[most - 1].nodes = coarse_nodes[most - 1].nodes | extra.nodes;
        }
        line.counts.push(coarse_nodes.len() as u32);
        line.masks.extend(coarse_nodes.iter().flat_map(|coarse_node| coarse_node.nodes.rows()));
        line.grains.extend(coarse_nodes.iter().map(|coarse_node| coarse_node.grain));
    }
    line
}

/// Gives each of `elements` to the nearest coarse node that can reach it.
fn grow<const W: usize>(coarse_nodes: &mut [CoarseNode<W>], elements: &mut Bits<W>) {
    loop {
        let before = *elements;
        for coarse_node in coarse_nodes.iter_mut() {
            let reached = coarse_node.elements.with_neighbours() & *elements;
            (coarse_node.elements, *elements) = (coarse_node.elements | reached, *elements - reached);
        }
        if *elements == before || elements.is_empty() {
            return;
        }
    }
}

/// Takes out the face-connected parts. Parts that share only an edge or a corner can hinge, so they stay apart.
fn connected_parts<const W: usize>(elements: &mut Bits<W>) -> impl Iterator<Item = Bits<W>> {
    std::iter::from_fn(|| {
        let mut part = elements.first();
        while !part.is_empty() {
            let wider = part.with_neighbours() & *elements;
            if wider == part || wider == *elements {
                *elements = *elements - wider;
                return Some(wider);
            }
            part = wider;
        }
        None
    })
}
