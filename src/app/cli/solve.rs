//! `moduli solve`

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};

use super::options::{Elements, HasBoundary, Input};
use super::{Answer, NOT_CONVERGED, size};
use crate::app::caller::Caller;
use crate::app::report::resolution::Resolutions;
use crate::app::report::solve::{Aside, Report, title};
use crate::app::report::text;
use crate::app::study::Spec;
use crate::app::study::size::{Goal, Ladder};
use crate::homogenize::cell::{Cell, Meshing, Resolution};
use crate::homogenize::fields::{Displacements, Loading};
use crate::homogenize::solution::Solution;
use crate::model::grains::options::GrainOptions;
use crate::model::material::Phases;
use crate::model::settings::{Boundary, Settings};
use crate::model::source::Imported;
use crate::physics::Space;
use crate::solver::Request;
use crate::support::error::{Error, Result, require};

/// Find the effective stiffness or conductivity of an image, a volume or a particle list
#[derive(clap::Args)]
#[command(after_help = "Examples:
  moduli solve scan.tif --threshold otsu --phase 0:void,name=pores --phase 1:E=70GPa,nu=0.33 --load exx=0.001 --out run
  moduli solve grains.png --grains 255 --film 0.2 --phase 0:E=0.7,nu=0.49 --phase 255:E=15300,nu=0.32
  moduli solve cell.csv --accuracy 0.01 --phase matrix:E=0.7,nu=0.49 --phase particle:E=15300,nu=0.32
  moduli solve cell.csv --frequency 1e-3:1e9 --phase matrix:K=3650,prony=binder.csv --phase particle:E=15300,nu=0.32
  moduli solve scan.tif --threshold otsu --physics conduction --phase 0:k=1 --phase 1:void

Exit status: 0 solved, 2 bad input, 3 not converged, 1 anything else.")]
pub struct Arguments {
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    /// Write the result, fields, figures, a material card and a report to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The fields' mean strains (exx=0.01) and stresses (sxx=5); components left out are free of stress.
    /// Under conduction, gradients (gx=1) and fluxes (qx=5). May be repeated [default: each unit strain]
    #[arg(long, value_name = "LOAD", requires = "out")]
    load: Vec<String>,
    /// Put a particle list, or the --grains of an image, on N voxels along x; several make a resolution study
    #[arg(long, value_name = "N[,N..]", value_delimiter = ',')]
    grid: Vec<usize>,
    /// Also estimate the error from the image's size, as 'moduli size' does
    #[arg(long, requires = "out")]
    cell_size: bool,
    #[command(flatten)]
    elements: Elements,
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
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        self.settings.check()?;
        require!(
            self.load.is_empty() || self.elements.mesh != Some(Meshing::Conforming),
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
        finest.check(&phases, self.elements.dirty_binder, &self.settings)?;
        let loadings = Loading::listed(&self.load, self.space(&finest))?;
        let name = self.input.path.file_name().unwrap_or_default().to_string_lossy();
        let ladder = self.cell_size.then(|| self.ladder(&name, &imported, &phases)).transpose()?;
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
        }
        let mut solutions = grids
            .into_iter()
            .map(|grid| Ok(self.solve(&cell(grid)?, &phases, false, caller)?.0))
            .collect::<Result<Vec<_>>>()?;
        let (solution, displacements) = self.solve(&finest, &phases, self.out.is_some(), caller)?;
        solutions.push(solution);

        let (mut solution, grids) = self.conclude(&solutions);
        if !self.has_boundary.0 {
            finest.question_boundary(&mut solution);
        }
        let study = grids.as_ref().map_or(String::new(), |own| format!("\nOn each grid\n{}", text::table(&own.rows)));
        let mut report = Report {
            title: title(&solution, name),
            command: Some(caller.line()),
            solved: displacements.as_ref().and_then(|own| finest.grid_of(own).zip(Some(own))),
            loadings: &loadings,
            asides: Vec::from_iter(grids),
        };
        let written = self.out.as_ref().map(|folder| {
            let findings = ladder.map(|own| size::study(&own, &folder.join("size"), caller)).transpose();
            if let Ok(Some(findings)) = &findings {
                solution.add("cell_size", findings.json());
                solution.warnings.extend(findings.doubt());
                report.asides.push(findings.aside());
            }
            report.write(folder, &mut solution)?;
            findings.map(|_| folder.join("report.html"))
        });
        caller.warn_of(&solution.warnings);
        let mut answer: Answer =
            if self.json { Value::Object(solution.fields()).into() } else { (text::render(&solution) + &study).into() };
        answer.status = if solutions.iter().all(|solution| solution.converged) { 0 } else { NOT_CONVERGED };
        match written {
            Some(Ok(page)) => caller.tell(&format!("wrote {}", page.display())),
            written => answer.failure = written.and_then(Result::err),
        }
        Ok(answer)
    }

    /// Parts of a periodic image are not periodic themselves.
    fn ladder(&self, name: &str, whole: &Arc<Imported>, phases: &Phases) -> Result<Ladder> {
        let base = self.elements.spec(self.grid.first().copied(), &self.grains.with_first_film(), &self.settings);
        let base = Spec { phases: phases.clone(), has_boundary: self.settings.boundary != Boundary::Periodic, ..base };
        Ladder::of_image(name, &base, whole, Goal::default().samples).map_err(|error| error.within("--cell-size"))
    }

    fn resolution(&self, grid: Option<usize>) -> Resolution {
        Resolution {
            grid,
            mesh: self.elements.mesh,
            accuracy: self.elements.accuracy,
            refine: self.input.import.refine,
            grains: self.grains.clone(),
        }
    }

    fn space(&self, cell: &Cell) -> Space {
        Space { physics: self.settings.physics, dimension: cell.dimension() }
    }

    fn solve(
        &self,
        cell: &Cell,
        phases: &Phases,
        keep_displacements: bool,
        caller: &dyn Caller,
    ) -> Result<(Solution, Option<Displacements>)> {
        let watcher = |progress| caller.watch(self.space(cell).names(), self.settings.tolerance, progress);
        caller.show("setting up".into());
        let request = Request { settings: &self.settings, watcher: &watcher, keep_displacements };
        let solved = cell.solve(phases, self.elements.dirty_binder, request);
        caller.clear();
        solved
    }

    /// The finest solution with all that the command adds to it, and a resolution study if there is one.
    fn conclude(&self, solutions: &[Solution]) -> (Solution, Option<Aside>) {
        let mut solution = solutions[solutions.len() - 1].clone();
        let mesh = if solution.extras.contains_key("embedded") {
            Meshing::Embedded
        } else {
            self.elements.mesh.unwrap_or_default()
        };
        solution.add("input", json!({ "path": self.input.path.to_string_lossy(), "options": self.input.import, "grid": self.grid, "mesh": mesh, "accuracy": self.elements.accuracy, "grains": self.grains }));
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
            return (solution, None);
        }
        let study = Resolutions(solutions);
        solution.warnings.extend(study.warning());
        let runs: Vec<_> = solutions.iter().map(Solution::fields).collect();
        solution.add(
            "resolution",
            json!({ "settled": study.warning().is_none(), "changes": study.changes(), "runs": runs }),
        );
        let (chart, rows) = (study.chart(), study.rows());
        (solution, Some(Aside { title: "On each grid", name: "resolution", remarks: Vec::new(), chart, rows }))
    }
}
