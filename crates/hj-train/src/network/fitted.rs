//! The trained networks of all slabs, as one function in the problem's own units.

use super::{Network, Weights};
use crate::error::refuse;
use crate::path::{Bounds, Equation, Scaling};
use crate::tables::set_all;
use crate::{Error, Options, Settings};
use hj_ad::{Program, Tape, VarId, concat, grad};
use hj_problems::Problem;
use ndarray::{ArrayView2, aview2};
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct Fitted {
    pub network: Network,
    pub slabs: Vec<Weights>,
}

impl Fitted {
    /// Checks that the parts fit each other, since they may come from a file.
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        (scaling, bounds): (Scaling, Bounds),
        slabs: Vec<Weights>,
    ) -> Result<Self, Error> {
        Options::from(settings).validate().map_err(Error::Input)?;
        let sizes = [&scaling.half_width[..], &[scaling.duration, scaling.spread]].concat();
        let axes = [scaling.centre.len(), scaling.half_width.len()];
        if axes != [problem.dim(); 2] || !sizes.iter().all(|&size| size > 0.0) {
            refuse!("the scaling does not fit the problem");
        }
        let network =
            Network::new(&Equation { bounds, ..Equation::new(problem, scaling) }, settings);
        let fits =
            |slab: &Weights| network.takes(slab) && slab.iter().flatten().all(|w| w.is_finite());
        if slabs.len() != settings.slabs(problem.t_end()) || !slabs.iter().all(fits) {
            refuse!("the weights do not fit the settings, or are not finite");
        }
        Ok(Self { network, slabs })
    }
}

/// A [`Fitted`], compiled.
#[derive(Debug)]
pub(crate) struct Reader {
    fitted: Arc<Fitted>,
    /// Without and with derivatives, each with the slab whose weights it holds.
    programs: [(Program<f32>, Option<usize>); 2],
    weights: Vec<VarId>,
    /// The time at which the slab starts, the points, the value and its slopes.
    ports: [VarId; 4],
    /// The slab and the row of each point, sorted.
    order: Vec<(usize, usize)>,
    /// The factors from the network's slopes to `[∇u, u_t]`, and room for those.
    factors: Vec<f64>,
    slopes: Vec<f64>,
}

impl Reader {
    /// If it `steers`, its gradient is the one to steer by, which is not 0 on a flat bound.
    pub fn new(fitted: &Arc<Fitted>, steers: bool) -> Result<Self, Error> {
        let (tape, network) = (Tape::new(), &fitted.network);
        let (dim, scaling) = (network.equation.dim(), &network.equation.scaling);
        let (points, weights) = (tape.batch_input(dim + 1), network.declare(&tape));
        let (start, elapsed) = (tape.input(1, 1), points.col(dim));
        let reading = network.read(&weights, [points.cols(0..dim), elapsed, elapsed + start]);
        let (value, mut slopes) = (reading.value, grad(reading.value, points));
        if steers {
            slopes = concat(&[reading.steering, slopes.col(dim)]);
        }
        let in_time = scaling.spread / scaling.duration;
        Ok(Self {
            fitted: fitted.clone(),
            programs: [(Program::new(&[value])?, None), (Program::new(&[value, slopes])?, None)],
            weights: weights.iter().map(|weight| weight.id()).collect(),
            ports: [start, points, value, slopes].map(Into::into),
            order: Vec::new(),
            factors: (0..dim).map(|axis| scaling.slope(axis)).chain([in_time]).collect(),
            slopes: vec![0.0; dim + 1],
        })
    }

    /// Hands `take` the row of each of `points`, its `u`, and with `derivatives` its `[∇u, u_t]`.
    pub fn read(
        &mut self,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let (Fitted { network, slabs }, [start, input, value, slopes]) =
            (&*self.fitted, self.ports);
        let Equation { problem, scaling, .. } = &network.equation;
        let (dim, length) = (problem.dim(), network.horizon.slab_length);
        let (program, loaded) = &mut self.programs[usize::from(derivatives)];
        let slab_of = |t: &f64| ((t / scaling.duration / length).ceil() - 1.0) as usize;
        self.order.clear();
        self.order
            .extend(points.column(dim).iter().map(|t| slab_of(t).min(slabs.len() - 1)).zip(0..));
        self.order.sort_unstable();
        for members in self.order.chunk_by(|a, b| a.0 == b.0) {
            let slab = members[0].0;
            if loaded.replace(slab) != Some(slab) {
                program.set(start, &aview2(&[[(slab as f64 * length) as f32]]))?;
                set_all(program, &self.weights, &slabs[slab])?;
            }
            let mut inputs = program.batch_mut(input, members.len());
            for (mut scaled, &(_, row)) in inputs.rows_mut().into_iter().zip(members) {
                for (axis, (&x, &(low, high))) in
                    points.row(row).iter().zip(problem.bounds()).enumerate()
                {
                    let wraps = problem.periodic()[axis] && !(low..=high).contains(&x);
                    let x = if wraps { low + (x - low).rem_euclid(high - low) } else { x };
                    scaled[axis] = scaling.scaled_position(axis, x) as f32;
                }
                scaled[dim] = (points[[row, dim]] / scaling.duration - slab as f64 * length) as f32;
            }
            program.run()?;
            let scaled = derivatives.then(|| program.output(slopes).to_slice()).flatten();
            let mut scaled = scaled.unwrap_or_default().chunks(dim + 1);
            for (&(_, row), &value) in members.iter().zip(program.output(value)) {
                let found = scaled.next().unwrap_or_default().iter().zip(&self.factors);
                let pairs = self.slopes.iter_mut().zip(found);
                pairs.for_each(|(slope, (&scaled, factor))| *slope = f64::from(scaled) * factor);
                take(row, scaling.value(value.into()), &self.slopes);
            }
        }
        Ok(())
    }
}
