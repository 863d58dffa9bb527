//! The points of an embedded mesh: one for each field at each node of the grid.
//!
//! A particle's points are numbered in its own frame, so it may meet its own periodic image. Where particles touch,
//! their fields share points.

use std::ops::Range;

use rayon::prelude::*;

use super::occupancy::Occupancy;
use super::scene::Scene;
use crate::model::geometry::body::Image;

/// The points of one line of nodes.
#[derive(Default)]
struct Line {
    /// The number of its first point.
    first: u32,
    /// For each node and past the last, where its entries and its points start.
    starts: Vec<[u32; 2]>,
    /// Each field at a node, as it is seen from there, with its point in the line.
    entries: Vec<(Image, u32)>,
}

pub struct Numbering {
    /// Nodes along x, y and z.
    pub nodes: [usize; 3],
    lines: Vec<Line>,
    pub len: usize,
    /// The points on walls, each with a bit for every axis whose wall holds it.
    pub held: Vec<(u32, u8)>,
}

impl Scene {
    /// The voxel that has a node at `corner`, if there is one.
    #[inline]
    pub fn voxel_at(&self, node: [usize; 3], corner: usize) -> Option<[usize; 3]> {
        let mut voxel = node;
        for axis in 0..self.dimension {
            voxel[axis] = match node[axis].checked_sub(corner >> axis & 1) {
                None if !self.walled => self.voxels[axis] - 1,
                at => at.filter(|&at| at < self.voxels[axis])?,
            };
        }
        Some(voxel)
    }

    /// The node at a corner of a voxel, and a field of the voxel as it is seen from there.
    #[inline]
    pub fn at_corner(&self, voxel: [usize; 3], corner: usize, mut field: Image) -> ([usize; 3], Image) {
        let mut node = voxel;
        for axis in (0..self.dimension).filter(|axis| corner >> axis & 1 == 1) {
            node[axis] += 1;
            if node[axis] == self.voxels[axis] && !self.walled {
                node[axis] = 0;
                field.shift[axis] -= i8::from(self.has_images(field, axis));
            }
        }
        (node, field)
    }
}

impl Numbering {
    /// `solid` tells of each law whether it has any stiffness.
    pub fn new(scene: &Scene, occupancy: &Occupancy, solid: &[bool]) -> Self {
        let nodes: [usize; 3] =
            std::array::from_fn(|axis| scene.voxels[axis] + usize::from(scene.walled && axis < scene.dimension));
        let number_line = |index: usize| {
            let (mut line, mut held, mut points) = (Line::default(), Vec::new(), 0);
            // Each field, with the first of those that share its point, and the walls that it touches.
            let mut fields: Vec<(Image, usize, u8)> = Vec::new();
            for node in (0..nodes[0]).map(|x| [x, index % nodes[1], index / nodes[1]]) {
                fields.clear();
                for (corner, voxel) in
                    (0..1 << scene.dimension).filter_map(|corner| Some((corner, scene.voxel_at(node, corner)?)))
                {
                    let mut place = |field: Image, walls: u8| {
                        let field = scene.at_corner(voxel, corner, field).1;
                        let at = fields.iter().position(|own| own.0 == field).unwrap_or(fields.len());
                        fields.extend((at == fields.len()).then_some((field, at, 0)));
                        fields[at].2 |= walls;
                        at
                    };
                    let near = occupancy.near(voxel);
                    match near.first().filter(|first| first.fills) {
                        Some(_) if near.iter().all(|own| !solid[usize::from(scene.laws[own.image.body as usize])]) => {
                            continue;
                        }
                        None if solid[scene.matrix_law(voxel)] => _ = place(Image::MATRIX, u8::MAX),
                        _ => {}
                    }
                    let bonds: Vec<[usize; 2]> = near
                        .iter()
                        .enumerate()
                        .filter_map(|(at, own)| {
                            let place_of_own = place(own.image, own.walls);
                            (usize::from(own.bond) != at)
                                .then(|| [place_of_own, place(near[usize::from(own.bond)].image, 0)])
                        })
                        .collect();
                    for [one, other] in bonds {
                        let (first, second) = (fields[one].1, fields[other].1);
                        fields
                            .iter_mut()
                            .filter(|own| own.1 == first.max(second))
                            .for_each(|own| own.1 = first.min(second));
                    }
                }
                let start = line.entries.len();
                line.starts.push([start as u32, points]);
                for (at, &(field, first, touched)) in fields.iter().enumerate() {
                    let point = if first == at { points } else { line.entries[start + first].1 };
                    points += u32::from(first == at);
                    line.entries.push((field, point));
                    let holds = |axis: usize| {
                        (node[axis] == 0 && touched >> (2 * axis) & 1 == 1)
                            || (node[axis] == scene.voxels[axis] && touched >> (2 * axis) & 2 == 2)
                    };
                    let axes = (0..scene.dimension)
                        .filter(|_| scene.walled)
                        .fold(0, |bits, axis| bits | u8::from(holds(axis)) << axis);
                    held.extend((axes != 0).then_some((point, axes)));
                }
            }
            line.starts.push([line.entries.len() as u32, points]);
            (line, held)
        };
        let numbered: Vec<(Line, Vec<(u32, u8)>)> = (0..nodes[1] * nodes[2]).into_par_iter().map(number_line).collect();
        let mut numbering = Self { nodes, lines: Vec::new(), len: 0, held: Vec::new() };
        for (line, held) in numbered {
            let first = numbering.len as u32;
            numbering.len += line.starts[nodes[0]][1] as usize;
            numbering.held.extend(held.into_iter().map(|(point, axes)| (first + point, axes)));
            numbering.lines.push(Line { first, ..line });
        }
        numbering
    }

    #[inline]
    fn line(&self, node: [usize; 3]) -> &Line {
        &self.lines[node[2] * self.nodes[1] + node[1]]
    }

    #[inline]
    pub fn points(&self, node: [usize; 3]) -> Range<usize> {
        let line = self.line(node);
        (line.first + line.starts[node[0]][1]) as usize..(line.first + line.starts[node[0] + 1][1]) as usize
    }

    /// The fields at a node, with their points. Where fields share a point, the first speaks for it.
    #[inline]
    pub fn fields(&self, node: [usize; 3]) -> impl Iterator<Item = (Image, u32)> {
        let line = self.line(node);
        let entries = &line.entries[line.starts[node[0]][0] as usize..line.starts[node[0] + 1][0] as usize];
        entries.iter().map(|&(field, point)| (field, line.first + point))
    }

    /// The point of a field that the node has.
    #[inline]
    pub fn point(&self, (node, field): ([usize; 3], Image)) -> u32 {
        self.fields(node).find(|own| own.0 == field).map_or(u32::MAX, |own| own.1)
    }

    /// Every node, x fastest.
    pub fn all_nodes(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [nx, ny, nz] = self.nodes;
        (0..ny * nz).flat_map(move |line| (0..nx).map(move |x| [x, line % ny, line / ny]))
    }
}
