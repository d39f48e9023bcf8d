//! Why a command stops, and the exit status that says so.

use std::fmt::Display;
use std::io::{self, ErrorKind};

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug, PartialEq)]
pub enum Failure {
    /// Bad input or usage.
    Input(String),
    /// The machine or the numerics failed.
    Other(String),
    /// Whoever reads our output has stopped, as `head` does.
    ClosedPipe,
}

/// Returns from the function with a [`Failure::Input`].
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl Failure {
    pub fn with_advice(self, advice: &str) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{message}\n{advice}")),
            Self::Other(message) => Self::Other(format!("{message}\n{advice}")),
            Self::ClosedPipe => self,
        }
    }

    pub fn writing(target: impl Display, error: io::Error) -> Self {
        let message = format!("cannot write {target}: {error}");
        match error.kind() {
            ErrorKind::BrokenPipe => Self::ClosedPipe,
            ErrorKind::NotFound | ErrorKind::IsADirectory | ErrorKind::NotADirectory => {
                Self::Input(message)
            }
            _ => Self::Other(message),
        }
    }
}

impl From<hj_train::Error> for Failure {
    fn from(error: hj_train::Error) -> Self {
        match error.is_bad_input() {
            true => Self::Input(error.to_string()),
            false => Self::Other(error.to_string()),
        }
    }
}

impl From<hj_problems::Error> for Failure {
    fn from(error: hj_problems::Error) -> Self {
        Self::Input(error.to_string())
    }
}
