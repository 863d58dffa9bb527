//! The subcommands: their arguments, and what they print.

mod batch;
mod inspect;
mod machine;
mod options;
mod particles;
mod rubber;
mod size;
mod solve;

use super::caller::Caller;
use crate::support::error::{Error, Result};

/// The exit status of a result that is not converged.
const NOT_CONVERGED: u8 = 3;

#[derive(clap::Subcommand)]
pub enum Command {
    Solve(solve::Arguments),
    Info(inspect::Info),
    Convert(inspect::Convert),
    Generate(particles::Generate),
    Estimate(particles::Estimate),
    Size(size::Arguments),
    Batch(batch::Arguments),
    Rubber(rubber::Arguments),
    Devices(machine::Devices),
    Bench(machine::Bench),
}

/// What a command has to say on standard output, and its exit status.
pub struct Answer {
    pub text: String,
    pub status: u8,
    /// What went wrong once there was an answer, which is still printed.
    pub failure: Option<Error>,
}

impl From<String> for Answer {
    fn from(text: String) -> Self {
        Self { text, status: 0, failure: None }
    }
}

impl From<serde_json::Value> for Answer {
    fn from(value: serde_json::Value) -> Self {
        format!("{value}\n").into()
    }
}

impl Command {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        match self {
            Self::Solve(command) => command.run(caller),
            Self::Info(command) => command.run(caller),
            Self::Convert(command) => command.run(caller),
            Self::Generate(command) => command.run(caller),
            Self::Estimate(command) => command.run(),
            Self::Size(command) => command.run(caller),
            Self::Batch(command) => command.run(caller),
            Self::Rubber(command) => command.run(caller),
            Self::Devices(command) => Ok(command.run(caller)),
            Self::Bench(command) => command.run(caller),
        }
    }
}
