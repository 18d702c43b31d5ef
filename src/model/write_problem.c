/* From a problem to a document, with the data as they were given. */
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/schema.h"

#include <math.h>

cs_node *cs_write_array(cs_document *document, cs_node *parent, const char *name, cs_shape shape,
                        bool vector, const double *values) {
    size_t extents[CS_MAX_RANK] = {shape.time[0], shape.time[1]};
    extents[shape.time_axes] = shape.rows;
    extents[shape.time_axes + 1] = shape.cols;
    cs_node *node =
        cs_add_array(document, parent, name, shape.time_axes + 2 - vector, extents, values);
    if (node)
        node->time_axes = shape.time_axes;
    return node;
}

static void write_entry(cs_document *document, cs_node *record, const covsteer_problem *p,
                        int key) {
    const cs_key_rule *rule = &cs_key_rules[key];
    const cs_entry *entry = &p->entries[key];
    cs_shape shape = {entry->count > cs_key_size(p, key),
                      {(size_t)p->T},
                      (size_t)cs_extent_of(p, rule->rows),
                      (size_t)cs_extent_of(p, rule->cols)};
    if (entry->given && !(key == COVSTEER_W && p->channels))
        cs_write_array(document, record, rule->name, shape, rule->cols == CS_ONE, entry->values);
}

static void write_constraint(cs_document *document, cs_node *record, const covsteer_problem *p,
                             const cs_constraint *c) {
    cs_add_text(document, record, "type", cs_constraint_type_names[c->type]);
    cs_add_text(document, record, "on", cs_signal_names[c->on]);
    double *range = cs_document_take(document, 2 * sizeof *range);
    cs_node *stages = cs_add_array(document, record, "stages", 1, (size_t[]){2}, range);
    if (range && stages) {
        range[0] = c->first;
        range[1] = c->last;
        stages->integer = true;
    }
    bool one_plane = c->type == COVSTEER_HALFSPACE && c->rows == 1;
    size_t shape[] = {(size_t)c->rows, (size_t)cs_signal_size(p, c->on)};
    cs_add_array(document, record, cs_matrix_name(c->type), 2 - one_plane, shape + one_plane, c->C);
    if (one_plane || c->type == COVSTEER_NORM)
        cs_add_number(document, record, cs_bound_name(c->type), c->bound[0]);
    else
        cs_write_array(document, record, cs_bound_name(c->type), cs_bound_shape(c->type, c->rows),
                       c->type != COVSTEER_COVARIANCE_BOUND, c->bound);
    if (cs_has_risk(c->type))
        cs_add_number(document, record, c->joint ? "joint_risk" : "risk", c->risk);
}

static void write_names(cs_document *document, cs_node *record, const char *key, char **names,
                        int count) {
    cs_node *list = names ? cs_add_node(document, record, key, CS_NODE_LIST) : NULL;
    for (int i = 0; list && i < count; i++)
        cs_add_text(document, list, NULL, names[i]);
}

void cs_write_problem(cs_document *document, cs_node *record, const covsteer_problem *problem) {
    static const int order[CS_ARRAY_KEYS] = {
        COVSTEER_A, COVSTEER_B, COVSTEER_C,    COVSTEER_W,       CS_D,          CS_V,
        COVSTEER_Q, COVSTEER_R, COVSTEER_MU_0, COVSTEER_SIGMA_0, COVSTEER_MU_D, COVSTEER_SIGMA_D};
    if (problem->description)
        cs_add_text(document, record, "description", problem->description);
    write_names(document, record, "state_names", problem->state_names, problem->n);
    write_names(document, record, "input_names", problem->input_names, problem->m);
    cs_add_integer(document, record, "T", problem->T);
    cs_add_text(document, record, "terminal", cs_terminal_names[problem->terminal]);
    if (problem->gamma >= 0)
        cs_add_integer(document, record, "gamma", problem->gamma);
    for (covsteer_key key = COVSTEER_RHO; key <= COVSTEER_DT; key++)
        if (!isnan(*cs_key_scalar(problem, key)))
            cs_add_number(document, record, cs_key_name(key), *cs_key_scalar(problem, key));
    for (int i = 0; i < CS_ARRAY_KEYS; i++)
        write_entry(document, record, problem, order[i]);
    if (problem->constraint_count == 0)
        return;
    cs_node *list = cs_add_node(document, record, "constraints", CS_NODE_LIST);
    for (int i = 0; i < problem->constraint_count; i++)
        write_constraint(document, cs_add_node(document, list, NULL, CS_NODE_RECORD), problem,
                         &problem->constraints[i]);
}

covsteer_code cs_problem_to_document(cs_document *document, const covsteer_problem *problem,
                                     covsteer_error *error) {
    document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    cs_write_problem(document, document->root, problem);
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}
