#include "answer/penalties.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The most rows of a term with a penalty, or 0. */
static size_t tallest(const covsteer_problem *p) {
    int most = 0;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++)
        most = cs_term_is_priced(c) && c->rows > most ? c->rows : most;
    return (size_t)most;
}

void cs_ledger_layout(cs_ledger *ledger, const covsteer_problem *p, cs_arena *arena) {
    size_t size = (size_t)p->n + (size_t)p->m, rows = tallest(p);
    size_t row = rows ? size * sizeof(cs_wide) / sizeof(double) : 0, stages = (size_t)p->T + 1;
    ledger->mean = (void *)cs_take_aligned(arena, stages * 2 * row);
    ledger->root = (void *)cs_take_aligned(arena, stages * size * row);
    ledger->work = (void *)cs_take_aligned(arena, (rows > size ? rows : size) * row);
}

size_t cs_penalties_work(const covsteer_problem *p) {
    size_t rows = tallest(p), size = (size_t)p->n + (size_t)p->m;
    return rows * (2 * rows + 1) + cs_work_size((int)rows) + size * (size + 2);
}

static size_t first_entry(const covsteer_problem *p, const cs_term *c) {
    return c->on == COVSTEER_ON_INPUT ? (size_t)p->n : 0;
}

/* The terms in each entry of the mean of [x; u]. An input also answers the state's rounding. */
static void find_terms(const covsteer_solution *s, const double *F, size_t t, double *terms) {
    size_t n = (size_t)s->problem->n, m = t < (size_t)s->problem->T ? (size_t)s->problem->m : 0;
    for (size_t i = 0; i < n; i++)
        terms[i] = fabs(s->mean[t * n + i]);
    for (size_t a = 0; a < m; a++) {
        terms[n + a] = fabs(s->u_bar[t * m + a]);
        for (size_t i = 0; F && i < n; i++)
            terms[n + a] += fabs(F[(t * m + a) * n + i]) * terms[i];
    }
}

/* Where the terms of a variance cancel, its root keeps as few as half of their digits. */
static double row_rounding(size_t cols, const double *row, const double *terms,
                           const double *covariance, double quantile) {
    double mean = 0, spread = 0, variance = 0;
    for (size_t j = 0; j < cols; j++)
        if (row[j] != 0) {
            mean += fabs(row[j]) * terms[j];
            spread += fabs(row[j]) * sqrt(fabs(covariance[j * (cols + 1)]));
            variance += row[j] * cs_dot(cols, covariance + j * cols, row);
        }
    double error = CS_SWEEP_ROUNDING * spread * spread;
    return CS_MEAN_ROUNDING * mean +
           (error > 0 ? quantile * error / sqrt(fabs(variance) + error) : 0);
}

double cs_penalty_rounding(const covsteer_solution *s, const double *F, double *work) {
    const covsteer_problem *p = s->problem;
    double sum = 0, *terms = cs_carve(&work, (size_t)p->n + (size_t)p->m);
    for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++)
        for (int t = whole->first; cs_term_is_priced(whole) && t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            const double *covariance = cs_moments_of(s, c->on, t, work).covariance;
            size_t cols = (size_t)c->cols;
            find_terms(s, c->on == COVSTEER_ON_STATE ? NULL : F, (size_t)t, terms);
            for (int i = 0; i < cs_term_outputs(c); i++)
                sum += c->price * row_rounding(cols, i < c->rows ? c->C + (size_t)i * cols : c->a,
                                               terms + first_entry(p, c), covariance,
                                               i < c->rows ? c->quantile : c->a_quantile);
        }
    return sum;
}

/* A term's signal at one stage: `height` rows of a root, each `height` from the last. */
typedef struct {
    size_t height, cols;
    const cs_wide *mean, *root;
    cs_wide *output;
    double *work;
} signal;

static cs_wide dot(size_t count, const cs_wide *x, const double *y) {
    cs_wide sum = cs_widen(0);
    for (size_t i = 0; i < count; i++)
        cs_raise(&sum, cs_by(x[i], y[i]));
    return sum;
}

/* The worst direction is found in doubles. Its error changes the deviation only by its square. */
static cs_wide deviation_of(signal z, size_t rows, const double *C) {
    double *work = z.work, *V = cs_carve(&work, rows * rows), *axes = cs_carve(&work, rows * rows);
    cs_zero(rows * rows, V);
    for (size_t k = 0; k < z.height; k++) {
        cs_wide *y = z.output + k * rows;
        for (size_t i = 0; i < rows; i++)
            y[i] = dot(z.cols, z.root + k * z.height, C + i * z.cols);
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < rows; j++)
                V[i * rows + j] += (double)cs_narrow(cs_times(y[i], y[j]));
    }
    cs_eigen((int)rows, V, work, axes, work + rows);
    const double *worst = axes + (rows - 1) * rows;
    cs_wide variance = cs_widen(0), length = cs_widen(0);
    for (size_t k = 0; k < z.height; k++)
        cs_raise(&variance, cs_square(dot(rows, z.output + k * rows, worst)));
    for (size_t i = 0; i < rows; i++)
        cs_raise(&length, cs_square(cs_widen(worst[i])));
    return cs_sqrt(cs_over(variance, length));
}

/* Of one row of a half-space, or of a norm or a cone. `error` gets the size of the sample in it. */
static cs_real excess_of(const cs_term *c, size_t row, signal z, cs_real *error) {
    size_t rows = (size_t)(c->rows / cs_term_width(c));
    const double *C = c->C + row * z.cols;
    cs_wide reach = cs_widen(0);
    *error = 0;
    for (size_t i = 0; i < rows; i++) {
        cs_wide y = dot(z.cols, z.mean, C + i * z.cols);
        cs_raise(&reach, c->type == COVSTEER_HALFSPACE
                             ? y
                             : cs_square(cs_minus(y, cs_widen(c->center[i]))));
        *error += cs_magnitude(dot(z.cols, z.mean + z.height, C + i * z.cols));
    }
    if (c->type != COVSTEER_HALFSPACE)
        reach = cs_sqrt(reach);
    cs_raise(&reach, cs_by(deviation_of(z, rows, C), c->quantile));
    if (c->type == COVSTEER_CONE) {
        cs_raise(&reach, cs_by(deviation_of(z, 1, c->a), c->a_quantile));
        cs_lower(&reach, dot(z.cols, z.mean, c->a));
    }
    return cs_narrow(cs_minus(reach, cs_widen(c->bound[row])));
}

double cs_penalties(const covsteer_problem *p, const cs_ledger *ledger, double *doubt,
                    double *work) {
    size_t size = (size_t)p->n + (size_t)p->m;
    double sum = 0;
    *doubt = 0;
    for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++)
        for (int t = whole->first; cs_term_is_priced(whole) && t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            size_t first = first_entry(p, c);
            signal z = {size,
                        (size_t)c->cols,
                        ledger->mean + (size_t)t * 2 * size + first,
                        ledger->root + (size_t)t * size * size + first,
                        ledger->work,
                        work};
            for (size_t row = 0; row < (size_t)cs_term_width(c); row++) {
                cs_real error = 0, excess = excess_of(c, row, z, &error);
                sum += excess <= 0 ? 0 : c->price * (double)excess;
                *doubt = excess + error > 0 ? hypot(*doubt, c->price * (double)error) : *doubt;
            }
        }
    return sum;
}
