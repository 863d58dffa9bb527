//! `moduli specimen`

use std::path::PathBuf;

use serde_json::json;

use super::Printed;
use super::options::Input;
use crate::support::error::Result;
use crate::support::ranks::Ranks;
use crate::{Answer, Backend, Element, Observer, Plane, Preconditioner, Settings, Specimen, describe_specimen};

/// Compress or pull a sample between platens, with free sides: its force, stiffness and failure load
#[derive(clap::Args)]
#[command(after_help = "Examples:
  moduli specimen bone.aim --phase 0:void --phase 127:E=10GPa,nu=0.3 --ends bonded --out test
  moduli specimen scan.nii --grey-law E=6850,nu=0.3,from=0,to=1000,power=1.5 --axis y

Exit status: 0 solved, 2 bad input, 3 not converged, 1 anything else.")]
pub struct Arguments {
    #[command(flatten)]
    specimen: Specimen,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    /// Write the result, fields, figures and a report to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Overlay a particle list on N voxels along x
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    solving: Solving,
}

/// The settings that apply to a specimen.
#[derive(clap::Args)]
#[command(next_help_heading = "Solving", about = None, long_about = None)]
struct Solving {
    /// Where the solve runs
    #[arg(long, default_value_t)]
    backend: Backend,
    /// How conjugate gradients are preconditioned
    #[arg(long, default_value_t)]
    preconditioner: Preconditioner,
    /// The relative error allowed in the force
    #[arg(long = "tol", value_name = "ERROR", default_value_t = Settings::default().tolerance, allow_negative_numbers = true)]
    tolerance: f64,
    /// The most iterations
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_iterations)]
    max_iterations: usize,
    /// The finite element
    #[arg(long, default_value_t)]
    element: Element,
    /// What a 2D sample does out of its plane
    #[arg(long, default_value_t)]
    plane: Plane,
    /// The adapter's number in `moduli devices`; without it, the best one
    #[arg(long, value_name = "N")]
    device: Option<usize>,
}

impl Arguments {
    pub fn run(&self, observer: &dyn Observer, ranks: &Ranks) -> Result<Printed> {
        let Solving { backend, preconditioner, tolerance, max_iterations, element, plane, device } = self.solving;
        let (mut job, report) = (self.input.read_shared(ranks)?, self.input.report(observer));
        job.settings =
            Settings { backend, preconditioner, tolerance, max_iterations, element, plane, device, ..job.settings };
        (job.resolution.grid, job.keep_fields) = (self.grid, self.out.is_some());
        if let Some(folder) = &self.out {
            self.specimen.check(job.cell.dimension(), &job.phases, &job.settings).and_then(|_| job.check())?;
            ranks.on_first(|| report.claim_for_specimen(folder, job.space(), Some(ranks.count())))?;
        }
        let mut result = job.test_specimen(&self.specimen, observer)?;
        let input =
            json!({ "path": self.input.path.to_string_lossy(), "options": self.input.import, "grid": self.grid });
        result.json.insert("input".into(), input);
        let written = self.out.as_ref().map(|folder| report.write_specimen(folder, &result).map(|()| folder.as_path()));
        observer.warn_of(&result.messages);
        let unconverged = usize::from(!result.converged);
        let answer = Answer { unconverged, ..Answer::new(describe_specimen(&result), result.json.clone().into()) };
        Ok(Printed::of(answer, self.json).after_writing(written, observer))
    }
}
