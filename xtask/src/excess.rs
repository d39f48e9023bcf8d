//! What a solution's controller and its refined paths really pay, over the best known costs.

use crate::job::{Outcome, Score};
use crate::table::marked;
use crate::truth::Truth;
use crate::{Result, quantile};
use hj_train::{Error, Simulator, Solution};
use ndarray::{Array1, ArrayView2, Axis, s};
use std::path::Path;
use std::time::Instant;

pub const HOLDS: f64 = 1000.0;
/// A reference counts as beaten by a path that is cheaper by this share.
const BEATEN: f64 = 2e-3;

/// Shares of the best known cost. A path that blew up pays infinitely much.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Excess {
    pub median: f64,
    pub nine_in_ten: f64,
}

impl Excess {
    const LOST: Self = Self { median: f64::INFINITY, nine_in_ten: f64::INFINITY };

    fn of(paid: &[f64], best: &Array1<f64>) -> Self {
        let shares = || paid.iter().zip(best).map(|(paid, best)| (paid - best) / best.abs());
        Self { median: quantile(shares(), 0.5), nine_in_ten: quantile(shares(), 0.9) }
    }
}

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Refined {
    pub excess: Excess,
    pub seconds_a_path: f64,
}

/// A run against the best known costs: at each state, the least of the reference and the run's own paths.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Costs {
    /// The MSE of `u` at `t_end`, over the variance there.
    pub error: f64,
    pub controller: Excess,
    pub refined: Option<Refined>,
    /// For each reference that a path beat, by what share.
    pub beaten: Vec<f64>,
    pub states: usize,
}

impl Costs {
    /// Drives the run of `outcome` from every state of its reference, and refines the first `refined`.
    pub fn measure(outcome: &Outcome, out: &Path, refined: usize) -> Result<Self> {
        let Truth { points, values, .. } = Truth::read(&outcome.job.values_file(), outcome.dim)?;
        let states = values.len();
        if outcome.has_diverged() {
            let (error, controller) = (f64::INFINITY, Excess::LOST);
            return Ok(Self { error, controller, refined: None, beaten: Vec::new(), states });
        }
        let solution = Solution::load(outcome.job.run_folder(out))?;
        let simulator = solution.simulator()?.step(solution.problem().t_end() / HOLDS);
        let driven = driven_costs(&simulator, points.view())?;

        let start = Instant::now();
        let refined = refined_costs(&solution, points.slice(s![..refined.min(states), ..]));
        let seconds = start.elapsed().as_secs_f64();

        let mut best = values.clone();
        for paid in [&driven, &refined] {
            best.iter_mut().zip(paid).for_each(|(best, paid)| *best = best.min(*paid));
        }
        let gains = (&values - &best) / values.abs();
        Ok(Self {
            error: Score::of(&solution.values(points.view())?, &best).share(),
            controller: Excess::of(&driven, &best),
            refined: (!refined.is_empty()).then(|| Refined {
                excess: Excess::of(&refined, &best),
                seconds_a_path: seconds / refined.len() as f64,
            }),
            beaten: gains.into_iter().filter(|&gain| gain > BEATEN).collect(),
            states,
        })
    }

    /// How many references were beaten, and by how much at most.
    pub fn beaten_cell(&self) -> String {
        let count = format!("{} of {}", self.beaten.len(), self.states);
        match self.beaten.iter().copied().reduce(f64::max) {
            Some(most) => format!("{count}, by up to {}", percent(most)),
            None => count,
        }
    }
}

/// A path that blows up fails its whole batch, so such a batch is halved until the path is alone.
fn driven_costs(simulator: &Simulator, starts: ArrayView2<f64>) -> Result<Vec<f64>> {
    match simulator.outcomes(starts) {
        Ok(outcomes) => Ok(outcomes.iter().map(|outcome| outcome.value).collect()),
        Err(Error::Diverged(_)) if starts.nrows() == 1 => Ok(vec![f64::INFINITY]),
        Err(Error::Diverged(_)) => {
            let (first, second) = starts.split_at(Axis(0), starts.nrows() / 2);
            Ok([driven_costs(simulator, first)?, driven_costs(simulator, second)?].concat())
        }
        Err(error) => Err(error.into()),
    }
}

/// A refinement that fails is a result too.
fn refined_costs(solution: &Solution, starts: ArrayView2<f64>) -> Vec<f64> {
    if starts.is_empty() {
        return Vec::new();
    }
    match solution.refiner().and_then(|mut refiner| refiner.gradients(starts)) {
        Ok(refined) => refined.u.to_vec(),
        Err(error) => {
            eprintln!("refining failed: {error}");
            vec![f64::INFINITY; starts.nrows()]
        }
    }
}

pub fn percent(share: f64) -> String {
    match 100.0 * share {
        small if small < 1.0 => format!("{small:.3}%"),
        usual if usual < 1e4 => format!("{usual:.1}%"),
        large if large.is_finite() => format!("{large:.0e}%"),
        _ => "lost".into(),
    }
}

/// A share in per cent, marked if it is over its bar.
pub fn percent_against(share: f64, bar: f64) -> String {
    marked(percent(share), share <= bar)
}

#[test]
fn lost_paths_count_as_the_dearest() {
    let best = Array1::from_elem(11, 2.0);
    let mut paid: Vec<f64> = (0..11).map(|rank| 2.0 + 0.2 * f64::from(rank)).collect();
    paid[0] = f64::INFINITY;
    let Excess { median, nine_in_ten } = Excess::of(&paid, &best);
    assert!((median - 0.6).abs() < 1e-12 && (nine_in_ten - 1.0).abs() < 1e-12);
    paid[1] = f64::INFINITY;
    assert_eq!(percent(Excess::of(&paid, &best).nine_in_ten), "lost");
}
