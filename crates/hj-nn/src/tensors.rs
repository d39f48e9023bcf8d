//! Named `f32` matrices in the safetensors format.

use ndarray::Array2;
use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use std::collections::BTreeMap;

/// Bytes that are not a safetensors file of `f32` matrices.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct TensorError(String);

/// The bytes of a safetensors file that holds `matrices`.
pub fn to_safetensors(matrices: &BTreeMap<String, Array2<f32>>) -> Vec<u8> {
    let bytes: Vec<Vec<u8>> = matrices
        .values()
        .map(|m| m.iter().flat_map(|value| value.to_le_bytes()).collect())
        .collect();
    let views = matrices.iter().zip(&bytes).map(|((name, matrix), bytes)| {
        let view = TensorView::new(Dtype::F32, matrix.shape().to_vec(), bytes);
        (name, view.expect("four bytes for each entry"))
    });
    safetensors::serialize(views, None).expect("the views are consistent")
}

/// The matrices in the bytes of a safetensors file.
///
/// # Errors
/// If the file is damaged, or holds anything but `f32` matrices.
pub fn from_safetensors(bytes: &[u8]) -> Result<BTreeMap<String, Array2<f32>>, TensorError> {
    let file = SafeTensors::deserialize(bytes)
        .map_err(|error| TensorError(format!("not a whole safetensors file: {error}")))?;
    let matrix = |(name, view): (&str, TensorView)| {
        let not_a_matrix = || TensorError(format!("tensor `{name}` is not a matrix of f32"));
        let (Dtype::F32, &[rows, cols]) = (view.dtype(), view.shape()) else {
            return Err(not_a_matrix());
        };
        let values = view.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let matrix = Array2::from_shape_vec((rows, cols), values.collect());
        Ok((name.to_owned(), matrix.map_err(|_| not_a_matrix())?))
    };
    file.iter().map(matrix).collect()
}
