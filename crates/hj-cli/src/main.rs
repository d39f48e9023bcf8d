//! The hj command: solves Hamilton-Jacobi equations in 1 to 100 dimensions.

fn main() {}
