/* The two simpler problems that stand for the one given: that of the filter's estimate, and of this
 * the part that the terminal dual can take. */
#include "solve/solver.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/dust.h"

#include <math.h>

void cs_reduction_layout(covsteer_solver *solver, cs_arena *arena) {
    const covsteer_problem *p = solver->solution->problem;
    cs_filter_layout(&solver->filter, p, arena);
    solver->room = cs_take(arena, p->sensor.rows ? 2 * (size_t)p->n * (size_t)p->n : 0);
}

/* The estimate may have what the final error leaves of the target. False if that is not definite.
 */
static bool narrow_target(covsteer_solver *solver) {
    covsteer_problem *plant = &solver->plant;
    int n = plant->n;
    size_t square = (size_t)n * (size_t)n;
    const double *error = cs_at(plant->hidden_root, plant->T);
    cs_copy(square, plant->Sigma_d, solver->room);
    cs_gemm(CS_TN, n, n, n, -1, error, error, 1, solver->room);
    cs_symmetrize(n, solver->room);
    cs_copy(square, solver->room, solver->room + square);
    plant->Sigma_d = solver->room;
    plant->Sigma_d_root = solver->room + square;
    return cs_cholesky(n, plant->Sigma_d_root);
}

void cs_reduce(covsteer_solver *solver, bool refilter) {
    const covsteer_problem *p = solver->solution->problem;
    if (refilter && p->sensor.rows > 0)
        cs_filter_run(&solver->filter, p, solver->solution->L_filter);
    solver->estimate = cs_estimate_problem(&solver->filter, p);
    solver->plant = cs_without_dust(&solver->estimate);
    solver->plant.R_root = p->metric_root;
    solver->dual_role = p->plain_cost ? CS_DUAL_SOLVES : CS_DUAL_REFUTES;
    if (p->terminal == COVSTEER_FREE || solver->filter.guarded ||
        (p->terminal == COVSTEER_SOFT && (!p->plain_cost || p->sensor.rows > 0)) ||
        (p->sensor.rows > 0 && !narrow_target(solver)))
        solver->dual_role = CS_DUAL_IDLE;
}

bool cs_prove_sensor(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    int n = p->n;
    size_t size = (size_t)n;
    if (p->sensor.rows == 0 || solver->filter.guarded || p->terminal == COVSTEER_FREE ||
        p->terminal == COVSTEER_SOFT)
        return false;
    /* The singular values of the error's root, in the target's deviations. */
    double *work = solver->jury.work, *white = cs_carve(&work, size * size),
           *axes = cs_carve(&work, size * size);
    cs_transpose(n, n, cs_at(solver->estimate.hidden_root, p->T), white);
    cs_solve_upper_t(n, n, p->Sigma_d_root, white);
    cs_svd_rows(n, n, white, work, axes);
    if (!(work[0] * work[0] > 1 + CS_FIXED_EXCESS))
        return false;
    solver->least_factor = work[0] * work[0];
    cs_declare_infeasible(
        s, CS_CAUSE_COVARIANCE,
        "No policy brings the covariance within Sigma_d: the filter's own error at "
        "stage T exceeds it, so the measurement must be better.");
    cs_solve_upper(n, 1, p->Sigma_d_root, axes);
    cs_mul(CS_TN, n, n, 1, axes, axes, s->Lambda);
    cs_set_direction(s, axes);
    return true;
}
