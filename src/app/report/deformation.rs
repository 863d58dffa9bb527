//! The text and the folder of a stress-strain curve.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::contents::{field_names, figure_names};
use super::figure::chart::{Chart, Mark};
use super::method::Method;
use super::opening::{ErrorEstimate, Opening};
use super::page::Page;
use super::solve::Report;
use super::{Rows, cell, export, optional, row, significant, specimen, text};
use crate::app::library::Job;
use crate::homogenize::deform::{Deformation, DeformationResult};
use crate::homogenize::fields::Loading;
use crate::homogenize::solution::Constituent;
use crate::io::out_folder::{claim, save};
use crate::model::grid::describe_shape;
use crate::model::material::Phase;
use crate::physics::Space;
use crate::support::error::Result;
use crate::support::message::phrase;
use crate::support::option::Opt;

/// The steps in a table of text, the phases in a chart, and the steps that a chart marks.
const LISTED: usize = 60;
const CHARTED: usize = 6;
const MARKED: usize = 50;
/// A proof stress whose range is wider than this share of it comes with that range.
const COARSE: f64 = 0.005;

fn word(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn stated(result: &DeformationResult, value: f64) -> String {
    format!("{} {}", significant(value, 4), result.cell.unit().unwrap_or_default()).trim_end().into()
}

fn proof_line(result: &DeformationResult) -> Option<String> {
    let (value, [low, high]) = result.uniaxial.as_ref()?.proof?;
    let plane = if result.cell.space.dimension == 2 { " in plane strain" } else { "" };
    let [from, to] = [low, high].map(|end| significant(end, 4));
    let range = (high - low > COARSE * value).then(|| format!(" (from {from} to {to}; more steps narrow that)"));
    Some(format!("0.2% proof stress{plane}: {}{}", stated(result, value), range.unwrap_or_default()))
}

fn lines(result: &DeformationResult) -> Vec<String> {
    let (cell, facts) = (&result.cell, &result.json);
    let (plane, test) = (if cell.space.dimension == 2 { ", plane strain" } else { "" }, &facts["deform"]);
    let held = match test["axis"].as_str() {
        Some(axis) => format!("between {} platens along {axis}", test["ends"].as_str().unwrap_or("sliding")),
        None => format!("{} boundary", cell.settings.boundary),
    };
    let total = |key: &str| facts[key].as_array().into_iter().flatten().filter_map(Value::as_u64).sum::<u64>();
    let mut lines = vec![
        format!("{}{plane}, bbar elements, {held}", describe_shape(&cell.shape)),
        format!(
            "{} on {}: {} steps took {} of Newton's iterations, and {} linear ones",
            if result.converged { "Converged" } else { "ENDED EARLY" },
            facts["adapter"].as_str().unwrap_or(word(&facts["backend"])),
            result.strain.len(),
            total("newton_iterations"),
            total("iterations")
        ),
    ];
    lines.extend(facts["resumed_after"].as_f64().map(|step| format!("Resumed after step {step}")));
    lines.extend(facts["cuts"].as_u64().filter(|&cuts| cuts > 0).map(|cuts| format!("Steps were cut {cuts} times")));
    lines.extend(text::step_lines(&facts["preparation"]));
    lines.extend(
        facts.get("overlay").map(text::overlay_line).into_iter().chain(specimen::island_line(&facts["islands"])),
    );
    lines.extend(result.uniaxial.iter().map(|own| format!("Elastic slope: {}", stated(result, own.slope))));
    lines.extend(proof_line(result));
    lines
}

/// The solid phases, each with its means.
fn solids(result: &DeformationResult) -> impl Iterator<Item = (&Constituent, &Value)> {
    let solids = result.cell.phases.iter().filter(|part| !part.phase.is_void());
    solids.map(|part| (part, &result.json["phase_means"][part.label.to_string()]))
}

/// Each column's title and values. Unless it is `whole`, the table has only what the loads drive.
fn columns(result: &DeformationResult, whole: bool) -> Vec<(String, Vec<f64>)> {
    let (cell, facts, names) = (&result.cell, &result.json, result.cell.space.names());
    let numbers = |values: &Value, at: Option<usize>| {
        let rows = values.as_array().into_iter().flatten();
        Vec::from_iter(rows.map(|row| at.map_or(row, |at| &row[at]).as_f64().unwrap_or(f64::NAN)))
    };
    let shown = || (0..names.len()).filter(|at| whole || result.driven.contains(at));
    let stresses = |of: &str, values: &Value| {
        Vec::from_iter(shown().map(|at| (cell.with_unit(&format!("{of}s{}", names[at])), numbers(values, Some(at)))))
    };
    let mut columns = vec![("step".to_string(), numbers(&facts["steps"], None))];
    columns.extend(shown().map(|at| (format!("e{}", names[at]), numbers(&facts["strain"], Some(at)))));
    columns.extend(stresses("", &facts["stress"]));
    let force = crate::model::material::units::with_unit("force", facts["units"]["force"].as_str());
    columns.extend(facts["force"].is_array().then(|| (force, numbers(&facts["force"], None))));
    for (part, means) in solids(result).take(if whole { usize::MAX } else { CHARTED / 2 }) {
        columns.extend(stresses(&format!("{}.", part.label), &means["stress"]).into_iter().filter(|_| whole));
        let name = if whole {
            format!("{}.plastic_strain", part.label)
        } else {
            format!("plastic strain of {}", part.phase.name().map_or(part.label.to_string(), String::from))
        };
        columns.extend(part.phase.yields().then(|| (name, numbers(&means["plastic_strain"], None))));
    }
    columns
}

fn rows(result: &DeformationResult) -> Rows {
    let (columns, count) = (columns(result, false), result.strain.len());
    // What the solver has left of a zero shows as one.
    let least =
        |values: &[f64]| result.cell.settings.tolerance * values.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
    let shown =
        |values: &[f64], at: usize| optional(Some(if values[at].abs() > least(values) { values[at] } else { 0.0 }), 4);
    let line =
        |at: usize| row(super::rounded(columns[0].1[at], 7), columns[1..].iter().map(|(_, values)| shown(values, at)));
    let listed = (0..count).filter(|at| (at + 1) % count.div_ceil(LISTED) == 0 || at + 1 == count);
    std::iter::once(columns.iter().map(|own| own.0.clone()).collect()).chain(listed.map(line)).collect()
}

fn csv(result: &DeformationResult) -> String {
    let columns = columns(result, true);
    let cell = |value: f64| if value.is_nan() { String::new() } else { json!(super::rounded(value, 8)).to_string() };
    let line = |at: usize| Vec::from_iter(columns.iter().map(|own| cell(own.1[at]))).join(",") + "\n";
    Vec::from_iter(columns.iter().map(|own| own.0.as_str())).join(",")
        + "\n"
        + &String::from_iter((0..result.strain.len()).map(line))
}

/// The stress against the strain, and each phase's plastic strain.
fn charts(result: &DeformationResult) -> [Chart; 2] {
    let (cell, names, first) = (&result.cell, result.cell.space.names(), result.driven[0]);
    let which = if result.driven.len() == 1 { format!(" {}", names[first]) } else { String::new() };
    let mut curve = Chart::new(
        "The stress-strain curve",
        &format!("mean strain{which} (%)"),
        &cell.with_unit(&format!("mean stress{which}")),
    );
    let mut plastic = Chart::new(
        "Plastic strain of each phase",
        &format!("mean strain {} (%)", names[first]),
        "mean equivalent plastic strain (%)",
    );
    let against = |at: usize, value: &dyn Fn(usize) -> Option<f64>| {
        let points = result
            .strain
            .iter()
            .enumerate()
            .map(|(step, strain)| (100.0 * strain[at], value(step).unwrap_or(f64::NAN)));
        Vec::from_iter(std::iter::once((0.0, 0.0)).chain(points))
    };
    let mark = if result.strain.len() > MARKED { Mark::Line } else { Mark::LineAndDots };
    for (colour, &at) in result.driven.iter().enumerate() {
        curve.add(
            if which.is_empty() { names[at] } else { "the cell" },
            colour,
            mark,
            against(at, &|step| Some(result.stress[step][at])),
        );
    }
    let count = solids(result).count();
    for (colour, (part, means)) in (1..).zip(solids(result).take(CHARTED)) {
        let name = text::titled(cell, part.label);
        if !which.is_empty() && (2..=CHARTED).contains(&count) {
            curve.add(&name, colour, Mark::Dashes, against(first, &|step| means["stress"][step][first].as_f64()));
        }
        if part.phase.yields() {
            plastic.add(
                &name,
                colour,
                Mark::Line,
                against(first, &|step| Some(100.0 * means["plastic_strain"][step].as_f64()?)),
            );
        }
    }
    if let Some((own, (stress, _))) =
        result.uniaxial.as_ref().and_then(|own| Some((own, own.proof?))).filter(|_| !which.is_empty())
    {
        let sign = result.stress[0][own.axis].signum();
        curve.add("0.2% proof stress", 0, Mark::Squares, [(sign * (0.2 + 100.0 * stress / own.slope), sign * stress)]);
    }
    [curve, plastic]
}

/// An isotropic material that repeats the first leg, or why there is none.
fn card(result: &DeformationResult) -> std::result::Result<String, &'static str> {
    let own = result.uniaxial.as_ref().ok_or("the first load is not one normal strain or stress with all else free")?;
    let poisson = own.poisson.ok_or("that takes a volume, and no platens")?;
    (!own.flow.is_empty()).then_some(()).ok_or("the cell stays elastic under the first load")?;
    (poisson.abs() < 0.5).then_some(()).ok_or("no isotropic solid has this cell's lateral strains")?;
    Ok(format!(
        "** By moduli {}, in {}, for Abaqus and CalculiX. It repeats a uniaxial test along {}.\n\
         ** It is isotropic, hardens isotropically and does not feel pressure, which the cell may do otherwise.\n\
         ** Past the last row, both programs hold the stress level.\n{}*MATERIAL,NAME=EFFECTIVE\n*ELASTIC\n{}*PLASTIC\n{}",
        env!("CARGO_PKG_VERSION"),
        result.cell.unit().unwrap_or("the unit of the phases"),
        crate::model::material::voigt::AXES[own.axis],
        export::caveats(true, &result.warnings),
        export::lines(vec![own.slope, poisson]),
        String::from_iter(own.flow.iter().map(|row| export::lines(row.to_vec())))
    ))
}

/// The result as `moduli deform` prints it.
pub fn describe_deformation(result: &DeformationResult) -> String {
    format!("{}\n\n{}", lines(result).join("\n"), text::table(&rows(result)))
}

fn loading(step: usize, space: Space) -> Loading {
    Loading {
        name: format!("step{step}"),
        text: format!("the load after step {step}"),
        ..Loading::units(space).swap_remove(0)
    }
}

impl Report {
    /// Makes sure, before a run, that it can start and that its folder can be written.
    pub(crate) fn prepare_for_deformation(&self, folder: &Path, job: &Job, deformation: &Deformation) -> Result<()> {
        job.check_deformation(deformation)?;
        job.mesh()?.plain_voxels("a stress-strain curve")?;
        job.check()?;
        let steps = [&deformation.fields_at[..], &[deformation.steps * deformation.load.len()]].concat();
        self.claim_for_deformation(folder, (job.space(), job.phases.iter()), &steps)
    }

    /// `steps` are those with fields.
    fn claim_for_deformation<'p>(
        &self,
        folder: &Path,
        (space, phases): (Space, impl Iterator<Item = &'p Phase>),
        steps: &[usize],
    ) -> Result<()> {
        let loadings = Vec::from_iter(steps.iter().map(|&step| loading(step, space)));
        let mut names = Vec::from(["result.json", "report.html", "curve.csv", "material.inp"].map(PathBuf::from));
        names.extend(
            ["curve", "plastic-strain"].into_iter().flat_map(figure_names).chain(field_names(space, &loadings, 1)),
        );
        for Loading { name, .. } in &loadings {
            names.extend(
                figure_names(&format!("plastic-{name}"))
                    .into_iter()
                    .chain([format!("fields/{name}/plastic_strain.npy").into()]),
            );
        }
        let tables = phases.filter_map(|phase| phase.flow.as_ref()?.file.clone());
        claim(folder, names, &Vec::from_iter(self.inputs.iter().cloned().chain(tables)))
    }

    /// As [`Report::write`], for a stress-strain curve. It takes no `loads`: the fields are those that the run kept.
    pub fn write_deformation(&self, folder: impl AsRef<Path>, result: &DeformationResult) -> Result<()> {
        let (folder, mut facts, space, steps) =
            (folder.as_ref(), json!(result.json), result.cell.space, result.steps_with_fields());
        self.claim_for_deformation(folder, (space, result.cell.phases.iter().map(|part| &part.phase)), &steps)?;
        save(&folder.join("result.json"), format!("{facts:#}\n"))?;
        save(&folder.join("curve.csv"), csv(result))?;
        // A card of an earlier run must not pass for this one's.
        let card = card(result).map_err(|reason| format!("There is no material card: {reason}."));
        if card.is_ok() || folder.join("material.inp").exists() {
            save(&folder.join("material.inp"), card.clone().unwrap_or_else(|line| format!("** {line}\n")))?;
        }
        let subject = self.subject.as_deref().unwrap_or("a cell");
        let mut page = Page::new(&self.title.clone().unwrap_or_else(|| format!("Stress-strain curve of {subject}")));
        let peak = facts["peak_stress"].as_f64().map(|peak| format!("Largest stress: {}", stated(result, peak)));
        let errors = [
            ("Solver", facts["error_estimate"].as_f64(), phrase!["Of the largest stress and strain"]),
            ("Steps", None, phrase!["Twice the ", Opt::LoadSteps, " shows it"]),
            (
                "Discretization",
                None,
                phrase!["The voxels are taken as the geometry. ", Opt::Refine.is(2), " tests the elements"],
            ),
        ];
        let opening = Opening {
            answer: proof_line(result).or(peak).unwrap_or("The cell carries none of the load".into()),
            meaning: "The curve is this one cell's, at small strains, with perfectly bonded phases.".into(),
            errors: errors.map(|(source, size, remark)| (source, ErrorEstimate::new(size, remark))).into(),
            warnings: result.warnings.clone(),
        };
        opening.show(&mut page, result.wording);
        page.heading("The curve");
        page.paragraph(&(lines(result).join(". ") + "."));
        for (name, chart) in
            ["curve", "plastic-strain"].into_iter().zip(charts(result)).filter(|own| !own.1.series.is_empty())
        {
            page.figure(folder, name, &chart.drawing())?;
        }
        page.table(&rows(result));
        page.paragraph(&card.map_or_else(
            |line| line,
            |_| "material.inp is a card for Abaqus and CalculiX that repeats the first load.".into(),
        ));
        page.subheading("Phases");
        page.table(&text::phase_rows(&result.cell));
        if let Some(kept) = &result.kept {
            let loadings = Vec::from_iter(steps.iter().map(|&step| loading(step, space)));
            let fields_of =
                |own: &Loading| result.fields(steps[loadings.iter().position(|other| other == own).unwrap_or(0)]);
            facts["fields"] = cell::write(folder, &mut page, (&result.cell, kept), &loadings, &fields_of)?.into();
            save(&folder.join("result.json"), format!("{facts:#}\n"))?;
        }
        Method::of(&facts).close(&mut page, self.call.as_deref());
        save(&folder.join("report.html"), page.finish())
    }
}
