//! Whether a problem is the one that a run was begun with.

use super::disk::PROBLEM;
use super::problem_text;
use crate::Error;
use crate::error::refuse;
use hj_problems::{Overrides, Problem};
use std::collections::BTreeSet;

pub(super) fn expect_same_problem(saved: &str, asked: &Problem) -> Result<(), Error> {
    // Format version 1 kept nothing of a problem in Rust.
    if saved.is_empty() && asked.to_toml().is_none() {
        return Ok(());
    }
    // A table forgets the order of the states and the controls.
    let columns = |problem: &Problem| {
        problem.system().map(|system| [system.state_names(), system.input_names()].concat())
    };
    let own_data = || {
        asked
            .packed_data()
            .map_or(Ok(Overrides::new()), |bytes| Overrides::new().packed_data(&bytes))
            .ok()
    };
    let before =
        asked.system().and_then(|_| Problem::parse(saved, PROBLEM.name, &own_data()?).ok());
    if let Some((was, now)) =
        before.as_ref().and_then(columns).zip(columns(asked)).filter(|(was, now)| was != now)
    {
        refuse!(
            "cannot resume with another problem: its variables were {}, now {}",
            was.join(", "),
            now.join(", ")
        );
    }
    let [saved, asked] = [saved, &problem_text(asked).unwrap_or_default()]
        .map(|text| text.parse::<toml::Table>().unwrap_or_default());
    let changes = differences("", &saved, &asked);
    if !changes.is_empty() {
        refuse!("cannot resume with another problem: {}", changes.join("; "));
    }
    Ok(())
}

fn differences(prefix: &str, saved: &toml::Table, asked: &toml::Table) -> Vec<String> {
    // These do not shape the training, but for `[train]`, whose effect is compared as settings.
    let at_top = matches!(prefix, "" | "recorded.");
    let ignored: &[&str] = if at_top { &["name", "description", "exact", "train"] } else { &[] };
    // Data may move, as long as it stays the same.
    let ignored = if prefix.starts_with("data.") && prefix != "data." {
        &["file", "map", "array"]
    } else {
        ignored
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
