//! Problem files with `[dynamics]`.

use super::Parsed;
use super::asking;
use super::definitions::Definitions;
use super::entries::{File, ORDERED, in_order};
use super::open::Open;
use super::text::Content;
use super::variables::{self, Declaration};
use crate::control::{Draft, Flaw, Input, Objective, Role, function};
use crate::error::{Place, shortened};
use crate::formula::{Term, Variable};
use crate::noise::{self, Noise};
use crate::problem::{self, MAX_DIM, Statement};
use crate::{Error, Overrides};
use hj_ad::{Var, columns_read, concat};
use std::collections::BTreeMap;

pub(super) const KEYS: [&str; 22] = [
    "t_end",
    "reach",
    "avoid",
    "final_cost",
    "running_cost",
    "discount",
    "maximise",
    "exact",
    "focus",
    "start",
    "tube",
    "name",
    "description",
    "states",
    "controls",
    "disturbances",
    "noise",
    "dynamics",
    "params",
    "let",
    "data",
    "train",
];
/// Those that are lost if they follow a section, since in TOML they then belong to it.
const LOOSE_KEYS: usize = 9;

pub(super) fn parse(file: &mut File, overrides: &Overrides) -> Result<Parsed, Error> {
    if overrides.dim.is_some() {
        let error = Error::new(format!(
            "{} is a control problem, so its states give its dimension",
            file.origin
        ));
        return Err(error.help("make a `size` a parameter, and override that"));
    }
    expect_nothing_stray(
        file,
        &["states", "controls", "disturbances", "noise", "dynamics"],
        |name, file| {
            ORDERED.iter().chain(&["noise"]).any(|section| {
                file.section(section).is_ok_and(|all| {
                    all.get(name).is_some_and(|(_, item)| is_declaration(&item.content))
                })
            })
        },
    )?;
    asking::expect_in_place(file)?;
    let params = file.params(overrides)?;
    let mut names =
        Definitions::new(None, &params, &file.section("let")?, file.required("t_end")?)?;
    if file.optional("start").is_some() {
        names.run_forward();
    }
    let t_end = file.t_end(&mut names)?;
    super::data::define(file, &mut names, overrides)?;

    let (mut states, mut axes) = (Vec::new(), Vec::new());
    let declared = in_order(file.section("states")?);
    for (name, place, item) in &declared {
        let windows = variables::axes(&mut names, item, "a state")?;
        states.push((name.clone(), windows.len()));
        axes.extend(windows);
        if axes.len() > MAX_DIM {
            return Err(place.error(format!("the states have more than {MAX_DIM} components")));
        }
    }
    if axes.is_empty() {
        return Err(file.missing("[states]"));
    }
    names.scope.dim = axes.len();
    let open = Open::declare(&params, &mut names, axes.len())?;
    let (dim, mut start) = (axes.len() + open.axes.len(), 0);
    for ((name, place, _), (_, size)) in declared.iter().zip(&states) {
        declare(&mut names, name, place, Variable::X, &mut start, *size)?;
    }
    let (mut inputs, mut columns) = (Vec::new(), 0);
    for (section, role) in [("controls", Role::Control), ("disturbances", Role::Disturbance)] {
        for (name, place, item) in in_order(file.section(section)?) {
            let declaration = variables::input(&mut names, &item)?;
            declare(&mut names, &name, &place, Variable::P, &mut columns, declaration.size)?;
            inputs.push((name, role, declaration, item.place));
        }
    }
    let (noises, mut all_columns) = (super::noise::declared(file, &mut names)?, columns);
    for (name, place, size) in &noises {
        let own = all_columns - columns + size;
        if own > MAX_DIM {
            return Err(place.error(format!("the noise has more than {MAX_DIM} components")));
        }
        names.expect_free(name, place)?;
        let value = names.scope.circuit.columns(Variable::P, all_columns..columns + own, place)?;
        names.scope.names.insert(name.clone(), value);
        all_columns = columns + own;
    }
    let shaken = columns..all_columns;
    names.define_rest()?;

    let rates = rates(file, &mut names, &declared, &states, open.axes.len())?;
    let mut roots = BTreeMap::from([("dynamics", rates)]);
    names.expect_timeless("dynamics", &roots["dynamics"])?;
    for key in ["reach", "start", "avoid", "final_cost", "running_cost", "exact"] {
        let forbidden =
            (key != "running_cost").then_some((Variable::P, "a control or a disturbance"));
        if let Some(item) = file.optional(key) {
            let root = names.function(key, item, &[])?;
            let reads_noise = |part: Var, all: Var| {
                columns_read(part, all).concat().iter().any(|column| shaken.contains(column))
            };
            let circuit = &names.scope.circuit;
            if !shaken.is_empty()
                && circuit.first_part(&root, [dim, shaken.end], reads_noise).is_some()
            {
                let error = item.place.error(format!("`{key}` cannot depend on noise"));
                return Err(
                    error.help("noise enters [dynamics] alone, and costs are expected costs")
                );
            } else if let Some((_, what)) = forbidden
                .filter(|&(variable, _)| names.scope.circuit.use_of(&root, variable).is_some())
            {
                return Err(item.place.error(format!("`{key}` cannot depend on {what}")));
            }
            roots.insert(key, root);
        }
    }
    let (discount, maximise) = (file.discount(&mut names)?, file.flag("maximise")?);
    // Files older than the key `focus` may have a name like it, so that one draws only a warning.
    expect_nothing_stray(file, &["params", "let"], |name, _| {
        name == "focus" || names.is_used(name)
    })?;
    let stray_focus = file.stray(&["focus"])?.filter(|_| !names.is_used("focus"));
    let places = inputs.iter().map(|(name, .., place)| (name, place));
    let places = places.chain(noises.iter().map(|(name, place, _)| (name, place)));
    let unread = places.filter(|(name, _)| !names.is_used(name));
    let is_unpaid = names.is_steady && file.optional("reach").is_none();
    let unpaid = file.optional("final_cost").filter(|_| is_unpaid).map(|item| {
        item.place
            .error("with t_end = inf and no `reach`, no path ends, so `final_cost` is never paid")
    });
    let mut warnings = unread
        .map(|(name, place)| place.error(format!("no formula reads `{name}`")))
        .chain(stray_focus)
        .chain(file.stray(&["start"])?.filter(|_| !names.is_used("start")))
        .chain(unpaid)
        .map(|warning| warning.to_string())
        .collect();

    let circuit = &names.scope.circuit;
    let record = |root: &Term| {
        function(dim, columns, |[x, inputs, t]| {
            let calm = || x.tape().scalar(0.0).broadcast(x.shape().with_cols(shaken.len()));
            let all = if shaken.is_empty() { inputs } else { joined(columns, inputs, calm()) };
            circuit.record(root, [x, all, t])
        })
    };
    let noise = (!shaken.is_empty()).then(|| {
        let rates = noise::driven([dim, columns, shaken.len()], |[x, inputs, w, t]| {
            circuit.record(&roots["dynamics"], [x, joined(columns, inputs, w), t])
        })?;
        Noise::of(&rates)?.ok_or_else(|| {
            let bends = |part: Var, all: Var| !noise::is_affine(part, all, &shaken);
            let part = circuit.first_part(&roots["dynamics"], [dim, shaken.end], bends);
            noise::not_affine().at(part.or(Some(file.entries["dynamics"].0.clone())))
        })
    });
    let optional = |key: &str| roots.get(key).map(record).transpose();
    let input =
        |(name, role, Declaration { size, limits }, _): &(String, Role, Declaration, Place)| {
            Ok(Input {
                name: name.clone(),
                role: *role,
                size: *size,
                limits: limits.try_map(record)?,
            })
        };
    let (bounds, periodic) = axes.into_iter().chain(open.axes.clone()).unzip();
    let objective = Objective {
        reach: optional("reach")?,
        start: optional("start")?,
        tube: asking::tube(file)?,
        avoid: optional("avoid")?,
        final_cost: optional("final_cost")?,
        running_cost: optional("running_cost")?,
        discount,
        maximise,
    };
    let draft = Draft {
        inputs: inputs.iter().map(input).collect::<Result<_, Error>>()?,
        rates: record(&roots["dynamics"])?,
        noise: noise.transpose()?,
        states: [states, open.sizes.clone()].concat(),
        bounds,
        periodic,
        t_end,
        objective,
    };
    let lowered = draft.lower(!overrides.is_unaudited).map_err(|flaw| match flaw {
        Flaw::Key(key, error) => error.at(file.entries.get(key).map(|(place, _)| place.clone())),
        Flaw::Input(index, error) => error.at(Some(inputs[index].3.clone())),
        Flaw::Term(read, error) => {
            let mut terms =
                ["dynamics", "running_cost"].into_iter().filter_map(|key| roots.get(key));
            error.at(terms.find_map(|root| circuit.nonlinear_part(root, [dim, shaken.end], &read)))
        }
        Flaw::Other(error) => error.within(file.origin),
    })?;
    let exact =
        roots.get("exact").map(|root| problem::function(dim, |at| circuit.record(root, at)));
    let exact = exact.transpose()?;
    let focus = super::states::focus(file, &mut names, &lowered, &mut warnings)?;
    let stated = Statement { exact, focus, open: open.names(), ..lowered };
    Ok(Parsed { stated, circuit: names.scope.circuit, roots, data: names.scope.data, warnings })
}

/// What formulas read as `P`: that many `columns` of the inputs, and then the noise.
fn joined<'t>(columns: usize, inputs: Var<'t>, w: Var<'t>) -> Var<'t> {
    if columns == 0 { w } else { concat(&[inputs, w]) }
}

fn is_declaration(content: &Content) -> bool {
    matches!(content, Content::List(_) | Content::Table(_))
}

/// Refuses a key of the problem that has ended up in one of `sections`, unless `is_meant` there.
fn expect_nothing_stray(
    file: &File,
    sections: &[&str],
    is_meant: impl Fn(&str, &File) -> bool,
) -> Result<(), Error> {
    for section in sections {
        let entries = file.section(section)?;
        let is_stray = |key: &&&str| {
            entries.contains_key(**key) && file.optional(key).is_none() && !is_meant(key, file)
        };
        if let Some(&key) = KEYS[..LOOSE_KEYS].iter().find(is_stray) {
            let error = entries[key].0.error(format!("`{key}` is inside [{section}]"));
            return Err(error.help("move it above the first [section]"));
        }
    }
    Ok(())
}

/// Gives `name` the next `size` columns of `variable`.
fn declare(
    names: &mut Definitions,
    name: &str,
    place: &Place,
    variable: Variable,
    start: &mut usize,
    size: usize,
) -> Result<(), Error> {
    names.expect_free(name, place)?;
    if *start + size > MAX_DIM {
        return Err(place
            .error(format!("the controls and disturbances have more than {MAX_DIM} components")));
    }
    let value = names.scope.circuit.columns(variable, *start..*start + size, place)?;
    names.scope.names.insert(name.into(), value);
    *start += size;
    Ok(())
}

/// The rates of all the states, joined in their order, and then 0 for so many `open` axes.
fn rates(
    file: &File,
    names: &mut Definitions,
    declared: &[(String, Place, super::text::Item)],
    states: &[(String, usize)],
    open: usize,
) -> Result<Term, Error> {
    let dynamics = file.section("dynamics")?;
    if let Some((name, (place, _))) =
        dynamics.iter().find(|(name, _)| !states.iter().any(|(state, _)| state == *name))
    {
        let error = place
            .error(format!("[dynamics] has a rate for `{}`, which is no state", shortened(name)));
        let bare = name.trim_end_matches(['\'', '′']).trim_end_matches("dot").trim_end_matches('_');
        let meant = [bare, bare.trim_start_matches('d')]
            .into_iter()
            .find(|meant| states.iter().any(|(state, _)| state == meant));
        return Err(
            error.suggest(meant.unwrap_or(name), states.iter().map(|(state, _)| state.as_str()))
        );
    }
    let mut parts = Vec::new();
    for ((name, place, _), &(_, size)) in declared.iter().zip(states) {
        let Some((_, item)) = dynamics.get(name) else {
            let error = place.error(format!("the state `{name}` has no rate"));
            return Err(error.help(format!(
                "add {name} = \"…\" to [dynamics]; a state that never changes has the rate 0"
            )));
        };
        let (rate, circuit) = (names.value(item)?, &names.scope.circuit);
        match rate.rows() {
            [row] if [1, size].contains(&circuit.width(row)) => parts.push((row.clone(), size)),
            _ => {
                let wanted =
                    if size == 1 { "a number".into() } else { format!("a vector of {size}") };
                return Err(item.place.error(format!(
                    "the rate of `{name}` must be {wanted}, not {}",
                    circuit.describe(&rate)
                )));
            }
        }
    }
    parts.extend((open > 0).then(|| (Term::row(vec![0.0]), open)));
    names.scope.circuit.join(parts, &file.entries["dynamics"].0)
}
