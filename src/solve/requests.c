#include "solve/requests.h"

#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/schema.h"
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

/* A key's new values, and what it takes to put the old ones back. */
typedef struct {
    covsteer_key key;
    size_t count;
    const double *values, *previous;
} change;

/* Each key changes once, but for error_0. */
typedef struct {
    change items[CS_ARRAY_KEYS + 1];
    int count;
} changes;

static covsteer_code find_key(const char *name, covsteer_key *key, covsteer_error *error) {
    for (*key = 0; cs_key_name(*key); ++*key)
        if (strcmp(cs_key_name(*key), name) == 0)
            return COVSTEER_OK;
    return cs_refuse(error, name, "cannot be updated; make a new Solver");
}

static covsteer_code read_change(const covsteer_problem *p, const cs_field *field, change *c,
                                 covsteer_error *error) {
    CS_TRY(find_key(field->key, &c->key, error));
    const cs_key_rule *rule = &cs_key_rules[c->key];
    const double *old = covsteer_problem_get(p, c->key, &c->count);
    cs_shape shape = {.rows = 1, .cols = 1};
    if (!cs_key_is_scalar((int)c->key)) {
        old = p->entries[c->key].values; /* the default, if it was not given */
        c->count = p->entries[c->key].count;
        shape = (cs_shape){c->count > cs_key_size(p, c->key),
                           {cs_key_stages(p->T, (int)c->key)},
                           (size_t)cs_extent_of(p, rule->rows),
                           (size_t)cs_extent_of(p, rule->cols)};
    }
    if (!old)
        return cs_refuse(error, field->key, "was not given at first; make a new Solver");
    double *copy = cs_document_take(field->document, c->count * sizeof *copy);
    if (!copy)
        return cs_out_of_memory(error);
    c->previous = memcpy(copy, old, c->count * sizeof *copy);
    if (!rule->required && c->key != COVSTEER_MEASUREMENT_C && cs_is_bare_zero(field))
        return cs_repeat_number(field, c->count, &c->values, error);
    return cs_read_array(field, shape, &c->values, error);
}

/* `stages` may come along with the rest of a measurement, if it stays as it is. */
static covsteer_code check_sensor(const covsteer_problem *p, const cs_field *sensor,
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
    return COVSTEER_OK;
}

static covsteer_code read_changes(const covsteer_problem *p, const cs_field *record, changes *all,
                                  covsteer_error *error) {
    for (const cs_node *node = record->node->first; node; node = node->next) {
        cs_field field = cs_subfield(record, node->name);
        if (strcmp(field.key, "measurement") == 0) {
            CS_TRY(check_sensor(p, &field, error));
            CS_TRY(read_changes(p, &field, all, error));
        } else if (strcmp(field.key, "measurement.stages") != 0) {
            CS_TRY(read_change(p, &field, all->items + all->count++, error));
        }
    }
    return COVSTEER_OK;
}

static change *find_change(changes *all, covsteer_key key) {
    for (int i = 0; i < all->count; i++)
        if (all->items[i].key == key)
            return all->items + i;
    return NULL;
}

/* error_0 may never exceed Sigma_0. When both change, it waits at zero while Sigma_0 does. */
static covsteer_code order_prior(cs_document *document, changes *all, covsteer_error *error) {
    change *prior = find_change(all, COVSTEER_ERROR_0);
    if (!prior || !find_change(all, COVSTEER_SIGMA_0))
        return COVSTEER_OK;
    double *zero = cs_document_take(document, prior->count * sizeof *zero);
    if (!zero)
        return cs_out_of_memory(error);
    memset(zero, 0, prior->count * sizeof *zero);
    change wanted = *prior;
    *prior = all->items[0];
    all->items[0] = (change){wanted.key, wanted.count, zero, wanted.previous};
    all->items[all->count++] = (change){wanted.key, wanted.count, wanted.values, zero};
    return COVSTEER_OK;
}

/* The changes are taken back if one fails. A default then counts as not given again. */
static covsteer_code apply(covsteer_solver *solver, const changes *all, covsteer_error *error) {
    covsteer_problem *p = solver->solution->problem;
    bool given[CS_ARRAY_KEYS];
    int channels = p->channels;
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        given[key] = p->entries[key].given;
    covsteer_code code = COVSTEER_OK;
    const change *c = all->items;
    for (; c < all->items + all->count; c++)
        if ((code = covsteer_solver_update(solver, c->key, c->values, c->count, error)))
            break;
    if (!code)
        return COVSTEER_OK;
    while (c > all->items) {
        c--;
        covsteer_solver_update(solver, c->key, c->previous, c->count, NULL);
    }
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        p->entries[key].given = given[key];
    p->channels = channels;
    return code;
}

covsteer_code cs_update_from_document(covsteer_solver *solver, cs_document *document,
                                      covsteer_error *error) {
    if (document->failed)
        return cs_out_of_memory(error);
    cs_field root = cs_root_field(document, document->root);
    CS_TRY(cs_check_members(&root, cs_problem_key_names, error));
    changes all;
    all.count = 0;
    CS_TRY(read_changes(solver->solution->problem, &root, &all, error));
    CS_TRY(order_prior(document, &all, error));
    return apply(solver, &all, error);
}
