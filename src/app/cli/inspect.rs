//! `moduli info` and `moduli convert`

use crate::model::grains::census::Census;
use crate::model::grains::options::GrainOptions;
use crate::model::grains::outline::outlines;
use crate::model::grains::surfaces::Surfaces;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::Answer;
use super::options::{Input, check_distinct};
use crate::app::caller::Caller;
use crate::app::report::{row, text};
use crate::backend::footprint;
use crate::fem::mesh::arrange;
use crate::homogenize::cell::Cell;
use crate::homogenize::solution::SCHEMA;
use crate::io::output::save_grid;
use crate::model::geometry::Particles;
use crate::model::grid::{Grid, describe_shape};
use crate::model::settings::{Boundary, Physics, Settings};
use crate::support::error::{Result, require};
use crate::support::memory::readable;

/// Labels that the text lists.
const LISTED: usize = 40;

/// Show a file's shape, spacing and labels, and the memory that a solve needs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  moduli info scan.tif --crop 0:200,0:200,0:200 --threshold otsu")]
pub struct Info {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// The property that the memory is given for
    #[arg(long, default_value_t)]
    physics: Physics,
    /// Overlay a particle list on N voxels along x
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// Whether grains go on across the image's faces, as they do if it is periodic
    #[arg(long, default_value_t, requires = "grains")]
    boundary: Boundary,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    grains: GrainOptions,
}

/// Write the grid as the solver sees it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  moduli convert cell.csv --grid 350 -o cell.png\n  moduli convert scan.tif --threshold 90,160 --downsample 2 -o labels.vti\n  moduli convert grains.png --grains 255 -o parted.tif"
)]
pub struct Convert {
    /// Ends in .png, .tif, .npy or .vti
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Overlay a particle list on N voxels along x
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// Part these labels at their necks, and write a label for each grain
    #[arg(long, value_name = "LABELS", allow_hyphen_values = true)]
    grains: Option<String>,
    /// A neck is narrower than this share of the smaller grain [default: 0.8]
    #[arg(long, value_name = "SHARE", requires = "grains", allow_negative_numbers = true)]
    necks: Option<f64>,
    /// Whether grains go on across the image's faces, as they do if it is periodic
    #[arg(long, default_value_t, requires = "grains")]
    boundary: Boundary,
    #[command(flatten)]
    input: Input,
}

fn particle_facts(particles: &Particles) -> (Value, String) {
    let (count, fraction, cell) = (particles.list.len(), particles.fraction(), &particles.cell[..particles.dimension]);
    let facts =
        json!({ "shape": particles.shape, "count": count, "fraction": fraction, "cell": cell, "seed": particles.seed });
    (facts, format!("{count} {} in a cell of {cell:?}, fraction {fraction:.4}\n", particles.shape))
}

fn grid_facts(grid: &Grid, length: Option<&str>, physics: Physics) -> (Value, String) {
    let (layout, settings) = (arrange(physics, grid.shape(), Default::default()).1, Settings::default());
    let (host, device) =
        (footprint::host_bytes(&layout, &settings, false), footprint::device_bytes(&layout, settings.preconditioner));
    let labels: Value = grid.counts().iter().map(|(label, count)| (label.to_string(), *count)).collect();
    let facts = json!({ "shape": grid.shape(), "spacing": grid.spacing(), "labels": labels, "memory": { "cpu": host, "gpu": device } });
    let mut rows = vec![row("label", ["count", "fraction"])];
    rows.extend(
        grid.counts()
            .iter()
            .zip(grid.fractions())
            .take(LISTED)
            .map(|((label, count), (_, share))| row(label, [count.to_string(), format!("{share:.4}")])),
    );
    rows.extend((grid.counts().len() > LISTED).then(|| vec![format!("{} more", grid.counts().len() - LISTED)]));
    let (shape, memory) = (
        describe_shape(grid.shape()),
        format!("A solve needs about {} of memory, and on a GPU {}", readable(host), readable(device)),
    );
    let unit = length.map_or(String::new(), |own| format!(" in units of {own}"));
    (facts, format!("{shape}, spacing {:?}{unit}\n{}{memory}\n", grid.spacing(), text::table(&rows)))
}

/// The number of grains, and with each film that of their contacts.
fn grain_facts(grid: &Grid, options: &GrainOptions, boundary: Boundary) -> Result<(Value, String)> {
    let parted = options.part(grid, boundary != Boundary::Periodic)?;
    let (mut contacts, mut text) = (Vec::new(), format!("{} grains\n", parted.grains.len()));
    if options.film.is_some() {
        let (films, outlines) = (options.thicknesses(grid)?, outlines(&parted));
        for film in films {
            parted.check_film(film)?;
            let count =
                Census::new(&Surfaces::new(&parted, &outlines, grid.extent(), film, parted.fraction())).contacts.len();
            text += &format!("With a film of {film} they have {count} contacts\n");
            contacts.push(json!({ "film": film, "contacts": count }));
        }
    }
    Ok((json!({ "count": parted.grains.len(), "films": contacts }), text))
}

fn overlay_line(cell: &Cell) -> String {
    cell.overlay().map_or(String::new(), |overlay| text::overlay_line(&json!(overlay)) + "\n")
}

impl Info {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        let imported = self.input.read()?.0;
        let (mut facts, mut text) = (json!({ "schema": SCHEMA }), String::new());
        let has_grains = self.grains != GrainOptions::default();
        if let Some(particles) = imported.particles() {
            require!(!has_grains, "--grains, --film and --necks are for images; leave them out");
            (facts["particles"], text) = particle_facts(particles);
        }
        let length = imported.length.map(|own| own.to_string());
        facts["length_unit"] = json!(length);
        if !imported.thresholds.is_empty() {
            facts["thresholds"] = json!(imported.thresholds);
        }
        if !imported.steps.is_empty() {
            facts["preparation"] = json!(imported.steps);
            text.extend(text::step_lines(&facts["preparation"]).map(|line| line + "\n"));
        }
        if imported.particles().is_none() || self.grid.is_some() {
            let cell = self.input.on_grid(imported, self.grid)?;
            caller.warn_of(cell.warnings());
            let (more, lines) =
                cell.grid().map(|grid| grid_facts(grid, length.as_deref(), self.physics)).unwrap_or_default();
            more.as_object().into_iter().flatten().for_each(|(name, value)| facts[name] = value.clone());
            (facts["overlay"], text) = (json!(cell.overlay()), text + &overlay_line(&cell) + &lines);
            if let Some(grid) = cell.grid().filter(|_| has_grains) {
                let (more, lines) = grain_facts(grid, &self.grains, self.boundary)?;
                (facts["grains"], text) = (more, text + &lines);
            }
        }
        Ok(if self.json { facts.into() } else { text.into() })
    }
}

impl Convert {
    pub fn run(&self, caller: &dyn Caller) -> Result<Answer> {
        check_distinct(&self.input.path, &self.output)?;
        let imported = self.input.read()?.0;
        let mut text: String = text::step_lines(&json!(imported.steps)).map(|line| line + "\n").collect();
        text.extend(imported.outside.map(|label| format!("The outside has the label {label}\n")));
        let cell = self.input.on_grid(imported, self.grid)?;
        let options = GrainOptions { grains: self.grains.clone(), film: None, necks: self.necks };
        let part = |grid: &Grid| options.part(grid, self.boundary != Boundary::Periodic)?.labelled(grid);
        let parted = cell.grid().filter(|_| self.grains.is_some()).map(part).transpose()?;
        let note = parted
            .as_ref()
            .map(|own| &own.0)
            .or(cell.grid())
            .map(|grid| save_grid(&self.output, grid))
            .transpose()?
            .flatten();
        if let Some((_, ranges)) = parted {
            text.extend(
                ranges
                    .iter()
                    .take(LISTED)
                    .map(|(label, [first, last])| format!("The grains of label {label} are {first}..{last}\n")),
            );
            text += &format!(
                "To solve them as they are, give --grains {}..{} --necks 0\n",
                ranges[0].1[0],
                ranges[ranges.len() - 1].1[1]
            );
        }
        caller.warn_of(cell.warnings().iter().chain(&note));
        Ok(format!("{text}{}Wrote {}\n", overlay_line(&cell), self.output.display()).into())
    }
}
