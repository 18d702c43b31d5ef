/* Sampled runs in their order. On a nonlinear plant they are made many at a time, stage by stage,
 * so that the model is called seldom. */
#ifndef CS_RUNS_H
#define CS_RUNS_H

#include "plant/flow.h"
#include "run/sample.h"

typedef struct {
    cs_sampler *samplers;
    size_t capacity;
    int64_t first, count; /* the runs that they hold */
    uint64_t seed;

    cs_flow flow; /* with a nonlinear plant, and then ... */
    int *steps;   /* ... the integrator's along the mean, which every run starts from */
    void *memory;
    covsteer_code code; /* of the model, once it has failed */
    covsteer_error error;
} cs_runs;

/* For about `wanted` runs in a row. Borrows the solution. Free it whatever the outcome. */
covsteer_code cs_runs_new(cs_runs *runs, const covsteer_solution *solution, bool clip,
                          uint64_t seed, int64_t wanted, covsteer_error *error);
void cs_runs_free(cs_runs *runs);
/* This run, of those before `end`. NULL once the model has failed. */
cs_sampler *cs_run_at(cs_runs *runs, int64_t run, int64_t end);
/* The model's failure, if there was one. */
covsteer_code cs_runs_outcome(const cs_runs *runs, covsteer_error *error);

#endif
