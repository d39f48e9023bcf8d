//! L-BFGS that is driven from outside, one evaluation at a time, so that many small problems can
//! share each run of a program. Its line search brackets the weak Wolfe conditions, which copes with
//! functions that are nearly kinked (Lewis and Overton, 2013).

use ndarray::{Array1, ArrayView1};
use std::collections::VecDeque;

/// The usual constants of the Wolfe conditions for quasi-Newton methods.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
const MAX_TRIALS: usize = 25;
/// The numbers that each problem remembers of each kind, and the fewest and most steps that they make.
const MEMORY: [usize; 3] = [2000, 6, 30];
/// The steps in a row that gain too little before a problem is given up.
const MOST_SLOW_STEPS: usize = 3;
/// A slope above this is level but for rounding.
const LEVEL: f64 = -1e-15;

#[derive(Default)]
pub(super) struct Descent {
    /// Where to evaluate next.
    pub trial: Array1<f64>,
    /// The best point so far.
    pub point: Array1<f64>,
    /// Its value and gradient, once evaluated.
    here: Option<(f64, Array1<f64>)>,
    direction: Array1<f64>,
    step: f64,
    bracket: (f64, f64),
    trials: usize,
    /// Changes of the point and of the gradient, with their product.
    history: VecDeque<(Array1<f64>, Array1<f64>, f64)>,
    first_length: f64,
    slow_steps: usize,
}

impl Descent {
    /// `first_length` is the length of the first step.
    pub fn new(point: Array1<f64>, first_length: f64) -> Self {
        Self { trial: point.clone(), point, first_length, ..Self::default() }
    }

    /// Takes the value and gradient at [`trial`](Self::trial). Returns whether it should go on: it
    /// stops when steps no longer gain `tolerance`.
    pub fn advance(&mut self, value: f64, gradient: ArrayView1<f64>, tolerance: f64) -> bool {
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        let Some((before, slopes)) = &self.here else {
            self.here = is_finite.then(|| (value, gradient.to_owned()));
            return is_finite && self.aim();
        };
        let slope = slopes.dot(&self.direction);
        self.trials += 1;
        if !is_finite || value > before + SUFFICIENT_DECREASE * self.step * slope {
            self.bracket.1 = self.step;
        } else if gradient.dot(&self.direction) < CURVATURE * slope && self.trials < MAX_TRIALS / 2
        {
            self.bracket.0 = self.step;
        } else {
            let (moved, turned) = (&self.trial - &self.point, &gradient - slopes);
            let product = moved.dot(&turned);
            if product > 0.0 {
                let memory = (MEMORY[0] / moved.len()).clamp(MEMORY[1], MEMORY[2]);
                self.history.truncate(memory - 1);
                self.history.push_front((moved, turned, product));
            }
            self.slow_steps = if before - value < tolerance { self.slow_steps + 1 } else { 0 };
            self.point.assign(&self.trial);
            self.here = Some((value, gradient.to_owned()));
            return self.slow_steps < MOST_SLOW_STEPS && self.aim();
        }
        self.step = match self.bracket {
            (low, f64::INFINITY) => 3.0 * low,
            (0.0, high) => 0.25 * high,
            (low, high) => 0.5 * (low + high),
        };
        self.place_trial();
        self.trials < MAX_TRIALS
    }

    /// Chooses the next direction by the two-loop recursion. Returns whether it leads downhill.
    fn aim(&mut self) -> bool {
        let Some((_, gradient)) = &self.here else { return false };
        let mut direction = -gradient;
        let mut shares = Vec::with_capacity(self.history.len());
        for (moved, turned, product) in &self.history {
            shares.push(moved.dot(&direction) / product);
            direction.scaled_add(-shares[shares.len() - 1], turned);
        }
        direction *= match self.history.front() {
            Some((_, turned, product)) => product / turned.dot(turned),
            None => self.first_length / gradient.dot(gradient).sqrt(),
        };
        for ((moved, turned, product), share) in self.history.iter().zip(shares).rev() {
            let correction = share - turned.dot(&direction) / product;
            direction.scaled_add(correction, moved);
        }
        let downhill = gradient.dot(&direction) < LEVEL;
        (self.direction, self.step, self.bracket, self.trials) =
            (direction, 1.0, (0.0, f64::INFINITY), 0);
        self.place_trial();
        downhill
    }

    fn place_trial(&mut self) {
        self.trial.assign(&self.point);
        self.trial.scaled_add(self.step, &self.direction);
    }
}
