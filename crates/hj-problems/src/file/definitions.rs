//! The names of `[params]` and `[let]`, which may use each other in any order.

use super::text::{Content, Item, Table, spells_infinity};
use crate::error::{Place, shortened};
use crate::formula::{Circuit, Scope, Term, Value, Variable, is_built_in, names_in};
use crate::{Error, sanity};
use std::collections::{BTreeMap, BTreeSet};

const MAX_NAMES: usize = 10_000;

/// A scope that defines each name when a formula first needs it. So the sizes of a control problem's
/// states can use its parameters, and its other names can use the states.
pub(super) struct Definitions {
    pub scope: Scope,
    /// The names that are not yet defined, each with whether it is a parameter.
    waiting: BTreeMap<String, (Item, bool)>,
    /// Whether `clock` is ours, and so is defined only if it is used.
    owns_clock: bool,
    /// Whether `t_end` is infinite, so that no formula may read the time.
    pub is_steady: bool,
    used: BTreeSet<String>,
}

impl Definitions {
    /// A control problem has no `dim` yet, and its names may hide `x`, `p` and `d`.
    pub fn new(
        dim: Option<usize>,
        params: &Table,
        lets: &Table,
        t_end: &Item,
    ) -> Result<Self, Error> {
        let scope = Scope {
            dim: dim.unwrap_or(0),
            has_costate: dim.is_some(),
            open: 0,
            circuit: Circuit::default(),
            names: BTreeMap::new(),
            data: BTreeMap::new(),
        };
        let is_own = |name: &str| params.contains_key(name) || lets.contains_key(name);
        let is_steady = match &t_end.content {
            Content::Text(text) => spells_infinity(text.text()) && !is_own(text.text().trim()),
            Content::Number(number) => number.is_infinite(),
            _ => false,
        };
        let mut all = Self {
            scope,
            waiting: BTreeMap::new(),
            owns_clock: false,
            is_steady,
            used: BTreeSet::new(),
        };
        for (name, (place, item)) in params.iter().chain(lets) {
            if all.waiting.contains_key(name) {
                return Err(
                    place.error(format!("`{}` is in both [params] and [let]", shortened(name)))
                );
            }
            all.expect_free(name, place)?;
            all.wait_for(name, item.clone(), params.contains_key(name));
        }
        let end = match &t_end.content {
            Content::Text(formula) => formula.text().to_owned(),
            Content::Number(number) => number.to_string(),
            _ => "0".into(),
        };
        if !all.waiting.contains_key("clock") {
            let place = Place::whole(
                "`clock`, which is t_end − t",
                if is_steady { "t".into() } else { format!("({end}) - t") },
            );
            all.wait_for("clock", Item { content: Content::Text(place.clone()), place }, false);
            all.owns_clock = true;
        }
        Ok(all)
    }

    /// For a forward problem, whose `t` is the time since the start too.
    pub fn run_forward(&mut self) {
        if self.owns_clock {
            let place = Place::whole("`clock`, which is t", "t");
            self.wait_for("clock", Item { content: Content::Text(place.clone()), place }, false);
        }
    }

    fn wait_for(&mut self, name: &str, item: Item, is_parameter: bool) {
        // Until it is defined it stands in as a number, so that a slip in it can be suggested.
        self.scope.names.insert(name.into(), Value::number(0.0));
        self.waiting.insert(name.into(), (item, is_parameter));
    }

    /// Checks that `name` can be given a meaning.
    pub fn expect_free(&self, name: &str, place: &Place) -> Result<(), Error> {
        let (shown, read) =
            (shortened(name), names_in(&Place::whole("", name)).unwrap_or_default());
        let is_taken = match self.scope.has_costate {
            true => is_built_in(name, self.scope.dim),
            false => matches!(name, "t" | "pi"),
        };
        if read.first().is_none_or(|(read, _)| read != name) {
            Err(place
                .error(format!("`{shown}` cannot be a name"))
                .help("use letters, digits and _"))
        } else if is_taken || self.scope.names.contains_key(name) {
            Err(place
                .error(format!("`{shown}` already has a meaning in formulas"))
                .help("choose another name"))
        } else if self.scope.names.len() >= MAX_NAMES {
            Err(place.error(format!("there are more than {MAX_NAMES} names")))
        } else {
            Ok(())
        }
    }

    /// Defines every name that no formula has needed yet, so that its mistakes are found too.
    pub fn define_rest(&mut self) -> Result<(), Error> {
        let names = self.waiting.keys().filter(|name| !(self.owns_clock && *name == "clock"));
        self.define(names.cloned().collect())
    }

    /// Gives an open parameter its `size` axes, which are `value`.
    pub fn open(&mut self, name: &str, value: Value, size: usize) {
        self.waiting.remove(name);
        self.scope.names.insert(name.into(), value);
        self.scope.open += size;
    }

    /// Whether some formula so far has read `name`.
    pub fn is_used(&self, name: &str) -> bool {
        self.used.contains(name)
    }

    /// A number, a formula, or a list of them.
    pub fn value(&mut self, item: &Item) -> Result<Value, Error> {
        let needed: Vec<String> = uses(item)?.into_iter().map(|(name, _)| name).collect();
        self.used.extend(needed.clone());
        self.define(needed)?;
        value(&mut self.scope, item)
    }

    pub fn number(&mut self, item: &Item) -> Result<f64, Error> {
        self.value(item)?
            .as_number()
            .ok_or_else(|| item.place.error("this must be one constant number"))
    }

    /// The formula of `key`, which must give one number, and must not read what is `forbidden`.
    pub fn function(
        &mut self,
        key: &str,
        item: &Item,
        forbidden: &[(Variable, &str)],
    ) -> Result<Term, Error> {
        let (value, circuit) = (self.value(item)?, &self.scope.circuit);
        let root = value.rows()[0].clone();
        if value.rows().len() > 1 || circuit.width(&root) > 1 {
            let error = item
                .place
                .error(format!("`{key}` must be a number, not {}", circuit.describe(&value)));
            return Err(error.help("reduce it with sum, dot or norm, or use components such as x1"));
        }
        self.expect_timeless(key, &root)?;
        let read = forbidden
            .iter()
            .find_map(|&(variable, name)| Some((circuit.use_of(&root, variable)?, name)));
        match read {
            Some((place, name)) => Err(place.error(format!("`{key}` cannot depend on {name}"))),
            None => Ok(root),
        }
    }

    /// With no horizon, refuses a formula of `key` that reads the time.
    pub fn expect_timeless(&self, key: &str, root: &Term) -> Result<(), Error> {
        match self.scope.circuit.use_of(root, Variable::T).filter(|_| self.is_steady) {
            Some(place) => Err(sanity::timeless(key).at(Some(place.clone()))),
            None => Ok(()),
        }
    }

    /// Defines `roots`, each after the names that it uses. The search keeps its own stack, as chains can be long.
    fn define(&mut self, roots: Vec<String>) -> Result<(), Error> {
        for root in roots {
            let Some((item, _)) = self.waiting.get(&root) else { continue };
            let (mut on_path, mut path) =
                (BTreeSet::from([root.clone()]), vec![(root, uses(item)?)]);
            while let Some((name, needs)) = path.last_mut() {
                let Some((used, place)) = needs.pop() else {
                    self.evaluate(name)?;
                    path.pop();
                    continue;
                };
                self.used.insert(used.clone());
                let Some((item, _)) = self.waiting.get(&used) else { continue };
                if !on_path.insert(used.clone()) {
                    let cycle =
                        path.iter().map(|(name, _)| &**name).skip_while(|&name| name != used);
                    let cycle = Vec::from_iter(cycle.take(12).chain([&*used])).join(" → ");
                    return Err(
                        place.error(format!("`{used}` is defined by itself, in the cycle {cycle}"))
                    );
                }
                path.push((used, uses(item)?));
            }
        }
        Ok(())
    }

    fn evaluate(&mut self, name: &str) -> Result<(), Error> {
        let Some((item, is_parameter)) = self.waiting.remove(name) else { return Ok(()) };
        if is_parameter && super::open::is_open(&item) {
            return Err(item.place.error(format!(
                "`{name}` is open, so it cannot set t_end, a size, or the range of an axis"
            )));
        }
        let value = value(&mut self.scope, &item)?;
        if is_parameter && !value.as_constant().is_some_and(|all| all.iter().all(|v| v.is_finite()))
        {
            let error =
                item.place.error(format!("the parameter `{name}` must be a finite constant"));
            return Err(error.help("formulas of x, p, t or an open parameter go in [let]"));
        }
        self.scope.names.insert(name.to_owned(), value);
        Ok(())
    }
}

fn value(scope: &mut Scope, item: &Item) -> Result<Value, Error> {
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
