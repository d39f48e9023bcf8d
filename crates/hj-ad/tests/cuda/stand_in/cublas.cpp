// cuBLAS: the column-major gemm, written from its definition.
#include "common.h"

#include <algorithm>
#include <map>
#include <vector>

namespace {
enum { SUCCESS = 0, NOT_INITIALIZED = 1, INVALID_VALUE = 7, EXECUTION_FAILED = 13 };
enum { OP_N = 0, OP_T = 1 };

std::map<void*, void*> stream_of_handle;

struct Extent {
    uintptr_t start;
    size_t bytes;
    bool overlaps(Extent other) const {
        return start < other.start + other.bytes && other.start < start + bytes;
    }
};

template <class T>
Extent extent(const T* matrix, int rows, int cols, int leading) {
    return {uintptr_t(matrix), rows && cols ? (size_t(cols - 1) * leading + rows) * sizeof(T) : 0};
}

template <class T>
int gemm(void* handle, int op_a, int op_b, int m, int n, int k, const T* alpha, const T* a, int lda,
         const T* b, int ldb, const T* beta, T* c, int ldc) {
    ENTER;
    if (!in_context() || !stream_of_handle.count(handle))
        return refuse(NOT_INITIALIZED, "gemm without a handle or a context");
    if (!is_stream(stream_of_handle[handle]))
        return refuse(EXECUTION_FAILED, "gemm on the default stream would race with the kernels");
    if (fault("product")) return EXECUTION_FAILED;
    if (fault("swapped_transpose")) std::swap(op_a, op_b);
    if ((op_a != OP_N && op_a != OP_T) || (op_b != OP_N && op_b != OP_T) || m < 0 || n < 0 || k < 0)
        return refuse(INVALID_VALUE, "an unknown operation or a negative size");
    const int a_rows = op_a == OP_N ? m : k, a_cols = op_a == OP_N ? k : m;
    const int b_rows = op_b == OP_N ? k : n, b_cols = op_b == OP_N ? n : k;
    if (lda < std::max(1, a_rows) || ldb < std::max(1, b_rows) || ldc < std::max(1, m))
        return refuse(INVALID_VALUE, "a leading dimension is less than the number of rows");
    const Extent left = extent(a, a_rows, a_cols, lda), right = extent(b, b_rows, b_cols, ldb);
    const Extent out = extent(c, m, n, ldc);
    if (out.overlaps(left) || out.overlaps(right))
        return refuse(EXECUTION_FAILED, "the product overlaps a factor");

    // Scalars on the host are read at the call, also in a capture.
    const T scale = fault("wrong_product") ? T(1.01) * *alpha : *alpha, kept = *beta;
    return enqueue(stream_of_handle[handle], [=]() -> int {
        for (Extent each : {left, right, out})
            if (each.bytes && !on_device(each.start, each.bytes))
                return refuse(EXECUTION_FAILED, "a matrix outside its allocation");
        record("product", 1);
        std::vector<T> column(m);
        for (size_t j = 0; j < size_t(n); j++) {
            std::fill(column.begin(), column.end(), T(0));
            for (size_t l = 0; l < size_t(k); l++) {
                const T factor = op_b == OP_N ? b[l + j * ldb] : b[j + l * ldb];
                for (size_t i = 0; i < size_t(m); i++)
                    column[i] += (op_a == OP_N ? a[i + l * lda] : a[l + i * lda]) * factor;
            }
            // C need not be valid when beta is 0.
            for (size_t i = 0; i < size_t(m); i++)
                c[i + j * ldc] = scale * column[i] + (kept == 0 ? 0 : kept * c[i + j * ldc]);
        }
        return SUCCESS;
    });
}
}  // namespace

#define GEMM(name, T)                                                                              \
    int name(void* handle, int op_a, int op_b, int m, int n, int k, const T* alpha, const T* a,    \
             int lda, const T* b, int ldb, const T* beta, T* c, int ldc) {                         \
        return gemm(handle, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);             \
    }

extern "C" {
GEMM(cublasSgemm_v2, float)
GEMM(cublasDgemm_v2, double)

int cublasCreate_v2(void** handle) {
    ENTER;
    if (!in_context()) return refuse(NOT_INITIALIZED, "cuBLAS started outside a context");
    stream_of_handle[*handle = new char] = nullptr;
    return SUCCESS;
}

int cublasDestroy_v2(void* handle) {
    ENTER;
    return stream_of_handle.erase(handle) ? SUCCESS : refuse(NOT_INITIALIZED, "an unknown handle");
}

int cublasSetStream_v2(void* handle, void* stream) {
    ENTER;
    if (!stream_of_handle.count(handle)) return refuse(NOT_INITIALIZED, "an unknown handle");
    stream_of_handle[handle] = stream;
    return SUCCESS;
}
}
