//! Errands in double precision. While the device runs one, the host takes in the last and makes the next.

use std::collections::VecDeque;
use std::sync::Mutex;

use bytemuck::Pod;
use rayon::prelude::*;

use crate::backend::gpu::runtime::allocator::{Allocator, Failure, Fitted};
use crate::backend::gpu::runtime::device::Device;
use crate::backend::gpu::runtime::recorder::{Fetched, Job, Recorder};
use crate::backend::gpu::runtime::region::Region;
use crate::backend::gpu::runtime::shaders::{Kernel, Variant};
use crate::physics::Space;
use crate::support::sync::lock;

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

/// The arrays of errands that have been uploaded. Fresh ones would cost more in page faults than in copying.
#[derive(Default)]
pub struct Spares(Mutex<Vec<(Vec<u32>, Vec<f64>)>>);

impl Spares {
    pub fn errand<U>(&self) -> Errand<U> {
        let (mut words, mut inputs) = lock(&self.0).pop().unwrap_or_default();
        words.clear();
        inputs.clear();
        Errand { words, inputs, outputs: 0, scratch: 0, steps: Vec::new() }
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
    fn more(&mut self, spares: &Spares) -> Fitted<Vec<Made<Self>>>;
    fn take(&mut self, note: Self::Note, outputs: &[f64]);
}

pub type Made<R> = (Errand<<R as Route>::Uniform>, <R as Route>::Note);

struct Relay<'a, 'r, R: Route> {
    allocator: Allocator<'a>,
    route: &'r mut R,
    made: VecDeque<Made<R>>,
    spares: Spares,
    /// Words, inputs and results, then two ways back that take turns.
    regions: [Option<Region>; 5],
}

type Arrived<R> = Option<(Fetched, usize, <R as Route>::Note)>;

fn deliver<R: Route>(route: &mut R, device: &Device, arrived: Arrived<R>) -> Fitted<()> {
    let Some((fetched, outputs, note)) = arrived else { return Ok(()) };
    let take = |values: &[f64]| {
        let is_finite = |run: &[f64]| run.iter().fold(true, |all, value| all & value.is_finite());
        values[..outputs].par_chunks(1 << 14).all(is_finite).then(|| route.take(note, &values[..outputs]))
    };
    Ok(fetched.open(device, take)?.ok_or_else(|| device.failed("a value is not finite"))?)
}

/// Takes effect after all that was submitted.
fn upload<U>(allocator: &Allocator, regions: &mut [Option<Region>; 5], errand: &Errand<U>) -> Fitted<()> {
    regions.swap(3, 4);
    let needs =
        [errand.words.len(), 2 * errand.inputs.len(), 2 * (errand.outputs + errand.scratch), 2 * errand.outputs];
    for (at, (region, words)) in regions.iter_mut().zip(needs).enumerate() {
        if region.as_ref().is_none_or(|region| region.size < 4 * words as u64) {
            let (mut aside, most) = (allocator.aside(), allocator.device.buffer_limit as usize / 16 * 4);
            let words = (words + words / 4).min(most).max(words);
            *region = Some(if at < 3 { aside.zeroed(words) } else { aside.readable(words) }?);
        }
    }
    if let [Some(words), Some(inputs), ..] = regions {
        words.write(allocator.device, 0, &errand.words)?;
        inputs.write(allocator.device, 0, &errand.inputs)?;
    }
    Ok(())
}

impl<R: Route> Relay<'_, '_, R> {
    /// Uploads the next errand, and delivers the one that has arrived.
    fn turn(&mut self, arrived: Arrived<R>) -> Fitted<Option<Made<R>>> {
        let Self { allocator, route, made, spares, regions } = self;
        if made.is_empty() {
            *made = route.more(spares)?.into();
        }
        let (mut next, device) = (made.pop_front(), allocator.device);
        let send = || {
            let Some((errand, _)) = &mut next else { return Ok(()) };
            let sent = upload(allocator, regions, errand);
            lock(&spares.0).push((std::mem::take(&mut errand.words), std::mem::take(&mut errand.inputs)));
            sent
        };
        let (sent, delivered) = rayon::join(send, || deliver(*route, device, arrived));
        sent.and(delivered).map(|()| next)
    }

    fn run(&mut self, space: Space, tables: Option<&Region>) -> Fitted<()> {
        let mut recorder = Recorder::new(&self.allocator, Variant::of(space));
        let (mut coming, mut arrived) = (rayon::scope(|_| self.turn(None))?, None);
        while let (Some((errand, note)), [Some(words), Some(inputs), Some(results), Some(back), _]) =
            (coming, &self.regions)
        {
            for (uniform, workgroups) in errand.steps {
                let buffers = &[Some(words), Some(inputs), Some(results), tables];
                let pass = recorder.prepare(Job { kernel: R::KERNEL, uniform, buffers, workgroups, bytes: 0 });
                recorder.run(&[pass]);
            }
            let fetch = recorder.fetch(results.part(0, 2 * errand.outputs.max(1)), back)?;
            coming = recorder.meanwhile(R::STAGE, || self.turn(arrived.take()))??;
            arrived = Some((recorder.await_fetch(fetch)?, errand.outputs, note));
        }
        rayon::scope(|_| deliver(self.route, self.allocator.device, arrived))
    }
}

/// `tables` serve all errands. Returns false if the device lacks double precision or room, and the host must start over.
pub fn relay(allocator: &Allocator, space: Space, tables: Option<&[f64]>, route: &mut impl Route) -> Fitted<bool> {
    if !allocator.device.has_doubles {
        return Ok(false);
    }
    let mut allocator = allocator.aside();
    let outcome = tables.map(|tables| allocator.filled(tables)).transpose().and_then(|tables| {
        Relay { allocator, route, made: VecDeque::new(), spares: Spares::default(), regions: Default::default() }
            .run(space, tables.as_ref())
    });
    match outcome {
        Err(Failure::NoRoom { .. }) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
