//! The paper's values, as Young's modulus in MPa and Poisson's ratio. Tables 7 and 8 are in `assets/paper/binder.csv`.

pub type Moduli = (f64, f64);

pub const MEASURED: Moduli = (1013.0, 0.35);
/// Table 1: six cells near 0.90, on triangles.
pub const HAND_BUILT: [Moduli; 6] =
    [(116.0, 0.34), (126.0, 0.32), (130.0, 0.32), (42.0, 0.44), (183.0, 0.28), (192.0, 0.25)];
/// Figure 7: the cell at 0.92, on triangles and on the 256 x 256 overlay.
pub const HAND_BUILT_92: [Moduli; 2] = [(218.0, 0.28), (800.0, 0.14)];

/// A random cell of the paper.
pub struct Model {
    pub particles: usize,
    pub width_mm: f64,
    /// Young's modulus of its dirty binder.
    pub binder: f64,
    /// On 256 x 256 and, for disks, on 350 x 350.
    pub results: &'static [Moduli],
}

const fn model(particles: usize, width_mm: f64, binder: f64, results: &'static [Moduli]) -> Model {
    Model { particles, width_mm, binder, results }
}

/// Each study's name and title, and its cells.
pub const RANDOM: [(&str, &str, &[Model]); 3] = [
    (
        "dry-blend",
        "Dry blend (Table 2)",
        &[
            model(100, 0.65, 2.0816, &[(1959.0, 0.22), (968.0, 0.20)]),
            model(200, 0.94, 2.0816, &[(2316.0, 0.23), (1488.0, 0.23)]),
            model(300, 1.13, 2.0816, &[(2899.0, 0.25), (2004.0, 0.24)]),
            model(400, 1.33, 2.0816, &[(4350.0, 0.25), (2845.0, 0.25)]),
        ],
    ),
    (
        "pressed",
        "Pressed piece (Tables 3 and 4)",
        &[
            model(100, 0.36, 1.583, &[(2925.0, 0.23), (1798.0, 0.14)]),
            model(200, 0.42, 2.1395, &[(3342.0, 0.21), (2408.0, 0.20)]),
            model(500, 0.54, 2.713, &[(5256.0, 0.25), (3994.0, 0.23)]),
            model(1000, 0.68, 2.952, &[(6171.0, 0.25), (4756.0, 0.25)]),
        ],
    ),
    (
        "squares",
        "Square particles (Tables 5 and 6)",
        &[
            model(700, 3.6, 2.358, &[(9119.0, 0.26)]),
            model(2800, 5.3, 2.448, &[(9071.0, 0.27)]),
            model(11_600, 9.0, 2.588, &[(9593.0, 0.27)]),
        ],
    ),
];
