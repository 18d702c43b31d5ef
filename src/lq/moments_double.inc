/* The cs_moments_kernels of each shape. Needs linalg/rows.inc; CS_MOMENTS names the choice. */
#include "linalg/dense.h"
#include "lq/moments.h"
#include "lq/shapes.h"

#include <float.h>

#define SPREAD_SQUARED true
#include "lq/spread.inc"

ROWS const double *source_of(const covsteer_problem *p, int j) {
    return j == 0 ? p->Sigma_0 : cs_at(p->W, j - 1);
}

ROWS void hold_source(size_t n, const cs_moments_job *job, int j, spread to) {
    rows_load(n, n, source_of(job->problem, j), n, 1, to.rows);
}

ROWS void load_source(size_t n, const cs_moments_job *job, int j, double *columns) {
    rows_load(n, n, cs_source_root(job->problem, j), 1, n, columns);
}

#include "lq/moments.inc"

/* A slot has the root of a source, and no gain answers what the root's rounding leaves out. If the
 * open loop magnifies that, it shows in the result. */
ROWS void add_rounding(size_t n, moments *c, int t) {
    const double *W = source_of(c->job->problem, t);
    for (size_t i = 0; i < n; i++)
        c->settled.rows[i * (rows_width(n) + 1)] += DBL_EPSILON * W[i * (n + 1)];
}

/* Carries `drift`, a sample of the mean's relative rounding, from stage t to the next. */
ROWS void sample_drift(size_t n, const moments *c, int t, uint32_t *random, double *drift) {
    const double *mean = c->job->solution->mean + (size_t)t * n;
    rows_mix(rows_width(n), n, drift, c->closed, NULL, c->work);
    for (size_t i = 0; i < n; i++)
        drift[i] = c->work[i] + (fabs(mean[i]) + fabs(mean[n + i])) * cs_jitter(random);
}

ROWS double run(size_t n, size_t m, const cs_moments_job *job, double *drift, double *work) {
    moments c = moments_in(n, m, job, work);
    uint32_t random = 1;
    cs_zero(n, drift);
    enter(n, &c, 0);
    for (int t = 0, T = job->problem->T;; t++) {
        if (t < T)
            respond(n, m, &c, t);
        measure_stage(n, m, &c, t);
        if (t == T)
            break;
        sample_drift(n, &c, t, &random, drift);
        if (c.slots)
            add_rounding(n, &c, t);
        advance(n, m, &c, t);
    }
    cs_scale(n, DBL_EPSILON, drift, drift);
    return c.cost;
}

ROWS void coast(size_t n, size_t m, const covsteer_problem *p, double *Sigma, double *work) {
    cs_moments_job job = {.problem = p};
    moments c = moments_in(n, m, &job, work);
    enter(n, &c, 0);
    for (int t = 0; t < p->T; t++) {
        respond(n, m, &c, t);
        advance(n, m, &c, t);
    }
    spread_covariance(n, c.settled, c.Sigma, c.work);
    store_symmetric(n, c.Sigma, false, Sigma);
}

/* State feedback is compiled apart, with no trace of the slots, unless flash is scarce. */
#ifdef CS_BARE
#define STATE_APART false
#else
#define STATE_APART true
#endif
#define DEFINE_MOMENTS(N, M)                                                                       \
    static double run_##N##_##M(const cs_moments_job *job, double *drift, double *work) {          \
        const covsteer_problem *p = job->problem;                                                  \
        if (STATE_APART && (N) && job->F)                                                          \
            return run(SHAPE(p, N, M),                                                             \
                       &(cs_moments_job){.problem = p, .F = job->F, .solution = job->solution},    \
                       drift, work);                                                               \
        return run(SHAPE(p, N, M), job, drift, work);                                              \
    }                                                                                              \
    static void coast_##N##_##M(const covsteer_problem *p, double *Sigma, double *work) {          \
        coast(SHAPE(p, N, M), p, Sigma, work);                                                     \
    }
EACH_FURTHER_SHAPE(DEFINE_MOMENTS)
EACH_SHAPE(DEFINE_MOMENTS)

#define CHOOSE_MOMENTS(N, M)                                                                       \
    if (HAS_SHAPE(p, N, M))                                                                        \
        return (cs_moments_kernels){run_##N##_##M, coast_##N##_##M};

cs_moments_kernels CS_MOMENTS(const covsteer_problem *p) {
    EACH_FURTHER_SHAPE(CHOOSE_MOMENTS)
    EACH_SHAPE(CHOOSE_MOMENTS)
    return (cs_moments_kernels){0};
}
