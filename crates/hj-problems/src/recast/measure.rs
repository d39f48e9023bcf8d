//! What is sampled of a problem before it is restated.

use crate::problem::sampled_until;
use crate::{Error, Problem};
use hj_ad::{Program, Ranges, Tape, Var, concat, grad};
use ndarray::{Array2, ArrayView1};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const SAMPLES: usize = 512;
/// The powers of ten, over the domain's half width, that sampled costates range over.
const DECADES: f64 = 4.0;
/// What differs by less than this share differs by rounding alone.
const ROUNDING: f64 = 1e-7;
/// A tube whose speeds are divided by costs that differ more than this would be stiff.
const MOST_RATIO: f64 = 100.0;
/// A target that is shallower than this share of its function's typical size is deepened to it.
const LEAST_DEPTH: f64 = 0.02;
/// One whose function stays above this share holds no state.
const TOUCHING: f64 = 1e-4;
/// The widths of the domain within which a target is sought, if it is not in the domain.
const BEYOND: f64 = 4.0;
/// The states that stand for a target's edge, and the halvings that find each.
const EDGE: (usize, usize) = (256, 12);
/// The trials of the search for a lowest point: anywhere, and in all.
const TRIALS: (usize, usize) = (2000, 6000);

/// The columns of `record` at random `x`, `p` and `t`. Each `x` lies in `region`, and each `p` has the size of 1 over the domain.
fn sampled(
    problem: &Problem,
    region: &[(f64, f64)],
    record: impl for<'t> FnOnce([Var<'t>; 3], Var<'t>) -> Vec<Var<'t>>,
) -> Result<Array2<f64>, Error> {
    let (dim, tape, mut rng) = (problem.dim(), Tape::new(), StdRng::seed_from_u64(0));
    let costates = problem.bounds().iter().map(|(low, high)| 2.0 / (high - low));
    let rest = [(0.0, sampled_until(problem.t_end())), (-DECADES, DECADES)];
    let ranges = region.iter().copied().chain(costates.map(|size| (-size, size))).chain(rest);
    let ranges = Vec::from_iter(ranges);
    let rows = Array2::from_shape_fn((SAMPLES, ranges.len()), |(_, col)| {
        ranges[col].0 + (ranges[col].1 - ranges[col].0) * rng.random::<f64>()
    });
    let at = tape.batch_input(ranges.len());
    let factor = (at.col(2 * dim + 1) * std::f64::consts::LN_10).exp();
    let columns = record([at.cols(0..dim), at.cols(dim..2 * dim), at.col(2 * dim)], factor);
    let all = concat(&Vec::from_iter(columns.iter().map(|col| col.broadcast(factor.shape()))));
    Ok(Program::once(&[all], &[(at, &rows)])?.output(all).to_owned())
}

/// The mean of the finite values, or 0.
fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let finite = Vec::from_iter(values.into_iter().filter(|value| value.is_finite()));
    finite.iter().sum::<f64>() / finite.len().max(1) as f64
}

fn mean_size(values: ArrayView1<f64>) -> f64 {
    mean(values.iter().map(|value| value.abs()))
}

fn or_one(size: f64) -> f64 {
    if size > 0.0 { size } else { 1.0 }
}

/// The least running cost, times `sign`.
fn resting<'t>(problem: &Problem, sign: f64, x: Var<'t>, t: Var<'t>) -> Var<'t> {
    problem.hamiltonian(x, x.tape().scalar(0.0).broadcast(x.shape()), t) * -sign
}

fn slope<'t>(problem: &Problem, value: Var<'t>, x: Var<'t>) -> Var<'t> {
    (grad(value, x) * x.tape().row(&half_widths(problem))).norm()
}

fn half_widths(problem: &Problem) -> Vec<f64> {
    problem.bounds().iter().map(|(low, high)| 0.5 * (high - low)).collect()
}

#[derive(Debug, Clone)]
pub(super) struct Sizes {
    pub sign: f64,
    /// The mean of the least running cost, and of its size.
    pub mean_cost: f64,
    pub rate: f64,
    /// The time in which a typical path crosses half of the domain.
    pub crossing: f64,
    /// The mean of the final cost, and its typical distance from that.
    pub paid: f64,
    pub paid_spread: f64,
    /// Whether going on from the target can only cost more.
    pub ends_gladly: bool,
    /// The typical size of the wall's function, and of its slope over half the domain.
    pub wall: f64,
    pub wall_slope: f64,
}

impl Sizes {
    pub fn of(problem: &Problem) -> Result<Self, Error> {
        let found = sampled(problem, problem.bounds(), |[x, p, t], factor| {
            let (cost, p) = (resting(problem, 1.0, x, t), p * factor);
            let (value, wall) = (problem.hamiltonian(x, p, t), problem.wall(x, t).unwrap_or(t));
            let speed = (grad(value, p) / x.tape().row(&half_widths(problem))).norm();
            // Noise crosses a half width in the time that is the inverse of its variance in half widths.
            let speed = problem.noise().map_or(speed, |noise| {
                let inputs = problem.system().map(|system| system.best_inputs(x, p, t));
                let across = p.sign() / x.tape().row(&half_widths(problem));
                speed + noise.exposure(x, inputs, across, t).norm().square()
            });
            let paid = problem.final_cost(x, t);
            vec![cost, paid, wall, slope(problem, wall, x), (value + cost).abs(), speed]
        })?;
        let [costs, paid, wall, wall_slope, gains, speeds] =
            std::array::from_fn(|k| found.column(k));
        let (mean_cost, rate, mean_paid) =
            (mean(costs.to_vec()), mean_size(costs), mean(paid.to_vec()));
        let maximises = problem.system().map_or(mean_cost < 0.0, |system| system.maximises());
        let sign = if maximises { -1.0 } else { 1.0 };
        // An unbounded control is as fast as pays, which is where moving gains about what resting costs.
        let pays = |gain: f64| rate == 0.0 || (0.1 * rate..10.0 * rate).contains(&gain);
        let paying = speeds.iter().zip(gains).filter(|(_, gain)| pays(**gain));
        let speed = Some(mean(paying.map(|(&speed, _)| speed))).filter(|&speed| speed > 0.0);
        let paid_spread = mean(paid.iter().map(|value| (value - mean_paid).abs()));
        let is_level = paid_spread <= ROUNDING * mean_paid.abs();
        let is_free = problem.discount() == 0.0 || mean_paid * sign <= 0.0;
        Ok(Self {
            sign,
            mean_cost,
            rate,
            crossing: or_one(speed.unwrap_or(mean_size(speeds))).recip(),
            paid: mean_paid,
            paid_spread: if is_level { 0.0 } else { paid_spread },
            ends_gladly: is_level && is_free && !costs.iter().any(|cost| cost * sign < 0.0),
            wall: or_one(mean_size(wall)),
            wall_slope: or_one(mean_size(wall_slope)),
        })
    }
}

/// The target and the point sources as one set, deep enough to be seen.
#[derive(Debug, Clone)]
pub(super) struct Target {
    /// What is taken off its function to deepen it, and how far under 0 that then gets.
    widening: f64,
    pub depth: f64,
    deepest: Vec<f64>,
    /// The typical size of the function, and of its slope over half the domain.
    pub size: f64,
    pub slope: f64,
}

impl Target {
    pub fn of(problem: &Problem) -> Result<Option<Self>, Error> {
        if !problem.has_target() && problem.sources().is_empty() {
            return Ok(None);
        }
        let mut target = Self { widening: 0.0, depth: 0.0, deepest: vec![], size: 1.0, slope: 1.0 };
        let found = sampled(problem, problem.bounds(), |[x, _, t], _| {
            let value = target.record(problem, x, t);
            vec![value, slope(problem, value, x)]
        })?;
        [target.size, target.slope] = [0, 1].map(|col| or_one(mean_size(found.column(col))));
        let (deepest, least) = match problem.sources().outer_iter().next() {
            Some(source) => (source.to_vec(), 0.0),
            None => target.deepest_point(problem),
        };
        if least > TOUCHING * target.size && problem.is_steady() {
            let key = if problem.system().is_some() { "reach" } else { "source" };
            return Err(Error::new(format!(
                "no path can end: `{key}` is above 0 everywhere, and its least value is {least:.4}"
            ))
            .help("the set is where that formula is at most 0"));
        }
        target.depth = (-least).max(LEAST_DEPTH * target.size);
        let is_thin = least > -TOUCHING * target.size && least <= TOUCHING * target.size;
        target.widening = if is_thin { target.depth } else { 0.0 };
        target.depth = if least < 0.0 && !is_thin { -least } else { target.depth };
        Ok(Some(Self { deepest, ..target }))
    }

    /// Some states on its edge, one after another: where it is left on the way from its deepest to random ones.
    pub fn edge(&self, problem: &Problem) -> Vec<f64> {
        let (tape, mut rng) = (Tape::new(), StdRng::seed_from_u64(0));
        let x = tape.batch_input(problem.dim());
        let mut function = Ranges::new(&[self.record(problem, x, tape.scalar(0.0))], &[x]);
        let state = |_| {
            let outside = problem.bounds().iter().map(|&(low, high)| rng.random_range(low..high));
            let mut ends = [self.deepest.clone(), outside.collect()];
            for _ in 0..EDGE.1 {
                let middle =
                    Vec::from_iter(ends[0].iter().zip(&ends[1]).map(|(a, b)| a.midpoint(*b)));
                let is_outside = function.at(&middle)[0] > 0.0;
                ends[usize::from(is_outside)] = middle;
            }
            std::mem::take(&mut ends[1])
        };
        (0..EDGE.0).flat_map(state).collect()
    }

    fn deepest_point(&self, problem: &Problem) -> (Vec<f64>, f64) {
        let tape = Tape::new();
        let x = tape.batch_input(problem.dim());
        let mut function = Ranges::new(&[self.record(problem, x, tape.scalar(0.0))], &[x]);
        let inside = lowest(problem.bounds(), &mut function);
        if inside.1 <= TOUCHING * self.size || problem.has_dirichlet() {
            return inside;
        }
        let wider =
            |&(low, high): &(f64, f64)| (low - BEYOND * (high - low), high + BEYOND * (high - low));
        lowest(&Vec::from_iter(problem.bounds().iter().map(wider)), &mut function)
    }

    pub fn record<'t>(&self, problem: &Problem, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let (tape, sources, half_widths) = (x.tape(), problem.sources(), half_widths(problem));
        let periods = half_widths.iter().zip(problem.periodic());
        let periods =
            tape.row(&Vec::from_iter(periods.map(|(half, &wraps)| 2.0 * half * f64::from(wraps))));
        let distances = sources.outer_iter().map(|source| {
            let mut offset = x - tape.row(&source.to_vec());
            if problem.periodic().contains(&true) {
                offset = offset - (offset / tape.row(&half_widths) * 0.5 + 0.5).floor() * periods;
            }
            (offset / tape.row(&half_widths)).norm()
        });
        problem.target(x, t).into_iter().chain(distances).reduce(Var::min).expect("it has one")
            - self.widening
    }
}

/// `H` is a power of a front's speed, less a positive cost that no control changes.
#[derive(Debug, Clone)]
pub(super) struct Front {
    is_squared: bool,
    pub least_rate: f64,
    pub drifts: bool,
    /// The cost of crossing what was added to a thin target.
    pub lead: f64,
}

impl Front {
    pub fn of(problem: &Problem, sizes: &Sizes, target: &Target) -> Result<Option<Self>, Error> {
        let is_plain =
            !problem.has_obstacles() && !problem.has_dirichlet() && problem.noise().is_none();
        if !(problem.is_steady()
            && is_plain
            && problem.discount() == 0.0
            && sizes.paid_spread == 0.0)
        {
            return Ok(None);
        }
        let found = sampled(problem, problem.bounds(), |[x, p, t], factor| {
            let cost = resting(problem, sizes.sign, x, t);
            let gain = |scale: f64| {
                problem.hamiltonian(x, p * factor * (scale * sizes.sign), t) * sizes.sign + cost
            };
            vec![cost, gain(1.0), gain(3.0)]
        })?;
        let rows = Vec::from_iter(found.outer_iter().filter(|row| row[0].is_finite()));
        let has_power = |power: f64| {
            let scale = 3_f64.powf(power);
            rows.iter()
                .all(|row| (row[2] - scale * row[1]).abs() <= ROUNDING * (row[2].abs() + row[0]))
        };
        let least_rate = rows.iter().map(|row| row[0]).fold(f64::INFINITY, f64::min);
        let is_squared = !has_power(1.0) && problem.system().is_none();
        if !(least_rate * MOST_RATIO > sizes.rate && has_power(if is_squared { 2.0 } else { 1.0 }))
        {
            return Ok(None);
        }
        let drifts = rows.iter().any(|row| row[1] < -ROUNDING * row[0]);
        let front = Self { is_squared, least_rate, drifts, lead: 0.0 };
        let near = target.deepest.iter().zip(half_widths(problem));
        let near =
            Vec::from_iter(near.map(|(x, half)| (x - LEAST_DEPTH * half, x + LEAST_DEPTH * half)));
        let speeds = sampled(problem, &near, |[x, _, t], _| {
            vec![front.speed(problem, sizes.sign, [x, grad(target.record(problem, x, t), x), t])]
        })?;
        let speed = mean(speeds.iter().map(|speed| speed.max(0.0)));
        Ok(Some(Self { lead: if speed > 0.0 { target.widening / speed } else { 0.0 }, ..front }))
    }

    /// The tube's `H`.
    pub fn speed<'t>(&self, problem: &Problem, sign: f64, [x, p, t]: [Var<'t>; 3]) -> Var<'t> {
        let cost = resting(problem, sign, x, t);
        let speed = (problem.hamiltonian(x, p * sign, t) * sign + cost) / cost;
        let speed = if self.is_squared { (speed.max(0.0) + 1e-20).sqrt() } else { speed };
        // Nothing passes where the cost is infinite.
        if problem.system().is_some() { speed } else { cost.lt(1e30).select(speed, 0.0) }
    }
}

/// The lowest point of `function` in the box `region`, and its value.
pub fn lowest(region: &[(f64, f64)], function: &mut Ranges) -> (Vec<f64>, f64) {
    let (mut rng, mut length) = (StdRng::seed_from_u64(0), 0.1_f64);
    let mut best = (vec![0.0; region.len()], f64::INFINITY);
    for trial in 0..TRIALS.1 {
        let place = best.0.iter().zip(region).map(|(x, &(low, high))| match trial < TRIALS.0 {
            true => rng.random_range(low..high),
            false => (x + length * (high - low) * rng.random_range(-1.0..1.0)).clamp(low, high),
        });
        let place = Vec::from_iter(place);
        let value = function.at(&place)[0];
        // Steps settle at the length at which one in five gains.
        if trial >= TRIALS.0 {
            length = (length * if value < best.1 { 1.5 } else { 0.9 }).clamp(1e-9, 0.1);
        }
        if value < best.1 {
            best = (place, value);
        }
    }
    best
}
