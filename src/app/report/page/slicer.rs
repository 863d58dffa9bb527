//! The slices of a volume, for the reader to move through.

use serde_json::json;

use super::Page;
use crate::app::report::figure::drawing::Pixels;
use crate::app::report::figure::key::Key;
use crate::app::report::figure::painting::{Painting, View};
use crate::app::report::markup::escape;

/// The most points along an axis, which keeps a page to a few megabytes.
const MOST_POINTS: usize = 96;

pub struct Slicer<'a> {
    view: View<'a>,
    counts: [usize; 3],
    /// Each with its title, and the address of its picture.
    layers: Vec<(String, Key, String)>,
}

impl<'a> Slicer<'a> {
    /// `None` in 2D.
    pub fn new(view: View<'a>) -> Option<Self> {
        // True surfaces have more to show than the voxels do.
        let (shape, longest) = (view.grid.extent(), view.grid.extent().into_iter().max()?);
        let factor = if view.surfaces.is_some() { (MOST_POINTS / longest).max(1) } else { 1 };
        let counts = shape.map(|count| (count * factor).min(MOST_POINTS));
        (view.grid.dimension() == 3).then_some(Self { view, counts, layers: Vec::new() })
    }

    pub fn add(&mut self, painting: &Painting) {
        let ([nx, ny, nz], shape) = (self.counts, self.view.grid.extent());
        let step = [0, 1, 2].map(|axis| shape[axis] as f64 / self.counts[axis] as f64);
        let colour = |x: usize, row: usize| {
            let at = [x, row % ny, row / ny];
            (painting.colour)(self.view.at([0, 1, 2].map(|axis| (at[axis] as f64 + 0.5) * step[axis]), step[0]))
        };
        self.layers.push((painting.title.clone(), painting.key.clone(), Pixels::new([nx, ny * nz], colour).address()));
    }

    pub fn show(self, page: &mut Page) {
        let (shape, [nx, ny, nz]) = (self.view.grid.extent(), self.counts);
        page.heading("Through the volume");
        if (0..3).any(|axis| self.counts[axis] < shape[axis]) {
            page.paragraph(&format!(
                "This shows {nx} x {ny} x {nz} of the voxels. The files in the folder fields have all."
            ));
        }
        let (mut options, mut keys, mut pictures) = (String::new(), String::new(), String::new());
        for (title, key, address) in &self.layers {
            options += &format!("<option>{}</option>", escape(title));
            keys += &format!("<span hidden>{}</span>", page.inline(&key.drawing()));
            pictures += &format!("<img hidden alt=\"\" src=\"{address}\">");
        }
        let controls = format!(
            "<label>Show <select name=\"layer\">{options}</select></label>\
             <label>Plane <select name=\"axis\"><option value=\"2\">x right, y down</option>\
             <option value=\"1\">x right, z down</option><option value=\"0\">y right, z down</option></select></label>\
             <label>Slice <input name=\"slice\" type=\"range\" min=\"0\"><output></output></label>\
             <div class=\"stage\"><canvas role=\"img\" aria-label=\"A slice\"></canvas>{keys}</div>{pictures}"
        );
        let facts = json!({ "counts": self.counts, "shape": shape, "sides": self.view.sides() });
        page.tool("slicer", &facts, &controls, include_str!("slicer.js"));
    }
}
