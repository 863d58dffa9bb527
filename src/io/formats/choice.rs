//! Which array, channel and frame of a file the user asks for.

use std::ops::Range;

use crate::io::raster::{Endian, Raster, Slices};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};
use crate::support::message::message;
use crate::support::option::Opt;
use crate::support::ranks::share::even_part;

/// A reader takes what it applies, so what is left has had no effect.
#[derive(Debug, Clone, Default)]
pub struct Choice {
    pub dataset: Option<String>,
    pub channel: Option<usize>,
    pub frame: Option<usize>,
    /// A reader that cannot take this reads all.
    pub part: Option<Part>,
}

/// One rank's part of a volume's slices.
#[derive(Debug, Clone)]
pub struct Part {
    pub rank: usize,
    pub ranks: usize,
    /// The slices to share out, as far as there are any.
    pub within: Range<usize>,
}

/// With fewer slices for each rank, a volume is small, and a part could pass for a picture.
const FEWEST_SLICES: usize = 4;

fn one_of(wanted: Option<usize>, count: usize, option: Opt, kind: &str) -> Result<usize> {
    let (last, name) = (count.saturating_sub(1), option.key());
    match wanted {
        None if count > 1 => Err(bad_input!(
            ["it holds {count} {kind}, which are not slices"],
            ["choose one with ", option.is(0), " to {last}"]
        )),
        Some(index) if index > 0 && count == 1 => {
            Err(bad_input!(["it has no {kind}"], ["leave ", option.is(index), " out"]))
        }
        Some(index) if index > last => {
            Err(bad_input!(["there is no {name} {index}"], ["give ", option.is(0), " to {last}"]))
        }
        _ => Ok(wanted.unwrap_or(0)),
    }
}

impl Choice {
    pub fn channel(&mut self, count: usize) -> Result<usize> {
        one_of(self.channel.take(), count, Opt::Channel, "channels")
    }

    pub fn frame(&mut self, count: usize) -> Result<usize> {
        one_of(self.frame.take(), count, Opt::Frame, "time frames")
    }

    /// This rank's part of so many slices, if it has one.
    pub fn slices(&mut self, whole: usize) -> Option<Slices> {
        let Part { rank, ranks, within } = self.part.take()?;
        let count = within.end.min(whole).checked_sub(within.start).filter(|&count| count >= FEWEST_SLICES * ranks)?;
        let own = even_part(count, rank, ranks);
        Some(Slices { own: within.start + own.start..within.start + own.end, whole })
    }

    /// The same for an array of `sizes`, slowest first, if that is plainly `(z, y, x)`.
    pub fn slices_of_array(&mut self, sizes: &[usize]) -> Option<Slices> {
        let (space, rest) = sizes.split_at_checked(3)?;
        let is_plain =
            space.iter().all(|&size| size > FEWEST_SLICES) && rest.iter().all(|&size| size == 1) && rest.len() < 2;
        self.slices(sizes[0]).filter(|_| is_plain && self.channel.is_none() && self.frame.is_none())
    }

    /// The array that is named, or the only one.
    pub fn array<T>(&mut self, mut arrays: Vec<(String, T)>) -> Result<T> {
        require!(!arrays.is_empty(), "it holds no 2D or 3D array with one number per voxel");
        let wanted = self.dataset.take();
        let found = match &wanted {
            Some(wanted) => arrays.iter().position(|(name, _)| name.trim_matches('/') == wanted.trim_matches('/')),
            None => (arrays.len() == 1).then_some(0),
        };
        let names = arrays.iter().take(20).map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
        match (found, wanted) {
            (Some(at), _) => Ok(arrays.swap_remove(at).1),
            (None, Some(wanted)) => {
                Err(bad_input!(["there is no array '{wanted}'"], ["give ", Opt::Dataset, " one of {names}"]))
            }
            (None, None) => Err(bad_input!(
                [format!("it holds {} arrays", arrays.len())],
                ["choose with ", Opt::Dataset, " from {names}"]
            )),
        }
    }

    /// A picture from interleaved channels: its colours, or the channel that is asked for.
    pub fn picture(
        &mut self,
        shape: &[usize],
        sample: Sample,
        channels: usize,
        endian: Endian,
        bytes: Vec<u8>,
    ) -> Result<Raster> {
        if channels == 1 || (self.channel.is_none() && channels <= 4) {
            return Raster::from_channels(shape, sample, channels, endian, bytes);
        }
        let (size, channel) = (sample.checked()?.bytes(), self.channel(channels)?);
        let chosen = bytes.chunks_exact(size).skip(channel).step_by(channels);
        Raster::new(shape, sample, endian, chosen.flatten().copied().collect())
    }

    /// Applies what a reader has left, or says that there is nothing to apply it to.
    pub fn settle(mut self, mut raster: Raster) -> Result<Raster> {
        if raster.sample == Sample::Colour && self.channel.is_some() {
            let channel = self.channel(3)?;
            (raster.sample, raster.bytes) = (Sample::BYTE, raster.bytes.into_iter().skip(channel).step_by(3).collect());
        }
        self.channel(1).and(self.frame(1))?;
        raster
            .warnings
            .extend(self.dataset.map(|name| message!([Opt::Dataset.is(name), " has no effect: there is one array"])));
        Ok(raster)
    }
}
