//! The speeds that set the dissipation at kinks: the largest along each axis, over the box of gradients
//! between the two one-sided differences. Where `u` is smooth that box is a point, and needs no samples.

use super::mesh::Point;
use super::{Error, MAX_AXES};
use crate::Problem;
use hj_ad::{Program, Tape, Var, VarId, columns_read, concat, grad};
use ndarray::{aview2, s};

/// The places in the box that are sampled in one run, and so share all that depends on `x` alone.
const GROUP: usize = 4;
/// Corners of the box. The first group gives each pair among three axes all four signs, and both
/// each pair among five.
pub static CORNERS: [[Point; GROUP]; 2] = [
    [
        [1.0, 1.0, 1.0, 1.0, 1.0],
        [-1.0, -1.0, 1.0, 1.0, -1.0],
        [1.0, -1.0, -1.0, 1.0, 1.0],
        [-1.0, 1.0, -1.0, 1.0, -1.0],
    ],
    [
        [1.0, 1.0, 1.0, -1.0, -1.0],
        [-1.0, -1.0, 1.0, -1.0, 1.0],
        [1.0, -1.0, -1.0, -1.0, -1.0],
        [-1.0, 1.0, -1.0, -1.0, 1.0],
    ],
];
/// Places inside it.
pub static INNER: [[Point; GROUP]; 2] = [
    [
        [0.83, 0.31, -0.62, 0.23, -0.47],
        [-0.83, -0.31, -0.47, 0.62, 0.23],
        [0.62, -0.83, 0.31, -0.47, 0.83],
        [-0.62, 0.83, 0.47, -0.23, -0.83],
    ],
    [
        [0.47, 0.62, 0.83, -0.83, 0.31],
        [-0.47, -0.62, -0.83, -0.62, -0.31],
        [0.23, -0.47, 0.62, 0.83, -0.62],
        [-0.23, 0.47, -0.31, 0.47, 0.62],
    ],
];

/// A column of a block of nodes for each axis.
pub type Columns = [Vec<f64>; MAX_AXES];

pub struct Dissipation {
    program: Program<f64>,
    /// The columns that it reads of `x`, and of the box's centre and half widths, each with its axis.
    inputs: [Vec<(usize, VarId)>; 3],
    t: VarId,
    places: [VarId; GROUP],
    /// The axes along which the speed depends on `p`, each with its largest.
    speeds: Vec<(usize, VarId)>,
}

impl Dissipation {
    /// `None` if no speed depends on `p`.
    pub fn new(problem: &Problem) -> Result<Option<Self>, Error> {
        let (tape, dim) = (Tape::new(), problem.dim());
        let ([x, p], t) = ([dim; 2].map(|cols| tape.batch_input(cols)), tape.input(1, 1));
        let times = t.broadcast(p.shape().with_cols(1));
        let velocity = grad(problem.hamiltonian(x, p, times), p);
        let [of_x, of_p] = [x, p].map(|input| columns_read(velocity, input));
        let varying = Vec::from_iter((0..dim).filter(|&axis| !of_p[axis].is_empty()));
        if varying.is_empty() {
            return Ok(None);
        }
        let inputs = [&of_x, &of_p, &of_p].map(|reads| {
            let read = (0..dim).filter(|k| varying.iter().any(|&axis| reads[axis].contains(k)));
            Vec::from_iter(read.map(|k| (k, tape.batch_input(1))))
        });
        let [x, mean, spread] = inputs.each_ref().map(|read| {
            let mut all = vec![tape.scalar(0.0).broadcast(times.shape()); dim];
            read.iter().for_each(|&(k, column)| all[k] = column);
            concat(&all)
        });
        let places = [(); GROUP].map(|()| tape.input(1, dim));
        let largest = places.into_iter().fold(tape.scalar(0.0), |most, place| {
            let p = mean + place * spread;
            let speed = grad(problem.hamiltonian(x, p, times), p).abs();
            // Unlike `max`, this ignores a NaN, as at the tip of a cone.
            speed.gt(most).select(speed, most)
        });
        let speeds = Vec::from_iter(varying.into_iter().map(|axis| (axis, largest.col(axis))));
        let ids = |all: &Vec<(usize, Var)>| all.iter().map(|&(k, var)| (k, var.id())).collect();
        Ok(Some(Self {
            program: Program::new(&Vec::from_iter(speeds.iter().map(|pair| pair.1)))?,
            inputs: inputs.each_ref().map(ids),
            t: t.id(),
            places: places.map(Var::id),
            speeds: ids(&speeds),
        }))
    }

    /// The axes along which the box's width matters.
    pub fn axes(&self) -> impl ExactSizeIterator<Item = usize> {
        self.inputs[1].iter().map(|&(axis, _)| axis)
    }

    /// Raises `speeds` in these `rows` to those at `groups` of places. `boxes` holds `x`, and the
    /// boxes' centres and half widths.
    pub fn raise(
        &mut self,
        speeds: &mut Columns,
        rows: &[usize],
        (boxes, t): ([&Columns; 3], f64),
        groups: &[[Point; GROUP]],
    ) -> Result<(), Error> {
        if rows.is_empty() {
            return Ok(());
        }
        for (read, columns) in self.inputs.iter().zip(boxes) {
            for &(axis, input) in read {
                let (picked, column) =
                    (self.program.batch_mut(input, rows.len()), &columns[axis][..]);
                let picked = picked.into_slice().expect("inputs are dense");
                picked.iter_mut().zip(rows).for_each(|(entry, &row)| *entry = column[row]);
            }
        }
        self.program.set(self.t, &aview2(&[[t]]))?;
        let dim = boxes[1].iter().take_while(|column| !column.is_empty()).count();
        for group in groups {
            for (&input, given) in self.places.iter().zip(group) {
                let mut place = [Point::default()];
                self.axes().zip(given).for_each(|(axis, &share)| place[0][axis] = share);
                self.program.set(input, &aview2(&place).slice(s![.., ..dim]))?;
            }
            self.program.run()?;
            for &(axis, output) in &self.speeds {
                let found = self.program.output(output).to_slice().expect("outputs are dense");
                let column = &mut speeds[axis][..];
                rows.iter().zip(found).for_each(|(&row, &v)| column[row] = larger(column[row], v));
            }
        }
        Ok(())
    }
}

/// Ignores a NaN in `other`. Unlike `f64::max` it is one instruction.
#[inline(always)]
pub fn larger(value: f64, other: f64) -> f64 {
    if other > value { other } else { value }
}
