//! The connected regions of a grid.

use super::voxels::{Place, Voxels};

/// Calls `visit` with the voxels of each region whose `key` is one, and not `None`. Voxels are joined by `steps`.
pub fn for_each_region<K: PartialEq>(
    voxels: &Voxels,
    steps: impl Iterator<Item = Place>,
    key: impl Fn(usize) -> Option<K>,
    mut visit: impl FnMut(&[usize]),
) {
    let (steps, mut seen, mut members): (Vec<Place>, _, _) = (steps.collect(), vec![false; voxels.len()], Vec::new());
    for first in 0..voxels.len() {
        let own = key(first);
        if own.is_none() || std::mem::replace(&mut seen[first], true) {
            continue;
        }
        members.clear();
        members.push(first);
        let mut done = 0;
        while let Some(place) = members.get(done).map(|&at| voxels.place(at)) {
            for (next, _) in steps.iter().filter_map(|step| voxels.locate(place + step)) {
                if !seen[next] && key(next) == own {
                    seen[next] = true;
                    members.push(next);
                }
            }
            done += 1;
        }
        visit(&members);
    }
}

/// A bit for each axis along which some voxels reach from one side of the grid to the other.
pub fn spanned(voxels: &Voxels, members: &[usize]) -> u8 {
    let places = members.iter().map(|&at| voxels.place(at));
    let (low, high) =
        places.fold((voxels.counts(), Place::zeros()), |(low, high), place| (low.inf(&place), high.sup(&place)));
    (0..voxels.dimension)
        .fold(0, |bits, axis| bits | u8::from(high[axis] - low[axis] + 1 == voxels.counts()[axis]) << axis)
}
