//! Level sets of values on a grid, by marching squares.

use crate::slice::Slice;
use ndarray::{ArrayD, ArrayView2, Axis};
use std::collections::BTreeMap;

/// A node of the grid, which has a border of nodes below every level so that all rings close.
type Node = [usize; 2];
/// Where a ring passes between two nodes: the one inside it, then the one outside.
type Crossing = [Node; 2];

/// A plateau holds over one in so many of all the nodes, and of those within eight times its height.
const PLATEAU: (usize, usize) = (50, 2);

pub struct Field<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    /// Indexed by `x` and then `y`.
    pub values: ArrayView2<'a, f64>,
}

impl<'a> Field<'a> {
    /// The plane of `values` at one of the times of a slice with two axes.
    pub fn of(slice: &'a Slice, values: &'a ArrayD<f64>, time: usize) -> Self {
        let values = values.index_axis(Axis(0), time).into_dimensionality().expect("two axes");
        Self { x: &slice.nodes[0], y: &slice.nodes[1], values }
    }

    /// The zero level set. Where the field is flat at 0 to within `noise`, it is the rim of that plateau.
    pub fn front(&self, noise: f64) -> Vec<Vec<[f64; 2]>> {
        let within = |size: f64| self.values.iter().filter(|value| value.abs() <= size).count();
        let is_flat = within(noise) * PLATEAU.0 > self.values.len()
            && within(noise) * PLATEAU.1 > within(8.0 * noise);
        let levels = if is_flat { &[-noise, noise][..] } else { &[0.0] };
        levels.iter().flat_map(|&level| self.level_set(level)).collect()
    }

    /// The rings around the region where the field is at least `level`.
    pub fn region(&self, level: f64) -> Vec<Vec<[f64; 2]>> {
        let ring = |ring: Vec<Crossing>| {
            let mut points: Vec<_> =
                ring.into_iter().map(|crossing| self.position(crossing, level)).collect();
            points.dedup();
            without_straight_runs(&points)
        };
        self.rings(level).into_iter().map(ring).collect()
    }

    /// The curves on which the field equals `level`.
    pub fn level_set(&self, level: f64) -> Vec<Vec<[f64; 2]>> {
        let mut curves = Vec::new();
        for mut ring in self.rings(level) {
            let on_border = |crossing: &Crossing| self.value(crossing[1]).is_none();
            match ring.iter().position(on_border) {
                Some(start) => ring.rotate_left(start),
                None => ring.push(ring[0]),
            }
            let stretches = ring.split(on_border).filter(|stretch| stretch.len() > 1);
            curves.extend(
                stretches
                    .map(|stretch| stretch.iter().map(|&at| self.position(at, level)).collect()),
            );
        }
        curves
    }

    fn value(&self, [i, j]: Node) -> Option<f64> {
        self.values
            .get((i.checked_sub(1)?, j.checked_sub(1)?))
            .copied()
            .filter(|value| value.is_finite())
    }

    fn position(&self, [inside, outside]: Crossing, level: f64) -> [f64; 2] {
        let place = |[i, j]: Node| [self.x[i - 1], self.y[j - 1]];
        let (Some(high), Some(low)) = (self.value(inside), self.value(outside)) else {
            return place(inside);
        };
        let (from, to, share) = (place(inside), place(outside), (high - level) / (high - low));
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    }

    fn rings(&self, level: f64) -> Vec<Vec<Crossing>> {
        let mut next = BTreeMap::<Crossing, Crossing>::new();
        for (i, j) in (0..=self.x.len()).flat_map(|i| (0..=self.y.len()).map(move |j| (i, j))) {
            let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
            let inside =
                corners.map(|corner| self.value(corner).is_some_and(|value| value >= level));
            // Going round the cell, each way out of the region joins the next way back in.
            for last_in in (0..4).filter(|&k| inside[k] && !inside[(k + 1) % 4]) {
                let back_in = (last_in + 2..).find(|k| inside[k % 4]).expect("a corner is inside");
                next.insert(
                    [last_in, last_in + 1].map(|k| corners[k % 4]),
                    [back_in, back_in - 1].map(|k| corners[k % 4]),
                );
            }
        }
        let mut rings = Vec::new();
        while let Some((&start, _)) = next.first_key_value() {
            let mut at = start;
            rings.push(
                std::iter::from_fn(|| next.remove(&at).map(|to| std::mem::replace(&mut at, to)))
                    .collect(),
            );
        }
        rings
    }
}

/// Drops the points that lie between their neighbours on the grid's edge, which keeps SVG small.
fn without_straight_runs(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let is_straight = |at: usize| {
        let around = at.checked_sub(1).and_then(|before| points.get(before..=at + 1));
        around.is_some_and(|three| {
            (0..2).any(|axis| three.iter().all(|point| point[axis] == three[0][axis]))
        })
    };
    (0..points.len()).filter(|&at| !is_straight(at)).map(|at| points[at]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::Array2;
    use std::f64::consts::PI;

    #[test]
    fn circles_have_their_area_and_length() {
        let nodes: Vec<f64> = (0..=100).map(|i| f64::from(i) / 50.0 - 1.0).collect();
        // A whole circle, and a quarter of one in a corner.
        for (centre, share) in [(0.1, 1.0), (1.0, 0.25)] {
            let values = Array2::from_shape_fn((101, 101), |(i, j)| {
                (nodes[i] - centre).hypot(nodes[j] - centre)
            });
            let field = Field { x: &nodes, y: &nodes, values: values.view() };
            let shoelace = |ring: &Vec<[f64; 2]>| {
                ring.iter()
                    .zip(ring.iter().cycle().skip(1))
                    .map(|(a, b)| a[0] * b[1] - a[1] * b[0])
                    .sum::<f64>()
                    / 2.0
            };
            let area: f64 = field.region(0.5).iter().map(shoelace).sum();
            assert!((area.abs() - (4.0 - share * PI / 4.0)).abs() < 1e-3, "{area}");
            let [curve] = &field.level_set(0.5)[..] else { panic!("expected one curve") };
            let length: f64 = curve
                .windows(2)
                .map(|ends| (ends[0][0] - ends[1][0]).hypot(ends[0][1] - ends[1][1]))
                .sum();
            assert!((length - share * PI).abs() < 2e-3, "{length}");
        }
    }
}
