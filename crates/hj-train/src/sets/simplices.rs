//! Which edges of a lattice a level set crosses, and how the crossings join up.
//!
//! Each cell is cut into the triangles or tetrahedra of Kuhn's triangulation. Unlike a cube, a simplex
//! has no ambiguous case, so the surface has no holes, and no table is needed.

use super::unravel;
use std::collections::HashMap;

/// The corners of a cell, with a bit for each axis, that make up each simplex.
const TRIANGLES: &[&[usize]] = &[&[0, 1, 3], &[0, 2, 3]];
const TETRAHEDRA: &[&[usize]] =
    &[&[0, 1, 3, 7], &[0, 1, 5, 7], &[0, 2, 3, 7], &[0, 2, 6, 7], &[0, 4, 5, 7], &[0, 4, 6, 7]];

/// A node or a corner inside the set, and one outside.
pub(super) type Crossing = [usize; 2];

/// The crossings in a lattice of `shape`, and those of each segment or triangle in turn.
pub(super) fn march(
    shape: &[usize],
    is_inside: impl Fn(usize) -> bool,
) -> (Vec<Crossing>, Vec<usize>) {
    let dim = shape.len();
    let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let offset = |corner: usize| (0..dim).map(|axis| (corner >> axis & 1) * stride(axis)).sum();
    let offsets: Vec<usize> = (0..1 << dim).map(offset).collect();
    let cases = Vec::from_iter((0..1 << offsets.len()).map(|inside| pieces(dim, inside)));

    let (mut crossings, mut faces, mut numbers) = (Vec::new(), Vec::new(), HashMap::new());
    for node in 0..shape.iter().product() {
        let mut has_cell = true;
        unravel(node, shape, |axis, number| has_cell &= number + 1 < shape[axis]);
        if has_cell {
            let corners = offsets.iter().rev();
            let inside =
                corners.fold(0, |all, offset| all << 1 | usize::from(is_inside(node + offset)));
            for corners in &cases[inside] {
                let crossing = corners.map(|corner| node + offsets[corner]);
                faces.push(*numbers.entry(crossing).or_insert_with(|| {
                    crossings.push(crossing);
                    crossings.len() - 1
                }));
            }
        }
    }
    (crossings, faces)
}

/// The faces in one cell, given a bit for each corner that is `inside`.
fn pieces(dim: usize, inside: usize) -> Vec<Crossing> {
    let mut all = Vec::new();
    for simplex in if dim == 2 { TRIANGLES } else { TETRAHEDRA } {
        let (ins, outs): (Vec<usize>, Vec<usize>) =
            simplex.iter().partition(|&&corner| inside >> corner & 1 == 1);
        let crossings = Vec::from_iter(ins.iter().flat_map(|&a| outs.iter().map(move |&b| [a, b])));
        // Four crossings are a quadrilateral, whose diagonal joins the middle two.
        for face in crossings.windows(dim) {
            let start = all.len();
            all.extend(face);
            if !faces_out(face) {
                all.swap(start, start + 1);
            }
        }
    }
    all
}

/// Whether the face through the middles of these crossings has its normal towards the outside.
fn faces_out(face: &[Crossing]) -> bool {
    let place = |corner: usize| [0, 1, 2].map(|axis| (corner >> axis & 1) as i32);
    let middle = |[a, b]: Crossing| [0, 1, 2].map(|axis| place(a)[axis] + place(b)[axis]);
    let between = |from: [i32; 3], to: [i32; 3]| [0, 1, 2].map(|axis| to[axis] - from[axis]);
    let side = |to: Crossing| between(middle(face[0]), middle(to));
    // A segment's second side points out of the plane, so its normal is on its right.
    let (a, b) = (side(face[1]), face.get(2).map_or([0, 0, 1], |&third| side(third)));
    let out = between(place(face[0][0]), place(face[0][1]));
    (0..3)
        .map(|k| out[k] * (a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]))
        .sum::<i32>()
        > 0
}
