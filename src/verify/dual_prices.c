/* The multipliers of priced terms, which may not exceed nu times their price.
 *
 * Without a square of the inputs in the cost, H is finite only if the multipliers balance exactly,
 * which doubles cannot. So each norm cost's output is tied to its value w under the policy by a
 * spring k |C z - w|^2. The mean that is best with the springs is also best without them, once
 * their forces 2 k (C z - w) have joined y. */
#include "verify/dual.h"

#include <float.h>
#include <tgmath.h>

/* The springs' energy leaves the minimum and is put back, which keeps this share as an error. */
static const double ENERGY_ROUNDING = 4 * DBL_EPSILON;

void cs_dual_charge(cs_dual *d, const cs_term *c, cs_wide multiplier) {
    if (!cs_term_is_priced(c))
        return;
    cs_wide limit = cs_by(cs_widen(d->nu), c->price);
    d->overcharge = cs_worse(d->overcharge, cs_narrow(cs_over(cs_minus(multiplier, limit), limit)));
}

/* The root of k. At a stiffness of 1, k is nu times the price over the size of an output that would
 * spend the cost of an average stage. */
static cs_wide spring_root(const cs_dual *d, const cs_term *c) {
    const covsteer_problem *p = d->audit->problem;
    cs_real cost = isnan(p->rho) ? d->claim->magnitude : (cs_real)p->rho * p->rho;
    return cs_widen(c->price * sqrt(d->stiffness * d->nu * p->T / (cost > 0 ? cost : 1)));
}

static void for_each_spring(cs_dual *d, void (*visit)(cs_dual *, int, const cs_term *, int)) {
    const covsteer_problem *p = d->audit->problem;
    for (int i = p->constraint_count; i < p->term_count; i++)
        for (int t = p->terms[i].first; t <= p->terms[i].last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(&p->terms[i], t, &room);
            if (c->type == CS_NORM_COST && cs_dual_admits(d, c))
                visit(d, i, c, t);
        }
}

static void attach(cs_dual *d, int i, const cs_term *c, int t) {
    (void)i;
    cs_audit *a = d->audit;
    int order = c->cols + 1;
    cs_wide *X = a->work[0], *w = a->work[1];
    cs_loop_mean(&a->of[c->on], t, c->rows, c->C, w);
    for (int j = 0; j < c->rows; j++) {
        cs_wide_load(c->cols, c->C + j * c->cols, X + j * order);
        X[j * order + c->cols] = cs_negate(w[j]);
    }
    cs_wide_scale(c->rows * order, spring_root(d, c), X);
    cs_wide_absorb(order, c->rows, cs_root_at(d->weights[c->on], t), X);
}

void cs_dual_attach_springs(cs_dual *d) {
    for_each_spring(d, attach);
}

static void follow_mean_gains(cs_dual *d) {
    const covsteer_problem *p = d->audit->problem;
    int n = p->n, m = p->m;
    cs_wide *x = d->mean_path;
    cs_wide_load(n, p->mu_0, x);
    for (int t = 0; t < p->T; t++, x += n + m) {
        const cs_wide *gain = d->mean_gains + (size_t)t * m * (n + 1);
        cs_wide *u = x + n, *next = u + m;
        for (int j = 0; j < m; j++, gain += n + 1)
            u[j] = cs_plus(cs_wide_dot(n, gain, x), gain[n]);
        cs_wide_load(n, cs_at(p->c, t), next);
        cs_wide_apply(1, n, n, x, cs_at(p->A, t), next);
        cs_wide_apply(1, n, m, u, cs_at(p->B, t), next);
    }
}

/* With s = C z - w, the force's term 2 k s'C z replaces the energy k |s|^2. */
static void release(cs_dual *d, int i, const cs_term *c, int t) {
    cs_audit *a = d->audit;
    cs_wide *s = a->work[0], *w = a->work[1], *y = a->work[2], k = cs_square(spring_root(d, c));
    const cs_wide *z =
        d->mean_path + (size_t)t * (a->n + a->m) + (c->on == COVSTEER_ON_INPUT ? a->n : 0);
    cs_loop_mean(&a->of[c->on], t, c->rows, c->C, w);
    for (int j = 0; j < c->rows; j++)
        s[j] = cs_negate(w[j]);
    cs_wide_apply(1, c->rows, c->cols, z, c->C, s);
    cs_wide energy = cs_times(k, cs_wide_dot(c->rows, s, s));
    cs_dual_add(d, cs_by(energy, 1 - ENERGY_ROUNDING));
    cs_wide_scale(c->rows, cs_by(k, 2), s);
    cs_dual_add(d, cs_wide_dot(c->rows, s, w));
    cs_wide_load(c->rows, cs_dual_mean_weight(d, i, t), y);
    for (int j = 0; j < c->rows; j++)
        cs_raise(&y[j], s[j]);
    cs_dual_charge(d, c, cs_wide_length(c->rows, y));
}

void cs_dual_release_springs(cs_dual *d) {
    follow_mean_gains(d);
    for_each_spring(d, release);
}

/* The sum is a bound for prices that are higher by the overcharge. They add that share of the
 * priced terms, which at the optimum are at most the objective or the budget, plus what the
 * negative linear terms pay for. The policy only suggests how much that is, so a claim of
 * optimality or infeasibility may not lean on it. */
bool cs_dual_refund(cs_dual *d) {
    const covsteer_problem *p = d->audit->problem;
    const cs_claim *claim = d->claim;
    cs_real share = d->overcharge;
    if (share == 0)
        return true;
    bool budget = !isnan(p->rho);
    cs_real priced = budget ? d->nu * ((cs_real)p->rho * p->rho + claim->negative)
                            : fmax(cs_narrow(d->sum) + claim->negative, 0) / (1 + share);
    cs_dual_subtract(d, cs_widen(share * priced));
    if (!p->has_linear_cost || d->audit->solution->status == COVSTEER_STATIONARY)
        return true;
    return share <= claim->tolerance ||
           (budget && share * priced < claim->tolerance * claim->magnitude);
}
