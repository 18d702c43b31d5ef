/* How far a stored linearisation is from the model's own, along the stored mean. */
#include "verify/audit.h"

#include "linalg/tolerances.h"
#include "model/error.h"
#include "plant/flow.h"

/* The derivatives are held to this many tolerances. They move in proportion to the path, where the
 * next state moves with its square, and they act only on deviations. */
static const double SLOPE_LEEWAY = 100;

typedef struct {
    cs_flow flow;
    double *path, *defects;
    int *steps;
} memory;

static void lay_out(memory *k, const covsteer_problem *p, cs_arena *arena) {
    size_t n = (size_t)p->n, T = (size_t)p->T;
    cs_flow_layout(&k->flow, p, T, CS_WITH_NOISE, arena);
    k->path = cs_take(arena, (T + 1) * (n + (size_t)p->m));
    k->defects = cs_take(arena, T * n);
    k->steps = cs_take_bytes(arena, T * sizeof *k->steps);
}

/* Of a matrix whose columns have these units, in the unit of each row. */
static double difference(size_t n, size_t cols, const double *stored, const double *own,
                         const double *row_unit, const double *unit) {
    double worst = 0;
    for (size_t e = 0; e < n * cols; e++) {
        double scale = row_unit[e / cols] / unit[e % cols] + fabs(own[e]);
        worst = (double)cs_worse(worst, fabs(stored[e] - own[e]) / scale);
    }
    return worst / SLOPE_LEEWAY;
}

/* Against the variances that the noise goes into. */
static double noise_difference(size_t n, const double *stored, const double *own,
                               const double *covariance, const double *unit) {
    double worst = 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            double scale = sqrt(covariance[i * (n + 1)] * covariance[j * (n + 1)]) +
                           CS_LEAST_SCALE * CS_LEAST_SCALE * unit[i] * unit[j];
            worst = (double)cs_worse(worst, fabs(stored[i * n + j] - own[i * n + j]) / scale);
        }
    return worst / SLOPE_LEEWAY;
}

static void compare(const covsteer_solution *s, const covsteer_problem *own, const memory *k,
                    cs_finding *finding) {
    const covsteer_problem *p = s->problem;
    const double *unit = k->flow.unit;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (int t = 0; t < p->T; t++) {
        for (size_t i = 0; i < n; i++)
            cs_note(finding, fabs(k->defects[(size_t)t * n + i]) / unit[i],
                    "the model does not take mean[%d] to mean[%d]: it misses", t, t + 1);
        const double differences[] = {
            difference(n, n, cs_at(p->A, t), cs_at(own->A, t), unit, unit),
            difference(n, m, cs_at(p->B, t), cs_at(own->B, t), unit, unit + n),
            noise_difference(n, cs_at(p->W, t), cs_at(own->W, t),
                             s->covariance + (size_t)(t + 1) * n * n, unit)};
        for (int i = 0; i < 3; i++)
            cs_note(finding, differences[i],
                    "the stored linearization.%c[%d] differs from the model's", "ABW"[i], t);
    }
}

covsteer_code cs_audit_linearization(const covsteer_solution *s, double tolerance,
                                     cs_finding *finding, covsteer_error *error) {
    covsteer_problem *own = NULL;
    CS_TRY(cs_problem_copy(&own, s->problem, error));
    memory k;
    cs_arena arena = {0};
    lay_out(&k, own, &arena);
    covsteer_code code = cs_arena_open(&arena) ? COVSTEER_OK : cs_out_of_memory(error);
    if (!code) {
        lay_out(&k, own, &arena);
        cs_path_of(s, k.path);
        cs_flow_take_units(&k.flow, s);
        k.flow.accuracy = CS_ROUND_TOLERANCE * tolerance;
        for (int t = 0; t < own->T; t++)
            k.steps[t] = 1;
        code = cs_linearize(&k.flow, k.path, CS_WITH_NOISE, k.steps, own, k.defects, error);
    }
    if (!code)
        compare(s, own, &k, finding);
    free(arena.block);
    covsteer_problem_free(own);
    return code;
}
