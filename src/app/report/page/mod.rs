//! HTML pages that load nothing. All text passes through [`escape`].

pub mod slicer;
pub mod turner;

use std::collections::BTreeSet;
use std::path::Path;

use super::Rows;
use super::figure::drawing::Drawing;
use super::figure::font;
use super::markup::escape;
use crate::support::error::Result;

/// A wider figure scrolls on a narrow screen, where its words would shrink too far.
const WIDE: f64 = 640.0;

pub struct Page {
    title: String,
    body: String,
    /// Those of its figures.
    letters: BTreeSet<char>,
}

fn element(tag: &str, attributes: &str, text: &str) -> String {
    format!("<{tag}{attributes}>{}</{tag}>\n", escape(text))
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), body: String::new(), letters: BTreeSet::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &element("h2", "", text);
    }

    pub fn subheading(&mut self, text: &str) {
        self.body += &element("h3", "", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &element("p", "", text);
    }

    /// In large type.
    pub fn answer(&mut self, text: &str) {
        self.body += &format!("<p class=\"answer\">{}</p>\n", element("strong", "", text));
    }

    pub fn warning(&mut self, text: &str) {
        self.body += &element("p", " class=\"warning\"", text);
    }

    pub fn code(&mut self, text: &str) {
        self.body += &element("pre", "", text);
    }

    pub fn numbered(&mut self, items: &[&str]) {
        self.body += &format!("<ol>{}</ol>\n", items.iter().map(|item| element("li", "", item)).collect::<String>());
    }

    fn rows(&mut self, class: &str, rows: &Rows) {
        self.body += &format!("<div class=\"{class}\"><table>");
        for (index, row) in rows.iter().enumerate() {
            self.body += "<tr>";
            self.body.extend(row.iter().map(|cell| element(if index == 0 { "th" } else { "td" }, "", cell)));
        }
        self.body += "</table></div>\n";
    }

    /// Of numbers.
    pub fn table(&mut self, rows: &Rows) {
        self.rows("table", rows);
    }

    /// A table of words, which wrap.
    pub fn prose_table(&mut self, rows: &Rows) {
        self.rows("table prose", rows);
    }

    fn inline(&mut self, drawing: &Drawing) -> String {
        self.letters.extend(&drawing.letters);
        drawing.inline()
    }

    /// Shows a figure, and saves it by itself too.
    pub fn figure(&mut self, folder: &Path, name: &str, drawing: &Drawing) -> Result<()> {
        let svg = self.inline(drawing);
        self.body += &if drawing.size[0] > WIDE { format!("<div class=\"wide\">{svg}</div>\n") } else { svg };
        drawing.save(folder, name)
    }

    /// Controls, and the script that works them from `facts`.
    fn tool(&mut self, class: &str, facts: &serde_json::Value, controls: &str, script: &str) {
        let facts = escape(&facts.to_string());
        self.body +=
            &format!("<div class=\"tool {class}\" data-facts=\"{facts}\">{controls}</div><script>{script}</script>\n");
    }

    /// Without a head or a style, to stand within another page.
    #[cfg(feature = "python")]
    pub fn fragment(self) -> String {
        format!("<div>{}</div>", self.body)
    }

    pub fn finish(self) -> String {
        let (title, face) = (escape(&self.title), font::face(&self.letters));
        format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <link rel=\"icon\" href=\"data:,\"><title>{title}</title><style>{}{face}</style>\n<h1>{title}</h1>\n{}</html>\n",
            include_str!("style.css"),
            self.body
        )
    }
}
