/* The moments and the distance that a solution's gains really give. */
#include "verify/audit.h"

#include <tgmath.h>

/* The gain on x(tau) - mean[tau] in u(t), in the state or the history form. */
static const double *state_gain(const cs_audit *a, int t, int tau) {
    size_t size = (size_t)a->m * a->n;
    const covsteer_solution *s = a->solution;
    return s->form == COVSTEER_FORM_STATE ? s->F + t * size
                                          : s->H + ((size_t)t * a->T + tau) * size;
}

/* The first stage whose state u(t) looks at. Skipping the others saves a factor of T. */
static int oldest_seen(const cs_audit *a, int t) {
    if (a->solution->form != COVSTEER_FORM_HISTORY)
        return a->solution->form == COVSTEER_FORM_STATE ? t : t + 1;
    const double *gains = state_gain(a, t, 0);
    size_t size = (size_t)a->m * a->n, i = 0;
    while (i < t * size && gains[i] == 0)
        i++;
    return (int)(i / size);
}

static void propagate_mean(cs_audit *a) {
    const covsteer_problem *p = a->problem;
    int n = a->n, m = a->m;
    cs_wide *x = a->of[COVSTEER_ON_STATE].mean, *offset = a->work[0];
    cs_wide_load(n, p->mu_0, x);
    for (size_t t = 0; t < (size_t)a->T; t++) {
        cs_wide *u = a->of[COVSTEER_ON_INPUT].mean + t * m, *next = x + (t + 1) * n;
        cs_wide_load(m, a->solution->u_bar + t * m, u);
        for (size_t tau = oldest_seen(a, t); tau <= t; tau++) {
            for (int i = 0; i < n; i++)
                offset[i] = cs_minus(x[tau * n + i], cs_widen(a->solution->mean[tau * n + i]));
            cs_wide_apply(1, m, n, offset, state_gain(a, t, tau), u);
        }
        cs_wide_load(n, cs_at(p->c, t), next);
        cs_wide_apply(1, n, n, x + t * n, cs_at(p->A, t), next);
        cs_wide_apply(1, n, m, u, cs_at(p->B, t), next);
        if (p->on_both) {
            cs_wide_copy(n, x + t * n, a->of[COVSTEER_ON_BOTH].mean + t * (n + m));
            cs_wide_copy(m, u, a->of[COVSTEER_ON_BOTH].mean + t * (n + m) + n);
        }
    }
}

static void propagate_state_form(cs_audit *a) {
    size_t count = (size_t)a->T * a->m * a->n;
    cs_wide *F = cs_pool_take(&a->pool, count);
    if (!F)
        return;
    cs_wide_load(count, a->solution->F, F);
    for (int j = 0, rows; j <= a->T; j++) {
        const cs_wide *source = cs_source(a, j, &rows);
        cs_loop_join(a, j, rows, source);
    }
    cs_loop_follow(a, F, NULL);
}

/* Each source on its own while inputs answer it, and then with the rest in open loop. */
static void propagate_disturbance_form(cs_audit *a) {
    int n = a->n, m = a->m, depth = cs_depth(a->problem);
    cs_wide *X = a->work[0], *U = a->work[1];
    for (int j = 0, rows; j <= a->T; j++) {
        const cs_wide *source = cs_source(a, j, &rows);
        int end = j == 0 || j + depth > a->T ? a->T : j + depth;
        cs_wide_copy(rows * n, source, X);
        for (int t = j; rows && t < end; t++) {
            const double *gain = j == 0 ? a->solution->L + (size_t)t * m * n
                                        : a->solution->K + ((size_t)t * depth + t - j) * m * n;
            cs_wide_zero(rows * m, U);
            cs_wide_apply(rows, m, n, source, gain, U);
            cs_loop_step(a, t, rows, X, U);
        }
        cs_loop_join(a, end, rows, X);
    }
    cs_loop_follow(a, NULL, NULL);
}

/* The largest share of an input's variance over all stages that `part` has. */
static cs_real largest_share(const cs_audit *a, const cs_real *part) {
    cs_real most = 0;
    for (int i = 0, m = a->m; i < m; i++) {
        cs_real whole = 0;
        for (int t = 0; part[i] > 0 && t < a->T; t++)
            whole = hypot(
                whole, cs_wide_column_size(m, m, cs_root_at(a->of[COVSTEER_ON_INPUT].root, t), i));
        most = cs_worse(most, cs_relative(part[i], whole * whole));
    }
    return most;
}

static cs_overdue propagate_history_form(cs_audit *a) {
    int n = a->n, m = a->m, T = a->T;
    cs_roots past = {cs_pool_take(&a->pool, (size_t)T * n * n), (size_t)n * n};
    int *oldest = cs_pool_bytes(&a->pool, T * sizeof *oldest);
    cs_real *late = cs_pool_reals(&a->pool, m);
    cs_overdue overdue = {0};
    if (!past.data || !oldest || !late)
        return overdue;
    for (int t = 0; t < T; t++)
        oldest[t] = oldest_seen(a, t);
    cs_wide *X = a->work[0], *U = a->work[1];
    for (int j = 0, rows; j <= T; j++) {
        const cs_wide *source = cs_source(a, j, &rows);
        cs_wide_copy(rows * n, source, X);
        for (int t = j; rows && t < T; t++) {
            cs_wide_copy(rows * n, X, cs_root_at(past, t));
            cs_wide_zero(rows * m, U);
            for (int tau = oldest[t] > j ? oldest[t] : j; tau <= t; tau++)
                cs_wide_apply(rows, m, n, cs_root_at(past, tau), state_gain(a, t, tau), U);
            if (j > 0 && t - j >= cs_depth(a->problem)) {
                overdue.cost += cs_narrow(cs_wide_pairing(rows, m, m, U, cs_root_at(a->R, t)));
                for (int k = 0; k < rows * m; k++)
                    late[k % m] += cs_narrow(cs_square(U[k]));
            }
            cs_loop_step(a, t, rows, X, U);
        }
        cs_loop_step(a, T, rows, X, NULL);
    }
    overdue.share = largest_share(a, late);
    return overdue;
}

static void find_extents(cs_moments *z) {
    for (int t = 0, n = z->size; t < z->stages; t++)
        for (int i = 0; i < n; i++) {
            z->peak[i] = fmax(z->peak[i], cs_magnitude(z->mean[(size_t)t * n + i]));
            z->deviation[i] =
                fmax(z->deviation[i], cs_wide_column_size(n, n, cs_root_at(z->root, t), i));
        }
}

cs_overdue cs_audit_policy(cs_audit *a) {
    cs_overdue overdue = {0};
    propagate_mean(a);
    cs_loop_clear(a);
    if (a->solution->form == COVSTEER_FORM_HISTORY)
        overdue = propagate_history_form(a);
    else if (a->solution->form == COVSTEER_FORM_DISTURBANCE)
        propagate_disturbance_form(a);
    else if (a->problem->sensor.rows > 0)
        cs_audit_stored_filter(a);
    else
        propagate_state_form(a);
    for (int on = 0; on < CS_SIGNALS; on++)
        find_extents(&a->of[on]);
    return overdue;
}

/* |e|^2 + |X|^2 + |D|^2 - 2 (nuclear norm of X D'), with X and D the two roots. */
cs_real cs_audit_distance(cs_audit *a) {
    int n = a->n;
    const cs_moments *x = &a->of[COVSTEER_ON_STATE];
    const cs_wide *X = cs_root_at(x->root, a->T), *D = a->Sigma_d;
    cs_wide_product(n, n, n, X, D, a->work[0]);
    cs_wide traces = cs_plus(cs_wide_dot(n * n, X, X), cs_wide_dot(n * n, D, D));
    cs_wide shared = cs_by(cs_wide_singular(n, n, a->work[0]).sum, 2);
    cs_real sum = cs_worse(0, cs_narrow(cs_minus(traces, shared)));
    for (int i = 0; i < n; i++) {
        cs_wide miss = cs_minus(x->mean[(size_t)a->T * n + i], cs_widen(a->problem->mu_d[i]));
        sum += cs_narrow(cs_square(miss));
    }
    return sum;
}
