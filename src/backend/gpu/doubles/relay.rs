//! Errands in double precision. While the device runs one, the host takes in the last and makes the next.

use std::collections::VecDeque;

use bytemuck::Pod;
use rayon::prelude::*;

use crate::backend::gpu::runtime::allocator::{Allocator, Failure, Fitted};
use crate::backend::gpu::runtime::recorder::{Fetched, Job, Recorder};
use crate::backend::gpu::runtime::region::Region;
use crate::backend::gpu::runtime::shaders::{Kernel, Variant};
use crate::physics::Space;

/// The arrays of `errand.wgsl`, and the dispatches on them.
pub struct Errand<U> {
    pub words: Vec<u32>,
    pub inputs: Vec<f64>,
    /// The results that come back, and the working space after them.
    pub outputs: usize,
    pub scratch: usize,
    /// Each uniform with its workgroups.
    pub steps: Vec<(U, usize)>,
}

impl<U> Default for Errand<U> {
    fn default() -> Self {
        Self { words: Vec::new(), inputs: Vec::new(), outputs: 0, scratch: 0, steps: Vec::new() }
    }
}

impl<U> Errand<U> {
    /// Returns where they start.
    pub fn put_words(&mut self, words: &[u32]) -> u32 {
        self.words.extend_from_slice(words);
        (self.words.len() - words.len()) as u32
    }
}

/// What a relay works through, in order.
pub trait Route: Send {
    type Uniform: Pod + Send;
    /// What the host keeps of an errand.
    type Note: Send;
    const KERNEL: Kernel;
    /// As the timing of a solve names it.
    const STAGE: &'static str;

    /// The next few errands, which it may make side by side. None ends the relay.
    fn more(&mut self) -> Fitted<Vec<(Errand<Self::Uniform>, Self::Note)>>;
    fn take(&mut self, note: Self::Note, outputs: &[f64]);
}

struct Relay<'a, 'r, R: Route> {
    allocator: Allocator<'a>,
    route: &'r mut R,
    made: VecDeque<(Errand<R::Uniform>, R::Note)>,
    /// Words, inputs and results, then two ways back that take turns.
    regions: [Option<Region>; 5],
}

impl<R: Route> Relay<'_, '_, R> {
    /// Uploads the next errand, which takes effect after all that was submitted.
    fn next(&mut self) -> Fitted<Option<(Errand<R::Uniform>, R::Note)>> {
        if self.made.is_empty() {
            self.made = self.route.more()?.into();
        }
        let Some((errand, note)) = self.made.pop_front() else { return Ok(None) };
        self.regions.swap(3, 4);
        let needs =
            [errand.words.len(), 2 * errand.inputs.len(), 2 * (errand.outputs + errand.scratch), 2 * errand.outputs];
        for (at, (region, words)) in self.regions.iter_mut().zip(needs).enumerate() {
            if region.as_ref().is_none_or(|region| region.size < 4 * words as u64) {
                let (mut aside, most) = (self.allocator.aside(), self.allocator.device.buffer_limit as usize / 16 * 4);
                let words = (words + words / 4).min(most).max(words);
                *region = Some(if at < 3 { aside.zeroed(words) } else { aside.readable(words) }?);
            }
        }
        if let [Some(words), Some(inputs), ..] = &self.regions {
            words.write(self.allocator.device, 0, &errand.words)?;
            inputs.write(self.allocator.device, 0, &errand.inputs)?;
        }
        Ok(Some((errand, note)))
    }

    fn deliver(&mut self, arrived: Option<(Fetched, usize, R::Note)>) -> Fitted<()> {
        let Some((fetched, outputs, note)) = arrived else { return Ok(()) };
        let take = |values: &[f64]| {
            let is_finite = |run: &[f64]| run.iter().fold(true, |all, value| all & value.is_finite());
            values[..outputs].par_chunks(1 << 14).all(is_finite).then(|| self.route.take(note, &values[..outputs]))
        };
        let device = self.allocator.device;
        Ok(fetched.open(device, take)?.ok_or_else(|| device.failed("a value is not finite"))?)
    }

    fn run(&mut self, space: Space, tables: Option<&Region>) -> Fitted<()> {
        let mut recorder = Recorder::new(&self.allocator, Variant::of(space));
        let (mut coming, mut arrived) = (rayon::scope(|_| self.next())?, None);
        while let (Some((errand, note)), [Some(words), Some(inputs), Some(results), Some(back), _]) =
            (coming, &self.regions)
        {
            for (uniform, workgroups) in errand.steps {
                let buffers = &[Some(words), Some(inputs), Some(results), tables];
                let pass = recorder.prepare(Job { kernel: R::KERNEL, uniform, buffers, workgroups, bytes: 0 });
                recorder.run(&[pass]);
            }
            let fetch = recorder.fetch(results.part(0, 2 * errand.outputs.max(1)), back)?;
            coming = recorder.meanwhile(R::STAGE, || self.deliver(arrived.take()).and_then(|()| self.next()))??;
            arrived = Some((recorder.await_fetch(fetch)?, errand.outputs, note));
        }
        rayon::scope(|_| self.deliver(arrived))
    }
}

/// `tables` serve all errands. Returns false if the device lacks double precision or room, and the host must start over.
pub fn relay(allocator: &Allocator, space: Space, tables: Option<&[f64]>, route: &mut impl Route) -> Fitted<bool> {
    if !allocator.device.has_doubles {
        return Ok(false);
    }
    let mut allocator = allocator.aside();
    let outcome = tables.map(|tables| allocator.filled(tables)).transpose().and_then(|tables| {
        Relay { allocator, route, made: VecDeque::new(), regions: Default::default() }.run(space, tables.as_ref())
    });
    match outcome {
        Err(Failure::NoRoom { .. }) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
