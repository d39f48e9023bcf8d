//! A solve that keeps its whole answer, one step at a time.

use super::frames::{Frames, Layout, floats, pack, unpack};
use super::march::March;
use super::mesh::{Axis, Mesh};
use super::{Error, Solver};
use crate::Problem;

/// The values that are kept if that gives at least the fewest times; and the fewest and most times.
const USUAL_KEPT: f64 = 3e7;
const TIMES: (usize, usize) = (9, 257);

/// Fronts that cross the domain move about two cells from one time to the next, if there is room.
fn times(problem: &Problem, mesh: &Mesh) -> usize {
    // Noise spreads as the root of the time, so early on it outruns any front.
    let fewest = if problem.noise().is_some() { TIMES.1 } else { 32 };
    let wanted = (mesh.finest() / 2).max(fewest).min((USUAL_KEPT / mesh.nodes()) as usize);
    // Round times, such as a quarter of `t_end`, are then among them.
    (wanted / 8 * 8 + 1).clamp(TIMES.0, TIMES.1)
}

/// The fields of a march, and the frames with a copy of them and of one field for saving.
pub(super) fn bytes(problem: &Problem, mesh: &Mesh) -> f64 {
    let fields = if problem.has_obstacles() { 7.0 } else { 5.0 };
    8.0 * fields * mesh.entries() + 8.0 * mesh.nodes() * times(problem, mesh) as f64
}

/// A solve in progress. Made by [`Solver::tabulate`].
pub struct Tabulation {
    solver: Solver,
    march: March,
    frames: Frames,
}

impl Solver {
    /// Starts a solve with that many `cells` along each axis of the domain.
    ///
    /// # Errors
    /// If `cells` is out of range, or the initial values are not finite.
    pub fn tabulate(&self, cells: &[usize]) -> Result<Tabulation, Error> {
        self.check_cells(cells, Tabulation::MAX_NODES)?;
        let mut solver = self.clone();
        loop {
            match Tabulation::on(&solver, solver.reach.mesh(&solver.problem, cells)) {
                Err(error) => solver.reach.retreat(&self.problem, error)?,
                started => return started,
            };
        }
    }

    /// Goes on from the bytes of [`Tabulation::checkpoint`], to the same bits as an unbroken solve.
    ///
    /// # Errors
    /// If they are damaged, or are for another problem.
    pub fn resume(&self, checkpoint: &[u8]) -> Result<Tabulation, Error> {
        let damaged =
            || Error::Input("the checkpoint is damaged, or is not that of this grid".into());
        let ((layout, time), rest): ((Layout, f64), _) = unpack(checkpoint).ok_or_else(damaged)?;
        let mesh = Mesh { axes: layout.axes.clone() };
        let (field, kept) =
            rest.split_at_checked((8.0 * mesh.entries()) as usize).ok_or_else(damaged)?;
        if !layout.fits(&self.problem)
            || layout.times != times(&self.problem, &mesh)
            || !(0.0..=layout.t_end).contains(&time)
            || kept.len()
                != 4 * layout.nodes()
                    * (0..layout.times).filter(|&frame| layout.time(frame) <= time).count()
        {
            return Err(damaged());
        }
        let mut march = March::new(&self.problem, mesh)?;
        march.restore(
            time,
            field.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
        );
        Ok(Tabulation {
            solver: self.clone(),
            march,
            frames: Frames { layout, values: floats(kept) },
        })
    }
}

impl Tabulation {
    /// The most nodes, padding included. Their values at the fewest times take 4.5 GiB.
    pub const MAX_NODES: usize = 1 << 27;

    fn on(solver: &Solver, mesh: Mesh) -> Result<Self, Error> {
        let march = March::new(&solver.problem, mesh.clone())?;
        let middle = mesh.index(std::array::from_fn(|k| {
            mesh.axes.get(k).map_or(0, |axis| axis.window.start + axis.window.len() / 2)
        }));
        let layout = Layout {
            times: times(&solver.problem, &mesh),
            axes: mesh.axes,
            t_end: solver.problem.t_end(),
            offset: march.entries(0.0)(middle),
            reading: None,
        };
        let values = Vec::with_capacity(layout.nodes() * layout.times);
        let mut started = Self { solver: solver.clone(), march, frames: Frames { layout, values } };
        started.keep_frames();
        Ok(started)
    }

    /// The cells across the domain along each axis.
    pub fn cells(&self) -> Vec<usize> {
        self.frames.cells()
    }

    /// The cells of the grid that a [`checkpoint`](Self::checkpoint) is of, if it can be read.
    pub fn cells_in(checkpoint: &[u8]) -> Option<Vec<usize>> {
        let ((layout, _), _): ((Layout, f64), _) = unpack(checkpoint)?;
        let is_whole = layout.axes.iter().all(|axis| !axis.window.is_empty());
        is_whole.then(|| layout.axes.iter().map(Axis::cells).collect())
    }

    /// The first node, the spacing and the number of nodes along each axis, padding included.
    pub fn axes(&self) -> Vec<(f64, f64, usize)> {
        self.frames.layout.axes.iter().map(|axis| (axis.first, axis.spacing, axis.nodes)).collect()
    }

    /// The time that it has reached.
    pub fn time(&self) -> f64 {
        self.march.time()
    }

    /// Whether that is `t_end`.
    pub fn is_done(&self) -> bool {
        self.time() >= self.frames.layout.t_end
    }

    /// Takes one time step. If the problem turns out not to be finite in the padding, it starts again with less.
    ///
    /// # Errors
    /// If the problem is not finite where the solution depends on it, or the solution blows up.
    pub fn step(&mut self) -> Result<(), Error> {
        match (!self.is_done()).then(|| self.march.step()) {
            Some(Err(error)) => {
                self.solver.reach.retreat(&self.solver.problem, error)?;
                *self = self.solver.tabulate(&self.cells())?;
            }
            _ => self.keep_frames(),
        }
        Ok(())
    }

    fn keep_frames(&mut self) {
        let (Frames { layout, values }, march) = (&mut self.frames, &self.march);
        let due = (values.len() / layout.nodes()..layout.times).map(|frame| layout.time(frame));
        for time in due.take_while(|&time| time <= march.time()) {
            march.append_frame(time, layout.offset, values);
        }
    }

    /// The whole state, for [`Solver::resume`].
    pub fn checkpoint(&self) -> Vec<u8> {
        let (field, Frames { layout, values }) = (self.march.field(), &self.frames);
        let mut bytes = pack(&(layout, self.time()), 8 * field.len() + 4 * values.len());
        bytes.extend(field.iter().flat_map(|value| value.to_le_bytes()));
        bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        bytes
    }

    /// The solution, once it is done.
    pub fn finish(self) -> Option<Frames> {
        self.is_done().then_some(self.frames)
    }
}

impl std::fmt::Debug for Tabulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Tabulation({:?} cells, t = {})", self.cells(), self.time())
    }
}
