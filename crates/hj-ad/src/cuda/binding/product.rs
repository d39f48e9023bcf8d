//! Row-major products on column-major cuBLAS.

use super::{Blas, Buffer, Queue, entries};
use crate::{Error, Real};
use cudarc::cublas::sys::cublasOperation_t::{CUBLAS_OP_N, CUBLAS_OP_T};

/// A row-major factor. `rows` and `cols` are as stored, before it is transposed.
pub(crate) struct Matrix<'a, T> {
    pub buffer: &'a Buffer<T>,
    pub rows: usize,
    pub cols: usize,
    pub transposed: bool,
}

impl<T> Matrix<'_, T> {
    fn dim(&self) -> Result<(usize, usize), Error> {
        assert!(
            entries(self.rows, self.cols)? <= self.buffer.len(),
            "a factor overruns its buffer"
        );
        Ok(if self.transposed { (self.cols, self.rows) } else { (self.rows, self.cols) })
    }
}

impl Queue<'_> {
    /// Enqueues `out = left · right`.
    pub(crate) fn multiply<T: Real>(
        &self,
        left: &Matrix<T>,
        right: &Matrix<T>,
        out: &Buffer<T>,
    ) -> Result<(), Error> {
        let ((rows, inner), (right_rows, cols)) = (left.dim()?, right.dim()?);
        assert!(
            inner == right_rows && entries(rows, cols)? <= out.len(),
            "the product does not fit"
        );
        if rows == 0 || inner == 0 {
            return out.clear(self.stream);
        }
        let int = |size: usize| {
            i32::try_from(size).map_err(|_| {
                Error::Device(format!("cuBLAS takes no matrix {size} long: use fewer points"))
            })
        };
        // Read as column-major, each matrix is its transpose, so cuBLAS forms rightᵀ · leftᵀ.
        let (a, b) = (right, left);
        let [op_a, op_b] = [a, b].map(|m| if m.transposed { CUBLAS_OP_T } else { CUBLAS_OP_N });
        let (m, n, k, lda, ldb) = (int(cols)?, int(rows)?, int(inner)?, int(a.cols)?, int(b.cols)?);
        let (a, b, c) = (a.buffer.address(), b.buffer.address(), out.address());
        macro_rules! call {
            ($gemm:ident) => {
                (self.gpu.blas.$gemm)(
                    *self.handle,
                    op_a,
                    op_b,
                    m,
                    n,
                    k,
                    &1.0,
                    a,
                    lda,
                    b,
                    ldb,
                    &0.0,
                    c,
                    m,
                )
            };
        }
        // SAFETY: the extents were checked above, and `T` is `f32` or `f64`.
        let status = unsafe {
            if size_of::<T>() == size_of::<f32>() {
                call!(cublasSgemm_v2)
            } else {
                call!(cublasDgemm_v2)
            }
        };
        Blas::check(status, "multiply matrices")
    }
}
