/* From a document to a problem's sensor. */
#include "model/error.h"
#include "model/schema.h"

/* A key given once or for each stage. */
static covsteer_code read_staged(const cs_field *field, int T, cs_shape shape,
                                 const double **values, size_t *count, covsteer_error *error) {
    cs_node array;
    CS_TRY(cs_read_numbers(field, &array, error));
    *count = array.count;
    return cs_arrange_staged(field, &array, shape, (size_t)T, values, error);
}

static bool fits_noise(const cs_node *V, size_t T, size_t rows) {
    return cs_fits(V, (cs_shape){.rows = rows, .cols = rows}) ||
           cs_fits(V, (cs_shape){1, {T}, rows, rows});
}

/* One row for each of T stages can look like T rows given once. V then decides, if it can. */
static covsteer_code count_rows(const covsteer_problem *p, const cs_field *C, const cs_field *V,
                                size_t *rows, covsteer_error *error) {
    cs_node array, noise;
    CS_TRY(cs_read_numbers(C, &array, error));
    size_t n = (size_t)p->n, T = (size_t)p->T, all = array.count / n, each = all / T;
    bool once = all > 0 && cs_fits(&array, (cs_shape){.rows = all, .cols = n});
    bool varies = each > 0 && cs_fits(&array, (cs_shape){1, {T}, each, n});
    if (!once && !varies)
        return cs_refuse(error, C->key,
                         "must have %d columns, one for each state, and be given once or for all "
                         "%d stages, but is %s",
                         p->n, p->T, cs_describe_array(&array).text);
    CS_TRY(cs_read_numbers(V, &noise, error));
    if (once && varies && T > 1) {
        varies = array.rank > 2 || (!cs_is_bare_zero(V) && !fits_noise(&noise, T, all) &&
                                    fits_noise(&noise, T, each));
        if (array.rank <= 2 && (varies ? T <= n : cs_is_bare_zero(V) && T > n))
            cs_document_note(C->document, "%s: fits both ways; taking %s", C->key,
                             varies ? "one row for each stage, as V has one row"
                                    : "one matrix of T rows, not one row for each stage");
    }
    *rows = varies ? each : all;
    if (*rows > CS_MAX_DIMENSION)
        return cs_refuse(error, C->key, "must have from 1 to %d rows, but has %zu",
                         CS_MAX_DIMENSION, *rows);
    return COVSTEER_OK;
}

covsteer_code cs_read_measurement(covsteer_problem *problem, const cs_field *record,
                                  covsteer_error *error) {
    static const char *const keys[] = {"C", "V", "stages", "error_0", NULL};
    if (!cs_is_given(record))
        return COVSTEER_OK;
    CS_TRY(cs_need_record(record, error));
    CS_TRY(cs_check_members(record, keys, error));
    cs_field C = cs_subfield(record, "C"), V = cs_subfield(record, "V");
    cs_field prior = cs_subfield(record, "error_0");
    size_t rows = 0, n = (size_t)problem->n;
    int T = problem->T;
    CS_TRY(count_rows(problem, &C, &V, &rows, error));
    covsteer_measurement k = {
        .size = sizeof k, .rows = (int)rows, .last = T - 1, .V_count = rows * rows};
    CS_TRY(cs_read_stages(record, T - 1, &k.first, &k.last, error));
    CS_TRY(read_staged(&C, T, (cs_shape){.rows = rows, .cols = n}, &k.C, &k.C_count, error));
    if (cs_is_bare_zero(&V))
        CS_TRY(cs_repeat_number(&V, k.V_count, &k.V, error));
    else
        CS_TRY(read_staged(&V, T, (cs_shape){.rows = rows, .cols = rows}, &k.V, &k.V_count, error));
    if (cs_is_bare_zero(&prior))
        CS_TRY(cs_repeat_number(&prior, n * n, &k.error_0, error));
    else if (cs_is_given(&prior))
        CS_TRY(cs_read_array(&prior, (cs_shape){.rows = n, .cols = n}, &k.error_0, error));
    return covsteer_problem_set_measurement(problem, &k, error);
}
