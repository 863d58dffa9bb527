//! MRC, as electron tomography and IMOD store a volume.

use std::io::Read;

use super::axes::{Axes, Role};
use super::{Choice, damaged, spacing};
use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::support::error::{Result, bad_input, require};

const HEADER: usize = 1024;
/// At byte 152, with flags after it whose lowest bit says that bytes are signed.
const IMOD_STAMP: u64 = 1_146_047_817;

pub fn matches(start: &[u8]) -> bool {
    start.len() >= HEADER && matches!(&start[208..212], b"MAP " | b"MAP\0") && start[..16].contains(&0)
}

pub fn read(mut source: impl Read, choice: &mut Choice) -> Result<Raster> {
    let mut bytes = [0; HEADER];
    source.read_exact(&mut bytes).map_err(damaged)?;
    let header = mrc::Header::decode_from_bytes(&bytes);
    let is_little = [header.nx, header.mode] == [0, 12].map(|at| Endian::Little.unsigned(&bytes[at..at + 4]) as i32);
    let endian = Endian::big_if(!is_little);
    let word = |at: usize| endian.unsigned(&bytes[at..at + 4]);
    // The standard's bytes are signed. Older programs' are not, which shows in the stated maximum.
    let is_signed = if word(152) == IMOD_STAMP { word(156) & 1 == 1 } else { header.dmax <= 127.0 };
    let sample = match header.mode {
        0 if is_signed => Sample::Signed(1),
        0 => Sample::BYTE,
        1 => Sample::Signed(2),
        2 => Sample::Float(4),
        6 => Sample::Unsigned(2),
        12 => Sample::Float(2),
        16 => Sample::Colour,
        mode => return Err(bad_input!("MRC's mode {mode} is not supported; save it in mode 0, 1, 2 or 6")),
    };
    let [columns, rows, sections, depth] =
        [header.nx, header.ny, header.nz, header.mz].map(|size| size.max(0) as usize);
    let depth = if header.is_volume_stack() { depth.max(1) } else { sections.max(1) };
    require!(sections.is_multiple_of(depth), "its {sections} sections are not volumes of {depth}; save it again");
    let order = match [header.mapc, header.mapr, header.maps] {
        [0, 0, 0] => [1, 2, 3],
        order => order,
    };
    require!((1..=3).all(|axis| order.contains(&axis)), "its axes are in the order {order:?}; save it again");
    let role = |at: usize| [Role::X, Role::Y, Role::Z][order[at] as usize - 1];
    let axes = Axes::packed([(Role::Frame, sections / depth), (role(2), depth), (role(1), rows), (role(0), columns)]);
    std::io::copy(&mut source.by_ref().take(header.nsymbt.max(0) as u64), &mut std::io::sink()).map_err(damaged)?;
    let stored = Raster::read(&axes.storage(), sample, endian, source)?;

    let sides = header.voxel_size().map(|side| spacing::decimal(side.into()));
    let edges = |angle: f32| [vec![1.0, 0.0], vec![angle.to_radians().cos().into(), angle.to_radians().sin().into()]];
    let mut angles = header.cell_angles().into_iter().filter(|&angle| angle != 0.0);
    let square = angles.try_for_each(|angle| spacing::of_edges(&edges(angle)).map(drop));
    let volume = axes.pick(stored, choice)?;
    let known = &sides[..volume.voxels().dimension];
    let sides = spacing::padded(known).filter(|_| known.iter().any(|side| side.is_normal()));
    // A side of one is what programs write when they do not know it.
    let unit = if known[0] == 1.0 { "" } else { "angstrom" };
    Ok(volume.with_checked_spacing(square.map(|()| sides)).in_unit(unit))
}
