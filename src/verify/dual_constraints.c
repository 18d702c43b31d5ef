/* The constraints' weights on each stage, and their terms of the bound. */
#include "verify/dual.h"

#include <tgmath.h>

/* The most that the deviation of a half-space's row can be on any feasible policy, for an exact
 * target: between the row and its opposite, and at the last stage. */
static cs_real ceiling(const cs_audit *a, const cs_term *c, int t, int j) {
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

/* A rows x rows root of the part of K that qualifies, for constraint i at stage t. */
static void weight_root(const cs_dual *d, int i, int t, cs_wide *G) {
    const cs_audit *a = d->audit;
    const cs_term *c = &a->problem->terms[i];
    size_t rows = (size_t)c->rows;
    const double *K = a->solution->terms[i].covariance_weight + (t - c->first) * rows * rows;
    cs_wide_zero(rows * rows, G);
    if (c->type == COVSTEER_WAYPOINT || (cs_is_chance(c) && !(c->quantile > 0)))
        return;
    if (c->type != COVSTEER_HALFSPACE)
        cs_wide_root(c->rows, K, G);
    for (size_t j = 0; c->type == COVSTEER_HALFSPACE && j < rows; j++)
        if (!d->chords || isfinite(ceiling(a, c, t, (int)j)))
            G[j * (rows + 1)] = cs_sqrt(cs_widen(fmax(K[j * (rows + 1)], 0)));
}

static void weigh_constraint(cs_dual *d, int i) {
    cs_audit *a = d->audit;
    const cs_term *c = &a->problem->terms[i];
    int size = a->of[c->on].size, rows = c->rows;
    cs_wide *G = a->work[0], *Ct = a->work[1], *X = a->work[2];
    for (int k = 0; k < rows * size; k++)
        Ct[k % size * rows + k / size] = cs_widen(c->C[k]);
    for (int t = c->first; t <= c->last; t++) {
        weight_root(d, i, t, G);
        cs_wide_product(rows, size, rows, G, Ct, X);
        cs_wide_absorb(size, rows, cs_root_at(d->weights[c->on], t), X);
    }
}

void cs_dual_weigh(cs_dual *d, cs_weighing which) {
    cs_audit *a = d->audit;
    for (int on = 0; on < 2; on++) {
        int size = a->of[on].size;
        cs_wide_zero((size_t)size * size * a->of[on].stages, d->weights[on].data);
        for (int t = 0; t < a->T; t++) {
            cs_wide *X = a->work[0];
            cs_wide_copy(size * size, cs_root_at(on == COVSTEER_ON_STATE ? a->Q : a->R, t), X);
            cs_wide_scale(size * size, cs_sqrt(cs_widen(d->nu)), X);
            cs_wide_absorb(size, cs_wide_height(size, size, X), cs_root_at(d->weights[on], t), X);
        }
    }
    for (int i = 0; which != CS_COST_ONLY && i < a->problem->constraint_count; i++)
        if (which == CS_ALL_WEIGHTS || !cs_is_chance(&a->problem->terms[i]))
            weigh_constraint(d, i);
}

/* A quantile of 0 has no weight on the variance. */
static cs_wide per_quantile(const cs_term *c, cs_wide x) {
    return cs_narrow(x) == 0 ? x : cs_over(x, cs_widen(c->quantile));
}

/* In the three below, G is the root of K, and X is that of V. */

static void add_covariance_term(cs_dual *d, const cs_term *c, const cs_wide *G, cs_wide *y) {
    int rows = c->rows;
    cs_wide *product = d->audit->work[3];
    cs_wide_zero(rows * rows, product);
    cs_wide_apply(rows, rows, rows, G, c->bound, product);
    cs_dual_subtract(d, cs_wide_dot(rows * rows, product, G));
    cs_wide_zero(rows, y);
}

static void add_halfspace_terms(cs_dual *d, const cs_term *c, const cs_wide *G, const cs_wide *X,
                                cs_wide *y) {
    int rows = c->rows, height = d->audit->of[c->on].size;
    for (int j = 0; j < rows; j++) {
        cs_wide K = cs_square(G[j * rows + j]), V = cs_widen(0);
        for (int k = 0; cs_narrow(K) > 0 && k < height; k++)
            cs_raise(&V, cs_square(X[k * rows + j]));
        y[j] = cs_wide_worse(y[j], per_quantile(c, cs_times(cs_by(K, 2), cs_sqrt(V))));
        cs_dual_add(d, cs_times(K, V));
        cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
    }
}

/* tr((K V K)^(1/2)) is the nuclear norm of X K. Overwrites G. */
static void add_norm_term(cs_dual *d, const cs_term *c, cs_wide *G, const cs_wide *X,
                          const cs_wide *y) {
    int rows = c->rows, height = d->audit->of[c->on].size;
    cs_wide *K = d->audit->work[3], multiplier = cs_sqrt(cs_wide_dot(rows, y, y));
    if (cs_wide_height(rows, rows, G)) {
        cs_dual_add(d, cs_wide_pairing(height, rows, rows, X, G));
        cs_wide_square(rows, rows, G, K);
        cs_wide_product(height, rows, rows, X, K, G);
        cs_wide need = per_quantile(c, cs_by(cs_wide_singular(height, rows, G).sum, 2));
        multiplier = cs_wide_worse(multiplier, need);
    }
    cs_dual_subtract(d, cs_by(multiplier, c->bound[0]));
}

/* A deviation up to its ceiling is at least V / ceiling, which is linear in V. */
static void add_chord_terms(cs_dual *d, const cs_term *c, int t, const cs_wide *G, cs_wide *y) {
    int rows = c->rows;
    if (c->type == COVSTEER_NORM) {
        cs_wide need = cs_by(cs_wide_dot(rows * rows, G, G), c->bound[0]);
        need = per_quantile(c, per_quantile(c, need));
        cs_dual_subtract(d, cs_by(cs_wide_worse(cs_wide_length(rows, y), need), c->bound[0]));
        return;
    }
    for (int j = 0; j < rows; j++) {
        cs_wide K = cs_square(G[j * rows + j]);
        cs_real most = cs_narrow(K) > 0 ? ceiling(d->audit, c, t, j) : 0;
        y[j] = cs_wide_worse(y[j], per_quantile(c, cs_by(K, most)));
        cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
    }
}

static void add_slope(cs_dual *d, const cs_term *c, int t, const cs_wide *y) {
    size_t size = (size_t)d->audit->of[c->on].size;
    for (size_t k = 0; k < c->rows * size; k++) {
        cs_wide term = cs_by(y[k / size], c->C[k]);
        cs_raise(&d->slopes[c->on][t * size + k % size], term);
        d->slope_sizes[c->on][t * size + k % size] += cs_magnitude(term);
    }
}

static void add_stage(cs_dual *d, int i, int t) {
    cs_audit *a = d->audit;
    const cs_term *c = &a->problem->terms[i];
    cs_wide *G = a->work[0], *X = a->work[1], *y = a->work[2];
    weight_root(d, i, t, G);
    cs_wide_load(c->rows, a->solution->terms[i].mean_weight + (size_t)(t - c->first) * c->rows, y);
    if (cs_is_chance(c) && d->chords) {
        add_chord_terms(d, c, t, G, y);
        add_slope(d, c, t, y);
        return;
    }
    if (cs_is_chance(c))
        cs_loop_output(a, c, t, X);
    switch (c->type) {
    case COVSTEER_HALFSPACE:
        add_halfspace_terms(d, c, G, X, y);
        break;
    case COVSTEER_NORM:
        add_norm_term(d, c, G, X, y);
        break;
    case COVSTEER_COVARIANCE_BOUND:
        add_covariance_term(d, c, G, y);
        break;
    case COVSTEER_WAYPOINT:
        for (int j = 0; j < c->rows; j++)
            cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
        break;
    }
    add_slope(d, c, t, y);
}

void cs_dual_constraints(cs_dual *d) {
    const cs_audit *a = d->audit;
    for (int on = 0; on < 2; on++) {
        cs_wide_zero((size_t)a->of[on].size * a->of[on].stages, d->slopes[on]);
        cs_real_zero((size_t)a->of[on].size * a->of[on].stages, d->slope_sizes[on]);
    }
    for (int i = 0; i < a->problem->constraint_count; i++)
        for (int t = a->problem->terms[i].first; t <= a->problem->terms[i].last; t++)
            add_stage(d, i, t);
}
