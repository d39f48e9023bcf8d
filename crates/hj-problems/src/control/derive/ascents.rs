//! A search of many numbers together, or of a ball or a polytope, in which `J` may have any form.
//!
//! It tries points that are spread over the sets, takes the best few that are not neighbours, and climbs
//! from each. The highest is then climbed to its top.

use super::climbs::{Spot, TINY, Terrain};
use super::play::{Outcome, Play, gather};
use super::stages::{Care, Part, Shape, Stage};
use hj_ad::{Var, concat, grad};
use ndarray::{Array1, Array2, ArrayView1, Axis};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::{Exp1, StandardNormal};

/// The most numbers that are searched together.
pub(super) const MOST_NUMBERS: usize = 16;
/// The random points that the trials are picked from.
const CANDIDATES: usize = 2048;
/// No two starts are nearer than this, in half widths of the sets. The corners of a box are 2 apart.
const APART: f64 = 1.1;
/// The first step along ridges, in half widths: from a trial, and from the highest hill.
const FIRST_STEPS: [f64; 2] = [0.4, 0.1];

#[derive(Clone, PartialEq)]
pub(super) struct Ascents {
    /// A row for each trial, with each column as a share of its range, from −1 to 1.
    pub trials: Array2<f64>,
    pub starts: usize,
    /// The steps from each start, and then from the best.
    steps: [usize; 2],
    has_ridges: bool,
}

impl Ascents {
    /// Each level is about the least that passes the audit for some networks with 3 to 6 controls.
    pub fn new(care: Care, parts: &[Part], has_ridges: bool) -> Self {
        let size: usize = parts.iter().map(|part| part.columns.len()).sum();
        let (trials, starts, steps) = match (care, has_ridges) {
            (Care::Quick, false) => (9 * size, 3, [4, 12]),
            (Care::Careful, false) => (16 * size, 6, [5, 12]),
            (Care::Thorough, false) => (48 * size, 12, [8, 24]),
            (Care::Quick, true) => (12 * size, 3, [6 * size, 12 * size]),
            (Care::Careful, true) => (32 * size, 8, [10 * size, 16 * size]),
            (Care::Thorough, true) => (64 * size, 20, [10 * size, 25 * size]),
        };
        Self { trials: spread(parts, trials), starts, steps, has_ridges }
    }

    /// The values of `J` that it takes.
    pub fn cost(&self) -> usize {
        self.trials.nrows() + self.starts * self.steps[0] + self.steps[1]
    }

    /// The shares of the best trials that are not neighbours. `heights` has a column for each trial.
    fn best_trials<'t>(&self, mut heights: Var<'t>) -> Vec<Var<'t>> {
        let (tape, count) = (heights.tape(), self.trials.nrows());
        let gaps = Array2::from_shape_fn((count, count), |(one, other)| {
            distance(self.trials.row(one), self.trials.row(other))
        });
        let spacing =
            gaps.fold(f64::MAX, |least, &gap| if gap > 0.0 { least.min(gap) } else { least });
        let are_near = tape.constant(&gaps.mapv(|gap| f64::from(gap < APART.min(2.0 * spacing))));
        // The first trial is the middle, and wins a tie.
        let ranks = tape.row(&Vec::from_iter((1..=count).rev().map(|rank| rank as f64)));
        let pick = |_| {
            let best = heights.ge(heights.row_max()) * ranks;
            let chosen = best.ge(best.row_max());
            heights = chosen.matmul(are_near).select(f64::NEG_INFINITY, heights);
            chosen.matmul(tape.constant(&self.trials))
        };
        (0..self.starts).map(pick).collect()
    }
}

/// The middle of the sets, and then each time the candidate that is furthest from all before it. So
/// corners come first, where the best input most often is.
fn spread(parts: &[Part], count: usize) -> Array2<f64> {
    let mut rng = StdRng::seed_from_u64(0);
    let mut draw = |index: usize| {
        let sharpness = if index == 0 { 0.0 } else { [1.0, 2.0, 4.0, 100.0][index % 4] };
        Array1::from_iter(parts.iter().flat_map(|part| random_shares(part, sharpness, &mut rng)))
    };
    let candidates = Vec::from_iter((0..CANDIDATES).map(&mut draw));
    let (mut gaps, mut next) = (vec![f64::MAX; CANDIDATES], 0);
    let mut trials = Array2::zeros((0, candidates[0].len()));
    for _ in 0..count {
        trials.push_row(candidates[next].view()).expect("alike");
        for (gap, candidate) in gaps.iter_mut().zip(&candidates) {
            *gap = gap.min(distance(candidate.view(), candidates[next].view()));
        }
        next = (0..CANDIDATES).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).expect("some");
    }
    trials
}

/// A point of the part's set: its middle at a `sharpness` of 0, anywhere at 1, and then ever nearer its corners.
fn random_shares(part: &Part, sharpness: f64, rng: &mut StdRng) -> Array1<f64> {
    let size = part.columns.len();
    match &part.shape {
        Shape::Polytope(polytope) => {
            let (vertices, [low, high]) = (polytope.vertices(), polytope.ends().map(Array1::from));
            let weights = vertices.map_axis(Axis(1), |_| rng.sample::<f64, _>(Exp1));
            let weights = (&weights / weights.fold(0.0, |a, b| b.max(a))).powf(sharpness);
            let point = weights.dot(&vertices) / weights.sum();
            let half = (&high - &low).mapv(|width| if width > 0.0 { 0.5 * width } else { 1.0 });
            (point - 0.5 * (low + high)) / half
        }
        Shape::Ball => {
            let way = Array1::from_shape_simple_fn(size, || rng.sample::<f64, _>(StandardNormal));
            &way * ((sharpness * rng.random::<f64>()).min(1.0) / way.dot(&way).sqrt())
        }
        _ => Array1::from_elem(size, (sharpness * rng.random_range(-1.0..1.0)).clamp(-1.0, 1.0)),
    }
}

fn distance(one: ArrayView1<f64>, other: ArrayView1<f64>) -> f64 {
    one.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

impl<'t> Play<'_, 't> {
    pub fn ascend_from_many(
        &self,
        ascents: &Ascents,
        stage: &Stage,
        inner: &[Stage],
        inputs: Var<'t>,
    ) -> Outcome<'t> {
        let (tape, columns) = (self.x.tape(), &stage.columns[..]);
        let [middle, half] = [self.middle(), self.half_width()].map(|all| gather(all, columns));
        // A ball or a polytope is projected on in one unit.
        let units = stage.parts.iter().map(|part| {
            let own = gather(self.half_width(), &part.columns);
            own.row_max().max(TINY).broadcast(own.shape())
        });
        let units = concat(&Vec::from_iter(units));
        let play = Self { is_for_value: false, ..self.with_ties_broken() };
        let terrain = Terrain { play, stage, inner, inputs, units };

        let at = |shares: Var<'t>| middle + half * shares;
        let trials = ascents.trials.outer_iter().map(|shares| at(tape.row(&shares.to_vec())));
        let trials = Vec::from_iter(trials);
        let defined = |height: Var<'t>| height.le(height).select(height, f64::NEG_INFINITY);
        let heights = concat(&Vec::from_iter(trials.iter().map(|&trial| terrain.height(trial))));
        let climbed = |start: Var<'t>, round: usize| match ascents.has_ridges {
            true => terrain.climb_ridges(start, ascents.steps[round], FIRST_STEPS[round]),
            false => terrain.climb_smooth(start, ascents.steps[round]),
        };
        let hills =
            ascents.best_trials(defined(heights)).into_iter().map(|shares| climbed(at(shares), 0));
        let best = climbed(hills.reduce(Spot::or_higher).expect("it has a start").choice, 1).choice;

        let terrain = Terrain { play: *self, ..terrain };
        let mut outcome = terrain.outcome(self.frozen(best, columns));
        if !self.is_for_value {
            return outcome;
        }
        // As for a convex cost, this is 0, and gives back the curvature that the search hides.
        let own = terrain.own(best.stop_gradient());
        let slope = grad(terrain.height(own), own);
        let bends = (0..columns.len()).map(|col| -grad(slope.col(col), own).col(col));
        let bends = concat(&Vec::from_iter(bends)).stop_gradient();
        let moves = self.tangent(stage, own, slope, slope - slope.stop_gradient());
        outcome.value += moves.dot(moves * bends.gt(TINY).select(0.5 * stage.sense / bends, 0.0));
        if !stage.is_costly {
            // As in a scan, this shows that the best input jumps to the worst as `p` passes 0.
            let worst = at(ascents.best_trials(defined(-heights))[0].stop_gradient());
            outcome.value = stage.better(outcome.value, terrain.outcome(worst).value);
        }
        outcome
    }
}
