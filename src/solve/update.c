/* Changes to a solver's problem between solves. */
#include "solve/update.h"

#include "model/error.h"
#include "model/keys.h"
#include "solve/solver.h"

#include <math.h>

/* What changes mean for the work that a solver keeps between solves. */
typedef struct {
    bool reduce, refilter, new_plant, new_start, new_program;
    double change;
} effects;

/* The change of a key that has no values to compare with. */
static const double UNKNOWN_CHANGE = 0.1;

/* Only a guide for the warm start, so entries are compared on the scale of the largest. */
static double relative_change(const covsteer_problem *p, const cs_change *c) {
    size_t count = 0;
    const double *old = covsteer_problem_get(p, c->key, &count);
    if (!old || !c->values || count != c->count)
        return UNKNOWN_CHANGE;
    double difference = 0, size = 0;
    for (size_t e = 0; e < count; e++) {
        difference = fmax(difference, fabs(c->values[e] - old[e]));
        size = fmax(size, fmax(fabs(c->values[e]), fabs(old[e])));
    }
    return difference > 0 ? difference / size : 0;
}

/* The solver's reduced problems share the given one's arrays and terms, so most keys need nothing.
 */
static void add_effects(const covsteer_problem *p, const cs_change *c, effects *e) {
    e->new_program |= c->term != CS_NO_TERM || c->key != COVSTEER_MU_0;
    if (c->term != CS_NO_TERM) { /* a cost may be part of the weight on the inputs */
        e->new_plant |= c->term >= p->constraint_count && c->key != CS_CENTER;
        return;
    }
    int key = c->key;
    bool boundary = key == COVSTEER_MU_0 || key == COVSTEER_MU_D;
    bool mean = boundary || key == COVSTEER_X_REF || key == COVSTEER_U_REF;
    bool target = key == COVSTEER_SIGMA_D || key == COVSTEER_RHO || key == COVSTEER_WEIGHT;
    bool cost = key == COVSTEER_Q || key == COVSTEER_R || key == COVSTEER_Q_T;
    e->reduce |= !boundary;
    e->refilter |= !mean && !target && !cost && key != COVSTEER_B && key != COVSTEER_C;
    e->new_start |= key == COVSTEER_SIGMA_0;
    e->new_plant |= !mean && !target && (key != COVSTEER_SIGMA_0 || p->sensor.rows > 0);
    if (p->terminal == COVSTEER_SOFT || !(mean || key == COVSTEER_C))
        e->change = fmax(e->change, relative_change(p, c));
}

static covsteer_code check_room(const covsteer_solver *solver, const cs_change *c,
                                covsteer_error *error) {
    bool general = c->term == CS_NO_TERM && c->key >= COVSTEER_X_REF && c->key <= COVSTEER_Q_T;
    if (general && !solver->driver &&
        (!solver->has_course || solver->solution->method == COVSTEER_CCP))
        return cs_refuse(error, cs_key_name(c->key), "was not given at first; make a new solver");
    return COVSTEER_OK;
}

covsteer_code cs_solver_change(covsteer_solver *solver, const cs_change *changes, size_t count,
                               void *backup, covsteer_error *error) {
    covsteer_problem *p = solver->solution->problem;
    effects e = {.change = solver->change};
    for (size_t i = 0; i < count; i++) {
        CS_TRY(check_room(solver, changes + i, error));
        add_effects(p, changes + i, &e);
    }
    CS_TRY(cs_problem_change(p, changes, count, backup, error));
    for (size_t i = 0; solver->driver && i < count; i++)
        solver->driver->resumable &=
            changes[i].term != CS_NO_TERM || changes[i].key != COVSTEER_GUESS;
    if (solver->driver)
        return COVSTEER_OK;
    /* What counts as dust depends on the sizes of the states too. */
    bool dusty_A = p->clean_A.data != p->A.data || solver->plant.A.data != p->A.data;
    bool dusty = dusty_A || p->clean_B.data != p->B.data || solver->plant.B.data != p->B.data;
    if (e.reduce || dusty)
        cs_reduce(solver, e.refilter || dusty_A);
    solver->new_plant |= e.new_plant || dusty;
    solver->new_start |= e.new_start;
    solver->course.changed |= e.new_program || dusty;
    solver->change = e.change;
    return COVSTEER_OK;
}

void cs_solver_renew(covsteer_solver *solver) {
    cs_reduce(solver, true);
    solver->warm = false;
    solver->new_plant = solver->new_start = solver->course.changed = true;
}

covsteer_code covsteer_solver_update(covsteer_solver *solver, covsteer_key key,
                                     const double *values, size_t count, covsteer_error *error) {
    if (!solver)
        return cs_refuse(error, "solver", "must not be NULL");
    return cs_solver_change(solver, &(cs_change){CS_NO_TERM, (int)key, values, count}, 1, NULL,
                            error);
}

static covsteer_code update_term(covsteer_solver *solver, bool cost, int index, const char *key,
                                 cs_change change, covsteer_error *error) {
    if (!solver || !key)
        return cs_refuse(error, solver ? "key" : "solver", "must not be NULL");
    CS_TRY(cs_find_term(solver->solution->problem, cost, index, &change, error));
    CS_TRY(cs_find_slot(solver->solution->problem, key, &change, error));
    return cs_solver_change(solver, &change, 1, NULL, error);
}

covsteer_code covsteer_solver_update_constraint(covsteer_solver *solver, int index, const char *key,
                                                const double *values, size_t count,
                                                covsteer_error *error) {
    return update_term(solver, false, index, key, (cs_change){.values = values, .count = count},
                       error);
}

covsteer_code covsteer_solver_update_cost(covsteer_solver *solver, int index, const char *key,
                                          const double *values, size_t count,
                                          covsteer_error *error) {
    return update_term(solver, true, index, key, (cs_change){.values = values, .count = count},
                       error);
}

void covsteer_solver_shift(covsteer_solver *solver) {
    if (solver)
        solver->course.shifts++;
}
