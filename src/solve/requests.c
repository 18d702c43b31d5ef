#include "solve/requests.h"

#include "model/error.h"
#include "model/field.h"
#include "model/keys.h"
#include "model/names.h"
#include "solve/solver.h"

#include <limits.h>
#include <string.h>

static covsteer_code read_choice(const cs_field *root, const char *key, const char *const *names,
                                 int *index, covsteer_error *error) {
    cs_field field = cs_subfield(root, key);
    return field.node ? cs_read_choice(&field, names, index, error) : COVSTEER_OK;
}

static covsteer_code read_positive(const cs_field *root, const char *key, double *value,
                                   covsteer_error *error) {
    cs_field field = cs_subfield(root, key);
    if (!field.node)
        return COVSTEER_OK;
    CS_TRY(cs_read_number(&field, value, error));
    return *value > 0 ? COVSTEER_OK : cs_refuse(error, key, "must be positive, but is %g", *value);
}

covsteer_code cs_read_settings(cs_document *document, covsteer_settings *settings,
                               covsteer_error *error) {
    static const char *const names[] = {"policy",         "method",  "tolerance", "ccp_tolerance",
                                        "max_iterations", "kernels", NULL};
    if (document->failed)
        return cs_out_of_memory(error);
    if (document->root->count == 0)
        return COVSTEER_OK;
    cs_field root = cs_root_field(document, document->root);
    CS_TRY(cs_check_members(&root, names, error));
    int form = settings->form, method = settings->method, kernels = settings->kernels;
    CS_TRY(read_choice(&root, "policy", cs_form_names, &form, error));
    CS_TRY(read_choice(&root, "method", cs_method_names, &method, error));
    CS_TRY(read_choice(&root, "kernels", cs_kernel_names, &kernels, error));
    settings->kernels = kernels;
    settings->form = form;
    settings->method = method;
    CS_TRY(read_positive(&root, "tolerance", &settings->tolerance, error));
    CS_TRY(read_positive(&root, "ccp_tolerance", &settings->ccp_tolerance, error));
    cs_field limit = cs_subfield(&root, "max_iterations");
    return limit.node ? cs_read_integer(&limit, 1, INT_MAX, &settings->max_iterations, error)
                      : COVSTEER_OK;
}

typedef struct {
    covsteer_key key;
    double *previous;
    size_t count;
} change;

static covsteer_code find_key(const char *name, covsteer_key *key, covsteer_error *error) {
    for (*key = 0; cs_key_name(*key); ++*key)
        if (strcmp(cs_key_name(*key), name) == 0)
            return COVSTEER_OK;
    return cs_refuse(error, name, "cannot be updated; make a new Solver");
}

static covsteer_code apply(covsteer_solver *solver, const cs_field *field, change *c,
                           covsteer_error *error) {
    const covsteer_problem *p = solver->solution->problem;
    CS_TRY(find_key(field->key, &c->key, error));
    const double *values = covsteer_problem_get(p, c->key, &c->count);
    cs_shape shape = {.rows = 1, .cols = 1};
    if (!cs_key_is_scalar((int)c->key)) {
        const cs_key_rule *rule = &cs_key_rules[c->key];
        values = p->entries[c->key].values; /* the default, if it was not given */
        c->count = p->entries[c->key].count;
        shape = (cs_shape){c->count > cs_key_size(p, c->key),
                           {cs_key_stages(p->T, (int)c->key)},
                           (size_t)cs_extent_of(p, rule->rows),
                           (size_t)cs_extent_of(p, rule->cols)};
    }
    if (!values)
        return cs_refuse(error, field->key, "was not given at first; make a new Solver");
    c->previous = cs_document_take(field->document, c->count * sizeof *values);
    if (!c->previous)
        return cs_out_of_memory(error);
    memcpy(c->previous, values, c->count * sizeof *values);
    CS_TRY(cs_read_array(field, shape, &values, error));
    return covsteer_solver_update(solver, c->key, values, c->count, error);
}

/* Each change is taken back if a later one fails. The keys of a measurement come last. */
static covsteer_code apply_all(covsteer_solver *solver, const cs_field *record, const cs_node *node,
                               covsteer_error *error) {
    static const char *const sensor_keys[] = {"C", "V", "error_0", NULL};
    if (!node) {
        cs_field sensor = cs_subfield(record, "measurement");
        if (!sensor.node)
            return COVSTEER_OK;
        CS_TRY(cs_need_record(&sensor, error));
        CS_TRY(cs_check_members(&sensor, sensor_keys, error));
        return apply_all(solver, &sensor, sensor.node->first, error);
    }
    if (strcmp(node->name, "measurement") == 0)
        return apply_all(solver, record, node->next, error);
    change c = {0};
    cs_field field = cs_subfield(record, node->name);
    CS_TRY(apply(solver, &field, &c, error));
    covsteer_code code = apply_all(solver, record, node->next, error);
    if (code)
        covsteer_solver_update(solver, c.key, c.previous, c.count, NULL);
    return code;
}

covsteer_code cs_update_from_document(covsteer_solver *solver, cs_document *document,
                                      covsteer_error *error) {
    if (document->failed)
        return cs_out_of_memory(error);
    cs_field root = cs_root_field(document, document->root);
    CS_TRY(cs_check_members(&root, cs_problem_key_names, error));
    return apply_all(solver, &root, root.node->first, error);
}
