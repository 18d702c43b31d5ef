/* The weights that the cost and the multipliers K put on each stage. */
#include "verify/dual.h"

#include "model/costs.h"

#include <tgmath.h>

/* Between the row and its opposite, and at the last stage. */
cs_real cs_dual_ceiling(const cs_audit *a, const cs_term *c, int t, int j) {
    int size = a->of[c->on].size;
    const double *row = c->C + j * size;
    cs_real most = t == a->T ? 0 : INFINITY;
    for (int i = 0; t == a->T && i < size; i++) {
        cs_wide entry = cs_widen(0);
        for (int k = i; k < size; k++)
            cs_raise(&entry, cs_by(a->Sigma_d[i * size + k], row[k]));
        most = hypot(most, cs_narrow(entry));
    }
    for (int i = 0; i < c->rows; i++) {
        int k = 0;
        while (k < size && c->C[i * size + k] == -row[k])
            k++;
        if (k == size)
            most = fmin(most, ((cs_real)c->bound[i] + c->bound[j]) / (2 * c->quantile));
    }
    return fmax(most, 0);
}

cs_real cs_dual_final_deviation(const cs_audit *a, int rows, const double *C) {
    cs_wide *X = a->work[3];
    cs_wide_zero(a->n * rows, X);
    cs_wide_apply(a->n, rows, a->n, a->Sigma_d, C, X);
    return cs_wide_singular(a->n, rows, X).largest;
}

static cs_wide positive_root(double weight) {
    return cs_sqrt(cs_widen(fmax(weight, 0)));
}

cs_wide cs_dual_weight_root(const cs_dual *d, int i, const cs_term *c, int t, cs_wide *G) {
    const cs_audit *a = d->audit;
    size_t rows = (size_t)c->rows, outputs = (size_t)cs_term_outputs(c);
    const double *K = a->solution->terms[i].covariance_weight + (t - c->first) * outputs * outputs;
    cs_wide_zero(rows * rows, G);
    if (c->type == COVSTEER_WAYPOINT || (cs_is_chance(c) && !(c->quantile > 0)) ||
        (c->type == COVSTEER_CONE && d->chords && t < a->T))
        return cs_widen(0);
    if (c->type == COVSTEER_HALFSPACE) {
        for (size_t j = 0; j < rows; j++)
            if (!d->chords || isfinite(cs_dual_ceiling(a, c, t, (int)j)))
                G[j * (rows + 1)] = positive_root(K[j * (rows + 1)]);
        return cs_widen(0);
    }
    for (size_t j = 0; j < rows; j++)
        memcpy(d->block + j * rows, K + j * outputs, rows * sizeof *K);
    cs_wide_root(c->rows, d->block, G);
    return positive_root(outputs > rows ? K[outputs * outputs - 1] : 0);
}

static void weigh_multipliers(cs_dual *d, int i, const cs_term *c, int t) {
    cs_audit *a = d->audit;
    int size = c->cols, rows = c->rows;
    cs_wide *G = a->work[0], *X = a->work[1], g = cs_dual_weight_root(d, i, c, t, G);
    int height = cs_wide_height(rows, rows, G);
    cs_wide_combine(height, size, rows, G, c->C, size, X);
    if (c->type == COVSTEER_CONE)
        cs_wide_combine(1, size, 1, &g, c->a, size, X + size * height++);
    cs_wide_absorb(size, height, cs_root_at(d->weights[c->on], t), X);
}

static void weigh_cost(cs_dual *d, int i, bool for_mean) {
    cs_audit *a = d->audit;
    cs_span span = cs_cost_span(a->problem, i);
    cs_wide *X = a->work[0], factor = cs_sqrt(cs_widen(d->nu));
    for (int t = span.first; t <= span.last; t++) {
        cs_term room;
        const cs_term *c = cs_cost_at(a->problem, i, t, &room);
        if (!c || c->type != CS_QUADRATIC_COST ||
            c->part == (for_mean ? COVSTEER_PART_COVARIANCE : COVSTEER_PART_MEAN))
            continue;
        int rows = cs_cost_rows(a, i, c, t, for_mean, X), order = c->cols + for_mean;
        cs_wide_scale(rows * order, factor, X);
        cs_wide_absorb(order, rows, cs_root_at(d->weights[c->on], t), X);
    }
}

void cs_dual_weigh(cs_dual *d, cs_weighing which) {
    const cs_audit *a = d->audit;
    const covsteer_problem *p = a->problem;
    for (int on = 0; on < CS_SIGNALS; on++)
        cs_wide_zero(d->weights[on].stride * a->of[on].stages, d->weights[on].data);
    for (int i = 0; d->nu > 0 && i < cs_all_costs(p); i++)
        weigh_cost(d, i, which == CS_MEAN_WEIGHTS);
    for (int i = 0; which != CS_MEAN_WEIGHTS && i < p->term_count; i++) {
        const cs_term *whole = &p->terms[i];
        if (cs_term_outputs(whole) == 0 || (which == CS_WITHOUT_CHANCE && cs_is_chance(whole)))
            continue;
        for (int t = whole->first; t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            if (cs_dual_admits(d, c))
                weigh_multipliers(d, i, c, t);
        }
    }
}

static const cs_wide *weight_at(const cs_dual *d, covsteer_signal on, int t) {
    return t < d->audit->of[on].stages ? cs_root_at(d->weights[on], t) : NULL;
}

cs_stage_cost cs_dual_stage(const cs_dual *d, int t) {
    return (cs_stage_cost){.input = weight_at(d, COVSTEER_ON_INPUT, t),
                           .state = weight_at(d, COVSTEER_ON_STATE, t),
                           .both = weight_at(d, COVSTEER_ON_BOTH, t)};
}
