//! Measures what the rules need to know of a problem, from `H` and `g` alone.

mod curvature;
mod kinks;

pub(crate) use curvature::Curvature;

use crate::coasting::Coasting;
use crate::equation::{Equation, Rounding};
use crate::known::Known;
use crate::scaling::Scaling;
use crate::{Error, Settings};
use curvature::curvature;
use hj_ad::{Program, Tape, Var, VarId, grad};
use hj_problems::Problem;
use kinks::{kinks, stop};
use ndarray::{Array1, Array2, Axis, s};
use ndarray_rand::RandomExt;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;

const SAMPLES: usize = 1024;
/// A smooth problem that needs fewer hops than this is too mild to overshoot.
pub(crate) const STIFF_HOPS: f64 = 16.0;

/// What was measured. Lengths are in half widths of the domain, and times in `t_end`.
#[derive(Debug, Clone)]
pub(crate) struct Probe {
    /// The problem scaled to the order of 1, with the sizes of its kinks.
    pub equation: Equation,
    pub curvature: Curvature,
    pub depends_on_x: bool,
    pub depends_on_t: bool,
    /// Whether `∇_p H` jumps.
    pub kinked_hamiltonian: bool,
    pub kinked_initial: bool,
    /// Whether `g` or `H` may jump in `x`.
    pub has_jumps: bool,
    /// Whether `H` is undefined for some `p`.
    pub is_partial: bool,
    /// The components of `p` at whose 0 `H` is infinite, so that they keep their sign.
    pub poles: Vec<bool>,
    pub coasting: Option<Coasting>,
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
    pub reach: Vec<(f64, f64)>,
    /// The typical size of each component of the costate.
    pub costate_scale: Vec<f64>,
}

/// `H` and its slopes at a batch of points.
struct Values {
    hamiltonian: Array2<f64>,
    velocity: Array2<f64>,
    force: Array2<f64>,
}

struct FlowProgram {
    program: Program<f64>,
    inputs: [VarId; 3],
    outputs: [VarId; 3],
}

impl FlowProgram {
    fn new(equation: &Equation) -> Result<Self, Error> {
        let tape = Tape::new();
        let inputs = [equation.dim(), equation.dim(), 1].map(|cols| tape.batch_input(cols));
        let flow = equation.flow(inputs[0], inputs[1], inputs[2], Rounding::Sharp);
        let outputs = [flow.hamiltonian, flow.velocity, flow.force];
        Ok(Self {
            program: Program::new(&outputs)?,
            inputs: inputs.map(Var::id),
            outputs: outputs.map(Var::id),
        })
    }

    fn at(&mut self, z: &Array2<f64>, p: &Array2<f64>, s: &Array2<f64>) -> Result<Values, Error> {
        for (input, values) in self.inputs.into_iter().zip([z, p, s]) {
            self.program.set(input, values)?;
        }
        self.program.run()?;
        let [hamiltonian, velocity, force] =
            self.outputs.map(|id| self.program.output(id).to_owned());
        Ok(Values { hamiltonian, velocity, force })
    }
}

impl Probe {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let (dim, mut rng) = (problem.dim(), StdRng::seed_from_u64(0));
        let z = Array2::from_shape_simple_fn((SAMPLES, dim), || rng.random_range(-1.0..1.0));
        let s = Array2::from_shape_simple_fn((SAMPLES, 1), || rng.random::<f64>());
        let mut equation = Equation::new(problem, Scaling::of_domain(problem));
        (equation.scaling.offset, equation.scaling.spread) = value_scale(&equation, &z, &s)?;

        let mut flow = FlowProgram::new(&equation)?;
        let slope = initial_data(&equation, &z, &s)?.slope;
        let at_start = flow.at(&z, &slope, &s)?;
        let keeps_shape = at_start.hamiltonian.std(0.0) < 1e-9;
        let pushed = &at_start.force * &s;
        let mut scale: Array1<f64> =
            (0..dim).map(|i| rms(slope.column(i)).hypot(rms(pushed.column(i)).min(1.0))).collect();
        // Where neither `g` nor `H` gives a slope, a boundary may, and `U` is scaled to the order of 1.
        let least = if rms(&scale) > 1e-9 { 0.1 * rms(&scale) } else { 1.0 };
        scale.mapv_inplace(|size| size.max(least));
        let mut p = &slope * 0.7 + noise(&mut rng, dim) * &scale * 0.7;
        let is_defined = |values: Values| values.hamiltonian.iter().all(|h| h.is_finite());
        let has_pole = |axis: usize| {
            let (mut p, rows) = (slope.slice(s![..8, ..]).to_owned(), s![..8, ..]);
            p.column_mut(axis).fill(0.0);
            let values = flow.at(&z.slice(rows).to_owned(), &p, &s.slice(rows).to_owned())?;
            Ok(values.hamiltonian.iter().all(|h| h.is_infinite()))
        };
        let poles = (0..dim).map(has_pole).collect::<Result<Vec<bool>, Error>>()?;
        let is_partial =
            poles.contains(&true) || !is_defined(flow.at(&z, &(&p * 10.0 - &slope * 7.0), &s)?);
        if is_partial {
            p = &slope * (noise(&mut rng, dim) * 0.3).exp();
        }

        let here = flow.at(&z, &p, &s)?;
        let differs = |other: &Values| {
            rms(&(&other.hamiltonian - &here.hamiltonian)) > 1e-12 * rms(&here.hamiltonian)
        };
        // Feet leave the domain, so `H` must be the same out there too.
        let depends_on_x = differs(&flow.at(&(&z.slice(s![..;-1, ..]) * 1.5), &p, &s)?);
        let depends_on_t = differs(&flow.at(&z, &p, &s.mapv(|s| 1.0 - s))?);

        // Where `H` depends on time, a path may do better to wait and go on than to stop for good.
        let may_stop = !depends_on_t && !problem.has_dirichlet();
        let stop = if may_stop { stop(&equation, &z, &p, &s)? } else { None };
        equation.known = Known::of(problem, &equation.scaling, stop);
        let mut flow = FlowProgram::new(&equation)?;
        let here = flow.at(&z, &p, &s)?;

        let (dz, dp) = (noise(&mut rng, dim) * 0.03, noise(&mut rng, dim) * &scale * 0.1);
        let (moved, turned) = (flow.at(&(&z + &dz), &p, &s)?, flow.at(&z, &(&p + &dp), &s)?);
        // A step too short to cross a kink of `g`.
        let nearby = initial_data(&equation, &(&z + &dz * 1e-4), &s)?.slope;
        let change = flow.at(&z, &nearby, &s)?.velocity - &at_start.velocity;
        let mut spreading: Vec<f64> =
            change.rows().into_iter().map(|row| rms(row) / 3e-6).collect();
        spreading.sort_by(f64::total_cmp);
        let later = flow.at(&z, &p, &(&s * 0.97))?;
        let gain =
            |after: &Array2<f64>, before: &Array2<f64>, cause: f64| rms(&(after - before)) / cause;
        let in_time = |after, before| gain(after, before, 0.017) / rms(before).max(1e-300);
        let stiffness = gain(&moved.velocity, &here.velocity, 0.03)
            + (gain(&moved.force, &here.force, 0.03)
                * gain(&turned.velocity, &here.velocity, rms(&dp)))
            .sqrt()
            + in_time(&later.velocity, &here.velocity)
                .max(in_time(&later.hamiltonian, &here.hamiltonian));

        let [hamiltonian_kinks, switches, initial_kinks] =
            kinks(&equation, &z, &p, &s, is_partial)?;
        let (kinked_hamiltonian, kinked_initial) = (switches.1, initial_kinks.1);
        (equation.hamiltonian_kinks, equation.switches, equation.initial_kinks) =
            (hamiltonian_kinks.0, switches.0, initial_kinks.0);
        let points = ndarray::concatenate![Axis(1), z, s].slice(s![..SAMPLES / 4, ..]).to_owned();
        let steered = &here.velocity - flow.at(&z, &Array2::zeros(z.dim()), &s)?.velocity;
        let switches = equation.switch_count().max(1);
        Ok(Self {
            control_speed: rms(&steered) * (dim as f64 / switches as f64).sqrt(),
            has_jumps: equation.has_jumps(),
            is_partial,
            coasting: Coasting::measure(&equation, &points)?,
            speed: rms(&here.velocity) * (dim as f64).sqrt(),
            curvature: curvature(&mut flow, &z, &p, &s, &scale, &poles, &mut rng)?,
            poles,
            reach: (0..dim).map(|axis| reach(&z, &here.velocity, axis)).collect(),
            costate_scale: scale.to_vec(),
            equation,
            depends_on_x,
            depends_on_t,
            kinked_hamiltonian,
            kinked_initial,
            keeps_shape,
            stiffness,
            // Where `∇g` lies on a switch the velocity jumps, which is no spreading.
            spreading: if kinked_hamiltonian { 0.0 } else { spreading[SAMPLES / 2].max(0.0) },
        })
    }

    /// The typical length of the costate.
    pub fn costate_size(&self) -> f64 {
        self.costate_scale.iter().map(|size| size * size).sum::<f64>().sqrt()
    }

    /// Whether a path's velocity or cost can jump, which makes every scheme of first order.
    pub fn switches(&self) -> bool {
        self.kinked_hamiltonian || self.has_jumps || self.equation.known.stop.is_some()
    }

    /// Whether a smooth control must steer so often that a poor network can lose hold of its paths.
    pub fn is_stiff(&self, settings: &Settings) -> bool {
        !self.switches()
            && self.curvature.bound_sign() != 0.0
            && settings.lookback * STIFF_HOPS <= 1.0
    }

    /// Within how many half widths of the centre the network is trained along rollouts, and read.
    pub fn trusted_distance(&self, settings: &Settings) -> f64 {
        match self.is_stiff(settings) {
            // A path that has reached a Dirichlet face has ended.
            _ if self.equation.problem.has_dirichlet() => 1.0 - 1e-6,
            // Paths that go further are lost ones, and their large features would rule the fit.
            true => 2.0,
            false => 6.0,
        }
    }

    /// Whether characteristics are straight lines.
    pub fn is_straight(&self) -> bool {
        !self.depends_on_x && !self.depends_on_t
    }
}

struct InitialData {
    value: Array2<f64>,
    slope: Array2<f64>,
    boundary: Array2<f64>,
}

fn initial_data(
    equation: &Equation,
    z: &Array2<f64>,
    s: &Array2<f64>,
) -> Result<InitialData, Error> {
    let tape = Tape::new();
    let (position, time) = (tape.batch_input(equation.dim()), tape.batch_input(1));
    let value = equation.initial(position, Rounding::Sharp);
    let on_a_face = position / position.abs().row_max();
    let outputs =
        [value, grad(value, position), equation.dirichlet(on_a_face, time).unwrap_or(value)];
    let mut program = Program::<f64>::new(&outputs)?;
    program.set(position, z)?;
    program.set(time, s)?;
    program.run()?;
    let [value, slope, boundary] = outputs.map(|output| program.output(output).to_owned());
    Ok(InitialData { value, slope, boundary })
}

/// The mean of `g`, and a guess at the spread of `u` about it.
fn value_scale(equation: &Equation, z: &Array2<f64>, s: &Array2<f64>) -> Result<(f64, f64), Error> {
    let InitialData { value, slope, boundary } = initial_data(equation, z, s)?;
    let mut flow = FlowProgram::new(equation)?;
    let source = flow.at(z, &Array2::zeros(z.dim()), s)?.hamiltonian * s;
    let transport = flow.at(z, &slope, s)?.hamiltonian * s - &source;
    let mean = finite_mean(value.iter().copied());
    let data = rms(&(&value - mean)).max(rms(&(&boundary - mean)));
    // Transport only moves the values of `g` about, however fast it starts.
    let spread = data.hypot(rms(&source)).hypot(rms(&transport).min(3.0 * data));
    Ok((mean, if spread > 1e-12 * mean.abs() { spread } else { 1.0 }))
}

/// The fastest inflow near each end of `axis`, outliers aside.
fn reach(z: &Array2<f64>, velocity: &Array2<f64>, axis: usize) -> (f64, f64) {
    let [low, high] = [1.0, -1.0].map(|inward| {
        let near = z
            .column(axis)
            .into_iter()
            .zip(velocity.column(axis))
            .filter(|(z, v)| *z * inward < -0.5 && v.is_finite());
        let mut speeds: Vec<f64> = near.map(|(_, velocity)| (velocity * inward).max(0.0)).collect();
        speeds.sort_by(f64::total_cmp);
        speeds.get(speeds.len() * 98 / 100).copied().unwrap_or(0.0)
    });
    (low, high)
}

fn noise(rng: &mut StdRng, dim: usize) -> Array2<f64> {
    Array2::random_using((SAMPLES, dim), StandardNormal, rng)
}

fn finite_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.filter(|v| v.is_finite()).fold((0.0, 0.0), |(s, n), v| (s + v, n + 1.0));
    sum / f64::max(count, 1.0)
}

/// The root mean square of the finite values.
fn rms<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    finite_mean(values.into_iter().map(|value| value * value)).sqrt()
}
