//! The small forms that the arguments of several commands share.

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

/// `x3` or `3`, as an index from 0.
pub fn axis(text: &str) -> Result<usize, String> {
    let index = text.trim().trim_start_matches(['x', 'X']).parse::<usize>().ok();
    index.and_then(|index| index.checked_sub(1)).ok_or_else(|| "axes are x1, x2, …".to_owned())
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}
