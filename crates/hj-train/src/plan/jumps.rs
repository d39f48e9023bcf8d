//! What steps can miss of a problem: its jumps, and its thin walls, bumps and pulses.

use super::Probe;
use hj_problems::{Details, Thin};

/// How far beyond the domain they are sought, in its widths: the least, the share of the inflow's
/// speed (which is in half widths), and the most.
const BEYOND: [f64; 3] = [0.5, 0.6, 100.0];
/// A path's steps can miss what is narrower than this share of the domain or the horizon.
const MISSED_BY_PATHS: f64 = 1.0 / 64.0;
/// The cells that must fit across a part for a grid to be sure to have a node in it. The slopes of a
/// wall's distance show it from afar, so only the finer of two grids needs a node in that.
const CELLS_ACROSS: [f64; 2] = [1.5, 0.55];
/// The steps that a path takes across a thin part of its dynamics, at the typical speed.
const STEPS_ACROSS: f64 = 4.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct Jumps {
    /// Whether `H`, an obstacle or the boundary data jumps or has a part that paths can miss, and whether `g` does.
    pub in_equation: bool,
    pub in_initial: bool,
    thin: Vec<Thin>,
}

impl Jumps {
    pub fn find(probe: &Probe) -> Self {
        let reach = |inflow: f64| (BEYOND[1] * inflow).clamp(BEYOND[0], BEYOND[2]);
        let beyond = Vec::from_iter(probe.inflow.iter().map(|ends| ends.map(reach)));
        let details = Details::find(&probe.equation.problem, &beyond);
        let missed =
            || details.thin().iter().filter(|thin| !thin.is_sign && thin.share < MISSED_BY_PATHS);
        Self {
            in_equation: details.equation_jumps() || missed().any(|thin| !thin.is_initial),
            in_initial: details.initial_jumps() || missed().any(|thin| thin.is_initial),
            thin: details.thin().to_vec(),
        }
    }

    pub fn any(&self) -> bool {
        self.in_equation || self.in_initial
    }

    /// A part that a grid of these `cells` may have no node in. It takes at least half as many time steps.
    pub fn unseen_by(&self, cells: &[usize]) -> Option<&Thin> {
        let steps = cells.iter().copied().max().unwrap_or(1) as f64 / 2.0;
        self.thin.iter().find(|thin| {
            let count = cells.get(thin.axis).map_or(steps, |&cells| cells as f64);
            count * thin.share < CELLS_ACROSS[usize::from(thin.is_sign)]
        })
    }

    /// The steps over the horizon with which a path meets every thin part of its dynamics.
    pub fn steps_to_meet(&self, probe: &Probe) -> f64 {
        let thin =
            self.thin.iter().filter(|thin| thin.is_in_hamiltonian && thin.share < MISSED_BY_PATHS);
        let speed = |thin: &Thin| if thin.axis < probe.equation.dim() { probe.speed } else { 1.0 };
        thin.map(|thin| STEPS_ACROSS * speed(thin) / thin.share).fold(0.0, f64::max)
    }
}
