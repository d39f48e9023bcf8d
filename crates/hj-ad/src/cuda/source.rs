//! Writes kernels in CUDA C.
//!
//! A kernel finds its buffers in a table on the device, so no number of them meets the limit on
//! parameters. Names are local to a kernel, so that repeated layers share one text.

use super::fuse::{Fused, Grid, Kind, PARTS};
use crate::Error;
use crate::op::{Map, Op};
use crate::shape::Axis;

/// One translation unit, in which `bodies[i]` is the kernel `kernel_name(i)`.
pub(super) fn module(real: &str, bodies: &[String]) -> String {
    let mut text = format!("typedef {real} real;\n{}", include_str!("prelude.cu"));
    for (index, body) in bodies.iter().enumerate() {
        let name = kernel_name(index);
        text += &format!("\nextern \"C\" __global__ void {name}");
        text += &format!("(real* const* table, count rows, count summed) {{\n{body}}}\n");
    }
    text
}

pub(super) fn kernel_name(index: usize) -> String {
    format!("kernel{index}")
}

/// The body of the kernel that computes `members`, and the values in its table. Only those that are
/// `stored` are written to memory.
pub(super) fn kernel(
    fused: &Fused,
    grid: Grid,
    members: &[usize],
    stored: impl Fn(usize) -> bool,
) -> Result<(String, Vec<usize>), Error> {
    let mut writer = Writer { fused, grid, members, table: Vec::new() };
    let mut statements = String::new();
    for (position, &member) in members.iter().enumerate() {
        let cols = fused.values[member].shape.cols;
        let (length, each, col) = match (grid.cols, cols) {
            (Some(_), _) => (String::new(), String::new(), "c"),
            (None, 1) => (String::new(), String::new(), "0"),
            (None, _) => (format!("[{cols}]"), format!("for (int c = 0; c < {cols}; c++) "), "c"),
        };
        let register = writer.read(member, "r", col);
        let mut work = writer.assignment(member, &register, col)?;
        if stored(member) {
            work += &format!(" {} = {register};", writer.memory(member, "r", col));
        }
        statements += &format!("    real v{position}{length}; {each}{{ {work} }}\n");
    }

    let width = grid.cols.unwrap_or(1);
    let mut body = format!(
        "    const count i = (count)blockIdx.x * blockDim.x + threadIdx.x;\n    \
         if (i >= rows * {width}) return;\n"
    );
    body += &match grid.cols {
        Some(_) => format!("    const count r = i / {width}, c = i % {width};\n"),
        None => "    const count r = i;\n".into(),
    };
    for (slot, value) in writer.table.iter().enumerate() {
        let access = if members.contains(value) { "" } else { "const " };
        body += &format!("    {access}real* __restrict__ p{slot} = table[{slot}];\n");
    }
    Ok((body + &statements, writer.table))
}

struct Writer<'a> {
    fused: &'a Fused,
    grid: Grid,
    members: &'a [usize],
    table: Vec<usize>,
}

impl Writer<'_> {
    /// Statements that set `target` to the element of `index` in row `r` and column `col`.
    fn assignment(&mut self, index: usize, target: &str, col: &str) -> Result<String, Error> {
        let value = &self.fused.values[index];
        let (first, from) = (value.args[0], self.fused.values[value.args[0]].shape);
        let sum = |range: String, term: String| {
            format!("{target} = 0; for (count k = {range}) {target} += {term};")
        };
        let up_to = |len: usize| format!("0; k < {len}; k++");
        let mut args =
            || value.args.iter().map(|&arg| self.read(arg, "r", col)).collect::<Vec<_>>();
        Ok(match &value.kind {
            Kind::Copy => format!("{target} = {};", args()[0]),
            Kind::Op(Op::Map(map)) => format!("{target} = {};", formula(*map, &args())),
            Kind::Op(Op::Custom(operation)) => {
                let expression = operation.0.cuda_expression().ok_or_else(|| {
                    Error::Device(format!(
                        "the operation `{}` has no device code: give it a `cuda_expression`, or \
                         use the CPU",
                        operation.0.name()
                    ))
                })?;
                let named = args().into_iter().enumerate();
                let named: String =
                    named.map(|(i, a)| format!("const real a{i} = {a}; ")).collect();
                format!("{named}{target} = ({expression});")
            }
            Kind::Op(Op::Lookup(_)) => {
                return Err(Error::Device(
                    "tables of data do not run on the CUDA back end; use the CPU".into(),
                ));
            }
            Kind::Op(Op::Concat(axis)) => {
                format!("{target} = {};", self.choose(&value.args, *axis, 0, col))
            }
            Kind::Op(Op::Sum(Axis::Cols)) => sum(up_to(from.cols), self.read(first, "r", "k")),
            Kind::Op(Op::Sum(Axis::Rows)) => {
                let rows = from.rows().expect("batches are summed in parts first");
                sum(up_to(rows), self.read(first, "k", col))
            }
            Kind::PartialSum => {
                sum(format!("r; k < summed; k += {PARTS}"), self.read(first, "k", col))
            }
            Kind::Op(op) => unreachable!("no kernel computes {op}"),
        })
    }

    /// Bisects the `parts` of a concatenation, of which the first begins at `start`.
    fn choose(&mut self, parts: &[usize], axis: Axis, start: usize, col: &str) -> String {
        let along = if axis == Axis::Rows { "r" } else { col };
        if let &[part] = parts {
            let within = format!("({along} - {start})");
            return match axis {
                Axis::Rows => self.read(part, &within, col),
                Axis::Cols => self.read(part, "r", &within),
            };
        }
        let (low, high) = parts.split_at(parts.len() / 2);
        let lengths = low.iter().filter_map(|&part| self.fused.values[part].shape.len(axis));
        let middle = start + lengths.sum::<usize>();
        let (low, high) =
            (self.choose(low, axis, start, col), self.choose(high, axis, middle, col));
        format!("({along} < {middle} ? {low} : {high})")
    }

    /// An expression for one element of `index`, which broadcasts along its axes of length 1.
    fn read(&mut self, index: usize, row: &str, col: &str) -> String {
        let value = &self.fused.values[index];
        let row = if value.shape.rows() == Some(1) { "0" } else { row };
        let col = if value.shape.cols == 1 { "0" } else { col };
        match value.kind {
            Kind::Op(Op::Scalar(number)) => literal(number.0),
            Kind::Op(Op::Broadcast(_)) => self.read(value.args[0], row, col),
            Kind::Op(Op::Transpose) => self.read(value.args[0], col, row),
            Kind::Op(Op::Slice { axis: Axis::Rows, start, .. }) => {
                self.read(value.args[0], &format!("({row} + {start})"), col)
            }
            Kind::Op(Op::Slice { axis: Axis::Cols, start, .. }) => {
                self.read(value.args[0], row, &format!("({col} + {start})"))
            }
            _ => match self.members.iter().position(|&member| member == index) {
                Some(position) if self.grid.cols.is_none() && value.shape.cols > 1 => {
                    format!("v{position}[{col}]")
                }
                Some(position) => format!("v{position}"),
                None => self.memory(index, row, col),
            },
        }
    }

    fn memory(&mut self, index: usize, row: &str, col: &str) -> String {
        let slot = self.table.iter().position(|&value| value == index).unwrap_or_else(|| {
            self.table.push(index);
            self.table.len() - 1
        });
        format!("p{slot}[{row} * {}LL + {col}]", self.fused.values[index].shape.cols)
    }
}

fn literal(value: f64) -> String {
    if value.is_finite() {
        format!("(real)({value:e})")
    } else {
        // NVRTC has no `INFINITY` or `NAN`.
        format!("(real)__longlong_as_double({}LL)", value.to_bits().cast_signed())
    }
}

fn formula(map: Map, args: &[String]) -> String {
    let call = |name: &str| format!("{name}({})", args.join(", "));
    let infix = |operator: &str| args.join(operator);
    let a = &args[0];
    match map {
        Map::Neg => format!("-{a}"),
        Map::Abs => call("fabs"),
        Map::Sign => call("hj_sign"),
        Map::Floor => call("floor"),
        Map::Recip => format!("1 / {a}"),
        Map::RecipOrZero => call("hj_recip_or_zero"),
        Map::Sqrt | Map::Root => call("sqrt"),
        Map::Exp => call("exp"),
        Map::Ln => call("log"),
        Map::Sin => call("sin"),
        Map::Cos => call("cos"),
        Map::Tan => call("tan"),
        Map::Asin => call("asin"),
        Map::Acos => call("acos"),
        Map::Atan => call("atan"),
        Map::Sinh => call("sinh"),
        Map::Cosh => call("cosh"),
        Map::Tanh => call("tanh"),
        Map::Sigmoid(beta) => format!("hj_sigmoid({a}, {})", literal(beta.0)),
        Map::Softplus(beta) => format!("hj_softplus({a}, {})", literal(beta.0)),
        Map::Quadratic(c) => format!("hj_quadratic({a}, {})", c.map(|c| literal(c.0)).join(", ")),
        Map::Add => infix(" + "),
        Map::Sub => infix(" - "),
        Map::Mul => infix(" * "),
        Map::MulOrZero => call("hj_mul_or_zero"),
        Map::Div => infix(" / "),
        Map::Pow => call("pow"),
        Map::Atan2 => call("atan2"),
        Map::Min => call("hj_min"),
        Map::Max => call("hj_max"),
        Map::Less => infix(" < "),
        Map::LessEqual => infix(" <= "),
        Map::Step => call("hj_step"),
        Map::Select => format!("{a} != 0 ? {} : {}", args[1], args[2]),
    }
}
