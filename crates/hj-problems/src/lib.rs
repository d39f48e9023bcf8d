//! Hamilton-Jacobi problems: problem files, a catalogue and a WENO5 grid solver.
