//! A problem as a run holds it: with all that was derived from its file, so that opening the run
//! derives nothing, and no later change to the derivation can reach it.

mod changes;

pub use changes::changes;

use crate::data::Data;
use crate::problem::{FileParts, Statement};
use crate::{Error, Overrides, Problem, sanity};
use hj_ad::{Expression, Table};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Saved runs hold these names.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Saved<U> {
    problem: Statement,
    warnings: Vec<String>,
    /// Its file: the sections in no order, and then the others.
    file: Option<[String; 2]>,
    u: U,
}

/// JSON that holds `problem`, and beside it `u`. The expressions of both call the problem's `[data]`
/// by name. `None` if it could not be read again, as with a custom [`Operation`](hj_ad::Operation).
pub fn write<U: Serialize + DeserializeOwned>(problem: &Problem, u: U) -> Option<Vec<u8>> {
    let saved = Saved {
        problem: (*problem.stated).clone(),
        warnings: problem.warnings.clone(),
        file: problem.file.as_ref().map(|file| [file.table.to_string(), file.ordered.clone()]),
        u,
    };
    Expression::naming_tables(tables(&data_of(problem)), || {
        let json = serde_json::to_vec(&saved).expect("plain data");
        serde_json::from_slice::<Saved<U>>(&json).is_ok().then_some(json)
    })
}

/// Reads what [`write()`] wrote. `overrides` gives the [data](Overrides::packed_data).
///
/// # Errors
/// If it is damaged, or some data is missing.
pub fn read<U: DeserializeOwned>(
    json: &[u8],
    overrides: &Overrides,
) -> Result<(Problem, U), Error> {
    let data = overrides.data.clone();
    let saved = Expression::naming_tables(tables(&data), || serde_json::from_slice(json));
    let Saved { problem, warnings, file, u } = saved.map_err(unreadable)?;
    sanity::expect_consistent(&problem).map_err(Error::new)?;
    let parts = |[table, ordered]: [String; 2]| {
        let table = table.parse().map_err(unreadable)?;
        Ok::<_, Error>(Arc::new(FileParts { table, ordered, data, train_places: BTreeMap::new() }))
    };
    Ok((Problem { stated: Arc::new(problem), warnings, file: file.map(parts).transpose()? }, u))
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(cause.to_string())
}

fn data_of(problem: &Problem) -> BTreeMap<String, Data> {
    problem.file.as_ref().map(|file| file.data.clone()).unwrap_or_default()
}

fn tables(data: &BTreeMap<String, Data>) -> BTreeMap<String, Table> {
    data.iter().flat_map(|(name, data)| data.tables(name)).collect()
}
