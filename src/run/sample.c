#include "run/sample.h"

#include "linalg/dense.h"
#include "model/error.h"

#include <math.h>
#include <stdlib.h>

/* SplitMix64 (Steele, Lea and Flood): a counter, scrambled. Each run has a step of its own as well
 * as a start, so that no two runs walk the same stretch of numbers. */
typedef struct {
    uint64_t counter, step;
    double spare;
    bool has_spare;
} generator;

static uint64_t scramble(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31);
}

static generator start_run(uint64_t seed, int64_t run) {
    const uint64_t golden = 0x9e3779b97f4a7c15U;
    uint64_t key = scramble(scramble(seed + golden) + golden * (uint64_t)run);
    return (generator){.counter = key, .step = scramble(key + golden) | 1};
}

/* In [-1, 1). */
static double uniform(generator *g) {
    return (double)(int64_t)(scramble(g->counter += g->step) >> 11) * 0x1p-52 - 1;
}

/* Marsaglia's polar method, which gives two at a time. */
static double normal(generator *g) {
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
static void add_noise(generator *g, int n, const double *U, double *x) {
    for (int i = 0; i < n; i++)
        cs_axpy(n - i, normal(g), U + i * n + i, x + i);
}

covsteer_code cs_sampler_new(cs_sampler *sampler, const covsteer_solution *solution,
                             covsteer_error *error) {
    *sampler = (cs_sampler){.controller.solution = solution};
    CS_TRY(cs_need_policy(solution, error));
    size_t states = cs_solution_count(solution, COVSTEER_MEAN);
    size_t inputs = cs_solution_count(solution, COVSTEER_U_BAR);
    sampler->x = malloc((states + inputs + cs_controller_memory(solution)) * sizeof(double));
    if (!sampler->x)
        return cs_out_of_memory(error);
    sampler->u = sampler->x + states;
    sampler->controller.memory = sampler->u + inputs;
    return COVSTEER_OK;
}

void cs_sampler_free(cs_sampler *sampler) {
    free(sampler->x);
}

void cs_sample(cs_sampler *sampler, uint64_t seed, int64_t run) {
    const covsteer_problem *p = sampler->controller.solution->problem;
    int n = p->n, m = p->m;
    generator g = start_run(seed, run);
    double *x = sampler->x, *u = sampler->u;
    sampler->controller.t = 0;
    cs_copy(n, p->mu_0, x);
    add_noise(&g, n, p->Sigma_0_root, x);
    for (int t = 0; t < p->T; t++, x += n, u += m) {
        cs_controller_step(&sampler->controller, x, u);
        const double *A = cs_at(p->A, t), *B = cs_at(p->B, t), *c = cs_at(p->c, t);
        for (int i = 0; i < n; i++)
            x[n + i] = cs_dot(n, A + i * n, x) + cs_dot(m, B + i * m, u) + c[i];
        add_noise(&g, n, cs_at(p->W_root, t), x + n);
    }
}

covsteer_code covsteer_sample_paths(const covsteer_solution *solution, uint64_t seed, int64_t first,
                                    int64_t runs, double *x, double *u, covsteer_error *error) {
    if (first < 0 || runs < 0 || runs > INT64_MAX - first)
        return cs_refuse(error, first < 0 ? "first" : "runs", "must be from 0 to 2^63 - 1");
    cs_sampler sampler;
    CS_TRY(cs_sampler_new(&sampler, solution, error));
    size_t states = cs_solution_count(solution, COVSTEER_MEAN);
    size_t inputs = cs_solution_count(solution, COVSTEER_U_BAR);
    for (int64_t run = 0; run < runs; run++) {
        cs_sample(&sampler, seed, first + run);
        if (x)
            cs_copy(states, sampler.x, x + run * states);
        if (u)
            cs_copy(inputs, sampler.u, u + run * inputs);
    }
    cs_sampler_free(&sampler);
    return COVSTEER_OK;
}
