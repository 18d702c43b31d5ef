/* A policy's cost from its stored moments, where that is more than Q and R. */
#ifndef CS_ANSWER_COST_H
#define CS_ANSWER_COST_H

#include "model/solution.h"

typedef struct {
    double value;
    double magnitude; /* the sum of the terms' sizes, as linear ones may cancel the others */
    double rounding;  /* what that of the means may do to it */
} cs_bill;

/* Doubles of work for cs_smooth_cost. */
size_t cs_smooth_cost_work(const covsteer_problem *p);
/* Q, R, Q_T and the quadratic and linear entries of `costs`, whose values it fills in. */
cs_bill cs_smooth_cost(covsteer_solution *s, double *work);

#endif
