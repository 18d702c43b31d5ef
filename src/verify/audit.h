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

/* Of a signal at every stage. The roots are upper triangular. */
typedef struct {
    int size, stages; /* both are 0 for a signal that no term is on */
    cs_wide *mean;
    cs_roots root;
    cs_real *peak, *deviation; /* each coordinate's largest |mean| and deviation under the policy */
} cs_moments;

enum { CS_SIGNALS = COVSTEER_ON_BOTH + 1 };

typedef struct {
    const covsteer_solution *solution;
    const covsteer_problem *problem;
    int n, m, T;
    cs_pool pool;
    cs_roots W, Q, R;
    cs_wide *Sigma_0, *Q_T;
    cs_wide *Sigma_d; /* upper triangular */

    /* Of the best filter, after cs_audit_filter: what each stage teaches, and the error it leaves.
     */
    cs_roots news, error;

    cs_moments of[CS_SIGNALS]; /* by covsteer_signal */
    cs_roots joining;          /* the responses that cs_loop_follow takes up at each stage */
    cs_wide *scratch;          /* for the cs_loop_ functions */

    int widest;       /* above the size of every signal, and the rows of every term */
    cs_wide *work[4]; /* widest x widest each, for any function between its calls to others */
} cs_audit;

/* Check `pool.failed` afterwards, and free the pool in either case. */
void cs_audit_start(cs_audit *audit, const covsteer_solution *solution);
/* Source 0 is x(0) and source j is w(j - 1), or after cs_audit_filter the news of stage j. Gives
 * the root of its covariance, and its rows. */
const cs_wide *cs_source(const cs_audit *audit, int j, int *rows);

/* ---- The covariances, built up from the responses to the sources: a response is rows x n ---- */

void cs_loop_clear(cs_audit *audit);
/* Counts up to n responses X of the state and U of the input (or NULL) at stage t. */
void cs_loop_count(cs_audit *audit, int t, int rows, const cs_wide *X, const cs_wide *U);
/* Counts them, and moves X on. */
void cs_loop_step(cs_audit *audit, int t, int rows, cs_wide *X, const cs_wide *U);
/* Leaves a response to the next cs_loop_follow, from stage t on. */
void cs_loop_join(cs_audit *audit, int t, int rows, const cs_wide *X);
/* Runs all that has joined to the end, under state feedback F (T x m x n) or, with NULL, none.
 * Unless `kept` is NULL, it has an n x n projector for each stage, which the responses pass first.
 */
void cs_loop_follow(cs_audit *audit, const cs_wide *F, const cs_wide *kept);
/* The root of Cov C z at stage t, with as many rows as z has entries. */
void cs_loop_output(const cs_moments *z, int t, int rows, const double *C, cs_wide *out);
/* E C z at stage t. */
void cs_loop_mean(const cs_moments *z, int t, int rows, const double *C, cs_wide *out);

/* ---- The sensor ---- */

/* Counts the responses under the stored gains F and L_filter, whatever they are. */
void cs_audit_stored_filter(cs_audit *audit);
/* Fills `news` and `error`. */
void cs_audit_filter(cs_audit *audit);

/* ---- The policy ---- */

/* What the policy feeds back of disturbances that are older than gamma allows, which only the
 * history form can do. */
typedef struct {
    cs_real cost;  /* under R */
    cs_real share; /* the largest, of an input's variance over all stages */
} cs_overdue;

/* Fills `of` under the solution's policy. */
cs_overdue cs_audit_policy(cs_audit *audit);
cs_real cs_audit_distance(cs_audit *audit);

/* ---- The cost ---- */

typedef struct {
    cs_real value;
    cs_real magnitude; /* the sum of the magnitudes of its terms */
    cs_real negative;  /* that of the negative ones, which are linear */
    cs_real rounding;  /* what the means' rounding to doubles can do to the quadratic ones */
    cs_real misstated; /* the largest error in a stored value of an entry of `costs`, ... */
    int entry, stage;  /* ... and where it is */
} cs_invoice;

cs_invoice cs_audit_cost(cs_audit *audit);
/* The stages outside which cs_cost_at gives nothing for term i. */
typedef struct {
    int first, last;
} cs_span;
cs_span cs_cost_span(const covsteer_problem *p, int i);
/* Writes the quadratic term c = cs_cost_at(i, t) as |X z|^2, or with `affine` as |X [z; 1]|^2 with
 * its reference. Returns the rows of X. Uses work[3]. */
int cs_cost_rows(cs_audit *audit, int i, const cs_term *c, int t, bool affine, cs_wide *X);
/* The sum of the excesses of a priced term's rows at stage t. */
cs_real cs_audit_excess(cs_audit *audit, const cs_term *c, int t);

/* The same for obstacle i, against the stored half-space. */
cs_real cs_audit_intrusion(cs_audit *audit, int i, const cs_term *c, int t);

/* ---- The findings ---- */

/* The worst relative figure of one kind, and where it was. */
typedef struct {
    cs_real value;
    char what[160];
} cs_finding;

void cs_note(cs_finding *finding, cs_real value, const char *format, ...) CS_PRINTF(3, 4);
/* excess / scale, where no excess is no violation even on a scale of 0. */
static inline cs_real cs_relative(cs_real excess, cs_real scale) {
    return excess <= 0 ? 0 : excess / scale;
}
/* A state that never moves has this share of the largest state's extent as its own. */
#define CS_STILL_EXTENT 1e-4

void cs_audit_terminal(cs_audit *audit, cs_real cost, cs_finding *finding);
void cs_audit_path(cs_audit *audit, cs_finding *finding);
void cs_audit_stored_moments(cs_audit *audit, cs_real cost, cs_finding *finding);
/* For a solution with a policy and a model. */
covsteer_code cs_audit_linearization(const covsteer_solution *solution, double tolerance,
                                     cs_finding *finding, covsteer_error *error);

/* ---- The certificate ---- */

typedef struct {
    cs_real value;
    cs_real rounding;    /* of the value */
    const char *failure; /* why there is no value, or NULL */
} cs_bound;

typedef struct {
    bool proof;     /* of infeasibility, and not a lower bound */
    cs_real enough; /* the search for the best reading of the certificate ends above this */
    cs_real tolerance;
    cs_real magnitude; /* of the terms of the policy's objective; 0 for a proof */
    cs_real negative;  /* likewise of the negative terms of its cost */
} cs_claim;

/* The lower bound, or the value of the proof. Overwrites the covariances in `of`. */
cs_bound cs_audit_bound(cs_audit *audit, const cs_claim *claim);
/* The value of a proof that rests on an obstacle. */
cs_bound cs_audit_collision(cs_audit *audit);

#endif
