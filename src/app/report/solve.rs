//! The folder that `solve --out` fills: the result, the fields, figures and a page.

use std::path::Path;

use serde_json::Value;

use super::figure::chart::Chart;
use super::page::Page;
use super::{Rows, cell, curve, export, grains, method, opening, tensor, text};
use crate::homogenize::fields::{Displacements, Loading};
use crate::homogenize::solution::Solution;
use crate::io::output::save;
use crate::model::grid::Grid;
use crate::support::error::Result;

/// Runs that were made beside the solve.
pub struct Aside {
    pub title: &'static str,
    /// Of the chart's files.
    pub name: &'static str,
    /// Sentences, without their full stops.
    pub remarks: Vec<String>,
    pub chart: Chart,
    pub rows: Rows,
}

impl Aside {
    pub fn show(&self, folder: &Path, page: &mut Page) -> Result<()> {
        page.heading(self.title);
        self.remarks.iter().for_each(|remark| page.paragraph(&format!("{remark}.")));
        page.figure(folder, self.name, &self.chart.drawing())?;
        page.table(&self.rows);
        Ok(())
    }
}

/// What a report holds besides the solution.
#[derive(Default)]
pub struct Report<'a> {
    pub title: String,
    /// What repeats the run.
    pub command: Option<&'a str>,
    /// Without these there are no fields or pictures.
    pub solved: Option<(&'a Grid, &'a Displacements)>,
    pub loadings: &'a [Loading],
    pub asides: Vec<Aside>,
}

pub fn title(solution: &Solution, subject: impl std::fmt::Display) -> String {
    format!("Effective {} of {subject}", if solution.stiffness.is_empty() { "conductivity" } else { "moduli" })
}

/// The answer with its error bars, and its tables.
pub fn summarize(page: &mut Page, solution: &Solution) {
    opening::of_solution(solution).show(page);
    page.heading("The result");
    page.paragraph(&(text::headline(solution).join(". ") + "."));
    for (title, rows) in text::sections(solution) {
        page.subheading(&title);
        page.table(&rows);
    }
}

fn write_tensor(folder: &Path, page: &mut Page, solution: &Solution) -> Result<()> {
    save(&folder.join("material.inp"), export::material_card(solution, export::Program::Abaqus))?;
    save(&folder.join("material-calculix.inp"), export::material_card(solution, export::Program::Calculix))?;
    save(&folder.join("tensors.json"), format!("{:#}\n", export::conventions(solution)))?;
    let charts = [
        ("film", grains::film_chart(solution)),
        ("direction", tensor::direction_chart(solution)),
        ("bounds", Some(tensor::bounds_chart(solution))),
        (
            "convergence",
            solution.iterations.iter().any(|&count| count > 0).then(|| tensor::convergence_chart(solution)),
        ),
    ];
    for (name, chart) in charts.into_iter().filter_map(|(name, chart)| Some((name, chart?))) {
        page.figure(folder, name, &chart.drawing())?;
    }
    tensor::show_surface(page, solution);
    Ok(())
}

impl Report<'_> {
    /// Adds the fields' statistics to `solution`.
    pub fn write(&self, folder: &Path, solution: &mut Solution) -> Result<()> {
        let save_result = |solution: &Solution| {
            save(&folder.join("result.json"), format!("{:#}\n", Value::Object(solution.fields())))
        };
        // The result goes first, so that it survives whatever fails later.
        save_result(solution)?;
        let mut page = Page::new(&self.title);
        summarize(&mut page, solution);
        match &solution.curve {
            Some(own) => curve::write(folder, &mut page, solution, own)?,
            None => write_tensor(folder, &mut page, solution)?,
        }
        self.asides.iter().try_for_each(|aside| aside.show(folder, &mut page))?;
        if let Some(solved) = self.solved {
            let summaries = cell::write(folder, &mut page, solution, solved, self.loadings)?;
            solution.add("fields", summaries);
            save_result(solution)?;
        }
        method::Method::of(&Value::Object(solution.fields())).close(&mut page, self.command);
        save(&folder.join("report.html"), page.finish())
    }
}
