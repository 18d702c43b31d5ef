#include "answer/moments.h"

#include "lq/response.h"

#include "linalg/dense.h"
#include "model/measurement.h"
#include "platform/extended.h"

#include <float.h>
#include <tgmath.h>

static bool has_long_memory(const covsteer_solution *s, const double *F) {
    return !F && s->form == COVSTEER_FORM_HISTORY;
}

size_t cs_precise_work(const covsteer_problem *p, covsteer_form form) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    size_t kept = form == COVSTEER_FORM_HISTORY && cs_truncated(p) ? (size_t)p->T + 1 : 1;
    size_t joint = p->sensor.rows
                       ? 8 * (size + (size_t)p->sensor.rows) * (2 * size + (size_t)p->sensor.rows)
                       : 0;
    return (joint + 5 * size * size + 2 * size + kept * n * (n + 2)) * sizeof(cs_wide);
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

/* next = A x + B u, where u may be NULL. `next` may be x. */
static void advance(const covsteer_problem *p, int t, size_t count, const cs_wide *x,
                    const cs_wide *u, cs_wide *next, cs_wide *work) {
    size_t n = (size_t)p->n;
    widen(count * n, NULL, work);
    apply(count, n, n, cs_at(p->A, t), x, work);
    if (u)
        apply(count, n, (size_t)p->m, cs_at(p->B, t), u, work);
    memcpy(next, work, count * n * sizeof *work);
}

/* S += X'X, where X is count x size. */
static void add_square(size_t count, size_t size, const cs_wide *X, double *S) {
    for (size_t i = 0; i < size; i++)
        for (size_t j = i; j < size; j++) {
            cs_wide sum = cs_widen(S[i * size + j]);
            for (size_t r = 0; r < count; r++)
                cs_raise(&sum, cs_times(X[r * size + i], X[r * size + j]));
            S[i * size + j] = S[j * size + i] = (double)cs_narrow(sum);
        }
}

/* Counts the inputs' responses u, where the state's are x. Each has n rows. */
static void add_inputs(covsteer_solution *s, size_t t, const cs_wide *x, const cs_wide *u) {
    size_t n = (size_t)s->problem->n, m = (size_t)s->problem->m;
    add_square(n, m, u, s->input_covariance + t * m * m);
    for (size_t e = 0; s->cross_covariance && e < m * n; e++) {
        cs_wide sum = cs_widen(s->cross_covariance[t * m * n + e]);
        for (size_t r = 0; r < n; r++)
            cs_raise(&sum, cs_times(u[r * m + e / n], x[r * n + e % n]));
        s->cross_covariance[t * m * n + e] = (double)cs_narrow(sum);
    }
}

static void clear_covariances(covsteer_solution *s, const cs_ledger *ledger) {
    size_t n = (size_t)s->problem->n, m = (size_t)s->problem->m, T = (size_t)s->problem->T;
    cs_zero((T + 1) * n * n, s->covariance);
    cs_zero(T * m * m, s->input_covariance);
    if (s->cross_covariance)
        cs_zero(T * m * n, s->cross_covariance);
    if (ledger)
        widen((T + 1) * (n + m) * (n + m), NULL, ledger->root);
}

static double spread_cost(const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    double cost = 0;
    for (int t = 0; t < p->T; t++)
        cost += cs_dot(n * n, cs_at(p->Q, t), s->covariance + t * n * n) +
                cs_dot(m * m, cs_at(p->R, t), s->input_covariance + t * m * m);
    return cost;
}

/* Rotates `count` rows of X into the n rows of U. */
static void merge(size_t n, size_t count, cs_wide *U, cs_wide *X) {
    for (size_t k = 0; k < n; k++)
        for (size_t i = k + 1; i < n + count; i++) {
            cs_wide *top = U + k * n, *row = i < n ? U + i * n : X + (i - n) * n;
            cs_wide norm = cs_sqrt(cs_plus(cs_square(top[k]), cs_square(row[k])));
            if (cs_narrow(row[k]) == 0 || cs_narrow(norm) == 0)
                continue;
            cs_wide c = cs_over(top[k], norm), s = cs_over(row[k], norm);
            for (size_t j = k; j < n; j++) {
                cs_wide old = top[j];
                top[j] = cs_plus(cs_times(c, old), cs_times(s, row[j]));
                row[j] = cs_minus(cs_times(c, row[j]), cs_times(s, old));
            }
            row[k] = cs_widen(0);
        }
}

/* Rows [x u] into those of the ledger. `u` may be NULL. */
static void join(const covsteer_problem *p, size_t count, const cs_wide *x, const cs_wide *u,
                 cs_wide *to) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    for (size_t r = 0; r < count; r++)
        for (size_t j = 0; j < n + m; j++)
            *to++ = j < n ? x[r * n + j] : u ? u[r * m + j - n] : cs_widen(0);
}

/* Counts n responses x of the state at stage t, and those of the input unless `u` is NULL. */
static void count(covsteer_solution *s, size_t t, const cs_wide *x, const cs_wide *u,
                  const cs_ledger *ledger) {
    size_t n = (size_t)s->problem->n, size = n + (size_t)s->problem->m;
    add_square(n, n, x, s->covariance + t * n * n);
    if (u)
        add_inputs(s, t, x, u);
    if (!ledger)
        return;
    join(s->problem, n, x, u, ledger->work);
    merge(size, n, ledger->root + t * size * size, ledger->work);
}

/* The ledger is of the state, so it also has the error of a filter's estimate. */
static void enter_hidden(const covsteer_problem *p, const cs_ledger *ledger, cs_wide *work) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    for (int t = 0; t <= p->T; t++) {
        widen(n * n, cs_at(p->hidden_root, t), work);
        join(p, n, work, NULL, ledger->work);
        merge(size, n, ledger->root + (size_t)t * size * size, ledger->work);
    }
}

/* Rounds a source's root another way. A pivot is what is left of a variance, and so carries the
 * rounding of all of that. */
static void shake(size_t n, const double *given, cs_wide *root) {
    uint32_t random = 1;
    for (size_t e = 0; e < n * n; e++) {
        size_t i = e / n;
        double error = DBL_EPSILON;
        for (size_t k = 0; e % n == i && given[e] != 0 && k < i; k++)
            error += DBL_EPSILON / 2 * pow(given[k * n + i] / given[e], 2);
        error = fmin(error, 1.0) * cs_jitter(&random);
        root[e] = cs_times(root[e], cs_plus(cs_widen(1), cs_widen(error)));
    }
}

/* Adds source j to the covariances of the stages j .. end - 1, and leaves its response at `end` in
 * the first rows of `path`. `late` gains each input's variance after the source's window. */
static void follow_source(const covsteer_problem *p, covsteer_solution *s, int j, int end,
                          bool shaken, cs_wide *path, double *late, const cs_ledger *ledger,
                          cs_wide *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T, depth = (size_t)cs_depth(p);
    bool history = s->form == COVSTEER_FORM_HISTORY;
    cs_wide *root = work, *u = root + n * n, *x = path;
    widen(n * n, cs_source_root(p, j), root);
    if (shaken)
        shake(n, cs_source_root(p, j), root);
    memcpy(x, root, n * n * sizeof *x);
    for (size_t t = (size_t)j, age = 0; t < (size_t)end; t++, age++) {
        widen(n * m, NULL, u);
        if (!history)
            apply(n, m, n, j == 0 ? s->L + t * m * n : s->K + (t * depth + age) * m * n, root, u);
        for (size_t k = 0; history && k <= age; k++)
            apply(n, m, n, s->H + (t * T + (size_t)j + k) * m * n, path + k * n * n, u);
        for (size_t e = 0; j > 0 && age >= depth && e < n * m; e++)
            late[e % m] += (double)cs_narrow(cs_square(u[e]));
        count(s, t, x, u, ledger);
        advance(p, (int)t, n, x, u, x + (history ? n * n : 0), u + n * m);
        x += history ? n * n : 0;
    }
    memmove(path, x, n * n * sizeof *x);
}

/* `settled` is a root of the covariance from the sources that only F, or nothing, still answers. */
double cs_precise_covariances(const covsteer_problem *p, covsteer_solution *s, const double *F,
                              bool shaken, double *root, double *late, const cs_ledger *ledger,
                              void *memory) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_wide *settled = memory, *first = settled + n * n, *work = first + n * n,
            *path = work + 3 * (n + m) * (n + m);
    int window = F ? 0 : has_long_memory(s, F) ? p->T : cs_depth(p), next = 0;
    clear_covariances(s, ledger);
    cs_zero(m, late);
    widen(n * n, NULL, settled);
    if (!F) {
        follow_source(p, s, next++, p->T, shaken, path, late, ledger, work);
        memcpy(first, path, n * n * sizeof *first);
    }
    for (int t = 0; t <= p->T; t++) {
        for (; next <= p->T && (next + window <= t || t == p->T); next++) {
            follow_source(p, s, next, t, shaken, path, late, ledger, work);
            merge(n, n, settled, path);
        }
        if (t == p->T && !F)
            merge(n, n, settled, first);
        bool answered = F && t < p->T;
        widen(n * m, NULL, work);
        if (answered)
            apply(n, m, n, F + t * m * n, settled, work);
        const cs_wide *u = answered ? work : NULL;
        count(s, (size_t)t, settled, u, ledger);
        if (t < p->T)
            advance(p, t, n, settled, u, settled, work + n * m);
    }
    if (ledger && p->hidden_root.data)
        enter_hidden(p, ledger, work);
    for (size_t e = 0; e < n * n; e++)
        root[e] = (double)cs_narrow(settled[e]);
    return spread_cost(s);
}

/* Each row of `joint` is a response of [estimate - mean; x - estimate]. Those of `noise` are v's.
 */
static void filter_rows(const covsteer_solution *s, int t, const cs_wide *noise, cs_wide *joint,
                        size_t count, cs_wide *work) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows;
    for (size_t r = 0; r < count; r++, joint += 2 * n) {
        cs_wide *innovation = work, *news = work + k;
        widen(k + n, NULL, work);
        if (noise)
            memcpy(innovation, noise + r * k, k * sizeof *work);
        apply(1, k, n, cs_at(p->sensor.C, t), joint + n, innovation);
        apply(1, n, k, s->L_filter + (size_t)t * n * k, innovation, news);
        for (size_t i = 0; i < n; i++) {
            cs_raise(joint + i, news[i]);
            cs_lower(joint + n + i, news[i]);
        }
    }
}

/* Rotates in a root's rows, as responses of one half of the pair. */
static void merge_half(size_t n, const double *root, size_t half, cs_wide *joint, cs_wide *work) {
    widen(2 * n * n, NULL, work);
    for (size_t i = 0; i < n; i++)
        widen(n, root + i * n, work + (2 * i + half) * n);
    merge(2 * n, n, joint, work);
}

double cs_filtered_covariances(covsteer_solution *s, const double *known_root, const double *F,
                               double *root, const cs_ledger *ledger, void *memory) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, k = (size_t)p->sensor.rows;
    cs_wide *joint = memory, *x = joint + 4 * n * n, *u = x + 2 * n * n, *noise = u + 2 * n * m;
    cs_wide *heard = noise + k * k, *work = heard + 2 * n * k;
    clear_covariances(s, ledger);
    widen(4 * n * n, NULL, joint);
    merge_half(n, known_root, 0, joint, work);
    for (int t = 0; t <= p->T; t++) {
        merge_half(n, t ? cs_at(p->W_root, t - 1) : p->sensor.error_0_root, 1, joint, work);
        if (cs_measures_at(p, t)) {
            widen(k * k, cs_at(p->sensor.V_root, t), noise);
            widen(2 * n * k, NULL, heard);
            filter_rows(s, t, NULL, joint, 2 * n, work);
            filter_rows(s, t, noise, heard, k, work);
            merge(2 * n, k, joint, heard);
        }
        for (size_t e = 0; e < 2 * n * n; e++)
            x[e] = cs_plus(joint[e + e / n * n], joint[e + e / n * n + n]);
        widen(2 * n * m, NULL, u);
        for (size_t r = 0; t < p->T && r < 2 * n; r++) {
            apply(1, m, n, F + (size_t)t * m * n, joint + 2 * r * n, u + r * m);
            advance(p, t, 1, joint + 2 * r * n, u + r * m, joint + 2 * r * n, work);
            advance(p, t, 1, joint + (2 * r + 1) * n, NULL, joint + (2 * r + 1) * n, work);
        }
        for (size_t half = 0; half < 2; half++)
            count(s, (size_t)t, x + half * n * n, t < p->T ? u + half * n * m : NULL, ledger);
    }
    merge(n, n, x, x + n * n);
    for (size_t e = 0; e < n * n; e++)
        root[e] = (double)cs_narrow(x[e]);
    return spread_cost(s);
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
double cs_precise_mean(covsteer_solution *s, const double *F, const cs_plan *plan, double *drift,
                       double *doubt, const cs_ledger *ledger, void *memory) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T;
    bool history = has_long_memory(s, F);
    cs_wide *x = memory, *u = x + 2 * n, *pull = u + 2 * m, *work = pull + n;
    cs_wide *deviations = work + 4 * (n + m);
    cs_real cost = 0, shift = 0;
    widen(n, p->mu_0, x);
    widen(n, NULL, x + n);
    for (size_t i = 0; i < n; i++)
        pull[i] = cs_widen(plan->eta ? -plan->eta[i] : 0);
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
        if (ledger)
            join(p, 2, x, u, ledger->mean + 2 * t * (n + m));
        cost +=
            weighted_square(m, cs_at(p->R_root, (int)t), u, cs_at(p->u_ref, (int)t), &shift, work);
        cost +=
            weighted_square(n, cs_at(p->Q_root, (int)t), x, cs_at(p->x_ref, (int)t), &shift, work);
        advance(p, (int)t, 2, x, u, x, work);
        for (size_t i = 0; i < n; i++) {
            cs_raise(&x[i], cs_widen(cs_at(p->c, (int)t)[i]));
            cs_real size = cs_magnitude(x[i]) + fabs(s->mean[t * n + i]);
            cs_raise(&x[n + i], cs_widen(CS_WIDE_EPSILON * cs_jitter(&random) * size));
        }
    }
    if (ledger)
        join(p, 2, x, NULL, ledger->mean + 2 * T * (n + m));
    *doubt = fabs((double)shift);
    return (double)cost;
}
