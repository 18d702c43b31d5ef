#include "answer/judge.h"

#include "answer/margins.h"
#include "answer/moments.h"
#include "linalg/dense.h"
#include "linalg/distance.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

size_t cs_judge_work(const covsteer_problem *p, covsteer_form form, int lanes) {
    size_t sizes[] = {cs_kernel_work(p->n, p->m) * (size_t)lanes,
                      cs_forms_work(p->n, p->m),
                      cs_precise_work(p, form),
                      cs_plan_work(p, form),
                      cs_margins_work(p),
                      cs_smooth_cost_work(p),
                      cs_penalties_work(p)};
    size_t most = 0;
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        most = sizes[i] > most ? sizes[i] : most;
    return most;
}

/* The miss of the terminal mean that the rounding of the means themselves explains. */
static double mean_rounding(const covsteer_problem *p, double *work) {
    double square = 0;
    for (size_t i = 0; i < (size_t)p->n; i++) {
        if (p->mu_d[i] == 0)
            continue;
        cs_zero((size_t)p->n, work);
        work[i] = 2 * DBL_EPSILON * p->mu_d[i];
        square += pow(cs_in_deviations(p, work), 2);
    }
    return sqrt(square);
}

/* A free end misses nothing, but must not be in doubt. */
static double miss_of(const cs_jury *jury, size_t i) {
    const covsteer_problem *p = jury->solution->problem;
    double miss = jury->solution->mean[(size_t)p->T * (size_t)p->n + i] - p->mu_d[i];
    return (p->terminal == COVSTEER_FREE ? 0 : fabs(miss)) + 2 * fabs(jury->drift[i]);
}

/* A target may be as wide as it likes, so the mean's miss is also held against how far each state
 * ranges. */
static double miss_in_extents(const cs_jury *jury) {
    const covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, T = (size_t)p->T;
    double *extent = jury->work, largest = 0, worst = 0;
    for (size_t i = 0; i < n; i++) {
        /* Its ends bound a state's extent from below, which usually settles it. */
        double miss = miss_of(jury, i);
        double variance = s->covariance[(T * n + i) * n + i];
        worst = fmax(worst, miss / (fmax(fabs(p->mu_0[i]), fabs(p->mu_d[i])) + sqrt(variance)));
    }
    if (worst <= s->tolerance)
        return worst;
    for (size_t i = 0; i < n; i++) {
        double mean = 0, variance = 0;
        for (size_t t = 0; t <= T; t++) {
            mean = fmax(mean, fabs(s->mean[t * n + i]));
            variance = fmax(variance, s->covariance[(t * n + i) * n + i]);
        }
        extent[i] = mean + sqrt(variance);
        largest = fmax(largest, extent[i]);
    }
    worst = 0;
    for (size_t i = 0; i < n; i++)
        worst = fmax(worst, miss_of(jury, i) / fmax(extent[i], CS_LEAST_EXTENT * largest));
    return worst;
}

/* How far the terminal moments are from the hard or exact condition. */
static double terminal_violation(const cs_jury *jury) {
    const covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, nn = n * n;
    double *work = jury->work;
    cs_combine(n, 1, s->mean + n * (size_t)p->T, -1, p->mu_d, work);
    double worst = cs_in_deviations(p, work);
    cs_copy(n, jury->drift, work);
    worst += 2 * cs_in_deviations(p, work);
    if (worst > s->tolerance)
        worst -= mean_rounding(p, work);

    worst = fmax(worst, miss_in_extents(jury));

    const double *covariance = s->covariance + nn * (size_t)p->T;
    bool exact = p->terminal == COVSTEER_EXACT;
    if (cs_meets_target(p->n, covariance, p->Sigma_d, exact, s->tolerance, work))
        return worst;
    cs_ratios(p->n, covariance, p->Sigma_d_root, work, work + n);
    return fmax(worst, fmax(work[n - 1] - 1, exact ? 1 - work[0] : 0));
}

/* Sets the distance, and returns how much of it is in doubt. */
static double measure_distance(const cs_jury *jury) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    cs_combine(n, 1, s->mean + n * (size_t)p->T, -1, p->mu_d, jury->work);
    double miss = cs_dot(n, jury->work, jury->work),
           drift = 4 * cs_dot(n, jury->drift, jury->drift);
    cs_copy(n * n, jury->root, jury->work);
    s->distance = miss + cs_bures_of_roots(p->n, jury->work, p->Sigma_d_root, jury->work + n * n);
    return 2 * sqrt(miss * drift) + drift;
}

static double norm_costs(const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    double sum = 0;
    for (int i = p->constraint_count; i < p->term_count; i++)
        for (int k = 0; p->terms[i].type == CS_NORM_COST && k < cs_term_stages(p->terms + i); k++)
            sum += s->terms[i].margin[k];
    return sum;
}

/* Sets the cost and the margins, and the worst violation of those. `doubt` gets that of the
 * penalties. */
static cs_bill measure_path(cs_jury *jury, double *doubt) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    double priced = 0;
    cs_bill bill = cs_smooth_bill(jury);
    jury->violation =
        p->term_count > 0 && !jury->terminal_only ? cs_margins(s, &priced, jury->work) : 0;
    if (jury->dear && !jury->terminal_only)
        priced = norm_costs(s) + cs_penalties(p, &jury->ledger, doubt, jury->work);
    jury->magnitude = bill.magnitude += priced;
    s->cost = bill.value += priced;
    return bill;
}

bool cs_judge(cs_jury *jury, double slack) {
    covsteer_solution *s = jury->solution;
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n;
    s->status = COVSTEER_INACCURATE;
    double cost_doubt = 0;
    cs_bill bill = measure_path(jury, &cost_doubt);
    cost_doubt += jury->cost_doubt;
    s->objective = s->cost;
    s->has_policy = isfinite(s->cost + cs_trace(p->n, s->covariance + n * n * (size_t)p->T) +
                             cs_dot(n, s->mean + n * (size_t)p->T, jury->drift));
    if (!s->has_policy) {
        s->objective = s->cost = s->distance = jury->violation = jury->gap = NAN;
        return false;
    }
    bool budget = !isnan(p->rho);
    double violation = 0;
    if (p->terminal == COVSTEER_SOFT) {
        double doubt = measure_distance(jury);
        slack +=
            (CS_DISTANCE_ROUNDING * cs_trace(p->n, p->Sigma_d) - doubt) * (budget ? 1 : p->weight);
        s->objective = budget ? s->distance : s->cost + p->weight * s->distance;
        if (budget && s->cost > p->rho * p->rho)
            violation = s->cost / (p->rho * p->rho) - 1;
    } else {
        violation = p->terminal == COVSTEER_FREE ? miss_in_extents(jury) : terminal_violation(jury);
    }

    double size = budget ? s->objective : fmax(fabs(s->objective), CS_CANCELLED * bill.magnitude);
    double excess = s->objective - s->lower_bound;
    double gap =
        (excess < 0 ? -excess / jury->undercut : excess) - slack - (budget ? 0 : bill.rounding);
    jury->gap = gap <= 0 ? 0 : gap / size;
    /* An objective that rounding leaves in doubt cannot be stated at all. */
    if (2 * cost_doubt > s->tolerance * bill.magnitude + bill.rounding)
        violation = fmax(violation, 2 * cost_doubt / bill.magnitude);
    violation = fmax(violation, CS_SAMPLES_OF_DOUBT * jury->spread_doubt);
    violation = fmax(violation, fmax(jury->overdue, jury->astray));
    if (slack < 0)
        violation = fmax(violation, -slack / size);
    jury->violation = fmax(jury->violation, violation);
    bool feasible = jury->violation <= s->tolerance;
    if (feasible && s->has_certificate && jury->gap <= s->tolerance) {
        s->status = COVSTEER_OPTIMAL;
    }
    return feasible;
}
