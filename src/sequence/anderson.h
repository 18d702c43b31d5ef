/* Anderson's mixing, which speeds up an iteration x <- g(x) from its last few steps. */
#ifndef CS_ANDERSON_H
#define CS_ANDERSON_H

#include "linalg/arena.h"

typedef struct {
    size_t size;
    int count;                  /* of the steps since the last reset */
    double *images, *residuals; /* g(x), and g(x) - x in units; a ring of each */
    double *work;
} cs_anderson;

void cs_anderson_layout(cs_anderson *a, size_t size, cs_arena *arena);
static inline void cs_anderson_reset(cs_anderson *a) {
    a->count = 0;
}
/* Replaces x by the mixture of images whose residuals come nearest to cancelling. Entry i has the
 * unit `unit[i % period]`. Returns the product of this residual and the last. */
double cs_anderson_mix(cs_anderson *a, const double *image, const double *unit, size_t period,
                       double *x);

#endif
