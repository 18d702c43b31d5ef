/* The pieces of the lower bound of docs/certificates.md.
 *
 * Any multipliers of the right signs give a valid bound. So the stored ones are only a proposal:
 * they are moved to the nearest that qualify, and every term uses the moved ones. */
#ifndef CS_VERIFY_DUAL_H
#define CS_VERIFY_DUAL_H

#include "verify/sweep.h"

typedef struct {
    cs_audit *audit;
    bool proof;
    bool chords;        /* deviations are bounded below by chords, in place of tangents */
    cs_real late_price; /* if positive, inputs may answer a closed window at this multiple of ... */
    cs_real *dearest;   /* ... each one's largest Hessian in the shared sweep */
    cs_wide *late_root, *late_gains;
    cs_real nu;
    cs_wide sum;      /* of the terms so far, ... */
    cs_real sum_size; /* ... and of their magnitudes */
    cs_real doubt;    /* what rounding inside the terms may have added to the sum */

    cs_value Lambda;     /* as the difference of two squares */
    cs_roots weights[2]; /* by covsteer_signal: the roots of each stage's weights */
    cs_wide *slopes[2];  /* the sum of C'y at each stage */
    cs_real *slope_sizes[2];

    cs_sweep covariance_sweep, mean_sweep;
    cs_value shared, open_loop, window;
    cs_wide *shared_gains, *window_gains; /* NULL when no term needs V */
    cs_wide *kept;                        /* with free inputs: the projectors for cs_loop_follow */
} cs_dual;

static inline void cs_dual_add(cs_dual *dual, cs_wide term) {
    cs_raise(&dual->sum, term);
    dual->sum_size += cs_magnitude(term);
}
static inline void cs_dual_subtract(cs_dual *dual, cs_wide term) {
    cs_dual_add(dual, cs_negate(term));
}

/* Half-spaces and norms, whose terms depend on V. */
static inline bool cs_is_chance(const cs_term *c) {
    return c->type == COVSTEER_HALFSPACE || c->type == COVSTEER_NORM;
}

typedef enum { CS_COST_ONLY, CS_WITHOUT_CHANCE, CS_ALL_WEIGHTS } cs_weighing;

/* Fills `weights`. */
void cs_dual_weigh(cs_dual *dual, cs_weighing which);
/* Adds G. With `respond`, leaves in the audit the covariances under the gains that attain it. */
bool cs_dual_covariance(cs_dual *dual, bool respond);
/* Adds the constraints' terms, and fills `slopes`. */
void cs_dual_constraints(cs_dual *dual);
/* Adds H. Like cs_dual_covariance, false when the minimum is unbounded. */
bool cs_dual_mean(cs_dual *dual);

#endif
