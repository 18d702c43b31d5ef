/* A row-major matrix is its own transpose to Fortran, so sides and triangles swap. */
#include "linalg/blas.h"

#include "platform/memory.h"

#ifndef CS_NO_BLAS
#ifndef CS_BLAS_PREFIX
#define CS_BLAS_PREFIX
#endif
#define PASTE(prefix, name) prefix##name
#define EXPAND(prefix, name) PASTE(prefix, name)
#define CS_BLAS(name) EXPAND(CS_BLAS_PREFIX, name##_)

/* The trailing arguments are the lengths that Fortran passes with each character. */
void CS_BLAS(dgemm)(const char *, const char *, const int *, const int *, const int *,
                    const double *, const double *, const int *, const double *, const int *,
                    const double *, double *, const int *, size_t, size_t);
void CS_BLAS(dtrsm)(const char *, const char *, const char *, const char *, const int *,
                    const int *, const double *, const double *, const int *, double *, const int *,
                    size_t, size_t, size_t, size_t);
void CS_BLAS(dpotrf)(const char *, const int *, double *, const int *, int *, size_t);
void CS_BLAS(dsyev)(const char *, const char *, const int *, double *, const int *, double *,
                    double *, const int *, int *, size_t, size_t);

static const double one = 1;

bool cs_blas_has_room(void) {
    enum { BUFFER = 130 << 20 }; /* the largest that a build of it takes, and some more */
    return cs_can_map(BUFFER);
}

void cs_blas_gemm(cs_op op, int rows, int cols, int inner, double alpha, const double *A, int lda,
                  const double *B, int ldb, double beta, double *C, int ldc) {
    CS_BLAS(dgemm)
    (op == CS_NT ? "T" : "N", op == CS_TN ? "T" : "N", &cols, &rows, &inner, &alpha, B, &ldb, A,
     &lda, &beta, C, &ldc, 1, 1);
}

bool cs_blas_cholesky(int n, double *S) {
    int info = 0;
    CS_BLAS(dpotrf)("L", &n, S, &n, &info, 1);
    return info == 0 && S[(size_t)n * n - 1] > 0;
}

void cs_blas_solve_upper(bool transpose, int n, int cols, const double *U, double *X) {
    CS_BLAS(dtrsm)
    ("R", "L", transpose ? "T" : "N", "N", &cols, &n, &one, U, &n, X, &cols, 1, 1, 1, 1);
}

bool cs_blas_eigen(bool vectors, int n, double *S, double *values, double *work) {
    int size = 34 * n, info = 0;
    CS_BLAS(dsyev)(vectors ? "V" : "N", "L", &n, S, &n, values, work, &size, &info, 1, 1);
    return info == 0;
}
#endif
