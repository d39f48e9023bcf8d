//! What is behind a solution: networks, or a grid.

use crate::network::{self, Fitted};
use crate::{Error, Settings};
use hj_ad::Tape;
use hj_problems::{Problem, control::Goal, grid::Frames};
use ndarray::ArrayView2;
use std::sync::Arc;

/// The share of its margin that a controller gives up for haste, and the weight of that direction.
const HASTE: f64 = 0.1;

#[derive(Debug, Clone)]
pub(crate) enum Field {
    Network(Arc<Fitted>),
    Grid(Arc<Gridded>),
}

#[derive(Debug)]
pub(crate) struct Gridded {
    pub problem: Problem,
    pub frames: Frames,
    /// A grid has no use for any of them.
    settings: Settings,
}

impl Field {
    pub fn grid(problem: &Problem, frames: Frames) -> Self {
        let settings = Settings { dt: problem.t_end(), ..Settings::unaided() };
        Self::Grid(Gridded { problem: problem.clone(), frames, settings }.into())
    }

    pub fn problem(&self) -> &Problem {
        match self {
            Self::Network(fitted) => &fitted.network.equation.problem,
            Self::Grid(grid) => &grid.problem,
        }
    }

    pub fn settings(&self) -> &Settings {
        match self {
            Self::Network(fitted) => &fitted.network.settings,
            Self::Grid(grid) => &grid.settings,
        }
    }

    /// If it `steers`, its gradient is the one to steer by, which is not 0 on a flat bound.
    pub(super) fn reader(&self, steers: bool) -> Result<Reader, Error> {
        let room = || vec![0.0; self.problem().dim() + 1];
        Ok(match self {
            Self::Network(fitted) => Reader::Network(network::Reader::new(fitted, steers)?.into()),
            Self::Grid(grid) => {
                let hurries = steers && is_better_early(&grid.problem);
                Reader::Grid { grid: grid.clone(), hurries, room: [room(), room(), room()] }
            }
        })
    }
}

#[derive(Debug)]
pub(super) enum Reader {
    Network(Box<network::Reader>),
    /// With room for a point, its slopes, and those at an earlier time.
    Grid {
        grid: Arc<Gridded>,
        hurries: bool,
        room: [Vec<f64>; 3],
    },
}

/// Whether it has a target, and nothing in it changes with time.
fn is_better_early(problem: &Problem) -> bool {
    let tape = Tape::new();
    let [x, p, t] = [problem.dim(), problem.dim(), 1].map(|cols| tape.batch_input(cols));
    let parts = [Some(problem.hamiltonian(x, p, t)), problem.at_least(x, t), problem.at_most(x, t)];
    problem.system().is_some_and(|system| matches!(system.goal(), Goal::Reach | Goal::ReachAvoid))
        && !parts.into_iter().flatten().any(|part| part.depends_on(t))
}

/// With time to spare a grid's `u` is flat, and a controller would dither until none is left. So it
/// leans towards the gradient at the least time to go that keeps nearly all of the margin `value`.
fn hurry(frames: &Frames, point: &mut [f64], value: f64, [slopes, earlier]: [&mut [f64]; 2]) {
    let dim = point.len() - 1;
    let mut step = point[dim];
    for _ in 0..=frames.times().ilog2() {
        step /= 2.0;
        point[dim] -= step;
        if frames.at(point, &mut []) > (1.0 - HASTE) * value {
            point[dim] += step;
        }
    }
    point[dim] -= step;
    frames.at(point, earlier);
    slopes[..dim].iter_mut().zip(earlier).for_each(|(slope, earlier)| *slope += HASTE * *earlier);
}

impl Reader {
    /// Hands `take` the row of each of `points`, its `u`, and with `derivatives` its `[∇u, u_t]`.
    pub fn read(
        &mut self,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let (grid, hurries, [point, slopes, earlier]) = match self {
            Self::Network(reader) => return reader.read(points, derivatives, take),
            Self::Grid { grid, hurries, room } => (grid, *hurries && derivatives, room),
        };
        for (row, given) in points.outer_iter().enumerate() {
            point.iter_mut().zip(given).for_each(|(entry, given)| *entry = *given);
            let value = grid.frames.at(point, if derivatives { slopes } else { &mut [] });
            if hurries && value < 0.0 {
                hurry(&grid.frames, point, value, [slopes, earlier]);
            }
            take(row, value, slopes);
        }
        Ok(())
    }
}
