//! Another problem's solution, as data.

use super::MAX_VALUES;
use hj_ad::walk::Primitive;
use hj_ad::{Expression, Table};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

type Maker = Arc<dyn Fn() -> Result<Expression, String> + Send + Sync>;

/// A solution's `u`, for another problem's formulas to call. `hj_train::Solution::as_data` gives it.
#[derive(Clone)]
pub struct Earlier {
    /// A function of `x`, at the last time.
    pub(crate) at_end: Expression,
    /// A function of `x` and `t`. It holds every frame of a grid, so it is made, and saved, only if a formula calls it.
    timed: Arc<OnceLock<Expression>>,
    make_timed: Maker,
}

/// Saved runs hold these names.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Saved {
    at_end: Expression,
    timed: Option<Expression>,
}

impl Earlier {
    /// `timed` gives the function of `x` and `t`, or why there is none.
    #[doc(hidden)]
    pub fn new(
        at_end: Expression,
        timed: impl Fn() -> Result<Expression, String> + Send + Sync + 'static,
    ) -> Self {
        Self { at_end, timed: Arc::default(), make_timed: Arc::new(timed) }
    }

    pub(crate) fn dim(&self) -> usize {
        self.at_end.arguments().map(|(_, cols)| cols).sum()
    }

    pub(crate) fn timed(&self) -> Result<Expression, String> {
        if let Some(made) = self.timed.get() {
            return Ok(made.clone());
        }
        let made = (self.make_timed)()?;
        expect_small(&made)?;
        Ok(self.timed.get_or_init(|| made).clone())
    }

    /// As if no formula had called it yet.
    pub(crate) fn unused(&self) -> Self {
        Self { timed: Arc::default(), ..self.clone() }
    }

    /// The tables that its functions read, by the names that they have beside an entry called `name`.
    pub(crate) fn tables(&self, name: &str) -> BTreeMap<String, Table> {
        let mut all = Vec::new();
        for table in [&self.at_end].into_iter().chain(self.timed.get()).flat_map(tables_in) {
            all.extend((!all.contains(table)).then(|| table.clone()));
        }
        (0..).map(|number| table_name(name, number)).zip(all).collect()
    }

    /// Its functions, which call those tables by name.
    pub(super) fn to_json(&self, name: &str) -> Vec<u8> {
        let saved = Saved { at_end: self.at_end.clone(), timed: self.timed.get().cloned() };
        Expression::naming_tables(self.tables(name), || {
            serde_json::to_vec(&saved).expect("plain data")
        })
    }

    pub(super) fn from_json(json: &[u8], tables: BTreeMap<String, Table>) -> Result<Self, String> {
        let saved = Expression::naming_tables(tables, || serde_json::from_slice(json));
        let Saved { at_end, timed } = saved.map_err(|error| error.to_string())?;
        let takes = |function: &Expression, widths: &[usize]| {
            let own = function.arguments().map(|(_, cols)| cols);
            function.cols() == 1
                && function.matrices().count() == 0
                && own.eq(widths.iter().copied())
        };
        let dim = at_end.arguments().map(|(_, cols)| cols).sum();
        if !takes(&at_end, &[dim]) || !timed.iter().all(|timed| takes(timed, &[dim, 1])) {
            return Err("it is no function of a point".into());
        }
        let (kept, lost) = (timed.clone(), "only its last time was saved with this problem");
        let earlier = Self::new(at_end, move || kept.clone().ok_or(lost.into()));
        Ok(Self { timed: Arc::new(timed.map_or_else(OnceLock::new, OnceLock::from)), ..earlier })
    }
}

pub(super) fn table_name(entry: &str, number: usize) -> String {
    format!("{entry}.{number}")
}

fn tables_in(function: &Expression) -> impl Iterator<Item = &Table> {
    function.nodes().filter_map(|node| match node.primitive {
        Primitive::Lookup { table, .. } => Some(table),
        _ => None,
    })
}

/// Refuses a function whose tables a run could not carry.
pub(crate) fn expect_small(function: &Expression) -> Result<(), String> {
    match tables_in(function).map(|table| table.values().len()).max() {
        Some(count) if count > MAX_VALUES => {
            Err(format!("that takes {count} values of its grid, past the limit of {MAX_VALUES}"))
        }
        _ => Ok(()),
    }
}

impl fmt::Debug for Earlier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Earlier({} dimensions)", self.dim())
    }
}
