//! `moduli solve`

use std::path::PathBuf;

use super::Printed;
use super::options::{Elements, Input, Named};
use crate::app::report::contents::Contents;
use crate::support::error::{Result, require};
use crate::support::option::Opt;
use crate::support::ranks::Ranks;
use crate::{Answer, Goal, GrainOptions, Job, Observer, Report, Settings, SizeStudy, describe_solution};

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
    named: Named,
    #[command(flatten)]
    settings: Settings,
}

impl Arguments {
    pub fn run(&self, observer: &dyn Observer, ranks: &Ranks) -> Result<Printed> {
        self.settings.check()?;
        require!(
            !self.cell_size || !ranks.is_shared(),
            ["ranks cannot share ", Opt::CellSize],
            ["run it without mpirun"]
        );
        let mut job = self.elements.apply(self.input.read_shared(ranks)?, &self.grains, &self.named, &self.settings);
        (job.resolution.grid, job.keep_fields) = (self.grid.iter().copied().max(), self.out.is_some());
        let mut report = Report { loads: self.load.clone(), ..self.input.report(observer) };
        let name = report.subject.clone().unwrap_or_default();
        report.check(&job)?;
        let size = self.cell_size.then(|| size_study(&job, &name)).transpose()?;
        if let Some(folder) = &self.out {
            // A job that is refused leaves no folder, and a folder that cannot be made costs no solve.
            job.check()?;
            let asides = [("resolution", self.grid.len() > 1), ("size", self.cell_size)];
            let asides = Vec::from_iter(asides.into_iter().filter_map(|(name, is_shown)| is_shown.then_some(name)));
            ranks.on_first(|| report.claim(folder, &Contents { asides, ..Contents::of_job(&job)? }))?;
        }
        let mut solution =
            if self.grid.len() > 1 { job.solve_on_grids(&self.grid, observer) } else { job.solve_with(observer) }?;
        solution.add("input", self.elements.facts(&self.input, &self.grid, &self.grains, &solution));
        let written = self.out.as_ref().map(|folder| {
            let sized =
                size.map_or(Ok(()), |size| size.add_to(&mut solution, &mut report, folder.join("size"), observer));
            report.write(folder, &mut solution).and(sized).map(|()| folder.as_path())
        });
        observer.warn_of(solution.messages());
        let unconverged = solution.grids.iter().chain([&solution]).filter(|solution| !solution.converged).count();
        let answer = Answer { unconverged, ..Answer::new(describe_solution(&solution), solution.json().into()) };
        Ok(Printed::of(answer, self.json).after_writing(written, observer))
    }
}

/// Parts of a periodic image are not periodic themselves, and only the first film's result counts.
fn size_study(job: &Job, name: &str) -> Result<SizeStudy> {
    let mut parts = Job { known_periodic: false, ..job.clone() };
    parts.resolution.grains = job.resolution.grains.with_first_film();
    SizeStudy::of_image(&parts, name, Goal::default()).map_err(|error| error.within("--cell-size"))
}
