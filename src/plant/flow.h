/* One stage of a nonlinear plant, from many points at once, so that the model is called seldom. */
#ifndef CS_FLOW_H
#define CS_FLOW_H

#include "linalg/arena.h"
#include "model/solution.h"
#include "plant/model.h"

enum { CS_MOST_STEPS = 1024 };

typedef enum {
    CS_STATE_ONLY,  /* the next state */
    CS_WITH_SLOPES, /* and [A B], its derivatives */
    CS_WITH_NOISE   /* and W, the covariance that the stage adds */
} cs_detail;

typedef struct {
    int stage;
    int steps;    /* of the integrator; set to what was needed, as a start for the next time */
    double error; /* as a share of what is allowed */
} cs_leg;

typedef struct {
    const covsteer_problem *problem;
    size_t capacity;
    double *unit;    /* n + m: how far each variable ranges */
    double *fine;    /* n: what an error of each state is held against */
    double accuracy; /* the share of that which one stage may be off by */
    int most_steps;  /* of a stage */
    double deadline; /* by cs_now, or 0 */
    bool lenient;    /* a stage that leaves the model's domain takes one step of Euler's instead */

    bool guessed; /* some stage of the last linearisation did that */

    /* Of the last run. */
    bool stiff;  /* it failed for want of more steps */
    bool late;   /* or of time */
    bool broken; /* the last error was a callback's own, and no matter of where it was asked */

    /* For each point. */
    cs_leg *legs;
    double *z;      /* [x; u] */
    double *result; /* cs_flow_size: the state, then n rows of [A B] or of [A B W] */

    size_t *active;
    double *rates, *trial, *points, *f, *G, *work;
} cs_flow;

static inline size_t cs_flow_columns(const covsteer_problem *p, cs_detail detail) {
    return (size_t)p->n * detail + (detail ? (size_t)p->m : 0);
}
static inline size_t cs_flow_size(const covsteer_problem *p, cs_detail detail) {
    return (size_t)p->n * (1 + cs_flow_columns(p, detail));
}

/* For at most `wanted` points at a time, and fewer if they are large. */
void cs_flow_layout(cs_flow *flow, const covsteer_problem *p, size_t wanted, cs_detail most,
                    cs_arena *arena);
/* Sets `unit` and `fine` from the moments of a solution. */
void cs_flow_take_units(cs_flow *flow, const covsteer_solution *s);
/* Fills `result` for the first `count` legs and points. A value that is not finite is refused. */
covsteer_code cs_flow_run(cs_flow *flow, size_t count, cs_detail detail, covsteer_error *error);

/* linearize.c */
/* A path has n + m numbers for each of T + 1 stages; the last inputs are zero. */
void cs_path_of(const covsteer_solution *s, double *path);
/* Writes A, B and c along a path into `to`, and CS_WITH_NOISE also W. `steps` (T) are the
 * integrator's, and start at 1. `defects` (T x n) gets how far the plant ends from the next state.
 */
covsteer_code cs_linearize(cs_flow *flow, const double *path, cs_detail detail, int *steps,
                           covsteer_problem *to, double *defects, covsteer_error *error);

#endif
