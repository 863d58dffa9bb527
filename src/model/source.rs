//! A microstructure as it was read or generated.

use super::geometry::Particles;
use super::grid::{Grid, Label};
use super::length::Length;
use super::material::Phases;
use crate::support::message::Message;
use crate::support::ranks::Ranks;

#[derive(Debug, Clone)]
pub enum Source {
    Grid(Grid),
    Particles(Particles),
}

/// One thing that was done to a scan.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Step {
    /// As the command takes it.
    pub option: String,
    pub effect: String,
}

#[derive(Debug, Clone)]
pub struct Imported {
    pub source: Source,
    /// Phases that the file itself defines.
    pub phases: Phases,
    pub thresholds: Vec<f64>,
    /// A small copy of a picture before it was segmented, in 256 shades, for figures.
    pub original: Option<Grid>,
    /// The label of what is no part of the sample.
    pub outside: Option<Label>,
    /// What a spacing of one stands for.
    pub length: Option<Length>,
    pub steps: Vec<Step>,
    pub warnings: Vec<Message>,
    /// Those that share its voxels.
    pub ranks: Ranks,
}

impl From<Source> for Imported {
    fn from(source: Source) -> Self {
        let stated = if let Source::Particles(particles) = &source { particles.unit.as_deref() } else { None };
        Self {
            length: stated.and_then(Length::parse),
            source,
            phases: Phases::new(),
            thresholds: Vec::new(),
            original: None,
            outside: None,
            steps: Vec::new(),
            warnings: Vec::new(),
            ranks: Ranks::default(),
        }
    }
}

impl Imported {
    /// The box of `shape` from the voxel `start` on. Particles stay whole.
    pub fn window(&self, start: [usize; 3], shape: [usize; 3]) -> Self {
        let Source::Grid(grid) = &self.source else { return self.clone() };
        let (phases, outside, length) = (self.phases.clone(), self.outside, self.length);
        Self { phases, outside, length, steps: self.steps.clone(), ..Source::Grid(grid.window(start, shape)).into() }
    }

    pub fn dimension(&self) -> usize {
        match &self.source {
            Source::Grid(grid) => grid.dimension(),
            Source::Particles(particles) => particles.dimension,
        }
    }

    pub fn particles(&self) -> Option<&Particles> {
        if let Source::Particles(particles) = &self.source { Some(particles) } else { None }
    }
}
