/* A step (dz, dv) of the mean along the plant, as weighted least squares over a program's rows:
 *
 *     minimise   nu cost(z + dz) + the sum over rows of weight (a dz + on_local dv - target)^2 / 2
 *                + the sum over stages of dv' H dv / 2 + slope' (dv, dz)
 *
 * It is factored by rotations: first within each stage, and then backwards in time. They are kept,
 * and run in reverse to give each row's multiplier, weight times residual. That keeps its digits
 * under any weight, so an equality is just a very heavy row. */
#ifndef CS_REGULATOR_H
#define CS_REGULATOR_H

#include "form/program.h"

typedef struct {
    /* It starts with `locals` rows over (v, z), which the caller of a conic factor sets to H as a
     * triangle. */
    double *memory;
    int *order; /* each row's place when sorted; then for each local, the rows that it may meet */
    bool idle;  /* no row has a weight */
} cs_regulator_batch;

/* Without `z` there are only the slopes, and a solve is much cheaper. A conic factor needs
 * `local_slope`; otherwise NULL stands for zero. */
typedef struct {
    const double *z;
    double cost_share;   /* of the cost's gradient at z */
    double defect_share; /* of what z lacks to follow the plant */
    const double *targets, *local_slope, *z_slope;
} cs_demand;

typedef struct cs_regulator cs_regulator;

/* Each works on one batch of stages. */
typedef struct {
    void (*factor)(cs_regulator *r, size_t batch, const double *weights);
    void (*condense)(const cs_regulator *r, size_t batch, const cs_demand *demand);
    void (*expand)(const cs_regulator *r, size_t batch, const cs_demand *demand, const double *dz,
                   double *dv, double *multipliers);
} cs_condensing_kernels;

typedef struct {
    void (*factor)(cs_regulator *r);
    void (*aim)(const cs_regulator *r, const cs_demand *demand);
    void (*solve)(const cs_regulator *r, const cs_demand *demand, double *dz, bool shares);
} cs_regulator_kernels;

struct cs_regulator {
    const cs_program *program;
    cs_regulator_kernels kernels;
    const cs_condensing_kernels *condensing[2]; /* for one stage, and for more */
    cs_regulator_batch *batches;
    double *memory;
    int *orders;
    double nu;
    bool conic; /* the locals take part, and a second-order cone's weights are along its axes */
    bool cleared;

    /* For each stage, over z. */
    double *triangle, *inverse; /* and that of its diagonal */
    double *sums, *shares; /* a solve's targets and multipliers, for the rows of the triangle */
    double *slope;         /* its linear term */
    /* For each stage but the last, over the next one's rows in x. */
    double *take, *give; /* the rotations */
    double *left, *pull; /* the weights and a solve's targets that those leave */
};

size_t cs_regulator_stage_size(const covsteer_problem *p, const cs_counts *count);
size_t cs_regulator_work(const covsteer_problem *p, const cs_counts *count, bool in_batches);
void cs_regulator_layout(cs_regulator *r, const cs_program *q, const cs_counts *most, size_t memory,
                         bool vectors, cs_arena *arena);
void cs_regulator_bind(cs_regulator *r);

void cs_regulator_factor(cs_regulator *r, double nu, const double *weights, bool conic);
/* `dv` is left alone unless the factor is conic. `multipliers` may be the targets, or NULL. */
void cs_regulator_solve(cs_regulator *r, const cs_demand *demand, double *dz, double *dv,
                        double *multipliers);
/* The step of one batch's locals for these slopes, given the step dz of the path. */
void cs_regulator_solve_locals(cs_regulator *r, size_t batch, const double *slopes,
                               const double *dz, double *dv);
/* The m x n gain of each stage: how the step's input answers a change of the state. */
void cs_regulator_gains(const cs_regulator *r, double *F);

extern const cs_condensing_kernels cs_condensing_portable, cs_condensing_vector,
    cs_condensing_batch_vector;
cs_regulator_kernels cs_regulator_portable(const cs_program *q),
    cs_regulator_vector(const cs_program *q);

#endif
