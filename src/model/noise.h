/* The noise as W = D V D'. */
#ifndef CS_NOISE_H
#define CS_NOISE_H

#include "model/problem.h"

/* The doubles of W: one stage, or all if D or V has them. */
size_t cs_noise_count(const covsteer_problem *p, cs_entry D, cs_entry V);
/* V is I unless it is given. Refuses a product that overflows, in the name of `key`. Work: one
 * stage of D. */
covsteer_code cs_multiply_noise(const covsteer_problem *p, cs_entry D, cs_entry V, const char *key,
                                double *W, double *work, covsteer_error *error);

#endif
