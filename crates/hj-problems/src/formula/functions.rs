//! The functions and operators of the formula language.

use super::circuit::{Circuit, Term};
use super::values::Value;
use crate::Error;
use crate::data::{self, Data, Earlier, Values};
use crate::error::{Place, shortened};
use hj_ad::Var;
use std::collections::BTreeMap;
use std::sync::Arc;

type Plain = for<'t> fn(&[Var<'t>]) -> Var<'t>;

/// Each with its number of arguments.
const ELEMENTWISE: &[(&str, usize, Plain)] = &[
    ("abs", 1, |v| v[0].abs()),
    ("sign", 1, |v| v[0].sign()),
    ("floor", 1, |v| v[0].floor()),
    ("sqrt", 1, |v| v[0].sqrt()),
    ("exp", 1, |v| v[0].exp()),
    ("log", 1, |v| v[0].ln()),
    ("sin", 1, |v| v[0].sin()),
    ("cos", 1, |v| v[0].cos()),
    ("tan", 1, |v| v[0].tan()),
    ("asin", 1, |v| v[0].asin()),
    ("acos", 1, |v| v[0].acos()),
    ("atan", 1, |v| v[0].atan()),
    ("sinh", 1, |v| v[0].sinh()),
    ("cosh", 1, |v| v[0].cosh()),
    ("tanh", 1, |v| v[0].tanh()),
    ("atan2", 2, |v| v[0].atan2(v[1])),
    ("clamp", 3, |v| v[0].clamp(v[1], v[2])),
    ("where", 3, |v| v[0].select(v[1], v[2])),
];

/// These take vectors and give a number.
const REDUCTIONS: &[(&str, usize, Plain)] = &[
    ("sum", 1, |v| v[0].row_sum()),
    ("prod", 1, |v| v[0].row_prod()),
    ("norm", 1, |v| v[0].norm()),
    ("min", 1, |v| v[0].row_min()),
    ("max", 1, |v| v[0].row_max()),
    ("dot", 2, |v| v[0].dot(v[1])),
];

fn function_names<'a>() -> impl Iterator<Item = &'a str> {
    ELEMENTWISE.iter().chain(REDUCTIONS).map(|entry| entry.0).chain(["unit", "slice", "concat"])
}

pub(crate) fn is_function(name: &str) -> bool {
    function_names().any(|known| known == name)
}

impl Circuit {
    /// `data` at one argument for each of its axes, or at vectors that hold as many numbers in all.
    pub(super) fn look_up(
        &mut self,
        name: &str,
        data: &Data,
        args: &[Value],
        place: &Place,
    ) -> Result<Value, Error> {
        let (table, pose) = match &data.values {
            Values::Table(table) => (table.clone(), data.pose),
            Values::Earlier(earlier) => return self.call_earlier(name, earlier, args, place),
        };
        let axes = table.domain().len();
        let given: usize = args.iter().flat_map(Value::rows).map(|row| self.width(row)).sum();
        if args.len() == axes {
            return self.elementwise(
                name,
                Arc::new(move |v| data::record(&table, pose, v)),
                args,
                place,
            );
        } else if given != axes {
            let error =
                place.error(format!("`{name}` has {axes} axes, but is given {given} numbers"));
            return Err(error.help(format!("choose the components, as in {name}(x1, x2)")));
        }
        let terms = args.iter().flat_map(Value::rows).cloned().collect();
        let operation: super::circuit::Operation = Arc::new(move |parts| {
            data::record(
                &table,
                pose,
                &Vec::from_iter(
                    parts.iter().flat_map(|part| (0..part.shape().cols()).map(|col| part.col(col))),
                ),
            )
        });
        self.apply(operation, terms, place).map(Value::Vector)
    }

    /// An earlier solution at a point, given as numbers or vectors, and then at a time if there is one more argument.
    fn call_earlier(
        &mut self,
        name: &str,
        earlier: &Earlier,
        args: &[Value],
        place: &Place,
    ) -> Result<Value, Error> {
        let count = |arg: &Value| arg.rows().iter().map(|row| self.width(row)).sum::<usize>();
        let (dim, given) = (earlier.dim(), args.iter().map(count).sum::<usize>());
        let operation: super::circuit::Operation = if given == dim {
            let at_end = earlier.at_end.clone();
            Arc::new(move |parts| at_end.record(&[hj_ad::concat(parts)]))
        } else if given == dim + 1 && args.last().map(count) == Some(1) {
            let timed = earlier.timed();
            let timed = timed
                .map_err(|cause| place.error(format!("`{name}` cannot take a time: {cause}")))?;
            Arc::new(move |parts| {
                let (x, t) = parts.split_at(parts.len() - 1);
                timed.record(&[hj_ad::concat(x), t[0]])
            })
        } else {
            let error =
                place.error(format!("`{name}` has {dim} axes, but is given {given} numbers"));
            return Err(error
                .help(format!("give a point, and for another time than its last {name}(x, t)")));
        };
        let terms = args.iter().flat_map(Value::rows).cloned().collect();
        self.apply(operation, terms, place).map(Value::Vector)
    }

    pub(super) fn negate(&mut self, value: Value, place: &Place) -> Result<Value, Error> {
        match value.as_number() {
            Some(number) => Ok(Value::number(-number)),
            None => self.elementwise("-", Arc::new(|v| -v[0]), &[value], place),
        }
    }

    pub(super) fn binary(
        &mut self,
        symbol: &str,
        left: Value,
        right: Value,
        place: &Place,
    ) -> Result<Value, Error> {
        let operation: Plain = match (symbol, right.as_number()) {
            ("@", _) => return self.product(&left, &right, place),
            ("^", Some(power)) => {
                return self.elementwise(
                    symbol,
                    Arc::new(move |v| v[0].powf(power)),
                    &[left],
                    place,
                );
            }
            ("^", None) => |v| v[0].pow(v[1]),
            ("+", _) => |v| v[0] + v[1],
            ("-", _) => |v| v[0] - v[1],
            ("*", _) => |v| v[0] * v[1],
            ("/", _) => |v| v[0] / v[1],
            ("<", _) => |v| v[0].lt(v[1]),
            ("<=", _) => |v| v[0].le(v[1]),
            (">", _) => |v| v[0].gt(v[1]),
            _ => |v| v[0].ge(v[1]),
        };
        let is_matrix = matches!(left, Value::Matrix(_));
        let result = self.elementwise(symbol, Arc::new(operation), &[left, right], place);
        result.map_err(|error| {
            if is_matrix && symbol == "*" { error.help("the matrix product is `@`") } else { error }
        })
    }

    /// Calls the function named at `name`, in `dim` dimensions. A misspelt name may be that of some `data`.
    pub(super) fn call(
        &mut self,
        (name, name_place): (&str, &Place),
        args: &[Value],
        (dim, data): (usize, &BTreeMap<String, Data>),
        place: &Place,
    ) -> Result<Value, Error> {
        let expect = |count: usize| match args.len() == count {
            true => Ok(()),
            false => Err(place.error(format!(
                "`{name}` takes {count} argument{}, not {}",
                if count == 1 { "" } else { "s" },
                args.len()
            ))),
        };
        let find = |table: &[(&str, usize, Plain)]| {
            table.iter().find(|entry| entry.0 == name).map(|entry| (entry.1, entry.2))
        };
        if matches!(name, "min" | "max") && args.len() > 1 {
            let pair: Plain = if name == "min" { |v| v[0].min(v[1]) } else { |v| v[0].max(v[1]) };
            let next = |so_far: Value, arg: &Value| {
                self.elementwise(name, Arc::new(pair), &[so_far, arg.clone()], place)
            };
            args[1..].iter().try_fold(args[0].clone(), next)
        } else if let Some((count, operation)) = find(ELEMENTWISE) {
            expect(count)?;
            self.elementwise(name, Arc::new(operation), args, place)
        } else if let Some((count, operation)) = find(REDUCTIONS) {
            expect(count)?;
            let width = self.width(&args[0].rows()[0]);
            if args.iter().any(|arg| arg.rows().len() > 1 || self.width(&arg.rows()[0]) != width) {
                return Err(self.mismatch(name, args, place));
            }
            self.elementwise(name, Arc::new(operation), args, place)
        } else if matches!(name, "slice" | "concat")
            && (args.is_empty() || args.iter().any(|arg| arg.rows().len() > 1))
        {
            Err(place.error(format!("`{name}` takes numbers and vectors")))
        } else if name == "concat" {
            let parts = args.iter().map(|arg| (arg.rows()[0].clone(), self.width(&arg.rows()[0])));
            self.join(parts.collect(), place).map(Value::Vector)
        } else if name == "slice" {
            expect(3)?;
            let whole = args[0].rows()[0].clone();
            let last = position(&args[2], self.width(&whole), place)?;
            let first = position(&args[1], last, place)?;
            self.apply(Arc::new(move |v| v[0].cols(first - 1..last)), vec![whole], place)
                .map(Value::Vector)
        } else if name == "unit" {
            expect(1)?;
            let axis = position(&args[0], dim, place)?;
            self.spend(dim, place)?;
            Ok(Value::Vector(Term::row(
                (1..=dim).map(|other| f64::from(u8::from(other == axis))).collect(),
            )))
        } else {
            let error = name_place.error(format!("unknown function `{}`", shortened(name)));
            let known = function_names().chain(data.keys().map(String::as_str));
            Err(error.suggest(&name.replace("arc", "a").replace("ln", "log"), known))
        }
    }
}

/// A constant whole number from 1 to `len`.
pub(super) fn position(value: &Value, len: usize, place: &Place) -> Result<usize, Error> {
    let number = value.as_number().filter(|n| n.fract() == 0.0 && (1.0..=len as f64).contains(n));
    number
        .map(|n| n as usize)
        .ok_or_else(|| place.error(format!("this needs a whole number from 1 to {len}")))
}
