//! The steps from a scan to a grid of labels, each with its record.

use std::path::Path;

use super::{Import, clean, data_bar, filter, grey, otsu, outside, segment, select};
use crate::io::raster::Raster;
use crate::model::grid::voxels::Voxels;
use crate::model::grid::{Grid, Label, describe_shape};
use crate::model::length::Length;
use crate::model::material::{Phase, Phases, Selector};
use crate::model::source::{Imported, Source, Step};
use crate::support::error::{Fault, Result, bad_input, require};
use crate::support::message::Message;
use crate::support::option::{Opt, Tool};

/// All of [`Imported`] but the grid.
#[derive(Default)]
struct Record {
    phases: Phases,
    thresholds: Vec<f64>,
    outside: Option<Label>,
    steps: Vec<Step>,
    warnings: Vec<Message>,
}

impl Record {
    fn note(&mut self, option: &str, value: impl std::fmt::Display, effect: impl ToString) {
        self.steps.push(Step { option: format!("--{option} {value}").trim_end().into(), effect: effect.to_string() });
    }
}

fn checked(outside: Vec<bool>, rule: &str) -> Result<Vec<bool>> {
    require!(
        outside.contains(&true),
        [Opt::Outside.is(rule), ": nothing like that lies at the edge of the image"],
        [Tool::Info, " lists its values"]
    );
    require!(
        outside.contains(&false),
        [Opt::Outside.is(rule), " leaves nothing of the image"],
        ["name what surrounds the sample"]
    );
    Ok(outside)
}

/// A picture's grey levels from 0 to 255, on no more pixels than a figure has.
fn shades(raster: &Raster) -> Result<Grid> {
    let picture = raster.voxels();
    let small = picture.resized(picture.shape.map(|side| side.min(700)));
    let levels = || (0..small.len()).map(|at| raster.value(small.sample_of(&picture, at)).level());
    let (low, high) = levels().fold((f64::MAX, f64::MIN), |(low, high), level| (low.min(level), high.max(level)));
    Ok(Grid::new(&small.shape[..2], levels().map(|level| (255.0 * (level - low) / (high - low)) as i64))?)
}

/// A label that a grid does not have.
fn spare_label(grid: &Grid) -> Label {
    let is_free = |label: &Label| grid.counts().binary_search_by_key(label, |&(known, _)| known).is_err();
    match grid.counts()[grid.counts().len() - 1].0 {
        Label::Number(last) => Label::Number(last.saturating_add(1)),
        _ => (0_u32..)
            .map(u32::to_be_bytes)
            .map(|[_, red, green, blue]| Label::Colour([red, green, blue]))
            .find(is_free)
            .unwrap_or(Label::Matrix),
    }
}

impl Import {
    /// Files that the options name start from `folder`.
    pub(crate) fn prepare(&self, mut raster: Raster, phases: &Phases, folder: &Path) -> Result<Imported> {
        let mut record = Record {
            phases: std::mem::take(&mut raster.phases),
            warnings: std::mem::take(&mut raster.warnings),
            ..Record::default()
        };
        raster.spacing_fault.take().filter(|_| self.spacing.is_none()).map_or(Ok(()), Err)?;
        let length = self.length(&raster)?;
        let last_row =
            self.crop.as_deref().and_then(|ranges| ranges.split(',').nth(1)?.split_once(':')?.1.trim().parse().ok());
        record.warnings.extend(data_bar::doubt(&raster, last_row.unwrap_or(raster.shape[1])));
        if let Some(ranges) = &self.crop {
            raster = select::crop(raster, ranges)?;
            record.note("crop", ranges, describe_shape(&raster.whole_shape()));
        }
        // Three sides describe the volume, and two the slice.
        let given = self.spacing.as_deref();
        raster.spacing = given.and_then(|sides| sides.try_into().ok()).or(raster.spacing);
        if let Some(plane) = &self.slice {
            raster = select::slice(raster, plane)?;
            record.note("slice", plane, describe_shape(&raster.shape));
        }
        let sides = given.filter(|sides| sides.len() != 3).map(<[f64]>::to_vec).or(raster.spacing.map(Vec::from));
        if let Some(&[dx, dy]) = sides.as_deref() {
            raster.spacing = Some([dx, dy, 1.0]);
        }
        let padding = self.padding(&mut raster)?;
        segment::check_finite(&raster)?;
        let keeps_its_box = !self.inside && self.downsample.is_none();
        let original = (self.threshold.is_some() && raster.shape[2] == 1 && keeps_its_box).then(|| shades(&raster));
        let mut grid = self.segment(raster, phases, folder, &padding, &mut record)?;
        if let Some(sides) = sides {
            grid = grid.spaced(&sides)?;
        }
        if let Some(rule) = &self.outside {
            grid = self.take_sample(&grid, rule, padding, &mut record)?;
        }
        let grid = self.tidy(grid, &mut record)?;
        let Record { phases, thresholds, outside, steps, warnings } = record;
        Ok(Imported {
            source: Source::Grid(grid),
            phases,
            thresholds,
            original: original.transpose()?,
            outside,
            length,
            steps,
            warnings,
            ranks: Default::default(),
        })
    }

    /// The file's unit goes with the file's spacing only.
    fn length(&self, raster: &Raster) -> Result<Option<Length>> {
        let stated = raster.length.filter(|_| self.spacing.is_none());
        let Some(text) = &self.length_unit else { return Ok(stated) };
        let given =
            Length::parse(text).ok_or_else(|| bad_input!([Opt::LengthUnit.is(text), ": write nm, um, mm, cm or m"]))?;
        require!(
            self.spacing.is_some() || raster.spacing.is_some(),
            [Opt::LengthUnit, " is the unit of the voxel size, which the file does not give"],
            ["add ", Opt::Spacing]
        );
        match stated.filter(|&stated| stated != given) {
            Some(stated) => Err(bad_input!(
                ["its voxel size is in {stated}"],
                ["leave ", Opt::LengthUnit, " out, or add ", Opt::Spacing]
            )),
            None => Ok(Some(given)),
        }
    }

    /// The voxels that `outside` names by their stored value. They get a value from within, since theirs may be NaN.
    fn padding(&self, raster: &mut Raster) -> Result<Vec<bool>> {
        let Some(rule) = self.outside.as_deref().filter(|rule| !rule.starts_with("around:")) else {
            return Ok(vec![false; raster.values().len()]);
        };
        let (level, label) = (rule.trim().parse::<f64>().ok(), rule.parse::<Label>().ok());
        require!(
            level.is_some() || label.is_some(),
            [Opt::Outside.is(rule), ": write the value that pads the scan, nan, or around:LABEL"]
        );
        let is_padding = |at: usize| match (raster.value(at), level) {
            (value, Some(level)) => value.level() as f32 == level as f32 || (level.is_nan() && value.level().is_nan()),
            (value, None) => {
                segment::label(value).zip(label).is_some_and(|(stored, label)| Selector::One(label).covers(stored))
            }
        };
        let padding = checked(outside::from_the_edge(&raster.voxels(), is_padding), rule)?;
        let (size, within) = (raster.sample.bytes(), padding.iter().take_while(|&&is_padding| is_padding).count());
        (0..padding.len())
            .filter(|&at| padding[at])
            .for_each(|at| raster.bytes.copy_within(within * size..(within + 1) * size, at * size));
        Ok(padding)
    }

    fn segment(
        &self,
        mut raster: Raster,
        phases: &Phases,
        folder: &Path,
        padding: &[bool],
        record: &mut Record,
    ) -> Result<Grid> {
        if let Some(radius) = self.median {
            raster = filter::median(raster, radius, padding)?;
            record.note("median", radius, format!("over a box {} voxels wide", 2 * radius + 1));
        }
        if let Some(deviation) = self.smooth {
            raster = filter::smooth(raster, deviation, padding)?;
            record.note("smooth", deviation, "a Gaussian blur");
        }
        if let Some(rule) = &self.threshold {
            let mut notes = Vec::new();
            let otsu = |classes| otsu::otsu(&raster, classes, padding, &mut notes, &mut record.warnings);
            let (grid, thresholds) = segment::thresholded(&raster, rule, otsu)?;
            notes.insert(0, format!("segmented at {thresholds:?}"));
            record.note("threshold", rule, notes.join("; "));
            record.thresholds = thresholds;
            return Ok(grid);
        }
        if let Some(rule) = &self.grey_law {
            let (grid, graded) = grey::graded(&raster, rule, folder, padding)?;
            record.note("grey-law", rule, format!("{} classes of grey levels", graded.selectors().count()));
            record.phases = graded;
            return Ok(grid);
        }
        if !self.nearest {
            return segment::as_stored(&raster);
        }
        let single = |selector| if let Selector::One(label) = selector { Some(label) } else { None };
        let labels: Vec<Label> = phases.selectors().chain(record.phases.selectors()).filter_map(single).collect();
        record.note("nearest", "", format!("to {} labels", labels.len()));
        segment::nearest(&raster, &labels)
    }

    /// Gives the outside a label of its own, or keeps the largest box within the sample.
    fn take_sample(&self, grid: &Grid, rule: &str, mut beyond: Vec<bool>, record: &mut Record) -> Result<Grid> {
        let voxels = Voxels::of(grid, true);
        if let Some(label) = rule.strip_prefix("around:") {
            let selector: Selector = label.parse().map_err(|error: Fault| error.within(Opt::Outside))?;
            let marked = |at: usize| selector.covers(grid.counts()[usize::from(grid.indices()[at])].0);
            beyond = checked(outside::beyond_the_hull(&voxels, marked), rule)?;
        }
        let share = beyond.iter().filter(|&&is_beyond| !is_beyond).count() as f64 / voxels.len() as f64;
        let ranges = outside::largest_box(&voxels, &beyond);
        let shape = ranges.clone().map(|range| range.len());
        let listed: Vec<String> =
            ranges[..voxels.dimension].iter().map(|range| format!("{}:{}", range.start, range.end)).collect();
        let (fills, largest) = (
            format!("the sample fills {:.1}% of the box", 100.0 * share),
            format!("{} at {}", describe_shape(&shape), listed.join(",")),
        );
        let mut table: Vec<Label> = grid.counts().iter().map(|&(label, _)| label).collect();
        let (shape, labels) = if self.inside {
            require!(
                shape[..voxels.dimension].iter().all(|&size| size > 1),
                [Opt::Inside, ": no box fits within the sample"],
                ["check ", Opt::Outside]
            );
            record.note("outside", rule, fills);
            record.note("inside", "", largest);
            let is_within = |at: &usize| (0..3).all(|axis| ranges[axis].contains(&(voxels.place(*at)[axis] as usize)));
            (shape, (0..voxels.len()).filter(is_within).map(|at| grid.indices()[at]).collect())
        } else {
            let spare = u16::try_from(table.len()).ok().filter(|&spare| spare < u16::MAX);
            let (spare, label) = (
                spare.ok_or_else(|| bad_input!("the outside needs a label, and all are taken; segment the image"))?,
                spare_label(grid),
            );
            table.push(label);
            record.outside = Some(label);
            record.phases.set(Selector::One(label), Phase::void());
            record.note(
                "outside",
                rule,
                format!(
                    "{fills}, and stresses are means over it. For the whole tensor, {} keeps {largest}",
                    Opt::Inside.flag()
                ),
            );
            (
                voxels.shape,
                grid.indices().iter().zip(beyond).map(|(&index, beyond)| if beyond { spare } else { index }).collect(),
            )
        };
        Grid::from_indices(shape, &table, labels).spaced(grid.spacing())
    }

    fn tidy(&self, mut grid: Grid, record: &mut Record) -> Result<Grid> {
        type Cleaner = fn(&Grid, &str, Option<Label>) -> Result<(Grid, String)>;
        let cleaners: [(_, _, Cleaner); 2] =
            [("despeckle", &self.despeckle, clean::despeckle), ("spanning", &self.spanning, clean::keep_spanning)];
        for (option, rule, clean) in
            cleaners.into_iter().filter_map(|(option, rule, clean)| Some((option, rule.as_ref()?, clean)))
        {
            let effect;
            (grid, effect) = clean(&grid, rule, record.outside)?;
            record.note(option, rule, effect);
        }
        if let Some(factor) = self.downsample {
            grid = grid.downsampled(factor)?;
            record.note("downsample", factor, describe_shape(grid.shape()));
        }
        if let Some(factor) = self.refine {
            grid = grid.refined(factor)?;
            record.note("refine", factor, describe_shape(grid.shape()));
        }
        if self.grey_law.is_some() {
            record.phases.retain(|selector| grid.counts().iter().any(|&(label, _)| selector.covers(label)));
        }
        Ok(grid)
    }
}
