/* The one door to BLAS and LAPACK, for row-major matrices. `ld` arguments are row strides. */
#ifndef CS_BLAS_H
#define CS_BLAS_H

#include "linalg/dense.h"

/* OpenBLAS maps a buffer on first use, and tries for ever if it cannot. Where a limit on memory
 * leaves no room for one, or the build has no BLAS, the callers use their own loops. */
#ifdef CS_NO_BLAS
#define cs_blas_has_room() false
#define cs_blas_gemm(...) ((void)0)
#define cs_blas_cholesky(...) false
#define cs_blas_solve_upper(...) ((void)0)
#define cs_blas_eigen(...) false
#else
bool cs_blas_has_room(void);

void cs_blas_gemm(cs_op op, int rows, int cols, int inner, double alpha, const double *A, int lda,
                  const double *B, int ldb, double beta, double *C, int ldc);
/* Reads and writes the upper triangle. */
bool cs_blas_cholesky(int n, double *S);
/* X = U^-1 X, or U^-T X. */
void cs_blas_solve_upper(bool transpose, int n, int cols, const double *U, double *X);
/* Overwrites S by its eigenvectors, as rows, if they are wanted. Work: 34 n. */
bool cs_blas_eigen(bool vectors, int n, double *S, double *values, double *work);
#endif

/* What stands in for BLAS at small sizes. It returns false for the cases that it leaves out. */
bool cs_gemm_vector(cs_op op, size_t rows, size_t cols, size_t inner, double alpha, const double *A,
                    const double *B, double beta, double *C);

#endif
