//! A solution as the data of another problem.

use crate::path::{Equation, Scaling};
use crate::solution::Field;
use crate::{Error, RunFolder, Solution};
use hj_ad::{Expression, Var};
use hj_problems::{Earlier, recast::Reading};
use std::path::Path;

impl Solution {
    /// Opens a run for an entry of `[data]` such as `{ run = "first" }`. Give it to
    /// [`Overrides::runs`](hj_problems::Overrides::runs).
    ///
    /// # Errors
    /// Unless `folder` holds a run that finished.
    pub fn open_as_data(folder: &Path) -> Result<Earlier, String> {
        if RunFolder::is_unfinished(folder) {
            return Err(format!("{} holds an unfinished run", folder.display()));
        }
        let solution = Self::load(folder).map_err(|error| error.to_string())?;
        match solution.failure() {
            Some(_) => Err(format!("the training of {} diverged", folder.display())),
            None => solution.as_data().map_err(|error| error.to_string()),
        }
    }

    /// Its `u`, for [`Overrides::earlier`](hj_problems::Overrides::earlier).
    ///
    /// # Errors
    /// If a grid holds a value that is not finite.
    pub fn as_data(&self) -> Result<Earlier, Error> {
        let solution = self.clone();
        Ok(Earlier::new(self.function(false)?, move || match solution.times() {
            _ if solution.problem().is_steady() => Err("its run has no horizon".into()),
            (first, last) if first == last => {
                Err("its run was trained at the last time alone".into())
            }
            _ => solution.function(true).map_err(|error| error.to_string()),
        }))
    }

    /// `u` of `x` and of a time that is held within its span, or of `x` at its last time.
    fn function(&self, is_timed: bool) -> Result<Expression, Error> {
        let (problem, (first, last)) = (self.problem(), self.times());
        let domain = Equation::new(problem, Scaling::identity(problem.dim())).domain();
        let arguments = [("x", problem.dim()), ("t", 1)];
        let with = |u: &dyn for<'t> Fn(Var<'t>, Var<'t>) -> Var<'t>| {
            Ok(Expression::new(&arguments[..1 + usize::from(is_timed)], |args| {
                let x = args[0];
                let end = x.tape().scalar(last).broadcast(x.shape().with_cols(1));
                let t = args.get(1).map_or(end, |t| t.clamp(first, last));
                let (wrapped, is_grid) = (domain.wrap(x), self.cells().is_some());
                self.obeying(u(if is_grid { x } else { wrapped }, t), wrapped, t)
            })?)
        };
        let frames = match &self.field {
            Field::Network(fitted) => return with(&|x, t| fitted.record(x, t)[0]),
            Field::Grid(grid) => &grid.frames,
        };
        let (end, reading) = frames.reading();
        let reads_all = is_timed || matches!(reading, Some(Reading::Arrival { .. }));
        let latest = frames.tabled((!reads_all).then_some(frames.times() - 1))?;
        let Some(reading) = reading else { return with(&|x, t| latest.value(x, t)) };
        let earliest = if reads_all { latest.clone() } else { frames.tabled(Some(0))? };
        with(&|x, t| {
            let end = x.tape().scalar(end).broadcast(t.shape());
            reading
                .record(end, |t| if t.id() == end.id() { &latest } else { &earliest }.value(x, t))
        })
    }
}
