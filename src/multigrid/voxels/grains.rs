//! Separates the stiff phases into grains, at the necks where they can hinge.
//!
//! This is a watershed on the depth below the surface (docs/method.md [6]). It looks at the whole cell, so every basis
//! function cuts a neck in the same place, and the first coarse level holds each grain's rigid motions exactly.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::watershed::{self, Saddle};
use crate::fem::layout::Layout;
use crate::fem::mesh::Mesh;
use crate::multigrid::parameters::SPLITTING;
use crate::support::ring::wrap;

/// The greatest depth that is measured, in elements. Its square fits a byte.
const DEEPEST: usize = 15;
const VOID: u32 = u32::MAX;

pub struct Grains {
    /// `[layer][row][x]`. Stiffer classes have lower numbers, and within one so do deeper grains. Voids come last.
    pub of_element: Vec<u32>,
    /// For each class of stiffness, the number after its last grain.
    pub class_ends: Vec<u32>,
}

impl Grains {
    pub fn new(mesh: &Mesh) -> Self {
        let classes = classes(mesh);
        let mut grains = Self { of_element: vec![VOID; mesh.phases.len()], class_ends: Vec::new() };
        let count = classes.iter().flatten().max().map_or(0, |last| last + 1);
        for class in 0..count {
            let first = grains.class_ends.last().copied().unwrap_or(0);
            let inside = |phase: u16| classes[usize::from(phase)] == Some(class);
            // The softest phase has nothing to hinge in, unless there are voids.
            let end = if class + 1 < count || mesh.has_voids() {
                let depths = own_depths(mesh, inside);
                let mut basins = Basins::flood(&mesh.layout, &depths, &mut grains.of_element);
                let places = mesh.layout.part.map(|_| basins.join_across(mesh, &depths, &grains.of_element));
                basins.weld(mesh.layout.dimension);
                let (numbers, end) = basins.numbers(first);
                let numbers = places
                    .map(|places| places.iter().map(|&place| numbers[place as usize]).collect())
                    .unwrap_or(numbers);
                let flooded = grains.of_element.par_iter_mut().zip(&depths).filter(|(_, depth)| **depth > 0);
                flooded.for_each(|(grain, _)| *grain = numbers[*grain as usize]);
                end
            } else {
                let elements = grains.of_element.par_iter_mut().zip(&mesh.phases);
                elements.filter(|(_, phase)| inside(**phase)).for_each(|(grain, _)| *grain = first);
                first + 1
            };
            grains.class_ends.push(end);
        }
        mesh.fill_all_ghosts(&mut grains.of_element);
        grains
    }
}

/// The class of each law, stiffest first. Voids belong to none.
pub fn classes(mesh: &Mesh) -> Vec<Option<usize>> {
    let stiffness = |law: usize| mesh.matrices[law].trace();
    let mut order: Vec<usize> = (0..mesh.laws.len()).filter(|&law| !mesh.laws[law].is_void()).collect();
    order.sort_by(|&a, &b| stiffness(b).total_cmp(&stiffness(a)));
    let (mut classes, mut count, mut top) = (vec![None; mesh.laws.len()], 0, f64::INFINITY);
    for law in order {
        if stiffness(law) * SPLITTING.class_ratio < top {
            (count, top) = (count + 1, stiffness(law));
        }
        classes[law] = Some(count - 1);
    }
    classes
}

/// [`squared_depths`] of a rank's own elements. Its ghosts have none, so that each rank floods its own.
fn own_depths(mesh: &Mesh, inside: impl Fn(u16) -> bool + Sync) -> Vec<u8> {
    let Mesh { layout, phases, share, .. } = mesh;
    if layout.part.is_none() {
        return squared_depths(layout, phases.par_iter().map(|&phase| inside(phase)));
    }
    let (own, layers) = (mesh.own_elements(), share.around(share.ranks.rank(), [DEEPEST; 2]));
    let wider = Layout { layers: layers.len(), part: None, ..*layout };
    let around = squared_depths(&wider, share.fetch(&phases[own.clone()], &layers).into_par_iter().map(&inside));
    let mut depths = vec![0; phases.len()];
    depths[own.clone()].copy_from_slice(&around[wider.element([0, 0, DEEPEST])..][..own.len()]);
    depths
}

/// The squared distance from each element to the nearest one that is not `inside`, found one axis at a time.
fn squared_depths(layout: &Layout, inside: impl IndexedParallelIterator<Item = bool>) -> Vec<u8> {
    let Layout { columns, rows, layers, .. } = *layout;
    let mut depths: Vec<u8> = inside.map(|inside| u8::from(inside) * (DEEPEST * DEEPEST) as u8).collect();
    let lower = |line: &mut [u8], other: &[u8], step: isize| {
        let further = |(depth, other): (&mut u8, &u8)| *depth = (*depth).min(other.saturating_add((step * step) as u8));
        line.iter_mut().zip(other).for_each(further);
    };
    let steps = || 1 - DEEPEST as isize..DEEPEST as isize;
    depths.par_chunks_mut(columns).with_min_len(16).for_each_init(Vec::new, |ring, line| {
        ring.clear();
        ring.extend((-(DEEPEST as isize)..0).map(|x| line[wrap(x, columns)]));
        ring.extend_from_slice(line);
        ring.extend((0..DEEPEST).map(|x| line[x % columns]));
        steps().for_each(|step| lower(line, &ring[DEEPEST.wrapping_add_signed(step)..], step));
    });
    for (stride, count) in [(1, rows), (rows, layers)].into_iter().filter(|&(_, count)| count > 1) {
        let before = depths.clone();
        depths.par_chunks_mut(columns).enumerate().with_min_len(16).for_each(|(index, line)| {
            let at = index / stride % count;
            for step in steps() {
                let other = index - at * stride + wrap(at as isize + step, count) * stride;
                lower(line, &before[other * columns..], step);
            }
        });
    }
    depths
}

#[derive(Clone, Copy)]
struct Basin {
    /// An older basin that this one has joined, or itself. Older basins are the deeper ones.
    parent: u32,
    depth: u8,
    elements: u32,
    /// Whether it reaches another rank's elements, among which it may be deeper.
    is_open: bool,
}

/// The regions around the deepest elements, as they grow outwards and join.
struct Basins {
    list: Vec<Basin>,
    /// The saddles that have joined nothing.
    necks: Vec<Saddle>,
}

impl Basins {
    /// Writes each element's basin, where it has a depth.
    fn flood(layout: &Layout, depths: &[u8], of_element: &mut [u32]) -> Self {
        let peaks = watershed::basins(layout, depths, of_element);
        let (saddles, sizes) = watershed::saddles(layout, depths, of_element, peaks.len());
        let mut basins = Self::new(peaks.into_iter().zip(sizes));
        for layer in layout.part.iter().flat_map(|_| [layout.own().start, layout.own().end - 1]) {
            let elements = layout.element([0, 0, layer])..layout.element([0, 0, layer + 1]);
            elements.filter(|&at| depths[at] > 0).for_each(|at| basins.list[of_element[at] as usize].is_open = true);
        }
        basins.cross(saddles);
        basins
    }

    /// From the depth and the elements of each, deepest first.
    fn new(basins: impl Iterator<Item = (u8, u32)>) -> Self {
        let basin = |(parent, (depth, elements))| Basin { parent, depth, elements, is_open: false };
        Self { list: (0..).zip(basins).map(basin).collect(), necks: Vec::new() }
    }

    /// Joins the basins on the two sides of each saddle that is no neck. They come deepest first.
    fn cross(&mut self, saddles: Vec<Saddle>) {
        for saddle in saddles {
            let basins @ [one, other] = saddle.basins.map(|basin| self.root(basin));
            let younger = self.list[one.max(other) as usize];
            if f32::from(saddle.depth) >= SPLITTING.neck * f32::from(younger.depth) && !younger.is_open {
                self.join(one, other);
            } else if one != other {
                self.necks.push(Saddle { basins, ..saddle });
            }
        }
    }

    /// Becomes the basins that are left on all ranks, which are few, joined across their borders. Returns the place among
    /// those of each that it had.
    fn join_across(&mut self, mesh: &Mesh, depths: &[u8], of_element: &[u32]) -> Vec<u32> {
        let (ranks, own, size) = (mesh.ranks(), mesh.own_elements(), mesh.layout.element([0, 0, 1]));
        let roots = self.list.iter().enumerate().filter(|&(at, basin)| basin.parent as usize == at);
        let all = ranks.gather(&Vec::from_iter(roots.map(|(_, root)| [u32::from(root.depth), root.elements])));
        let (before, all) = (all[..ranks.rank()].iter().map(Vec::len).sum::<usize>(), all.concat());
        let (mut order, mut place_of) = (Vec::from_iter(0..all.len()), vec![0; all.len()]);
        order.sort_by_key(|&root| Reverse(all[root][0]));
        (0..).zip(&order).for_each(|(place, &root)| place_of[root] = place);
        let places = Vec::from_iter(self.numbers(before as u32).0.into_iter().map(|root| place_of[root as usize]));

        let face =
            |at: usize| if depths[at] > 0 { [places[of_element[at] as usize], depths[at].into()] } else { [0; 2] };
        let mut outgoing = vec![Vec::new(); ranks.count()];
        outgoing[(ranks.rank() + 1) % ranks.count()].extend((own.end - size..own.end).map(face));
        let meeting = (own.start..).map(face).zip(ranks.exchange::<[u32; 2]>(&outgoing).concat());
        let borders = meeting.filter(|(one, other)| one[1] > 0 && other[1] > 0);
        let borders = borders.map(|(one, other)| ([one[0], other[0]], one[1].min(other[1]) as u8, 1));
        let necks =
            self.necks.iter().map(|neck| (neck.basins.map(|basin| places[basin as usize]), neck.depth, neck.faces));
        let saddle = |([one, other], depth, faces): ([u32; 2], u8, u32)| Saddle {
            basins: [one.min(other), one.max(other)],
            depth,
            faces,
        };
        let packed = |Saddle { basins: [one, other], depth, faces }| [one, other, depth.into(), faces];
        let own = watershed::deepest_first(borders.chain(necks).map(saddle).collect());
        let saddles = ranks.gather(&Vec::from_iter(own.into_iter().map(packed))).concat().into_iter();
        let saddles =
            saddles.map(|[one, other, depth, faces]| Saddle { basins: [one, other], depth: depth as u8, faces });
        *self = Self::new(order.into_iter().map(|root| (all[root][0] as u8, all[root][1])));
        self.cross(watershed::deepest_first(saddles.collect()));
        places
    }

    fn root(&mut self, mut basin: u32) -> u32 {
        while self.list[basin as usize].parent != basin {
            self.list[basin as usize].parent = self.list[self.list[basin as usize].parent as usize].parent;
            basin = self.list[basin as usize].parent;
        }
        basin
    }

    /// Takes two roots. The older remains.
    fn join(&mut self, one: u32, other: u32) {
        let (older, younger) = (one.min(other), one.max(other));
        let elements = std::mem::take(&mut self.list[younger as usize].elements);
        self.list[younger as usize].parent = older;
        self.list[older as usize].elements = self.list[older as usize].elements.saturating_add(elements);
    }

    /// Joins neighbours that are both held on much of their surface, as in a foam. They cannot hinge, and to separate
    /// them would only make the coarse levels larger.
    fn weld(&mut self, dimension: usize) {
        let mut necks = Vec::from_iter(self.necks.drain(..).map(|neck| (neck.basins, neck.faces)));
        necks.iter_mut().flat_map(|(pair, _)| pair).for_each(|basin| *basin = self.root(*basin));
        necks.retain(|([one, other], _)| one != other);
        let mut contacts = vec![0_u32; self.list.len()];
        necks.iter().for_each(|(pair, faces)| pair.iter().for_each(|&basin| contacts[basin as usize] += faces));
        let cube_surface =
            |elements: u32| 2.0 * dimension as f64 * f64::from(elements).powf(1.0 - 1.0 / dimension as f64);
        let is_welded = |(basin, faces): (&Basin, u32)| {
            faces > 0 && f64::from(faces) >= SPLITTING.welded * cube_surface(basin.elements)
        };
        let welded: Vec<bool> = self.list.iter().zip(contacts).map(is_welded).collect();
        for ([one, other], _) in necks.into_iter().filter(|(pair, _)| pair.iter().all(|&basin| welded[basin as usize]))
        {
            let (one, other) = (self.root(one), self.root(other));
            self.join(one, other);
        }
    }

    /// The number of each basin's grain, counted from `first`, and the number after the last.
    fn numbers(&self, first: u32) -> (Vec<u32>, u32) {
        let (mut numbers, mut next) = (Vec::with_capacity(self.list.len()), first);
        for (index, basin) in self.list.iter().enumerate() {
            let is_root = basin.parent as usize == index;
            numbers.push(if is_root { next } else { numbers[basin.parent as usize] });
            next += u32::from(is_root);
        }
        (numbers, next)
    }
}
