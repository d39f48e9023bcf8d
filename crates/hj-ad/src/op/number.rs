//! The constants of operations.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::hash::{Hash, Hasher};

/// An `f64` compared by its bits, so that operations can be hashed.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Number(pub f64);

/// JSON has no number for `inf`, `-inf` or `NaN`, so those are words.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number")]
enum Saved {
    Number(f64),
    Word(String),
}

impl From<Number> for Saved {
    fn from(Number(value): Number) -> Self {
        if value.is_finite() { Self::Number(value) } else { Self::Word(value.to_string()) }
    }
}

impl TryFrom<Saved> for Number {
    type Error = std::num::ParseFloatError;

    fn try_from(saved: Saved) -> Result<Self, Self::Error> {
        match saved {
            Saved::Number(value) => Ok(Self(value)),
            Saved::Word(word) => word.parse().map(Self),
        }
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
