#include "answer/margins.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

size_t cs_margins_work(const covsteer_problem *p) {
    size_t most = 0;
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_constraint *c = p->constraints + i;
        size_t rows = (size_t)(c->type == COVSTEER_HALFSPACE ? 1 : c->rows);
        size_t size =
            cs_work_size((int)rows) + rows * (2 * rows + 2 + ((size_t)p->n + (size_t)p->m));
        most = size > most ? size : most;
    }
    return most + ((size_t)p->n + (size_t)p->m);
}

static void peaks_of(size_t stages, size_t size, const double *z, double *peaks) {
    cs_zero(size, peaks);
    for (; stages > 0; stages--, z += size)
        for (size_t i = 0; i < size; i++)
            peaks[i] = fabs(z[i]) > peaks[i] ? fabs(z[i]) : peaks[i];
}

void cs_signal_peaks(const covsteer_problem *p, const double *mean, const double *u_bar,
                     double *peaks) {
    peaks_of((size_t)p->T + 1, (size_t)p->n, mean, peaks);
    peaks_of((size_t)p->T, (size_t)p->m, u_bar, peaks + p->n);
}

double cs_mean_floor(int rows, int size, const double *C, const double *peaks) {
    double sum = 0;
    for (; rows > 0; rows--, C += size)
        for (int i = 0; i < size; i++)
            sum += fabs(C[i]) * peaks[i];
    return CS_LEAST_SCALE * sum;
}

/* The margin of `rows` rows of a constraint from row `first`, on a signal with these moments.
 * `scale` gets the size that a violation is measured against. */
static double margin(const cs_constraint *c, int first, int rows, int size, const double *mean,
                     const double *covariance, const double *peaks, double *scale, double *work) {
    size_t r = (size_t)rows;
    const double *C = c->C + (size_t)first * size;
    double *y = cs_carve(&work, r), *V = cs_carve(&work, r * r), *values = cs_carve(&work, r);
    double spread = 0, terms = cs_mean_floor(rows, size, C, peaks);
    for (size_t e = 0; e < r * size; e++)
        spread += fabs(C[e]) * sqrt(fabs(covariance[e % (size_t)size * (size + 1)]));
    cs_mul(CS_NT, rows, 1, size, C, mean, y);
    cs_congruence(rows, size, C, covariance, V, work);
    if (c->type == COVSTEER_COVARIANCE_BOUND) {
        double *root = cs_carve(&work, r * r);
        cs_root(rows, c->bound, root, work);
        cs_ratios(rows, V, root, values, work);
        *scale = 1;
        return 1 - values[r - 1];
    }
    cs_eigen(rows, V, values, NULL, work);
    /* A saturated signal's variance is the rounding error of its terms, whose root is not small. */
    double deviation = sqrt(fmax(values[r - 1] - 4 * DBL_EPSILON * spread * spread, 0));
    if (c->type == COVSTEER_HALFSPACE) {
        *scale = fmax(fmax(fabs(c->bound[first]), terms), fmax(fabs(*y), deviation));
        return c->bound[first] - *y - c->quantile * deviation;
    }
    if (c->type == COVSTEER_NORM) {
        *scale = c->bound[0];
        return c->bound[0] - sqrt(cs_dot(r, y, y)) - c->quantile * deviation;
    }
    *scale = fmax(sqrt(cs_dot(r, c->bound, c->bound)), fmax(deviation, terms));
    cs_axpy(r, -1, c->bound, y);
    return -sqrt(cs_dot(r, y, y));
}

double cs_margins(covsteer_solution *s, double *work) {
    const covsteer_problem *p = s->problem;
    double worst = 0, *peaks = cs_carve(&work, ((size_t)p->n + (size_t)p->m));
    cs_signal_peaks(p, s->mean, s->u_bar, peaks);
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_constraint *c = p->constraints + i;
        bool state = c->on == COVSTEER_ON_STATE;
        int size = cs_signal_size(p, c->on), width = cs_constraint_width(c);
        double *to = s->constraints[i].margin;
        for (size_t t = (size_t)c->first; t <= (size_t)c->last; t++)
            for (int row = 0; row < width; row++, to++) {
                double scale = 0;
                *to = margin(c, row, c->rows / width, size, (state ? s->mean : s->u_bar) + t * size,
                             (state ? s->covariance : s->input_covariance) + t * size * size,
                             peaks + (state ? 0 : p->n), &scale, work);
                if (!(*to >= 0))
                    worst = isnan(*to) ? INFINITY : fmax(worst, -*to / scale);
            }
    }
    return worst;
}
