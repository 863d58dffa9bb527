//! An embedded solve on one grid.

use crate::homogenize::solution::Constituent;
use crate::support::timing;
use nalgebra::DMatrix;

use super::dispatch::{choose_device, open_early, run};
use super::estimate::{Indicators, indicators, unchecked_warning};
use super::fields::{Displacements, Elements};
use super::solution::{Found, Solution};
use super::{conclude, describe};
use crate::backend::EmbeddedProblem;
use crate::fem::boundary::load_groups;
use crate::fem::embedded::assembly::assemble;
use crate::fem::embedded::{EmbeddedMesh, Scene};
use crate::homogenize::request::Request;
use crate::model::grid::{Label, describe_shape};
use crate::model::material::Phase;
use crate::model::settings::{Boundary, Element, Plane, Settings};
use crate::physics::Law;
use crate::solver::Progress;
use crate::support::error::{Result, require};
use crate::support::message::{Message, Phrase};
use crate::support::option::Opt;

/// Counts the changes to the elastic element that made earlier results less trustworthy.
pub const ELEMENT: u64 = 2;
/// Voxels along an axis. The error estimate needs a grid half as fine.
pub const COARSEST: usize = 8;

/// The phases of an embedded cell, for any grid.
pub struct Medium {
    pub phases: Vec<(Label, Phase)>,
    pub laws: Vec<Law>,
    heat: bool,
    pub warnings: Vec<Message>,
    /// The label of what is no part of the sample.
    pub outside: Option<Label>,
}

/// The result on one grid.
pub struct Level {
    pub mesh: EmbeddedMesh,
    pub found: Found,
    pub fractions: Vec<f64>,
    displacements: Vec<crate::support::buffer::Buffer<f32>>,
    warnings: Vec<Message>,
}

pub fn check_settings(settings: &Settings) -> Result<()> {
    require!(
        settings.element == Element::Full,
        [Opt::Element.is("bbar"), " is for voxels"],
        ["embedded elements have their own remedy for locking, so leave it out"]
    );
    Ok(())
}

/// That of the laws. Out of its plane, a free sheet takes up any change of area.
pub fn element(plane: Option<Plane>) -> Element {
    if plane == Some(Plane::Stress) { Element::Full } else { Element::Bbar }
}

impl Medium {
    pub fn new(
        dimension: usize,
        phases: Vec<(Label, Phase)>,
        warnings: Vec<Message>,
        settings: &Settings,
    ) -> Result<Self> {
        check_settings(settings)?;
        let parts = phases
            .iter()
            .map(|(label, phase)| Constituent {
                label: *label,
                fraction: 1.0 / phases.len() as f64,
                phase: phase.clone(),
            })
            .collect();
        let cell = describe(dimension, parts, settings)?.0;
        let element = element(cell.plane());
        let laws = phases.iter().map(|(_, phase)| Law::new(cell.space, phase, settings.plane, element)).collect();
        Ok(Self { phases, laws, heat: cell.has_heat(), warnings, outside: None })
    }

    pub fn law_of(&self, label: Label) -> usize {
        self.phases.iter().position(|&(known, _)| known == label).unwrap_or(0)
    }

    /// `fix` says what to do if it takes too much memory.
    pub fn solve(
        &self,
        voxels: [usize; 3],
        scene: impl FnOnce() -> Scene,
        fix: impl Into<Phrase>,
        request: Request,
    ) -> Result<Level> {
        let (job, fix) = (format!("an embedded solve on {}", describe_shape(&voxels)), fix.into());
        crate::support::memory::ensure(300 * voxels.iter().product::<usize>() as u64, &job, fix.clone())?;
        let mesh = timing::stage("numbering", || EmbeddedMesh::new(scene(), &self.laws));
        crate::support::memory::ensure(mesh.expected_bytes(), &job, fix)?;
        let mut warnings = Vec::new();
        let unknowns = mesh.numbering.len * mesh.space.unknowns() * mesh.space.voigt_components().len();
        let opening = open_early(request.settings, Some((mesh.space.dimension, unknowns)));
        let loads = load_groups(Boundary::Periodic, mesh.space, mesh.axes, self.heat).remove(0).loads;
        let going = || (request.watcher)(Progress { load_case: 0, iterations: 0, error: 1.0 });
        let rows = timing::stage("integration", || rayon::scope(|_| assemble(&mesh, loads, None, &going)))?;
        drop(opening);
        let device = choose_device(request, mesh.space, unknowns, &mut warnings)?;
        crate::support::memory::release_unused();
        let (found, displacements) =
            run(&EmbeddedProblem { mesh: &mesh, rows: &rows }, self.heat, device, request, &mut warnings)?;
        Ok(Level { mesh, found, fractions: rows.fractions, displacements, warnings })
    }

    /// `history` ends with the level's own indicators, and `spacing` is its voxel's.
    pub fn conclude(
        &self,
        level: Level,
        history: &[Indicators],
        spacing: Vec<f64>,
        settings: &Settings,
    ) -> Result<(Solution, Displacements)> {
        let Level { mesh, found, fractions, displacements, warnings } = level;
        // A label's free particles have a second law, and count with its first.
        let mut shares = vec![0.0; fractions.len()];
        self.phases.iter().zip(fractions).for_each(|(&(label, _), fraction)| shares[self.law_of(label)] += fraction);
        let parts = self.phases.iter().zip(shares).filter(|&(_, fraction)| fraction > 0.0);
        let present = parts
            .map(|((label, phase), fraction)| Constituent { label: *label, fraction, phase: phase.clone() })
            .collect();
        let warnings = [self.warnings.clone(), warnings].concat();
        let mut cell = describe(spacing.len(), present, settings)?.0;
        (cell.shape, cell.spacing) = (mesh.scene.voxels[..spacing.len()].to_vec(), spacing.clone());
        let mut solution = conclude(cell, found, self.outside, warnings)?;
        solution.messages.extend(unchecked_warning(&mesh));
        solution.discretization_error = history.last().map(|last| last.discretization_error);
        let (particles, unknowns) = (mesh.scene.particles, mesh.numbering.len * mesh.space.unknowns());
        solution.add(
            "embedded",
            serde_json::json!({ "particles": particles, "unknowns": unknowns, "element": ELEMENT, "grids": history }),
        );
        let labels = self.phases.iter().map(|&(label, _)| label).collect();
        Ok((solution, Displacements { elements: Elements::embedded(mesh, labels, spacing), cases: displacements }))
    }
}

/// Gives the tensor of `solve` at another tolerance.
pub fn roughly(tolerance: f64, request: Request, solve: impl FnOnce(Request) -> Result<Level>) -> Result<DMatrix<f64>> {
    let settings = Settings { tolerance, ..request.settings.clone() };
    Ok(solve(Request { settings: &settings, keep_displacements: false, ..request })?.found.stiffness)
}

impl Level {
    /// Needs the displacements. `coarser` gives the tensor on a grid half as fine, to a tolerance.
    pub fn indicators(
        &self,
        settings: &Settings,
        coarser: impl FnOnce(f64) -> Result<DMatrix<f64>>,
    ) -> Result<Indicators> {
        indicators((&self.mesh, &self.found, &self.displacements), settings, coarser)
    }
}
