/* The cost of the recomputed moments. */
#include "verify/audit.h"

#include "model/costs.h"

#include <float.h>
#include <tgmath.h>

/* A miss of a reference that is worked out in doubles is off by this share of its terms. */
static const double MISS_ROUNDING = 10 * DBL_EPSILON;

cs_span cs_cost_span(const covsteer_problem *p, int i) {
    if (i < CS_STANDARD_COSTS)
        return (cs_span){0, p->T};
    const cs_term *c = &p->terms[p->constraint_count + i - CS_STANDARD_COSTS];
    return (cs_span){c->first, c->last};
}

/* Of quadratic term i. It is made in work[3] unless the audit has it. */
static const cs_wide *weight_root(cs_audit *a, int i, const cs_term *c, int t) {
    if (i < CS_STANDARD_COSTS)
        return c->on == COVSTEER_ON_INPUT ? cs_root_at(a->R, t)
               : t < a->T                 ? cs_root_at(a->Q, t)
                                          : a->Q_T;
    cs_wide_root(c->rows, c->bound, a->work[3]);
    return a->work[3];
}

static int weighted_rows(const cs_term *c, const cs_wide *G, bool affine, cs_wide *X) {
    int rows = cs_wide_height(c->rows, c->rows, G), order = c->cols + affine;
    if (c->C)
        cs_wide_combine(rows, c->cols, c->rows, G, c->C, order, X);
    for (int k = 0; !c->C && k < rows; k++)
        cs_wide_copy(c->cols, G + k * c->cols, X + k * order);
    if (affine)
        cs_wide_combine(rows, 1, c->rows, G, c->center, order, X + c->cols);
    for (int k = 0; affine && k < rows; k++)
        X[k * order + c->cols] = cs_negate(X[k * order + c->cols]);
    return rows;
}

int cs_cost_rows(cs_audit *a, int i, const cs_term *c, int t, bool affine, cs_wide *X) {
    return weighted_rows(c, weight_root(a, i, c, t), affine, X);
}

/* |G (E C z - reference)|^2 */
static cs_wide mean_part(cs_audit *a, const cs_term *c, int t, const cs_wide *G,
                         cs_real *rounding) {
    const cs_wide *z = a->of[c->on].mean + (size_t)t * c->cols;
    cs_wide *miss = a->work[0], *terms = a->work[1], sum = cs_widen(0);
    if (c->C)
        cs_loop_mean(&a->of[c->on], t, c->rows, c->C, miss);
    else
        cs_wide_copy(c->rows, z, miss);
    for (int j = 0; j < c->rows; j++) {
        cs_real size = fabs(c->center[j]) + (c->C ? 0 : cs_magnitude(z[j]));
        for (int k = 0; c->C && k < c->cols; k++)
            size += fabs(c->C[j * c->cols + k]) * cs_magnitude(z[k]);
        terms[j] = cs_widen(size);
        cs_lower(&miss[j], cs_widen(c->center[j]));
    }
    for (const cs_wide *row = G; row < G + c->rows * c->rows; row += c->rows) {
        cs_wide entry = cs_wide_dot(c->rows, row, miss);
        cs_real error = 0;
        for (int j = 0; j < c->rows; j++)
            error += MISS_ROUNDING * cs_magnitude(row[j]) * cs_narrow(terms[j]);
        cs_raise(&sum, cs_square(entry));
        *rounding += (2 * cs_magnitude(entry) + error) * error;
    }
    return sum;
}

static cs_wide value_of(cs_audit *a, int i, const cs_term *c, int t, cs_real *rounding) {
    const cs_moments *z = &a->of[c->on];
    cs_wide value = cs_widen(0);
    if (c->type == CS_NORM_COST)
        return cs_widen(c->price * cs_audit_excess(a, c, t));
    if (c->type == CS_LINEAR_COST) {
        cs_loop_mean(z, t, 1, c->C, &value);
        return value;
    }
    const cs_wide *G = weight_root(a, i, c, t);
    if (c->part != COVSTEER_PART_COVARIANCE)
        value = mean_part(a, c, t, G, rounding);
    if (c->part != COVSTEER_PART_MEAN) {
        int rows = weighted_rows(c, G, false, a->work[0]);
        cs_raise(&value,
                 cs_wide_pairing(rows, z->size, z->size, a->work[0], cs_root_at(z->root, t)));
    }
    return value;
}

static void enter(cs_invoice *invoice, cs_wide *sum, cs_wide value) {
    cs_raise(sum, value);
    invoice->magnitude += cs_magnitude(value);
    invoice->negative += fmax(-cs_narrow(value), 0);
}

static void compare_value(const cs_audit *a, int entry, int t, cs_wide value, cs_invoice *invoice) {
    int index = a->problem->constraint_count + entry;
    double stored = a->solution->terms[index].margin[t - a->problem->terms[index].first];
    cs_real error = fabs(stored - cs_narrow(value));
    if (isnan(invoice->misstated) || error <= invoice->misstated)
        return;
    invoice->misstated = error;
    invoice->entry = entry;
    invoice->stage = t;
}

cs_invoice cs_audit_cost(cs_audit *a) {
    const covsteer_problem *p = a->problem;
    cs_invoice invoice = {0};
    cs_wide sum = cs_widen(0);
    cs_term room;
    for (int i = 0; i < cs_all_costs(p); i++) {
        cs_span span = cs_cost_span(p, i);
        for (int t = span.first; t <= span.last; t++) {
            const cs_term *c = cs_cost_at(p, i, t, &room);
            if (!c)
                continue;
            cs_wide value = value_of(a, i, c, t, &invoice.rounding);
            enter(&invoice, &sum, value);
            if (i >= CS_STANDARD_COSTS)
                compare_value(a, i - CS_STANDARD_COSTS, t, value, &invoice);
        }
    }
    for (int i = 0; i < p->constraint_count; i++)
        for (int t = p->terms[i].first; cs_term_is_priced(&p->terms[i]) && t <= p->terms[i].last;
             t++) {
            const cs_term *c = cs_term_at(&p->terms[i], t, &room);
            cs_real excess =
                cs_is_obstacle(c) ? cs_audit_intrusion(a, i, c, t) : cs_audit_excess(a, c, t);
            enter(&invoice, &sum, cs_widen(c->price * excess));
        }
    invoice.value = cs_narrow(sum);
    return invoice;
}
