/* The Newton system of a program, in the changes of (z, v, theta).
 *
 * A block on a spread has the weight K = theta / divisor, where the divisor is a deviation's s. The
 * gains are eliminated: they answer dK with dV = -H dK. Only H couples the covariances of different
 * stages, so the system is solved with an estimate of its blocks within each stage,
 *
 *     dV = -H~ dK + w
 *
 * which leaves one sweep of the mean's regulator. Krylov steps then find the w that makes it true.
 * An iteration costs n^3 a stage. Where those steps are many, coupling.h guides them. */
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

typedef struct cs_system cs_system;
typedef struct cs_coupling_kernels cs_coupling_kernels;

typedef struct {
    bool whole; /* else only the part that is linear in w */
    bool rows;  /* the multipliers are wanted */
    double dnu, dtemperature;
    const double *w;
} cs_request;

/* Each works on one batch of stages. */
typedef struct {
    void (*factor)(cs_system *s, size_t batch);
    void (*eliminate)(cs_system *s, size_t batch, const cs_request *r);
    void (*recover)(cs_system *s, size_t batch, const cs_request *r, cs_point *step);
} cs_spread_kernels;

extern const cs_spread_kernels cs_spreads_portable, cs_spreads_vector, cs_spreads_batch_vector;

/* Takes from x its parts `along` each of `count` orthonormal vectors in turn. */
void cs_project_portable(size_t size, size_t count, const double *basis, double *x, double *along);
void cs_project_vector(size_t size, size_t count, const double *basis, double *x, double *along);

struct cs_system {
    const cs_program *program;
    cs_feedback *feedback;
    cs_regulator *regulator;
    const cs_spread_kernels *kernels[2]; /* for one stage, and for more */
    void (*project)(size_t size, size_t count, const double *basis, double *x, double *along);
    double **batches;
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

    /* Krylov's: the scale of each entry, and the sum so far. */
    double *gauge, *w, *residual, *trial;
    /* The pairs (p, A p) of this factoring. A p is the orthonormal `images` times a column of
     * `triangle`, and the residual has lost `along` each of those. */
    double *directions, *images, *triangle, *along;
    cs_point correction;
    double *first_dV;
    int pair_count;
    double *guess; /* the w of the last direction, from which the next one starts */
    double error;  /* its size, in slacks */

    /* See coupling.h. */
    const cs_coupling_kernels *coupling;
    double *links;     /* NULL if the problem has no use for them */
    bool guided;       /* they hold a factor for this iteration */
    int last_pairs[2]; /* of this run's last iteration without one, and with one */
};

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
size_t cs_system_stage_size(const cs_counts *count);
size_t cs_system_work(const covsteer_problem *p, const cs_counts *count, bool in_batches);
void cs_system_layout(cs_system *s, cs_feedback *feedback, cs_regulator *regulator,
                      const cs_counts *most, size_t memory, bool vectors, cs_arena *arena);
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

/* The linear part within one batch, while `correction` holds the path still. Sets its dK and dV. */
void cs_system_estimate_within(cs_system *s, size_t batch, const double *w);

/* last_stage.c: fills H~ for stage T, unless the estimate that the other stages get will do. */
bool cs_estimate_last(const cs_system *s, double *H);

/* krylov.c */
void cs_krylov_layout(cs_system *s, const cs_counts *most, cs_arena *arena);
void cs_krylov_reset(cs_system *s);
/* The direction for the cones' aims. The true dV may miss its dV by `accuracy` times the slacks.
 * What it misses by is allowed for in the next direction of this factoring. */
void cs_system_solve(cs_system *s, double accuracy, cs_point *step);

#endif
