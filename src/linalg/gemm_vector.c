/* Small products, vectorised along the rows of the result. */
#include "linalg/blas.h"

#include "platform/vectors.h"

#include <stdint.h>

#ifdef CS_VECTOR_PATH
#define CS_LANES 1
#define CS_ROW_VECTORS
#define CS_BLAS_PRODUCT SIZE_MAX /* the caller has already decided against BLAS */
#include "linalg/lanes.inc"

#define WITH_COLUMNS(size)                                                                         \
    if (cols == (size)) {                                                                          \
        product(op, how, rows, size, inner, A, B, C);                                              \
        return;                                                                                    \
    }

KERNEL void by_columns(cs_op op, int how, size_t rows, size_t cols, size_t inner, const double *A,
                       const double *B, double *C) {
    WITH_COLUMNS(1);
    WITH_COLUMNS(2);
    WITH_COLUMNS(3);
    WITH_COLUMNS(4);
    WITH_COLUMNS(5);
    WITH_COLUMNS(6);
    WITH_COLUMNS(7);
    WITH_COLUMNS(8);
    product(op, how, rows, cols, inner, A, B, C);
}

bool cs_gemm_vector(cs_op op, size_t rows, size_t cols, size_t inner, double alpha, const double *A,
                    const double *B, double beta, double *C) {
    double turned[1024];
    if (inner == 0 || fabs(alpha) != 1 || (beta != 1 && (beta != 0 || alpha != 1)) ||
        (op == CS_NT && cols * inner > sizeof turned / sizeof *turned))
        return false;
    if (op == CS_NT && cols > 1) {
        transpose(cols, inner, B, turned);
        B = turned;
    }
    int how = beta == 0 ? SET : alpha > 0 ? ADD : SUBTRACT;
    by_columns(op == CS_TN ? CS_TN : CS_NN, how, rows, cols, inner, A, B, C);
    return true;
}
#endif
