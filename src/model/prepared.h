/* What preparing a problem and updating it share. */
#ifndef CS_PREPARED_H
#define CS_PREPARED_H

#include "model/problem.h"

/* prepare.c */
void cs_point_to_entries(covsteer_problem *p);
/* Between problems of one shape that derive their plants. */
void cs_copy_plant(const covsteer_problem *from, covsteer_problem *to);

/* update.c: the doubles of `spare`. */
size_t cs_spare_size(const covsteer_problem *p);

/* continuous.c */
/* One stage of A, B, c, W and W's root. */
size_t cs_plant_size(const covsteer_problem *p);
/* Fills stage t of W's root, and takes from W what is negative. */
void cs_factor_noise(covsteer_problem *p, int t);
covsteer_code cs_discretize_problem(covsteer_problem *p, covsteer_error *error);
/* Whether the plant stays finite with new values for a key. Leaves the problem as it is. */
covsteer_code cs_try_discretize(const covsteer_problem *p, int key, const double *values,
                                covsteer_error *error);

#endif
