//! The `moduli` command.

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use moduli::cli::{self, Answer};
use moduli::paper;

/// Effective elastic moduli of a microstructure
#[derive(Parser)]
#[command(
    name = "moduli",
    version,
    after_help = "Example:
  moduli solve grains.png --phase 0:E=0.7,nu=0.49 --phase 255:E=15300,nu=0.32"
)]
enum Command {
    #[command(flatten)]
    Core(Box<cli::Command>),
    Paper(paper::Arguments),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  moduli completions bash > ~/.local/share/bash-completion/completions/moduli")]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(&self) -> moduli::Result<Answer> {
        match self {
            Self::Core(command) => command.run(),
            Self::Paper(command) => command.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "moduli", &mut script);
                Ok(String::from_utf8_lossy(&script).into_owned().into())
            }
        }
    }
}

fn main() -> ExitCode {
    // SAFETY: there is no other thread yet.
    unsafe { cli::quiet_process() };
    cli::return_freed_promptly();
    cli::conclude(Command::parse().run()).into()
}
