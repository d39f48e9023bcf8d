//! What can go wrong.

/// A failure to train, evaluate, check, save or load.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings, points or saved data are wrong, or ask for what cannot be done.
    #[error("{0}")]
    Input(String),
    /// Training gave NaN or blew up, and falling back did not help.
    #[error("{0}")]
    Diverged(String),
    /// Writing a run failed, as on a full disk.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Disk {
        /// What could not be done, with the path.
        action: String,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A [`Watcher`](crate::Watcher) stopped the job.
    #[error("the job was cancelled")]
    Cancelled,
    /// The device failed.
    #[error(transparent)]
    Engine(#[from] hj_ad::Error),
}

/// Returns from the function with an [`Error::Input`].
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl Error {
    /// Whether the cause lies in what the user gave, and not in the machine or the numerics.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input(_))
    }
}

impl From<hj_problems::Error> for Error {
    fn from(error: hj_problems::Error) -> Self {
        Self::Input(error.to_string())
    }
}
