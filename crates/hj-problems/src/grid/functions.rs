//! The problem's functions, compiled.

use super::Error;
use super::mesh::{Mesh, Point};
use crate::{Problem, problem::Optional};
use hj_ad::{Program, Tape, Var, VarId, concat, grads};
use ndarray::aview2;

/// The nodes that go through a function at once.
const BLOCK: usize = 1 << 13;

/// `H` and its velocity `∇ₚH`. Each component is an input of its own, to be filled as a slice.
pub struct Hamiltonian {
    program: Program<f64>,
    x: Vec<VarId>,
    p: Vec<VarId>,
    t: VarId,
    value: VarId,
    velocity: Vec<VarId>,
    pub reads_x: bool,
    pub reads_t: bool,
}

impl Hamiltonian {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let tape = Tape::new();
        let columns = || (0..problem.dim()).map(|_| tape.batch_input(1)).collect::<Vec<_>>();
        let (x, p, t) = (columns(), columns(), tape.input(1, 1));
        let value = problem.hamiltonian(concat(&x), concat(&p), t.broadcast(p[0].shape()));
        let velocity = grads(value, &p);
        let ids = |vars: &[Var]| vars.iter().map(|var| var.id()).collect();
        Ok(Self {
            program: Program::new(&[&[value], &velocity[..]].concat())?,
            x: ids(&x),
            p: ids(&p),
            t: t.id(),
            value: value.id(),
            velocity: ids(&velocity),
            reads_x: value.depends_on(x[0]),
            reads_t: value.depends_on(t),
        })
    }

    pub fn x_mut(&mut self, axis: usize, rows: usize) -> &mut [f64] {
        self.program.batch_mut(self.x[axis], rows).into_slice().expect("inputs are dense")
    }

    pub fn p_mut(&mut self, axis: usize, rows: usize) -> &mut [f64] {
        self.program.batch_mut(self.p[axis], rows).into_slice().expect("inputs are dense")
    }

    pub fn run(&mut self, t: f64) -> Result<(), Error> {
        if self.reads_t {
            self.program.set(self.t, &aview2(&[[t]]))?;
        }
        Ok(self.program.run()?)
    }

    /// Sets the inputs to pairs `(x, p)`, and runs.
    pub fn run_at(&mut self, states: &[(Point, Point)], t: f64) -> Result<(), Error> {
        for axis in 0..self.p.len() {
            if self.reads_x {
                let column = self.x_mut(axis, states.len());
                column.iter_mut().zip(states).for_each(|(slot, (x, _))| *slot = x[axis]);
            }
            let column = self.p_mut(axis, states.len());
            column.iter_mut().zip(states).for_each(|(slot, (_, p))| *slot = p[axis]);
        }
        self.run(t)
    }

    pub fn value(&self) -> &[f64] {
        self.program.output(self.value).to_slice().expect("outputs are dense")
    }

    pub fn velocity(&self, axis: usize) -> &[f64] {
        self.program.output(self.velocity[axis]).to_slice().expect("outputs are dense")
    }
}

/// Functions of `x` and `t`, such as the values of `u` that the problem prescribes.
pub struct Data {
    program: Program<f64>,
    pub reads_t: bool,
    x: Vec<VarId>,
    t: VarId,
    values: Vec<VarId>,
}

impl Data {
    /// The columns that `record` gives for `x` and `t`.
    pub fn of(
        dim: usize,
        record: impl for<'t> FnOnce(Var<'t>, Var<'t>) -> Vec<Var<'t>>,
    ) -> Result<Self, Error> {
        let tape = Tape::new();
        let (x, t) = (Vec::from_iter((0..dim).map(|_| tape.batch_input(1))), tape.input(1, 1));
        let values = record(concat(&x), t.broadcast(x[0].shape()));
        let values = Vec::from_iter(values.iter().map(|value| value.broadcast(x[0].shape())));
        Ok(Self {
            program: Program::new(&values)?,
            reads_t: values.iter().any(|value| value.depends_on(t)),
            x: x.into_iter().map(Var::id).collect(),
            t: t.id(),
            values: values.into_iter().map(Var::id).collect(),
        })
    }

    pub fn initial(problem: &Problem) -> Result<Self, Error> {
        Self::of(problem.dim(), |x, _| vec![problem.initial(x)])
    }

    /// One of the problem's optional functions of `x` and `t`.
    pub fn optional(problem: &Problem, record: Optional) -> Result<Option<Self>, Error> {
        let tape = Tape::new();
        let has_it =
            record(problem, tape.batch_input(problem.dim()), tape.batch_input(1)).is_some();
        let compile = || Self::of(problem.dim(), |x, t| Vec::from_iter(record(problem, x, t)));
        has_it.then(compile).transpose()
    }

    /// Its first column.
    pub fn at(&mut self, points: &[Point], t: f64) -> Result<&[f64], Error> {
        self.run(points.len(), t, |axis, column| {
            column.iter_mut().zip(points).for_each(|(x, point)| *x = point[axis]);
        })?;
        Ok(self.column(0))
    }

    /// Its columns, as the coordinates of a vector at each of `points`.
    pub fn vectors_at(&mut self, points: &[Point]) -> Result<Vec<Point>, Error> {
        self.at(points, 0.0)?;
        let entry = |row: usize, k| if k < self.values.len() { self.column(k)[row] } else { 0.0 };
        Ok((0..points.len()).map(|row| std::array::from_fn(|k| entry(row, k))).collect())
    }

    /// Writes its first column at every node to `field`.
    pub fn fill(&mut self, mesh: &Mesh, field: &mut [f64], t: f64) -> Result<(), Error> {
        self.each_line(mesh, t, |first, columns| {
            field[first..][..columns[0].len()].copy_from_slice(columns[0]);
        })
    }

    /// Shows `visit` the index of each node, and the columns there at time 0.
    pub fn each_node<const N: usize>(
        &mut self,
        mesh: &Mesh,
        mut visit: impl FnMut(usize, [f64; N]),
    ) -> Result<(), Error> {
        self.each_line(mesh, 0.0, |first, columns| {
            let values_at = |node: usize| std::array::from_fn(|col| columns[col][node]);
            (0..columns[0].len()).for_each(|node| visit(first + node, values_at(node)));
        })
    }

    /// Shows `visit` the index at which each line starts, and the columns along it.
    pub fn each_line(
        &mut self,
        mesh: &Mesh,
        t: f64,
        mut visit: impl FnMut(usize, &[&[f64]]),
    ) -> Result<(), Error> {
        let len = mesh.axes[0].nodes;
        for lines in Vec::from_iter(mesh.face(0)).chunks(BLOCK.div_ceil(len)) {
            self.run(len * lines.len(), t, |k, x| mesh.coordinates(k, lines, x))?;
            let mut columns = Vec::new();
            for (first, &line) in (0..).step_by(len).zip(lines) {
                columns.clear();
                columns.extend((0..self.values.len()).map(|col| &self.column(col)[first..][..len]));
                visit(mesh.index(line), &columns);
            }
        }
        Ok(())
    }

    fn column(&self, col: usize) -> &[f64] {
        self.program.output(self.values[col]).to_slice().expect("outputs are dense")
    }

    /// `place` fills in the coordinates along an axis.
    fn run(&mut self, rows: usize, t: f64, place: impl Fn(usize, &mut [f64])) -> Result<(), Error> {
        for (axis, &x) in self.x.iter().enumerate() {
            place(axis, self.program.batch_mut(x, rows).into_slice().expect("inputs are dense"));
        }
        self.program.set(self.t, &aview2(&[[t]]))?;
        Ok(self.program.run()?)
    }
}
