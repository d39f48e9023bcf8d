//! `at_least` and `at_most`, which hold `u` after every stage of a step.

use super::Error;
use super::diffusion::nearest_ending;
use super::functions::Data;
use super::mesh::{Mesh, Point};
use crate::Problem;
use hj_ad::Var;
use std::ops::Range;

pub struct Obstacle {
    data: Data,
    /// 1 for a ceiling, −1 for a floor.
    sign: f64,
    /// Its values at `time`, as a field.
    field: Vec<f64>,
    time: f64,
}

impl Obstacle {
    /// The problem's ceiling and then its floor, which wins.
    pub fn all(problem: &Problem) -> Result<Vec<Self>, Error> {
        let both = [
            (Data::optional(problem, |own, x, t| ended(own, [x, t], own.at_most(x, t), 1.0))?, 1.0),
            (
                Data::optional(problem, |own, x, t| ended(own, [x, t], own.at_least(x, t), -1.0))?,
                -1.0,
            ),
        ];
        Ok(both
            .into_iter()
            .filter_map(|(data, sign)| {
                Some(Self { data: data?, sign, field: Vec::new(), time: 0.0 })
            })
            .collect())
    }

    pub fn moves(&self) -> bool {
        self.data.reads_t
    }

    /// Takes it to the time `t`.
    pub fn move_to(&mut self, mesh: &Mesh, t: f64) -> Result<(), Error> {
        if self.field.is_empty() {
            self.field = mesh.field();
        } else if !self.moves() || self.time == t {
            return Ok(());
        }
        self.time = t;
        self.data.fill(mesh, &mut self.field, t)
    }

    /// `value`, held as it must be at `x` and `t`.
    pub fn hold_value(&mut self, value: f64, x: Point, t: f64) -> Result<f64, Error> {
        Ok(hold(value, self.data.at(&[x], t)?[0], self.sign))
    }
}

/// The `stated` obstacle of that `sign`, which closes on what is paid where noisy paths end.
fn ended<'t>(
    problem: &Problem,
    [x, t]: [Var<'t>; 2],
    stated: Option<Var<'t>>,
    sign: f64,
) -> Option<Var<'t>> {
    let Some([level, paid]) = nearest_ending(problem, x, t) else { return stated };
    Some(level.le(0.0).select(paid, stated.unwrap_or(x.tape().scalar(sign * f64::INFINITY))))
}

/// The fields of some obstacles with their signs, in a form that threads can share.
pub struct Holds<'a>([Option<(&'a [f64], f64)>; 2]);

impl<'a> Holds<'a> {
    pub fn of(obstacles: &'a [Obstacle]) -> Self {
        Self([0, 1].map(|k| obstacles.get(k).map(|each| (&each.field[..], each.sign))))
    }

    /// Holds the `values` of a field's entries at these `indices`.
    #[inline(always)]
    pub fn apply(&self, indices: Range<usize>, values: &mut [f64]) {
        for &(field, sign) in self.0.iter().flatten() {
            let pairs = values.iter_mut().zip(&field[indices.clone()]);
            pairs.for_each(|(value, &bound)| *value = hold(*value, bound, sign));
        }
    }
}

/// A `value` that is not finite stays so, to be reported. A NaN in `bound` holds nothing.
#[inline(always)]
fn hold(value: f64, bound: f64, sign: f64) -> f64 {
    if sign * value > sign * bound { bound + 0.0 * value } else { value }
}
