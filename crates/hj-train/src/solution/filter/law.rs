//! The filter's rule, as operations on a tape, so that the library and every export share it.
//!
//! The *safety* `B` is `u`, signed so that more is safer. Controls are allowed if, under the worst
//! disturbance, `dB/ds ≥ −rate · (B − level)`. Of those the filter takes the nearest to what is wanted.

use super::Barrier;
use crate::Error;
use crate::error::refuse;
use hj_ad::{Tape, Var, columns_deciding, columns_read, concat, grad};
use hj_problems::Problem;
use hj_problems::control::{Goal, System};

/// The halvings of a search, which a secant then finishes.
const HALVINGS: usize = 14;
/// The natural logarithms between which a multiplier is sought, in units of the one that would
/// suffice if no bound were met.
const MULTIPLIERS: (f64, f64) = (-0.7, 14.0);
/// How often dynamics that are not affine in the controls are linearised anew.
const LINEARISATIONS: usize = 2;
/// Within this share of its size, a network's `u` in `f32` lies on the obstacle.
const ON_THE_OBSTACLE: f64 = 1e-5;
/// Keeps quotients finite, in `f32` too.
const TINY: f64 = 1e-30;

/// What the rule reads of the solution at a point.
#[derive(Clone, Copy)]
pub(in crate::solution) struct Reading<'t> {
    pub u: Var<'t>,
    pub steering: Var<'t>,
    /// `[∇u, u_t]`, which is read only if the time [counts down](Law::counts_down).
    pub slopes: Var<'t>,
}

pub(in crate::solution) struct Filtered<'t> {
    pub controls: Var<'t>,
    /// The controls, and then the disturbances that they are proof against.
    pub inputs: Var<'t>,
    /// 0 where the controls are those that were wanted, and else 1.
    pub changed: Var<'t>,
}

#[derive(Debug, Clone)]
pub(crate) struct Law {
    problem: Problem,
    /// 1 if `u` is safer where it is greater, and else −1.
    pub sign: f64,
    /// Whether the time to go runs out. Otherwise `u` at one time serves for ever.
    pub counts_down: bool,
    is_affine: bool,
    /// Whether the worst disturbance may depend on the controls.
    is_coupled: bool,
}

impl Law {
    pub fn new(problem: &Problem, system: &System) -> Result<Self, Error> {
        let (tape, controls) = (Tape::new(), system.controls());
        let sizes = [problem.dim(), problem.dim(), system.input_columns(), 1];
        let [x, p, inputs, t] = sizes.map(|cols| tape.batch_input(cols));
        if system.goal() == Goal::Cost {
            refuse!(
                "a filter needs a safe set, and this problem has costs: solve it with `avoid` alone, or `reach` and `avoid` with a horizon"
            );
        } else if system.is_forward() {
            refuse!(
                "a problem with `start` tells where the system can get to, and has no safe set to filter by"
            );
        } else if controls == 0 {
            refuse!("this problem has no controls to filter");
        } else if system.nearest_controls(x, inputs.cols(0..controls), t).is_none() {
            refuse!("this run does not hold the sets of its controls; solve it again");
        }
        let rate = system.rates(x, inputs, t).dot(p);
        let read = columns_read(grad(rate, inputs), inputs)[..controls].concat();
        let jumps = columns_deciding(rate, inputs);
        let is_coupled = read.iter().any(|&column| column >= controls);
        let parts = [Some(rate), Some(problem.hamiltonian(x, p, t)), problem.at_most(x, t)];
        Ok(Self {
            problem: problem.clone(),
            sign: if system.maximises() { 1.0 } else { -1.0 },
            counts_down: system.goal() != Goal::Avoid
                || !system.is_tube()
                || parts.into_iter().flatten().any(|part| part.depends_on(t)),
            is_affine: read.is_empty() && jumps.iter().all(|&column| column >= controls),
            is_coupled,
        })
    }

    pub fn system(&self) -> &System {
        self.problem.system().expect("it was made from one")
    }

    /// The gradient of `u` itself, and its rate in the time to go.
    fn slopes<'t>(&self, [x, t]: [Var<'t>; 2], reading: Reading<'t>) -> [Var<'t>; 2] {
        let (dim, x) = (self.problem.dim(), x.alias());
        if self.counts_down {
            return [reading.slopes.cols(0..dim), reading.slopes.col(dim)];
        }
        // On the obstacle, the gradient to steer by is that of the network beneath it.
        let gradient = self.problem.at_most(x, t).map_or(reading.steering, |avoid| {
            let slack = (avoid.abs() + 1.0) * ON_THE_OBSTACLE;
            reading.u.ge(avoid - slack).select(grad(avoid, x), reading.steering)
        });
        [gradient, t.tape().scalar(0.0)]
    }

    pub(in crate::solution) fn record<'t>(
        &self,
        barrier: Barrier,
        [x, t, wanted]: [Var<'t>; 3],
        reading: Reading<'t>,
    ) -> Filtered<'t> {
        let (system, [p, u_t]) = (self.system(), self.slopes([x, t], reading));
        let (count, all) = (system.controls(), system.input_names().len());
        let with = |controls: Var<'t>, others: Var<'t>| match count < all {
            true => concat(&[controls, others.cols(count..all)]),
            false => controls,
        };
        let (worst, kindest) = (system.best_inputs(x, p, t), system.best_inputs(x, -p, t));
        let rise = |inputs| (system.rates(x, inputs, t).dot(p) - u_t) * self.sign;
        // A disturbance that scales a control does harm at either end of its range.
        let against = |controls| {
            let [first, second] = [worst, kindest].map(|others| with(controls, others));
            if self.is_coupled { rise(second).lt(rise(first)).select(second, first) } else { first }
        };
        let allowed_fall = (reading.u - barrier.level) * (self.sign * barrier.rate);
        let search = Search {
            tape: x.tape(),
            nearest: &|controls| system.nearest_controls(x, controls, t).expect("it has sets"),
            surplus: &|controls| rise(against(controls)) + allowed_fall,
            can_mix: system.has_convex_controls(),
        };
        let safe = system.best_inputs(x, reading.steering, t).cols(0..count);
        let is_finite = wanted.abs().row_sum().lt(f64::from(f32::MAX));
        let wish = is_finite.select(wanted, safe);
        let found = match self.is_affine {
            true => search.affine(wish, safe),
            false => search.curved(wish, safe),
        };
        let own = (search.nearest)(wish);
        let controls = (search.surplus)(own).ge(0.0).select(own, found);
        let changed = 1.0 - (controls - wish).abs().row_max().le(0.0) * is_finite;
        Filtered { controls, inputs: against(controls), changed }
    }
}

type OfControls<'a, 't> = &'a dyn Fn(Var<'t>) -> Var<'t>;

/// Finds the nearest controls whose `surplus` is not negative, in a fixed number of operations.
struct Search<'a, 't> {
    tape: &'t Tape,
    nearest: OfControls<'a, 't>,
    surplus: OfControls<'a, 't>,
    can_mix: bool,
}

impl<'t> Search<'_, 't> {
    /// The exact answer, or `safe` if there is none.
    fn affine(&self, wish: Var<'t>, safe: Var<'t>) -> Var<'t> {
        let own = (self.nearest)(wish).alias();
        let at_own = (self.surplus)(own);
        let slope = grad(at_own, own);
        let surplus = |controls: Var<'t>| at_own + (controls - own).dot(slope);
        let (found, is_met) = Search { surplus: &surplus, ..*self }.along(wish, slope, safe);
        is_met.select(found, safe)
    }

    /// The first allowed point on the way to `safe`, improved by linearising there.
    fn curved(&self, wish: Var<'t>, safe: Var<'t>) -> Var<'t> {
        let own = (self.nearest)(wish);
        let (first, is_met) = self.first_met(|share| (self.nearest)(own + (safe - own) * share));
        let improved = (0..LINEARISATIONS).fold(first, |best, _| {
            let at = best.alias();
            let (found, is_met) = self.along(wish, grad((self.surplus)(at), at), best);
            (is_met * (found - wish).norm().lt((best - wish).norm())).select(found, best)
        });
        is_met.select(improved, safe)
    }

    /// By the conditions of Karush, Kuhn and Tucker, the answer is the member of the sets that is
    /// nearest to `wish` plus some multiple of `slope`. `far` is any member that is thought to do better.
    fn along(&self, wish: Var<'t>, slope: Var<'t>, far: Var<'t>) -> (Var<'t>, Var<'t>) {
        let (own, length) = ((self.nearest)(wish), slope.norm().max(TINY));
        let unbounded = (-(self.surplus)(own) / length).clamp(0.0, (far - own).norm());
        let step = slope / length * (unbounded + (wish - own).norm());
        let (first, last) = MULTIPLIERS;
        self.first_met(|share| {
            let multiple = (share * (last - first) + first).exp() - first.exp();
            (self.nearest)(wish + step * multiple)
        })
    }

    /// Where on a `path` over the shares 0 to 1 the surplus rises to 0, and whether it does.
    fn first_met(&self, path: impl Fn(Var<'t>) -> Var<'t>) -> (Var<'t>, Var<'t>) {
        let (mut short, mut step) = (self.tape.scalar(0.0), 1.0);
        for _ in 0..HALVINGS {
            step *= 0.5;
            short += (self.surplus)(path(short + step)).lt(0.0) * step;
        }
        let [before, after] = [path(short), path(short + step)];
        let [below, above] = [before, after].map(self.surplus);
        let back = (above / (above - below).max(TINY)).clamp(0.0, 1.0);
        let mixed = (self.nearest)(after + (before - after) * back);
        (if self.can_mix { mixed } else { after }, above.ge(0.0))
    }
}
