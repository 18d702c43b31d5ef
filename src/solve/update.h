#ifndef CS_SOLVER_UPDATE_H
#define CS_SOLVER_UPDATE_H

#include "model/update.h"

/* cs_problem_change, for a solver's problem. */
covsteer_code cs_solver_change(covsteer_solver *solver, const cs_change *changes, size_t count,
                               void *backup, covsteer_error *error);

#endif
