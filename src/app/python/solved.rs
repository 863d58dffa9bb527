//! A solution, with the displacements from which any load's fields follow.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::app::report::page::Page;
use crate::app::report::solve::{Report, summarize, title};
use crate::app::report::text;
use crate::homogenize::cell::Cell;
use crate::homogenize::fields::{Displacements, Loading};
use crate::homogenize::solution::Solution;
use crate::model::grid::Grid;
use crate::support::error::{Result, bad_input};

#[pyclass(frozen)]
pub struct Solved {
    pub solution: Solution,
    /// Only if they were asked for.
    pub kept: Option<(Cell, Displacements)>,
}

/// The mean strain and stress, then the displacement, strain, stress, von Mises stress and energy density.
type FieldBytes<'py> = ([Vec<f64>; 2], [Bound<'py, PyByteArray>; 5]);

impl Solved {
    fn solved(&self) -> Result<(&Grid, &Displacements)> {
        let both = self.kept.as_ref().and_then(|(cell, own)| cell.grid_of(own).zip(Some(own)));
        both.ok_or_else(|| bad_input!("this result has no fields; solve on a grid with fields=True"))
    }
}

#[pymethods]
impl Solved {
    fn fields<'py>(&self, py: Python<'py>, load: &str) -> PyResult<FieldBytes<'py>> {
        let ((grid, displacements), loading) =
            (self.solved()?, Loading::parse("load", load, self.solution.cell.space)?);
        let fields = py.detach(|| displacements.fields(grid, &self.solution.matrix(), &loading))?;
        let arrays = [&fields.displacement, &fields.strain, &fields.stress, &fields.von_mises, &fields.energy_density];
        let arrays = arrays.map(|values| PyByteArray::new(py, bytemuck::cast_slice(values)));
        Ok(([fields.mean_strain, fields.mean_stress], arrays))
    }

    /// As the terminal shows it, and as a notebook does.
    fn summaries(&self) -> (String, String) {
        let mut page = Page::new("");
        summarize(&mut page, &self.solution);
        (text::render(&self.solution), page.fragment())
    }

    fn save_report(
        &self,
        py: Python,
        folder: PathBuf,
        heading: Option<String>,
        loads: Vec<String>,
        call: &str,
    ) -> PyResult<()> {
        let solved = if loads.is_empty() { self.solved().ok() } else { Some(self.solved()?) };
        let loadings = Loading::listed(&loads, self.solution.cell.space)?;
        let title = heading.unwrap_or_else(|| title(&self.solution, "a cell"));
        let report = Report { title, command: Some(call), solved, loadings: &loadings, asides: Vec::new() };
        Ok(py.detach(|| report.write(&folder, &mut self.solution.clone()))?)
    }
}
