//! Some of a grid's frames as data, for another problem to read.

use super::mesh::Ends;
use super::{Error, Frames, Interpolant};
use hj_ad::{Table, Var};
use ndarray::{ArrayD, Dimension};

/// One frame, or all of them. Where it fits, it is a table of the coordinates themselves, whose
/// bounds, kinks and details are known as those of any array are.
#[derive(Debug, Clone)]
pub struct Tabled(Form);

#[derive(Debug, Clone)]
enum Form {
    /// With whether each axis is periodic, and so has its first node again at its end.
    Table(Table, Vec<bool>),
    Interpolant(Interpolant),
}

impl Frames {
    /// The function of `x` in one `frame`, or else that of `x` and `t`.
    ///
    /// # Errors
    /// If some value is not finite.
    #[doc(hidden)]
    pub fn tabled(&self, frame: Option<usize>) -> Result<Tabled, Error> {
        let (layout, nodes) = (&self.layout, self.layout.nodes());
        if layout.axes.len() + usize::from(frame.is_none()) > Table::MAX_AXES {
            let still = frame.map(|frame| Self {
                layout: super::frames::Layout { times: 2, ..layout.clone() },
                values: self.values[frame * nodes..][..nodes].repeat(2),
            });
            return Ok(Tabled(Form::Interpolant(still.as_ref().unwrap_or(self).interpolant()?)));
        }
        let wraps = Vec::from_iter(layout.axes.iter().map(|axis| axis.ends == Ends::Periodic));
        let along = layout.axes.iter().zip(&wraps).map(|(axis, &wraps)| {
            let count = axis.nodes + usize::from(wraps);
            (count, (axis.first, axis.at(count - 1)))
        });
        let in_time = frame.is_none().then_some((layout.times, (0.0, layout.t_end)));
        let (shape, domain): (Vec<usize>, Vec<(f64, f64)>) = along.chain(in_time).unzip();
        let values = ArrayD::from_shape_fn(shape, |at| {
            let frame = frame.unwrap_or_else(|| at[layout.axes.len()]);
            let axes = layout.axes.iter().zip(at.slice()).rev();
            let flat = axes.fold(frame, |flat, (axis, node)| flat * axis.nodes + node % axis.nodes);
            f64::from(self.values[flat]) + layout.offset
        });
        Ok(Tabled(Form::Table(Table::new(values, &domain)?, wraps)))
    }
}

impl Tabled {
    /// Records the function. One frame ignores `t`.
    pub fn value<'t>(&self, x: Var<'t>, t: Var<'t>) -> Var<'t> {
        let (table, wraps) = match &self.0 {
            Form::Table(table, wraps) => (table, wraps),
            Form::Interpolant(interpolant) => return interpolant.value(x, t),
        };
        let argument = |(axis, &(low, high)): (usize, &(f64, f64))| match wraps.get(axis) {
            Some(true) => x.col(axis) - ((x.col(axis) - low) / (high - low)).floor() * (high - low),
            Some(false) => x.col(axis),
            None => t,
        };
        table.at(&Vec::from_iter(table.domain().iter().enumerate().map(argument)))
    }
}
