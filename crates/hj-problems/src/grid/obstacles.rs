//! `at_least` and `at_most`, which hold `u` after every stage of a step.

use super::Error;
use super::functions::Data;
use super::mesh::{Mesh, Point};
use crate::Problem;

/// The nodes that go through a function at once.
const BLOCK: usize = 1 << 14;

pub struct Obstacle {
    data: Data,
    /// `f64::min` for a ceiling, `f64::max` for a floor.
    hold: fn(f64, f64) -> f64,
    /// Each node's place in a field, and the obstacle's value there at `time`.
    nodes: Vec<(u32, f64)>,
    time: f64,
}

impl Obstacle {
    /// The problem's ceiling and then its floor, which wins.
    pub fn all(problem: &Problem) -> Result<Vec<Self>, Error> {
        let ceiling = Data::optional(problem, Problem::at_most)?
            .map(|data| (data, f64::min as fn(_, _) -> _));
        let floor = Data::optional(problem, Problem::at_least)?
            .map(|data| (data, f64::max as fn(_, _) -> _));
        let obstacle = |(data, hold)| Self { data, hold, nodes: Vec::new(), time: 0.0 };
        Ok(ceiling.into_iter().chain(floor).map(obstacle).collect())
    }

    pub fn moves(&self) -> bool {
        self.data.reads_t
    }

    pub fn hold_field(&mut self, mesh: &Mesh, u: &mut [f64], t: f64) -> Result<(), Error> {
        if self.nodes.is_empty() || (self.moves() && self.time != t) {
            self.nodes.clear();
            let mut all = mesh.all();
            while let block @ [_, ..] = &Vec::from_iter(all.by_ref().take(BLOCK))[..] {
                let values =
                    self.data.at(&Vec::from_iter(block.iter().map(|&node| mesh.point(node))), t)?;
                self.nodes.extend(
                    block.iter().map(|&node| mesh.index(node) as u32).zip(values.iter().copied()),
                );
            }
            self.time = t;
        }
        // A NaN in `u` must stay, to be reported.
        for &(at, value) in &self.nodes {
            let entry = &mut u[at as usize];
            *entry = if entry.is_nan() { *entry } else { (self.hold)(*entry, value) };
        }
        Ok(())
    }

    /// `value`, held as it must be at `x` and `t`.
    pub fn hold_value(&mut self, value: f64, x: Point, t: f64) -> Result<f64, Error> {
        Ok((self.hold)(value, self.data.at(&[x], t)?[0]))
    }
}
