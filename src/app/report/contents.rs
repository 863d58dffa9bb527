//! Which files the report of a solve has, as far as that is known before it.

use std::path::PathBuf;

use crate::app::library::Job;
use crate::homogenize::fields::Loading;
use crate::homogenize::resolution::Meshing;
use crate::homogenize::solution::Solution;
use crate::model::material::Phase;
use crate::model::material::relaxation::Provenance;
use crate::physics::Space;
use crate::support::error::Result;

/// The ratio of bulk to shear modulus from which a unit strain shows little but pressure. It is that of nu = 0.484.
const RUBBER: f64 = 30.0;

pub struct Contents<'a> {
    pub space: Space,
    /// Zero unless it is viscoelastic.
    pub frequencies: usize,
    /// Of each viscoelastic phase.
    pub tables: Vec<&'a Provenance>,
    pub has_films: bool,
    pub has_fields: bool,
    /// How many write those.
    pub ranks: usize,
    pub has_grains: bool,
    pub has_sensitivities: bool,
    /// Whether a phase is nearly incompressible.
    pub has_rubber: bool,
    /// The figures of runs beside the solve.
    pub asides: Vec<&'static str>,
}

pub fn tables<'a>(phases: impl Iterator<Item = &'a Phase>) -> Vec<&'a Provenance> {
    phases.filter_map(|phase| Some(&phase.relaxation()?.spectrum.provenance)).collect()
}

/// The figure of each table that was made of several sweeps.
pub fn overlaps<'a>(tables: &[&'a Provenance]) -> Vec<(String, &'a Provenance)> {
    let name = |at: usize| if at == 0 { "overlap".into() } else { format!("overlap-{}", at + 1) };
    tables.iter().filter(|table| !table.sweeps.is_empty()).enumerate().map(|(at, &table)| (name(at), table)).collect()
}

fn is_rubber(phase: &Phase) -> bool {
    phase.bulk_shear().is_some_and(|(bulk, shear)| bulk > RUBBER * shear) && !phase.is_fluid()
}

pub fn figure_names(name: &str) -> [PathBuf; 2] {
    ["png", "svg"].map(|kind| format!("{name}.{kind}").into())
}

/// One rank's file of a loading's fields, from the folder of all fields.
pub fn piece_name(loading: &str, rank: usize) -> String {
    format!("{loading}/piece-{rank}.vti")
}

/// The pictures of a cell, and the files of its fields. Several `ranks` write only pieces, and their index.
pub fn field_names(space: Space, loadings: &[Loading], ranks: usize) -> Vec<PathBuf> {
    if ranks > 1 {
        let files = |Loading { name, .. }: &Loading| {
            Vec::from_iter((0..ranks).map(|rank| piece_name(name, rank)).chain([format!("{name}.pvti")]))
        };
        return loadings.iter().flat_map(files).map(|file| PathBuf::from("fields").join(file)).collect();
    }
    let arrays = space.words().fields;
    let mut names =
        Vec::from_iter(["cell", "cell-3d"][..space.dimension - 1].iter().flat_map(|name| figure_names(name)));
    for Loading { name, .. } in loadings {
        names.extend(figure_names(&format!("{}-{name}", arrays[2])));
        names.push(format!("fields/{name}.vti").into());
        names.extend(arrays.map(|array| format!("fields/{name}/{array}.npy").into()));
    }
    names
}

impl<'a> Contents<'a> {
    /// Those that the texts give, or without any the unit strains. A rubber then gets uniaxial stress first.
    pub fn loadings(&self, texts: &[String]) -> Result<Vec<Loading>> {
        let tension = (texts.is_empty() && self.has_rubber && self.space.is_vector())
            .then(|| Loading::parse("tension", "sxx=1", self.space));
        Ok(tension.transpose()?.into_iter().chain(Loading::listed(texts, self.space)?).collect())
    }

    pub fn of_job(job: &'a Job) -> Result<Self> {
        let frequencies = job.settings.frequencies()?.map_or(0, |frequencies| frequencies.values().len());
        Ok(Self {
            space: job.space(),
            frequencies,
            tables: tables(job.phases.iter()),
            has_films: job.resolution.grains.has_several_films(),
            has_fields: job.keep_fields && frequencies == 0 && job.resolution.mesh != Some(Meshing::Conforming),
            ranks: job.cell.0.ranks.count(),
            has_grains: job.resolution.grains.grains.is_some(),
            has_sensitivities: job.settings.sensitivities,
            has_rubber: job.phases.iter().any(is_rubber),
            asides: Vec::new(),
        })
    }

    pub fn of_solution(solution: &'a Solution) -> Self {
        Self {
            space: solution.cell.space,
            frequencies: solution.curve.as_ref().map_or(0, |curve| curve.points.len()),
            tables: tables(solution.cell.phases.iter().map(|part| &part.phase)),
            has_films: solution.extras.contains_key("films"),
            has_fields: solution.kept.is_some(),
            ranks: solution.kept.as_ref().map_or(1, |kept| kept.ranks().count()),
            has_grains: solution.extras.contains_key("grains"),
            has_sensitivities: solution.cell.settings.sensitivities,
            has_rubber: solution.cell.phases.iter().any(|part| is_rubber(&part.phase)),
            asides: Vec::from_iter((!solution.grids.is_empty()).then_some("resolution")),
        }
    }

    pub fn names(&self, loadings: &[Loading]) -> Vec<PathBuf> {
        let has_grains = self.has_fields && self.has_grains;
        let parts: [(bool, &[&str], &[&str]); 9] = [
            (true, &["result.json", "report.html"], &self.asides),
            (self.frequencies == 0, &["material.inp", "material-calculix.inp", "tensors.json"], &[]),
            (self.frequencies == 0 && self.space.unknowns() == 3, &["material-orthotropic.inp"], &[]),
            (self.frequencies == 0, &[], &["direction", "bounds", "convergence"]),
            (self.frequencies == 0 && self.has_films, &[], &["film"]),
            (self.frequencies > 0, &["master-curve.csv"], &[]),
            (
                self.frequencies > 1,
                &["relaxation.csv", "prony.csv", "material.inp"],
                &["master-curve", "tan-delta", "relaxation"],
            ),
            (self.has_sensitivities, &[], &["sensitivities"]),
            (has_grains, &["grains.csv", "contacts.csv"], &["grains", "outlines"]),
        ];
        let (mut files, mut figures) =
            (Vec::new(), Vec::from_iter(overlaps(&self.tables).into_iter().map(|own| own.0)));
        for (_, own_files, own_figures) in parts.into_iter().filter(|&(is_there, ..)| is_there) {
            files.extend(own_files.iter().map(ToString::to_string));
            figures.extend(own_figures.iter().map(ToString::to_string));
        }
        let fields = field_names(self.space, loadings, self.ranks).into_iter().filter(|_| self.has_fields);
        files
            .into_iter()
            .map(PathBuf::from)
            .chain(figures.iter().flat_map(|name| figure_names(name)))
            .chain(fields)
            .collect()
    }
}
