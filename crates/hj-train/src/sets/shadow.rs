//! The least `u` over some axes. Where that is at most a level lies the shadow of the set.

use super::{section::expect_distinct, unravel};
use crate::error::refuse;
use crate::{Error, Evaluator, Solution};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

/// The nodes of the atlas along each axis, by the number of axes that vary.
const ATLAS_NODES: [usize; 5] = [257, 41, 13, 7, 5];
/// The searches from each of those, and the random places that each starts from the best of.
const SEARCHES: (usize, usize) = (3, 48);
/// The steps downhill from a node of the atlas, and from any other point.
const STEPS: (usize, usize) = (30, 12);
/// The first of those, in widths of the domain, and its factors after a gain and after a loss.
const STRIDE: [f64; 3] = [0.06, 1.4, 0.35];
/// The times that each node of the atlas tries its neighbours' places.
const SWEEPS: usize = 3;

/// Finds where along some *hidden* axes `u` is least. It searches thoroughly at the nodes of a coarse
/// atlas, and from there goes downhill at each point. It may miss a narrow dip, so a shadow can be too
/// small, but is never too large.
#[derive(Debug)]
pub struct Shadow {
    evaluator: Evaluator<'static>,
    axes: Vec<usize>,
    hidden: Vec<usize>,
    bounds: Vec<(f64, f64)>,
    /// The lowest point at each node, for the time and the held axes that were last asked for.
    atlas: Array2<f64>,
}

/// The lowest points so far, and `u` there.
struct Best {
    points: Array2<f64>,
    values: Array1<f64>,
}

impl Solution {
    /// For points that differ along `axes`, the search over the `hidden` axes. Both count from 0.
    ///
    /// # Errors
    /// Unless those are different axes of the problem, and one to five vary.
    pub fn shadow(&self, axes: &[usize], hidden: &[usize]) -> Result<Shadow, Error> {
        expect_distinct(self, &[axes, hidden].concat())?;
        if !(1..=ATLAS_NODES.len()).contains(&axes.len()) {
            refuse!("a shadow falls on 1 to {} axes, not on {}", ATLAS_NODES.len(), axes.len());
        }
        Ok(Shadow {
            evaluator: self.evaluator()?,
            axes: axes.to_vec(),
            hidden: hidden.to_vec(),
            bounds: self.problem().bounds().to_vec(),
            atlas: Array2::zeros((0, 0)),
        })
    }
}

impl Shadow {
    /// Rows `x1, …, xd, t`, moved along the hidden axes to where `u` is least. It is quick if they
    /// come in long runs of one time.
    ///
    /// # Errors
    /// Unless `points` has `d + 1` columns of finite numbers.
    pub fn lowest(&mut self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let width = self.bounds.len() + 1;
        if points.ncols() != width {
            refuse!("points need {width} columns, not {}", points.ncols());
        }
        let is_held = |axis: &usize| !self.axes.contains(axis) && !self.hidden.contains(axis);
        let held = Vec::from_iter((0..width).filter(is_held));
        let alike = |a: ArrayView1<f64>, b: ArrayView1<f64>| held.iter().all(|&k| a[k] == b[k]);
        let (rows, mut found) = (Vec::from_iter(0..points.nrows()), points.to_owned());
        for rows in rows.chunk_by(|&a, &b| alike(points.row(a), points.row(b))) {
            let mut best = self.start(points.select(Axis(0), rows))?;
            if self.atlas.is_empty() || !alike(self.atlas.row(0), points.row(rows[0])) {
                self.atlas = self.survey(points.row(rows[0]))?;
            }
            for corner in 0..1 << self.axes.len() {
                self.try_nodes(&mut best, |k, place| place.floor() + f64::from(corner >> k & 1))?;
            }
            self.descend(&mut best, STEPS.1)?;
            found
                .slice_axis_mut(Axis(0), (rows[0]..rows[0] + rows.len()).into())
                .assign(&best.points);
        }
        Ok(found)
    }

    fn shape(&self) -> Vec<usize> {
        vec![ATLAS_NODES[self.axes.len() - 1]; self.axes.len()]
    }

    /// The atlas whose time and held axes are those of `anchor`.
    fn survey(&mut self, anchor: ArrayView1<f64>) -> Result<Array2<f64>, Error> {
        let (shape, mut random) = (self.shape(), StdRng::seed_from_u64(0));
        let size = (shape.iter().product(), anchor.len());
        let mut nodes = Array2::from_shape_fn(size, |(_, axis)| anchor[axis]);
        for (flat, mut node) in nodes.outer_iter_mut().enumerate() {
            unravel(flat, &shape, |k, number| {
                let (low, high) = self.bounds[self.axes[k]];
                node[self.axes[k]] = low + (high - low) * number as f64 / (shape[k] - 1) as f64;
            });
        }
        let mut best = self.start(nodes.clone())?;
        for _ in 0..SEARCHES.0 {
            let mut own = self.start(self.scattered(&nodes, &mut random))?;
            for _ in 1..SEARCHES.1 {
                self.keep_lower(&mut own, &self.scattered(&nodes, &mut random))?;
            }
            self.descend(&mut own, STEPS.0)?;
            self.keep_lower(&mut best, &own.points)?;
        }
        for _ in 0..SWEEPS {
            for (along, step) in (0..shape.len()).flat_map(|k| [(k, -1.0), (k, 1.0)]) {
                self.atlas = best.points.clone();
                self.try_nodes(&mut best, |k, place| place.round() + step * f64::from(k == along))?;
            }
            self.descend(&mut best, STEPS.1)?;
        }
        Ok(best.points)
    }

    fn scattered(&self, points: &Array2<f64>, random: &mut StdRng) -> Array2<f64> {
        let mut moved = points.clone();
        for &axis in &self.hidden {
            let (low, high) = self.bounds[axis];
            moved.column_mut(axis).map_inplace(|x| *x = random.random_range(low..=high));
        }
        moved
    }

    fn start(&mut self, points: Array2<f64>) -> Result<Best, Error> {
        Ok(Best { values: self.evaluator.values(points.view())?, points })
    }

    fn keep_lower(&mut self, best: &mut Best, trials: &Array2<f64>) -> Result<(), Error> {
        let values = self.evaluator.values(trials.view())?;
        best.keep_lower(trials, &values);
        Ok(())
    }

    /// Tries for each point the hidden coordinates of a node of the atlas. `node` gives its number
    /// along the `k`th axis, from the point's own place among the nodes.
    fn try_nodes(
        &mut self,
        best: &mut Best,
        node: impl Fn(usize, f64) -> f64,
    ) -> Result<(), Error> {
        let (mut trials, count) = (best.points.clone(), self.shape()[0]);
        for mut trial in trials.outer_iter_mut() {
            let flat = self.axes.iter().enumerate().fold(0, |flat, (k, &axis)| {
                let (low, high) = self.bounds[axis];
                let place = (trial[axis] - low) / (high - low) * (count - 1) as f64;
                flat * count + (node(k, place) as usize).min(count - 1)
            });
            self.hidden.iter().for_each(|&axis| trial[axis] = self.atlas[[flat, axis]]);
        }
        self.keep_lower(best, &trials)
    }

    /// Steepest descent within the domain, with a stride of its own for each point.
    fn descend(&mut self, best: &mut Best, steps: usize) -> Result<(), Error> {
        let mut slopes = self.evaluator.gradients(best.points.view())?.p;
        let mut strides = vec![STRIDE[0]; best.values.len()];
        for _ in 0..steps {
            let mut trials = best.points.clone();
            for (row, mut trial) in trials.outer_iter_mut().enumerate() {
                let fall = |axis: usize| {
                    let ((low, high), slope) = (self.bounds[axis], slopes[[row, axis]]);
                    let is_stopped =
                        best.points[[row, axis]] == if slope > 0.0 { low } else { high };
                    if is_stopped { 0.0 } else { -slope * (high - low) }
                };
                let length = self.hidden.iter().map(|&axis| fall(axis).powi(2)).sum::<f64>().sqrt();
                for &axis in self.hidden.iter().filter(|_| length.is_normal()) {
                    let (low, high) = self.bounds[axis];
                    let step = strides[row] * (high - low) * fall(axis) / length;
                    trial[axis] = (trial[axis] + step).clamp(low, high);
                }
            }
            let found = self.evaluator.gradients(trials.view())?;
            for (row, stride) in strides.iter_mut().enumerate() {
                let gains = found.u[row] < best.values[row];
                *stride *= if gains { STRIDE[1] } else { STRIDE[2] };
                if gains {
                    slopes.row_mut(row).assign(&found.p.row(row));
                }
            }
            best.keep_lower(&trials, &found.u);
        }
        Ok(())
    }
}

impl Best {
    fn keep_lower(&mut self, trials: &Array2<f64>, values: &Array1<f64>) {
        let rows = Zip::from(self.points.rows_mut()).and(&mut self.values);
        rows.and(trials.rows()).and(values).for_each(|mut point, least, trial, &value| {
            if value < *least {
                *least = value;
                point.assign(&trial);
            }
        });
    }
}
