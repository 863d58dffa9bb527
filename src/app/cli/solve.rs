//! `moduli solve`

use crate::model::grains::options::GrainOptions;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};

use super::options::{HasBoundary, Input};
use super::{Answer, NOT_CONVERGED, tell, warn};
use crate::app::report::resolution::Resolutions;
use crate::app::report::{self, text};
use crate::homogenize::cell::{Cell, Meshing, Resolution};
use crate::homogenize::fields::Loading;
use crate::homogenize::solution::Solution;
use crate::io::output::save;
use crate::model::material::Phases;
use crate::model::settings::Settings;
use crate::physics::Space;
use crate::solver::{Progress, Request};
use crate::support::error::{Error, Result, require};

/// Find the effective stiffness or conductivity of an image, a volume or a particle list
#[derive(clap::Args)]
#[command(after_help = "Examples:
  moduli solve grains.png --phase 0:E=0.7,nu=0.49 --phase 255:E=15300,nu=0.32
  moduli solve scan.tif --threshold otsu --phase 0:void --phase 1:E=70,nu=0.33 --load sxx=1 --out run
  moduli solve grains.png --grains 255 --film 0.2 --phase 0:E=0.7,nu=0.49 --phase 255:E=15300,nu=0.32
  moduli solve cell.csv --accuracy 0.01 --phase matrix:E=0.7,nu=0.49 --phase particle:E=15300,nu=0.32
  moduli solve cell.csv --frequency 1e-3:1e9 --phase matrix:K=3650,prony=binder.csv --phase particle:E=15300,nu=0.32
  moduli solve scan.tif --threshold otsu --physics conduction --phase 0:k=1 --phase 1:void

Exit status: 0 solved, 2 bad input, 3 not converged, 1 anything else.")]
pub struct Arguments {
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    /// Write the result, fields, pictures, a material card and a report to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The fields' mean strains (exx=0.01) and stresses (sxx=5); components left out are free of stress.
    /// Under conduction, gradients (gx=1) and fluxes (qx=5). May be repeated [default: each unit strain]
    #[arg(long, value_name = "LOAD", requires = "out")]
    load: Vec<String>,
    /// Put a particle list, or the --grains of an image, on N voxels along x; several make a resolution study
    #[arg(long, value_name = "N[,N..]", value_delimiter = ',')]
    grid: Vec<usize>,
    /// How a particle list becomes elements [default: grid with --grid, else embedded]
    #[arg(long)]
    mesh: Option<Meshing>,
    /// Without --grid, refine the embedded grid until its relative error is below this [default: 0.02]
    #[arg(long, value_name = "ERROR", allow_negative_numbers = true)]
    accuracy: Option<f64>,
    /// The true particle fraction: the fines that the cell lacks go into the matrix, by DEM
    #[arg(long, value_name = "FRACTION")]
    dirty_binder: Option<f64>,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    grains: GrainOptions,
    // Reading the settings takes their values away, so this comes first.
    #[command(flatten)]
    has_boundary: HasBoundary,
    #[command(flatten)]
    settings: Settings,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        self.settings.check()?;
        require!(
            self.load.is_empty() || self.mesh != Some(Meshing::Conforming),
            "fields are found on grids only; leave out --load or --mesh"
        );
        require!(
            self.load.is_empty() || self.settings.frequencies()?.is_none(),
            "fields are not found at a frequency; leave out --load"
        );
        let (imported, phases) = self.input.read()?;
        let mut grids: Vec<Option<usize>> =
            self.grid.iter().copied().map(Some).chain(self.grid.is_empty().then_some(None)).collect();
        grids.sort_unstable();
        grids.dedup();
        let cell = |grid: Option<usize>| Cell::new(Arc::clone(&imported), self.resolution(grid));
        // The finest is checked before any is solved.
        let finest = cell(grids.pop().flatten())?;
        finest.check(&phases, self.dirty_binder, &self.settings)?;
        let loadings = self.loadings(self.space(&finest))?;
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        }
        let mut solutions = grids
            .into_iter()
            .map(|grid| Ok(self.solve(&cell(grid)?, &phases, false)?.0))
            .collect::<Result<Vec<_>>>()?;
        let (solution, displacements) = self.solve(&finest, &phases, self.out.is_some())?;
        solutions.push(solution);

        let (mut solution, study) = self.conclude(&solutions)?;
        if !self.has_boundary.0 {
            finest.question_boundary(&mut solution);
        }
        let written = self.out.as_ref().map(|folder| {
            let title = format!(
                "Effective {} of {}",
                if solution.stiffness.is_empty() { "conductivity" } else { "moduli" },
                self.input.path.file_name().unwrap_or_default().display()
            );
            report::solve::write(
                folder,
                &title,
                &mut solution,
                displacements.as_ref().and_then(|own| finest.grid_of(own).zip(Some(own))),
                &loadings,
            )
        });
        warn(&solution.warnings);
        let mut answer: Answer =
            if self.json { Value::Object(solution.fields()).into() } else { (text::render(&solution) + &study).into() };
        answer.status = if solutions.iter().all(|solution| solution.converged) { 0 } else { NOT_CONVERGED };
        // The result is printed even if the folder could not be filled.
        if let Some(Err(error)) = written {
            answer.status = super::conclude(Err(error));
        } else if let Some(folder) = &self.out {
            tell(format_args!("wrote {}", folder.join("report.html").display()));
        }
        Ok(answer)
    }

    fn resolution(&self, grid: Option<usize>) -> Resolution {
        Resolution {
            grid,
            mesh: self.mesh,
            accuracy: self.accuracy,
            refine: self.input.import.refine,
            grains: self.grains.clone(),
        }
    }

    fn space(&self, cell: &Cell) -> Space {
        Space { physics: self.settings.physics, dimension: cell.dimension() }
    }

    fn loadings(&self, space: Space) -> Result<Vec<Loading>> {
        let name = |index: usize| if self.load.len() == 1 { "load".into() } else { format!("load{}", index + 1) };
        let given = self.load.iter().enumerate().map(|(index, text)| Loading::parse(&name(index), text, space));
        if self.load.is_empty() { Ok(Loading::units(space)) } else { given.collect() }
    }

    fn solve(
        &self,
        cell: &Cell,
        phases: &Phases,
        keep_displacements: bool,
    ) -> Result<(Solution, Option<crate::homogenize::fields::Displacements>)> {
        let names = self.space(cell).names();
        // This draws only on a terminal.
        let bar = ProgressBar::new_spinner().with_style(
            ProgressStyle::with_template("{spinner} {elapsed} {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner()),
        );
        bar.set_message("setting up");
        let watcher = |progress: Progress| {
            let name = names.get(progress.load_case).unwrap_or(&"heat");
            bar.set_message(format!(
                "load case {name}, iteration {}, error {:.0e} of {:.0e}",
                progress.iterations, progress.error, self.settings.tolerance
            ));
            true
        };
        let solved = cell.solve(
            phases,
            self.dirty_binder,
            Request { settings: &self.settings, watcher: &watcher, keep_displacements },
        );
        bar.finish_and_clear();
        solved
    }

    /// The finest solution with all that the command adds to it, and the text of a resolution study.
    fn conclude(&self, solutions: &[Solution]) -> Result<(Solution, String)> {
        let mut solution = solutions[solutions.len() - 1].clone();
        let mesh =
            if solution.extras.contains_key("embedded") { Meshing::Embedded } else { self.mesh.unwrap_or_default() };
        solution.add("input", json!({ "path": self.input.path.to_string_lossy(), "options": self.input.import, "grid": self.grid, "mesh": mesh, "accuracy": self.accuracy, "grains": self.grains }));
        if let Some(open) = solutions.iter().rfind(|solution| !solution.converged) {
            let fix = if open.iterations.iter().any(|&count| count >= self.settings.max_iterations) {
                "raise --max-iterations"
            } else {
                "rounding allows no better, so raise --tol"
            };
            solution.warnings.push(format!(
                "not converged: the error may be {:.1e}, above {:.1e}; {fix}",
                open.error_estimate, self.settings.tolerance
            ));
        }
        if solutions.len() == 1 {
            return Ok((solution, String::new()));
        }
        let study = Resolutions(solutions);
        solution.warnings.extend(study.warning());
        let runs: Vec<_> = solutions.iter().map(Solution::fields).collect();
        solution.add(
            "resolution",
            json!({ "settled": study.warning().is_none(), "changes": study.changes(), "runs": runs }),
        );
        self.out
            .as_deref()
            .map_or(Ok(()), |folder: &Path| save(&folder.join("resolution.svg"), study.chart().svg()))?;
        Ok((solution, format!("\nOn each grid\n{}", text::table(&study.rows()))))
    }
}
