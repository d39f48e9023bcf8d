//! A formula for the controls, in the names of a problem that has already been read.

use super::Overrides;
use super::definitions::Definitions;
use super::entries::File;
use super::text::{self, Content, Item};
use crate::error::Place;
use crate::formula::Variable;
use crate::{Error, Problem};
use hj_ad::Expression;

impl Problem {
    /// The function of `x` and `t` that `formula` gives for the controls. It can read the states and
    /// the names of the problem's file, and `clock` is `end − t`. Errors call it `origin`.
    ///
    /// # Errors
    /// For any mistake in it, and unless it has one entry or one for each control.
    #[doc(hidden)]
    pub fn feedback(&self, origin: &str, formula: &str, end: f64) -> Result<Expression, Error> {
        let system = self.system().ok_or_else(|| Error::new("the problem has no controls"))?;
        let (entries, _) = text::parse(&self.to_toml().unwrap_or_default(), "the problem")?;
        let mut file = File { origin, folder: "".as_ref(), entries, table: toml::Table::new() };
        let item = |text: &str| {
            let place = Place::whole(origin, text);
            Item { content: Content::Text(place.clone()), place }
        };
        let (given, mut overrides) = (item(formula), Overrides::new());
        let mut params = file.section("params")?;
        params
            .retain(|name, _| !system.state_names().iter().any(|state| whole_name(state) == name));
        let mut names =
            Definitions::new(None, &params, &file.section("let")?, &item(&format!("{end:e}")))?;
        overrides.data = self.file.as_ref().map(|file| file.data.clone()).unwrap_or_default();
        super::data::define(&mut file, &mut names, &overrides)?;
        names.scope.open = self.stated.open.len();
        names.scope.dim = self.dim() - names.scope.open;
        for (variable, components) in
            [(Variable::X, system.state_names()), (Variable::P, system.input_names())]
        {
            let mut first = 0;
            for own in components.chunk_by(|a, b| whole_name(a) == whole_name(b)) {
                let columns = first..first + own.len();
                let value = names.scope.circuit.columns(variable, columns, &given.place)?;
                names.scope.names.insert(whole_name(&own[0]).into(), value);
                first += own.len();
            }
        }
        // A list may go without its brackets.
        let value = names
            .value(&given)
            .or_else(|error| names.value(&item(&format!("[{formula}]"))).map_err(|_| error))?;
        let (circuit, count) = (&names.scope.circuit, system.controls());
        let root = match value.rows() {
            [root] if [1, count].contains(&circuit.width(root)) => root,
            _ => {
                let controls = system.input_names()[..count].join(", ");
                return Err(given.place.error(format!(
                    "this must give the controls ({controls}), not {}",
                    circuit.describe(&value)
                )));
            }
        };
        if circuit.use_of(root, Variable::P).is_some() {
            return Err(given.place.error("this cannot depend on a control or a disturbance"));
        }
        Ok(Expression::new(&[("x", self.dim()), ("t", 1)], |at| {
            circuit.record(root, [at[0], at[0], at[1]]).broadcast(at[0].shape().with_cols(count))
        })?)
    }
}

/// `at`, for `at[2]`.
fn whole_name(component: &str) -> &str {
    component.split('[').next().unwrap_or(component)
}
