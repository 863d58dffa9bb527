//! The true residuals and the energies of an embedded mesh.

use super::fine::{Field, Fine};
use super::lines::Part;
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Job, Recorder};
use super::runtime::region::Region;
use super::runtime::shaders::Kernel;
use super::runtime::uniforms;
use crate::fem::boundary::Load;
use crate::fem::embedded::rows::Rows;
use crate::solver::Measured;
use crate::support::error::Result;

/// A workgroup of `balance.wgsl`.
const THREADS: usize = 64;

pub struct Balance<'a> {
    rows: &'a Rows,
    width: usize,
    /// Each part of the operator, with the kinds and the forces of its rows.
    parts: Vec<(Part, [Region; 2])>,
    /// `[workgroup][term]`
    partials: Region,
    mappable: Region,
}

impl<'a> Balance<'a> {
    pub fn new(allocator: &mut Allocator, rows: &'a Rows, operator: &[Part], width: usize) -> Fitted<Self> {
        let (mut parts, each) = (Vec::new(), rows.loads.len() * rows.space.unknowns());
        for part in operator {
            let (lines, mut kinds, mut before) =
                (rows.lines.iter().filter(|line| part.rows.contains(&line.first)), Vec::new(), 0);
            for line in lines.clone() {
                kinds.extend(line.kinds.iter().map(|kind| kind[1] + before));
                before += (line.forces.len() / each) as u32;
            }
            parts.push((
                part.clone(),
                [allocator.filled(&kinds)?, allocator.gathered(lines.map(|line| &line.forces[..]))?],
            ));
        }
        let workgroups: usize = operator.iter().map(|part| part.rows.len().div_ceil(THREADS)).sum();
        let words = 2 * workgroups * (rows.loads.len() + 1 + width);
        Ok(Self { rows, width, parts, partials: allocator.zeroed(words)?, mappable: allocator.readable(words)? })
    }

    /// Writes the selected slot's residual under `loads[case]` to `output`.
    pub fn measure(
        &self,
        (recorder, fine): (&mut Recorder, &Fine),
        (loads, case): (&[Load], usize),
        is_at_rest: bool,
        output: Field,
    ) -> Result<Measured> {
        let (known, slab, mut before) = (&self.rows.loads, &fine.slabs[0], 0);
        let places = self.rows.places_of(loads);
        for (part, [kinds, forces]) in &self.parts {
            let uniform = uniforms::Balance {
                first_row: part.rows.start as u32,
                rows: part.rows.len() as u32,
                length: self.rows.len() as u32,
                slots: self.width as u32,
                loads: known.len() as u32,
                load: places[case] as u32,
                is_at_rest: is_at_rest.into(),
                first_partial: before as u32,
            };
            let buffers =
                &[&part.pattern, &part.values, kinds, forces, slab.field(Field::X), slab.field(output), &self.partials];
            let workgroups = part.rows.len().div_ceil(THREADS);
            let pass = recorder.prepare(Job {
                kernel: Kernel::Balance,
                uniform,
                buffers: &buffers.map(Some),
                workgroups,
                bytes: part.bytes,
            });
            recorder.run(&[pass]);
            before += workgroups;
        }
        let count = known.len() + 1 + self.width;
        let mut partials = vec![0.0_f64; before * count];
        recorder.read(&self.partials, 0, &self.mappable, &mut partials)?;
        let sum = |term: usize| partials.chunks(count).map(|own| own[term]).sum::<f64>();
        Ok(Measured {
            stresses: places.iter().map(|&place| self.rows.unrelaxed[(place, places[case])] + sum(place)).collect(),
            square: sum(known.len()),
            works: (known.len() + 1..count).map(sum).collect(),
        })
    }
}
