//! `moduli generate` and `moduli estimate`

use std::path::{Path, PathBuf};

use serde_json::json;

use super::Answer;
use super::options::PhaseOptions;
use crate::app::caller::Caller;
use crate::app::report::{optional, row, significant, text};
use crate::homogenize::solution::SCHEMA;
use crate::io::generator::Generator;
use crate::io::output::save;
use crate::io::particle_list;
use crate::model::material::estimates::estimate;
use crate::model::settings::Physics;
use crate::support::error::{Result, require};

/// Make a periodic cell of particles that do not overlap
#[derive(clap::Args)]
#[command(after_help = "Examples:
  moduli generate --shape disks --fraction 0.85 --seed 1 -o cell.csv
  moduli generate --shape voronoi --dimension 3 --fraction 0.92 --count 40 -o cell.csv
  moduli generate --shape spheres --fraction 0.6 --sizes coarse.csv@3 --sizes lognormal:40um,0.3@1 --count 2000 -o cell.csv")]
pub struct Generate {
    #[command(flatten)]
    generator: Generator,
    /// The particle list to write
    #[arg(short, long, value_name = "CELL.csv")]
    output: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Give bounds and mean-field estimates for spheres in a matrix
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  moduli estimate --phase matrix:E=0.7,nu=0.49 --phase particle:E=15300,nu=0.32 --fraction 0.36"
)]
pub struct Estimate {
    /// The particles' share of the volume
    #[arg(long, allow_negative_numbers = true)]
    fraction: f64,
    /// The property to estimate
    #[arg(long, default_value_t)]
    physics: Physics,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    phases: PhaseOptions,
}

impl Generate {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        let is_picture = self
            .output
            .extension()
            .is_some_and(|own| ["png", "tif", "tiff", "npy", "vti"].iter().any(|kind| own.eq_ignore_ascii_case(kind)));
        require!(
            !is_picture,
            "this writes a particle list; name it .csv, and make an image of it with 'moduli convert'"
        );
        self.generator
            .sizes
            .iter()
            .try_for_each(|sizes| super::options::check_distinct(Path::new(sizes), &self.output))?;
        let (particles, summary) = self.generator.recipe(Path::new(""))?.generate()?;
        save(&self.output, particle_list::write(&particles))?;
        caller.warn_of(&summary.warnings);
        if self.json {
            let mut facts = json!(summary);
            facts["schema"] = SCHEMA.into();
            return Ok(facts.into());
        }
        let unit = summary.unit.unwrap_or(if self.generator.sizes.is_empty() { "cell widths" } else { "size units" });
        let mut rows = vec![
            row("", ["asked", "reached"]),
            row("fraction", [summary.fraction.asked, summary.fraction.reached].map(|value| format!("{value:.4}"))),
        ];
        for (at, name) in ["D10", "D50", "D90"].into_iter().enumerate() {
            rows.push(row(
                format!("{name} ({unit})"),
                [summary.diameters.asked[at], summary.diameters.reached[at]].map(|value| significant(value, 4)),
            ));
        }
        let width = format!(", in a cell {} {unit} wide", significant(summary.width, 4));
        let kind = match summary.film {
            Some(film) => format!("grains with a film of {} {unit}", significant(film, 4)),
            None => format!("{} by {} packing", summary.shape, summary.packing),
        };
        let (count, width) = (summary.particles, if self.generator.sizes.is_empty() { "" } else { &width });
        Ok(format!("{count} {kind}{width}\n{}Wrote {}\n", text::table(&rows), self.output.display()).into())
    }
}

impl Estimate {
    pub fn run(&self) -> Result<Answer> {
        let (phases, estimates) = estimate(self.physics, &self.phases.read()?, self.fraction)?;
        let estimates = json!(estimates);
        let entries = estimates.as_object().into_iter().flatten();
        if self.json {
            let mut facts = json!({ "schema": SCHEMA, "fraction": self.fraction, "phases": { "matrix": phases[0].to_string(), "particle": phases[1].to_string() } });
            entries.for_each(|(name, estimate)| facts[name] = estimate.clone());
            return Ok(facts.into());
        }
        let names = [
            "Voigt",
            "Reuss",
            "Hashin-Shtrikman upper",
            "Hashin-Shtrikman lower",
            "Mori-Tanaka",
            "self-consistent",
            "differential (DEM)",
        ];
        let (keys, symbols): (&[&str], &[&str]) = match self.physics {
            Physics::Elasticity => (&["young", "poisson", "bulk", "shear"], &["E", "nu", "K", "G"]),
            Physics::Conduction => (&["conductivity"], &["k"]),
        };
        let lines = names
            .iter()
            .zip(entries)
            .map(|(name, (_, estimate))| row(name, keys.iter().map(|key| optional(estimate[key].as_f64(), 5))));
        Ok(text::table(
            &std::iter::once(row(phases.iter().find_map(|own| own.unit()).map_or("", |unit| unit.name), symbols))
                .chain(lines)
                .collect(),
        )
        .into())
    }
}
