//! The folder that `solve --out` fills: the result, the fields, figures and a page.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::contents::Contents;
use super::figure::chart::Chart;
use super::page::Page;
use super::resolution::Resolutions;
use super::{Rows, cell, curve, derived, export, grains, method, opening, tensor, text};
use crate::app::library::Job;
use crate::homogenize::fields::Loading;
use crate::homogenize::resolution::Meshing;
use crate::homogenize::solution::Solution;
use crate::io::out_folder::{claim, save};
use crate::support::error::{Result, require};
use crate::support::option::Opt;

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

/// The folder of a solution: `report.html`, `result.json`, figures and material cards. If the solve kept its fields,
/// those are there too, with their pictures.
#[derive(Default)]
#[non_exhaustive]
pub struct Report {
    /// The heading of the page. Without it, the page is named after its `subject`.
    pub title: Option<String>,
    /// What the cell is called, such as its file's name.
    pub subject: Option<String>,
    /// What repeats the run, to be quoted.
    pub call: Option<String>,
    /// The loads whose fields are shown, as [`Solution::fields`] takes them. Without any, each unit strain's are.
    pub loads: Vec<String>,
    /// The files that the job was read from. They are not written over, even if an earlier run wrote them.
    pub inputs: Vec<PathBuf>,
    pub(crate) asides: Vec<Aside>,
}

/// The answer with its error bars, and its tables.
pub fn summarize(page: &mut Page, solution: &Solution) {
    opening::of_solution(solution).show(page, solution.wording);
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
    if solution.cell.space.unknowns() == 3 {
        save(&folder.join("material-orthotropic.inp"), export::orthotropic_card(solution))?;
    }
    save(&folder.join("tensors.json"), format!("{:#}\n", export::conventions(solution)))?;
    let charts = [
        ("film", grains::film_chart(solution)),
        ("sensitivities", derived::sensitivity_chart(solution, text::quantity(solution).1)),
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

impl Report {
    /// Checks the loads against a job, so that a slip in one does not cost a solve.
    pub fn check(&self, job: &Job) -> Result<()> {
        if !self.loads.is_empty() {
            require!(
                job.resolution.mesh != Some(Meshing::Conforming),
                ["fields are found on grids only"],
                ["leave out ", Opt::Load, " or ", Opt::Mesh]
            );
            require!(
                job.settings.frequencies()?.is_none(),
                ["fields are not found at a frequency"],
                ["leave out ", Opt::Load]
            );
        }
        Loading::listed(&self.loads, job.space()).map(drop)
    }

    pub(crate) fn claim(&self, folder: &Path, contents: &Contents) -> Result<()> {
        let tables = contents.tables.iter().flat_map(|table| &table.files);
        let inputs: Vec<PathBuf> = self.inputs.iter().chain(tables).cloned().collect();
        claim(folder, contents.names(&contents.loadings(&self.loads)?), &inputs)
    }

    fn title(&self, solution: &Solution) -> String {
        let property = if solution.stiffness.is_empty() { "conductivity" } else { "moduli" };
        let subject = self.subject.as_deref().unwrap_or("a cell");
        self.title.clone().unwrap_or_else(|| format!("Effective {property} of {subject}"))
    }

    /// Writes the folder, unless that would replace a file which no run wrote. The statistics of the fields join the
    /// JSON of `solution`.
    pub fn write(&self, folder: impl AsRef<Path>, solution: &mut Solution) -> Result<()> {
        let (folder, mut loadings) = (folder.as_ref(), Contents::of_solution(solution).loadings(&self.loads)?);
        let is_carried = |loading: &Loading| loading.strain(solution.cell.space, &solution.matrix()).is_ok();
        loadings.retain(|loading| !self.loads.is_empty() || is_carried(loading));
        if !self.loads.is_empty() {
            solution.kept()?;
        }
        let Some(kept) = solution.kept.clone().filter(|kept| kept.ranks().is_shared()) else {
            return self.write_page(folder, solution, &loadings);
        };
        kept.ranks().on_first(|| self.write_page(folder, solution, &loadings))?;
        cell::write_pieces(folder, &kept, &loadings, &|loading| kept.fields(&solution.matrix(), loading))
    }

    fn write_page(&self, folder: &Path, solution: &mut Solution, loadings: &[Loading]) -> Result<()> {
        self.claim(folder, &Contents::of_solution(solution))?;
        let save_result =
            |solution: &Solution| save(&folder.join("result.json"), format!("{:#}\n", Value::Object(solution.json())));
        // The result goes first, so that it survives whatever fails later.
        save_result(solution)?;
        let mut page = Page::new(&self.title(solution));
        summarize(&mut page, solution);
        match &solution.curve {
            Some(master) => curve::write(folder, &mut page, solution, master)?,
            None => write_tensor(folder, &mut page, solution)?,
        }
        if !solution.grids.is_empty() {
            let grids = Resolutions(&solution.grids);
            Aside {
                title: "On each grid",
                name: "resolution",
                remarks: Vec::new(),
                chart: grids.chart(),
                rows: grids.rows(),
            }
            .show(folder, &mut page)?;
        }
        self.asides.iter().try_for_each(|aside| aside.show(folder, &mut page))?;
        if let Some(kept) = &solution.kept {
            let fields = |loading: &Loading| kept.fields(&solution.matrix(), loading);
            let summaries = cell::write(folder, &mut page, (&solution.cell, kept), loadings, &fields)?;
            solution.add("fields", summaries);
            save_result(solution)?;
        }
        method::Method::of(&Value::Object(solution.json())).close(&mut page, self.call.as_deref());
        save(&folder.join("report.html"), page.finish())
    }
}
