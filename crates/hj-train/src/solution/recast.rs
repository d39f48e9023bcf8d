//! What a solution needs if its problem has no horizon, or has sets beside costs.

use super::obstacles::Obstacles;
use super::{Field, Solution};
use crate::Error;
use crate::network::Fitted;
use hj_ad::{Var, grad};
use hj_problems::Problem;
use hj_problems::recast::{Reading, Recast};
use ndarray::{Array1, Array2, ArrayView2, s};

/// A controller keeps this far from a wall: in cells of a grid, and at least in half widths of the domain.
const CLEARANCE: (f64, f64) = (3.0, 0.006);

/// A front falls at no less than this share of its typical rate.
const LEAST_FALL: f64 = 0.2;

/// Room for points with a time, which those of a problem with no horizon need not have.
#[derive(Debug, Default)]
pub(super) struct Timed(Array2<f64>);

impl Timed {
    /// `points`, at time 0 if `problem` has no horizon. It allocates only when their number changes.
    pub fn of<'a>(
        &'a mut self,
        problem: &Problem,
        points: ArrayView2<'a, f64>,
    ) -> ArrayView2<'a, f64> {
        let dim = problem.dim();
        if !problem.is_steady() || !(dim..=dim + 1).contains(&points.ncols()) {
            return points;
        } else if self.0.dim() != (points.nrows(), dim + 1) {
            self.0 = Array2::zeros((points.nrows(), dim + 1));
        }
        self.0.slice_mut(s![.., ..dim]).assign(&points.slice(s![.., ..dim]));
        self.0.view()
    }
}

impl Solution {
    /// The horizon of its stand-in, or else its own.
    pub(crate) fn horizon(&self) -> f64 {
        if self.problem().is_steady() { self.settings().horizon } else { self.problem().t_end() }
    }

    /// How long a simulation lasts, and an ordinary problem with the same motions over that time.
    pub(crate) fn simulated(&self) -> Result<(f64, Problem), Error> {
        if !self.problem().needs_recast() {
            return Ok((self.problem().t_end(), self.problem().clone()));
        }
        let recast = Recast::new(self.problem())?;
        Ok((recast.duration(self.horizon()), recast.stand_in(2.0 * self.horizon())?.problem))
    }

    /// The solution of its stand-in and how that is read, if it is a network.
    pub(crate) fn inner(&self) -> Result<Option<(Self, Option<Reading>)>, Error> {
        let Some(Fitted { problem, settings, scaling, bounds, slabs, .. }) = self.field.fitted()
        else {
            return Ok(None);
        };
        let stand_in = Recast::new(problem)?.for_paths().stand_in(settings.horizon)?;
        let fitted =
            Fitted::new(&stand_in.problem, settings, (scaling.clone(), *bounds), slabs.clone())?;
        let inner =
            Self { history: self.history.clone(), ..Self::new(Field::Network(fitted.into())) };
        Ok(Some((inner, stand_in.reading)))
    }

    /// The points of its stand-in that decide `u` at `points`.
    pub(crate) fn on_stand_in(
        &self,
        reading: Option<Reading>,
        points: ArrayView2<f64>,
    ) -> Result<Array2<f64>, Error> {
        let (mut moved, horizon) = (self.timed(points), self.horizon());
        match reading {
            Some(Reading::Arrival { sign, start, lead, .. }) => {
                let times =
                    self.values(points)?.mapv(|u| (sign * u - start - lead).clamp(0.0, horizon));
                moved.slice_mut(s![.., -1]).assign(&times);
            }
            Some(_) => moved.slice_mut(s![.., -1]).fill(horizon),
            None => {}
        }
        Ok(moved)
    }

    /// `u`, if the stand-in had these `values` at such `points` in place of those of `inner`.
    pub(crate) fn read_from(
        &self,
        inner: &Self,
        reading: Option<Reading>,
        points: &Array2<f64>,
        values: &Array1<f64>,
    ) -> Result<Array1<f64>, Error> {
        let mut found = values.clone();
        if let Some(Reading::Arrival { sign, start, lead, .. }) = reading {
            // A front that is off by some height is off by the time in which it falls that far.
            let (own, times) = (inner.gradients(points.view())?, points.slice(s![.., -1]));
            let typical = own.u_t.abs().mean().unwrap_or(0.0);
            for (row, value) in found.iter_mut().enumerate() {
                let late = *value / (-own.u_t[row]).max(LEAST_FALL * typical);
                let never = own.u[row] > 0.0 && *value > 0.0 && times[row] >= self.horizon();
                *value =
                    sign * if never { f64::INFINITY } else { start + lead + times[row] + late };
            }
        }
        if let Some(mut obstacles) = Obstacles::new(self.problem())? {
            let ends = obstacles.at(points.view())?;
            found
                .iter_mut()
                .zip(ends.outer_iter())
                .for_each(|(u, ends)| *u = u.clamp(ends[0], ends[1].max(ends[0])));
        }
        Ok(found)
    }

    /// The gradient `p`, turned away from a wall that is near. The best path touches it, and would then fail.
    pub(super) fn shy<'t>(&self, x: Var<'t>, p: Var<'t>, t: Var<'t>) -> Var<'t> {
        let (problem, x) = (self.problem(), x.alias());
        let Some(wall) = problem.wall(x, t).filter(|_| problem.noise().is_none()) else { return p };
        let halves = Vec::from_iter(problem.bounds().iter().map(|(low, high)| 0.5 * (high - low)));
        let fewest = self.cells().and_then(|cells| cells.into_iter().min());
        let clearance =
            fewest.map_or(0.0, |cells| 2.0 * CLEARANCE.0 / cells as f64).max(CLEARANCE.1);
        let (away, halves) = (grad(wall, x), x.tape().row(&halves));
        let slope = (away * halves).norm().max(f64::MIN_POSITIVE.sqrt());
        // Inside the wall it passes 1, or the two could cancel and leave rounding to steer.
        let nearness = (1.0 - wall / (slope * clearance)).clamp(0.0, 2.0);
        p - away * (nearness * (p * halves).norm() / slope * problem.impossible().signum())
    }
}
