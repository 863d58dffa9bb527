//! What a picture's colours mean: a legend or a colour bar.

use super::axis::{self, Axis};
use super::colours::{Colour, INK, mapped};
use super::drawing::{Anchor, Drawing, TEXT};
use super::font;

const LINE: f64 = 20.0;
const BAR: usize = 14;
const WIDEST_NAME: f64 = 190.0;

#[derive(Clone)]
pub enum Key {
    Legend(Vec<(Colour, String)>),
    Bar {
        name: String,
        map: colorous::Gradient,
        range: [f64; 2],
        /// Whether values go on past the upper end.
        is_open: bool,
    },
}

impl Key {
    /// Draws it downwards from a corner, and returns the opposite corner.
    pub fn draw(&self, drawing: &mut Drawing, corner: [usize; 2], height: usize) -> [f64; 2] {
        let [left, top] = corner.map(|along| along as f64);
        match self {
            Self::Legend(entries) => {
                let mut widest: f64 = 0.0;
                for (at, (colour, name)) in entries.iter().enumerate() {
                    let (level, name) = (top + LINE * at as f64, font::fitted(name, TEXT, WIDEST_NAME));
                    drawing.block([left, level], [13.0; 2], *colour);
                    drawing.outline([left, level], [13.0; 2]);
                    drawing.text([left + 19.0, level + 11.0], Anchor::Start, &name);
                    widest = widest.max(font::width(&name, TEXT));
                }
                [left + 19.0 + widest, top + LINE * entries.len() as f64]
            }
            Self::Bar { name, map, range, is_open } => {
                let (right, bottom) = (left + BAR as f64, top + height as f64);
                drawing.paint(corner, [BAR, height], |[_, down]| mapped(*map, 1.0 - down));
                drawing.outline([left, top], [BAR as f64, height as f64]);
                if *is_open {
                    drawing.shape(format_args!(
                        "<path d=\"M{left} {top}h{BAR}l-7 -9z\" fill=\"{}\" stroke=\"#222\" stroke-width=\".8\"/>",
                        super::colours::hex(mapped(*map, 1.0))
                    ));
                }
                let axis = Axis { range: *range, ends: [bottom, top], logarithmic: false };
                let ticks = axis.ticks(32.0);
                let widest = axis::widest(&ticks);
                for (tick, label) in ticks {
                    drawing.line(format_args!("M{right} {:.1}h4", axis.place(tick)), INK, 0.8);
                    drawing.text([right + 7.0, axis.place(tick) + 4.0], Anchor::Start, &label);
                }
                drawing.text([right + widest + 24.0, 0.5 * (top + bottom)], Anchor::Upright, name);
                [right + widest + 27.0, bottom]
            }
        }
    }

    /// As a figure by itself.
    pub fn drawing(&self) -> Drawing {
        let mut drawing = Drawing::new("");
        let [right, bottom] = self.draw(&mut drawing, [2, 12], 230);
        drawing.framed([right + 4.0, bottom + 8.0], 0.0)
    }
}
