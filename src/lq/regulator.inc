/* The kernels of cs_regulator_kernels. Needs linalg/rows.inc; CS_REGULATOR names the table.
 *
 * A stage's table has its own rows and then the next stage's triangle in x, seen through the plant.
 * The last stage has no inputs: their columns are zero there, and so is their step. */
#include "linalg/by_size.h"
#include "linalg/dense.h"
#include "lq/regulator.h"
#include "lq/shapes.h"

ROWS double short_dot(size_t count, const double *x, const double *y) {
    if (!__builtin_constant_p(count))
        return cs_dot(count, x, y);
    double sums[2] = {-0.0, -0.0};
    for (size_t i = 0; i < count; i++)
        sums[i & 1] += x[i] * y[i];
    return sums[0] + sums[1];
}

typedef struct {
    size_t locals, skip, width; /* z starts at column `skip` */
    size_t rows, height;        /* the stage's own, and with the next stage's */
} shape;

ROWS shape shape_of(size_t W, size_t n, const cs_regulator *r, size_t t) {
    const cs_program *q = r->program;
    const cs_counts *count = &q->stages[t].count;
    size_t locals = r->conic ? count->locals : 0, skip = cs_padded(locals);
    return (shape){locals, skip, skip + W, count->rows, count->rows + (t < q->T ? n : 0)};
}

/* Row i of a stage's triangle in x, from the column of x on. */
ROWS const double *state_row(size_t m, const cs_regulator *r, size_t t, shape s, size_t i) {
    return r->stages[t].triangle + (s.locals + m + i) * s.width + s.skip + m;
}

ROWS void turn_cone(size_t size, const double *axes, cs_op op, size_t columns, double *restrict own,
                    double *restrict work) {
    for (size_t e = 0; columns == 1 && e < size; e++)
        work[e] = own[e];
    if (columns > 1) {
        rows_scale(size * columns, 1, own, work);
        rows_product(columns, size, size, axes, size, 1, work, false, own);
    }
    for (size_t i = 0; columns == 1 && i < size; i++) {
        double sum = 0;
        for (size_t k = 0; k < size; k++)
            sum += axes[op == CS_TN ? k * size + i : i * size + k] * work[k];
        own[i] = sum;
    }
}

/* Turns `columns` numbers for each row to the axes of the second-order cones, or back. */
ROWS void turn(const cs_regulator *r, size_t t, cs_op op, size_t columns, double *x, double *work) {
    const cs_stage *stage = r->program->stages + t;
    for (size_t b = 0; r->conic && b < stage->count.mean_blocks; b++) {
        const cs_block *block = stage->means + b;
        if (block->cone == CS_SECOND_ORDER)
            WITH_SIZE(2, block->size, turn_cone, block->scaling + block->size, op, columns,
                      x + (size_t)block->first * columns, work);
    }
}

ROWS void fill_table(size_t W, size_t n, size_t m, const cs_regulator *r, size_t t, shape s,
                     const double *weights, double *table) {
    const cs_program *q = r->program;
    const cs_stage *stage = q->stages + t;
    const cs_regulator_stage *own = r->stages + t;
    rows_clear(s.height * s.width, table);
    rows_clear((s.locals + n + m) * s.width, own->triangle);
    for (size_t i = 0; i < s.rows; i++) {
        const cs_row *row = stage->row + i;
        rows_scale(W, 1, stage->a + i * W, table + i * s.width + s.skip);
        for (int k = 0; r->conic && k < row->count; k++)
            table[i * s.width + (size_t)row->local[k]] += row->on_local[k];
        own->left[i] = weights[stage->row_at + i];
    }
    turn(r, t, CS_NN, s.width, table, table + s.height * s.width);
    for (size_t a = 0; a < s.locals; a++)
        for (size_t b = a; b < s.locals; b++)
            own->triangle[a * s.width + b] = own->local[a * s.locals + b];
    for (size_t a = 0; a < n + m; a++)
        rows_scale(W, 2 * r->nu, cs_cost_of(q, t).mean + a * W,
                   own->triangle + (s.locals + a) * s.width + s.skip);
    if (t == q->T)
        return;
    shape next = shape_of(W, n, r, t + 1);
    for (size_t i = 0; i < n; i++) {
        rows_mix(W, n - i, state_row(m, r, t + 1, next, i) + i, 1, cs_at(q->plant, (int)t) + i * W,
                 NULL, table + (s.rows + i) * s.width + s.skip);
        own->left[s.rows + i] = own[1].inverse[next.locals + m + i];
    }
}

ROWS void factor_all(size_t W, size_t n, size_t m, cs_regulator *r, const double *weights) {
    const cs_program *q = r->program;
    for (size_t t = q->T + 1; t-- > 0;) {
        shape s = shape_of(W, n, r, t);
        const cs_regulator_stage *own = r->stages + t;
        fill_table(W, n, m, r, t, s, weights, q->work);
        for (size_t a = 0, at = 0; a < s.locals + n + m; a++) {
            size_t count = a < s.locals ? s.rows : s.height;
            own->inverse[a] = rows_eliminate(s.width, a < s.locals ? a : a - s.locals + s.skip,
                                             count, q->work, own->left, own->triangle + a * s.width,
                                             own->take + at, own->give + at);
            at += count;
        }
    }
}

/* What x(t+1) of the path lacks to follow the plant. */
ROWS void find_defect(size_t W, size_t n, size_t m, const cs_program *q, size_t t,
                      const cs_demand *demand, double *defect) {
    const double *z = demand->z + t * W, *c = cs_at(q->problem->c, (int)t);
    for (size_t i = 0; i < n; i++)
        defect[i] = demand->defect_share *
                    (rows_dot(W, cs_at(q->plant, (int)t) + i * W, z) + c[i] - z[W + m + i]);
}

/* Takes the targets through the rotations, into the triangle's sums and the rows' multipliers. */
ROWS void rotate_targets(size_t W, size_t n, size_t m, const cs_regulator *r, size_t t, shape s,
                         const cs_demand *demand) {
    const cs_program *q = r->program;
    const cs_regulator_stage *own = r->stages + t;
    const double *restrict take = own->take, *restrict give = own->give;
    double *restrict pull = own->pull;
    for (size_t i = 0; i < s.rows; i++)
        pull[i] = demand->targets ? demand->targets[q->stages[t].row_at + i] : 0;
    turn(r, t, CS_NN, 1, pull, q->work);
    if (t < q->T) {
        shape next = shape_of(W, n, r, t + 1);
        rows_clear(W, q->work);
        find_defect(W, n, m, q, t, demand, q->work + m);
        for (size_t i = 0; i < n; i++)
            pull[s.rows + i] = own[1].sums[next.locals + m + i] -
                               rows_dot(W, state_row(m, r, t + 1, next, i) - m, q->work);
    }
    cs_stage_cost cost = cs_cost_of(q, t);
    for (size_t a = 0; a < (q->weighs_state ? n + m : m); a++)
        own->sums[s.locals + a] =
            2 * r->nu * demand->cost_share *
            (cost.goal[a] - rows_dot(W, cost.mean + a * W, demand->z + t * W));
    for (size_t a = 0; a < s.locals + n + m; a++) {
        size_t count = a < s.locals ? s.rows : s.height;
        double sum = own->sums[a];
        for (size_t i = 0; i < count; i++) {
            double old = pull[i];
            pull[i] = old - take[i] * sum;
            sum += give[i] * old;
        }
        own->sums[a] = sum;
        take += count;
        give += count;
    }
    for (size_t i = 0; i < s.height; i++)
        pull[i] *= -own->left[i];
}

/* Afterwards the sums of v and u are what their rows must equal, and `shares` their multipliers. */
ROWS void solve_backwards(size_t W, size_t n, size_t m, const cs_regulator *r,
                          const cs_demand *demand) {
    const cs_program *q = r->program;
    for (size_t t = q->T + 1; t-- > 0;) {
        shape s = shape_of(W, n, r, t);
        const cs_regulator_stage *own = r->stages + t;
        double *restrict slope = own->slope, *restrict shares = own->shares;
        rows_clear(s.width, own->sums);
        if (demand->z)
            rotate_targets(W, n, m, r, t, s, demand);
        const double *start = demand->z_slope ? demand->z_slope + t * W : NULL;
        if (t < q->T)
            rows_mix(W, n, own[1].slope + m, 1, cs_at(q->plant, (int)t), start, slope);
        else
            rows_mix(W, 0, NULL, 0, NULL, start, slope);
        if (demand->z && q->problem->has_linear_cost)
            rows_add(W, r->nu * demand->cost_share, cs_cost_of(q, t).slope, slope);
        for (size_t a = 0; a < s.locals; a++) {
            double sum = demand->local_slope[q->stages[t].local_at + a];
            for (size_t b = 0; b < a; b++)
                sum += shares[b] * own->triangle[b * s.width + a];
            own->sums[a] -= sum;
            shares[a] = -sum * own->inverse[a];
            rows_add(W, shares[a], own->triangle + a * s.width + s.skip, slope);
        }
        for (size_t a = 0, k = s.locals; a < m; a++, k++) {
            own->sums[k] -= slope[a];
            shares[k] = -slope[a] * own->inverse[k];
            rows_add(W, shares[k], own->triangle + k * s.width + s.skip, slope);
        }
    }
}

/* Runs the rotations in reverse, from the multipliers of the triangle to those of the rows. */
ROWS void find_multipliers(size_t W, size_t n, size_t m, const cs_regulator *r,
                           const cs_demand *demand, double *multipliers) {
    const cs_program *q = r->program;
    const double *carried = NULL; /* those of the triangle in x */
    for (size_t t = 0; t <= q->T; t++) {
        shape s = shape_of(W, n, r, t);
        const cs_regulator_stage *own = r->stages + t;
        size_t at = s.locals * s.rows + (n + m) * s.height;
        const double *restrict take = own->take + at, *restrict give = own->give + at;
        double *restrict pull = own->pull;
        if (!demand->z)
            rows_clear(cs_padded(s.height), pull);
        for (size_t a = s.locals + n + m; a-- > 0;) {
            size_t count = a < s.locals ? s.rows : s.height;
            double share = a < s.locals + m ? own->shares[a]
                           : carried        ? carried[a - s.locals - m]
                                            : -own->sums[a] * own->inverse[a];
            take -= count;
            give -= count;
            for (size_t i = count; i-- > 0;) {
                double old = pull[i];
                pull[i] = old + give[i] * share;
                share -= take[i] * old;
            }
        }
        carried = pull + s.rows;
        turn(r, t, CS_TN, 1, pull, q->work);
        for (size_t i = 0; i < s.rows; i++)
            multipliers[q->stages[t].row_at + i] = pull[i];
    }
}

/* In scalars: a vector load would wait for the stores of its parts. */
ROWS void solve_forwards(size_t W, size_t n, size_t m, const cs_regulator *r,
                         const cs_demand *demand, double *restrict dz, double *restrict dv) {
    const cs_program *q = r->program;
    rows_clear(W, dz);
    for (size_t t = 0; t <= q->T; t++, dz += W) {
        shape s = shape_of(W, n, r, t);
        const cs_regulator_stage *own = r->stages + t;
        double *local = dv + q->stages[t].local_at;
        for (size_t a = m; a-- > 0;) {
            const double *row = own->triangle + (s.locals + a) * s.width + s.skip;
            dz[a] = (own->sums[s.locals + a] - short_dot(n, row + m, dz + m) -
                     short_dot(m - a - 1, row + a + 1, dz + a + 1)) *
                    own->inverse[s.locals + a];
        }
        if (t < q->T) {
            const double *G = cs_at(q->plant, (int)t);
            rows_clear(W, dz + W);
            if (demand->z)
                find_defect(W, n, m, q, t, demand, dz + W + m);
            for (size_t i = 0; i < n; i++)
                dz[W + m + i] += short_dot(n, G + i * W + m, dz + m) + short_dot(m, G + i * W, dz);
        }
        for (size_t a = s.locals; a-- > 0;) {
            const double *row = own->triangle + a * s.width;
            double sum = own->sums[a] - short_dot(n + m, row + s.skip, dz);
            for (size_t b = a + 1; b < s.locals; b++)
                sum -= row[b] * local[b];
            local[a] = sum * own->inverse[a];
        }
    }
}

#define DEFINE_REGULATOR(W, N, M)                                                                  \
    static void factor_##W##_##N##_##M(cs_regulator *r, const double *weights) {                   \
        factor_all(SHAPE(r->program, W, N, M), r, weights);                                        \
    }                                                                                              \
    static void solve_##W##_##N##_##M(cs_regulator *r, const cs_demand *demand, double *dz,        \
                                      double *dv, double *multipliers) {                           \
        solve_backwards(SHAPE(r->program, W, N, M), r, demand);                                    \
        solve_forwards(SHAPE(r->program, W, N, M), r, demand, dz, dv);                             \
        if (multipliers)                                                                           \
            find_multipliers(SHAPE(r->program, W, N, M), r, demand, multipliers);                  \
    }
EACH_SHAPE(DEFINE_REGULATOR)

#define CHOOSE_REGULATOR(W, N, M)                                                                  \
    if (HAS_SHAPE(q, W, N, M))                                                                     \
        return (cs_regulator_kernels){factor_##W##_##N##_##M, solve_##W##_##N##_##M};

cs_regulator_kernels CS_REGULATOR(const cs_program *q) {
    EACH_SHAPE(CHOOSE_REGULATOR)
    return (cs_regulator_kernels){0};
}
