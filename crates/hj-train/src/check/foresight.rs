//! Noisy paths under a solution's own feedback, and under that of a player who knows the noise to come.
//!
//! Each hop is charged a term of mean 0, built from the solution, that takes away what its noise was worth.
//! That changes no honest player's mean cost. A player with foresight can do all that an honest one can, so
//! its best cost, path by path, bounds the optimum from the other side (Rogers; Brown, Smith and Sun). The
//! nearer the solution is to the truth, the less foresight gains.

use crate::path::{Draws, Equation, NoisyHop, Rounding, Scheme, Seen, Sight};
use crate::plan::Probe;
use crate::tables::fields;
use crate::{Error, Solution};
use hj_ad::{Program, Tape, Var, VarId, concat, grad};
use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};

/// The draws that a hop's charge is a mean of: the fewest, the most, and those where the noise has more
/// components than that.
const VECTORS: [usize; 3] = [4, 10, 3];
/// Hops shorten towards time 0 with this power, since the corners of `g` leave the most noise.
const GRADING: f64 = 2.0;
/// The improvements that are tried of each path, and the factors on their size after one that pays and one that does not.
const TRIALS: (usize, f32, f32) = (5, 1.5, 0.3);
/// Where an input scales the noise, the factors on the curvature that are tried first.
const CURVATURES: [f32; 2] = [0.85, 1.18];
/// A path's own gradient is kept for this share of the time, and for at most so many turns.
const MEMORY: (f64, f64) = (0.5, 2.0);

fields! {
    /// The inputs of both directions.
    struct Given {
        /// `[z, s, span]`.
        place,
        /// Outward: the random numbers, the changes of the costate at both ends, the factor on the
        /// curvature, and 1 for each input that follows those.
        draws,
        nudges,
        factor,
        follows,
        /// Inward: what was chosen, the solution's `[value, slope]`, and from the next node `[costs, slope]`.
        chosen,
        seen,
        later,
    }
}

pub(super) struct Walker {
    given: Given<VarId>,
    /// It gives what was chosen, what was seen, the next position, the value if the path ends there,
    /// and the part of the correction that is a mean over the draws.
    outward: (Program<f32>, [VarId; 5]),
    /// It gives what is passed on, and by how much the path's gradient exceeds the solution's.
    inward: (Program<f32>, [VarId; 2]),
    draws: Draws,
    pub hops: usize,
    /// How many sets of draws each hop's charge is a mean of.
    pub sets: usize,
    is_steady: bool,
    dim: usize,
    /// For the low side and the high one, the inputs that its player chooses, if it chooses anything.
    players: [Option<Vec<f32>>; 2],
    is_curved: bool,
}

/// What one pass finds: for each path its cost, and that if the minimiser or the maximiser may stop with
/// foresight; and the changes of the costate that its own gradient suggests.
struct Pass {
    costs: Array2<f32>,
    suggested: Array3<f32>,
}

impl Walker {
    /// It works in the scaled variables of `probe`.
    pub fn new(solution: &Solution, probe: &Probe, hops: usize) -> Result<Self, Error> {
        let (equation, tape, dim) = (&probe.equation, Tape::new(), probe.equation.dim());
        let (system, size) = (equation.problem.system(), equation.noise().size());
        let vectors =
            if size > 3 * VECTORS[1] { VECTORS[2] } else { size.clamp(VECTORS[0], VECTORS[1]) };
        let draws = Draws::new(equation.noise(), vectors);
        let columns = system.map_or(1, |system| system.input_columns());
        let [place, numbers, nudges, factor, follows, seen, later] =
            [dim + 2, draws.width(), 2 * dim, 1, columns, 1 + dim, 3 + dim]
                .map(|cols| tape.batch_input(cols));
        let (z, s, span) = (place.cols(0..dim), place.col(dim), place.col(dim + 1));
        let hop = NoisyHop {
            equation,
            scheme: Scheme::Midpoint,
            substeps: (2.0 * probe.stiffness / hops as f64).clamp(1.0, 32.0).ceil() as usize,
            rounding: Rounding::Mixture(tape.scalar(0.0)),
            draws,
            holds_inputs: system.is_some(),
            start: [z, s],
            span,
        };
        let seer = solution.seer()?;
        let sight = |z, s, nudge| {
            steered(
                equation,
                seer(equation.position(z), s * equation.scaling.duration),
                [z, s],
                [nudge, factor, follows],
            )
        };
        let here = sight(z, s, nudges.cols(0..dim));
        let (choices, mean) =
            hop.choose(here, numbers, |z, s| sight(z, s, nudges.cols(dim..2 * dim)));
        let end = hop.follow(numbers, choices.steering).end.position;
        let paid =
            equation.payoff().end(end, tape.scalar(0.0), Rounding::Sharp).broadcast(s.shape());
        let outward = [
            choices.joined(),
            concat(&[here.value, here.slope]),
            end,
            concat(&[paid, grad(paid, end)]),
            mean,
        ];

        let (chosen, choices) = hop.declare();
        let landing = hop.follow(choices.draws, choices.steering);
        let (foot, [correction, its_slope]) = (landing.end.position, choices.correction);
        let moved = later.cols(3..3 + dim).dot(foot - foot.stop_gradient());
        let slope = grad(landing.value(later.col(0) + moved), z) + its_slope;
        let [own, low, high] = [0, 1, 2].map(|col| landing.value(later.col(col)) + correction);
        let (value, [floor, ceiling]) =
            (seen.col(0), equation.payoff().stated(z, s, Rounding::Sharp));
        let [on_floor, on_ceiling] = equation.stops(z, s, value);
        let stopped =
            |cost, stops| Option::map_or(stops, cost, |stops| Var::select(stops, value, cost));
        let costs = [
            stopped(stopped(own, on_ceiling), on_floor),
            stopped(ceiling.map_or(low, |ceiling| low.min(ceiling)), on_floor),
            floor.into_iter().fold(stopped(high, on_ceiling), Var::max),
        ];
        let excess = slope - seen.cols(1..1 + dim);
        let excess = excess.le(excess).select(excess, 0.0);
        let kept = (span * -MEMORY.0.min(MEMORY.1 / probe.stiffness).recip()).exp();
        let kept = [on_floor, on_ceiling]
            .into_iter()
            .flatten()
            .fold(kept, |kept, stops| kept * (1.0 - stops));
        let inward = [concat(&[concat(&costs), seen.cols(1..1 + dim) + excess * kept]), excess];

        let players = [false, true].map(|maximises| match system {
            Some(system) => {
                let is_control = system.maximises() == maximises;
                let owns = |col| {
                    col < system.input_names().len() && (col < system.controls()) == is_control
                };
                (0..columns).any(owns).then(|| (0..columns).map(|col| owns(col).into()).collect())
            }
            None => {
                (equation.sense.sign() == if maximises { -1.0 } else { 1.0 }).then(|| vec![1.0])
            }
        });
        Ok(Self {
            given: Given { place, draws: numbers, nudges, factor, follows, chosen, seen, later }
                .map(Var::id),
            outward: (Program::new(&outward)?, outward.map(Var::id)),
            inward: (Program::new(&inward)?, inward.map(Var::id)),
            draws,
            hops,
            sets: 1,
            is_steady: solution.problem().is_steady(),
            dim,
            players,
            is_curved: equation.is_noise_steered(),
        })
    }

    /// For one path from each of `heads`, its cost; and if it `searches`, the least and the greatest
    /// that foresight was found to make of it.
    pub fn costs(
        &mut self,
        heads: ArrayView2<f32>,
        searches: bool,
        rng: &mut impl Rng,
    ) -> Result<Array2<f32>, Error> {
        // Every pass draws the same noise.
        let (rows, seed) = (heads.nrows(), rng.random());
        let (none, ones) = (Array3::zeros((self.hops + 1, rows, self.dim)), Array1::ones(rows));
        let first = self.pass(heads, seed, &none, &ones, &[0.0])?;
        let mut costs = first.costs.clone();
        for (side, follows) in self.players.clone().into_iter().enumerate() {
            let Some(follows) = follows.filter(|_| searches) else { continue };
            let (sign, mut best) = ([1.0, -1.0][side], costs.column_mut(1 + side));
            let (mut nudges, mut suggested) = (none.clone(), first.suggested.clone());
            let (mut factors, mut sizes) = (ones.clone(), ones.clone());
            let curvatures = CURVATURES.into_iter().filter(|_| self.is_curved).map(Some);
            for curvature in Vec::from_iter(curvatures).into_iter().chain([None; TRIALS.0]) {
                let (tried, factor) = match curvature {
                    Some(factor) => (nudges.clone(), &ones * factor),
                    None => (
                        &nudges + (&suggested - &nudges) * sizes.view().insert_axis(Axis(1)),
                        factors.clone(),
                    ),
                };
                let found = self.pass(heads, seed, &tried, &factor, &follows)?;
                for row in 0..rows {
                    let (cost, path) = (found.costs[[row, 1 + side]], s![.., row, ..]);
                    let pays = sign * cost < sign * best[row];
                    if pays {
                        (best[row], factors[row]) = (cost, factor[row]);
                        nudges.slice_mut(path).assign(&tried.slice(path));
                        suggested.slice_mut(path).assign(&found.suggested.slice(path));
                    }
                    if curvature.is_none() {
                        sizes[row] = (sizes[row] * if pays { TRIALS.1 } else { TRIALS.2 }).min(1.0);
                    }
                }
            }
        }
        Ok(costs)
    }

    fn pass(
        &mut self,
        heads: ArrayView2<f32>,
        seed: u64,
        nudges: &Array3<f32>,
        factors: &Array1<f32>,
        follows: &[f32],
    ) -> Result<Pass, Error> {
        let Self {
            given,
            outward: (outward, gives),
            inward: (inward, passes),
            draws,
            hops,
            sets,
            is_steady,
            dim,
            ..
        } = self;
        let (rows, hops, dim) = (heads.nrows(), *hops, *dim);
        let mut rng = SmallRng::seed_from_u64(seed);
        // With no horizon the early hops matter most, so the grading is turned round.
        let left = |hop: usize| match (hop as f64 / hops as f64, !*is_steady) {
            (done, true) => (1.0 - done).powf(GRADING) as f32,
            (done, false) => 1.0 - done.powf(GRADING) as f32,
        };
        outward.batch_mut(given.factor, rows).column_mut(0).assign(factors);
        outward.batch_mut(given.follows, rows).assign(&ndarray::aview1(follows));
        let (mut place, mut nodes) = (Array2::zeros((rows, dim + 2)), Vec::new());
        place.slice_mut(s![.., ..=dim]).assign(&heads);
        for hop in 0..hops {
            place.column_mut(dim).assign(&(&heads.column(dim) * left(hop)));
            place.column_mut(dim + 1).assign(&(&heads.column(dim) * (left(hop) - left(hop + 1))));
            outward.set(given.place, &place)?;
            let ends = [hop, hop + 1].map(|node| nudges.index_axis(Axis(0), node));
            outward.set(given.nudges, &ndarray::concatenate(Axis(1), &ends).expect("alike"))?;
            // The path follows the last set.
            let mut mean = Array2::zeros((rows, 1 + dim));
            for _ in 0..*sets {
                draws.fill(outward.batch_mut(given.draws, rows), &mut rng);
                outward.run()?;
                mean.scaled_add((*sets as f32).recip(), &outward.output(gives[4]));
            }
            let mut chosen = outward.output(gives[0]).to_owned();
            let correction = s![.., chosen.ncols() - 1 - dim..];
            chosen.slice_mut(correction).scaled_add(1.0, &(mean - outward.output(gives[4])));
            nodes.push([place.clone(), chosen, outward.output(gives[1]).to_owned()]);
            place.slice_mut(s![.., ..dim]).assign(&outward.output(gives[2]));
        }
        let (paid, mut suggested) = (outward.output(gives[3]), Array3::zeros(nudges.dim()));
        let mut later =
            Array2::from_shape_fn((rows, 3 + dim), |(row, col)| paid[[row, col.saturating_sub(2)]]);
        for (hop, node) in nodes.iter().enumerate().rev() {
            for (input, table) in [given.place, given.chosen, given.seen].into_iter().zip(node) {
                inward.set(input, table)?;
            }
            inward.set(given.later, &later)?;
            inward.run()?;
            later.assign(&inward.output(passes[0]));
            suggested.index_axis_mut(Axis(0), hop).assign(&inward.output(passes[1]));
        }
        Ok(Pass { costs: later.slice_move(s![.., ..3]), suggested })
    }
}

/// What was `seen`, in scaled variables. The inputs that it `follows` are chosen as if the costate had
/// that `nudge`, and the curvature that `factor`.
fn steered<'t>(
    equation: &Equation,
    seen: Seen<'t>,
    [z, s]: [Var<'t>; 2],
    [nudge, factor, follows]: [Var<'t>; 3],
) -> Sight<'t> {
    let (scaling, problem) = (&equation.scaling, &equation.problem);
    let units = z.tape().row(&Vec::from_iter((0..equation.dim()).map(|axis| scaling.slope(axis))));
    let (x, t) = (equation.position(z), s * scaling.duration);
    let steering = problem.system().map_or(seen.steering / units + nudge, |system| {
        let best = |p, factor| match seen.curvature {
            Some(curvature) => {
                equation.noise().best_inputs([x, p, curvature * factor, t]).expect("it is curved")
            }
            None => system.best_inputs(x, p, t),
        };
        follows.select(
            best(seen.steering + nudge * units, factor),
            best(seen.steering, z.tape().scalar(1.0)),
        )
    });
    Sight {
        value: equation.scaled_value(seen.u),
        slope: seen.gradient / units,
        rate: seen.rate * (scaling.duration / scaling.spread),
        steering,
    }
}
