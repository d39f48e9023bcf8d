//! Adds operators and tensors to an ONNX graph, each only once.

use super::schema::{Attribute, DOUBLE, FLOAT, Graph, INT64, Node, Tensor, ValueInfo};
use crate::export::single;
use prost::Message;
use std::collections::HashMap;

/// A node of our graph, as ONNX has it.
pub(super) enum Value {
    /// It is written in the precision of whatever reads it.
    Constant(Vec<f64>),
    /// With whether it is `f64`.
    Named(String, bool),
}

#[derive(Default)]
pub(super) struct Writer {
    pub graph: Graph,
    /// Whether the operators that are being added work in `f64`.
    pub is_double: bool,
    /// The name of each operator and each tensor, by its bytes without one.
    nodes: HashMap<Vec<u8>, String>,
    tensors: HashMap<Vec<u8>, String>,
}

impl Writer {
    /// Adds an operator, and returns the name of its result.
    pub fn node(&mut self, kind: &str, inputs: &[&str]) -> String {
        self.node_with(kind, inputs, None)
    }

    pub fn node_with(&mut self, kind: &str, inputs: &[&str], with: Option<Attribute>) -> String {
        let (input, attribute) =
            (inputs.iter().map(|&own| own.into()).collect(), Vec::from_iter(with));
        let node = Node { input, output: Vec::new(), op_type: kind.into(), attribute };
        let name = self.nodes.entry(node.encode_to_vec()).or_insert_with(|| {
            let name = format!("v{}", self.graph.node.len());
            self.graph.node.push(Node { output: vec![name.clone()], ..node });
            name
        });
        name.clone()
    }

    pub fn output(&mut self, name: &str, result: &str, width: usize) {
        let (input, output) = (vec![result.into()], vec![name.into()]);
        self.graph.node.push(Node { input, output, op_type: "Identity".into(), ..Node::default() });
        self.graph.output.push(ValueInfo::rows(name, width));
    }

    pub fn name_tensor(&mut self, name: String, shape: &[usize], data_type: i32, bytes: Vec<u8>) {
        let dims = shape.iter().map(|&size| size as i64).collect();
        self.graph.initializer.push(Tensor { dims, data_type, name, raw_data: bytes });
    }

    fn tensor(&mut self, shape: &[usize], data_type: i32, bytes: Vec<u8>) -> String {
        let key = [format!("{shape:?}{data_type} ").as_bytes(), &bytes].concat();
        if !self.tensors.contains_key(&key) {
            let name = format!("c{}", self.tensors.len());
            self.name_tensor(name.clone(), shape, data_type, bytes);
            self.tensors.insert(key.clone(), name);
        }
        self.tensors[&key].clone()
    }

    pub fn integers(&mut self, all: &[usize]) -> String {
        let bytes = all.iter().flat_map(|&integer| (integer as i64).to_le_bytes());
        self.tensor(&[all.len()], INT64, bytes.collect())
    }

    pub fn numbers(&mut self, shape: &[usize], all: impl Iterator<Item = f64>) -> String {
        let bytes = match self.is_double {
            true => all.flat_map(f64::to_le_bytes).collect(),
            false => all.flat_map(|number| single(number).to_le_bytes()).collect(),
        };
        self.tensor(shape, self.real(), bytes)
    }

    pub fn number(&mut self, number: f64) -> String {
        self.numbers(&[1, 1], [number].into_iter())
    }

    /// The type that it works in.
    pub fn real(&self) -> i32 {
        if self.is_double { DOUBLE } else { FLOAT }
    }

    pub fn cast(&mut self, name: &str, to: i32) -> String {
        self.node_with("Cast", &[name], Some(Attribute::integer("to", to.into())))
    }

    /// `name`, in the type that it works in.
    pub fn converted(&mut self, name: &str, was_double: bool) -> String {
        if was_double == self.is_double { name.into() } else { self.cast(name, self.real()) }
    }

    pub fn read(&mut self, value: &Value) -> String {
        match value {
            Value::Constant(all) => self.numbers(&[1, all.len()], all.iter().copied()),
            Value::Named(name, was_double) => self.converted(name, *was_double),
        }
    }

    /// One row, repeated for each point.
    pub fn for_each_point(&mut self, row: &str) -> String {
        let count = self.node_with("Shape", &["x"], Some(Attribute::integer("end", 1)));
        let one = self.integers(&[1]);
        let shape = self.node_with("Concat", &[&count, &one], Some(Attribute::integer("axis", 0)));
        self.node("Expand", &[row, &shape])
    }
}
