/* From a problem to a document, with the data as they were given. */
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/schema.h"

#include <math.h>
#include <string.h>

int cs_extents(cs_shape shape, bool vector, size_t extents[CS_MAX_RANK]) {
    extents[0] = shape.time[0];
    extents[1] = shape.time[1];
    extents[shape.time_axes] = shape.rows;
    extents[shape.time_axes + 1] = shape.cols;
    return shape.time_axes + 2 - vector;
}

cs_node *cs_write_array(cs_document *document, cs_node *parent, const char *name, cs_shape shape,
                        bool vector, const double *values) {
    size_t extents[CS_MAX_RANK] = {0};
    int rank = cs_extents(shape, vector, extents);
    cs_node *node = cs_add_array(document, parent, name, rank, extents, values);
    if (node)
        node->time_axes = shape.time_axes;
    return node;
}

/* One number, or one for each stage. */
static void write_numbers(cs_document *document, cs_node *record, const char *name, cs_shape shape,
                          const double *values) {
    cs_node *node = cs_add_array(document, record, name, shape.time_axes, shape.time, values);
    if (node)
        node->time_axes = shape.time_axes;
}

static void write_entry(cs_document *document, cs_node *record, const covsteer_problem *p,
                        int key) {
    const cs_key_rule *rule = &cs_key_rules[key];
    const cs_entry *entry = &p->entries[key];
    const char *name = cs_key_is_sensor(key) ? strchr(rule->name, '.') + 1 : rule->name;
    cs_shape shape = {entry->count > cs_key_size(p, key),
                      {cs_key_stages(p->T, key)},
                      (size_t)cs_extent_of(p, rule->rows),
                      (size_t)cs_extent_of(p, rule->cols)};
    if (entry->given && key == COVSTEER_DT)
        write_numbers(document, record, name, shape, entry->values);
    else if (entry->given && !(key == COVSTEER_W && p->channels))
        cs_write_array(document, record, name, shape, rule->cols == CS_ONE, entry->values);
}

static void write_stages(cs_document *document, cs_node *record, int first, int last) {
    double *range = cs_document_take(document, 2 * sizeof *range);
    cs_node *stages = cs_add_array(document, record, "stages", 1, (size_t[]){2}, range);
    if (range && stages) {
        range[0] = first;
        range[1] = last;
        stages->integer = true;
    }
}

/* What can only be one number or one row is written as that. */
static void write_slot(cs_document *document, cs_node *record, const cs_term *c, cs_slot slot) {
    const char *name = cs_slot_key(c, slot);
    bool one_row = (c->type == COVSTEER_HALFSPACE || c->type == CS_LINEAR_COST) && c->rows == 1;
    bool round = c->type == COVSTEER_NORM || c->type == COVSTEER_CONE || c->type == CS_BALL;
    bool square = c->type == COVSTEER_COVARIANCE_BOUND || c->type == CS_QUADRATIC_COST;
    cs_shape shape = {.time_axes = c->by_stage >> slot & 1, .time = {(size_t)cs_term_stages(c)}};
    cs_slot_shape(c, slot, &shape.rows, &shape.cols);
    if (slot >= CS_RISK || (slot == CS_BOUND && (one_row || round))) {
        write_numbers(document, record, name, shape, c->slots[slot].data);
        return;
    }
    if (slot == CS_MATRIX && one_row) {
        shape.rows = shape.cols;
        shape.cols = 1;
    }
    bool matrix = slot == CS_MATRIX ? !one_row
                  : slot == CS_AXIS ? c->type == CS_POLYTOPE
                                    : slot == CS_BOUND && square;
    cs_write_array(document, record, name, shape, !matrix, c->slots[slot].data);
}

static void write_term(cs_document *document, cs_node *record, const cs_term *c) {
    cs_add_text(document, record, "type", cs_term_type_name(c->type));
    cs_add_text(document, record, "on", cs_signal_names[c->on]);
    write_stages(document, record, c->first, c->last);
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
        if ((slot == CS_MATRIX || c->given >> slot & 1) && !(c->by_stage >> slot & 1))
            write_slot(document, record, c, slot);
    if (c->part != COVSTEER_PART_ALL)
        cs_add_text(document, record, "part", cs_part_names[c->part]);
    if (c->any_distribution)
        cs_add_text(document, record, "distribution", cs_distribution_names[1]);
    if (c->allocated)
        cs_add_text(document, record, "allocation", cs_allocation_names[1]);
    cs_node *lists = c->by_stage ? cs_add_node(document, record, "by_stage", CS_NODE_RECORD) : NULL;
    for (cs_slot slot = 0; slot < CS_GIVEN_SLOTS; slot++)
        if (c->by_stage >> slot & 1)
            write_slot(document, lists, c, slot);
}

static void write_measurement(cs_document *document, cs_node *parent, const covsteer_problem *p) {
    cs_node *record = cs_add_node(document, parent, "measurement", CS_NODE_RECORD);
    for (int key = COVSTEER_MEASUREMENT_C; key <= COVSTEER_ERROR_0; key++)
        write_entry(document, record, p, key);
    write_stages(document, record, p->sensor.first, p->sensor.last);
}

static void write_names(cs_document *document, cs_node *record, const char *key, char **names,
                        int count) {
    cs_node *list = names ? cs_add_node(document, record, key, CS_NODE_LIST) : NULL;
    for (int i = 0; list && i < count; i++)
        cs_add_text(document, list, NULL, names[i]);
}

void cs_write_problem(cs_document *document, cs_node *record, const covsteer_problem *problem) {
    static const int order[] = {COVSTEER_DT,   COVSTEER_A,       COVSTEER_B,     COVSTEER_C,
                                COVSTEER_W,    COVSTEER_D,       COVSTEER_V,     COVSTEER_Q,
                                COVSTEER_R,    COVSTEER_Q_T,     COVSTEER_X_REF, COVSTEER_U_REF,
                                COVSTEER_MU_0, COVSTEER_SIGMA_0, COVSTEER_MU_D,  COVSTEER_SIGMA_D,
                                COVSTEER_GUESS};
    if (problem->description)
        cs_add_text(document, record, "description", problem->description);
    write_names(document, record, "state_names", problem->state_names, problem->n);
    write_names(document, record, "input_names", problem->input_names, problem->m);
    cs_add_integer(document, record, "T", problem->T);
    cs_add_text(document, record, "terminal", cs_terminal_names[problem->terminal]);
    if (problem->nonlinear)
        cs_add_integer(document, cs_add_node(document, record, "dynamics", CS_NODE_RECORD),
                       "inputs", problem->m);
    if (problem->gamma >= 0)
        cs_add_integer(document, record, "gamma", problem->gamma);
    for (covsteer_key key = COVSTEER_RHO; key <= COVSTEER_WEIGHT; key++)
        if (!isnan(*cs_key_scalar(problem, key)))
            cs_add_number(document, record, cs_key_name(key), *cs_key_scalar(problem, key));
    for (size_t i = 0; i < sizeof order / sizeof *order; i++)
        write_entry(document, record, problem, order[i]);
    if (problem->sensor.rows > 0)
        write_measurement(document, record, problem);
    cs_node *list = NULL;
    for (int i = 0; i < problem->term_count; i++) {
        if (i == 0 || i == problem->constraint_count)
            list =
                cs_add_node(document, record,
                            i < problem->constraint_count ? "constraints" : "costs", CS_NODE_LIST);
        write_term(document, cs_add_node(document, list, NULL, CS_NODE_RECORD), problem->terms + i);
    }
}

covsteer_code cs_problem_to_document(cs_document *document, const covsteer_problem *problem,
                                     covsteer_error *error) {
    document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    cs_write_problem(document, document->root, problem);
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}
