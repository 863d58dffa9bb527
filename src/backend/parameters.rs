//! The backends' tuned constants. They change speed and memory only, which `bench/run`, `bench/card.py` and
//! `moduli bench` measure.

pub struct Cpu {
    /// Below this many values per vector, all load cases are solved together, which is faster and takes more memory.
    pub together_below: usize,
    /// The least layers and nodes in a thread's slab. It repeats a few layers of its neighbours, and must outlast the
    /// hand-over between threads.
    pub slab_layers: usize,
    pub slab_nodes: usize,
    /// Up to this share of solid, a volume's vectors and sweeps leave out its voids.
    pub sparse_up_to: f64,
}

pub const CPU: Cpu = Cpu { together_below: 1 << 20, slab_layers: 8, slab_nodes: 8192, sparse_up_to: 0.25 };

pub struct Gpu {
    /// Load cases that run together read the coarse matrices once for all, and keep their solutions on the device. In
    /// the host's memory they do so only with fewer nodes than this, which takes up to 3 GB.
    pub together_below: usize,
    /// Large arrays come back in batches of this many bytes.
    pub batch: usize,
    /// The cells of a batch that share dispatches, and the most bytes of each.
    pub batch_cells: usize,
    pub batch_cell_bytes: u64,
    /// Iterations between read-backs under multigrid. The solver runs up to 16 times as many under Jacobi.
    pub burst: usize,
    /// A coarse row gets a larger team until its product has about this many threads: on an adapter that shares the
    /// host's memory, and on a card of its own.
    pub busy_threads: [usize; 2],
    /// A row of an embedded mesh gets a thread for so many of its blocks, and at most `embedded_team` threads.
    pub blocks_per_thread: usize,
    pub embedded_team: usize,
    /// A level is small if none of its matrices has more values than this. That admits the direct solver's factor; with
    /// more, one workgroup would wait on memory for longer than a dispatch takes. A dispatch goes through `small_run`.
    pub small_values: usize,
    pub small_run: usize,
    /// A submission ends after this much traffic: some 50 ms on the slowest cards, far from any watchdog.
    pub submission_bytes: u64,
    /// No buffer is larger, so that no dispatch runs long.
    pub largest_buffer: u64,
    /// The bytes of a staging buffer, and how many are kept. Uploads of which `small_uploads` fit one go with the next
    /// submission instead, which is made at the latest when they would fill it.
    pub staging: usize,
    pub staging_buffers: usize,
    pub small_uploads: usize,
    /// The percentage of a card's memory from which it counts as full.
    pub fullest: u8,
    /// Opening a device and compiling the shaders take about so many seconds. With fewer unknowns over all load cases
    /// than `worthwhile` for each thread, the CPU is done by then.
    pub opening: f64,
    pub worthwhile: usize,
    /// Fewer threads count as this many, since they solve a small cell nearly as fast.
    pub fewest_threads: usize,
    /// A smaller cell waits on dispatches, so a measured speed holds down to this share of the size that was measured.
    pub extrapolated: f64,
}

pub const GPU: Gpu = Gpu {
    together_below: 1 << 23,
    batch: 16 << 20,
    batch_cells: 8,
    batch_cell_bytes: 48 << 20,
    burst: 4,
    busy_threads: [1 << 14, 1 << 19],
    blocks_per_thread: 12,
    embedded_team: 8,
    small_values: 1 << 16,
    small_run: 1 << 21,
    submission_bytes: 1 << 30,
    largest_buffer: 1 << 29,
    staging: 2 << 20,
    staging_buffers: 4,
    small_uploads: 8,
    fullest: 95,
    opening: 0.4,
    worthwhile: 500_000,
    fewest_threads: 8,
    extrapolated: 0.125,
};

/// The porous cells of `bench/campaign.py` guard these.
pub struct Factored {
    /// The iterations of multigrid after which a factorization takes over, in cells up to this size in 2D and in 3D.
    pub patience: usize,
    pub most_unknowns: [usize; 2],
    /// If it has not converged by then, multigrid starts over.
    pub most_iterations: usize,
    /// The share of its diagonal that holds each unknown, so that free parts and hinges can be factored.
    pub spring: f64,
}

pub const FACTORED: Factored =
    Factored { patience: 120, most_unknowns: [400_000, 40_000], most_iterations: 40, spring: 1e-11 };
