//! `moduli size`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Answer;
use super::batch::{self, Sharing};
use super::options::{Elements, HasBoundary, PhaseOptions};
use crate::app::caller::Caller;
use crate::app::study::size::{Findings, Goal, Ladder};
use crate::app::study::{Plan, Run, Spec};
use crate::io::generator::Generator;
use crate::io::import::Import;
use crate::model::grains::options::GrainOptions;
use crate::model::settings::Settings;
use crate::support::error::{Result, require};

/// Find whether a cell is large enough, from parts of an image or from generated cells of growing size
#[derive(clap::Args)]
#[command(
    mut_arg("fraction", |own| own.required(false).required_unless_present("path")),
    after_help = "Examples:
  moduli size scan.tif --threshold otsu --phase 0:void --phase 1:E=70GPa,nu=0.33 --out size
  moduli size --shape disks --fraction 0.6 --count 64 --gap 0.004 --phase matrix:E=1,nu=0.4 --phase particle:E=50,nu=0.2 --out size

The generator's options and --grid describe the largest cell. Parts of an image are solved with --boundary mirror,
unless another is given. The same command resumes."
)]
pub struct Arguments {
    /// An image, a volume or a folder of slices; without it, cells are generated
    #[arg(value_name = "INPUT", conflicts_with = "Generator")]
    path: Option<PathBuf>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    goal: Goal,
    /// Put the largest generated cell on N voxels along x
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    #[command(flatten)]
    elements: Elements,
    #[command(flatten)]
    phases: PhaseOptions,
    #[command(flatten, next_help_heading = "Generating cells")]
    generator: Option<Generator>,
    #[command(flatten)]
    import: Import,
    #[command(flatten)]
    grains: GrainOptions,
    // Reading the settings takes their values away, so this comes first.
    #[command(flatten)]
    has_boundary: HasBoundary,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    sharing: Sharing,
}

/// Runs a whole study for another command.
pub fn study(ladder: &Ladder, folder: &Path, caller: &dyn Caller) -> Result<Findings> {
    let summary = Run { plan: &Plan::new(&ladder.study)?, folder, shard: None, caller }.run()?;
    let findings = ladder.findings(folder, Goal::default(), &summary)?;
    caller.warn_of(&summary.problems());
    findings.write(folder, &summary, caller.line()).map(|()| findings)
}

impl Arguments {
    fn ladder(&self, caller: &dyn Caller) -> Result<Ladder> {
        let phases = self.phases.read()?;
        let base = Spec {
            phases,
            has_boundary: self.has_boundary.0,
            ..self.elements.spec(self.grid, &self.grains, &self.settings)
        };
        match (&self.path, &self.generator) {
            (Some(path), _) => {
                let whole = Arc::new(self.import.read(path, &base.phases)?);
                caller.warn_of(&whole.warnings);
                Ladder::of_image(
                    &path.file_name().unwrap_or_default().to_string_lossy(),
                    &base,
                    &whole,
                    self.goal.samples,
                )
            }
            (None, generator) => {
                require!(
                    self.import == Import::default(),
                    "options for images do not apply to generated cells; leave them out"
                );
                Ladder::of_generator(&base, &generator.clone().unwrap_or_default(), self.goal.samples)
            }
        }
    }

    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        self.settings.check().and(self.goal.check())?;
        let ladder = self.ladder(caller)?;
        let (summary, shard) = self.sharing.run(&Plan::new(&ladder.study)?, &self.out, caller)?;
        let findings = shard.is_none().then(|| ladder.findings(&self.out, self.goal, &summary)).transpose()?;
        caller.warn_of(&findings.as_ref().map_or_else(|| summary.problems(), Findings::warnings));
        findings.as_ref().map_or(Ok(()), |own| own.write(&self.out, &summary, caller.line()))?;
        let printed = match self.json {
            true => findings.map_or_else(|| summary.json(), |own| own.json()).into(),
            false => batch::answer(&summary, shard, findings.map(|own| own.text()).unwrap_or_default(), &self.out),
        };
        Ok(Answer { status: batch::status(&summary), ..printed })
    }
}
