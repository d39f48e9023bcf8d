//! An ONNX model, of standard operators alone.

mod functions;
mod schema;
mod writer;

use super::{Graph, Node, Op, Part};
use crate::{Error, Solution};
use prost::Message;
use schema::{Attribute, FLOAT, INT64, Model, OperatorSet, Property, ValueInfo};
use writer::{Value, Writer};

/// Those of ONNX 1.12.
const IR_VERSION: i64 = 8;
const OPERATOR_SET: i64 = 17;

impl Solution {
    /// The bytes of an ONNX model. Its inputs are `x` and `t`, and its outputs `u`, `p` and any
    /// `controls`. All are `f32` matrices with a row for each point.
    ///
    /// # Errors
    /// If the problem has a custom operation, or its tables are too large.
    pub fn to_onnx(&self) -> Result<Vec<u8>, Error> {
        let (graph, _) = self.graph_of(&[Part::Value, Part::Gradient, Part::Control], false)?;
        let (problem, mut writer, mut values) = (self.problem(), Writer::default(), Vec::new());
        for table in graph.used_tables() {
            let entries = &graph.tables[table];
            let bytes = entries.iter().flat_map(|entry| entry.to_le_bytes()).collect();
            writer.name_tensor(format!("table{table}"), &[entries.len()], FLOAT, bytes);
        }
        for node in &graph.nodes {
            values.push(write(&mut writer, &graph, node, &values));
        }
        writer.is_double = false;
        for (&output, name) in graph.outputs.iter().zip(["u", "p", "controls"]) {
            let result = writer.read(&values[output]);
            writer.output(name, &result, graph.nodes[output].width);
        }
        let input = vec![ValueInfo::rows("x", problem.dim()), ValueInfo::rows("t", 1)];
        let states = Vec::from_iter((0..problem.dim()).map(|axis| problem.axis_name(axis)));
        let facts = [
            ("states", serde_json::json!(states)),
            ("controls", serde_json::json!(self.control_names())),
            ("domain", serde_json::json!(problem.bounds())),
            ("times", serde_json::json!(self.times())),
        ];
        let facts =
            facts.map(|(key, value)| Property { key: key.into(), value: value.to_string() });
        let title = [problem.name(), problem.description()];
        let model = Model {
            ir_version: IR_VERSION,
            producer_name: "hj".into(),
            producer_version: env!("CARGO_PKG_VERSION").into(),
            doc_string: Vec::from_iter(title.into_iter().flatten()).join(": "),
            graph: schema::Graph { name: "solution".into(), input, ..writer.graph },
            opset_import: vec![OperatorSet { domain: String::new(), version: OPERATOR_SET }],
            metadata_props: facts.into(),
        };
        Ok(model.encode_to_vec())
    }
}

/// Writes the operators of `node`, given the `values` of those before it.
fn write(writer: &mut Writer, graph: &Graph, node: &Node, values: &[Value]) -> Value {
    writer.is_double = node.is_double;
    let operands = Vec::from_iter(node.operands.iter().map(|&own| writer.read(&values[own])));
    let name = match node.op {
        Op::Input(position) => writer.converted(["x", "t"][position], false),
        Op::Constant(ref numbers) => {
            return Value::Constant(numbers.iter().map(|own| own.0).collect());
        }
        Op::Map(function) => writer.function(function, &operands),
        Op::Sum => {
            let axes = writer.integers(&[1]);
            writer.node("ReduceSum", &[&operands[0], &axes])
        }
        Op::Slice(start) => {
            let [from, to, axes] = [start, start + node.width, 1].map(|at| writer.integers(&[at]));
            writer.node("Slice", &[&operands[0], &from, &to, &axes])
        }
        Op::Concat => {
            let parts = node.operands.iter().zip(operands).map(|(&own, name)| match values[own] {
                Value::Constant(_) => writer.for_each_point(&name),
                Value::Named(..) => name,
            });
            let parts = Vec::from_iter(parts);
            let parts = Vec::from_iter(parts.iter().map(String::as_str));
            writer.node_with("Concat", &parts, Some(Attribute::integer("axis", 1)))
        }
        Op::Product(matrix, transposed) => {
            let matrix = &graph.matrices[matrix];
            let mut name = writer.numbers(matrix.shape(), matrix.iter().copied());
            if transposed {
                name = writer.node("Transpose", &[&name]);
            }
            writer.node("MatMul", &[&operands[0], &name])
        }
        Op::Take(table) => {
            let mut flat = writer.integers(&[0]);
            for (index, &count) in operands.iter().zip(graph.tables[table].shape()) {
                // A NaN fails this test, and so leads to an entry too.
                let zero = writer.number(0.0);
                let is_sound = writer.node("Less", &[&zero, index]);
                let index = writer.node("Where", &[&is_sound, index, &zero]);
                let (index, count) = (writer.cast(&index, INT64), writer.integers(&[count]));
                let before = writer.node("Mul", &[&flat, &count]);
                flat = writer.node("Add", &[&before, &index]);
            }
            let entries = writer.node("Gather", &[&format!("table{table}"), &flat]);
            writer.converted(&entries, false)
        }
    };
    Value::Named(name, node.is_double)
}
