/* H: the mean's LQ problem. */
#include "verify/dual.h"

#include <float.h>
#include <tgmath.h>

/* An input's effect on a linear function counts as zero below this share of its terms. */
static const double RESIDUAL = 1e-8;
/* Beyond that, the certificate's own rounding may explain it, up to this share of its spread. */
static const double CARRIED_ROUNDING = 1e-10;

static bool uses_eta(const cs_dual *d) {
    covsteer_terminal terminal = d->audit->problem->terminal;
    return terminal == COVSTEER_HARD || terminal == COVSTEER_EXACT;
}

/* Rows X with |X e|^2 as the quadratic part of h(e). */
static void penalty_root(const cs_dual *d, cs_wide *X) {
    const cs_audit *a = d->audit;
    int n = a->n;
    double factor = uses_eta(d)                 ? fmax(a->solution->penalty, 0)
                    : isnan(a->problem->weight) ? 1
                                                : a->problem->weight;
    if (d->claim->proof || a->problem->terminal == COVSTEER_FREE)
        factor = 0;
    cs_wide *inverse = a->work[1];
    for (int i = 0; i < n * n; i++)
        inverse[i] = cs_sqrt(cs_widen(i % (n + 1) == 0 ? factor : 0));
    if (uses_eta(d))
        cs_wide_divide(n, n, a->Sigma_d, inverse);
    for (int i = 0; i < n * n; i++)
        X[i] = inverse[i % n * n + i / n];
}

static void set_terminal_value(const cs_dual *d, cs_value *V) {
    const cs_audit *a = d->audit;
    int n = a->n;
    cs_wide *X = a->work[0], *target = a->work[2];
    penalty_root(d, X);
    cs_wide_load(n, a->problem->mu_d, target);
    V->plus_rows = n;
    V->minus_rows = 0;
    V->linear[n] = cs_widen(0);
    for (int i = 0; i < n; i++) {
        cs_wide eta = cs_widen(uses_eta(d) ? a->solution->eta[i] : 0);
        cs_wide_copy(n, X + i * n, V->plus + i * (n + 1));
        V->plus[i * (n + 1) + n] = cs_negate(cs_wide_dot(n, X + i * n, target));
        V->linear[i] = cs_plus(eta, d->slopes[COVSTEER_ON_STATE][(size_t)a->T * n + i]);
        cs_lower(&V->linear[n], cs_times(eta, target[i]));
    }
}

/* The square of a waypoint's miss vanishes on every feasible policy, so any weight on it leaves a
 * bound. Without one, an unstable plant would magnify the rounding of y. Here a miss as large as
 * the signal ever is costs the objective. */
static void hold_waypoint(cs_dual *d, const cs_term *c, int t) {
    cs_audit *a = d->audit;
    const covsteer_problem *p = a->problem;
    cs_real cost = d->claim->proof ? d->nu * p->rho * p->rho : d->claim->magnitude;
    int order = c->cols + 1;
    cs_wide *X = a->work[0];
    for (int j = 0; j < c->rows; j++) {
        cs_real size = fabs(c->bound[j]);
        for (int k = 0; k < c->cols; k++)
            size += fabs(c->C[j * c->cols + k]) * a->of[c->on].peak[k];
        cs_wide_load(c->cols, c->C + j * c->cols, X + j * order);
        X[j * order + c->cols] = cs_widen(-c->bound[j]);
        cs_wide_scale(order, cs_widen(sqrt(cost) / (size > 0 ? size : 1)), X + j * order);
    }
    cs_wide_absorb(order, c->rows, cs_root_at(d->weights[c->on], t), X);
}

static void hold_waypoints(cs_dual *d) {
    const covsteer_problem *p = d->audit->problem;
    cs_term room;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++)
        for (int t = c->first; c->type == COVSTEER_WAYPOINT && t <= c->last; t++)
            hold_waypoint(d, cs_term_at(c, t, &room), t);
}

static bool add_quadratic_mean(cs_dual *d) {
    cs_audit *a = d->audit;
    int n = a->n;
    cs_value *V = &d->shared;
    cs_dual_weigh(d, CS_MEAN_WEIGHTS);
    hold_waypoints(d);
    if (d->mean_gains)
        cs_dual_attach_springs(d);
    set_terminal_value(d, V);
    const cs_wide *last = cs_dual_stage(d, a->T).state;
    if (cs_wide_height(n + 1, n + 1, last))
        cs_value_add(&d->mean_sweep, n + 1, n + 1, last, V);
    for (int t = a->T - 1; t >= 0; t--) {
        cs_stage_cost cost = cs_dual_stage(d, t);
        cost.input_slope = d->slopes[COVSTEER_ON_INPUT] + (size_t)t * a->m;
        cost.state_slope = d->slopes[COVSTEER_ON_STATE] + (size_t)t * n;
        cs_wide *gain = d->mean_gains ? d->mean_gains + (size_t)t * a->m * (n + 1) : NULL;
        if (!cs_sweep_back(&d->mean_sweep, t, cost, V, gain))
            return false;
    }
    cs_wide *start = d->window.linear;
    cs_wide_load(n, a->problem->mu_0, start);
    start[n] = cs_widen(1);
    cs_dual_add(d, cs_wide_pairing(V->plus_rows, 1, n + 1, V->plus, start));
    for (int i = 0; i <= n; i++)
        cs_dual_add(d, cs_times(V->linear[i], start[i]));
    if (d->mean_gains)
        cs_dual_release_springs(d);
    return true;
}

/* The adjoint p of a linear function of the means. Its doubles were rounded, and the plant carries
 * that error along with p: `spread` is the root of the error's covariance, per unit of rounding. */
typedef struct {
    cs_wide *p, *terms, *spread;
    cs_real rounding; /* the most that was needed to explain an input's effect */
    cs_real exposure; /* of the value to the error */
} adjoint;

typedef struct {
    cs_wide value;
    cs_real terms, spread;
} effect;

/* Entry i of `spread` v. */
static cs_wide spread_along(int n, const adjoint *z, int i, const double *v, int stride) {
    cs_wide sum = cs_widen(0);
    for (int k = i; k < n; k++)
        cs_raise(&sum, cs_by(z->spread[i * n + k], v[k * stride]));
    return sum;
}

/* p'v, for a column v of a matrix with `stride` columns. */
static effect effect_of(int n, const adjoint *z, const double *v, int stride) {
    effect e = {cs_widen(0), 0, 0};
    for (int i = 0; i < n; i++) {
        cs_raise(&e.value, cs_by(z->p[i], v[i * stride]));
        e.terms += cs_narrow(z->terms[i]) * fabs(v[i * stride]);
        e.spread = hypot(e.spread, cs_narrow(spread_along(n, z, i, v, stride)));
    }
    return e;
}

static void add_constant(cs_dual *d, adjoint *z, const double *v) {
    effect e = effect_of(d->audit->n, z, v, 1);
    cs_raise(&d->sum, e.value);
    d->sum_size += e.terms;
    z->exposure += e.spread;
}

/* An error of eta is measured where Sigma_d is the identity, as that is where it was computed. */
static void start_adjoint(cs_dual *d, adjoint *z) {
    cs_audit *a = d->audit;
    int n = a->n;
    cs_wide *X = a->work[0];
    cs_wide_zero(n, z->p);
    if (uses_eta(d))
        cs_wide_load(n, a->solution->eta, z->p);
    cs_wide size = cs_sqrt(cs_wide_pairing(n, 1, n, a->Sigma_d, z->p));
    for (int i = 0; i < n * n; i++)
        X[i] = i % (n + 1) == 0 ? size : cs_widen(0);
    if (uses_eta(d))
        cs_wide_divide(n, n, a->Sigma_d, X);
    cs_wide_zero(n * n, z->spread);
    for (int i = 0; i < n; i++) {
        size_t k = (size_t)a->T * n + i;
        z->terms[i] = cs_widen(cs_magnitude(z->p[i]) + d->slope_sizes[COVSTEER_ON_STATE][k]);
        z->spread[i * n + i] = cs_wide_worse(z->terms[i], cs_wide_length(n, X + i * n));
        cs_dual_subtract(d, cs_by(z->p[i], a->problem->mu_d[i]));
        cs_raise(&z->p[i], d->slopes[COVSTEER_ON_STATE][k]);
    }
}

/* p(t) = A' p(t + 1) + C'y */
static void step_adjoint(cs_dual *d, int t, adjoint *z) {
    cs_audit *a = d->audit;
    int n = a->n;
    cs_wide *At = a->work[0], *moved = a->work[1], *next = a->work[2];
    for (int i = 0; i < n * n; i++)
        At[i] = cs_widen(cs_at(a->problem->A, t)[i % n * n + i / n]);
    cs_wide_product(n, n, n, z->spread, At, moved);
    cs_wide_product(1, n, n, z->p, At, next);
    cs_wide_drop_faded(1, n, next);
    cs_wide_zero(n * n, z->spread);
    for (int i = 0; i < n; i++) {
        cs_real terms = d->slope_sizes[COVSTEER_ON_STATE][(size_t)t * n + i];
        for (int k = 0; k < n; k++)
            terms += cs_magnitude(At[i * n + k]) * cs_magnitude(z->p[k]);
        z->spread[i * n + i] = z->terms[i] = cs_widen(terms);
    }
    cs_wide_absorb(n, n, z->spread, moved);
    for (int i = 0; i < n; i++)
        z->p[i] = cs_plus(next[i], d->slopes[COVSTEER_ON_STATE][(size_t)t * n + i]);
}

/* An unstable plant would magnify the error until it swamps p. But the effect of an input, which
 * should be zero, measures that error, and is used as a Kalman filter would. The correction is
 * within the rounding that the effect was allowed. */
static void correct_adjoint(cs_dual *d, const double *v, int stride, cs_wide miss, cs_real noise,
                            adjoint *z) {
    int n = d->audit->n;
    cs_wide *seen = d->audit->work[0], *rows = d->audit->work[1];
    for (int i = 0; i < n; i++)
        seen[i] = spread_along(n, z, i, v, stride);
    cs_wide total = cs_wide_length(2, (cs_wide[]){cs_wide_length(n, seen), cs_widen(noise)});
    cs_wide damped = cs_plus(total, cs_widen(noise));
    if (cs_narrow(total) == 0)
        return;
    for (int k = 0; k < n; k++) {
        cs_wide gain = cs_widen(0);
        for (int i = 0; i <= k; i++)
            cs_raise(&gain, cs_times(cs_over(seen[i], total), z->spread[i * n + k]));
        cs_lower(&z->p[k], cs_times(gain, cs_over(miss, total)));
        for (int i = 0; i < n; i++)
            rows[i * n + k] =
                cs_minus(z->spread[i * n + k], cs_times(cs_over(seen[i], damped), gain));
    }
    z->rounding = fmax(z->rounding, cs_magnitude(miss) / cs_narrow(total));
    cs_wide_zero(n * n, z->spread);
    cs_wide_absorb(n, n, z->spread, rows);
}

/* With nothing quadratic, H is finite only if no input moves the linear function. */
static bool add_linear_mean(cs_dual *d) {
    cs_audit *a = d->audit;
    int n = a->n, m = a->m;
    adjoint z = {.p = d->shared.linear, .terms = d->window.linear, .spread = d->shared.plus};
    start_adjoint(d, &z);
    for (int t = a->T - 1; t >= 0; t--) {
        for (int j = 0; j < m; j++) {
            size_t k = (size_t)t * m + j;
            effect e = effect_of(n, &z, cs_at(a->problem->B, t) + j, m);
            cs_wide miss = cs_plus(e.value, d->slopes[COVSTEER_ON_INPUT][k]);
            cs_real terms = e.terms + d->slope_sizes[COVSTEER_ON_INPUT][k];
            if (!(cs_magnitude(miss) <= RESIDUAL * terms + CARRIED_ROUNDING * e.spread))
                return false;
            cs_real noise = RESIDUAL / CARRIED_ROUNDING * terms;
            if (e.spread > noise)
                correct_adjoint(d, cs_at(a->problem->B, t) + j, m, miss,
                                fmax(noise, RESIDUAL * e.spread), &z);
        }
        add_constant(d, &z, cs_at(a->problem->c, t));
        step_adjoint(d, t, &z);
    }
    add_constant(d, &z, a->problem->mu_0);
    d->doubt += 4 * z.rounding * z.exposure;
    return true;
}

bool cs_dual_mean(cs_dual *d) {
    return d->claim->proof && d->nu == 0 ? add_linear_mean(d) : add_quadratic_mean(d);
}
