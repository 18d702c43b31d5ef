/* From the loop's point to the solution's policy, with its moments. */
#ifndef CS_POLICY_H
#define CS_POLICY_H

#include "answer/judge.h"
#include "ipm/ipm.h"

/* A policy in the loop's terms. */
typedef struct {
    double *u, *x; /* the mean: T x m and (T + 1) x n */
    double *F;     /* T x m x n: how the mean's inputs correct rounding */
    double *gains; /* m x n for each lane at each stage */
} cs_candidate;

void cs_candidate_layout(cs_candidate *c, const covsteer_problem *p, size_t lanes, cs_arena *arena);
/* The point must have been evaluated, and the regulator factored. Random inputs are left out. */
void cs_candidate_take(cs_candidate *c, const cs_ipm *ipm);
/* Replaces the gains by ones that also supply, as far as each state's variance allows, what the
 * point's random inputs do. `variances` gets each input's summed over time, then each final
 * state's. Marks the nodes that are starved. */
void cs_candidate_absorb(cs_candidate *c, const cs_ipm *ipm, double *variances, double *work);
/* Writes the policy and measures it. `predicted`, unless NULL, is its Cov x(T). */
void cs_candidate_write(const cs_candidate *c, cs_ipm *ipm, cs_jury *jury, const double *predicted);

#endif
