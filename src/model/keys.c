#include "model/keys.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/validate.h"

#include <math.h>
#include <stdlib.h>

const char *cs_key_name(covsteer_key key) {
    return (unsigned)key < CS_ARRAY_KEYS ? cs_key_rules[key].name : NULL;
}

size_t cs_key_work_size(int rows) {
    return 2 * (size_t)rows * (size_t)rows + cs_symmetric_work_size(rows);
}

static covsteer_code check_count(const covsteer_problem *p, int key, size_t count,
                                 covsteer_error *error) {
    const cs_key_rule *rule = &cs_key_rules[key];
    size_t size = cs_key_size(p, key), stages = cs_key_stages(p->T, key), all = size * stages;
    if (count == size || (rule->staged && count == all))
        return COVSTEER_OK;
    if (!rule->staged)
        return cs_refuse(error, rule->name, "has %zu numbers, but needs %zu", count, size);
    return cs_refuse(error, rule->name, "has %zu numbers, but needs %zu, or %zu for all %zu stages",
                     count, size, all, stages);
}

covsteer_code cs_key_accept(const covsteer_problem *p, int key, const double *values, size_t count,
                            double *block, double *work, covsteer_error *error) {
    const cs_key_rule *rule = &cs_key_rules[key];
    CS_TRY(check_count(p, key, count, error));
    int rows = cs_extent_of(p, rule->rows), cols = cs_extent_of(p, rule->cols);
    CS_TRY(cs_check_finite(rule->name, rows, cols, values, count, error));
    for (size_t t = 0; key == COVSTEER_DT && t < count; t++) {
        if (values[t] <= 0 && count > 1)
            return cs_refuse(error, "dt", "must be positive, but entry [%zu] is %g", t, values[t]);
        if (values[t] <= 0)
            return cs_refuse(error, "dt", "must be positive, but is %g", values[t]);
    }
    size_t size = cs_key_size(p, key);
    /* cs_check_charges tells whether the costs make up for a singular R. */
    bool definite = rule->structure == CS_DEFINITE && !(key == COVSTEER_R && cs_cost_count(p) > 0);
    for (size_t at = 0, t = 0; rule->structure != CS_GENERAL && at < count; at += size, t++) {
        cs_symmetric matrix = {.key = rule->name,
                               .stage = count > size ? (int)t : -1,
                               .n = rows,
                               .definite = definite,
                               .given = values + at,
                               .clean = block ? block + count + at : work,
                               .root = block ? block + 2 * count + at : work + size};
        CS_TRY(cs_accept_symmetric(&matrix, work + 2 * size, error));
    }
    if (block)
        memmove(block, values, count * sizeof *block);
    return COVSTEER_OK;
}

covsteer_code cs_new_entry(const covsteer_problem *p, int key, const double *values, size_t count,
                           double *work, cs_entry *entry, covsteer_error *error) {
    if (count == 0 ||
        count > cs_key_size(p, key) * cs_key_stages(p->T, key)) /* refused for its count */
        return cs_key_accept(p, key, values, count, NULL, work, error);
    double *block = malloc(cs_key_parts(key) * count * sizeof *block);
    if (!block)
        return cs_out_of_memory(error);
    covsteer_code code = cs_key_accept(p, key, values, count, block, work, error);
    if (code == COVSTEER_OK)
        *entry = (cs_entry){block, count, true};
    else
        free(block);
    return code;
}

covsteer_code cs_key_accept_scalar(covsteer_key key, const double *values, size_t count,
                                   covsteer_error *error) {
    const char *name = cs_key_name(key);
    if (!values || count != 1)
        return cs_refuse(error, name, "must be one number");
    double x = *values;
    if (!isfinite(x))
        return cs_refuse(error, name, "must be a finite number");
    if (key != COVSTEER_RHO)
        return x > 0 ? COVSTEER_OK : cs_refuse(error, name, "must be positive, but is %g", x);
    if (x < 0)
        return cs_refuse(error, name, "must not be negative, but is %g", x);
    if (!isfinite(x * x))
        return cs_refuse(error, name, "is %g, whose square overflows", x);
    return COVSTEER_OK;
}
