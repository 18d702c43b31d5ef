/* What the constraints and the norm costs add to the bound, and the slopes of the mean's part. */
#include "verify/dual.h"

#include <tgmath.h>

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
        cs_dual_charge(d, c, y[j]);
        cs_dual_add(d, cs_times(K, V));
        cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
    }
}

/* Adds tr(K V), and returns the multiplier that K needs. tr((K V K)^(1/2)) is the nuclear norm of
 * X K. Overwrites G. */
static cs_wide add_norm_tangent(cs_dual *d, const cs_term *c, cs_wide *G, const cs_wide *X) {
    int rows = c->rows, height = d->audit->of[c->on].size;
    cs_wide *K = d->audit->work[3];
    if (!cs_wide_height(rows, rows, G))
        return cs_widen(0);
    cs_dual_add(d, cs_wide_pairing(height, rows, rows, X, G));
    cs_wide_square(rows, rows, G, K);
    cs_wide_product(height, rows, rows, X, K, G);
    return per_quantile(c, cs_by(cs_wide_singular(height, rows, G).sum, 2));
}

/* Likewise for a cone's a'z, with the root g of k. */
static cs_wide add_axis_tangent(cs_dual *d, const cs_term *c, int t, cs_wide g) {
    const cs_moments *z = &d->audit->of[c->on];
    if (cs_narrow(g) == 0)
        return g;
    cs_loop_output(z, t, 1, c->a, d->audit->work[3]);
    cs_wide weighted = cs_times(g, cs_wide_length(z->size, d->audit->work[3]));
    cs_dual_add(d, cs_square(weighted));
    return cs_over(cs_by(cs_times(g, weighted), 2), cs_widen(c->a_quantile));
}

/* A deviation up to its ceiling is at least V / ceiling, which is linear in V. This and the next
 * use that. */
static cs_wide norm_chord_need(const cs_audit *a, const cs_term *c, int t, const cs_wide *G,
                               cs_wide g) {
    bool cone = c->type == COVSTEER_CONE;
    if (!(c->quantile > 0) || (cone && t < a->T))
        return cs_widen(0);
    cs_real most = cone ? INFINITY : c->bound[0] / (cs_real)c->quantile;
    if (t == a->T)
        most = fmin(most, cs_dual_final_deviation(a, c->rows, c->C));
    cs_wide need = per_quantile(c, cs_by(cs_wide_dot(c->rows * c->rows, G, G), most));
    cs_real axis = cone ? cs_dual_final_deviation(a, 1, c->a) / c->a_quantile : 0;
    return cs_wide_worse(need, cs_by(cs_square(g), axis));
}

static void add_halfspace_chords(cs_dual *d, const cs_term *c, int t, const cs_wide *G,
                                 cs_wide *y) {
    for (int j = 0; j < c->rows; j++) {
        cs_wide K = cs_square(G[j * c->rows + j]);
        cs_real most = cs_narrow(K) > 0 ? cs_dual_ceiling(d->audit, c, t, j) : 0;
        y[j] = cs_wide_worse(y[j], per_quantile(c, cs_by(K, most)));
        cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
    }
}

/* The slope of y'C z. */
static void add_slope(cs_dual *d, const cs_term *c, int t, int rows, const double *C,
                      const cs_wide *y) {
    int n = d->audit->n, m = d->audit->m, states = c->on == COVSTEER_ON_INPUT ? 0 : n;
    for (int k = 0; k < rows * c->cols; k++) {
        int column = k % c->cols, on = column < states ? COVSTEER_ON_STATE : COVSTEER_ON_INPUT;
        size_t at = column < states ? (size_t)t * n + column : (size_t)t * m + column - states;
        cs_wide term = cs_by(y[k / c->cols], C[k]);
        cs_raise(&d->slopes[on][at], term);
        d->slope_sizes[on][at] += cs_magnitude(term);
    }
}

/* The mean's terms of a norm, a cone or a norm cost, whose deviations need this multiplier. */
static void add_norm_terms(cs_dual *d, const cs_term *c, int t, const cs_wide *y,
                           cs_wide multiplier) {
    if (c->type != CS_NORM_COST) /* whose y is charged once the springs have moved it */
        multiplier = cs_wide_worse(multiplier, cs_wide_length(c->rows, y));
    if (c->type == COVSTEER_CONE) {
        multiplier = cs_wide_worse(multiplier, cs_negate(y[c->rows]));
        add_slope(d, c, t, 1, c->a, (cs_wide[]){cs_negate(multiplier)});
    }
    cs_dual_charge(d, c, multiplier);
    cs_dual_subtract(d, cs_by(multiplier, c->bound[0]));
    for (int j = 0; j < c->rows; j++)
        cs_dual_subtract(d, cs_by(y[j], c->center[j]));
}

static void add_stage(cs_dual *d, int i, const cs_term *c, int t) {
    cs_audit *a = d->audit;
    cs_wide *G = a->work[0], *X = a->work[1], *y = a->work[2];
    cs_wide g = cs_dual_weight_root(d, i, c, t, G);
    cs_wide_load(cs_term_outputs(c), cs_dual_mean_weight(d, i, t), y);
    if (cs_is_chance(c) && !d->chords)
        cs_loop_output(&a->of[c->on], t, c->rows, c->C, X);
    switch (c->type) {
    case COVSTEER_HALFSPACE:
        if (d->chords)
            add_halfspace_chords(d, c, t, G, y);
        else
            add_halfspace_terms(d, c, G, X, y);
        break;
    case COVSTEER_COVARIANCE_BOUND:
        add_covariance_term(d, c, G, y);
        break;
    case COVSTEER_WAYPOINT:
        for (int j = 0; j < c->rows; j++)
            cs_dual_subtract(d, cs_by(y[j], c->bound[j]));
        break;
    default: {
        cs_wide need = d->chords ? norm_chord_need(a, c, t, G, g) : add_norm_tangent(d, c, G, X);
        add_norm_terms(d, c, t, y,
                       d->chords ? need : cs_wide_worse(need, add_axis_tangent(d, c, t, g)));
    }
    }
    add_slope(d, c, t, c->rows, c->C, y);
}

void cs_dual_constraints(cs_dual *d) {
    const cs_audit *a = d->audit;
    for (int on = 0; on < 2; on++) {
        cs_wide_zero((size_t)a->of[on].size * a->of[on].stages, d->slopes[on]);
        cs_real_zero((size_t)a->of[on].size * a->of[on].stages, d->slope_sizes[on]);
    }
    for (int i = 0; i < a->problem->term_count; i++)
        for (int t = a->problem->terms[i].first; t <= a->problem->terms[i].last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(&a->problem->terms[i], t, &room);
            if (c->type == CS_LINEAR_COST)
                add_slope(d, c, t, 1, c->C, (cs_wide[]){cs_widen(d->nu)});
            else if (c->type != CS_QUADRATIC_COST && cs_dual_admits(d, c))
                add_stage(d, i, c, t);
        }
}
