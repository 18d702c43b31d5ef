/* Proofs of infeasibility for the terminal condition and the budget. */
#include "solve/solver.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "lq/least.h"

#include <math.h>

bool cs_prove_mean(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    double *direction = solver->dual.scratch;
    if (solver->mean.rank == s->problem->n ||
        !cs_mean_unreachable(&solver->mean, s->tolerance, direction))
        return false;
    cs_declare_infeasible(s, CS_CAUSE_MEAN,
                          "The mean cannot reach mu_d: no input moves it along one direction.");
    cs_copy((size_t)s->problem->n, direction, s->eta);
    cs_set_direction(s, direction);
    return true;
}

/* Rows whose square is the positive part of the dual's Lambda, in the problem's units and with
 * tr(Lambda Sigma_d) = 1. A small lift makes it definite: the least variance is continuous there,
 * whereas along an exact direction it hangs on the last bit. */
static void positive_rows(const covsteer_solver *solver, double *rows, double *work) {
    const covsteer_problem *p = &solver->plant;
    size_t n = (size_t)p->n, nn = n * n;
    double *Lambda = cs_carve(&work, nn), *white = cs_carve(&work, nn),
           *values = cs_carve(&work, n);
    cs_mul(CS_NT, p->n, p->n, p->n, p->Sigma_d_root, solver->response.frame, rows);
    cs_congruence(p->n, p->n, rows, solver->dual.Lambda, Lambda, work);
    cs_eigen(p->n, Lambda, values, white, work);
    double total = 0;
    for (size_t i = 0; i < n; i++)
        total += values[i] = fmax(values[i], 0) + CS_PROOF_LIFT * values[n - 1];
    for (size_t i = 0; i < n; i++) {
        cs_scale(n, sqrt(values[i] / total), white + i * n, rows + (n - 1 - i) * n);
        cs_solve_upper(p->n, 1, p->Sigma_d_root, rows + (n - 1 - i) * n);
    }
}

bool cs_prove_covariance(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    int n = s->problem->n;
    double *rows = solver->dual.scratch;
    bool moved = false;
    positive_rows(solver, rows, solver->jury.work);
    double least = cs_least_variance(&solver->plant, n, rows, &moved, solver->jury.work);
    if (!(least > 1 + CS_LEAST_EXCESS) || !isfinite(least))
        return false;
    cs_declare_infeasible(s, CS_CAUSE_COVARIANCE,
                          "No policy brings the covariance within Sigma_d.");
    cs_mul(CS_TN, n, n, n, rows, rows, s->Lambda);
    cs_set_direction(s, rows);
    /* With a sensor, that is a factor on the part of the target that is left for the estimate. */
    solver->least_factor = s->problem->sensor.rows > 0 ? 1 : least;
    return true;
}

/* A conserved quantity comes from the SVD with too few digits to pass for one. This drops the
 * states that it has only by rounding, and takes the last inputs' effects out of the rest. */
static void sharpen(const covsteer_problem *p, double *row, double *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    const double *B = cs_at(p->B, p->T - 1);
    for (size_t i = 0; i < n; i++)
        if (fabs(row[i]) * sqrt(p->Sigma_d[i * (n + 1)]) < CS_UNSEEN)
            row[i] = 0;
    for (size_t a = 0; a < m; a++) {
        double effect = 0, terms = 0;
        for (size_t i = 0; i < n; i++) {
            effect += work[i] = row[i] * B[i * m + a];
            terms += fabs(work[i]);
        }
        for (size_t i = 0; fabs(effect) < CS_UNSEEN * terms && i < n; i++)
            row[i] *= 1 - (work[i] == 0 ? 0 : copysign(1, work[i]) * effect / terms);
    }
}

/* Along directions that no input moves, the covariance is what it is. The exact problem fails if
 * that is not the target, be it larger or smaller. */
bool cs_prove_fixed_variance(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    const cs_mean *mean = &solver->mean;
    bool unseen = solver->response.lead == p->T; /* no input has any randomness to answer */
    int n = p->n, k = unseen ? n : n - mean->rank;
    size_t nn = (size_t)n * n;
    if (k == 0)
        return false;
    double *work = solver->jury.work, *fixed = cs_carve(&work, nn), *root = cs_carve(&work, nn);
    double *V = cs_carve(&work, nn), *values = cs_carve(&work, (size_t)n);
    double *rows = solver->dual.scratch, *turn = rows + nn;
    if (unseen)
        cs_identity(n, 1, fixed);
    else
        cs_copy((size_t)k * n, mean->basis + (size_t)mean->rank * n, fixed);
    cs_congruence(k, n, fixed, solver->dual.target, root, work);
    if (!cs_cholesky(k, root))
        return false;
    cs_solve_upper_t(k, n, root, fixed);
    cs_congruence(k, n, fixed, solver->dual.covariance, V, work);
    cs_eigen(k, V, values, turn, work);
    double sign = values[k - 1] - 1 > 1 - values[0] ? 1 : -1;
    cs_mul(CS_NN, 1, n, k, turn + (sign > 0 ? (size_t)(k - 1) * k : 0), fixed, V);
    cs_mul(CS_NN, 1, n, n, V, mean->frame, rows);
    bool moved = false;
    double allowed = CS_FIXED_EXCESS;
    double variance = cs_least_variance(&solver->plant, 1, rows, &moved, solver->jury.work);
    if (moved && !unseen) {
        allowed = CS_CLEAR_EXCESS; /* the row is no longer quite of unit length under Sigma_d */
        sharpen(&solver->plant, rows, solver->jury.work);
        variance = cs_least_variance(&solver->plant, 1, rows, &moved, solver->jury.work);
    }
    if ((moved && !unseen) || !(sign * (variance - 1) > allowed))
        return false;
    cs_declare_infeasible(
        s, CS_CAUSE_COVARIANCE,
        "The covariance cannot equal Sigma_d: no input moves it along one direction.");
    cs_gemm(CS_TN, n, n, 1, sign, rows, rows, 0, s->Lambda);
    cs_set_direction(s, rows);
    return true;
}

bool cs_prove_budget(covsteer_solver *solver, double least_cost) {
    covsteer_solution *s = solver->solution;
    if (!isfinite(least_cost) ||
        !(least_cost > s->problem->rho * s->problem->rho * (1 + CS_LEAST_EXCESS)))
        return false;
    cs_declare_infeasible(s, CS_CAUSE_BUDGET, "No policy keeps within the budget:");
    cs_remark(s, " rho must be at least %.9g.", sqrt(least_cost));
    s->nu = 1;
    return true;
}
