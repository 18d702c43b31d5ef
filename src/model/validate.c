#include "model/validate.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

typedef struct {
    char text[32];
} phrase;

static phrase at_stage(int stage) {
    phrase where = {""};
    if (stage >= 0)
        (void)snprintf(where.text, sizeof where.text, " at stage %d", stage);
    return where;
}

covsteer_code cs_check_finite(const char *key, int rows, int cols, const double *values,
                              size_t count, covsteer_error *error) {
    if (!values)
        return cs_refuse(error, key, "the values are NULL");
    size_t i = 0, size = (size_t)rows * (size_t)cols;
    while (i < count && isfinite(values[i]))
        i++;
    if (i == count)
        return COVSTEER_OK;
    phrase where = at_stage(count > size ? (int)(i / size) : -1);
    const char *what = isnan(values[i]) ? "null or NaN" : "infinite";
    i %= size;
    if (cols == 1)
        return cs_refuse(error, key, "entry [%zu]%s is %s", i, where.text, what);
    return cs_refuse(error, key, "entry [%zu][%zu]%s is %s", i / (size_t)cols, i % (size_t)cols,
                     where.text, what);
}

size_t cs_symmetric_work_size(int n) {
    return cs_work_size(n) + 2 * (size_t)n * ((size_t)n + 1);
}

/* A row whose diagonal is not positive has no scale of its own. It counts as zero when it is no
 * more than what double arithmetic leaves behind beside the largest diagonal entry. */
static bool row_is_noise(size_t n, const double *S, size_t i) {
    double largest = 0, entry = 0;
    for (size_t j = 0; j < n; j++) {
        largest = fmax(largest, S[j * n + j]);
        entry = fmax(entry, fmax(fabs(S[i * n + j]), fabs(S[j * n + i])));
    }
    return entry <= 2 * (double)n * DBL_EPSILON * largest;
}

/* The most by which rounding has moved a correlation. Floats give themselves away by their last
 * digits, whatever they were passed as. */
static double rounding_of(const cs_symmetric *matrix) {
    for (size_t e = 0; e < (size_t)matrix->n * (size_t)matrix->n; e++)
        if (!(fabs(matrix->given[e]) <= FLT_MAX) || matrix->given[e] != (float)matrix->given[e])
            return CS_TEN_DIGITS;
    return CS_FLOAT_ROUNDING;
}

static covsteer_code symmetrize(const cs_symmetric *matrix, covsteer_error *error) {
    size_t n = (size_t)matrix->n;
    double *S = matrix->clean;
    double rounding = rounding_of(matrix);
    cs_copy(n * n, matrix->given, S);
    for (size_t i = 0; i < n; i++)
        if (S[i * n + i] <= 0 && row_is_noise(n, S, i))
            for (size_t j = 0; j < n; j++)
                S[i * n + j] = S[j * n + i] = 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = i + 1; j < n; j++) {
            double a = S[i * n + j], b = S[j * n + i];
            if (a == b)
                continue;
            if (!(fabs(a - b) <= rounding * sqrt(fabs(S[i * n + i])) * sqrt(fabs(S[j * n + j]))))
                return cs_refuse(error, matrix->key,
                                 "is not symmetric%s: entry [%zu][%zu] is %.12g, but [%zu][%zu] is "
                                 "%.12g",
                                 at_stage(matrix->stage).text, i, j, a, j, i, b);
            S[i * n + j] = S[j * n + i] = a + 0.5 * (b - a);
        }
    return COVSTEER_OK;
}

/* Whether U'U is S to the rounding of doubles, entry by entry. */
static bool root_fits(const cs_symmetric *matrix, const double *scale, double *square) {
    size_t n = (size_t)matrix->n;
    cs_mul(CS_TN, matrix->n, matrix->n, matrix->n, matrix->root, matrix->root, square);
    double tolerance = 8 * (double)n * DBL_EPSILON;
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            if (!(fabs(square[i * n + j] - matrix->clean[i * n + j]) <=
                  tolerance * scale[i] * scale[j]))
                return false;
    return true;
}

/* Whether an entry is so far past what its diagonal allows that scaling by it makes no sense. */
static bool has_excess(size_t n, const double *S, const double *scale) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            if (fabs(S[i * n + j]) > CS_WILD_CORRELATION * scale[i] * scale[j])
                return true;
    return false;
}

/* `scaled` is the least eigenvalue at unit diagonal. It is shown where mixed units hide the other.
 */
static covsteer_code refuse_indefinite(const cs_symmetric *matrix, double scaled, double *work,
                                       covsteer_error *error) {
    size_t n = (size_t)matrix->n;
    double *values = work, *V = values + n, size = 0;
    for (size_t i = 0; i < n * n; i++)
        size = fmax(size, fabs(matrix->clean[i]));
    cs_scale(n * n, 1 / fmax(size, DBL_MIN), matrix->clean, matrix->root);
    cs_eigen(matrix->n, matrix->root, values, V, V + n * n);
    bool visible = values[0] < -CS_VISIBLE_EIGENVALUE;
    const char *kind = matrix->definite ? "definite" : "semidefinite";
    phrase where = at_stage(matrix->stage);
    if (!visible && isnan(scaled))
        return cs_refuse(error, matrix->key,
                         "is not positive %s%s: a diagonal entry is negative, or too small for the "
                         "rest of its row",
                         kind, where.text);
    return cs_refuse(error, matrix->key, "is not positive %s%s: %sit has the eigenvalue %.6g", kind,
                     where.text, visible ? "" : "scaled to unit diagonal, ",
                     visible ? values[0] * size : scaled);
}

/* Drops the negative eigenvalues of the matrix at unit diagonal, if rounding explains them. */
static covsteer_code drop_negative(const cs_symmetric *matrix, const double *scale, double *work,
                                   covsteer_error *error) {
    size_t n = (size_t)matrix->n;
    double *S = matrix->clean, *unit = work, *V = unit + n * n, *values = V + n * n;
    if (has_excess(n, S, scale))
        return refuse_indefinite(matrix, NAN, work, error);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            unit[i * n + j] = S[i * n + j] == 0 ? 0 : S[i * n + j] / scale[i] / scale[j];
    cs_eigen(matrix->n, unit, values, V, values + n);
    if (!(values[0] >= -rounding_of(matrix) * (double)n))
        return refuse_indefinite(matrix, values[0], work, error);
    for (size_t k = 0; k < n; k++)
        for (size_t j = 0; j < n; j++)
            V[k * n + j] *= sqrt(fmax(values[k], 0)) * scale[j];
    cs_zero(n * n, matrix->root);
    cs_absorb_rows(matrix->n, matrix->n, matrix->root, V);
    cs_mul(CS_TN, matrix->n, matrix->n, matrix->n, matrix->root, matrix->root, S);
    cs_symmetrize(matrix->n, S);
    return COVSTEER_OK;
}

covsteer_code cs_accept_symmetric(const cs_symmetric *matrix, double *work, covsteer_error *error) {
    CS_TRY(symmetrize(matrix, error));
    int rank = cs_root(matrix->n, matrix->clean, matrix->root, work);
    if (rank == matrix->n)
        return COVSTEER_OK;
    size_t n = (size_t)matrix->n;
    double *scale = work;
    for (size_t i = 0; i < n; i++)
        scale[i] = sqrt(fmax(matrix->clean[i * n + i], 0));
    if (!root_fits(matrix, scale, work + n))
        CS_TRY(drop_negative(matrix, scale, work + n, error));
    if (matrix->definite)
        return cs_refuse(error, matrix->key,
                         "must be positive definite, but is singular%s: it has the eigenvalue 0 "
                         "(rank %d of %d)%s",
                         at_stage(matrix->stage).text, rank, matrix->n,
                         strcmp(matrix->key, "R") == 0
                             ? "; only costs that charge for the other inputs allow that"
                             : "");
    return COVSTEER_OK;
}
