#include "run/meter.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/costs.h"
#include "model/error.h"
#include "model/obstacle.h"

#include <math.h>
#include <stdlib.h>

/* sigma / E |y|, for a centred normal y. */
static const double ROOT_OF_HALF_PI = 1.2533141373155003;
/* A constraint that only binds may still pay about the gap. Up to so many gaps, it holds. */
static const double GAPS = 10;
/* A sampled deviation below this share of the mean's terms is the rounding of its sums. */
static const double LEAST_DEVIATION = 1e-8;

typedef enum { PLAIN, ABSOLUTE, SQUARED, CONSTANT } reading_kind;

/* row' z + offset, its size or its square; or the offset alone. */
struct cs_reading {
    reading_kind kind;
    covsteer_signal on;
    int t;
    double offset;
};

/* One term at one stage. While the meter has no arrays, its readings are only counted. */
typedef struct {
    cs_meter *meter;
    size_t stride;
    const cs_term *c;
    int t;
    cs_signal_moments z;
    double *row, *work;
} site;

double cs_penalty_paid(const covsteer_solution *s, const cs_term *c, double margin) {
    double paid = cs_term_is_priced(c) ? -c->price * margin : 0;
    return paid > GAPS * s->tolerance * fmax(fabs(s->cost), fabs(s->objective)) ? paid : 0;
}

/* Reads factor (row' z + offset). */
static void add(const site *s, reading_kind kind, double factor, const double *row, double offset) {
    size_t k = s->meter->count++;
    if (!s->meter->readings)
        return;
    s->meter->readings[k] = (struct cs_reading){kind, s->c->on, s->t, factor * offset};
    cs_scale(s->c->cols, kind == CONSTANT ? 0 : factor, row, s->meter->rows + k * s->stride);
}

static void add_deviations(const site *s, double count, const double *row) {
    if (!(count > 0))
        return;
    size_t size = (size_t)s->c->cols;
    double mean = cs_dot(size, row, s->z.mean), variance = 0, terms = 0;
    if (!s->meter->sampled) {
        add(s, ABSOLUTE, count * ROOT_OF_HALF_PI, row, -mean);
        return;
    }
    for (size_t i = 0; i < size; i++) {
        variance += row[i] * cs_dot(size, s->z.covariance + i * size, row);
        terms += fabs(row[i] * s->z.mean[i]);
    }
    double sigma = sqrt(fmax(variance, 0));
    if (sigma > LEAST_DEVIATION * terms) {
        add(s, SQUARED, sqrt(count / (2 * sigma)), row, -mean);
        add(s, CONSTANT, count / 2, row, sigma);
    }
}

/* Sets the site's row to C'v. */
static const double *along(const site *s, const double *v) {
    cs_mul(CS_NN, 1, s->c->cols, s->c->rows, v, s->c->C, s->row);
    return s->row;
}

static void add_quadratic(const site *s) {
    const cs_term *c = s->c;
    for (size_t i = 0, rows = (size_t)c->rows; i < rows; i++) {
        const double *root = c->root + i * rows, *row = along(s, root);
        double mean = cs_dot(c->cols, row, s->z.mean), reference = cs_dot(rows, root, c->center);
        if (c->part == COVSTEER_PART_MEAN)
            add(s, PLAIN, 2 * (mean - reference), row, -(mean + reference) / 2);
        else
            add(s, SQUARED, 1, row, c->part == COVSTEER_PART_ALL ? -reference : -mean);
    }
}

/* The excess of a norm or a cone. A norm cost is all excess. */
static void add_norm(const site *s) {
    const cs_term *c = s->c;
    size_t rows = (size_t)c->rows;
    double *work = s->work, *d = cs_carve(&work, rows), *V = cs_carve(&work, rows * rows);
    double *axes = cs_carve(&work, rows * rows);
    cs_mul(CS_NN, c->rows, 1, c->cols, c->C, s->z.mean, d);
    cs_axpy(rows, -1, c->center, d);
    double length = sqrt(cs_dot(rows, d, d));
    cs_scale(rows, length > 0 ? 1 / length : 0, d, d);
    along(s, d);
    if (c->type == COVSTEER_CONE) {
        cs_axpy(c->cols, -1, c->a, s->row);
        add_deviations(s, c->price * c->a_quantile, c->a);
    }
    add(s, PLAIN, c->price, s->row, -cs_dot(rows, d, c->center) - *c->bound);
    cs_congruence(c->rows, c->cols, c->C, s->z.covariance, V, work);
    cs_eigen(c->rows, V, d, axes, work);
    add_deviations(s, c->price * c->quantile, along(s, axes + (rows - 1) * rows));
}

static void add_penalties(const site *s, const covsteer_solution *solution, cs_term_result result) {
    const cs_term *c = s->c;
    size_t k = (size_t)(s->t - c->first);
    const double *margins = result.margin + k * cs_term_width(c);
    for (int i = 0; i < cs_term_width(c); i++) {
        if (cs_penalty_paid(solution, c, margins[i]) == 0)
            continue;
        if (c->type == COVSTEER_HALFSPACE) {
            add(s, PLAIN, c->price, c->C + (size_t)i * c->cols, -c->bound[i]);
            add_deviations(s, c->price * c->quantile, c->C + (size_t)i * c->cols);
        } else if (cs_is_obstacle(c)) {
            double bound =
                cs_separator_row(c, result.separator + k * cs_separator_size(c), s->row, s->work);
            add(s, PLAIN, c->price, s->row, -bound);
            add_deviations(s, c->price * c->quantile, s->row);
        } else {
            add_norm(s);
        }
    }
}

static void add_terms(cs_meter *meter, const covsteer_solution *solution, double *work) {
    const covsteer_problem *p = solution->problem;
    size_t size = (size_t)p->n + (size_t)p->m;
    double *joint = cs_carve(&work, size * (size + 1)), *row = cs_carve(&work, size);
    meter->count = 0;
    for (int i = 0; i < p->term_count; i++)
        for (int t = p->terms[i].first; t <= p->terms[i].last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(p->terms + i, t, &room);
            site s = {meter, size, c, t, cs_moments_of(solution, c->on, t, joint), row, work};
            if (c->type == CS_QUADRATIC_COST)
                add_quadratic(&s);
            else if (c->type == CS_LINEAR_COST)
                add(&s, PLAIN, 1, c->C, 0);
            else if (c->type == CS_NORM_COST)
                add_norm(&s);
            else
                add_penalties(&s, solution, solution->terms[i]);
        }
}

covsteer_code cs_meter_new(cs_meter *meter, const covsteer_solution *solution, bool sampled,
                           covsteer_error *error) {
    const covsteer_problem *p = solution->problem;
    int most = p->n + p->m;
    for (int i = 0; i < p->term_count; i++)
        most = p->terms[i].rows > most ? p->terms[i].rows : most;
    *meter = (cs_meter){.sampled = sampled};
    double *work = malloc((3 * (size_t)most * (most + 1) + cs_work_size(most)) * sizeof *work);
    if (!work)
        return cs_out_of_memory(error);
    add_terms(meter, solution, work);
    meter->readings = calloc(meter->count + 1, sizeof *meter->readings);
    meter->rows = calloc(meter->count + 1, ((size_t)p->n + p->m) * sizeof *meter->rows);
    if (meter->readings && meter->rows)
        add_terms(meter, solution, work);
    free(work);
    return meter->readings && meter->rows ? COVSTEER_OK : cs_out_of_memory(error);
}

void cs_meter_free(cs_meter *meter) {
    free(meter->readings);
    free(meter->rows);
}

/* Q, Q_T and R at stage t. */
static double standard_cost(const covsteer_problem *p, cs_sampler *run, int t) {
    double sum = 0, *miss = run->work;
    for (int i = 0; i < CS_STANDARD_COSTS; i++) {
        cs_term room;
        const cs_term *c = cs_cost_at(p, i, t, &room);
        if (!c)
            continue;
        size_t size = (size_t)c->cols;
        double square = 0;
        cs_combine(size, 1, cs_sampled_signal(run, c->on, t), -1, c->center, miss);
        for (size_t k = 0; k < size; k++)
            square += miss[k] * cs_dot(size, c->bound + k * size, miss);
        sum += square;
    }
    return sum;
}

double cs_run_cost(const cs_meter *meter, cs_sampler *run) {
    const covsteer_problem *p = run->controller.solution->problem;
    double cost = 0;
    for (int t = 0; t <= p->T; t++)
        cost += standard_cost(p, run, t);
    for (size_t k = 0; k < meter->count; k++) {
        const struct cs_reading *r = meter->readings + k;
        double y = r->offset + cs_dot(cs_signal_size(p, r->on), meter->rows + k * (p->n + p->m),
                                      cs_sampled_signal(run, r->on, r->t));
        cost += r->kind == SQUARED ? y * y : r->kind == ABSOLUTE ? fabs(y) : y;
    }
    return cost;
}
