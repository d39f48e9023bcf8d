//! Whether a problem is the one that a run was begun with.

use crate::problem::sampled_until;
use crate::{Overrides, Problem};
use hj_ad::{Program, Tape, concat};
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use serde::de::IgnoredAny;
use std::collections::BTreeSet;

/// The points at which two derivations are compared.
const SAMPLES: usize = 512;
/// They are the same if they differ by less than this share of their size.
const ROUNDING: f64 = 1e-6;

/// How `asked` differs from a saved problem in what shapes a solve, as a phrase for each difference.
/// `text` is from [`Problem::to_text`], and `json` from [`write`](super::write), which runs of
/// format versions 1 and 2 lack.
pub fn changes(text: &str, json: Option<&[u8]>, asked: &Problem) -> Vec<String> {
    // Format version 1 kept nothing of a problem in Rust.
    if text.is_empty() && asked.file.is_none() {
        return Vec::new();
    }
    let mut own_data = Overrides::new();
    own_data.data = super::data_of(asked);
    let before = match json {
        Some(json) => super::read(json, &own_data).map(|(problem, IgnoredAny)| problem),
        None => Problem::parse(text, "the saved problem", &own_data),
    };
    let before = before.ok();
    // A table forgets the order of the states and the controls.
    let variables = |problem: &Problem| {
        let system = problem.system()?;
        Some([system.state_names(), system.input_names()].concat().join(", "))
    };
    let both = before.as_ref().and_then(variables).zip(variables(asked));
    if let Some((was, now)) = both.filter(|(was, now)| was != now) {
        return vec![format!("its variables were {was}, now {now}")];
    }
    // Recorded expressions are compared as this release writes them.
    let recorded = before.as_ref().filter(|before| before.file.is_none()).map(Problem::to_text);
    let [was, now] = [recorded.as_deref().unwrap_or(text), &asked.to_text().replace('\r', "")]
        .map(|text| text.parse::<toml::Table>().unwrap_or_default());
    let changes = differences("", &was, &now);
    if changes.is_empty() && before.is_some_and(|before| !has_same_equation(&before, asked)) {
        let cause = "its file is the same, but this release derives another equation from it than \
                     the one that began the run, so the run must be started afresh";
        return vec![cause.into()];
    }
    changes
}

fn has_same_equation(was: &Problem, now: &Problem) -> bool {
    if (was.bounds(), was.t_end(), was.discount()) != (now.bounds(), now.t_end(), now.discount()) {
        return false;
    }
    let (Ok(was), Ok(now)) = (sampled(was), sampled(now)) else { return false };
    let is_same = |(a, b): (&f64, &f64)| {
        a == b || (a.is_nan() && b.is_nan()) || (a - b).abs() < ROUNDING * (1.0 + a.abs())
    };
    was.dim() == now.dim() && was.iter().zip(&now).all(is_same)
}

/// `H` and the equation's other functions at random rows `[x, t, p]`, where `p` is of many sizes.
fn sampled(problem: &Problem) -> Result<Array2<f64>, hj_ad::Error> {
    let (tape, dim) = (Tape::new(), problem.dim());
    let ranges = [problem.bounds(), &[(0.0, sampled_until(problem.t_end()))]].concat();
    let mut rng = StdRng::seed_from_u64(0);
    let rows = Array2::from_shape_fn((SAMPLES, 2 * dim + 1), |(row, col)| match ranges.get(col) {
        Some(&(low, high)) => rng.random_range(low..high),
        None => rng.random_range(-1.0..1.0) * 10_f64.powi(row as i32 % 4 - 1),
    });
    let input = tape.batch_input(rows.ncols());
    let (x, t, p) = (input.cols(0..dim), input.col(dim), input.cols(dim + 1..rows.ncols()));
    let optional = [
        problem.at_least(x, t),
        problem.at_most(x, t),
        problem.dirichlet(x, t),
        problem.target(x, t),
        problem.wall(x, t),
    ];
    let mut functions = vec![problem.hamiltonian(x, p, t), problem.initial(x)];
    functions.extend(optional.into_iter().flatten());
    functions.extend(problem.noise().map(|noise| {
        let inputs = problem.system().map(|system| system.best_inputs(x, p, t));
        noise.exposure(x, inputs, p, t).norm()
    }));
    let all = concat(&functions);
    Ok(Program::once(&[all], &[(input, &rows)])?.output(all).to_owned())
}

fn differences(prefix: &str, saved: &toml::Table, asked: &toml::Table) -> Vec<String> {
    let ignored: &[&str] = match prefix {
        // These do not shape the training, but for `[train]`, whose effect is compared as settings.
        "" | "recorded." => &["name", "description", "exact", "train"],
        // These follow from what `H` follows from, and earlier releases put them in other ways.
        "recorded.system." => &["derivation", "players"],
        // Data may move, as long as it stays the same.
        _ if prefix.starts_with("data.") && prefix != "data." => &["file", "map", "array", "run"],
        _ => &[],
    };
    let keys: BTreeSet<&String> =
        saved.keys().chain(asked.keys()).filter(|key| !ignored.contains(&key.as_str())).collect();
    let shown = |value: Option<&toml::Value>| match value.map(ToString::to_string) {
        Some(text) if text.chars().count() > 60 => text.chars().take(60).chain(['…']).collect(),
        text => text.unwrap_or_else(|| "unset".into()),
    };
    let describe = |key: &String| match (saved.get(key), asked.get(key)) {
        (Some(toml::Value::Table(saved)), Some(toml::Value::Table(asked))) => {
            differences(&format!("{prefix}{key}."), saved, asked)
        }
        (saved, asked) if saved == asked => Vec::new(),
        _ if key == "checksum" => {
            vec![format!("the values of {} have changed", prefix.trim_end_matches('.'))]
        }
        (saved, asked) => vec![format!("{prefix}{key} was {}, now {}", shown(saved), shown(asked))],
    };
    keys.into_iter().flat_map(describe).collect()
}
