/* The proof that an obstacle cannot be kept clear of, at a stage whose moments no policy changes.
 *
 * Let C x have the mean y and the covariance S there. If v'S v < 1 and p = y + quantile S v lies
 * inside the obstacle, any half-space that holds the obstacle holds p, and so is entered with more
 * than the risk. A hard target fixes only the mean, and S is then taken as 0. */
#include "verify/audit.h"

#include <float.h>
#include <tgmath.h>

/* Of its terms: how far a point must be inside for the data's rounding not to matter. */
static const double DEPTH = 64 * DBL_EPSILON;

static cs_real least_of(cs_real a, cs_real b) {
    return -cs_worse(-a, -b);
}

/* How far p is inside, as a share of the terms that tell. Overwrites p. */
static cs_real depth_of(const cs_term *c, cs_wide *p) {
    if (c->type == CS_BALL) {
        for (int j = 0; j < c->rows; j++)
            cs_lower(&p[j], cs_widen(c->center[j]));
        return 1 - cs_wide_size(c->rows, p) / *c->bound;
    }
    cs_real least = 1;
    for (int f = 0; f < c->faces; f++) {
        cs_wide room = cs_widen(c->bound[f]);
        cs_real terms = fabs(c->bound[f]);
        for (int j = 0; j < c->rows; j++) {
            cs_wide term = cs_by(p[j], c->a[f * c->rows + j]);
            cs_lower(&room, term);
            terms += cs_magnitude(term);
        }
        least = least_of(least, cs_narrow(room) / terms);
    }
    return least;
}

static cs_real value_at(cs_audit *a, int i, int t) {
    const covsteer_problem *p = a->problem;
    cs_term room;
    const cs_term *c = cs_term_at(&p->terms[i], t, &room);
    int n = a->n, rows = c->rows;
    cs_wide *point = a->work[0], *v = a->work[1], *row = a->work[2], *x = a->work[3];
    cs_wide_load(rows, a->solution->terms[i].mean_weight + (size_t)(t - c->first) * rows, v);
    cs_wide_combine(1, n, rows, v, c->C, n, row);
    cs_wide_zero(n, x);
    if (t == 0 || p->terminal == COVSTEER_EXACT)
        cs_wide_apply(1, n, n, row, t == 0 ? p->Sigma_0 : p->Sigma_d, x);
    cs_real reach = cs_narrow(cs_wide_dot(n, row, x));
    for (int j = 0; j < n; j++)
        x[j] = cs_plus(cs_by(x[j], c->quantile), cs_widen((t == 0 ? p->mu_0 : p->mu_d)[j]));
    cs_wide_zero(rows, point);
    cs_wide_apply(1, rows, n, x, c->C, point);
    return least_of(1 - reach, depth_of(c, point));
}

cs_bound cs_audit_collision(cs_audit *a) {
    const covsteer_problem *p = a->problem;
    bool fixed_end = p->terminal == COVSTEER_HARD || p->terminal == COVSTEER_EXACT;
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *c = &p->terms[i];
        const double *marks = a->solution->terms[i].multiplier;
        if (!cs_is_obstacle(c) || c->on != COVSTEER_ON_STATE || cs_term_is_priced(c))
            continue;
        if (c->first == 0 && marks[0] > 0)
            return (cs_bound){value_at(a, i, 0), DEPTH, NULL};
        if (c->last == a->T && fixed_end && marks[c->last - c->first] > 0)
            return (cs_bound){value_at(a, i, a->T), DEPTH, NULL};
    }
    return (cs_bound){-INFINITY, 0, "it marks no obstacle at the start or at a fixed end"};
}
