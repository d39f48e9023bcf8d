//! Problem files with a `hamiltonian`.

use super::Parsed;
use super::definitions::Definitions;
use super::entries::{File, flags, pairs};
use super::open::Open;
use super::states;
use super::text::{Content, Item};
use crate::builder::per_axis;
use crate::formula::Variable;
use crate::problem::{MAX_DIM, Statement, function};
use crate::{Error, Overrides};
use std::collections::BTreeMap;

pub(super) const KEYS: [&str; 20] = [
    "dim",
    "domain",
    "periodic",
    "t_end",
    "hamiltonian",
    "initial",
    "exact",
    "dirichlet",
    "discount",
    "at_least",
    "at_most",
    "focus",
    "noise",
    "source",
    "name",
    "description",
    "params",
    "let",
    "data",
    "train",
];
/// The keys that no parameter may be called, and those that it may, since format version 1 allowed it.
const RESERVED: std::ops::Range<usize> = 0..8;
const ALLOWED: std::ops::Range<usize> = 8..13;

pub(super) fn parse(file: &mut File, overrides: &Overrides) -> Result<Parsed, Error> {
    if let Some(error) = file.stray(&KEYS[RESERVED])? {
        return Err(error);
    }
    let (dim, params) = (dimension(file, overrides)?, file.params(overrides)?);
    let mut names =
        Definitions::new(Some(dim), &params, &file.section("let")?, file.required("t_end")?)?;
    let t_end = file.t_end(&mut names)?;
    super::data::define(file, &mut names, overrides)?;
    let open = Open::declare(&params, &mut names, dim)?;
    names.define_rest()?;
    let axes = bounds(file, &mut names)?.into_iter().zip(flags(file.optional("periodic"), dim)?);
    let (bounds, periodic): (Vec<_>, Vec<_>) = axes.chain(open.axes.clone()).unzip();
    let dim = bounds.len();
    let (mut roots, p, t) = (BTreeMap::new(), (Variable::P, "p"), (Variable::T, "t"));
    let of_x_and_t = ["exact", "dirichlet", "at_least", "at_most"].map(|key| (key, vec![p]));
    for (key, forbidden) in
        [("hamiltonian", vec![]), ("initial", vec![p, t])].into_iter().chain(of_x_and_t)
    {
        if let Some(item) = file.optional(key) {
            roots.insert(key, names.function(key, item, &forbidden)?);
        }
    }
    let source = file.optional("source").cloned();
    let mut points = None;
    match &source {
        Some(item) if states::is_points(item, &mut names)? && !open.axes.is_empty() => {
            let error =
                item.place.error("a `source` of points cannot stand beside an open parameter");
            return Err(error.help("write it as a small set, as in \"norm(x - [1, 2]) - 0.05\""));
        }
        Some(item) if states::is_points(item, &mut names)? => points = Some(item),
        Some(item) => drop(roots.insert("source", names.function("source", item, &[p])?)),
        None if names.is_steady && !names.is_used("source") => {
            file.stray(&["source"])?.map_or(Ok(()), Err)?
        }
        None => {}
    }
    let noise = super::noise::factor(file, &mut names)?;
    let discount = file.discount(&mut names)?.unwrap_or(0.0);

    let circuit = &names.scope.circuit;
    let optional = |key: &str| {
        roots
            .get(key)
            .map(|root| function(dim, |variables| circuit.record(root, variables)))
            .transpose()
    };
    let required = |key: &str| optional(key)?.ok_or_else(|| file.missing(key));
    let (hamiltonian, mut warnings) = (required("hamiltonian")?, Vec::new());
    let initial = match file.optional("initial") {
        Some(item) if names.is_steady && source.is_none() => {
            let unread = "with t_end = inf, `initial` is u on the `source`; there is none, so it is not read";
            warnings.push(item.place.error(unread).to_string());
            function(dim, |[.., t]| t.tape().scalar(0.0))?
        }
        None if names.is_steady => function(dim, |[.., t]| t.tape().scalar(0.0))?,
        _ => required("initial")?,
    };
    let stated = Statement {
        target: optional("source")?,
        exact: optional("exact")?,
        dirichlet: optional("dirichlet")?.filter(|_| periodic.contains(&false)),
        discount,
        open: open.names(),
        noise,
        at_least: optional("at_least")?,
        at_most: optional("at_most")?,
        ..Statement::plain(bounds, periodic, t_end, hamiltonian, initial)
    };
    let sources = points.map(|item| states::sources(item, &mut names, &stated)).transpose()?;
    let stated = Statement {
        sources: sources.unwrap_or_default(),
        focus: states::focus(file, &mut names, &stated, &mut warnings)?,
        ..stated
    };
    let unused = Vec::from_iter(KEYS[ALLOWED].iter().copied().filter(|key| !names.is_used(key)));
    warnings.extend(file.stray(&unused)?.iter().map(Error::to_string));
    Ok(Parsed { stated, circuit: names.scope.circuit, roots, data: names.scope.data, warnings })
}

fn dimension(file: &mut File, overrides: &Overrides) -> Result<usize, Error> {
    let wrong = format!("the dimension must be a whole number from 1 to {MAX_DIM}");
    let is_sound = |dim: f64| dim.fract() == 0.0 && (1.0..=MAX_DIM as f64).contains(&dim);
    let dim = match overrides.dim {
        Some(dim @ 1..=MAX_DIM) => dim,
        Some(dim) => return Err(Error::new(format!("{wrong}, not {dim}"))),
        None => match file.required("dim")? {
            &Item { content: Content::Number(dim), .. } if is_sound(dim) => dim as usize,
            item => return Err(item.place.error(wrong)),
        },
    };
    file.table.insert("dim".into(), (dim as i64).into());
    Ok(dim)
}

fn bounds(file: &File, names: &mut Definitions) -> Result<Vec<(f64, f64)>, Error> {
    let domain = file.required("domain")?;
    per_axis(pairs(domain, names)?, names.scope.dim, "domain")
        .map_err(|message| domain.place.error(message))
}
