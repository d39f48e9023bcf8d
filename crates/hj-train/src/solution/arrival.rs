//! When the front reaches a place.

use super::{Evaluator, Solution, source};
use crate::Error;
use crate::error::refuse;
use hj_ad::{Program, Tape, grad};
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};

/// The even steps in which time is searched. A front that comes and goes within one is missed.
const STEPS: usize = 128;
/// The halvings of the step in which it arrives, which reach the precision of `f32`.
const HALVINGS: usize = 17;

impl Evaluator<'_> {
    /// For each of the rows `x1, …, xd`, the first time at which `u` is at or under 0: 0 if it starts
    /// so, and infinity if it never is. From a point, a line or another source with no inside, where `u`
    /// only touches 0, it is extrapolated from the times at which `u` passes two small levels. With no
    /// horizon it is `u` itself.
    ///
    /// # Errors
    /// Unless `places` has `d` columns of finite numbers, and the solution covers all times.
    pub fn arrivals(&mut self, places: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let problem = self.solution.problem();
        if problem.is_steady()
            && (problem.has_target() || problem.has_dirichlet() || !problem.sources().is_empty())
        {
            return self.values(places);
        } else if problem.needs_recast() {
            refuse!(
                "arrival times are those of a front, and the u of this problem is a cost or a lasting margin"
            );
        }
        let Some([near, far, _]) = source::levels(&self.solution) else {
            return self.first_times(places, 0.0);
        };
        let (late, early) = (self.first_times(places, near)?, self.first_times(places, far)?);
        // Beside the source, the front moves at its first speed. `g` grows as this power of the distance.
        let (tape, problem, power) = (Tape::new(), self.solution.problem(), (far / near).log2());
        let x = tape.batch_input(problem.dim());
        let (g, t) = (problem.initial(x), tape.scalar(0.0));
        let at_first =
            g.gt(0.0).select(power * g / problem.hamiltonian(x, grad(g, x), t).max(0.0), 0.0);
        let program = Program::once(&[at_first], &[(x, &places)])?;
        Ok(Array1::from_shape_fn(places.nrows(), |row| {
            let time = if early[row] > 0.0 {
                2.0 * late[row] - early[row]
            } else {
                program.output(at_first)[[row, 0]]
            };
            if time <= problem.t_end() { time } else { f64::INFINITY }
        }))
    }

    /// The times at which `u` passes the level that arrivals are taken from, and how far extrapolating from them is off.
    pub(crate) fn passages(
        &mut self,
        places: ArrayView2<f64>,
    ) -> Result<(Array1<f64>, Array1<f64>), Error> {
        let Some(levels) = source::levels(&self.solution) else {
            return Ok((self.first_times(places, 0.0)?, Array1::zeros(places.nrows())));
        };
        let [near, far, furthest] = levels.map(|level| self.first_times(places, level));
        let (near, furthest) = (near?, furthest?);
        let bend =
            (&near - 2.0 * far? + &furthest).abs() / furthest.mapv(|time| f64::from(time > 0.0));
        Ok((near, bend))
    }

    /// The first times at which `u` is at or under `level`.
    fn first_times(&mut self, places: ArrayView2<f64>, level: f64) -> Result<Array1<f64>, Error> {
        let (dim, (first, last)) = (self.solution.problem().dim(), self.solution.times());
        if places.ncols() != dim {
            refuse!("places need {dim} columns, not {}", places.ncols());
        } else if first > 0.0 {
            refuse!("this run was trained at the final time alone, so it has no arrival times");
        }
        let mut has_arrived = |rows: &[usize], time: &dyn Fn(usize) -> f64| {
            let times = Array2::from_shape_fn((rows.len(), 1), |(at, _)| time(rows[at]));
            let values =
                self.values(concatenate![Axis(1), places.select(Axis(0), rows), times].view())?;
            Ok::<_, Error>(values.map(|&u| u <= level))
        };
        let mut arrivals = Array1::from_elem(places.nrows(), f64::INFINITY);
        let mut waiting = Vec::from_iter(0..places.nrows());
        for time in (0..=STEPS).map(|step| last * step as f64 / STEPS as f64) {
            let arrived = has_arrived(&waiting, &|_| time)?;
            waiting
                .iter()
                .zip(arrived)
                .filter(|(_, has)| *has)
                .for_each(|(&row, _)| arrivals[row] = time);
            waiting.retain(|&row| arrivals[row].is_infinite());
        }
        let reached = Vec::from_iter((0..places.nrows()).filter(|&row| arrivals[row].is_normal()));
        for step in (1..=HALVINGS).map(|halving| last / (STEPS << halving) as f64) {
            let arrived = has_arrived(&reached, &|row| arrivals[row] - step)?;
            reached
                .iter()
                .zip(arrived)
                .filter(|(_, has)| *has)
                .for_each(|(&row, _)| arrivals[row] -= step);
        }
        Ok(arrivals)
    }
}

impl Solution {
    /// Why its [arrival times](Evaluator::arrivals) may not be what is wanted, if there is a reason.
    pub fn arrival_caveat(&self) -> Option<&'static str> {
        let (tape, problem) = (Tape::new(), self.problem());
        let [x, p, t] = [problem.dim(), problem.dim(), 1].map(|cols| tape.batch_input(cols));
        let parts =
            [Some(problem.hamiltonian(x, p, t)), problem.at_least(x, t), problem.at_most(x, t)];
        let moves = problem.system().is_some_and(|system| !system.is_forward())
            && parts.into_iter().flatten().any(|part| part.depends_on(t));
        moves.then_some(
            "the problem changes with time, so each of these is the least time to go, on a path that starts late \
             and ends by t_end. It is not the time of arrival from clock 0, which `simulate` gives for one path",
        )
    }
}
