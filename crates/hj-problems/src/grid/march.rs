//! Third-order TVD Runge-Kutta steps (Shu and Osher), and values within the last step.

use super::Error;
use super::faces::Faces;
use super::functions::Data;
use super::mesh::{Mesh, Node, Point};
use super::obstacles::{Holds, Obstacle};
use super::planes::Planes;
use super::sweep::{State, Sweep};
use crate::Problem;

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

/// The fewest steps to `t_end`, which keeps the error in time falling where the speeds are low.
pub fn min_steps(cells: usize, reads_t: bool) -> f64 {
    if reads_t { 32.0 + cells as f64 / 2.0 } else { 8.0 + cells as f64 / 8.0 }
}

pub struct March {
    mesh: Mesh,
    planes: Planes,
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
        let (mut u, planes) = (mesh.field(), Planes::new(&mesh));
        Data::initial(problem)?.fill(&mesh, &mut u, 0.0)?;
        let mut obstacles = Obstacle::all(problem)?;
        obstacles.iter_mut().try_for_each(|obstacle| obstacle.move_to(&mesh, 0.0))?;
        let holds = Holds::of(&obstacles);
        let size = planes.update(&mut u, |at, line| holds.apply(at, line));
        if !size.is_finite() {
            expect_finite(&mesh, &u, "the initial value", 0.0)?;
        }
        Ok(Self {
            sweep: Sweep::new(problem, &mesh)?,
            faces: Faces::new(problem, &mesh)?,
            obstacles,
            planes,
            wraps: problem
                .bounds()
                .iter()
                .zip(problem.periodic())
                .map(|(&ends, wraps)| wraps.then_some(ends))
                .collect(),
            discount: problem.discount(),
            t_end: problem.t_end(),
            time: 0.0,
            size,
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

    pub fn restore(&mut self, time: f64, mut field: Vec<f64>) {
        (self.time, self.size, self.u) = (time, self.planes.update(&mut field, |_, _| {}), field);
    }

    pub fn reads_t(&self) -> bool {
        self.sweep.reads_t() || self.obstacles.iter().any(Obstacle::moves)
    }

    /// The part of the cells crossed in the last step that was noise's.
    pub fn diffused(&mut self) -> f64 {
        self.sweep.take_stiffness() * (self.time - self.start_time)
    }

    /// Takes one step, and returns the most cells that a characteristic crossed in it.
    pub fn step(&mut self) -> Result<f64, Error> {
        std::mem::swap(&mut self.start, &mut self.u);
        self.start_time = self.time;
        let size = self.size;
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
            self.size = size;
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
            let (mesh, start) = (&self.mesh, &self.start);
            let u = if stage == 0 { start } else { &self.u };
            let change = self.change(u);
            let state = State { mesh, u, t: self.time + from * *dt, change };
            let rates = if stage == 0 { &mut self.start_rates } else { &mut self.rates };
            let crossings = self.sweep.rates(state, rates)?;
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
            for obstacle in &mut self.obstacles {
                obstacle.move_to(mesh, self.time + to * dt)?;
            }
            let (t, holds) = (state.t, Holds::of(&self.obstacles));
            self.size = self.planes.update(&mut self.u, |at, line| {
                let given = line.iter_mut().zip(start[at.clone()].iter().zip(&rates[at.clone()]));
                for (u, (start, rate)) in given {
                    let gone = if stage == 0 { 0.0 } else { *u - start };
                    *u = start + weight * (gone + dt * rate);
                }
                holds.apply(at, line);
            });
            if !self.size.is_finite() {
                expect_finite(mesh, rates, "the Hamiltonian", t)?;
                return Err(Error::TooFast { t });
            }
        }
        Ok(crossed)
    }

    /// The typical change of `u` across a cell. The floors keep the WENO weights from overflowing
    /// when the samples are flat.
    fn change(&self, u: &[f64]) -> f64 {
        self.mesh.typical_change(u).max(1e-13 * self.size).max(1e-100)
    }

    /// The velocity of the characteristics now, as a field.
    pub fn velocities(&mut self) -> Result<Vec<Point>, Error> {
        let state =
            State { mesh: &self.mesh, u: &self.u, t: self.time, change: self.change(&self.u) };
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

    /// Appends the values at all nodes, less `offset`, at a time within the last step.
    pub fn append_frame(&self, t: f64, offset: f64, values: &mut Vec<f32>) {
        let (kept, entry) = (values.len(), self.entries(t));
        values.resize(kept + self.mesh.nodes() as usize, 0.0);
        self.planes.read(&mut values[kept..], |index| (entry(index) - offset) as f32);
    }

    /// The field's entries at a time within the last step. Each lies on a parabola, which keeps the third order.
    pub fn entries(&self, t: f64) -> impl Fn(usize) -> f64 + Sync {
        let (u, start, rates) = (&self.u[..], &self.start[..], &self.start_rates[..]);
        let (is_now, dt) = (t == self.time, self.time - self.start_time);
        let (part, holds) = ((t - self.start_time) / dt, Holds::of(&self.obstacles));
        move |index| {
            if is_now {
                return u[index];
            }
            // It leaves towards where the first stage arrived.
            let mut first = [start[index] + dt * rates[index]];
            holds.apply(index..index + 1, &mut first);
            let [first, last] = [first[0], u[index]].map(|value| value - start[index]);
            start[index] + part * (first + part * (last - first))
        }
    }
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
