//! Chooses the grid of an embedded solve, and refines it until the error is small enough.

use super::embedded::{Embedding, check_grid};
use super::fields::Displacements;
use super::solution::Solution;
use crate::model::geometry::Shape;
use crate::solver::Request;
use crate::support::error::{Error, Result};

/// A pair holds the values for 2D and for 3D.
struct Refinement {
    /// The first grid has this many voxels to the particles' mean radius, and at least `fewest` along x.
    per_radius: [f64; 2],
    fewest: [f64; 2],
    /// No grid that is chosen here has more voxels than this. One of that size takes minutes.
    most_voxels: [f64; 2],
    /// The least and the greatest factor from one grid to the next, and the margin on the forecast of it.
    growth: [f64; 2],
    margin: f64,
}

const REFINEMENT: Refinement = Refinement {
    per_radius: [14.0, 6.0],
    fewest: [64.0, 24.0],
    most_voxels: [4096.0 * 4096.0, 160.0 * 160.0 * 160.0],
    growth: [1.3, 2.0],
    margin: 1.2,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// Voxels along x.
    Grid(usize),
    /// The discretization error to get below.
    Accuracy(f64),
}

fn even(columns: f64) -> usize {
    2 * (0.5 * columns).ceil() as usize
}

/// The first and the finest grid to choose.
fn range(embedding: &Embedding) -> [usize; 2] {
    let particles = embedding.particles;
    let (at, ball) = (particles.dimension - 2, Shape::round(particles.dimension).volume(1.0));
    // Sauter's mean, by which the surface follows from the volume.
    let (volume, over_radii) = embedding.bodies.iter().fold((0.0, 0.0), |(volume, over_radii), body| {
        (volume + body.volume, over_radii + body.volume / particles.root(body.volume / ball))
    });
    let wanted = (REFINEMENT.per_radius[at] * particles.cell[0] * over_radii / volume).max(REFINEMENT.fewest[at]);
    let finest =
        particles.cell[0] * particles.root(REFINEMENT.most_voxels[at] / particles.cell.iter().product::<f64>());
    [wanted.min(0.5 * finest).max(embedding.fewest_columns()).min(finest), finest]
        .map(|columns| even(columns.round()).max(8))
}

pub fn solve(embedding: &Embedding, goal: Goal, request: Request) -> Result<(Solution, Displacements)> {
    let ([first, finest], request) = (range(embedding), Request { keep_displacements: true, ..request });
    let (mut columns, accuracy) = match goal {
        Goal::Grid(columns) => (columns, f64::INFINITY),
        Goal::Accuracy(accuracy) => (first, accuracy),
    };
    check_grid(embedding.particles, columns)?;
    embedding.check_necks(columns, finest)?;
    // The finer grid goes first, since it is the one that may not fit.
    let mut level = embedding.solve_on(columns, request)?;
    let mut history =
        vec![level.indicators(request.settings, |tolerance| embedding.coarser(columns, tolerance, request))?];
    let obstacle = loop {
        let error = history[history.len() - 1].discretization_error;
        if error <= accuracy {
            break None;
        }
        if level.found.error > request.settings.tolerance {
            break Some("the solver did not converge".to_string());
        }
        if columns >= finest {
            break Some(
                "that is the finest grid that is chosen unasked; give --mesh embedded with a finer --grid".into(),
            );
        }
        // The error falls about as the square of the voxel.
        let growth = (REFINEMENT.margin * (error / accuracy).sqrt()).clamp(REFINEMENT.growth[0], REFINEMENT.growth[1]);
        let next = even(growth * columns as f64).min(finest);
        let finer = match embedding.solve_on(next, request) {
            Err(Error::TooLarge(reason)) => break Some(reason),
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
    let error = history[history.len() - 1].discretization_error;
    solution.warnings.extend(obstacle.map(|obstacle| {
        format!(
            "refining stopped at a grid of {columns} with an error of {:.2}%, above --accuracy {accuracy}: {obstacle}",
            100.0 * error
        )
    }));
    Ok((solution, displacements))
}
