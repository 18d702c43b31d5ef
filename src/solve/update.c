/* Changes to a solver's problem between solves. */
#include "solve/solver.h"

#include "model/error.h"
#include "model/keys.h"

#include <math.h>

/* Only a guide for the warm start, so entries are compared on the scale of the largest. */
static double relative_change(const double *old, const double *values, size_t count) {
    double difference = 0, size = 0;
    for (size_t e = 0; e < count; e++) {
        difference = fmax(difference, fabs(values[e] - old[e]));
        size = fmax(size, fmax(fabs(values[e]), fabs(old[e])));
    }
    return difference > 0 ? difference / size : 0;
}

covsteer_code covsteer_solver_update(covsteer_solver *solver, covsteer_key key,
                                     const double *values, size_t count, covsteer_error *error) {
    if (!solver)
        return cs_refuse(error, "solver", "must not be NULL");
    covsteer_problem *p = solver->solution->problem;
    bool general = key >= COVSTEER_X_REF && key <= COVSTEER_Q_T;
    if (general && (!solver->has_course || solver->solution->method == COVSTEER_CCP))
        return cs_refuse(error, cs_key_name(key), "was not given at first; make a new solver");
    size_t old_count = 0;
    const double *old = covsteer_problem_get(p, key, &old_count);
    double change = old && values && old_count == count ? relative_change(old, values, count) : 0.1;
    covsteer_code code = cs_problem_update(p, key, values, count, error);
    if (code)
        return code;
    /* What counts as dust depends on the sizes of the states too. */
    solver->new_plant |= p->clean_A.data != p->A.data || p->clean_B.data != p->B.data ||
                         solver->plant.A.data != p->A.data || solver->plant.B.data != p->B.data;
    bool mean = key == COVSTEER_MU_0 || key == COVSTEER_MU_D || key == COVSTEER_X_REF ||
                key == COVSTEER_U_REF;
    cs_reduce(solver, !mean);
    solver->new_plant |= p->sensor.rows > 0 && key == COVSTEER_SIGMA_0;
    if (p->terminal == COVSTEER_SOFT || !(mean || key == COVSTEER_C))
        solver->change = fmax(solver->change, change);
    solver->new_start |= key == COVSTEER_SIGMA_0;
    solver->new_plant |= !mean && key != COVSTEER_SIGMA_0 && key != COVSTEER_SIGMA_D &&
                         key != COVSTEER_RHO && key != COVSTEER_WEIGHT;
    return COVSTEER_OK;
}

void covsteer_solver_shift(covsteer_solver *solver) {
    if (solver)
        solver->course.shifts++;
}
