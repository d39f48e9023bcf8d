//! A start from the network of a nearby problem.

use super::rounds::Round;
use crate::error::refuse;
use crate::network::Weights;
use crate::solution::Field;
use crate::{Error, Options, Solution};
use hj_problems::Problem;

/// The share of a cold run's steps that a warm one takes.
const EFFORT: f64 = 0.28;

pub(super) fn weights<'a>(start: &'a Solution, problem: &Problem) -> Result<&'a Weights, Error> {
    match &start.field {
        _ if start.problem().periodic() != problem.periodic() => {
            refuse!(
                "cannot start from that run: its dimension or its periodic axes are not those of this problem"
            )
        }
        Field::Network(fitted) if fitted.slabs.len() == 1 => Ok(&fitted.slabs[0]),
        _ => refuse!("cannot start from that run: it must be a network, with one slab"),
    }
}

/// `given`, and wherever it is silent the shape of the network of `start`, and a round as fine as its last.
pub(super) fn options(start: &Solution, given: Options) -> Options {
    let (settings, steps) =
        (start.settings(), start.history().last().map_or(1, |record| record.step));
    let length = if settings.head_start > 0 {
        settings.first_round
    } else {
        (EFFORT * steps as f64).ceil() as usize
    };
    let mut warm = Options::from(settings)
        .network_only()
        .head_start(Round::at(settings, steps - 1).index().max(1));
    if given.steps.is_none() {
        warm = if given.until.is_some() { warm.first_round(length) } else { warm.steps(length) };
    }
    given.or(warm)
}
