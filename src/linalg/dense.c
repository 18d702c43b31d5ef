/* Products. */
#include "linalg/dense.h"

#include "linalg/blas.h"
#include "platform/vectors.h"

/* Multiplications in a product above which BLAS is faster than the loops here, and than
 * the vectorised ones. */
enum { GEMM_CROSSOVER = 700, VECTOR_CROSSOVER = 8000 };

void cs_identity(int n, double alpha, double *A) {
    cs_zero((size_t)n * n, A);
    for (size_t i = 0; i < (size_t)n; i++)
        A[i * n + i] = alpha;
}

double cs_trace(int n, const double *A) {
    double sum = 0;
    for (size_t i = 0; i < (size_t)n; i++)
        sum += A[i * n + i];
    return sum;
}

void cs_transpose(int rows, int cols, const double *A, double *At) {
    for (size_t i = 0; i < (size_t)rows; i++)
        for (size_t j = 0; j < (size_t)cols; j++)
            At[j * rows + i] = A[i * cols + j];
}

void cs_symmetrize(int n, double *A) {
    for (size_t i = 0; i < (size_t)n; i++)
        for (size_t j = 0; j < i; j++)
            A[i * n + j] = A[j * n + i] = 0.5 * (A[i * n + j] + A[j * n + i]);
}

/* A factor as the product sees it: its strides along the result and along the sum. */
typedef struct {
    const double *data;
    size_t outer, inner;
} factor;

static inline __attribute__((always_inline)) void tile(size_t height, size_t width, size_t i,
                                                       size_t j, size_t inner, double alpha,
                                                       factor A, factor B, double beta, double *C,
                                                       size_t cols) {
    double sum[2][4] = {{0}};
    for (size_t k = 0; k < inner; k++)
        for (size_t r = 0; r < height; r++)
            for (size_t c = 0; c < width; c++)
                sum[r][c] += A.data[(i + r) * A.outer + k * A.inner] *
                             B.data[(j + c) * B.outer + k * B.inner];
    for (size_t r = 0; r < height; r++) {
        double *to = C + (i + r) * cols + j;
        if (beta == 0)
            for (size_t c = 0; c < width; c++)
                to[c] = alpha * sum[r][c];
        else
            for (size_t c = 0; c < width; c++)
                to[c] = alpha * sum[r][c] + beta * to[c];
    }
}

static inline __attribute__((always_inline)) void strip(size_t height, size_t i, size_t cols,
                                                        size_t inner, double alpha, factor A,
                                                        factor B, double beta, double *C) {
    size_t j = 0;
    for (; j + 4 <= cols; j += 4)
        tile(height, 4, i, j, inner, alpha, A, B, beta, C, cols);
    if (cols & 2)
        tile(height, 2, i, j, inner, alpha, A, B, beta, C, cols);
    if (cols & 1)
        tile(height, 1, i, cols - 1, inner, alpha, A, B, beta, C, cols);
}

static inline __attribute__((always_inline)) void product(size_t rows, size_t cols, size_t inner,
                                                          double alpha, factor A, factor B,
                                                          double beta, double *C) {
    for (size_t i = 0; i + 2 <= rows; i += 2)
        strip(2, i, cols, inner, alpha, A, B, beta, C);
    if (rows & 1)
        strip(1, rows - 1, cols, inner, alpha, A, B, beta, C);
}

static inline bool vectorised(cs_op op, size_t rows, size_t cols, size_t inner, double alpha,
                              const double *A, const double *B, double beta, double *C) {
#ifdef CS_VECTOR_PATH
    return rows * cols * inner <= VECTOR_CROSSOVER && cs_has_vectors() &&
           cs_gemm_vector(op, rows, cols, inner, alpha, A, B, beta, C);
#else
    (void)op, (void)rows, (void)cols, (void)inner, (void)alpha, (void)A, (void)B, (void)beta,
        (void)C;
    return false;
#endif
}

/* Apart, so that the smallest products do not pay for its registers. */
static __attribute__((noinline)) void any_gemm(cs_op op, int rows, int cols, int inner,
                                               double alpha, const double *A, const double *B,
                                               double beta, double *C) {
    size_t r = (size_t)rows, c = (size_t)cols, k = (size_t)inner;
    factor left = op == CS_TN ? (factor){A, 1, r} : (factor){A, k, 1};
    if (r * c * k > GEMM_CROSSOVER && r > 1 && c > 1 && cs_blas_has_room())
        cs_blas_gemm(op, rows, cols, inner, alpha, A, op == CS_TN ? rows : inner, B,
                     op == CS_NT ? inner : cols, beta, C, cols);
    else if (op == CS_NT)
        product(r, c, k, alpha, left, (factor){B, k, 1}, beta, C);
    else
        product(r, c, k, alpha, left, (factor){B, 1, c}, beta, C);
}

void cs_gemm(cs_op op, int rows, int cols, int inner, double alpha, const double *A,
             const double *B, double beta, double *C) {
    if (rows == 2 && cols == 2 && inner == 2)
        product(2, 2, 2, alpha, op == CS_TN ? (factor){A, 1, 2} : (factor){A, 2, 1},
                op == CS_NT ? (factor){B, 2, 1} : (factor){B, 1, 2}, beta, C);
    else if (!vectorised(op, (size_t)rows, (size_t)cols, (size_t)inner, alpha, A, B, beta, C))
        any_gemm(op, rows, cols, inner, alpha, A, B, beta, C);
}

void cs_congruence(int rows, int n, const double *G, const double *S, double *out, double *work) {
    cs_mul(CS_NN, rows, n, n, G, S, work);
    cs_mul(CS_NT, rows, rows, n, work, G, out);
    cs_symmetrize(rows, out);
}

void cs_congruence_t(int n, int cols, const double *G, const double *S, double *out, double *work) {
    cs_mul(CS_NN, n, cols, n, S, G, work);
    cs_mul(CS_TN, cols, cols, n, G, work, out);
    cs_symmetrize(cols, out);
}
