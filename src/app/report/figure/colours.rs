//! Colours that stay distinct under colour blindness: Okabe and Ito's for kinds, and maps of rising lightness for values.

pub type Colour = [u8; 3];

pub const INK: Colour = [0x22; 3];
pub const PAPER: Colour = [0xff; 3];
pub const FAINT: Colour = [0xe8; 3];

/// Blue, vermilion, green, purple, orange, sky blue, black and grey.
pub const SERIES: [Colour; 8] = [
    [0x00, 0x72, 0xb2],
    [0xd5, 0x5e, 0x00],
    [0x00, 0x9e, 0x73],
    [0xcc, 0x79, 0xa7],
    [0xe6, 0x9f, 0x00],
    [0x56, 0xb4, 0xe9],
    [0x00; 3],
    [0x8c; 3],
];
const YELLOW: Colour = [0xf0, 0xe4, 0x42];
/// From the softest phase on. The first is dark, so that thin films show between the others.
pub const PHASES: [Colour; 8] = [SERIES[0], SERIES[4], SERIES[5], SERIES[1], YELLOW, SERIES[2], SERIES[3], SERIES[6]];

pub fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The colour of a share from zero to one. Few levels keep a picture's file small.
pub fn mapped(map: colorous::Gradient, share: f64) -> Colour {
    const STEPS: f64 = 127.0;
    let share = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) };
    map.eval_continuous((share * STEPS).round() / STEPS).into_array()
}
