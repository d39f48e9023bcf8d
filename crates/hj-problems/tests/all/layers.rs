//! The crate's modules import each other in one direction only.

use std::collections::BTreeSet;
use std::path::Path;

/// Each may use only those before it.
const ORDER: [&str; 20] = [
    "error",
    "encoding",
    "points",
    "data",
    "formula",
    "system",
    "noise",
    "problem",
    "sanity",
    "focus",
    "recorded",
    "builder",
    "control",
    "file",
    "catalogue",
    "saved",
    "recast",
    "details",
    "grid",
    "paths",
];
/// The items at the crate's root, and their modules.
const ROOT: [(&str, &str); 6] = [
    ("Error", "error"),
    ("Noise", "noise"),
    ("Problem", "problem"),
    ("ProblemBuilder", "builder"),
    ("Overrides", "file"),
    ("Details", "details"),
];

fn code(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) if path.ends_with("tests.rs") => String::new(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

/// The first word of each path that follows `crate::`, also within braces.
fn imports(code: &str) -> BTreeSet<String> {
    let code = String::from_iter(code.lines().filter(|line| !line.trim_start().starts_with("//")));
    let word = |text: &str| {
        String::from_iter(text.trim().chars().take_while(|c| c.is_alphanumeric() || *c == '_'))
    };
    let named = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => Vec::from_iter(list.split(';').next().unwrap().split(',').map(word)),
        None => vec![word(rest)],
    });
    named.collect()
}

#[test]
fn no_module_imports_a_later_one() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert_eq!(
        std::fs::read_dir(&source).unwrap().count(),
        ORDER.len() + 1,
        "a module is not in the order"
    );
    for (rank, module) in ORDER.into_iter().enumerate() {
        for name in imports(&code(&source.join(module))) {
            let owner =
                ROOT.iter().find(|(item, _)| *item == name).map_or(&name[..], |(_, owner)| owner);
            assert!(!ORDER[rank + 1..].contains(&owner), "`{module}` imports `{owner}`");
        }
    }
}
