/* G: each source's LQ problem, with control inside its window only. */
#include "verify/dual.h"

#include <tgmath.h>

static bool step_back(cs_dual *d, int t, const cs_wide *input, cs_value *V, cs_wide *F) {
    cs_stage_cost cost = cs_dual_stage(d, t);
    cost.input = input;
    return cs_sweep_back(&d->covariance_sweep, t, cost, V, F);
}

static const cs_wide *timely_input(const cs_dual *d, int t) {
    return cs_root_at(d->weights[COVSTEER_ON_INPUT], t);
}

static void note_dearest(cs_dual *d, int t) {
    const cs_audit *a = d->audit;
    const double *B = cs_at(a->problem->B, t);
    const cs_wide *both = cs_dual_stage(d, t).both;
    for (int j = 0, size = a->n + a->m; j < a->m; j++) {
        cs_real sum = 0;
        for (int i = 0; both && i < size; i++)
            sum += cs_narrow(cs_square(both[i * size + a->n + j]));
        for (int i = 0; i < a->m; i++)
            sum += cs_narrow(cs_square(timely_input(d, t)[i * a->m + j]));
        for (int i = 0; i < d->shared.plus_rows; i++) {
            cs_real effect = 0;
            for (int k = 0; k < a->n; k++)
                effect += cs_narrow(d->shared.plus[i * a->n + k]) * B[k * a->m + j];
            sum += effect * effect;
        }
        d->dearest[j] = fmax(d->dearest[j], sum);
    }
}

/* The root of the weight on inputs that answer a closed window, or NULL if there are none. Any
 * weight gives a bound, since the policies that leave them at zero pay nothing for them. */
static const cs_wide *late_input(cs_dual *d) {
    int m = d->audit->m;
    if (d->late_price == 0)
        return NULL;
    for (int j = 0; j < m; j++)
        d->late_root[j * m + j] = cs_widen(sqrt(d->late_price * d->dearest[j]));
    return d->late_root;
}

static cs_wide *gain_at(const cs_dual *d, cs_wide *gains, int t) {
    return gains ? gains + (size_t)t * d->audit->m * d->audit->n : NULL;
}

static void add_source(cs_dual *d, int j, const cs_value *V) {
    int n = d->audit->n, rows;
    const cs_wide *source = cs_source(d->audit, j, &rows);
    cs_dual_add(d, cs_wide_pairing(V->plus_rows, rows, n, V->plus, source));
    cs_dual_subtract(d, cs_wide_pairing(V->minus_rows, rows, n, V->minus, source));
}

/* Whether the window of source j reaches the last input. All such sources share one sweep. */
static bool shares_sweep(const cs_audit *a, int j) {
    return j == 0 || j + cs_depth(a->problem) >= a->T;
}

static bool is_silent(const cs_audit *a, int j) {
    int rows;
    cs_source(a, j, &rows);
    return rows == 0;
}

/* Free inputs leave a cost-to-go of low rank. What lies outside its rows never shows in a weighted
 * output, but on an unstable plant it would grow until its rounding did. P projects it away. */
static void project_on_value(int n, const cs_value *V, cs_wide *P, cs_wide *rows) {
    bool whole = V->plus_rows == n || V->minus_rows > 0;
    cs_wide_copy(V->plus_rows * n, V->plus, rows);
    for (int i = 0; !whole && i < V->plus_rows; i++) {
        cs_wide *row = rows + i * n;
        for (int k = 0; k < 2 * i; k++) { /* twice, for what the first pass leaves */
            cs_wide along = cs_wide_dot(n, row, rows + k % i * n);
            for (int j = 0; j < n; j++)
                cs_lower(&row[j], cs_times(along, rows[k % i * n + j]));
        }
        cs_wide length = cs_wide_length(n, row);
        cs_wide_scale(n, cs_narrow(length) > 0 ? cs_over(cs_widen(1), length) : cs_widen(0), row);
    }
    cs_wide_square(whole ? 0 : V->plus_rows, n, rows, P);
    for (int i = 0; whole && i < n; i++)
        P[i * n + i] = cs_widen(1);
}

/* The sweep ends at the first source that needs it: before that, it may be unbounded. */
static bool add_shared_sources(cs_dual *d, bool respond) {
    cs_audit *a = d->audit;
    cs_wide *gains = respond ? d->shared_gains : NULL;
    int first = 0;
    while (first < a->T && (!shares_sweep(a, first) || is_silent(a, first)))
        first++;
    for (int t = a->T, rows; t >= first; t--) {
        if (t < a->T && d->late_price > 0)
            note_dearest(d, t);
        if (t < a->T && !step_back(d, t, timely_input(d, t), &d->shared, gain_at(d, gains, t)))
            return false;
        if (respond && d->kept)
            project_on_value(a->n, &d->shared, d->kept + (size_t)t * a->n * a->n, a->work[0]);
        if (!shares_sweep(a, t))
            continue;
        add_source(d, t, &d->shared);
        const cs_wide *source = cs_source(a, t, &rows);
        if (respond)
            cs_loop_join(a, t, rows, source);
    }
    if (respond)
        cs_loop_follow(a, gains, d->kept);
    return true;
}

/* The same projection at each age of a window, and at its end. */
static void note_weighted(cs_dual *d, int age, bool respond) {
    int n = d->audit->n;
    if (respond && d->kept)
        project_on_value(n, &d->window, d->kept + (size_t)age * n * n, d->audit->work[0]);
}

static void keep_weighted(cs_dual *d, int age, int rows, cs_wide *X) {
    int n = d->audit->n;
    if (!d->kept)
        return;
    cs_wide_product(rows, n, n, X, d->kept + (size_t)age * n * n, d->audit->work[2]);
    cs_wide_copy(rows * n, d->audit->work[2], X);
}

static void follow_window(cs_dual *d, int j, int end) {
    cs_audit *a = d->audit;
    cs_wide *X = a->work[0], *U = a->work[1];
    int rows;
    const cs_wide *source = cs_source(a, j, &rows);
    cs_wide_copy(rows * a->n, source, X);
    for (int t = j; t < end; t++) {
        keep_weighted(d, t - j, rows, X);
        cs_wide_product(rows, a->m, a->n, X, gain_at(d, d->window_gains, t - j), U);
        cs_loop_step(a, t, rows, X, U);
    }
    keep_weighted(d, end - j, rows, X);
    cs_loop_join(a, end, rows, X);
}

/* After its window a source runs in open loop, so one more sweep gives every window its start. */
static bool add_truncated_sources(cs_dual *d, bool respond) {
    cs_audit *a = d->audit;
    cs_wide *gains = respond ? d->window_gains : NULL;
    const cs_wide *late = late_input(d);
    cs_wide *late_gains = respond && late ? d->late_gains : NULL;
    int depth = cs_depth(a->problem);
    for (int end = a->T - 1, j = end - depth; j > 0; end--, j--) {
        if (!step_back(d, end, late, &d->open_loop, gain_at(d, late_gains, end)))
            return false;
        if (is_silent(a, j))
            continue;
        cs_value_copy(&d->covariance_sweep, &d->open_loop, &d->window);
        note_weighted(d, depth, respond);
        for (int t = end - 1; t >= j; t--) {
            if (!step_back(d, t, timely_input(d, t), &d->window, gain_at(d, gains, t - j)))
                return false;
            note_weighted(d, t - j, respond);
        }
        add_source(d, j, &d->window);
        if (respond)
            follow_window(d, j, end);
    }
    if (respond)
        cs_loop_follow(a, late_gains, NULL);
    return true;
}

/* Free inputs cancel a positive and a negative part only to rounding, and a negative remainder
 * would be unbounded. So a sum that is definite is taken as one. */
static void merge_if_definite(cs_audit *a, cs_value *V) {
    int n = a->n;
    cs_wide *sum = a->work[0], *minus = a->work[1];
    cs_wide_square(V->plus_rows, n, V->plus, sum);
    cs_wide_square(V->minus_rows, n, V->minus, minus);
    for (int i = 0; i < n * n; i++)
        cs_lower(&sum[i], minus[i]);
    if (!cs_wide_cholesky(n, sum))
        return;
    for (int i = 0; i < n * n; i++)
        V->plus[i] = i % n < i / n ? cs_widen(0) : sum[i];
    V->plus_rows = n;
    V->minus_rows = 0;
}

/* No input answers the filter's error, so it pays each stage's weights as they are. */
static void add_filter_error(cs_dual *d, bool respond) {
    cs_audit *a = d->audit;
    int n = a->n, size = n + a->m;
    for (int t = 0; t <= a->T; t++) {
        const cs_wide *error = cs_root_at(a->error, t);
        cs_stage_cost cost = cs_dual_stage(d, t);
        cs_dual_add(d, cs_wide_pairing(n, n, n, cost.state, error));
        for (int i = 0; cost.both && i < n; i++)
            cs_dual_add(d, cs_wide_pairing(1, n, n, cost.both + i * size, error));
        if (respond)
            cs_loop_count(a, t, n, error, NULL);
    }
    const cs_value *L = &d->Lambda;
    cs_dual_add(d, cs_wide_pairing(L->plus_rows, n, n, L->plus, cs_root_at(a->error, a->T)));
    cs_dual_subtract(d, cs_wide_pairing(L->minus_rows, n, n, L->minus, cs_root_at(a->error, a->T)));
}

bool cs_dual_covariance(cs_dual *d, bool respond) {
    cs_audit *a = d->audit;
    cs_sweep *sweep = &d->covariance_sweep;
    cs_value_copy(sweep, &d->Lambda, &d->shared);
    cs_value_add(sweep, a->n, a->n, cs_root_at(d->weights[COVSTEER_ON_STATE], a->T), &d->shared);
    if (d->nu == 0 && d->shared.minus_rows > 0)
        merge_if_definite(a, &d->shared);
    cs_value_copy(sweep, &d->shared, &d->open_loop);
    cs_real_zero((size_t)a->m, d->dearest);
    if (respond) {
        cs_loop_clear(a);
        cs_wide_zero((size_t)a->n * a->n * (a->T + 1), a->joining.data);
    }
    if (a->error.data)
        add_filter_error(d, respond);
    return add_shared_sources(d, respond) && add_truncated_sources(d, respond);
}
