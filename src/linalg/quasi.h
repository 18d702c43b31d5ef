/* Z = U' D U without pivoting, for a symmetric matrix whose pivots have known signs. Only the upper
 * triangle is read. Row k becomes row k of D U. */
#ifndef CS_QUASI_H
#define CS_QUASI_H

#include <stddef.h>

static inline size_t cs_quasi_work(size_t size) {
    return 33 * size;
}
/* Eliminates the first `pivots` unknowns, and leaves their Schur complement in the rest of Z. A
 * pivot that is lost in rounding is given its expected sign. The signs are `stride` apart.
 */
void cs_quasi_factor(size_t size, size_t pivots, const double *signs, size_t stride, double *Z,
                     double *work);
/* The two halves of a solve. Between them the caller solves for the rest of x. */
void cs_quasi_forward(size_t size, size_t pivots, const double *Z, double *x);
void cs_quasi_backward(size_t size, size_t pivots, const double *Z, double *x);

/* Copies the upper triangle of the leading count x count block to the lower one. */
void cs_mirror(size_t count, size_t stride, double *Z);
/* The upper triangle of G S G', with G rows x n. Work: rows x n. */
void cs_congruence_upper(int rows, int n, const double *G, const double *S, double *out,
                         double *work);

#endif
