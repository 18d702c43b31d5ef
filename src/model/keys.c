#include "model/keys.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/names.h"
#include "model/validate.h"

#include <math.h>

const char *cs_key_name(covsteer_key key) {
    return (unsigned)key <= COVSTEER_DT ? cs_problem_key_names[key] : NULL;
}

size_t cs_key_work_size(int rows) {
    return 2 * (size_t)rows * (size_t)rows + cs_symmetric_work_size(rows);
}

static covsteer_code check_count(const covsteer_problem *p, int key, size_t count,
                                 covsteer_error *error) {
    const cs_key_rule *rule = &cs_key_rules[key];
    size_t size = cs_key_size(p, key), all = size * (size_t)p->T;
    if (count == size || (rule->staged && count == all))
        return COVSTEER_OK;
    if (!rule->staged)
        return cs_refuse(error, rule->name, "has %zu numbers, but needs %zu", count, size);
    return cs_refuse(error, rule->name, "has %zu numbers, but needs %zu, or %zu for all %d stages",
                     count, size, all, p->T);
}

covsteer_code cs_key_accept(const covsteer_problem *p, int key, const double *values, size_t count,
                            double *block, double *work, covsteer_error *error) {
    const cs_key_rule *rule = &cs_key_rules[key];
    CS_TRY(check_count(p, key, count, error));
    int rows = cs_extent_of(p, rule->rows), cols = cs_extent_of(p, rule->cols);
    CS_TRY(cs_check_finite(rule->name, rows, cols, values, count, error));
    size_t size = cs_key_size(p, key);
    for (size_t at = 0; rule->structure != CS_GENERAL && at < count; at += size) {
        cs_symmetric matrix = {.key = rule->name,
                               .stage = count > size ? (int)(at / size) : -1,
                               .n = rows,
                               .definite = rule->structure == CS_DEFINITE,
                               .given = values + at,
                               .clean = block ? block + count + at : work,
                               .root = block ? block + 2 * count + at : work + size};
        CS_TRY(cs_accept_symmetric(&matrix, work + 2 * size, error));
    }
    if (block)
        memmove(block, values, count * sizeof *block);
    return COVSTEER_OK;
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
