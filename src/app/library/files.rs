//! Cells from files, from arrays of grey levels, and from the generator.

use std::path::Path;
use std::str::FromStr;

use super::cell::Cell;
use crate::io::formats::axes;
use crate::io::generator::Generator;
use crate::io::import::Import;
use crate::io::output::{Draft, check_replaceable};
use crate::io::raster::{Endian, Raster};
use crate::io::table::Table;
use crate::io::{particle_list, phase_file};
use crate::model::geometry::Particles;
use crate::model::geometry::generate::Summary;
use crate::model::grid::Grid;
use crate::model::material::Phases;
use crate::model::source::{Imported, Source};
use crate::support::error::{Fault, Result, bad_input};
use crate::support::message::Message;

/// Reads the labels of an image, a volume or a folder of slices, as they are stored, with the file's spacing.
///
/// [`Cell::read`] also takes particle lists, and keeps the file's warnings, phases and unit.
pub fn read(path: impl AsRef<Path>) -> crate::Result<Grid> {
    let path = path.as_ref();
    match Import::default().read(path, &Phases::new())?.source {
        Source::Grid(grid) => Ok(grid),
        Source::Particles(_) => {
            Err(bad_input!("{} is a particle list; read it with `Cell::read`", path.display()).into())
        }
    }
}

/// Reads phases from a file: lines as [`Phases::parse`] takes them, a table or JSON. Tables that they name are read
/// from its folder.
pub fn read_phases(path: &Path) -> crate::Result<Phases> {
    Ok(phase_file::read(path)?)
}

impl Cell {
    /// Reads an image, a volume, a folder of slices or a particle list.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::import(path, &Import::default(), &Phases::new())
    }

    /// Reads a file, and crops, filters and segments it. `phases` names the labels for [`Import::nearest`].
    pub fn import(path: impl AsRef<Path>, import: &Import, phases: &Phases) -> Result<Self> {
        Ok(import.read(path.as_ref(), phases)?.into())
    }

    /// The same for this rank's part of it, in a job that all `ranks` run.
    #[cfg(any(test, feature = "cli"))]
    pub(crate) fn import_shared(
        path: &Path,
        import: &Import,
        phases: &Phases,
        ranks: &crate::support::ranks::Ranks,
    ) -> Result<Self> {
        Ok(import.read_shared(path, phases, ranks)?.into())
    }

    /// The same for an array in memory. `bytes` are little-endian numbers of a `dtype` such as `"u16"` or `"f32"`, and
    /// `shape` is in their order, with x last.
    pub fn import_array(
        bytes: Vec<u8>,
        dtype: &str,
        shape: &[usize],
        import: &Import,
        phases: &Phases,
    ) -> Result<Self> {
        let mut choice = import.hints()?.choice;
        let stored = Raster::new(&axes::folded(shape), dtype.parse()?, Endian::Little, bytes)?;
        let volume = axes::unnamed(shape, false, stored, &mut choice)?;
        Ok(import.prepare(choice.settle(volume)?, phases, "".as_ref())?.into())
    }
}

impl FromStr for Particles {
    type Err = Fault;

    /// Reads the text of a particle list.
    fn from_str(text: &str) -> Result<Self> {
        particle_list::read(&Table::parse(text))
    }
}

impl Particles {
    /// The text of its particle list, which reads back to the same bits.
    pub fn to_csv(&self) -> String {
        particle_list::write(self)
    }

    /// Writes its particle list. Only a list that was written so, and not edited, is written over.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Self::check_replaceable(path.as_ref())?;
        Draft::with(path.as_ref(), |file| file.write_all(self.to_csv().as_bytes()))?.finish()
    }

    pub(crate) fn check_replaceable(path: &Path) -> Result<()> {
        let is_as_written = |text: String| text.parse().is_ok_and(|list: Self| list.to_csv() == text);
        check_replaceable(path, || std::fs::read_to_string(path).is_ok_and(is_as_written))
    }
}

/// What [`Generator::generate`] made. As a [`Cell`] it keeps its warnings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Generated {
    /// In a cell whose sides are one.
    pub particles: Particles,
    /// Where the cell strays from what was asked.
    pub warnings: Vec<Message>,
    pub(crate) summary: Summary,
}

impl From<Generated> for Cell {
    fn from(Generated { particles, warnings, .. }: Generated) -> Self {
        Imported { warnings, ..Source::Particles(particles).into() }.into()
    }
}

impl Generator {
    /// Makes a periodic cell of particles that do not overlap.
    ///
    /// ```
    /// let mut generator = moduli::Generator::default();
    /// (generator.shape, generator.fraction, generator.count) = (moduli::Shape::Spheres, 0.3, Some(50));
    /// generator.sizes = vec!["lognormal:40um,0.2".into()];
    ///
    /// let particles = generator.generate()?.particles;
    /// assert!((particles.fraction() - 0.3).abs() < 1e-6);
    /// # Ok::<(), moduli::Error>(())
    /// ```
    pub fn generate(&self) -> Result<Generated> {
        self.generate_in("".as_ref())
    }

    /// Sieve tables are looked for in `folder`.
    pub(crate) fn generate_in(&self, folder: &Path) -> Result<Generated> {
        let (particles, summary) = self.recipe(folder)?.generate()?;
        Ok(Generated { particles, warnings: summary.warnings.clone(), summary })
    }
}
