//! Blended voxels as `cut.wgsl` takes them. The host places their quadrature points, which is all branches and sorting.
//!
//! An errand's words start with four for each voxel: where its record, its inputs, its outputs and its working space
//! start. A record has four counts, four words for each surface and six for each part.

use nalgebra::Matrix6;
use rayon::prelude::*;

use super::relay::{Errand, Spares};
use crate::backend::gpu::runtime::uniforms::Cuts;
use crate::backend::parameters::GPU;
use crate::fem::embedded::blend::NEAREST;
use crate::fem::embedded::parameters::PARAMETERS;
use crate::fem::embedded::sampler::{Part, Sampler};
use crate::fem::embedded::stream::Address;
use crate::fem::embedded::{Contents, EmbeddedMesh};
use crate::model::geometry::body::Form;
use crate::model::geometry::polytope::Point;

/// A workgroup of `cut.wgsl`.
pub const THREADS: usize = 64;

const BALL: u32 = 0;
const FACETED: u32 = 1;
const CURVED: u32 = 2;

/// What a kernel does with the voxels.
pub trait Purpose: Sync {
    fn mesh(&self) -> &EmbeddedMesh;
    fn cases(&self) -> usize;
    /// A law's three tensors, and whatever follows them in the tables.
    fn law(&self, law: usize) -> ([Matrix6<f64>; 3], Vec<f64>);
    fn is_wanted(&self, _voxel: [usize; 3]) -> bool {
        true
    }
    /// Whether the device samples a part that is not void. The first is the matrix's.
    fn takes(&self, index: usize, part: &Part) -> bool;
    /// Appends the inputs that follow a voxel's first two.
    fn push_inputs(&self, _points: &[u32], _inputs: &mut Vec<f64>) {}
    /// The outputs of a voxel with so many functions and sampled parts.
    fn outputs(&self, functions: usize, parts: usize) -> usize;
    /// For a part, the further working space, and the further steps of a thread.
    fn cost(&self, part: &Part) -> [usize; 2];
}

/// A part of a voxel, as the host remembers it.
pub struct Piece {
    pub law: usize,
    pub volume: f64,
    pub is_sampled: bool,
}

pub struct Voxel {
    pub address: Address,
    pub functions: usize,
    pub pieces: Vec<Piece>,
    /// Its part of the errand's.
    pub outputs: std::ops::Range<usize>,
}

/// The voxels of an errand, and the line before which all have been sent.
pub struct Sent(pub Vec<Voxel>, pub usize);

struct Cut {
    voxel: Voxel,
    words: Vec<u32>,
    inputs: Vec<f64>,
    scratch: usize,
}

impl Cut {
    fn bytes(&self) -> usize {
        8 * (self.inputs.len() + self.voxel.outputs.len() + self.scratch)
    }

    fn push_surface(&mut self, kind: u32, ramp: u8, values: impl IntoIterator<Item = f64>) {
        let start = self.inputs.len();
        self.inputs.extend(values);
        self.words.extend([kind, ramp.into(), start as u32, (self.inputs.len() - start) as u32 / 4]);
    }

    /// Of the voxel that was traced. `None` if it is too crowded for one workgroup.
    fn new(purpose: &impl Purpose, sampler: &Sampler, address: Address) -> Option<Self> {
        let (mesh, blend, functions) = (purpose.mesh(), &sampler.blend, sampler.points.len());
        let piece = |(index, part): (usize, &Part)| {
            let is_sampled = part.functions > 0 && !mesh.laws[part.law].is_void() && purpose.takes(index, part);
            Piece { law: part.law, volume: part.volume, is_sampled }
        };
        let pieces: Vec<Piece> = sampler.parts().iter().enumerate().map(piece).collect();
        let parts: Vec<_> = sampler.parts().iter().enumerate().filter(|own| pieces[own.0].is_sampled).collect();
        let counts = [blend.walls.len(), blend.walls.len() + blend.forms.len(), parts.len(), functions];
        let voxel = Voxel { address, functions, pieces, outputs: 0..purpose.outputs(functions, parts.len()) };
        let (words, inputs) = (counts.map(|count| count as u32).into(), sampler.resistances(mesh).into());
        let mut cut = Self { voxel, words, inputs, scratch: 0 };
        purpose.push_inputs(&sampler.points, &mut cut.inputs);
        let plane = |normal: Point, offset: f64| [normal.x, normal.y, normal.z, offset];
        for &(axis, place, ramp) in &blend.walls {
            let inwards = if place == 0.0 { 1.0 } else { -1.0 };
            cut.push_surface(FACETED, ramp, plane(Point::ith(axis, inwards), inwards * place));
        }
        for (form, &ramp) in blend.forms.iter().zip(&blend.ramps) {
            match form {
                Form::Ball { centre, radius } => cut.push_surface(BALL, ramp, plane(*centre, *radius)),
                Form::Faceted(all) => {
                    cut.push_surface(FACETED, ramp, all.iter().flat_map(|own| plane(own.normal, own.offset)))
                }
                Form::Curved(curved) => cut.push_surface(CURVED, ramp, curved.coefficients().iter().copied()),
            }
        }
        let (tensor, mut steps) = (9 * mesh.space.unknowns().pow(2), 0);
        let per_point = cut.inputs.len().min(32 * counts[1]) + 2 * functions;
        cut.inputs.reserve_exact(parts.iter().map(|own| 1 + 4 * own.1.places.len()).sum());
        for (index, part) in parts {
            let (points, [scratch, more]) = (part.places.len(), purpose.cost(part));
            let record = [part.law, usize::from(index == 0), part.first, part.functions, points, cut.inputs.len()];
            cut.words.extend(record.map(|word| word as u32));
            cut.inputs.push(part.volume);
            cut.inputs.extend_from_slice(part.places.as_flattened());
            cut.scratch =
                cut.scratch.max((3 * part.functions + 2) * points + 4 * part.functions + 2 * tensor + scratch);
            steps += points.div_ceil(THREADS) * per_point + points * (1 + part.functions.div_ceil(THREADS)) + more;
        }
        (steps <= GPU.longest_errand && cut.bytes() <= GPU.errand).then_some(cut)
    }
}

/// The tables of `cut.wgsl`, and the length of a law there.
pub fn tables(purpose: &impl Purpose) -> (Vec<f64>, usize) {
    let (mesh, space) = (purpose.mesh(), purpose.mesh().space);
    let (sides, unknowns) = (mesh.scene.sides, space.unknowns());
    let inverses = sides.map(|side| if side > 0.0 { side.recip() } else { 0.0 });
    let constants = [PARAMETERS.matrix_weight, PARAMETERS.floor, PARAMETERS.matrix_floor, NEAREST];
    let mut tables = [inverses.as_slice(), &constants].concat();
    let head = tables.len();
    for (tensors, rest) in (0..mesh.laws.len()).map(|law| purpose.law(law)) {
        let entry = |tensor: &Matrix6<f64>, at: usize| match [at / 9 / unknowns, at / 9 % unknowns, at / 3 % 3, at % 3]
        {
            [j, i, b, a] if a.max(b) < space.dimension => tensor[(space.measure(i, a), space.measure(j, b))],
            _ => 0.0,
        };
        tables.extend(tensors.iter().flat_map(|tensor| (0..9 * unknowns * unknowns).map(|at| entry(tensor, at))));
        tables.extend(rest);
    }
    let length = (tables.len() - head) / mesh.laws.len();
    (tables, length)
}

/// Goes through some lines of voxels, and makes errands of the blended ones.
pub struct Walk<'a, P> {
    pub purpose: &'a P,
    pub law_length: usize,
    /// The first voxel of each line.
    pub starts: Vec<Option<[usize; 3]>>,
    pub done: usize,
}

impl<P: Purpose> Walk<'_, P> {
    fn cuts_of(&self, sampler: &mut Sampler, line: usize) -> Vec<Cut> {
        let (Some([_, y, z]), mesh) = (self.starts[line], self.purpose.mesh()) else { return Vec::new() };
        let cut = |x: usize| {
            let Contents::Blended(near) = mesh.contents([x, y, z]) else { return None };
            self.purpose.is_wanted([x, y, z]).then(|| sampler.trace(mesh, [x, y, z], near))?;
            Cut::new(self.purpose, sampler, (line, x))
        };
        (0..mesh.scene.voxels[0]).filter_map(cut).collect()
    }

    fn errand_of(&self, cuts: Vec<Cut>, end: usize, spares: &Spares) -> (Errand<Cuts>, Sent) {
        let (mut errand, mut voxels) = (spares.errand(), Vec::new());
        errand.words.resize(4 * cuts.len(), 0);
        for (at, cut) in cuts.into_iter().enumerate() {
            let starts = [errand.words.len(), errand.inputs.len(), errand.outputs, errand.scratch];
            errand.words[4 * at..][..4].copy_from_slice(&starts.map(|start| start as u32));
            errand.words.extend(cut.words);
            errand.inputs.extend(cut.inputs);
            (errand.outputs, errand.scratch) = (errand.outputs + cut.voxel.outputs.len(), errand.scratch + cut.scratch);
            voxels.push(Voxel { outputs: starts[2]..errand.outputs, ..cut.voxel });
        }
        let (cases, law_length) = (self.purpose.cases() as u32, self.law_length as u32);
        errand.steps = vec![(
            Cuts { voxels: voxels.len() as u32, cases, law_length, scratch: errand.outputs as u32 },
            voxels.len(),
        )];
        (errand, Sent(voxels, end))
    }

    /// Empty once all lines are done.
    pub fn more(&mut self, spares: &Spares) -> Vec<(Errand<Cuts>, Sent)> {
        let (mut groups, mut bytes) = (Vec::<Vec<Cut>>::new(), usize::MAX / 2);
        // Most of an errand is working space, which the host never sees.
        let (most, threads) = (4 * GPU.errand, rayon::current_num_threads());
        while self.done < self.starts.len() && groups.len() <= 1 && (groups.is_empty() || bytes < most / 2) {
            let lines = self.done..self.starts.len().min(self.done + 2 * threads);
            self.done = lines.end;
            let cuts: Vec<Vec<Cut>> =
                lines.into_par_iter().map_init(Sampler::default, |own, line| self.cuts_of(own, line)).collect();
            for cut in cuts.into_iter().flatten() {
                bytes += cut.bytes();
                match groups.last_mut().filter(|_| bytes <= most) {
                    Some(group) => group.push(cut),
                    None => {
                        bytes = cut.bytes();
                        groups.push(vec![cut]);
                    }
                }
            }
        }
        let ends: Vec<usize> = groups.iter().skip(1).map(|next| next[0].voxel.address.0).chain([self.done]).collect();
        groups.into_par_iter().zip(ends).map(|(cuts, end)| self.errand_of(cuts, end, spares)).collect()
    }
}
