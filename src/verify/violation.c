/* How far the recomputed moments are from the target, the constraints and the stored moments. */
#include "verify/audit.h"

#include <float.h>
#include <stdarg.h>
#include <stdio.h>
#include <tgmath.h>

/* A mean made from doubles cannot be placed more finely than this share of its size. */
static const double MEAN_ROUNDING = 64 * DBL_EPSILON;
/* A limit of 0 on a quantity with no variance has no scale but this share of its peak over time. */
static const double LEAST_SCALE = 1e-6;
/* A state that never moves has this share of the largest state's extent as its own. */
static const double LEAST_EXTENT = 1e-4;

void cs_note(cs_finding *finding, cs_real value, const char *format, ...) {
    if (isnan(finding->value) || value <= finding->value)
        return;
    finding->value = value;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(finding->what, sizeof finding->what, format, arguments);
    va_end(arguments);
}

/* excess / scale, where no excess is no violation even on a scale of 0. */
static cs_real relative(cs_real excess, cs_real scale) {
    return excess <= 0 ? 0 : excess / scale;
}

static cs_real column_norm(int rows, int cols, const cs_wide *X, int column) {
    cs_real sum = 0;
    for (int i = 0; i < rows; i++)
        sum += cs_narrow(cs_square(X[i * cols + column]));
    return sqrt(sum);
}

/* The largest |mean| and standard deviation of each coordinate over time. */
typedef struct {
    cs_real *mean, *deviation;
} extent;

static extent measure(cs_audit *a, const cs_moments *z) {
    int n = z->size;
    extent e = {cs_pool_reals(&a->pool, n), cs_pool_reals(&a->pool, n)};
    for (int t = 0; e.mean && e.deviation && t < z->stages; t++)
        for (int i = 0; i < n; i++) {
            e.mean[i] = fmax(e.mean[i], cs_magnitude(z->mean[(size_t)t * n + i]));
            e.deviation[i] = fmax(e.deviation[i], column_norm(n, n, cs_root_at(z->root, t), i));
        }
    return e;
}

/* The miss in the norm of Sigma_d^-1, less the rounding of the means in that norm. A target may be
 * as wide as it likes, so each state's miss is also held against how far that state ranges. */
static cs_real terminal_miss(cs_audit *a) {
    int n = a->n;
    const cs_moments *x = &a->of[COVSTEER_ON_STATE];
    extent e = measure(a, x);
    if (a->pool.failed)
        return NAN;
    cs_wide *miss = a->work[0], *rounding = a->work[1];
    cs_wide_zero(n * n, rounding);
    for (int i = 0; i < n; i++) {
        miss[i] = cs_minus(x->mean[(size_t)a->T * n + i], cs_widen(a->problem->mu_d[i]));
        rounding[i * n + i] = cs_widen(MEAN_ROUNDING * e.mean[i]);
    }
    cs_real largest = 0, worst = 0;
    for (int i = 0; i < n; i++)
        largest = fmax(largest, e.mean[i] + e.deviation[i]);
    for (int i = 0; i < n; i++)
        worst = cs_worse(worst, relative(cs_magnitude(miss[i]),
                                         fmax(e.mean[i] + e.deviation[i], LEAST_EXTENT * largest)));
    cs_wide_divide(1, n, a->Sigma_d, miss);
    cs_wide_divide(n, n, a->Sigma_d, rounding);
    return cs_worse(worst, cs_wide_size(n, miss) - cs_wide_size(n * n, rounding));
}

void cs_audit_terminal(cs_audit *a, cs_real cost, cs_finding *finding) {
    const covsteer_problem *p = a->problem;
    int n = a->n;
    if (p->terminal == COVSTEER_SOFT) {
        cs_real budget = (cs_real)p->rho * p->rho;
        if (!isnan(budget))
            cs_note(finding, relative(cost - budget, budget), "the cost exceeds the budget");
        return;
    }
    cs_note(finding, terminal_miss(a), "the terminal mean misses mu_d");
    cs_wide *X = a->work[0];
    cs_wide_copy(n * n, cs_root_at(a->of[COVSTEER_ON_STATE].root, a->T), X);
    cs_wide_divide(n, n, a->Sigma_d, X);
    cs_singular ratio = cs_wide_singular(n, n, X);
    cs_note(finding, ratio.largest * ratio.largest - 1, "the terminal covariance exceeds Sigma_d");
    if (p->terminal == COVSTEER_EXACT)
        cs_note(finding, 1 - ratio.least * ratio.least,
                "the terminal covariance falls short of Sigma_d");
}

/* C z at one stage. */
typedef struct {
    int height;    /* of the root */
    cs_wide *root; /* height x rows */
    cs_wide *mean;
    cs_wide *peak; /* the most that the terms of the mean reach over time */
} output;

static cs_real beyond_rounding(cs_real excess, cs_real scale, cs_real peak) {
    return relative(excess - MEAN_ROUNDING * peak, fmax(scale, LEAST_SCALE * peak));
}

static cs_real halfspace_excess(const cs_term *c, output y) {
    cs_real worst = 0;
    for (int j = 0; j < c->rows; j++) {
        cs_real deviation = column_norm(y.height, c->rows, y.root, j);
        cs_real mean = cs_narrow(y.mean[j]), excess = mean + c->quantile * deviation - c->bound[j];
        cs_real scale = fmax(fmax(fabs(c->bound[j]), fabs(mean)), deviation);
        worst = cs_worse(worst, beyond_rounding(excess, scale, cs_narrow(y.peak[j])));
    }
    return worst;
}

static cs_real waypoint_excess(const cs_term *c, output y) {
    cs_real size = 0;
    for (int j = 0; j < c->rows; j++) {
        size = hypot(size, c->bound[j]);
        cs_lower(&y.mean[j], cs_widen(c->bound[j]));
    }
    return beyond_rounding(cs_wide_size(c->rows, y.mean),
                           fmax(size, cs_wide_singular(y.height, c->rows, y.root).largest),
                           cs_wide_size(c->rows, y.peak));
}

static cs_real norm_excess(const cs_term *c, output y) {
    cs_real reach = cs_wide_size(c->rows, y.mean) +
                    c->quantile * cs_wide_singular(y.height, c->rows, y.root).largest;
    return relative(reach - MEAN_ROUNDING * cs_wide_size(c->rows, y.peak) - c->bound[0],
                    c->bound[0]);
}

static cs_real covariance_excess(const cs_term *c, output y, cs_wide *work) {
    cs_wide_load(c->rows * c->rows, c->bound, work);
    if (!cs_wide_cholesky(c->rows, work))
        return NAN;
    cs_wide_divide(y.height, c->rows, work, y.root);
    cs_real ratio = cs_wide_singular(y.height, c->rows, y.root).largest;
    return ratio * ratio - 1;
}

static cs_real excess_at(cs_audit *a, const cs_term *c, extent e, int t) {
    const cs_moments *z = &a->of[c->on];
    output y = {z->size, a->work[0], a->work[1], a->work[2]};
    cs_loop_output(a, c, t, y.root);
    if (c->type == COVSTEER_COVARIANCE_BOUND)
        return covariance_excess(c, y, a->work[1]);
    cs_wide_zero(c->rows, y.mean);
    cs_wide_apply(1, c->rows, z->size, z->mean + (size_t)t * z->size, c->C, y.mean);
    for (int j = 0; j < c->rows; j++) {
        y.peak[j] = cs_widen(0);
        for (int i = 0; i < z->size; i++)
            cs_raise(&y.peak[j], cs_widen(fabs(c->C[j * z->size + i]) * e.mean[i]));
    }
    if (c->type == COVSTEER_HALFSPACE)
        return halfspace_excess(c, y);
    return c->type == COVSTEER_NORM ? norm_excess(c, y) : waypoint_excess(c, y);
}

void cs_audit_path(cs_audit *a, cs_finding *finding) {
    extent e[] = {measure(a, &a->of[0]), measure(a, &a->of[1])};
    for (int i = 0; !a->pool.failed && i < a->problem->constraint_count; i++) {
        const cs_term *c = &a->problem->terms[i];
        for (int t = c->first; t <= c->last; t++)
            cs_note(finding, excess_at(a, c, e[c->on], t), "constraints[%d] is broken at stage %d",
                    i, t);
    }
}

static void compare_covariances(cs_audit *a, const cs_moments *z, const double *stored,
                                const cs_real *deviation, const char *key, cs_finding *finding) {
    int n = z->size;
    cs_wide *S = a->work[0];
    for (int t = 0; t < z->stages; t++, stored += n * n) {
        cs_real worst = 0;
        cs_wide_square(n, n, cs_root_at(z->root, t), S);
        for (int i = 0; i < n * n; i++)
            worst = cs_worse(worst, relative(fabs(stored[i] - cs_narrow(S[i])),
                                             deviation[i / n] * deviation[i % n]));
        cs_note(finding, worst, "the stored %s[%d] differs from the policy's", key, t);
    }
}

/* A coordinate's scale is its largest size over time. Where that vanishes, the target gives one for
 * a state, and for an input it is the size at which it would spend the cost of an average stage. */
void cs_audit_stored_moments(cs_audit *a, cs_real cost, cs_finding *finding) {
    const cs_moments *x = &a->of[COVSTEER_ON_STATE], *u = &a->of[COVSTEER_ON_INPUT];
    const covsteer_solution *s = a->solution;
    int n = a->n, m = a->m;
    extent state = measure(a, x), input = measure(a, u);
    if (a->pool.failed)
        return;
    for (int i = 0; i < n; i++)
        state.deviation[i] = fmax(state.deviation[i], column_norm(n, n, a->Sigma_d, i));
    for (int i = 0; i < m; i++)
        input.deviation[i] =
            fmax(input.deviation[i], sqrt(cost / a->T) / column_norm(m, m, a->R.data, i));
    for (size_t k = 0; k < (size_t)x->stages * n; k++)
        cs_note(finding,
                fabs(s->mean[k] - cs_narrow(x->mean[k])) /
                    (state.mean[k % n] + state.deviation[k % n]),
                "the stored mean[%zu] differs from the policy's", k / n);
    compare_covariances(a, x, s->covariance, state.deviation, "covariance", finding);
    compare_covariances(a, u, s->input_covariance, input.deviation, "input_covariance", finding);
}
