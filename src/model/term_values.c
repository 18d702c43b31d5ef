/* Checking a term's numbers, and what follows from them: quantiles and roots. */
#include "model/term.h"

#include "linalg/dense.h"
#include "model/error.h"
#include "model/quantile.h"
#include "model/validate.h"

#include <math.h>
#include <stdio.h>

static const double LEAST_RISK = 1e-100;

cs_key_path cs_member_path(const cs_term *c, int index, const char *name) {
    cs_key_path path;
    (void)snprintf(path.text, sizeof path.text, "%s[%d].%.32s",
                   c->type >= CS_FIRST_COST ? "costs" : "constraints", index, name);
    return path;
}

cs_key_path cs_slot_path(const cs_term *c, int index, cs_slot slot, int k) {
    const char *name = cs_slot_key(c, slot);
    char text[32];
    if (!(c->by_stage >> slot & 1))
        return cs_member_path(c, index, name);
    if (k < 0)
        (void)snprintf(text, sizeof text, "by_stage.%s", name);
    else
        (void)snprintf(text, sizeof text, "by_stage.%s[%d]", name, k);
    return cs_member_path(c, index, text);
}

/* Without a distribution, these are the bounds of Cantelli and of Chebyshev. */
double cs_side_quantile(const cs_term *c, double risk) {
    return c->any_distribution ? sqrt(1 / risk - 1) : cs_normal_quantile(risk);
}

static double norm_quantile(const cs_term *c, double risk) {
    return c->any_distribution ? sqrt(c->rows / risk) : cs_chi_quantile(c->rows, risk);
}

/* Boole's inequality: the shares of a risk add up to at most the whole. */
static void find_quantiles(const cs_term *c, double risk, double *quantiles) {
    if (c->type == COVSTEER_HALFSPACE || cs_is_obstacle(c)) {
        bool even = c->joint && !c->allocated;
        quantiles[0] = cs_side_quantile(c, risk / (even ? (double)c->rows * cs_term_stages(c) : 1));
    } else if (c->type == COVSTEER_CONE) {
        quantiles[0] = norm_quantile(c, risk / 2);
        quantiles[1] = cs_side_quantile(c, risk / 2);
    } else {
        quantiles[0] = norm_quantile(c, risk);
    }
}

/* A quantile takes a search, so one that is there already, or at the stage before, is kept. */
static covsteer_code accept_risk(const char *key, cs_term *c, int k, double risk,
                                 covsteer_error *error) {
    if (!(risk >= LEAST_RISK && risk <= 0.5))
        return cs_refuse(error, key, "must be a probability from %g to 0.5, but is %g", LEAST_RISK,
                         risk);
    double *kept = cs_at(c->slots[CS_RISK], k), *quantiles = cs_at(c->slots[CS_QUANTILES], k);
    if (k > 0 && risk == kept[-1])
        cs_copy(2, quantiles - 2, quantiles);
    else if (risk != *kept)
        find_quantiles(c, risk, quantiles);
    *kept = risk;
    return COVSTEER_OK;
}

static bool is_square(const cs_term *c) {
    return c->type == COVSTEER_COVARIANCE_BOUND || c->type == CS_QUADRATIC_COST;
}

size_t cs_slot_work_size(const cs_term *c) {
    return is_square(c) ? cs_symmetric_work_size(c->rows) : 0;
}

/* The k-th value of a slot. */
static covsteer_code accept_value(const char *key, cs_term *c, cs_slot slot, int k,
                                  const double *given, double *work, covsteer_error *error) {
    if (slot == CS_RISK)
        return accept_risk(key, c, k, *given, error);
    size_t rows = 0, cols = 0;
    cs_slot_shape(c, slot, &rows, &cols);
    CS_TRY(cs_check_finite(key, (int)rows, (int)cols, given, rows * cols, error));
    if (slot == CS_PRICE && c->type == CS_NORM_COST && *given < 0)
        return cs_refuse(error, key, "must not be negative, but is %g", *given);
    bool positive = (slot == CS_PRICE && c->type != CS_NORM_COST) ||
                    (slot == CS_BOUND && (c->type == COVSTEER_NORM || c->type == CS_BALL));
    if (positive && !(*given > 0))
        return cs_refuse(error, key, "must be positive, but is %g", *given);
    for (size_t i = 0; slot == CS_AXIS && c->type == CS_POLYTOPE && i < rows; i++)
        if (cs_all_zero(cols, given + i * cols))
            return cs_refuse(error, key, "row %zu is zero, and so is no face", i);
    if (slot != CS_BOUND || !is_square(c)) {
        cs_copy(rows * cols, given, cs_at(c->slots[slot], k));
        return COVSTEER_OK;
    }
    cs_symmetric matrix = {key,
                           -1,
                           c->rows,
                           c->type == COVSTEER_COVARIANCE_BOUND,
                           given,
                           cs_at(c->slots[CS_BOUND], k),
                           cs_at(c->slots[CS_ROOT], k)};
    return cs_accept_symmetric(&matrix, work, error);
}

/* Writing a path costs more than checking a value, so only a refusal gets one. */
covsteer_code cs_accept_slot(cs_term *c, int index, cs_slot slot, const double *given, double *work,
                             covsteer_error *error) {
    if (!given)
        return cs_refuse(error, cs_slot_path(c, index, slot, -1).text, "the values are NULL");
    int count = c->by_stage >> slot & 1 ? cs_term_stages(c) : 1;
    for (int k = 0; k < count; k++, given += c->slots[slot].stride)
        if (accept_value("", c, slot, k, given, work, NULL))
            return accept_value(cs_slot_path(c, index, slot, k).text, c, slot, k, given, work,
                                error);
    return COVSTEER_OK;
}
