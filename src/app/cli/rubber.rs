//! `moduli rubber`

use serde_json::json;

use super::options::Input;
use super::{Answer, NOT_CONVERGED};
use crate::app::caller::Caller;
use crate::app::report::{optional, row, significant, text};
use crate::homogenize::rubber::{Stretch, stretch};
use crate::homogenize::solution::SCHEMA;
use crate::homogenize::solve;
use crate::model::settings::{Backend, Boundary, Element, Physics, Settings};
use crate::support::error::Result;

/// Check for locking: load a 2D cell with its binder as a Mooney-Rivlin rubber, beside the linear results
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moduli rubber cell.csv --grid 256 --phase matrix:E=0.7,nu=0.49 --phase particle:E=15300,nu=0.32"
)]
pub struct Arguments {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Overlay a particle list on N voxels along x
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// What holds the faces of the cell
    #[arg(long, default_value_t)]
    boundary: Boundary,
    #[command(flatten)]
    stretch: Stretch,
    #[command(flatten)]
    input: Input,
}

impl Arguments {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        let (imported, given) = self.input.read()?;
        let cell = self.input.on_grid(imported, self.grid)?;
        let (Some(grid), phases) = (cell.grid(), cell.phases(Physics::Elasticity, &given, None)?.0) else {
            unreachable!("the cell is on a grid")
        };
        let settings =
            |element| Settings { backend: Backend::Cpu, boundary: self.boundary, element, ..Settings::default() };
        let increments = stretch(grid, &phases, &settings(Element::Full), &self.stretch)?;
        let [full, bbar] =
            [solve(grid, &phases, &settings(Element::Full))?, solve(grid, &phases, &settings(Element::Bbar))?];
        caller.warn_of(cell.warnings().iter().chain(&full.warnings));
        let mut rows = vec![row(full.cell.unit().unwrap_or_default(), ["stress", "E", "nu"])];
        rows.extend(
            [("linear, full", &full), ("linear, bbar", &bbar)]
                .map(|(name, linear)| row(name, [None, linear.young, linear.poisson].map(|value| optional(value, 5)))),
        );
        for step in &increments {
            let values = [step.stress, step.secant.young, step.secant.poisson].map(|value| significant(value, 5));
            rows.push(row(format!("rubber at strain {}", significant(step.strain, 3)), values));
        }
        let mut answer: Answer = match self.json {
            true => json!({ "schema": SCHEMA, "c01_share": self.stretch.c01_share, "rubber": increments, "full": full.fields(), "bbar": bbar.fields() }).into(),
            false => format!("Uniaxial stress in plane strain, averaged over x and y; E and nu are 3D-equivalent secants\n{}", text::table(&rows)).into(),
        };
        answer.status = if full.converged && bbar.converged { 0 } else { NOT_CONVERGED };
        Ok(answer)
    }
}
