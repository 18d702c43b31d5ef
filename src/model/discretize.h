/* Exact discretisation of dx = (A x + B u + c) dt + dw, with u held over each step. */
#ifndef CS_DISCRETIZE_H
#define CS_DISCRETIZE_H

#include <stdbool.h>
#include <stddef.h>

/* One stage of a plant. In continuous time, W is the intensity of the noise. */
typedef struct {
    double *A, *B, *c, *W;
} cs_plant;

/* False if the result overflows. Work: 4 n^2 + n. */
bool cs_discretize(int n, int m, double dt, cs_plant continuous, cs_plant discrete, double *work);

#endif
