//! A solution as titled tables, which the terminal and the page both show.

use serde_json::Value;

use super::{Rows, optional, row, significant};
use crate::homogenize::solution::{Solution, mean_conductivity, rows};
use crate::model::grid::describe_shape;
use crate::model::material::constants::Constants;
use crate::model::settings::{Physics, Plane};

/// Phases listed before the rest is summed up.
const LISTED: usize = 12;

/// Aligns the first column left and the others right.
pub fn table(rows: &Rows) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let cell = |(column, text): (usize, &String)| {
        if column == 0 { format!("  {text:0$}", widths[0]) } else { format!("  {text:>0$}", widths[column]) }
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<String>().trim_end().to_string() + "\n").collect()
}

fn number(value: &Value) -> String {
    optional(value.as_f64(), 4)
}

pub fn overlay_line(overlay: &Value) -> String {
    let [listed, on_grid] = ["particle_fraction", "grid_fraction"].map(|name| number(&overlay[name]));
    let [fused, particles, bodies, lost] = ["fused", "particles", "bodies", "lost"].map(|name| &overlay[name]);
    format!(
        "Overlay: fraction {on_grid} for {listed}; {fused} of {particles} particles fused and {lost} lost, leaving {bodies} bodies"
    )
}

/// What was solved, and how well.
pub fn headline(solution: &Solution) -> Vec<String> {
    let (cell, extras) = (&solution.cell, &solution.extras);
    let plane = match (cell.space.physics, cell.plane()) {
        (Physics::Conduction, Some(Plane::Stress)) => ", conduction with no flux out of the plane".into(),
        (Physics::Conduction, _) => ", conduction".into(),
        (_, plane) => plane.map_or(String::new(), |plane| format!(", plane {plane}")),
    };
    let place = solution.adapter.clone().unwrap_or_else(|| solution.backend.to_string());
    let mut lines = match extras.get("mesh") {
        Some(mesh) => vec![
            format!("{} six-noded triangles{plane}, {} boundary", mesh["triangles"], cell.settings.boundary),
            format!(
                "Solved directly; a mesh twice as coarse differs by {:.2}%",
                100.0 * mesh["change_from_coarser"].as_f64().unwrap_or(0.0)
            ),
        ],
        None => vec![
            format!(
                "{}{plane}, {} elements, {} boundary",
                describe_shape(&cell.shape),
                cell.settings.element,
                cell.settings.boundary
            ),
            format!(
                "{} on {place}: error {:.1e} after {} iterations",
                if solution.converged { "Converged" } else { "NOT CONVERGED" },
                solution.error_estimate,
                solution.iterations.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
            ),
        ],
    };
    lines.extend(extras.get("thresholds").map(|thresholds| format!("Segmented at {thresholds}")));
    lines.extend(extras.get("overlay").map(overlay_line));
    lines.extend(extras.get("dirty_binder").map(|dirty| {
        if let Some(conductivity) = dirty.get("conductivity") {
            return format!("Dirty binder: {} fines make k = {}", number(&dirty["fines"]), number(conductivity));
        }
        format!(
            "Dirty binder: {} fines make E = {}, nu = {}",
            number(&dirty["fines"]),
            number(&dirty["young"]),
            number(&dirty["poisson"])
        )
    }));
    lines
}

fn tensor_rows(solution: &Solution) -> Rows {
    let names = solution.cell.space.names();
    let largest = solution.matrix().amax();
    // Six digits of the largest entry set the last digit of all, so that rounding noise shows as zero.
    let step = 10_f64.powf(largest.max(1e-300).log10().floor() - 5.0);
    let entry = |value: &f64| match (value / step).round() {
        0.0 => "0".to_string(),
        steps if (1e-2..1e7).contains(&largest) => {
            format!("{:.*}", (-step.log10()).round().max(0.0) as usize, steps * step)
        }
        _ => format!("{value:.5e}"),
    };
    let body = names.iter().zip(rows(&solution.matrix())).map(|(name, values)| row(name, values.iter().map(entry)));
    std::iter::once(row("", names)).chain(body).collect()
}

pub fn sections(solution: &Solution) -> Vec<(String, Rows)> {
    let cell = &solution.cell;
    let mut phases = vec![row("label", ["fraction", "phase"])];
    phases.extend(
        cell.phases
            .iter()
            .take(LISTED)
            .map(|(label, fraction, phase)| row(label, [format!("{fraction:.4}"), phase.to_string()])),
    );
    if let Some(rest) = cell.phases.get(LISTED..).filter(|rest| !rest.is_empty()) {
        phases
            .push(row(format!("{} more", rest.len()), [format!("{:.4}", rest.iter().map(|part| part.1).sum::<f64>())]));
    }
    let own = if cell.space.physics == Physics::Elasticity {
        elastic_sections(solution)
    } else {
        conduction_sections(solution)
    };
    std::iter::once(("Phases".into(), phases)).chain(own).collect()
}

fn conduction_sections(solution: &Solution) -> Vec<(String, Rows)> {
    let cell = &solution.cell;
    let mean = |name: &str, tensor| row(name, [significant(mean_conductivity(tensor), 5)]);
    let tensor = solution.matrix();
    let means = vec![
        row("", ["k"]),
        mean("this cell", &tensor),
        mean("Voigt bound", &cell.voigt),
        mean("Reuss bound", &cell.reuss),
    ];
    let mut sections = vec![("Conductivity".into(), tensor_rows(solution)), ("Averaged over the axes".into(), means)];
    sections.extend(solution.tortuosity.as_ref().map(|factors| {
        let rows = vec![row("", cell.space.names()), row("tau", factors.iter().map(|&factor| optional(factor, 5)))];
        ("Tortuosity factor (the conductor's fraction times its k, over the cell's k)".into(), rows)
    }));
    sections
}

fn elastic_sections(solution: &Solution) -> Vec<(String, Rows)> {
    let (cell, constants) = (&solution.cell, &solution.constants);
    let named = |symbol: &str, values: &[(String, Option<f64>)]| {
        row(symbol, values.iter().map(|(name, value)| format!("{name} {}", optional(*value, 5))))
    };
    let directional = vec![
        row("constant", ["by axis"]),
        named("E", &constants.young),
        named("nu", &constants.poisson),
        named("G", &constants.shear),
    ];
    let converted = cell.plane() == Some(Plane::Strain);
    let pair = |name: &str, pair: Option<crate::model::material::constants::Pair>| {
        row(name, [pair.map(|pair| pair.young), pair.map(|pair| pair.poisson)].map(|value| optional(value, 5)))
    };
    let mut means = vec![
        row("", ["E", "nu"]),
        pair(if converted { "3D-equivalent" } else { "this cell" }, constants.equivalent(cell.plane())),
    ];
    for (name, bound) in [("Voigt", &cell.voigt), ("Reuss", &cell.reuss)] {
        means.push(pair(
            &format!("{name} bound{}", if converted { ", 3D-equivalent" } else { "" }),
            Constants::new(bound, &[]).equivalent(cell.plane()),
        ));
    }
    means.extend(converted.then(|| pair("in-plane (2D), before conversion", constants.mean)));
    let mut sections = vec![
        ("Stiffness (engineering shear strain)".into(), tensor_rows(solution)),
        (if converted { "Along the axes, in-plane (2D) values" } else { "Along the axes" }.into(), directional),
        ("Averaged over the axes".into(), means),
    ];
    if let Some(expansion) = &solution.expansion {
        let rows =
            vec![row("", cell.space.names()), row("alpha", expansion.iter().map(|&strain| significant(strain, 5)))];
        sections.push(("Thermal expansion".into(), rows));
    }
    sections
}

pub fn render(solution: &Solution) -> String {
    let tables = sections(solution).into_iter().map(|(title, rows)| format!("\n{title}\n{}", table(&rows)));
    headline(solution).into_iter().map(|line| line + "\n").chain(tables).collect()
}
