//! Checks that catch a wrong problem before it is solved.

use crate::error::Place;
use crate::problem::{MAX_DIM, Statement, sampled_until};
use crate::system::{Goal, System};
use crate::{Error, Problem};
use hj_ad::{Expression, Program, Tape, grad};
use ndarray::{Array2, ArrayView1, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use std::sync::Arc;

const SAMPLES: usize = 512;
/// The first samples lie at the two extreme corners and the centre, as shares of each axis.
const LANDMARKS: [f64; 3] = [0.0, 1.0, 0.5];

/// The place of a function in its file; given a row `[x, p, t]`, of the part that is not finite there.
pub(crate) type Locate<'a> = &'a dyn Fn(&str, Option<ArrayView1<f64>>) -> Option<Place>;

pub(crate) fn interval((low, high): (f64, f64)) -> Result<(), String> {
    let is_proper =
        high - low > 1e-12 * low.abs().max(high.abs()) && (1e-30..1e30).contains(&(high - low));
    match is_proper {
        true => Ok(()),
        false if low >= high => Err(format!("the domain is empty: it runs from {low} to {high}")),
        false => Err(format!(
            "the domain from {low:e} to {high:e} is too wide or too narrow to compute with"
        )),
    }
}

pub(crate) fn duration(t_end: f64) -> Result<(), String> {
    match (1e-30..1e30).contains(&t_end) || t_end == f64::INFINITY {
        true => Ok(()),
        false => {
            Err(format!("`t_end` must be positive, from 1e-30 to 1e30, or inf, not {t_end:?}"))
        }
    }
}

/// The functions that are stated, by their keys in a problem file.
fn functions(stated: &Statement) -> impl Iterator<Item = (&'static str, &Expression)> {
    let Statement { initial, hamiltonian, at_least, at_most, dirichlet, exact, .. } = stated;
    let all = [
        ("at_least", at_least.as_ref()),
        ("at_most", at_most.as_ref()),
        ("source", stated.target.as_ref()),
        ("wall", stated.wall.as_ref()),
        ("initial", Some(initial)),
        ("hamiltonian", Some(hamiltonian)),
        ("dirichlet", dirichlet.as_ref()),
        ("exact", exact.as_ref()),
    ];
    all.into_iter().filter_map(|(key, function)| Some((key, function?)))
}

/// The key of a control problem that lowers to `key`.
fn source_key(stated: &Statement, key: &'static str) -> &'static str {
    match (stated.system.as_ref().map(System::goal), key) {
        (None, _) => key,
        (_, "hamiltonian") => "dynamics",
        (Some(Goal::Cost), "initial") => "final_cost",
        (Some(Goal::Avoid), "initial" | "at_most") | (_, "at_least" | "wall") => "avoid",
        (_, "initial" | "at_most" | "source")
            if stated.system.as_ref().is_some_and(System::is_forward) =>
        {
            "start"
        }
        (_, "initial" | "at_most" | "source") => "reach",
        _ => key,
    }
}

pub(crate) fn discount(discount: f64) -> Result<(), String> {
    match (0.0..1e30).contains(&discount) {
        true => Ok(()),
        false => Err(format!("`discount` must be a rate from 0 to 1e30, not {discount:?}")),
    }
}

/// Checks that the parts fit each other, since they may come from code or from a saved run.
pub(crate) fn expect_consistent(stated: &Statement) -> Result<(), String> {
    let dim = stated.bounds.len();
    stated.bounds.iter().try_for_each(|&ends| interval(ends))?;
    duration(stated.t_end)?;
    discount(stated.discount)?;
    let has_misfit = stated.system.as_ref().is_some_and(|system| !system.fits(dim));
    let has_misfit = has_misfit
        || [&stated.focus, &stated.sources].iter().any(|all| !all.len().is_multiple_of(dim));
    let inputs = stated.system.as_ref().map_or(1, System::input_columns);
    let has_misfit = has_misfit || stated.noise.iter().any(|noise| !noise.fits(dim, inputs));
    let has_misfit = has_misfit || stated.open.len() >= dim.max(1);
    let has_no_face = stated.dirichlet.is_some() && !stated.periodic.contains(&false);
    if !(1..=MAX_DIM).contains(&dim) || stated.periodic.len() != dim || has_no_face || has_misfit {
        return Err("the axes of the problem do not fit each other".into());
    }
    functions(stated).try_for_each(|(key, function)| match function.cols() {
        1 if function.arguments().eq([("x", dim), ("p", dim), ("t", 1)]) => Ok(()),
        1 => Err(format!("`{key}` has the wrong arguments")),
        cols => Err(format!("`{key}` must give one column, not {cols}")),
    })
}

/// What is wrong with a function `key` that reads the time, where there is no horizon.
pub(crate) fn timeless(key: &str) -> Error {
    Error::new(format!("with t_end = inf there is no time, so `{key}` cannot depend on it"))
        .help("give a finite t_end, or make the time a state whose rate is 1")
}

/// Refuses what has no meaning without a horizon, or with one.
fn expect_suited_to_horizon(stated: &Statement, locate: Locate) -> Result<(), Error> {
    let has_source = stated.target.is_some() || !stated.sources.is_empty();
    if !stated.is_steady() {
        if has_source && stated.system.is_none() {
            let error = Error::new("`source` needs t_end = inf").at(locate("source", None));
            return Err(error.help("with a horizon, a front starts where `initial` is 0"));
        }
        return Ok(());
    }
    if let Some((key, _)) = functions(stated).find(|(_, function)| function.depends_on("t")) {
        let key = source_key(stated, key);
        return Err(timeless(key).at(locate(key, None)));
    }
    let is_held =
        [&stated.dirichlet, &stated.at_least, &stated.at_most].iter().any(|f| f.is_some());
    if stated.system.is_none() && !has_source && !is_held && stated.discount == 0.0 {
        let error = Error::new(
            "with t_end = inf, nothing fixes u: H(x, ∇u) = 0 has many solutions or none",
        );
        return Err(error
            .at(locate("t_end", None))
            .help("give `source`, `dirichlet` or `discount`"));
    }
    Ok(())
}

/// Refuses noise that is not finite at the `samples`, or that cannot stand beside the rest.
fn expect_sound_noise(
    stated: &Statement,
    samples: &Array2<f64>,
    locate: Locate,
) -> Result<(), Error> {
    let Some(noise) = &stated.noise else { return Ok(()) };
    let key = if stated.system.is_some() { "dynamics" } else { "noise" };
    if stated.is_steady() && noise.shock.depends_on("t") {
        return Err(timeless(key).at(locate(key, None)));
    } else if !stated.sources.is_empty() {
        let error = Error::new("a noisy path never meets a point, so `source` must be a set");
        return Err(error.at(locate("source", None)).help("write it as norm(x - centre) - radius"));
    } else if stated.wall.is_some() && !noise.is_chance {
        let error = Error::new(
            "with noise no controller can be sure to keep out of `avoid`, so it cannot stand beside a cost",
        );
        return Err(error.at(locate("avoid", None)).help(
            "end paths there with `reach` and charge for it in `final_cost`, or leave the costs out for a probability",
        ));
    }
    let dim = stated.bounds.len();
    let size = crate::problem::function(dim, |[x, p, t]| {
        let inputs = stated.system.as_ref().map(|system| system.best_inputs(x, p, t));
        noise.shock(x, inputs, x.tape().row(&vec![1.0; noise.size()]), t).abs().row_sum()
    })?;
    let sizes = evaluate(&size, samples)?;
    let Some(row) = (LANDMARKS.len()..SAMPLES).find(|&row| !sizes[row].is_finite()) else {
        return Ok(());
    };
    let at = listed(samples.slice(s![row, ..dim]));
    Err(Error::new(format!("the noise is not finite at x = {at}")).at(locate(key, None)))
}

/// The problem with its warnings, if all its functions are finite on its domain.
pub(crate) fn checked(stated: Statement, locate: Locate) -> Result<Problem, Error> {
    expect_consistent(&stated).map_err(Error::new)?;
    expect_suited_to_horizon(&stated, locate)?;
    let mut warnings =
        Vec::from_iter(stated.system.as_ref().and_then(|system| system.doubt.clone()));
    let problem = stated;
    let (dim, samples) = (problem.bounds.len(), samples(&problem)?);
    let located = |key: &str, at, message: String| {
        locate(key, at).map_or(Error::new(&message), |place| place.error(&message))
    };
    for (key, function) in functions(&problem) {
        let mut rows = samples.clone();
        if key == "dirichlet" {
            let faces: Vec<usize> = (0..dim).filter(|&axis| !problem.periodic[axis]).collect();
            for (index, mut row) in rows.rows_mut().into_iter().enumerate() {
                let axis = faces[index / 2 % faces.len()];
                row[axis] =
                    if index % 2 == 0 { problem.bounds[axis].0 } else { problem.bounds[axis].1 };
            }
        }
        // A 0/0 at one special point, as in x / norm(x), does no harm.
        // Nor does an infinite slowness, as in norm(p) - 1 / speed, where nothing can pass.
        let may_block = key == "hamiltonian" && problem.is_steady();
        let is_bad = |(row, value): &(usize, f64)| {
            (value.is_infinite() && !(may_block && *value < 0.0))
                || (value.is_nan() && *row >= LANDMARKS.len())
        };
        if let Some((row, value)) = evaluate(function, &rows)?.into_iter().enumerate().find(is_bad)
        {
            let row = rows.row(row);
            let mut at = format!("x = {}", listed(row.slice(s![..dim])));
            if key == "hamiltonian" {
                at += &format!(", p = {}", listed(row.slice(s![dim..2 * dim])));
            }
            if key != "initial" && !problem.is_steady() {
                at += &format!(", t = {:.4}", row[2 * dim]);
            }
            let key = source_key(&problem, key);
            let what = if key == "dynamics" {
                "`dynamics` or `running_cost`".into()
            } else {
                format!("`{key}`")
            };
            return Err(located(
                key,
                Some(row.reborrow()),
                format!("{what} is not finite: it gives {value} at {at}"),
            ));
        }
    }

    expect_sound_noise(&problem, &samples, locate)?;

    let initial = evaluate(&problem.initial, &samples)?;
    let spread = ndarray::aview1(&initial[LANDMARKS.len()..]).std(0.0);
    let axes: Vec<usize> = (0..dim).filter(|&axis| problem.periodic[axis]).collect();
    let per_axis = (SAMPLES / axes.len().max(1)).clamp(2, 64);
    let ends = Array2::from_shape_fn((2 * per_axis * axes.len(), 2 * dim + 1), |(row, col)| {
        let (axis, sample) = (axes[row / (2 * per_axis)], LANDMARKS.len() + row / 2 % per_axis);
        if col != axis {
            samples[[sample, col]]
        } else {
            [problem.bounds[axis].0, problem.bounds[axis].1][row % 2]
        }
    });
    for (axis, values) in axes.iter().zip(evaluate(&problem.initial, &ends)?.chunks(2 * per_axis)) {
        let jump = values.chunks(2).map(|ends| (ends[0] - ends[1]).abs()).fold(0.0, f64::max);
        if jump > 1e-3 * spread && warnings.len() < 3 {
            let key = source_key(&problem, "initial");
            let name = problem.axis_name(*axis);
            let message = format!(
                "`{key}` is not periodic along {name}: it jumps by {jump:.3e} where the axis wraps"
            );
            warnings.push(located(key, None, message).to_string());
        }
    }
    Ok(Problem { stated: Arc::new(problem), warnings, file: None })
}

/// Rows `[x, p, t]` with `p = ∇g`. No other `p` is sure to occur, so `H` may be undefined elsewhere.
fn samples(problem: &Statement) -> Result<Array2<f64>, Error> {
    let (dim, mut rng) = (problem.bounds.len(), StdRng::seed_from_u64(0));
    let mut rows = Array2::zeros((SAMPLES, 2 * dim + 1));
    for (index, mut row) in rows.rows_mut().into_iter().enumerate() {
        for (axis, (low, high)) in problem.bounds.iter().enumerate() {
            row[axis] =
                low + (high - low) * LANDMARKS.get(index).copied().unwrap_or_else(|| rng.random());
        }
        row[2 * dim] = sampled_until(problem.t_end) * (1.0 - rng.random::<f64>());
    }
    let tape = Tape::new();
    let x = tape.batch_input(dim);
    let slope = grad(problem.initial.record(&[x, x, tape.scalar(0.0)]), x);
    let program = Program::once(&[slope], &[(x, &rows.slice(s![.., ..dim]))])?;
    rows.slice_mut(s![.., dim..2 * dim]).zip_mut_with(&program.output(slope), |p, &slope| {
        *p = if slope.is_normal() { slope } else { 1e-3 };
    });
    Ok(rows)
}

fn evaluate(function: &Expression, rows: &Array2<f64>) -> Result<Vec<f64>, Error> {
    let (tape, dim) = (Tape::new(), rows.ncols() / 2);
    let input = tape.batch_input(2 * dim + 1);
    let value =
        function.record(&[input.cols(0..dim), input.cols(dim..2 * dim), input.col(2 * dim)]);
    Ok(Program::once(&[value], &[(input, rows)])?.output(value).iter().copied().collect())
}

pub(crate) fn listed(values: ArrayView1<f64>) -> String {
    let shown: Vec<String> = values.iter().take(6).map(|value| format!("{value:.4}")).collect();
    format!("({}{})", shown.join(", "), if values.len() > 6 { ", …" } else { "" })
}
