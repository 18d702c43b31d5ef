/* The lower bound, or the value of a proof of infeasibility, from a certificate. */
#include "verify/dual.h"

#include "model/dust.h"

#include <float.h>
#include <tgmath.h>

static bool has_chance(const covsteer_problem *p) {
    for (int i = 0; i < p->term_count; i++)
        if (cs_is_chance(&p->terms[i]))
            return true;
    return false;
}

static void allocate(cs_dual *d) {
    cs_audit *a = d->audit;
    for (int on = 0; on < CS_SIGNALS; on++) {
        size_t order = (size_t)a->of[on].size + 1, square = order * order;
        d->weights[on] = (cs_roots){cs_pool_take(&a->pool, square * a->of[on].stages), square};
    }
    for (int on = 0; on < 2; on++) {
        size_t count = (size_t)a->of[on].size * a->of[on].stages;
        d->slopes[on] = cs_pool_take(&a->pool, count);
        d->slope_sizes[on] = cs_pool_reals(&a->pool, count);
    }
    d->block = cs_pool_bytes(&a->pool, sizeof(double) * a->widest * a->widest);
    if (a->problem->has_norm_cost && d->nu > 0) {
        d->mean_gains = cs_pool_take(&a->pool, (size_t)a->T * a->m * (a->n + 1));
        d->mean_path = cs_pool_take(&a->pool, (size_t)(a->T + 1) * (a->n + a->m));
    }
    /* The certificate may leave an input all but free, through nu or a norm cost's K. A gain that
     * exploits its rounding would spoil V. */
    bool cheap = has_chance(a->problem) && (a->problem->has_norm_cost || !isnan(a->problem->rho));
    d->covariance_sweep = cs_sweep_new(a, false, d->nu == 0 || cheap);
    d->mean_sweep = cs_sweep_new(a, true, d->nu == 0);
    d->Lambda = cs_value_new(a);
    d->shared = cs_value_new(a);
    d->open_loop = cs_value_new(a);
    d->window = cs_value_new(a);
    d->dearest = cs_pool_reals(&a->pool, (size_t)a->m);
    d->late_root = cs_pool_take(&a->pool, (size_t)a->m * a->m);
    if (has_chance(a->problem) && cs_truncated(a->problem))
        d->late_gains = cs_pool_take(&a->pool, (size_t)a->T * a->m * a->n);
    if (has_chance(a->problem)) {
        d->shared_gains = cs_pool_take(&a->pool, (size_t)a->T * a->m * a->n);
        if (d->nu == 0)
            d->kept = cs_pool_take(&a->pool, (size_t)(a->T + 1) * a->n * a->n);
        d->window_gains = cs_pool_take(&a->pool, (size_t)cs_depth(a->problem) * a->m * a->n);
    }
}

/* By its eigenvectors, in units where Sigma_d has a unit diagonal. A hard problem may not use the
 * negative part. With free inputs, even one at rounding level would be unbounded. */
static void split_Lambda(cs_dual *d) {
    const cs_audit *a = d->audit;
    int n = a->n;
    cs_wide *S = a->work[0], *V = a->work[1], *unit = a->work[2];
    for (int i = 0; i < n; i++)
        unit[i] = cs_sqrt(cs_widen(a->problem->Sigma_d[i * n + i]));
    const double *Lambda = a->solution->Lambda;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            cs_wide both = cs_plus(cs_widen(Lambda[i * n + j]), cs_widen(Lambda[j * n + i]));
            S[i * n + j] = cs_times(cs_times(cs_by(both, 0.5), unit[i]), unit[j]);
        }
    cs_wide_diagonalize(n, S, V);
    cs_real largest = 0;
    for (int i = 0; i < n; i++)
        largest = fmax(largest, cs_magnitude(S[i * n + i]));
    cs_real least = d->nu == 0 ? 4 * n * DBL_EPSILON * largest : 0;
    for (int i = 0; i < n; i++) {
        cs_real value = cs_narrow(S[i * n + i]);
        if (value <= 0 && (value >= -least || a->problem->terminal == COVSTEER_HARD))
            continue;
        cs_wide *row = value < 0 ? d->Lambda.minus + n * d->Lambda.minus_rows++
                                 : d->Lambda.plus + n * d->Lambda.plus_rows++;
        for (int j = 0; j < n; j++)
            row[j] = cs_over(cs_times(cs_sqrt(cs_abs(S[i * n + i])), V[i * n + j]), unit[j]);
    }
}

/* -tr(Lambda M^-1 Sigma_d) is the pairing of D Lambda U^-1 with D U^-1, where U and D are the roots
 * of M and Sigma_d. */
static bool add_soft_term(cs_dual *d) {
    const cs_audit *a = d->audit;
    int n = a->n;
    double weight = isnan(a->problem->weight) ? 1 : a->problem->weight;
    cs_wide *Lambda = a->work[0], *M = a->work[1], *left = a->work[2], *right = a->work[3];
    cs_wide_square(d->Lambda.plus_rows, n, d->Lambda.plus, Lambda);
    cs_wide_square(d->Lambda.minus_rows, n, d->Lambda.minus, M);
    for (int i = 0; i < n * n; i++) {
        cs_lower(&Lambda[i], M[i]);
        M[i] = cs_minus(cs_widen(i % (n + 1) == 0), cs_over(Lambda[i], cs_widen(weight)));
    }
    if (!cs_wide_cholesky(n, M))
        return false;
    cs_wide_product(n, n, n, a->Sigma_d, Lambda, left);
    cs_wide_copy(n * n, a->Sigma_d, right);
    cs_wide_divide(n, n, M, left);
    cs_wide_divide(n, n, M, right);
    cs_dual_subtract(d, cs_wide_dot(n * n, left, right));
    return true;
}

static bool add_terminal_term(cs_dual *d) {
    const cs_audit *a = d->audit;
    const cs_value *L = &d->Lambda;
    if (!isnan(a->problem->rho))
        cs_dual_subtract(d, cs_by(cs_by(cs_widen(d->nu), a->problem->rho), a->problem->rho));
    if (a->problem->terminal == COVSTEER_SOFT)
        return L->plus_rows + L->minus_rows == 0 || add_soft_term(d);
    cs_dual_subtract(d, cs_wide_pairing(L->plus_rows, a->n, a->n, L->plus, a->Sigma_d));
    cs_dual_add(d, cs_wide_pairing(L->minus_rows, a->n, a->n, L->minus, a->Sigma_d));
    return true;
}

static cs_bound failure(const char *why) {
    return (cs_bound){-INFINITY, 0, why};
}

static cs_bound evaluate(cs_dual *d) {
    bool chance = d->shared_gains && !d->chords;
    /* The chance terms are tangents, which give a bound only if the rest is convex without them. */
    if (chance && d->Lambda.minus_rows) {
        cs_dual_weigh(d, CS_WITHOUT_CHANCE);
        if (!cs_dual_covariance(d, false))
            return failure("without the chance constraints, the covariance's part is unbounded");
    }
    d->sum = cs_widen(0);
    d->sum_size = d->doubt = d->overcharge = 0;
    cs_dual_weigh(d, CS_ALL_WEIGHTS);
    if (!cs_dual_covariance(d, chance))
        return failure("the covariance's part is unbounded");
    cs_dual_constraints(d);
    if (!cs_dual_mean(d))
        return failure("the mean's part is unbounded, as an input moves it at no cost");
    if (!add_terminal_term(d))
        return failure("M is not positive definite");
    if (!cs_dual_refund(d))
        return failure("a multiplier exceeds its price");
    if (!isfinite(cs_narrow(d->sum)))
        return failure("its value is not finite");
    return (cs_bound){cs_narrow(d->sum), 4 * DBL_EPSILON * d->sum_size + d->doubt, NULL};
}

static bool nu_qualifies(const cs_dual *d) {
    return isnan(d->audit->problem->rho) ? d->nu == !d->claim->proof : d->nu >= 0;
}

static cs_bound best_reading(cs_dual *d, cs_real enough) {
    cs_bound best = evaluate(d);
    /* The best Lambda may lie on the edge of G's domain, and its doubles a little outside. */
    static const double retreats[] = {1e-17, 1e-15, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-7, 1};
    for (size_t i = 0; i < sizeof retreats / sizeof *retreats; i++) {
        if (!d->Lambda.minus_rows || best.value > enough)
            break;
        cs_wide_scale(d->Lambda.minus_rows * d->audit->n,
                      cs_minus(cs_widen(1), cs_widen(retreats[i])), d->Lambda.minus);
        cs_bound bound = evaluate(d);
        if (bound.value > best.value)
            best = bound;
    }
    return best;
}

static cs_bound read_certificate(cs_audit *a, const cs_claim *claim) {
    covsteer_terminal terminal = a->problem->terminal;
    cs_dual d = {.audit = a, .claim = claim, .nu = a->solution->nu};
    if (!nu_qualifies(&d))
        return failure("nu has a value that this kind of problem does not allow");
    allocate(&d);
    if (a->problem->sensor.rows > 0)
        cs_audit_filter(a);
    if (a->pool.failed)
        return failure("out of memory");
    /* After a window, an unstable plant magnifies the rounding of V. Late inputs prevent that. */
    static const double late_prices[] = {0, 1e14, 1e20};
    size_t prices = cs_truncated(a->problem) ? sizeof late_prices / sizeof *late_prices : 1;
    /* Weak springs move the multipliers least. Stiff ones also relieve a faint quadratic cost, and
     * the weakest serve a proof, which has no policy to tie them to. */
    static const double stiffnesses[] = {1e-6, 1, 1e-12};
    size_t springs = d.mean_gains ? sizeof stiffnesses / sizeof *stiffnesses : 1;
    bool chords = claim->proof && terminal == COVSTEER_EXACT && d.shared_gains;
    cs_bound best = failure(NULL);
    for (size_t i = 0; i < (1 + chords) * springs * prices && !(best.value > claim->enough); i++) {
        d.late_price = late_prices[i % prices];
        d.stiffness = stiffnesses[i / prices % springs];
        d.chords = i >= springs * prices;
        d.Lambda.plus_rows = d.Lambda.minus_rows = 0;
        if (terminal != COVSTEER_FREE && !(claim->proof && terminal == COVSTEER_SOFT))
            split_Lambda(&d);
        cs_bound bound = best_reading(&d, claim->enough);
        if (i == 0 || bound.value > best.value)
            best = bound;
    }
    return best;
}

cs_bound cs_audit_bound(cs_audit *a, const cs_claim *claim) {
    const covsteer_problem *given = a->problem, clean = cs_without_dust(given);
    a->problem = &clean;
    cs_bound bound = read_certificate(a, claim);
    a->problem = given;
    return bound;
}
