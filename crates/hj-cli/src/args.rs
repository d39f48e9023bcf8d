//! The small forms that the arguments of several commands share.

use hj_problems::Problem;

/// A finite number.
pub fn number(text: &str) -> Result<f64, String> {
    let parsed = text.trim().replace('−', "-").parse().ok().filter(|value: &f64| value.is_finite());
    parsed.ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// A position `X1,X2,…`.
#[derive(Clone)]
pub struct Position(pub Vec<f64>);

pub fn position(text: &str) -> Result<Position, String> {
    text.trim_matches(['[', ']', '(', ')'])
        .split(',')
        .map(number)
        .collect::<Result<_, _>>()
        .map(Position)
}

/// The axes, from 0, that `text` names: a state, one of its components, `x3` or `3`.
pub fn axes(text: &str, problem: &Problem) -> Result<Vec<usize>, String> {
    let (text, dim) = (text.trim(), problem.dim());
    let is_named = |&axis: &usize| {
        let name = problem.axis_name(axis);
        name == text || name.replace(['[', ']'], "") == text || name.split('[').next() == Some(text)
    };
    let named: Vec<usize> = (0..dim).filter(is_named).collect();
    match text.trim_start_matches(['x', 'X']).parse::<usize>() {
        _ if !named.is_empty() => Ok(named),
        Ok(number) if (1..=dim).contains(&number) => Ok(vec![number - 1]),
        Ok(number @ 1..) => {
            Err(format!("there is no axis x{number}: the problem has dimension {dim}"))
        }
        _ => {
            let known =
                Vec::from_iter((0..dim.min(12)).map(|axis| problem.axis_name(axis))).join(", ");
            Err(format!(
                "there is no axis `{text}`; the axes are {known}{}",
                if dim > 12 { ", …" } else { "" }
            ))
        }
    }
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}
