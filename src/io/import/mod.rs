//! From a file to a cell: reading, cropping, segmenting and resampling.

mod clean;
mod data_bar;
mod filter;
mod grey;
mod otsu;
mod outside;
mod prepare;
mod segment;
mod select;
mod shared;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::io::formats::{self, Choice, Contents, Hints};

use crate::model::geometry::Shape;
use crate::model::material::Phases;
use crate::model::source::Imported;
use crate::support::error::{Result, require};
use crate::support::option::Opt;

/// How to read an image or a volume. The steps run in the order of the fields.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
#[cfg_attr(feature = "cli", command(next_help_heading = "Reading images and volumes"))]
#[non_exhaustive]
pub struct Import {
    /// The size of a headerless raw file, or of a plain list of labels
    #[cfg_attr(feature = "cli", arg(long, value_name = "NX,NY[,NZ]", value_delimiter = ','))]
    pub size: Option<Vec<usize>>,
    /// Its number type: u8 (the default), u16, i32, f32, ..
    #[cfg_attr(feature = "cli", arg(long, value_name = "TYPE"))]
    pub dtype: Option<String>,
    /// Its bytes run from high to low
    #[cfg_attr(feature = "cli", arg(long))]
    pub big_endian: bool,
    /// The bytes of header to skip before its data
    #[cfg_attr(feature = "cli", arg(long, value_name = "BYTES"))]
    pub offset: Option<usize>,
    /// The array or image to read from a file that holds several, or one page of a TIFF
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    pub dataset: Option<String>,
    /// The channel to read, from 0
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub channel: Option<usize>,
    /// The time frame to read, from 0
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub frame: Option<usize>,
    /// The voxel size [default: from the file, else equal sides]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "DX,DY[,DZ]", value_delimiter = ',', allow_hyphen_values = true, value_parser = side)
    )]
    pub spacing: Option<Vec<f64>>,
    /// The unit of the voxel size, for the figures: nm, um, mm, .. [default: from the file]
    #[cfg_attr(feature = "cli", arg(long, value_name = "UNIT"))]
    pub length_unit: Option<String>,
    /// Half-open index ranges to keep; of a particle list, ranges of length
    #[cfg_attr(feature = "cli", arg(long, value_name = "X0:X1,Y0:Y1[,Z0:Z1]", allow_hyphen_values = true))]
    pub crop: Option<String>,
    /// The cell around an STL solid, in its lengths [default: the solid's own box]
    #[cfg_attr(feature = "cli", arg(long = "box", value_name = "X0:X1,Y0:Y1,Z0:Z1", allow_hyphen_values = true))]
    pub r#box: Option<String>,
    /// One plane of a volume, as a 2D cell
    #[cfg_attr(feature = "cli", arg(long, value_name = "AXIS=N"))]
    pub slice: Option<String>,
    /// What is no part of the sample: the value that pads the scan, or around:LABEL for all of a label beyond each slice's hull
    #[cfg_attr(feature = "cli", arg(long, value_name = "VALUE", allow_hyphen_values = true))]
    pub outside: Option<String>,
    /// Take the median within R voxels, against salt and pepper
    #[cfg_attr(feature = "cli", arg(long, value_name = "R"))]
    pub median: Option<usize>,
    /// Blur with a Gaussian of this standard deviation, in voxels
    #[cfg_attr(feature = "cli", arg(long, value_name = "SIGMA", allow_negative_numbers = true))]
    pub smooth: Option<f64>,
    /// Segment at ascending values, or by `otsu` or `otsu:CLASSES`, into the labels 0, 1, ..
    #[cfg_attr(feature = "cli", arg(long, value_name = "RULE", allow_hyphen_values = true))]
    pub threshold: Option<String>,
    /// Give each voxel the nearest grey level or colour that has a phase
    #[cfg_attr(feature = "cli", arg(long))]
    pub nearest: bool,
    /// Moduli from the grey level: E=6850,nu=0.3,from=0,to=1000,power=1.5, or a table of grey,E,nu
    #[cfg_attr(feature = "cli", arg(long, alias = "gray-law", value_name = "LAW"))]
    pub grey_law: Option<String>,
    /// Keep the largest box within the sample; needs --outside
    #[cfg_attr(feature = "cli", arg(long))]
    pub inside: bool,
    /// Give specks and holes of fewer than N voxels the label around them; only those of LABELS, if given
    #[cfg_attr(feature = "cli", arg(long, value_name = "N[:LABELS]"))]
    pub despeckle: Option<String>,
    /// Of these labels, keep only the parts that reach across the image
    #[cfg_attr(feature = "cli", arg(long, value_name = "LABELS", allow_hyphen_values = true))]
    pub spanning: Option<String>,
    /// Merge blocks of N voxels a side into their commonest label
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub downsample: Option<usize>,
    /// Split each voxel into N a side; for a conforming mesh, make its triangles N times smaller
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub refine: Option<usize>,
}

/// Parses the flag, whose error clap words by itself.
#[cfg(feature = "cli")]
fn side(text: &str) -> std::result::Result<f64, String> {
    let [spacing, unit] = [Opt::Spacing, Opt::LengthUnit].map(Opt::flag);
    text.trim().parse().map_err(|_| format!("write bare numbers, as in {spacing} 0.5,0.5 {unit} um"))
}

impl Import {
    pub(crate) fn hints(&self) -> Result<Hints> {
        require!(
            self.size.is_some() || (self.dtype.is_none() && !self.big_endian && self.offset.is_none()),
            [Opt::Dtype, ", ", Opt::BigEndian, " and ", Opt::Offset, " are for raw files"],
            ["add ", Opt::Size]
        );
        let ways = [
            (Opt::Nearest, self.nearest),
            (Opt::Threshold, self.threshold.is_some()),
            (Opt::GreyLaw, self.grey_law.is_some()),
        ];
        let ways: Vec<Opt> = ways.into_iter().filter_map(|(way, is_given)| is_given.then_some(way)).collect();
        require!(ways.len() < 2, [ways[0], " and ", ways[1], " both segment the image"], ["give one of them"]);
        require!(
            self.smooth.is_none() || !ways.is_empty(),
            [Opt::Smooth, " turns labels into grey levels"],
            ["add ", Opt::Threshold, ", or use ", Opt::Median]
        );
        require!(
            !self.inside || self.outside.is_some(),
            [Opt::Inside, " needs to know the sample"],
            ["add ", Opt::Outside.is("VALUE"), " or ", Opt::Outside.is("around:LABEL")]
        );
        require!(
            self.grey_law.is_none()
                || (self.despeckle.is_none() && self.spanning.is_none() && self.downsample.is_none()),
            [Opt::Despeckle, ", ", Opt::Spanning, " and ", Opt::Downsample, " work on segmented images"],
            ["with ", Opt::GreyLaw, ", use ", Opt::Median, " or ", Opt::Smooth]
        );
        let sample = self.dtype.as_deref().map(str::parse).transpose()?;
        let choice = Choice { dataset: self.dataset.clone(), channel: self.channel, frame: self.frame, part: None };
        Ok(Hints {
            size: self.size.clone(),
            sample,
            big_endian: self.big_endian,
            offset: self.offset.unwrap_or(0),
            choice,
            ranges: self.r#box.clone(),
        })
    }

    /// `phases` names the labels for `nearest`.
    pub(crate) fn read(&self, path: &Path, phases: &Phases) -> Result<Imported> {
        self.read_from(Path::new(""), path, phases)
    }

    /// Files that the options name start from `folder`.
    pub(crate) fn read_from(&self, folder: &Path, path: &Path, phases: &Phases) -> Result<Imported> {
        self.apply(formats::read(path, &self.hints()?)?, (folder, path), phases)
    }

    fn apply(&self, contents: Contents, (folder, path): (&Path, &Path), phases: &Phases) -> Result<Imported> {
        let is_solid = matches!(&contents, Contents::Particles(packing) if packing.particles.shape == Shape::Triangles);
        require!(
            self.r#box.is_none() || (is_solid && path.extension().is_none_or(|kind| kind != "csv")),
            [Opt::Box, " is for STL files"],
            ["cut an image or a particle list by ", Opt::Crop]
        );
        match contents {
            Contents::Raster(raster) => {
                self.prepare(raster, phases, folder).map_err(|error| error.within(path.display()))
            }
            Contents::Particles(packing) => {
                require!(
                    *self
                        == Self {
                            refine: self.refine,
                            frame: self.frame,
                            crop: self.crop.clone(),
                            r#box: self.r#box.clone(),
                            ..Self::default()
                        },
                    "{} is a particle list, and options for images do not apply to it; leave them out, or convert it first",
                    path.display()
                );
                packing.imported(self.crop.as_deref()).map_err(|error| error.within(path.display()))
            }
        }
    }
}
