//! The axes of a stored array, of which some may not be directions in space.

use super::Choice;
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, require};
use crate::support::message::message;
use crate::support::option::Opt;

/// No picture has more channels than red, green, blue and alpha.
const MOST_COLOURS: usize = 4;
/// An array with more values than this for each of another's is no field on it, and the other is a mere table.
const MOST_COMPONENTS: usize = 64;
/// Labels count up from zero, and the levels of a picture's colours reach far past this.
const LEAST_BRIGHT: u8 = 32;
/// Beside axes this long, one of two to four is more likely colours than a direction.
const PICTURE_SIDE: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    X,
    Y,
    Z,
    Channel,
    /// Channels that are read together, unless one is asked for.
    Colour,
    Frame,
    /// The file does not say. One such axis is z.
    Unknown,
}

impl Role {
    pub fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "x" => Self::X,
            "y" => Self::Y,
            "z" => Self::Z,
            "c" | "ch" | "channel" | "s" => Self::Channel,
            "t" | "time" | "frame" => Self::Frame,
            _ => Self::Unknown,
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct Axis {
    role: Role,
    size: usize,
    stride: usize,
}

/// Slowest first.
pub struct Axes(Vec<Axis>);

/// Where one volume lies among the stored values. After x, y and z come its colours.
pub struct Window {
    pub start: usize,
    pub shape: [usize; 4],
    pub strides: [usize; 4],
}

/// The values in an array whose sizes are not yet checked, or `usize::MAX` if there are more.
pub fn count(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(1, usize::saturating_mul)
}

/// A shape with as many voxels as an array of `sizes`, slowest first, has values.
pub fn folded(sizes: &[usize]) -> [usize; 3] {
    let mut sizes = sizes.iter().rev().copied();
    [sizes.next().unwrap_or(1), sizes.next().unwrap_or(1), count(sizes)]
}

impl Axes {
    pub fn packed(axes: impl IntoIterator<Item = (Role, usize)>) -> Self {
        let mut axes: Vec<Axis> = axes.into_iter().map(|(role, size)| Axis { role, size, stride: 1 }).collect();
        for at in (1..axes.len()).rev() {
            axes[at - 1].stride = axes[at].stride.saturating_mul(axes[at].size);
        }
        Self(axes)
    }

    /// The shape in which to read all values.
    pub fn storage(&self) -> [usize; 3] {
        folded(&self.0.iter().map(|axis| axis.size).collect::<Vec<_>>())
    }

    pub fn has(&self, role: Role) -> bool {
        self.0.iter().any(|axis| axis.role == role && axis.size > 1)
    }

    fn unknown(&mut self) -> impl Iterator<Item = &mut Axis> {
        self.0.iter_mut().filter(|axis| axis.role == Role::Unknown)
    }

    /// Frames come first, and channels are few.
    fn name_the_rest(&mut self, choice: &Choice) -> Result<()> {
        let sizes: Vec<usize> = self.0.iter().map(|axis| axis.size).collect();
        self.0.retain(|axis| axis.size != 1);
        if choice.frame.is_some() && !self.has(Role::Frame) {
            self.unknown().take(1).for_each(|axis| axis.role = Role::Frame);
        }
        if choice.channel.is_some() && !self.has(Role::Channel) && !self.has(Role::Colour) {
            let is_spare = self.unknown().count() + usize::from(self.has(Role::Z)) > 1;
            if let Some(axis) = self.unknown().find(|axis| is_spare || axis.size <= MOST_COLOURS) {
                axis.role = Role::Channel;
            }
        }
        if !self.has(Role::Z) && self.unknown().count() == 1 {
            self.unknown().for_each(|axis| axis.role = Role::Z);
        }
        let repeats = |at: usize| self.0[..at].iter().any(|axis| axis.role == self.0[at].role);
        require!(
            !self.has(Role::Unknown) && !(0..self.0.len()).any(repeats),
            ["its shape {sizes:?} has more axes than a volume"],
            ["choose along the first with ", Opt::Frame, " or ", Opt::Channel, ", or save one volume"]
        );
        Ok(())
    }

    pub fn window(mut self, choice: &mut Choice) -> Result<Window> {
        self.name_the_rest(choice)?;
        let mut window = Window { start: 0, shape: [1; 4], strides: [0; 4] };
        for Axis { role, size, stride } in self.0 {
            let mut span = |at: usize| {
                (window.shape[at], window.strides[at]) = (size, stride);
                0
            };
            let index = match role {
                Role::X => span(0),
                Role::Y => span(1),
                Role::Z | Role::Unknown => span(2),
                Role::Colour if choice.channel.is_none() => span(3),
                Role::Colour | Role::Channel => choice.channel(size)?,
                Role::Frame => choice.frame(size)?,
            };
            window.start = window.start.saturating_add(index.saturating_mul(stride));
        }
        Ok(window)
    }

    /// The chosen volume, from all values in any shape.
    pub fn pick(self, stored: Raster, choice: &mut Choice) -> Result<Raster> {
        let Window { start, shape: [nx, ny, nz, colours], strides } = self.window(choice)?;
        let shape = [nx, ny, nz];
        let in_order = (0..3).all(|axis| shape[axis] == 1 || strides[axis] == shape[..axis].iter().product::<usize>());
        if in_order && stored.values().len() == nx * ny * nz {
            return Ok(Raster { shape, ..stored });
        }
        checked_bytes(&shape, colours * stored.sample.bytes())?;
        let volume = stored.gather([colours, nx, ny * nz], |[colour, x, row]| {
            start + x * strides[0] + row % ny * strides[1] + row / ny * strides[2] + colour * strides[3]
        });
        Raster::from_channels(&shape, volume.sample, colours, Endian::Little, volume.bytes)
    }
}

/// Whether an array is worth offering as the image in a file of several. One with further axes comes second.
pub fn rank(sizes: &[usize]) -> Option<usize> {
    (sizes.len() >= 2).then(|| sizes.iter().filter(|&&size| size != 1).count().max(3))
}

/// Of the arrays in a file, those that can be meant, the largest first: the one named, else the plain images, else all
/// with enough axes.
pub fn candidates<T>(mut arrays: Vec<(String, Vec<usize>, T)>, choice: &Choice) -> Vec<(String, T)> {
    let length = |sizes: &[usize]| count(sizes.iter().copied());
    arrays.retain(|(_, sizes, _)| rank(sizes).is_some());
    arrays.sort_by_key(|(_, sizes, _)| std::cmp::Reverse(length(sizes)));
    let is_open = choice.dataset.is_none() && choice.channel.is_none() && choice.frame.is_none();
    let is_image = |sizes: &[usize]| rank(sizes) == Some(3) && length(sizes) >= length(&arrays[0].1) / MOST_COMPONENTS;
    let best = (is_open && arrays.iter().any(|(_, sizes, _)| is_image(sizes))).then_some(3);
    let fits = |sizes: &[usize]| rank(sizes).is_some_and(|rank| best.is_none_or(|best| rank == best));
    arrays.into_iter().filter(|(_, sizes, _)| fits(sizes)).map(|(name, _, array)| (name, array)).collect()
}

/// Warns where a volume's axis of unknown meaning is as short as a picture's colours.
pub fn doubt_thin_axis(mut volume: Raster, axis: usize) -> Raster {
    let length = volume.shape[axis];
    let is_thin =
        if axis == 0 { (2..=MOST_COLOURS).contains(&length) } else { length == 3 && volume.sample == Sample::BYTE };
    if is_thin && (0..3).all(|other| other == axis || volume.shape[other] >= PICTURE_SIDE) {
        volume.warnings.push(message!(
            [format!("the axis of length {length} is taken as {}", ["x", "y", "z"][axis])],
            ["if it holds a picture's channels, choose one with ", Opt::Channel]
        ));
    }
    volume
}

/// An array whose axes have no names, as in NumPy: `(y, x)` or `(z, y, x)`, with frames before and channels after.
pub fn unnamed(sizes: &[usize], column_major: bool, stored: Raster, choice: &mut Choice) -> Result<Raster> {
    require!(sizes.len() >= 2, "the array's shape is {sizes:?}; save one of (y, x) or (z, y, x)");
    let (count, last) = (sizes.len(), sizes[sizes.len() - 1]);
    let is_coloured = count > 2
        && (3..=MOST_COLOURS).contains(&last)
        && stored.sample == Sample::BYTE
        && sizes[count - 3..count - 1].iter().all(|&size| size > MOST_COLOURS)
        && stored.bytes.iter().any(|&level| level >= LEAST_BRIGHT);
    let spare = sizes.iter().filter(|&&size| size > 1).count() > 3 + usize::from(choice.frame.is_some());
    let is_asked = choice.channel.is_some() && !(spare && sizes[0] <= last);
    let ending = match last {
        _ if count == 2 => None,
        _ if is_coloured => Some(Role::Colour),
        1 => Some(Role::Channel),
        2..=MOST_COLOURS if is_asked => Some(Role::Channel),
        _ => None,
    };
    let mut roles = vec![Role::Unknown; count - 2 - usize::from(ending.is_some())];
    roles.extend([Role::Y, Role::X].into_iter().chain(ending));
    let mut axes: Vec<(Role, usize)> = roles.into_iter().zip(sizes.iter().copied()).collect();
    let axes = if column_major {
        axes.reverse();
        Axes(Axes::packed(axes).0.into_iter().rev().collect())
    } else {
        Axes::packed(axes)
    };
    let as_colours = is_coloured && choice.channel.is_none();
    let mut volume = axes.pick(stored, choice)?;
    if as_colours && count == 3 {
        volume.warnings.push(message!(
            "bytes of shape {sizes:?} are taken as a picture in colour; for a volume {last} voxels wide, save int16"
        ));
    }
    Ok(if count == 3 { doubt_thin_axis(doubt_thin_axis(volume, 0), 2) } else { volume })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(sizes: &[usize], channel: Option<usize>, frame: Option<usize>) -> Result<([usize; 3], [f64; 2])> {
        let counted = (0..sizes.iter().product::<usize>() as u16).flat_map(u16::to_le_bytes).collect();
        let stored = Raster::new(&folded(sizes), Sample::Unsigned(2), Endian::Little, counted)?;
        let mut choice = Choice { channel, frame, ..Choice::default() };
        let volume = unnamed(sizes, false, stored, &mut choice)?;
        choice.settle(volume).map(|volume| (volume.shape, [0, 1].map(|at| volume.value(at).level())))
    }

    #[test]
    fn frames_come_first_and_channels_first_or_last() {
        assert_eq!(read(&[5, 7, 9], None, None), Ok(([9, 7, 5], [0.0, 1.0])));
        assert_eq!(read(&[7, 9, 1], None, None), Ok(([9, 7, 1], [0.0, 1.0])));
        assert_eq!(read(&[1, 5, 7, 9, 1], Some(0), Some(0)).map(|found| found.0[0]), Ok(9));
        assert_eq!(read(&[7, 9, 2], Some(1), None), Ok(([9, 7, 1], [1.0, 3.0])));
        assert_eq!(read(&[5, 7, 9, 2], Some(1), None), Ok(([9, 7, 5], [1.0, 3.0])));
        assert_eq!(read(&[2, 5, 7, 9], Some(1), None), Ok(([9, 7, 5], [315.0, 316.0])));
        assert_eq!(read(&[6, 5, 7, 9], None, Some(2)), Ok(([9, 7, 5], [630.0, 631.0])));
        assert_eq!(read(&[6, 2, 5, 7, 9], Some(1), Some(2)), Ok(([9, 7, 5], [1575.0, 1576.0])));
        for (sizes, channel, word) in [(&[2, 5, 7, 9][..], None, "frame"), (&[5, 7, 9], Some(1), "no channels")] {
            assert!(read(sizes, channel, None).unwrap_err().to_string().contains(word));
        }
    }
}
