//! Files out. A file is either whole or as it was before.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::model::grid::Grid;
use crate::support::error::{Fault, Result, require};
use crate::support::message::message;

/// Whether replacing it would lose anything.
pub fn holds_data(path: &Path) -> bool {
    path.metadata().is_ok_and(|existing| existing.is_file() && existing.len() > 0)
}

/// Refuses to write over a file that is named by itself, unless it `is_ours`.
pub fn check_replaceable(path: &Path, is_ours: impl FnOnce() -> bool) -> Result<()> {
    require!(
        !holds_data(path) || is_ours(),
        "{} is not from an earlier run, and would be overwritten; move it away, or give another name",
        path.display()
    );
    Ok(())
}

/// A file that is written beside its place, and moved there once it is whole.
pub struct Draft {
    path: PathBuf,
    /// `None` for a device or a pipe, which cannot be replaced.
    beside: Option<PathBuf>,
    file: BufWriter<File>,
}

impl Draft {
    pub fn new(path: &Path) -> Result<Self> {
        let replaceable = path.metadata().ok().is_none_or(|existing| existing.is_file());
        let beside = replaceable.then(|| {
            path.with_file_name(format!(
                ".{}.{}.part",
                path.file_name().unwrap_or_default().display(),
                std::process::id()
            ))
        });
        let file = std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))
            .and_then(|()| File::create(beside.as_deref().unwrap_or(path)));
        Ok(Self { path: path.into(), file: BufWriter::new(file.map_err(|cause| Fault::writing(path, cause))?), beside })
    }

    pub fn with(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<Self> {
        let mut draft = Self::new(path)?;
        write(&mut draft.file).map_err(|cause| Fault::writing(path, cause))?;
        Ok(draft)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns where it can be read so far.
    pub fn flush(&mut self) -> Result<Option<&Path>> {
        self.file.flush().map_err(|cause| Fault::writing(&self.path, cause))?;
        Ok(self.beside.as_deref())
    }

    pub fn put(&mut self, contents: impl AsRef<[u8]>) -> Result<()> {
        self.file.write_all(contents.as_ref()).map_err(|cause| Fault::writing(&self.path, cause))
    }

    pub fn finish(mut self) -> Result<()> {
        let moved = self.file.flush().and_then(|()| match &self.beside {
            Some(beside) => self.file.get_ref().sync_data().and_then(|()| std::fs::rename(beside, &self.path)),
            None => Ok(()),
        });
        moved.map_err(|cause| Fault::writing(&self.path, cause))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // Once it has been moved, there is nothing to remove.
        let _ = self.beside.as_ref().map(std::fs::remove_file);
    }
}

/// An array for a file: little-endian values, `[z][y][x][component]`.
pub struct Array<'a> {
    pub name: &'a str,
    /// As NumPy and as VTK call the type.
    pub kind: (&'static str, &'static str),
    /// Empty for a scalar.
    pub components: &'a [&'a str],
    pub bytes: &'a [u8],
}

pub const FLOAT: (&str, &str) = ("<f4", "Float32");

/// `shape` is x first.
pub fn write_npy(file: &mut dyn Write, shape: &[usize], array: &Array) -> std::io::Result<()> {
    let sizes = shape.iter().rev().copied().chain(Some(array.components.len()).filter(|&count| count > 0));
    let sizes: String = sizes.map(|size| format!("{size}, ")).collect();
    let header = format!("{{'descr': '{}', 'fortran_order': False, 'shape': ({sizes}), }}", array.kind.0);
    let width = (header.len() + 11).next_multiple_of(64) - 11;
    file.write_all(b"\x93NUMPY\x01\x00")?;
    file.write_all(&(width as u16 + 1).to_le_bytes())?;
    writeln!(file, "{header:width$}")?;
    file.write_all(array.bytes)
}

/// The points of some voxels of a grid, as VTK counts them.
fn extent(grid: &Grid, voxels: &[Range<usize>; 3]) -> String {
    let ends = |axis: usize| if axis < grid.dimension() { voxels[axis].clone() } else { 0..0 };
    [0, 1, 2].map(ends).map(|Range { start, end }| format!("{start} {end}")).join(" ")
}

fn geometry(grid: &Grid) -> String {
    let [dx, dy, dz] = [0, 1, 2].map(|axis| grid.spacing().get(axis).copied().unwrap_or(1.0));
    format!("Origin=\"0 0 0\" Spacing=\"{dx} {dy} {dz}\"")
}

impl Array<'_> {
    fn attributes(&self) -> String {
        let Self { name, kind: (_, kind), components, .. } = self;
        let names = components.iter().enumerate().map(|(index, name)| format!(" ComponentName{index}=\"{name}\""));
        format!(
            "type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{}\"{}",
            components.len().max(1),
            String::from_iter(names)
        )
    }
}

/// The index of a shared grid's pieces, which have these arrays. `piece` names each rank's file.
pub fn write_pvti(
    file: &mut dyn Write,
    grid: &Grid,
    [points, cells]: [&[Array]; 2],
    piece: impl Fn(usize) -> String,
) -> std::io::Result<()> {
    let (mut voxels, share) = (grid.extent().map(|size| 0..size), grid.share());
    writeln!(file, "<VTKFile type=\"PImageData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">")?;
    writeln!(file, "<PImageData WholeExtent=\"{}\" GhostLevel=\"0\" {}>", extent(grid, &voxels), geometry(grid))?;
    for (section, arrays) in [("PPointData", points), ("PCellData", cells)] {
        let arrays = arrays.iter().map(|array| format!("<PDataArray {}/>\n", array.attributes()));
        writeln!(file, "<{section}>\n{}</{section}>", String::from_iter(arrays))?;
    }
    for rank in 0..share.ranks.count() {
        voxels[grid.dimension() - 1] = share.of(rank);
        writeln!(file, "<Piece Extent=\"{}\" Source=\"{}\"/>", extent(grid, &voxels), piece(rank))?;
    }
    writeln!(file, "</PImageData>\n</VTKFile>")
}

/// Arrays on the points and on the cells of a grid, or of this rank's piece of one.
pub fn write_vti(file: &mut dyn Write, grid: &Grid, points: &[Array], cells: &[Array]) -> std::io::Result<()> {
    let (extent, geometry) = (extent(grid, &grid.held()), geometry(grid));
    writeln!(file, "<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">")?;
    writeln!(file, "<ImageData WholeExtent=\"{extent}\" {geometry}><Piece Extent=\"{extent}\">")?;
    let mut offset = 0;
    for (section, arrays) in [("PointData", points), ("CellData", cells)] {
        writeln!(file, "<{section}>")?;
        for array in arrays {
            writeln!(file, "<DataArray {} format=\"appended\" offset=\"{offset}\"/>", array.attributes())?;
            offset += 8 + array.bytes.len();
        }
        writeln!(file, "</{section}>")?;
    }
    write!(file, "</Piece></ImageData>\n<AppendedData encoding=\"raw\">_")?;
    for array in points.iter().chain(cells) {
        file.write_all(&(array.bytes.len() as u64).to_le_bytes())?;
        file.write_all(array.bytes)?;
    }
    writeln!(file, "\n</AppendedData>\n</VTKFile>")
}

#[derive(Clone, Copy, Default)]
pub struct PngNotes {
    pub pixels_per_metre: Option<u32>,
    pub software: Option<&'static str>,
}

/// `pixels` is big-endian.
pub fn encode_png(
    [width, height]: [usize; 2],
    notes: PngNotes,
    colour: png::ColorType,
    depth: png::BitDepth,
    pixels: &[u8],
) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    encoder.set_pixel_dims(notes.pixels_per_metre.map(|count| png::PixelDimensions {
        xppu: count,
        yppu: count,
        unit: png::Unit::Meter,
    }));
    let noted = notes.software.map_or(Ok(()), |name| encoder.add_text_chunk("Software".into(), name.into()));
    let written = noted.and_then(|()| encoder.write_header()?.write_image_data(pixels));
    written.map_err(|cause| Fault::Output(message!("cannot encode a PNG: {cause}")))?;
    Ok(bytes)
}

/// A grid's labels in the smallest type that holds them, with that type's names.
pub fn label_bytes(grid: &Grid, particle: i64) -> ((&'static str, &'static str), Vec<u8>) {
    let within = |range: std::ops::RangeInclusive<i64>| {
        grid.counts().iter().all(|&(label, _)| range.contains(&label.number(particle)))
    };
    let (kind, size) = match () {
        () if within(0..=255) => (("|u1", "UInt8"), 1),
        () if within(0..=65_535) => (("<u2", "UInt16"), 2),
        () if within(i32::MIN.into()..=i32::MAX.into()) => (("<i4", "Int32"), 4),
        () => (("<i8", "Int64"), 8),
    };
    (kind, grid.labels().flat_map(|label| label.number(particle).to_le_bytes().into_iter().take(size)).collect())
}
