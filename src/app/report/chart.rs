//! Line and scatter charts in SVG.

use std::fmt::Write;

use super::markup::escape;

/// Okabe and Ito's palette, which stays distinct under colour blindness.
const COLOURS: [&str; 8] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c"];
const WIDTH: f64 = 510.0;
const LEFT: f64 = 68.0;
const TOP: f64 = 30.0;
const HEIGHT: f64 = 270.0;
const MOST_LEGENDS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Line,
    Dashes,
    Dots,
    Squares,
    LineAndDots,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// An empty name stays out of the legend.
    pub name: String,
    pub colour: usize,
    pub mark: Mark,
    /// x, y and half the length of an error bar.
    pub points: Vec<[f64; 3]>,
}

#[derive(Debug, Clone, Default)]
pub struct Chart {
    title: String,
    labels: [String; 2],
    pub logarithmic: [bool; 2],
    /// Both axes get one scale.
    pub square: bool,
    /// Names for x = 0, 1, .. in place of numbers.
    pub categories: Vec<String>,
    pub series: Vec<Series>,
}

struct Axis {
    /// After the logarithm, where there is one.
    range: [f64; 2],
    pixels: [f64; 2],
    logarithmic: bool,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, logarithmic: bool, pixels: [f64; 2]) -> Self {
        let values =
            values.map(|value| if logarithmic { value.log10() } else { value }).filter(|value| value.is_finite());
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let margin = if high - low > 1e-6 * high.abs() {
            0.05 * (high - low)
        } else {
            0.05 * if high == 0.0 { 1.0 } else { high.abs() }
        };
        Self { range: [low - margin, high + margin], pixels, logarithmic }
    }

    fn place(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.max(1e-300).log10() } else { value };
        self.pixels[0]
            + ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
                * (self.pixels[1] - self.pixels[0])
    }

    fn ticks(&self) -> Vec<f64> {
        let [low, high] = if self.logarithmic { self.range.map(|end| 10_f64.powf(end)) } else { self.range };
        let decades = self.range[1] - self.range[0];
        if self.logarithmic && decades > 0.8 {
            let powers = (self.range[0].floor() as i32..=self.range[1].ceil() as i32)
                .filter(|power| power % (decades / 8.0).ceil() as i32 == 0);
            let factors: &[f64] = if decades < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            return powers
                .flat_map(|power| factors.iter().map(move |factor| factor * 10_f64.powi(power)))
                .filter(|tick| (low..=high).contains(tick))
                .collect();
        }
        let unit = 10_f64.powf(((high - low) / 7.0).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * unit)
            .into_iter()
            .find(|step| (high - low) / step <= 7.0)
            .unwrap_or(unit);
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|count| count as f64 * step).collect()
    }
}

fn tick_label(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn shortened(text: &str, most: usize) -> String {
    escape(&if text.chars().count() > most {
        text.chars().take(most - 1).chain(['…']).collect()
    } else {
        text.to_string()
    })
}

impl Series {
    fn draw(&self, svg: &mut String, points: &[[f64; 4]]) {
        let colour = COLOURS[self.colour % COLOURS.len()];
        if matches!(self.mark, Mark::Line | Mark::Dashes | Mark::LineAndDots) {
            let path: String = points.iter().map(|[x, y, ..]| format!("{x:.1},{y:.1} ")).collect();
            let dashes = if self.mark == Mark::Dashes { " stroke-dasharray=\"6 4\"" } else { "" };
            let _ = write!(
                svg,
                "<polyline points=\"{path}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.8\"{dashes}/>"
            );
        }
        for &[x, y, low, high] in points {
            if low != high {
                let _ = write!(
                    svg,
                    "<path d=\"M{x:.1} {low:.1}V{high:.1}m-3 0h6M{x:.1} {low:.1}m-3 0h6\" stroke=\"{colour}\"/>"
                );
            }
            let _ = match self.mark {
                Mark::Dots | Mark::LineAndDots => {
                    write!(svg, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.2\" fill=\"{colour}\"/>")
                }
                Mark::Squares => write!(
                    svg,
                    "<path d=\"M{x:.1} {y:.1}m-4 -4h8v8h-8z\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.6\"/>"
                ),
                Mark::Line | Mark::Dashes => Ok(()),
            };
        }
    }
}

impl Chart {
    pub fn new(title: &str, x: &str, y: &str) -> Self {
        Self { title: title.into(), labels: [x.into(), y.into()], ..Self::default() }
    }

    pub fn log(mut self, x: bool, y: bool) -> Self {
        self.logarithmic = [x, y];
        self
    }

    pub fn add(&mut self, name: &str, colour: usize, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add_with_bars(name, colour, mark, points.into_iter().map(|(x, y)| [x, y, 0.0]));
    }

    pub fn add_with_bars(&mut self, name: &str, colour: usize, mark: Mark, points: impl IntoIterator<Item = [f64; 3]>) {
        let drawable = |point: &[f64; 3]| {
            (0..2).all(|axis| point[axis].is_finite() && (point[axis] > 0.0 || !self.logarithmic[axis]))
        };
        self.series.push(Series {
            name: name.into(),
            colour,
            mark,
            points: points.into_iter().filter(drawable).collect(),
        });
    }

    fn axes(&self) -> [Axis; 2] {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let ends = [-0.4, self.categories.len() as f64 - 0.6].into_iter().filter(|_| !self.categories.is_empty());
        let (across, up) = (
            || points().map(|point| point[0]),
            || points().flat_map(|point| [point[1] - point[2], point[1] + point[2]]),
        );
        let right = if self.square { LEFT + HEIGHT } else { WIDTH - 16.0 };
        [
            Axis::new(across().chain(ends).chain(up().filter(|_| self.square)), self.logarithmic[0], [LEFT, right]),
            Axis::new(up().chain(across().filter(|_| self.square)), self.logarithmic[1], [TOP + HEIGHT, TOP]),
        ]
    }

    pub fn svg(&self) -> String {
        let [x, y] = self.axes();
        let (right, bottom) = (x.pixels[1], TOP + HEIGHT);
        let legends: Vec<&Series> =
            self.series.iter().filter(|series| !series.name.is_empty()).take(MOST_LEGENDS).collect();
        let height = bottom + 50.0 + 17.0 * legends.len().div_ceil(2) as f64;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
             font-family=\"sans-serif\" font-size=\"12\" role=\"img\"><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>"
        );
        let text = |svg: &mut String, x: f64, y: f64, attributes: &str, text: String| {
            let _ = write!(svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{text}</text>");
        };
        let middle = "text-anchor=\"middle\"";
        let named = self
            .categories
            .iter()
            .enumerate()
            .map(|(at, name)| (at as f64, shortened(name, (66 / self.categories.len()).max(3))));
        let numbered =
            x.ticks().into_iter().filter(|_| self.categories.is_empty()).map(|tick| (tick, tick_label(tick)));
        for (tick, label) in named.step_by(self.categories.len().div_ceil(22).max(1)).chain(numbered) {
            let _ = write!(svg, "<path d=\"M{:.1} {TOP}V{bottom}\" stroke=\"#ececec\"/>", x.place(tick));
            text(&mut svg, x.place(tick), bottom + 15.0, middle, label);
        }
        for tick in y.ticks() {
            let _ = write!(svg, "<path d=\"M{LEFT} {:.1}H{right}\" stroke=\"#ececec\"/>", y.place(tick));
            text(&mut svg, LEFT - 5.0, y.place(tick) + 4.0, "text-anchor=\"end\"", tick_label(tick));
        }
        let _ = write!(svg, "<path d=\"M{LEFT} {TOP}H{right}V{bottom}H{LEFT}z\" fill=\"none\" stroke=\"#777\"/>");
        text(&mut svg, LEFT, 19.0, "font-weight=\"bold\" font-size=\"13\"", shortened(&self.title, 60));
        text(&mut svg, 0.5 * (LEFT + right), bottom + 32.0, middle, shortened(&self.labels[0], 70));
        text(
            &mut svg,
            -TOP - 0.5 * HEIGHT,
            14.0,
            "text-anchor=\"middle\" transform=\"rotate(-90)\"",
            shortened(&self.labels[1], 44),
        );
        for series in &self.series {
            let placed =
                |&[across, up, bar]: &[f64; 3]| [x.place(across), y.place(up), y.place(up - bar), y.place(up + bar)];
            series.draw(&mut svg, &series.points.iter().map(placed).collect::<Vec<_>>());
        }
        for (at, series) in legends.into_iter().enumerate() {
            let (left, level) = (LEFT - 30.0 + 235.0 * (at % 2) as f64, bottom + 50.0 + 17.0 * (at / 2) as f64);
            let sample: &[f64] = if matches!(series.mark, Mark::Dots | Mark::Squares) { &[9.0] } else { &[0.0, 18.0] };
            series.draw(&mut svg, &sample.iter().map(|offset| [left + offset, level, 0.0, 0.0]).collect::<Vec<_>>());
            text(&mut svg, left + 26.0, level + 4.0, "", shortened(&series.name, 32));
        }
        svg + "</svg>\n"
    }
}
