/* What the parts of the verifier share: the problem's matrices as roots, and the closed loop. */
#ifndef CS_AUDIT_H
#define CS_AUDIT_H

#include "model/solution.h"
#include "platform/compiler.h"
#include "verify/wide.h"

typedef struct {
    cs_wide *data;
    size_t stride;
} cs_roots;

static inline cs_wide *cs_root_at(cs_roots roots, int t) {
    return roots.data + roots.stride * (size_t)t;
}

/* Of the state or of the input, at every stage. The roots are upper triangular. */
typedef struct {
    int size, stages;
    cs_wide *mean;
    cs_roots root;
} cs_moments;

typedef struct {
    const covsteer_solution *solution;
    const covsteer_problem *problem;
    int n, m, T;
    cs_pool pool;
    cs_roots W, Q, R;
    cs_wide *Sigma_0;
    cs_wide *Sigma_d; /* upper triangular */

    cs_moments of[2]; /* by covsteer_signal */
    cs_roots joining; /* the responses that cs_loop_follow takes up at each stage */
    cs_wide *scratch; /* for the cs_loop_ functions */

    int widest;       /* of n, m and the rows of the constraints */
    cs_wide *work[4]; /* widest x widest each, for any function between its calls to others */
} cs_audit;

/* Check `pool.failed` afterwards, and free the pool in either case. */
void cs_audit_start(cs_audit *audit, const covsteer_solution *solution);
/* Source 0 is x(0) and source j is w(j - 1). Gives the root of its covariance, and its rows. */
const cs_wide *cs_source(const cs_audit *audit, int j, int *rows);

/* ---- The covariances, built up from the responses to the sources: a response is rows x n ---- */

void cs_loop_clear(cs_audit *audit);
/* Counts the responses X of the state and U of the input (or NULL) at stage t, and moves X on. */
void cs_loop_step(cs_audit *audit, int t, int rows, cs_wide *X, const cs_wide *U);
/* Leaves a response to the next cs_loop_follow, from stage t on. */
void cs_loop_join(cs_audit *audit, int t, int rows, const cs_wide *X);
/* Runs all that has joined to the end, under state feedback F (T x m x n) or, with NULL, none.
 * Unless `kept` is NULL, it has an n x n projector for each stage, which the responses pass first.
 */
void cs_loop_follow(cs_audit *audit, const cs_wide *F, const cs_wide *kept);
/* The root of Cov C z at stage t, with as many rows as z has entries. */
void cs_loop_output(const cs_audit *audit, const cs_term *c, int t, cs_wide *out);

/* ---- The policy ---- */

/* Fills `of` under the solution's policy. Returns the cost of feeding back disturbances that are
 * older than gamma allows, which only the history form can do. */
cs_real cs_audit_policy(cs_audit *audit);
cs_real cs_audit_cost(cs_audit *audit);
cs_real cs_audit_distance(cs_audit *audit);

/* The worst relative figure of one kind, and where it was. */
typedef struct {
    cs_real value;
    char what[160];
} cs_finding;

void cs_note(cs_finding *finding, cs_real value, const char *format, ...) CS_PRINTF(3, 4);
void cs_audit_terminal(cs_audit *audit, cs_real cost, cs_finding *finding);
void cs_audit_path(cs_audit *audit, cs_finding *finding);
void cs_audit_stored_moments(cs_audit *audit, cs_real cost, cs_finding *finding);

/* ---- The certificate ---- */

typedef struct {
    cs_real value;
    cs_real rounding;    /* of the value */
    const char *failure; /* why there is no value, or NULL */
} cs_bound;

/* The lower bound, or with `proof` the value of the proof of infeasibility. The search for the best
 * reading of the certificate ends at a value above `enough`. Overwrites the covariances in `of`. */
cs_bound cs_audit_bound(cs_audit *audit, bool proof, cs_real enough);

#endif
