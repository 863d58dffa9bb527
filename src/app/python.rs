//! The native part of the Python package. Options and results cross as JSON, arrays as bytes, and
//! `python/moduli` gives them their Python form.

use crate::io::formats::axes;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use serde_json::{Value, json};

use crate::Settings;
use crate::homogenize::cell::{Cell, Meshing, Resolution};
use crate::homogenize::fields::{Displacements, Loading};
use crate::io::generator::Generator;
use crate::io::import::Import;
use crate::io::raster::{Endian, Raster};
use crate::io::table::Table;
use crate::io::{output, particle_list, phase_file};
use crate::model::material::estimates;
use crate::model::source::{Imported, Source};
use crate::solver::Request;
use crate::support::error::{Error, Result, bad_input};
use crate::support::keys;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => PyValueError::new_err(message),
            Error::TooLarge(message) => PyMemoryError::new_err(message),
            Error::Output(message) => PyOSError::new_err(message),
            Error::Device(message) | Error::Numerical(message) => PyRuntimeError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

fn parse(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|cause| bad_input!("an option is not a finite number or plain text ({cause})"))
}

/// Runs `work` without the GIL. A signal returns at once, and clears the flag that `work` may watch.
fn interruptible<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&AtomicBool) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (going, (sender, receiver)) = (Arc::new(AtomicBool::new(true)), std::sync::mpsc::channel());
    let flag = Arc::clone(&going);
    std::thread::spawn(move || sender.send(work(&flag)));
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(outcome) => return Ok(outcome?),
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| going.store(false, Ordering::Relaxed))?;
                }
                Err(_) => return Err(PyRuntimeError::new_err("the solver stopped unexpectedly")),
            }
        }
    })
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
        interruptible(py, move |_| Ok(Self(Arc::new(import.read(&path, &phases)?))))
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
        let facts = json!({ "dtype": dtype, "shape": grid.shape(), "spacing": grid.spacing(), "phases": phases, "warnings": cell.warnings(), "steps": self.0.steps, "outside_name": self.0.outside, "outside": self.0.outside.map(|label| label.number(1)) });
        Ok((PyByteArray::new(py, &bytes), facts.to_string()))
    }

    fn solve(&self, py: Python, job: &str) -> PyResult<(String, Option<Solved>)> {
        let (job, mut imported) = (parse(job)?, Arc::clone(&self.0));
        if let Some(outside) = job["outside"].as_i64() {
            Arc::make_mut(&mut imported).outside = Some(outside.into());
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
        interruptible(py, move |going| {
            let cell = Cell::new(imported, resolution)?;
            let request =
                Request { settings: &settings, watcher: &|_| going.load(Ordering::Relaxed), keep_displacements };
            let (mut solution, displacements) = cell.solve(&phases, true_fraction, request)?;
            if job["settings"].get("boundary").is_none() {
                cell.question_boundary(&mut solution);
            }
            Ok((
                solution.to_json(),
                displacements.map(|displacements| Solved { cell, displacements, stiffness: solution.matrix() }),
            ))
        })
    }
}

/// The displacements of a solve, from which any load's fields follow.
#[pyclass(frozen)]
struct Solved {
    cell: Cell,
    displacements: Displacements,
    stiffness: nalgebra::DMatrix<f64>,
}

/// The mean strain and stress, then the displacement, strain, stress, von Mises stress and energy density.
type FieldBytes<'py> = ([Vec<f64>; 2], [Bound<'py, PyByteArray>; 5]);

#[pymethods]
impl Solved {
    fn fields<'py>(&self, py: Python<'py>, load: &str) -> PyResult<FieldBytes<'py>> {
        let grid =
            self.cell.grid_of(&self.displacements).ok_or_else(|| bad_input!("fields are found on grids only"))?;
        let fields = py.detach(|| {
            self.displacements.fields(
                grid,
                &self.stiffness,
                &Loading::parse("load", load, self.displacements.materials().space)?,
            )
        })?;
        let arrays = [&fields.displacement, &fields.strain, &fields.stress, &fields.von_mises, &fields.energy_density];
        let arrays = arrays.map(|values| PyByteArray::new(py, bytemuck::cast_slice(values)));
        Ok(([fields.mean_strain, fields.mean_stress], arrays))
    }
}

/// The particle list as text, and the summary as JSON.
#[pyfunction]
fn generate(py: Python, options: &str) -> PyResult<(String, String)> {
    let recipe = keys::merged(Generator::default(), &parse(options)?)?.recipe(std::path::Path::new(""))?;
    let (particles, summary) = interruptible(py, move |_| recipe.generate())?;
    Ok((particle_list::write(&particles), json!(summary).to_string()))
}

#[pyfunction]
fn estimate(phases: &str, fraction: f64, physics: &str) -> PyResult<String> {
    let (physics, phases) = (keys::typed(&physics.into())?, phase_file::from_json(&parse(phases)?, "".as_ref())?);
    Ok(json!(estimates::estimate(physics, &phases, fraction)?.1).to_string())
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    crate::io::formats::quiet_decoders();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Microstructure>()?;
    module.add_class::<Solved>()?;
    module.add_function(wrap_pyfunction!(generate, module)?)?;
    module.add_function(wrap_pyfunction!(estimate, module)?)
}
