//! The folder that `solve --out` fills: the result, the fields, pictures and a page.

use std::path::Path;

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use super::chart::{Chart, Mark};
use super::page::Page;
use super::{export, grains, picture, row, significant, text};
use crate::homogenize::fields::statistics::{self, PhaseStatistics};
use crate::homogenize::fields::{Displacements, Fields, Loading};
use crate::homogenize::solution::Solution;
use crate::io::output::{Array, FLOAT, label_bytes, save, save_with, write_npy, write_vti};
use crate::model::grid::Grid;
use crate::model::material::voigt::AXES;
use crate::physics::Space;
use crate::support::error::Result;

const LISTED_PHASES: usize = 12;

/// Young's modulus along a unit vector, or the conductivity of a rod cut that way.
fn modulus_along(space: Space, compliance: &DMatrix<f64>, direction: [f64; 3]) -> f64 {
    let share = |&(a, b): &(usize, usize)| direction[b] * if space.is_vector() { direction[a] } else { 1.0 };
    let stress = DVector::from_iterator(compliance.nrows(), space.measures().iter().map(share));
    stress.dot(&(compliance * &stress)).recip()
}

fn compliance(stiffness: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    stiffness.clone().cholesky().map(|factor| factor.inverse())
}

fn direction_chart(solution: &Solution) -> Option<Chart> {
    let (compliance, space) =
        (compliance(&solution.matrix()).filter(|_| solution.carries_every_load)?, solution.cell.space);
    let title = if space.is_vector() { "Young's modulus by direction" } else { "Conductivity by direction" };
    let mut chart = Chart::new(title, "along the plane's first axis", "along its second axis");
    chart.square = true;
    for (colour, (a, b)) in
        [(0, 1), (0, 2), (1, 2)].into_iter().filter(|plane| plane.1 < solution.cell.space.dimension).enumerate()
    {
        let point = |degrees: i32| {
            let (mut direction, (sine, cosine)) = ([0.0; 3], f64::from(degrees).to_radians().sin_cos());
            (direction[a], direction[b]) = (cosine, sine);
            let young = modulus_along(space, &compliance, direction);
            (young * cosine, young * sine)
        };
        chart.add(&format!("{}{} plane", AXES[a], AXES[b]), colour, Mark::Line, (0..=360).step_by(2).map(point));
    }
    Some(chart)
}

fn bounds_chart(solution: &Solution) -> Chart {
    let mut chart = Chart::new(
        "The result among its bounds",
        "component",
        &format!("diagonal entry of the {}", solution.cell.space.words().tensor),
    )
    .log(false, true);
    chart.categories = solution.cell.space.names().iter().map(|name| name.to_string()).collect();
    let tensors = [
        ("Voigt bound", &solution.cell.voigt, Mark::Squares),
        ("this cell", &solution.matrix(), Mark::Dots),
        ("Reuss bound", &solution.cell.reuss, Mark::Squares),
    ];
    for (colour, (name, tensor, mark)) in
        [1, 0, 2].into_iter().zip(tensors).filter(|(_, (_, tensor, _))| tensor.amax() > 0.0)
    {
        chart.add(name, colour, mark, (0..tensor.nrows()).map(|at| (at as f64, tensor[(at, at)])));
    }
    chart
}

fn convergence_chart(solution: &Solution) -> Chart {
    let mut chart = Chart::new("Convergence", "iteration", "relative error of the diagonal entry").log(false, true);
    for (colour, (name, errors)) in solution.cell.space.names().iter().zip(&solution.convergence).enumerate() {
        chart.add(
            name,
            colour,
            Mark::Line,
            errors.iter().enumerate().step_by(errors.len().div_ceil(500)).map(|(at, &error)| (at as f64, error)),
        );
    }
    chart
}

fn save_fields(folder: &Path, name: &str, grid: &Grid, fields: &Fields) -> Result<()> {
    let (names, [unknown, strain, stress, intensity, energy]) = (fields.space.names(), fields.space.words().fields);
    let array = |name, components, values| Array {
        name,
        kind: FLOAT,
        components,
        bytes: bytemuck::cast_slice::<f32, u8>(values),
    };
    let (kind, bytes) = label_bytes(grid, 1);
    let on_nodes = [array(unknown, if fields.space.is_vector() { &AXES } else { &[] }, &fields.displacement)];
    let on_voxels = [
        array(strain, names, &fields.strain),
        array(stress, names, &fields.stress),
        array(intensity, &[], &fields.von_mises),
        array(energy, &[], &fields.energy_density),
        Array { name: "label", kind, components: &[], bytes: &bytes },
    ];
    save_with(&folder.join(format!("{name}.vti")), |file| write_vti(file, grid, &on_nodes, &on_voxels))?;
    let nodes: Vec<usize> = grid.shape().iter().map(|size| size + 1).collect();
    let arrays = on_nodes
        .iter()
        .map(|array| (&nodes[..], array))
        .chain(on_voxels[..4].iter().map(|array| (grid.shape(), array)));
    arrays.into_iter().try_for_each(|(shape, array)| {
        save_with(&folder.join(name).join(array.name).with_extension("npy"), |file| write_npy(file, shape, array))
    })
}

fn statistics_rows(space: Space, statistics: &[PhaseStatistics]) -> super::Rows {
    let words = space.words();
    let header = row(
        "label",
        [
            &format!("{}: mean", words.intensity),
            "5%",
            "median",
            "95%",
            "99%",
            "largest",
            &format!("mean {}", words.fields[4].replace('_', " ")),
        ],
    );
    let line = |phase: &PhaseStatistics| {
        let spread = &phase.von_mises;
        let percentiles = [spread.p5, spread.p50, spread.p95, spread.p99, spread.max].map(f64::from);
        row(
            phase.label,
            [spread.mean]
                .into_iter()
                .chain(percentiles)
                .chain([phase.energy_density.mean])
                .map(|value| significant(value, 4)),
        )
    };
    std::iter::once(header).chain(statistics.iter().take(LISTED_PHASES).map(line)).collect()
}

/// Adds the fields' statistics to `solution`. Without a grid there are no fields or pictures.
pub fn write(
    folder: &Path,
    title: &str,
    solution: &mut Solution,
    solved: Option<(&Grid, &Displacements)>,
    loadings: &[Loading],
) -> Result<()> {
    let save_result =
        |solution: &Solution| save(&folder.join("result.json"), format!("{:#}\n", Value::Object(solution.fields())));
    // The result goes first, so that it survives whatever fails later.
    save_result(solution)?;
    let mut page = Page::new(title);
    text::headline(solution).iter().for_each(|line| page.paragraph(line));
    solution.warnings.iter().for_each(|warning| page.warning(warning));
    for (title, rows) in text::sections(solution) {
        page.subheading(&title);
        page.table(&rows);
    }
    if let Some(curve) = &solution.curve {
        super::curve::write(folder, &mut page, solution, curve)?;
        return save(&folder.join("report.html"), page.finish());
    }
    save(&folder.join("material.inp"), export::material_card(solution, export::Program::Abaqus))?;
    save(&folder.join("material-calculix.inp"), export::material_card(solution, export::Program::Calculix))?;
    save(&folder.join("tensors.json"), format!("{:#}\n", export::conventions(solution)))?;
    let charts = [
        ("film", grains::film_chart(solution)),
        ("direction", direction_chart(solution)),
        ("bounds", Some(bounds_chart(solution))),
        ("convergence", solved.map(|_| convergence_chart(solution))),
    ];
    for (name, chart) in charts.into_iter().filter_map(|(name, chart)| Some((name, chart?))) {
        save(&folder.join(name).with_extension("svg"), chart.svg())?;
        page.chart(&chart);
    }
    if let Some((grid, displacements)) = solved {
        let show = |page: &mut Page, name: &str, png: Vec<u8>| {
            save(&folder.join(format!("{name}.png")), &png).map(|()| page.picture(name, &png))
        };
        page.heading("The cell");
        show(&mut page, "cell", picture::labels((grid, displacements.surfaces()), "Labels")?)?;
        displacements.surfaces().map_or(Ok(()), |surfaces| grains::write(folder, &mut page, surfaces))?;
        let space = solution.cell.space;
        let [_, strain, stress, ..] = space.words().fields;
        let mut summaries = serde_json::Map::new();
        for loading in loadings {
            let (name, fields) = (&loading.name, displacements.fields(grid, &solution.matrix(), loading)?);
            save_fields(&folder.join("fields"), name, grid, &fields)?;
            let (listed, phases) = (
                |values: &[f64]| values.iter().map(|&value| significant(value, 4)).collect::<Vec<_>>(),
                statistics::by_phase(grid, &fields),
            );
            page.heading(&format!("Load case {name}"));
            page.table(&vec![
                row("", space.names()),
                row(format!("mean {strain}"), listed(&fields.mean_strain)),
                row(format!("mean {stress}"), listed(&fields.mean_stress)),
            ]);
            show(
                &mut page,
                &format!("{stress}-{name}"),
                picture::field(
                    (grid, displacements.surfaces()),
                    &fields,
                    &format!("{}, load case {name}", space.words().intensity),
                )?,
            )?;
            page.table(&statistics_rows(space, &phases));
            summaries.insert(
                name.clone(),
                json!({
                    format!("mean_{strain}"): fields.mean_strain,
                    format!("mean_{stress}"): fields.mean_stress,
                    "phases": phases.iter().map(|phase| phase.json(space)).collect::<Value>(),
                }),
            );
        }
        solution.add("fields", summaries);
        save_result(solution)?;
    }
    save(&folder.join("report.html"), page.finish())
}
