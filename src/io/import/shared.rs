//! Each of several ranks reads its part of a volume, where the file and the options allow that. Otherwise each reads all,
//! and keeps its part.

use std::path::Path;

use super::{Import, select};
use crate::io::formats::{self, Contents, Part};
use crate::io::raster::Raster;
use crate::io::sample::Sample;
use crate::model::grid::checked_shape;
use crate::model::material::Phases;
use crate::model::source::{Imported, Source};
use crate::support::error::Result;
use crate::support::ranks::Ranks;

/// What must be alike for the ranks' parts to be one volume. Whether colours are grey is known only from all slices.
fn likeness(raster: &Raster) -> Option<String> {
    let Raster { shape, sample, palette, spacing, warnings, part, .. } = raster;
    let is_part = part.as_ref().is_some_and(|part| part.own.len() == shape[2]) && *sample != Sample::Colour;
    is_part.then(|| format!("{:?}", (raster.whole_shape(), sample, palette, spacing, warnings)))
}

impl Import {
    /// Whether each voxel's label follows from its own value alone.
    fn is_pointwise(&self) -> bool {
        let texts = [&self.slice, &self.outside, &self.grey_law, &self.despeckle, &self.spanning];
        let is_fixed = |rule: &String| !rule.to_ascii_lowercase().contains("otsu");
        texts.into_iter().all(Option::is_none)
            && [self.median, self.downsample, self.refine].iter().all(Option::is_none)
            && self.smooth.is_none()
            && !self.nearest
            && self.threshold.iter().all(is_fixed)
    }

    /// As [`Import::read`], for a cell that these `ranks` share.
    pub(crate) fn read_shared(&self, path: &Path, phases: &Phases, ranks: &Ranks) -> Result<Imported> {
        let (mut hints, along_z) = (self.hints()?, self.crop.as_deref().and_then(|ranges| ranges.split(',').nth(2)));
        let (from, to) = along_z.and_then(|range| select::ends(range, usize::MAX)).unwrap_or((0, usize::MAX));
        let part = Part { rank: ranks.rank(), ranks: ranks.count(), within: from..to };
        hints.choice.part = (ranks.is_shared() && self.is_pointwise()).then_some(part);
        let mut contents = formats::read(path, &hints)?;
        let raster = if let Contents::Raster(raster) = &contents { Some(raster) } else { None };
        let own = raster.and_then(likeness);
        let is_one_volume = ranks.among_alike(own.as_deref().unwrap_or_default())[1] == ranks.count() && own.is_some();
        if let Some(raster) = raster.filter(|raster| raster.part.is_some()) {
            checked_shape(&raster.whole_shape()).map_err(|fault| fault.within(path.display()))?;
            if !is_one_volume {
                contents = formats::read(path, &self.hints()?)?;
            }
        }
        let imported = self.apply(contents, (Path::new(""), path), phases)?;
        let source = match imported.source {
            Source::Grid(grid) if is_one_volume => Source::Grid(grid.stacked(ranks)?),
            Source::Grid(grid) => Source::Grid(grid.divided(ranks)?),
            particles => particles,
        };
        Ok(Imported { source, ranks: ranks.clone(), ..imported })
    }
}
