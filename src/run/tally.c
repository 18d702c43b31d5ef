#include "run/tally.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>
#include <stdlib.h>

/* Each constraint has one count for each margin, and last the count of runs that broke any. */
static size_t part_size(const covsteer_solution *s, int part) {
    if (part == COVSTEER_SAMPLE_COST)
        return 1;
    if (part < CS_STATISTICS)
        return cs_solution_count(s, part == COVSTEER_SAMPLE_MEAN ? COVSTEER_MEAN
                                                                 : COVSTEER_COVARIANCE);
    const cs_term *c = &s->problem->terms[part - CS_STATISTICS];
    bool has_risk = c->type == COVSTEER_HALFSPACE || c->type == COVSTEER_NORM;
    return has_risk ? cs_term_result_count(c, COVSTEER_MARGIN) + 1 : 0;
}

covsteer_simulation *cs_tally_new(const covsteer_solution *solution) {
    int constraints = solution->problem->constraint_count, parts = CS_STATISTICS + constraints;
    size_t count = 0;
    for (int part = 0; part < parts; part++)
        count += part_size(solution, part);
    covsteer_simulation *tally =
        calloc(1, sizeof *tally + 2 * count * sizeof(double) + (parts + 1) * sizeof(size_t));
    if (!tally)
        return NULL;
    double *values = (double *)(tally + 1);
    *tally = (covsteer_simulation){constraints, count, (size_t *)(values + 2 * count), values,
                                   values + count};
    for (int part = 0; part < parts; part++)
        tally->starts[part + 1] = tally->starts[part] + part_size(solution, part);
    return tally;
}

static double quadratic(int n, const double *M, const double *z) {
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += z[i] * cs_dot(n, M + i * n, z);
    return sum;
}

static double run_cost(const covsteer_problem *p, const cs_sampler *run) {
    double cost = 0;
    for (size_t t = 0; t < (size_t)p->T; t++)
        cost += quadratic(p->m, cs_at(p->R, t), run->u + t * p->m) +
                (p->has_Q ? quadratic(p->n, cs_at(p->Q, t), run->x + t * p->n) : 0);
    return cost;
}

static bool breaks(const cs_term *c, int size, int row, const double *z) {
    double value = c->type == COVSTEER_HALFSPACE ? cs_dot(size, c->C + row * size, z) : 0;
    for (int i = 0; c->type == COVSTEER_NORM && i < c->rows; i++)
        value = hypot(value, cs_dot(size, c->C + i * size, z));
    return !(value <= c->bound[row] + CS_ON_THE_LIMIT * fabs(c->bound[row]));
}

static void count_violations(const covsteer_problem *p, const cs_term *c, const cs_sampler *run,
                             double *counts) {
    int size = cs_signal_size(p, c->on);
    const double *signal = c->on == COVSTEER_ON_STATE ? run->x : run->u;
    bool any = false;
    for (int t = c->first; t <= c->last; t++)
        for (int row = 0; row < cs_term_width(c); row++) {
            bool broken = breaks(c, size, row, signal + (size_t)t * size);
            *counts++ += broken;
            any |= broken;
        }
    *counts += any;
}

void cs_tally_add(covsteer_simulation *tally, cs_sampler *sampler) {
    const covsteer_solution *s = sampler->controller.solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, cost = tally->starts[COVSTEER_SAMPLE_COST];
    double surprise = run_cost(p, sampler) - s->cost;
    tally->values[cost] += surprise;
    tally->errors[cost] += surprise * surprise;
    for (int i = 0; i < p->constraint_count; i++)
        if (tally->starts[CS_STATISTICS + i + 1] > tally->starts[CS_STATISTICS + i])
            count_violations(p, &p->terms[i], sampler,
                             tally->values + tally->starts[CS_STATISTICS + i]);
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

void cs_tally_finish(covsteer_simulation *tally, const covsteer_solution *solution, int64_t count) {
    const covsteer_problem *p = solution->problem;
    double runs = (double)count;
    for (int t = 0; t <= p->T; t++)
        finish_stage(tally, p->n, t, runs);
    for (size_t k = 0; k < tally->starts[COVSTEER_SAMPLE_COVARIANCE]; k++)
        tally->values[k] = solution->mean[k] + tally->values[k] / runs;
    size_t cost = tally->starts[COVSTEER_SAMPLE_COST];
    for (size_t k = cost; k < tally->count; k++)
        tally->values[k] /= runs;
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
