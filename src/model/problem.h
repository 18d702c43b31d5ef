/* The problem as the rest of the library sees it. */
#ifndef CS_PROBLEM_H
#define CS_PROBLEM_H

#include "covsteer.h"

#include <stdbool.h>

enum {
    CS_MAX_DIMENSION = 1000, /* states, inputs, noise channels, rows of a constraint */
    CS_MAX_HORIZON = 10000000,
    CS_MAX_CONSTRAINTS = 100000,
    CS_MAX_NUMBERS = 100000000 /* in a solution's moments, in its gains, or in its multipliers */
};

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
/* The doubles in `bound`. */
static inline size_t cs_constraint_bound_size(const cs_constraint *c) {
    size_t rows = (size_t)c->rows;
    return c->type == COVSTEER_NORM ? 1 : c->type == COVSTEER_COVARIANCE_BOUND ? rows * rows : rows;
}

/* The keys that hold arrays: the public ones up to COVSTEER_SIGMA_D, then the noise's factors. */
enum { CS_D = COVSTEER_SIGMA_D + 1, CS_V, CS_ARRAY_KEYS };

/* An array as it was given. A symmetric one is followed, in the same block, by as many doubles of
 * its cleaned form and as many of its root. */
typedef struct {
    double *values;
    size_t count;
    bool given; /* if not, a prepared problem holds the default here */
} cs_entry;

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
    bool has_Q;                 /* some entry of Q is not zero */
    cs_staged clean_A, clean_B; /* without dust; see model/dust.h */

    char *description;                 /* or NULL */
    char **state_names, **input_names; /* n and m of them, or NULL */

    /* Private to model/. */
    cs_entry entries[CS_ARRAY_KEYS];
    int channels;             /* the columns of D, or 0 when W itself was given */
    size_t constraint_values; /* the doubles that a solution holds for the constraints */
    bool prepared;            /* then all of the above lies in one block with this struct */
    double *dusted;           /* room for clean_A and clean_B */
    double *work;
};

/* How many past disturbances the last input may see. */
static inline int cs_depth(const covsteer_problem *p) {
    return p->gamma < 0 || p->gamma >= p->T - 1 ? p->T - 1 : p->gamma + 1;
}
static inline bool cs_truncated(const covsteer_problem *p) {
    return cs_depth(p) < p->T - 1;
}

/* The columns of a constraint's C. */
static inline int cs_signal_size(const covsteer_problem *p, covsteer_signal on) {
    return on == COVSTEER_ON_STATE ? p->n : p->m;
}

/* Copy the text. `names` has one for each state or input. Not for a prepared problem. */
covsteer_code cs_problem_set_description(covsteer_problem *problem, const char *text,
                                         covsteer_error *error);
covsteer_code cs_problem_set_names(covsteer_problem *problem, covsteer_signal of,
                                   const char *const *names, covsteer_error *error);

/* Refuses a problem that lacks a key, or whose keys contradict each other. */
covsteer_code cs_problem_check(const covsteer_problem *problem, covsteer_error *error);
/* A copy that is complete, consistent and in discrete time. Free it by covsteer_problem_free. */
covsteer_code cs_problem_prepare(covsteer_problem **copy, const covsteer_problem *problem,
                                 covsteer_error *error);
/* Replaces a key of a prepared problem by as many new values, and keeps it prepared. Allocates
 * nothing, moves no array, and changes nothing when it fails. */
covsteer_code cs_problem_update(covsteer_problem *problem, covsteer_key key, const double *values,
                                size_t count, covsteer_error *error);

#endif
