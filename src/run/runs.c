/* A nonlinear plant takes the state from stage to stage, and the stage's noise is added at its end.
 * That has the covariance which the linearisation along the mean gives it. */
#include "run/runs.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/sized.h"

/* The runs that are made together, unless their paths would hold more numbers than the second. */
enum { MOST_TOGETHER = 256, MOST_NUMBERS = 1 << 21 };

static void lay_out(cs_runs *runs, const covsteer_problem *p, cs_arena *arena) {
    cs_flow_layout(&runs->flow, p, runs->capacity, CS_STATE_ONLY, arena);
    runs->steps = cs_take_bytes(arena, (size_t)p->T * sizeof *runs->steps);
}

static covsteer_code prepare_flow(cs_runs *runs, const covsteer_solution *s,
                                  covsteer_error *error) {
    const covsteer_problem *p = s->problem;
    cs_flow *flow = &runs->flow;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_arena arena = {0};
    CS_TRY(cs_need_model(p, error));
    lay_out(runs, p, &arena);
    if (!cs_arena_open(&arena))
        return cs_out_of_memory(error);
    runs->memory = arena.block;
    lay_out(runs, p, &arena);
    runs->capacity = flow->capacity;
    cs_flow_take_units(flow, s);
    flow->accuracy = CS_SIMULATION_ACCURACY;
    for (int t = 0; t < p->T; t++) {
        flow->legs[0] = (cs_leg){.stage = t, .steps = 1};
        cs_copy(n, s->mean + (size_t)t * n, flow->z);
        cs_copy(m, s->u_bar + (size_t)t * m, flow->z + n);
        CS_TRY(cs_flow_run(flow, 1, CS_STATE_ONLY, error));
        runs->steps[t] = flow->legs[0].steps;
    }
    return COVSTEER_OK;
}

covsteer_code cs_runs_new(cs_runs *runs, const covsteer_solution *solution, bool clip,
                          uint64_t seed, int64_t wanted, covsteer_error *error) {
    const covsteer_problem *p = solution->problem;
    *runs = (cs_runs){.capacity = 1, .seed = seed};
    CS_TRY(cs_need_policy(solution, error));
    if (p->nonlinear && wanted > 0) {
        double each = (double)p->T * (p->n + p->m) + (double)cs_controller_memory(solution);
        runs->capacity = (size_t)fmin(fmin((double)wanted, MOST_TOGETHER), 1 + MOST_NUMBERS / each);
        CS_TRY(prepare_flow(runs, solution, error));
    }
    if (!(runs->samplers = calloc(runs->capacity, sizeof *runs->samplers)))
        return cs_out_of_memory(error);
    for (size_t k = 0; k < runs->capacity; k++)
        CS_TRY(cs_sampler_new(runs->samplers + k, solution, clip, error));
    return COVSTEER_OK;
}

void cs_runs_free(cs_runs *runs) {
    for (size_t k = 0; runs->samplers && k < runs->capacity; k++)
        cs_sampler_free(runs->samplers + k);
    free(runs->samplers);
    free(runs->memory);
}

static covsteer_code run_together(cs_runs *runs) {
    cs_flow *flow = &runs->flow;
    size_t n = (size_t)flow->problem->n, m = (size_t)flow->problem->m, count = (size_t)runs->count;
    for (size_t k = 0; k < count; k++)
        cs_sample_start(runs->samplers + k, runs->seed, runs->first + (int64_t)k);
    for (size_t t = 0; t < (size_t)flow->problem->T; t++) {
        for (size_t k = 0; k < count; k++) {
            cs_sample_input(runs->samplers + k);
            flow->legs[k] = (cs_leg){.stage = (int)t, .steps = runs->steps[t]};
            cs_copy(n, runs->samplers[k].x + t * n, flow->z + k * (n + m));
            cs_copy(m, runs->samplers[k].u + t * m, flow->z + k * (n + m) + n);
        }
        CS_TRY(cs_flow_run(flow, count, CS_STATE_ONLY, &runs->error));
        for (size_t k = 0; k < count; k++) {
            cs_copy(n, flow->result + k * n, runs->samplers[k].x + (t + 1) * n);
            cs_sample_noise(runs->samplers + k);
        }
    }
    return COVSTEER_OK;
}

cs_sampler *cs_run_at(cs_runs *runs, int64_t run, int64_t end) {
    if (!runs->memory) {
        cs_sample(runs->samplers, runs->seed, run);
        return runs->samplers;
    }
    if (!runs->code && (run < runs->first || run - runs->first >= runs->count)) {
        runs->first = run;
        runs->count = end - run < (int64_t)runs->capacity ? end - run : (int64_t)runs->capacity;
        runs->code = run_together(runs);
    }
    return runs->code ? NULL : runs->samplers + (run - runs->first);
}

covsteer_code cs_runs_outcome(const cs_runs *runs, covsteer_error *error) {
    if (runs->code && error)
        *error = runs->error;
    return runs->code;
}

covsteer_code covsteer_sample_paths(const covsteer_solution *solution, uint64_t seed, int64_t first,
                                    int64_t runs, double *x, double *u, covsteer_error *error) {
    covsteer_simulation_settings settings = {.size = sizeof settings, .seed = seed};
    return covsteer_sample_paths_with(solution, &settings, first, runs, x, u, error);
}

covsteer_code covsteer_sample_paths_with(const covsteer_solution *solution,
                                         const covsteer_simulation_settings *settings,
                                         int64_t first, int64_t runs, double *x, double *u,
                                         covsteer_error *error) {
    covsteer_simulation_settings given;
    CS_TRY(CS_READ_SIZED("settings", settings, &given, error));
    if (first < 0 || runs < 0 || runs > INT64_MAX - first)
        return cs_refuse(error, first < 0 ? "first" : "runs", "must be from 0 to 2^63 - 1");
    cs_runs all;
    covsteer_code code = cs_runs_new(&all, solution, given.clip, given.seed, runs, error);
    size_t states = cs_solution_count(solution, COVSTEER_MEAN);
    size_t inputs = cs_solution_count(solution, COVSTEER_U_BAR);
    for (int64_t run = 0; !code && run < runs; run++) {
        const cs_sampler *sampler = cs_run_at(&all, first + run, first + runs);
        if (sampler && x)
            cs_copy(states, sampler->x, x + run * states);
        if (sampler && u)
            cs_copy(inputs, sampler->u, u + run * inputs);
        code = cs_runs_outcome(&all, error);
    }
    cs_runs_free(&all);
    return code;
}
