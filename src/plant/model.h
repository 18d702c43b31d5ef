/* Calls to the model of a nonlinear plant. A point is z = [x; u]. */
#ifndef CS_PLANT_MODEL_H
#define CS_PLANT_MODEL_H

#include "model/problem.h"

/* For a front with a batch callback. A prepared problem must be nonlinear already. */
covsteer_code cs_set_model(covsteer_problem *p, const cs_model *model, covsteer_error *error);
/* Refuses a nonlinear problem that lacks its model. */
covsteer_code cs_need_model(const covsteer_problem *p, covsteer_error *error);

size_t cs_model_work(const covsteer_problem *p);
/* f at `count` points, and unless G is NULL, [df/dx df/du]. Differences are taken over a small
 * share of `unit` (n + m). Fails only if a callback does; the values need not be finite. */
covsteer_code cs_evaluate_model(const covsteer_problem *p, size_t count, const double *z,
                                const double *unit, double *f, double *G, double *work,
                                covsteer_error *error);
/* Refuses the model with "`what` at x = ..., u = ...". */
covsteer_code cs_blame_model(const covsteer_problem *p, const char *what, const double *z,
                             covsteer_error *error);

#endif
