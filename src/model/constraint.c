/* Adding a path constraint to a problem. */
#include "linalg/dense.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/quantile.h"
#include "model/schema.h"
#include "model/sized.h"
#include "model/validate.h"

#include <stdio.h>
#include <stdlib.h>

static const double LEAST_RISK = 1e-100;

typedef struct {
    char text[64];
} key_path;

/* A member of the constraint being added, as the file format names it. */
static key_path member(const covsteer_problem *p, const char *name) {
    key_path path;
    (void)snprintf(path.text, sizeof path.text, "constraints[%d].%s", p->constraint_count, name);
    return path;
}

static covsteer_code check_shape(const covsteer_problem *p, const covsteer_constraint *c,
                                 covsteer_error *error) {
    if ((unsigned)c->type > COVSTEER_WAYPOINT)
        return cs_refuse(error, member(p, "type").text, "there is no type %d", (int)c->type);
    if ((unsigned)c->on > COVSTEER_ON_INPUT)
        return cs_refuse(error, member(p, "on").text, "must be the state or the input");
    int end = c->on == COVSTEER_ON_STATE ? p->T : p->T - 1, cols = cs_signal_size(p, c->on);
    if (c->first < 0 || c->first > c->last || c->last > end)
        return cs_refuse(error, member(p, "stages").text,
                         "needs 0 <= first <= last <= %d, but is [%d, %d]", end, c->first, c->last);
    if (c->rows < 1 || c->rows > CS_MAX_DIMENSION)
        return cs_refuse(error, member(p, cs_matrix_name(c->type)).text,
                         "must have from 1 to %d rows, but has %d", CS_MAX_DIMENSION, c->rows);
    if (!c->C && c->rows != cols)
        return cs_refuse(error, member(p, cs_matrix_name(c->type)).text,
                         "the identity has %d rows, but rows is %d", cols, c->rows);
    return COVSTEER_OK;
}

static covsteer_code find_quantile(const covsteer_problem *p, cs_constraint *c,
                                   covsteer_error *error) {
    if (c->joint && c->type != COVSTEER_HALFSPACE)
        return cs_refuse(error, member(p, "joint_risk").text, "applies only to half-spaces");
    if (!cs_has_risk(c->type))
        return COVSTEER_OK;
    if (!(c->risk >= LEAST_RISK && c->risk <= 0.5))
        return cs_refuse(error, member(p, c->joint ? "joint_risk" : "risk").text,
                         "must be a probability from %g to 0.5, but is %g", LEAST_RISK, c->risk);
    /* Boole's inequality: the risks of the rows and stages add up to at most the joint one. */
    double shares = c->joint ? (double)c->rows * cs_constraint_stages(c) : 1;
    c->quantile = c->type == COVSTEER_NORM ? cs_chi_quantile(c->rows, c->risk)
                                           : cs_normal_quantile(c->risk / shares);
    return COVSTEER_OK;
}

static covsteer_code accept_covariance(const char *key, const double *given, cs_constraint *c,
                                       covsteer_error *error) {
    double *work = malloc(cs_key_work_size(c->rows) * sizeof *work);
    if (!work)
        return cs_out_of_memory(error);
    cs_symmetric matrix = {key, -1, c->rows, true, given, c->bound, work};
    covsteer_code code = cs_accept_symmetric(&matrix, work + cs_constraint_bound_size(c), error);
    free(work);
    return code;
}

static covsteer_code copy_numbers(const covsteer_problem *p, const covsteer_constraint *given,
                                  cs_constraint *c, covsteer_error *error) {
    int cols = cs_signal_size(p, c->on);
    size_t size = (size_t)c->rows * cols, count = cs_constraint_bound_size(c);
    if (given->C) {
        CS_TRY(cs_check_finite(member(p, cs_matrix_name(given->type)).text, c->rows, cols, given->C,
                               size, error));
        cs_copy(size, given->C, c->C);
    } else {
        cs_identity(cols, 1, c->C);
    }
    key_path key = member(p, cs_bound_name(given->type));
    bool square = c->type == COVSTEER_COVARIANCE_BOUND;
    CS_TRY(cs_check_finite(key.text, c->rows, square ? c->rows : 1, given->bound, count, error));
    if (square)
        return accept_covariance(key.text, given->bound, c, error);
    if (c->type == COVSTEER_NORM && !(given->bound[0] > 0))
        return cs_refuse(error, key.text, "must be positive, but is %g", given->bound[0]);
    cs_copy(count, given->bound, c->bound);
    return COVSTEER_OK;
}

/* The list doubles whenever its length reaches a power of two. */
static covsteer_code make_room(covsteer_problem *p, covsteer_error *error) {
    size_t count = (size_t)p->constraint_count;
    if (count & (count - 1))
        return COVSTEER_OK;
    cs_constraint *list = realloc(p->constraints, (count ? 2 * count : 1) * sizeof *list);
    if (!list)
        return cs_out_of_memory(error);
    p->constraints = list;
    return COVSTEER_OK;
}

covsteer_code covsteer_problem_constrain(covsteer_problem *problem,
                                         const covsteer_constraint *constraint,
                                         covsteer_error *error) {
    covsteer_constraint given;
    CS_TRY(CS_READ_SIZED("constraints", constraint, &given, error));
    CS_TRY(check_shape(problem, &given, error));
    cs_constraint c = {.type = given.type,
                       .on = given.on,
                       .first = given.first,
                       .last = given.last,
                       .rows = given.rows,
                       .joint = given.joint != 0,
                       .risk = given.risk};
    CS_TRY(find_quantile(problem, &c, error));
    size_t rows = (size_t)c.rows, size = rows * (size_t)cs_signal_size(problem, c.on);
    size_t values =
        problem->constraint_values + size + (size_t)cs_constraint_stages(&c) * rows * (rows + 3);
    if (problem->constraint_count == CS_MAX_CONSTRAINTS || values > CS_MAX_NUMBERS)
        return cs_refuse(error, "constraints",
                         "the limit is %d constraints, with %d numbers in all their multipliers",
                         CS_MAX_CONSTRAINTS, CS_MAX_NUMBERS);
    CS_TRY(make_room(problem, error));
    if (!(c.C = malloc((size + cs_constraint_bound_size(&c)) * sizeof *c.C)))
        return cs_out_of_memory(error);
    c.bound = c.C + size;
    covsteer_code code = copy_numbers(problem, &given, &c, error);
    if (code != COVSTEER_OK) {
        free(c.C);
        return code;
    }
    problem->constraints[problem->constraint_count++] = c;
    problem->constraint_values = values;
    return COVSTEER_OK;
}
