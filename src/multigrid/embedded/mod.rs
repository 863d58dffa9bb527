//! The smoother and the first coarse level of an embedded mesh. Each field has hats of its own, so the grains are
//! apart from the start.

mod galerkin;
mod smoother;

use super::hats::Hats;
use super::helper::{Condensation, Helper};
use super::hierarchy::{Fit, Hierarchy};
use super::levels::FirstLevel;
use super::parameters::COARSENING;
use super::sparse::{RowWriter, Sparse};
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::rows::Rows;
use crate::fem::layout::Layout;
use crate::physics::specialize;
pub use smoother::inverse_blocks;

/// Between the points and the first coarse level. A weight serves all unknowns of a point.
pub struct Transfer {
    pub interpolation: Sparse<f32>,
    pub restriction: Sparse<f32>,
}

/// `free` is zero for the unknowns that are fixed, and else one. With `compact`, the hierarchy takes less memory.
/// The host does `meanwhile` if the helper makes the first operator.
pub fn hierarchy(
    mesh: &EmbeddedMesh,
    rows: &Rows,
    free: &[f32],
    compact: bool,
    (helper, meanwhile): (&mut dyn Helper, &mut (dyn FnMut() + Send)),
) -> (Transfer, Hierarchy) {
    let layout = Layout::new(mesh.space.physics, &mesh.numbering.nodes[..mesh.scene.dimension]);
    let hats = Hats::new(&layout, &mesh.spacing, mesh.scene.walled);
    let (interpolation, owners, grains) = split_hats(mesh, &layout, &hats);
    let transfer = Transfer { restriction: interpolation.transposed(), interpolation };
    let Transfer { interpolation, restriction } = &transfer;
    let helped = helper.holds_rows().then(|| {
        let ((lists, node_lists), mut point_lists) = (galerkin::lists(&hats, &owners), Vec::new());
        for node @ [x, y, z] in mesh.numbering.all_nodes() {
            let list = galerkin::list_at(&hats, if layout.dimension == 2 { [x, 0, y] } else { [x, y, z] });
            point_lists.resize(mesh.numbering.points(node).end, list);
        }
        let task = Condensation {
            unknowns: layout.components,
            interpolation,
            restriction,
            free,
            lists,
            point_lists,
            node_lists,
        };
        helper
            .condense(&task, meanwhile)
            .map(|values| specialize!(mesh.space, galerkin::compacted::<C>(&task, &values)))
    });
    let on_host = || specialize!(mesh.space, galerkin::on_host::<C>(rows, free, [interpolation, restriction]));
    let first = FirstLevel {
        operator: helped.flatten().unwrap_or_else(on_host),
        layout: &layout,
        spacing: &mesh.spacing,
        hats: &hats,
        owners,
        grains,
        walled: mesh.scene.walled,
        has_voids: mesh.has_voids(),
        contrast: mesh.contrast(),
    };
    let locks = mesh.laws.iter().any(|law| law.bulk_excess() > COARSENING.locking * law.mean[(5, 5)]);
    let fit = if locks { Fit::Locked } else { Fit::Loose };
    (transfer, Hierarchy { fit, ..first.into_hierarchy(compact, helper) })
}

/// The interpolation, and the hat and the body of each coarse node.
fn split_hats(mesh: &EmbeddedMesh, layout: &Layout, hats: &Hats) -> (Sparse<f32>, Vec<u32>, Vec<u32>) {
    let (numbering, dimension) = (&mesh.numbering, layout.dimension);
    // For each node along an axis, the hats over it: their numbers, their weights, and whether they lie past the end.
    let over: [Vec<Vec<(usize, f32, bool)>>; 3] = std::array::from_fn(|axis| {
        let along = &hats.axes[if axis < dimension { layout.coordinate(axis) } else { 1 }];
        let cell = |hat: usize| {
            (0..along.width(hat)).map(move |at| {
                let far = at as f32 / along.width(hat) as f32;
                [(hat, 1.0 - far, false), ((hat + 1) % along.len(), far, hat + 1 == along.len())]
                    [..1 + usize::from(at > 0)]
                    .to_vec()
            })
        };
        (0..along.len()).flat_map(cell).collect()
    });
    let mut speakers = Vec::with_capacity(numbering.len);
    for node in numbering.all_nodes() {
        for (field, point) in numbering.fields(node) {
            speakers.extend((point as usize == speakers.len()).then_some((node.map(|at| at as u32), field)));
        }
    }
    let for_each_hat = |point: usize, visit: &mut dyn FnMut(usize, _, f32)| {
        let (node, field) = speakers[point];
        for (x, y, z) in over[2][node[2] as usize]
            .iter()
            .flat_map(|z| over[1][node[1] as usize].iter().map(move |y| (y, z)))
            .flat_map(|(y, z)| over[0][node[0] as usize].iter().map(move |x| (x, y, z)))
        {
            let mut seen = field;
            (0..3).for_each(|axis| {
                seen.shift[axis] -= i8::from([x.2, y.2, z.2][axis] && mesh.scene.has_images(field, axis))
            });
            visit(hats.index(if dimension == 2 { [x.0, 0, y.0] } else { [x.0, y.0, z.0] }), seen, x.1 * y.1 * z.1);
        }
    };
    let mut fields = vec![Vec::new(); hats.len()];
    for point in 0..speakers.len() {
        for_each_hat(point, &mut |hat, field, _| {
            if !fields[hat].contains(&field) {
                fields[hat].push(field);
            }
        });
    }
    let owners: Vec<u32> =
        fields.iter().enumerate().flat_map(|(hat, own)| own.iter().map(move |_| hat as u32)).collect();
    let starts: Vec<usize> = fields.iter().scan(0, |sum, own| Some(std::mem::replace(sum, *sum + own.len()))).collect();
    let write_row = |(): &mut (), point: usize, out: &mut RowWriter<f32>| {
        if point < speakers.len() {
            for_each_hat(point, &mut |hat, field, weight| {
                out.push(starts[hat] + fields[hat].iter().take_while(|own| **own != field).count(), &[weight])
            });
        }
    };
    let interpolation = Sparse::build((1, 1), (mesh.padded_points(), owners.len()), || (), write_row);
    (interpolation, owners, fields.iter().flatten().map(|field| field.body).collect())
}
