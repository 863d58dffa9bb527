//! Indices on a periodic axis.

/// `position` on a ring of `size`.
#[inline]
pub fn wrap(position: isize, size: usize) -> usize {
    if (position as usize) < size { position as usize } else { position.rem_euclid(size as isize) as usize }
}
