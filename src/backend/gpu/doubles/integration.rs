//! The embedded elements' integration. The host sums the elements into rows while the device makes the next.

use nalgebra::Matrix6;

use super::cuts::{Purpose, Sent, THREADS, Voxel, Walk, tables};
use super::relay::{Errand, Route, Spares, relay};
use crate::backend::gpu::runtime::allocator::{Allocator, Fitted};
use crate::backend::gpu::runtime::device::Device;
use crate::backend::gpu::runtime::shaders::Kernel;
use crate::backend::gpu::runtime::uniforms::Cuts;
use crate::fem::boundary::Load;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::element::{Integrated, Integrator, Variation, imposed_strain, packed};
use crate::fem::embedded::rows::Rows;
use crate::fem::embedded::sampler::Part;
use crate::fem::embedded::stream::Stream;
use crate::support::error::Error;

struct Elements<'a>(&'a EmbeddedMesh, Integrator<'a>);

impl Elements<'_> {
    /// Of the matrix and of the forces.
    fn lengths(&self, functions: usize) -> [usize; 2] {
        let unknowns = self.0.space.unknowns();
        [packed(functions, 0) * unknowns * unknowns, functions * self.cases() * unknowns]
    }

    fn integrated<'o>(&self, voxel: &Voxel, outputs: &'o [f64]) -> Integrated<'o> {
        let [matrix, forces] = self.lengths(voxel.functions);
        let (values, floors) = outputs.split_at(matrix + forces);
        let mut floors = floors.iter();
        let volumes = voxel.pieces.iter().map(|piece| {
            let floor = piece.is_sampled.then(|| floors.next()).flatten().unwrap_or(&0.0);
            (piece.law, [piece.volume, piece.volume * f64::from(!self.0.laws[piece.law].is_void()) + floor])
        });
        Integrated { values: values.into(), forces: matrix, volumes: volumes.collect() }
    }
}

impl Purpose for Elements<'_> {
    fn mesh(&self) -> &EmbeddedMesh {
        self.0
    }

    fn cases(&self) -> usize {
        self.1.loads.len()
    }

    fn law(&self, index: usize) -> ([Matrix6<f64>; 3], Vec<f64>) {
        let (space, law, plain) = (self.0.space, &self.1.materials.laws[index], &self.1.plain[index]);
        let stresses = self.1.loads.iter().flat_map(|&load| {
            let stress = law.mean * imposed_strain(law, load);
            (0..3 * space.unknowns())
                .map(move |at| if at % 3 < space.dimension { stress[space.measure(at / 3, at % 3)] } else { 0.0 })
        });
        (self.1.tensors(index), plain.matrix.iter().chain(&plain.forces).copied().chain(stresses).collect())
    }

    fn takes(&self, _: usize, _: &Part) -> bool {
        true
    }

    fn outputs(&self, functions: usize, parts: usize) -> usize {
        self.lengths(functions).iter().sum::<usize>() + parts
    }

    fn cost(&self, part: &Part) -> [usize; 2] {
        [0, packed(part.functions / 2, 0).div_ceil(THREADS) * (part.places.len() + 128) + 4 * part.functions]
    }
}

struct Integrating<'a> {
    walk: Walk<'a, Elements<'a>>,
    stream: Stream<'a>,
    going: &'a (dyn Fn() -> bool + Sync),
}

impl Route for Integrating<'_> {
    type Uniform = Cuts;
    type Note = Sent;
    const KERNEL: Kernel = Kernel::Integrate;
    const STAGE: &'static str = "integration";

    fn more(&mut self, spares: &Spares) -> Fitted<Vec<(Errand<Cuts>, Sent)>> {
        if (self.going)() { Ok(self.walk.more(spares)) } else { Err(Error::Interrupted.into()) }
    }

    fn take(&mut self, Sent(voxels, end): Sent, outputs: &[f64]) {
        let integrated = |own: &Voxel| (own.address, self.walk.purpose.integrated(own, &outputs[own.outputs.clone()]));
        self.stream.advance(voxels.iter().map(integrated).collect(), end);
    }
}

/// As [`crate::fem::embedded::assembly::assemble`]. `None` leaves it to the host.
pub fn assemble(
    device: &Device,
    mesh: &EmbeddedMesh,
    (loads, variation): (&[Load], Option<&Variation>),
    going: &(dyn Fn() -> bool + Sync),
) -> Fitted<Option<Rows>> {
    let integrator = || Integrator::new(mesh, loads, variation);
    let (purpose, stream) = (&Elements(mesh, integrator()), Stream::new(mesh, integrator()));
    let (tables, law_length) = tables(purpose);
    let mut route =
        Integrating { walk: Walk { purpose, law_length, starts: stream.starts.clone(), done: 0 }, stream, going };
    let is_done = relay(&Allocator::new(device, 0), mesh.space, Some(&tables), &mut route)?;
    Ok(is_done.then(|| rayon::scope(|_| route.stream.finish())))
}
