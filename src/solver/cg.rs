//! Drives the load cases of one operator until the stiffness meets the tolerance.
//!
//! A round iterates each case to a target for its own error, then measures the stiffness. The first targets are a guess
//! that usually suffices; later ones come from the measured compliance.

use nalgebra::{DMatrix, DVector};

use super::accuracy::{Accuracy, assess};
use super::case::Case;
use super::history::Caution;
use super::ledger::{Ledger, Residuals, Scope};
use super::{Kernels, Products, Real, System};
use crate::fem::boundary::{Load, LoadGroup};
use crate::fem::mesh::Mesh;
use crate::model::settings::Settings;
use crate::multigrid::cycle::Cycle;
use crate::support::buffer::Buffer;
use crate::support::error::{Error, Result};

const MOST_ROUNDS: usize = 12;
/// Iterations after which slow convergence buys a stronger smoother, and the forecast total that counts as slow.
const PATIENCE: usize = 12;
const SLOW: f64 = 60.0;
const MOST_EFFORT: usize = 16;
/// A sound cycle never corrects too much, so every step length is at least one. Shorter ones come from rounding.
const SHORT_STEP: f64 = 0.5;

/// How far a solve has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The Voigt component of the load case that is furthest behind among those in work.
    pub load_case: usize,
    /// Its iterations so far.
    pub iterations: usize,
    /// An estimate of its relative error.
    pub error: f64,
}

/// Hears of progress, and returns false to stop the solve.
pub type Watcher<'a> = &'a (dyn Fn(Progress) -> bool + Sync);

/// What the caller wants of a solve.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub settings: &'a Settings,
    pub watcher: Watcher<'a>,
    pub keep_displacements: bool,
}

/// The result for one group of load cases, in the mesh's unit.
pub struct Outcome {
    pub stiffness: DMatrix<f64>,
    /// For each case, its error before each iteration and after the last.
    pub errors: Vec<Vec<f64>>,
    pub error: f64,
    /// Unit strains in which the cell carries no load.
    pub unloaded: Vec<DVector<f64>>,
    /// Empty unless asked for.
    pub displacements: Vec<Buffer<f32>>,
}

struct Solver<'a, K> {
    kernels: &'a mut K,
    system: &'a System<'a>,
    group: &'a LoadGroup,
    settings: &'a Settings,
    watcher: Watcher<'a>,
    ledger: Ledger<'a>,
    cases: Vec<Case>,
    cycle: Option<Cycle>,
    effort: usize,
    most_effort: usize,
    /// Whether a short step makes a case drop its search direction.
    restarting: bool,
    /// A case that carries no load has no energy to take a share of.
    least_first_goal: f64,
}

pub fn solve_group<K: Kernels>(
    kernels: &mut K,
    system: &System,
    residuals: &dyn Residuals,
    group: &LoadGroup,
    Request { settings, watcher, keep_displacements }: Request,
) -> Result<Outcome> {
    let caution = if system.hierarchy.is_some() {
        Caution::multigrid(system.mesh.volume)
    } else {
        Caution::jacobi(system.mesh.contrast())
    };
    let mut solver = Solver {
        kernels,
        system,
        group,
        settings,
        watcher,
        ledger: Ledger::new(system.mesh, residuals, &group.loads, keep_displacements),
        cases: vec![Case::new(caution); group.loads.len()],
        cycle: system.hierarchy.as_ref().map(|hierarchy| Cycle::new(hierarchy, 1)),
        effort: 1,
        most_effort: MOST_EFFORT,
        restarting: true,
        least_first_goal: 0.1 * negligible(system.mesh, settings.tolerance, 0.0),
    };
    let accuracy = solver.converge()?;
    Ok(Outcome {
        stiffness: solver.ledger.stiffness.clone(),
        errors: solver.cases.iter().map(|case| case.history.errors()).collect(),
        displacements: solver.ledger.into_displacements(),
        error: accuracy.error,
        unloaded: accuracy.unloaded,
    })
}

impl<K: Kernels> Solver<'_, K> {
    fn converge(&mut self) -> Result<Accuracy> {
        let all: Vec<usize> = (0..self.cases.len()).collect();
        if K::Real::ROUNDING == f64::ROUNDING || self.group.loads.contains(&Load::Heat) {
            all.iter().for_each(|&index| self.ledger.refine(index));
        }
        let (mut pending, mut round) = (all.clone(), 0);
        loop {
            for batch in pending.chunks(self.kernels.width()) {
                self.run_batch(batch)?;
            }
            round += 1;
            let accuracy = self.assess()?;
            let behind = |&index: &usize| self.cases[index].error() > accuracy.targets[index] && !self.exhausted(index);
            pending = all.iter().copied().filter(behind).collect();
            // An entry is only as good as the precision of the case that measured it last.
            let mixed = all.iter().any(|&index| self.ledger.is_refined(index))
                && !all.iter().all(|&index| self.ledger.is_refined(index));
            if !mixed && (accuracy.error <= self.settings.tolerance || pending.is_empty() || round >= MOST_ROUNDS) {
                return Ok(accuracy);
            }
            for (case, target) in self.cases.iter_mut().zip(accuracy.targets) {
                case.target = Some(target);
            }
            if mixed || pending.iter().any(|&index| self.too_noisy(index)) {
                all.iter().for_each(|&index| self.ledger.refine(index));
                pending = all.clone();
            }
        }
    }

    /// Whether every case has a slot of its own, and so keeps its search direction from round to round.
    fn resident(&self) -> bool {
        self.kernels.width() >= self.cases.len()
    }

    fn run_batch(&mut self, batch: &[usize]) -> Result<()> {
        let seat = |(place, &index): (usize, &usize)| (index, if self.resident() { index } else { place });
        let seated: Vec<(usize, usize)> = batch.iter().enumerate().map(seat).collect();
        for &(index, slot) in &seated {
            let resumed = self.resident() && self.cases[index].target.is_some();
            if !resumed || self.ledger.is_refined(index) {
                self.kernels.load(slot, |solution, residual| self.ledger.start(index, solution, residual))?;
                self.cases[index].anchor(&self.ledger, index);
            }
        }
        self.iterate(seated.clone())?;
        if !self.resident() {
            // A second round would start anew from a rounded solution, so foresee what it would ask for.
            for &(index, slot) in &seated {
                let (case, ledger) = (&mut self.cases[index], &self.ledger);
                if case.target.is_none() && !ledger.is_refined(index) {
                    self.kernels
                        .inspect(slot, |solution, spare| case.softness = ledger.softness(index, solution, spare))?;
                }
            }
            self.iterate(seated.clone())?;
        }
        for (index, slot) in seated {
            if !self.resident() {
                self.kernels.forget_direction(slot);
            }
            self.kernels.inspect(slot, |solution, spare| {
                self.cases[index].measure(&mut self.ledger, index, solution, spare, Scope::Whole)
            })?;
        }
        Ok(())
    }

    /// The relative error that each case aims for in the first round.
    fn share(&self) -> f64 {
        self.settings.tolerance / (2.0 * self.cases.len() as f64)
    }

    fn target(&self, index: usize) -> f64 {
        let case = &self.cases[index];
        case.goal(self.share()).max(if case.target.is_none() { self.least_first_goal } else { 0.0 })
    }

    fn renewal_drop(&self, index: usize) -> f64 {
        self.cases[index].renewal_drop::<K::Real>(self.system.mesh, self.cycle.is_some())
    }

    fn too_noisy(&self, index: usize) -> bool {
        self.cases[index].is_noisy(self.share())
    }

    fn exhausted(&self, index: usize) -> bool {
        self.cases[index].history.len() >= self.settings.max_iterations
    }

    fn finished(&self, index: usize) -> bool {
        let case = &self.cases[index];
        self.exhausted(index)
            || (case.has_moved() && (case.history.remaining() <= self.target(index) || case.history.is_stuck()))
    }

    /// Replaces the recursive residual by the true one, keeping the search direction.
    fn renew_residual(&mut self, index: usize, slot: usize) -> Result<()> {
        let (share, was_refined) = (self.share(), self.ledger.is_refined(index));
        let (case, ledger) = (&mut self.cases[index], &mut self.ledger);
        self.kernels.revise(slot, |solution, residual| {
            case.measure(ledger, index, solution, residual, Scope::Energy);
            case.anchor(ledger, index);
            if was_refined {
                solution.fill(K::Real::rounded(0.0));
            } else if case.is_noisy(share) {
                ledger.refine_from(index, solution);
                ledger.start(index, solution, residual);
                case.anchor(ledger, index);
            }
        })?;
        if self.ledger.is_refined(index) != was_refined {
            self.kernels.forget_direction(slot);
        }
        Ok(())
    }

    /// Runs pairs of a case and its slot until each has finished.
    fn iterate(&mut self, mut running: Vec<(usize, usize)>) -> Result<()> {
        let mut since_change = 0;
        loop {
            running.retain(|&(index, _)| !self.finished(index));
            for &(index, slot) in &running {
                let (case, renewal) = (&self.cases[index], self.renewal_drop(index));
                let turning = self.cycle.is_some() && case.is_turning(renewal);
                if turning || (case.has_moved() && case.history.latest_drop() <= renewal) {
                    self.renew_residual(index, slot)?;
                }
                if turning {
                    self.kernels.forget_direction(slot);
                }
            }
            let forecast =
                |&(index, _): &(usize, usize)| self.cases[index].history.forecast(self.target(index)).unwrap_or(8.0);
            let Some(slowest) = running.iter().max_by(|a, b| forecast(a).total_cmp(&forecast(b))) else {
                return Ok(());
            };
            let (ahead, case) = (forecast(slowest), &self.cases[slowest.0]);
            let error = (case.history.remaining() / case.energy()).min(1.0);
            if !(self.watcher)(Progress {
                load_case: self.group.components[slowest.0],
                iterations: case.history.len(),
                error,
            }) {
                return Err(Error::Interrupted);
            }
            let done = running.iter().map(|&(index, _)| self.cases[index].history.len()).max().unwrap_or(0);
            if since_change >= PATIENCE
                && ahead > PATIENCE as f64
                && done as f64 + ahead > SLOW
                && self.strengthen_cycle()
            {
                since_change = 0;
            }
            let most = self.kernels.burst() * if self.cycle.is_some() { 1 } else { 1 + (done / 100).min(15) };
            // A burst must not run past a renewal of the residual, and a step may gain two digits.
            let digits = |&(index, _): &(usize, usize)| {
                (self.cases[index].history.latest_drop() / self.renewal_drop(index)).log10()
            };
            let fast = self.cycle.is_some() && (done < PATIENCE || self.effort > 1);
            let safe = running
                .iter()
                .filter(|_| fast)
                .map(digits)
                .fold(if done == 0 && fast { 4.0 } else { f64::INFINITY }, f64::min)
                / 2.0;
            let burst = (ahead.min(safe).ceil() as usize).clamp(1, most.min(self.settings.max_iterations - done));
            self.run_burst(&running, burst)?;
            since_change += burst;
        }
    }

    fn run_burst(&mut self, running: &[(usize, usize)], iterations: usize) -> Result<()> {
        self.kernels.select(&running.iter().map(|&(_, slot)| slot).collect::<Vec<_>>());
        (0..iterations).for_each(|_| step(self.kernels, self.cycle.as_ref()));
        let mut overshot = false;
        for (&(index, slot), burst) in running.iter().zip(self.kernels.take_products()?) {
            let is_short = |products: &Products| self.cycle.is_some() && products.alpha() < SHORT_STEP;
            let case = &mut self.cases[index];
            // Even without a direction the step is short: the fault is the cycle's, and CG copes best if left alone.
            let blurred = case.restarted && burst.first().is_some_and(is_short);
            overshot |= blurred && self.effort > 1;
            self.restarting &= !blurred || self.effort > 1;
            case.restarted = self.restarting && burst.iter().any(is_short);
            if case.restarted {
                self.kernels.forget_direction(slot);
            }
            for products in burst {
                if !(products.rz.is_finite() && products.pq.is_finite()) {
                    return Err(breakdown());
                }
                if products.rz < 0.0 && self.effort > 1 {
                    overshot = true;
                } else {
                    self.cases[index].history.record(products, self.system.mesh.volume);
                }
            }
        }
        // A smoother of high degree magnifies rounding, and any eigenvalue that its estimate missed.
        if overshot {
            self.most_effort = self.effort / 4;
            self.set_effort(self.most_effort);
        }
        Ok(())
    }

    /// Slow convergence comes from fine, floppy modes that no coarse level holds. More smoothing costs about as
    /// much time as more iterations, and spares inner products and read-backs.
    fn strengthen_cycle(&mut self) -> bool {
        let possible = self.cycle.is_some() && self.effort < self.most_effort;
        if possible {
            self.set_effort(4 * self.effort);
        }
        possible
    }

    fn set_effort(&mut self, effort: usize) {
        self.effort = effort;
        self.cycle = self.system.hierarchy.as_ref().map(|hierarchy| Cycle::new(hierarchy, effort));
        (0..self.kernels.width()).for_each(|slot| self.kernels.forget_direction(slot));
    }

    fn assess(&self) -> Result<Accuracy> {
        let mut stiffness = self.ledger.stiffness.clone();
        if !stiffness.iter().all(|entry| entry.is_finite()) {
            return Err(breakdown());
        }
        if let Some(heat) = self.group.loads.iter().position(|&load| load == Load::Heat) {
            // Free expansion may cost no energy at all, so heat is judged by its own entry alone.
            let own = stiffness[(heat, heat)].max(1e-8 * stiffness.diagonal().max()).max(1e-12);
            stiffness.fill_row(heat, 0.0);
            stiffness.fill_column(heat, 0.0);
            stiffness[(heat, heat)] = own;
        }
        let errors: Vec<f64> = self.cases.iter().map(Case::error).collect();
        let noise: Vec<f64> = self.cases.iter().map(|case| case.noise).collect();
        let zero = negligible(self.system.mesh, self.settings.tolerance, stiffness.diagonal().max());
        Ok(assess(&stiffness, &errors, &noise, zero, self.settings.tolerance))
    }
}

/// One iteration, preconditioned by `cycle` or else by the diagonal.
pub fn step(kernels: &mut impl Kernels, cycle: Option<&Cycle>) {
    match cycle {
        Some(cycle) => {
            kernels.descend(&cycle.weights);
            kernels.coarse(&cycle.steps);
            kernels.ascend(cycle.result, &cycle.weights);
        }
        None => kernels.scale(),
    }
    kernels.advance();
}

/// The stiffness that counts as none in a porous cell whose stiffest entry is `largest`.
fn negligible(mesh: &Mesh, tolerance: f64, largest: f64) -> f64 {
    if !mesh.has_voids() {
        return 0.0;
    }
    ((1e-4 * tolerance).clamp(1e-12, 1e-8) * largest.max(1e-2 / mesh.contrast())).max(1e-14)
}

fn breakdown() -> Error {
    Error::Numerical(
        "the solve produced a value that is not finite; try --backend reference, or a lower contrast".into(),
    )
}
