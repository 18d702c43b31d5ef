#include "answer/margins.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

size_t cs_margins_work(const covsteer_problem *p) {
    size_t most = 0, size = (size_t)p->n + (size_t)p->m;
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *c = p->terms + i;
        size_t rows = (size_t)(c->type == COVSTEER_HALFSPACE ? 1 : c->rows);
        size_t own = cs_work_size((int)rows) + rows * (2 * rows + 2 + size);
        most = own > most ? own : most;
    }
    return most + size * (size + 2);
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

/* The sum of the variances of C z. `spread` gets the sum of its terms' deviations. */
static double variance_of(size_t rows, size_t cols, const double *C, const double *covariance,
                          double *spread) {
    double variance = *spread = 0;
    for (const double *row = C; row < C + rows * cols; row += cols)
        for (size_t j = 0; j < cols; j++)
            if (row[j] != 0) {
                *spread += fabs(row[j]) * sqrt(fabs(covariance[j * (cols + 1)]));
                variance += row[j] * cs_dot(cols, covariance + j * cols, row);
            }
    return variance;
}

/* The largest standard deviation of C z. */
static double deviation_of(int rows, int size, const double *C, const double *covariance,
                           double *work) {
    size_t r = (size_t)rows;
    double *V = cs_carve(&work, r * r), *values = cs_carve(&work, r), spread = 0;
    double variance = variance_of(r, (size_t)size, C, covariance, &spread);
    if (rows > 1) {
        cs_congruence(rows, size, C, covariance, V, work);
        cs_eigen(rows, V, values, NULL, work);
        variance = values[r - 1];
    }
    /* A saturated signal's variance is the rounding error of its terms, whose root is not small. */
    return sqrt(cs_max(0, variance - 4 * DBL_EPSILON * spread * spread));
}

static double covariance_margin(const cs_term *c, const double *covariance, double *work) {
    size_t r = (size_t)c->rows;
    double *V = cs_carve(&work, r * r), *values = cs_carve(&work, r);
    cs_congruence(c->rows, c->cols, c->C, covariance, V, work);
    cs_ratios(c->rows, V, c->root, values, work);
    return 1 - values[r - 1];
}

/* The margin of one row of a half-space, or of all of another term, on a signal with these moments.
 * `scale` gets the size that a violation is measured against. */
static double margin(const cs_term *c, int row, cs_signal_moments z, const double *peaks,
                     double *scale, double *work) {
    int rows = c->rows / cs_term_width(c);
    size_t r = (size_t)rows;
    const double *C = c->C + (size_t)row * c->cols;
    *scale = 1;
    if (c->type == COVSTEER_COVARIANCE_BOUND)
        return covariance_margin(c, z.covariance, work);
    double *y = cs_carve(&work, r);
    double deviation = deviation_of(rows, c->cols, C, z.covariance, work);
    for (size_t i = 0; i < r; i++)
        y[i] = cs_dot((size_t)c->cols, C + i * (size_t)c->cols, z.mean);
    double left = c->bound[row] - *y - c->quantile * deviation;
    if (c->type == COVSTEER_HALFSPACE && left >= 0)
        return left;
    double terms = cs_mean_floor(rows, c->cols, C, peaks);
    if (c->type == COVSTEER_HALFSPACE) {
        *scale = fmax(fmax(fabs(c->bound[row]), terms), fmax(fabs(*y), deviation));
        return left;
    }
    if (c->type == COVSTEER_WAYPOINT) {
        *scale = fmax(sqrt(cs_dot(r, c->bound, c->bound)), fmax(deviation, terms));
        cs_axpy(r, -1, c->bound, y);
        return -sqrt(cs_dot(r, y, y));
    }
    cs_axpy(r, -1, c->center, y);
    double reach = sqrt(cs_dot(r, y, y)) + c->quantile * deviation;
    *scale = *c->bound;
    if (c->type != COVSTEER_CONE)
        return *c->bound - reach;
    reach += c->a_quantile * deviation_of(1, c->cols, c->a, z.covariance, work);
    *scale = fmax(fmax(reach, fabs(*c->bound)), terms + cs_mean_floor(1, c->cols, c->a, peaks));
    return *c->bound + cs_dot((size_t)c->cols, c->a, z.mean) - reach;
}

double cs_margins(covsteer_solution *s, double *priced, double *work) {
    const covsteer_problem *p = s->problem;
    size_t size = (size_t)p->n + (size_t)p->m;
    double worst = 0, *peaks = cs_carve(&work, size), *joint = cs_carve(&work, size * (size + 1));
    cs_signal_peaks(p, s->mean, s->u_bar, peaks);
    *priced = 0;
    for (int i = 0; i < p->term_count; i++) {
        const cs_term *whole = p->terms + i;
        const double *own_peaks = peaks + (whole->on == COVSTEER_ON_INPUT ? p->n : 0);
        double *to = s->terms[i].margin;
        for (int t = whole->first;
             cs_term_outputs(whole) > 0 && !cs_is_obstacle(whole) && t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            cs_signal_moments z = cs_moments_of(s, c->on, t, joint);
            for (int row = 0; row < cs_term_width(c); row++, to++) {
                double scale = 0, left = margin(c, row, z, own_peaks, &scale, work);
                *to = c->type == CS_NORM_COST ? c->price * fabs(left) : left;
                if (left < 0 && cs_term_is_priced(c))
                    *priced -= c->price * left;
                else if (!(left >= 0))
                    worst = isnan(left) ? INFINITY : fmax(worst, -left / scale);
            }
        }
    }
    return worst;
}

static bool cancels(const covsteer_solution *s, const cs_term *c, size_t rows, const double *C,
                    const double *covariance) {
    double spread = 0, variance = variance_of(rows, (size_t)c->cols, C, covariance, &spread);
    return DBL_EPSILON * spread * spread > CS_QUICK_MOMENTS * s->tolerance * variance;
}

bool cs_deviations_cancel(const covsteer_solution *s, double *work) {
    const covsteer_problem *p = s->problem;
    for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++) {
        bool cone = whole->type == COVSTEER_CONE, each = whole->type == COVSTEER_HALFSPACE;
        for (int t = whole->first; (cone || each) && t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            const double *covariance = cs_moments_of(s, c->on, t, work).covariance;
            if (cone && (cancels(s, c, (size_t)c->rows, c->C, covariance) ||
                         cancels(s, c, 1, c->a, covariance)))
                return true;
            for (size_t row = 0; each && c->quantile > 0 && row < (size_t)c->rows; row++)
                if (cancels(s, c, 1, c->C + row * (size_t)c->cols, covariance))
                    return true;
        }
    }
    return false;
}

bool cs_mean_breaks(const covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    for (const cs_term *whole = p->terms; whole < p->terms + p->constraint_count; whole++) {
        bool round = whole->type == COVSTEER_NORM;
        if (whole->on == COVSTEER_ON_BOTH || (!round && whole->type != COVSTEER_HALFSPACE))
            continue;
        for (int t = whole->first; t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            size_t cols = (size_t)c->cols;
            const double *z = (c->on == COVSTEER_ON_STATE ? s->mean : s->u_bar) + (size_t)t * cols;
            double square = 0;
            for (size_t i = 0; i < (size_t)c->rows; i++) {
                double y = cs_dot(cols, c->C + i * cols, z);
                if (!round && y - c->bound[i] > CS_NEARLY_CLOSED * (fabs(y) + fabs(c->bound[i])))
                    return true;
                square += round ? (y - c->center[i]) * (y - c->center[i]) : 0;
            }
            if (round && sqrt(square) > (1 + CS_NEARLY_CLOSED) * *c->bound)
                return true;
        }
    }
    return false;
}
