//! The terminal as an observer, and options as the command line spells them.

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::support::sync::lock;
use crate::{Message, Observer, Opt, Term, Tool, Wording};

pub fn as_flag(term: &Term) -> String {
    match term {
        Term::Option(option) => option.flag(),
        // A shell would take a colour for a comment.
        Term::Setting(Opt::Phase, phase) => format!("--phase '{phase}'"),
        Term::Setting(option, value) => format!("{} {value}", option.flag()),
        Term::Tool(Tool::Info) => "'moduli info'".into(),
        Term::Tool(Tool::Convert) => "'moduli convert'".into(),
        Term::Tool(Tool::Generate) => "'moduli generate'".into(),
        Term::Tool(Tool::Devices) => "'moduli devices'".into(),
        Term::Tool(Tool::CellSize) => "'moduli size'".into(),
        Term::Tool(Tool::Bench) => "'moduli bench'".into(),
        Term::Tool(Tool::Deform) => "'moduli deform'".into(),
    }
}

/// Prints on standard error, which may be closed. It draws progress only if that is a terminal.
#[derive(Default)]
pub struct Terminal {
    line: String,
    is_silent: bool,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(line: String, speaks: bool) -> Self {
        Self { line, is_silent: !speaks, ..Self::default() }
    }

    fn bar(&self, template: &str) -> ProgressBar {
        let start = || {
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = if self.is_silent { ProgressBar::hidden() } else { ProgressBar::no_length().with_style(style) };
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            bar
        };
        lock(&self.bar).get_or_insert_with(start).clone()
    }
}

impl Observer for Terminal {
    fn wording(&self) -> Wording {
        as_flag
    }

    fn call(&self) -> Option<&str> {
        Some(&self.line)
    }

    fn warn(&self, warning: &Message) {
        self.tell(&format!("warning: {}", warning.worded(as_flag)));
    }

    fn tell(&self, message: &str) {
        self.clear();
        if !self.is_silent {
            let _ = writeln!(std::io::stderr(), "{message}");
        }
    }

    fn show(&self, status: &str) {
        self.bar("{spinner} {elapsed} {msg}").set_message(status.to_string());
    }

    fn count(&self, done: usize, total: usize) {
        let bar = self.bar("{wide_bar} {pos}/{len} jobs, {eta} left");
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    }

    fn clear(&self) {
        lock(&self.bar).take().into_iter().for_each(|bar| bar.finish_and_clear());
    }
}
