//! The label array and its spacing.

pub mod census;
mod label;
pub mod regions;
mod resample;
pub mod shared;
pub mod voxels;

use std::collections::HashMap;

use rayon::prelude::*;

use crate::support::error::{Fault, PlainResult, Result, require};
use crate::support::message::message;
use crate::support::option::Opt;
use crate::support::ranks::share::Share;
pub use label::Label;

/// Distinct labels that a grid can hold. One index stays free for the solver's void.
pub const MAX_LABELS: usize = u16::MAX as usize;
/// Voxels that a grid can hold: 4096³.
pub const MAX_VOXELS: u64 = 1 << 36;

/// The voxels that are worth a thread.
const RUN: usize = 1 << 18;

/// A pixel or voxel grid of labels. x runs fastest, then y, then z; a grid with one slice is 2D.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    shape: [usize; 3],
    spacing: [f64; 3],
    /// The labels present, ascending, each with its voxel count.
    counts: Vec<(Label, u64)>,
    /// `[z][y][x]`, an index into `counts`.
    indices: Vec<u16>,
    /// Of the layers along the last axis, where ranks share them. `indices` then holds this rank's alone.
    share: Option<Share>,
}

impl Grid {
    /// Builds a grid of `shape` (x first, two or three sizes) with equal spacing.
    pub fn new<L: Into<Label>>(shape: &[usize], labels: impl IntoIterator<Item = L>) -> PlainResult<Self> {
        let shape = checked_shape(shape)?;
        let voxels: usize = shape.iter().product();
        crate::support::memory::ensure(2 * voxels as u64, "the grid", "use a smaller one")?;
        let mut table: Vec<Label> = Vec::new();
        let mut known: HashMap<Label, u16> = HashMap::new();
        // Neighbours mostly repeat a few labels, and this spares hashing them.
        let mut recent: [Option<(Label, u16)>; 2] = [None; 2];
        let mut indices = Vec::with_capacity(voxels);
        for label in labels.into_iter().take(voxels + 1) {
            let label = label.into();
            let index = match recent {
                [Some((seen, index)), _] | [_, Some((seen, index))] if seen == label => index,
                _ => {
                    let index = *known.entry(label).or_insert_with(|| {
                        table.push(label);
                        (table.len() - 1) as u16
                    });
                    require!(
                        table.len() <= MAX_LABELS,
                        "there are more than {MAX_LABELS} different labels; segment the image first"
                    );
                    recent = [Some((label, index)), recent[0]];
                    index
                }
            };
            indices.push(index);
        }
        require!(indices.len() == voxels, "a grid of {} needs exactly {voxels} labels", describe_shape(&shape));
        Ok(Self::from_indices(shape, &table, indices))
    }

    /// Builds a grid from indices into `table`, which may hold repeated and unused labels.
    pub(crate) fn from_indices(shape: [usize; 3], table: &[Label], mut indices: Vec<u16>) -> Self {
        let count = |part: &[u16]| {
            let mut uses = vec![0_u64; table.len()];
            part.chunk_by(u16::eq).for_each(|run| uses[usize::from(run[0])] += run.len() as u64);
            uses
        };
        let add = |one: Vec<u64>, other: Vec<u64>| one.iter().zip(other).map(|(one, other)| one + other).collect();
        let uses = indices.par_chunks(RUN).map(count).reduce(|| vec![0; table.len()], add);
        let mut order: Vec<usize> = (0..table.len()).filter(|&old| uses[old] > 0).collect();
        order.sort_by_key(|&old| table[old]);
        let mut counts: Vec<(Label, u64)> = Vec::new();
        let mut renumbered = vec![0_u16; table.len()];
        for old in order {
            match counts.last_mut() {
                Some((label, count)) if *label == table[old] => *count += uses[old],
                _ => counts.push((table[old], uses[old])),
            }
            renumbered[old] = (counts.len() - 1) as u16;
        }
        indices.par_iter_mut().with_min_len(RUN).for_each(|index| *index = renumbered[usize::from(*index)]);
        Self { shape, spacing: [1.0; 3], counts, indices, share: None }
    }

    /// Sets the voxel size, x first. Only the ratios matter to the stiffness.
    pub fn with_spacing(self, spacing: &[f64]) -> PlainResult<Self> {
        Ok(self.spaced(spacing)?)
    }

    pub(crate) fn spaced(mut self, spacing: &[f64]) -> Result<Self> {
        let dimension = self.dimension();
        require!(
            (dimension..=3).contains(&spacing.len()),
            "a {dimension}D grid needs {dimension} spacings, not {}",
            spacing.len()
        );
        let used = &spacing[..dimension];
        require!(
            used.iter().all(|side| side.is_normal() && *side > 0.0),
            ["the spacing {used:?} must be positive and finite"],
            ["set it with ", Opt::Spacing]
        );
        require!(
            used.iter().all(|a| used.iter().all(|b| a / b <= 1e4)),
            ["the spacing {used:?} has sides more than 10000 times apart"],
            ["give all in one unit with ", Opt::Spacing]
        );
        self.spacing[..dimension].copy_from_slice(used);
        Ok(self)
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        if self.shape[2] == 1 { 2 } else { 3 }
    }

    /// Voxels along each axis, x first.
    pub fn shape(&self) -> &[usize] {
        &self.shape[..self.dimension()]
    }

    /// The voxel size along each axis, x first.
    pub fn spacing(&self) -> &[f64] {
        &self.spacing[..self.dimension()]
    }

    /// The labels present, ascending, each with its voxel count.
    pub fn counts(&self) -> &[(Label, u64)] {
        &self.counts
    }

    /// Every voxel's label, x fastest.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = Label> + '_ {
        self.indices.iter().map(|&index| self.counts[usize::from(index)].0)
    }

    /// The sizes of all three axes, with one slice in 2D.
    pub(crate) fn extent(&self) -> [usize; 3] {
        self.shape
    }

    pub(crate) fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub(crate) fn indices(&self) -> &[u16] {
        &self.indices
    }

    /// Each label's share of the volume, in the order of [`Grid::counts`].
    pub(crate) fn fractions(&self) -> impl Iterator<Item = (Label, f64)> + '_ {
        self.counts.iter().map(|&(label, count)| (label, count as f64 / self.voxels() as f64))
    }
}

/// Pads a shape to three sizes, and refuses one that is empty or absurd.
pub fn checked_shape(shape: &[usize]) -> Result<[usize; 3]> {
    require!((2..=3).contains(&shape.len()), "a grid has 2 or 3 axes, not {}", shape.len());
    require!(!shape.contains(&0), "a grid of {} is empty", describe_shape(shape));
    let voxels = shape.iter().fold(1_u64, |product, &size| product.saturating_mul(size as u64));
    if voxels > MAX_VOXELS {
        return Err(Fault::TooLarge(message!(
            "a grid of {} is past the limit of 4096³ voxels; check the size",
            describe_shape(shape)
        )));
    }
    Ok([shape[0], shape[1], shape.get(2).copied().unwrap_or(1)])
}

pub fn describe_shape(shape: &[usize]) -> String {
    let shown = if shape.len() == 3 && shape[2] == 1 { &shape[..2] } else { shape };
    shown.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}
