#include "answer/cost.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/costs.h"

#include <math.h>

size_t cs_smooth_cost_work(const covsteer_problem *p) {
    size_t size = (size_t)p->n + (size_t)p->m, rows = size;
    for (int i = p->constraint_count; i < p->term_count; i++)
        rows = (size_t)p->terms[i].rows > rows ? (size_t)p->terms[i].rows : rows;
    return (size + rows + 1) * (size + rows + 1);
}

static double mean_part(const cs_term *c, const double *z, double *rounding, double *work) {
    size_t rows = (size_t)c->rows, cols = (size_t)c->cols;
    double *miss = work, *terms = work + rows, sum = 0;
    for (size_t i = 0; i < rows; i++) {
        miss[i] = (c->C ? cs_dot(cols, c->C + i * cols, z) : z[i]) - c->center[i];
        terms[i] = fabs(c->center[i]) + (c->C ? 0 : fabs(z[i]));
        for (size_t j = 0; c->C && j < cols; j++)
            terms[i] += fabs(c->C[i * cols + j] * z[j]);
    }
    for (size_t i = 0; i < rows; i++) {
        double entry = cs_dot(rows - i, c->root + i * (rows + 1), miss + i), error = 0;
        for (size_t j = i; j < rows; j++)
            error += CS_MEAN_ROUNDING * fabs(c->root[i * rows + j]) * terms[j];
        sum += entry * entry;
        *rounding += (2 * fabs(entry) + error) * error;
    }
    return sum;
}

static double covariance_part(const cs_term *c, const double *covariance, double *work) {
    size_t square = (size_t)c->rows * (size_t)c->rows;
    if (c->C)
        cs_congruence(c->rows, c->cols, c->C, covariance, work, work + square);
    return fmax(cs_dot(square, c->bound, c->C ? work : covariance), 0);
}

cs_bill cs_smooth_cost(covsteer_solution *s, double *work) {
    const covsteer_problem *p = s->problem;
    size_t size = (size_t)p->n + (size_t)p->m;
    double *joint = cs_carve(&work, size * (size + 1));
    cs_bill bill = {0};
    for (int i = 0; i < cs_all_costs(p); i++) {
        int index = p->constraint_count + i - CS_STANDARD_COSTS;
        const cs_term *added = i < CS_STANDARD_COSTS ? NULL : p->terms + index;
        for (int t = added ? added->first : 0; t <= (added ? added->last : p->T); t++) {
            cs_term room;
            const cs_term *c = cs_cost_at(p, i, t, &room);
            if (!c || c->type == CS_NORM_COST)
                continue;
            cs_signal_moments z = cs_moments_of(s, c->on, t, joint);
            double value = c->type == CS_LINEAR_COST ? cs_dot((size_t)c->cols, c->C, z.mean) : 0;
            if (c->type == CS_QUADRATIC_COST && c->part != COVSTEER_PART_COVARIANCE)
                value += mean_part(c, z.mean, &bill.rounding, work);
            if (c->type == CS_QUADRATIC_COST && c->part != COVSTEER_PART_MEAN)
                value += covariance_part(c, z.covariance, work);
            bill.value += value;
            bill.magnitude += fabs(value);
            if (added)
                s->terms[index].margin[t - added->first] = value;
        }
    }
    return bill;
}
