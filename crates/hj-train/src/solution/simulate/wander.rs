//! Drives noisy dynamics with a solution's controller.

use crate::path::{Draws, Equation, NoisyHop, Rounding, Scaling, Scheme};
use crate::solution::SLACK;
use crate::{Controller, Error, Outcome, Simulation, Solution};
use hj_ad::{Program, Tape, Var, VarId, concat};
use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::SmallRng};

/// One hold, compiled. Inputs are read at its start and kept to its end.
pub(super) struct Wanderer {
    controller: Controller,
    program: Program<f64>,
    /// Rows `[x, t, span]`, the inputs, and the random numbers.
    given: [VarId; 3],
    /// Rows `[x, cost, discount, chance of going on, cost if it does not, final cost]`.
    found: VarId,
    draws: Draws,
    hold: f64,
    rules: Rules,
}

/// What a path's end means.
#[derive(Clone, Copy)]
struct Rules {
    is_chance: bool,
    has_target: bool,
    is_steady: bool,
}

/// A path on its way.
struct Wandering {
    row: usize,
    rng: SmallRng,
    cost: f64,
    weight: f64,
}

impl Wanderer {
    /// Each half of a hold takes half of so many RK4 `steps`.
    pub fn new(solution: &Solution, hold: f64, steps: usize) -> Result<Self, Error> {
        let (problem, tape) = (solution.problem(), Tape::new());
        let (equation, dim) =
            (&Equation::new(problem, Scaling::identity(problem.dim())), problem.dim());
        let draws = Draws::new(equation.noise(), 1);
        let widths = [dim + 2, solution.system()?.input_columns(), draws.width()];
        let given @ [place, inputs, numbers] = widths.map(|cols| tape.batch_input(cols));
        let hop = NoisyHop {
            equation,
            scheme: Scheme::Rk4,
            substeps: steps.div_ceil(2),
            rounding: Rounding::Sharp,
            draws,
            holds_inputs: true,
            start: [place.cols(0..dim), place.col(dim)],
            span: place.col(dim + 1),
        };
        let landing = hop.follow(numbers, [inputs; 2]);
        let (end, one) = (landing.end, tape.scalar(1.0));
        let [kept, ended] =
            landing.crossing.map_or([one; 2], |crossing| [crossing.kept, crossing.cost]);
        let numbers = [end.action, end.weight, kept, ended, equation.initial(end.position)];
        let found = concat(&[
            end.position,
            concat(&numbers.map(|number| number.broadcast(hop.span.shape()))),
        ]);
        Ok(Self {
            controller: solution.controller()?,
            program: Program::new(&[found])?,
            given: given.map(Var::id),
            found: found.id(),
            draws,
            hold,
            rules: Rules {
                is_chance: equation.noise().is_chance(),
                has_target: problem.has_target(),
                is_steady: problem.is_steady(),
            },
        })
    }

    /// One path from each of `starts`, rows `[x, t]`. Its noise depends on the `seed`, its start, and its
    /// row counted from `first`. `visit` is shown the live paths and their inputs before each hold and at their end.
    pub fn drive(
        &mut self,
        starts: ArrayView2<f64>,
        (seed, first): (u64, usize),
        mut visit: impl FnMut(ArrayView2<f64>, ArrayView2<f64>) -> Result<(), Error>,
    ) -> Result<Vec<Outcome>, Error> {
        let (dim, mut points) = (starts.ncols() - 1, starts.to_owned());
        let begin = |(row, start)| Wandering {
            row,
            rng: stream(seed, first + row, start),
            cost: 0.0,
            weight: 1.0,
        };
        let mut paths = Vec::from_iter(starts.outer_iter().enumerate().map(begin));
        let mut outcomes = vec![self.rules.outcome(f64::NAN, None); paths.len()];
        while !paths.is_empty() {
            let (inputs, rows) = (self.controller.inputs(points.view())?, paths.len());
            visit(points.view(), inputs.view())?;
            // What rounding leaves of the time goes to the last hold.
            let spans = points
                .column(dim)
                .mapv(|t| if t < self.hold * (1.0 + SLACK) { t } else { self.hold });
            let mut place = self.program.batch_mut(self.given[0], rows);
            place.slice_mut(s![.., ..=dim]).assign(&points);
            place.column_mut(dim + 1).assign(&spans);
            let mut held = self.program.batch_mut(self.given[1], rows);
            held.fill(0.0);
            held.slice_mut(s![.., ..inputs.ncols()]).assign(&inputs);
            let mut numbers = self.program.batch_mut(self.given[2], rows);
            for (path, numbers) in paths.iter_mut().zip(numbers.axis_chunks_iter_mut(Axis(0), 1)) {
                self.draws.fill(numbers, &mut path.rng);
            }
            self.program.run()?;
            let (found, mut going_on) = (self.program.output(self.found), Vec::new());
            points.slice_mut(s![.., ..dim]).assign(&found.slice(s![.., ..dim]));
            for (at, path) in paths.iter_mut().enumerate() {
                let [cost, weight, kept, ended, last] =
                    std::array::from_fn(|col| found[[at, dim + col]]);
                points[[at, dim]] -= spans[at];
                let (left, has_ended) = (points[[at, dim]], path.rng.random::<f64>() >= kept);
                path.cost += path.weight * if has_ended { ended } else { cost };
                path.weight *= weight;
                if has_ended {
                    // Between a target and an obstacle, `ended` is the chance that it was the target.
                    let won = f64::from(path.rng.random::<f64>() < path.cost);
                    let value = if self.rules.is_chance { won } else { path.cost };
                    outcomes[path.row] = self.rules.outcome(value, Some(left));
                } else if !(path.cost + points.row(at).sum()).is_finite() {
                    outcomes[path.row] = self.rules.outcome(f64::NAN, None);
                } else if left > 0.0 {
                    going_on.push(at);
                } else {
                    let is_paid = self.rules.is_chance || !self.rules.is_steady;
                    let value = path.cost + if is_paid { path.weight * last } else { 0.0 };
                    outcomes[path.row] = self.rules.outcome(value, None);
                }
            }
            if going_on.is_empty() {
                visit(points.view(), inputs.view())?;
            } else if going_on.len() < rows {
                points = points.select(Axis(0), &going_on);
            }
            let mut stays = (0..rows).map(|at| going_on.binary_search(&at).is_ok());
            paths.retain(|_| stays.next() == Some(true));
        }
        Ok(outcomes)
    }

    /// The path from one `start`, with a row for each hold and one for its end.
    pub fn path(&mut self, start: ArrayView2<f64>, seed: u64) -> Result<Simulation, Error> {
        let (mut points, mut inputs) = (Vec::new(), Vec::new());
        let outcomes = self.drive(start, (seed, 0), |at, held| {
            points.push(at.to_owned());
            inputs.push(held.to_owned());
            Ok(())
        })?;
        let table = |rows: Vec<Array2<f64>>| {
            ndarray::concatenate(Axis(0), &Vec::from_iter(rows.iter().map(|row| row.view())))
                .expect("alike")
        };
        let points = table(points);
        let (t, x) = (points.slice(s![.., -1]).to_owned(), points.slice(s![.., ..-1]).to_owned());
        Ok(Simulation { t, x, inputs: table(inputs), outcome: outcomes[0], corrections: 0 })
    }
}

impl Rules {
    fn outcome(self, value: f64, decided_at: Option<f64>) -> Outcome {
        let success = match self.is_chance {
            true => Some(value == 1.0),
            false => self
                .has_target
                .then_some(!value.is_nan() && (decided_at.is_some() || !self.is_steady)),
        };
        Outcome { value, success, decided_at, unsure: false }
    }
}

/// The start is mixed in, so that one seed gives fresh noise to every new batch of starts.
fn stream(seed: u64, row: usize, start: ArrayView1<f64>) -> SmallRng {
    let words = start.iter().map(|entry| entry.to_bits()).chain([row as u64]);
    words.fold(SmallRng::seed_from_u64(seed), |mut rng, word| {
        SmallRng::seed_from_u64(rng.random::<u64>() ^ word)
    })
}
