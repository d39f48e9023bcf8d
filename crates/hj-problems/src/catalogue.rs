//! The built-in problems: the paper's examples and the control benchmarks, each an ordinary problem file.

use crate::error::shortened;
use crate::{Error, Overrides, Problem};

macro_rules! entries {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../catalogue/", $name, ".toml")))),*]
    };
}

const ENTRIES: &[(&str, &str)] = entries![
    "burgers",
    "concave",
    "collision",
    "zero",
    "cosine",
    "sine-riemann",
    "product",
    "eikonal",
    "combustion",
    "cubic",
    "advection",
    "rotation",
    "control-cost",
    "control-cost-osher-shu",
    "oscillator-plus",
    "oscillator-minus",
    "drift",
    "drift-game",
    "two-speeds",
    "two-speeds-game",
    "speed-min",
    "speed-max",
    "potential-quadratic",
    "potential-nonconvex",
    "quartic-riemann",
    "air3d",
    "crossing",
    "windy-car",
    "detour",
    "pursuit",
    "savings",
    "regulator",
    "publisher",
    "three-cars",
    "quadrotor",
    "rocket",
    "passage",
    "satellite",
    "viscous-flow",
    "cart-pole",
    "corridor",
    "drone",
    "point-source",
    "shell",
    "stop",
    "lander",
    "keep-out",
    "growth",
    "van-der-pol",
    "attitude",
    "cruise",
];

/// The names: the paper's in its order, then the control benchmarks, the textbook problems with costs, and those with no horizon.
pub fn names() -> impl Iterator<Item = &'static str> {
    ENTRIES.iter().map(|&(name, _)| name)
}

/// The text of an entry's problem file.
///
/// # Errors
/// If there is no such entry, with a suggestion.
pub fn source(name: &str) -> Result<&'static str, Error> {
    let entry = ENTRIES.iter().find(|entry| entry.0 == name).map(|&(_, text)| text);
    entry.ok_or_else(|| {
        Error::new(format!("the catalogue has no problem `{}`", shortened(name)))
            .suggest(name, names())
    })
}

/// An entry as a problem.
///
/// # Errors
/// If there is no such entry, or the overrides do not suit it.
pub fn load(name: &str, overrides: &Overrides) -> Result<Problem, Error> {
    Problem::parse(source(name)?, name, overrides)
}
