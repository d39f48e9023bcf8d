//! `u` and its derivatives at the nodes of a grid.

use super::ExportArgs;
use crate::commands::eval::as_columns;
use crate::console;
use crate::failure::Result;
use crate::output::{npy, vti::Image};
use crate::slice::{Bounds, MAX_GRID_NUMBERS, Slice};
use hj_train::Solution;
use ndarray::{ArrayViewD, Axis, aview0, aview1, s};

pub fn write(args: &ExportArgs, solution: &Solution, is_npz: bool) -> Result {
    let bounds = Bounds {
        most_axes: if is_npz { 5 } else { 3 },
        default_axes: [3, 2],
        most_times: 10_000,
        default_times: &[if is_npz { 5 } else { 1 }; 5],
        default_resolution: &[401, 101, 51, 21, 11],
        numbers_per_node: solution.problem().dim()
            + 1
            + usize::from(!solution.problem().is_steady()),
        most_numbers: MAX_GRID_NUMBERS,
    };
    let slice = args.slice.resolve(solution, &bounds)?;
    let mut file = args.create(&args.out, solution)?;
    let (mut evaluator, mut lowered) = (solution.evaluator()?, slice.lowering(solution)?);
    let table = slice.tabulate(bounds.numbers_per_node, |points| {
        Ok(as_columns(&evaluator.gradients(lowered(points)?.view())?, slice.is_timed))
    })?;
    let once = Slice { times: vec![0.0], ..slice.clone() };
    let arrivals = args.arrival.then(|| {
        once.tabulate(1, |points| {
            Ok(evaluator.arrivals(points.slice(s![.., ..-1]))?.insert_axis(Axis(1)))
        })
    });
    let arrivals = arrivals.transpose()?;
    let arrivals =
        arrivals.iter().map(|times| ("arrival".to_owned(), times.index_axis(Axis(0), 0)));
    file.write(|out| {
        if is_npz {
            let scalars =
                arrivals.map(|(name, times)| (name, times.remove_axis(Axis(slice.axes.len()))));
            return npy::write_archive(
                out,
                &[arrays(&slice, table.view()), scalars.collect()].concat(),
            );
        }
        let mut image = image(&slice, table.view());
        image.fields.extend(arrivals);
        image.write(out)
    })?;
    file.finish()?;
    let along = slice
        .axes
        .iter()
        .zip(&slice.nodes)
        .map(|(axis, nodes)| format!("{} along {}", nodes.len(), slice.names[*axis]));
    let along = along.collect::<Vec<_>>().join(", ");
    let when = if slice.is_timed { format!(", at t = {:?}", slice.times) } else { String::new() };
    console::note(&format!("wrote {}: {along}{when}", args.out.display()));
    Ok(())
}

/// Splits the last axis of a table into `u`, `p` and, if there is a time, `ut`.
fn fields<'a>(
    slice: &Slice,
    table: ArrayViewD<'a, f64>,
) -> impl Iterator<Item = (&'static str, ArrayViewD<'a, f64>)> + use<'a> {
    let last = Axis(table.ndim() - 1);
    let (u, rest) = table.split_at(last, 1);
    let (p, u_t) = rest.split_at(last, slice.anchor.len());
    [("u", u), ("p", p)].into_iter().chain(slice.is_timed.then_some(("ut", u_t)))
}

fn arrays<'a>(slice: &'a Slice, table: ArrayViewD<'a, f64>) -> Vec<(String, ArrayViewD<'a, f64>)> {
    let coordinate = |(axis, value)| match slice.axes.iter().position(|&other| other == axis) {
        Some(k) => (format!("x{}", axis + 1), aview1(&slice.nodes[k]).into_dyn()),
        None => (format!("x{}", axis + 1), aview0(value).into_dyn()),
    };
    let table = if slice.is_timed { table } else { table.remove_axis(Axis(0)) };
    let last = Axis(table.ndim() - 1);
    let fields = fields(slice, table).map(|(name, values)| {
        (name.into(), if name == "p" { values } else { values.remove_axis(last) })
    });
    let times = slice.is_timed.then(|| ("t".into(), aview1(&slice.times).into_dyn()));
    let shown = slice.anchor.iter().enumerate().filter(|(axis, _)| !slice.hidden.contains(axis));
    shown.map(coordinate).chain(times).chain(fields).collect()
}

fn image<'a>(slice: &'a Slice, table: ArrayViewD<'a, f64>) -> Image<'a> {
    // ParaView takes `TimeValue` as the time of a file in a series.
    let is_series = slice.times.len() > 1;
    let mut notes = Vec::from_iter(slice.is_timed.then(|| ("t".to_owned(), slice.times.clone())));
    notes.extend(
        (slice.is_timed && !is_series).then(|| ("TimeValue".to_owned(), slice.times.clone())),
    );
    notes.push(("axes".into(), slice.axes.iter().map(|&axis| (axis + 1) as f64).collect()));
    notes.extend(slice.held().map(|(axis, value)| (format!("x{}", axis + 1), vec![value])));
    let at_time = |(index, table)| {
        fields(slice, table).map(move |(name, values)| {
            (if is_series { format!("{name}_{index}") } else { name.into() }, values)
        })
    };
    Image {
        axes: &slice.nodes,
        notes,
        fields: table.into_outer_iter().enumerate().flat_map(at_time).collect(),
    }
}
