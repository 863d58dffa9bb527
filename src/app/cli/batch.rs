//! `moduli batch`

use crate::app::study::slurm;
use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::{Answer, NOT_CONVERGED, warn};
use crate::app::report::text;
use crate::app::study::shard::Shard;
use crate::app::study::{Plan, Run, Study, merge, report};
use crate::homogenize::solution::SCHEMA;
use crate::io::output::save;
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
    #[arg(value_name = "STUDY.json")]
    study: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Check the study, and give its job count and memory
    #[arg(long)]
    dry_run: bool,
    /// Run share I of N [default: from Slurm's array variables, else all]
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Join the shards' results, or say which are missing
    #[arg(long, conflicts_with_all = ["shard", "dry_run"])]
    merge: bool,
    /// Ignore Slurm's array variables
    #[arg(long, conflicts_with = "shard")]
    whole: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let study = Study::read(&self.study)?;
        let plan = Plan::new(&study).map_err(|error| error.within(self.study.display()))?;
        warn(&plan.warnings());
        let Some(folder) = self.out.as_deref().filter(|_| !self.dry_run) else { return Ok(self.dry_run(&plan)) };
        warn(plan.doomed.iter().take(1).filter(|_| !self.merge));
        let shard = if self.shard.is_some() || self.merge || self.whole {
            self.shard
        } else {
            slurm::shard(folder, |name| std::env::var(name).ok())?
        };
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} jobs, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(0).with_style(style);
        let progress = |done: usize, total: usize| {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        };
        let summary = if self.merge {
            merge(&plan, folder)
        } else {
            Run { plan: &plan, folder, shard, progress: &progress }.run()
        };
        bar.finish_and_clear();
        let summary = summary?;
        if shard.is_none() {
            save(&folder.join("report.html"), report::page(&summary))?;
        }
        warn(&summary.problems());
        let mut answer: Answer = match shard {
            _ if self.json => summary.json().into(),
            Some(shard) => {
                format!("Shard {shard} has its {} jobs; when all shards have, join them with --merge\n", summary.jobs)
                    .into()
            }
            None => format!(
                "{}{} jobs; results are in {}\n",
                text::table(&report::rows(&summary, LISTED)),
                summary.jobs,
                folder.display()
            )
            .into(),
        };
        answer.status = if summary.failed > 0 {
            1
        } else if summary.unconverged > 0 {
            NOT_CONVERGED
        } else {
            0
        };
        Ok(answer)
    }

    fn dry_run(&self, plan: &Plan) -> Answer {
        warn(&plan.doomed);
        let (jobs, cells, more) =
            (plan.jobs(), plan.study.cells.len(), if plan.study.until.is_some() { " to start with" } else { "" });
        match self.json {
            true => json!({ "schema": SCHEMA, "jobs": jobs, "cells": cells, "memory": plan.peak_bytes, "problems": plan.doomed }).into(),
            false => format!("{jobs} jobs{more} on {cells} cells; the largest needs about {} of memory\n", readable(plan.peak_bytes)).into(),
        }
    }
}
