//! A regular grid over some axes of the domain, at some times.

use crate::args;
use crate::failure::{Failure, Result, refuse};
use crate::runs::time_span;
use hj_problems::Problem;
use hj_train::{LevelSet, Shadow, Solution};
use ndarray::{Array2, ArrayD, ArrayView2};

/// The most numbers that the values on a grid may take up.
pub const MAX_GRID_NUMBERS: u128 = 100_000_000;
const BLOCK_ROWS: usize = 8192;

#[derive(clap::Args)]
pub struct AxesArgs {
    /// The axes that vary, such as x1,x3 or the names of states [default: the first that --at leaves free]
    #[arg(long, value_name = "AXES", value_delimiter = ',')]
    axes: Vec<String>,
    /// Where the other axes are held, such as x3=0.5,x4=-1 [default: the middle of the domain]
    #[arg(long, alias = "slice", value_name = "AXIS=VALUE", value_delimiter = ',', value_parser = held_axis)]
    at: Vec<(String, f64)>,
    /// Take the least u over the axes that --axes and --at do not name: a set's shadow, in place of a slice
    #[arg(long)]
    project: bool,
}

#[derive(clap::Args)]
pub struct SliceArgs {
    #[command(flatten)]
    axes: AxesArgs,
    /// The times, such as 0,0.5,1
    #[arg(long, visible_alias = "time", value_name = "TIMES", value_delimiter = ',')]
    #[arg(allow_hyphen_values = true, value_parser = args::number)]
    times: Vec<f64>,
    /// The nodes along each axis that varies, ends included: one count, or one for each
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(2..))]
    resolution: Vec<u32>,
}

/// What a command does where the flags are silent, and how far they may go.
pub struct Bounds<'a> {
    pub most_axes: usize,
    /// With no `--axes`, all that are free vary if they are at most the first number, and else so many as the second.
    pub default_axes: [usize; 2],
    pub most_times: usize,
    /// By the number of axes that vary.
    pub default_times: &'a [usize],
    pub default_resolution: &'a [u32],
    pub numbers_per_node: usize,
    pub most_numbers: u128,
}

#[derive(Clone)]
pub struct Slice {
    /// The axes that vary, from 0, and their coordinates.
    pub axes: Vec<usize>,
    pub nodes: Vec<Vec<f64>>,
    /// The axes over which the least `u` is taken.
    pub hidden: Vec<usize>,
    pub times: Vec<f64>,
    /// With no horizon there is one time, which is not shown.
    pub is_timed: bool,
    /// A whole position, of which the axes that do not vary keep their value.
    pub anchor: Vec<f64>,
    /// The name of every axis.
    pub names: Vec<String>,
}

fn held_axis(text: &str) -> Result<(String, f64), String> {
    let (axis, value) =
        text.split_once('=').ok_or("expected an axis and its value, such as x3=0.5")?;
    Ok((axis.to_owned(), args::number(value)?))
}

fn evenly_spaced((low, high): (f64, f64), count: usize) -> Vec<f64> {
    let node = |index| low + (high - low) * index as f64 / (count - 1) as f64;
    (0..count - 1).map(node).chain([high]).collect()
}

impl SliceArgs {
    /// Whether any of its flags is given.
    pub fn is_given(&self) -> bool {
        let AxesArgs { axes, at, project } = &self.axes;
        *project || axes.len() + at.len() + self.times.len() + self.resolution.len() > 0
    }

    pub fn resolve(&self, solution: &Solution, bounds: &Bounds) -> Result<Slice> {
        let problem = solution.problem();
        let (given, held) = self.axes.named(problem)?;
        let is_left = |axis: &usize| held.iter().all(|held| held.0 != *axis);
        let mut hidden = Vec::from_iter((0..problem.dim()).filter(is_left));
        let axes = varying(given, &hidden, bounds)?;
        hidden.retain(|axis| self.axes.project && !axes.contains(axis));
        let mut anchor: Vec<f64> =
            problem.bounds().iter().map(|(low, high)| low + (high - low) / 2.0).collect();
        let covers = |position: &[f64], time| {
            solution.covers(ndarray::aview1(&[position, &[time]].concat()))
        };
        for &(axis, value) in &held {
            anchor[axis] = value;
            if !covers(&anchor, problem.t_end()) {
                let (name, (low, high)) = (problem.axis_name(axis), problem.bounds()[axis]);
                refuse!(
                    "--at {name}={value} is outside the domain, where {name} runs from {low} to {high}"
                );
            }
        }
        if problem.is_steady() && !self.times.is_empty() {
            refuse!("--times: with t_end = inf, u does not depend on the time");
        } else if let Some(time) = self.times.iter().find(|&&time| !covers(&anchor, time)) {
            refuse!("--times: {time} is outside the trained time span, {}", time_span(solution));
        }
        if self.times.len() > bounds.most_times {
            refuse!(
                "--times: {} times are past the limit of {}",
                self.times.len(),
                bounds.most_times
            );
        }
        let mut times = self.times.clone();
        if problem.is_steady() {
            times.push(0.0);
        } else if times.is_empty() {
            times = evenly_spaced((0.0, problem.t_end()), bounds.default_times[axes.len() - 1]);
            if let [_, first, second, _] = &mut times[..] {
                // Thirds make ugly captions.
                [first, second]
                    .into_iter()
                    .for_each(|time| *time = format!("{time:.1e}").parse().unwrap_or(*time));
            }
            times.retain(|&time| covers(&anchor, time));
        }
        let counts = match self.resolution[..] {
            [] => vec![bounds.default_resolution[axes.len() - 1]; axes.len()],
            [count] => vec![count; axes.len()],
            ref counts if counts.len() == axes.len() => counts.to_vec(),
            ref counts => {
                refuse!("--resolution has {} counts, but {} axes vary", counts.len(), axes.len())
            }
        };
        let per_node = (times.len() * bounds.numbers_per_node) as u128;
        let numbers = counts.iter().fold(per_node, |all, &count| all.saturating_mul(count.into()));
        if numbers > bounds.most_numbers {
            refuse!(
                "the grid would hold {numbers} numbers, past the limit of {}; lower --resolution or give fewer --times",
                bounds.most_numbers
            );
        }
        let nodes = axes
            .iter()
            .zip(counts)
            .map(|(&axis, count)| evenly_spaced(problem.bounds()[axis], count as usize));
        let names = (0..problem.dim()).map(|axis| problem.axis_name(axis)).collect();
        Ok(Slice {
            nodes: nodes.collect(),
            axes,
            hidden,
            times,
            is_timed: !problem.is_steady(),
            anchor,
            names,
        })
    }

    /// The level set that it asks for, at one time.
    pub fn level_set(&self, problem: &Problem) -> Result<LevelSet> {
        if self.times.len() > 1 {
            refuse!("--times: a mesh is of one time, not of {}", self.times.len());
        }
        let counts = Vec::from_iter(self.resolution.iter().map(|&count| count as usize));
        Ok(self.axes.level_set(problem, self.times.first().copied())?.resolution(&counts))
    }
}

type Held = Vec<(usize, f64)>;

impl AxesArgs {
    /// The axes of `--axes`, and those of `--at` with their values.
    fn named(&self, problem: &Problem) -> Result<(Vec<usize>, Held)> {
        let axes = |name: &String| args::axes(name, problem).map_err(Failure::Input);
        let mut held = Vec::new();
        for (name, value) in &self.at {
            held.extend(axes(name)?.into_iter().map(|axis| (axis, *value)));
        }
        let given = self.axes.iter().map(axes).collect::<Result<Vec<_>>>()?.concat();
        let named = Vec::from_iter(given.iter().copied().chain(held.iter().map(|held| held.0)));
        if let Some(at) = (0..named.len()).find(|&at| named[..at].contains(&named[at])) {
            refuse!("{} is named twice in --axes and --at", problem.axis_name(named[at]));
        } else if held.len() == problem.dim() {
            refuse!("--at holds every axis; leave at least one free");
        }
        Ok((given, held))
    }

    pub fn level_set(&self, problem: &Problem, time: Option<f64>) -> Result<LevelSet> {
        if problem.is_steady() && time.is_some() {
            refuse!("--time: with t_end = inf, u does not depend on the time");
        }
        let (given, held) = self.named(problem)?;
        let set = time.into_iter().fold(LevelSet::new().project(self.project), LevelSet::time);
        let set = if given.is_empty() { set } else { set.axes(&given) };
        Ok(held.into_iter().fold(set, |set, (axis, value)| set.at(axis, value)))
    }
}

/// The axes that are `given`, or else some of those that are `free`.
fn varying(given: Vec<usize>, free: &[usize], bounds: &Bounds) -> Result<Vec<usize>> {
    let (most, [all, first]) = (bounds.most_axes, bounds.default_axes);
    match given.len() {
        0 if free.len() <= all => Ok(free.to_vec()),
        0 => Ok(free[..first].to_vec()),
        count if count > most => refuse!("--axes: at most {most} axes can vary, not {count}"),
        _ => Ok(given),
    }
}

impl Slice {
    /// The name of the `k`th axis that varies.
    pub fn name(&self, k: usize) -> &str {
        &self.names[self.axes[k]]
    }

    /// The ends of the `k`th axis that varies.
    pub fn range(&self, k: usize) -> (f64, f64) {
        (self.nodes[k][0], self.nodes[k][self.nodes[k].len() - 1])
    }

    /// The axes that neither vary nor are hidden, with their values.
    pub fn held(&self) -> impl Iterator<Item = (usize, f64)> {
        let is_held = |axis: &usize| !self.axes.contains(axis) && !self.hidden.contains(axis);
        self.anchor.iter().copied().enumerate().filter(move |(axis, _)| is_held(axis))
    }

    /// What moves its points along the hidden axes to where `u` is least, if there are any.
    pub fn lowering(
        &self,
        solution: &Solution,
    ) -> Result<impl FnMut(ArrayView2<f64>) -> Result<Array2<f64>> + use<>> {
        let shadow = (!self.hidden.is_empty()).then(|| solution.shadow(&self.axes, &self.hidden));
        let mut shadow: Option<Shadow> = shadow.transpose()?;
        Ok(move |points: ArrayView2<f64>| match &mut shadow {
            Some(shadow) => Ok(shadow.lowest(points)?),
            None => Ok(points.to_owned()),
        })
    }

    /// Calls `evaluate` on blocks of points `x1, …, xd, t`, each of which gives `width` numbers.
    /// The result is indexed by time, by each axis that varies, and then by those numbers.
    pub fn tabulate(
        &self,
        width: usize,
        mut evaluate: impl FnMut(ArrayView2<f64>) -> Result<Array2<f64>>,
    ) -> Result<ArrayD<f64>> {
        let mut shape: Vec<usize> =
            [&self.times].into_iter().chain(&self.nodes).map(Vec::len).collect();
        let (count, dim) = (shape.iter().product::<usize>(), self.anchor.len());
        let mut numbers = Vec::with_capacity(count * width);
        for first in (0..count).step_by(BLOCK_ROWS) {
            let mut points = Array2::zeros((BLOCK_ROWS.min(count - first), dim + 1));
            for (mut point, mut index) in points.rows_mut().into_iter().zip(first..) {
                point.iter_mut().zip(&self.anchor).for_each(|(entry, value)| *entry = *value);
                for (&axis, nodes) in self.axes.iter().zip(&self.nodes).rev() {
                    (point[axis], index) = (nodes[index % nodes.len()], index / nodes.len());
                }
                point[dim] = self.times[index];
            }
            numbers.extend(evaluate(points.view())?.iter());
        }
        shape.push(width);
        Ok(ArrayD::from_shape_vec(shape, numbers).expect("`width` numbers for each point"))
    }
}
