//! The stress-strain curve of a cell whose phases yield.

mod checkpoint;
mod options;
mod path;
mod record;
mod result;
mod run;
pub mod uniaxial;

pub use options::Deformation;
pub use result::DeformationResult;

use serde_json::json;

use super::dispatch::{choose_device, falling_back};
use super::fields::{Displacements, Elements, Kept};
use super::islands::{drop_islands, island_warning};
use super::request::Request;
use super::solution::Description;
use super::specimen::Scales;
use super::{assign, describe, ensure_memory};
use crate::backend::footprint;
use crate::fem::mesh::Mesh;
use crate::model::grid::Grid;
use crate::model::material::Phases;
use crate::model::settings::{Backend, Boundary, Element, Physics, Settings};
use crate::model::source::Imported;
use crate::physics::plasticity::Mises;
use crate::support::error::Result;
use crate::support::message::{Message, message};
use crate::support::option::Opt;
use checkpoint::{Checkpoint, key_of};
use result::Units;
use run::Run;

impl Deformation {
    /// Returns the bytes that it takes on a grid.
    pub(crate) fn check_memory(&self, shape: &[usize], settings: &Settings, has_fields: bool) -> Result<u64> {
        let boundary = if self.ends.is_some() { Boundary::Affine } else { settings.boundary };
        let snapshots = if has_fields { self.fields_at.len() + 1 } else { 0 };
        ensure_memory(shape, &Settings { boundary, ..settings.clone() }, |layout| {
            footprint::plastic_bytes(layout, settings, snapshots)
        })
    }

    fn key(&self, grid: &Grid, cell: &Description, has_fields: bool) -> u64 {
        let phases = Vec::from_iter(cell.phases.iter().map(|part| (part.label, part.phase.nameless().to_string())));
        let facts = json!([
            grid.shape(),
            grid.spacing(),
            phases,
            self,
            cell.settings.boundary,
            cell.settings.tolerance,
            has_fields
        ]);
        key_of(&[facts.to_string().as_bytes(), bytemuck::cast_slice(grid.indices())])
    }

    /// `grid` is that of the `imported` cell, and `warnings` are those of making it. The request's `announce` hears of each step.
    pub(crate) fn run(
        &self,
        (grid, imported): (&Grid, &Imported),
        phases: &Phases,
        mut warnings: Vec<Message>,
        request: Request,
    ) -> Result<DeformationResult> {
        let settings = &Settings { element: Element::Bbar, ..request.settings.clone() };
        let (request, has_fields) = (Request { settings, scheduler: None, ..request }, request.keep_displacements);
        let (plan, (parts, own)) =
            (self.plan(grid.dimension(), phases, settings)?, assign(grid, phases, Physics::Elasticity)?);
        let (mut cell, elastic) = describe(grid.dimension(), parts, settings)?;
        (cell.shape, cell.spacing) = (grid.shape().to_vec(), grid.spacing().to_vec());
        self.check_memory(grid.shape(), settings, has_fields)?;
        let mut mesh =
            Mesh::new(grid, &elastic, if plan.platens.is_some() { Boundary::Affine } else { settings.boundary });
        let islands = plan.platens.map(|(axis, _)| drop_islands(grid, &mut mesh, axis)).transpose()?;
        let strengths = cell.phases.iter().map(|part| part.phase.strength()).chain([Ok(None)]);
        let laws =
            strengths.map(|strength| Ok(Mises::new(strength?.as_ref(), mesh.unit))).collect::<Result<Vec<_>>>()?;
        warnings.extend(own.into_iter().chain(islands.and_then(island_warning)));
        let is_elastic = !laws.iter().any(Mises::yields);
        warnings.extend(
            is_elastic.then(|| message!("no phase of the cell yields, so the curve is straight; give one yield=..")),
        );

        let checkpoint =
            self.checkpoint.as_deref().map(|path| Checkpoint { path, key: self.key(grid, &cell, has_fields) });
        checkpoint.iter().try_for_each(|own| own.exists().map(drop))?;
        let labels = Vec::from_iter(
            cell.phases.iter().map(|part| Some(part.label).filter(|&own| Some(own) != imported.outside)),
        );
        let scales = Scales::of_sample(&mut cell, imported, grid);
        let (units, (dirichlet, path)) = (Units::new(&mesh, cell.share), plan.in_solver(&mesh, cell.share, self.steps));
        let run = Run {
            mesh: &mesh,
            laws: &laws,
            dirichlet,
            path: &path,
            kept: has_fields.then_some(&self.fields_at),
            checkpoint: checkpoint.map(|own| (own, self.checkpoint_every)),
            request,
        };
        // Each step takes about as long as a load case.
        let unknowns = grid.indices().len() * grid.dimension() * path.len();
        let mut device = choose_device(request, cell.space, unknowns, &mut warnings)?;
        let ending = falling_back(&mut device, settings, &mut warnings, |device| run.on(device))?;
        run.checkpoint.iter().for_each(|(own, _)| own.remove());
        warnings.extend(Some(ending.record.error).filter(|&error| error > settings.tolerance).map(|error| {
            message!(
                ["rounding leaves an error of up to {error:.1e} in the curve"],
                ["lower the contrast of the moduli, raise ", Opt::Tol, ", or use ", Opt::Backend.is("reference")]
            )
        }));

        let on_host = if settings.backend == Backend::Reference { Backend::Reference } else { Backend::Cpu };
        let facts = json!({
            "backend": if device.is_some() { Backend::Gpu } else { on_host },
            "adapter": device.map(|target| target.device.name),
            "islands": islands.map(|(count, share)| json!({ "count": count, "share": share })),
            "deform": Self { axis: plan.platens.map(|(axis, _)| super::specimen::Axis::ALL[axis]), ..self.clone() },
            "preparation": imported.steps,
        });
        let displacements = Displacements { elements: Elements::Voxels(Box::new(mesh)), cases: Vec::new() };
        let kept = has_fields.then(|| Kept::new(displacements, Some(grid), None));
        Ok(DeformationResult::new(
            (cell, &labels, &scales),
            (&plan, self.steps, units),
            ending,
            (facts, warnings),
            kept,
        ))
    }
}
