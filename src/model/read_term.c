/* From a document to a problem's constraints and costs. */
#include "model/error.h"
#include "model/names.h"
#include "model/schema.h"

#include <math.h>
#include <string.h>

/* All that any type has. The first four are common to them. */
static const char *const CONSTRAINT_KEYS[] = {
    "type",    "on",           "stages", "by_stage",   "a",    "b",
    "C",       "bound",        "value",  "center",     "risk", "joint_risk",
    "penalty", "distribution", "radius", "allocation", NULL};
static const char *const COST_KEYS[] = {"type", "on",           "stages",    "by_stage",
                                        "C",    "weight",       "reference", "part",
                                        "risk", "distribution", "a",         NULL};
enum { COMMON_KEYS = 4, MOST_OWN_KEYS = CS_GIVEN_SLOTS + 3 };

/* The numeric keys of a type, and with `all` its others too. */
static void list_own_keys(int type, bool all, const char **names) {
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
        if (cs_slot_name(type, slot))
            *names++ = cs_slot_name(type, slot);
    if (all && type == COVSTEER_HALFSPACE) {
        *names++ = "joint_risk";
        *names++ = "allocation";
    }
    if (all && cs_slot_name(type, CS_RISK))
        *names++ = "distribution";
    if (all && type == CS_QUADRATIC_COST)
        *names++ = "part";
    *names = NULL;
}

/* A MATLAB struct array gives every term the members of all, so those of other types may be there
 * if they are empty. */
static covsteer_code check_own_keys(const cs_field *record, const char *const *candidates, int type,
                                    bool all, covsteer_error *error) {
    const char *own[MOST_OWN_KEYS];
    list_own_keys(type, all, own);
    for (const char *const *name = candidates; *name; name++) {
        cs_field field = cs_subfield(record, *name);
        if (!cs_is_given(&field) || cs_find_name(own, *name) >= 0)
            continue;
        char known[96];
        cs_list_names(own, known, sizeof known);
        return cs_refuse(error, field.key, "%s the type %s; expected %s",
                         all ? "is not a key of" : "cannot be given by stage for",
                         cs_term_type_name(type), known);
    }
    return COVSTEER_OK;
}

static covsteer_code check_keys(const cs_field *record, int type, covsteer_error *error) {
    const char *const *keys = (type >= CS_FIRST_COST ? COST_KEYS : CONSTRAINT_KEYS) + COMMON_KEYS;
    CS_TRY(check_own_keys(record, keys, type, true, error));
    cs_field field = cs_subfield(record, "by_stage");
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    CS_TRY(cs_need_record(&field, error));
    CS_TRY(cs_check_members(&field, keys, error));
    return check_own_keys(&field, keys, type, false, error);
}

static bool has_key(const cs_field *record, const char *name) {
    cs_field lists = cs_subfield(record, "by_stage");
    cs_field once = cs_subfield(record, name), list = cs_subfield(&lists, name);
    return cs_is_given(&once) || cs_is_given(&list);
}

/* An obstacle's keys tell its shape. */
static covsteer_code read_shape(const cs_field *record, int *type, covsteer_error *error) {
    bool round = has_key(record, "radius") || has_key(record, "center");
    bool flat = has_key(record, "a") || has_key(record, "b");
    if (round == flat)
        return cs_refuse(error, cs_subfield(record, "radius").key,
                         "an obstacle needs center and radius, or a and b%s",
                         round ? ", not both" : "");
    *type = flat ? CS_POLYTOPE : CS_BALL;
    return COVSTEER_OK;
}

/* A word that is left out stays as it is in `c`, unless the term `is_new` and needs it. */
static covsteer_code read_words(const cs_field *record, bool is_new, cs_term *c,
                                covsteer_error *error) {
    bool cost = c->type >= CS_FIRST_COST;
    int first_type = cost ? CS_FIRST_COST : 0, type = c->type - first_type;
    int on = (int)c->on, part = (int)c->part, any = c->any_distribution, allocated = c->allocated;
    CS_TRY(cs_need_record(record, error));
    CS_TRY(cs_check_members(record, cost ? COST_KEYS : CONSTRAINT_KEYS, error));
    cs_field field = cs_subfield(record, "type");
    if (is_new || cs_is_given(&field))
        CS_TRY(cs_read_choice(&field, cost ? cs_cost_type_names : cs_constraint_type_names, &type,
                              error));
    field = cs_subfield(record, "on");
    if (is_new || cs_is_given(&field))
        CS_TRY(cs_read_choice(&field, cs_signal_names, &on, error));
    if (cost || type != COVSTEER_OBSTACLE || !cs_is_obstacle(c))
        c->type = first_type + type;
    if (is_new && cs_is_obstacle(c))
        CS_TRY(read_shape(record, &c->type, error));
    CS_TRY(check_keys(record, c->type, error));
    CS_TRY(cs_read_optional_choice(record, "part", cs_part_names, &part, error));
    CS_TRY(cs_read_optional_choice(record, "distribution", cs_distribution_names, &any, error));
    CS_TRY(cs_read_optional_choice(record, "allocation", cs_allocation_names, &allocated, error));
    c->allocated = allocated;
    c->on = on;
    c->part = part;
    c->any_distribution = any;
    return COVSTEER_OK;
}

covsteer_code cs_check_same_term(const cs_field *record, const cs_term *c, covsteer_error *error) {
    cs_term given = *c;
    CS_TRY(read_words(record, false, &given, error));
    CS_TRY(cs_read_stages(record, CS_MAX_HORIZON, &given.first, &given.last, error));
    const char *other = given.type != c->type                              ? "type"
                        : given.on != c->on                                ? "on"
                        : given.first != c->first || given.last != c->last ? "stages"
                        : given.part != c->part                            ? "part"
                        : given.any_distribution != c->any_distribution    ? "distribution"
                        : given.allocated != c->allocated                  ? "allocation"
                                                                           : NULL;
    if (!other)
        return COVSTEER_OK;
    return cs_refuse(error, cs_subfield(record, other).key, "cannot be updated; make a new Solver");
}

covsteer_code cs_read_stages(const cs_field *record, int end, int *first, int *last,
                             covsteer_error *error) {
    cs_field field = cs_subfield(record, "stages");
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    cs_node array;
    CS_TRY(cs_read_numbers(&field, &array, error));
    if (array.count != 1 && array.count != 2)
        return cs_refuse(error, field.key, "must be [first, last] or one stage, but is %s",
                         cs_describe_array(&array).text);
    double from = array.values[0], to = array.values[array.count - 1];
    if (!(from >= 0 && from <= to && to <= end) || from != floor(from) || to != floor(to))
        return cs_refuse(error, field.key,
                         "needs whole numbers with 0 <= first <= last <= %d, but is [%g, %g]", end,
                         from, to);
    *first = (int)from;
    *last = (int)to;
    return COVSTEER_OK;
}

/* Where a slot's numbers are. Marks it in `by_stage` if they are there. */
static covsteer_code find_slot(const cs_field *record, cs_term *c, cs_slot slot, cs_field *field,
                               covsteer_error *error) {
    const char *name = cs_slot_name(c->type, slot);
    cs_field lists = cs_subfield(record, "by_stage"), list = cs_subfield(&lists, name);
    cs_field joint = cs_subfield(record, "joint_risk");
    *field = cs_subfield(record, name);
    if (cs_is_given(&list)) {
        if (cs_is_given(field))
            cs_document_note(record->document, "%s: is ignored, as by_stage gives it", field->key);
        *field = list;
        c->by_stage |= 1U << slot;
    }
    if (slot != CS_RISK || !cs_is_given(&joint))
        return COVSTEER_OK;
    if (cs_is_given(field))
        return cs_refuse(error, field->key, "give risk or joint_risk, not both");
    c->joint = true;
    *field = joint;
    return COVSTEER_OK;
}

/* Of one stage. */
static cs_shape shape_of(const cs_term *c, cs_slot slot) {
    cs_shape shape = {0};
    cs_slot_shape(c, slot, &shape.rows, &shape.cols);
    return shape;
}

/* With `varies`, the field has a matrix for each stage. */
static covsteer_code count_rows(const cs_field *field, bool varies, cs_term *c,
                                covsteer_error *error) {
    cs_node array;
    CS_TRY(cs_read_numbers(field, &array, error));
    size_t stages = varies ? (size_t)cs_term_stages(c) : 1, cols = (size_t)c->cols;
    size_t rows = array.count / cols / stages;
    c->rows = (int)rows;
    if (rows > 0 && cs_fits(&array, (cs_shape){varies, {stages}, rows, cols}))
        return COVSTEER_OK;
    const char *each =
        c->on == COVSTEER_ON_BOTH ? "state and then each input" : cs_signal_names[c->on];
    if (varies)
        return cs_refuse(error, field->key,
                         "must have a value for each of the %zu stages %d to %d, with %d columns, "
                         "one for each %s, but is %s",
                         stages, c->first, c->last, c->cols, each, cs_describe_array(&array).text);
    return cs_refuse(error, field->key, "must have %d columns, one for each %s, but is %s", c->cols,
                     each, cs_describe_array(&array).text);
}

/* A key of by_stage as one array, with time first or last. */
static covsteer_code read_stack(const cs_field *field, cs_term *c, cs_slot slot,
                                const double **values, covsteer_error *error) {
    if (c->rows == 0)
        CS_TRY(count_rows(field, true, c, error));
    cs_node array;
    CS_TRY(cs_read_numbers(field, &array, error));
    cs_shape each = shape_of(c, slot), all = {1, {(size_t)cs_term_stages(c)}, each.rows, each.cols};
    if (cs_fits(&array, all))
        return cs_arrange(field, &array, all, values, error);
    return cs_refuse(error, field->key, "must be %s for each of the %d stages %d to %d, but is %s",
                     cs_describe_shape(each).text, cs_term_stages(c), c->first, c->last,
                     cs_describe_array(&array).text);
}

/* A list of the right length that is no array has an odd entry, to be named if it is at fault. */
static covsteer_code read_by_stage(const cs_field *field, cs_term *c, cs_slot slot,
                                   const double **values, covsteer_error *error) {
    const cs_node *list = field->node;
    cs_node array;
    if (list->kind != CS_NODE_LIST || list->count != (size_t)cs_term_stages(c) ||
        cs_read_numbers(field, &array, NULL) == COVSTEER_OK)
        return read_stack(field, c, slot, values, error);
    if (field->document->failed)
        return cs_out_of_memory(error);
    cs_field first = cs_item_field(field, list->first, 0);
    if (c->rows == 0)
        CS_TRY(count_rows(&first, false, c, error));
    return cs_read_entries(field, shape_of(c, slot), values, error);
}

/* While the term has no rows, the field is its matrix, and sets them. */
static covsteer_code read_values(const cs_field *field, cs_term *c, cs_slot slot,
                                 const double **values, covsteer_error *error) {
    if (c->by_stage >> slot & 1)
        return read_by_stage(field, c, slot, values, error);
    double number = 0;
    if (slot == CS_RISK || slot == CS_PRICE) /* which refuses true and false */
        CS_TRY(cs_read_number(field, &number, error));
    if (c->rows == 0)
        CS_TRY(count_rows(field, false, c, error));
    if (slot == CS_CENTER && cs_is_bare_number(field))
        return cs_repeat_number(field, (size_t)c->rows, values, error);
    return cs_read_array(field, shape_of(c, slot), values, error);
}

covsteer_code cs_read_slot(const cs_field *field, const cs_term *c, cs_slot slot,
                           const double **values, covsteer_error *error) {
    cs_term same = *c;
    return read_values(field, &same, slot, values, error);
}

static covsteer_code count_faces(const cs_field *b, cs_term *c, covsteer_error *error) {
    cs_node array;
    CS_TRY(cs_read_numbers(b, &array, error));
    size_t stages = c->by_stage >> CS_BOUND & 1 ? (size_t)cs_term_stages(c) : 1;
    c->faces = array.count < stages ? 1 : (int)(array.count / stages);
    return COVSTEER_OK;
}

static covsteer_code read_slot(const cs_field *record, cs_term *c, cs_slot slot,
                               const double **values, covsteer_error *error) {
    cs_field field;
    CS_TRY(find_slot(record, c, slot, &field, error));
    if (!cs_is_given(&field) && !cs_slot_required(c->type, slot))
        return COVSTEER_OK;
    if (slot == CS_MATRIX)
        c->rows = 0;
    if (slot == CS_BOUND && c->type == CS_POLYTOPE)
        CS_TRY(count_faces(&field, c, error));
    return read_values(&field, c, slot, values, error);
}

covsteer_code cs_read_terms(covsteer_problem *problem, const cs_field *list, bool costs,
                            covsteer_error *error) {
    int index = 0;
    for (const cs_node *item = cs_first_record(list); item; item = cs_next_record(list, item)) {
        cs_field record = cs_item_field(list, item, index++);
        cs_term c = {.type = costs ? CS_FIRST_COST : 0};
        CS_TRY(read_words(&record, true, &c, error));
        c.rows = c.cols = cs_signal_size(problem, c.on);
        c.first = c.on == COVSTEER_ON_STATE;
        c.last = cs_last_stage(problem, c.on);
        CS_TRY(cs_read_stages(&record, c.last, &c.first, &c.last, error));
        const double *values[CS_GIVEN_SLOTS] = {0};
        for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
            if (cs_slot_name(c.type, slot))
                CS_TRY(read_slot(&record, &c, slot, values + slot, error));
        CS_TRY(cs_problem_add_term(problem, c, values, error));
    }
    return COVSTEER_OK;
}
