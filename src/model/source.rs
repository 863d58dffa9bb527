//! A microstructure as it was read or generated.

use super::geometry::Particles;
use super::grid::Grid;
use super::material::Phases;

#[derive(Debug, Clone)]
pub enum Source {
    Grid(Grid),
    Particles(Particles),
}

#[derive(Debug, Clone)]
pub struct Imported {
    pub source: Source,
    /// Phases that the file itself defines.
    pub phases: Phases,
    pub thresholds: Vec<f64>,
    pub warnings: Vec<String>,
}

impl From<Source> for Imported {
    fn from(source: Source) -> Self {
        Self { source, phases: Phases::new(), thresholds: Vec::new(), warnings: Vec::new() }
    }
}

impl Imported {
    pub fn particles(&self) -> Option<&Particles> {
        if let Source::Particles(particles) = &self.source { Some(particles) } else { None }
    }
}
