/* Exact discretisation of dx = (A x + B u + c) dt + dw, with u held over each step. */
#ifndef CS_DISCRETIZE_H
#define CS_DISCRETIZE_H

#include <stdbool.h>
#include <stddef.h>

/* One stage of a plant. In continuous time, W is the intensity of the noise. */
typedef struct {
    double *A, *B, *c, *W;
} cs_plant;

/* False if the result overflows. */
bool cs_discretize(int n, int m, double dt, cs_plant continuous, cs_plant discrete, double *work);

static inline size_t cs_discretize_work_size(int n) {
    return 4 * (size_t)n * (size_t)n + (size_t)n;
}

#endif
