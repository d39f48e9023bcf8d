//! Each player's best response to the other's feedback.
//!
//! Feedback with switches has no useful derivative, so the search is evolutionary. A player departs
//! from its own feedback by offsets to the gradient, one for each segment of the path. The inputs are
//! then always within their sets, and a large offset overrides the feedback altogether.

use super::driver::{Driver, Holds};
use super::{Controller, Solution};
use crate::plan::Probe;
use crate::{Error, Watcher};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;
use std::ops::Range;

/// The fewest and the most holds on a path, and those for each turn of the dynamics.
const HOLDS: [f64; 3] = [40.0, 400.0, 6.0];
const SEGMENTS: usize = 10;
/// The generations, and the plans that each tries from each point.
const GENERATIONS: usize = 8;
const BROOD: usize = 6;
/// The powers of ten, in typical costates, that offsets range over. The first generation's are the largest.
const DECADES: Range<f64> = -1.5..1.0;
/// The points that are searched at once.
const BLOCK_ROWS: usize = 256;

pub(crate) struct Responder {
    driver: Driver,
    controller: Controller,
    holds: usize,
    /// The typical size of each component of `∇u`.
    scale: Array1<f64>,
    /// The columns of the player who wants the value small, and of the one who wants it large.
    players: [Range<usize>; 2],
}

impl Responder {
    pub const PLANS: usize = GENERATIONS * BROOD;

    pub fn new(solution: &Solution, probe: &Probe) -> Result<Self, Error> {
        let (system, scaling) = (solution.system()?, &probe.equation.scaling);
        let holds = ((HOLDS[2] * probe.stiffness).clamp(HOLDS[0], HOLDS[1]) as usize)
            .next_multiple_of(SEGMENTS);
        let mut players = [0..system.controls(), system.controls()..system.input_names().len()];
        players.rotate_left(system.maximises().into());
        Ok(Self {
            driver: Driver::new(solution, Holds::Count(holds), 1)?,
            controller: solution.controller()?,
            holds,
            scale: probe
                .costate_scale
                .iter()
                .enumerate()
                .map(|(axis, size)| size * scaling.slope(axis))
                .collect(),
            players,
        })
    }

    pub fn holds(&self) -> usize {
        self.holds
    }

    /// What both players' feedback achieves from each of the rows `[x, t]`.
    pub fn played(&mut self, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        self.play(points, &(0..0), &Array2::zeros((0, 0)))
    }

    /// The least and the greatest value that a player was found to get from each point. With one
    /// player, both are its best.
    pub fn bracket(
        &mut self,
        points: ArrayView2<f64>,
        watcher: &Watcher,
    ) -> Result<[Array1<f64>; 2], Error> {
        let (mut ends, mut rng) = ([Vec::new(), Vec::new()], StdRng::seed_from_u64(0));
        for block in points.axis_chunks_iter(Axis(0), BLOCK_ROWS) {
            let (played, done) =
                (self.played(block)?, ends[0].len() as f64 / points.nrows() as f64);
            for (side, ends) in ends.iter_mut().enumerate() {
                ends.extend(
                    self.respond(block, side, played.clone(), &mut rng, || watcher.report(done))?,
                );
            }
        }
        let lone = self.players.iter().position(Range::is_empty).map(|idle| ends[1 - idle].clone());
        Ok(lone.map_or(ends, |best| [best.clone(), best]).map(Into::into))
    }

    fn respond(
        &mut self,
        points: ArrayView2<f64>,
        side: usize,
        mut best: Array1<f64>,
        rng: &mut StdRng,
        go_on: impl Fn() -> Result<(), Error>,
    ) -> Result<Array1<f64>, Error> {
        let (columns, sign) = (self.players[side].clone(), [1.0, -1.0][side]);
        let parents = Vec::from_iter((0..points.nrows() * BROOD).map(|trial| trial / BROOD));
        let (starts, mut plans) = (
            points.select(Axis(0), &parents),
            Array2::zeros((points.nrows(), SEGMENTS * self.scale.len())),
        );
        for generation in (0..GENERATIONS).filter(|_| !columns.is_empty()) {
            go_on()?;
            let mut trials = plans.select(Axis(0), &parents).as_standard_layout().into_owned();
            for trial in trials.outer_iter_mut() {
                self.mutate(
                    trial.into_shape_with_order((SEGMENTS, self.scale.len())).expect("dense"),
                    generation == 0,
                    rng,
                );
            }
            for ((&row, value), trial) in parents
                .iter()
                .zip(self.play(starts.view(), &columns, &trials)?)
                .zip(trials.outer_iter())
            {
                if sign * value < sign * best[row] || best[row].is_nan() {
                    best[row] = value;
                    plans.row_mut(row).assign(&trial);
                }
            }
        }
        Ok(best)
    }

    /// Changes a stretch of a plan. A first plan overrides the feedback from the start.
    fn mutate(&self, mut plan: ArrayViewMut2<f64>, is_first: bool, rng: &mut StdRng) {
        let start =
            if is_first || rng.random_ratio(1, 3) { 0 } else { rng.random_range(0..SEGMENTS) };
        let mut stretch = plan.slice_mut(s![start..=rng.random_range(start..SEGMENTS), ..]);
        let size = 10_f64.powf(if is_first { DECADES.end } else { rng.random_range(DECADES) });
        let (is_sparse, is_replaced) = (!is_first && rng.random(), rng.random());
        for (mut offsets, scale) in stretch.columns_mut().into_iter().zip(&self.scale) {
            let change = size * scale * rng.sample::<f64, _>(StandardNormal);
            if !is_sparse || rng.random() {
                offsets.mapv_inplace(|offset| change + if is_replaced { 0.0 } else { offset });
            }
        }
    }

    /// The values if the player who has these `columns` follows `plans`, and the other its feedback.
    fn play(
        &mut self,
        starts: ArrayView2<f64>,
        columns: &Range<usize>,
        plans: &Array2<f64>,
    ) -> Result<Array1<f64>, Error> {
        let (controller, dim, holds) = (&mut self.controller, self.scale.len(), self.holds);
        let steer = |hold: usize, at: ArrayView2<f64>| {
            let costates = controller.costates(at)?;
            let mut inputs = controller.inputs_for(at, &costates)?;
            if !columns.is_empty() {
                let segment = (hold * SEGMENTS / holds).min(SEGMENTS - 1);
                let own = controller.inputs_for(
                    at,
                    &(costates + plans.slice(s![.., segment * dim..(segment + 1) * dim])),
                )?;
                inputs
                    .slice_mut(s![.., columns.clone()])
                    .assign(&own.slice(s![.., columns.clone()]));
            }
            Ok(inputs)
        };
        Ok(self
            .driver
            .drive(starts, steer, |_, _| Ok(()))?
            .iter()
            .map(|outcome| outcome.value)
            .collect())
    }
}
