//! The trained networks of all slabs, as one function in the problem's own units.

use super::{Network, Weights};
use crate::error::refuse;
use crate::path::{Bounds, Equation, Scaling};
use crate::{Error, Options, Settings};
use hj_ad::{Expression, Var};
use hj_problems::{Problem, recast::Recast};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

/// What a network computes, whatever its form. Saved runs hold these names.
///
/// Both expressions take the scaled position and the scaled time since the slab's start, and then as
/// matrices the time of that start and the slab's weights.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Recording {
    pub slab_length: f64,
    pub value: Expression,
    /// The costate to steer by.
    pub steering: Expression,
}

impl Recording {
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        (scaling, bounds): (Scaling, Bounds),
    ) -> Result<Self, Error> {
        expect_sound(problem, settings, &scaling)?;
        let stand_in = problem
            .needs_recast()
            .then(|| Recast::new(problem)?.for_paths().stand_in(settings.horizon));
        let stand_in = stand_in.transpose()?;
        let (problem, reading) =
            stand_in.as_ref().map_or((problem, None), |own| (&own.problem, own.reading));
        let equation = Equation { bounds, ..Equation::new(problem, scaling) };
        let network = Network::new(&equation, settings);
        let arguments = [("z", problem.dim()), ("elapsed", 1)];
        let matrices = [vec![(1, 1)], network.shapes()].concat();
        let record = |steers: bool| {
            Expression::with_matrices(&arguments, &matrices, |args| {
                let [z, elapsed, start, weights @ ..] = args else { unreachable!("as declared") };
                let Some(reading) = reading else {
                    let reading = network.read(weights, [*z, *elapsed, *elapsed + *start]);
                    return if steers { reading.steering } else { reading.value };
                };
                let Scaling { duration, offset, spread, .. } = equation.scaling;
                let place = |t| [*z, t / duration, t / duration];
                let value = |t| network.value(weights, place(t)) * spread + offset;
                let end = z.tape().scalar(problem.t_end()).broadcast(elapsed.shape());
                if !steers {
                    return (reading.record(end, value) - offset) / spread;
                }
                let (time, factor) = reading.record_slope(end, true, value);
                network.read(weights, place(time)).steering * factor
            })
        };
        let slab_length = network.horizon.slab_length;
        Ok(Self { slab_length, value: record(false)?, steering: record(true)? })
    }

    /// Whether it is a function in `dim` dimensions that takes these `weights`.
    fn takes(&self, dim: usize, weights: &Weights) -> bool {
        let fits = |(expression, cols): (&Expression, usize)| {
            let matrices = [(1, 1)].into_iter().chain(weights.iter().map(Array2::dim));
            expression.cols() == cols
                && expression.arguments().map(|(_, cols)| cols).eq([dim, 1])
                && expression.matrices().eq(matrices)
        };
        self.slab_length > 0.0 && [(&self.value, 1), (&self.steering, dim)].into_iter().all(fits)
    }
}

#[derive(Debug)]
pub(crate) struct Fitted {
    pub problem: Problem,
    pub settings: Settings,
    pub scaling: Scaling,
    pub bounds: Bounds,
    pub recording: Recording,
    pub slabs: Vec<Weights>,
}

impl Fitted {
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        (scaling, bounds): (Scaling, Bounds),
        slabs: Vec<Weights>,
    ) -> Result<Self, Error> {
        let recording = Recording::new(problem, settings, (scaling.clone(), bounds))?;
        let (problem, settings) = (problem.clone(), settings.clone());
        Self { problem, settings, scaling, bounds, recording, slabs }.checked()
    }

    /// Checks that the parts fit each other, since they may come from a file.
    pub fn checked(self) -> Result<Self, Error> {
        let Self { problem, settings, scaling, recording, slabs, .. } = &self;
        expect_sound(problem, settings, scaling)?;
        let fits = |slab: &Weights| {
            recording.takes(problem.dim(), slab) && slab.iter().flatten().all(|w| w.is_finite())
        };
        if slabs.len() != settings.slabs(problem.t_end()) || !slabs.iter().all(fits) {
            refuse!("the weights do not fit the network, or are not finite");
        }
        Ok(self)
    }

    /// The scaled time at which a slab starts.
    pub fn start_of(&self, slab: usize) -> f64 {
        slab as f64 * self.recording.slab_length
    }

    /// The factors from the network's slopes to `[∇u, u_t]`.
    pub fn slope_factors(&self) -> Vec<f64> {
        let in_space = (0..self.problem.dim()).map(|axis| self.scaling.slope(axis));
        in_space.chain([self.scaling.spread / self.scaling.duration]).collect()
    }

    /// Records `u` and the gradient to steer by, with the weights as constants.
    pub fn record<'t>(&self, x: Var<'t>, t: Var<'t>) -> [Var<'t>; 2] {
        let (tape, Self { scaling, recording, .. }) = (x.tape(), self);
        let z = (x - tape.row(&scaling.centre)) / tape.row(&scaling.half_width);
        let s = t / scaling.duration;
        let in_slab = |(slab, weights): (usize, &Weights)| {
            let mut args = vec![z, s - self.start_of(slab), tape.scalar(self.start_of(slab))];
            args.extend(weights.iter().map(|matrix| tape.constant(matrix)));
            (slab, [&recording.value, &recording.steering].map(|part| part.record(&args)))
        };
        let later = |(_, before): (usize, [Var<'t>; 2]), (slab, own): (usize, [Var<'t>; 2])| {
            let has_begun = (s / recording.slab_length).gt(slab as f64);
            (slab, [0, 1].map(|part| has_begun.select(own[part], before[part])))
        };
        let slabs = self.slabs.iter().enumerate().map(in_slab);
        let (_, [value, steering]) = slabs.reduce(later).expect("there is a slab");
        let factors = tape.row(&self.slope_factors()).cols(0..self.problem.dim());
        [value * scaling.spread + scaling.offset, steering * factors]
    }
}

fn expect_sound(problem: &Problem, settings: &Settings, scaling: &Scaling) -> Result<(), Error> {
    Options::from(settings).validate().map_err(Error::Input)?;
    let sizes = [&scaling.half_width[..], &[scaling.duration, scaling.spread]].concat();
    let axes = [scaling.centre.len(), scaling.half_width.len()];
    if axes != [problem.dim(); 2] || !sizes.iter().all(|&size| size > 0.0) {
        refuse!("the scaling does not fit the problem");
    } else if settings.roots > 0 && settings.anchor == 0.0 {
        refuse!("`roots` needs an `anchor` above 0");
    }
    Ok(())
}
