//! The strains within blended voxels, for the fields and the error bar.

use nalgebra::Matrix6;
use rayon::prelude::*;

use super::cuts::{Piece, Purpose, Sent, THREADS, Voxel, Walk, tables};
use super::relay::{Errand, Route, Spares, relay};
use crate::backend::gpu::runtime::allocator::{Allocator, Fitted};
use crate::backend::gpu::runtime::device::Device;
use crate::backend::gpu::runtime::shaders::Kernel;
use crate::backend::gpu::runtime::uniforms::Cuts;
use crate::fem::embedded::EmbeddedMesh;
use crate::fem::embedded::moments::{Answers, Moments, Question};
use crate::fem::embedded::sampler::Part;

impl Purpose for Question<'_> {
    fn mesh(&self) -> &EmbeddedMesh {
        self.mesh
    }

    fn cases(&self) -> usize {
        self.cases
    }

    fn law(&self, law: usize) -> ([Matrix6<f64>; 3], Vec<f64>) {
        (self.tensors(law), Vec::new())
    }

    fn is_wanted(&self, voxel: [usize; 3]) -> bool {
        (self.is_wanted)(voxel)
    }

    fn takes(&self, index: usize, part: &Part) -> bool {
        part.volume > 0.0 && (index == 0 || !self.of_dilatation)
    }

    fn push_inputs(&self, points: &[u32], inputs: &mut Vec<f64>) {
        let unknowns = self.mesh.space.unknowns();
        for (case, &point) in (0..self.cases).flat_map(|case| points.iter().map(move |point| (case, point))) {
            inputs.extend((0..unknowns).map(|unknown| (self.value)(case, point as usize * unknowns + unknown)));
        }
    }

    fn outputs(&self, _: usize, parts: usize) -> usize {
        parts * (1 + self.cases * (3 * self.mesh.space.unknowns() + self.cases))
    }

    fn cost(&self, part: &Part) -> [usize; 2] {
        let (unknowns, rests) = (self.mesh.space.unknowns(), part.places.len() * self.cases);
        [6 * unknowns * rests, rests.div_ceil(THREADS) * unknowns * (part.functions + 12) + 5 * part.places.len()]
    }
}

fn moments_of(question: &Question, voxel: &Voxel, mut outputs: &[f64]) -> Vec<Moments> {
    let (space, cases, mut all) = (question.mesh.space, question.cases, Vec::new());
    let is_asked = |own: &(usize, &Piece)| own.1.is_sampled || (own.1.volume > 0.0 && !question.of_dilatation);
    for (index, piece) in voxel.pieces.iter().enumerate().filter(is_asked) {
        let mut own = Moments::at_rest(index, piece.law, piece.volume, cases);
        if let Some(values) = piece.is_sampled.then(|| outputs.split_off(..question.outputs(0, 1))).flatten() {
            let (gradients, variance) = values[1..].split_at(3 * space.unknowns() * cases);
            for (strain, gradient) in own.strains.iter_mut().zip(gradients.chunks(3 * space.unknowns())) {
                let entries = gradient.iter().enumerate().filter(|entry| entry.0 % 3 < space.dimension);
                entries.for_each(|(at, slope)| strain[space.measure(at / 3, at % 3)] += slope);
            }
            own.confinement = values[0];
            own.variance.copy_from_slice(variance);
        }
        all.push(own);
    }
    all
}

struct Asking<'q, 'a>(Walk<'q, Question<'a>>, Answers);

impl Route for Asking<'_, '_> {
    type Uniform = Cuts;
    type Note = Sent;
    const KERNEL: Kernel = Kernel::Moments;
    const STAGE: &'static str = "error bar";

    fn more(&mut self, spares: &Spares) -> Fitted<Vec<(Errand<Cuts>, Sent)>> {
        Ok(self.0.more(spares))
    }

    fn take(&mut self, Sent(voxels, _): Sent, outputs: &[f64]) {
        let (question, rows) = (self.0.purpose, self.0.purpose.mesh.scene.voxels[1]);
        self.1.0.par_extend(voxels.par_iter().map(|voxel| {
            let (line, x) = voxel.address;
            ([x, line % rows, line / rows], moments_of(question, voxel, &outputs[voxel.outputs.clone()]))
        }));
    }
}

/// Without a device there are no answers. One that fails leaves the rest to the host too, which finds the same.
pub fn answer(device: Option<&Device>, question: &Question) -> Answers {
    let Some(device) = device else { return Answers::default() };
    let ((tables, law_length), [_, ny, nz]) = (tables(question), question.mesh.scene.voxels);
    let starts = (0..ny * nz).map(|line| Some([0, line % ny, line / ny])).collect();
    let mut route = Asking(Walk { purpose: question, law_length, starts, done: 0 }, Answers::default());
    let _ = relay(&Allocator::new(device, 0), question.mesh.space, Some(&tables), &mut route);
    route.1
}
