/* The time-varying linear plant that agrees with a nonlinear one along a path. */
#include "plant/flow.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/prepared.h"

void cs_path_of(const covsteer_solution *s, double *path) {
    size_t n = (size_t)s->problem->n, m = (size_t)s->problem->m, T = (size_t)s->problem->T;
    for (size_t t = 0; t < T; t++, path += n + m) {
        cs_copy(n, s->mean + t * n, path);
        cs_copy(m, s->u_bar + t * m, path + n);
    }
    cs_copy(n, s->mean + T * n, path);
    cs_zero(m, path + n);
}

static void write_stage(const double *result, const double *z, cs_detail detail, int t,
                        covsteer_problem *to) {
    size_t n = (size_t)to->n, m = (size_t)to->m;
    for (size_t i = 0; i < n; i++) {
        const double *row = result + n + i * cs_flow_columns(to, detail);
        cs_copy(n, row, cs_at(to->A, t) + i * n);
        cs_copy(m, row + n, cs_at(to->B, t) + i * m);
        cs_at(to->c, t)[i] = result[i] - cs_dot(n + m, row, z);
        if (detail == CS_WITH_NOISE)
            cs_copy(n, row + n + m, cs_at(to->W, t) + i * n);
    }
    if (detail == CS_WITH_NOISE)
        cs_factor_noise(to, t);
}

covsteer_code cs_linearize(cs_flow *flow, const double *path, cs_detail detail, int *steps,
                           covsteer_problem *to, double *defects, covsteer_error *error) {
    size_t n = (size_t)to->n, width = n + (size_t)to->m, T = (size_t)to->T;
    flow->guessed = false;
    for (size_t first = 0; first < T; first += flow->capacity) {
        size_t count = T - first < flow->capacity ? T - first : flow->capacity;
        cs_copy(count * width, path + first * width, flow->z);
        for (size_t k = 0; k < count; k++)
            flow->legs[k] = (cs_leg){.stage = (int)(first + k), .steps = steps[first + k]};
        CS_TRY(cs_flow_run(flow, count, detail, error));
        for (size_t k = 0, t = first; k < count; k++, t++) {
            const double *result = flow->result + k * cs_flow_size(to, detail);
            steps[t] = flow->legs[k].steps;
            write_stage(result, path + t * width, detail, (int)t, to);
            cs_combine(n, 1, result, -1, path + (t + 1) * width, defects + t * n);
        }
    }
    return COVSTEER_OK;
}
