//! The subcommands: their arguments, and what they print.

mod batch;
mod deform;
mod fit;
mod inspect;
pub mod launcher;
mod machine;
mod options;
mod particles;
mod rubber;
mod size;
mod solve;
mod specimen;

mod paper;
pub mod terminal;

use crate::support::error::{Result, require};
use crate::support::option::Opt;
use crate::support::ranks::Ranks;
use crate::{Answer, Fault, Observer};

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub enum Command {
    Solve(solve::Arguments),
    Fit(fit::Arguments),
    Specimen(specimen::Arguments),
    Deform(deform::Arguments),
    Info(inspect::Info),
    Convert(inspect::Convert),
    Generate(particles::Generate),
    Estimate(particles::Estimate),
    Size(size::Arguments),
    Batch(batch::Arguments),
    Rubber(rubber::Arguments),
    Devices(machine::Devices),
    Bench(machine::Bench),
    Paper(paper::Arguments),
}

/// What a command has to say on standard output, and its exit status.
pub struct Printed {
    pub text: String,
    pub status: u8,
    /// What went wrong once there was an answer, which is still printed.
    pub failure: Option<Fault>,
}

impl From<String> for Printed {
    fn from(text: String) -> Self {
        Self { text, status: 0, failure: None }
    }
}

impl Printed {
    fn of(answer: Answer, as_json: bool) -> Self {
        let status = match answer {
            Answer { failed: 0, unconverged: 0, .. } => 0,
            Answer { failed: 0, .. } => 3,
            _ => 1,
        };
        Self { text: if as_json { format!("{}\n", answer.json) } else { answer.text }, status, failure: None }
    }

    /// With the outcome of writing a report to a folder, if one was asked for.
    fn after_writing(self, written: Option<Result<&std::path::Path>>, observer: &dyn Observer) -> Self {
        if let Some(Ok(folder)) = &written {
            observer.tell(&format!("wrote {}", folder.join("report.html").display()));
        }
        Self { failure: written.and_then(Result::err), ..self }
    }
}

impl Command {
    /// Whether it would do the same long work in every process of a launcher such as `mpirun`.
    pub fn solves(&self) -> bool {
        match self {
            Self::Info(_) | Self::Convert(_) | Self::Generate(_) | Self::Estimate(_) | Self::Devices(_) => false,
            Self::Batch(command) => !command.is_shard(),
            _ => true,
        }
    }

    pub fn run(&self, observer: &dyn Observer, ranks: &Ranks) -> Result<Printed> {
        require!(
            !ranks.is_shared() || matches!(self, Self::Solve(_) | Self::Specimen(_)),
            ["ranks can share only 'moduli solve' and 'moduli specimen'"],
            ["run this without mpirun, or give each process of a study its ", Opt::Shard]
        );
        match self {
            Self::Solve(command) => command.run(observer, ranks),
            Self::Fit(command) => command.run(observer),
            Self::Specimen(command) => command.run(observer, ranks),
            Self::Deform(command) => command.run(observer),
            Self::Info(command) => command.run(observer),
            Self::Convert(command) => command.run(observer),
            Self::Generate(command) => command.run(observer),
            Self::Estimate(command) => command.run(),
            Self::Size(command) => command.run(observer),
            Self::Batch(command) => command.run(observer),
            Self::Rubber(command) => command.run(observer),
            Self::Devices(command) => Ok(command.run(observer)),
            Self::Bench(command) => command.run(observer),
            Self::Paper(command) => command.run(observer),
        }
    }
}
