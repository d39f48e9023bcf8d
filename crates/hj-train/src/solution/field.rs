//! What is behind a solution: networks, or a grid.

mod sight;

use crate::network::{self, Fitted};
use crate::path::Domain;
use crate::{Error, Settings};
use hj_ad::{Var, grad};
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
    problem: Problem,
    pub frames: Frames,
    /// A grid has no use for any of them.
    settings: Settings,
}

impl Field {
    pub fn grid(problem: &Problem, frames: Frames) -> Self {
        let (dt, reading) = frames.reading();
        let settings = Settings { dt, horizon: reading.map_or(0.0, |_| dt), ..Settings::unaided() };
        Self::Grid(Gridded { problem: problem.clone(), frames, settings }.into())
    }

    pub fn problem(&self) -> &Problem {
        match self {
            Self::Network(fitted) => &fitted.problem,
            Self::Grid(grid) => &grid.problem,
        }
    }

    pub fn settings(&self) -> &Settings {
        match self {
            Self::Network(fitted) => &fitted.settings,
            Self::Grid(grid) => &grid.settings,
        }
    }

    pub fn fitted(&self) -> Option<&Fitted> {
        let Self::Network(fitted) = self else { return None };
        Some(fitted)
    }

    pub fn cells(&self) -> Option<Vec<usize>> {
        let Self::Grid(grid) = self else { return None };
        Some(grid.frames.cells())
    }

    /// Within how many half widths of the centre its gradient is fit to steer by, if beyond the domain.
    pub(super) fn steers_within(&self, domain: &Domain) -> Option<f64> {
        let Self::Network(fitted) = self else { return Some(f64::INFINITY) };
        let Settings { lookback, follow, trust, paths, .. } = fitted.settings;
        (paths > 0 || (lookback < 1.0 && follow > 0.0)).then(|| domain.within(trust))
    }

    /// If it `steers`, its gradient is the one to steer by, which is not 0 on a flat bound.
    pub(super) fn reader(&self, steers: bool) -> Result<Reader, Error> {
        Ok(match self {
            Self::Network(fitted) => Reader::Network(network::Reader::new(fitted, steers)?.into()),
            Self::Grid(grid) => Reader::Grid {
                grid: grid.clone(),
                steers,
                hurries: steers && grid.problem.is_better_early(),
                room: [(); 2].map(|()| vec![0.0; grid.problem.dim() + 1]),
            },
        })
    }

    /// What records on a tape, at `x` and `t`, all that its readers give.
    pub(super) fn recorder(&self) -> Result<Recorder<'_>, Error> {
        let grid = match self {
            Self::Network(fitted) => {
                return Ok(Box::new(|x, t| {
                    let [u, steering] = fitted.record(x, t);
                    Recorded { u, gradient: grad(u, x), rate: grad(u, t), steering }
                }));
            }
            Self::Grid(grid) => grid,
        };
        let (table, hurries) = (grid.frames.interpolant()?, grid.problem.is_better_early());
        Ok(Box::new(move |x, t| {
            if let (end, Some(reading)) = grid.frames.reading() {
                let (end, value) =
                    (x.tape().scalar(end).broadcast(t.shape()), |t| table.value(x, t));
                let [gradient, steering] = [false, true].map(|steers| {
                    let (time, factor) = reading.record_slope(end, steers, value);
                    table.gradient(x, time) * factor
                });
                return Recorded {
                    u: reading.record(end, value),
                    gradient,
                    rate: end * 0.0,
                    steering,
                };
            }
            let gradient = table.gradient(x, t);
            let steering = if hurries { table.hurried_gradient(x, t) } else { gradient };
            Recorded { u: table.value(x, t), gradient, rate: table.rate(x, t), steering }
        }))
    }
}

type Recorder<'a> = Box<dyn for<'t> Fn(Var<'t>, Var<'t>) -> Recorded<'t> + 'a>;

/// `u`, `∇u`, `u_t`, and the gradient to steer by.
pub(super) struct Recorded<'t> {
    pub u: Var<'t>,
    pub gradient: Var<'t>,
    pub rate: Var<'t>,
    pub steering: Var<'t>,
}

#[derive(Debug)]
pub(super) enum Reader {
    Network(Box<network::Reader>),
    /// With room for a point and its slopes.
    Grid {
        grid: Arc<Gridded>,
        steers: bool,
        hurries: bool,
        room: [Vec<f64>; 2],
    },
}

impl Reader {
    /// Hands `take` the row of each of `points`, its `u`, and with `derivatives` its `[∇u, u_t]`.
    pub fn read(
        &mut self,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let (frames, [steers, hurries], [point, slopes]) = match self {
            Self::Network(reader) => return reader.read(points, derivatives, take),
            Self::Grid { grid, steers, hurries, room } => (&grid.frames, [*steers, *hurries], room),
        };
        for (row, given) in points.outer_iter().enumerate() {
            point.iter_mut().zip(given).for_each(|(entry, given)| *entry = *given);
            let value = match derivatives {
                true if hurries => frames.hurried_at(point, slopes),
                true => frames.read_at(point, slopes, steers),
                false => frames.read_at(point, &mut [], false),
            };
            take(row, value, slopes);
        }
        Ok(())
    }
}
