/* How far the recomputed moments are from the target and the constraints. */
#include "verify/audit.h"

#include <float.h>
#include <stdarg.h>
#include <stdio.h>
#include <tgmath.h>

/* A mean made from doubles cannot be placed more finely than this share of its size. */
static const double MEAN_ROUNDING = 64 * DBL_EPSILON;
/* A limit of 0 on a quantity with no variance has no scale but this share of its peak over time. */
static const double LEAST_SCALE = 1e-6;

void cs_note(cs_finding *finding, cs_real value, const char *format, ...) {
    if (isnan(finding->value) || value <= finding->value)
        return;
    finding->value = value;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(finding->what, sizeof finding->what, format, arguments);
    va_end(arguments);
}

/* The miss in the norm of Sigma_d^-1, less the rounding of the means in that norm. A target may be
 * as wide as it likes, so each state's miss is also held against how far that state ranges. */
static cs_real terminal_miss(cs_audit *a) {
    int n = a->n;
    const cs_moments *x = &a->of[COVSTEER_ON_STATE];
    cs_wide *miss = a->work[0], *rounding = a->work[1];
    cs_wide_zero(n * n, rounding);
    for (int i = 0; i < n; i++) {
        miss[i] = cs_minus(x->mean[(size_t)a->T * n + i], cs_widen(a->problem->mu_d[i]));
        rounding[i * n + i] = cs_widen(MEAN_ROUNDING * x->peak[i]);
    }
    cs_real largest = 0, worst = 0;
    for (int i = 0; i < n; i++)
        largest = fmax(largest, x->peak[i] + x->deviation[i]);
    for (int i = 0; i < n; i++)
        worst =
            cs_worse(worst, cs_relative(cs_magnitude(miss[i]), fmax(x->peak[i] + x->deviation[i],
                                                                    CS_STILL_EXTENT * largest)));
    cs_wide_divide(1, n, a->Sigma_d, miss);
    cs_wide_divide(n, n, a->Sigma_d, rounding);
    return cs_worse(worst, cs_wide_size(n, miss) - cs_wide_size(n * n, rounding));
}

void cs_audit_terminal(cs_audit *a, cs_real cost, cs_finding *finding) {
    const covsteer_problem *p = a->problem;
    int n = a->n;
    if (p->terminal == COVSTEER_FREE)
        return;
    if (p->terminal == COVSTEER_SOFT) {
        cs_real budget = (cs_real)p->rho * p->rho;
        if (!isnan(budget))
            cs_note(finding, cs_relative(cost - budget, budget), "the cost exceeds the budget");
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

static output output_of(cs_audit *a, const cs_term *c, int t, int rows, const double *C) {
    const cs_moments *z = &a->of[c->on];
    output y = {z->size, a->work[0], a->work[1], a->work[2]};
    cs_loop_output(z, t, rows, C, y.root);
    cs_loop_mean(z, t, rows, C, y.mean);
    for (int j = 0; j < rows; j++) {
        y.peak[j] = cs_widen(0);
        for (int i = 0; i < z->size; i++)
            cs_raise(&y.peak[j], cs_widen(fabs(C[j * z->size + i]) * z->peak[i]));
    }
    return y;
}

/* One inequality: its left side less its right, and what that is measured against. */
typedef struct {
    cs_real excess, scale, peak;
} inequality;

static cs_real violation_of(inequality e) {
    return cs_relative(e.excess - MEAN_ROUNDING * e.peak, e.scale);
}

static inequality floored(cs_real excess, cs_real scale, cs_real peak) {
    return (inequality){excess, fmax(scale, LEAST_SCALE * peak), peak};
}

static inequality halfspace_row(const cs_term *c, output y, int j, double quantile) {
    cs_real deviation = cs_wide_column_size(y.height, c->rows, y.root, j);
    cs_real beyond = cs_narrow(cs_minus(y.mean[j], cs_widen(c->bound[j])));
    cs_real scale = fmax(fmax(fabs(c->bound[j]), cs_magnitude(y.mean[j])), deviation);
    return floored(beyond + quantile * deviation, scale, cs_narrow(y.peak[j]));
}

static cs_real distance_to(int rows, const double *point, output y) {
    for (int j = 0; j < rows; j++)
        cs_lower(&y.mean[j], cs_widen(point[j]));
    return cs_wide_size(rows, y.mean);
}

static inequality waypoint(const cs_term *c, output y) {
    cs_real size = 0;
    for (int j = 0; j < c->rows; j++)
        size = hypot(size, c->bound[j]);
    return floored(distance_to(c->rows, c->bound, y),
                   fmax(size, cs_wide_singular(y.height, c->rows, y.root).largest),
                   cs_wide_size(c->rows, y.peak));
}

/* A norm, a cone or a norm cost. */
static inequality norm(cs_audit *a, const cs_term *c, int t, output y) {
    cs_real reach = distance_to(c->rows, c->center, y), peak = cs_wide_size(c->rows, y.peak);
    if (c->quantile > 0)
        reach += c->quantile * cs_wide_singular(y.height, c->rows, y.root).largest;
    if (c->type != COVSTEER_CONE)
        return (inequality){reach - c->bound[0], c->bound[0], peak};
    output axis = output_of(a, c, t, 1, c->a);
    reach += c->a_quantile * cs_wide_size(axis.height, axis.root);
    return floored(reach - cs_narrow(cs_plus(axis.mean[0], cs_widen(c->bound[0]))),
                   fmax(reach, fabs(c->bound[0])), peak + cs_narrow(axis.peak[0]));
}

static cs_real covariance_violation(const cs_term *c, output y, cs_wide *work) {
    cs_wide_load(c->rows * c->rows, c->bound, work);
    if (!cs_wide_cholesky(c->rows, work))
        return NAN;
    cs_wide_divide(y.height, c->rows, work, y.root);
    cs_real ratio = cs_wide_singular(y.height, c->rows, y.root).largest;
    return ratio * ratio - 1;
}

/* The half-space normal'y >= level that the stored separator stands for. Whatever that is, it holds
 * none of the obstacle. Returns the level. */
static cs_wide separating_plane(const cs_term *c, const double *separator, cs_wide *normal) {
    cs_wide level = cs_widen(0);
    if (c->type == CS_BALL) {
        cs_wide_load(c->rows, separator, normal);
        cs_wide_apply(1, 1, c->rows, normal, c->center, &level);
        return cs_plus(level, cs_by(cs_wide_length(c->rows, normal), *c->bound));
    }
    cs_wide_zero(c->rows, normal);
    for (int f = 0; f < c->faces; f++) {
        cs_wide weight = cs_widen(fmax(separator[f], 0));
        cs_raise(&level, cs_by(weight, c->bound[f]));
        for (int j = 0; j < c->rows; j++)
            cs_raise(&normal[j], cs_by(weight, c->a[f * c->rows + j]));
    }
    return level;
}

static inequality obstacle(cs_audit *a, int i, const cs_term *c, int t) {
    output y = output_of(a, c, t, c->rows, c->C);
    size_t at = (size_t)(t - c->first) * (c->type == CS_BALL ? c->rows : c->faces);
    cs_wide *normal = a->work[3],
            level = separating_plane(c, a->solution->terms[i].separator + at, normal);
    cs_wide reach = cs_wide_dot(c->rows, normal, y.mean);
    cs_real length = cs_wide_size(c->rows, normal), peak = 0;
    cs_real deviation = sqrt(cs_narrow(cs_wide_pairing(y.height, 1, c->rows, y.root, normal)));
    for (int j = 0; j < c->rows; j++)
        peak += cs_magnitude(normal[j]) * cs_narrow(y.peak[j]);
    cs_real scale = fmax(fmax(cs_magnitude(level), cs_magnitude(reach)), deviation);
    return floored((cs_narrow(cs_minus(level, reach)) + c->quantile * deviation) / length,
                   scale / length, peak / length);
}

cs_real cs_audit_intrusion(cs_audit *a, int i, const cs_term *c, int t) {
    return cs_worse(obstacle(a, i, c, t).excess, 0);
}

/* That of its stored share, if the risk is allocated. */
static double row_quantile(const cs_audit *a, int i, const cs_term *c, int t, int j) {
    if (!c->allocated)
        return c->quantile;
    double share = a->solution->terms[i].share[(size_t)(t - c->first) * c->rows + j];
    return share > 0 && share <= 0.5 ? cs_side_quantile(c, share) : NAN;
}

static cs_real violation_at(cs_audit *a, int i, const cs_term *c, int t) {
    if (cs_is_obstacle(c))
        return violation_of(obstacle(a, i, c, t));
    output y = output_of(a, c, t, c->rows, c->C);
    if (c->type == COVSTEER_COVARIANCE_BOUND)
        return covariance_violation(c, y, a->work[3]);
    if (c->type != COVSTEER_HALFSPACE)
        return violation_of(c->type == COVSTEER_WAYPOINT ? waypoint(c, y) : norm(a, c, t, y));
    cs_real worst = 0;
    for (int j = 0; j < c->rows; j++)
        worst = cs_worse(worst, violation_of(halfspace_row(c, y, j, row_quantile(a, i, c, t, j))));
    return worst;
}

cs_real cs_audit_excess(cs_audit *a, const cs_term *c, int t) {
    output y = output_of(a, c, t, c->rows, c->C);
    if (c->type != COVSTEER_HALFSPACE)
        return cs_worse(norm(a, c, t, y).excess, 0);
    cs_real sum = 0;
    for (int j = 0; j < c->rows; j++)
        sum += cs_worse(halfspace_row(c, y, j, c->quantile).excess, 0);
    return sum;
}

void cs_audit_path(cs_audit *a, cs_finding *finding) {
    for (int i = 0; i < a->problem->constraint_count; i++) {
        const cs_term *c = &a->problem->terms[i];
        cs_term room;
        for (int t = c->first; !cs_term_is_priced(c) && t <= c->last; t++)
            cs_note(finding, violation_at(a, i, cs_term_at(c, t, &room), t),
                    "constraints[%d] is broken at stage %d", i, t);
        cs_real sum = 0;
        for (size_t k = 0; k < cs_term_result_count(c, COVSTEER_RISK_SHARE); k++)
            sum += a->solution->terms[i].share[k];
        if (c->allocated)
            cs_note(finding, sum / c->risk - 1,
                    "the shares of constraints[%d] exceed its joint_risk", i);
    }
}
