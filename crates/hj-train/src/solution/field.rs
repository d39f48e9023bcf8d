//! What is behind a solution: networks, or a grid.

use crate::network::{self, Fitted};
use crate::{Error, Settings};
use hj_problems::{Problem, grid::Frames};
use ndarray::ArrayView2;
use std::sync::Arc;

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
            Self::Grid(grid) => Reader::Grid(grid.clone(), [room(), room()]),
        })
    }
}

#[derive(Debug)]
pub(super) enum Reader {
    Network(Box<network::Reader>),
    /// With room for a point and its slopes.
    Grid(Arc<Gridded>, [Vec<f64>; 2]),
}

impl Reader {
    /// Hands `take` the row of each of `points`, its `u`, and with `derivatives` its `[∇u, u_t]`.
    pub fn read(
        &mut self,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let (grid, [point, slopes]) = match self {
            Self::Network(reader) => return reader.read(points, derivatives, take),
            Self::Grid(grid, room) => (grid, room),
        };
        for (row, given) in points.outer_iter().enumerate() {
            point.iter_mut().zip(given).for_each(|(entry, given)| *entry = *given);
            let value = grid.frames.at(point, if derivatives { slopes } else { &mut [] });
            take(row, value, slopes);
        }
        Ok(())
    }
}
