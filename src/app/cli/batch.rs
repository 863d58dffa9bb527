//! `moduli batch`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Answer, NOT_CONVERGED};
use crate::app::caller::Caller;
use crate::app::report::text;
use crate::app::study::shard::Shard;
use crate::app::study::summary::Summary;
use crate::app::study::{Plan, Run, Study, merge, report, slurm};
use crate::homogenize::solution::SCHEMA;
use crate::support::error::Result;
use crate::support::memory::readable;

/// Groups that the terminal shows.
const LISTED: usize = 40;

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

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Several machines")]
pub struct Sharing {
    /// Run share I of N [default: from Slurm's array variables, else all]
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Join the shards' results, or say which are missing
    #[arg(long, conflicts_with = "shard")]
    merge: bool,
    /// Ignore Slurm's array variables
    #[arg(long, conflicts_with = "shard")]
    whole: bool,
}

impl Sharing {
    /// Runs the jobs that fall to this machine, or merges. Also returns the shard, if only one was run.
    pub fn run(&self, plan: &Plan, folder: &Path, caller: &dyn Caller) -> Result<(Summary, Option<Shard>)> {
        if self.merge {
            return Ok((merge(plan, folder)?, None));
        }
        caller.warn_of(plan.doomed.first());
        let is_chosen = self.shard.is_some() || self.whole;
        let shard = if is_chosen { self.shard } else { slurm::shard(folder, |name| std::env::var(name).ok())? };
        let summary = Run { plan, folder, shard, caller }.run();
        caller.clear();
        Ok((summary?, shard))
    }
}

/// What a study's command prints: `text` and the folder, unless it was a shard.
pub fn answer(summary: &Summary, shard: Option<Shard>, text: String, folder: &Path) -> Answer {
    match shard {
        Some(shard) => {
            format!("Shard {shard} has its {} jobs; when all shards have, join them with --merge\n", summary.jobs)
        }
        None => format!("{text}{} jobs; results are in {}\n", summary.jobs, folder.display()),
    }
    .into()
}

pub fn status(summary: &Summary) -> u8 {
    match (summary.failed, summary.unconverged) {
        (0, 0) => 0,
        (0, _) => NOT_CONVERGED,
        _ => 1,
    }
}

impl Arguments {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        let study = Study::read(&self.study, self.relative_to.as_deref())?;
        let plan = Plan::new(&study).map_err(|error| error.within(self.study.display()))?;
        caller.warn_of(&plan.warnings());
        let Some(folder) = self.out.as_deref().filter(|_| !self.dry_run) else {
            caller.warn_of(&plan.doomed);
            return Ok(self.dry_run(&plan));
        };
        let (summary, shard) = self.sharing.run(&plan, folder, caller)?;
        if shard.is_none() {
            report::write(folder, &summary, caller.line())?;
        }
        caller.warn_of(&summary.problems());
        let table = text::table(&report::rows(&summary, LISTED));
        let printed = if self.json { summary.json().into() } else { answer(&summary, shard, table, folder) };
        Ok(Answer { status: status(&summary), ..printed })
    }

    fn dry_run(&self, plan: &Plan) -> Answer {
        let (jobs, cells, more) =
            (plan.jobs(), plan.study.cells.len(), if plan.study.until.is_some() { " to start with" } else { "" });
        match self.json {
            true => json!({ "schema": SCHEMA, "jobs": jobs, "cells": cells, "memory": plan.peak_bytes, "problems": plan.doomed }).into(),
            false => format!("{jobs} jobs{more} on {cells} cells; the largest needs about {} of memory\n", readable(plan.peak_bytes)).into(),
        }
    }
}
