//! Two ways up a hill in a fixed number of steps: one if it is smooth, and one if it has ridges.

use super::play::{Outcome, Play, scatter};
use super::stages::Stage;
use hj_ad::{Var, concat, grad};

/// Across a ridge, space is stretched by this factor. While the way still leads up, steps grow by the other.
const DILATION: f64 = 3.0;
const GROWTH: f64 = 1.3;
/// Beyond the sets the ground falls by this share of the first slope, which brings a walker back.
const FALL: f64 = 0.1;
pub(super) const TINY: f64 = 1e-18;

/// What one player climbs: `J` with the later stages played, and signed so that higher is better.
pub(super) struct Terrain<'a, 't> {
    pub play: Play<'a, 't>,
    pub stage: &'a Stage,
    pub inner: &'a [Stage],
    pub inputs: Var<'t>,
    /// The length that counts as 1 along each column.
    pub units: Var<'t>,
}

/// A choice, and its height.
#[derive(Clone, Copy)]
pub(super) struct Spot<'t> {
    pub choice: Var<'t>,
    pub height: Var<'t>,
}

impl Spot<'_> {
    /// Where `J` is undefined, anything else is higher.
    pub fn or_higher(self, other: Self) -> Self {
        let is_higher = other.height.gt(self.height).max(1.0 - self.height.le(self.height));
        Self {
            choice: is_higher.select(other.choice, self.choice),
            height: is_higher.select(other.height, self.height),
        }
    }
}

impl<'t> Terrain<'_, 't> {
    pub fn outcome(&self, choice: Var<'t>) -> Outcome<'t> {
        self.play.solve(self.inner, scatter(self.inputs, &self.stage.columns, choice))
    }

    pub fn height(&self, choice: Var<'t>) -> Var<'t> {
        self.outcome(choice).value * self.stage.sense
    }

    /// `choice` as a variable of its own.
    pub fn own(&self, choice: Var<'t>) -> Var<'t> {
        choice.broadcast(self.units.shape()).alias()
    }

    /// Projected gradient steps of Barzilai and Borwein's lengths. One that leads down is taken back.
    pub fn climb_smooth(&self, start: Var<'t>, steps: usize) -> Spot<'t> {
        let survey = |choice: Var<'t>| {
            let own = self.own(choice);
            let height = self.height(own);
            (Spot { choice, height }, grad(height, own))
        };
        let ((mut here, mut slope), units) = (survey(start), self.units);
        let mut stride = (slope * units).norm().max(TINY).recip();
        for _ in 0..steps {
            let aim = here.choice + slope * stride * units.square();
            let (next, next_slope) = survey(self.play.project(self.stage, aim));
            let (is_higher, moved) = (next.height.gt(here.height), next.choice - here.choice);
            let (bend, travelled) = (moved.dot(slope - next_slope), (moved / units).square());
            let fitting = bend.gt(0.0).select(travelled.row_sum() / bend, 4.0 * stride);
            stride = is_higher.select(fitting, fitting.min(0.5 * stride));
            slope = is_higher.select(next_slope, slope);
            here = here.or_higher(next);
        }
        here
    }

    /// Shor's r-algorithm, from a first step of that `length`. Plain steps stall on a ridge, as of a network
    /// with ReLUs. This stretches space along each change of slope, and so comes to walk along the ridge.
    pub fn climb_ridges(&self, start: Var<'t>, steps: usize, length: f64) -> Spot<'t> {
        let (tape, units, size) = (start.tape(), self.units, self.stage.columns.len());
        let survey = |place: Var<'t>| {
            let own = self.own(place);
            let choice = self.play.project(self.stage, own);
            let height = self.height(choice);
            (Spot { choice, height }, grad(height, own) * units)
        };
        let (mut best, mut slope) = survey(start);
        let (fall, mut place, mut length) = (slope.norm() * FALL, start, tape.scalar(length));
        let axis = |own| tape.row(&Vec::from_iter((0..size).map(|col| f64::from(col == own))));
        let mut axes = Vec::from_iter((0..size).map(axis));
        // The unit vector along `vector` in the stretched space, and what that is in the true one.
        let stretched = |axes: &[Var<'t>], vector: Var<'t>| {
            let shares = unit(concat(&Vec::from_iter(axes.iter().map(|&axis| vector.dot(axis)))));
            let terms = axes.iter().enumerate().map(|(col, &axis)| axis * shares.col(col));
            (shares, terms.reduce(|sum, term| sum + term).expect("it has a column"))
        };
        for _ in 0..steps {
            let way = stretched(&axes, slope).1;
            place += way * length * units;
            let (next, inside) = survey(place);
            let next_slope = inside - unit((place - next.choice) / units) * fall;
            let leads_up = next_slope.dot(way).gt(0.0);
            let (shares, across) = stretched(&axes, leads_up.select(0.0, next_slope - slope));
            for (col, axis) in axes.iter_mut().enumerate() {
                *axis += across * (shares.col(col) * (DILATION.recip() - 1.0));
            }
            length = leads_up.select(length * GROWTH, length);
            (best, slope) = (best.or_higher(next), next_slope);
        }
        best
    }
}

fn unit(vector: Var<'_>) -> Var<'_> {
    vector / vector.norm().max(TINY)
}
