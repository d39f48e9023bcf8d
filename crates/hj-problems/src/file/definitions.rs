//! The names of `[params]` and `[let]`, which may use each other in any order.

use super::text::{Content, Item, Table};
use crate::Error;
use crate::error::{Place, shortened};
use crate::formula::{Circuit, Scope, Value, is_built_in, names_in};
use std::collections::{BTreeMap, BTreeSet};

const MAX_NAMES: usize = 10_000;

/// A scope with every name defined.
pub(super) fn scope(dim: usize, params: &Table, lets: &Table) -> Result<Scope, Error> {
    let mut all: BTreeMap<&str, &Item> = BTreeMap::new();
    for (name, (place, item)) in params.iter().chain(lets) {
        let shown = shortened(name);
        if names_in(&Place::whole("", name))
            .unwrap_or_default()
            .first()
            .is_none_or(|(read, _)| read != name)
        {
            return Err(place
                .error(format!("`{shown}` cannot be a name"))
                .help("use letters, digits and _"));
        } else if is_built_in(name, dim) {
            return Err(place
                .error(format!("`{shown}` already has a meaning in formulas"))
                .help("choose another name"));
        } else if all.insert(name, item).is_some() {
            return Err(place.error(format!("`{shown}` is in both [params] and [let]")));
        } else if all.len() > MAX_NAMES {
            return Err(place.error(format!("there are more than {MAX_NAMES} names")));
        }
    }

    // Names that are not yet defined stand in as numbers, so that a slip in one can be suggested.
    let names = all.keys().map(|&name| (name.to_owned(), Value::number(0.0))).collect();
    let mut scope = Scope { dim, circuit: Circuit::default(), names };
    for name in dependency_order(&all)? {
        let value = value(&mut scope, all[name])?;
        if params.contains_key(name)
            && !value.as_constant().is_some_and(|all| all.iter().all(|v| v.is_finite()))
        {
            let error =
                all[name].place.error(format!("the parameter `{name}` must be a finite constant"));
            return Err(error.help("formulas of x, p and t go in [let]"));
        }
        scope.names.insert(name.to_owned(), value);
    }
    Ok(scope)
}

/// A number, a formula, or a list of them.
pub(super) fn value(scope: &mut Scope, item: &Item) -> Result<Value, Error> {
    match &item.content {
        Content::Number(number) => Ok(Value::number(*number)),
        Content::Text(formula) => scope.parse(formula),
        Content::List(items) => {
            let items =
                items.iter().map(|item| value(scope, item)).collect::<Result<Vec<_>, _>>()?;
            scope.circuit.list(&items, &item.place)
        }
        Content::Flag(_) | Content::Table(_) => {
            Err(item.place.error("expected a number, a list, or a formula in quotes"))
        }
    }
}

fn uses(item: &Item) -> Result<Vec<(String, Place)>, Error> {
    match &item.content {
        Content::Text(formula) => names_in(formula),
        Content::List(items) => Ok(items.iter().map(uses).collect::<Result<Vec<_>, _>>()?.concat()),
        _ => Ok(Vec::new()),
    }
}

/// The names, each after those that it uses. The search keeps its own stack, as chains can be long.
fn dependency_order<'a>(all: &BTreeMap<&'a str, &Item>) -> Result<Vec<&'a str>, Error> {
    let (mut order, mut seen, mut done) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for (&root, item) in all {
        let mut path = if seen.insert(root) { vec![(root, uses(item)?)] } else { Vec::new() };
        while let Some((name, waiting)) = path.last_mut() {
            let Some((used, place)) = waiting.pop() else {
                order.push(*name);
                done.insert(*name);
                path.pop();
                continue;
            };
            let Some((&used, item)) = all.get_key_value(used.as_str()) else { continue };
            if seen.insert(used) {
                path.push((used, uses(item)?));
            } else if !done.contains(used) {
                let cycle =
                    path.iter().map(|(name, _)| *name).skip_while(|&name| name != used).take(12);
                let cycle: Vec<&str> = cycle.chain([used]).collect();
                return Err(place.error(format!(
                    "`{used}` is defined by itself, in the cycle {}",
                    cycle.join(" → ")
                )));
            }
        }
    }
    Ok(order)
}
