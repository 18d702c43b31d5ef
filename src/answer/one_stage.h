#ifndef CS_ONE_STAGE_H
#define CS_ONE_STAGE_H

#include "model/solution.h"

/* Declares the problem infeasible if the latest noise, or an exact target, breaks a constraint
 * whatever the policy. Work: cs_margins_work and n^2. */
bool cs_prove_at_one_stage(covsteer_solution *s, double *work);

#endif
