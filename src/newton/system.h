/* The Newton system of a program, in the changes of (z, v, theta).
 *
 * A block on a spread has the weight K = theta / divisor, where the divisor is a deviation's s. The
 * gains are eliminated: they answer dK with dV = -H dK. Only H couples the covariances of different
 * stages, so the system is solved with an estimate of its blocks within each stage,
 *
 *     dV = -H~ dK + w
 *
 * which leaves one sweep of the mean's regulator. Krylov steps then find the w that makes it true.
 * An iteration costs n^3 a stage. */
#ifndef CS_SYSTEM_H
#define CS_SYSTEM_H

#include "cones/cone.h"
#include "linalg/dense.h"
#include "lq/feedback.h"
#include "lq/regulator.h"

/* A point, or a step, in one array that starts with the numbers below. */
enum {
    CS_NU,          /* the weight on the cost, which is the multiplier of a budget */
    CS_TEMPERATURE, /* see lq/feedback.h */
    CS_SPARE,       /* the slack of a budget */
    CS_POINT_HEAD = 4
};

typedef struct {
    double *all, *z, *theta, *slack, *v;
} cs_point;

typedef struct {
    double *estimate; /* H~, entries x entries */
    double *lower;    /* the multipliers' own system, as a triangle with inverse pivots */
    double *side;     /* locals x entries: how dtheta follows dv */
    double *slope;    /* locals: their stationarity, less the rows' part */
} cs_system_stage;

typedef struct {
    const cs_program *program;
    cs_feedback *feedback;
    cs_regulator *regulator;
    cs_system_stage *stages;
    double *memory;

    /* Set by the caller before a factoring. */
    const cs_point *point;
    const cs_vectors *x;
    const double *K, *inverse_divisor;
    double proximal; /* added to each compliance */
    double damping;  /* the share of a deviation's concavity that is left out */
    double mu;

    /* Set by the caller before a solve. */
    double dnu, dtemperature; /* dnu is relative; a budget finds its own */
    double spare_aim;         /* a budget's aim, less what its cost leaves beyond the slack */

    double *weights, *offsets; /* of the regulator's rows */
    double *targets, *slopes, *right;
    double *dK, *dV;  /* of the last direction; dK leaves out what only rescales with nu */
    cs_point unit_nu; /* a budget's direction for dnu = 1 */
    double *unit_dK, *unit_dV, unit_dcost;

    /* Krylov's: the scale of each entry, the sum so far, and the pairs (p, A p) of this factoring.
     */
    double *gauge, *w, *residual, *trial, *pairs;
    cs_point correction;
    double *first_dV;
    int pair_count;
} cs_system;

static inline size_t cs_point_size(const cs_program *q, const cs_counts *count) {
    return CS_POINT_HEAD + (q->T + 1) * q->width + 2 * (count->rows + count->entries) +
           count->locals;
}
/* Points into `all`, for the program as it now stands. */
static inline void cs_point_bind(cs_point *point, const cs_program *q) {
    point->z = point->all + CS_POINT_HEAD;
    point->theta = point->z + (q->T + 1) * q->width;
    point->slack = point->theta + cs_entry_count(q);
    point->v = point->slack + cs_entry_count(q);
}

/* to += factor from, but for the slacks. */
static inline void cs_point_add(const cs_program *q, double factor, const cs_point *from,
                                cs_point *to) {
    cs_axpy((size_t)(to->slack - to->all), factor, from->all, to->all);
    cs_axpy(q->total.locals, factor, from->v, to->v);
}

/* stagewise.c */
size_t cs_system_stage_size(const covsteer_problem *p, const cs_counts *count);
size_t cs_system_work(const covsteer_problem *p, const cs_counts *count);
void cs_system_layout(cs_system *s, cs_feedback *feedback, cs_regulator *regulator,
                      const cs_counts *most, size_t memory, cs_arena *arena);
void cs_system_bind(cs_system *s);
void cs_system_factor(cs_system *s);
typedef enum {
    CS_WHOLE,
    CS_LINEAR, /* the part that is linear in w */
    CS_SPREADS /* that part, without the rows' multipliers */
} cs_part;
/* The direction under the estimate and `w`, which may be NULL, with its dK and dV. Leaves the
 * slacks' step alone. */
void cs_system_estimate(cs_system *s, cs_part part, const double *w, cs_point *step);

/* krylov.c */
void cs_krylov_layout(cs_system *s, const cs_counts *most, cs_arena *arena);
void cs_krylov_reset(cs_system *s);
/* The direction for the cones' aims. The true dV may miss its dV by `accuracy` times the slacks. */
void cs_system_solve(cs_system *s, double accuracy, cs_point *step);

#endif
