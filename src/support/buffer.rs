//! Zeroed arrays that start on a cache line and, when large, sit on huge pages.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

enum Storage<T> {
    Heap(Vec<T>),
    /// Goes back to the system when dropped, which keeps the peak low.
    Mapped(MmapMut),
}

pub struct Buffer<T> {
    storage: Storage<T>,
    /// In elements, from the start of the storage.
    start: usize,
    len: usize,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let size = size_of::<T>();
        let bytes = len * size;
        if bytes >= HUGE_PAGE / 4
            && let Ok(map) = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE) + HUGE_PAGE)
        {
            // Only a hint: without it the first touch of each page costs more.
            #[cfg(target_os = "linux")]
            let _ = map.advise(memmap2::Advice::HugePage);
            let start = map.as_ptr().align_offset(HUGE_PAGE) / size;
            return Self { storage: Storage::Mapped(map), start, len };
        }
        let values: Vec<T> = bytemuck::zeroed_vec(len + CACHE_LINE / size);
        let start = values.as_ptr().cast::<u8>().align_offset(CACHE_LINE) / size;
        Self { storage: Storage::Heap(values), start, len }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let all: &[T] = match &self.storage {
            Storage::Heap(values) => values,
            Storage::Mapped(map) => bytemuck::cast_slice(map),
        };
        &all[self.start..self.start + self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let all: &mut [T] = match &mut self.storage {
            Storage::Heap(values) => values,
            Storage::Mapped(map) => bytemuck::cast_slice_mut(map),
        };
        &mut all[self.start..self.start + self.len]
    }
}

/// An inner product in double precision, with eight running sums so that the loop vectorizes.
pub fn dot<A: Copy + Into<f64>, B: Copy + Into<f64>>(a: &[A], b: &[B]) -> f64 {
    let ((a_eights, a_rest), (b_eights, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_eights.iter().zip(b_eights) {
        for lane in 0..8 {
            sums[lane] += a[lane].into() * b[lane].into();
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| a.into() * b.into()).sum::<f64>()
}

/// Asks for the cache line `ahead` values past `value`, which need not lie in any array.
#[inline(always)]
pub fn prefetch<T>(value: &T, ahead: usize) {
    let _address = std::ptr::from_ref(value).wrapping_add(ahead);
    // SAFETY: a prefetch is a hint, and never faults.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
