//! A cell without a solve: what it holds, and its grid as a file.

use std::path::Path;

use serde_json::{Value, json};

use super::answer::Answer;
use crate::app::library::{Cell, Observer};
use crate::app::report::{row, text};
use crate::backend::footprint;
use crate::fem::mesh::arrange;
use crate::homogenize::meshed::MeshedCell;
use crate::homogenize::solution::SCHEMA;
use crate::io::label_file::save_grid;
use crate::model::geometry::Particles;
use crate::model::grains::census::Census;
use crate::model::grains::options::GrainOptions;
use crate::model::grains::outline::outlines;
use crate::model::grains::surfaces::Surfaces;
use crate::model::grid::{Grid, describe_shape};
use crate::model::settings::{Boundary, Physics, Settings};
use crate::support::error::{Result, require};
use crate::support::memory::readable;
use crate::support::message::phrase;
use crate::support::option::Opt;

/// Labels that the text lists.
const LISTED: usize = 40;

/// How [`Cell::info`] and [`Cell::convert`] look at a cell.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct View {
    /// Overlays a particle list on so many voxels along x.
    pub grid: Option<usize>,
    /// The labels to separate into grains.
    #[serde(flatten)]
    pub grains: GrainOptions,
    /// Grains go on across the image's faces if this is periodic.
    pub boundary: Boundary,
}

fn particle_facts(particles: &Particles) -> (Value, String) {
    let (count, fraction, cell) = (particles.list.len(), particles.fraction(), &particles.cell[..particles.dimension]);
    let facts =
        json!({ "shape": particles.shape, "count": count, "fraction": fraction, "cell": cell, "seed": particles.seed });
    (facts, format!("{count} {} in a cell of {cell:?}, fraction {fraction:.4}\n", particles.shape))
}

fn grid_facts(grid: &Grid, length: Option<&str>, physics: Physics) -> (Value, String) {
    let (layout, settings) = (arrange(physics, grid.shape(), Default::default(), false).1, Settings::default());
    let (host, device) = (
        footprint::host_bytes(&layout, &settings, Default::default()),
        footprint::device_bytes(&layout, settings.preconditioner),
    );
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
    let unit = length.map_or(String::new(), |length| format!(" in units of {length}"));
    (facts, format!("{shape}, spacing {:?}{unit}\n{}{memory}\n", grid.spacing(), text::table(&rows)))
}

/// The number of grains, and with each film that of their contacts.
fn grain_facts(grid: &Grid, options: &GrainOptions, boundary: Boundary) -> Result<(Value, String)> {
    let separated = options.part(grid, boundary != Boundary::Periodic)?;
    let (mut contacts, mut text) = (Vec::new(), format!("{} grains\n", separated.grains.len()));
    if separated.pores > 0 {
        text += &format!("{} holes lie within them, and split none\n", separated.pores);
    }
    if options.film.is_some() {
        let (films, outlines) = (options.thicknesses(grid)?, outlines(&separated));
        for film in films {
            separated.check_film(film)?;
            let count = Census::new(&Surfaces::new(&separated, &outlines, grid.extent(), film, separated.fraction()))
                .contacts
                .len();
            text += &format!("With a film of {film} they have {count} contacts\n");
            contacts.push(json!({ "film": film, "contacts": count }));
        }
    }
    Ok((json!({ "count": separated.grains.len(), "pores": separated.pores, "films": contacts }), text))
}

fn overlay_line(cell: &MeshedCell) -> String {
    cell.overlay().map_or(String::new(), |overlay| text::overlay_line(&json!(overlay)) + "\n")
}

impl Cell {
    /// Its shape, spacing and labels, the memory that a solve of `physics` needs, and the number of its grains.
    pub fn info(&self, view: &View, physics: Physics, observer: &dyn Observer) -> Result<Answer> {
        let (imported, length) = (&self.0, self.length_unit());
        let (mut facts, mut text) = (json!({ "schema": SCHEMA }), String::new());
        let has_grains = view.grains != GrainOptions::default();
        if let Some(particles) = self.particles() {
            require!(
                !has_grains,
                [Opt::Grains, ", ", Opt::Film, " and ", Opt::Necks, " are for images"],
                ["leave them out"]
            );
            (facts["particles"], text) = particle_facts(particles);
        }
        facts["length_unit"] = json!(length);
        if !imported.thresholds.is_empty() {
            facts["thresholds"] = json!(imported.thresholds);
        }
        if !imported.steps.is_empty() {
            facts["preparation"] = json!(imported.steps);
            text.extend(text::step_lines(&facts["preparation"]).map(|line| line + "\n"));
        }
        if self.grid().is_some() || view.grid.is_some() {
            let meshed = self.on_grid(view.grid)?;
            observer.warn_of(meshed.warnings());
            let (more, lines) =
                meshed.grid().map(|grid| grid_facts(grid, length.as_deref(), physics)).unwrap_or_default();
            more.as_object().into_iter().flatten().for_each(|(name, value)| facts[name] = value.clone());
            (facts["overlay"], text) = (json!(meshed.overlay()), text + &overlay_line(&meshed) + &lines);
            if let Some(grid) = meshed.grid().filter(|_| has_grains) {
                let (more, lines) = grain_facts(grid, &view.grains, view.boundary)?;
                (facts["grains"], text) = (more, text + &lines);
            }
        } else {
            observer.warn_of(&imported.warnings);
        }
        Ok(Answer::new(text, facts))
    }

    /// Saves its grid as `.png`, `.tif`, `.npy` or `.vti`, and says what it did. Each of the view's grains gets a label
    /// of its own.
    pub fn convert(&self, view: &View, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<String> {
        let (path, meshed) = (path.as_ref(), self.on_grid(view.grid)?);
        let mut text: String = text::step_lines(&json!(self.0.steps)).map(|line| line + "\n").collect();
        text.extend(self.outside().map(|label| format!("The outside has the label {label}\n")));
        let mut grid = meshed.grid().unwrap_or_else(|| unreachable!("it is on a grid"));
        let part = || view.grains.part(grid, view.boundary != Boundary::Periodic)?.labelled(grid);
        let separated = (view.grains != GrainOptions::default()).then(part).transpose()?;
        if let Some((labelled, ranges)) = &separated {
            grid = labelled;
            let line =
                |(label, [first, last]): &(_, [_; 2])| format!("The grains of label {label} are {first}..{last}\n");
            text.extend(ranges.iter().take(LISTED).map(line));
            let ((_, [first, _]), (_, [_, last])) = (ranges[0], ranges[ranges.len() - 1]);
            let grains = Opt::Grains.is(format!("{first}..{last}"));
            text += &observer.word(phrase!["To solve them as they are, give ", grains, " ", Opt::Necks.is(0), "\n"]);
        }
        let note = save_grid(path, grid)?;
        observer.warn_of(meshed.warnings());
        observer.warn_of(note.as_slice());
        Ok(format!("{text}{}Wrote {}\n", overlay_line(&meshed), path.display()))
    }
}
