#include "model/measurement.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/sized.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

covsteer_code cs_check_prior(int n, const double *Sigma_0, const double *error_0, double *work,
                             covsteer_error *error) {
    size_t size = (size_t)n;
    double *known = cs_carve(&work, size * size), *unit = cs_carve(&work, size);
    for (size_t i = 0; i < size; i++) {
        double variance = fmax(Sigma_0[i * (size + 1)], error_0[i * (size + 1)]);
        unit[i] = variance > 0 ? 1 / sqrt(variance) : 0;
    }
    for (size_t e = 0; e < size * size; e++)
        known[e] = (Sigma_0[e] - error_0[e]) * unit[e / size] * unit[e % size];
    cs_eigen(n, known, unit, NULL, work);
    if (unit[0] >= -CS_TEN_DIGITS * n)
        return COVSTEER_OK;
    return cs_refuse(error, cs_key_rules[COVSTEER_ERROR_0].name,
                     "may not exceed Sigma_0: scaled to unit diagonal, Sigma_0 - error_0 has the "
                     "eigenvalue %.6g",
                     unit[0]);
}

/* Where Sigma_0 and error_0 cancel, the prior has no variance. */
void cs_prior_root(const covsteer_problem *p, double *root, double *work) {
    size_t n = (size_t)p->n;
    double *known = cs_carve(&work, n * n);
    cs_combine(n * n, 1, p->Sigma_0, -1, p->sensor.error_0, known);
    for (size_t e = 0; e < n * n; e += n + 1)
        if (known[e] <= 4 * DBL_EPSILON * p->Sigma_0[e])
            known[e] = 0;
    cs_root(p->n, known, root, work);
}

static covsteer_code check_range(const covsteer_problem *p, const covsteer_measurement *k,
                                 covsteer_error *error) {
    if (k->rows < 1 || k->rows > CS_MAX_DIMENSION)
        return cs_refuse(error, "measurement.C", "must have from 1 to %d rows, but has %d",
                         CS_MAX_DIMENSION, k->rows);
    if ((double)p->T * p->n * k->rows > CS_MAX_NUMBERS)
        return cs_refuse(error, "measurement.C", "%d rows need more than %d filter gains", k->rows,
                         CS_MAX_NUMBERS);
    if (k->first < 0 || k->first > k->last || k->last >= p->T)
        return cs_refuse(error, "measurement.stages",
                         "needs 0 <= first <= last <= %d, but is [%d, %d]", p->T - 1, k->first,
                         k->last);
    return COVSTEER_OK;
}

covsteer_code covsteer_problem_set_measurement(covsteer_problem *problem,
                                               const covsteer_measurement *measurement,
                                               covsteer_error *error) {
    enum { KEYS = COVSTEER_ERROR_0 - COVSTEER_MEASUREMENT_C + 1 };
    covsteer_measurement k;
    if (!measurement)
        return cs_refuse(error, "measurement", "must not be NULL");
    CS_TRY(CS_READ_SIZED("measurement", measurement, &k, error));
    CS_TRY(check_range(problem, &k, error));
    covsteer_problem shape = *problem;
    shape.sensor = (cs_sensor){.rows = k.rows, .first = k.first, .last = k.last};
    double *work = malloc(cs_key_work_size(k.rows > shape.n ? k.rows : shape.n) * sizeof *work);
    if (!work)
        return cs_out_of_memory(error);
    const double *values[KEYS] = {k.C, k.V, k.error_0};
    size_t counts[KEYS] = {k.C_count, k.V_count, cs_key_size(&shape, COVSTEER_ERROR_0)};
    cs_entry entries[KEYS] = {0};
    covsteer_code code = COVSTEER_OK;
    for (int i = 0; i < KEYS - !k.error_0 && !code; i++)
        code = cs_new_entry(&shape, COVSTEER_MEASUREMENT_C + i, values[i], counts[i], work,
                            entries + i, error);
    free(work);
    for (int i = 0; i < KEYS; i++) {
        cs_entry *kept = problem->entries + COVSTEER_MEASUREMENT_C + i;
        free(code ? entries[i].values : kept->values);
        if (!code)
            *kept = entries[i];
    }
    if (!code)
        problem->sensor = shape.sensor;
    return code;
}

covsteer_code cs_set_sensor_key(covsteer_problem *p, covsteer_key key, const double *values,
                                size_t count, covsteer_error *error) {
    if (p->sensor.rows == 0)
        return cs_refuse(error, cs_key_name(key), "needs a measurement to be set first");
    int most = p->sensor.rows > p->n ? p->sensor.rows : p->n;
    double *work = malloc(cs_key_work_size(most) * sizeof *work);
    cs_entry entry = {0};
    covsteer_code code = work ? cs_new_entry(p, (int)key, values, count, work, &entry, error)
                              : cs_out_of_memory(error);
    free(work);
    if (code)
        return code;
    free(p->entries[key].values);
    p->entries[key] = entry;
    return COVSTEER_OK;
}
