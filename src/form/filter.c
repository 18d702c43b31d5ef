#include "form/filter.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/measurement.h"

#include <float.h>
#include <math.h>

void cs_filter_layout(cs_filter *f, const covsteer_problem *p, cs_arena *arena) {
    size_t n = (size_t)p->n, size = n + (size_t)p->sensor.rows;
    size_t all = p->sensor.rows ? ((size_t)p->T + 1) * n * n : 0;
    f->news = cs_take(arena, all);
    f->news_root = cs_take(arena, all);
    f->error_root = cs_take(arena, all);
    f->known_root = cs_take(arena, all ? n * n : 0);
    f->work = cs_take(arena, all ? 4 * size + 4 * size * size + cs_work_size(p->n) : 0);
    f->doubt = 0;
    f->guarded = false;
}

/* How the innovations that are `heard` and the error answer independent units of randomness: first
 * those of v, then those of the error so far. */
static void fill_responses(const covsteer_problem *p, int t, const double *error,
                           const double *heard, double *X) {
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows, size = n + k;
    const double *C = cs_at(p->sensor.C, t), *noise = cs_at(p->sensor.V_root, t);
    cs_zero(k * size, X);
    for (size_t j = 0; j < k; j++) {
        for (size_t i = 0; i <= j; i++)
            X[i * size + j] = heard[j] * noise[i * k + j];
        for (size_t i = 0; i < n; i++)
            X[(k + i) * size + j] = heard[j] * cs_dot(n - i, error + i * (n + 1), C + j * n + i);
    }
    for (size_t i = 0; i < n; i++)
        cs_copy(n, error + i * n, X + (k + i) * size + k);
}

/* The first innovation that only repeats what is known exactly, or k. `peak` has the largest
 * term so far of each state's error, whose rounding is all that such an innovation holds. */
static size_t first_repeat(const covsteer_problem *p, int t, const double *U, const double *heard,
                           const double *peak) {
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows;
    for (size_t j = 0; j < k; j++) {
        double noise = sqrt(cs_at(p->sensor.V, t)[j * (k + 1)]), terms = noise;
        double pivot = U[j * (n + k + 1)];
        if (heard[j] == 0)
            continue;
        for (size_t i = 0; i < n; i++)
            terms += fabs(cs_at(p->sensor.C, t)[j * n + i]) * peak[i];
        bool exact = cs_at(p->sensor.V_root, t)[j * (k + 1)] <= CS_NO_NEWS * noise;
        if (exact && pivot <= CS_NO_NEWS * terms)
            return j;
    }
    return k;
}

/* The triangle of those responses is [S K; 0 E]: S is a root of the innovations' covariance, K of
 * the news and E of the new error, and the gain is K' S^-T. */
static void measure(cs_filter *f, const covsteer_problem *p, int t, const double *peak, double *L,
                    double *work) {
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows, size = n + k;
    double *error = f->error_root + (size_t)t * n * n, *heard = cs_carve(&work, k);
    double *X = cs_carve(&work, size * size), *U = cs_carve(&work, size * size);
    for (size_t j = 0; j < k; j++)
        heard[j] = 1;
    for (size_t repeat = 0; repeat < k;) {
        fill_responses(p, t, error, heard, X);
        cs_zero(size * size, U);
        cs_absorb_rows((int)size, (int)size, U, X);
        if ((repeat = first_repeat(p, t, U, heard, peak)) < k)
            heard[repeat] = 0;
    }
    double *S = X, *K = S + k * k;
    for (size_t j = 0; j < k; j++) {
        cs_copy(k, U + j * size, S + j * k);
        cs_copy(n, U + j * size + k, K + j * n);
        S[j * (k + 1)] += 1 - heard[j];
    }
    for (size_t i = 0; i < n; i++)
        cs_copy(n, U + (k + i) * size + k, error + i * n);
    cs_copy(k * n, K, U);
    cs_absorb_rows(p->n, (int)k, f->news_root + (size_t)t * n * n, U);
    cs_solve_upper((int)k, p->n, S, K);
    cs_transpose((int)k, p->n, K, L);
}

/* Each state's deviation, within a small factor. */
static void find_sizes(size_t n, const double *root, double *sizes) {
    for (size_t j = 0; j < n; j++) {
        sizes[j] = 0;
        for (size_t i = 0; i <= j; i++)
            sizes[j] += fabs(root[i * n + j]);
    }
}

/* Takes a sample of the error's rounding through a measurement, which adds its own. `sizes` are the
 * error's before it. */
static void correct_sample(const covsteer_problem *p, int t, const double *L, const double *sizes,
                           uint32_t *random, double *sample, double *work) {
    size_t n = (size_t)p->n, k = (size_t)p->sensor.rows;
    const double *C = cs_at(p->sensor.C, t);
    double *seen = work, *terms = work + k;
    for (size_t j = 0; j < k; j++) {
        seen[j] = cs_dot(n, C + j * n, sample);
        terms[j] = sqrt(cs_at(p->sensor.V, t)[j * (k + 1)]);
        for (size_t i = 0; i < n; i++)
            terms[j] += fabs(C[j * n + i]) * sizes[i];
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < k; j++)
            sample[i] += L[i * k + j] * (DBL_EPSILON * cs_jitter(random) * terms[j] - seen[j]);
}

static void run(cs_filter *f, const covsteer_problem *p, double *L) {
    size_t n = (size_t)p->n, square = n * n, T = (size_t)p->T, gain = n * (size_t)p->sensor.rows;
    double *work = f->work, *peak = cs_carve(&work, n), *sizes = cs_carve(&work, n),
           *sample = cs_carve(&work, n);
    uint32_t random = 1;
    f->doubt = 0;
    cs_zero((T + 1) * square, f->news_root);
    cs_zero(T * gain, L);
    cs_zero(3 * n, peak);
    cs_prior_root(p, f->known_root, work);
    cs_copy(square, f->known_root, f->news_root);
    cs_copy(square, p->sensor.error_0_root, f->error_root);
    for (size_t t = 0; t <= T; t++) {
        double *error = f->error_root + t * square, *news = f->news_root + t * square;
        find_sizes(n, error, sizes);
        for (size_t i = 0; i < n; i++) {
            peak[i] = sizes[i] > peak[i] ? sizes[i] : peak[i];
            double share =
                sample[i] == 0 ? 0 : fabs(sample[i]) / fmax(sizes[i], CS_LEAST_EXTENT * peak[i]);
            f->doubt = share <= f->doubt ? f->doubt : isnan(share) ? INFINITY : share;
        }
        if (cs_measures_at(p, (int)t)) {
            measure(f, p, (int)t, peak, L + t * gain, work);
            correct_sample(p, (int)t, L + t * gain, sizes, &random, sample, work);
        }
        cs_mul(CS_TN, p->n, p->n, p->n, news, news, f->news + t * square);
        if (t == T)
            break;
        for (size_t e = 0; e < square; e++)
            peak[e / n] = fmax(peak[e / n], fabs(cs_at(p->clean_A, (int)t)[e]) * sizes[e % n]);
        cs_copy(n, sample, work);
        cs_mul(CS_NN, p->n, 1, p->n, cs_at(p->clean_A, (int)t), work, sample);
        cs_mul(CS_NT, p->n, p->n, p->n, error, cs_at(p->clean_A, (int)t), work);
        cs_zero(square, work + square);
        for (size_t i = 0; i < n; i++)
            work[square + i * (n + 1)] = CS_GUARD_NOISE * peak[i];
        cs_copy(square, cs_at(p->W_root, (int)t), error + square);
        cs_absorb_rows(p->n, (f->guarded ? 2 : 1) * p->n, error + square, work);
    }
}

void cs_filter_run(cs_filter *f, const covsteer_problem *p, double *L) {
    f->guarded = false;
    run(f, p, L);
    if (f->doubt <= CS_UNSTABLE_FILTER)
        return;
    f->guarded = true;
    run(f, p, L);
}

covsteer_problem cs_estimate_problem(const cs_filter *f, const covsteer_problem *p) {
    covsteer_problem estimate = *p;
    size_t square = (size_t)p->n * (size_t)p->n;
    if (p->sensor.rows == 0)
        return estimate;
    estimate.Sigma_0 = f->news;
    estimate.Sigma_0_root = f->news_root;
    estimate.W = (cs_staged){f->news + square, square};
    estimate.W_root = (cs_staged){f->news_root + square, square};
    estimate.hidden_root = (cs_staged){f->error_root, square};
    estimate.pessimistic = f->guarded;
    return estimate;
}
