/* The propagation of lq/moments.inc in extended precision, for plants whose growth would magnify
 * rounding into the answer. It also takes the history form, and a filter whose gains are in doubt.
 *
 * Each function does a cs_moments_job, and returns the covariances' cost under Q and R. `root` gets
 * a root of the last one, and `ledger`, unless NULL, those of every stage. */
#ifndef CS_MOMENTS_H
#define CS_MOMENTS_H

#include "answer/penalties.h"
#include "lq/moments.h"

/* Doubles of aligned work, for these and for the cs_moments_kernels. */
size_t cs_precise_work(const covsteer_problem *p, covsteer_form form);

double cs_precise_covariances(const cs_moments_job *job, double *root, const cs_ledger *ledger,
                              void *work);
/* Under the solution's H. `late` gets each input's variance from closed windows, summed over time.
 */
double cs_history_covariances(const cs_moments_job *job, double *late, double *root,
                              const cs_ledger *ledger, void *work);
/* Under F and the solution's filter gains, whatever they are. `known_root` is of the first
 * estimate's covariance. */
double cs_filtered_covariances(const cs_moments_job *job, const double *known_root, double *root,
                               const cs_ledger *ledger, void *work);

#endif
