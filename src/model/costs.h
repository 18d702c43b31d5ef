/* The whole cost as a list of terms: Q with Q_T, then R, then the entries of `costs`. */
#ifndef CS_COSTS_H
#define CS_COSTS_H

#include "model/problem.h"

enum { CS_STANDARD_COSTS = 2 };

static inline int cs_all_costs(const covsteer_problem *p) {
    return CS_STANDARD_COSTS + cs_cost_count(p);
}
/* Term i at stage t, or NULL if it has no part there. The standard ones need a prepared problem,
 * and their C is NULL for the identity. */
const cs_term *cs_cost_at(const covsteer_problem *p, int i, int t, cs_term *room);

/* Sets has_Q and plain_cost of a prepared problem. */
void cs_describe_cost(covsteer_problem *p);

static inline bool cs_may_be_singular(const covsteer_problem *p) {
    return cs_cost_count(p) > 0 && p->entries[COVSTEER_R].given;
}
/* Sets its metric_root. */
void cs_find_metric(covsteer_problem *p);
/* Refuses a singular R that leaves an input's mean, or its feedback, free of charge. `R` is NULL
 * for the problem's own. Unless NULL, `metric` gets the root of a definite weight on the inputs.
 * Work: cs_charge_work. */
covsteer_code cs_check_charges(const covsteer_problem *p, const double *R, double *metric,
                               double *work, covsteer_error *error);
size_t cs_charge_work(const covsteer_problem *p);

#endif
