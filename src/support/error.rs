//! The failures that the library reports.

use std::path::Path;

/// Why a job could not be done. Every message names the cause and, where there is one, the fix.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, an option or a material is not usable as given.
    #[error("{0}")]
    Input(String),
    /// The job does not fit the memory of the machine or of the adapter.
    #[error("{0}")]
    TooLarge(String),
    /// There is no usable adapter, or it failed during the solve.
    #[error("{0}")]
    Device(String),
    /// The arithmetic broke down.
    #[error("{0}")]
    Numerical(String),
    /// A result could not be written.
    #[error("{0}")]
    Output(String),
    /// The progress callback asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// A result whose failure is an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Says which file or entry a bad input was found in.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::TooLarge(message) => Self::TooLarge(format!("{place}: {message}")),
            other => other,
        }
    }

    pub(crate) fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Output(format!("cannot write {}: {cause}", path.display()))
    }
}

/// Formats an [`Error::Input`].
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::support::error::Error::Input(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A comparison with NaN never holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::support::error::bad_input!($($message)*));
        }
    };
}

pub(crate) use {bad_input, require};
