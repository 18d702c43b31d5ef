#include "solve/requests.h"

#include "model/error.h"
#include "model/names.h"
#include "model/schema.h"
#include "solve/solver.h"
#include "solve/update.h"

#include <limits.h>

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
    static const char *const names[] = {
        "policy",         "method",     "tolerance", "ccp_tolerance",
        "max_iterations", "time_limit", "kernels",   NULL};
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
    CS_TRY(read_positive(&root, "time_limit", &settings->time_limit, error));
    cs_field limit = cs_subfield(&root, "max_iterations");
    return limit.node ? cs_read_integer(&limit, 1, INT_MAX, &settings->max_iterations, error)
                      : COVSTEER_OK;
}

covsteer_code cs_update_from_document(covsteer_solver *solver, cs_document *document,
                                      covsteer_error *error) {
    if (document->failed)
        return cs_out_of_memory(error);
    const covsteer_problem *p = solver->solution->problem;
    cs_changes all;
    CS_TRY(cs_read_changes(p, document, &all, error));
    void *backup = all.count > 1 ? cs_document_take(document, p->bytes) : NULL;
    if (document->failed)
        return cs_out_of_memory(error);
    return cs_solver_change(solver, all.items, all.count, backup, error);
}
