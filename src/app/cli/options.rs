//! Options that several commands share.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::io::{phase_file, spectrum};
use crate::support::error::Result;
use crate::support::ranks::Ranks;
use crate::{
    Cell, GrainOptions, Import, Interfaces, Job, Meshing, Observer, Phases, Report, Resolution, Settings, Solution,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Phases")]
pub struct PhaseOptions {
    /// Once per label: `255:E=15.3GPa,nu=0.32,name=HMX`, `1:K=2,G=1`, `0:void` or `2:rigid`; for conduction, `1:k=0.2`
    ///
    /// A label may also be `#rrggbb`, `LOW..HIGH` or `default`, and in a particle list `matrix` or `particle`. Moduli are all
    /// bare or all have a unit. Crystals take `C11=..,C12=..,C44=..` or `k1=..,k2=..,k3=..`, and `phi1=..,Phi=..,phi2=..`.
    /// `axes=particle` or `axes=random` turns them with each particle of a list.
    /// A modulus or ratio may have an uncertainty, as in `E=0.7+-0.1`. `rho=..` in kg/m3 adds wave speeds,
    /// `alpha=..` thermal expansion, and `K=..,prony=FILE` or `K=..,measured=FILE` is viscoelastic.
    /// For `deform`, a phase yields with `yield=..`, and hardens with `hardening=..`, `kinematic=..` or `flow=FILE`.
    #[arg(long, value_name = "LABEL:PROPERTIES", allow_hyphen_values = true)]
    phase: Vec<String>,
    /// A file of phases: a table with a `label` column, JSON, or lines as for --phase, which overrides it
    #[arg(long, value_name = "FILE")]
    phases: Option<PathBuf>,
}

impl PhaseOptions {
    pub fn read(&self) -> Result<Phases> {
        let given = spectrum::load(Phases::from_lines(&self.phase)?, "".as_ref())?;
        Ok(given.or(&self.phases.as_deref().map(phase_file::read).transpose()?.unwrap_or_default()))
    }
}

#[derive(clap::Args)]
pub struct Input {
    /// An image, a volume, a folder of slices or a particle list
    #[arg(value_name = "INPUT")]
    pub path: PathBuf,
    #[command(flatten)]
    pub phases: PhaseOptions,
    #[command(flatten)]
    pub import: Import,
}

impl Input {
    /// The cell and its phases, as a job with the default settings.
    pub fn read(&self) -> Result<Job> {
        self.read_shared(&Ranks::default())
    }

    pub fn read_shared(&self, ranks: &Ranks) -> Result<Job> {
        let phases = self.phases.read()?;
        let mut job = Job::new(Cell::import_shared(&self.path, &self.import, &phases, ranks)?, phases);
        job.resolution.refine = self.import.refine;
        Ok(job)
    }

    pub fn report(&self, observer: &dyn Observer) -> Report {
        let subject = Some(self.path.file_name().unwrap_or_default().to_string_lossy().into());
        Report {
            subject,
            call: observer.call().map(String::from),
            inputs: vec![self.path.clone()],
            ..Report::default()
        }
    }
}

#[derive(clap::Args)]
pub struct Elements {
    /// How a particle list becomes elements [default: grid with --grid, else embedded]
    #[arg(long)]
    pub mesh: Option<Meshing>,
    /// Without --grid, refine the embedded grid until its relative error is below this [default: 0.02]
    #[arg(long, value_name = "ERROR", allow_negative_numbers = true)]
    pub accuracy: Option<f64>,
    /// The true particle fraction: the fines that the cell lacks stiffen the matrix, by the differential effective medium estimate
    #[arg(long, value_name = "FRACTION")]
    pub dirty_binder: Option<f64>,
    #[command(flatten)]
    pub interfaces: Interfaces,
}

impl Elements {
    /// What a result says of the command's input.
    pub fn facts(&self, input: &Input, grids: &[usize], grains: &GrainOptions, solution: &Solution) -> Value {
        let mesh =
            if solution.extras.contains_key("embedded") { Meshing::Embedded } else { self.mesh.unwrap_or_default() };
        json!({
            "path": input.path.to_string_lossy(),
            "options": input.import,
            "grid": grids,
            "mesh": mesh,
            "accuracy": self.accuracy,
            "grains": grains,
            "interfaces": self.interfaces,
        })
    }

    /// Gives a job the options that `solve` and `size` share.
    pub fn apply(&self, job: Job, grains: &GrainOptions, named: &Named, settings: &Settings) -> Job {
        let Self { mesh, accuracy, dirty_binder, interfaces: ref given } = *self;
        let resolution =
            Resolution { mesh, accuracy, grains: grains.clone(), interfaces: given.clone(), ..job.resolution };
        Job {
            resolution,
            dirty_binder,
            settings: settings.clone(),
            known_periodic: named.boundary,
            strict_tolerance: named.tolerance,
            ..job
        }
    }
}

/// Whether the command line names these settings, which [`crate::Settings`] cannot tell.
pub struct Named {
    pub boundary: bool,
    tolerance: bool,
}

impl clap::FromArgMatches for Named {
    fn from_arg_matches(matches: &clap::ArgMatches) -> std::result::Result<Self, clap::Error> {
        let is_named = |setting| matches.value_source(setting) == Some(clap::parser::ValueSource::CommandLine);
        Ok(Self { boundary: is_named("boundary"), tolerance: is_named("tolerance") })
    }

    fn update_from_arg_matches(&mut self, matches: &clap::ArgMatches) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

impl clap::Args for Named {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}
