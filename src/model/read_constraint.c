/* From a document to a problem's constraints. */
#include "model/error.h"
#include "model/names.h"
#include "model/schema.h"

#include <math.h>

/* A MATLAB struct array gives every constraint the members of all, so those of other types may be
 * there if they are empty. */
static covsteer_code check_members(const cs_field *record, covsteer_constraint *c,
                                   covsteer_error *error) {
    static const char *const all[] = {"type",  "on",    "stages", "a",          "b", "C",
                                      "bound", "value", "risk",   "joint_risk", NULL};
    static const char *const own[][5] = {[COVSTEER_HALFSPACE] = {"a", "b", "risk", "joint_risk"},
                                         [COVSTEER_NORM] = {"C", "bound", "risk"},
                                         [COVSTEER_COVARIANCE_BOUND] = {"C", "bound"},
                                         [COVSTEER_WAYPOINT] = {"C", "value"}};
    CS_TRY(cs_need_record(record, error));
    CS_TRY(cs_check_members(record, all, error));
    int type = 0, on = 0;
    cs_field field = cs_subfield(record, "type");
    CS_TRY(cs_read_choice(&field, cs_constraint_type_names, &type, error));
    field = cs_subfield(record, "on");
    CS_TRY(cs_read_choice(&field, cs_signal_names, &on, error));
    for (const char *const *name = all + 3; *name; name++) {
        field = cs_subfield(record, *name);
        if (!cs_is_given(&field) || cs_find_name(own[type], *name) >= 0)
            continue;
        char known[64];
        cs_list_names(own[type], known, sizeof known);
        return cs_refuse(error, field.key, "is not a key of the type %s; expected %s",
                         cs_constraint_type_names[type], known);
    }
    c->type = type;
    c->on = on;
    return COVSTEER_OK;
}

static covsteer_code read_stages(const cs_field *record, int T, covsteer_constraint *c,
                                 covsteer_error *error) {
    int end = c->on == COVSTEER_ON_STATE ? T : T - 1;
    c->first = c->on == COVSTEER_ON_STATE;
    c->last = end;
    cs_field field = cs_subfield(record, "stages");
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    cs_node array;
    CS_TRY(cs_read_numbers(&field, &array, error));
    if (array.count != 1 && array.count != 2)
        return cs_refuse(error, field.key, "must be [first, last] or one stage, but is %s",
                         cs_describe_array(&array).text);
    double first = array.values[0], last = array.values[array.count - 1];
    if (!(first >= 0 && first <= last && last <= end) || first != floor(first) ||
        last != floor(last))
        return cs_refuse(error, field.key,
                         "needs whole numbers with 0 <= first <= last <= %d, but is [%g, %g]", end,
                         first, last);
    c->first = (int)first;
    c->last = (int)last;
    return COVSTEER_OK;
}

static covsteer_code read_matrix(const cs_field *record, int cols, covsteer_constraint *c,
                                 covsteer_error *error) {
    cs_field field = cs_subfield(record, cs_matrix_name(c->type));
    c->rows = cols;
    if (c->type != COVSTEER_HALFSPACE && !cs_is_given(&field))
        return COVSTEER_OK;
    cs_node array;
    CS_TRY(cs_read_numbers(&field, &array, error));
    size_t rows = array.count / (size_t)cols;
    if (rows == 0 || !cs_fits(&array, (cs_shape){.rows = rows, .cols = (size_t)cols}))
        return cs_refuse(error, field.key, "must have %d columns, one for each %s, but is %s", cols,
                         cs_signal_names[c->on], cs_describe_array(&array).text);
    c->rows = (int)rows;
    c->C = array.values;
    return COVSTEER_OK;
}

static covsteer_code read_risk(const cs_field *record, covsteer_constraint *c,
                               covsteer_error *error) {
    cs_field each = cs_subfield(record, "risk"), joint = cs_subfield(record, "joint_risk");
    c->joint = cs_is_given(&joint);
    if (c->joint && cs_is_given(&each))
        return cs_refuse(error, each.key, "give risk or joint_risk, not both");
    return cs_read_number(c->joint ? &joint : &each, &c->risk, error);
}

covsteer_code cs_read_constraints(covsteer_problem *problem, const cs_field *list,
                                  covsteer_error *error) {
    for (const cs_node *item = cs_first_record(list); item; item = cs_next_record(list, item)) {
        cs_field record = cs_item_field(list, item, problem->constraint_count);
        covsteer_constraint c = {.size = sizeof c};
        CS_TRY(check_members(&record, &c, error));
        CS_TRY(read_stages(&record, problem->T, &c, error));
        CS_TRY(read_matrix(&record, cs_signal_size(problem, c.on), &c, error));
        cs_field bound = cs_subfield(&record, cs_bound_name(c.type));
        CS_TRY(cs_read_array(&bound, cs_bound_shape(c.type, c.rows), &c.bound, error));
        if (cs_has_risk(c.type))
            CS_TRY(read_risk(&record, &c, error));
        CS_TRY(covsteer_problem_constrain(problem, &c, error));
    }
    return COVSTEER_OK;
}
