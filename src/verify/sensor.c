/* Output feedback: the loop through the stored filter, and the best filter that there is. */
#include "verify/audit.h"

#include "model/measurement.h"

#include <float.h>
#include <tgmath.h>

/* An innovation below this share of its terms is what the data's rounding leaves of a repeat. */
static const double REPEAT = 1e-13;

/* The roots of the covariances of the first estimate and of its error. */
static void split_start(cs_audit *a, cs_wide *known, cs_wide *error) {
    const covsteer_problem *p = a->problem;
    int n = a->n;
    double *difference = cs_pool_bytes(&a->pool, sizeof(double) * n * n);
    if (!difference)
        return;
    for (int i = 0; i < n * n; i++) {
        difference[i] = p->Sigma_0[i] - p->sensor.error_0[i];
        if (i % (n + 1) == 0 && difference[i] <= 4 * DBL_EPSILON * p->Sigma_0[i])
            difference[i] = 0;
    }
    cs_wide_root(n, difference, known);
    cs_wide_root(n, p->sensor.error_0, error);
}

/* ---- The stored filter ---- */

/* The responses of the estimate and of its error, which other gains than Kalman's correlate. */
typedef struct {
    int rows;
    cs_wide *estimate, *error;
    cs_wide *innovation, *input, *next; /* room for as many rows */
    cs_wide *joint, *root;              /* likewise of both side by side, and their triangle */
} responses;

/* The noise adds its own rows. Each row moves L (C error + v) from the error to the estimate. */
static void correct(cs_audit *a, int t, responses *r) {
    const cs_sensor *sensor = &a->problem->sensor;
    int n = a->n, k = sensor->rows;
    cs_wide_zero(r->rows * k, r->innovation);
    cs_wide_apply(r->rows, k, n, r->error, cs_at(sensor->C, t), r->innovation);
    cs_wide_root(k, cs_at(sensor->V, t), r->innovation + r->rows * k);
    cs_wide_zero(k * n, r->estimate + r->rows * n);
    cs_wide_zero(k * n, r->error + r->rows * n);
    r->rows += k;
    cs_wide_zero(r->rows * n, r->next);
    cs_wide_apply(r->rows, n, k, r->innovation, a->solution->L_filter + (size_t)t * n * k, r->next);
    for (int i = 0; i < r->rows * n; i++) {
        cs_raise(&r->estimate[i], r->next[i]);
        cs_lower(&r->error[i], r->next[i]);
    }
}

/* To 2 n rows. */
static void compress(int n, responses *r) {
    for (int i = 0; i < r->rows; i++) {
        cs_wide_copy(n, r->error + i * n, r->joint + 2 * i * n);
        cs_wide_copy(n, r->estimate + i * n, r->joint + (2 * i + 1) * n);
    }
    cs_wide_zero(4 * n * n, r->root);
    cs_wide_absorb(2 * n, r->rows, r->root, r->joint);
    r->rows = 2 * n;
    cs_wide_drop_faded(2 * r->rows, n, r->root);
    for (int i = 0; i < r->rows; i++) {
        cs_wide_copy(n, r->root + 2 * i * n, r->error + i * n);
        cs_wide_copy(n, r->root + (2 * i + 1) * n, r->estimate + i * n);
    }
}

static void count(cs_audit *a, int t, responses *r) {
    int n = a->n, m = a->m;
    for (int i = 0; i < r->rows * n; i++)
        r->next[i] = cs_plus(r->estimate[i], r->error[i]);
    cs_wide_zero(r->rows * m, r->input);
    if (t < a->T)
        cs_wide_apply(r->rows, m, n, r->estimate, a->solution->F + (size_t)t * m * n, r->input);
    for (int i = 0; i < r->rows; i += n)
        cs_loop_count(a, t, n, r->next + i * n, r->input + i * m);
}

/* X = X A' */
static void advance(const cs_audit *a, int t, int rows, cs_wide *X, cs_wide *room) {
    cs_wide_copy(rows * a->n, X, room);
    cs_wide_zero(rows * a->n, X);
    cs_wide_apply(rows, a->n, a->n, room, cs_at(a->problem->A, t), X);
}

static void predict(cs_audit *a, int t, responses *r) {
    int n = a->n;
    advance(a, t, r->rows, r->error, r->next);
    advance(a, t, r->rows, r->estimate, r->next);
    cs_wide_apply(r->rows, n, a->m, r->input, cs_at(a->problem->B, t), r->estimate);
    cs_wide_zero(n * n, r->estimate + r->rows * n);
    cs_wide_copy(n * n, cs_root_at(a->W, t), r->error + r->rows * n);
    r->rows += n;
}

void cs_audit_stored_filter(cs_audit *a) {
    size_t n = (size_t)a->n, k = (size_t)a->problem->sensor.rows, most = 3 * n + k;
    responses r = {.rows = 2 * a->n,
                   .estimate = cs_pool_take(&a->pool, most * n),
                   .error = cs_pool_take(&a->pool, most * n),
                   .innovation = cs_pool_take(&a->pool, most * k),
                   .input = cs_pool_take(&a->pool, most * a->m),
                   .next = cs_pool_take(&a->pool, most * n),
                   .joint = cs_pool_take(&a->pool, most * 2 * n),
                   .root = cs_pool_take(&a->pool, 4 * n * n)};
    if (a->pool.failed)
        return;
    split_start(a, r.estimate, r.error + n * n);
    for (int t = 0; t <= a->T; t++) {
        if (cs_measures_at(a->problem, t))
            correct(a, t, &r);
        compress(a->n, &r);
        count(a, t, &r);
        if (t < a->T)
            predict(a, t, &r);
    }
}

/* ---- Kalman's filter ---- */

/* Rows of independent randomness, over the k innovations and then the n errors. The first `heard`
 * rows are what the innovations so far have revealed. */
typedef struct {
    int size, heard;
    cs_wide *X;
} table;

/* From the root of an error's covariance, and that of the sensor's noise. */
static void fill(const cs_audit *a, int t, const cs_wide *error, const cs_wide *noise, table *b) {
    int n = a->n, k = a->problem->sensor.rows;
    b->heard = 0;
    cs_wide_zero(b->size * b->size, b->X);
    for (int i = 0; i < k; i++)
        cs_wide_copy(k, noise + i * k, b->X + (n + i) * b->size);
    for (int i = 0; error && i < n; i++) {
        cs_wide_apply(1, k, n, error + i * n, cs_at(a->problem->sensor.C, t), b->X + i * b->size);
        cs_wide_copy(n, error + i * n, b->X + i * b->size + k);
    }
}

/* Rotates what is new in innovation j into one row, if its deviation is above `least`. */
static bool hear(table *b, int j, cs_real least) {
    int size = b->size, rows = size - b->heard;
    cs_wide *top = b->X + b->heard * size;
    if (cs_wide_column_size(rows, size, top, j) <= least)
        return false;
    for (cs_wide *row = top + size; row < top + rows * size; row += size) {
        if (cs_narrow(row[j]) == 0)
            continue;
        cs_wide length = cs_wide_length(2, (cs_wide[]){top[j], row[j]});
        cs_wide cosine = cs_over(top[j], length), sine = cs_over(row[j], length);
        for (int i = j; i < size; i++) {
            cs_wide old = top[i];
            top[i] = cs_plus(cs_times(cosine, old), cs_times(sine, row[i]));
            row[i] = cs_minus(cs_times(cosine, row[i]), cs_times(sine, old));
        }
    }
    b->heard++;
    return true;
}

typedef struct {
    table all;
    table noise, fresh;  /* of v alone, and of v with the latest w */
    cs_real *peak;       /* the largest deviation so far of each error */
    cs_wide *noise_root; /* of V */
} kalman;

/* An innovation that has randomness of this stage for its own is never a repeat, however large the
 * errors once were. */
static void measure(cs_audit *a, int t, kalman *f) {
    const cs_sensor *sensor = &a->problem->sensor;
    int n = a->n, k = sensor->rows;
    const cs_wide *W = t > 0 ? cs_root_at(a->W, t - 1) : NULL;
    cs_wide *error = cs_root_at(a->error, t), *row = a->work[0];
    cs_wide_root(k, cs_at(sensor->V, t), f->noise_root);
    fill(a, t, error, f->noise_root, &f->all);
    fill(a, t, NULL, f->noise_root, &f->noise);
    fill(a, t, W, f->noise_root, &f->fresh);
    for (int j = 0; j < k; j++) {
        cs_real noise = cs_wide_column_size(k, k, f->noise_root, j), fresh = noise, all = noise;
        for (int i = 0; i < n; i++) {
            cs_real reading = fabs(cs_at(sensor->C, t)[j * n + i]);
            fresh += W ? reading * cs_wide_column_size(n, n, W, i) : 0;
            all += reading * f->peak[i];
        }
        bool noisy = hear(&f->noise, j, REPEAT * noise);
        bool stirred = hear(&f->fresh, j, REPEAT * fresh);
        hear(&f->all, j, noisy || stirred ? 0 : REPEAT * all);
    }
    cs_wide_zero(n * n, error);
    for (int i = 0; i < n + k; i++) {
        cs_wide_copy(n, f->all.X + i * (n + k) + k, row);
        cs_wide_absorb(n, 1, i < f->all.heard ? cs_root_at(a->news, t) : error, row);
    }
}

static table take_table(cs_audit *a) {
    int size = a->n + a->problem->sensor.rows;
    return (table){size, 0, cs_pool_take(&a->pool, size * size)};
}

void cs_audit_filter(cs_audit *a) {
    int n = a->n, k = a->problem->sensor.rows;
    size_t square = (size_t)n * n;
    a->news = (cs_roots){cs_pool_take(&a->pool, square * (a->T + 1)), square};
    a->error = (cs_roots){cs_pool_take(&a->pool, square * (a->T + 1)), square};
    kalman f = {take_table(a), take_table(a), take_table(a), cs_pool_reals(&a->pool, n),
                cs_pool_take(&a->pool, k * k)};
    if (a->pool.failed)
        return;
    cs_wide *X = a->work[0];
    split_start(a, X, a->error.data);
    cs_wide_absorb(n, n, a->news.data, X);
    for (int t = 0; t < a->T; t++) {
        cs_wide *error = cs_root_at(a->error, t), *next = error + square;
        for (int i = 0; i < n; i++)
            f.peak[i] = fmax(f.peak[i], cs_wide_column_size(n, n, error, i));
        if (cs_measures_at(a->problem, t))
            measure(a, t, &f);
        cs_wide_copy(square, error, X);
        advance(a, t, n, X, a->work[1]);
        cs_wide_drop_faded(n, n, X);
        cs_wide_absorb(n, n, next, X);
        cs_wide_copy(square, cs_root_at(a->W, t), X);
        cs_wide_absorb(n, n, next, X);
    }
}
