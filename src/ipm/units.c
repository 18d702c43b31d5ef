/* Units come from the least-cost path that meets the equalities, and from its cost. They never come
 * from a bound, which may be 1e30. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

enum { MOST_PASSES = 3 };
/* One pass lowers an extent by at most this factor. */
static const double SHRINK = 1e-3;
/* Extents that moved by less than this factor are good enough as units. */
static const double SETTLED = 30;

/* The largest deviation of a state's hidden error. */
static double hidden_peak(const cs_program *q, size_t i) {
    const covsteer_problem *p = q->problem;
    double most = 0;
    for (int t = 0; p->hidden_root.data && t <= p->T; t++)
        for (size_t k = 0; k <= i; k++)
            most = fmax(most, fabs(cs_at(p->hidden_root, t)[k * q->n + i]));
    return most;
}

/* From the data alone: an input's extent is what moves a state across its own. */
static void guess_extents(cs_program *q) {
    const covsteer_problem *p = q->problem;
    size_t n = q->n, m = q->m;
    double *x = q->extent + m, largest = 0;
    cs_zero(q->width, q->extent);
    for (size_t i = 0; i < n; i++) {
        double variance = p->Sigma_0[i * n + i];
        for (int t = 0; t < (p->W.stride ? p->T : 1); t++)
            variance += cs_at(p->W, t)[i * n + i] * (p->W.stride ? 1 : p->T);
        x[i] = fmax(fmax(fabs(p->mu_0[i]), fabs(p->mu_d[i])), sqrt(variance) + hidden_peak(q, i));
        for (int t = 0; t <= (p->x_ref.stride ? p->T : 0); t++)
            x[i] = fmax(x[i], fabs(cs_at(p->x_ref, t)[i]));
        largest = fmax(largest, x[i]);
    }
    for (size_t i = 0; i < n; i++)
        if (x[i] == 0)
            x[i] = fmin(p->terminal == COVSTEER_FREE ? INFINITY : sqrt(p->Sigma_d[i * n + i]),
                        largest > 0 ? largest : 1);
    for (size_t a = 0; a < m; a++) {
        double most = 0;
        for (size_t i = 0; i < n; i++) {
            double sum = 0;
            for (int t = 0; t < (p->B.stride ? p->T : 1); t++)
                sum += fabs(cs_at(p->clean_B, t)[i * m + a]) * (p->B.stride ? 1 : p->T);
            most = fmax(most, sum / x[i]);
        }
        q->extent[a] = most > 0 ? 1 / most : 1;
    }
}

static double guess_cost(const cs_program *q) {
    double sum = 0;
    for (size_t t = 0; t < (q->cost.stride ? q->T : 1); t++) {
        const double *cost = cs_cost_of(q, t).mean;
        for (size_t a = 0; a < q->n + q->m; a++)
            for (size_t j = a; j < q->n + q->m && cost[a * q->width + a] > 0; j++)
                sum += pow(cost[a * q->width + j] * q->extent[j], 2) / cost[a * q->width + a];
    }
    return sum * (q->cost.stride ? 1 : (double)q->T);
}

/* A budget starts where spending it all would be worth the whole distance. */
double cs_first_nu(const covsteer_problem *p) {
    if (!(p->rho > 0))
        return 1;
    double distance = cs_trace(p->n, p->Sigma_d) + cs_trace(p->n, p->Sigma_0);
    for (int i = 0; i < p->n; i++)
        distance += pow(p->mu_d[i] - p->mu_0[i], 2);
    return distance / (p->rho * p->rho);
}

static void find_path(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_system *s = &ipm->system;
    size_t count = (q->T + 1) * q->width;
    double nu = cs_first_nu(q->problem);
    cs_zero(count, ipm->path);
    cs_copy(q->n, q->problem->mu_0, ipm->path + q->m);
    for (size_t t = 0; t <= q->T; t++)
        for (size_t b = 0; b < q->stages[t].count.mean_blocks; b++) {
            const cs_block *block = q->stages[t].means + b;
            double weight = 1 / (block->elasticity + CS_UNITS_PROXIMAL / (nu * q->scale));
            for (int i = 0; i < block->size; i++) {
                const double *a = q->stages[t].a + (size_t)(block->first + i) * q->width;
                bool equality = block->cone == CS_ZERO;
                s->weights[block->at + i] = equality ? weight : 0;
                s->targets[block->at + i] =
                    equality ? q->h[block->at + i] - (t ? 0 : cs_dot(q->width, a, ipm->path)) : 0;
            }
        }
    cs_regulator_factor(&ipm->regulator, nu, s->weights, false);
    cs_demand demand = {.z = ipm->path, .cost_share = 1, .defect_share = 1, .targets = s->targets};
    cs_regulator_solve(&ipm->regulator, &demand, ipm->step.z, ipm->step.v, s->targets);
    cs_axpy(count, 1, ipm->step.z, ipm->path);
}

/* Under feedback for which a signal at its extent throughout would cost the scale. */
static void find_spread(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double *ridge = ipm->step.z;
    for (size_t j = 0; j < q->n + q->m; j++)
        ridge[j] = q->scale / (double)q->T / q->extent[j] / q->extent[j];
    cs_zero(q->total.entries, ipm->K);
    ipm->feedback.watch = true;
    cs_riccati_sweep(&ipm->feedback, ipm->K, 1, ridge);
    cs_propagate(&ipm->feedback, false);
    ipm->feedback.watch = false;
}

/* Returns the largest factor by which one moved. */
static double revise_units(cs_ipm *ipm, double linear) {
    cs_program *q = &ipm->program;
    double change = 1;
    for (size_t j = 0; j < q->n + q->m; j++) {
        double peak = 0;
        for (size_t t = 0; t <= q->T; t++)
            peak =
                fabs(ipm->path[t * q->width + j]) > peak ? fabs(ipm->path[t * q->width + j]) : peak;
        /* An input that a fuel cost leaves unused would shrink without end, and take the cost
         * along. */
        if (j < q->m && peak == 0 && q->problem->has_norm_cost)
            continue;
        double extent =
            fmax(peak + sqrt(ipm->feedback.peak[j]) + (j < q->m ? 0 : hidden_peak(q, j - q->m)),
                 SHRINK * q->extent[j]);
        if (!isfinite(extent))
            continue;
        change = fmax(change, fmax(extent / q->extent[j], q->extent[j] / extent));
        q->extent[j] = extent;
    }
    double cost = cs_path_cost(q, ipm->path) + linear + ipm->feedback.cost[0];
    if (isfinite(cost)) {
        cost = fmax(cost, SHRINK * SHRINK * q->scale);
        change = fmax(change, sqrt(fmax(cost / q->scale, q->scale / cost)));
        q->scale = cost;
    }
    return change;
}

/* Only a limit holds a linear cost back, so against a faint R it would send the path far beyond
 * anything that the limits allow. Returns what it comes to with each signal at its extent. */
static double drop_linear_costs(const cs_program *q) {
    double sum = 0;
    for (size_t t = 0; q->problem->has_linear_cost && t <= q->T; t++) {
        double *slope = cs_cost_of(q, t).slope;
        for (size_t j = 0; j < q->n + q->m; j++)
            sum += fabs(slope[j]) * q->extent[j];
        cs_zero(q->width, slope);
    }
    return sum;
}

void cs_find_units(cs_ipm *ipm) {
    cs_program *q = &ipm->program;
    cs_program_load(q);
    guess_extents(q);
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        cs_ipm_pose(ipm, (cs_version){.target = CS_AS_GIVEN,
                                      .loose = q->problem->terminal == COVSTEER_HARD,
                                      .smooth = true,
                                      .terms = CS_EQUALITIES});
        double linear = drop_linear_costs(q);
        if (pass == 0)
            q->scale = guess_cost(q) + linear;
        find_path(ipm);
        find_spread(ipm);
        if (revise_units(ipm, linear) < SETTLED)
            break;
    }
}

double cs_solve_unconstrained(cs_ipm *ipm) {
    cs_program *q = &ipm->program;
    cs_feedback *f = &ipm->feedback;
    cs_program_load(q);
    cs_ipm_pose(ipm, (cs_version){.target = CS_DROPPED, .terms = CS_NO_TERMS});
    find_path(ipm);
    cs_zero(CS_POINT_HEAD, ipm->point.all);
    ipm->point.all[CS_NU] = 1;
    cs_copy((q->T + 1) * q->width, ipm->path, ipm->point.z);
    f->watch = true;
    bool finite = cs_ipm_evaluate(ipm);
    f->watch = false;
    return finite ? ipm->mean_cost + f->value - fabs(f->cost[0] - f->value) : NAN;
}
