/* A prepared problem whose plant was given in continuous time. */
#include "model/prepared.h"

#include "linalg/dense.h"
#include "model/discretize.h"
#include "model/error.h"
#include "model/keys.h"

size_t cs_plant_size(const covsteer_problem *p) {
    return (size_t)p->n * (3 * (size_t)p->n + (size_t)p->m + 1);
}

/* The continuous plant, with `values` in place of the entry `key` unless they are NULL. */
static cs_plant continuous_stage(const covsteer_problem *p, int t, int key, const double *values) {
    cs_staged arrays[] = {[COVSTEER_A] = cs_key_part(p, COVSTEER_A, CS_AS_SET),
                          [COVSTEER_B] = cs_key_part(p, COVSTEER_B, CS_AS_SET),
                          [COVSTEER_W] = cs_key_part(p, COVSTEER_W, CS_CLEANED),
                          [COVSTEER_C] = cs_key_part(p, COVSTEER_C, CS_AS_SET)};
    if (values && key <= COVSTEER_C)
        arrays[key].data = (double *)values;
    return (cs_plant){cs_at(arrays[COVSTEER_A], t), cs_at(arrays[COVSTEER_B], t),
                      cs_at(arrays[COVSTEER_C], t), cs_at(arrays[COVSTEER_W], t)};
}

static int plant_stages(const covsteer_problem *p) {
    return p->B.stride || p->c.stride || p->W.stride ? p->T : 1;
}

static covsteer_code refuse_overflow(double dt, covsteer_error *error) {
    return cs_refuse(error, "dt", "the plant overflows within one step of %g", dt);
}

void cs_factor_noise(covsteer_problem *p, int t) {
    int n = p->n;
    double *W = cs_at(p->W, t), *root = cs_at(p->W_root, t);
    if (cs_root(n, W, root, p->work) < n) {
        cs_mul(CS_TN, n, n, n, root, root, W);
        cs_symmetrize(n, W);
    }
}

covsteer_code cs_discretize_problem(covsteer_problem *p, covsteer_error *error) {
    int n = p->n;
    for (int t = 0; t < plant_stages(p); t++) {
        cs_plant out = {cs_at(p->A, t), cs_at(p->B, t), cs_at(p->c, t), cs_at(p->W, t)};
        double dt = cs_step_length(p, t);
        if (!cs_discretize(n, p->m, dt, continuous_stage(p, t, 0, NULL), out, p->work))
            return refuse_overflow(dt, error);
        cs_factor_noise(p, t);
    }
    return COVSTEER_OK;
}

covsteer_code cs_try_discretize(const covsteer_problem *p, int key, const double *values,
                                covsteer_error *error) {
    size_t size = (size_t)p->n * p->n;
    double *A = p->work, *W = A + size, *c = W + size, *B = c + p->n;
    for (int t = 0; t < plant_stages(p); t++) {
        double dt =
            key == COVSTEER_DT ? values[p->entries[key].count > 1 ? t : 0] : cs_step_length(p, t);
        if (!cs_discretize(p->n, p->m, dt, continuous_stage(p, t, key, values),
                           (cs_plant){A, B, c, W}, p->work + cs_plant_size(p)))
            return refuse_overflow(dt, error);
    }
    return COVSTEER_OK;
}
