//! The plain basis functions of an embedded mesh's first coarse level: multilinear ones for each enrichment.

use std::collections::BTreeMap;

use crate::fem::embedded::EmbeddedMesh;
use crate::fem::layout::Layout;
use crate::model::geometry::body::PeriodicImage;
use crate::multigrid::basis::CoarseBasis;
use crate::multigrid::parameters::COARSENING;
use crate::multigrid::sparse::{RowWriter, Sparse};

pub struct Prolongation {
    pub weights: Sparse<f32>,
    /// The basis function and the body of each multilinear coarse node.
    pub owners: Vec<u32>,
    pub grains: Vec<u32>,
    /// Whether a translation moves each coarse node.
    pub translates: Vec<bool>,
    /// Where each lies on the grid.
    pub places: Vec<[i32; 3]>,
}

/// An enriched node's place on the grid, and the first enrichment that has it.
type Site = ([u32; 3], PeriodicImage);

/// A site's place in the frame of its body.
fn in_own_frame(mesh: &EmbeddedMesh, (node, image): Site) -> [i32; 3] {
    std::array::from_fn(|axis| node[axis] as i32 - i32::from(image.shift[axis]) * mesh.scene.voxels[axis] as i32)
}

/// What moves as one. Between boundary faces, the images of a body are apart.
fn piece(mesh: &EmbeddedMesh, image: PeriodicImage) -> PeriodicImage {
    if mesh.scene.bounded { image } else { PeriodicImage { shift: [0; 3], ..image } }
}

/// The pieces that a few affine functions describe, each with its number among them and its middle.
fn small_pieces(mesh: &EmbeddedMesh, sites: &[Site]) -> BTreeMap<PeriodicImage, (usize, [i32; 3])> {
    let (mut boxes, dimension) = (BTreeMap::new(), mesh.scene.dimension);
    for &site in sites.iter().filter(|(_, image)| (0..dimension).all(|axis| mesh.scene.has_images(*image, axis))) {
        let place = in_own_frame(mesh, site);
        let [low, high] = boxes.entry(piece(mesh, site.1)).or_insert([place; 2]);
        (0..3).for_each(|axis| (low[axis], high[axis]) = (low[axis].min(place[axis]), high[axis].max(place[axis])));
    }
    let most = COARSENING.small_body[dimension - 2];
    let small = boxes.into_iter().filter(|(_, [low, high])| (0..3).all(|axis| high[axis] - low[axis] <= most));
    let middle = |[low, high]: [[i32; 3]; 2]| [0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2);
    small.enumerate().map(|(at, (piece, corners))| (piece, (at, middle(corners)))).collect()
}

impl Prolongation {
    /// For a level that is `factored`, the flux field has functions too. A small body then has only the affine ones,
    /// which are numbered last.
    pub fn new(mesh: &EmbeddedMesh, layout: &Layout, basis: &CoarseBasis, factored: bool) -> Self {
        let (numbering, dimension) = (&mesh.numbering, layout.dimension);
        // For each node along an axis, the basis functions over it: their numbers, their weights, and whether they lie past
        // the end.
        let over: [Vec<Vec<(usize, f32, bool)>>; 3] = std::array::from_fn(|axis| {
            let along = &basis.axes[if axis < dimension { layout.coordinate(axis) } else { 1 }];
            let cell = |vertex: usize| {
                (0..along.width(vertex)).map(move |at| {
                    let far = at as f32 / along.width(vertex) as f32;
                    [(vertex, 1.0 - far, false), ((vertex + 1) % along.len(), far, vertex + 1 == along.len())]
                        [..1 + usize::from(at > 0)]
                        .to_vec()
                })
            };
            (0..along.len()).flat_map(cell).collect()
        });
        let mut sites = Vec::with_capacity(numbering.len);
        for node in numbering.all_nodes() {
            for (enrichment, enriched) in numbering.enrichments(node) {
                sites.extend((enriched as usize == sites.len()).then_some((node.map(|at| at as u32), enrichment)));
            }
        }
        let small = if factored { small_pieces(mesh, &sites) } else { BTreeMap::new() };
        let for_each_vertex = |enriched: usize, visit: &mut dyn FnMut(usize, _, f32)| {
            let (node, enrichment) = sites[enriched];
            if small.contains_key(&piece(mesh, enrichment)) || (enrichment == PeriodicImage::FLUX && !factored) {
                return;
            }
            for (x, y, z) in over[2][node[2] as usize]
                .iter()
                .flat_map(|z| over[1][node[1] as usize].iter().map(move |y| (y, z)))
                .flat_map(|(y, z)| over[0][node[0] as usize].iter().map(move |x| (x, y, z)))
            {
                let mut seen = enrichment;
                (0..3).for_each(|axis| {
                    seen.shift[axis] -= i8::from([x.2, y.2, z.2][axis] && mesh.scene.has_images(enrichment, axis))
                });
                visit(basis.index(if dimension == 2 { [x.0, 0, y.0] } else { [x.0, y.0, z.0] }), seen, x.1 * y.1 * z.1);
            }
        };
        let mut enrichments = vec![Vec::new(); basis.len()];
        for enriched in 0..sites.len() {
            for_each_vertex(enriched, &mut |vertex, enrichment, _| {
                if !enrichments[vertex].contains(&enrichment) {
                    enrichments[vertex].push(enrichment);
                }
            });
        }
        let owners: Vec<u32> = enrichments
            .iter()
            .enumerate()
            .flat_map(|(vertex, at_vertex)| at_vertex.iter().map(move |_| vertex as u32))
            .collect();
        let starts: Vec<usize> =
            enrichments.iter().scan(0, |sum, at_vertex| Some(std::mem::replace(sum, *sum + at_vertex.len()))).collect();
        let write_row = |(): &mut (), enriched: usize, out: &mut RowWriter<f32>| {
            if let Some(&site) = sites.get(enriched) {
                if let Some(&(number, middle)) = small.get(&piece(mesh, site.1)) {
                    let (first, place) = (owners.len() + (dimension + 1) * number, in_own_frame(mesh, site));
                    out.push(first, &[1.0]);
                    (0..dimension).for_each(|axis| out.push(first + 1 + axis, &[(place[axis] - middle[axis]) as f32]));
                }
                for_each_vertex(enriched, &mut |vertex, enrichment, weight| {
                    out.push(
                        starts[vertex] + enrichments[vertex].iter().take_while(|known| **known != enrichment).count(),
                        &[weight],
                    )
                });
            }
        };
        let weights = Sparse::build(
            (1, 1),
            (mesh.padded_nodes(), owners.len() + (dimension + 1) * small.len()),
            || (),
            write_row,
        );
        let grains: Vec<u32> = enrichments.iter().flatten().map(|enrichment| enrichment.body).collect();
        let affine = (0..(dimension + 1) * small.len()).map(|at| at % (dimension + 1) == 0);
        let translates = grains.iter().map(|&body| body != PeriodicImage::FLUX.body).chain(affine).collect();
        let peak = |&vertex: &u32| {
            let place = basis.place(vertex as usize);
            [0, 1, 2]
                .map(|axis| if axis < dimension { layout.coordinate(axis) } else { 1 })
                .map(|at| basis.axes[at].peaks[place[at]] as i32)
        };
        let middle = |(piece, (_, middle)): (&PeriodicImage, &(usize, [i32; 3]))| {
            let along = |axis: usize| {
                let period = mesh.scene.voxels[axis] as i32;
                if mesh.scene.bounded {
                    middle[axis] + i32::from(piece.shift[axis]) * period
                } else {
                    middle[axis].rem_euclid(period)
                }
            };
            std::iter::repeat_n([0, 1, 2].map(along), dimension + 1)
        };
        let places = owners.iter().map(peak).chain(small.iter().flat_map(middle)).collect();
        Self { weights, owners, grains, translates, places }
    }
}
