/* Symmetric matrices as the unknowns of a Newton system. */
#ifndef CS_PACKED_H
#define CS_PACKED_H

#include <stddef.h>

/* `unknowns` has the upper triangle of S by rows, with each entry off the diagonal doubled. */
static inline void cs_unpack_unknowns(size_t n, const double *unknowns, double *S) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            S[i * n + j] = S[j * n + i] = *unknowns++ * (i == j ? 1 : 0.5);
}

#endif
