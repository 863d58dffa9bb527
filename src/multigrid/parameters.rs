//! Multigrid's tuned constants, a struct for each part. `bench/campaign.py` guards them: run it after changing one.
//!
//! A pair holds the values for 2D and for 3D.

/// How a voxel grid is separated into grains, and its basis functions into coarse nodes.
pub struct Splitting {
    /// Phases within this factor of each other are not told apart.
    pub class_ratio: f64,
    /// Two basins stay apart if the squared depth where they meet is below this share of the shallower one's.
    pub neck: f32,
    /// A basin counts as welded once its contacts cover this share of the surface of a cube of its volume.
    pub welded: f64,
    /// Coarse nodes per basis function. Only noise exceeds the mean, and it then gets no more than that anywhere, which
    /// bounds its memory.
    pub most_coarse_nodes: usize,
    pub most_coarse_nodes_on_average: usize,
    /// In 3D a softer class gets coarse nodes of its own where it holds this many of the 27 nodes around a basis
    /// function's peak.
    pub most_of_core: u32,
    /// At each of these ratios of a voxel's side to its shortest, the basis functions stand twice as close along it.
    pub long_sides: [f64; 2],
}

pub const SPLITTING: Splitting = Splitting {
    class_ratio: 20.0,
    neck: 0.8,
    welded: 0.4,
    most_coarse_nodes: 32,
    most_coarse_nodes_on_average: 12,
    most_of_core: 18,
    long_sides: [3.0, 6.0],
};

/// Smoothed aggregation, and the last level.
pub struct Coarsening {
    /// Each coupling of the first level gains a spring of this share of its size, to outweigh rounding in rotations
    /// that cost nothing.
    pub spring: f32,
    /// A pin's share of the stiffness of its node.
    pub pin: f64,
    /// A node counts as constrained if a translation causes this share of the force that moving it alone does.
    pub constrained: f64,
    /// `theta` in the test for a strong connection, `|A_ij| >= theta max_k |A_ik|`. The first level has many small
    /// coarse nodes to sweep up.
    pub first_strength_threshold: f32,
    /// The same on later levels. In 2D their aggregates must not bridge narrow places.
    pub strength_threshold: [f32; 2],
    /// Nodes whose largest couplings are further apart than this start no aggregate together.
    pub alike: f32,
    /// A coupling between two grains counts for this share of its size, so that no aggregate locks a hinge.
    pub across: f32,
    /// A node is anchored if this share of its couplings is with nodes `anchor` times as stiff.
    pub anchored_share: f32,
    pub anchor: f32,
    /// `omega = damping / rho(inv(D) A)` in the smoothed prolongation `P = (I - omega inv(D) A) T`.
    pub damping: f64,
    /// Smaller weights go to a node's own aggregate, which keeps the next operator sparse. That counts most in 3D.
    pub negligible_weight: [f64; 2],
    /// A level is solved directly once it has no more unknowns and no more nodes than these.
    pub direct_unknowns: usize,
    pub direct_nodes: usize,
    /// The first of several ranks takes a whole level that has no more nodes than this, or over `stalled` of the last one's.
    pub gathered_nodes: usize,
    pub stalled: f64,
    /// A pivot counts as zero below this share of its diagonal entry, or `cancelled` of the terms that cancelled there.
    pub dependent: f64,
    pub cancelled: f64,
    /// In an embedded mesh that locks, a body whose field spans no more voxels than this has only affine functions.
    pub small_body: [i32; 2],
    /// The shares by which a diagonal grows before it is factored: within a coarse element, and of the whole level.
    pub interior_margin: f64,
    pub factored_margin: f64,
    /// That level gains springs of this share of the bulk modulus, so that it does not magnify the rounding in a force.
    pub bulk_spring: f64,
}

pub const COARSENING: Coarsening = Coarsening {
    spring: 5e-7,
    pin: 0.01,
    constrained: 1e-5,
    first_strength_threshold: 0.1,
    strength_threshold: [0.5, 0.25],
    alike: 100.0,
    across: 1e-3,
    anchored_share: 0.3,
    anchor: 5.0,
    damping: 1.7,
    negligible_weight: [0.05, 0.2],
    direct_unknowns: 300,
    direct_nodes: 150,
    gathered_nodes: 500,
    stalled: 0.8,
    dependent: 1e-7,
    cancelled: 1e-12,
    small_body: [12, 16],
    interior_margin: 3e-7,
    factored_margin: 1e-9,
    bulk_spring: 1e-6,
};

/// The Chebyshev smoother.
pub struct Smoother {
    pub fine_degree: usize,
    /// In 3D an embedded mesh's sweeps cost far more than its coarse levels.
    pub embedded_degree: [usize; 2],
    /// On every level of a scalar field, which has nothing that bends or locks.
    pub scalar_degree: usize,
    pub coarse_degree: usize,
    /// The second coarse level is cheap beside the first, and it is there that thin parts bend.
    pub second_degree: [usize; 2],
    /// A smoother of degree `n` damps the spectrum from `lower_end / n^2` to one. A sweep then damps alike at any degree.
    pub lower_end: f64,
    /// Fewer steps can miss a lone eigenvalue above the rest, even with the margin.
    pub lanczos_steps: usize,
    /// Lanczos approaches the largest eigenvalue from below.
    pub lanczos_margin: f64,
    /// The first level's smoother leaves out a block below this share of both its diagonal blocks. Three times as much
    /// costs iterations.
    pub drop_tolerance: f64,
    /// The force that it leaves out must also store less energy in them than this share of the binder's.
    pub harmless: f64,
    /// Past this contrast, half precision would blur the rotations of grains.
    pub half_contrast: f64,
    /// The share by which an embedded node's diagonal grows before its block is inverted, so that fields which cancel
    /// there do not magnify rounding.
    pub block_margin: f64,
    /// The same for a patch. With less, its inverse would not stay positive in single precision.
    pub patch_margin: f64,
}

pub const SMOOTHER: Smoother = Smoother {
    fine_degree: 3,
    embedded_degree: [3, 2],
    scalar_degree: 2,
    coarse_degree: 2,
    second_degree: [4, 3],
    lower_end: 0.27,
    lanczos_steps: 14,
    lanczos_margin: 1.1,
    drop_tolerance: 1e-3,
    harmless: 0.01,
    half_contrast: 1e6,
    block_margin: 1e-4,
    patch_margin: 2e-6,
};
