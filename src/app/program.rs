//! The `moduli` command as a whole: from its arguments to its exit status.

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};

use super::cli::launcher::{Company, Launched};
use super::cli::terminal::{Terminal, as_flag};
use super::cli::{self, Printed};
use crate::Observer;
use crate::support::error::{Fault, Result};
use crate::support::message::message;
use crate::support::ranks::Ranks;

/// Effective elastic moduli of a microstructure
#[derive(Parser)]
#[command(
    name = "moduli",
    version,
    after_help = "Example:
  moduli solve grains.png --grains 255 --film 0.3 --phase 0:E=0.7MPa,nu=0.49 --phase 255:E=15.3GPa,nu=0.32 --out run"
)]
enum Program {
    #[command(flatten)]
    Core(Box<cli::Command>),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  moduli completions bash > ~/.local/share/bash-completion/completions/moduli")]
    Completions { shell: clap_complete::Shell },
}

impl Program {
    fn run(&self, observer: &dyn Observer, ranks: &Ranks) -> Result<Printed> {
        match self {
            Self::Core(command) => ranks.together(|| command.run(observer, ranks)),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Self::command(), "moduli", &mut script);
                Ok(String::from_utf8_lossy(&script).into_owned().into())
            }
        }
    }
}

/// The arguments as a POSIX shell takes them. The first is the program's own name.
fn quoted(arguments: &[OsString]) -> String {
    let quote = |argument: &OsString| {
        let text = argument.to_string_lossy();
        shlex::try_quote(&text).map_or_else(|_| text.to_string(), String::from)
    };
    std::iter::once("moduli".into()).chain(arguments.iter().skip(1).map(quote)).collect::<Vec<String>>().join(" ")
}

/// Runs the command, prints its answer or its error, and returns its exit status. Of several ranks, the first speaks
/// for all.
///
/// # Safety
/// No other thread may use the environment meanwhile.
pub unsafe fn run_command(arguments: Vec<OsString>) -> u8 {
    // Mesa's device-selection layer looks for a desktop, and complains where there is none.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none_or(|folder| folder.is_empty()) {
        // SAFETY: the caller vouches for it.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    crate::io::formats::quiet_decoders();
    crate::support::memory::return_freed_promptly();
    let (launched, line) = (Launched::find(), quoted(&arguments));
    let is_first = |launched: Option<Launched>| launched.is_none_or(|own| own.rank == 0);
    let program = match Program::try_parse_from(arguments) {
        Ok(program) => program,
        // A launcher stops all at the first failure, which must not come before the message.
        Err(_) if !is_first(launched) => return 0,
        Err(error) => error.exit(),
    };
    let launched = launched.filter(|_| matches!(&program, Program::Core(command) if command.solves()));
    let (terminal, company) =
        (Terminal::new(line, is_first(launched)), launched.map_or(Ok(Company::default()), Launched::join));
    let outcome = company.as_ref().map_err(Fault::clone).and_then(|company| {
        company.warning.iter().for_each(|warning| terminal.warn(warning));
        if company.is_idle { Ok(String::new().into()) } else { program.run(&terminal, &company.ranks) }
    });
    terminal.clear();
    if !is_first(launched) {
        return 0;
    }
    let printed = outcome.and_then(|answer| match std::io::stdout().write_all(answer.text.as_bytes()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Fault::Output(message!("cannot print the result: {cause}")))
        }
        _ => answer.failure.map_or(Ok(answer.status), Err),
    });
    printed.unwrap_or_else(|error| {
        terminal.tell(&format!("error: {}", error.message().worded(as_flag)));
        if matches!(error, Fault::Input(_) | Fault::TooLarge(_)) { 2 } else { 1 }
    })
}
