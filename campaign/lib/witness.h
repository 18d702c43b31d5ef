/* A witness is a policy of the class that the problem allows, from a linear-quadratic design with
 * drawn weights. Targets and bounds that it meets are feasible, whatever a solver says. */
#ifndef WITNESS_H
#define WITNESS_H

#include "draft.h"

/* Minimise E of effort * cost + |terminal_root (x(T) - goal)|^2 + sum of |pull C z|^2. */
typedef struct {
    double effort;
    const double *terminal_root; /* n x n */
    const double *goal;
    double pull[DRAFT_MAX_CONSTRAINTS];
    double excitation; /* the size of extra, random gains on x(0), which widen the state */
} witness_design;

typedef struct {
    cs_staged mean[2], covariance[2]; /* by covsteer_signal, T + 1 stages */
    double cost;
} witness;

witness witness_run(draft *d, const witness_design *design);
/* No policy, at any cost, takes tr(root' root Cov x(T)) below this value. */
double witness_floor(draft *d, const double *terminal_root);

#endif
