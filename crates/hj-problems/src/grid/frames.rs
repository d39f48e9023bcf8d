//! A grid's solution at evenly spaced times, as a function of `(x, t)`.

use super::mesh::{Axis, Ends};
use super::{Error, MAX_AXES};
use crate::Problem;
use crate::recast::Reading;
use serde::{Deserialize, Serialize};

/// The values at every node and at some times, in `f32`. They are multilinear between those, and
/// keep the value of the nearest edge beyond the padding.
#[derive(Clone)]
pub struct Frames {
    pub(super) layout: Layout,
    /// Less the offset. Axis 0 runs fastest, and time slowest.
    pub(super) values: Vec<f32>,
}

/// Saved runs hold these names.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub axes: Vec<Axis>,
    pub t_end: f64,
    /// The number of times, both ends included.
    pub times: usize,
    pub offset: f64,
    /// With no horizon, how `u(x)` is read from the frames.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<Reading>,
}

impl Layout {
    pub fn nodes(&self) -> usize {
        self.axes.iter().fold(1, |all, axis| all.saturating_mul(axis.nodes))
    }

    pub fn time(&self, frame: usize) -> f64 {
        if frame + 1 == self.times {
            self.t_end
        } else {
            self.t_end * frame as f64 / (self.times - 1) as f64
        }
    }

    pub fn fits(&self, problem: &Problem) -> bool {
        let fits = |(k, axis): (usize, &Axis)| {
            axis.ends == Ends::of(problem, k)
                && axis.first.is_finite()
                && axis.spacing > 0.0
                && axis.window.len() >= super::MIN_CELLS
                && axis.window.end <= axis.nodes
        };
        (self.axes.len() == problem.dim()
            && self.axes.len() <= MAX_AXES
            && self.axes.iter().enumerate().all(fits))
            && (self.times >= 2 && self.offset.is_finite())
            && match self.reading {
                Some(_) => problem.is_steady() && self.t_end > 0.0,
                None => self.t_end == problem.t_end(),
            }
    }
}

/// A line of JSON, with `room` for as many bytes after it.
pub(super) fn pack(header: &impl Serialize, room: usize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec(header).expect("plain data");
    bytes.reserve_exact(room + 1);
    bytes.push(b'\n');
    bytes
}

pub(super) fn unpack<Header: for<'a> Deserialize<'a>>(bytes: &[u8]) -> Option<(Header, &[u8])> {
    let end = bytes.iter().position(|&byte| byte == b'\n')?;
    Some((serde_json::from_slice(&bytes[..end]).ok()?, &bytes[end + 1..]))
}

pub(super) fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

impl Frames {
    /// The cells across the domain along each axis.
    pub fn cells(&self) -> Vec<usize> {
        self.layout.axes.iter().map(Axis::cells).collect()
    }

    /// The number of times that are kept, from 0 to `t_end`.
    pub fn times(&self) -> usize {
        self.layout.times
    }

    /// `u` at the point `x1, …, xd, t`. Unless `slopes` is empty it receives `[∇u, u_t]`, where `∇u`
    /// is interpolated from central differences, and so is continuous.
    ///
    /// # Panics
    /// Unless `point` has `d + 1` entries, and `slopes` as many or none.
    pub fn at(&self, point: &[f64], slopes: &mut [f64]) -> f64 {
        let (Layout { axes, t_end, times, offset, .. }, dim) =
            (&self.layout, self.layout.axes.len());
        assert!(
            point.len() == dim + 1 && [0, dim + 1].contains(&slopes.len()),
            "at: needs {} entries",
            dim + 1
        );
        let (mut sides, mut strides) = ([[(0, 0.0); 2]; MAX_AXES], [1; MAX_AXES + 1]);
        for (k, axis) in axes.iter().enumerate() {
            (sides[k], strides[k + 1]) = (axis.weights::<2>(point[k]), strides[k] * axis.nodes);
        }
        let (period, place) = (t_end / (times - 1) as f64, point[dim].clamp(0.0, *t_end));
        let frame = ((place / period) as usize).min(times - 2);
        let (before, after) = self.values[frame * strides[dim]..].split_at(strides[dim]);
        let late = place / period - frame as f64;
        let now = |at: usize| (1.0 - late) * f64::from(before[at]) + late * f64::from(after[at]);
        slopes.fill(0.0);
        let mut value = *offset;
        for corner in 0..1 << dim {
            let side = |k: usize| sides[k][corner >> k & 1];
            let (at, weight) = (0..dim).fold((0, 1.0), |(at, weight), k| {
                (at + side(k).0 * strides[k], weight * side(k).1)
            });
            value += weight * now(at);
            let Some((in_time, in_space)) = slopes.split_last_mut() else { continue };
            *in_time += weight * f64::from(after[at] - before[at]) / period;
            for (k, (slope, axis)) in in_space.iter_mut().zip(axes).enumerate() {
                let (node, last) = (side(k).0, axis.nodes - 1);
                let (below, above, cells) = match axis.ends {
                    Ends::Periodic => ((node + last) % axis.nodes, (node + 1) % axis.nodes, 2),
                    _ => {
                        (node.max(1) - 1, last.min(node + 1), last.min(node + 1) + 1 - node.max(1))
                    }
                };
                let line = at - node * strides[k];
                *slope += weight
                    * (now(line + above * strides[k]) - now(line + below * strides[k]))
                    / (cells as f64 * axis.spacing);
            }
        }
        value
    }

    /// The last time that is kept, and with no horizon how `u(x)` is read from the frames.
    #[doc(hidden)]
    pub fn reading(&self) -> (f64, Option<Reading>) {
        (self.layout.t_end, self.layout.reading)
    }

    /// These frames of a stand-in, as the solution of what it stands in for.
    #[doc(hidden)]
    #[must_use]
    pub fn read_by(mut self, reading: Option<Reading>) -> Self {
        if reading == Some(Reading::Last) {
            self.values.drain(..(self.layout.times - 2) * self.layout.nodes());
            self.layout.times = 2;
        }
        self.layout.reading = reading;
        self
    }

    /// As [`at`](Self::at), by its reading if it has one. If it `steers`, the gradient is the one to steer by.
    #[doc(hidden)]
    pub fn read_at(&self, point: &[f64], slopes: &mut [f64], steers: bool) -> f64 {
        let Some(reading) = self.layout.reading else { return self.at(point, slopes) };
        let (dim, mut place) = (self.layout.axes.len(), [0.0; MAX_AXES + 1]);
        place[..dim].copy_from_slice(&point[..dim]);
        let at = |time: f64, slopes: &mut [f64]| {
            let mut place = place;
            place[dim] = time;
            self.at(&place[..=dim], slopes)
        };
        let [value, time, factor] = reading.at(self.layout.t_end, steers, |time| at(time, &mut []));
        if !slopes.is_empty() {
            at(time, slopes);
            slopes.iter_mut().for_each(|slope| *slope *= factor);
            slopes[dim] = 0.0;
        }
        value
    }

    /// A line of JSON that gives the axes and the times, and then the values as little-endian `f32`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = pack(&self.layout, 4 * self.values.len());
        bytes.extend(self.values.iter().flat_map(|value| value.to_le_bytes()));
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    /// If it is damaged, or is not a solution of a problem like `problem`.
    pub fn from_bytes(problem: &Problem, bytes: &[u8]) -> Result<Self, Error> {
        let is_whole = |(layout, rest): &(Layout, &[u8])| {
            layout.fits(problem)
                && layout.nodes().saturating_mul(layout.times).saturating_mul(4) == rest.len()
        };
        let frames = unpack(bytes)
            .filter(is_whole)
            .map(|(layout, rest)| Self { layout, values: floats(rest) });
        frames.ok_or_else(|| Error::Input("the grid does not fit the problem".into()))
    }
}

impl std::fmt::Debug for Frames {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Frames({:?} cells, {} times)", self.cells(), self.times())
    }
}
