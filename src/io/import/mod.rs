//! From a file to a cell: reading, cropping, segmenting and resampling.

mod segment;
mod select;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::io::formats::{self, Contents, Hints};
use crate::io::raster::Raster;
use crate::model::grid::{Grid, Label};
use crate::model::material::{Phases, Selector};
use crate::model::source::{Imported, Source};
use crate::support::error::{Result, bad_input, require};

/// How to read an image or a volume. The steps run in the order of the fields.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[cfg_attr(feature = "cli", command(next_help_heading = "Reading images and volumes"))]
pub struct Import {
    /// The size of a headerless raw file
    #[cfg_attr(feature = "cli", arg(long, value_name = "NX,NY[,NZ]", value_delimiter = ','))]
    pub size: Option<Vec<usize>>,
    /// Its number type: u8 (the default), u16, i32, f32, ..
    #[cfg_attr(feature = "cli", arg(long, value_name = "TYPE"))]
    pub dtype: Option<String>,
    /// Its bytes run from high to low
    #[cfg_attr(feature = "cli", arg(long))]
    pub big_endian: bool,
    /// The array to read from an HDF5, .npz or VTK file that holds several, or one page of a TIFF
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    pub dataset: Option<String>,
    /// The voxel size [default: from the file, else equal sides]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "DX,DY[,DZ]", value_delimiter = ',', allow_hyphen_values = true)
    )]
    pub spacing: Option<Vec<f64>>,
    /// Half-open index ranges to keep
    #[cfg_attr(feature = "cli", arg(long, value_name = "X0:X1,Y0:Y1[,Z0:Z1]", allow_hyphen_values = true))]
    pub crop: Option<String>,
    /// One plane of a volume, as a 2D cell
    #[cfg_attr(feature = "cli", arg(long, value_name = "AXIS=N"))]
    pub slice: Option<String>,
    /// Segment at ascending values, or by `otsu` or `otsu:CLASSES`, into the labels 0, 1, ..
    #[cfg_attr(feature = "cli", arg(long, value_name = "RULE", allow_hyphen_values = true))]
    pub threshold: Option<String>,
    /// Give each voxel the nearest grey level or colour that has a phase
    #[cfg_attr(feature = "cli", arg(long))]
    pub nearest: bool,
    /// Merge blocks of N voxels a side into their commonest label
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub downsample: Option<usize>,
    /// Split each voxel into N a side; for a conforming mesh, make its triangles N times smaller
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub refine: Option<usize>,
}

/// Reads the labels of an image, a volume or a folder of slices, as they are stored, with the file's spacing.
pub fn read(path: impl AsRef<Path>) -> Result<Grid> {
    match Import::default().read(path.as_ref(), &Phases::new())?.source {
        Source::Grid(grid) => Ok(grid),
        Source::Particles(_) => {
            Err(bad_input!("{} is a particle list; make it an image with 'moduli convert'", path.as_ref().display()))
        }
    }
}

impl Import {
    pub fn hints(&self) -> Result<Hints> {
        require!(
            self.size.is_some() || (self.dtype.is_none() && !self.big_endian),
            "--dtype and --big-endian are for raw files; add --size"
        );
        require!(
            !(self.nearest && self.threshold.is_some()),
            "--nearest and --threshold both segment the image; give one of them"
        );
        let sample = self.dtype.as_deref().map(str::parse).transpose()?;
        Ok(Hints { size: self.size.clone(), sample, big_endian: self.big_endian, dataset: self.dataset.clone() })
    }

    /// `phases` names the labels for `nearest`.
    pub fn read(&self, path: &Path, phases: &Phases) -> Result<Imported> {
        match formats::read(path, &self.hints()?)? {
            Contents::Raster(raster) => self.prepare(raster, phases).map_err(|error| error.within(path.display())),
            Contents::Particles(particles) => {
                require!(
                    *self == Self { refine: self.refine, ..Self::default() },
                    "{} is a particle list, and options for images do not apply to it; leave them out, or convert it first",
                    path.display()
                );
                Ok(Source::Particles(particles).into())
            }
        }
    }

    pub fn prepare(&self, mut raster: Raster, phases: &Phases) -> Result<Imported> {
        if let Some(ranges) = &self.crop {
            raster = select::crop(raster, ranges)?;
        }
        // Three sides describe the volume, and two the slice.
        let given = self.spacing.as_deref();
        raster.spacing = given.and_then(|sides| sides.try_into().ok()).or(raster.spacing);
        if let Some(plane) = &self.slice {
            raster = select::slice(raster, plane)?;
        }
        segment::check_finite(&raster)?;
        let (mut grid, thresholds) = match &self.threshold {
            Some(rule) => segment::thresholded(&raster, rule)?,
            None if self.nearest => {
                let single = |selector| if let Selector::One(label) = selector { Some(label) } else { None };
                let labels: Vec<Label> =
                    phases.selectors().chain(raster.phases.selectors()).filter_map(single).collect();
                (segment::nearest(&raster, &labels)?, Vec::new())
            }
            None => (segment::as_stored(&raster)?, Vec::new()),
        };
        if let Some(sides) = given.filter(|sides| sides.len() != 3).or(raster.spacing.as_ref().map(|sides| &sides[..]))
        {
            grid = grid.with_spacing(sides)?;
        }
        if let Some(factor) = self.downsample {
            grid = grid.downsampled(factor)?;
        }
        if let Some(factor) = self.refine {
            grid = grid.refined(factor)?;
        }
        Ok(Imported { source: Source::Grid(grid), phases: raster.phases, thresholds, warnings: raster.warnings })
    }
}
