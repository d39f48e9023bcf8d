//! A solution for use without this library. Its expressions become one [`Graph`], and each target is
//! an emitter over that.

mod c;
mod graph;
mod onnx;
mod parts;

pub use c::CCode;
pub use graph::{Function, Graph, Node, Op, single};
pub use parts::Part;
