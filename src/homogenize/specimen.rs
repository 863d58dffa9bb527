//! A sample between two platens, with free sides.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::dispatch::{VoxelCell, device_for, solve_falling_back};
use super::failure::{effective_strains, quantile};
use super::fields::{Displacements, Elements, Fields, Kept, Loading};
use super::islands::{drop_islands, island_warning};
use super::request::Request;
use super::solution::{Description, SCHEMA};
use super::{assign, check_own_memory, contrast, describe, locking};
use crate::backend::footprint::Extras;
use crate::fem::boundary::{Dirichlet, Load, LoadGroup};
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;
use crate::model::length::micrometres;
use crate::model::material::voigt::AXES;
use crate::model::material::{Phase, Phases};
use crate::model::settings::{Backend, Boundary, Physics, Settings};
use crate::model::source::Imported;
use crate::multigrid::voxels::Memo;
use crate::multigrid::voxels::partition::own_mesh;
use crate::support::buffer::Buffer;
use crate::support::choice::choice;
use crate::support::error::{Result, bad_input, require};
use crate::support::message::{Message, Term, Wording, message};
use crate::support::option::Opt;

choice! {
    /// One of the cell's axes.
    Axis {
        /// Along the columns
        X,
        /// Along the rows
        Y,
        /// Along the slices
        #[default]
        Z,
    }
}

choice! {
    /// How the platens hold a specimen.
    Ends {
        /// Without friction
        #[default]
        Sliding,
        /// Glued
        Bonded,
    }
}

choice! {
    /// The energy density that a voxel is judged by.
    Energy {
        /// Its mean over the voxel
        #[default]
        Mean,
        /// That at its centre, as ParOSol and FAIM take it. It leaves out bending within the voxel
        Centre,
    }
}

/// A test between platens. See [`Job::test_specimen`](crate::Job::test_specimen).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[cfg_attr(feature = "cli", command(about = None, long_about = None))]
#[non_exhaustive]
pub struct Specimen {
    /// The direction of the load [default: z, or in 2D y]
    #[cfg_attr(feature = "cli", arg(long))]
    pub axis: Option<Axis>,
    /// How the platens hold it
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub ends: Ends,
    /// The platens' displacement over the length; negative in compression
    #[cfg_attr(feature = "cli", arg(long, default_value_t = Self::default().strain, allow_negative_numbers = true))]
    pub strain: f64,
    /// Pistoia's criterion: the effective strain at which the solid fails
    #[cfg_attr(feature = "cli", arg(long, value_name = "STRAIN", default_value_t = Self::default().critical_strain, allow_negative_numbers = true))]
    pub critical_strain: f64,
    /// The share of the solid that must pass that strain
    #[cfg_attr(feature = "cli", arg(long, value_name = "SHARE", default_value_t = Self::default().critical_volume, allow_negative_numbers = true))]
    pub critical_volume: f64,
    /// The energy density in that criterion
    #[cfg_attr(feature = "cli", arg(long, default_value_t))]
    pub energy: Energy,
}

impl Default for Specimen {
    fn default() -> Self {
        Self {
            axis: None,
            ends: Ends::default(),
            strain: -0.01,
            critical_strain: 0.007,
            critical_volume: 0.02,
            energy: Energy::default(),
        }
    }
}

/// What a [`Specimen`] test gives. Forces are in newtons and lengths in millimetres if both the moduli and the spacing
/// have a unit, and otherwise in theirs. In 2D they are per unit of thickness.
#[derive(Debug)]
#[non_exhaustive]
pub struct SpecimenResult {
    /// On a platen; negative in compression.
    pub force: f64,
    /// The force over the displacement.
    pub axial_stiffness: f64,
    /// The force over the cross-section and the strain, in the unit of the phases.
    pub apparent_modulus: f64,
    /// Pistoia's, with the sign of the force.
    pub failure_load: f64,
    /// Whether the force met the tolerance.
    pub converged: bool,
    /// What the user should know before trusting the result.
    pub warnings: Vec<String>,
    pub(crate) messages: Vec<Message>,
    pub(crate) wording: Wording,
    pub(crate) cell: Description,
    pub(crate) json: Map<String, Value>,
    pub(crate) loading: Loading,
    pub(crate) kept: Option<Kept>,
}

/// The solve under a unit strain.
struct Loaded {
    mesh: Mesh,
    cell: Description,
    /// Over the whole box.
    stress: f64,
    displacement: Buffer<f32>,
    /// Their number, and their share of the solid.
    islands: (usize, f64),
    facts: Value,
    warnings: Vec<Message>,
}

impl Axis {
    pub(super) const ALL: [Self; 3] = [Self::X, Self::Y, Self::Z];
}

impl Ends {
    /// Across one of the solver's axes.
    pub(super) fn dirichlet(self, axis: usize) -> Dirichlet {
        let held = if self == Self::Bonded { 0b111 } else { 1 << axis };
        Dirichlet([0, 1, 2].map(|face| if face == axis { held } else { 0 }))
    }
}

/// A sample's size, in millimetres if its stresses can be had in MPa too.
pub(super) struct Scales {
    sides: Vec<f64>,
    share: f64,
    to_megapascals: Option<f64>,
}

impl Scales {
    /// Also takes what lies outside the sample out of the `cell`.
    pub fn of_sample(cell: &mut Description, imported: &Imported, grid: &Grid) -> Self {
        let outside =
            cell.phases.iter().find(|part| Some(part.label) == imported.outside).map_or(0.0, |part| part.fraction);
        (cell.length, cell.share) = (imported.length, 1.0 - outside);
        cell.phases.retain(|part| Some(part.label) != imported.outside);
        cell.phases.iter_mut().for_each(|part| part.fraction /= 1.0 - outside);
        let millimetres = cell.length.and_then(|length| Some(1e-3 * length.factor * micrometres(length.unit)?));
        let (pascals, millimetres) = cell.pascals().zip(millimetres).unzip();
        let sides = grid
            .shape()
            .iter()
            .zip(grid.spacing())
            .map(|(&count, side)| millimetres.unwrap_or(1.0) * count as f64 * side);
        Self { sides: sides.collect(), share: cell.share, to_megapascals: pascals.map(|pascals| 1e-6 * pascals) }
    }

    fn area(&self, axis: usize) -> f64 {
        self.share * self.sides.iter().product::<f64>() / self.sides[axis]
    }

    pub fn force(&self, stress: f64, axis: usize) -> f64 {
        self.to_megapascals.unwrap_or(1.0) * stress * self.area(axis)
    }

    pub fn units(&self) -> Value {
        let [force, stiffness, area] =
            if self.sides.len() == 3 { ["N", "N/mm", "mm2"] } else { ["N/mm", "N/mm2", "mm"] };
        json!(
            self.to_megapascals
                .map(|_| json!({ "force": force, "axial_stiffness": stiffness, "length": "mm", "area": area }))
        )
    }
}

/// Refuses what only the solve of a cell's tensor takes.
pub(super) fn refuse_foreign(job: &str, phases: &Phases, settings: &Settings) -> Result<()> {
    let foreign = [
        (Opt::Physics, settings.physics != Physics::Elasticity),
        (Opt::Frequency, settings.frequencies()?.is_some()),
        (Opt::Sensitivities, settings.sensitivities),
        (Opt::Fluid, settings.fluid.is_some()),
    ];
    if let Some(&(option, _)) = foreign.iter().find(|(_, is_given)| *is_given) {
        return Err(bad_input!(["{job} takes no ", option], ["leave that out"]));
    }
    let is_foreign = |phase: &Phase| {
        phase.is_rigid() || phase.is_uncertain() || phase.axes.is_some() || phase.relaxation().is_some()
    };
    require!(
        !phases.iter().any(is_foreign),
        "{job} takes no phase that is rigid or viscoelastic, or has an uncertainty or axes=; give each its moduli alone"
    );
    Ok(())
}

impl Specimen {
    /// Returns the axis.
    pub(crate) fn check(&self, dimension: usize, phases: &Phases, settings: &Settings) -> Result<usize> {
        let axis = self.axis.map_or(dimension - 1, |axis| axis as usize);
        require!(axis < dimension, ["a 2D sample has no z"], ["give ", Opt::Axis.is("x"), " or ", Opt::Axis.is("y")]);
        require!(
            (1e-12..1.0).contains(&self.strain.abs()),
            [Opt::PlatenStrain.is(self.strain), " must lie between -1 and 1, and not be zero"],
            ["it is a share of the length, such as -0.01"]
        );
        for (option, value) in
            [(Opt::CriticalStrain, self.critical_strain), (Opt::CriticalVolume, self.critical_volume)]
        {
            require!(
                value > 0.0 && value < 1.0,
                [option.is(value), " must lie between 0 and 1"],
                ["for 2%, write 0.02"]
            );
        }
        require!(
            settings.boundary == Boundary::Periodic,
            ["a specimen has free sides, so it takes no ", Opt::Boundary],
            ["leave that out"]
        );
        refuse_foreign("a specimen", phases, settings).map(|()| axis)
    }

    fn load(&self, grid: &Grid, phases: &Phases, axis: usize, request: Request) -> Result<Loaded> {
        let (settings, (parts, mut warnings)) = (request.settings, assign(grid, phases, Physics::Elasticity)?);
        let (mut cell, laws) = describe(grid.dimension(), parts, settings)?;
        (cell.shape, cell.spacing) = (grid.shape().to_vec(), grid.spacing().to_vec());
        check_own_memory(
            grid,
            (&cell, &laws),
            &Settings { boundary: Boundary::Affine, ..settings.clone() },
            Extras::default(),
        )?;
        let mut mesh = own_mesh(grid, &laws, Boundary::Affine)?;
        let (islands, own) = (drop_islands(grid, &mut mesh, axis)?, mesh.axes[axis]);
        let dirichlet = self.ends.dirichlet(own);
        let (group, memo) =
            (LoadGroup { dirichlet, components: vec![axis], loads: vec![Load::Strain(own, own)] }, Memo::default());
        let (voxels, request) = (VoxelCell(&mesh, &memo), Request { keep_displacements: true, ..request });
        let mut device = device_for(&voxels, true, grid.voxels() * grid.dimension(), request, &mut warnings)?;
        let mut outcome = solve_falling_back((&voxels, &group), &mut device, request, &mut warnings)?;
        require!(
            outcome.unloaded.is_empty(),
            [format!("the solid carries no load along {}: it only hinges from one platen to the other", AXES[axis])],
            ["check the segmentation, or choose another ", Opt::Axis]
        );
        let on_host = if settings.backend == Backend::Reference { Backend::Reference } else { Backend::Cpu };
        let facts = json!({
            "iterations": [outcome.errors[0].len() - 1],
            "converged": outcome.error <= settings.tolerance,
            "error_estimate": outcome.error,
            "backend": if device.is_some() { Backend::Gpu } else { on_host },
            "adapter": device.map(|target| target.device.name),
        });
        let (stress, displacement) = (outcome.stiffness[0] * mesh.unit, outcome.displacements.remove(0));
        Ok(Loaded { mesh, cell, stress, displacement, islands, facts, warnings })
    }

    /// `grid` is that of the `imported` cell, and `warnings` are those of making it.
    pub(crate) fn run(
        &self,
        (grid, imported): (&Grid, &Imported),
        phases: &Phases,
        mut warnings: Vec<Message>,
        request: Request,
    ) -> Result<SpecimenResult> {
        let axis = self.check(grid.dimension(), phases, request.settings)?;
        let loaded = self.load(grid, phases, axis, request)?;
        let phases_of_laws = Vec::from_iter(loaded.cell.phases.iter().map(|part| &part.phase));
        let strains = effective_strains(
            (&loaded.mesh, &phases_of_laws),
            &loaded.displacement,
            axis,
            self.energy == Energy::Centre,
        );
        let critical = quantile(&strains, 1.0 - self.critical_volume, loaded.mesh.ranks());
        drop(strains);
        let Loaded { mesh, mut cell, stress, displacement, islands, facts, warnings: own } = loaded;
        let (converged, single) = (facts["converged"] == true, |stress: f64| DMatrix::from_element(1, 1, stress));
        let again = |request: Request| Ok(single(self.load(grid, phases, axis, request)?.stress));
        warnings.extend(own.into_iter().chain(locking::warning(
            (&cell, &single(stress)),
            converged,
            (request, mesh.ranks()),
            again,
        )?));
        warnings.extend(doubts(&mesh, islands, &facts, request.settings));

        let scales = Scales::of_sample(&mut cell, imported, grid);
        let (length, area, apparent_modulus) = (scales.sides[axis], scales.area(axis), stress / cell.share);
        let (axial_stiffness, force) =
            (scales.force(apparent_modulus, axis) / length, scales.force(apparent_modulus * self.strain, axis));
        let failure_load = force / self.strain.abs() * self.critical_strain / critical;
        let findings = json!({
            "schema": SCHEMA,
            "version": env!("CARGO_PKG_VERSION"),
            "force": force,
            "axial_stiffness": axial_stiffness,
            "apparent_modulus": apparent_modulus,
            "failure_load": failure_load,
            "length": length,
            "area": area,
            "units": scales.units(),
            "islands": { "count": islands.0, "share": islands.1 },
            "specimen": Self { axis: Some(Axis::ALL[axis]), ..self.clone() },
            "order": cell.space.names(),
            "fractions": cell.phases.iter().map(|part| (part.label.to_string(), part.fraction)).collect::<Value>(),
            "preparation": imported.steps,
        });
        let json = [findings, facts, cell.facts()]
            .into_iter()
            .filter_map(|part| part.as_object().cloned())
            .flatten()
            .collect();
        let mut cases = Vec::from_iter(cell.space.names().iter().map(|_| Buffer::zeroed(0)));
        cases[axis] = displacement;
        let displacements = Displacements { elements: Elements::Voxels(Box::new(mesh)), cases };
        Ok(SpecimenResult {
            force,
            axial_stiffness,
            apparent_modulus,
            failure_load,
            converged,
            warnings: Vec::new(),
            messages: warnings,
            wording: Term::in_rust,
            loading: Loading::parse("test", &format!("e{0}{0}={1}", AXES[axis], self.strain), cell.space)?,
            kept: request.keep_displacements.then(|| Kept::new(displacements, Some(grid), None)),
            cell,
            json,
        })
    }
}

fn doubts(mesh: &Mesh, islands: (usize, f64), facts: &Value, settings: &Settings) -> Vec<Message> {
    let error = facts["error_estimate"].as_f64().unwrap_or(1.0);
    let contrast = (mesh.contrast() > contrast::CEILING).then(|| {
        message!("at a contrast over {:e}, the force may be too high by more than its estimated error; write LABEL:void for a pore", contrast::CEILING)
    });
    let unconverged = (error > settings.tolerance).then(|| {
        message!(
            ["not converged: the error of the force may be {error:.1e}"],
            ["raise ", Opt::MaxIterations, " or ", Opt::Tol]
        )
    });
    [island_warning(islands), contrast, unconverged].into_iter().flatten().collect()
}

impl SpecimenResult {
    pub(crate) fn worded(mut self, wording: Wording) -> Self {
        (self.warnings, self.wording) =
            (self.messages.iter().map(|message| message.worded(wording)).collect(), wording);
        self.json.insert("warnings".into(), json!(self.warnings));
        self
    }

    /// The result as `moduli specimen --json` prints it, less what only the command knows.
    pub fn to_json(&self) -> String {
        json!(self.json).to_string()
    }

    /// The fields under the test's strain. Of the mean strain only that along the axis is known, and the rest is NaN.
    ///
    /// The test must have had [`Job::keep_fields`](crate::Job::keep_fields).
    pub fn fields(&self) -> Result<Fields> {
        let kept = self.kept.as_ref();
        let kept =
            kept.ok_or_else(|| bad_input!(["this result has no fields"], ["test with ", Opt::Fields.is(true)]))?;
        let size = self.cell.space.names().len();
        let mut fields = kept.fields(&DMatrix::identity(size, size), &self.loading)?;
        let mut sums = fields.stress.chunks(size).fold(DVector::zeros(size), |mut sums: DVector<f64>, own| {
            sums.iter_mut().zip(own).for_each(|(sum, &value)| *sum += f64::from(value));
            sums
        });
        kept.ranks().add_up(sums.as_mut_slice());
        fields.mean_stress = sums.iter().map(|sum| sum / self.cell.sample_voxels()).collect();
        fields.mean_strain.iter_mut().filter(|strain| strain.abs() < 1e-14).for_each(|strain| *strain = f64::NAN);
        Ok(fields)
    }
}
