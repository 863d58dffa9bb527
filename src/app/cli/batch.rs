//! `moduli batch`

use std::path::PathBuf;

use super::Printed;
use crate::support::error::Result;
use crate::{Observer, Sharing, Study};

/// Run a study of many cells and sweeps; the same command resumes it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  moduli batch study.json --dry-run
  moduli batch study.json --out results
  moduli batch study.json --out results --shard 2/8     then, once:  moduli batch study.json --out results --merge

Exit status: 0 all solved, 2 a bad study, 3 some did not converge, 1 some failed or anything else.")]
pub struct Arguments {
    /// The cells, their phases and the values to sweep
    #[arg(value_name = "STUDY.json")]
    study: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Check the study, and give its job count and memory
    #[arg(long, conflicts_with = "merge")]
    dry_run: bool,
    /// Where the study's relative paths start [default: its own folder]
    #[arg(long, value_name = "DIR")]
    relative_to: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sharing: Sharing,
}

impl Arguments {
    pub fn is_shard(&self) -> bool {
        self.sharing.shard.is_some()
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<Printed> {
        let study = Study::read(&self.study, self.relative_to.as_deref())?;
        let answer = match self.out.as_deref().filter(|_| !self.dry_run) {
            Some(folder) => study.run(folder, self.sharing, observer)?,
            None => study.check(observer)?,
        };
        Ok(Printed::of(answer, self.json))
    }
}
