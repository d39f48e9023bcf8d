//! Holds a derived `H` against an independent search over the inputs.

use super::System;
use super::climb::{Climb, Climber};
use super::sets::FURTHEST;
use crate::Error;
use hj_ad::{Expression, Program, Tape, concat};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

/// The searches that start anywhere, the leaps of each, and all its steps.
const SEARCHES: usize = 3;
const LEAPS: usize = 16;
const STEPS: usize = 56;
/// In a game: the most answers of the disturbance that are learnt, and the steps that look for each.
const MOST_ANSWERS: usize = 5;
const ANSWER_STEPS: usize = 300;
/// A gain under this share of the range of `J` is not worth answering; nor, of its size, more than rounding.
const SLIGHT: f64 = 2e-5;
const ROUNDING: f64 = 1e-9;

/// The worst that a search found of a derived `H`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Audit {
    /// By how much `H` is off, as a share of the range of `p · dynamics + running_cost` over the inputs.
    pub error: f64,
    /// The row at which it is.
    pub row: usize,
}

impl Audit {
    /// The error above which a solution of the problem cannot be trusted.
    pub const TOLERANCE: f64 = 1e-3;
}

impl System {
    /// At rows `[x, p, t]`. `None` if there is nothing to choose, or the sets were not saved.
    pub(crate) fn audit(
        &self,
        hamiltonian: &Expression,
        at: ArrayView2<f64>,
    ) -> Result<Option<Audit>, Error> {
        let Some(ends) = self.ends.as_ref().filter(|_| !self.sets.is_empty()) else {
            return Ok(None);
        };
        let (tape, dim, count) = (Tape::new(), self.state_names.len(), self.input_columns());
        let row = tape.batch_input(2 * dim + 1);
        let args = [row.cols(0..dim), row.cols(dim..2 * dim), row.col(2 * dim)];
        let parts =
            [-hamiltonian.record(&args), self.best_inputs.record(&args), ends.record(&args)];
        let all =
            concat(&parts.map(|part| part.broadcast(row.shape().with_cols(part.shape().cols()))));
        let all = Program::once(&[all], &[(row, &at)])?.output(all).to_owned();
        let (claimed, derived) =
            (all.column(0), all.slice(s![.., 1..=count]).as_standard_layout().into_owned());
        let ends = all.slice(s![.., count + 1..]);

        let mut climber = Climber::new(self)?;
        let attained = climber.values(at, &derived)?;
        let mut gaps = (&attained - &claimed).abs();
        let mut seen = Vec::from_iter(attained.iter().map(|&value| (value, value)));
        let sense = if self.maximises { 1.0 } else { -1.0 };
        let players = [(self.controls..self.input_names.len(), -sense), (0..self.controls, sense)];
        for (columns, sense) in players.into_iter().filter(|(columns, _)| !columns.is_empty()) {
            let is_answered = columns.end < self.input_names.len();
            let climb = Climb { columns, sense, at, ends, answers: &[], leaps: 0, steps: STEPS };
            let mut gains = gains(&mut climber, &climb, &derived, &attained, &mut seen)?.1;
            if is_answered {
                let rows = (0..at.nrows())
                    .filter(|&row| gains[row] > SLIGHT * (seen[row].1 - seen[row].0));
                let rows = Vec::from_iter(rows);
                let [at, ends, derived] = [at, ends, derived.view()].map(|all| picked(all, &rows));
                let climb =
                    Climb { at: at.view(), ends: ends.view(), columns: climb.columns, ..climb };
                let lasting = self.lasting_gains(&mut climber, &climb, &derived)?;
                gains.fill(0.0);
                rows.iter().zip(lasting).for_each(|(&row, gain)| gains[row] = gain);
            }
            gaps.zip_mut_with(&gains, |gap, gain| *gap = gap.max(*gain));
        }
        // An input that runs off to infinity has no best value to compare.
        let is_bounded =
            |&row: &usize| derived.row(row).iter().all(|input| input.abs() < 0.1 * FURTHEST);
        let audits = (0..at.nrows()).filter(is_bounded).map(|row| {
            let range = seen[row].1 - seen[row].0 + ROUNDING / SLIGHT * attained[row].abs();
            Audit { error: gaps[row] / range, row }
        });
        let worst = audits
            .filter(|audit| audit.error.is_finite())
            .max_by(|a, b| a.error.total_cmp(&b.error));
        Ok(Some(worst.unwrap_or_default()))
    }

    /// What the controls gain over the `derived` ones once the disturbance has answered them. Each
    /// answer is remembered, and the next controls must beat all of them.
    fn lasting_gains(
        &self,
        climber: &mut Climber,
        climb: &Climb,
        derived: &Array2<f64>,
    ) -> Result<Array1<f64>, Error> {
        let (mut lasting, mut answers) = (Array1::zeros(derived.nrows()), Vec::new());
        if derived.is_empty() {
            return Ok(lasting);
        }
        let (attained, mut seen) =
            (climber.values(climb.at, derived)?, vec![(0.0, 0.0); derived.nrows()]);
        for _ in 0..MOST_ANSWERS {
            let own = Climb { answers: &answers, columns: climb.columns.clone(), ..*climb };
            let (rivals, _) = gains(climber, &own, derived, &attained, &mut seen)?;
            let columns = self.controls..self.input_names.len();
            let other = Climb { columns, sense: -climb.sense, steps: ANSWER_STEPS, ..*climb };
            let (answered, given_back) = gains(climber, &other, &rivals, &attained, &mut seen)?;
            lasting.zip_mut_with(&given_back, |gain: &mut f64, back| *gain = gain.max(-back));
            answers.push(answered);
        }
        Ok(lasting)
    }
}

fn picked(all: ArrayView2<f64>, rows: &[usize]) -> Array2<f64> {
    all.select(Axis(0), rows).as_standard_layout().into_owned()
}

/// A player's best inputs, of one search from `start` and some from anywhere, and what they gain over `attained`.
fn gains(
    climber: &mut Climber,
    climb: &Climb,
    start: &Array2<f64>,
    attained: &Array1<f64>,
    seen: &mut [(f64, f64)],
) -> Result<(Array2<f64>, Array1<f64>), Error> {
    let (mut best, mut gains) =
        (start.clone(), Array1::from_elem(start.nrows(), f64::NEG_INFINITY));
    for search in 0..=SEARCHES {
        let leaps = if search == 0 { 0 } else { LEAPS * climb.steps / STEPS };
        let summit = climber
            .climb(&Climb { leaps, columns: climb.columns.clone(), ..*climb }, start.clone())?;
        for (row, (low, high)) in summit.seen.into_iter().enumerate() {
            seen[row] = (seen[row].0.min(low), seen[row].1.max(high));
            let gain = climb.sense * (summit.values[row] - attained[row]);
            if gain > gains[row] {
                gains[row] = gain;
                best.row_mut(row).assign(&summit.inputs.row(row));
            }
        }
    }
    Ok((best, gains))
}
