#include "run/sample.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "model/measurement.h"

#include <math.h>
#include <stdlib.h>

/* A standard deviation below this share of the mean is only rounding. */
static const double NOISELESS = 1e-12;

static uint64_t scramble(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31);
}

static cs_generator start_run(uint64_t seed, int64_t run) {
    const uint64_t golden = 0x9e3779b97f4a7c15U;
    uint64_t key = scramble(scramble(seed + golden) + golden * (uint64_t)run);
    return (cs_generator){.counter = key, .step = scramble(key + golden) | 1};
}

/* In [-1, 1). */
static double uniform(cs_generator *g) {
    return (double)(int64_t)(scramble(g->counter += g->step) >> 11) * 0x1p-52 - 1;
}

/* Marsaglia's polar method, which gives two at a time. */
static double normal(cs_generator *g) {
    g->has_spare = !g->has_spare;
    if (!g->has_spare)
        return g->spare;
    double a, b, square;
    do {
        a = uniform(g);
        b = uniform(g);
        square = a * a + b * b;
    } while (square >= 1 || square == 0);
    double factor = sqrt(-2 * log(square) / square);
    g->spare = b * factor;
    return a * factor;
}

/* x += U' z, with U upper triangular and z standard normal. */
static void add_noise(cs_generator *g, int n, const double *U, double *x) {
    for (int i = 0; i < n; i++)
        cs_axpy(n - i, normal(g), U + i * n + i, x + i);
}

covsteer_code cs_sampler_new(cs_sampler *sampler, const covsteer_solution *solution, bool clip,
                             covsteer_error *error) {
    *sampler = (cs_sampler){.controller.solution = solution};
    CS_TRY(cs_need_policy(solution, error));
    const covsteer_problem *p = solution->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T, rows = (size_t)p->sensor.rows;
    size_t memory = cs_controller_memory(solution) + cs_clipping_memory(p);
    size_t asked = clip ? T * m : 0;
    size_t sensing = rows ? n + T * (rows + n) + 2 * n * n + cs_work_size(p->n) : 0;
    double *block = malloc(((T + 2) * (n + m) + memory + asked + sensing) * sizeof *block);
    if (!block)
        return cs_out_of_memory(error);
    covsteer_code code =
        clip ? cs_limits_new(&sampler->controller.limits, solution, error) : COVSTEER_OK;
    if (code != COVSTEER_OK) {
        free(block);
        return code;
    }
    sampler->x = cs_carve(&block, (T + 1) * n);
    sampler->u = cs_carve(&block, T * m);
    sampler->work = cs_carve(&block, n + m);
    sampler->controller.memory = cs_carve(&block, memory);
    sampler->unclipped = clip ? cs_carve(&block, asked) : NULL;
    if (rows == 0)
        return COVSTEER_OK;
    sampler->prior = cs_carve(&block, n);
    sampler->y = cs_carve(&block, T * rows);
    sampler->estimate = cs_carve(&block, T * n);
    sampler->prior_root = cs_carve(&block, n * n);
    cs_prior_root(p, sampler->prior_root, block);
    return COVSTEER_OK;
}

void cs_sampler_free(cs_sampler *sampler) {
    free(sampler->x);
    free(sampler->controller.limits);
}

/* With a measurement, x(0) is the prior plus an independent error. */
static void draw_start(cs_sampler *sampler, cs_generator *g) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    cs_copy(p->n, p->mu_0, sampler->x);
    if (sampler->prior) {
        add_noise(g, p->n, sampler->prior_root, sampler->x);
        cs_copy(p->n, sampler->x, sampler->prior);
    }
    add_noise(g, p->n, sampler->prior ? p->sensor.error_0_root : p->Sigma_0_root, sampler->x);
    cs_controller_start(&sampler->controller, sampler->prior);
}

static void step_by_sensor(cs_sampler *sampler, cs_generator *g, const double *x, double *u) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    int n = p->n, rows = p->sensor.rows, t = sampler->controller.t;
    double *y = sampler->y + (size_t)t * rows;
    for (int i = 0; i < rows; i++)
        y[i] = cs_measures_at(p, t) ? cs_dot(n, cs_at(p->sensor.C, t) + i * n, x) : NAN;
    if (cs_measures_at(p, t))
        add_noise(g, rows, cs_at(p->sensor.V_root, t), y);
    cs_controller_step(&sampler->controller, y, u);
    cs_copy(n, cs_controller_estimate(&sampler->controller), sampler->estimate + (size_t)t * n);
}

void cs_sample_start(cs_sampler *sampler, uint64_t seed, int64_t run) {
    sampler->generator = start_run(seed, run);
    draw_start(sampler, &sampler->generator);
}

void cs_sample_input(cs_sampler *sampler) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    size_t t = (size_t)sampler->controller.t;
    double *x = sampler->x + t * p->n, *u = sampler->u + t * p->m;
    if (sampler->y)
        step_by_sensor(sampler, &sampler->generator, x, u);
    else
        cs_controller_step(&sampler->controller, x, u);
    if (sampler->unclipped)
        cs_copy(p->m, cs_controller_unclipped(&sampler->controller), sampler->unclipped + t * p->m);
}

void cs_sample_noise(cs_sampler *sampler) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    int t = sampler->controller.t;
    add_noise(&sampler->generator, p->n, cs_at(p->W_root, t - 1), sampler->x + (size_t)t * p->n);
}

void cs_sample(cs_sampler *sampler, uint64_t seed, int64_t run) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    int n = p->n, m = p->m;
    double *x = sampler->x, *u = sampler->u;
    cs_sample_start(sampler, seed, run);
    for (int t = 0; t < p->T; t++, x += n, u += m) {
        cs_sample_input(sampler);
        const double *A = cs_at(p->A, t), *B = cs_at(p->B, t), *c = cs_at(p->c, t);
        for (int i = 0; i < n; i++)
            x[n + i] = cs_dot(n, A + i * n, x) + cs_dot(m, B + i * m, u) + c[i];
        cs_sample_noise(sampler);
    }
}

const double *cs_sampled_signal(cs_sampler *sampler, covsteer_signal on, int t) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    const double *x = sampler->x + (size_t)t * p->n, *u = sampler->u + (size_t)t * p->m;
    if (on != COVSTEER_ON_BOTH)
        return on == COVSTEER_ON_STATE ? x : u;
    cs_copy(p->n, x, sampler->work);
    cs_copy(p->m, u, sampler->work + p->n);
    return sampler->work;
}

double cs_distance_from_center(const cs_term *c, const double *z) {
    double length = 0;
    for (int i = 0; i < c->rows; i++)
        length = hypot(length, cs_dot(c->cols, c->C + (size_t)i * c->cols, z) - c->center[i]);
    return length;
}

double cs_state_scale(const covsteer_solution *s, int i) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    if (p->terminal != COVSTEER_FREE)
        return sqrt(p->Sigma_d[i * (n + 1)]);
    double variance = 0, peak = 0;
    for (size_t t = 0; t <= (size_t)p->T; t++) {
        variance = fmax(variance, s->covariance[t * n * n + i * (n + 1)]);
        peak = fmax(peak, fabs(s->mean[t * n + i]));
    }
    return sqrt(variance) > NOISELESS * peak ? sqrt(variance) : peak;
}
