//! Splits a formula into tokens, reading typeset symbols as their plain forms.

use crate::Error;
use crate::error::Place;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token {
    Number(f64),
    Name(String),
    Symbol(&'static str),
    End,
}

/// Each spelling with its meaning, the longer ones first.
const SYMBOLS: &[(&str, &str)] = &[
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("≤", "<="),
    ("≥", ">="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
    ("−", "-"),
    ("–", "-"),
    ("*", "*"),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("∗", "*"),
    ("/", "/"),
    ("÷", "/"),
    ("^", "^"),
    ("@", "@"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
    (",", ","),
];

/// The tokens of the text at `place`, ending with [`Token::End`].
pub(super) fn tokens(place: &Place) -> Result<Vec<(Token, Place)>, Error> {
    let (text, mut tokens, mut start) = (place.text(), Vec::<(Token, Place)>::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let run = |belongs: fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        let here = |len: usize| place.part(start..start + len);
        let mut len = first.len_utf8();
        let token = match first {
            _ if first.is_whitespace() => None,
            'π' => {
                // 2π, as printed. In print 1/2π is 1/(2π), which an inserted `*` would misread.
                match &tokens[..] {
                    [.., (Token::Symbol("/" | "^"), _), (Token::Number(_), number)] => {
                        let error = number.through(&here(len)).error("this product is ambiguous");
                        return Err(error.help("write 1 / (2π) or (1 / 2) * π"));
                    }
                    [.., (Token::Number(_), _)] => tokens.push((Token::Symbol("*"), here(len))),
                    _ => {}
                }
                Some(Token::Name("pi".into()))
            }
            '√' => Some(Token::Name("sqrt".into())),
            '½' => Some(Token::Number(0.5)),
            '²' | '³' => {
                tokens.push((Token::Symbol("^"), here(len)));
                Some(Token::Number(if first == '²' { 2.0 } else { 3.0 }))
            }
            '0'..='9' | '.' => {
                len = run(|c| c.is_ascii_digit() || c == '.');
                len += exponent_len(&rest[len..]);
                let number = rest[..len].parse().ok().filter(|value: &f64| value.is_finite());
                Some(Token::Number(
                    number.ok_or_else(|| here(len).error("this is not a finite number"))?,
                ))
            }
            _ if first.is_alphabetic() || first == '_' => {
                len = run(|c| c.is_alphabetic() || matches!(c, '0'..='9' | '_' | '₀'..='₉'));
                let plain = |c: char| {
                    char::from_digit((c as u32).wrapping_sub('₀' as u32), 10).unwrap_or(c)
                };
                Some(Token::Name(rest[..len].chars().map(plain).collect()))
            }
            _ => {
                let symbol = SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling));
                let (spelling, meaning) = symbol.ok_or_else(|| unknown(first, &here(len)))?;
                len = spelling.len();
                Some(Token::Symbol(meaning))
            }
        };
        tokens.extend(token.map(|token| (token, here(len))));
        start += len;
    }
    tokens.push((Token::End, place.part(start..start)));
    Ok(tokens)
}

/// The names that the formula at `place` reads, each with its place.
pub(crate) fn names_in(place: &Place) -> Result<Vec<(String, Place)>, Error> {
    let tokens = tokens(place)?;
    let name = |pair: &[(Token, Place)]| match pair {
        [(Token::Name(name), place), (next, _)] if *next != Token::Symbol("(") => {
            Some((name.clone(), place.clone()))
        }
        _ => None,
    };
    Ok(tokens.windows(2).filter_map(name).collect())
}

/// The length of the `e-3` that `text` starts with, if it does.
fn exponent_len(text: &str) -> usize {
    let Some(after) = text.strip_prefix(['e', 'E']) else { return 0 };
    let digits = after.strip_prefix(['+', '-']).unwrap_or(after);
    let rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    if rest.len() < digits.len() { text.len() - rest.len() } else { 0 }
}

fn unknown(character: char, place: &Place) -> Error {
    place.error(format!("a formula cannot hold {character:?}")).help(match character {
        '|' | '‖' => "write abs(…) or norm(…)",
        '=' | '!' => "the comparisons are <, <=, > and >=",
        '{' | '}' => "group with ( and )",
        _ => "the operators are + - * / ^ @ < <= > >=",
    })
}
