//! The tuned constants of embedded elements. `bench/campaign_geometry.py` guards them: run it after changing one.
//!
//! Lengths are in voxels, and a pair holds the values for 2D and for 3D.

pub struct Parameters {
    /// The weight of the matrix's field, beside a particle's of one over the distance to it.
    pub matrix_weight: f64,
    /// The share of a particle's stiffness that its field keeps outside it, where nothing else would hold that.
    pub floor: f64,
    /// A like share of each field's stiffness in the matrix, which outweighs rounding where fields nearly coincide.
    pub matrix_floor: f64,
    /// How strongly a film of unit thickness resists being squeezed along within a voxel, over its shear modulus.
    pub squeeze: f64,
    /// The same around stiff, round particles. Their gaps are thin over a short length, which holds the flow back more.
    pub round_squeeze: f64,
    /// Up to this sum of their curvatures, the grains of a picture count as flat.
    pub flat: f64,
    /// Gauss points along a line, and across the lines in an interval of the voxel's width.
    pub along: usize,
    pub across: [usize; 2],
    /// A shorter interval gets one point less across.
    pub short: f64,
    /// Around a narrow gap, intervals grow by this factor from the gap's own length.
    pub grading: f64,
    /// The most intervals across the lines, times the particles near the voxel. Without a limit, the cost of a crowded
    /// voxel grows as the seventh power of their number.
    pub crowded: [usize; 2],
    /// Surfaces closer than this touch.
    pub contact: f64,
}

pub const PARAMETERS: Parameters = Parameters {
    matrix_weight: 1.0,
    floor: 1e-4,
    matrix_floor: 1e-5,
    squeeze: 4.0,
    round_squeeze: 12.0,
    flat: 0.005,
    along: 3,
    across: [4, 3],
    short: 0.4,
    grading: 4.0,
    crowded: [1024, 48],
    contact: 1e-7,
};
