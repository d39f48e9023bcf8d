//! A random search for a player's best inputs, which knows nothing of how `H` was derived.

use super::System;
use super::sets::{InputSet, Kind};
use crate::Error;
use hj_ad::{Program, Tape, VarId, grad};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};
use std::ops::Range;

/// The lengths of steps, as powers of two of a set's width: of one at random, and of one along the slope.
const RANDOM_STEPS: Range<i32> = 1..16;
const SLOPE_STEPS: Range<i32> = -6..14;

/// `J` and its slope in the inputs, compiled.
pub(super) struct Climber<'a> {
    sets: &'a [InputSet],
    program: Program<f64>,
    /// Rows `[x, p, t]`, the inputs, `J`, and its slope.
    ports: [VarId; 4],
    pub rng: SmallRng,
}

/// One search in each row.
pub(super) struct Climb<'a> {
    /// The player's columns, and 1 if it wants `J` large or −1 if small.
    pub columns: Range<usize>,
    pub sense: f64,
    /// Rows `[x, p, t]`, and for each `[low, high]`.
    pub at: ArrayView2<'a, f64>,
    pub ends: ArrayView2<'a, f64>,
    /// Inputs of the other player. A choice is worth the worst that any of them makes of it.
    pub answers: &'a [Array2<f64>],
    /// The steps that go anywhere in the sets, and all the steps.
    pub leaps: usize,
    pub steps: usize,
}

/// Where the searches ended.
pub(super) struct Summit {
    pub inputs: Array2<f64>,
    /// `J` there, and the least and the greatest that was seen.
    pub values: Array1<f64>,
    pub seen: Vec<(f64, f64)>,
}

impl<'a> Climber<'a> {
    pub fn new(system: &'a System) -> Result<Self, Error> {
        let (tape, dim) = (Tape::new(), system.state_names.len());
        let [at, inputs] = [2 * dim + 1, system.input_columns()].map(|cols| tape.batch_input(cols));
        let (x, p, t) = (at.cols(0..dim), at.cols(dim..2 * dim), at.col(2 * dim));
        let value = p.dot(system.rates(x, inputs, t)) + system.running_cost(x, inputs, t);
        let slope = grad(value, inputs).broadcast(inputs.shape());
        Ok(Self {
            sets: &system.sets,
            program: Program::new(&[value, slope])?,
            ports: [at, inputs, value, slope].map(Into::into),
            rng: SmallRng::seed_from_u64(0),
        })
    }

    pub fn values(
        &mut self,
        at: ArrayView2<f64>,
        inputs: &Array2<f64>,
    ) -> Result<Array1<f64>, Error> {
        self.program.set(self.ports[0], &at)?;
        self.run(inputs).map(|(values, _)| values)
    }

    fn run(&mut self, inputs: &Array2<f64>) -> Result<(Array1<f64>, Array2<f64>), Error> {
        self.program.set(self.ports[1], inputs)?;
        self.program.run()?;
        let [values, slopes] = [2, 3].map(|port| self.program.output(self.ports[port]));
        Ok((values.column(0).to_owned(), slopes.to_owned()))
    }

    fn worth(
        &mut self,
        climb: &Climb,
        inputs: &Array2<f64>,
    ) -> Result<(Array1<f64>, Array2<f64>), Error> {
        let (mut worst, own) = (self.run(inputs)?, s![.., climb.columns.clone()]);
        for answer in climb.answers {
            let mut both = answer.clone();
            both.slice_mut(own).assign(&inputs.slice(own));
            let (values, slopes) = self.run(&both)?;
            for (row, &value) in values.iter().enumerate() {
                if climb.sense * value < climb.sense * worst.0[row] {
                    worst.0[row] = value;
                    worst.1.row_mut(row).assign(&slopes.row(row));
                }
            }
        }
        Ok(worst)
    }

    /// Climbs from `inputs`. With any leaps it forgets them, so that it may find another hill.
    pub fn climb(&mut self, climb: &Climb, mut inputs: Array2<f64>) -> Result<Summit, Error> {
        self.program.set(self.ports[0], &climb.at)?;
        let (mut values, mut slopes) = self.worth(climb, &inputs)?;
        let mut seen = vec![(f64::INFINITY, f64::NEG_INFINITY); values.len()];
        if climb.leaps > 0 {
            values.fill(f64::NAN);
        }
        let mut trials = inputs.clone();
        for step in 0..climb.steps {
            trials.assign(&inputs);
            for (row, mut trial) in trials.outer_iter_mut().enumerate() {
                let (trial, ends) = (trial.as_slice_mut().expect("dense"), climb.ends.row(row));
                let (low, high) = ends.to_slice().expect("dense").split_at(trial.len());
                self.shift(climb, step < climb.leaps, trial, slopes.row(row), [low, high]);
            }
            let (reached, their_slopes) = self.worth(climb, &trials)?;
            for (row, &value) in reached.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                seen[row] = (seen[row].0.min(value), seen[row].1.max(value));
                if climb.sense * value > climb.sense * values[row] || values[row].is_nan() {
                    values[row] = value;
                    inputs.row_mut(row).assign(&trials.row(row));
                    slopes.row_mut(row).assign(&their_slopes.row(row));
                }
            }
        }
        Ok(Summit { inputs, values, seen })
    }

    /// Leaps anywhere, or steps along the `slope` or at random, and comes back into the sets.
    fn shift(
        &mut self,
        climb: &Climb,
        leaps: bool,
        inputs: &mut [f64],
        slope: ArrayView1<f64>,
        [low, high]: [&[f64]; 2],
    ) {
        let rng = &mut self.rng;
        let follows = !leaps && rng.random_ratio(1, 3);
        let length =
            0.5_f64.powi(rng.random_range(if follows { SLOPE_STEPS } else { RANDOM_STEPS }));
        let pull = |col: usize| climb.sense * slope[col] * (high[col] - low[col]);
        let steepest =
            climb.columns.clone().fold(f64::MIN_POSITIVE, |most, col| pull(col).abs().max(most));
        let is_sparse = climb.columns.len() > 1 && rng.random_ratio(1, 3);
        for set in self.sets.iter().filter(|set| climb.columns.contains(&set.columns.start)) {
            for col in set.columns.clone() {
                let is_unbounded = set.kind == Kind::Unbounded;
                let width =
                    high[col] - low[col] + if is_unbounded { 4.0 * inputs[col].abs() } else { 0.0 };
                let moved = match rng.random_range(0..16) {
                    // The ends and 0 are where a cost is most often singular.
                    0 if leaps => 0.0,
                    _ if leaps => {
                        0.5 * (low[col] + high[col]) + width * rng.random_range(-0.55..0.55)
                    }
                    _ if follows => inputs[col] + width * length * pull(col) / steepest,
                    ..8 if is_sparse => inputs[col],
                    _ => inputs[col] + width * length * rng.random_range(-1.0..1.0),
                };
                inputs[col] = if moved.is_finite() { moved } else { inputs[col] };
            }
            set.project(inputs, [low, high]);
        }
    }
}
