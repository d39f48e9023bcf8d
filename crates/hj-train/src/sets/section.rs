//! `u` as a function of the axes that vary: a slice, or a shadow.

use super::{LevelSet, Shadow};
use crate::error::refuse;
use crate::{Error, Evaluator, Solution};
use ndarray::{Array1, Array2, aview1};

pub(super) struct Section {
    pub axes: Vec<usize>,
    /// The ends of each of those.
    pub bounds: Vec<(f64, f64)>,
    /// A whole point `[x, t]`, for the others.
    anchor: Vec<f64>,
    evaluator: Evaluator<'static>,
    shadow: Option<Shadow>,
}

impl Section {
    /// By default, up to `most` axes vary.
    pub fn new(solution: &Solution, set: &LevelSet, most: usize) -> Result<Self, Error> {
        let (problem, (first, last)) = (solution.problem(), solution.times());
        let held = set.held.iter().map(|held| held.0);
        let named = Vec::from_iter(held.chain(set.axes.iter().flatten().copied()));
        expect_distinct(solution, &named)?;
        let mut rest = (0..problem.dim()).filter(|axis| !named.contains(axis));
        let axes = set.axes.clone().unwrap_or_else(|| rest.by_ref().take(most).collect());
        let hidden = Vec::from_iter(rest.filter(|_| set.projects));

        let middles = problem.bounds().iter().map(|(low, high)| low + 0.5 * (high - low));
        let mut anchor = Vec::from_iter(middles.chain([set.time.unwrap_or(last)]));
        if axes.is_empty() {
            refuse!("at least one axis must vary");
        } else if !set.level.is_finite() {
            refuse!("the level must be finite, not {}", set.level);
        } else if problem.is_steady() {
            anchor[problem.dim()] = 0.0;
        } else if !solution.covers(aview1(&anchor)) {
            let time = anchor[problem.dim()];
            refuse!("the time {time} is outside the trained time span, {first} to {last}");
        }
        for &(axis, value) in &set.held {
            anchor[axis] = value;
            if !value.is_finite() || !solution.covers(aview1(&anchor)) {
                let (name, (low, high)) = (problem.axis_name(axis), problem.bounds()[axis]);
                refuse!(
                    "{name} = {value} is outside the domain, where it runs from {low} to {high}"
                );
            }
        }
        let shadow = (!hidden.is_empty()).then(|| solution.shadow(&axes, &hidden)).transpose()?;
        let bounds = axes.iter().map(|&axis| problem.bounds()[axis]).collect();
        Ok(Self { axes, bounds, anchor, evaluator: solution.evaluator()?, shadow })
    }

    /// Whether each value takes a search, and so costs some forty times as much.
    pub fn is_shadow(&self) -> bool {
        self.shadow.is_some()
    }

    /// `u` at rows with a column for each axis that varies.
    pub fn values(&mut self, places: &Array2<f64>) -> Result<Array1<f64>, Error> {
        let size = (places.nrows(), self.anchor.len());
        let mut points = Array2::from_shape_fn(size, |(_, axis)| self.anchor[axis]);
        for (&axis, column) in self.axes.iter().zip(places.columns()) {
            points.column_mut(axis).assign(&column);
        }
        if let Some(shadow) = &mut self.shadow {
            points = shadow.lowest(points.view())?;
        }
        self.evaluator.values(points.view())
    }
}

pub(super) fn expect_distinct(solution: &Solution, axes: &[usize]) -> Result<(), Error> {
    let problem = solution.problem();
    for (at, &axis) in axes.iter().enumerate() {
        if axis >= problem.dim() {
            refuse!("there is no axis {axis}, counted from 0, in {} dimensions", problem.dim());
        } else if axes[..at].contains(&axis) {
            let name = problem.axis_name(axis);
            refuse!("{name} is named twice among the axes that vary and those that are held");
        }
    }
    Ok(())
}
