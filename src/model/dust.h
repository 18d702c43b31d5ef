/* Dust is the rounding that a user's expm or c2d leaves where A and B should have zeros. In the row
 * of a constant state it would be a control channel, at a price of 1e34. Policies are found, and
 * certificates read, on the plant without it. Policies are checked on the plant as given. */
#ifndef CS_DUST_H
#define CS_DUST_H

#include "model/problem.h"

/* Sets clean_A, clean_B and has_specks of a prepared problem. */
void cs_drop_dust(covsteer_problem *p);

/* A shallow copy whose plant is the clean one. */
static inline covsteer_problem cs_without_dust(const covsteer_problem *p) {
    covsteer_problem clean = *p;
    clean.A = p->clean_A;
    clean.B = p->clean_B;
    return clean;
}

#endif
