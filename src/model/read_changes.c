/* From a document of new values to the changes of a prepared problem. */
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/schema.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

static covsteer_code find_key(const char *name, int *key, covsteer_error *error) {
    for (*key = 0; *key < CS_ARRAY_KEYS; ++*key)
        if (strcmp(cs_key_rules[*key].name, name) == 0)
            return COVSTEER_OK;
    return cs_refuse(error, name, "cannot be updated; make a new Solver");
}

static covsteer_code read_key(const covsteer_problem *p, const cs_field *field, cs_changes *all,
                              covsteer_error *error) {
    cs_change *c = all->items + all->count++;
    *c = (cs_change){.term = CS_NO_TERM};
    CS_TRY(find_key(field->key, &c->key, error));
    const cs_key_rule *rule = &cs_key_rules[c->key];
    if (cs_key_is_scalar(c->key))
        covsteer_problem_get(p, c->key, &c->count);
    else
        c->count = p->entries[c->key].count;          /* of the default, if it was not given */
    if (cs_key_is_factor(c->key) && p->channels == 0) /* to be refused for that */
        return COVSTEER_OK;
    if (c->count == 0)
        return cs_refuse(error, field->key, "was not given at first; make a new Solver");
    bool may_be_zero = rule->required
                           ? c->key == COVSTEER_SIGMA_0 || c->key == COVSTEER_W
                           : c->key != COVSTEER_MEASUREMENT_C && !cs_key_is_factor(c->key);
    if (may_be_zero && cs_is_bare_zero(field))
        return cs_repeat_number(field, c->count, &c->values, error);
    cs_shape shape = {c->count > cs_key_size(p, c->key),
                      {cs_key_stages(p->T, c->key)},
                      (size_t)cs_extent_of(p, rule->rows),
                      (size_t)cs_extent_of(p, rule->cols)};
    return cs_read_array(field, shape, &c->values, error);
}

/* `stages` may come along with the rest of a measurement, if it stays as it is. */
static covsteer_code read_sensor(const covsteer_problem *p, const cs_field *sensor, cs_changes *all,
                                 covsteer_error *error) {
    static const char *const keys[] = {"C", "V", "stages", "error_0", NULL};
    if (p->sensor.rows == 0)
        return cs_refuse(error, sensor->key, "was not given at first; make a new Solver");
    CS_TRY(cs_need_record(sensor, error));
    CS_TRY(cs_check_members(sensor, keys, error));
    int first = p->sensor.first, last = p->sensor.last;
    CS_TRY(cs_read_stages(sensor, p->T - 1, &first, &last, error));
    if (first != p->sensor.first || last != p->sensor.last)
        return cs_refuse(error, "measurement.stages", "cannot be updated; make a new Solver");
    for (const cs_node *node = sensor->node->first; node; node = node->next) {
        cs_field field = cs_subfield(sensor, node->name);
        if (strcmp(node->name, "stages") != 0)
            CS_TRY(read_key(p, &field, all, error));
    }
    return COVSTEER_OK;
}

/* A key that was given by stage may come in by_stage again, or by itself. */
static covsteer_code read_slot(const covsteer_problem *p, const cs_field *record, cs_change change,
                               cs_changes *all, covsteer_error *error) {
    const cs_term *c = p->terms + change.term;
    cs_slot slot = change.key;
    cs_field field = cs_subfield(record, cs_slot_key(c, slot));
    cs_field lists = cs_subfield(record, "by_stage");
    cs_field list = cs_subfield(&lists, cs_slot_name(c->type, slot));
    if (cs_is_given(&list)) {
        if (!(c->by_stage >> slot & 1))
            return cs_refuse(error, list.key, "was not given by stage at first; make a new Solver");
        if (cs_is_given(&field))
            cs_document_note(record->document, "%s: is ignored, as by_stage gives it", field.key);
        field = list;
    }
    if (!cs_is_given(&field))
        return COVSTEER_OK;
    change.count = cs_slot_count(c, slot);
    CS_TRY(cs_read_slot(&field, c, slot, &change.values, error));
    all->items[all->count++] = change;
    return COVSTEER_OK;
}

/* Keys that are left out, or empty, stay as they are. */
static covsteer_code read_term(const covsteer_problem *p, const cs_field *record, cs_change change,
                               cs_changes *all, covsteer_error *error) {
    const cs_term *c = p->terms + change.term;
    CS_TRY(cs_check_same_term(record, c, error));
    cs_field other = cs_subfield(record, c->joint ? "risk" : "joint_risk");
    if (cs_is_given(&other))
        return cs_refuse(error, other.key, "was given as %s at first; make a new Solver",
                         cs_slot_key(c, CS_RISK));
    for (change.key = 0; change.key < CS_GIVEN_SLOTS; change.key++)
        if (cs_slot_name(c->type, change.key))
            CS_TRY(read_slot(p, record, change, all, error));
    return COVSTEER_OK;
}

static bool read_index(const char *name, int *index) {
    char *end = NULL;
    long value = strtol(name, &end, 10);
    *index = value < INT_MIN ? INT_MIN : value > INT_MAX ? INT_MAX : (int)value;
    return end != name && !*end;
}

/* A list with an entry for each term, or a record of some, named by their indices. */
static covsteer_code read_terms(const covsteer_problem *p, const cs_field *list, bool costs,
                                cs_changes *all, covsteer_error *error) {
    const cs_node *node = list->node;
    int index = 0, wanted = costs ? cs_cost_count(p) : p->constraint_count;
    bool indexed =
        node->kind == CS_NODE_RECORD && (!node->first || read_index(node->first->name, &index));
    size_t count = node->kind == CS_NODE_LIST ? node->count : cs_is_given(list);
    if (!indexed && count != (size_t)wanted)
        return cs_refuse(error, list->key,
                         "an update needs %d entr%s, as before, but has %zu; an empty one stays "
                         "as it is",
                         wanted, wanted == 1 ? "y" : "ies", count);
    for (const cs_node *item = indexed ? node->first : cs_first_record(list); item;
         item = cs_next_record(list, item), index++) {
        if (indexed && !read_index(item->name, &index))
            return cs_refuse(error, cs_subfield(list, item->name).key, "is not an index");
        cs_change change = {0};
        CS_TRY(cs_find_term(p, costs, index, &change, error));
        cs_field record = cs_item_field(list, item, index);
        if (cs_is_given(&record))
            CS_TRY(read_term(p, &record, change, all, error));
    }
    return COVSTEER_OK;
}

/* Each change comes from a member of some record. */
static size_t count_members(const cs_node *node) {
    size_t count = node->kind == CS_NODE_RECORD ? node->count : 0;
    for (const cs_node *child = node->first; child; child = child->next)
        count += count_members(child);
    return count;
}

covsteer_code cs_read_changes(const covsteer_problem *p, cs_document *document, cs_changes *all,
                              covsteer_error *error) {
    cs_field root = cs_root_field(document, document->root);
    CS_TRY(cs_check_members(&root, cs_problem_key_names, error));
    if (cs_member(root.node, "W") && (cs_member(root.node, "D") || cs_member(root.node, "V")))
        return cs_refuse(error, "W", "give the noise as W, or as D and V, not both");
    *all =
        (cs_changes){cs_document_take(document, count_members(root.node) * sizeof *all->items), 0};
    if (!all->items)
        return cs_out_of_memory(error);
    for (const cs_node *node = root.node->first; node; node = node->next) {
        cs_field field = cs_subfield(&root, node->name);
        bool costs = strcmp(node->name, "costs") == 0;
        if (costs || strcmp(node->name, "constraints") == 0)
            CS_TRY(read_terms(p, &field, costs, all, error));
        else if (strcmp(node->name, "measurement") == 0)
            CS_TRY(read_sensor(p, &field, all, error));
        else
            CS_TRY(read_key(p, &field, all, error));
    }
    return COVSTEER_OK;
}
