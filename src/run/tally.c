#include "run/tally.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"

#include <math.h>
#include <stdlib.h>

covsteer_code cs_instruments_new(cs_instruments *instruments, const covsteer_solution *solution,
                                 uint64_t seed, covsteer_error *error) {
    *instruments = (cs_instruments){
        .gauges = calloc((size_t)cs_cost_count(solution->problem) + 1, sizeof(cs_gauge))};
    if (!instruments->gauges)
        return cs_out_of_memory(error);
    cs_sampler sampler;
    CS_TRY(cs_sampler_new(&sampler, solution, error));
    cs_set_gauges(instruments->gauges, &sampler, seed);
    cs_sampler_free(&sampler);
    return cs_meter_new(&instruments->meter, solution, error);
}

void cs_instruments_free(cs_instruments *instruments) {
    cs_meter_free(&instruments->meter);
    free(instruments->gauges);
}

/* Each constraint has one count for each margin, and last the count of runs that broke any. */
static size_t part_size(const covsteer_solution *s, int part) {
    if (part == COVSTEER_SAMPLE_COST)
        return 1;
    if (part < CS_STATISTICS)
        return cs_solution_count(s, part == COVSTEER_SAMPLE_MEAN ? COVSTEER_MEAN
                                                                 : COVSTEER_COVARIANCE);
    const cs_term *c = &s->problem->terms[part - CS_STATISTICS];
    if (c->type >= CS_FIRST_COST)
        return cs_fuel_size(c);
    return c->risk > 0 ? cs_term_result_count(c, COVSTEER_MARGIN) + 1 : 0;
}

covsteer_simulation *cs_tally_new(const covsteer_solution *solution) {
    const covsteer_problem *p = solution->problem;
    int parts = CS_STATISTICS + p->term_count;
    size_t count = 0;
    for (int part = 0; part < parts; part++)
        count += part_size(solution, part);
    covsteer_simulation *tally =
        calloc(1, sizeof *tally + 2 * count * sizeof(double) + (parts + 1) * sizeof(size_t));
    if (!tally)
        return NULL;
    double *values = (double *)(tally + 1);
    *tally = (covsteer_simulation){
        p->constraint_count, cs_cost_count(p), count, (size_t *)(values + 2 * count), values,
        values + count};
    for (int part = 0; part < parts; part++)
        tally->starts[part + 1] = tally->starts[part] + part_size(solution, part);
    return tally;
}

static bool breaks(const cs_term *c, int row, const double *z) {
    double value = c->type == COVSTEER_HALFSPACE ? cs_dot(c->cols, c->C + (size_t)row * c->cols, z)
                                                 : cs_distance_from_center(c, z);
    double opening = c->type == COVSTEER_CONE ? cs_dot(c->cols, c->a, z) : 0;
    return !(value <=
             c->bound[row] + opening + CS_ON_THE_LIMIT * (fabs(c->bound[row]) + fabs(opening)));
}

static void count_violations(const cs_term *whole, cs_sampler *run, double *counts) {
    bool any = false;
    for (int t = whole->first; t <= whole->last; t++) {
        cs_term room;
        const cs_term *c = cs_term_at(whole, t, &room);
        const double *z = cs_sampled_signal(run, c->on, t);
        for (int row = 0; row < cs_term_width(c); row++) {
            bool broken = breaks(c, row, z);
            *counts++ += broken;
            any |= broken;
        }
    }
    *counts += any;
}

void cs_tally_add(covsteer_simulation *tally, const cs_instruments *instruments,
                  cs_sampler *sampler) {
    const covsteer_solution *s = sampler->controller.solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, cost = tally->starts[COVSTEER_SAMPLE_COST];
    double surprise = cs_run_cost(&instruments->meter, sampler) - s->cost;
    tally->values[cost] += surprise;
    tally->errors[cost] += surprise * surprise;
    for (int i = 0; i < p->term_count; i++) {
        size_t at = tally->starts[CS_STATISTICS + i];
        if (tally->starts[CS_STATISTICS + i + 1] == at)
            continue;
        if (i < p->constraint_count)
            count_violations(p->terms + i, sampler, tally->values + at);
        else
            cs_fuel_add(p->terms + i, instruments->gauges[i - p->constraint_count], sampler,
                        tally->values + at, tally->errors + at);
    }
    size_t states = tally->starts[COVSTEER_SAMPLE_COVARIANCE];
    cs_axpy(states, -1, s->mean, sampler->x);
    cs_axpy(states, 1, sampler->x, tally->values);
    double *products = tally->values + states;
    for (const double *d = sampler->x; d < sampler->x + states; d += n)
        for (size_t i = 0; i < n; i++, products += n)
            cs_axpy(i + 1, d[i], d, products);
}

/* The state is Gaussian, so a sample covariance has the variance (S_ii S_jj + S_ij^2) / (N - 1). */
static void finish_stage(covsteer_simulation *tally, int n, size_t t, double runs) {
    size_t at = tally->starts[COVSTEER_SAMPLE_COVARIANCE] + t * n * n;
    double *sum = tally->values + t * n, *S = tally->values + at;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++)
            S[i * n + j] = S[j * n + i] = (S[i * n + j] - sum[i] / runs * sum[j]) / (runs - 1);
        S[i * n + i] = S[i * n + i] < 0 ? 0 : S[i * n + i];
    }
    for (int i = 0; i < n; i++) {
        tally->errors[t * n + i] = sqrt(S[i * n + i] / runs);
        for (int j = 0; j < n; j++)
            tally->errors[at + i * n + j] =
                hypot(sqrt(S[i * n + i]) * sqrt(S[j * n + j]), S[i * n + j]) / sqrt(runs - 1);
    }
}

void cs_tally_finish(covsteer_simulation *tally, const cs_instruments *instruments,
                     const covsteer_solution *solution, int64_t count) {
    const covsteer_problem *p = solution->problem;
    double runs = (double)count;
    for (int t = 0; t <= p->T; t++)
        finish_stage(tally, p->n, t, runs);
    for (size_t k = 0; k < tally->starts[COVSTEER_SAMPLE_COVARIANCE]; k++)
        tally->values[k] = solution->mean[k] + tally->values[k] / runs;
    size_t cost = tally->starts[COVSTEER_SAMPLE_COST];
    const size_t *costs = tally->starts + CS_STATISTICS + p->constraint_count;
    for (size_t k = cost; k < *costs; k++)
        tally->values[k] /= runs;
    for (int i = 0; i < cs_cost_count(p); i++)
        if (costs[i + 1] > costs[i])
            cs_fuel_finish(p->terms + p->constraint_count + i, instruments->gauges[i], runs,
                           tally->values + costs[i], tally->errors + costs[i]);
    double spread = tally->errors[cost] / runs - tally->values[cost] * tally->values[cost];
    tally->errors[cost] = spread < 0 ? 0 : sqrt(spread / (runs - 1));
    tally->values[cost] += solution->cost;
}

void covsteer_simulation_free(covsteer_simulation *simulation) {
    free(simulation);
}

const double *covsteer_simulation_statistic(const covsteer_simulation *simulation,
                                            covsteer_statistic item, const double **standard_error,
                                            size_t *count) {
    bool known = (unsigned)item < CS_STATISTICS;
    if (standard_error)
        *standard_error = known ? simulation->errors + simulation->starts[item] : NULL;
    if (count)
        *count = known ? simulation->starts[item + 1] - simulation->starts[item] : 0;
    return known ? simulation->values + simulation->starts[item] : NULL;
}

const double *covsteer_simulation_violations(const covsteer_simulation *simulation, int index,
                                             double *anywhere, size_t *count) {
    const size_t *starts = simulation->starts + CS_STATISTICS;
    bool known =
        index >= 0 && index < simulation->constraint_count && starts[index + 1] > starts[index];
    if (anywhere)
        *anywhere = known ? simulation->values[starts[index + 1] - 1] : NAN;
    if (count)
        *count = known ? starts[index + 1] - starts[index] - 1 : 0;
    return known ? simulation->values + starts[index] : NULL;
}

double covsteer_simulation_fuel(const covsteer_simulation *simulation, int index,
                                double *standard_error, double *percentile) {
    const size_t *starts = simulation->starts + CS_STATISTICS + simulation->constraint_count;
    bool known = index >= 0 && index < simulation->cost_count && starts[index + 1] > starts[index];
    if (standard_error)
        *standard_error = known ? simulation->errors[starts[index] + CS_FUEL_MEAN] : NAN;
    if (percentile)
        *percentile = known ? simulation->values[starts[index] + CS_FUEL_PERCENTILE] : NAN;
    return known ? simulation->values[starts[index] + CS_FUEL_MEAN] : NAN;
}
