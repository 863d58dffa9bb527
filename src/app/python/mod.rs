//! The native part of the Python package. Options and results cross as JSON, arrays as bytes, and
//! `python/moduli` gives them their Python form.

mod solved;
mod waiting;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Parser;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use serde_json::{Value, json};

use super::caller::Caller;
use super::program::{Program, quoted, run_command};
use crate::Settings;
use crate::homogenize::cell::{Cell, Meshing, Resolution};
use crate::io::formats::axes;
use crate::io::generator::Generator;
use crate::io::import::Import;
use crate::io::raster::{Endian, Raster};
use crate::io::table::Table;
use crate::io::{output, particle_list, phase_file};
use crate::model::material::estimates;
use crate::model::source::{Imported, Source, Step};
use crate::physics::Space;
use crate::solver::Request;
use crate::support::error::{Result, bad_input};
use crate::support::keys;
use crate::support::sync::lock;
use solved::Solved;
use waiting::wait_for;

fn parse(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|cause| bad_input!("an option is not a finite number or plain text ({cause})"))
}

/// A grid or a particle list.
#[pyclass(frozen)]
struct Microstructure(Arc<Imported>);

#[pymethods]
impl Microstructure {
    /// `shape` is x first, and `data` little-endian.
    #[staticmethod]
    fn from_array(
        py: Python,
        data: PyBackedBytes,
        shape: Vec<usize>,
        dtype: &str,
        options: &str,
        phases: &str,
    ) -> PyResult<Self> {
        let (import, sample) = (keys::merged(Import::default(), &parse(options)?)?, dtype.parse()?);
        let phases = phase_file::from_json(&parse(phases)?, "".as_ref())?;
        let mut choice = import.hints()?.choice;
        let prepare = || {
            let stored = Raster::new(&axes::folded(&shape), sample, Endian::Little, data.to_vec())?;
            let volume = axes::unnamed(&shape, false, stored, &mut choice)?;
            import.prepare(choice.settle(volume)?, &phases, "".as_ref())
        };
        Ok(Self(Arc::new(py.detach(prepare)?)))
    }

    #[staticmethod]
    fn from_list(text: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(Source::Particles(particle_list::read(&Table::parse(text))?).into())))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf, options: &str, phases: &str) -> PyResult<Self> {
        let (import, phases) =
            (keys::merged(Import::default(), &parse(options)?)?, phase_file::from_json(&parse(phases)?, "".as_ref())?);
        wait_for(py, String::new(), None, move |_| Ok(Self(Arc::new(import.read(&path, &phases)?))))
    }

    /// The particle list as text, if this is one.
    fn list(&self) -> Option<String> {
        self.0.particles().map(particle_list::write)
    }

    /// The labels as bytes, and JSON that describes them. A particle list needs `grid`.
    fn labels<'py>(&self, py: Python<'py>, grid: Option<usize>) -> PyResult<(Bound<'py, PyByteArray>, String)> {
        let cell = py.detach(|| {
            Cell::new(Arc::clone(&self.0), Resolution { grid, mesh: Some(Meshing::Grid), ..Resolution::default() })
        })?;
        let grid = cell.grid().ok_or_else(|| bad_input!("a particle list needs a grid"))?;
        let ((dtype, _), bytes) = output::label_bytes(grid, 1);
        let phases: Value = self.0.phases.to_string().lines().filter_map(|line| line.split_once(':')).collect();
        let facts = json!({ "dtype": dtype, "shape": grid.shape(), "spacing": grid.spacing(), "length_unit": self.0.length.map(|own| own.to_string()), "phases": phases, "warnings": cell.warnings(), "steps": self.0.steps, "outside_name": self.0.outside, "outside": self.0.outside.map(|label| label.number(1)) });
        Ok((PyByteArray::new(py, &bytes), facts.to_string()))
    }

    fn solve(&self, py: Python, job: &str, progress: Option<Py<PyAny>>) -> PyResult<(String, Solved)> {
        let (job, mut imported) = (parse(job)?, Arc::clone(&self.0));
        if let Some(outside) = job["outside"].as_i64() {
            Arc::make_mut(&mut imported).outside = Some(outside.into());
        }
        if job["steps"].is_array() {
            Arc::make_mut(&mut imported).steps = keys::typed::<Vec<Step>>(&job["steps"])?;
        }
        let (settings, phases) =
            (keys::merged(Settings::default(), &job["settings"])?, phase_file::from_json(&job["phases"], "".as_ref())?);
        let resolution = Resolution {
            grid: keys::typed(&job["grid"])?,
            mesh: keys::typed(&job["mesh"])?,
            accuracy: keys::typed(&job["accuracy"])?,
            refine: keys::typed(&job["refine"])?,
            grains: keys::merged(Default::default(), &job["grains"])?,
        };
        let (true_fraction, keep_displacements) = (keys::typed(&job["dirty_binder"])?, job["fields"] == true);
        wait_for(py, String::new(), progress, move |caller| {
            let (cell, caller): (_, &dyn Caller) = (Cell::new(imported, resolution)?, caller);
            let names = Space { physics: settings.physics, dimension: cell.dimension() }.names();
            let watcher = |progress| caller.watch(names, settings.tolerance, progress);
            let request = Request { settings: &settings, watcher: &watcher, keep_displacements };
            let (mut solution, displacements) = cell.solve(&phases, true_fraction, request)?;
            if job["settings"].get("boundary").is_none() {
                cell.question_boundary(&mut solution);
            }
            Ok((solution.to_json(), Solved { solution, kept: displacements.map(|own| (cell, own)) }))
        })
    }
}

/// The particle list as text, and the summary as JSON.
#[pyfunction]
fn generate(py: Python, options: &str) -> PyResult<(String, String)> {
    let recipe = keys::merged(Generator::default(), &parse(options)?)?.recipe(std::path::Path::new(""))?;
    let (particles, summary) = wait_for(py, String::new(), None, move |_| recipe.generate())?;
    Ok((particle_list::write(&particles), json!(summary).to_string()))
}

#[pyfunction]
fn estimate(phases: &str, fraction: f64, physics: &str) -> PyResult<String> {
    let (physics, phases) = (keys::typed(&physics.into())?, phase_file::from_json(&parse(phases)?, "".as_ref())?);
    Ok(json!(estimates::estimate(physics, &phases, fraction)?.1).to_string())
}

/// Each phase as `--phase` takes it.
#[pyfunction]
fn phase_lines(phases: &str) -> PyResult<Vec<String>> {
    Ok(phase_file::from_json(&parse(phases)?, "".as_ref())?.to_string().lines().map(String::from).collect())
}

/// Runs a command, and returns what it would print, with its warnings. `call` stands for it in a report.
#[pyfunction]
fn command(
    py: Python,
    arguments: Vec<OsString>,
    call: Option<String>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(String, Vec<String>)> {
    let first_part =
        |error: clap::Error| error.to_string().split("\n\nUsage").next().unwrap_or_default().replace("error: ", "");
    let program = Program::try_parse_from(&arguments).map_err(|error| bad_input!("{}", first_part(error)))?;
    wait_for(py, call.unwrap_or_else(|| quoted(&arguments)), progress, move |caller| {
        let answer = program.run(caller)?;
        answer.failure.map_or_else(|| Ok((answer.text, lock(&caller.warnings).clone())), Err)
    })
}

/// The command itself, for a process that does nothing else.
#[pyfunction]
fn main(arguments: Vec<OsString>) -> u8 {
    // SAFETY: such a process has no thread that uses the environment.
    unsafe { run_command(arguments) }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    crate::io::formats::quiet_decoders();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Microstructure>()?;
    module.add_class::<Solved>()?;
    module.add_function(wrap_pyfunction!(generate, module)?)?;
    module.add_function(wrap_pyfunction!(phase_lines, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(estimate, module)?)
}
