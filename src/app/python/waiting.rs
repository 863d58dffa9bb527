//! Work on a thread of its own, while Python hears of its progress and may interrupt it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::app::caller::Caller;
use crate::support::error::{Error, Result};
use crate::support::sync::lock;

const POLL: Duration = Duration::from_millis(50);
/// Time for interrupted work to stop, so that a study lets go of its folder before it is run again.
const GRACE: Duration = Duration::from_millis(500);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => PyValueError::new_err(message),
            Error::TooLarge(message) => PyMemoryError::new_err(message),
            Error::Output(message) => PyOSError::new_err(message),
            Error::Device(message) | Error::Numerical(message) => PyRuntimeError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

#[derive(Default)]
pub struct Script {
    line: String,
    status: Mutex<Option<String>>,
    pub warnings: Mutex<Vec<String>>,
    has_left: AtomicBool,
}

impl Caller for Script {
    fn line(&self) -> &str {
        &self.line
    }

    fn warn(&self, warning: &str) {
        lock(&self.warnings).push(warning.into());
    }

    fn tell(&self, message: &str) {
        self.show(message.into());
    }

    fn show(&self, status: String) {
        *lock(&self.status) = Some(status);
    }

    fn count(&self, done: usize, total: usize) {
        self.show(format!("{done} of {total} jobs"));
    }

    fn is_waiting(&self) -> bool {
        !self.has_left.load(Ordering::Relaxed)
    }
}

/// Runs `work` without the GIL, and calls `progress` with each new status. A signal or an exception ends the wait.
pub fn wait_for<T: Send + 'static>(
    py: Python,
    line: String,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Script) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (program, (sender, receiver)) = (Arc::new(Script { line, ..Script::default() }), channel());
    let own = Arc::clone(&program);
    std::thread::spawn(move || sender.send(work(&own)));
    py.detach(move || {
        let report = |py: Python| {
            py.check_signals()?;
            let status = lock(&program.status).take();
            progress.as_ref().zip(status).map_or(Ok(()), |(progress, status)| progress.call1(py, (status,)).map(drop))
        };
        loop {
            let outcome = receiver.recv_timeout(POLL);
            if let Err(error) = Python::attach(report) {
                program.has_left.store(true, Ordering::Relaxed);
                drop(receiver.recv_timeout(GRACE));
                return Err(error);
            }
            match outcome {
                Ok(outcome) => return Ok(outcome?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(_) => return Err(PyRuntimeError::new_err("the solver stopped unexpectedly")),
            }
        }
    })
}
