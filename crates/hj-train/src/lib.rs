//! Trains and checks neural solutions of Hamilton-Jacobi equations.
