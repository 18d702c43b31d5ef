/* A policy's moments, in the cheapest arithmetic that can be trusted, and the doubt that is left.
 */
#include "answer/judge.h"

#include "answer/margins.h"
#include "answer/moments.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

double cs_in_deviations(const covsteer_problem *p, double *x) {
    cs_solve_upper_t(p->n, 1, p->Sigma_d_root, x);
    return sqrt(cs_dot((size_t)p->n, x, x));
}

/* In doubles a covariance is held squared, so a variance that has fallen far below an earlier one
 * is left with the rounding error of that. */
static bool collapses(const covsteer_solution *s) {
    size_t n = (size_t)s->problem->n;
    for (size_t i = 0; i < n; i++) {
        double peak = 0;
        for (size_t t = 0; t <= (size_t)s->problem->T; t++) {
            double variance = s->covariance[(t * n + i) * n + i];
            peak = variance > peak ? variance : peak;
            if (DBL_EPSILON * peak > CS_QUICK_MOMENTS * s->tolerance * variance)
                return true;
        }
    }
    return false;
}

static bool agrees(const cs_jury *jury, const double *frame, const double *predicted) {
    const covsteer_solution *s = jury->solution;
    double *work = jury->work;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, nn = n * n;
    double *found = work, *target = found + nn;
    cs_congruence(p->n, p->n, frame, s->covariance + nn * (size_t)p->T, found, target);
    cs_mul(CS_NT, p->n, p->n, p->n, frame, p->Sigma_d_root, target);
    for (size_t i = 0; i < n; i++)
        target[i] = fmax(jury->by_loop ? 0 : cs_dot(n, target + i * n, target + i * n),
                         predicted[i * n + i]);
    double tolerance = CS_QUICK_MOMENTS * s->tolerance;
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++) {
            double error = found[i * n + j] - predicted[i * n + j];
            if (!(error * error <= tolerance * tolerance * target[i] * target[j]))
                return false;
        }
    return true;
}

/* The largest share of an input's deviation that answers disturbances older than gamma allows. */
static double overdue_share(const cs_jury *jury) {
    const covsteer_solution *s = jury->solution;
    size_t m = (size_t)s->problem->m;
    double most = 0;
    for (size_t a = 0; a < m; a++) {
        double total = 0;
        for (size_t t = 0; jury->late[a] > 0 && t < (size_t)s->problem->T; t++)
            total += s->input_covariance[(t * m + a) * m + a];
        most = fmax(most, total > 0 ? sqrt(jury->late[a] / total) : 0);
    }
    return most;
}

/* Constraints and listed costs are read off u_bar, which must then be the inputs' true mean. */
static double stray_share(const cs_jury *jury) {
    const covsteer_solution *s = jury->solution;
    size_t m = (size_t)s->problem->m;
    double most = 0;
    for (size_t a = 0; s->problem->term_count > 0 && a < m; a++) {
        double peak = 0;
        for (size_t e = a; jury->stray[a] > 0 && e < (size_t)s->problem->T * m; e += m)
            peak = fmax(peak, fabs(s->u_bar[e]) + sqrt(fabs(s->input_covariance[e * m + a])));
        most = fmax(most, peak > 0 ? jury->stray[a] / peak : 0);
    }
    return most;
}

static const cs_ledger *ledger_of(const cs_jury *jury) {
    return jury->dear ? &jury->ledger : NULL;
}

static bool has_long_memory(const cs_jury *jury) {
    return !jury->gains.F && jury->solution->form == COVSTEER_FORM_HISTORY;
}

static cs_moments_job job_of(const cs_jury *jury) {
    cs_moments_job job = {
        .problem = jury->estimate, .F = jury->gains.F, .solution = jury->solution};
    if (!job.F && !has_long_memory(jury))
        job.L = jury->gains.L, job.K = jury->gains.K;
    return job;
}

static double propagate_precisely(cs_jury *jury, bool shaken) {
    cs_moments_job job = job_of(jury);
    const cs_ledger *ledger = shaken ? NULL : ledger_of(jury);
    job.shaken = shaken;
    return has_long_memory(jury)
               ? cs_history_covariances(&job, jury->late, jury->root, ledger, jury->work)
               : cs_precise_covariances(&job, jury->root, ledger, jury->work);
}

/* What an error in a terminal variance is held against, if that variance is smaller. */
static double least_variance(const covsteer_solution *s, size_t i) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    double size = p->terminal == COVSTEER_FREE ? 0 : p->Sigma_d[i * n + i];
    for (size_t t = 0; p->terminal == COVSTEER_FREE && t < (size_t)p->T; t++)
        size = fmax(size, s->covariance[(t * n + i) * n + i]);
    return p->terminal == COVSTEER_SOFT || p->terminal == COVSTEER_FREE ? CS_LEAST_SCALE * size
                                                                        : size;
}

/* A growing open loop, or huge gains along a faint variance, can magnify even extended precision's
 * rounding into the answer. A wary jury propagates twice, to see. */
static void measure_precisely(cs_jury *jury) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    const double *last = s->covariance + n * n * (size_t)p->T;
    double cost = jury->wary ? propagate_precisely(jury, true) : 0;
    for (size_t i = 0; jury->wary && i < n; i++)
        jury->variances[i] = last[i * n + i];
    jury->covariance_cost = propagate_precisely(jury, false);
    jury->overdue = jury->gains.steady && has_long_memory(jury) ? overdue_share(jury) : 0;
    if (jury->wary && cost != jury->covariance_cost)
        jury->spread_doubt = fabs(cost - jury->covariance_cost) / (cost + jury->mean_cost);
    for (size_t i = 0; jury->wary && i < n; i++)
        jury->spread_doubt =
            fmax(jury->spread_doubt, fabs(jury->variances[i] - last[i * n + i]) /
                                         fmax(last[i * n + i], least_variance(s, i)));
}

/* From the covariances of a filter's estimate to those of the state. */
static void add_hidden(cs_jury *jury) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = jury->estimate;
    size_t square = (size_t)p->n * (size_t)p->n;
    jury->hidden_cost = 0;
    for (int t = 0; p->hidden_root.data && t <= p->T; t++) {
        const double *root = cs_at(p->hidden_root, t);
        cs_mul(CS_TN, p->n, p->n, p->n, root, root, jury->work);
        cs_axpy(square, 1, jury->work, s->covariance + (size_t)t * square);
        if (t < p->T && p->has_Q)
            jury->hidden_cost += cs_dot(square, cs_at(p->Q, t), jury->work);
    }
    if (p->hidden_root.data && p->terminal == COVSTEER_SOFT) {
        cs_copy(square, cs_at(p->hidden_root, p->T), jury->work);
        cs_absorb_rows(p->n, p->n, jury->root, jury->work);
    }
}

/* Whether the sample of the terminal mean's rounding is too small to matter, beside each state's
 * own size and beside the target, which may be far wider. */
static bool is_steady(const cs_jury *jury) {
    const covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    double allowed = CS_STEADY_MEAN * s->tolerance;
    const double *last = s->covariance + (size_t)p->T * n * n;
    bool free_end = p->terminal == COVSTEER_FREE;
    for (size_t i = 0; i < n; i++) {
        double ends = free_end ? 0 : fmax(fabs(p->mu_0[i]), fabs(p->mu_d[i]));
        if (!(fabs(jury->drift[i]) <= allowed * (ends + sqrt(last[i * (n + 1)]))))
            return false;
    }
    cs_copy(n, jury->drift, jury->work);
    return free_end || cs_in_deviations(p, jury->work) < allowed;
}

cs_bill cs_smooth_bill(const cs_jury *jury) {
    double cost = jury->mean_cost + jury->covariance_cost + jury->hidden_cost;
    return jury->estimate->plain_cost ? (cs_bill){cost, cost, 0}
                                      : cs_smooth_cost(jury->solution, jury->work);
}

static void measure(cs_jury *jury, const cs_plan *plan, const double *frame,
                    const double *predicted) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    const double *F = jury->gains.F;
    size_t n = (size_t)p->n;
    if (s->form == COVSTEER_FORM_HISTORY) {
        cs_history_from_gains(s, &jury->gains, jury->work);
        /* Extended precision is a hundred times slower on NaN, and this form takes T^3 steps. */
        if (!cs_all_finite((size_t)p->T * (size_t)p->T * (size_t)p->m * n, s->H)) {
            s->covariance[n * n * (size_t)p->T] = NAN;
            return;
        }
    }
    cs_moments_job job = job_of(jury);
    /* A norm cost takes the root of a variance's rounding. */
    bool quick = predicted && !has_long_memory(jury) && !p->has_norm_cost, steady = false;
    if (quick) {
        jury->covariance_cost =
            cs_choose_moments(p, jury->kernels.vectors).run(&job, jury->drift, jury->work);
        steady = is_steady(jury);
    }
    quick = quick && agrees(jury, frame, predicted) && !collapses(s) &&
            !cs_deviations_cancel(s, jury->work);
    if (quick && p->terminal == COVSTEER_SOFT) { /* and so does the distance */
        cs_copy(n * n, s->covariance + n * n * (size_t)p->T, jury->root);
        quick = cs_cholesky(p->n, jury->root) && !cs_nearly_singular(p->n, jury->root);
    }
    jury->spread_doubt = jury->overdue = 0;
    /* The estimate and its error are independent only as far as the filter's gains are right, and
     * those are for the plant without its dust. */
    bool joint = jury->filter->guarded || jury->filter->doubt > CS_STEADY_MEAN * s->tolerance ||
                 (p->sensor.rows > 0 && p->clean_A.data != p->A.data);
    if (!quick && !joint)
        measure_precisely(jury);
    add_hidden(jury);
    if (joint) {
        job.problem = p;
        jury->covariance_cost = cs_filtered_covariances(&job, jury->filter->known_root, jury->root,
                                                        ledger_of(jury), jury->work) -
                                jury->hidden_cost;
    }
    jury->cost_doubt = jury->astray = 0;
    if (steady)
        return;
    jury->mean_cost = cs_run_plan(s, F, plan, jury->drift, &jury->cost_doubt, jury->stray,
                                  ledger_of(jury), jury->work);
    jury->astray = stray_share(jury);
}

void cs_measure(cs_jury *jury, const cs_plan *plan, const double *frame, const double *predicted) {
    covsteer_solution *s = jury->solution;
    jury->dear = false;
    measure(jury, plan, frame, predicted);
    double rounding = cs_penalty_rounding(s, jury->gains.F, jury->work);
    jury->dear =
        rounding > 0 && rounding > CS_QUICK_MOMENTS * s->tolerance * cs_smooth_bill(jury).magnitude;
    if (jury->dear)
        measure(jury, plan, frame, NULL);
}
