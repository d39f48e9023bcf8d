//! The columns that a command reads, and the other names that they go by.

use super::cells;

/// The columns to read: the states, and `t` if there is a horizon. A header may call the states `x1, …, xd`, or by their own names.
#[derive(Debug, Clone)]
#[must_use]
pub struct Columns {
    pub(super) dim: usize,
    /// `x1, …, xd, t`, and perhaps more.
    pub(super) names: Vec<String>,
    /// The problem's own names for the first of them.
    states: Vec<String>,
    /// The names of its controls and disturbances, which an output may hold too.
    inputs: Vec<String>,
    /// How many of the names must be there.
    required: usize,
}

impl Columns {
    /// `x1, …, xd`, and `t` if it `has_time`.
    pub(crate) fn numbered(dim: usize, has_time: bool) -> Self {
        let time = has_time.then(|| "t".to_owned());
        let names = Vec::from_iter((1..=dim).map(|axis| format!("x{axis}")).chain(time));
        Self { dim, required: names.len(), names, states: Vec::new(), inputs: Vec::new() }
    }

    /// The same, where a file may also use these names of the states.
    pub(crate) fn named(self, states: &[String], inputs: &[String]) -> Self {
        Self { states: states.to_vec(), inputs: inputs.to_vec(), ..self }
    }

    /// Adds the column `u`.
    pub fn with_value(mut self) -> Self {
        self.names.push("u".into());
        Self { required: self.names.len(), ..self }
    }

    /// Lets a file leave out `t`.
    pub fn time_optional(self) -> Self {
        Self { required: self.dim.max(self.names.len() - 1), ..self }
    }

    /// The header to write for columns with these `names`, of which the states start at `first_state`.
    /// A state that would be mistaken for another column gets the suffix `_state`, so the table can be read back.
    pub fn header(&self, mut names: Vec<String>, first_state: usize) -> Vec<String> {
        let places = |names: &[String]| {
            self.places_of_states(&Vec::from_iter(names.iter().map(String::as_str)))
        };
        let own = first_state..first_state + self.states.len();
        // Where every state's name is found, `x1, …, xd` would not be read.
        let found = places(&names);
        if found.iter().all(Option::is_some) && !found.into_iter().flatten().eq(own.clone()) {
            names[own.clone()].clone_from_slice(&self.states);
        }
        if names[own.clone()] == self.states {
            let found = places(&names);
            for ((state, column), place) in self.states.iter().zip(own).zip(found) {
                if place != Some(column) || names.iter().filter(|name| *name == state).count() > 1 {
                    names[column] = self.marked(state);
                }
            }
        }
        names
    }

    fn marked(&self, state: &str) -> String {
        // No two states may share a mark, as `u` and `u_state` would.
        let mut marks = Vec::new();
        for own in self
            .states
            .iter()
            .filter(|own| state.starts_with(own.as_str()) && *own != state)
            .map(String::as_str)
            .chain([state])
        {
            let mut name = format!("{own}_state");
            while self.states.contains(&name)
                || self.inputs.contains(&name)
                || marks.contains(&name)
            {
                name += "_state";
            }
            marks.push(name);
        }
        marks.pop().expect("its own is last")
    }

    pub(super) fn required(&self) -> &[String] {
        &self.names[..self.required]
    }

    /// Whether a row of so many numbers can be a point.
    pub(super) fn takes(&self, count: usize) -> bool {
        (self.required..=self.names.len()).contains(&count)
    }

    /// `names` for a message, as the problem calls them.
    pub(super) fn listed(&self, names: &[impl AsRef<str>]) -> String {
        let names = Vec::from_iter(names.iter().map(|name| self.own_name(name.as_ref())));
        match names[..] {
            [a, b, _, _, _, .., y, z] => format!("{a}, {b}, …, {y}, {z}"),
            _ => names.join(", "),
        }
    }

    pub(super) fn own_name<'a>(&'a self, name: &'a str) -> &'a str {
        let state = self.names.iter().zip(&self.states).find(|(numbered, _)| *numbered == name);
        state.map_or(name, |(_, state)| state)
    }

    /// The cells of a header as our names, and whether they named every state.
    pub(super) fn names_in(&self, header: &[&str]) -> (Vec<String>, bool) {
        let mut names: Vec<String> = header.iter().map(|cell| cells::name(cell)).collect();
        let places = self.places_of_states(header);
        let names_all = !places.is_empty() && places.iter().all(Option::is_some);
        let numbered = &self.names[..places.len()];
        // The user's names hide ours, since a state may itself be called `x2`.
        if names_all {
            names.iter_mut().filter(|name| numbered.contains(name)).for_each(|name| name.push('?'));
        }
        for (place, name) in places.into_iter().zip(numbered) {
            if let Some(at) =
                place.filter(|&at| !names.contains(name) && !numbered.contains(&names[at]))
            {
                names[at] = name.clone();
            }
        }
        // A control `T` beside the time `t` is not a second time.
        for (at, cell) in header.iter().enumerate() {
            let is_repeated = || names.iter().filter(|name| **name == names[at]).count() > 1;
            if self.inputs.iter().any(|input| input == cell) && is_repeated() {
                names[at].push('?');
            }
        }
        let has = |names: &[String], name: &str| names.iter().any(|other| other == name);
        let is_a_line = !has(&self.names, "x2") && !has(&names, "y");
        for (alias, name, applies) in [("time", "t", true), ("x", "x1", is_a_line)] {
            if applies && !has(&names, name) {
                names
                    .iter_mut()
                    .filter(|other| *other == alias)
                    .for_each(|other| *other = name.into());
            }
        }
        (names, names_all)
    }

    /// The cell of each state: its marked name, the one that is spelt as it is, or one that differs only in case.
    fn places_of_states(&self, header: &[&str]) -> Vec<Option<usize>> {
        let mut free = Vec::from_iter(header.iter().map(|cell| Some(cells::state_name(cell))));
        let has_marks = header.iter().any(|cell| cell.ends_with("_state"));
        let marked = |state: &String| {
            let name = has_marks.then(|| self.marked(state))?;
            header.iter().position(|cell| *cell == name)
        };
        let mut places = Vec::from_iter(self.states.iter().map(marked));
        places.iter().flatten().for_each(|&at| free[at] = None);
        for is_same in [<str as PartialEq>::eq, str::eq_ignore_ascii_case] {
            for (place, state) in
                places.iter_mut().zip(&self.states).filter(|(place, _)| place.is_none())
            {
                let state = cells::state_name(state);
                *place = free
                    .iter()
                    .position(|cell| cell.as_deref().is_some_and(|cell| is_same(cell, &state)));
                place.iter().for_each(|&at| free[at] = None);
            }
        }
        places
    }
}
