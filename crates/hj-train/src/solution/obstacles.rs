//! `at_least`, `at_most`, targets and walls in full precision, so that values obey them exactly.

use crate::Error;
use crate::path::{Equation, Rounding, Scaling};
use hj_ad::{Program, Tape, Var, VarId, concat};
use hj_problems::Problem;
use ndarray::ArrayView2;

/// More point sources than this are left to the solution's own interpolation.
const MOST_SOURCES: usize = 64;

/// Where `u` is given, and its value there: on point sources, on the target, and in the wall, which wins.
pub(super) fn given<'t>(problem: &Problem, x: Var<'t>, t: Var<'t>) -> Vec<(Var<'t>, Var<'t>)> {
    if problem.noise().is_some() {
        return problem
            .endings(x, t)
            .into_iter()
            .map(|[level, paid]| (level.le(0.0), paid))
            .collect();
    }
    let (tape, sources) = (x.tape(), problem.sources());
    let sources =
        sources.outer_iter().take(if sources.nrows() > MOST_SOURCES { 0 } else { MOST_SOURCES });
    let ends =
        sources.map(|source| (x - tape.row(&source.to_vec())).norm()).chain(problem.target(x, t));
    let end = ends.reduce(Var::min).map(|least| (least.le(0.0), problem.final_cost(x, t)));
    let wall = problem.wall(x, t).map(|wall| (wall.lt(0.0), tape.scalar(problem.impossible())));
    end.into_iter().chain(wall).collect()
}

#[derive(Debug)]
pub(super) struct Obstacles {
    program: Program<f64>,
    points: VarId,
    ends: VarId,
}

impl Obstacles {
    pub fn new(problem: &Problem) -> Result<Option<Self>, Error> {
        if !(problem.has_obstacles()
            || problem.needs_recast()
            || problem.has_target()
            || problem.has_wall())
        {
            return Ok(None);
        }
        let (tape, dim) = (Tape::new(), problem.dim());
        let (points, equation) =
            (tape.batch_input(dim + 1), Equation::new(problem, Scaling::identity(dim)));
        let [floor, ceiling] =
            equation.payoff().stated(points.cols(0..dim), points.col(dim), Rounding::Sharp);
        let ends = concat(&[
            floor.unwrap_or(tape.scalar(f64::NEG_INFINITY)),
            ceiling.unwrap_or(tape.scalar(f64::INFINITY)),
        ]);
        let given = given(problem, equation.position(points.cols(0..dim)), points.col(dim));
        let ends =
            given.into_iter().fold(ends, |ends, (applies, value)| applies.select(value, ends));
        let ends = ends.broadcast(points.shape().with_cols(2));
        Ok(Some(Self { program: Program::new(&[ends])?, points: points.id(), ends: ends.id() }))
    }

    /// Rows `[floor, ceiling]` at rows `[x, t]`.
    pub fn at(&mut self, points: ArrayView2<f64>) -> Result<ArrayView2<'_, f64>, Error> {
        self.program.set(self.points, &points)?;
        self.program.run()?;
        Ok(self.program.output(self.ends))
    }
}
