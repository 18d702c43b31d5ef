#include "sequence/separator.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

enum { MOST_NEWTON_STEPS = 30 };

size_t cs_separator_work(const cs_term *c) {
    size_t size = (size_t)c->rows + 2;
    return cs_work_size(c->rows) + 4 * size * size + (size_t)c->faces * (size + 3);
}

static double length_of(size_t count, const double *x) {
    return sqrt(cs_dot(count, x, x));
}

static double variance_along(size_t rows, const double *S, const double *v) {
    double sum = 0;
    for (size_t i = 0; i < rows; i++)
        sum += v[i] * cs_dot(rows, S + i * rows, v);
    return fmax(sum, 0);
}

double cs_separator_room(const cs_term *c, const double *separator, const double *y,
                         const double *S, double *work) {
    size_t rows = (size_t)c->rows;
    double level = cs_separator_plane(c, separator, work), length = length_of(rows, work);
    double room = cs_dot(rows, work, y) - level - c->quantile * sqrt(variance_along(rows, S, work));
    return length > 0 ? room / length : -INFINITY;
}

/* The point of the ellipsoid y + q S^(1/2) (the unit ball) that is nearest to a ball's center is
 * y - E w, where E = q^2 S and w = (E + mu I)^-1 (y - center). Newton's steps on the inverse of
 * sqrt(w'E w) rise to the mu at which that is 1. */
static void ball_normal(const cs_term *c, double q, const double *y, const double *S, double *w,
                        double *work) {
    size_t rows = (size_t)c->rows;
    double *e = cs_carve(&work, rows), *axes = cs_carve(&work, rows * rows);
    double *p = cs_carve(&work, rows);
    cs_combine(rows, 1, y, -1, c->center, w);
    if (!(q * cs_trace(c->rows, S) > 0))
        return;
    cs_eigen(c->rows, S, e, axes, work);
    cs_mul(CS_NN, c->rows, 1, c->rows, axes, w, p);
    double mu = CS_FLAT_ELLIPSOID * q * q * e[rows - 1];
    for (size_t i = 0; i < rows; i++) {
        e[i] = q * q * fmax(e[i], 0);
        mu = fmax(mu, sqrt(e[i]) * fabs(p[i]) - e[i]);
    }
    for (int step = 0; step < MOST_NEWTON_STEPS; step++) {
        double square = 0, slope = 0;
        for (size_t i = 0; i < rows; i++) {
            double term = e[i] * p[i] * p[i] / (e[i] + mu) / (e[i] + mu);
            square += term;
            slope += term / (e[i] + mu);
        }
        if (!(square > 1 + CS_ROOM_ROUNDING))
            break;
        mu += square * (sqrt(square) - 1) / slope;
    }
    for (size_t i = 0; i < rows; i++)
        p[i] /= e[i] + mu;
    cs_mul(CS_NN, 1, c->rows, c->rows, p, axes, w);
}

/* ---- The least |E'u - e| over u >= 0, for the last unit vector e and rows of E of unit length, by
 * Lawson and Hanson's active sets ---- */

typedef struct {
    size_t count, size;
    const double *E;
    double *u;
    double *free; /* 1 where u may be positive, else 0 */
} cone;

/* The least squares over the free rows, into their places of `trial`. */
static bool solve_free(const cone *k, double *trial, double *work) {
    size_t size = k->size, count = 0;
    double *rows = cs_carve(&work, size * size), *gram = cs_carve(&work, size * size);
    for (size_t f = 0; f < k->count; f++) {
        if (k->free[f] == 0)
            continue;
        if (count == size)
            return false;
        work[count] = k->E[f * size + size - 1];
        cs_copy(size, k->E + f * size, rows + count++ * size);
    }
    cs_mul(CS_NT, (int)count, (int)count, (int)size, rows, rows, gram);
    if (count == 0 || !cs_cholesky((int)count, gram))
        return false;
    cs_cholesky_solve((int)count, 1, gram, work);
    for (size_t f = 0; f < k->count; f++)
        trial[f] = k->free[f] != 0 ? *work++ : 0;
    return true;
}

/* Frees the row along which the residual falls fastest. */
static bool free_one(const cone *k, double *residual) {
    cs_gemm(CS_NN, 1, (int)k->size, (int)k->count, -1, k->u, k->E, 0, residual);
    residual[k->size - 1] += 1;
    double most = CS_ROOM_ROUNDING, *chosen = NULL;
    for (size_t f = 0; f < k->count; f++) {
        double slope = cs_dot(k->size, k->E + f * k->size, residual);
        if (k->free[f] == 0 && slope > most) {
            most = slope;
            chosen = k->free + f;
        }
    }
    if (chosen)
        *chosen = 1;
    return chosen != NULL;
}

static void fit_cone(const cone *k, double *work) {
    double *trial = cs_carve(&work, k->count);
    cs_zero(k->count, k->u);
    cs_zero(k->count, k->free);
    bool blocked = false;
    for (size_t step = 0; step < 3 * (k->count + k->size); step++) {
        if (!(blocked || free_one(k, work)) || !solve_free(k, trial, work))
            return;
        double length = 1;
        size_t first = k->count;
        for (size_t f = 0; f < k->count; f++)
            if (trial[f] < 0 && k->u[f] < length * (k->u[f] - trial[f]))
                length = k->u[first = f] / (k->u[f] - trial[f]);
        for (size_t f = 0; f < k->count; f++)
            k->u[f] = f == first ? 0 : fmax(k->u[f] + length * (trial[f] - k->u[f]), 0);
        blocked = first < k->count;
        if (blocked)
            k->free[first] = 0;
    }
}

/* The multipliers of the point of the polytope that is nearest to y in the norm of (S + mu I)^-1.
 * It is y - (S + mu I) a' weights. Each face first moves inwards by `shrink` of its terms. */
static void face_weights(const cs_term *c, const double *y, const double *S, double mu,
                         double shrink, double *weights, double *work) {
    size_t rows = (size_t)c->rows, faces = (size_t)c->faces, size = rows + 1;
    double *U = cs_carve(&work, rows * rows), *E = cs_carve(&work, faces * size);
    double *lengths = cs_carve(&work, faces), far = 0;
    cs_identity(c->rows, mu, U);
    cs_axpy(rows * rows, 1, S, U);
    cs_zero(faces, weights);
    if (!cs_cholesky(c->rows, U))
        return;
    for (size_t f = 0; f < faces; f++) {
        double *row = E + f * size, reach = cs_dot(rows, c->a + f * rows, y);
        for (size_t i = 0; i < rows; i++)
            row[i] = cs_dot(rows - i, U + i * (rows + 1), c->a + f * rows + i);
        row[rows] = reach - c->bound[f] + shrink * (fabs(reach) + fabs(c->bound[f]));
        far = fmax(far, row[rows] / length_of(rows, row));
    }
    if (!(far > 0))
        return;
    for (size_t f = 0; f < faces; f++) {
        E[f * size + rows] /= far;
        lengths[f] = length_of(size, E + f * size);
        cs_scale(size, 1 / lengths[f], E + f * size, E + f * size);
    }
    cone k = {faces, size, E, weights, cs_carve(&work, faces)};
    fit_cone(&k, work);
    double left = 1;
    for (size_t f = 0; f < faces; f++)
        left -= weights[f] * E[f * size + rows];
    for (size_t f = 0; f < faces; f++)
        weights[f] *= far / (lengths[f] * fmax(left, CS_ROOM_ROUNDING));
}

static double least_shift(const cs_term *c, const double *S) {
    double trace = cs_trace(c->rows, S);
    return trace > 0 ? CS_FLAT_ELLIPSOID * trace : 1;
}

typedef struct {
    const cs_term *c;
    const double *y, *S;
    double *best, room;
} contest;

static void consider(contest *k, const double *separator, double *work) {
    double room = cs_separator_room(k->c, separator, k->y, k->S, work);
    if (!(room > k->room))
        return;
    k->room = room;
    cs_scale(cs_separator_size(k->c), 1 / length_of((size_t)k->c->rows, work), separator, k->best);
}

/* A ball's center has no normal, and takes the first axis. Of a polytope, a single face is best
 * unless an edge or a corner is nearest. With the room that it leaves, the metric S + mu I makes
 * that nearest point the one that leaves the most. */
double cs_separate(const cs_term *c, const double *y, const double *S, bool keep, double *separator,
                   double *work) {
    size_t size = cs_separator_size(c);
    double *trial = cs_carve(&work, size);
    contest k = {c, y, S, separator,
                 keep ? cs_separator_room(c, separator, y, S, work) : -INFINITY};
    for (size_t f = 0; f < (c->type == CS_BALL ? 1 : size); f++) {
        cs_zero(size, trial);
        trial[f] = 1;
        consider(&k, trial, work);
    }
    if (c->type == CS_BALL) {
        ball_normal(c, c->quantile, y, S, trial, work);
    } else {
        cs_separator_plane(c, separator, work);
        double deviation = sqrt(variance_along((size_t)c->rows, S, work));
        double mu = fmax(k.room, 0) * deviation / fmax(c->quantile, CS_LEAST_SCALE);
        face_weights(c, y, S, mu + least_shift(c, S), 0, trial, work);
    }
    consider(&k, trial, work);
    return k.room;
}

bool cs_find_collision(const cs_term *c, const double *y, const double *S, double *v,
                       double *work) {
    size_t rows = (size_t)c->rows;
    double q = (1 - CS_CLEAR_EXCESS) * c->quantile, *point = cs_carve(&work, rows);
    double *weights = cs_carve(&work, (size_t)c->faces);
    if (c->type == CS_BALL) {
        ball_normal(c, q, y, S, v, work);
    } else {
        face_weights(c, y, S, least_shift(c, S), 10 * CS_CLEAR_EXCESS, weights, work);
        cs_separator_plane(c, weights, v);
    }
    cs_scale(rows, q > 0 ? -(c->type == CS_BALL ? q * q : 1) / c->quantile : 0, v, v);
    cs_copy(rows, y, point);
    cs_gemm(CS_NN, c->rows, 1, c->rows, c->quantile, S, v, 1, point);
    cs_term bare = *c; /* over y itself */
    cs_identity(bare.cols = c->rows, 1, bare.C = work);
    return variance_along(rows, S, v) < 1 - CS_CLEAR_EXCESS &&
           cs_intrusion(&bare, point) > CS_CLEAR_EXCESS;
}

double cs_exit_along(const cs_term *c, const double *y, const double *d) {
    size_t rows = (size_t)c->rows;
    if (c->type == CS_BALL) {
        double a = cs_dot(rows, d, d), b = 0, square = 0;
        for (size_t i = 0; i < rows; i++) {
            b += d[i] * (y[i] - c->center[i]);
            square += pow(y[i] - c->center[i], 2);
        }
        double discriminant = b * b - a * (square - *c->bound * *c->bound);
        return discriminant > 0 ? (sqrt(discriminant) - b) / a : NAN;
    }
    double entry = -INFINITY, exit = INFINITY;
    for (size_t f = 0; f < (size_t)c->faces; f++) {
        double rate = cs_dot(rows, c->a + f * rows, d);
        double room = c->bound[f] - cs_dot(rows, c->a + f * rows, y);
        if (rate > 0)
            exit = fmin(exit, room / rate);
        else if (rate < 0)
            entry = fmax(entry, room / rate);
        else if (room < 0)
            return NAN;
    }
    return entry < exit ? exit : NAN;
}
