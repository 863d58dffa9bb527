//! A microstructure as it was read or generated.

use super::geometry::Particles;
use super::grid::{Grid, Label};
use super::material::Phases;

#[derive(Debug, Clone)]
pub enum Source {
    Grid(Grid),
    Particles(Particles),
}

/// One thing that was done to a scan.
#[derive(Debug, Clone, serde::Serialize)]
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
    /// The label of what is no part of the sample.
    pub outside: Option<Label>,
    pub steps: Vec<Step>,
    pub warnings: Vec<String>,
}

impl From<Source> for Imported {
    fn from(source: Source) -> Self {
        Self {
            source,
            phases: Phases::new(),
            thresholds: Vec::new(),
            outside: None,
            steps: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl Imported {
    pub fn particles(&self) -> Option<&Particles> {
        if let Source::Particles(particles) = &self.source { Some(particles) } else { None }
    }
}
