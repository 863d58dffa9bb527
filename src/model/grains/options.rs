//! What the user says of a picture's grains.

use serde::{Deserialize, Serialize};

use super::outline::settle_cuts;
use super::parting::Parted;
use crate::model::grid::{Grid, Label};
use crate::model::material::{Phases, Selector};
use crate::support::error::{Result, bad_input, require};

/// A thinner film, in voxels, would drown in the rounding of the surfaces.
const THINNEST: f64 = 1e-3;
/// The bytes that parting takes for a voxel.
const BYTES_PER_VOXEL: u64 = 40;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[cfg_attr(feature = "cli", command(next_help_heading = "Grains in an image"))]
pub struct GrainOptions {
    /// These labels are grains: one, a list or LOW..HIGH. They are parted at their necks and get smooth surfaces
    #[cfg_attr(feature = "cli", arg(long, value_name = "LABELS", allow_hyphen_values = true))]
    pub grains: Option<String>,
    /// Keep the grains at least T apart, in the unit of the spacing; several T make a plot. LABEL is the film's phase
    #[cfg_attr(feature = "cli", arg(long, value_name = "T[,T..][:LABEL]", allow_hyphen_values = true))]
    pub film: Option<String>,
    /// Part a label where it is narrower than this share of the smaller grain; 0 keeps it whole [default: 0.8]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SHARE", allow_negative_numbers = true))]
    pub necks: Option<f64>,
}

impl GrainOptions {
    /// Tells of each label in a grid whether it is a grain's.
    pub fn is_grain(&self, grid: &Grid) -> Result<Vec<bool>> {
        let text = self
            .grains
            .as_deref()
            .ok_or_else(|| bad_input!("--film and --necks are for grains; add --grains LABELS"))?;
        require!(self.necks.is_none_or(|share| (0.0..1.0).contains(&share)), "--necks must be at least 0 and below 1");
        let (counts, mut is_grain) = (grid.counts(), vec![false; grid.counts().len()]);
        for word in text.split(',') {
            let selector: Selector =
                word.parse().map_err(|error: crate::support::error::Error| error.within("--grains"))?;
            require!(selector != Selector::Rest, "--grains {word}: name the grains' labels, or write LOW..HIGH");
            require!(
                counts.iter().any(|count| selector.covers(count.0)),
                "--grains {word}: the image has no such label; its labels run from {} to {}, and 'moduli info' lists them",
                counts[0].0,
                counts[counts.len() - 1].0
            );
            is_grain.iter_mut().zip(counts).for_each(|(is_grain, count)| *is_grain |= selector.covers(count.0));
        }
        Ok(is_grain)
    }

    /// The same with only the film whose result counts.
    pub fn with_first_film(&self) -> Self {
        let first = |text: &String| {
            let (films, label) = text.split_at(text.find(':').unwrap_or(text.len()));
            films.split(',').take(1).chain([label]).collect()
        };
        Self { film: self.film.as_ref().map(first), ..self.clone() }
    }

    pub fn part(&self, grid: &Grid, walled: bool) -> Result<Parted> {
        let (is_grain, voxels) = (self.is_grain(grid)?, grid.indices().len() as u64);
        require!(voxels < 1 << 31, "--grains takes fewer than 2^31 voxels; use --crop or --downsample");
        crate::support::memory::ensure(BYTES_PER_VOXEL * voxels, "parting the grains", "use --crop or --downsample")?;
        let mut parted = Parted::new(grid, &is_grain, self.necks, walled);
        settle_cuts(&mut parted);
        Ok(parted)
    }

    fn film(&self) -> Result<(&str, Option<&str>)> {
        let text = self.film.as_deref().ok_or_else(|| {
            bad_input!("--grains needs the thinnest film between them; add --film T, or if it is unknown a list such as --film 0.1,0.3,1")
        })?;
        Ok(text.split_once(':').map_or((text, None), |(films, label)| (films, Some(label))))
    }

    pub fn has_several_films(&self) -> bool {
        self.film().is_ok_and(|(films, _)| films.contains(','))
    }

    /// In the order given.
    pub fn thicknesses(&self, grid: &Grid) -> Result<Vec<f64>> {
        let (mut films, side) = (Vec::new(), grid.spacing().iter().copied().fold(f64::MAX, f64::min));
        for word in self.film()?.0.split(',').map(str::trim) {
            let film = word.parse().ok().filter(|film: &f64| film.is_finite() && *film > 0.0).ok_or_else(|| {
                bad_input!("--film: '{word}' is not a positive number; write it with a decimal point and no unit. For grains that are bonded, leave --grains out")
            })?;
            require!(
                film >= THINNEST * side,
                "--film {word} is under {THINNEST} of a voxel, which is {side} wide; give it in the unit of the spacing"
            );
            require!(!films.contains(&film), "--film: {word} comes twice; keep one");
            films.push(film);
        }
        Ok(films)
    }

    /// The one that was named, or else the only other label in the image, or else the only other one with a phase.
    pub fn film_label(&self, grid: &Grid, phases: &Phases, outside: Option<Label>) -> Result<Label> {
        let marked = || {
            Ok::<_, crate::support::error::Error>(grid.counts().iter().map(|count| count.0).zip(self.is_grain(grid)?))
        };
        if let Some(word) = self.film()?.1 {
            let named: Label = word.parse().map_err(|error: crate::support::error::Error| error.within("--film"))?;
            let found = marked()?.find(|own| Selector::One(named).covers(own.0));
            require!(
                found.is_none_or(|own| !own.1),
                "--film: label {named} is among --grains; give the film a label of its own"
            );
            require!(
                found.is_some() || phases.covers(named),
                "--film: label {named} has no phase; add --phase {named}:.."
            );
            return Ok(found.map_or(named, |own| own.0));
        }
        let mut others: Vec<Label> =
            marked()?.filter(|own| !own.1 && Some(own.0) != outside).map(|own| own.0).collect();
        if others.is_empty() {
            let is_absent = |selector: &Selector| grid.counts().iter().all(|count| !selector.covers(count.0));
            others.extend(
                phases
                    .selectors()
                    .filter(is_absent)
                    .filter_map(|own| if let Selector::One(label) = own { Some(label) } else { None }),
            );
        }
        match others[..] {
            [label] => Ok(label),
            [] => Err(bad_input!(
                "all of the image is grains, so the film has no phase; add one for a new label, and name it by --film T:LABEL"
            )),
            [first, second, ..] => Err(bad_input!(
                "{} labels could be the film's, such as {first} and {second}; name one by --film T:LABEL",
                others.len()
            )),
        }
    }
}
