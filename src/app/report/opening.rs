//! What a report opens with: the answer, its error bars and the warnings.

use serde_json::Value;

use super::page::Page;
use super::text::{quantity, with_bar};
use super::{row, significant};
use crate::homogenize::solution::Solution;
use crate::model::settings::Plane;

/// A relative error below this is rounding.
const NEGLIGIBLE: f64 = 1e-12;

/// One source of error: its relative size if that is known, and a remark.
pub struct Bar(pub Option<f64>, pub String);

pub struct Opening {
    pub answer: String,
    /// What the answer is, and what its bar holds.
    pub meaning: String,
    /// Of the solver, the discretization and the cell's size.
    pub bars: [Bar; 3],
    pub warnings: Vec<String>,
}

pub fn percent(share: f64) -> String {
    format!("{}%", if share.abs() < NEGLIGIBLE { "0".into() } else { significant(100.0 * share, 2) })
}

/// Such as `E = 39.8 ± 0.7 MPa`.
pub fn equation(symbol: &str, value: f64, error: Option<f64>, unit: Option<&str>) -> String {
    let number = error.map_or_else(|| significant(value, 4), |error| with_bar(value, error));
    format!("{symbol} = {number} {}", unit.unwrap_or_default()).trim_end().into()
}

impl Opening {
    pub fn show(&self, page: &mut Page) {
        page.answer(&self.answer);
        page.paragraph(&self.meaning);
        let line = |(source, Bar(size, remark)): (&str, &Bar)| {
            row(source, [size.map_or("unknown".into(), |size| format!("\u{b1} {}", percent(size))), remark.clone()])
        };
        let lines = ["Solver", "Discretization", "Cell size"].into_iter().zip(&self.bars).map(line);
        page.prose_table(&std::iter::once(row("Error from", ["Size", ""])).chain(lines).collect());
        if !self.warnings.is_empty() {
            page.subheading("Warnings");
        }
        self.warnings.iter().for_each(|warning| page.warning(warning));
    }
}

/// From a result's JSON.
pub fn solver_bar(result: &Value) -> Bar {
    let remark = match result["converged"] == true {
        true => "In the tensor's worst direction",
        false => "NOT CONVERGED",
    };
    Bar(result["error_estimate"].as_f64(), remark.into())
}

/// Likewise. Of a master curve it is the widest.
pub fn discretization_bar(result: &Value) -> Bar {
    let along_curve = result["curve"]["discretization_error"].as_array().into_iter().flatten();
    let error = along_curve.chain([&result["discretization_error"]]).filter_map(Value::as_f64).reduce(f64::max);
    let (size, remark) = match () {
        () if result["grains"].is_object() => (error, "Of the grid and the image's voxels. The film is taken as given"),
        () if error.is_some() => (error, "The distance from the true surfaces' tensor"),
        () if result["mesh"].is_object() => {
            (result["mesh"]["change_from_coarser"].as_f64(), "The change from triangles twice as large")
        }
        () if result["resolution"].is_object() => {
            (None, "See the grids below. For the true surfaces, and a bar, use --mesh embedded")
        }
        () if result["overlay"].is_object() => (None, "This is the grid's answer. --mesh embedded gives a bar"),
        () => (None, "The voxels are taken as the geometry. --refine 2 tests the elements, and --grains gives a bar"),
    };
    Bar(size, remark.into())
}

fn answer(solution: &Solution, size_error: Option<f64>, grid_error: Option<f64>) -> (String, String) {
    let ((name, symbol), unit) = (quantity(solution), solution.cell.unit());
    let known: Vec<f64> = [grid_error, size_error].into_iter().flatten().collect();
    let error = (!known.is_empty()).then(|| solution.error_estimate + known.iter().sum::<f64>());
    let converted = solution.cell.plane() == Some(Plane::Strain) && !solution.stiffness.is_empty();
    let averaged =
        format!("averaged over the axes{}", if converted { " and converted from plane strain to 3D" } else { "" });
    let held = if error.is_some() { " The bar adds up the errors that are known." } else { "" };
    if let Some(curve) = solution.curve.as_ref().filter(|curve| !curve.moduli.is_empty()) {
        if let Some(secant) = &curve.secant {
            let misfit = curve.fit.as_ref().map_or(0.0, |fit| fit.young.misfit);
            let meaning = format!(
                "The secant modulus at {}/s and a strain of {}, {averaged}.{held}",
                secant.strain_rate, secant.strain
            );
            return (equation(symbol, secant.young, error.map(|own| own + misfit), unit), meaning);
        }
        let mut ends = vec![0, curve.points.len() - 1];
        ends.dedup();
        let at = |end: usize| {
            let (young, hertz) = (curve.moduli[end].young, significant(curve.points[end].frequency, 3));
            let error = error.map(|own| own * young.re.hypot(young.im) / young.re);
            format!("{} at {hertz} Hz", equation("E\u{2032}", young.re, error, unit))
        };
        return (
            ends.into_iter().map(at).collect::<Vec<_>>().join("; "),
            format!("The storage modulus, {averaged}.{held}"),
        );
    }
    let Some(value) = solution.headline() else {
        let loaded = solution.constants.young.iter().filter_map(|(axis, young)| Some((axis, (*young)?)));
        let along: Vec<String> =
            loaded.map(|(axis, young)| equation(&format!("E along {axis}"), young, error, unit)).collect();
        let meaning = "The cell carries no load in some direction, so it has no mean modulus.";
        return (if along.is_empty() { "No modulus along any axis".into() } else { along.join("; ") }, meaning.into());
    };
    let poisson = solution.poisson.map_or(String::new(), |own| format!("; Poisson's ratio is {own:.3}"));
    (equation(symbol, value, error, unit), format!("{name}, {averaged}{poisson}.{held}"))
}

pub fn of_solution(solution: &Solution) -> Opening {
    let result = Value::Object(solution.fields());
    let size = result["cell_size"]["error"].as_f64();
    let is_image =
        !["embedded", "overlay", "mesh"].iter().any(|key| result[key].is_object()) || result["grains"].is_object();
    let remark = match size {
        Some(_) => "How far a cell of this size may lie from the material at large, 19 times in 20",
        None if result["cell_size"].is_object() => "The cell's parts give no estimate; see the warning",
        None if is_image => "This is the answer for this one cell. --cell-size estimates it from the cell's parts",
        None => "This is the answer for this one cell. 'moduli size' estimates it from the cell's generator",
    };
    let bars = [solver_bar(&result), discretization_bar(&result), Bar(size, remark.into())];
    let (answer, meaning) = answer(solution, size, bars[1].0);
    Opening { answer, meaning, bars, warnings: solution.warnings.clone() }
}
