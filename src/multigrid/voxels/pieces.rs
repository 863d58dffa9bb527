//! Splits each hat into one coarse node per piece of a grain under it, so that two grains never share an unknown.

use crate::support::ring::wrap;
use std::ops::Range;

use rayon::prelude::*;

use super::bits::Bits;
use super::grains::Grains;
use crate::fem::mesh::Mesh;
use crate::multigrid::hats::{Hats, STRIDE, WINDOW};
use crate::multigrid::parameters::SPLITTING;

/// The three nodes around a window's peak, a bit each.
const HEART: u8 = 0b111 << (STRIDE - 1);

/// The nodes of the first coarse level. Each carries its hat's weights on its own share of the hat's fine nodes.
pub struct Pieces {
    pub hats: Hats,
    /// Where each hat's pieces start, and where the last one's end.
    pub starts: Vec<u32>,
    /// `[piece][window layer][window row]`, a bit per column.
    pub masks: Vec<u8>,
    /// The grain of each piece.
    pub grains: Vec<u32>,
}

impl Pieces {
    pub fn new(mesh: &Mesh, walled: bool) -> Self {
        let grains = Grains::new(mesh);
        let pieces = Self::split(Hats::new(&mesh.layout, &mesh.spacing, walled), &grains, SPLITTING.most_pieces);
        if pieces.len() <= SPLITTING.most_pieces_on_average * pieces.hats.len() {
            return pieces;
        }
        Self::split(pieces.hats, &grains, SPLITTING.most_pieces_on_average)
    }

    fn split(hats: Hats, grains: &Grains, most: usize) -> Self {
        let across = hats.axes[0].len();
        let lines: Vec<Line> = (0..hats.len() / across)
            .into_par_iter()
            .map(|line| {
                let range = line * across..(line + 1) * across;
                match hats.window_rows {
                    1 => split_hats::<1>(&hats, grains, range, most),
                    _ => split_hats::<WINDOW>(&hats, grains, range, most),
                }
            })
            .collect();
        let mut starts = vec![0];
        for count in lines.iter().flat_map(|line| &line.counts) {
            starts.push(starts[starts.len() - 1] + count);
        }
        let masks = lines.iter().map(|line| &line.masks[..]).collect::<Vec<_>>().concat();
        Self { hats, starts, masks, grains: lines.iter().flat_map(|line| &line.grains).copied().collect() }
    }

    pub fn len(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    #[inline]
    pub fn of_hat(&self, hat: usize) -> Range<usize> {
        self.starts[hat] as usize..self.starts[hat + 1] as usize
    }

    /// The pieces of a hat and of each hat around it, x fastest. On a short axis a hat comes more than once.
    #[inline]
    pub fn around(&self, hat: [usize; 3]) -> impl Iterator<Item = Range<usize>> {
        let near = |axis: usize| [-1, 0, 1].map(|step| wrap(hat[axis] as isize + step, self.hats.axes[axis].len()));
        let ([across, down, through], rows) = ([0, 1, 2].map(near), self.hats.window_rows.min(3));
        (0..3 * rows).flat_map(move |line| {
            across.map(|x| self.of_hat(self.hats.index([x, down[line % rows], through[line / rows]])))
        })
    }

    /// The pieces of one layer of hats.
    pub fn of_layer(&self, layer: usize) -> Range<usize> {
        self.below_layer(layer)..self.below_layer(layer + 1)
    }

    /// How many pieces the earlier layers of hats have.
    pub fn below_layer(&self, layer: usize) -> usize {
        self.starts[self.hats.index([0, 0, layer])] as usize
    }

    #[inline]
    pub fn mask(&self, piece: usize) -> &[u8] {
        let size = WINDOW * self.hats.window_rows;
        &self.masks[piece * size..(piece + 1) * size]
    }

    /// About how many blocks couple the pieces. Hats with many pieces lie near others with many.
    pub fn expected_blocks(&self) -> u64 {
        let squares: usize = (0..self.hats.len()).map(|hat| self.of_hat(hat).len().pow(2)).sum();
        let in_3d = (20 * self.len() + 6 * squares) as u64;
        if self.hats.window_rows == 1 { in_3d / 3 } else { in_3d }
    }

    /// The hat of each piece.
    pub fn owners(&self) -> Vec<u32> {
        (0..self.hats.len()).flat_map(|hat| self.of_hat(hat).map(move |_| hat as u32)).collect()
    }

    /// A piece's fine nodes, as window indices of column, row and layer, each with its weight.
    pub fn members(&self, hat: [usize; 3], piece: usize) -> impl Iterator<Item = ([usize; 3], f32)> + '_ {
        let rows = self.hats.window_rows;
        self.mask(piece).iter().enumerate().filter(|(_, bits)| **bits != 0).flat_map(move |(line, &bits)| {
            (0..WINDOW).filter(move |x| bits >> x & 1 == 1).map(move |x| {
                let at = [x, self.hats.row_at(line % rows), line / rows];
                (at, (0..3).map(|axis| self.hats.axes[axis].weights[hat[axis]][at[axis]]).product())
            })
        })
    }
}

#[derive(Clone, Copy)]
struct Piece<const W: usize> {
    grain: u32,
    elements: Bits<W>,
    nodes: Bits<W>,
}

/// One line of hats' part of [`Pieces`].
#[derive(Default)]
struct Line {
    counts: Vec<u32>,
    masks: Vec<u8>,
    grains: Vec<u32>,
}

/// Lists the grains in a hat's window with their elements, stiffest first.
fn gather<const W: usize>(hats: &Hats, hat: [usize; 3], grains: &Grains, found: &mut Vec<(u32, Bits<W>)>) {
    let columns: [usize; WINDOW] = std::array::from_fn(|at| hats.axes[0].node(hat[0], at));
    found.clear();
    for line in 0..W * WINDOW {
        let (row, layer) = (hats.axes[1].node(hat[1], hats.row_at(line % W)), hats.axes[2].node(hat[2], line / W));
        let start = (layer * hats.axes[1].nodes + row) * hats.axes[0].nodes;
        let labels = columns.map(|x| grains.of_element[start + x]);
        let mut left = u8::MAX;
        while left != 0 {
            let grain = labels[left.trailing_zeros() as usize];
            let members = (0..WINDOW).fold(0, |bits, x| bits | u8::from(labels[x] == grain) << x);
            left &= !members;
            let at = found.iter().position(|entry| entry.0 == grain).unwrap_or_else(|| {
                found.push((grain, Bits::EMPTY));
                found.len() - 1
            });
            found[at].1.insert_row(line, members);
        }
    }
    found.sort_unstable_by_key(|entry| entry.0);
}

/// Splits the hats in `range`. `W` is the number of rows in a window.
fn split_hats<const W: usize>(hats: &Hats, grains: &Grains, range: Range<usize>, most: usize) -> Line {
    let (mut line, mut found) = (Line::default(), Vec::new());
    let mut pieces: Vec<Piece<W>> = Vec::new();
    let heart = Bits::<W>::from_rows(|line| HEART * (HEART >> hats.row_at(line % W) & HEART >> (line / W) & 1));
    for hat in range.map(|index| hats.place(index)) {
        let [columns, rows, layers] = [0, 1, 2].map(|axis| {
            let (below, above) = hats.axes[axis].reach(hat[axis]);
            (((1_u32 << (below + above)) - 1) << (STRIDE - below)) as u8
        });
        let cuboid = |columns: u8, rows: u8, layers: u8| {
            Bits::<W>::from_rows(|line| columns * (rows >> hats.row_at(line % W) & layers >> (line / W) & 1))
        };
        let support = cuboid(columns, rows, layers);
        // The node below the first element has no weight.
        let mut unclaimed = cuboid(columns & columns << 1, rows & rows << 1, layers & layers << 1);
        gather(hats, hat, grains, &mut found);
        pieces.clear();
        let mut rest = &found[..];
        for &end in &grains.class_ends {
            let class;
            (class, rest) = rest.split_at(rest.partition_point(|entry| entry.0 < end));
            let older = pieces.len();
            // A softer class converges faster with pieces of its own. In 3D those would double a level that is already
            // the largest thing in memory, so it only gets them where it holds most of the hat's heart.
            let independent = W == 1 || (unclaimed & heart).count() >= SPLITTING.most_of_heart;
            for &(grain, elements) in class {
                let mut elements = elements & support;
                if !independent {
                    grow(&mut pieces[..older], &mut elements);
                }
                pieces.extend(connected_parts(&mut elements).map(|elements| Piece {
                    grain,
                    elements,
                    nodes: Bits::EMPTY,
                }));
            }
            // A node between two grains goes to the one with the lower number, under every hat alike.
            for piece in &mut pieces {
                let claimed = piece.elements.corners() & unclaimed;
                (piece.nodes, unclaimed) = (piece.nodes | claimed, unclaimed - claimed);
            }
            pieces.retain(|piece| !piece.nodes.is_empty());
            if unclaimed.is_empty() {
                break;
            }
        }
        while pieces.len() > most {
            let extra = pieces.swap_remove(most);
            pieces[most - 1].nodes = pieces[most - 1].nodes | extra.nodes;
        }
        line.counts.push(pieces.len() as u32);
        line.masks.extend(pieces.iter().flat_map(|piece| piece.nodes.rows()));
        line.grains.extend(pieces.iter().map(|piece| piece.grain));
    }
    line
}

/// Gives each of `elements` to the nearest piece that can reach it.
fn grow<const W: usize>(pieces: &mut [Piece<W>], elements: &mut Bits<W>) {
    loop {
        let before = *elements;
        for piece in pieces.iter_mut() {
            let reached = piece.elements.with_neighbours() & *elements;
            (piece.elements, *elements) = (piece.elements | reached, *elements - reached);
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
