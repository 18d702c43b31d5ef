/* Disturbance gains leave the loop open, so an unstable plant magnifies their rounding. Where that
 * spoils the answer, the same policy is given as feedback on the states, which corrects itself. */
#include "solve/solver.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The most gains that are set aside for a history form that may never be needed: 32 MB. */
enum { MOST_SPARE_GAINS = 4000000 };

/* The largest diagonal entry of the transition over the horizon, which has no units. */
double cs_open_loop_growth(const covsteer_problem *p, double *work) {
    int n = p->n;
    size_t nn = (size_t)n * (size_t)n;
    double *product = cs_carve(&work, nn), *power = cs_carve(&work, nn), most = 0;
    cs_identity(n, 1, product);
    cs_copy(nn, p->A.data, power);
    for (int t = 0; p->A.stride && t < p->T; t++) {
        cs_mul(CS_NN, n, n, n, cs_at(p->A, t), product, work);
        cs_copy(nn, work, product);
    }
    for (int left = p->A.stride ? 0 : p->T; left > 0; left /= 2) {
        if (left % 2) {
            cs_mul(CS_NN, n, n, n, power, product, work);
            cs_copy(nn, work, product);
        }
        cs_mul(CS_NN, n, n, n, power, power, work);
        cs_copy(nn, work, power);
    }
    for (size_t e = 0; e < nn; e += (size_t)n + 1)
        most = isnan(product[e]) ? INFINITY : fmax(most, fabs(product[e]));
    return most;
}

covsteer_form cs_stable_form(const covsteer_problem *p, covsteer_form asked) {
    double gains = (double)p->T * p->T * p->m * p->n;
    if (p->gamma < 0 || (asked != COVSTEER_FORM_DEFAULT && asked != COVSTEER_FORM_HISTORY))
        return COVSTEER_FORM_DEFAULT;
    if (!cs_truncated(p))
        return asked == COVSTEER_FORM_DEFAULT ? COVSTEER_FORM_STATE : COVSTEER_FORM_DEFAULT;
    return asked == COVSTEER_FORM_HISTORY || gains <= MOST_SPARE_GAINS ? COVSTEER_FORM_HISTORY
                                                                       : COVSTEER_FORM_DEFAULT;
}

void cs_stabilizer_layout(covsteer_solver *solver, cs_arena *arena) {
    cs_stabilizer *z = &solver->stabilizer;
    const covsteer_solution *s = solver->solution;
    size_t T = (size_t)s->problem->T, size = T * (size_t)s->problem->m * (size_t)s->problem->n;
    z->first_form = s->form;
    z->first_gains = solver->jury.gains;
    if (z->form == COVSTEER_FORM_DEFAULT)
        return;
    z->F = cs_take(arena, size);
    z->H = z->form == COVSTEER_FORM_HISTORY && !s->H ? cs_take(arena, T * size) : s->H;
}

void cs_stabilize(covsteer_solver *solver, bool stable) {
    const cs_stabilizer *z = &solver->stabilizer;
    covsteer_solution *s = solver->solution;
    cs_gains *gains = &solver->jury.gains;
    *gains = z->first_gains;
    s->form = stable ? z->form : z->first_form;
    if (stable)
        *(s->form == COVSTEER_FORM_STATE ? &gains->F : &gains->steady) = z->F;
    s->F = s->form == COVSTEER_FORM_STATE ? gains->F : NULL;
    s->L = s->form == COVSTEER_FORM_DISTURBANCE ? gains->L : NULL;
    s->K = s->form == COVSTEER_FORM_DISTURBANCE ? gains->K : NULL;
    s->H = s->form == COVSTEER_FORM_HISTORY ? z->H : NULL;
    s->has_policy = false;
    solver->course.ipm.feedback.late_price = gains->steady ? CS_LATE_PRICE : 0;
}

/* The gains of a stable form lie in the solver's memory, so they have to be copied. */
covsteer_code cs_give_up_solution(covsteer_solver *solver, covsteer_solution **solution,
                                  covsteer_error *error) {
    if (solver->solution->form != solver->stabilizer.first_form)
        return covsteer_solution_copy(solution, solver->solution, error);
    *solution = solver->solution;
    solver->solution = NULL;
    return COVSTEER_OK;
}
