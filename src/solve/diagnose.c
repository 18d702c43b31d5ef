/* What would make an infeasible problem feasible. */
#include "solve/solver.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"

#include <math.h>

typedef struct {
    covsteer_problem *problem; /* a copy to vary */
    covsteer_settings settings;
    covsteer_error *error;
    covsteer_code code;
    covsteer_status status; /* of the last trial */
    double proved;          /* its least_factor, if it was too wide */
    bool too_wide;          /* it was infeasible in the covariance */
    double *direction;      /* and then its direction */
} trial;

static bool feasible(trial *t) {
    covsteer_solver *solver = NULL;
    const covsteer_solution *s = NULL;
    t->status = COVSTEER_INACCURATE;
    t->proved = 1;
    t->too_wide = false;
    if (!t->code)
        t->code = covsteer_solver_new(&solver, t->problem, &t->settings, t->error);
    if (!t->code)
        t->code = covsteer_solve(solver, &s, t->error);
    if (!t->code) {
        t->status = s->status;
        if (s->cause == CS_CAUSE_COVARIANCE && t->direction) {
            t->too_wide = solver->least_factor > 0;
            t->proved = fmax(solver->least_factor, 1);
            cs_copy((size_t)t->problem->n, s->direction, t->direction);
        }
    }
    covsteer_solver_free(solver);
    return t->status == COVSTEER_OPTIMAL || t->status == COVSTEER_STATIONARY;
}

/* Each proof raises the lower end by all that it shows, so trials just above that end close in much
 * faster than bisection. Returns a factor that is feasible, or NaN. */
static double least_factor(trial *t, const covsteer_problem *p, double low, double *scaled) {
    size_t nn = (size_t)p->n * p->n;
    double high = INFINITY, reach = 1.05;
    for (int i = 0; i < 80 && !t->code && high > low * (1 + CS_FACTOR_PRECISION); i++) {
        double factor = high < INFINITY ? low * pow(high / low, 0.3) : low * reach;
        cs_scale(nn, factor, p->Sigma_d, scaled);
        if (covsteer_problem_set(t->problem, COVSTEER_SIGMA_D, scaled, nn, NULL))
            break;
        if (feasible(t))
            high = factor;
        else if (t->too_wide || (high < INFINITY && t->status == COVSTEER_INACCURATE))
            low = factor * t->proved;
        else
            break;
        reach = fmin(reach * reach, 100);
    }
    if (!t->code)
        t->code = covsteer_problem_set(t->problem, COVSTEER_SIGMA_D, p->Sigma_d, nn, t->error);
    return high < INFINITY ? high : NAN;
}

static bool feasible_with(trial *t, int gamma) {
    if (!t->code)
        t->code = covsteer_problem_set_gamma(t->problem, gamma, t->error);
    return feasible(t);
}

/* Doubles the step upwards, then bisects. Returns NaN if none is found. */
static double least_gamma(trial *t, const covsteer_problem *p) {
    int low = p->gamma, high = p->T - 2; /* T - 2 is the full history */
    if (!feasible_with(t, COVSTEER_FULL_HISTORY))
        return NAN;
    for (int step = 1; high - low > 1 && !t->code; step = step < p->T ? 2 * step : step) {
        int middle = low + (step < (high - low) / 2 ? step : (high - low) / 2);
        if (feasible_with(t, middle))
            high = middle;
        else if (t->status == COVSTEER_INFEASIBLE)
            low = middle;
        else
            return NAN;
    }
    return high;
}

static void describe_direction(covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, main = 0;
    for (size_t i = 1; i < n; i++)
        if (pow(s->direction[i], 2) * p->Sigma_d[i * n + i] >
            pow(s->direction[main], 2) * p->Sigma_d[main * n + main])
            main = i;
    cs_scale(n, copysign(1, s->direction[main]), s->direction, s->direction);
    cs_remark(s, " The direction that fails is");
    for (size_t i = 0; i < n && n <= 12; i++)
        cs_remark(s, "%s%.3g%s", i ? ", " : " (", s->direction[i] + 0.0, i + 1 == n ? ")," : "");
    if (p->state_names)
        cs_remark(s, " mostly %.60s.", p->state_names[main]);
    else
        cs_remark(s, " mostly state %zu.", main + 1);
}

covsteer_code covsteer_diagnose(covsteer_solver *solver, covsteer_error *error) {
    if (!solver)
        return cs_refuse(error, "solver", "must not be NULL");
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    if (s->status != COVSTEER_INFEASIBLE || solver->diagnosed)
        return COVSTEER_OK;
    if (solver->driver)
        return solver->driver->diagnose(solver->driver, error);
    trial t = {.settings = solver->monitor.settings, .error = error, .direction = s->direction};
    t.settings.form = COVSTEER_FORM_DEFAULT;
    t.settings.method = COVSTEER_DUAL;
    t.settings.tolerance = CS_DIAGNOSIS_TOLERANCE;
    t.code = cs_problem_prepare(&t.problem, p, error);
    if (s->cause == CS_CAUSE_COVARIANCE)
        s->Sigma_d_factor =
            least_factor(&t, p, fmax(solver->least_factor, 1), solver->dual.scratch);
    t.direction = NULL;
    bool ask_gamma = cs_truncated(p) && s->cause != CS_CAUSE_MEAN;
    if (ask_gamma)
        s->least_gamma = least_gamma(&t, p);
    covsteer_problem_free(t.problem);
    if (t.code)
        return t.code;

    solver->diagnosed = true;
    if (s->has_direction)
        describe_direction(s);
    if (!isnan(s->Sigma_d_factor)) {
        double unit = pow(10, floor(log10(s->Sigma_d_factor)) - 4);
        cs_remark(s, " Sigma_d must grow by a factor of %.5g.",
                  unit * ceil(s->Sigma_d_factor / unit));
    }
    if (!isnan(s->least_gamma))
        cs_remark(s, " The least gamma that works is %d.", (int)s->least_gamma);
    else if (ask_gamma && t.status == COVSTEER_INFEASIBLE)
        cs_remark(s, " No gamma works.");
    return COVSTEER_OK;
}
