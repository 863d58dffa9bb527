//! `moduli paper`: recomputes Banerjee's paper by running the studies in `assets/paper` through the ordinary commands.

mod angular;
mod published;
mod random_cells;
mod runs;
mod validation;
mod viscoelastic;

use std::path::PathBuf;

use crate::Result;
use crate::app::caller::Caller;
use crate::app::cli::Answer;
use crate::app::report::page::Page;
use crate::io::output::save;
use runs::Runs;

/// Reproduce the tables and figures of Banerjee's paper on polymer bonded explosives
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moduli paper --out paper --quick")]
pub struct Arguments {
    /// The folder for the report, the studies and their results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Fewer cells, seeds and grids: a check that it runs, in a few minutes
    #[arg(long)]
    quick: bool,
}

impl Arguments {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        let runs = Runs::new(&self.out, self.quick, caller)?;
        let mut page = Page::new("Effective elastic moduli of polymer bonded explosives, recomputed");
        page.paragraph(
            "B. Banerjee, \"Effective elastic moduli of polymer bonded explosives from finite element simulations\", beside \
             moduli's results. Moduli are in MPa. E and nu are averaged over the axes, and from 2D cells converted to 3D as \
             in the paper. Each section comes from a study file in the folder studies, which moduli batch runs as it is.",
        );
        page.paragraph(
            "The paper prints neither its size distributions nor its cells. The distributions here are fitted to its particle \
             counts, cell widths and fractions, with the largest grains near 300 \u{b5}m. Seeds count from 1; only section 5 picks one.",
        );
        if self.quick {
            page.warning("This is the quick mode: it has too few seeds and too coarse grids for any conclusion.");
        }
        validation::against_dem(&runs, &mut page)?;
        validation::against_3d(&runs, &mut page)?;
        validation::designed_cells(&runs, &mut page)?;
        random_cells::tables(&runs, &mut page)?;
        let scatter = runs.study("scatter", |_| {})?;
        random_cells::temperatures(&runs, &scatter, &mut page)?;
        random_cells::spread(&runs, &scatter, &mut page)?;
        angular::grains(&runs, &mut page)?;
        viscoelastic::against_measurements(&runs, &mut page)?;
        page.heading("To repeat this run");
        page.code(caller.line());
        let report = self.out.join("report.html");
        save(&report, page.finish())?;
        Ok(format!("Wrote {}\n", report.display()).into())
    }
}
