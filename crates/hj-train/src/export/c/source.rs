//! `NAME.c`.

use super::numbers::{array, literal, type_name, write_table};
use super::schedule::{Schedule, Stage};
use super::{CCode, prototype};
use crate::export::{Function, Graph, Node, Op, Part};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

/// Paragraphs that each define one function, for either precision.
const HELPERS: &str = include_str!("helpers.c");

const OPENING: &str = "
#include <math.h>
#include <stdint.h>

/* Keeps functions short, and so compiling quick and the stack small. */
#ifdef __GNUC__
#define APART __attribute__((noinline))
#else
#define APART
#endif
";

pub(super) fn write(code: &CCode, out: &mut dyn Write) -> io::Result<()> {
    let CCode { name, graph, parts, .. } = code;
    let schedule = Schedule::new(graph);
    let mut writer =
        Writer { graph, schedule: &schedule, arrays: BTreeMap::new(), helpers: BTreeSet::new() };
    let mut functions = String::new();
    for (number, stage) in schedule.stages.iter().enumerate() {
        functions += &format!("\nstatic APART void stage{number}(workspace *w) {{\n");
        stage.nodes.iter().for_each(|&at| functions += &writer.statements(at));
        functions += "}\n";
    }
    for (output, &part) in parts.iter().enumerate() {
        let (prototype, body) = (prototype(name, part), writer.body(output, part));
        functions += &format!("\n{prototype};\n{prototype} {{\n{body}}}\n");
    }

    writeln!(out, "{} Its header says what the functions take. */{OPENING}", CCode::BANNER)?;
    writeln!(out, "typedef struct {{")?;
    for is_double in [true, false] {
        if let size @ 1.. = schedule.sizes[usize::from(is_double)] {
            writeln!(out, "    {} {}[{size}];", type_name(is_double), letter(is_double))?;
        }
    }
    writeln!(out, "}} workspace;\n")?;
    for &(helper, is_double) in &writer.helpers {
        writeln!(out, "{}\n", definition(helper, is_double))?;
    }
    writer.arrays.values().try_for_each(|array| out.write_all(array.as_bytes()))?;
    for table in graph.used_tables() {
        let values = graph.tables[table].as_slice().expect("in row-major order");
        write_table(out, &format!("table{table}"), values)?;
    }
    out.write_all(functions.as_bytes())
}

fn letter(is_double: bool) -> &'static str {
    if is_double { "d" } else { "f" }
}

fn definition(helper: &str, is_double: bool) -> String {
    let (all, call) = (HELPERS.replace('\r', ""), format!(" {helper}_F("));
    let own = all.split("\n\n").find(|own| own.contains(&call)).expect("each helper is there");
    // Past the tail, `exp` changes nothing, and its products would be denormal and slow.
    own.trim_end()
        .replace("REAL", type_name(is_double))
        .replace("TAIL", if is_double { "40" } else { "20" })
        .replace("_F(", &format!("_{}(", letter(is_double)))
        .replace("F(", if is_double { "(" } else { "f(" })
}

/// Which entry of a row.
#[derive(Clone, Copy)]
enum Entry {
    At(usize),
    /// The loop's `i`.
    Each,
}

impl Entry {
    /// As an index, in a row that starts at `start`.
    fn from(self, start: usize) -> String {
        match self {
            Self::At(entry) => (start + entry).to_string(),
            Self::Each if start == 0 => "i".into(),
            Self::Each => format!("{start} + i"),
        }
    }
}

/// A statement for each of `width` entries.
fn for_each(width: usize, statement: impl FnOnce(Entry) -> String) -> String {
    match width {
        1 => format!("    {};\n", statement(Entry::At(0))),
        _ => format!("    for (int i = 0; i < {width}; i++) {};\n", statement(Entry::Each)),
    }
}

fn converted(text: String, was_double: bool, is_double: bool) -> String {
    if was_double == is_double { text } else { format!("({}){text}", type_name(is_double)) }
}

struct Writer<'a> {
    graph: &'a Graph,
    schedule: &'a Schedule,
    /// The arrays, by name, and the helpers that the statements so far need.
    arrays: BTreeMap<String, String>,
    helpers: BTreeSet<(&'static str, bool)>,
}

impl Writer<'_> {
    /// The variable that holds an entry of a node, counted from `skipped`.
    fn variable(&self, at: usize, skipped: usize, entry: Entry) -> String {
        let node = &self.graph.nodes[at];
        let entry = if node.width == 1 { Entry::At(0) } else { entry };
        match (&node.op, self.schedule.places[at]) {
            (Op::Slice(start), _) => self.variable(node.operands[0], start + skipped, entry),
            (_, Some(place)) => {
                format!("w->{}[{}]", letter(node.is_double), entry.from(place + skipped))
            }
            (_, None) => format!("v{at}"),
        }
    }

    /// An entry of a node, in the precision that is asked for.
    fn read(&mut self, at: usize, entry: Entry, is_double: bool) -> String {
        let node = &self.graph.nodes[at];
        let Op::Constant(numbers) = &node.op else {
            return converted(self.variable(at, 0, entry), node.is_double, is_double);
        };
        if let [only] = numbers[..] {
            return literal(only.0, is_double);
        }
        let numbers = numbers.iter().map(|number| number.0);
        format!("{}[{}]", self.array(format!("row{at}"), numbers, is_double), entry.from(0))
    }

    fn array(&mut self, name: String, all: impl Iterator<Item = f64>, is_double: bool) -> String {
        let name = name + letter(is_double);
        let text = |name: &String| array(name, &Vec::from_iter(all), is_double);
        self.arrays.entry(name.clone()).or_insert_with_key(text);
        name
    }

    fn call(&mut self, helper: &'static str, is_double: bool, arguments: &str) -> String {
        self.helpers.insert((helper, is_double));
        format!("{helper}_{}({arguments})", letter(is_double))
    }

    fn statements(&mut self, at: usize) -> String {
        let node @ &Node { ref op, ref operands, width, is_double } = &self.graph.nodes[at];
        let first = |own| format!("&{}", self.variable(own, 0, Entry::At(0)));
        match *op {
            Op::Concat => {
                let (mut text, mut start) = (String::new(), 0);
                let nodes = &self.graph.nodes;
                for repeats in operands.chunk_by(|&a, &b| a == b && nodes[a].width == 1) {
                    let count = repeats.len() * nodes[repeats[0]].width;
                    text += &for_each(count, |entry| {
                        let value = self.read(repeats[0], entry, is_double);
                        format!("{} = {value}", self.variable(at, start, entry))
                    });
                    start += count;
                }
                text
            }
            Op::Product(number, transposed) => {
                let (matrix, out, row) =
                    (&self.graph.matrices[number], first(at), first(operands[0]));
                let name = self.array(format!("matrix{number}"), matrix.iter().copied(), is_double);
                let all = format!("{out}, {row}, {name}, {}, {}", matrix.nrows(), matrix.ncols());
                let helper = if transposed { "turned" } else { "product" };
                format!("    {};\n", self.call(helper, is_double, &all))
            }
            _ => for_each(width, |entry| {
                let (own, value) = (self.variable(at, 0, entry), self.value(node, entry));
                match self.schedule.places[at] {
                    Some(_) => format!("{own} = {value}"),
                    None => format!("const {} {own} = {value}", type_name(is_double)),
                }
            }),
        }
    }

    fn value(&mut self, node: &Node, entry: Entry) -> String {
        let is_double = node.is_double;
        let read = node.operands.iter().map(|&own| self.read(own, entry, is_double));
        let operands = Vec::from_iter(read);
        match node.op {
            Op::Map(function) => self.function(function, &operands, is_double),
            Op::Take(table) => {
                let mut flat = String::new();
                for (index, count) in operands.iter().zip(self.graph.tables[table].shape()) {
                    let own = self.call("index", is_double, &format!("{index}, {count}"));
                    flat =
                        if flat.is_empty() { own } else { format!("({flat}) * {count} + {own}") };
                }
                self.call("entry", is_double, &format!("table{table}, {flat}"))
            }
            Op::Sum => {
                let (at, row) = (node.operands[0], &self.graph.nodes[node.operands[0]]);
                let all = format!("&{}, {}", self.variable(at, 0, Entry::At(0)), row.width);
                converted(self.call("sum", row.is_double, &all), row.is_double, is_double)
            }
            _ => unreachable!("the others are not computed entry by entry"),
        }
    }

    fn function(&mut self, function: Function, operands: &[String], is_double: bool) -> String {
        use Function::*;
        let (all, [a, b, c]) =
            (operands.join(", "), [0, 1, 2].map(|at| &operands[at % operands.len()]));
        let libm = |name: &str| format!("{name}{}({all})", if is_double { "" } else { "f" });
        let real = type_name(is_double);
        match function {
            Copy => all,
            Neg => format!("-{a}"),
            Add => format!("{a} + {b}"),
            Sub => format!("{a} - {b}"),
            Mul => format!("{a} * {b}"),
            Div => format!("{a} / {b}"),
            // Compilers warn of a variable that is compared with itself.
            Less if a == b => "0".into(),
            Less => format!("({real})({a} < {b})"),
            LessEqual if a == b => format!("({real})!isnan({a})"),
            LessEqual => format!("({real})({a} <= {b})"),
            Select => format!("{a} != 0 ? {b} : {c}"),
            Abs => libm("fabs"),
            Ln => libm("log"),
            Root => libm("sqrt"),
            Floor | Sqrt | Exp | Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh
            | Pow | Atan2 => libm(&format!("{function:?}").to_lowercase()),
            Sign => self.call("sign", is_double, &all),
            RecipOrZero => self.call("recip_or_zero", is_double, &all),
            Sigmoid => self.call("sigmoid", is_double, &all),
            Softplus => self.call("softplus", is_double, &all),
            MulOrZero => self.call("mul_or_zero", is_double, &all),
            Min => self.call("least", is_double, &all),
            Max => self.call("greatest", is_double, &all),
        }
    }

    /// The statements of a public function. It reads all its arguments first, so they may overlap its result.
    fn body(&mut self, output: usize, part: Part) -> String {
        let is_needed = |stage: &Stage| stage.needs >> output & 1 == 1;
        let mut text = "    workspace all, *const w = &all;\n    (void)t;\n".to_owned();
        text += if part == Part::Filter { "    (void)wanted;\n" } else { "" };
        for input in self.schedule.inputs.iter().filter(|stage| is_needed(stage)) {
            let (at, node) = (input.nodes[0], &self.graph.nodes[input.nodes[0]]);
            text += &for_each(node.width, |entry| {
                let given = match node.op {
                    Op::Input(0) => format!("x[{}]", entry.from(0)),
                    Op::Input(1) => "t".into(),
                    _ => format!("wanted[{}]", entry.from(0)),
                };
                let given = converted(given, false, node.is_double);
                format!("{} = {given}", self.variable(at, 0, entry))
            });
        }
        for (number, stage) in self.schedule.stages.iter().enumerate() {
            text.extend(is_needed(stage).then(|| format!("    stage{number}(w);\n")));
        }
        let result = self.graph.outputs[output];
        let width = self.graph.nodes[result].width - usize::from(part == Part::Filter);
        text += &for_each(width, |entry| {
            let value = self.read(result, entry, false);
            match part {
                Part::Value => format!("return {value}"),
                Part::Gradient | Part::Slopes => format!("p[{}] = {value}", entry.from(0)),
                Part::Control | Part::Filter => format!("controls[{}] = {value}", entry.from(0)),
            }
        });
        if part == Part::Filter {
            text += &format!("    return {} != 0;\n", self.read(result, Entry::At(width), false));
        }
        text
    }
}
