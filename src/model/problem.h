/* The problem as the rest of the library sees it. */
#ifndef CS_PROBLEM_H
#define CS_PROBLEM_H

#include "model/term.h"

#include <math.h>

enum {
    CS_MAX_DIMENSION = 1000, /* states, inputs, noise channels, rows of a constraint */
    CS_MAX_HORIZON = 10000000,
    CS_MAX_TERMS = 100000,
    CS_MAX_NUMBERS = 100000000 /* in a solution's moments, in its gains, or in its multipliers */
};

/* Each key has an entry. Those of rho and weight stay empty. */
enum { CS_ARRAY_KEYS = COVSTEER_GUESS + 1 };

typedef struct {
    int rows;        /* 0 if the state is known exactly */
    int first, last; /* the stages at which it works */
    /* Valid in a prepared problem. */
    cs_staged C, V, V_root;
    double *error_0, *error_0_root; /* those of Sigma_0 unless it was given */
} cs_sensor;

/* The model of a nonlinear plant. A front whose calls are dear has `batch` in place of the public
 * callbacks. That takes `count` points [x; u], and gives f and, unless G is NULL, [df/dx df/du]. */
typedef struct {
    covsteer_dynamics given;
    int (*batch)(size_t count, const double *z, double *f, double *G, void *context);
    bool has_jacobians;
} cs_model;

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
    double rho, weight, dt; /* NaN when not given. Of uneven steps, dt is the first */
    int constraint_count, term_count;
    cs_term *terms; /* the constraints, and then the costs */
    cs_sensor sensor;
    cs_model model; /* of a nonlinear plant, unless that was read from a file */

    /* The discrete-time model, valid in a prepared problem. Symmetric matrices are exactly so. */
    cs_staged A, B, c, W, Q, R, x_ref, u_ref;
    double *mu_0, *Sigma_0, *Q_T;
    double *mu_d, *Sigma_d; /* zero at a free end */
    /* Square upper triangular roots: W = W_root' W_root, and so on. */
    cs_staged W_root, Q_root, R_root;
    double *Sigma_0_root, *Sigma_d_root, *Q_T_root;
    cs_staged metric_root; /* of a definite weight on the inputs, which is R if there are no other
                              costs */
    bool nonlinear;        /* A, B, c and W are then a linearisation, which a solve fills in */
    bool has_Q;            /* some entry of Q is not zero */
    bool plain_cost;       /* it is Q and R alone, about zero, but for penalties */
    bool on_both, has_prices, has_norm_cost, has_linear_cost; /* said of any term */
    cs_staged hidden_root; /* in the problem of a filter's estimate, that of its error; else NULL */
    bool pessimistic;      /* and there, the filter is not the best, so nothing can be proved */
    cs_staged clean_A, clean_B; /* without dust; see model/dust.h */

    /* Of a generated solver, which saves memory: it keeps few Krylov pairs, lends the terminal
     * dual's memory to the loop, and counts on opposite half-spaces to stay opposite. */
    bool lean;

    char *description;                 /* or NULL */
    char **state_names, **input_names; /* n and m of them, or NULL */

    /* Private to model/. */
    cs_entry entries[CS_ARRAY_KEYS];
    int channels;       /* the columns of D, or 0 when W itself was given */
    size_t term_values; /* the doubles that a solution holds for the terms */
    bool prepared;      /* then all of the above lies in one block with this struct */
    bool has_specks;    /* A or B has an entry so small that it may be dust */
    size_t bytes;       /* of that block */
    double *dusted;     /* room for clean_A and clean_B */
    double *metric;     /* room for a metric_root that is not that of R */
    double *spare;      /* for an update's values, until they are accepted */
    double *work;
};

/* How many past disturbances the last input may see. */
static inline int cs_depth(const covsteer_problem *p) {
    return p->gamma < 0 || p->gamma >= p->T - 1 ? p->T - 1 : p->gamma + 1;
}
static inline bool cs_truncated(const covsteer_problem *p) {
    return cs_depth(p) < p->T - 1;
}

static inline bool cs_has_model(const covsteer_problem *p) {
    return p->model.given.function || p->model.batch;
}
/* Whether A, B, c and W are derived from the entries, and have memory of their own. */
static inline bool cs_derives_plant(const covsteer_problem *p) {
    return p->nonlinear || !isnan(p->dt);
}

/* Whether it takes a sequence of convex problems. */
static inline bool cs_needs_rounds(const covsteer_problem *p) {
    bool needs = p->nonlinear;
    for (int i = 0; i < p->constraint_count; i++)
        needs |= cs_is_obstacle(p->terms + i) || p->terms[i].allocated;
    return needs;
}

static inline int cs_cost_count(const covsteer_problem *p) {
    return p->term_count - p->constraint_count;
}
/* Whether the target may ask for a wider covariance. */
static inline bool cs_may_widen(const covsteer_problem *p) {
    return p->terminal == COVSTEER_SOFT || p->terminal == COVSTEER_EXACT;
}
/* The length of stage t, in a problem with a dt. */
static inline double cs_step_length(const covsteer_problem *p, int t) {
    return p->entries[COVSTEER_DT].values[p->entries[COVSTEER_DT].count > 1 ? t : 0];
}

/* The columns of a term's C. */
static inline int cs_signal_size(const covsteer_problem *p, covsteer_signal on) {
    return (on == COVSTEER_ON_INPUT ? 0 : p->n) + (on == COVSTEER_ON_STATE ? 0 : p->m);
}
static inline int cs_last_stage(const covsteer_problem *p, covsteer_signal on) {
    return on == COVSTEER_ON_STATE ? p->T : p->T - 1;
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
/* The same, of a prepared problem that only updates have changed. It derives nothing anew. */
covsteer_code cs_problem_copy(covsteer_problem **copy, const covsteer_problem *problem,
                              covsteer_error *error);

#endif
