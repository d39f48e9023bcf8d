//! The functions that a function is made of.

use super::Ranges;
use super::steps::{Step, multiplies};
use crate::op::Map;

/// The partial results of a sum, product, least or greatest of more columns than this are no parts.
const FEW_COLUMNS: usize = 4;
/// A step that is multiplied by so many constants feeds a layer of a network, if such products number
/// at least the second. Each of them would be a part, nearly as large as the whole.
const LAYER: (usize, usize) = (16, 2000);

/// How a step depends on the inputs, from the simplest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Constant,
    Affine,
    Curved,
    /// It reads a column that no part may read, or a hidden layer of a network.
    Foreign,
}

impl Ranges {
    /// The columns of the inputs that the outputs read, in rising order.
    pub fn columns_read(&self) -> Vec<usize> {
        let column =
            |step: &Step| if let Step::Input(column) = step { Some(*column) } else { None };
        let mut columns = Vec::from_iter(self.steps.iter().filter_map(column));
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// Whether it holds a comparison, `sign`, `floor` or `select`.
    pub fn may_jump(&self) -> bool {
        use Map::{Floor, Less, LessEqual, Select, Sign};
        self.steps.iter().any(|step| {
            matches!(step, Step::Map(Less | LessEqual | Map::Step | Sign | Floor | Select, _))
        })
    }

    /// Its intermediate results that read only the first `columns` columns and are not affine, each
    /// as a function of those columns. One that only feeds a function of itself alone is left out,
    /// and so is all that follows a hidden layer of a network.
    ///
    /// ```
    /// let tape = hj_ad::Tape::new();
    /// let (x, p) = (tape.batch_input(1), tape.batch_input(1));
    /// let whole = hj_ad::Ranges::new(&[(-x.square()).exp() * p], &[x, p]);
    /// let values = Vec::from_iter(whole.parts(1).map(|mut part| part.at(&[0.0])[0]));
    /// assert_eq!(values, [1.0]);
    /// ```
    pub fn parts(&self, columns: usize) -> impl Iterator<Item = Self> {
        let kinds = self.kinds(columns, &self.weighted_units(columns));
        let mut users = vec![Vec::new(); self.steps.len()];
        for (index, step) in self.steps.iter().enumerate() {
            step.args().iter().for_each(|&arg| users[arg].push(index));
        }
        users.iter_mut().for_each(Vec::dedup);
        (0..self.steps.len()).filter_map(move |index| {
            let only_user = match users[index][..] {
                [user] if kinds[user] == Kind::Curved => Some(&self.steps[user]),
                _ => None,
            };
            let is_alone = |&arg: &usize| arg == index || kinds[arg] == Kind::Constant;
            if kinds[index] != Kind::Curved
                || only_user.is_some_and(|user| user.args().iter().all(is_alone))
            {
                return None;
            }
            let part = Self::of(&self.steps, &[index], columns);
            let is_partial = only_user.is_some_and(|user| continues(user, &self.steps[index]));
            (!is_partial || part.columns_read().len() <= FEW_COLUMNS).then_some(part)
        })
    }

    /// In rising order, the products of a network's units and its weights.
    fn weighted_units(&self, columns: usize) -> Vec<usize> {
        let (kinds, mut products) = (self.kinds(columns, &[]), vec![Vec::new(); self.steps.len()]);
        for (index, step) in self.steps.iter().enumerate() {
            if let Step::Map(Map::Mul, [a, b, _]) = *step
                && (kinds[a], kinds[b]) == (Kind::Curved, Kind::Constant)
            {
                products[a].push(index);
            }
        }
        products.retain(|of_one| of_one.len() >= LAYER.0);
        let mut all = products.concat();
        all.sort_unstable();
        if all.len() < LAYER.1 { Vec::new() } else { all }
    }

    fn kinds(&self, columns: usize, foreign: &[usize]) -> Vec<Kind> {
        let mut kinds: Vec<Kind> = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let widest = step.args().iter().map(|&arg| kinds[arg]).max().unwrap_or(Kind::Constant);
            kinds.push(match *step {
                Step::Input(column) if column < columns => Kind::Affine,
                Step::Input(_) => Kind::Foreign,
                _ if foreign.binary_search(&index).is_ok() => Kind::Foreign,
                _ if widest != Kind::Affine => widest,
                Step::Map(Map::Add | Map::Sub | Map::Neg, _) => widest,
                Step::Map(Map::Div, [_, b, _]) if kinds[b] == Kind::Constant => widest,
                Step::Map(map, [a, b, _]) if multiplies(map) && kinds[a] != kinds[b] => widest,
                _ => Kind::Curved,
            });
        }
        kinds
    }
}

/// Whether both are links of one long sum, product, least or greatest.
fn continues(user: &Step, step: &Step) -> bool {
    matches!((user, step), (Step::Map(a, _), Step::Map(b, _)) if a == b && a.operands() == 2)
}
