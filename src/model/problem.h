/* The problem as the rest of the library sees it. */
#ifndef CS_PROBLEM_H
#define CS_PROBLEM_H

#include "covsteer.h"

#include <stdbool.h>

/* An array given once (stride 0) or for each stage. */
typedef struct {
    double *data;
    size_t stride;
} cs_staged;

static inline double *cs_at(cs_staged array, int t) {
    return array.data + array.stride * (size_t)t;
}

typedef struct {
    covsteer_constraint_type type;
    covsteer_signal on;
    int first, last, rows;
    bool joint;
    double *C; /* rows x n or rows x m, never NULL */
    double *bound;
    double risk;     /* as given */
    double quantile; /* standard deviations of clearance, after a joint risk is split */
} cs_constraint;

static inline int cs_constraint_stages(const cs_constraint *c) {
    return c->last - c->first + 1;
}
/* Margins and multipliers at each stage. */
static inline int cs_constraint_width(const cs_constraint *c) {
    return c->type == COVSTEER_HALFSPACE ? c->rows : 1;
}

struct covsteer_problem {
    int n, m, T;
    int gamma; /* as given: COVSTEER_FULL_HISTORY, or any count, also past T */
    covsteer_terminal terminal;
    double rho, weight, dt; /* NaN when not given */
    int constraint_count;
    cs_constraint *constraints;

    /* The discrete-time model, valid in a prepared problem. Symmetric matrices are exactly so. */
    cs_staged A, B, c, W, Q, R;
    double *mu_0, *Sigma_0, *mu_d, *Sigma_d;
    /* Square upper triangular roots: W = W_root' W_root, and so on. */
    cs_staged W_root, Q_root, R_root;
    double *Sigma_0_root, *Sigma_d_root;
    bool has_Q; /* some entry of Q is not zero */

    char *description;                 /* or NULL */
    char **state_names, **input_names; /* n and m of them, or NULL */
};

/* How many past disturbances the last input may see. */
static inline int cs_depth(const covsteer_problem *p) {
    return p->gamma < 0 || p->gamma >= p->T - 1 ? p->T - 1 : p->gamma + 1;
}
static inline bool cs_truncated(const covsteer_problem *p) {
    return cs_depth(p) < p->T - 1;
}

/* A copy that is complete, consistent and in discrete time. Free it by covsteer_problem_free. */
covsteer_code cs_problem_prepare(covsteer_problem **copy, const covsteer_problem *problem,
                                 covsteer_error *error);
/* Replaces a key of a prepared problem by as many new values, and keeps it prepared. Allocates
 * nothing, moves no array, and changes nothing when it fails. */
covsteer_code cs_problem_update(covsteer_problem *problem, covsteer_key key, const double *values,
                                size_t count, covsteer_error *error);

#endif
