//! The functions of a problem that are searched, and how much must stand out in each.

use super::space::{Function, Space, random_place};
use crate::Problem;
use crate::system::Goal;
use hj_ad::{Ranges, Tape, Var};
use ndarray::Array1;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The places at which the size of a function is measured.
const SAMPLES: usize = 64;
/// A peak in `g`, an obstacle or the boundary data counts from this share of the spread of `u`. If
/// it spreads over the whole domain, it then just breaks the usual tolerance.
const LEAST_IN_VALUES: f64 = 0.03;
/// One in `H` counts from this share of its usual size, if it could change `u` by the second share of its spread.
const LEAST_IN_HAMILTONIAN: [f64; 2] = [0.2, 0.01];
/// The axes that get a costate of their own, so that the others' terms cannot drown theirs.
const SINGLED_OUT: usize = 16;

pub struct Subject<'a> {
    pub name: &'static str,
    pub is_initial: bool,
    pub is_sign: bool,
    /// Its intermediate results that read the place alone.
    pub parts: Vec<Ranges>,
    /// The function, which for `H` comes at several costates.
    pub views: Vec<View<'a>>,
}

pub struct View<'a> {
    pub function: Function<'a>,
    /// The height of the least peak that counts.
    pub least: f64,
}

impl<'a> Subject<'a> {
    pub fn all(problem: &Problem, space: &'a Space) -> Vec<Self> {
        let (tape, dim) = (Tape::new(), problem.dim());
        let [place, p] = [dim + 1, dim].map(|cols| tape.batch_input(cols));
        let (x, t) = (place.cols(0..dim), place.col(dim));
        let [floor, ceiling] = match problem.system().map(|system| system.goal()) {
            None | Some(Goal::Cost) => ["`at_least`", "`at_most`"],
            Some(Goal::Avoid) => ["`avoid`"; 2],
            _ if problem.system().is_some_and(|system| system.is_forward()) => {
                ["`avoid`", "`start`"]
            }
            Some(_) => ["`avoid`", "`reach`"],
        };
        let obstacles = [(floor, problem.at_least(x, t)), (ceiling, problem.at_most(x, t))];
        let obstacles = obstacles.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let boundary = problem.dirichlet(x, t).map(|value| ("the Dirichlet data", value));
        let values = Vec::from_iter(obstacles.clone().chain(boundary));
        let of_place = |value: Var| Ranges::new(&[value], &[place]);
        let initial = of_place(problem.initial(x));
        let hamiltonian = Ranges::new(&[problem.hamiltonian(x, p, t)], &[place, p]);

        // Where `g` is flat, `u` takes its spread from the other data, or from the running cost.
        let spread_of = |ranges: Ranges, fixed: &[f64]| {
            let values = samples(&mut Function::new(ranges, fixed, space));
            let spread = if values.is_empty() { 0.0 } else { values.std(0.0) };
            (spread > 1e-12 * values.fold(0.0, |most, value| value.abs().max(most)))
                .then_some(spread)
        };
        let spread = spread_of(initial.clone(), &[])
            .or_else(|| values.iter().find_map(|&(_, value)| spread_of(of_place(value), &[])))
            .or_else(|| {
                Some(
                    crate::problem::sampled_until(problem.t_end())
                        * spread_of(hamiltonian.clone(), &vec![0.0; dim])?,
                )
            });

        let plain = |name, ranges: Ranges| {
            let parts = ranges.parts(dim + 1).collect();
            let least = LEAST_IN_VALUES * spread.unwrap_or(0.0);
            let views = vec![View { function: Function::new(ranges, &[], space), least }];
            Self { name, is_initial: false, is_sign: false, parts, views }
        };
        let mut all = vec![Self::hamiltonian(&hamiltonian, spread.unwrap_or(1.0), space)];
        all.extend(values.iter().map(|&(name, value)| plain(name, of_place(value))));
        // To miss a small target is to be off by its size, but a leak in a wall opens all that lies behind it.
        let walls = obstacles.filter(|(name, _)| *name == floor);
        all.extend(walls.map(|(name, value)| Self::sign(name, of_place(value.gt(0.0)), space)));
        all.push(Self { is_initial: true, ..plain("the initial value", initial) });
        all
    }

    fn hamiltonian(ranges: &Ranges, spread: f64, space: &'a Space) -> Self {
        let (dim, mut rng) = (space.time(), StdRng::seed_from_u64(0));
        let typical = Array1::from_shape_fn(dim, |axis| {
            let sign = if rng.random() { 1.0 } else { -1.0 };
            sign * rng.random_range(1.0..3.0) * spread / space.length(axis)
        });
        let single = |axis| Array1::from_shape_fn(dim, |k| f64::from(k == axis) * typical[k].abs());
        let costates = [typical.clone(), -&typical, typical.abs(), Array1::zeros(dim)];
        let view = |costate: Array1<f64>| {
            let mut function = Function::new(ranges.clone(), &costate.to_vec(), space);
            let mut sizes = samples(&mut function).abs().to_vec();
            sizes.sort_by(f64::total_cmp);
            let [of_size, of_spread] = LEAST_IN_HAMILTONIAN;
            let least = of_size * sizes.get(sizes.len() / 2)?;
            Some(View { function, least: least.max(of_spread * spread / space.length(dim)) })
        };
        let parts = Vec::from_iter(ranges.parts(dim + 1));
        let count = if parts.is_empty() { 1 } else { costates.len() + dim.min(SINGLED_OUT) };
        let costates = costates.into_iter().chain((0..dim).map(single)).take(count);
        let views = costates.filter_map(view).collect();
        Self { name: "H", is_initial: false, is_sign: false, parts, views }
    }

    /// Success or failure turns on an obstacle's sign, however small its values are.
    fn sign(name: &'static str, is_positive: Ranges, space: &'a Space) -> Self {
        let view = View { function: Function::new(is_positive.clone(), &[], space), least: 0.5 };
        Self { name, is_initial: false, is_sign: true, parts: vec![is_positive], views: vec![view] }
    }
}

/// Its finite values at some places of the window.
fn samples(function: &mut Function) -> Array1<f64> {
    let (window, mut rng) = (&function.space.window, StdRng::seed_from_u64(0));
    let values = (0..SAMPLES).map(|_| function.at(&random_place(window, &mut rng)));
    values.filter(|value| value.is_finite()).collect()
}
