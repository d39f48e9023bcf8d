//! Third-order TVD Runge-Kutta steps (Shu and Osher), and values within the last step.

use super::Error;
use super::faces::Faces;
use super::functions::Data;
use super::mesh::{Mesh, Node, Point};
use super::obstacles::Obstacle;
use super::sweep::{State, Sweep};
use crate::Problem;
use rayon::prelude::*;

/// The cells that a characteristic crosses in a step, summed over the axes.
pub const COURANT: f64 = 0.8;
/// A step is taken again if the speeds grow past this within it. The scheme is stable to 1.43.
const MAX_COURANT: f64 = 1.2;
/// The most steps for each node along an axis: of any solve, and of one whose speeds grow as it goes.
const MAX_STEPS_PER_NODE: [f64; 2] = [4000.0, 400.0];
/// A drift that is fast from the start is no sign of a blow-up, so it may take this many times the steps that it began by needing.
const STEADY_GROWTH: f64 = 3.0;
/// For each stage: the weight of its Euler step, and the parts of the step at which it starts and
/// arrives.
const STAGES: [(f64, f64, f64); 3] = [(1.0, 0.0, 1.0), (0.25, 1.0, 0.5), (2.0 / 3.0, 0.5, 1.0)];
/// The most that the discount may take off in a step, which keeps its error under 1e-5.
const MAX_DECAY: f64 = 0.05;
/// The entries of a field that one thread updates at a time.
pub const CHUNK: usize = 1 << 15;

/// The fewest steps to `t_end`, which keeps the error in time falling where the speeds are low.
pub fn min_steps(cells: usize, reads_t: bool) -> f64 {
    if reads_t { 32.0 + cells as f64 / 2.0 } else { 8.0 + cells as f64 / 8.0 }
}

pub struct March {
    mesh: Mesh,
    sweep: Sweep,
    faces: Option<Faces>,
    obstacles: Vec<Obstacle>,
    /// The ends of each periodic axis.
    wraps: Vec<Option<(f64, f64)>>,
    discount: f64,
    t_end: f64,
    time: f64,
    /// Its ghosts are always filled.
    u: Vec<f64>,
    /// The time, values and rates at the start of the last step.
    start_time: f64,
    start: Vec<f64>,
    start_rates: Vec<f64>,
    rates: Vec<f64>,
    /// The largest magnitude in `u`.
    size: f64,
    /// Unknown until the first step has shown the speeds.
    steps_left: Option<f64>,
}

impl March {
    pub fn new(problem: &Problem, mesh: Mesh) -> Result<Self, Error> {
        let (mut u, mut initial) = (mesh.field(), Data::initial(problem)?);
        let len = mesh.axes[0].nodes;
        for line in mesh.face(0) {
            let points: Vec<Point> = mesh.line(line).collect();
            u[mesh.index(line)..][..len].copy_from_slice(initial.at(&points, 0.0)?);
        }
        let mut obstacles = Obstacle::all(problem)?;
        obstacles.iter_mut().try_for_each(|obstacle| obstacle.hold_field(&mesh, &mut u, 0.0))?;
        expect_finite(&mesh, &u, "the initial value", 0.0)?;
        mesh.fill_ghosts(&mut u);
        Ok(Self {
            sweep: Sweep::new(problem, &mesh)?,
            faces: Faces::new(problem, &mesh)?,
            obstacles,
            wraps: problem
                .bounds()
                .iter()
                .zip(problem.periodic())
                .map(|(&ends, wraps)| wraps.then_some(ends))
                .collect(),
            discount: problem.discount(),
            t_end: problem.t_end(),
            time: 0.0,
            size: magnitude(&u),
            u,
            start_time: 0.0,
            start: mesh.field(),
            start_rates: mesh.field(),
            rates: mesh.field(),
            steps_left: None,
            mesh,
        })
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The field, which with the time is all that the next step reads.
    pub fn field(&self) -> &[f64] {
        &self.u
    }

    pub fn restore(&mut self, time: f64, field: Vec<f64>) {
        (self.time, self.size, self.u) = (time, magnitude(&field), field);
    }

    pub fn reads_t(&self) -> bool {
        self.sweep.reads_t() || self.obstacles.iter().any(Obstacle::moves)
    }

    /// Takes one step, and returns the most cells that a characteristic crossed in it.
    pub fn step(&mut self) -> Result<f64, Error> {
        let chunks = self.start.par_chunks_mut(CHUNK).zip(self.u.par_chunks(CHUNK));
        chunks.for_each(|(start, u)| start.copy_from_slice(u));
        self.start_time = self.time;
        let remaining = self.t_end - self.time;
        let fewest = min_steps(self.mesh.finest(), self.reads_t());
        let mut dt = remaining.min(self.t_end / fewest).min(MAX_DECAY / self.discount);
        loop {
            let crossed = self.attempt(&mut dt)?;
            let left = self.steps_left.unwrap_or_else(|| self.allowance(remaining / dt));
            if left < 1.0 {
                return Err(Error::TooFast { t: self.time });
            }
            self.steps_left = Some(left - 1.0);
            if crossed <= MAX_COURANT {
                self.time = if dt == remaining { self.t_end } else { self.time + dt };
                return Ok(crossed);
            }
            dt *= (COURANT / crossed).max(0.1);
            self.u.copy_from_slice(&self.start);
            self.size = magnitude(&self.u);
        }
    }

    /// The steps that a solve may take, if at its first speeds it would take those `needed`.
    fn allowance(&self, needed: f64) -> f64 {
        let nodes = self.mesh.axes.iter().map(|axis| axis.nodes).fold(64, usize::max);
        let [most, growing] = MAX_STEPS_PER_NODE.map(|steps| steps * nodes as f64);
        if needed > most { growing } else { growing.max(STEADY_GROWTH * needed) }
    }

    /// Shortens `dt` to suit the first stage, and stops at a stage that crosses too many cells.
    fn attempt(&mut self, dt: &mut f64) -> Result<f64, Error> {
        let mut crossed: f64 = 0.0;
        for (stage, (weight, from, to)) in STAGES.into_iter().enumerate() {
            let change = self.change();
            let (mesh, start, u) = (&self.mesh, &self.start, &self.u);
            let state = State { mesh, u, t: self.time + from * *dt, change };
            let rates = if stage == 0 { &mut self.start_rates } else { &mut self.rates };
            let crossings = self.sweep.rates(state, rates)?;
            if self.discount > 0.0 {
                rates.iter_mut().zip(u).for_each(|(rate, u)| *rate -= self.discount * u);
            }
            if stage == 0 {
                *dt = dt.min(COURANT / crossings);
            }
            let dt = *dt;
            if dt < 1e-12 * self.t_end.min(self.t_end - self.time) {
                return Err(Error::TooFast { t: self.time });
            }
            crossed = crossed.max(crossings * dt);
            if crossed > MAX_COURANT {
                break;
            }
            if let Some(faces) = &mut self.faces {
                let rate_to =
                    |i: usize, value| ((value - start[i]) / weight + start[i] - u[i]) / dt;
                faces.impose(state, self.time + to * dt, rate_to, rates)?;
            }
            let t = state.t;
            self.size = advance(&mut self.u, start, rates, weight, dt);
            if !self.size.is_finite() {
                expect_finite(mesh, rates, "the Hamiltonian", t)?;
                return Err(Error::TooFast { t });
            }
            for obstacle in &mut self.obstacles {
                obstacle.hold_field(mesh, &mut self.u, self.time + to * dt)?;
            }
            if stage == 0 && !self.obstacles.is_empty() {
                // Values within the step leave from these rates.
                let entries = (rates, &self.u, start).into_par_iter().with_min_len(CHUNK);
                entries.for_each(|(rate, u, start)| *rate = (u - start) / dt);
            }
            mesh.fill_ghosts(&mut self.u);
        }
        self.size = magnitude(&self.u);
        Ok(crossed)
    }

    /// The typical change of `u` across a cell. The floors keep the WENO weights from overflowing
    /// when the samples are flat.
    fn change(&self) -> f64 {
        self.mesh.typical_change(&self.u).max(1e-13 * self.size).max(1e-100)
    }

    /// The velocity of the characteristics now, as a field.
    pub fn velocities(&mut self) -> Result<Vec<Point>, Error> {
        let state = State { mesh: &self.mesh, u: &self.u, t: self.time, change: self.change() };
        self.sweep.velocities(state)
    }

    /// The solution at a time within the last step.
    pub fn value(&mut self, mut x: Point, t: f64) -> Result<f64, Error> {
        let value = self.mesh.interpolate(x, self.entries(t));
        for (x, (low, high)) in
            x.iter_mut().zip(&self.wraps).filter_map(|(x, ends)| Some((x, (*ends)?)))
        {
            *x = low + (*x - low).rem_euclid(high - low);
        }
        self.obstacles
            .iter_mut()
            .try_fold(value, |value, obstacle| obstacle.hold_value(value, x, t))
    }

    /// The field's entries at a time within the last step. Each lies on a parabola, which keeps the third order.
    pub fn entries(&self, t: f64) -> impl Fn(usize) -> f64 + Sync {
        let (u, start, rates) = (&self.u[..], &self.start[..], &self.start_rates[..]);
        let (is_now, elapsed) = (t == self.time, t - self.start_time);
        let part = elapsed / (self.time - self.start_time);
        move |index| {
            if is_now {
                return u[index];
            }
            let tangent = (1.0 - part) * elapsed * rates[index];
            start[index] + tangent + part * part * (u[index] - start[index])
        }
    }
}

/// Blends an Euler step from `u` with `start`, and returns the [`magnitude`] of the result.
fn advance(u: &mut [f64], start: &[f64], rates: &[f64], weight: f64, dt: f64) -> f64 {
    let chunks = u.par_chunks_mut(CHUNK).zip(start.par_chunks(CHUNK)).zip(rates.par_chunks(CHUNK));
    let sizes = chunks.map(|((u, start), rates)| {
        for ((u, start), rate) in u.iter_mut().zip(start).zip(rates) {
            *u = start + weight * (*u - start + dt * rate);
        }
        magnitude(u)
    });
    sizes.max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The largest magnitude to six digits, or not finite if any entry is not. Comparing the leading
/// bits as integers vectorises, and puts NaN on top.
fn magnitude(values: &[f64]) -> f64 {
    let leading = values.iter().map(|value| (value.abs().to_bits() >> 32) as i32);
    f64::from_bits((leading.fold(0, i32::max) as u64) << 32)
}

/// Blames the node nearest to the window, so that padding can be cut back on the right side.
fn expect_finite(mesh: &Mesh, field: &[f64], what: &'static str, t: f64) -> Result<(), Error> {
    let outside = |node: &Node| -> usize {
        let axes = mesh.axes.iter().zip(node);
        axes.map(|(axis, &k)| k.abs_diff(k.clamp(axis.window.start, axis.window.end - 1))).sum()
    };
    match mesh.all().filter(|&node| !field[mesh.index(node)].is_finite()).min_by_key(outside) {
        Some(node) => Err(Error::NotFinite { what, x: mesh.point(node)[..mesh.dim()].to_vec(), t }),
        None => Ok(()),
    }
}
