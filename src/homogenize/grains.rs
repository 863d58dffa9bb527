//! The tensor of a picture whose grains have smooth surfaces and films between them.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::fields::Displacements;
use super::level::{COARSEST, Level, Medium, roughly};
use super::solution::Solution;
use crate::fem::embedded::Scene;
use crate::model::geometry::body::Image;
use crate::model::grains::census::Census;
use crate::model::grains::options::GrainOptions;
use crate::model::grains::outline::{Outline, outlines};
use crate::model::grains::parting::Parted;
use crate::model::grains::surfaces::Surfaces;
use crate::model::grid::voxels::Voxels;
use crate::model::grid::{Grid, Label, checked_shape, describe_shape};
use crate::model::material::Phases;
use crate::model::material::voigt::rows;
use crate::model::settings::{Boundary, Settings};
use crate::solver::Request;
use crate::support::error::{Result, require};

/// Where other phases meet a film, it fills the gaps that exceed it by less than this many voxels.
const FILM_ENDS: f32 = 0.5;
/// Below this share of the grains' volume, grains that vanish are specks, and the census is enough to say so.
const NOTABLE_LOSS: f64 = 1e-3;

/// A picture with its phases.
pub struct Granular<'a> {
    grid: &'a Grid,
    options: &'a GrainOptions,
    is_grain: Vec<bool>,
    medium: Medium,
    films: Vec<f64>,
    film_law: u16,
    /// The grid of the solve.
    pub shape: [usize; 3],
}

/// The grains as one picture shows them.
struct Picture {
    parted: Parted,
    outlines: Vec<Outline>,
    /// Their share of the finest picture.
    fraction: f64,
}

impl<'a> Granular<'a> {
    /// `columns` are the voxels along x to solve on, if not the picture's.
    pub fn new(
        grid: &'a Grid,
        options: &'a GrainOptions,
        columns: Option<usize>,
        (phases, outside): (&Phases, Option<Label>),
        settings: &Settings,
    ) -> Result<Self> {
        let (is_grain, films, film) =
            (options.is_grain(grid)?, options.thicknesses(grid)?, options.film_label(grid, phases, outside)?);
        let mut counts = grid.counts().to_vec();
        let film_law = counts.iter().take_while(|count| count.0 != film).count();
        counts.extend((film_law == counts.len()).then_some((film, 0)));
        let (assigned, warnings) = phases.assign(settings.physics, &counts)?;
        let phases = counts.iter().map(|count| count.0).zip(assigned).collect();
        let mut medium = Medium::new(grid.dimension(), phases, warnings, settings)?;
        medium.outside = outside;
        let scale = columns.map_or(1.0, |columns| columns as f64 / grid.shape()[0] as f64);
        let sizes: Vec<usize> = grid.shape().iter().map(|&size| (scale * size as f64).round() as usize).collect();
        for (sizes, fix) in [(grid.shape(), "crop less"), (&sizes, "raise --grid")] {
            require!(
                sizes.iter().all(|&size| size >= COARSEST),
                "--grains needs {COARSEST} voxels along each axis, and has {}; {fix}",
                describe_shape(sizes)
            );
        }
        Ok(Self { grid, options, is_grain, medium, films, film_law: film_law as u16, shape: checked_shape(&sizes)? })
    }

    /// What fills the rest of each voxel: the picture's own label, or else the film's, or else a neighbour's.
    fn matrix(&self, surfaces: &Surfaces) -> Vec<u16> {
        if (0..).zip(&self.is_grain).all(|(law, &is_grain)| is_grain || law == self.film_law) {
            return vec![self.film_law];
        }
        let (voxels, picture) = (surfaces.parted.voxels, Voxels::of(self.grid, surfaces.parted.voxels.walled));
        let other = |at: usize| Some(self.grid.indices()[at]).filter(|&law| !self.is_grain[usize::from(law)]);
        let law = |at: usize| {
            let (pixel, near) = (voxels.sample_of(&picture, at), surfaces.near(voxels.place(at)));
            let gaps = near
                .iter()
                .enumerate()
                .flat_map(|(at, one)| near[..at].iter().map(move |two| one.distance + two.distance));
            let in_film = gaps.fold(f32::MAX, f32::min) < surfaces.film + FILM_ENDS;
            let mut beside =
                picture.faces().chain(picture.around()).filter_map(|step| picture.locate(picture.place(pixel) + step));
            other(pixel).or_else(|| beside.find_map(|own| other(own.0)).filter(|_| !in_film)).unwrap_or(self.film_law)
        };
        (0..voxels.len()).into_par_iter().map(law).collect()
    }

    fn solve_on(&self, picture: &Picture, shape: [usize; 3], film: f64, request: Request) -> Result<Level> {
        let scene = || {
            let surfaces = Surfaces::new(&picture.parted, &picture.outlines, shape, film, picture.fraction);
            let matrix = self.matrix(&surfaces);
            Scene::of_grains(surfaces, matrix)
        };
        self.medium.solve(shape, scene, "use --crop, or a coarser --grid", request)
    }

    /// What was done to the grains, and a warning if many are gone.
    fn account(&self, parted: &Parted, level: &Level, film: f64) -> (Value, Option<String>) {
        let Some(surfaces) = level.mesh.scene.grains() else { return Default::default() };
        let (census, mut voxels) = (Census::new(surfaces), vec![0.0; parted.grains.len()]);
        parted
            .owners
            .iter()
            .filter(|owner| **owner != Image::MATRIX)
            .for_each(|owner| voxels[owner.body as usize] += 1.0);
        let lost =
            || census.grains.iter().zip(&voxels).filter(|own| own.0.volume == 0.0 && *own.1 > 0.0).map(|own| own.1);
        let (vanished, share) = (lost().count(), lost().sum::<f64>() / voxels.iter().sum::<f64>());
        let mut diameters: Vec<f64> =
            census.grains.iter().map(|grain| grain.diameter).filter(|&own| own > 0.0).collect();
        diameters.sort_by(f64::total_cmp);
        let (least, median, largest) = (diameters.first(), diameters.get(diameters.len() / 2), diameters.last());
        let facts = json!({
            "labels": self.options.grains,
            "necks": self.options.necks,
            "film": film,
            "film_label": self.medium.phases[usize::from(self.film_law)].0,
            "count": diameters.len(),
            "vanished": vanished,
            "contacts": census.contacts.len(),
            "diameter": { "least": least, "median": median, "largest": largest },
            "fraction_in_image": parted.fraction(),
            "fraction": level.fractions.iter().zip(&self.is_grain).filter(|own| *own.1).map(|own| own.0).sum::<f64>(),
            "fractions_in_image": self.grid.fractions().map(|(label, share)| (label.to_string(), share)).collect::<Value>(),
            "offset": surfaces.offset,
        });
        let warning = (share > NOTABLE_LOSS).then(|| {
            format!("{vanished} grains, with {:.1}% of the grains' volume, vanish in a film of {film} on this grid; try a thinner --film or a finer --grid", 100.0 * share)
        });
        (facts, warning)
    }

    /// The solution with the first film, which lists the others.
    pub fn solve(&self, request: Request) -> Result<(Solution, Displacements)> {
        let parted = self.options.part(self.grid, request.settings.boundary != Boundary::Periodic)?;
        self.films.iter().try_for_each(|&film| parted.check_film(film))?;
        let (voxels, fraction) = (parted.voxels.resized(self.shape), parted.fraction());
        let coarse = self.shape.map(|size| size.div_ceil(2));
        let halved = std::array::from_fn(|axis| coarse[axis].min(parted.voxels.shape[axis].div_ceil(2)));
        let fitted = |parted: Parted| Picture { outlines: outlines(&parted), parted, fraction };
        let (rough, picture) = (fitted(parted.resampled(halved)), fitted(parted));
        let with_film = |film: f64| -> Result<(Solution, Displacements)> {
            let level = self.solve_on(&picture, self.shape, film, Request { keep_displacements: true, ..request })?;
            let coarser =
                |tolerance| roughly(tolerance, request, |request| self.solve_on(&rough, coarse, film, request));
            let (history, (facts, warning)) =
                ([level.indicators(request.settings, coarser)?], self.account(&picture.parted, &level, film));
            let (mut solution, displacements) = self.medium.conclude(
                level,
                &history,
                voxels.sides.as_slice()[..voxels.dimension].to_vec(),
                request.settings,
            )?;
            solution.add("grains", facts);
            solution.warnings.extend(warning);
            Ok((solution, displacements))
        };
        let others: Vec<Solution> =
            self.films[1..].iter().map(|&film| Ok(with_film(film)?.0)).collect::<Result<_>>()?;
        let (mut solution, displacements) = with_film(self.films[0])?;
        if !others.is_empty() {
            solution.add("films", std::iter::once(&solution).chain(&others).map(brief).collect::<Value>());
        }
        for other in others {
            (solution.converged, solution.error_estimate) =
                (solution.converged && other.converged, solution.error_estimate.max(other.error_estimate));
            let fresh: Vec<String> =
                other.warnings.into_iter().filter(|own| !solution.warnings.contains(own)).collect();
            solution.warnings.extend(fresh);
        }
        Ok((solution, displacements))
    }
}

/// One point of the curve against the film.
fn brief(solution: &Solution) -> Value {
    let (grains, [tensor, mean]) = (
        &solution.extras["grains"],
        if solution.stiffness.is_empty() { ["conductivity", "mean_conductivity"] } else { ["stiffness", "young"] },
    );
    json!({
        "film": grains["film"],
        "fraction": grains["fraction"],
        tensor: rows(&solution.matrix()),
        mean: solution.headline(),
        "poisson": solution.poisson,
        "discretization_error": solution.discretization_error,
        "converged": solution.converged,
    })
}
