/* The mean's inputs from the feedback that plans them, in extended precision. */
#ifndef CS_PLAN_H
#define CS_PLAN_H

#include "answer/penalties.h"

/* k + F (x - path) - N eta. `path` and `eta` may be NULL. */
typedef struct {
    const double *k, *F, *path, *N, *eta;
} cs_plan;

/* Doubles of aligned work. */
size_t cs_plan_work(const covsteer_problem *p, covsteer_form form);

/* Fills mean and u_bar, letting each input correct the rounding of those before it. `drift` gets a
 * sample of the error that is left in the terminal mean, and `doubt` what that error does to the
 * cost. `stray` gets the most that each input's mean is off u_bar, since the gains also answer the
 * rounding of the stored mean. Fills the means of `ledger`, unless NULL. Returns the cost. */
double cs_run_plan(covsteer_solution *s, const double *F, const cs_plan *plan, double *drift,
                   double *doubt, double *stray, const cs_ledger *ledger, void *work);

#endif
