/* Checking a term, and adding it to a problem. */
#include "linalg/dense.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/sized.h"

#include <stdlib.h>

/* Where the term being added will be in its list. */
static int next_index(const covsteer_problem *p, const cs_term *c) {
    return c->type >= CS_FIRST_COST ? cs_cost_count(p) : p->constraint_count;
}

static cs_key_path member(const covsteer_problem *p, const cs_term *c, const char *name) {
    return cs_member_path(c, next_index(p, c), name);
}

static covsteer_code check_head(const covsteer_problem *p, const cs_term *c, bool identity,
                                covsteer_error *error) {
    if ((unsigned)c->on > COVSTEER_ON_BOTH)
        return cs_refuse(error, member(p, c, "on").text, "must be the state, the input or both");
    int end = cs_last_stage(p, c->on), cols = cs_signal_size(p, c->on);
    if (c->first < 0 || c->first > c->last || c->last > end)
        return cs_refuse(error, member(p, c, "stages").text,
                         "needs 0 <= first <= last <= %d, but is [%d, %d]", end, c->first, c->last);
    cs_key_path matrix = cs_slot_path(c, next_index(p, c), CS_MATRIX, -1);
    if (c->rows < 1 || c->rows > CS_MAX_DIMENSION)
        return cs_refuse(error, matrix.text, "must have from 1 to %d rows, but has %d",
                         CS_MAX_DIMENSION, c->rows);
    if (c->type == CS_LINEAR_COST && (identity || c->rows != 1))
        return cs_refuse(error, matrix.text, "must be one row of %d numbers", cols);
    if (identity && c->rows != cols)
        return cs_refuse(error, matrix.text, "the identity has %d rows, but rows is %d", cols,
                         c->rows);
    if (c->joint && c->type != COVSTEER_HALFSPACE)
        return cs_refuse(error, member(p, c, "joint_risk").text, "applies only to half-spaces");
    if (c->allocated && !c->joint)
        return cs_refuse(error, member(p, c, "allocation").text, "optimal needs a joint_risk");
    if (c->allocated && cs_term_is_priced(c))
        return cs_refuse(error, member(p, c, "allocation").text,
                         "optimal cannot be combined with a penalty");
    if (c->type == CS_POLYTOPE && (c->faces < 1 || c->faces > CS_MAX_DIMENSION))
        return cs_refuse(error, member(p, c, "b").text,
                         "an obstacle must have from 1 to %d faces, but has %d", CS_MAX_DIMENSION,
                         c->faces);
    if (c->joint && (c->by_stage >> CS_RISK & 1))
        return cs_refuse(error, member(p, c, "joint_risk").text, "cannot be given by stage");
    if (c->any_distribution && !(c->given >> CS_RISK & 1))
        return cs_refuse(error, member(p, c, "distribution").text, "applies only with a risk");
    if ((unsigned)c->part > COVSTEER_PART_COVARIANCE || (c->part && c->type != CS_QUADRATIC_COST))
        return cs_refuse(error, member(p, c, "part").text,
                         "must be all, or for a quadratic cost mean or covariance");
    return COVSTEER_OK;
}

static covsteer_code fill_slots(cs_term *c, int index, const double *const values[CS_GIVEN_SLOTS],
                                covsteer_error *error) {
    size_t size = cs_slot_work_size(c);
    double *work = size ? malloc(size * sizeof *work) : NULL;
    covsteer_code code = work || !size ? COVSTEER_OK : cs_out_of_memory(error);
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS && !code; slot++) {
        if (!values[slot] && slot == CS_MATRIX)
            cs_identity(c->cols, 1, c->slots[slot].data);
        else if (values[slot] || cs_slot_required(c->type, slot))
            code = cs_accept_slot(c, index, slot, values[slot], work, error);
        else if (slot == CS_PRICE)
            *c->slots[slot].data = 1;
    }
    free(work);
    return code;
}

/* The list doubles whenever its length reaches a power of two. */
static covsteer_code make_room(covsteer_problem *p, covsteer_error *error) {
    size_t count = (size_t)p->term_count;
    if (count & (count - 1))
        return COVSTEER_OK;
    cs_term *list = realloc(p->terms, (count ? 2 * count : 1) * sizeof *list);
    if (!list)
        return cs_out_of_memory(error);
    p->terms = list;
    return COVSTEER_OK;
}

/* Catches swapped bounds. A shape that is given by stage may vanish at some. */
static covsteer_code check_faces(const covsteer_problem *p, const cs_term *c,
                                 covsteer_error *error) {
    size_t rows = (size_t)c->rows;
    for (int i = 0; !(c->by_stage & (1U << CS_AXIS | 1U << CS_BOUND)) && i < c->faces; i++)
        for (int j = 0; j < i; j++) {
            size_t k = 0;
            while (k < rows && c->a[(size_t)i * rows + k] == -c->a[(size_t)j * rows + k])
                k++;
            if (k == rows && c->bound[i] + c->bound[j] < 0)
                return cs_refuse(
                    error, member(p, c, "b").text,
                    "the obstacle is empty: no point has a y <= b for both rows %d and %d", j, i);
        }
    return COVSTEER_OK;
}

/* Without `values`, its numbers are zero. */
static covsteer_code add(covsteer_problem *p, cs_term c, const double *const *values,
                         covsteer_error *error) {
    bool cost = c.type >= CS_FIRST_COST;
    c.cols = cs_signal_size(p, c.on);
    size_t size = cs_term_lay_out(&c, NULL), outputs = (size_t)cs_term_outputs(&c);
    size_t total = p->term_values + size +
                   (size_t)cs_term_stages(&c) * (outputs * (outputs + 3) + (size_t)c.faces);
    if (p->term_count == CS_MAX_TERMS || total > CS_MAX_NUMBERS)
        return cs_refuse(error, cost ? "costs" : "constraints",
                         "the limit is %d constraints and costs, with %d numbers in all their "
                         "multipliers",
                         CS_MAX_TERMS, CS_MAX_NUMBERS);
    CS_TRY(make_room(p, error));
    double *block = calloc(size, sizeof *block);
    if (!block)
        return cs_out_of_memory(error);
    cs_term_lay_out(&c, block);
    covsteer_code code = values ? fill_slots(&c, next_index(p, &c), values, error) : COVSTEER_OK;
    cs_term_seek(&c, c.first);
    if (code || (code = check_faces(p, &c, error))) {
        free(block);
        return code;
    }
    int at = cost ? p->term_count : p->constraint_count++;
    memmove(p->terms + at + 1, p->terms + at, (size_t)(p->term_count++ - at) * sizeof c);
    p->terms[at] = c;
    p->term_values = total;
    return COVSTEER_OK;
}

covsteer_code cs_problem_add_blank(covsteer_problem *p, cs_term c, covsteer_error *error) {
    return add(p, c, NULL, error);
}

covsteer_code cs_problem_add_term(covsteer_problem *p, cs_term c,
                                  const double *const values[CS_GIVEN_SLOTS],
                                  covsteer_error *error) {
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
        c.given |= (values[slot] ? 1U : 0U) << slot;
    c.by_stage &= c.given;
    CS_TRY(check_head(p, &c, !values[CS_MATRIX], error));
    return add(p, c, values, error);
}

/* ---- The public structs ---- */

static covsteer_code refuse_member(const covsteer_problem *p, const cs_term *c, const char *name,
                                   covsteer_error *error) {
    return cs_refuse(error, member(p, c, name).text, "does not apply to the type %s",
                     cs_term_type_name(c->type));
}

static unsigned flag(unsigned flags, unsigned mask, cs_slot slot) {
    return (flags & mask ? 1U : 0U) << slot;
}

static covsteer_code check_flags(const covsteer_problem *p, const cs_term *c, unsigned flags,
                                 unsigned own, covsteer_error *error) {
    unsigned stray = flags & ~(COVSTEER_BY_STAGE_C | COVSTEER_BY_STAGE_A | own);
    if (!stray)
        return COVSTEER_OK;
    return cs_refuse(error, member(p, c, "by_stage").text,
                     "has the flags %u, which stand for no member of this struct", stray);
}

covsteer_code covsteer_problem_constrain(covsteer_problem *problem,
                                         const covsteer_constraint *constraint,
                                         covsteer_error *error) {
    covsteer_constraint k;
    CS_TRY(CS_READ_SIZED("constraints", constraint, &k, error));
    cs_term c = {.on = k.on,
                 .first = k.first,
                 .last = k.last,
                 .rows = k.rows,
                 .faces = k.faces,
                 .joint = k.joint != 0,
                 .allocated = k.optimal_allocation != 0,
                 .any_distribution = k.any_distribution != 0};
    if ((unsigned)k.type > COVSTEER_OBSTACLE)
        return cs_refuse(error, member(problem, &c, "type").text, "there is no type %d",
                         (int)k.type);
    c.type = k.type == COVSTEER_OBSTACLE && k.faces ? CS_POLYTOPE : (int)k.type;
    if (k.faces && c.type != CS_POLYTOPE)
        return refuse_member(problem, &c, "faces", error);
    const double *risk = k.risks ? k.risks : cs_slot_name(c.type, CS_RISK) ? &k.risk : NULL;
    const double *penalty = k.penalties ? k.penalties : k.penalty != 0 ? &k.penalty : NULL;
    const double *values[CS_GIVEN_SLOTS] = {k.C, k.bound, k.center, k.a, risk, penalty};
    static const char *const members[CS_GIVEN_SLOTS] = {"C", "bound", "center",
                                                        "a", "risks", "penalty"};
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
        if (values[slot] && !cs_slot_name(c.type, slot))
            return refuse_member(problem, &c, members[slot], error);
    CS_TRY(check_flags(problem, &c, k.by_stage, COVSTEER_BY_STAGE_BOUND | COVSTEER_BY_STAGE_CENTER,
                       error));
    c.by_stage = flag(k.by_stage, COVSTEER_BY_STAGE_C, CS_MATRIX) |
                 flag(k.by_stage, COVSTEER_BY_STAGE_BOUND, CS_BOUND) |
                 flag(k.by_stage, COVSTEER_BY_STAGE_CENTER, CS_CENTER) |
                 flag(k.by_stage, COVSTEER_BY_STAGE_A, CS_AXIS) |
                 flag(k.risks != NULL, 1, CS_RISK) | flag(k.penalties != NULL, 1, CS_PRICE);
    return cs_problem_add_term(problem, c, values, error);
}

covsteer_code covsteer_problem_add_cost(covsteer_problem *problem, const covsteer_cost *cost,
                                        covsteer_error *error) {
    covsteer_cost k;
    if (!cost)
        return cs_refuse(error, "costs", "must not be NULL");
    CS_TRY(CS_READ_SIZED("costs", cost, &k, error));
    cs_term c = {.type = CS_FIRST_COST,
                 .on = k.on,
                 .first = k.first,
                 .last = k.last,
                 .rows = k.type == COVSTEER_LINEAR_COST ? 1 : k.rows,
                 .part = k.part,
                 .any_distribution = k.any_distribution != 0};
    if ((unsigned)k.type > COVSTEER_LINEAR_COST)
        return cs_refuse(error, member(problem, &c, "type").text, "there is no type %d",
                         (int)k.type);
    c.type += (int)k.type;
    bool linear = c.type == CS_LINEAR_COST, norm = c.type == CS_NORM_COST;
    const double *risk = k.risks ? k.risks : k.risk != 0 ? &k.risk : NULL;
    const char *stray = linear && k.C                     ? "C"
                        : linear && k.weight              ? "weight"
                        : !linear && k.a                  ? "a"
                        : (linear || norm) && k.reference ? "reference"
                        : !norm && risk                   ? "risk"
                                                          : NULL;
    if (stray)
        return refuse_member(problem, &c, stray, error);
    CS_TRY(check_flags(problem, &c, k.by_stage,
                       COVSTEER_BY_STAGE_WEIGHT | COVSTEER_BY_STAGE_REFERENCE, error));
    cs_slot weight = norm ? CS_PRICE : CS_BOUND;
    const double *values[CS_GIVEN_SLOTS] = {
        linear ? k.a : k.C, [CS_CENTER] = k.reference, [CS_RISK] = risk};
    values[weight] = k.weight;
    c.by_stage = flag(k.by_stage, linear ? COVSTEER_BY_STAGE_A : COVSTEER_BY_STAGE_C, CS_MATRIX) |
                 flag(k.by_stage, COVSTEER_BY_STAGE_WEIGHT, weight) |
                 flag(k.by_stage, COVSTEER_BY_STAGE_REFERENCE, CS_CENTER) |
                 flag(k.risks != NULL, 1, CS_RISK);
    return cs_problem_add_term(problem, c, values, error);
}
