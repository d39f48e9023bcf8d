//! Pictures of a solution. They need no system font.

mod axes;
mod chart;
mod contour;
mod maps;
mod outline;
pub mod render;
mod scene;
mod text;
mod trail;

pub use outline::{Outline, Stroke};
pub use scene::{Heading, Scene};
pub use text::{axis_name, short_number};
pub use trail::Trail;

use crate::slice::Slice;
use axes::Scale;
use chart::{Chart, Series, time_colour};
use contour::Field;
use hj_train::LossRecord;
use maps::Layer;
use ndarray::ArrayD;
use scene::{GREY, INK, Pen, RED};

/// The share of its range that a solution's noise is taken to stay within.
const FRONT_NOISE: f64 = 3e-3;

/// An independent answer on the same slice as the solution.
pub struct Truth {
    pub name: &'static str,
    pub values: ArrayD<f64>,
}

/// Curves along one axis, or filled contours over two. They are blank where `u` is infinite, and show
/// where it is 0 if it `has_front`.
pub fn solution(
    heading: &Heading,
    slice: &Slice,
    (u, has_front): (&ArrayD<f64>, bool),
    truth: Option<&Truth>,
    outlines: &[Outline],
    trails: &[Trail],
) -> Scene {
    let error = truth.map(|truth| (format!("u − {}", truth.name), u - &truth.values));
    if slice.axes.len() == 2 {
        let error = error.as_ref().map(|(label, error)| Layer::error(label, error));
        let own = if has_front { Layer::solution(u) } else { Layer::plain("u", u) };
        let layers: Vec<Layer> = [own].into_iter().chain(error).collect();
        return maps::figure(heading, slice, &layers, outlines, trails);
    }
    let curves = |values| curves(slice, values);
    let x = || Scale::linear(&axis_name(slice.name(0)), slice.range(0), 8.0);
    let mut series = by_time(slice, curves(u));
    series.extend(truth.map(|truth| truth_series(truth, curves(&truth.values))));
    let mut charts = vec![Chart::fitted(x(), "u", series)];
    if let Some((label, error)) = &error {
        let unnamed =
            |series: Series| Series { name: None, pen: Pen { width: 1.3, ..series.pen }, ..series };
        charts.push(Chart::fitted(
            x(),
            label,
            by_time(slice, curves(error)).into_iter().map(unnamed).collect(),
        ));
    }
    chart::figure(heading, &charts)
}

/// Arrival times, on a slice with one time. Places that are never reached stay blank.
pub fn arrival(
    heading: &Heading,
    slice: &Slice,
    times: &ArrayD<f64>,
    outlines: &[Outline],
    trails: &[Trail],
) -> Scene {
    if slice.axes.len() == 2 {
        return maps::figure(heading, slice, &[Layer::plain("arrival", times)], outlines, trails);
    }
    let series = Series {
        lines: curves(slice, times).concat(),
        pen: Pen::solid(time_colour(1, 4), 2.2),
        name: None,
    };
    let x = Scale::linear(&axis_name(slice.name(0)), slice.range(0), 8.0);
    chart::figure(heading, &[Chart::fitted(x, "arrival", vec![series])])
}

/// For each time of a slice with one axis, the stretches where `values` are finite.
fn curves(slice: &Slice, values: &ArrayD<f64>) -> Vec<Vec<Vec<[f64; 2]>>> {
    let at_time = |row: ndarray::ArrayViewD<f64>| {
        let points: Vec<[f64; 2]> = slice.nodes[0].iter().zip(row).map(|(&x, &y)| [x, y]).collect();
        points.split(|point| !point[1].is_finite()).map(<[_]>::to_vec).collect()
    };
    values.outer_iter().map(at_time).collect()
}

/// The zero level set at every time, in one panel. None if there is none at any time.
pub fn fronts(
    heading: &Heading,
    slice: &Slice,
    u: &ArrayD<f64>,
    truth: Option<&Truth>,
    trails: &[Trail],
) -> Option<Scene> {
    let level_sets = |values: &ArrayD<f64>| -> Vec<Vec<Vec<[f64; 2]>>> {
        let (low, high) = axes::span(values.iter().copied());
        (0..slice.times.len())
            .map(|time| Field::of(slice, values, time).front(FRONT_NOISE * (high - low)))
            .collect()
    };
    let mut series = by_time(slice, level_sets(u));
    series.iter().find(|series| !series.lines.is_empty())?;
    series.extend(truth.map(|truth| truth_series(truth, level_sets(&truth.values))));
    if !trails.is_empty() {
        let lines = trails.iter().flat_map(Trail::lines).collect();
        series.push(Series { lines, pen: Pen::solid(RED, 1.5), name: Some("optimal path".into()) });
    }
    let [x, y] = [0, 1].map(|k| Scale::linear(&axis_name(slice.name(k)), slice.range(k), 8.0));
    Some(chart::figure(
        heading,
        &[Chart { x, y, size: plane(slice, 360.0), caption: "u = 0".into(), series }],
    ))
}

/// The loss against the step, on a logarithmic scale.
pub fn loss(heading: &Heading, history: &[LossRecord]) -> Scene {
    let point = |record: &LossRecord| [record.step as f64, record.loss.max(1e-300).log10()];
    let slabs: Vec<Vec<[f64; 2]>> = history
        .chunk_by(|a, b| a.slab == b.slab)
        .map(|slab| slab.iter().map(point).collect())
        .collect();
    let last_step = history.last().map_or(1.0, |record| record.step as f64);
    let x = Scale::linear("step", (0.0, last_step.max(1.0)), 7.0);
    let y = Scale::decades("loss", axes::span(slabs.iter().flatten().map(|point| point[1])));
    let ends = slabs.iter().rev().skip(1).map(|slab| slab[slab.len() - 1][0]);
    let ends: Vec<_> = ends.map(|step| vec![[step, y.low], [step, y.high]]).collect();
    let name = (!ends.is_empty()).then(|| "end of a slab".to_owned());
    let ends = Series { lines: ends, pen: Pen::dashed(GREY, 0.6), name };
    // A slab with one record is a dot: a very short line with round ends.
    let (dots, lines): (Vec<_>, Vec<_>) = slabs.into_iter().partition(|slab| slab.len() == 1);
    let dots =
        dots.iter().map(|dot| vec![[dot[0][0] - 1e-4 * last_step, dot[0][1]], dot[0]]).collect();
    let drawn =
        |lines, width| Series { lines, pen: Pen::solid(time_colour(1, 4), width), name: None };
    let series = vec![ends, drawn(lines, 1.6), drawn(dots, 5.0)];
    let caption = "Mean square residual of the formula (not the error)".into();
    chart::figure(heading, &[Chart { x, y, size: [500.0, 290.0], caption, series }])
}

fn by_time(slice: &Slice, lines: Vec<Vec<Vec<[f64; 2]>>>) -> Vec<Series> {
    let series = |(index, lines)| Series {
        lines,
        pen: Pen::solid(time_colour(index, slice.times.len()), 2.2),
        name: slice.is_timed.then(|| format!("t = {}", short_number(slice.times[index]))),
    };
    lines.into_iter().enumerate().map(series).collect()
}

fn truth_series(truth: &Truth, lines: Vec<Vec<Vec<[f64; 2]>>>) -> Series {
    Series { lines: lines.concat(), pen: Pen::dashed(INK, 0.9), name: Some(truth.name.into()) }
}

/// A panel's size: true to scale if the two axes are alike in length, and otherwise square.
fn plane(slice: &Slice, side: f64) -> [f64; 2] {
    let [width, height] = [0, 1].map(|k| slice.range(k).1 - slice.range(k).0);
    let stretch =
        Some(width / height).filter(|ratio| (0.45..=2.2).contains(ratio)).map_or(1.0, f64::sqrt);
    [side * stretch, side / stretch].map(f64::round)
}
