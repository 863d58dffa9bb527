//! HDF5, as FANS, h5py and MATLAB store a microstructure.

use std::collections::{HashSet, VecDeque};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::{
    Attribute, Dataset, Datatype, FilesystemExternalLinkResolver, FilterRegistry, H5Type, Hdf5File, OpenOptions,
    SliceInfo, SliceInfoElem,
};

use super::axes::{self, Axes, Role};
use super::codec::{self, Codec, Dialect};
use super::{Choice, blosc, damaged, matlab, spacing};
use crate::io::raster::{Endian, Raster, checked_bytes};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};
use crate::support::option::Opt;

/// Links can form loops, so the search for datasets is bounded.
const MOST_GROUPS: usize = 10_000;
/// The limit of the format.
const MOST_CHUNK: usize = u32::MAX as usize;

/// Expands a chunk to so many bytes at most.
type Filter = fn(&[u8], usize) -> Result<Vec<u8>>;

/// Filters that the crate lacks, by their registered numbers.
const FILTERS: [(u16, Filter); 3] = [
    (32_000, |data, most| codec::copy_runs(data, most, Dialect::Lzf).ok_or_else(|| damaged("LZF"))),
    (32_001, blosc::expand),
    (32_015, |data, most| Codec::Zstd.expand(data, most)),
];

fn open(path: &Path) -> Result<Hdf5File> {
    let free = crate::support::memory::available().map_or(usize::MAX, |free| free as usize);
    let (mut filters, max_chunk_bytes) = (FilterRegistry::new(), MOST_CHUNK.min(free / 4));
    for (number, expand) in FILTERS {
        filters.register(
            number,
            Box::new(move |_, data, _| {
                expand(data, max_chunk_bytes)
                    .map_err(|error| hdf5_reader::error::Error::DecompressionError(error.to_string()))
            }),
        );
    }
    let folder = std::path::absolute(path).map_err(damaged)?.with_file_name("");
    let options = OpenOptions {
        filter_registry: Some(filters),
        external_link_resolver: Some(Arc::new(FilesystemExternalLinkResolver::new(folder))),
        max_chunk_bytes,
        max_read_bytes: usize::MAX,
        ..OpenOptions::default()
    };
    let file = Hdf5File::open_with_options(path, options).map_err(damaged)?;
    require!(
        path.metadata().map_err(damaged)?.len() >= file.superblock().eof_address,
        "the file ends before its data does; it is truncated, so copy it again"
    );
    Ok(file)
}

fn sizes(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&size| usize::try_from(size).unwrap_or(usize::MAX)).collect()
}

fn matlab_class(dataset: &Dataset) -> Option<String> {
    dataset.attribute("MATLAB_class").ok().map(|class| class.read_string().unwrap_or_default())
}

/// Each dataset once, however many links lead to it.
fn find_arrays(file: &Hdf5File) -> Result<Vec<(String, Vec<usize>, Dataset)>> {
    let mut open = VecDeque::from([(String::new(), file.root_group().map_err(damaged)?)]);
    let (mut arrays, mut groups_seen) = (Vec::new(), HashSet::new());
    while let Some((path, group)) = open.pop_front() {
        let (groups, datasets) = group.members().map_err(damaged)?;
        // An address is unique only within a file, and links may lead to others.
        let home = |address: u64, storage: &dyn hdf5_reader::Storage| (address, storage.len());
        for dataset in datasets {
            let sizes = sizes(&dataset);
            let is_image = matlab_class(&dataset).is_none_or(|class| class != "char" && matlab::is_image(&sizes));
            if is_image && !arrays.iter().any(|(_, _, known)| is_same(known, &dataset)) {
                arrays.push((format!("{path}/{}", dataset.name()), sizes, dataset));
            }
        }
        let new = groups.into_iter().filter(|group| group.name() != "#refs#");
        open.extend(
            new.filter(|group| groups_seen.insert(home(group.address(), group.storage())))
                .map(|group| (format!("{path}/{}", group.name()), group)),
        );
        require!(
            groups_seen.len() <= MOST_GROUPS,
            ["it has more than {MOST_GROUPS} groups"],
            ["name the labels with ", Opt::Dataset.is("/path")]
        );
    }
    arrays.sort_by(|(a, _, _), (b, _, _)| a.cmp(b));
    Ok(arrays)
}

/// Whether two names lead to the same data. An address alone does not tell, since a link may lead to another file.
fn is_same(first: &Dataset, second: &Dataset) -> bool {
    let fits = || checked_bytes(&axes::folded(&sizes(first)), 2 * first.raw_element_size().unwrap_or(8)).is_ok();
    (first.address(), first.shape()) == (second.address(), second.shape())
        && fits()
        && first.read_raw_bytes().ok() == second.read_raw_bytes().ok()
}

fn sample(kind: &Datatype) -> Result<Sample> {
    match kind {
        Datatype::FixedPoint { size, signed: true, .. } => Ok(Sample::Signed(*size as usize)),
        Datatype::FixedPoint { size, .. } => Ok(Sample::Unsigned(*size as usize)),
        Datatype::FloatingPoint { size, .. } => Ok(Sample::Float(*size as usize)),
        // This is how h5py stores booleans.
        Datatype::Enum { base, .. } => sample(base),
        _ => Err(bad_input!("the dataset does not hold plain numbers; save the labels as integers")),
    }
}

/// A range along the slowest axis, in the machine's byte order. `None` where the crate cannot read a part.
fn read_slices(dataset: &Dataset, sample: Sample, slices: &Range<usize>) -> Result<Option<Vec<u8>>> {
    fn typed<T: H5Type + bytemuck::Pod>(dataset: &Dataset, selection: &SliceInfo) -> Option<Vec<u8>> {
        Some(bytemuck::cast_slice(dataset.read_slice::<T>(selection).ok()?.as_slice()?).to_vec())
    }
    let (mut selection, sizes) = (SliceInfo::all(dataset.ndim()), sizes(dataset));
    checked_bytes(&[sizes[2], sizes[1], slices.len()], 3 * sample.bytes())?;
    selection.selections[0] = SliceInfoElem::Slice { start: slices.start as u64, end: slices.end as u64, step: 1 };
    let read = match sample {
        Sample::Unsigned(1) => typed::<u8>,
        Sample::Unsigned(2) => typed::<u16>,
        Sample::Unsigned(4) => typed::<u32>,
        Sample::Unsigned(_) => typed::<u64>,
        Sample::Signed(1) => typed::<i8>,
        Sample::Signed(2) => typed::<i16>,
        Sample::Signed(4) => typed::<i32>,
        Sample::Signed(_) => typed::<i64>,
        Sample::Float(4) => typed::<f32>,
        Sample::Float(8) => typed::<f64>,
        _ => return Ok(None),
    };
    Ok(read(dataset, &selection))
}

pub fn read(path: &Path, choice: &mut Choice) -> Result<Raster> {
    let file = open(path)?;
    let (name, dataset) = match choice.dataset.as_deref().and_then(|name| file.dataset(name).ok()) {
        Some(dataset) => (choice.dataset.take().unwrap_or_default(), dataset),
        None => {
            let named =
                find_arrays(&file)?.into_iter().map(|(name, sizes, dataset)| (name.clone(), sizes, (name, dataset)));
            choice.array(axes::candidates(named.collect(), choice))?
        }
    };
    let (mut sizes, sample) = (sizes(&dataset), sample(dataset.dtype())?.checked()?);
    let order = dataset.attribute("permute_order").ok().map(|order| order.read_string().unwrap_or("unreadable".into()));
    let order = order.map(|order| order.trim_end_matches('\0').to_ascii_lowercase());
    let is_plain = matlab_class(&dataset).is_none() && order.as_deref().is_none_or(|order| order == "zyx");
    let mut part = choice.slices_of_array(&sizes).filter(|_| is_plain);
    let bytes = match part.as_ref().map(|part| read_slices(&dataset, sample, &part.own)).transpose()?.flatten() {
        Some(bytes) => bytes,
        None => {
            part = None;
            checked_bytes(&axes::folded(&sizes), 2 * sample.bytes())?;
            dataset.read_native_bytes().map_err(|cause| {
                bad_input!("cannot read the dataset ({cause}); save it again, with gzip or no compression")
            })?
        }
    };
    part.iter().for_each(|part| sizes[0] = part.own.len());
    let stored = Raster::new(&axes::folded(&sizes), sample, Endian::NATIVE, bytes)?;
    if matlab_class(&dataset).is_some() {
        sizes.reverse();
        return matlab::arrange(&sizes, stored, choice);
    }
    let volume = match order.as_deref() {
        None | Some("zyx") => axes::unnamed(&sizes, false, stored, choice)?.with_part(part),
        Some("xyz") => {
            while sizes.len() > 3 && sizes[0] == 1 {
                sizes.remove(0);
            }
            let roles = [Role::X, Role::Y, Role::Z].into_iter().chain(std::iter::repeat(Role::Channel));
            Axes::packed(roles.zip(sizes)).pick(stored, choice)?
        }
        Some(order) => return Err(bad_input!("its permute_order is '{order}'; set it to zyx or xyz")),
    };
    // As Fiji and ilastik write it, z first.
    if let Some(sides) = dataset.attribute("element_size_um").ok().and_then(|sides| floats(&sides)) {
        return Ok(volume.with_spacing(spacing::padded(&Vec::from_iter(sides.into_iter().rev()))).in_unit("um"));
    }
    Ok(volume.with_spacing(dream3d_spacing(&file, &name).and_then(|sides| spacing::padded(&sides))))
}

fn floats(attribute: &Attribute) -> Option<Vec<f64>> {
    let singles =
        || Some(attribute.read_1d::<f32>().ok()?.into_iter().map(|own| spacing::decimal(own.into())).collect());
    attribute.read_1d::<f64>().ok().or_else(singles)
}

/// The geometry above a dataset has it, x first: as a dataset up to version 6, and then as an attribute.
fn dream3d_spacing(file: &Hdf5File, name: &str) -> Option<Vec<f64>> {
    let stored = |group: &str| {
        let dataset =
            file.dataset(&format!("{group}/_SIMPL_GEOMETRY/SPACING")).ok().filter(|own| own.shape() == [3])?;
        let (kind, bytes) = (sample(dataset.dtype()).ok()?, dataset.read_native_bytes().ok()?);
        let values = Raster::new(&[3, 1], kind, Endian::NATIVE, bytes).ok()?;
        Some(values.values().map(|side| spacing::decimal(side.level())).collect())
    };
    let mut groups = name.rmatch_indices('/').map(|(at, _)| &name[..at]);
    groups.find_map(|group| stored(group).or_else(|| floats(&file.group(group).ok()?.attribute("_spacing").ok()?)))
}
