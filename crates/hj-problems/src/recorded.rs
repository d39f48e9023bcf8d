//! Any problem as text: its file, or the expressions that its closures recorded.

use crate::problem::Statement;
use crate::{Error, Problem, sanity};
use serde::{Deserialize, Serialize};

/// How the text of a recorded problem starts. No problem file has this section.
const HEADING: &str = "[recorded]";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Recorded {
    recorded: Statement,
}

impl Problem {
    /// TOML from which [`parse`](Self::parse) gives this problem again, however it was written. If it
    /// holds a custom [`Operation`](hj_ad::Operation), `parse` fails with an error that names it.
    pub fn to_text(&self) -> String {
        let recorded = || Recorded { recorded: (*self.stated).clone() };
        self.to_toml().unwrap_or_else(|| toml::to_string(&recorded()).expect("plain data"))
    }
}

/// The problem in `text`, if that is a recorded one.
pub(crate) fn parse(text: &str, origin: &str) -> Option<Result<Problem, Error>> {
    let read = || {
        let unreadable =
            |error: toml::de::Error| Error::new(format!("{origin}: {}", error.message()));
        sanity::checked(toml::from_str::<Recorded>(text).map_err(unreadable)?.recorded, &|_, _| {
            None
        })
    };
    text.starts_with(HEADING).then(read)
}
