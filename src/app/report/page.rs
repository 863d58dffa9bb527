//! Self-contained HTML pages. All text passes through [`escape`].

use base64::Engine;

use super::Rows;
use super::chart::Chart;
pub use super::markup::escape;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;max-width:72em;margin:2em auto;padding:0 1em;color:#1c1c1c;background:#fff}\
    h2{margin-top:1.8em;border-bottom:1px solid #ddd}h3{margin-bottom:.3em}p{max-width:52em}.table{overflow-x:auto}\
    table{border-collapse:collapse;font-variant-numeric:tabular-nums;margin:.5em 0}th,td{padding:.15em .8em;text-align:right;border-bottom:1px solid #e6e6e6}\
    th:first-child,td:first-child{text-align:left}svg,img{max-width:100%;height:auto;vertical-align:top;margin:.4em .4em .4em 0}\
    .warning{background:#fff3d6;padding:.4em .8em;border-left:4px solid #d99100}";

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"
        ))
    }

    fn element(&mut self, tag: &str, attributes: &str, text: &str) {
        self.0 += &format!("<{tag}{attributes}>{}</{tag}>\n", escape(text));
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", "", text);
    }

    pub fn subheading(&mut self, text: &str) {
        self.element("h3", "", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.element("p", "", text);
    }

    pub fn warning(&mut self, text: &str) {
        self.element("p", " class=\"warning\"", text);
    }

    pub fn table(&mut self, rows: &Rows) {
        self.0 += "<div class=\"table\"><table>";
        for (index, row) in rows.iter().enumerate() {
            self.0 += "<tr>";
            row.iter().for_each(|cell| self.element(if index == 0 { "th" } else { "td" }, "", cell));
        }
        self.0 += "</table></div>\n";
    }

    pub fn chart(&mut self, chart: &Chart) {
        self.0 += &chart.svg();
    }

    pub fn picture(&mut self, description: &str, png: &[u8]) {
        let data = base64::engine::general_purpose::STANDARD.encode(png);
        self.0 += &format!("<img alt=\"{}\" src=\"data:image/png;base64,{data}\">\n", escape(description));
    }

    pub fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}
