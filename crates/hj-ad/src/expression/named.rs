//! Tables that serialised expressions call by name, since they are large and are kept elsewhere.

use crate::{Expression, Table};
use std::cell::RefCell;
use std::collections::BTreeMap;

thread_local! {
    /// Serde hands no context to the expressions that lie deep in another value.
    static NAMED: RefCell<BTreeMap<String, Table>> = const { RefCell::new(BTreeMap::new()) };
}

/// Puts the outer names back, even after a panic.
struct Outer(BTreeMap<String, Table>);

impl Drop for Outer {
    fn drop(&mut self) {
        NAMED.set(std::mem::take(&mut self.0));
    }
}

impl Expression {
    /// Runs `work`. The expressions that it serialises hold only the names of `tables` and not
    /// their values, and those that it deserialises find their tables there by name.
    pub fn naming_tables<R>(tables: BTreeMap<String, Table>, work: impl FnOnce() -> R) -> R {
        let _outer = Outer(NAMED.replace(tables));
        work()
    }
}

pub(super) fn name_of(table: &Table) -> Option<String> {
    NAMED.with_borrow(|all| Some(all.iter().find(|(_, other)| *other == table)?.0.clone()))
}

pub(super) fn table(name: &str) -> Option<Table> {
    NAMED.with_borrow(|all| all.get(name).cloned())
}
