//! A cell that is ready to solve: a grid, or particles with the way that they become elements.

use super::deform::{Deformation, DeformationResult};
use super::grains::Granular;
use super::specimen::{Specimen, SpecimenResult};
use super::turned::turned;
use super::viscoelastic::{Plan, ReferenceSolve};
use super::{budget, contrast, derivatives, estimate, films, locking, misleading, pores, remarks, sharing};
use crate::backend::footprint::Extras;
use crate::model::grains::options::GrainOptions;
use crate::multigrid::voxels::Memo;
use std::sync::Arc;

use super::embedded::Embedding;
use super::refinement::{self, Goal};
use super::resolution::{ACCURACY, Meshing, Resolution};
use crate::homogenize::conforming;
use crate::homogenize::fields::{Displacements, Kept};
use crate::homogenize::request::Request;
use crate::homogenize::solution::{Description, Solution};
use crate::homogenize::{assign, check_own_memory, describe, solve_grid, with_timing};
use crate::model::geometry::Particles;
use crate::model::geometry::overlay::{Overlay, overlay};
use crate::model::grid::{Grid, Label};
use crate::model::material::estimates::DirtyBinder;
use crate::model::material::{Phase, Phases, Selector};
use crate::model::settings::{Boundary, Physics, Settings};
use crate::model::source::{Imported, Source};
use crate::support::error::{Result, bad_input, require};
use crate::support::message::{Message, message, phrase};
use crate::support::option::Opt;
use crate::support::timing;

/// What an embedded mesh of a dense cell typically takes, in 2D and in 3D.
pub const EMBEDDED_BYTES_PER_VOXEL: [u64; 2] = [3000, 30_000];

/// An overlay whose volume is off by more than this share does not show a thin shape.
const THINNED: f64 = 0.1;

/// Up to so many voxels, a cell of several solids keeps its displacements unasked, for Biot's tensor.
const FREELY_KEPT: usize = 1 << 20;

enum Body {
    /// The imported grid itself.
    Image,
    /// Its grains, on so many voxels along x.
    Grains(GrainOptions, Option<usize>),
    Overlay(Grid, Overlay),
    Conforming,
    /// With the films to cut them back to, if any.
    Embedded(Goal, Vec<f64>),
}

pub struct MeshedCell {
    imported: Arc<Imported>,
    body: Body,
    resolution: Resolution,
    /// The particles as they were given, if those of `imported` have been labelled anew.
    stated: Option<Particles>,
    memo: Memo,
    warnings: Vec<Message>,
}

/// Bonds that the grid made matter where the particles are much stiffer than the matrix, or much softer.
fn fusion_warning(overlay: &Overlay, cell: &Description) -> Option<Message> {
    let sizes = || cell.phases.iter().map(|part| misleading::firmness(&part.phase));
    let contrast = sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min);
    (overlay.fused > overlay.touching && contrast > super::narrows::MILD_CONTRAST).then(|| {
        message!(
            [format!(
                "the grid fused {} of the {} particles, which can change the answer many times over",
                overlay.fused, overlay.particles
            )],
            ["for the true surfaces, add ", Opt::Mesh.is("embedded")]
        )
    })
}

impl MeshedCell {
    pub fn new(imported: Arc<Imported>, resolution: Resolution) -> Result<Self> {
        resolution.check(imported.particles())?;
        let mut warnings = imported.warnings.clone();
        let body = match (imported.particles(), resolution.grid, resolution.meshing()) {
            (None, grid, _) if resolution.grains.grains.is_some() => Body::Grains(resolution.grains.clone(), grid),
            (None, ..) => Body::Image,
            (Some(particles), Some(columns), Meshing::Grid) => {
                let (grid, report) = overlay(particles, columns)?;
                let overlaps = particles.close_pairs(-1e-9 * particles.cell[0]).len();
                warnings.extend(
                    (overlaps > 0).then(|| {
                        message!("{overlaps} pairs of particles overlap, and their common volume counts twice")
                    }),
                );
                let shortest = particles.shortest_side();
                let wide = particles
                    .list
                    .iter()
                    .position(|particle| 2.0 * particle.radius > shortest * (1.0 + 1e-9) && particles.shape.is_plain());
                warnings.extend(wide.map(|at| message!("{} is wider than the cell, and overlaps its own image; is r a diameter, or is '# cell:' missing?", particles.describe(at))));
                let share = report.grid_fraction / report.particle_fraction;
                let is_thin = !particles.shape.is_plain()
                    && particles.film == 0.0
                    && overlaps == 0
                    && (share - 1.0).abs() > THINNED;
                warnings.extend(is_thin.then(|| {
                    message!(
                        [format!(
                            "the voxels hold {share:.2} times the volume of the {}, which are too thin for them",
                            particles.shape
                        )],
                        ["raise ", Opt::Grid, ", or for the true surfaces add ", Opt::Mesh.is("embedded")]
                    )
                }));
                Body::Overlay(grid.divided(&imported.ranks)?, report)
            }
            (Some(particles), grid, Meshing::Embedded) => Body::Embedded(
                grid.map_or(Goal::Accuracy(resolution.accuracy.unwrap_or(ACCURACY)), Goal::Grid),
                resolution.grains.thicknesses_in_list(particles.cell[0])?,
            ),
            _ => Body::Conforming,
        };
        match body {
            _ if !imported.ranks.is_shared() => {}
            Body::Image | Body::Overlay(..) => {}
            Body::Grains(..) => return Err(sharing::refusal(phrase!["the true surfaces of ", Opt::Grains], "")),
            _ => {
                return Err(sharing::refusal(
                    "a particle list's true surfaces",
                    phrase![", or for plain voxels give a ", Opt::Grid, " and no ", Opt::Mesh],
                ));
            }
        }
        Ok(Self { imported, body, resolution, stated: None, memo: Memo::default(), warnings })
    }

    pub fn grid(&self) -> Option<&Grid> {
        match (&self.body, &self.imported.source) {
            (Body::Overlay(grid, _), _) | (_, Source::Grid(grid)) => Some(grid),
            _ => None,
        }
    }

    pub fn overlay(&self) -> Option<&Overlay> {
        if let Body::Overlay(_, report) = &self.body { Some(report) } else { None }
    }

    /// The solver's tolerance that suffices, where the grid is refined to an accuracy.
    pub fn needed_tolerance(&self) -> Option<f64> {
        if let Body::Embedded(goal, _) = &self.body { goal.tolerance() } else { None }
    }

    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The user's phases over the file's own, with fines mixed into the matrix up to `true_fraction`.
    pub fn phases(
        &self,
        physics: Physics,
        given: &Phases,
        true_fraction: Option<f64>,
    ) -> Result<(Phases, Option<DirtyBinder>)> {
        let mut phases = given.clone().or(&self.imported.phases);
        self.imported.outside.into_iter().for_each(|label| phases.set(Selector::One(label), Phase::void()));
        let is_turnable = |selector: Selector| {
            let is_particles =
                |particles: &Particles| particles.counts()[1..].iter().any(|&(label, _)| selector.covers(label));
            self.imported.particles().is_some_and(is_particles)
                && phases.selector_of(Label::Matrix) != Some(selector)
                && !matches!(self.body, Body::Conforming)
        };
        if let Some(selector) = phases.with_axes().find(|&selector| !is_turnable(selector)) {
            return Err(bad_input!(
                "phase {selector}: axes= is for the particles of a list, on a grid or on true surfaces; give phi1, Phi and phi2"
            ));
        }
        let Some(true_fraction) = true_fraction else { return Ok((phases, None)) };
        require!(
            phases.relaxing().count() == 0,
            [Opt::DirtyBinder, " is for elastic phases"],
            ["put the fines in the cell, as Voronoi grains do"]
        );
        require!(
            self.resolution.interfaces.is_empty(),
            [Opt::DirtyBinder, " takes fines that are bare and bonded"],
            ["leave it out, or ", Opt::Coating, " and ", Opt::Interface]
        );
        let (label, matrix, particle, fraction) = match &self.imported.source {
            Source::Particles(particles) => {
                let assigned = phases.assign(physics, &particles.counts())?.0;
                require!(
                    assigned.len() == 2,
                    [Opt::DirtyBinder, " takes particles of one phase"],
                    [format!("this list has {}", assigned.len() - 1)]
                );
                (Label::Matrix, assigned[0].clone(), assigned[1].clone(), particles.fraction())
            }
            Source::Grid(grid) => {
                let mut parts = assign(grid, &phases, physics)?.0;
                require!(
                    parts.len() == 2,
                    [Opt::DirtyBinder, " takes an image of two labels, the softer being the matrix"],
                    [format!("this has {}", parts.len())]
                );
                parts.sort_by(|a, b| misleading::firmness(&a.phase).total_cmp(&misleading::firmness(&b.phase)));
                (parts[0].label, parts[0].phase.clone(), parts[1].phase.clone(), parts[1].fraction)
            }
        };
        require!(
            matrix.expansion().is_none(),
            [Opt::DirtyBinder, " does not estimate alpha"],
            ["leave one of them out"]
        );
        let dirty = DirtyBinder::new(physics, &matrix, &particle, fraction, true_fraction)?;
        phases.set(Selector::One(label), dirty.phase.clone().named_like(&matrix));
        Ok((phases, Some(dirty)))
    }

    /// Makes the checks of a solve without solving, and returns the memory that it would take.
    pub fn check(&self, given: &Phases, true_fraction: Option<f64>, settings: &Settings) -> Result<u64> {
        let phases = self.phases(settings.physics, given, true_fraction)?.0;
        self.check_derived(&phases, true_fraction, settings)?;
        let Some(grid) = self.grid() else { return Ok(0) };
        let phases = self.plan(&phases, settings)?.map_or(Ok(phases.clone()), |plan| plan.softest())?;
        if let Body::Grains(options, columns) = &self.body {
            let shape = Granular::new(
                grid,
                (options, &self.resolution.interfaces),
                *columns,
                (&phases, self.imported.outside),
                settings,
            )?
            .shape;
            return Ok(EMBEDDED_BYTES_PER_VOXEL[grid.dimension() - 2] * shape.iter().product::<usize>() as u64);
        }
        let (cell, laws) = describe(grid.dimension(), assign(grid, &phases, settings.physics)?.0, settings)?;
        check_own_memory(grid, (&cell, &laws), settings, Extras::of(&phases))
    }

    /// Whether the voids are pores whose volume follows from the solid's.
    fn has_plain_pores(&self, settings: &Settings) -> Result<bool> {
        let is_whole = self.imported.outside.is_none() && self.resolution.interfaces.interface.is_empty();
        Ok(is_whole && settings.frequencies()?.is_none())
    }

    /// Why a solve cannot have derivatives, as the option that stands in the way.
    pub fn bars_derivatives(&self, true_fraction: Option<f64>, settings: &Settings) -> Result<Option<Opt>> {
        let is_conforming = matches!(self.body, Body::Conforming);
        let bars = [
            (Opt::Frequency, settings.frequencies()?.is_some()),
            (Opt::DirtyBinder, true_fraction.is_some()),
            (Opt::Mesh, is_conforming),
        ];
        Ok(bars.into_iter().find(|&(_, is_given)| is_given).map(|(option, _)| option))
    }

    /// Returns the fluid, if there is one.
    fn check_derived(&self, phases: &Phases, true_fraction: Option<f64>, settings: &Settings) -> Result<Option<Phase>> {
        sharing::check(settings, &self.imported.ranks)?;
        if let Some(option) = self.bars_derivatives(true_fraction, settings)? {
            require!(
                !settings.sensitivities && !phases.iter().any(Phase::is_uncertain),
                [Opt::Sensitivities, " and uncertainties do not go with this ", option],
                ["leave them out, and sweep the property in a study"]
            );
        }
        let fluid = pores::fluid(settings, phases)?;
        require!(
            fluid.is_none() || (self.has_plain_pores(settings)? && !matches!(self.body, Body::Conforming)),
            [
                Opt::Fluid,
                " does not go with ",
                Opt::Outside,
                ", ",
                Opt::Interface,
                ", ",
                Opt::Frequency,
                " or triangles"
            ],
            ["leave those out; a round sample needs ", Opt::Inside]
        );
        Ok(fluid)
    }

    /// The grid of a `job` that takes no true surfaces.
    pub fn plain_voxels(&self, job: &str) -> Result<&Grid> {
        self.grid().filter(|_| matches!(self.body, Body::Image | Body::Overlay(..))).ok_or_else(|| {
            bad_input!(
                ["{job} takes plain voxels"],
                ["give a particle list a ", Opt::Grid, ", and leave out ", Opt::Mesh, " and ", Opt::Grains]
            )
        })
    }

    /// A stress-strain curve. Unless the cell is `known_periodic`, faces that do not match get a warning.
    pub fn deform(
        &self,
        deformation: &Deformation,
        given: &Phases,
        known_periodic: bool,
        request: Request,
    ) -> Result<DeformationResult> {
        let (grid, phases) =
            (self.plain_voxels("a stress-strain curve")?, self.phases(Physics::Elasticity, given, None)?.0);
        let mut result = deformation.run((grid, &self.imported), &phases, self.warnings.clone(), request)?;
        let (cell, has_platens) = (&result.cell, deformation.ends.is_some() || deformation.axis.is_some());
        let doubts = match self.overlay() {
            Some(overlay) => [fusion_warning(overlay, cell), None, None],
            None => [
                (!known_periodic && !has_platens && cell.settings.boundary == Boundary::Periodic)
                    .then(|| misleading::seam(grid, cell))
                    .flatten(),
                result.uniaxial.as_ref().and_then(|own| misleading::necks(grid, cell, own.slope)),
                misleading::round_sample(grid, cell, |axis| result.driven.contains(&axis)),
            ],
        };
        result.messages.splice(0..0, doubts.into_iter().flatten());
        result.json.extend(self.overlay().map(|overlay| ("overlay".into(), serde_json::json!(overlay))));
        Ok(result)
    }

    /// A test between platens, on plain voxels.
    pub fn test(
        &self,
        specimen: &Specimen,
        given: &Phases,
        true_fraction: Option<f64>,
        request: Request,
    ) -> Result<SpecimenResult> {
        let grid = self.plain_voxels("a specimen")?;
        sharing::check(request.settings, &self.imported.ranks)?;
        let phases = self.phases(Physics::Elasticity, given, true_fraction)?.0;
        let mut result = specimen.run((grid, &self.imported), &phases, self.warnings.clone(), request)?;
        result.json.extend(sharing::facts(&self.imported.ranks).map(|facts| ("ranks".into(), facts)));
        result.messages.extend(remarks::yield_warning(&result.cell));
        if let Some(overlay) = self.overlay() {
            result.messages.extend(fusion_warning(overlay, &result.cell));
            result.json.insert("overlay".into(), serde_json::json!(overlay));
        }
        Ok(result)
    }

    /// Every solve goes through here. Unless the cell is `known_periodic`, faces that do not match get a warning.
    pub fn solve(
        &self,
        given: &Phases,
        true_fraction: Option<f64>,
        known_periodic: bool,
        request: Request,
    ) -> Result<Solution> {
        let mut solution = self.solve_labelled(given, true_fraction, known_periodic, request)?;
        if solution.curve.is_none() {
            budget::add_to(&mut solution, &self.phases(request.settings.physics, given, true_fraction)?.0);
        }
        remarks::add_to(&mut solution);
        sharing::facts(&self.imported.ranks).into_iter().for_each(|facts| solution.add("ranks", facts));
        Ok(solution)
    }

    /// The label of each law.
    fn labels(&self, displacements: &Displacements) -> Vec<Label> {
        match displacements.surfaces() {
            Some(surfaces) => surfaces.labels.clone(),
            None => self.grid().into_iter().flat_map(Grid::counts).map(|&(label, _)| label).collect(),
        }
    }

    fn solve_labelled(
        &self,
        given: &Phases,
        true_fraction: Option<f64>,
        known_periodic: bool,
        request: Request,
    ) -> Result<Solution> {
        let (settings, (phases, dirty)) =
            (request.settings, self.phases(request.settings.physics, given, true_fraction)?);
        let fluid = self.check_derived(&given.clone().or(&phases), true_fraction, settings)?;
        if let Some(turned) =
            self.imported.particles().map(|particles| turned(particles, &phases)).transpose()?.flatten()
        {
            let imported = Imported { source: Source::Particles(turned.particles.clone()), ..(*self.imported).clone() };
            let cell = Self {
                stated: self.imported.particles().cloned(),
                ..Self::new(imported.into(), self.resolution.clone())?
            };
            let mut solution = cell.solve_labelled(&turned.phases, None, known_periodic, request)?;
            turned.fold(&mut solution, self.grid());
            return Ok(solution);
        }
        let is_small = self.grid().is_none_or(|grid| grid.voxels() <= FREELY_KEPT);
        let for_pores = self.has_plain_pores(settings)?
            && pores::has_several_solids(&phases, settings.physics)
            && (is_small || fluid.is_some() || request.keep_displacements);
        let measures =
            for_pores || settings.sensitivities || phases.iter().any(|phase| !phase.uncertainties.is_empty());
        let (mut solution, displacements) = with_timing(|| match self.plan(&phases, request.settings)? {
            None => self.solve_real(
                &phases,
                None,
                Request { keep_displacements: request.keep_displacements || measures, ..request },
            ),
            Some(plan) => {
                let kind = (matches!(self.body, Body::Image | Body::Overlay(..)), self.imported.outside.is_some());
                Ok((
                    plan.solve(kind, request, |phases, earlier, request| self.reference(phases, earlier, request))?,
                    None,
                ))
            }
        })?;
        solution.cell.length = self.imported.length;
        let measure = |displacements: &Displacements| {
            derivatives::measure(&mut solution, displacements, &self.labels(displacements))
        };
        let dilatation = displacements.as_ref().filter(|_| measures).map(measure).transpose()?;
        if self.has_plain_pores(settings)? {
            pores::add_to(&mut solution, dilatation, fluid.as_ref())?;
        }
        if !self.imported.steps.is_empty() {
            solution.add("preparation", &self.imported.steps);
        }
        dirty.into_iter().for_each(|dirty| solution.add("dirty_binder", dirty.facts));
        if !self.imported.thresholds.is_empty() {
            solution.add("thresholds", &self.imported.thresholds);
        }
        if let Source::Grid(grid) = &self.imported.source
            && !known_periodic
            && request.settings.boundary == Boundary::Periodic
        {
            solution.messages.extend(misleading::seam(grid, &solution.cell));
        }
        solution.messages.extend(estimate::rough_warning(&solution));
        solution.messages.extend(solution.unconverged());
        let keep = |displacements| Arc::new(Kept::new(displacements, self.grid(), self.imported.original.as_ref()));
        solution.kept = displacements.filter(|_| request.keep_displacements).map(keep);
        Ok(solution)
    }

    fn plan<'p>(&self, phases: &'p Phases, settings: &Settings) -> Result<Option<Plan<'p>>> {
        let plan = Plan::new(phases, self.imported.dimension(), settings)?;
        require!(
            plan.is_none() || !matches!(self.body, Body::Conforming),
            ["triangles take no frequency"],
            ["use ", Opt::Mesh.is("embedded")]
        );
        let has_several_films = match &self.body {
            Body::Grains(options, _) => options.has_several_films(),
            Body::Embedded(_, films) => films.len() > 1,
            _ => false,
        };
        require!(
            plan.is_none() || !has_several_films,
            "a viscoelastic solve takes one film; sweep the film in a study"
        );
        Ok(plan)
    }

    fn reference(&self, phases: &Phases, earlier: Option<&Solution>, request: Request) -> Result<ReferenceSolve> {
        let (solution, displacements) =
            self.solve_real(phases, earlier.map(|earlier| earlier.cell.shape[0]), request)?;
        let displacements = displacements.unwrap_or_else(|| unreachable!("all but triangles keep their displacements"));
        Ok(ReferenceSolve { solution, labels: self.labels(&displacements), displacements })
    }

    /// `columns` overrides the choice of an embedded grid.
    fn solve_real(
        &self,
        phases: &Phases,
        columns: Option<usize>,
        request: Request,
    ) -> Result<(Solution, Option<Displacements>)> {
        let (settings, outside) = (request.settings, self.imported.outside);
        let is_embedded = matches!(self.body, Body::Embedded(..) | Body::Grains(..));
        let ceiling = match is_embedded && settings.physics == Physics::Elasticity {
            true => contrast::embedded_ceiling(phases),
            false => contrast::CEILING,
        };
        let on_grid = |phases: &Phases| match (self.grid(), self.imported.particles(), &self.body) {
            (_, Some(particles), Body::Embedded(goal, films)) => {
                let stated = self.stated.as_ref().unwrap_or(particles);
                let labels = Vec::from_iter((0..stated.list.len()).map(|particle| stated.label(particle)));
                let linings = self.resolution.interfaces.linings(&labels, settings.physics)?;
                let with_film = |film: Option<f64>| {
                    let embedding = Embedding::new(particles, (film, linings.clone()), phases, settings)?;
                    refinement::solve(&embedding, columns.map_or(*goal, Goal::Grid), request)
                };
                if films.is_empty() { with_film(None) } else { films::solve_each(films, |film| with_film(Some(film))) }
            }
            (Some(grid), _, Body::Grains(options, columns)) => {
                Granular::new(grid, (options, &self.resolution.interfaces), *columns, (phases, outside), settings)?
                    .solve(request)
            }
            (Some(grid), ..) => solve_grid((grid, &self.memo), phases, outside, request),
            (None, ..) => unreachable!("a cell without a grid is embedded, or has triangles"),
        };
        let (mut solution, displacements) = match (&self.body, self.imported.particles()) {
            (Body::Conforming, Some(particles)) => {
                (conforming::solve(particles, phases, settings, self.resolution.refine.unwrap_or(1))?, None)
            }
            _ => contrast::solve(phases, ceiling, on_grid)
                .map(|(solution, displacements)| (solution, Some(displacements)))?,
        };
        solution.messages.splice(0..0, self.warnings.iter().cloned());
        if let (Body::Image | Body::Overlay(..), Some(grid)) = (&self.body, self.grid()) {
            let again = |request: Request| {
                let solved =
                    contrast::solve(phases, ceiling, |phases| solve_grid((grid, &self.memo), phases, outside, request));
                solved.map(|(solution, _)| solution.matrix())
            };
            let locks = locking::warning(
                (&solution.cell, &solution.matrix()),
                solution.converged,
                (request, &self.imported.ranks),
                again,
            )?;
            solution.messages.extend(locks);
        }
        if let Some(report) = self.overlay() {
            solution.add("overlay", report);
            solution.messages.extend(fusion_warning(report, &solution.cell));
        }
        if let (Body::Image, Some(grid)) = (&self.body, self.grid()) {
            let (cell, moduli) = (&solution.cell, solution.matrix().diagonal());
            let doubts = || {
                [
                    misleading::necks(grid, cell, moduli.min()),
                    misleading::round_sample(grid, cell, |axis| moduli[axis] > 0.0),
                ]
            };
            let doubts = timing::stage(timing::AFTERWARDS, doubts);
            solution.messages.extend(doubts.into_iter().flatten());
        }
        Ok((solution, displacements))
    }
}
