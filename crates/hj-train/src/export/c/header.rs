//! `NAME.h`, which says what the numbers mean.

use super::numbers::literal;
use super::{CCode, Part, prototype};
use crate::Solution;

pub(super) fn text(solution: &Solution, name: &str, parts: &[Part]) -> String {
    let (problem, upper) = (solution.problem(), name.to_ascii_uppercase());
    let mut text = format!("{}\n", CCode::BANNER);
    for line in about(solution) {
        text += format!(" * {}", as_comment(&line)).trim_end();
        text += "\n";
    }
    text += &format!(" */\n#ifndef HJ_EXPORT_{name}_H\n#define HJ_EXPORT_{name}_H\n\n");
    text += &format!("#define {upper}_STATES {}\n", problem.dim());
    text += &format!("#define {upper}_CONTROLS {}\n", solution.control_names().len());
    text += &format!("#define {upper}_T_END {}\n", literal(solution.times().1, false));
    text += "\n#ifdef __cplusplus\nextern \"C\" {\n#endif\n";
    for &part in parts {
        let job = match part {
            Part::Value => "Returns u.",
            Part::Gradient | Part::Slopes => "Writes the gradient of u in x to p.",
            Part::Control => "Writes the best controls.",
            Part::Filter => {
                "Writes the safe controls nearest to those wanted. Returns 0 if it changed nothing."
            }
        };
        text += &format!("\n/* {job} */\n{};\n", prototype(name, part));
    }
    text + "\n#ifdef __cplusplus\n}\n#endif\n\n#endif\n"
}

fn about(solution: &Solution) -> Vec<String> {
    let (problem, (first, last)) = (solution.problem(), solution.times());
    let title = [problem.name(), problem.description()];
    let mut lines = Vec::from_iter(title.into_iter().flatten().map(String::from));
    lines.push(String::new());
    for (axis, (low, high)) in problem.bounds().iter().enumerate() {
        let wraps = if problem.periodic()[axis] { ", periodic" } else { "" };
        lines
            .push(format!("x[{axis}] is {}, from {low} to {high}{wraps}", problem.axis_name(axis)));
    }
    lines.push(match problem.is_steady() {
        true => "t is ignored, since there is no horizon".into(),
        false => format!("t is the time to go, from {first} to {last}"),
    });
    let controls = solution.control_names().iter().enumerate();
    lines.extend(controls.map(|(at, name)| format!("controls[{at}] is {name}")));
    lines.push(String::new());
    lines.push(
        "Beyond those ranges the results mean nothing. If x is not finite they are NaN.".into(),
    );
    lines.push("Do not compile with -ffast-math: infinities and rounding are relied on.".into());
    lines
}

/// A user's text as one line that can neither end a comment, nor open one, nor hold a trigraph.
fn as_comment(text: &str) -> String {
    let mut line = String::new();
    for next in text.chars() {
        if matches!(
            (line.chars().next_back(), next),
            (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')
        ) {
            line.push(' ');
        }
        let is_plain = next.is_alphanumeric() || (next.is_ascii_graphic() && next != '\\');
        line.push(if is_plain { next } else { ' ' });
    }
    line
}
