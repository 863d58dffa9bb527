//! The cell and its fields: their pictures, statistics and files.

use std::io::Write;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::contents::piece_name;
use super::figure::painting::View;
use super::page::Page;
use super::page::slicer::Slicer;
use super::{Rows, grains, optional, row, significant, text};
use crate::homogenize::fields::statistics::{self, PhaseStatistics};
use crate::homogenize::fields::{Fields, Kept, Loading};
use crate::homogenize::solution::Description;
use crate::io::out_folder::save_with;
use crate::io::output::{Array, FLOAT, label_bytes, write_npy, write_pvti, write_vti};
use crate::model::grid::Grid;
use crate::model::material::voigt::AXES;
use crate::support::error::Result;

const LISTED_PHASES: usize = 12;

/// VTK takes six components as a symmetric tensor in this order.
const VTK_ORDER: [&str; 6] = ["xx", "yy", "zz", "xy", "yz", "xz"];

/// Tensors with these `names` in VTK's order, with a factor on their shear. Components that they lack are zero.
fn for_vtk(values: &[f32], names: &[&str], shear: f32) -> Vec<f32> {
    let places = VTK_ORDER.map(|wanted| names.iter().position(|&name| name == wanted));
    let tensor = |own: &[f32]| -> [f32; 6] {
        std::array::from_fn(|at| places[at].map_or(0.0, |place| own[place]) * if at < 3 { 1.0 } else { shear })
    };
    values.chunks(names.len()).flat_map(tensor).collect()
}

fn floats<'a>(name: &'a str, components: &'a [&'a str], values: &'a [f32]) -> Array<'a> {
    Array { name, kind: FLOAT, components, bytes: bytemuck::cast_slice(values) }
}

fn save_fields(folder: &Path, name: &str, grid: &Grid, fields: &Fields) -> Result<()> {
    let (names, [unknown, strain, stress, intensity, energy]) = (fields.space.names(), fields.space.words().fields);
    let on_nodes = [floats(unknown, if fields.space.is_vector() { &AXES } else { &[] }, &fields.displacement)];
    let mut on_voxels = vec![
        floats(strain, names, &fields.strain),
        floats(stress, names, &fields.stress),
        floats(intensity, &[], &fields.von_mises),
        floats(energy, &[], &fields.energy_density),
    ];
    on_voxels
        .extend((!fields.plastic_strain.is_empty()).then(|| floats("plastic_strain", &[], &fields.plastic_strain)));
    let ranks = grid.ranks();
    let nodes: Vec<usize> = grid.shape().iter().map(|size| size + 1).collect();
    for (shape, array) in on_voxels
        .iter()
        .map(|array| (grid.shape(), array))
        .chain([(&nodes[..], &on_nodes[0])])
        .filter(|_| !ranks.is_shared())
    {
        save_with(&folder.join(name).join(array.name).with_extension("npy"), |file| write_npy(file, shape, array))?;
    }
    let tensors =
        fields.space.is_vector().then(|| [for_vtk(&fields.strain, names, 0.5), for_vtk(&fields.stress, names, 1.0)]);
    for (array, values) in on_voxels.iter_mut().zip(tensors.iter().flatten()) {
        *array = floats(array.name, &VTK_ORDER, values);
    }
    let (kind, bytes) = label_bytes(grid, 1);
    on_voxels.push(Array { name: "label", kind, components: &[], bytes: &bytes });
    if ranks.is_shared() && ranks.rank() == 0 {
        let index =
            |file: &mut dyn Write| write_pvti(file, grid, [&on_nodes, &on_voxels], |rank| piece_name(name, rank));
        save_with(&folder.join(format!("{name}.pvti")), index)?;
    }
    let own = if ranks.is_shared() { piece_name(name, ranks.rank()) } else { format!("{name}.vti") };
    save_with(&folder.join(own), |file| write_vti(file, grid, &on_nodes, &on_voxels))
}

/// Of a cell that ranks share, each writes its piece.
pub fn write_pieces(
    folder: &Path,
    kept: &Kept,
    loadings: &[Loading],
    fields_of: &dyn Fn(&Loading) -> Result<Fields>,
) -> Result<()> {
    let (grid, ranks) = (kept.grid(), kept.ranks());
    let save = |loading: &Loading| save_fields(&folder.join("fields"), &loading.name, grid, &fields_of(loading)?);
    loadings.iter().try_for_each(|loading| ranks.agree(save(loading)))
}

fn statistics_rows(cell: &Description, statistics: &[PhaseStatistics]) -> Rows {
    let words = cell.space.words();
    let header = row(
        cell.with_unit(words.intensity),
        [
            "mean",
            "5%",
            "median",
            "95%",
            "99%",
            "largest",
            &cell.with_unit(&format!("mean {}", words.fields[4].replace('_', " "))),
        ],
    );
    let line = |phase: &PhaseStatistics| {
        let spread = &phase.von_mises;
        let percentiles = [spread.p5, spread.p50, spread.p95, spread.p99, spread.max].map(f64::from);
        row(
            text::titled(cell, phase.label),
            [spread.mean]
                .into_iter()
                .chain(percentiles)
                .chain([phase.energy_density.mean])
                .map(|value| significant(value, 4)),
        )
    };
    std::iter::once(header).chain(statistics.iter().take(LISTED_PHASES).map(line)).collect()
}

/// What rounding has left of a zero shows as one.
fn listed(values: &[f64]) -> Vec<String> {
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let known = |value: f64| (!value.is_nan()).then_some(if value.abs() > 1e-10 * largest { value } else { 0.0 });
    values.iter().map(|&value| optional(known(value), 4)).collect()
}

/// Returns the statistics of each loading's fields.
pub fn write(
    folder: &Path,
    page: &mut Page,
    (cell, kept): (&Description, &Kept),
    loadings: &[Loading],
    fields_of: &dyn Fn(&Loading) -> Result<Fields>,
) -> Result<Map<String, Value>> {
    let (space, grid) = (cell.space, kept.grid());
    if grid.ranks().is_shared() {
        let files = Vec::from_iter(loadings.iter().map(|loading| format!("fields/{}.pvti", loading.name))).join(", ");
        page.heading("The fields");
        page.paragraph(&format!(
            "{} ranks shared the cell, so this page has no pictures of it. ParaView opens {files}.",
            grid.ranks().count()
        ));
        return Ok(Map::new());
    }
    let view = View { grid, surfaces: kept.displacements.surfaces(), cell };
    let (phases, mut slicer) = (view.phases(), Slicer::new(view));
    page.heading("The cell");
    if let Some(slicer) = &mut slicer {
        page.figure(folder, "cell-3d", &phases.solid())?;
        slicer.add(&phases);
    }
    page.figure(folder, "cell", &phases.slices())?;
    grains::write(folder, page, view, kept.picture.as_ref())?;
    let ([_, strain, stress, ..], mut summaries) = (space.words().fields, Map::new());
    for loading in loadings {
        let (name, fields) = (&loading.name, fields_of(loading)?);
        save_fields(&folder.join("fields"), name, grid, &fields)?;
        let (phases, title) = (statistics::by_phase(grid, &fields), format!("Under {}", loading.text));
        page.heading(&title);
        page.table(&vec![
            row("", space.names()),
            row(format!("mean {strain}"), listed(&fields.mean_strain)),
            row(cell.with_unit(&format!("mean {stress}")), listed(&fields.mean_stress)),
        ]);
        if !fields.plastic_strain.is_empty() {
            let painting = view.plastic_strain(&fields, format!("Plastic strain under {}", loading.text));
            page.figure(folder, &format!("plastic-{name}"), &painting.slices())?;
            slicer.iter_mut().for_each(|slicer| slicer.add(&painting));
        }
        let painting = view.field(&fields, title);
        page.figure(folder, &format!("{stress}-{name}"), &painting.slices())?;
        slicer.iter_mut().for_each(|slicer| slicer.add(&painting));
        page.table(&statistics_rows(cell, &phases));
        let summary = json!({
            format!("mean_{strain}"): fields.mean_strain,
            format!("mean_{stress}"): fields.mean_stress,
            "phases": phases.iter().map(|phase| phase.json(space)).collect::<Value>(),
        });
        summaries.insert(name.clone(), summary);
    }
    slicer.into_iter().for_each(|slicer| slicer.show(page));
    Ok(summaries)
}
