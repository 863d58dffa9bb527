//! TIFF images and stacks, with the axes that ImageJ, OME and tifffile describe.

mod chunks;
mod directories;
mod format;
mod imagej;
mod ome;
mod page;
mod shaped;

use super::Choice;
use super::axes::{Axes, Role};
use super::stack::stack;
use crate::io::raster::Raster;
use crate::support::error::{Result, bad_input, require};
use crate::support::message::{Message, phrase};
use crate::support::option::Opt;
use directories::Page;
use format::Format;
use page::Reader;

/// An image in a file: which pages it has, and what lies along them.
struct Series {
    axes: Axes,
    pages: Pages,
    /// `None` where the description does not say.
    spacing: Result<Option<[f64; 3]>>,
    /// Of the spacing; empty where there is none.
    unit: String,
    warning: Option<Message>,
}

enum Pages {
    /// So many, from the first.
    Run(usize, usize),
    /// The place along the axes, and the page, of those that are in this file.
    Listed(Vec<(usize, usize)>),
}

impl Series {
    fn new(axes: impl IntoIterator<Item = (Role, usize)>, pages: Pages) -> Self {
        Self { axes: Axes::packed(axes), pages, spacing: Ok(None), unit: String::new(), warning: None }
    }

    fn plain(pages: &[Page]) -> Self {
        let is_image = |&at: &usize| pages.len() == 1 || !pages[at].is_thumbnail_or_mask();
        let listed: Vec<(usize, usize)> = (0..pages.len()).filter(is_image).enumerate().collect();
        Self::new([(Role::Unknown, listed.len())], Pages::Listed(listed))
    }
}

fn describe(pages: &[Page]) -> Result<Vec<(String, Series)>> {
    Ok(match (ome::series(pages)?, imagej::series(pages)) {
        (Some(images), _) => images,
        (None, Some(series)) => vec![("image1".into(), series)],
        (None, None) => shaped::series(pages)?.unwrap_or_else(|| vec![("image1".into(), Series::plain(pages))]),
    })
}

/// The pages of the chosen channel and frame.
fn chosen_pages(axes: Axes, listed: Pages, available: usize, choice: &mut Choice) -> Result<Vec<usize>> {
    let window = axes.window(choice)?;
    let (start, count, step) = (window.start, window.shape[2], window.strides[2].max(1));
    match listed {
        Pages::Run(first, total) => {
            require!(
                first.saturating_add(total) <= available,
                "it should hold {total} images but has {}; it is truncated, so copy it again",
                available.saturating_sub(first)
            );
            Ok((0..count).map(|z| first + start + z * step).collect())
        }
        Pages::Listed(listed) => {
            let is_chosen = |place: usize| {
                place.checked_sub(start).is_some_and(|offset| offset % step == 0 && offset / step < count)
            };
            let chosen: Vec<usize> =
                listed.into_iter().filter(|&(place, _)| is_chosen(place)).map(|(_, page)| page).collect();
            require!(!chosen.is_empty(), "the chosen images are in another file of its set; pass that one");
            Ok(chosen)
        }
    }
}

/// A dataset is the number of one page, from 1, or the name of an image.
pub fn read(file: &mut [u8], choice: &mut Choice) -> Result<Raster> {
    let (endian, pages) = directories::normalize(file)?;
    require!(!pages.is_empty(), "there are no images in it; save it again");
    let only = choice.dataset.as_deref().and_then(|text| text.parse::<usize>().ok());
    let mut images = describe(&pages)?;
    let series = match only {
        Some(page) => {
            require!(
                (1..=pages.len()).contains(&page),
                ["in a TIFF, ", Opt::Dataset, format!(" is the number of a page, from 1 to {}", pages.len())]
            );
            choice.dataset = None;
            let Series { spacing, unit, .. } = images.swap_remove(0).1;
            Series { spacing, unit, ..Series::new([], Pages::Run(page - 1, 1)) }
        }
        None if images.len() > 1 && choice.dataset.is_none() => {
            let names = images.iter().take(20).map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
            return Err(bad_input!(
                [format!("it holds {} separate images", images.len())],
                ["choose with ", Opt::Dataset, " from {names}"]
            ));
        }
        None => choice.array(images)?,
    };
    let format = Format::of(&pages[0]).ok();
    // A stack may follow its only directory in one piece.
    let slice = format
        .as_ref()
        .map_or(1, |format| format.shape.iter().product::<usize>() * format.channels * format.sample.bytes());
    let available = if pages.len() == 1 { (file.len() / slice).max(1) } else { pages.len() };
    let has_samples = format.is_some_and(|format| format.channels > 1) && !series.axes.has(Role::Channel);
    let within = Choice { channel: choice.channel.take_if(|_| has_samples), ..Choice::default() };
    let chosen = chosen_pages(series.axes, series.pages, available, choice)?;
    let part = choice.slices(chosen.len());
    let own = &chosen[part.as_ref().map_or(0..chosen.len(), |part| part.own.clone())];
    let mut reader = Reader::new(file, endian);
    let read_page =
        |&index: &usize| Ok((format!("page {}", index + 1), reader.read(&pages, index, &mut within.clone())?));
    let mut volume =
        stack(own.iter().map(read_page), phrase!["read one page with ", Opt::Dataset.is(1)])?.with_part(part);
    volume.warnings.extend(series.warning.filter(|_| volume.shape[2] > 1));
    volume.warnings.extend(imagej::calibration(&pages[0]));
    volume.data_bar = pages[0].data_bar;
    // By itself, a resolution says only what shape a pixel has.
    let pixel = pages.get(chosen[0]).unwrap_or(&pages[0]).pixel.filter(|[width, height]| width != height);
    let shaped = pixel.map(|[width, height]| [1.0, height / width, 1.0]);
    Ok(volume.with_checked_spacing(series.spacing.map(|stated| stated.or(shaped))).in_unit(&series.unit))
}
