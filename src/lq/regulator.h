/* A step (dz, dv) of the mean along the plant, as weighted least squares over a program's rows:
 *
 *     minimise   nu cost(z + dz) + the sum over rows of weight (a dz + on_local dv - target)^2 / 2
 *                + the sum over stages of dv' H dv / 2 + slope' (dv, dz)
 *
 * It is factored by rotations, backwards in time. They are kept, and run in reverse to give each
 * row's multiplier, weight times residual. That keeps its digits under any weight, so an equality
 * is just a very heavy row. */
#ifndef CS_REGULATOR_H
#define CS_REGULATOR_H

#include "form/program.h"

typedef struct {
    double *local;         /* H as a triangle of locals x locals, which the caller fills */
    double *triangle;      /* over (v, z), with v padded */
    double *inverse;       /* of its diagonal */
    double *take, *give;   /* the rotations */
    double *left;          /* the weights that the rows keep */
    double *sums, *shares; /* a solve's targets and multipliers, for the rows of the triangle */
    double *slope;         /* its linear term on z */
    double *pull; /* a solve's multipliers: of the stage's rows, then of the next stage's */
} cs_regulator_stage;

/* Without `z` there are only the slopes, and a solve is much cheaper. A conic factor needs
 * `local_slope`; otherwise NULL stands for zero. */
typedef struct {
    const double *z;
    double cost_share;   /* of the cost's gradient at z */
    double defect_share; /* of what z lacks to follow the plant */
    const double *targets, *local_slope, *z_slope;
} cs_demand;

typedef struct cs_regulator cs_regulator;

typedef struct {
    void (*factor)(cs_regulator *r, const double *weights);
    void (*solve)(cs_regulator *r, const cs_demand *demand, double *dz, double *dv,
                  double *multipliers);
} cs_regulator_kernels;

struct cs_regulator {
    const cs_program *program;
    cs_regulator_kernels kernels;
    cs_regulator_stage *stages;
    double *memory;
    double nu;
    bool conic; /* the locals take part, and a second-order cone's weights are along its axes */
};

size_t cs_regulator_stage_size(const covsteer_problem *p, const cs_counts *count);
size_t cs_regulator_work(const covsteer_problem *p, const cs_counts *count);
void cs_regulator_layout(cs_regulator *r, const cs_program *q, size_t memory, bool vectors,
                         cs_arena *arena);
void cs_regulator_bind(cs_regulator *r);

static inline void cs_regulator_factor(cs_regulator *r, double nu, const double *weights,
                                       bool conic) {
    r->nu = nu;
    r->conic = conic;
    r->kernels.factor(r, weights);
}
/* `dv` is left alone unless the factor is conic. `multipliers` may be the targets, or NULL. */
static inline void cs_regulator_solve(cs_regulator *r, const cs_demand *demand, double *dz,
                                      double *dv, double *multipliers) {
    r->kernels.solve(r, demand, dz, dv, multipliers);
}
/* The m x n gain of each stage: how the step's input answers a change of the state. */
void cs_regulator_gains(const cs_regulator *r, double *F);

cs_regulator_kernels cs_regulator_portable(const cs_program *q),
    cs_regulator_vector(const cs_program *q);

#endif
