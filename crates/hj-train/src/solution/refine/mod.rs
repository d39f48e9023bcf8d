//! The value at single points, and the path from them, by optimising the path cost from several starts.

mod cost;
mod descent;
mod rounded;
mod smooth;

pub(super) use smooth::Best;

use super::{Gradients, Solution, Trace};
use crate::error::refuse;
use crate::plan::{Curvature, Jumps, Probe};
use crate::{Error, Watcher};
use hj_ad::{Program, Tape};
use hj_problems::recast::Reading;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rounded::Rounded;
use smooth::Smooth;
use std::marker::PhantomData;

/// Above this dimension a sweep of Newton's method costs more than all of a descent, where one will do.
const MANY_DIMENSIONS: usize = 24;
/// The paths that are held at once.
const BLOCK_ROWS: usize = 64;

/// Improves on a solution at chosen points. Made by [`Solution::refiner`]. It owns what it needs, so
/// the lifetime is `'static` and restricts nothing.
pub struct Refiner<'s> {
    solution: Solution,
    /// If `solution` is that of a stand-in: the one that it stands in for, and how it is read.
    outer: Option<(Solution, Option<Reading>)>,
    probe: Probe,
    jumps: Jumps,
    /// For values, wherever Newton's method does not suit or does not pay.
    rounded: Option<Rounded>,
    smooth: Smooth,
    watcher: Watcher,
    lifetime: PhantomData<&'s ()>,
}

impl Solution {
    /// Prepares to refine points by optimising the cost of their paths, starting from its own.
    ///
    /// # Errors
    /// If `H` is neither convex nor concave in `p`, or there is noise.
    pub fn refiner(&self) -> Result<Refiner<'static>, Error> {
        if self.problem().noise().is_some() {
            refuse!("cannot refine: with noise, u is a mean over paths and the cost of none");
        } else if self.problem().needs_recast() {
            let Some((inner, reading)) = self.inner()? else {
                refuse!(
                    "cannot refine: on a grid, a problem with no horizon or with sets beside costs has no paths to start from"
                );
            };
            return Ok(Refiner { outer: Some((self.clone(), reading)), ..inner.refiner()? });
        }
        let probe = Probe::new(self.problem())?;
        Refiner::new(self, Jumps::find(&probe), probe)
    }
}

impl Refiner<'_> {
    pub(crate) fn new(solution: &Solution, jumps: Jumps, probe: Probe) -> Result<Self, Error> {
        if probe.curvature == Curvature::Mixed {
            refuse!(
                "cannot refine: H is neither convex nor concave in p, so the cost of a path is no bound on u, \
                 and optimising it would not approach the solution"
            );
        }
        let (mut equation, kinks) = (probe.equation.clone(), &probe.equation.kinks);
        // Training has measured the size of `u` better than the probe can.
        solution.field.fitted().filter(|fitted| fitted.settings.paths > 0).inspect(|fitted| {
            (equation.scaling.offset, equation.scaling.spread) =
                (fitted.scaling.offset, fitted.scaling.spread);
        });
        let is_smooth = kinks.hamiltonian.is_empty() && kinks.initial.is_empty();
        let pays = is_smooth && !probe.is_straight() && equation.dim() <= MANY_DIMENSIONS;
        let takes_newton = probe.suits_newton() && (pays || solution.settings().paths > 0);
        Ok(Self {
            solution: solution.clone(),
            outer: None,
            rounded: (!takes_newton).then(|| Rounded::new(solution, &probe)).transpose()?,
            smooth: Smooth::new(solution, &equation),
            probe,
            jumps,
            watcher: Watcher::default(),
            lifetime: PhantomData,
        })
    }

    /// Why it cannot improve on some values, if the problem has jumps.
    pub fn caveat(&self) -> Option<&'static str> {
        if self.jumps.in_equation {
            return Some(
                "the values are not refined: the problem jumps or has a thin part, and a path's steps and slopes can miss that",
            );
        }
        let is_steered = self.jumps.in_initial && self.probe.curvature != Curvature::Linear;
        is_steered.then_some("g jumps, and no slope leads a path across that, so a value changes only where a path beats it")
    }

    /// Reports the progress of each call to `watcher`, which can cancel it.
    #[must_use]
    pub fn watcher(mut self, watcher: Watcher) -> Self {
        self.rounded.iter_mut().for_each(|rounded| rounded.watcher = watcher.clone());
        Self { watcher, ..self }
    }

    /// The refined `u` at rows `x1, …, xd, t`. Where `H` is smooth the derivatives are refined too;
    /// otherwise they are the solution's own.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers, or if a point has no path of finite cost.
    pub fn gradients(&mut self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        let Some((outer, reading)) = self.outer.clone() else { return self.refined(points) };
        let (own, at) = (outer.gradients(points)?, outer.on_stand_in(reading, points)?);
        let found = self.refined(at.view())?;
        let u = outer.read_from(&self.solution, reading, &at, &found.u)?;
        Ok(Gradients { u, p: if self.gives_gradient() { found.p } else { own.p }, ..own })
    }

    fn refined(&mut self, points: ArrayView2<f64>) -> Result<Gradients, Error> {
        let own = self.solution.gradients(points)?;
        if self.jumps.in_equation {
            return Ok(own);
        }
        let (mut u, slopes) = self.optimise(points, true)?;
        expect_paths(u.iter())?;
        if self.caveat().is_some() {
            let sign = if self.probe.curvature == Curvature::Concave { -1.0 } else { 1.0 };
            u.zip_mut_with(&own.u, |path, own| *path = sign * (sign * *path).min(sign * own));
        }
        let mut found = Gradients { u, ..own };
        if self.gives_gradient() {
            let (tape, dim) = (Tape::new(), self.probe.equation.dim());
            for row in (0..points.nrows()).filter(|&row| points[[row, dim]] > 0.0) {
                found.p.row_mut(row).assign(&slopes[row]);
            }
            let (at, p) = (tape.batch_input(dim + 1), tape.batch_input(dim));
            let rate = -self.solution.problem().hamiltonian(at.cols(0..dim), p, at.col(dim));
            let program = Program::once(&[rate], &[(at, &points), (p, &found.p)])?;
            found.u_t =
                &program.output(rate).column(0) - &found.u * self.solution.problem().discount();
        }
        Ok(found)
    }

    /// As [`gradients`](Self::gradients), with the inputs that a [`Controller`](crate::Controller) gives.
    /// They start the best path where the derivatives are refined, and are otherwise the solution's own.
    ///
    /// # Errors
    /// As there, and unless its problem is a control problem.
    pub fn inputs(&mut self, points: ArrayView2<f64>) -> Result<(Gradients, Array2<f64>), Error> {
        let solution = self.outer.as_ref().map_or(&self.solution, |outer| &outer.0);
        let (mut controller, found) = (solution.controller()?, self.gradients(points)?);
        let inputs = match self.gives_gradient() {
            true => controller.inputs_for(points, &found.p)?,
            false => controller.inputs(points)?,
        };
        Ok((found, inputs))
    }

    /// As [`Solution::trace`], but the path is the best that Newton's method finds from several starts.
    /// Its times crowd at both ends.
    ///
    /// # Errors
    /// As there, and unless `H` is smooth in `p`, with no jumps, obstacles or Dirichlet data.
    pub fn trace(&mut self, x: &[f64], t: f64) -> Result<Trace, Error> {
        let is_steady = self.outer.as_ref().is_some_and(|outer| outer.1.is_some());
        let t = if is_steady { self.solution.problem().t_end() } else { t };
        let point = self.solution.covered_point(x, t)?;
        let best = self.best_paths(point.view().insert_axis(Axis(0)))?.remove(0);
        let nodes = if t > 0.0 { best.times().len() } else { 1 };
        let p = Vec::from_iter((0..nodes).flat_map(|node| best.gradient(node)));
        Ok(Trace {
            t: best
                .times()
                .slice_move(s![..nodes])
                .mapv(|own| if is_steady { t - own } else { own }),
            x: best.positions().slice_move(s![..nodes, ..]),
            p: Array2::from_shape_vec((nodes, x.len()), p).expect("whole rows"),
            u: best.values().slice_move(s![..nodes]),
        })
    }

    pub(super) fn best_paths(&mut self, points: ArrayView2<f64>) -> Result<Vec<Best>, Error> {
        if !self.probe.suits_newton() || self.jumps.in_equation {
            refuse!(
                "cannot refine a whole path: Newton's method needs controls that do not switch, in at most 128 \
                 dimensions, and no jumps, thin parts, obstacles or Dirichlet data. Values alone can be refined"
            );
        }
        let best = self.smooth.optimise(points, smooth::THOROUGH, &self.watcher)?;
        expect_paths(best.iter().map(|best| &best.value)).map(|()| best)
    }

    fn gives_gradient(&self) -> bool {
        !self.jumps.in_equation
            && self.rounded.as_ref().is_none_or(|rounded| rounded.cost.gives_gradient)
    }

    /// The work of a path, in costate entries of a descent; the starts of a quick search; and whether
    /// the solution's own path is cheap beside it.
    pub(crate) fn effort(&self) -> (usize, usize, bool) {
        match &self.rounded {
            Some(rounded) => (rounded.unknowns(), rounded::QUICK.starts(), true),
            None => (32 + 4 * self.probe.equation.dim().pow(2), smooth::QUICK.starts(), false),
        }
    }

    /// The cost of the solution's own path from each point, with no optimisation.
    pub(crate) fn unrefined(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        match &mut self.rounded {
            Some(rounded) => rounded.unrefined(points),
            None => self.smooth.unrefined(points, &self.watcher.part(0.0, 0.0)),
        }
    }

    /// The best value that was found at each point, which is not finite if it has no path, and the
    /// costate that this path starts with.
    pub(crate) fn optimise(
        &mut self,
        points: ArrayView2<f64>,
        is_thorough: bool,
    ) -> Result<(Array1<f64>, Vec<Array1<f64>>), Error> {
        if let Some(rounded) = &mut self.rounded {
            let search = if is_thorough { rounded::THOROUGH } else { rounded::QUICK };
            let ((values, costates), equation) =
                (rounded.optimise(points, search)?, &self.probe.equation);
            let first = |all: &Array1<f64>| {
                Array1::from_shape_fn(equation.dim(), |axis| {
                    all[axis] * equation.scaling.slope(axis)
                })
            };
            return Ok((values, costates.iter().map(first).collect()));
        }
        let search = if is_thorough { smooth::THOROUGH } else { smooth::QUICK };
        let (mut values, mut slopes) = (Vec::new(), Vec::new());
        for block in points.axis_chunks_iter(Axis(0), BLOCK_ROWS) {
            let share = |rows: usize| rows as f64 / points.nrows() as f64;
            let watcher = self.watcher.part(share(values.len()), share(block.nrows()));
            for best in self.smooth.optimise(block, search, &watcher)? {
                values.push(best.value);
                slopes.push(best.gradient(0));
            }
        }
        Ok((values.into(), slopes))
    }
}

fn expect_paths<'a>(mut values: impl Iterator<Item = &'a f64>) -> Result<(), Error> {
    match values.position(|value| !value.is_finite()) {
        Some(row) => {
            Err(Error::Diverged(format!("no path from point {} has a finite cost", row + 1)))
        }
        None => Ok(()),
    }
}

impl std::fmt::Debug for Refiner<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Refiner({:?})", self.solution.problem())
    }
}
