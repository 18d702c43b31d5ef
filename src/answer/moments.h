/* The moments of a policy in extended precision and in factors. This is the slow road, for the
 * forms that have no kernel and for plants whose growth would magnify rounding into the answer. */
#ifndef CS_MOMENTS_H
#define CS_MOMENTS_H

#include "answer/penalties.h"
#include "lq/kernels.h"

/* The mean's inputs, as feedback: k + F (x - path) - N eta. `path` and `eta` may be NULL. */
typedef struct {
    const double *k, *F, *path, *N, *eta;
} cs_plan;

/* Bytes of aligned work for the functions below. Each fills its part of `ledger`, unless NULL. */
size_t cs_precise_work(const covsteer_problem *p, covsteer_form form);

/* Fills the covariances under F if there is one, else under the solution's own gains. `root` gets a
 * root of the last one, and `late` each input's variance from closed windows, summed over time.
 * The sources are those of `p`. Returns their cost under Q and R. `shaken` rounds the sources'
 * roots another way. */
double cs_precise_covariances(const covsteer_problem *p, covsteer_solution *s, const double *F,
                              bool shaken, double *root, double *late, const cs_ledger *ledger,
                              void *work);

/* The same under F and the solution's filter gains, whatever they are. `known_root` is of the first
 * estimate's covariance. */
double cs_filtered_covariances(covsteer_solution *s, const double *known_root, const double *F,
                               double *root, const cs_ledger *ledger, void *work);

/* Fills mean and u_bar from the plan, letting each input correct the rounding of those
 * before it. `drift` gets a sample of the error that is left in the terminal mean, and `doubt`
 * what that error does to the cost. Returns the cost. */
double cs_precise_mean(covsteer_solution *s, const double *F, const cs_plan *plan, double *drift,
                       double *doubt, const cs_ledger *ledger, void *work);

#endif
