//! Characteristics of an equation with no horizon, followed down the solution's gradient to where they start.

use super::Solution;
use crate::Error;
use hj_ad::{Program, Tape, concat, grad};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

/// A step's length in half widths of the domain: for a network, and at most for a grid, where it is a cell.
const STEP: f64 = 0.004;
/// A ray this many steps from a point source goes straight to it.
const ARRIVING: f64 = 2.5;
/// The fewest steps in which a slow ray spends all its time, and the most that any takes.
const STEPS: (f64, usize) = (1000.0, 100_000);

pub(crate) struct Ray {
    /// The time since its head, and the place.
    pub stops: Vec<(f64, Array1<f64>)>,
    /// The running cost so far, and once it has ended the data there too.
    pub cost: f64,
    /// Whether it has met a source or a face.
    pub has_ended: bool,
}

impl Solution {
    /// The rays from `places`. One that never ends stops after as long as a simulation would.
    pub(crate) fn rays(&self, places: ArrayView2<f64>) -> Result<Vec<Ray>, Error> {
        let (problem, dim, tape) = (self.problem(), self.problem().dim(), Tape::new());
        let ([x, p], t) = ([dim; 2].map(|cols| tape.batch_input(cols)), tape.scalar(0.0));
        let value = problem.hamiltonian(x, p, t);
        let velocity = grad(value, p).broadcast(x.shape());
        let target = problem.target(x, t).unwrap_or(tape.scalar(1.0));
        let data = [
            p.dot(velocity) - value,
            target,
            problem.initial(x),
            problem.dirichlet(x, t).unwrap_or(t),
        ];
        let all =
            concat(&[-velocity, concat(&data.map(|col| col.broadcast(x.shape().with_cols(1))))]);
        let (mut program, mut evaluator) = (Program::<f64>::new(&[all])?, self.evaluator()?);
        let mut read = |at: &Array2<f64>| {
            program.set(x, at)?;
            program.set(p, &evaluator.slopes(at.view())?)?;
            program.run()?;
            Ok::<_, Error>(program.output(all).to_owned())
        };
        let halves =
            Array1::from_iter(problem.bounds().iter().map(|(low, high)| 0.5 * (high - low)));
        let length = |way: &Array1<f64>| (way / &halves).pow2().sum().sqrt();
        let finest = self.cells().and_then(|cells| cells.into_iter().max());
        let (step, duration) =
            (finest.map_or(STEP, |cells| STEP.min(2.0 / cells as f64)), self.simulated()?.0);
        let start = |place: ndarray::ArrayView1<f64>| Ray {
            stops: vec![(0.0, place.to_owned())],
            cost: 0.0,
            has_ended: false,
        };
        let (mut rays, mut open) =
            (Vec::from_iter(places.outer_iter().map(start)), Vec::from_iter(0..places.nrows()));
        for _ in 0..STEPS.1 {
            if open.is_empty() {
                break;
            }
            let mut at = Array2::from_shape_fn((open.len(), dim), |(row, axis)| {
                rays[open[row]].last().1[axis]
            });
            let here = read(&at)?;
            let speeds = here.outer_iter().map(|row| length(&row.slice(s![..dim]).to_owned()));
            let times =
                Array1::from_iter(speeds.map(|speed| (step / speed).min(duration / STEPS.0)));
            at += &(&here.slice(s![.., ..dim]) * &times.view().insert_axis(Axis(1)) * 0.5);
            at.mapv_inplace(|entry| if entry.is_finite() { entry } else { 0.0 });
            let (midway, mut going_on) = (read(&at)?, Vec::new());
            for (row, &number) in open.iter().enumerate() {
                let (ray, motion) = (&mut rays[number], midway.slice(s![row, ..dim]).to_owned());
                let (clock, place) = ray.last().clone();
                let (weight, cost) = ((-problem.discount() * clock).exp(), midway[[row, dim]]);
                let ways =
                    problem.sources().into_outer_iter().map(|source| self.way(&place, source));
                let source = ways.map(|way| (length(&way), way)).min_by(|a, b| a.0.total_cmp(&b.0));
                let is_on_a_face = problem.has_dirichlet() && self.has_left(&place);
                if here[[row, dim + 1]] <= 0.0 || is_on_a_face {
                    ray.cost += weight * here[[row, dim + 2 + usize::from(is_on_a_face)]];
                    ray.has_ended = true;
                } else if let Some((left, way)) = source.filter(|(left, _)| *left < ARRIVING * step)
                {
                    let time = if length(&motion) > 0.0 { left / length(&motion) } else { 0.0 };
                    ray.stops.extend((left > 0.0).then(|| (clock + time, place + way)));
                    (ray.cost, ray.has_ended) =
                        (ray.cost + weight * (cost * time + here[[row, dim + 2]]), true);
                } else if clock < duration && (motion.sum() + cost + times[row]).is_finite() {
                    ray.cost +=
                        weight * (-0.5 * problem.discount() * times[row]).exp() * cost * times[row];
                    ray.stops.push((clock + times[row], place + motion * times[row]));
                    going_on.push(number);
                }
            }
            open = going_on;
        }
        Ok(rays)
    }

    /// From `place` to `source`, the short way round a periodic axis.
    fn way(&self, place: &Array1<f64>, source: ndarray::ArrayView1<f64>) -> Array1<f64> {
        let mut way = &source - place;
        let axes = self.problem().bounds().iter().zip(self.problem().periodic());
        for (entry, ((low, high), _)) in way.iter_mut().zip(axes).filter(|(_, (_, wraps))| **wraps)
        {
            *entry -= (*entry / (high - low)).round() * (high - low);
        }
        way
    }

    fn has_left(&self, place: &Array1<f64>) -> bool {
        let mut axes = place.iter().zip(self.problem().bounds()).zip(self.problem().periodic());
        axes.any(|((x, (low, high)), wraps)| !wraps && (x <= low || x >= high))
    }
}

impl Ray {
    pub fn last(&self) -> &(f64, Array1<f64>) {
        &self.stops[self.stops.len() - 1]
    }
}
