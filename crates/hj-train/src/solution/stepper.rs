//! Steps paths towards time 0 along a rate, while a policy steers them.

use crate::path::{Characteristic, Equation, Rounding, State, Walk, Window};
use crate::tables::{fields, set_all};
use crate::{Error, Scheme};
use hj_ad::{Program, Tape, Var, VarId};
use ndarray::{Array2, ArrayView2};

fields! {
    /// Paths at one step, in their equation's variables.
    struct Paths {
        position,
        /// What steers them: a costate, or the inputs that are held.
        costate,
        time,
        /// The running cost so far.
        action,
        weight,
        /// 1 until a Dirichlet boundary is met, then 0.
        inside,
        floor,
        ceiling,
        /// `U`, carried along from wherever the policy last set it.
        value,
        /// What the path is worth if it ends here.
        worth,
    }
}

pub(super) type Batch = Paths<Array2<f64>>;

/// One RK4 step, compiled.
pub(super) struct Stepper {
    program: Program<f64>,
    now: Paths<VarId>,
    length: VarId,
    next: Paths<VarId>,
    /// One path that has not yet moved.
    at_rest: Batch,
}

impl Stepper {
    /// `rate` is that of a path which is steered by `steering` numbers.
    pub fn new(
        equation: &Equation,
        steering: usize,
        rate: impl for<'t> Fn(State<'t>) -> State<'t>,
    ) -> Result<Self, Error> {
        let number = |value: f64| Array2::from_elem((1, 1), value);
        let at_rest = Paths {
            position: Array2::zeros((1, equation.dim())),
            costate: Array2::zeros((1, steering)),
            time: number(0.0),
            action: number(0.0),
            weight: number(1.0),
            inside: number(1.0),
            floor: number(f64::NEG_INFINITY),
            ceiling: number(f64::INFINITY),
            value: number(0.0),
            worth: number(f64::INFINITY),
        };
        let tape = Tape::new();
        let now = at_rest.clone().map(|row| tape.batch_input(row.ncols()));
        let length = tape.batch_input(1);
        let Paths { position, costate, time, action, weight, inside, floor, ceiling, .. } = now;
        let state = State { position, costate, time, action, weight };
        let start = Characteristic { state, inside: Some(inside) };
        let walk = Walk::new(start, 1, |_, path| path.step(equation, Scheme::Rk4, length, &rate));
        let window = walk.window(equation, Window { floor, ceiling }, Rounding::Sharp);
        let State { position, costate, time, action, weight } = walk.end.state;
        let at_end = equation.payoff().end(position, time, Rounding::Sharp);
        let next = Paths {
            position,
            costate,
            time,
            action,
            weight,
            inside: walk.end.inside.unwrap_or(inside),
            floor: window.floor,
            ceiling: window.ceiling,
            value: (now.value * now.weight - (action - now.action)) / weight,
            worth: window.hold(walk.cost(equation, at_end)),
        };
        Ok(Self {
            program: Program::new(&Vec::from_iter(next.iter().copied()))?,
            now: now.map(Var::id),
            length: length.id(),
            next: next.map(Var::id),
            at_rest,
        })
    }

    /// Steps from `positions` at `times`. After each step `policy` is told its number and the paths
    /// before and after it. It steers them, and gives the length of the next step, if there is one.
    /// Step 0 has no length: it only finds the worth of ending at once.
    pub fn run(
        &mut self,
        positions: ArrayView2<f64>,
        times: ArrayView2<f64>,
        mut policy: impl FnMut(usize, &Batch, &mut Batch) -> Result<Option<Array2<f64>>, Error>,
    ) -> Result<Batch, Error> {
        let repeated = |row: Array2<f64>| {
            Array2::from_shape_fn((times.nrows(), row.ncols()), |(_, col)| row[[0, col]])
        };
        let mut paths = self.at_rest.clone().map(repeated);
        paths.position.assign(&positions);
        paths.time.assign(&times);
        let mut length = Array2::zeros(times.dim());
        let mut before = paths.clone();
        for step in 0.. {
            self.program.set(self.length, &length)?;
            set_all(&mut self.program, self.now.iter(), paths.iter())?;
            self.program.run()?;
            std::mem::swap(&mut paths, &mut before);
            for (table, &output) in paths.iter_mut().zip(self.next.iter()) {
                table.assign(&self.program.output(output));
            }
            let Some(next_length) = policy(step, &before, &mut paths)? else { break };
            length = next_length;
        }
        Ok(paths)
    }
}
