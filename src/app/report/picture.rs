//! A cell and its fields as PNG. A volume shows its three middle slices. Rows run down, as in the input image.

use crate::model::geometry::body::Image;
use font8x8::legacy::BASIC_LEGACY as FONT;

use super::significant;
use crate::fem::embedded::recovery::Phase;
use crate::homogenize::fields::statistics::Spread;
use crate::homogenize::fields::{Fields, Surfaces};
use crate::io::output::encode_png;
use crate::model::grid::Grid;
use crate::model::material::voigt::AXES;
use crate::support::error::Result;

type Colour = [u8; 3];

const MARGIN: usize = 12;
const LINE: usize = 24;
const KEY_WIDTH: usize = 132;
const MOST_KEYS: usize = 10;

struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
}

impl Canvas {
    fn paint(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2], colour: impl Fn(usize, usize) -> Colour) {
        for (y, line) in self.pixels.chunks_mut(self.width).skip(top).take(height).enumerate() {
            line.iter_mut().skip(left).take(width).enumerate().for_each(|(x, pixel)| *pixel = colour(x, y));
        }
    }

    /// Letters are 8 pixels wide and 16 high.
    fn write(&mut self, [left, top]: [usize; 2], text: &str) {
        for (at, letter) in text.chars().enumerate() {
            let glyph = FONT.get(letter as usize).unwrap_or(&FONT[usize::from(b'?')]);
            self.paint(
                [left + 9 * at, top],
                [8, 16],
                |x, y| if glyph[y / 2] >> x & 1 == 1 { [30; 3] } else { [255; 3] },
            );
        }
    }
}

/// A grid, with the true surfaces in it if it has those.
pub type View<'a> = (&'a Grid, Option<&'a Surfaces>);

/// Draws the slices by the `colour` of each voxel, or of each phase in it. Returns the canvas with the corner and height
/// of the key.
fn slices(
    (grid, surfaces): View,
    title: &str,
    colour: impl Fn(usize, Option<Phase>) -> Colour,
) -> (Canvas, [usize; 2], usize) {
    let shape = grid.extent();
    let planes: &[[usize; 3]] = if grid.dimension() == 2 { &[[0, 1, 2]] } else { &[[0, 1, 2], [0, 2, 1], [1, 2, 0]] };
    let lengths: Vec<f64> = grid.shape().iter().zip(grid.spacing()).map(|(&size, side)| size as f64 * side).collect();
    let longest = if grid.dimension() == 2 { shape[0].max(shape[1]).clamp(512, 1024) } else { 300 };
    let longest = if surfaces.is_some() { longest.max([900, 400][grid.dimension() - 2]) } else { longest };
    let zoom = longest as f64 / lengths.iter().copied().fold(0.0, f64::max);
    let pixels = |axis: usize| ((lengths[axis] * zoom).round() as usize).max(8);
    let top = MARGIN + LINE * if planes.len() > 1 { 2 } else { 1 };
    let tallest = planes.iter().map(|plane| pixels(plane[1])).max().unwrap_or(0).max(MOST_KEYS * LINE);
    let room = |plane: &[usize; 3]| pixels(plane[0]).max(if planes.len() > 1 { 200 } else { 9 * title.len() }) + MARGIN;
    let width = MARGIN + planes.iter().map(room).sum::<usize>() + KEY_WIDTH;
    let mut canvas = Canvas { width, pixels: vec![[255; 3]; width * (top + tallest + MARGIN)] };
    canvas.write([MARGIN, MARGIN], title);
    let mut left = MARGIN;
    for plane @ &[across, down, normal] in planes {
        if planes.len() > 1 {
            canvas.write(
                [left, MARGIN + LINE],
                &format!("{}={}, {} right, {} down", AXES[normal], shape[normal] / 2, AXES[across], AXES[down]),
            );
        }
        canvas.paint([left, top], [pixels(across), pixels(down)], |x, y| {
            let mut at = shape.map(|size| size / 2);
            (at[across], at[down]) = (x * shape[across] / pixels(across), y * shape[down] / pixels(down));
            let phase = surfaces.map(|surfaces| {
                let (mut place, pixel) =
                    (at.map(|index| index as f64 + 0.5), |axis: usize| shape[axis] as f64 / pixels(axis) as f64);
                (place[across], place[down]) = ((x as f64 + 0.5) * pixel(across), (y as f64 + 0.5) * pixel(down));
                at = place.map(|along| along as usize);
                // A film stays visible however thin it is.
                surfaces.phase_at(place, pixel(across))
            });
            colour((at[2] * shape[1] + at[1]) * shape[0] + at[0], phase)
        });
        left += room(plane);
    }
    (canvas, [left, top], tallest)
}

fn encode(canvas: &Canvas) -> Result<Vec<u8>> {
    encode_png(
        canvas.width,
        canvas.pixels.len() / canvas.width,
        png::ColorType::Rgb,
        png::BitDepth::Eight,
        canvas.pixels.as_flattened(),
    )
}

pub fn labels(view @ (grid, surfaces): View, title: &str) -> Result<Vec<u8>> {
    let labels = surfaces.map_or_else(|| grid.counts().iter().map(|count| count.0).collect(), |own| own.labels.clone());
    let count = labels.len();
    // Many labels are scattered over the map, so that neighbouring numbers differ.
    let shade = |index: usize| {
        if count <= MOST_KEYS { index as f64 / (count.max(2) - 1) as f64 } else { (index as f64 * 0.618_034).fract() }
    };
    let colour = |index: usize| colorous::CIVIDIS.eval_continuous(shade(index)).into_array();
    let (mut canvas, [left, top], _) =
        slices(view, title, |voxel, phase| colour(phase.map_or(grid.indices()[voxel].into(), |phase| phase.law)));
    if count > MOST_KEYS {
        canvas.write([left, top], &format!("{count} labels"));
    }
    for (index, label) in labels.iter().enumerate().filter(|_| count <= MOST_KEYS) {
        canvas.paint([left, top + index * LINE], [16, 16], |_, _| colour(index));
        canvas.write([left + LINE, top + index * LINE], &label.to_string());
    }
    encode(&canvas)
}

/// Each grain in a colour of its own, and the rest dark.
pub fn grains(view: View, title: &str) -> Result<Vec<u8>> {
    let shade = |body: u32| {
        colorous::SINEBOW.eval_continuous((f64::from(body) * 0.618_034).fract()).into_array().map(|own| 128 + own / 2)
    };
    let colour = |_, phase: Option<Phase>| {
        phase.filter(|own| own.body != Image::MATRIX.body).map_or([30; 3], |own| shade(own.body))
    };
    encode(&slices(view, title, colour).0)
}

/// The size of the stress. The scale ends at the 99th percentile, so that peaks hide no paths.
pub fn field(view: View, fields: &Fields, title: &str) -> Result<Vec<u8>> {
    let values = &fields.von_mises;
    let spread =
        Spread::of(values.iter().step_by(values.len().div_ceil(1 << 20) | 1).map(|&value| (value, 1.0)).collect());
    let top_value = f64::from(if spread.p99 > 0.0 { spread.p99 } else { spread.max }).max(1e-300);
    let colour = |share: f64| colorous::INFERNO.eval_continuous(share.clamp(0.0, 1.0)).into_array();
    let (mut canvas, [left, top], height) =
        slices(view, title, |voxel, phase| colour(f64::from(fields.intensity(voxel, phase)) / top_value));
    canvas.paint([left, top], [18, height], |_, y| colour(1.0 - y as f64 / (height - 1) as f64));
    for quarter in 0..=4 {
        let (label, level) = (significant(top_value * (4 - quarter) as f64 / 4.0, 3), top + (height - 1) * quarter / 4);
        canvas.paint([left + 18, level], [4, 1], |_, _| [30; 3]);
        canvas.write([left + 26, level - 7], &if quarter == 0 { format!(">{label}") } else { label });
    }
    encode(&canvas)
}
