//! The grammar. Each rule checks shapes and adds its operation to the circuit as it is parsed.

use super::circuit::{Circuit, Variable};
use super::functions::position;
use super::lexer::{Token, tokens};
use super::values::Value;
use crate::Error;
use crate::data::Data;
use crate::error::{Place, shortened};
use std::collections::BTreeMap;

const MAX_NESTING: usize = 100;
const BUILT_IN: [&str; 5] = ["x", "p", "t", "d", "pi"];
/// The operators that group to the left, from the loosest to the tightest.
const LEVELS: [&[&str]; 3] = [&["<", "<=", ">", ">="], &["+", "-"], &["*", "/", "@"]];

/// The names that formulas can use, and the circuit that they are added to.
pub(crate) struct Scope {
    /// 0 until a control problem's states are known.
    pub dim: usize,
    /// A control problem has no `p`.
    pub has_costate: bool,
    /// The axes of open parameters, which follow those of `x` and `p` and are no part of them.
    pub open: usize,
    pub circuit: Circuit,
    pub names: BTreeMap<String, Value>,
    pub data: BTreeMap<String, Data>,
}

/// Whether the language itself gives `name` a meaning in `dim` dimensions.
pub(crate) fn is_built_in(name: &str, dim: usize) -> bool {
    BUILT_IN.contains(&name) || component(name).is_some_and(|(_, index)| (1..=dim).contains(&index))
}

/// The vector and the index in a name like `p2`.
fn component(name: &str) -> Option<(Variable, usize)> {
    let (variable, digits) = match name.split_at_checked(1)? {
        ("x", digits) => (Variable::X, digits),
        ("p", digits) => (Variable::P, digits),
        _ => return None,
    };
    Some((variable, digits.parse().ok()?))
}

impl Scope {
    /// The value of the formula at `place`.
    pub fn parse(&mut self, place: &Place) -> Result<Value, Error> {
        let mut parser = Parser { scope: self, tokens: tokens(place)?, next: 0, depth: 0 };
        let value = parser.expression(0)?;
        match parser.peek() {
            Token::End => Ok(value),
            _ => Err(parser.unexpected("an operator")),
        }
    }

    fn look_up(&mut self, name: &str, place: &Place) -> Result<Value, Error> {
        let (dim, has_costate, open) = (self.dim, self.has_costate, self.open);
        let mut variable = |variable, width| match open > 0 && variable != Variable::T {
            true => self.circuit.columns(variable, 0..width, place),
            false => self.circuit.variable(variable, width, place).map(Value::Vector),
        };
        match (
            name,
            self.names.get(name),
            component(name).filter(|(of, _)| has_costate || *of == Variable::X),
        ) {
            (_, Some(value), _) => Ok(value.clone()),
            ("x" | "d", ..) | (.., Some(_)) if dim == 0 => Err(place.error(format!(
                "`t_end` and the states' ranges and sizes cannot depend on `{name}`"
            ))),
            ("x", ..) => variable(Variable::X, dim),
            ("p", ..) if has_costate => variable(Variable::P, dim),
            ("t", ..) => variable(Variable::T, 1),
            ("d", ..) => Ok(Value::number(dim as f64)),
            ("pi", ..) => Ok(Value::number(std::f64::consts::PI)),
            (.., Some((of, index))) if (1..=dim).contains(&index) => {
                let vector = variable(of, dim)?;
                self.circuit.entry(&vector, index, place)
            }
            (.., Some(_)) => Err(place
                .error(format!("there is no `{name}`: the dimension is {dim}"))
                .help(format!("components run from {0}1 to {0}{dim}", &name[..1]))),
            _ => {
                let error = place.error(format!("unknown name `{}`", shortened(name)));
                let components: Vec<String> =
                    (1..=dim.min(9)).flat_map(|i| [format!("x{i}"), format!("p{i}")]).collect();
                let known = self
                    .names
                    .keys()
                    .map(String::as_str)
                    .chain(BUILT_IN)
                    .chain(components.iter().map(String::as_str));
                Err(match name {
                    _ if self.data.contains_key(name) => {
                        error.help(format!("data is a function: write {name}(…)"))
                    }
                    _ if !has_costate => error
                        .suggest(name, self.names.keys().map(String::as_str).chain(["t", "pi"])),
                    "y" | "z" => error.help("the coordinates are x1, x2, …"),
                    "u" => error.help("H cannot depend on u; its gradient is p"),
                    "e" => error.help("write exp(…)"),
                    _ => error.suggest(name, known),
                })
            }
        }
    }
}

struct Parser<'s> {
    scope: &'s mut Scope,
    tokens: Vec<(Token, Place)>,
    next: usize,
    depth: usize,
}

impl Parser<'_> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].0
    }

    /// Takes the next token if it is one of `symbols`.
    fn take(&mut self, symbols: &[&str]) -> Option<&'static str> {
        let &Token::Symbol(symbol) = self.peek() else { return None };
        self.next += usize::from(symbols.contains(&symbol));
        symbols.contains(&symbol).then_some(symbol)
    }

    /// From token `start` to the last one taken.
    fn since(&self, start: usize) -> Place {
        self.tokens[start].1.through(&self.tokens[self.next - 1].1)
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let (token, place) = &self.tokens[self.next];
        match token {
            Token::End => place.error(format!("the formula ends where {wanted} should come")),
            Token::Number(_) | Token::Name(_) | Token::Symbol("(") => place
                .error(format!("expected {wanted}, not `{}`", shortened(place.text())))
                .help("a product needs its `*`"),
            Token::Symbol(_) => place.error(format!("expected {wanted}, not `{}`", place.text())),
        }
    }

    fn expression(&mut self, level: usize) -> Result<Value, Error> {
        let Some(symbols) = LEVELS.get(level) else { return self.signed() };
        let start = self.next;
        let (mut value, mut count) = (self.expression(level + 1)?, 0);
        while let Some(symbol) = self.take(symbols) {
            let (right, place) = (self.expression(level + 1)?, self.since(start));
            count += 1;
            if level == 0 && count > 1 {
                return Err(place
                    .error("comparisons cannot be chained")
                    .help("write (a < b) * (b < c)"));
            }
            value = self.scope.circuit.binary(symbol, value, right, &place)?;
        }
        Ok(value)
    }

    /// A power with any signs before it. Every recursion passes through here.
    fn signed(&mut self) -> Result<Value, Error> {
        let start = self.next;
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(self.tokens[start]
                .1
                .error(format!("the formula is nested more than {MAX_NESTING} deep")));
        }
        let value = match self.take(&["-", "+"]) {
            Some("-") => self.signed().and_then(|value| {
                let place = self.since(start);
                self.scope.circuit.negate(value, &place)
            })?,
            Some(_) => self.signed()?,
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Result<Value, Error> {
        let start = self.next;
        let mut base = self.atom()?;
        while self.take(&["["]).is_some() {
            let index = self.expression(0)?;
            self.take(&["]"]).ok_or_else(|| self.unexpected("`]`"))?;
            let len = if let Value::Matrix(rows) = &base {
                rows.len()
            } else {
                self.scope.circuit.width(&base.rows()[0])
            };
            let place = self.since(start);
            base = self.scope.circuit.entry(&base, position(&index, len, &place)?, &place)?;
        }
        if self.take(&["^"]).is_none() {
            return Ok(base);
        }
        let (exponent, place) = (self.signed()?, self.since(start));
        self.scope.circuit.binary("^", base, exponent, &place)
    }

    fn atom(&mut self) -> Result<Value, Error> {
        let (start, (token, place)) = (self.next, self.tokens[self.next].clone());
        if matches!(token, Token::End | Token::Symbol(_))
            && !matches!(token, Token::Symbol("(" | "["))
        {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.next += 1;
        match token {
            Token::Number(number) => Ok(Value::number(number)),
            Token::Name(name) if self.take(&["("]).is_some() => {
                let (args, whole) = (self.items(")")?, self.since(start));
                let Scope { circuit, data, dim, .. } = self.scope;
                match data.get(&name) {
                    Some(data) => circuit.look_up(&name, data, &args, &whole),
                    None => circuit.call((&name, &place), &args, (*dim, data), &whole),
                }
            }
            Token::Name(name) => self.scope.look_up(&name, &place),
            Token::Symbol("[") => {
                let (items, whole) = (self.items("]")?, self.since(start));
                self.scope.circuit.list(&items, &whole)
            }
            _ => {
                let inner = self.expression(0)?;
                match self.peek() {
                    Token::Symbol(",") => {
                        Err(self.unexpected("`)`").help("a vector is written [a, b]"))
                    }
                    _ => self.take(&[")"]).map(|_| inner).ok_or_else(|| self.unexpected("`)`")),
                }
            }
        }
    }

    /// Formulas with commas between them, up to `close`.
    fn items(&mut self, close: &str) -> Result<Vec<Value>, Error> {
        let mut items = Vec::new();
        while self.take(&[close]).is_none() {
            items.push(self.expression(0)?);
            if self.take(&[","]).is_none() {
                self.take(&[close]).ok_or_else(|| self.unexpected(&format!("`,` or `{close}`")))?;
                break;
            }
        }
        Ok(items)
    }
}
