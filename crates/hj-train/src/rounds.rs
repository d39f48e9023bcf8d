//! Effort that grows while it pays: a slab is trained in rounds, each twice as long as the last,
//! until a round no longer changes the answer.

use crate::loss::Recipe;
use crate::slab::Snapshot;
use crate::{Error, Settings};
use hj_ad::{Program, Tape};
use hj_nn::Schedule;
use ndarray::{Array1, Array2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const LANDMARKS: usize = 4096;
const WARM_UP: usize = 100;
/// The factor on the highest rate, and on the final fineness, from one round to the next.
const ROUND_DECAY: f64 = 0.7;
/// The share of a round over which the fineness falls.
const ANNEALING: f64 = 0.8;
/// The least fineness of the first round's rollouts.
const FINEST_SWITCH: f64 = 0.05;
/// The factor on a rollout's hops in each of the first later rounds. Across a switch their error is of first order.
const HOP_GROWTH: f64 = 1.2;
/// A shorter round may end badly for want of steps alone.
const TELLING_ROUND: usize = 500;

/// The steps `start..end` of a slab, over which the learning rate rises and falls once.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Round {
    index: i32,
    start: usize,
    pub end: usize,
}

impl Round {
    /// The round that holds `step`.
    pub fn at(settings: &Settings, step: usize) -> Self {
        let (mut index, mut start, mut len) = (0, 0, settings.first_round);
        loop {
            // What is too short for another round goes to this one.
            let end = if start + 2 * len > settings.steps { settings.steps } else { start + len };
            if step < end || end == settings.steps {
                return Self { index, start, end };
            }
            (index, start, len) = (index + 1, end, 2 * len);
        }
    }

    /// The step at which the slab ends if it settles as soon as it can.
    pub fn expected_end(self, settings: &Settings) -> usize {
        if self.index == 0 { Self::at(settings, self.end).end } else { self.end }
    }

    /// The learning rate, as a share of the highest.
    pub fn rate(self, step: usize) -> f64 {
        let (peak, len) = (ROUND_DECAY.powi(self.index), self.end - self.start);
        Schedule::trapezoid(peak, WARM_UP.min(len / 4), len).rate(step - self.start)
    }

    /// Falls from 1 to 0.01 in the first round. Later rounds start and end finer.
    pub fn fineness(self, step: usize) -> f64 {
        let last = 0.01 * ROUND_DECAY.powi(self.index);
        let first = if self.index == 0 { 1.0 } else { 10.0 * last };
        first * (last / first).powf((self.progress(step) / ANNEALING).min(1.0))
    }

    /// The same for rollouts. A hop that switches too sharply overshoots the valley that it should slide along.
    pub fn rollout_fineness(self, step: usize) -> f64 {
        self.fineness(step).max(FINEST_SWITCH * ROUND_DECAY.powi(self.index))
    }

    /// The hops of the longest rollout. With `refined`, they grow from round to round.
    pub fn hops(self, settings: &Settings, refined: bool) -> usize {
        let growth = if refined { HOP_GROWTH.powi(self.index.min(4)) } else { 1.0 };
        (growth / settings.lookback).round().max(2.0) as usize
    }

    /// Whether the round is long, and `step` late enough in it, for the network to have found its feet.
    pub fn is_late(self, step: usize) -> bool {
        self.end - self.start >= TELLING_ROUND && self.progress(step) >= ANNEALING
    }

    fn progress(self, step: usize) -> f64 {
        (step - self.start) as f64 / (self.end - self.start) as f64
    }

    /// The part of the slab's time that points are drawn from. Late times wait for early ones, on
    /// which they lean.
    pub fn opened(self, step: usize) -> f64 {
        if self.index == 0 { (0.05 + 4.0 * step as f64 / self.end as f64).min(1.0) } else { 1.0 }
    }

    /// Whether this round, which led from the first of `states` to the second, changed `U` too little
    /// to be worth another.
    pub fn has_settled(
        self,
        recipe: &Recipe,
        slab: usize,
        states: [&Snapshot; 2],
    ) -> Result<bool, Error> {
        if self.index == 0 {
            return Ok(false);
        }
        let [before, after] = states.map(|state| landmarks(recipe, slab, &state.matrices));
        let (before, after) = (before?, after?);
        // A constant solution has no variance; then the change is held against the scale of `U`, 1.
        let bar = recipe.settings.settle * 5_f64.powi(self.index - 1) * after.var(0.0).max(1e-4);
        Ok((after - before).pow2().sum() < bar * LANDMARKS as f64)
    }
}

/// `U` at a fixed set of points of the slab. `matrices` begins with the weights.
pub(crate) fn landmarks(
    recipe: &Recipe,
    slab: usize,
    matrices: &[Array2<f32>],
) -> Result<Array1<f64>, Error> {
    let (tape, dim, (start, end)) =
        (Tape::new(), recipe.equation.dim(), recipe.network.slab_span(slab));
    let (points, inputs) = (tape.batch_input(dim + 1), recipe.network.declare(&tape));
    let value = recipe.network.value(
        &inputs,
        points.cols(0..dim),
        points.col(dim),
        points.col(dim) + start,
    );
    let mut program = Program::<f32>::new(&[value])?;
    inputs.iter().zip(matrices).try_for_each(|(&input, values)| program.set(input, values))?;

    let earliest = if recipe.settings.final_time_only { end - start } else { 0.0 };
    let ranges = [recipe.equation.bounds(), vec![(earliest, end - start)]].concat();
    let mut rng = StdRng::seed_from_u64(0);
    for ((_, axis), entry) in program.batch_mut(points, LANDMARKS).indexed_iter_mut() {
        *entry = rng.random_range(ranges[axis].0..=ranges[axis].1) as f32;
    }
    program.run()?;
    Ok(program.output(value).column(0).mapv(f64::from))
}
