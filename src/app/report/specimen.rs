//! The text and the folder of a test between platens.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::contents::field_names;
use super::method::Method;
use super::opening::{ErrorEstimate, Opening, solver_estimate};
use super::page::Page;
use super::solve::Report;
use super::{Rows, cell, optional, percent, row, significant, text};
use crate::homogenize::fields::Loading;
use crate::homogenize::specimen::SpecimenResult;
use crate::io::out_folder::{claim, save};
use crate::model::grid::describe_shape;
use crate::physics::Space;
use crate::support::error::Result;
use crate::support::message::phrase;
use crate::support::option::Opt;

fn word(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A number of the result, with its unit if that is known.
fn stated(result: &SpecimenResult, key: &str) -> String {
    let unit = match key {
        "apparent_modulus" => result.cell.unit().unwrap_or_default(),
        "failure_load" => word(&result.json["units"]["force"]),
        _ => word(&result.json["units"][key]),
    };
    format!("{} {unit}", optional(result.json[key].as_f64(), 4)).trim_end().into()
}

pub fn island_line(islands: &Value) -> Option<String> {
    let share = islands["share"].as_f64().filter(|&share| share > 0.0)?;
    Some(format!("Passed over {} islands that carry no load, with {} of the solid", islands["count"], percent(share)))
}

fn lines(result: &SpecimenResult) -> Vec<String> {
    let (cell, facts) = (&result.cell, &result.json);
    let (test, islands) = (&facts["specimen"], &facts["islands"]);
    let plane = cell.plane().map_or(String::new(), |plane| format!(", plane {plane}, per unit of thickness"));
    let mut lines = vec![
        format!(
            "{}{plane}, {} elements, between {} platens along {}",
            describe_shape(&cell.shape),
            cell.settings.element,
            word(&test["ends"]),
            word(&test["axis"])
        ),
        format!(
            "{} on {}: error {:.1e} after {} iterations",
            if result.converged { "Converged" } else { "NOT CONVERGED" },
            facts["adapter"].as_str().unwrap_or(word(&facts["backend"])),
            facts["error_estimate"].as_f64().unwrap_or(1.0),
            facts["iterations"][0]
        ),
    ];
    lines.extend(text::step_lines(&facts["preparation"]));
    lines.extend(facts.get("overlay").map(text::overlay_line));
    lines.extend(island_line(islands));
    lines.extend(
        facts["units"].is_null().then(|| {
            "Forces are in the unit of the moduli times that of the spacing, squared; MPa and mm give N".into()
        }),
    );
    lines
}

fn rows(result: &SpecimenResult) -> Rows {
    let test = &result.json["specimen"];
    let [strain, critical, share] =
        ["strain", "critical_strain", "critical_volume"].map(|name| test[name].as_f64().unwrap_or(0.0));
    let named = [
        (format!("force at a strain of {strain}"), "force"),
        ("stiffness".into(), "axial_stiffness"),
        ("apparent modulus".into(), "apparent_modulus"),
        (format!("failure load, with {}% of the solid past {critical}", significant(100.0 * share, 2)), "failure_load"),
        ("length".into(), "length"),
        ("cross-section, with its pores".into(), "area"),
    ];
    std::iter::once(row("quantity", ["value"]))
        .chain(named.map(|(name, key)| row(name, [stated(result, key)])))
        .collect()
}

/// The result as `moduli specimen` prints it.
pub fn describe_specimen(result: &SpecimenResult) -> String {
    format!("{}\n\n{}", lines(result).join("\n"), text::table(&rows(result)))
}

impl Report {
    /// `writers` are the ranks that write fields, if there are any.
    pub(crate) fn claim_for_specimen(&self, folder: &Path, space: Space, writers: Option<usize>) -> Result<()> {
        let loadings = [Loading::parse("test", "exx=1", space)?];
        let fields = writers.into_iter().flat_map(|ranks| field_names(space, &loadings, ranks));
        claim(folder, ["result.json", "report.html"].map(PathBuf::from).into_iter().chain(fields), &self.inputs)
    }

    /// As [`Report::write`], for a specimen. It takes no `loads`: the fields are the test's.
    pub fn write_specimen(&self, folder: impl AsRef<Path>, result: &SpecimenResult) -> Result<()> {
        let Some(kept) = result.kept.as_ref().filter(|kept| kept.ranks().is_shared()) else {
            return self.write_specimen_page(folder.as_ref(), result);
        };
        kept.ranks().on_first(|| self.write_specimen_page(folder.as_ref(), result))?;
        cell::write_pieces(folder.as_ref(), kept, std::slice::from_ref(&result.loading), &|_| result.fields())
    }

    fn write_specimen_page(&self, folder: &Path, result: &SpecimenResult) -> Result<()> {
        let mut facts = json!(result.json);
        self.claim_for_specimen(folder, result.cell.space, result.kept.as_ref().map(|kept| kept.ranks().count()))?;
        save(&folder.join("result.json"), format!("{facts:#}\n"))?;
        let subject = self.subject.as_deref().unwrap_or("a sample");
        let mut page = Page::new(&self.title.clone().unwrap_or_else(|| format!("Test of {subject} between platens")));
        let solver = ErrorEstimate {
            remark: if result.converged { "In the force" } else { "NOT CONVERGED" }.into(),
            ..solver_estimate(&facts)
        };
        let voxels = ErrorEstimate::new(
            None,
            phrase!["The voxels are taken as the geometry. ", Opt::Refine.is(2), " tests the elements"],
        );
        let opening = Opening {
            answer: format!(
                "Stiffness {}; failure load {}",
                stated(result, "axial_stiffness"),
                stated(result, "failure_load")
            ),
            meaning: "They are this sample's, with its free sides. The material at large is stiffer.".into(),
            errors: vec![("Solver", solver), ("Discretization", voxels)],
            warnings: result.warnings.clone(),
        };
        opening.show(&mut page, result.wording);
        page.heading("The result");
        page.paragraph(&(lines(result).join(". ") + "."));
        page.table(&rows(result));
        page.subheading("Phases");
        page.table(&text::phase_rows(&result.cell));
        if let Some(kept) = &result.kept {
            let loadings = std::slice::from_ref(&result.loading);
            facts["fields"] =
                cell::write(folder, &mut page, (&result.cell, kept), loadings, &|_| result.fields())?.into();
            save(&folder.join("result.json"), format!("{facts:#}\n"))?;
        }
        Method::of(&facts).close(&mut page, self.call.as_deref());
        save(&folder.join("report.html"), page.finish())
    }
}
