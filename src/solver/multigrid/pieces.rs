//! Splits each hat into one coarse node per stiff piece under it, so that two grains never share an unknown.

use std::ops::Range;

use rayon::prelude::*;

use super::bits::Bits;
use super::hats::{Hats, STRIDE, WINDOW};
use crate::fem::layout::wrap;
use crate::fem::mesh::Mesh;

/// Phases within this factor of each other are not told apart.
const CLASS_RATIO: f64 = 20.0;

/// The nodes of the first coarse level. Each carries its hat's weights on its own share of the hat's fine nodes.
pub struct Pieces {
    pub hats: Hats,
    /// Where each hat's pieces start, and where the last one's end.
    pub starts: Vec<u32>,
    /// `[piece][window layer][window row]`, a bit per column.
    pub masks: Vec<u8>,
}

impl Pieces {
    /// No hat gets more than `most` pieces.
    pub fn new(mesh: &Mesh, walled: bool, most: usize) -> Self {
        let hats = Hats::new(&mesh.layout, walled);
        let classes = Classes::new(mesh);
        let across = hats.axes[0].len();
        let lines: Vec<(Vec<u32>, Vec<u8>)> = (0..hats.len() / across)
            .into_par_iter()
            .map(|line| {
                let range = line * across..(line + 1) * across;
                match mesh.layout.dimension {
                    2 => split_hats::<1>(&hats, &classes, range, most),
                    _ => split_hats::<WINDOW>(&hats, &classes, range, most),
                }
            })
            .collect();
        let mut starts = vec![0];
        for count in lines.iter().flat_map(|line| &line.0) {
            starts.push(starts[starts.len() - 1] + count);
        }
        let masks = lines.iter().map(|line| &line.1[..]).collect::<Vec<_>>().concat();
        Self { hats, starts, masks }
    }

    pub fn len(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    #[inline]
    pub fn of_hat(&self, hat: usize) -> Range<usize> {
        self.starts[hat] as usize..self.starts[hat + 1] as usize
    }

    #[inline]
    pub fn mask(&self, piece: usize) -> &[u8] {
        let size = WINDOW * self.hats.window_rows;
        &self.masks[piece * size..(piece + 1) * size]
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

/// Which elements belong to each class of stiffness, stiffest first. Voids belong to none.
struct Classes {
    count: usize,
    rows: usize,
    /// Bytes per class in one row of elements.
    pitch: usize,
    /// `[layer][row][class]`, a bit per column, starting `STRIDE` columns early and wrapping.
    members: Vec<u8>,
}

impl Classes {
    fn new(mesh: &Mesh) -> Self {
        let stiffness = |law: usize| mesh.matrices[law].trace();
        let mut order: Vec<usize> = (0..mesh.laws.len()).filter(|&law| !mesh.laws[law].is_void()).collect();
        order.sort_by(|&a, &b| stiffness(b).total_cmp(&stiffness(a)));
        let (mut class_of, mut count, mut top) = (vec![None; mesh.laws.len()], 0, f64::INFINITY);
        for law in order {
            if stiffness(law) * CLASS_RATIO < top {
                (count, top) = (count + 1, stiffness(law));
            }
            class_of[law] = Some(count - 1);
        }
        let layout = mesh.layout;
        let pitch = (layout.columns + WINDOW).div_ceil(8) + 1;
        let mut members = vec![0_u8; layout.layers * layout.rows * count * pitch];
        members.par_chunks_mut(count * pitch).zip(mesh.phases.par_chunks(layout.columns)).for_each(|(line, phases)| {
            for bit in 0..layout.columns + WINDOW {
                let phase = phases[wrap(bit as isize - STRIDE as isize, layout.columns)];
                if let Some(class) = class_of[usize::from(phase)] {
                    line[class * pitch + bit / 8] |= 1 << (bit % 8);
                }
            }
        });
        Self { count, rows: layout.rows, pitch, members }
    }

    /// The members among the eight elements around column `peak`.
    #[inline]
    fn window(&self, class: usize, peak: usize, row: usize, layer: usize) -> u8 {
        let at = ((layer * self.rows + row) * self.count + class) * self.pitch + peak / 8;
        (u16::from_le_bytes([self.members[at], self.members[at + 1]]) >> (peak % 8)) as u8
    }
}

#[derive(Clone, Copy)]
struct Piece<const W: usize> {
    elements: Bits<W>,
    nodes: Bits<W>,
}

/// The number of pieces of each hat in `range`, and all their masks. `W` is the number of rows in a window.
fn split_hats<const W: usize>(hats: &Hats, classes: &Classes, range: Range<usize>, most: usize) -> (Vec<u32>, Vec<u8>) {
    let (mut counts, mut masks) = (Vec::new(), Vec::new());
    let mut pieces: Vec<Piece<W>> = Vec::new();
    // In 2D there is room to part grains at thin necks and to give the binder pieces of its own, which halves the
    // iterations. In 3D that would double a level that is already the largest thing in memory.
    let generous = W == 1;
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
        pieces.clear();
        for class in 0..classes.count {
            let mut elements = support
                & Bits::from_rows(|line| {
                    let row = hats.axes[1].node(hat[1], hats.row_at(line % W));
                    classes.window(class, hats.axes[0].peaks[hat[0]], row, hats.axes[2].node(hat[2], line / W))
                });
            if !generous {
                grow(&mut pieces, &mut elements);
            }
            let older = pieces.len();
            if generous && class + 1 < classes.count {
                let mut cores = elements - (support - elements).with_neighbours();
                elements = elements - cores;
                pieces.extend(connected_parts(&mut cores));
                grow(&mut pieces[older..], &mut elements);
            }
            pieces.extend(connected_parts(&mut elements));
            pieces[older..].sort_by_key(|piece| std::cmp::Reverse(piece.elements.count()));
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
        counts.push(pieces.len() as u32);
        masks.extend(pieces.iter().flat_map(|piece| piece.nodes.rows()));
    }
    (counts, masks)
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
fn connected_parts<const W: usize>(elements: &mut Bits<W>) -> impl Iterator<Item = Piece<W>> {
    std::iter::from_fn(|| {
        let mut part = elements.first();
        while !part.is_empty() {
            let wider = part.with_neighbours() & *elements;
            if wider == part || wider == *elements {
                *elements = *elements - wider;
                return Some(Piece { elements: wider, nodes: Bits::EMPTY });
            }
            part = wider;
        }
        None
    })
}
