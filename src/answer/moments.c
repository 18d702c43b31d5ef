#include "answer/moments.h"

#include "linalg/dense.h"
#include "model/measurement.h"

#include "linalg/rows_extended.inc"

#include "lq/spread.inc"

#include <float.h>

/* Entry (i, j) of a source's root goes to to[i down + j across]. A pivot is what is left of a
 * variance, and so is shaken by the rounding of all of that. */
static void read_root(size_t n, const cs_moments_job *job, int source, size_t down, size_t across,
                      cs_wide *to) {
    const double *root = cs_source_root(job->problem, source);
    uint32_t random = 1;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            cs_wide *entry = to + i * down + j * across;
            *entry = cs_widen(root[i * n + j]);
            if (!job->shaken)
                continue;
            double error = DBL_EPSILON;
            for (size_t k = 0; j == i && root[i * n + i] != 0 && k < i; k++)
                error += DBL_EPSILON / 2 * pow(root[k * n + i] / root[i * n + i], 2);
            error = fmin(error, 1.0) * cs_jitter(&random);
            *entry = cs_times(*entry, cs_plus(cs_widen(1), cs_widen(error)));
        }
}

static void hold_source(size_t n, const cs_moments_job *job, int j, spread to) {
    read_root(n, job, j, n, 1, to.rows);
    for (size_t k = 0; k < n; k++)
        to.weights[k] = cs_widen(1);
}

static void load_source(size_t n, const cs_moments_job *job, int j, cs_wide *columns) {
    read_root(n, job, j, 1, n, columns);
}

#include "lq/moments.inc"

size_t cs_precise_work(const covsteer_problem *p, covsteer_form form) {
    size_t n = (size_t)p->n, size = n + (size_t)p->m, k = (size_t)p->sensor.rows;
    size_t slots = form == COVSTEER_FORM_STATE ? 0 : (size_t)cs_depth(p) + 1;
    size_t path = form == COVSTEER_FORM_HISTORY && cs_truncated(p) ? (size_t)p->T + 1 : 0;
    size_t pairs = k ? 12 * (size + k) * (2 * n + k) : 0;
    size_t wide = cs_moments_work(p, slots, 0) + 4 * size + path * size * n + pairs;
    size_t doubles = cs_moments_work(p, slots, 3);
    wide *= sizeof(cs_wide) / sizeof(double);
    return wide > doubles ? wide : doubles;
}

/* Adds `count` responses to the ledger at stage t. Each has `entries` of [x; u], and entry i of
 * response r is z[r down + i across]. */
static void book(const covsteer_problem *p, const cs_ledger *ledger, int t, size_t count,
                 size_t entries, const cs_wide *z, size_t down, size_t across, cs_wide *work) {
    size_t size = (size_t)p->n + (size_t)p->m;
    for (size_t r = 0; ledger && r < count; r++) {
        rows_clear(size, ledger->work);
        rows_gather(1, entries, z + r * down, 0, across, ledger->work);
        spread stage = {ledger->root + (size_t)t * size * size, work};
        spread_add(size, 1, ledger->work, stage, work + size);
    }
}

/* The same for responses in columns. The last stage has no inputs. */
static void book_columns(const moments *c, const cs_ledger *ledger, int t, size_t count,
                         const cs_wide *z, size_t stride) {
    const covsteer_problem *p = c->job->problem;
    book(p, ledger, t, count, (size_t)p->n + (t < p->T ? (size_t)p->m : 0), z, 1, stride, c->work);
}

static void book_settled(const moments *c, const cs_ledger *ledger, int t) {
    const covsteer_problem *p = c->job->problem;
    size_t n = (size_t)p->n, m = c->job->F && t < p->T ? (size_t)p->m : 0;
    for (size_t r = 0; ledger && r < n; r++) {
        cs_wide *z = c->work;
        rows_copy(n, c->settled.rows + r * n, z);
        rows_product(1, n, m, PLAIN(z, n), c->gain, m, NULL, z + n, m);
        book(p, ledger, t, 1, n + m, z, 0, 1, z + n + m);
    }
}

/* The ledger is of the state, so it starts with the error of a filter's estimate, if `hidden`. */
static void open_ledger(const moments *c, const cs_ledger *ledger, bool hidden) {
    const covsteer_problem *p = c->job->problem;
    size_t n = (size_t)p->n, size = n + (size_t)p->m;
    if (ledger)
        rows_clear(((size_t)p->T + 1) * size * size, ledger->root);
    for (int t = 0; ledger && hidden && p->hidden_root.data && t <= p->T; t++) {
        rows_load(n, n, cs_at(p->hidden_root, t), n, 1, c->Sigma);
        book(p, ledger, t, n, n, c->Sigma, n, 1, c->work);
    }
}

double cs_precise_covariances(const cs_moments_job *job, double *root, const cs_ledger *ledger,
                              void *work) {
    const covsteer_problem *p = job->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    moments c = moments_in(n, m, job, work);
    open_ledger(&c, ledger, true);
    enter(n, &c, 0);
    for (int t = 0; t <= p->T; t++) {
        if (t < p->T)
            respond(n, m, &c, t);
        measure_stage(n, m, &c, t);
        book_settled(&c, ledger, t);
        book_columns(&c, ledger, t, c.slots * n, c.z, c.stride);
        if (t < p->T)
            advance(n, m, &c, t);
    }
    for (size_t slot = 0; slot < c.slots; slot++)
        settle(n, &c, c.z + slot * n, c.stride);
    spread_root(n, c.settled, root);
    return c.cost;
}

/* Reports `count` responses in the columns of z alone, or adds them. */
static void report_columns(moments *c, const cs_ledger *ledger, int t, size_t count,
                           const cs_wide *z, bool add) {
    size_t n = (size_t)c->job->problem->n, m = (size_t)c->job->problem->m;
    rows_clear(n * n, c->Sigma);
    rows_clear(m * m, c->input);
    rows_clear(m * n, c->cross);
    count_responses(n, m, c, count, z, count);
    report(n, m, c, t, add);
    book_columns(c, ledger, t, count, z, count);
}

/* Adds the inputs at stage t to `u`. They answer the whole `path` of source j's responses. */
static void answer_path(moments *c, int j, int t, const cs_wide *path, cs_wide *u) {
    const covsteer_problem *p = c->job->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    const double *H = c->job->solution->H + ((size_t)t * (size_t)p->T + (size_t)j) * m * n;
    load_stage(n, m, c, t, t == j);
    for (int s = j; s <= t; s++, H += m * n, path += (n + m) * n)
        rows_product(m, n, n, PLAIN(rows_view(m * n, H, c->gain), n), path, n, u, u, n);
}

double cs_history_covariances(const cs_moments_job *job, double *late, double *root,
                              const cs_ledger *ledger, void *memory) {
    const covsteer_problem *p = job->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_wide *work = memory, *path = rows_carve(&work, ((size_t)p->T + 1) * (n + m) * n);
    moments c = moments_in(n, m, job, work);
    open_ledger(&c, ledger, true);
    rows_clear(spread_size(n), c.settled.rows);
    cs_zero(m, late);
    for (int j = 0; j <= p->T; j++) {
        cs_wide *z = path;
        load_source(n, job, j, z);
        for (int t = j;; t++, z += (n + m) * n) {
            rows_clear(m * n, z + n * n);
            if (t < p->T)
                answer_path(&c, j, t, path, z + n * n);
            report_columns(&c, ledger, t, n, z, j > 0);
            if (t == p->T)
                break;
            for (size_t a = 0; j > 0 && t - j >= cs_depth(p) && a < m; a++)
                late[a] += to_double(c.input[a * (m + 1)]);
            drive(n, m, &c, n, z, z + (n + m) * n, n);
        }
        settle(n, &c, z, n);
    }
    spread_root(n, c.settled, root);
    return c.cost;
}

/* A filtered state is the *pair* [estimate - mean; x - estimate]. This adds the rows of a root as
 * responses of one half of it. */
static void add_to_half(size_t n, const double *root, size_t half, spread pair, cs_wide *work) {
    cs_wide *rows = rows_carve(&work, 2 * n * n);
    rows_clear(2 * n * n, rows);
    for (size_t i = 0; i < n; i++)
        rows_load(1, n, root + i * n, n, 1, rows + (2 * i + half) * n);
    spread_add(2 * n, n, rows, pair, work);
}

/* The measurement at stage t moves L (C (x - estimate) + v) from one half to the other. */
static void hear(const covsteer_solution *s, int t, spread pair, cs_wide *work) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows, count = 2 * n + k;
    cs_wide *rows = rows_carve(&work, count * 2 * n), *innovations = rows_carve(&work, count * k);
    cs_wide *columns = rows_carve(&work, n * k), *news = work;
    rows_copy(4 * n * n, pair.rows, rows);
    rows_clear(2 * n * k, rows + 4 * n * n);
    rows_load(n, k, cs_at(p->sensor.C, t), 1, n, columns);
    rows_product(2 * n, n, k, PLAIN(rows + n, 2 * n), columns, k, NULL, innovations, k);
    rows_load(k, k, cs_at(p->sensor.V_root, t), k, 1, innovations + 2 * n * k);
    rows_load(k, n, s->L_filter + (size_t)t * n * k, 1, k, columns);
    rows_product(count, k, n, PLAIN(innovations, k), columns, n, NULL, news, n);
    for (size_t e = 0; e < count * n; e++) {
        cs_raise(rows + e + e / n * n, news[e]);
        cs_lower(rows + e + e / n * n + n, news[e]);
    }
    rows_clear(spread_size(2 * n), pair.rows);
    spread_add(2 * n, count, rows, pair, work);
}

/* The estimate runs in closed loop, and its error in open loop. */
static void pair_columns(size_t n, const moments *c, cs_wide *columns) {
    rows_clear(4 * n * n, columns);
    for (size_t i = 0; i < n; i++) {
        rows_copy(n, c->closed + i * n, columns + 2 * i * n);
        rows_copy(n, c->plant + i * n, columns + (2 * (n + i) + 1) * n);
    }
}

double cs_filtered_covariances(const cs_moments_job *job, const double *known_root, double *root,
                               const cs_ledger *ledger, void *memory) {
    const covsteer_problem *p = job->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_wide *work = memory;
    spread pairs[2];
    pairs[0] = spread_in(2 * n, &work);
    pairs[1] = spread_in(2 * n, &work);
    cs_wide *z = rows_carve(&work, (n + m) * 2 * n), *columns = rows_carve(&work, 4 * n * n);
    moments c = moments_in(n, m, job, work);
    open_ledger(&c, ledger, false);
    rows_clear(spread_size(2 * n), pairs[0].rows);
    add_to_half(n, known_root, 0, pairs[0], c.work);
    for (int t = 0; t <= p->T; t++) {
        spread pair = pairs[t & 1], next = pairs[!(t & 1)];
        add_to_half(n, t ? cs_at(p->W_root, t - 1) : p->sensor.error_0_root, 1, pair, c.work);
        if (cs_measures_at(p, t))
            hear(job->solution, t, pair, c.work);
        rows_gather(2 * n, 2 * n, pair.rows, 1, 2 * n, columns);
        for (size_t e = 0; e < 2 * n * n; e++)
            z[e] = cs_plus(columns[e], columns[2 * n * n + e]);
        if (t < p->T) {
            load_stage(n, m, &c, t, t == 0);
            close_loop(n, m, &c, job->F + (size_t)t * m * n);
            rows_product(m, n, 2 * n, TRANSPOSED(c.gain, m), columns, 2 * n, NULL, z + 2 * n * n,
                         2 * n);
            pair_columns(n, &c, columns);
            rows_clear(spread_size(2 * n), next.rows);
            spread_carry(2 * n, pair, columns, next, c.work);
        }
        report_columns(&c, ledger, t, 2 * n, z, false);
    }
    rows_clear(spread_size(n), c.settled.rows);
    settle(n, &c, z, 2 * n);
    settle(n, &c, z + n, 2 * n);
    spread_root(n, c.settled, root);
    return c.cost;
}
