//! Argument parsing and printing. This is the `moduli` command's own; it is no part of the library's interface.

#![allow(missing_docs)]

mod batch;
mod inspect;
mod machine;
mod options;
mod particles;
mod rubber;
mod solve;

use std::io::Write;

pub use crate::app::report::{Rows, chart, optional, page, row};
pub use crate::app::study::summary::Sample;
pub use crate::io::output::save;
use crate::support::error::{Error, Result};
pub use crate::support::memory::return_freed_promptly;

/// The exit status of a result that is not converged.
const NOT_CONVERGED: u8 = 3;

#[derive(clap::Subcommand)]
pub enum Command {
    Solve(solve::Arguments),
    Info(inspect::Info),
    Convert(inspect::Convert),
    Generate(particles::Generate),
    Estimate(particles::Estimate),
    Batch(batch::Arguments),
    Rubber(rubber::Arguments),
    Devices(machine::Devices),
    Bench(machine::Bench),
}

/// What a command has to say on standard output, and its exit status.
pub struct Answer {
    pub text: String,
    pub status: u8,
}

impl From<String> for Answer {
    fn from(text: String) -> Self {
        Self { text, status: 0 }
    }
}

impl From<serde_json::Value> for Answer {
    fn from(value: serde_json::Value) -> Self {
        format!("{value}\n").into()
    }
}

impl Command {
    pub fn run(&self) -> Result<Answer> {
        match self {
            Self::Solve(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Convert(command) => command.run(),
            Self::Generate(command) => command.run(),
            Self::Estimate(command) => command.run(),
            Self::Batch(command) => command.run(),
            Self::Rubber(command) => command.run(),
            Self::Devices(command) => Ok(command.run()),
            Self::Bench(command) => command.run(),
        }
    }
}

/// Prints on standard error, which may be closed.
pub fn tell(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn warn<'w>(warnings: impl IntoIterator<Item = &'w String>) {
    warnings.into_iter().for_each(|warning| tell(format_args!("warning: {warning}")));
}

/// Keeps drivers and decoders from printing what users should not see.
///
/// # Safety
/// No other thread may use the environment meanwhile.
pub unsafe fn quiet_process() {
    // Mesa's device-selection layer looks for a desktop, and complains where there is none.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none_or(|folder| folder.is_empty()) {
        // SAFETY: the caller vouches for it.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    crate::io::formats::quiet_decoders();
}

/// Prints an answer or an error, and returns the exit status.
pub fn conclude(outcome: Result<Answer>) -> u8 {
    let printed = outcome.and_then(|answer| match std::io::stdout().write_all(answer.text.as_bytes()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Output(format!("cannot print the result: {cause}")))
        }
        _ => Ok(answer.status),
    });
    printed.unwrap_or_else(|error| {
        tell(format_args!("error: {error}"));
        if matches!(error, Error::Input(_) | Error::TooLarge(_)) { 2 } else { 1 }
    })
}
