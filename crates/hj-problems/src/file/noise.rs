//! `noise = σ` beside a `hamiltonian`, and the section `[noise]` of a control problem.

use super::definitions::Definitions;
use super::entries::{File, unknown_key};
use super::text::{Content, Item};
use super::variables;
use crate::Error;
use crate::error::Place;
use crate::formula::{Value, Variable};
use crate::noise::{Noise, driven};
use crate::problem::MAX_DIM;
use hj_ad::concat;

/// The name, its place and the size of each entry of `[noise]`. Their order means nothing.
pub(super) fn declared(
    file: &File,
    names: &mut Definitions,
) -> Result<Vec<(String, Place, usize)>, Error> {
    const FORM: &str = "declare w = { size = 1 } in [noise], and add a term such as 0.3 * w to a rate in [dynamics]";
    let section = file.section("noise").map_err(|error| error.help(FORM))?;
    let entry = |(name, (place, item)): (String, (Place, Item))| {
        let Content::Table(fields) = &item.content else {
            let error = item.place.error("noise has only a size: its strength goes in [dynamics]");
            return Err(error.help(FORM));
        };
        let synonyms = |key: &str| matches!(key, "dim" | "n" | "len" | "shape").then_some("size");
        unknown_key(fields, &["size"], synonyms).map_err(|error| error.help(FORM))?;
        Ok((name, place, variables::input(names, &item)?.size))
    };
    section.into_iter().map(entry).collect()
}

/// The noise of a file with a `hamiltonian`. A constant 0 is none.
pub(super) fn factor(file: &File, names: &mut Definitions) -> Result<Option<Noise>, Error> {
    let Some(item) = file.optional("noise") else { return Ok(None) };
    if let Content::Table(_) = item.content {
        let error = file.entries["noise"].0.error("[noise] belongs to a control problem");
        return Err(error.help("beside a `hamiltonian`, write noise = σ above the first [section]"));
    }
    let (value, dim) = (names.value(item)?, names.scope.dim);
    for row in value.rows() {
        names.expect_timeless("noise", row)?;
        if let Some(place) = names.scope.circuit.use_of(row, Variable::P) {
            let error = place.error("`noise` cannot depend on p");
            return Err(error.help("noise that is chosen needs a control problem, with [noise]"));
        }
    }
    let (circuit, constant) = (&names.scope.circuit, value.as_constant());
    let (width, is_column) = (circuit.width(&value.rows()[0]), is_nested(file, item));
    let size = match &value {
        Value::Vector(_) if width == dim && is_column => 1,
        Value::Vector(_) if width == 1 || width == dim => dim,
        Value::Matrix(rows) if rows.len() == dim && width <= MAX_DIM => width,
        _ => {
            return Err(item.place.error(format!(
                "`noise` must be a number, a vector of {dim}, or a matrix of {dim} rows and at most {MAX_DIM} columns, not {}",
                circuit.describe(&value)
            )));
        }
    };
    if constant.as_ref().is_some_and(|all| all.iter().all(|&entry| entry == 0.0)) {
        return Ok(None);
    }
    let open = names.scope.open;
    let shock = driven([dim + open, 1, size], |[x, _, w, t]| {
        let record = |row| circuit.record(row, [x, x, t]);
        let shock = match (&value, &constant) {
            (Value::Vector(diagonal), _) => record(diagonal) * w,
            (_, Some(matrix)) => w.matmul_t(w.tape().constant(matrix)),
            _ => concat(&Vec::from_iter(value.rows().iter().map(|row| w.dot(record(row))))),
        };
        let still = || x.tape().scalar(0.0).broadcast(shock.shape().with_cols(open));
        if open == 0 {
            shock
        } else {
            concat(&[shock.broadcast(shock.shape().with_cols(dim)), still()])
        }
    })?;
    Ok(Some(Noise { shock, is_chance: false, steered: None }))
}

/// Whether it is written as a list of lists, or names one. Formulas take `[[a], [b]]` for a vector, which
/// here would be two independent noises in place of a shared one.
fn is_nested(file: &File, item: &Item) -> bool {
    let is_written_so = |item: &Item| match &item.content {
        Content::List(items) => items.iter().all(|row| matches!(row.content, Content::List(_))),
        Content::Text(text) => text.text().replace(char::is_whitespace, "").contains("[["),
        _ => false,
    };
    let named = |section| {
        let Content::Text(name) = &item.content else { return None };
        file.section(section).ok()?.remove(name.text().trim())
    };
    is_written_so(item)
        || ["params", "let"].into_iter().filter_map(named).any(|(_, own)| is_written_so(&own))
}
