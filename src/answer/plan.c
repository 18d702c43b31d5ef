#include "answer/plan.h"

#include "linalg/dense.h"

#include <tgmath.h>

size_t cs_plan_work(const covsteer_problem *p, covsteer_form form) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    size_t kept = form == COVSTEER_FORM_HISTORY ? (size_t)p->T + 1 : 1;
    return (7 * size + 2 * kept * n) * sizeof(cs_wide) / sizeof(double);
}

/* y += G x, for each of `count` rows x. G is rows x cols. */
static void apply(size_t count, size_t rows, size_t cols, const double *G, const cs_wide *x,
                  cs_wide *y) {
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < rows; i++) {
            cs_wide sum = y[r * rows + i];
            for (size_t j = 0; j < cols; j++)
                cs_raise(&sum, cs_by(x[r * cols + j], G[i * cols + j]));
            y[r * rows + i] = sum;
        }
}

static void widen(size_t count, const double *from, cs_wide *to) {
    for (size_t e = 0; e < count; e++)
        to[e] = cs_widen(from ? from[e] : 0);
}

/* x = A x + B u, for both rows. */
static void advance(const covsteer_problem *p, int t, cs_wide *x, const cs_wide *u, cs_wide *work) {
    size_t n = (size_t)p->n;
    widen(2 * n, NULL, work);
    apply(2, n, n, cs_at(p->A, t), x, work);
    apply(2, n, (size_t)p->m, cs_at(p->B, t), u, work);
    memcpy(x, work, 2 * n * sizeof *work);
}

/* Both rows [x u], as the ledger has them. `u` may be NULL. */
static void join(const covsteer_problem *p, const cs_wide *x, const cs_wide *u, cs_wide *to) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (size_t r = 0; r < 2; r++)
        for (size_t j = 0; j < n + m; j++)
            *to++ = j < n ? x[r * n + j] : u ? u[r * m + j - n] : cs_widen(0);
}

/* The square of the first row of x, less its reference. Adds to `shift` what adding the second row
 * would change. */
static cs_real weighted_square(size_t size, const double *root, const cs_wide *x,
                               const double *reference, cs_real *shift, cs_wide *work) {
    cs_wide *miss = work + 2 * size;
    for (size_t i = 0; i < 2 * size; i++)
        miss[i] = i < size ? cs_minus(x[i], cs_widen(reference[i])) : x[i];
    widen(2 * size, NULL, work);
    apply(2, size, size, root, miss, work);
    cs_real sum = 0;
    for (size_t i = 0; i < size; i++) {
        cs_real value = cs_narrow(work[i]), change = cs_narrow(work[size + i]);
        sum += value * value;
        *shift += (2 * value + change) * change;
    }
    return sum;
}

/* Two rows run together: the mean itself, and a sample of its rounding error. */
double cs_run_plan(covsteer_solution *s, const double *F, const cs_plan *plan, double *drift,
                   double *doubt, double *stray, const cs_ledger *ledger, void *memory) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    bool history = !F && s->form == COVSTEER_FORM_HISTORY;
    cs_wide *x = memory, *u = x + 2 * n, *pull = u + 2 * m, *work = pull + n;
    cs_wide *deviations = work + 4 * (n + m);
    cs_real cost = 0, shift = 0;
    widen(n, p->mu_0, x);
    widen(n, NULL, x + n);
    for (size_t i = 0; i < n; i++)
        pull[i] = cs_widen(plan->eta ? -plan->eta[i] : 0);
    cs_zero(m, stray);
    uint32_t random = 1;
    for (size_t t = 0; t <= T; t++) {
        cs_wide *deviation = deviations + (history ? 2 * n * t : 0);
        for (size_t i = 0; i < n; i++) {
            s->mean[t * n + i] = (double)cs_narrow(x[i]);
            deviation[i] = cs_minus(x[i], cs_widen(s->mean[t * n + i]));
            deviation[n + i] = x[n + i];
            drift[i] = (double)cs_narrow(x[n + i]);
        }
        if (t == T)
            break;
        widen(m, plan->k + t * m, u);
        for (size_t i = 0; i < n; i++)
            work[i] = plan->path ? cs_minus(x[i], cs_widen(plan->path[t * n + i])) : x[i];
        apply(1, m, n, plan->F + t * m * n, work, u);
        if (plan->eta)
            apply(1, m, n, plan->N + t * m * n, pull, u);
        for (size_t a = 0; a < m; a++) {
            s->u_bar[t * m + a] = (double)cs_narrow(u[a]);
            u[a] = cs_widen(s->u_bar[t * m + a]);
            u[m + a] = cs_widen(0);
        }
        if (F)
            apply(2, m, n, F + t * m * n, deviation, u);
        for (size_t tau = 0; history && tau <= t; tau++)
            apply(2, m, n, s->H + (t * T + tau) * m * n, deviations + 2 * n * tau, u);
        for (size_t a = 0; a < m; a++)
            stray[a] =
                fmax(stray[a], (double)cs_magnitude(cs_minus(u[a], cs_widen(s->u_bar[t * m + a]))));
        if (ledger)
            join(p, x, u, ledger->mean + 2 * t * (n + m));
        cost +=
            weighted_square(m, cs_at(p->R_root, (int)t), u, cs_at(p->u_ref, (int)t), &shift, work);
        cost +=
            weighted_square(n, cs_at(p->Q_root, (int)t), x, cs_at(p->x_ref, (int)t), &shift, work);
        advance(p, (int)t, x, u, work);
        for (size_t i = 0; i < n; i++) {
            cs_raise(&x[i], cs_widen(cs_at(p->c, (int)t)[i]));
            cs_real size = cs_magnitude(x[i]) + fabs(s->mean[t * n + i]);
            cs_raise(&x[n + i], cs_widen(CS_WIDE_EPSILON * cs_jitter(&random) * size));
        }
    }
    if (ledger)
        join(p, x, NULL, ledger->mean + 2 * T * (n + m));
    *doubt = fabs((double)shift);
    return (double)cost;
}
