//! When a problem's sets are asked.

use hj_ad::Expression;
use serde::{Deserialize, Serialize};

/// Which sets count all along a path. The others are asked at the end of the time alone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tube {
    /// All of them, as with `tube = true`.
    #[default]
    All,
    /// The obstacle, as with `tube = "avoid"`.
    Avoid,
    /// None, as with `tube = false`.
    None,
}

impl From<bool> for Tube {
    fn from(is_tube: bool) -> Self {
        if is_tube { Self::All } else { Self::None }
    }
}

/// The sets that are asked at the end alone, as functions of `x`, `p` and `t` that read only `x`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EndSets {
    pub reach: Option<Expression>,
    pub avoid: Option<Expression>,
}

impl EndSets {
    pub fn is_empty(&self) -> bool {
        self.reach.is_none() && self.avoid.is_none()
    }
}
