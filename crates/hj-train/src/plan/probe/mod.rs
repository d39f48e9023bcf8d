//! Measures what the rules need to know of a problem, from `H` and `g` alone.

mod curvature;
mod kinks;
mod motion;
mod samples;
mod shaking;

pub(crate) use curvature::Curvature;

use crate::Error;
use crate::path::{Bounds, Equation, Scaling};
use crate::tables::rms;
use hj_problems::Problem;
use ndarray::{Array1, Array2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use samples::{FlowProgram, SAMPLES, data, noise, value_scale};
use shaking::Shaking;

/// Up to here a batch of paths covers the domain well.
pub(crate) const FEW_DIMENSIONS: usize = 4;
/// A sweep of Newton's method costs the cube of the dimension, and holds its square for every piece.
const NEWTON_DIMENSIONS: usize = 128;
/// A slope or a variation under this, in scaled variables, is none.
const NEGLIGIBLE: f64 = 1e-9;
/// No component of the costate is taken to be smaller than this share of the typical one.
const LEAST_COSTATE: f64 = 0.1;
/// Sample costates are `∇g` and noise, each at this share, which keeps their size.
const EVEN_MIX: f64 = 0.7;
/// Where `H` is undefined for some `p`, they are `∇g` times factors of this logarithmic spread.
const NEAR_THE_SLOPE: f64 = 0.3;
/// The samples that suffice to find a pole, which holds everywhere.
const POLE_SAMPLES: usize = 8;

/// What was measured. Lengths are in half widths of the domain, and times in `t_end`.
#[derive(Debug, Clone)]
pub(crate) struct Probe {
    /// The problem scaled to the order of 1, with the sizes of its kinks.
    pub equation: Equation,
    /// Some uniform points `[z, s]`.
    pub points: Array2<f64>,
    /// Some typical costates.
    pub costates: Array2<f64>,
    pub curvature: Curvature,
    pub depends_on_x: bool,
    pub depends_on_t: bool,
    /// Whether the velocity `∇_p H` does, and not a running cost alone.
    pub velocity_depends_on_x: bool,
    /// Whether `∇_p H` jumps.
    pub kinked_hamiltonian: bool,
    pub kinked_initial: bool,
    /// Whether `H` is undefined for some `p`.
    pub is_partial: bool,
    /// The components of `p` at whose 0 `H` is infinite, so that they keep their sign.
    pub poles: Vec<bool>,
    /// The typical speed.
    pub speed: f64,
    /// The part of it that the control adds to the drift, for each switch.
    pub control_speed: f64,
    /// Whether `H(x, ∇g)` is one number, so that `u = g + ct` wherever no kink opens.
    pub keeps_shape: bool,
    /// How many times over neighbouring characteristics turn, or part by a factor e.
    pub stiffness: f64,
    /// The factor by which characteristics typically spread or crowd because `g` is curved.
    pub spreading: f64,
    /// How far characteristics come from beyond the low and the high end of each axis.
    pub inflow: Vec<[f64; 2]>,
    /// The typical size of each component of the costate.
    pub costate_scale: Array1<f64>,
    pub shaking: Shaking,
    /// As a gauge found it.
    pub is_vast: bool,
}

/// The sizes of a solution, where they were measured and need not be guessed.
#[derive(Debug, Clone)]
pub(crate) struct Gauge {
    pub offset: f64,
    pub spread: f64,
    /// The typical size of each component of the costate, in those units.
    pub costate: Array1<f64>,
    /// Whether it has one sign and spans orders of magnitude. The spread is then under its least
    /// size, and the costate is that of its logarithm.
    pub is_vast: bool,
}

impl Probe {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        Self::gauged(problem, None)
    }

    pub fn gauged(problem: &Problem, gauge: Option<&Gauge>) -> Result<Self, Error> {
        let (dim, mut rng) = (problem.dim(), StdRng::seed_from_u64(0));
        let z = Array2::from_shape_simple_fn((SAMPLES, dim), || rng.random_range(-1.0..1.0));
        let s = Array2::from_shape_simple_fn((SAMPLES, 1), || rng.random::<f64>());
        let mut equation = Equation::new(problem, Scaling::of_domain(problem));
        (equation.scaling.offset, equation.scaling.spread) = match gauge {
            Some(gauge) => (gauge.offset, gauge.spread),
            None => value_scale(&equation, [&z, &z, &s])?,
        };

        let (mut flow, [_, slope, _]) =
            (FlowProgram::new(&equation)?, data(&equation, [&z, &z, &s])?);
        let at_start = flow.at([&z, &slope, &s])?;
        let pushed = &at_start.force * &s;
        let mut scale: Array1<f64> =
            (0..dim).map(|i| rms(slope.column(i)).hypot(rms(pushed.column(i)).min(1.0))).collect();
        gauge.iter().for_each(|gauge| scale.assign(&gauge.costate));
        // Where neither `g` nor `H` gives a slope, a boundary may, and `U` is scaled to the order of 1.
        let least = if rms(&scale) > NEGLIGIBLE { LEAST_COSTATE * rms(&scale) } else { 1.0 };
        scale.mapv_inplace(|size| size.max(least));
        let mut p = &slope * EVEN_MIX + noise(&mut rng, dim) * &scale * EVEN_MIX;
        let has_pole = |axis: usize| {
            let few = s![..POLE_SAMPLES, ..];
            let mut p = slope.slice(few).to_owned();
            p.column_mut(axis).fill(0.0);
            let found = flow.at([&z.slice(few), &p, &s.slice(few)])?;
            Ok(found.hamiltonian.iter().all(|h| h.is_infinite()))
        };
        let poles = (0..dim).map(has_pole).collect::<Result<Vec<bool>, Error>>()?;
        let far_out = flow.at([&z, &((&p - &slope * EVEN_MIX) * 10.0), &s])?.hamiltonian;
        let is_partial = poles.contains(&true) || !far_out.iter().all(|h| h.is_finite());
        if is_partial {
            p = &slope * (noise(&mut rng, dim) * NEAR_THE_SLOPE).exp();
        }

        let samples = [&*z, &*p, &*s];
        let [depends_on_x, depends_on_t] =
            ["x", "t"].map(|name| problem.hamiltonian_expression().depends_on(name));
        // Where `H` depends on time, a path may do better to wait and go on than to stop for good.
        let is_plain =
            !problem.has_dirichlet() && !problem.has_obstacles() && problem.discount() == 0.0;
        let may_stop =
            !depends_on_t && is_plain && !problem.has_exit() && problem.noise().is_none();
        let stop = if may_stop { kinks::stop(&equation, samples)? } else { None };
        equation.bounds = Bounds::of(problem, &equation.scaling, stop);
        let mut flow = FlowProgram::new(&equation)?;
        let velocity = flow.at(samples)?.velocity;
        let steered = &velocity - flow.at([&z, &Array2::zeros(z.dim()), &s])?.velocity;
        let (dz, dp) = (noise(&mut rng, dim), noise(&mut rng, dim) * &scale);
        let spreading = motion::spreading(&equation, &mut flow, [&z, &slope, &s], &dz)?;
        let [kinked_hamiltonian, kinked_initial] =
            kinks::measure(&mut equation, samples, is_partial)?;
        let measured = curvature::curvature(&mut flow, samples, &scale, &poles, &mut rng)?;
        let curvature = measured.given(problem.system());
        equation.sense = curvature.sense();
        let draws = problem.noise().map(|own| noise(&mut rng, own.size()));
        let shaking = draws.map(|draws| shaking::measure(&mut equation, samples, &draws));
        Ok(Self {
            is_vast: gauge.is_some_and(|gauge| gauge.is_vast),
            shaking: shaking.transpose()?.unwrap_or_default(),
            points: ndarray::concatenate![Axis(1), z, s].slice_move(s![..SAMPLES / 4, ..]),
            curvature,
            depends_on_x,
            depends_on_t,
            velocity_depends_on_x: motion::velocity_depends_on_x(problem),
            kinked_hamiltonian,
            kinked_initial,
            is_partial,
            poles,
            speed: rms(&velocity) * (dim as f64).sqrt(),
            control_speed: rms(&steered)
                * (dim as f64 / equation.switch_count().max(1) as f64).sqrt(),
            keeps_shape: at_start.hamiltonian.std(0.0) < NEGLIGIBLE,
            stiffness: motion::stiffness(&mut flow, samples, &dz, &dp)? + equation.discount(),
            // Where `∇g` lies on a switch the velocity jumps, which is no spreading.
            spreading: if kinked_hamiltonian { 0.0 } else { spreading },
            inflow: (0..dim).map(|axis| motion::inflow(&z, &velocity, axis)).collect(),
            costate_scale: scale,
            costates: p,
            equation,
        })
    }

    /// The typical length of the costate.
    pub fn costate_size(&self) -> f64 {
        self.costate_scale.iter().map(|size| size * size).sum::<f64>().sqrt()
    }

    /// Whether a path's velocity or cost can jump, which makes every scheme of first order.
    pub fn switches(&self) -> bool {
        let may_end = self.equation.payoff().is_held() || self.equation.problem.has_exit();
        self.kinked_hamiltonian || self.equation.has_jumps || may_end
    }

    /// Whether bounded controls steer dynamics of many dimensions. Few paths then stand for many, and their targets are noisy.
    pub fn is_intricate(&self) -> bool {
        self.kinked_hamiltonian
            && self.velocity_depends_on_x
            && self.equation.dim() > FEW_DIMENSIONS
    }

    /// Whether the network's gradient must be good as well as its value, as for a controller, or its
    /// targets are noisy. Either takes longer rounds and more paths.
    pub fn is_demanding(&self) -> bool {
        self.is_intricate() || self.equation.problem.system().is_some()
    }

    /// Whether Newton's method can optimise its paths: each bounds `u`, and nothing on one switches or ends it.
    pub fn suits_newton(&self) -> bool {
        self.equation.sense.sign() != 0.0
            && self.equation.problem.noise().is_none()
            && !(self.switches() || self.is_partial || self.equation.problem.has_dirichlet())
            && self.equation.dim() <= NEWTON_DIMENSIONS
    }

    /// Whether characteristics are straight lines.
    pub fn is_straight(&self) -> bool {
        !self.depends_on_x && !self.depends_on_t && self.equation.discount() == 0.0
    }
}
