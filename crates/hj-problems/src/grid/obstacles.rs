//! `at_least` and `at_most`, which hold `u` after every stage of a step.

use super::Error;
use super::functions::Data;
use super::mesh::{Mesh, Point};
use crate::Problem;
use rayon::prelude::*;

/// The nodes that go through a function at once, and the entries that one thread holds at a time.
const BLOCK: usize = 1 << 14;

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
            (Data::optional(problem, Problem::at_most)?, 1.0),
            (Data::optional(problem, Problem::at_least)?, -1.0),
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

    pub fn hold_field(&mut self, mesh: &Mesh, u: &mut [f64], t: f64) -> Result<(), Error> {
        if self.field.is_empty() || (self.moves() && self.time != t) {
            self.field.resize(u.len(), f64::NAN);
            let len = mesh.axes[0].nodes;
            for lines in Vec::from_iter(mesh.face(0)).chunks(BLOCK.div_ceil(len)) {
                let values = self
                    .data
                    .at(&Vec::from_iter(lines.iter().flat_map(|&line| mesh.line(line))), t)?;
                for (&line, values) in lines.iter().zip(values.chunks(len)) {
                    self.field[mesh.index(line)..][..len].copy_from_slice(values);
                }
            }
            self.time = t;
        }
        let sign = self.sign;
        u.par_chunks_mut(BLOCK).zip(self.field.par_chunks(BLOCK)).for_each(|(u, field)| {
            u.iter_mut().zip(field).for_each(|(u, &bound)| *u = hold(*u, bound, sign));
        });
        Ok(())
    }

    /// `value`, held as it must be at `x` and `t`.
    pub fn hold_value(&mut self, value: f64, x: Point, t: f64) -> Result<f64, Error> {
        Ok(hold(value, self.data.at(&[x], t)?[0], self.sign))
    }
}

/// A NaN in `value` stays, to be reported. One in `bound` holds nothing.
#[inline(always)]
fn hold(value: f64, bound: f64, sign: f64) -> f64 {
    if sign * value > sign * bound { bound } else { value }
}
