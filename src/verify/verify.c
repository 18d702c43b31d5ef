/* The verdict on a solution. */
#include "model/error.h"
#include "model/sized.h"
#include "verify/audit.h"

#include <stdio.h>
#include <tgmath.h>

static const double DEFAULT_TOLERANCE = 1e-8;
/* The solver judged its answer in doubles, so the true figures may be a little past its own. */
static const double ROOM_FOR_ROUNDING = 2;
/* A solution may not choose how loosely it is checked. Only the caller can go beyond this. */
static const double LOOSEST_UNASKED = 1e-3;
/* A squared distance is a difference of traces, and is known only to this share of them. */
static const double DISTANCE_ROUNDING = 1e-13;

static const char NO_PROOF[] = "a linearisation proves nothing of a nonlinear plant";

static void reject(covsteer_verification *v, const char *what, const char *why) {
    if (!v->message[0])
        (void)snprintf(v->message, sizeof v->message, "%s%s", what, why);
}

static double judge(covsteer_verification *v, const cs_finding *finding) {
    char amount[96];
    (void)snprintf(amount, sizeof amount, " by %.3g (relative; the tolerance is %.3g)",
                   (double)finding->value, v->tolerance);
    if (!(finding->value <= v->tolerance))
        reject(v, finding->what, amount);
    return (double)finding->value;
}

static void check_proof(cs_audit *a, covsteer_verification *v) {
    if (!a->solution->has_certificate) {
        reject(v, "there is no certificate", "");
        return;
    }
    cs_bound bound = {-INFINITY, 0, NO_PROOF};
    if (a->solution->cause == CS_CAUSE_OBSTACLE)
        bound = cs_audit_collision(a);
    else if (!a->problem->nonlinear)
        bound = cs_audit_bound(a, &(cs_claim){.proof = true, .tolerance = v->tolerance});
    v->lower_bound = (double)bound.value;
    if (bound.failure || !(bound.value > bound.rounding))
        reject(v, "the certificate does not prove infeasibility: ",
               bound.failure     ? bound.failure
               : bound.value > 0 ? "its value is within rounding of zero"
                                 : "its value is not positive");
}

static cs_real share(cs_real part, cs_real whole) {
    return part == 0 ? 0 : part / whole;
}

/* Only a linear cost makes an objective negative. Without one, 0 is a bound whatever the
 * certificate says, and the best one for an objective of 0. */
static void check_bound(cs_audit *a, cs_claim claim, cs_real objective, cs_real scale,
                        cs_finding *stored, covsteer_verification *v) {
    const covsteer_solution *s = a->solution;
    bool optimal = s->status == COVSTEER_OPTIMAL;
    claim.enough = (optimal ? objective : s->lower_bound) - v->tolerance * scale / 2;
    cs_bound bound = {-INFINITY, 0, a->problem->nonlinear ? NO_PROOF : "there is none"};
    if (s->has_certificate && !a->problem->nonlinear)
        bound = cs_audit_bound(a, &claim);
    cs_real value = bound.value;
    if (!a->problem->has_linear_cost || !isnan(a->problem->rho))
        value = objective == 0 ? 0 : fmax(value, 0);
    cs_finding gap = {share(objective - value, scale), "the objective exceeds the lower bound"};
    if (optimal || s->has_certificate) {
        v->lower_bound = (double)value;
        v->gap = (double)gap.value;
    }
    if (optimal && bound.failure && !(gap.value <= v->tolerance))
        reject(v, "the certificate gives no lower bound: ", bound.failure);
    if (optimal)
        judge(v, &gap);
    if (s->lower_bound > value)
        cs_note(stored, share(s->lower_bound - value, scale),
                "the stored lower_bound exceeds what the certificate proves");
}

static void check_policy(cs_audit *a, covsteer_verification *v) {
    const covsteer_problem *p = a->problem;
    const covsteer_solution *s = a->solution;
    cs_overdue overdue = cs_audit_policy(a);
    cs_invoice cost = cs_audit_cost(a);
    cs_finding terminal = {0}, path = {0}, stored = {0};
    cs_audit_terminal(a, cost.value, &terminal);
    cs_audit_path(a, &path);
    /* Beside other costs, R need not charge for every input. */
    cs_note(&path, p->plain_cost ? share(overdue.cost, cost.magnitude) : overdue.share,
            "the policy spends on disturbances older than gamma");
    cs_audit_stored_moments(a, cost.magnitude, &stored);
    v->terminal_violation = judge(v, &terminal);
    v->path_violation = judge(v, &path);

    cs_claim claim = {
        .tolerance = v->tolerance, .magnitude = cost.magnitude, .negative = cost.negative};
    cs_real cost_scale = cost.magnitude + cost.rounding / v->tolerance;
    cs_real objective = cost.value, scale = cost_scale;
    if (p->terminal == COVSTEER_SOFT) {
        cs_real distance = cs_audit_distance(a);
        cs_real least = DISTANCE_ROUNDING *
                        cs_narrow(cs_wide_dot(a->n * a->n, a->Sigma_d, a->Sigma_d)) *
                        ROOM_FOR_ROUNDING / v->tolerance;
        bool budget = isnan(p->weight);
        objective = budget ? distance : cost.value + p->weight * distance;
        claim.magnitude = budget ? distance : cost.magnitude + p->weight * distance;
        scale = budget ? distance + least : cost_scale + p->weight * (distance + least);
    }
    v->cost = (double)cost.value;
    v->objective = (double)objective;
    cs_note(&stored, share(fabs(s->cost - cost.value), cost_scale),
            "the stored cost differs from the policy's");
    cs_note(&stored, share(cost.misstated, cost_scale),
            "the stored costs[%d].value differs from the policy's at stage %d", cost.entry,
            cost.stage);
    cs_note(&stored, share(fabs(s->objective - objective), scale),
            "the stored objective differs from the policy's");
    if (!a->pool.failed)
        check_bound(a, claim, objective, scale, &stored, v);
    v->mismatch = judge(v, &stored);
}

static void check(cs_audit *a, covsteer_verification *v) {
    const covsteer_solution *s = a->solution;
    if (s->status == COVSTEER_INFEASIBLE)
        check_proof(a, v);
    else if (s->has_policy)
        check_policy(a, v);
    else
        reject(v, "there is no policy", "");
    if (s->status == COVSTEER_INACCURATE)
        reject(v, "the status is inaccurate, which claims nothing", "");
    v->passed = !v->message[0];
}

static covsteer_code check_model(const covsteer_solution *s, covsteer_verification *v,
                                 covsteer_error *error) {
    if (!s->problem->nonlinear || !s->has_policy)
        return COVSTEER_OK;
    if (!cs_has_model(s->problem)) {
        (void)snprintf(v->unchecked, sizeof v->unchecked,
                       "that the stored linearization is the plant's along the mean, which needs "
                       "the model");
        return COVSTEER_OK;
    }
    cs_finding finding = {0};
    CS_TRY(cs_audit_linearization(s, v->tolerance, &finding, error));
    v->mismatch = (double)cs_worse(v->mismatch, judge(v, &finding));
    v->passed = !v->message[0];
    return COVSTEER_OK;
}

static double default_tolerance(const covsteer_solution *s) {
    double solved_to = s->tolerance > 0 ? s->tolerance : DEFAULT_TOLERANCE;
    return fmin(ROOM_FOR_ROUNDING * solved_to, LOOSEST_UNASKED);
}

covsteer_code covsteer_verify(const covsteer_solution *solution, double tolerance,
                              covsteer_verification *result, covsteer_error *error) {
    CS_TRY(cs_check_size("result", result, CS_FIRST_SIZE(*result), error));
    if (!(tolerance >= 0 && tolerance < 1))
        return cs_refuse(error, "tolerance", "must be at least 0 and less than 1");
    if (tolerance == 0)
        tolerance = default_tolerance(solution);
    covsteer_verification v = {sizeof v, 0, tolerance, NAN, NAN, NAN, NAN, NAN, NAN, NAN, "", ""};
    cs_audit audit;
    cs_audit_start(&audit, solution);
    if (!audit.pool.failed)
        check(&audit, &v);
    cs_pool_free(&audit.pool);
    if (audit.pool.failed)
        return cs_out_of_memory(error);
    CS_TRY(check_model(solution, &v, error));
    cs_write_sized(&v, sizeof v, result);
    return COVSTEER_OK;
}
