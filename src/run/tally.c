#include "run/tally.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/obstacle.h"
#include "run/arrival.h"
#include "run/departure.h"

#include <math.h>
#include <stdlib.h>

covsteer_code cs_instruments_new(cs_instruments *instruments, const covsteer_solution *solution,
                                 const covsteer_solution *observed, uint64_t seed,
                                 covsteer_error *error) {
    *instruments = (cs_instruments){
        .prediction = solution,
        .center = observed ? observed : solution,
        .gauges = calloc((size_t)cs_cost_count(solution->problem) + 1, sizeof(cs_gauge))};
    if (!instruments->gauges)
        return cs_out_of_memory(error);
    cs_sampler sampler;
    CS_TRY(cs_sampler_new(&sampler, solution, observed, error));
    cs_set_gauges(instruments->gauges, &sampler, seed);
    cs_sampler_free(&sampler);
    return cs_meter_new(&instruments->meter, instruments->center, observed, error);
}

void cs_instruments_free(cs_instruments *instruments) {
    cs_meter_free(&instruments->meter);
    free(instruments->gauges);
}

/* Each constraint has one count for each margin, and last the count of runs that broke any. */
static size_t part_size(const covsteer_solution *s, bool clip, int part) {
    bool target = s->problem->terminal != COVSTEER_FREE;
    const size_t statistics[CS_STATISTICS] = {
        [COVSTEER_SAMPLE_MEAN] = cs_solution_count(s, COVSTEER_MEAN),
        [COVSTEER_SAMPLE_COVARIANCE] = cs_solution_count(s, COVSTEER_COVARIANCE),
        [COVSTEER_SAMPLE_COST] = 1,
        [COVSTEER_SAMPLE_CLIPPED] = clip * cs_solution_count(s, COVSTEER_U_BAR),
        [COVSTEER_SAMPLE_CLIPPED_RUNS] = clip,
        [COVSTEER_SAMPLE_MISS] = target,
        [COVSTEER_SAMPLE_SPREAD] = target,
        [COVSTEER_SAMPLE_DISTANCE] = target,
        [COVSTEER_SAMPLE_DEPARTURE] = s->problem->nonlinear};
    if (part < CS_STATISTICS)
        return statistics[part];
    const cs_term *c = &s->problem->terms[part - CS_STATISTICS];
    if (c->type >= CS_FIRST_COST)
        return cs_fuel_size(c);
    return c->risk > 0 ? cs_term_result_count(c, COVSTEER_MARGIN) + 1 : 0;
}

covsteer_simulation *cs_tally_new(const covsteer_solution *solution, bool clip) {
    const covsteer_problem *p = solution->problem;
    int parts = CS_STATISTICS + p->term_count;
    size_t count = 0;
    for (int part = 0; part < parts; part++)
        count += part_size(solution, clip, part);
    covsteer_simulation *tally =
        calloc(1, sizeof *tally + 2 * count * sizeof(double) + (parts + 1) * sizeof(size_t));
    if (!tally)
        return NULL;
    double *values = (double *)(tally + 1);
    *tally = (covsteer_simulation){
        p->constraint_count, cs_cost_count(p), count, (size_t *)(values + 2 * count), values,
        values + count};
    for (int part = 0; part < parts; part++)
        tally->starts[part + 1] = tally->starts[part] + part_size(solution, clip, part);
    return tally;
}

/* A clipped input lies on its limit to the rounding of all the inputs, even if the bound is 0. */
static double clipping_terms(const cs_term *c, int row, const cs_sampler *run, int t) {
    const cs_limits *limits = run->controller.limits;
    if (!limits || c->on == COVSTEER_ON_STATE)
        return 0;
    const double *C = c->C + (size_t)(row + 1) * c->cols - limits->m,
                 *u = run->u + (size_t)t * limits->m;
    double sum = 0;
    for (int i = 0; i < c->rows / cs_term_width(c); i++, C += c->cols)
        for (int j = 0; j < limits->m; j++)
            sum += fabs(C[j]) * (limits->scales[j] + fabs(u[j]));
    return sum;
}

static bool breaks(const cs_term *c, int row, const double *z, double terms) {
    if (cs_is_obstacle(c))
        return cs_intrusion(c, z) > CS_ON_THE_LIMIT;
    double value = c->type == COVSTEER_HALFSPACE ? cs_dot(c->cols, c->C + (size_t)row * c->cols, z)
                                                 : cs_distance_from_center(c, z);
    double opening = c->type == COVSTEER_CONE ? cs_dot(c->cols, c->a, z) : 0;
    return !(value <= c->bound[row] + opening +
                          CS_ON_THE_LIMIT * (fabs(c->bound[row]) + fabs(opening) + terms));
}

static void count_violations(const cs_term *whole, cs_sampler *run, double *counts) {
    bool any = false;
    for (int t = whole->first; t <= whole->last; t++) {
        cs_term room;
        const cs_term *c = cs_term_at(whole, t, &room);
        const double *z = cs_sampled_signal(run, c->on, t);
        for (int row = 0; row < cs_term_width(c); row++) {
            bool broken = breaks(c, row, z, 0) && breaks(c, row, z, clipping_terms(c, row, run, t));
            *counts++ += broken;
            any |= broken;
        }
    }
    *counts += any;
}

/* The count for each stage and input, and after them that of the runs. */
static void count_clipping(const cs_sampler *run, size_t inputs, double *counts) {
    const cs_limits *limits = run->controller.limits;
    bool any = false;
    for (size_t k = 0; k < inputs; k++) {
        bool clipped = cs_was_clipped(limits, (int)(k % limits->m), run->unclipped[k], run->u[k]);
        counts[k] += clipped;
        any |= clipped;
    }
    counts[inputs] += any;
}

/* The sums of (d_i d_j)^2, for the lower half. */
static void add_fourth_powers(size_t n, size_t states, const double *x, double *sums) {
    for (const double *d = x; d < x + states; d += n)
        for (size_t i = 0; i < n; i++, sums += n)
            for (size_t j = 0; j <= i; j++)
                sums[j] += (d[i] * d[j]) * (d[i] * d[j]);
}

void cs_tally_add(covsteer_simulation *tally, const cs_instruments *instruments,
                  cs_sampler *sampler) {
    const covsteer_solution *s = instruments->center;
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
    if (!sampler->unclipped)
        return;
    add_fourth_powers(n, states, sampler->x, tally->errors + states);
    count_clipping(sampler, (size_t)p->T * p->m,
                   tally->values + tally->starts[COVSTEER_SAMPLE_CLIPPED]);
}

/* Of a Gaussian state, a sample covariance has the variance (S_ii S_jj + S_ij^2) / (N - 1). With
 * clipping it is Var(d_i d_j) / (N - 1), as sampled. */
static void finish_stage(covsteer_simulation *tally, int n, size_t t, double runs, bool gaussian) {
    size_t at = tally->starts[COVSTEER_SAMPLE_COVARIANCE] + t * n * n;
    double *sum = tally->values + t * n, *S = tally->values + at;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++)
            S[i * n + j] = S[j * n + i] = (S[i * n + j] - sum[i] / runs * sum[j]) / (runs - 1);
        S[i * n + i] = S[i * n + i] < 0 ? 0 : S[i * n + i];
    }
    for (int i = 0; i < n; i++) {
        tally->errors[t * n + i] = sqrt(S[i * n + i] / runs);
        for (int j = 0; j <= i; j++) {
            double *E = tally->errors + at, product = S[i * n + j] * (runs - 1) / runs;
            double deviation = gaussian
                                   ? hypot(sqrt(S[i * n + i]) * sqrt(S[j * n + j]), S[i * n + j])
                                   : sqrt(fabs(E[i * n + j] / runs - product * product));
            E[i * n + j] = E[j * n + i] = deviation / sqrt(runs - 1);
        }
    }
}

static covsteer_code finish_arrival(covsteer_simulation *tally, const covsteer_problem *p,
                                    covsteer_error *error) {
    size_t n = (size_t)p->n, at = tally->starts[COVSTEER_SAMPLE_MISS];
    const double *covariances = tally->values + tally->starts[COVSTEER_SAMPLE_COVARIANCE];
    for (size_t k = 0; k < CS_ARRIVAL_FIGURES; k++)
        tally->errors[at + k] = NAN;
    return cs_judge_arrival(p, tally->values + p->T * n, covariances + p->T * n * n,
                            tally->values + at, error);
}

covsteer_code cs_tally_finish(covsteer_simulation *tally, const cs_instruments *instruments,
                              int64_t count, covsteer_error *error) {
    const covsteer_solution *solution = instruments->center;
    const covsteer_problem *p = solution->problem;
    double runs = (double)count;
    for (int t = 0; t <= p->T; t++)
        finish_stage(tally, p->n, t, runs, !instruments->meter.sampled);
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
    for (size_t k = cost + 1; k < tally->starts[COVSTEER_SAMPLE_MISS]; k++)
        tally->errors[k] = sqrt(tally->values[k] * (1 - tally->values[k]) / runs);
    if (p->nonlinear) {
        size_t at = tally->starts[COVSTEER_SAMPLE_DEPARTURE];
        tally->values[at] =
            cs_find_departure(instruments->prediction, tally->values,
                              tally->values + tally->starts[COVSTEER_SAMPLE_COVARIANCE], runs)
                .size;
        tally->errors[at] = NAN;
    }
    return p->terminal == COVSTEER_FREE ? COVSTEER_OK : finish_arrival(tally, p, error);
}

void covsteer_simulation_free(covsteer_simulation *simulation) {
    free(simulation);
}

const double *covsteer_simulation_statistic(const covsteer_simulation *simulation,
                                            covsteer_statistic item, const double **standard_error,
                                            size_t *count) {
    bool known =
        (unsigned)item < CS_STATISTICS && simulation->starts[item + 1] > simulation->starts[item];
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
