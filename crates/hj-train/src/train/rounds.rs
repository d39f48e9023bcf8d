//! Effort that grows while it pays: a slab is trained in rounds, each twice as long as the last,
//! until a round no longer changes the answer.

use crate::network::Network;
use crate::tables::set_all;
use crate::{Error, Settings};
use hj_ad::{Program, Tape};
use hj_nn::Schedule;
use ndarray::{Array1, Array2};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The points at which two rounds are compared.
const LANDMARKS: usize = 4096;
/// The steps over which the learning rate rises.
const WARM_UP: usize = 100;
/// The factor on the highest rate, and on the final annealing, from one round to the next.
const ROUND_DECAY: f64 = 0.7;
/// The share of a round over which the annealing falls, and where it ends in the first round.
const ANNEALING: (f64, f64) = (0.8, 0.01);
/// Later rounds start with this many times their final annealing.
const REHEATING: f64 = 10.0;
/// The least annealing of the first round's rollouts.
const FINEST_SWITCH: f64 = 0.05;
/// The later rounds in which a rollout's hops grow.
const GROWING_ROUNDS: i32 = 4;
/// How many times over the first round could open all of the slab's time.
const OPENING_PACE: f64 = 4.0;
/// The factor on `settle` from round to round, since each costs twice as much and gains less.
const LOOSENING: f64 = 5.0;
/// It is loosened no further than this, so that an error near 1e-4 is still worked on.
const LOOSEST: f64 = 3e-5;
/// A constant solution has no variance; this share of the squared spread stands in.
const LEAST_VARIANCE: f64 = 1e-4;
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
        let (mut index, mut start, mut len) = (settings.head_start as i32, 0, settings.first_round);
        loop {
            // What is too short for another round goes to this one.
            let end = if start + 2 * len > settings.steps { settings.steps } else { start + len };
            if step < end || end == settings.steps {
                return Self { index, start, end };
            }
            (index, start, len) = (index + 1, end, 2 * len);
        }
    }

    /// Every round that a slab may take.
    pub fn all(settings: &Settings) -> impl Iterator<Item = Self> {
        let next =
            |round: &Self| (round.end < settings.steps).then(|| Self::at(settings, round.end));
        std::iter::successors(Some(Self::at(settings, 0)), next)
    }

    /// The work of a slab's first `steps`, each of which counts for its hops.
    pub fn work(settings: &Settings, steps: usize) -> f64 {
        let taken = |round: Self| steps.clamp(round.start, round.end) - round.start;
        Self::all(settings).map(|round| taken(round) as f64 * round.hops(settings) as f64).sum()
    }

    pub fn index(self) -> usize {
        self.index as usize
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

    /// Falls from 1 in the first round. Later rounds start and end lower.
    pub fn annealing(self, step: usize) -> f64 {
        let last = ANNEALING.1 * ROUND_DECAY.powi(self.index);
        let first = if self.index == 0 { 1.0 } else { REHEATING * last };
        first * (last / first).powf((self.progress(step) / ANNEALING.0).min(1.0))
    }

    /// The same for rollouts. A hop that switches too sharply overshoots the valley that it should slide along.
    pub fn rollout_annealing(self, step: usize) -> f64 {
        self.annealing(step).max(FINEST_SWITCH * ROUND_DECAY.powi(self.index))
    }

    /// The hops of the longest rollout.
    pub fn hops(self, settings: &Settings) -> usize {
        let growth = settings.hop_growth.powi(self.index.min(GROWING_ROUNDS));
        (growth / settings.lookback).round().max(2.0) as usize
    }

    /// Whether the round is long, and `step` late enough in it, for the network to have found its feet.
    pub fn is_late(self, step: usize) -> bool {
        self.end - self.start >= TELLING_ROUND && self.progress(step) >= ANNEALING.0
    }

    fn progress(self, step: usize) -> f64 {
        (step - self.start) as f64 / (self.end - self.start) as f64
    }

    /// The part of the slab's time that points are drawn from. Late times wait for early ones, on
    /// which they lean.
    pub fn opened(self, settings: &Settings, step: usize) -> f64 {
        let opened = settings.opening + OPENING_PACE * step as f64 / self.end as f64;
        if self.index == 0 { opened.min(1.0) } else { 1.0 }
    }

    /// Whether this round, which took `U` at the landmarks from `before` to `after`, changed it too
    /// little to be worth another.
    pub fn has_converged(
        self,
        settings: &Settings,
        before: Array1<f64>,
        after: Array1<f64>,
    ) -> bool {
        let loosened = (settings.settle * LOOSENING.powi(self.index - 1)).min(LOOSEST);
        let bar = loosened.max(settings.settle) * after.var(0.0).max(LEAST_VARIANCE);
        self.index > 0 && (after - before).pow2().sum() < bar * LANDMARKS as f64
    }
}

/// `U` at a fixed set of points of the slab. `matrices` begins with the weights.
pub(super) fn landmarks(
    network: &Network,
    slab: usize,
    matrices: &[Array2<f32>],
) -> Result<Array1<f64>, Error> {
    let (tape, layout) = (Tape::new(), network.equation.layout());
    let (start, end) = network.horizon.span(slab);
    let (points, inputs) = (layout.declare(&tape), network.declare(&tape));
    let (z, elapsed) = layout.split(points);
    let value = network.value(&inputs, [z, elapsed, elapsed + start]);
    let mut program = Program::<f32>::new(&[value])?;
    set_all(&mut program, &inputs, matrices)?;

    // With optimised paths `u` may be far larger early on, which would hide how it changes at the end.
    let earliest = if network.settings.final_time_only || network.settings.paths > 0 {
        end - start
    } else {
        0.0
    };
    let ranges = [network.equation.domain().ends, vec![(earliest, end - start)]].concat();
    let mut rng = StdRng::seed_from_u64(0);
    for ((_, axis), entry) in program.batch_mut(points, LANDMARKS).indexed_iter_mut() {
        *entry = rng.random_range(ranges[axis].0..=ranges[axis].1) as f32;
    }
    program.run()?;
    Ok(program.output(value).column(0).mapv(f64::from))
}
