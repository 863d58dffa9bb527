//! Zarr, versions 2 and 3, with the axes and scales of OME-Zarr.

mod chunks;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::axes::{self, Axes, Role};
use super::{Choice, spacing};
use crate::io::file::{load, unreadable};
use crate::io::raster::Raster;
use crate::support::error::{Result, bad_input, require};
use chunks::Array;

const MOST_DEPTH: usize = 16;

pub fn matches(folder: &Path) -> bool {
    [".zarray", ".zgroup", "zarr.json"].iter().any(|name| folder.join(name).is_file())
}

/// Links to folders are not followed.
fn children(folder: &Path) -> Result<Vec<(PathBuf, bool)>> {
    let entries = folder.read_dir().map_err(unreadable)?.flatten();
    let mut children: Vec<_> =
        entries.map(|entry| (entry.path(), entry.file_type().is_ok_and(|kind| kind.is_dir()))).collect();
    children.sort();
    Ok(children)
}

/// Null where there is no such file.
fn json(folder: &Path, name: &str) -> Result<Value> {
    if !folder.join(name).is_file() {
        return Ok(Value::Null);
    }
    let text = crate::io::text::decode(&load(&folder.join(name))?);
    serde_json::from_str(&text).map_err(|cause| bad_input!("{name} is not valid JSON ({cause}); save it again"))
}

/// An array or a group.
struct Node {
    folder: PathBuf,
    metadata: Value,
    attributes: Value,
    /// The axes and the scale that its group states for it.
    level: Option<(Value, Value)>,
}

/// A level of a pyramid: its folder, its axes and scale, and whether it is the finest.
type Level = (PathBuf, (Value, Value), bool);

impl Node {
    fn open(folder: PathBuf) -> Result<Self> {
        let (metadata, attributes) = match json(&folder, "zarr.json")? {
            Value::Null => (json(&folder, ".zarray")?, json(&folder, ".zattrs")?),
            metadata => (metadata.clone(), metadata["attributes"].clone()),
        };
        Ok(Self { folder, metadata, attributes, level: None })
    }

    /// The path of each level of its pyramid, with that level's axes and scale.
    fn levels(&self) -> Vec<(PathBuf, (Value, Value))> {
        let pyramid = &self.attributes.get("ome").unwrap_or(&self.attributes)["multiscales"][0];
        let scale = |owner: &Value| {
            let mut steps = owner["coordinateTransformations"].as_array()?.iter();
            steps.find_map(|step| serde_json::from_value::<Vec<f64>>(step["scale"].clone()).ok())
        };
        // Before version 0.3, the axes are always these.
        let axes = pyramid.get("axes").cloned().unwrap_or(json!(["t", "c", "z", "y", "x"]));
        let level = |level: &Value| {
            let sides = match (scale(level), scale(pyramid)) {
                (Some(own), Some(shared)) => Some(own.iter().zip(shared).map(|(own, shared)| own * shared).collect()),
                (own, shared) => own.or(shared),
            };
            Some((self.folder.join(level["path"].as_str()?), (axes.clone(), json!(sides))))
        };
        pyramid["datasets"].as_array().into_iter().flatten().filter_map(level).collect()
    }

    /// The coarser levels of a pyramid are offered only to be named. `above` has those of the groups around it.
    fn collect(
        self,
        name: String,
        (all_levels, above): (bool, &[Level]),
        found: &mut Vec<(String, Vec<usize>, Self)>,
    ) -> Result<()> {
        if self.metadata["shape"].is_array() {
            let own = above.iter().find(|(path, ..)| *path == self.folder);
            if all_levels || own.is_none_or(|&(.., is_finest)| is_finest) {
                let level = own.map(|(_, level, _)| level.clone());
                found.push((name, chunks::sizes(&self.metadata["shape"])?, Self { level, ..self }));
            }
            return Ok(());
        }
        require!(name.matches('/').count() < MOST_DEPTH, "its groups lie too deep; pass the array's own folder");
        let own = self.levels().into_iter().enumerate().map(|(at, (path, level))| (path, level, at == 0));
        let levels: Vec<_> = above.iter().cloned().chain(own).collect();
        let is_node = |path: &Path| matches(path) || levels.iter().any(|(level, ..)| level.starts_with(path));
        for (folder, _) in children(&self.folder)?.into_iter().filter(|(path, is_folder)| *is_folder && is_node(path)) {
            let name = format!("{name}/{}", folder.file_name().unwrap_or_default().display());
            Self::open(folder)?.collect(name, (all_levels, &levels), found)?;
        }
        Ok(())
    }

    fn roles(&self, count: usize) -> Option<Vec<Role>> {
        let stated = self.level.iter().map(|(level, _)| level);
        let lists = stated.chain([&self.metadata["dimension_names"], &self.attributes["_ARRAY_DIMENSIONS"]]);
        let role = |axis: &Value| Role::named(axis.get("name").unwrap_or(axis).as_str().unwrap_or_default());
        let mut named = lists.filter_map(Value::as_array).map(|axes| axes.iter().map(role).collect::<Vec<_>>());
        named.find(|roles| roles.len() == count && roles.contains(&Role::X) && roles.contains(&Role::Y))
    }

    fn voxel_size(&self, roles: &[Role]) -> Result<Option<[f64; 3]>> {
        let Some((axes, scale)) = &self.level else { return Ok(None) };
        let places =
            [Role::X, Role::Y, Role::Z].into_iter().filter_map(|role| roles.iter().position(|&known| known == role));
        let sides: Vec<f64> = places.clone().map_while(|at| scale[at].as_f64()).collect();
        let units: Vec<&str> = places.map_while(|at| axes[at]["unit"].as_str()).collect();
        spacing::padded(&sides).map(|sides| spacing::in_one_unit(sides, &units)).transpose()
    }
}

pub fn read(folder: &Path, choice: &mut Choice) -> Result<Raster> {
    let mut found = Vec::new();
    Node::open(folder.to_path_buf())?.collect(String::new(), (choice.dataset.is_some(), &[]), &mut found)?;
    let node = choice.array(axes::candidates(found, choice))?;
    let array = Array::parse(&node.metadata)?;
    let (roles, mut ranges) = (node.roles(array.sizes.len()), chunks::whole(&array.sizes));
    let along =
        roles.as_ref().map_or(Some(0), |roles| roles[..roles.len() - 1].iter().position(|&role| role == Role::Z));
    let part = match &roles {
        Some(_) => along.and_then(|axis| choice.slices(array.sizes[axis])),
        None => choice.slices_of_array(&array.sizes),
    };
    along.zip(part.as_ref()).into_iter().for_each(|(axis, part)| ranges[axis] = part.own.clone());
    let (stored, sizes) = (array.read(&node.folder, &ranges)?, Vec::from_iter(ranges.iter().map(|range| range.len())));
    let Some(roles) = roles else { return Ok(axes::unnamed(&sizes, false, stored, choice)?.with_part(part)) };
    let volume = Axes::packed(roles.iter().copied().zip(sizes)).pick(stored, choice)?.with_part(part);
    let across = roles.iter().position(|&role| role == Role::X);
    let unit = node.level.as_ref().zip(across).and_then(|((axes, _), at)| axes[at]["unit"].as_str());
    Ok(volume.with_checked_spacing(node.voxel_size(&roles)).in_unit(unit.unwrap_or_default()))
}
