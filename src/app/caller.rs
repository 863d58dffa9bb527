//! Whoever has started a command: the terminal, or a Python program.

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::solver::Progress;
use crate::support::sync::lock;

pub trait Caller: Sync {
    /// What the user would type to repeat the command.
    fn line(&self) -> &str;
    fn warn(&self, warning: &str);
    /// Says what is being done, or has been.
    fn tell(&self, message: &str);
    /// Says how far a solve has come.
    fn show(&self, status: String);
    /// Says how many jobs are done, of those known so far.
    fn count(&self, done: usize, total: usize);
    /// Takes away what `show` and `count` have drawn.
    fn clear(&self) {}
    /// Whether it still waits for the answer.
    fn is_waiting(&self) -> bool {
        true
    }
}

impl dyn Caller + '_ {
    pub fn warn_of<'w>(&self, warnings: impl IntoIterator<Item = &'w String>) {
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// A watcher of a solve whose load cases have these `names`.
    pub fn watch(&self, names: &[&str], tolerance: f64, progress: Progress) -> bool {
        let name = names.get(progress.load_case).unwrap_or(&"heat");
        self.show(match progress.iterations {
            0 => "setting up".into(),
            count => format!("load case {name}, iteration {count}, error {:.0e} of {tolerance:.0e}", progress.error),
        });
        self.is_waiting()
    }
}

/// Prints on standard error, which may be closed. It draws progress only if that is a terminal.
#[derive(Default)]
pub struct Terminal {
    line: String,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(line: String) -> Self {
        Self { line, ..Self::default() }
    }

    fn bar(&self, template: &str) -> ProgressBar {
        let start = || {
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = ProgressBar::no_length().with_style(style);
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            bar
        };
        lock(&self.bar).get_or_insert_with(start).clone()
    }
}

impl Caller for Terminal {
    fn line(&self) -> &str {
        &self.line
    }

    fn warn(&self, warning: &str) {
        self.tell(&format!("warning: {warning}"));
    }

    fn tell(&self, message: &str) {
        self.clear();
        let _ = writeln!(std::io::stderr(), "{message}");
    }

    fn show(&self, status: String) {
        self.bar("{spinner} {elapsed} {msg}").set_message(status);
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
