/* The smooth part of the cost, stage by stage, as least squares. */
#include "form/program.h"

#include "linalg/dense.h"
#include "model/costs.h"

#include <math.h>

/* Only added costs can weigh the mean and the covariance differently. */
static size_t triangles(const covsteer_problem *p) {
    return cs_cost_count(p) > 0 ? 2 : 1;
}

void cs_cost_layout(cs_program *q, cs_arena *arena) {
    const covsteer_problem *p = q->problem;
    size_t size = (triangles(p) * (q->n + q->m) + 2) * q->width;
    bool varies =
        p->Q.stride || p->R.stride || p->x_ref.stride || p->u_ref.stride || cs_cost_count(p) > 0;
    q->cost = (cs_staged){cs_take_aligned(arena, varies ? size * q->T : size), varies ? size : 0};
    q->final_cost = cs_take_aligned(arena, size);
    q->spread_offset = (triangles(p) - 1) * (q->n + q->m) * q->width;
}

size_t cs_cost_work(const covsteer_problem *p) {
    size_t size = (size_t)p->n + (size_t)p->m + 1, rows = size;
    for (int i = p->constraint_count; i < p->term_count; i++)
        rows = (size_t)p->terms[i].rows > rows ? (size_t)p->terms[i].rows : rows;
    return 2 * size * size + 3 * rows * size;
}

/* Rows over [u; x; -1] whose squares add up to a quadratic term, or to what stands in for a norm:
 * the same at one unit of C z. */
static void find_rows(const cs_program *q, const cs_term *c, double *rows, double *work) {
    size_t count = (size_t)c->rows, cols = (size_t)c->cols, size = q->n + q->m + 1;
    const double *weighted = c->C ? work : c->root;
    if (c->type == CS_NORM_COST)
        cs_scale(count * cols, sqrt(c->price / cs_unit_of(q, c->on, c->rows, c->C)), c->C, work);
    else if (c->C)
        cs_mul(CS_NN, c->rows, c->cols, c->rows, c->root, c->C, work);
    cs_zero(count * size, rows);
    for (size_t i = 0; i < count; i++, rows += size) {
        cs_place(q, c->on, 1, weighted + i * cols, rows);
        if (c->type == CS_QUADRATIC_COST)
            rows[size - 1] = cs_dot(count, c->root + i * count, c->center);
    }
}

static void load_root(size_t count, const double *root, size_t stride, size_t width,
                      double *triangle) {
    for (size_t i = 0; i < count; i++)
        cs_scale(count, root[i * stride + i], root + i * stride, triangle + i * width);
}

/* Returns what is left of the mean's squares at their least. */
static double load_stage(cs_program *q, int t, cs_stage_cost to) {
    const covsteer_problem *p = q->problem;
    size_t N = q->n + q->m, size = N + 1;
    double *work = q->work, *mean = cs_carve(&work, size * size),
           *spread = cs_carve(&work, size * size);
    cs_zero(2 * size * size, mean);
    for (int i = 0; i < cs_all_costs(p); i++) {
        cs_term room;
        const cs_term *c = cs_cost_at(p, i, t, &room);
        if (c && c->type == CS_LINEAR_COST && !q->version.elastic) {
            cs_zero(N, work);
            cs_place(q, c->on, 1, c->C, work);
            cs_axpy(N, 1, work, to.slope);
        }
        if (!c || c->type == CS_LINEAR_COST || (c->type == CS_NORM_COST && !q->version.smooth))
            continue;
        double *rows = work, *copy = rows + (size_t)c->rows * size;
        find_rows(q, c, rows, copy);
        cs_copy((size_t)c->rows * size, rows, copy);
        if (c->part != COVSTEER_PART_COVARIANCE)
            cs_absorb_rows((int)size, c->rows, mean, rows);
        if (q->spread_offset &&
            (c->type == CS_NORM_COST ? c->quantile > 0 : c->part != COVSTEER_PART_MEAN))
            cs_absorb_rows((int)size, c->rows, spread, copy);
    }
    load_root(N, mean, size, q->width, to.mean);
    if (q->spread_offset)
        load_root(N, spread, size, q->width, to.spread);
    for (size_t a = 0; a < N; a++)
        to.goal[a] = mean[a * size + a] * mean[a * size + N];
    return pow(mean[size * size - 1], 2);
}

static bool is_diagonal(const cs_program *q, const double *triangle) {
    for (size_t a = 0; a + 1 < q->n + q->m; a++)
        if (!cs_all_zero(q->n + q->m - a - 1, triangle + a * (q->width + 1) + 1))
            return false;
    return true;
}

void cs_load_cost(cs_program *q) {
    const covsteer_problem *p = q->problem;
    size_t n = q->n, m = q->m, width = q->width;
    int stages = q->cost.stride ? p->T : 1;
    q->cost_floor = 0;
    q->diagonal_cost = true;
    q->weighs_state = p->has_Q || !p->plain_cost;
    for (int k = 0; k <= stages; k++) {
        int t = k < stages ? k : p->T;
        cs_stage_cost to = cs_cost_of(q, (size_t)t);
        cs_zero((size_t)(to.slope + width - to.mean), to.mean);
        if (!p->plain_cost) {
            q->cost_floor += load_stage(q, t, to) * (t == p->T || q->cost.stride ? 1 : p->T);
        } else if (t < p->T) { /* the roots are the triangle as they stand */
            load_root(m, cs_at(p->R_root, t), m, width, to.mean);
            load_root(n, cs_at(p->Q_root, t), n, width, to.mean + m * width + m);
        }
        q->diagonal_cost = q->diagonal_cost && is_diagonal(q, to.mean) && is_diagonal(q, to.spread);
    }
}

/* The sum over rows of (S x - goal) (S y - y_share goal) / S[a][a]. */
static double pair_paths(const cs_program *q, const double *x, const double *y, double y_share) {
    size_t width = q->width, rows = q->m + (q->weighs_state ? q->n : 0);
    double sum = 0;
    for (size_t t = 0; t <= q->T; t++, x += width, y += width) {
        cs_stage_cost cost = cs_cost_of(q, t);
        for (size_t a = 0; a < rows; a++) {
            const double *row = cost.mean + a * width;
            if (row[a] > 0 && q->diagonal_cost)
                sum += (row[a] * x[a] - cost.goal[a]) / row[a] *
                       (row[a] * y[a] - y_share * cost.goal[a]);
            else if (row[a] > 0)
                sum += (cs_dot(width, row, x) - cost.goal[a]) / row[a] *
                       (cs_dot(width, row, y) - y_share * cost.goal[a]);
        }
    }
    return sum;
}

double cs_linear_cost(const cs_program *q, const double *z, double *magnitude) {
    double sum = 0;
    for (size_t t = 0; q->problem->has_linear_cost && t <= q->T; t++) {
        double term = cs_dot(q->width, cs_cost_of(q, t).slope, z + t * q->width);
        sum += term;
        if (magnitude)
            *magnitude += fabs(term);
    }
    return sum;
}

double cs_path_cost(const cs_program *q, const double *z) {
    return pair_paths(q, z, z, 1) + q->cost_floor + cs_linear_cost(q, z, NULL);
}

double cs_path_slope(const cs_program *q, const double *z, const double *dz) {
    return 2 * pair_paths(q, z, dz, 0) + cs_linear_cost(q, dz, NULL);
}
