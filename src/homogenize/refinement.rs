//! Chooses the grid of an embedded solve, and refines it until the error is small enough.

use std::time::Instant;

use super::embedded::{Embedding, check_grid};
use super::fields::Displacements;
use super::level::Level;
use super::linings;
use super::narrows::MILD_CONTRAST;
use super::solution::Solution;
use crate::homogenize::request::Request;
use crate::model::geometry::Shape;
use crate::model::geometry::body::Body;
use crate::support::error::{Fault, Result};
use crate::support::memory::readable;
use crate::support::message::{message, phrase};
use crate::support::option::Opt;

/// A pair holds the values for 2D and for 3D.
struct Refinement {
    /// The first grid has this many voxels to the particles' mean radius, and at least `fewest` along x.
    per_radius: [f64; 2],
    fewest: [f64; 2],
    /// Among dense spheres in a nearly incompressible matrix, as many voxels to the radius of the mean volume leave up to
    /// this error. A first grid that aims at the accuracy from there spares a second. It is at most `most_finer` times
    /// finer.
    first_error: f64,
    most_finer: f64,
    /// No grid that is chosen here has more voxels than this. One of that size takes minutes.
    most_voxels: [f64; 2],
    /// The least and the greatest factor from one grid to the next, and the margin on the forecast of it.
    growth: [f64; 2],
    margin: f64,
    /// Particles that can change the answer by less than this share of the accuracy need not be resolved.
    negligible: f64,
    /// A refinement that will take more seconds than this is announced.
    long: f64,
    /// The solver's tolerance is this share of the accuracy, and at most `loosest`.
    solver_share: f64,
    loosest: f64,
}

const REFINEMENT: Refinement = Refinement {
    per_radius: [6.0, 3.5],
    fewest: [32.0, 12.0],
    first_error: 0.037,
    most_finer: 1.7,
    most_voxels: [4096.0 * 4096.0, 160.0 * 160.0 * 160.0],
    growth: [1.3, 2.0],
    margin: 1.2,
    negligible: 0.1,
    long: 10.0,
    solver_share: 0.05,
    loosest: 2.5e-3,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// Voxels along x.
    Grid(usize),
    /// The discretization error to get below.
    Accuracy(f64),
}

impl Goal {
    pub fn tolerance(self) -> Option<f64> {
        let Self::Accuracy(accuracy) = self else { return None };
        Some((REFINEMENT.solver_share * accuracy).min(REFINEMENT.loosest))
    }
}

fn even(columns: f64) -> usize {
    2 * (0.5 * columns).ceil() as usize
}

/// The first and the finest grid to choose.
fn range(embedding: &Embedding, goal: Goal) -> [usize; 2] {
    let particles = &embedding.particles;
    let (at, ball) = (particles.dimension - 2, Shape::round(particles.dimension).volume(1.0));
    // Sauter's mean, by which the surface follows from the volume.
    let (volume, over_radii) = embedding.bodies.iter().fold((0.0, 0.0), |(volume, over_radii), body| {
        (
            volume + body.volume,
            over_radii + body.volume / particles.solid_radius().unwrap_or_else(|| particles.root(body.volume / ball)),
        )
    });
    let (laws, places) = (&embedding.medium.laws, particles.label_table().1);
    let effect = |body: &Body| body.volume * laws[usize::from(places[body.particle])].influence(&laws[0]);
    let effect = embedding.bodies.iter().map(effect).sum::<f64>() / particles.cell.iter().product::<f64>();
    let is_plain = embedding.linings.is_empty() && particles.forms.is_empty();
    let is_negligible = matches!(goal, Goal::Accuracy(accuracy) if effect < REFINEMENT.negligible * accuracy);
    let matters = !(is_plain && is_negligible);
    let count = embedding.bodies.len() as f64;
    let finer = match goal {
        Goal::Accuracy(accuracy) if at == 1 && laws[0].bulk_ratio() > MILD_CONTRAST => {
            // The error falls as the square of the voxel down to there, and then in proportion.
            let (excess, radius) = (REFINEMENT.first_error / accuracy, particles.root(volume / ball / count));
            (excess.max(excess.sqrt()) * volume / over_radii / radius).clamp(1.0, REFINEMENT.most_finer)
        }
        _ => 1.0,
    };
    let per_radius = finer * REFINEMENT.per_radius[at] * f64::from(matters);
    let wanted = (per_radius * particles.cell[0] * over_radii / volume).max(REFINEMENT.fewest[at]);
    let finest =
        particles.cell[0] * particles.root(REFINEMENT.most_voxels[at] / particles.cell.iter().product::<f64>());
    [wanted.min(0.5 * finest).max(embedding.narrows.fewest_columns()).min(finest), finest]
        .map(|columns| even(columns.round()).max(8))
}

/// Says what the grid of `next` columns will cost if that is much, from the last `level` and when it `started`.
fn announce(level: &Level, next: usize, error: f64, started: Instant, request: Request) {
    let (scene, taken) = (&level.mesh.scene, started.elapsed().as_secs_f64());
    // A finer grid has fewer enrichments at a node.
    let factor = (next as f64 / scene.voxels[0] as f64).powf(scene.dimension as f64 - 0.5);
    let (seconds, bytes) = (factor * taken, readable((factor * level.mesh.expected_bytes() as f64) as u64));
    if seconds > REFINEMENT.long {
        let time = if seconds < 100.0 {
            format!("{:.0} s", (seconds / 10.0).ceil() * 10.0)
        } else {
            format!("{:.0} min", seconds / 60.0)
        };
        (request.announce)(&format!(
            "the error on a grid of {} is {:.1}%; refining to {next}, which takes about {time} and {bytes}",
            scene.voxels[0],
            100.0 * error
        ));
    }
}

pub fn solve(embedding: &Embedding, goal: Goal, request: Request) -> Result<(Solution, Displacements)> {
    let ([first, finest], request) = (range(embedding, goal), Request { keep_displacements: true, ..request });
    let (mut columns, accuracy) = match goal {
        Goal::Grid(columns) => (columns, f64::INFINITY),
        Goal::Accuracy(accuracy) => (first, accuracy),
    };
    check_grid(&embedding.particles, columns)?;
    embedding.narrows.check(&embedding.particles, columns, finest)?;
    // The finer grid goes first, since it is the one that may not fit.
    let mut started = Instant::now();
    let mut level = embedding.solve_on(columns, request)?;
    let mut history =
        vec![level.indicators(request.settings, |tolerance| embedding.coarser(columns, tolerance, request))?];
    let obstacle = loop {
        let last = history.len() - 1;
        history[last].discretization_error *= embedding.narrows.slowness(columns);
        let error = history[last].discretization_error;
        if error <= accuracy {
            break None;
        }
        if level.found.error > request.settings.tolerance {
            break Some(message!("the solver did not converge"));
        }
        if columns >= finest {
            break Some(message!(
                ["that is the finest grid that is chosen unasked"],
                ["give ", Opt::Mesh.is("embedded"), " with a finer ", Opt::Grid]
            ));
        }
        // The error falls about as the square of the voxel.
        let growth = (REFINEMENT.margin * (error / accuracy).sqrt()).clamp(REFINEMENT.growth[0], REFINEMENT.growth[1]);
        let next = even(growth * columns as f64).min(finest);
        announce(&level, next, error, started, request);
        started = Instant::now();
        let finer = match embedding.solve_on(next, request) {
            Err(Fault::TooLarge(reason)) => break Some(reason),
            finer => finer?,
        };
        let coarser = |tolerance| {
            if next == 2 * columns { Ok(level.found.stiffness) } else { embedding.coarser(next, tolerance, request) }
        };
        history.push(finer.indicators(request.settings, coarser)?);
        (level, columns) = (finer, next);
    };
    let (cell, voxels) = (embedding.particles.cell, level.mesh.scene.voxels);
    let spacing = (0..embedding.particles.dimension).map(|axis| cell[axis] / voxels[axis] as f64).collect();
    let (mut solution, displacements) = embedding.medium.conclude(level, &history, spacing, request.settings)?;
    embedding.gaps().into_iter().for_each(|(name, value)| solution.extras["embedded"][name] = value.into());
    linings::note(&mut solution, &embedding.linings);
    let error = history[history.len() - 1].discretization_error;
    solution.messages.extend(obstacle.map(|obstacle| {
        obstacle.after(phrase![
            format!("refining stopped at a grid of {columns} with an error of {:.2}%, above ", 100.0 * error),
            Opt::Accuracy.is(accuracy)
        ])
    }));
    Ok((solution, displacements))
}
