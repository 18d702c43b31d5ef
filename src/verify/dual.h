/* The pieces of the lower bound of docs/certificates.md.
 *
 * Any multipliers of the right signs give a valid bound. So the stored ones are only a proposal:
 * they are moved to the nearest that qualify, and every term uses the moved ones. */
#ifndef CS_VERIFY_DUAL_H
#define CS_VERIFY_DUAL_H

#include "verify/sweep.h"

typedef struct {
    cs_audit *audit;
    const cs_claim *claim;
    bool chords;        /* deviations are bounded below by chords, in place of tangents */
    cs_real late_price; /* if positive, inputs may answer a closed window at this multiple of ... */
    cs_real *dearest;   /* ... each one's largest Hessian in the shared sweep */
    cs_wide *late_root, *late_gains;
    cs_real stiffness; /* of the springs on the norm costs; see dual_prices.c */
    cs_real nu;
    cs_real overcharge; /* the largest share by which a multiplier exceeds nu times its price */
    cs_wide sum;        /* of the terms so far, ... */
    cs_real sum_size;   /* ... and of their magnitudes */
    cs_real doubt;      /* what rounding inside the terms may have added to the sum */

    cs_value Lambda;              /* as the difference of two squares */
    cs_roots weights[CS_SIGNALS]; /* by covsteer_signal: the roots of each stage's weights */
    cs_wide *slopes[2];           /* on the state and on the input: the sum of C'y at each stage */
    cs_real *slope_sizes[2];

    cs_sweep covariance_sweep, mean_sweep;
    cs_value shared, open_loop, window;
    cs_wide *shared_gains, *window_gains; /* NULL when no term needs V */
    cs_wide *kept;                        /* with free inputs: the projectors for cs_loop_follow */
    cs_wide *mean_gains, *mean_path; /* with springs: H's gains, and its [x; u] at each stage */
    double *block;                   /* room for one K */
} cs_dual;

static inline void cs_dual_add(cs_dual *dual, cs_wide term) {
    cs_raise(&dual->sum, term);
    dual->sum_size += cs_magnitude(term);
}
static inline void cs_dual_subtract(cs_dual *dual, cs_wide term) {
    cs_dual_add(dual, cs_negate(term));
}

/* Those whose terms depend on V. */
static inline bool cs_is_chance(const cs_term *c) {
    return c->type == COVSTEER_HALFSPACE || c->type == COVSTEER_NORM || c->type == COVSTEER_CONE ||
           c->type == CS_NORM_COST;
}
/* Whether a term may have multipliers at this stage. A price of 0 allows none, and the bound leaves
 * obstacles out. */
static inline bool cs_dual_admits(const cs_dual *dual, const cs_term *c) {
    return !cs_is_obstacle(c) && (!cs_term_is_priced(c) || dual->nu * c->price > 0);
}
/* The stored y of term i at stage t. */
static inline const double *cs_dual_mean_weight(const cs_dual *dual, int i, int t) {
    const cs_term *c = &dual->audit->problem->terms[i];
    return dual->audit->solution->terms[i].mean_weight +
           (size_t)(t - c->first) * cs_term_outputs(c);
}

/* ---- The weights and slopes of each stage ---- */

typedef enum { CS_MEAN_WEIGHTS, CS_WITHOUT_CHANCE, CS_ALL_WEIGHTS } cs_weighing;

/* Fills `weights`. Those of the mean have one more row and column, for the references. */
void cs_dual_weigh(cs_dual *dual, cs_weighing which);
/* The roots of the part of K that qualifies, for term i, which is c at stage t: G, rows x rows, and
 * for a cone that of k, which is returned. */
cs_wide cs_dual_weight_root(const cs_dual *dual, int i, const cs_term *c, int t, cs_wide *G);
/* The most that the deviation of row j of a half-space can be on any feasible policy, for an exact
 * target. */
cs_real cs_dual_ceiling(const cs_audit *audit, const cs_term *c, int t, int j);
/* The deviation of C x(T) under an exact target. Uses work[3]. */
cs_real cs_dual_final_deviation(const cs_audit *audit, int rows, const double *C);
/* A stage's cost from `weights`, without slopes. */
cs_stage_cost cs_dual_stage(const cs_dual *dual, int t);

/* ---- The terms of the bound ---- */

/* Adds G. With `respond`, leaves in the audit the covariances under the gains that attain it. */
bool cs_dual_covariance(cs_dual *dual, bool respond);
/* Adds the terms of the constraints and of the norm costs, and fills `slopes`. */
void cs_dual_constraints(cs_dual *dual);
/* Adds H. Like cs_dual_covariance, false when the minimum is unbounded. */
bool cs_dual_mean(cs_dual *dual);

/* ---- Prices ---- */

/* Holds a multiplier against its term's price, if there is one. */
void cs_dual_charge(cs_dual *dual, const cs_term *c, cs_wide multiplier);
/* Adds the springs to the mean's `weights`. */
void cs_dual_attach_springs(cs_dual *dual);
/* Turns the minimum with springs, which `mean_gains` attain, into H for the moved multipliers. */
void cs_dual_release_springs(cs_dual *dual);
/* Lowers the sum by what the overcharge may have added. False if that cannot be told. */
bool cs_dual_refund(cs_dual *dual);

#endif
