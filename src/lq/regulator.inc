/* The kernels of cs_regulator_kernels: the sweeps over the stages' triangles in z. Needs
 * linalg/rows.inc; CS_REGULATOR names the table.
 *
 * Each triangle takes in the next stage's rows in x, seen through the plant. The last stage has no
 * inputs: their columns are zero there, and so is their step. */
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

ROWS void factor_all(size_t n, size_t m, cs_regulator *r) {
    const cs_program *q = r->program;
    size_t N = n + m, W = cs_padded(N);
    for (size_t a = 0; a < N; a++)
        r->inverse[q->T * W + a] = 1 / (r->triangle[(q->T * N + a) * W + a] + EMPTY_PIVOT);
    for (size_t t = q->T; t-- > 0;) {
        double *triangle = r->triangle + t * N * W, *left = r->left + t * n;
        rows_product(n, n, W, UPPER_TRIANGLE(triangle + (N + m) * W + m, W),
                     cs_at(q->plant, (int)t), W, NULL, q->work, W);
        for (size_t i = 0; i < n; i++)
            left[i] = r->inverse[(t + 1) * W + m + i];
        rows_merge(W, 0, N, n, q->work, left, triangle,
                   (rows_record){r->inverse + t * W, r->take + t * N * n, r->give + t * N * n},
                   true);
    }
}

/* What the cost's rows should equal. */
ROWS void aim_at_cost(size_t n, size_t m, const cs_regulator *r, const cs_demand *demand) {
    const cs_program *q = r->program;
    size_t W = cs_padded(n + m);
    double factor = 2 * r->nu * demand->cost_share;
    for (size_t t = 0; t <= q->T; t++) {
        cs_stage_cost cost = cs_cost_of(q, t);
        const double *z = demand->z + t * W;
        double *restrict sums = r->sums + t * W;
        for (size_t a = 0; q->diagonal_cost && a < n + m; a++)
            sums[a] = factor * (cost.goal[a] - cost.mean[a * W + a] * z[a]);
        for (size_t a = 0; !q->diagonal_cost && a < n + m; a++)
            sums[a] = factor * (cost.goal[a] - rows_dot(W, cost.mean + a * W, z));
    }
}

/* Takes the next stage's sums through the rotations. `defect` gets what x(t+1) of the path lacks to
 * follow the plant. */
ROWS void rotate_targets(size_t n, size_t m, const cs_regulator *r, size_t t,
                         const cs_demand *demand, double *restrict defect) {
    const cs_program *q = r->program;
    size_t N = n + m, W = cs_padded(N);
    const double *restrict take = r->take + t * N * n, *restrict give = r->give + t * N * n;
    const double *z = demand->z + t * W, *c = cs_at(q->problem->c, (int)t);
    const double *next = r->triangle + ((t + 1) * N + m) * W + m;
    double *restrict pull = r->pull + t * n, *restrict sums = r->sums + t * W;
    for (size_t i = 0; i < n; i++)
        defect[i] = demand->defect_share *
                    (rows_dot(W, cs_at(q->plant, (int)t) + i * W, z) + c[i] - z[W + m + i]);
    for (size_t i = 0; i < n; i++)
        pull[i] = sums[W + m + i] - short_dot(n - i, next + i * (W + 1), defect + i);
    size_t a = 0;
    for (; a + 2 <= N; a += 2, take += 2 * n, give += 2 * n) {
        double sum = sums[a], second = sums[a + 1];
        for (size_t i = 0; i < n; i++) {
            double old = pull[i], between = old - take[i] * sum;
            sum += give[i] * old;
            pull[i] = between - take[n + i] * second;
            second += give[n + i] * between;
        }
        sums[a] = sum, sums[a + 1] = second;
    }
    for (size_t i = 0; a < N && i < n; i++) {
        double old = pull[i];
        pull[i] = old - take[i] * sums[a];
        sums[a] += give[i] * old;
    }
}

/* Afterwards the sums of u are what their rows must equal, `shares` their multipliers, and dz holds
 * the defects. */
ROWS void solve_backwards(size_t n, size_t m, const cs_regulator *r, const cs_demand *demand,
                          double *dz) {
    const cs_program *q = r->program;
    size_t N = n + m, W = cs_padded(N);
    for (size_t t = q->T + 1; t-- > 0;) {
        double *slope = r->slope + t * W, *sums = r->sums + t * W, *shares = r->shares + t * W;
        rows_clear(W, dz + t * W);
        if (!demand->z)
            rows_clear(W, sums);
        else if (t < q->T)
            rotate_targets(n, m, r, t, demand, dz + (t + 1) * W + m);
        if (!r->conic || q->stages[t].count.locals == 0)
            rows_clear(W, slope);
        if (demand->z_slope)
            rows_add(W, 1, demand->z_slope + t * W, slope);
        if (demand->z && q->problem->has_linear_cost)
            rows_add(W, r->nu * demand->cost_share, cs_cost_of(q, t).slope, slope);
        if (t < q->T)
            rows_mix(W, n, slope + W + m, cs_at(q->plant, (int)t), slope, slope);
        for (size_t a = 0; a < m; a++) {
            sums[a] -= slope[a];
            shares[a] = -slope[a] * r->inverse[t * W + a];
            rows_add(W, shares[a], r->triangle + (t * N + a) * W, slope);
        }
    }
}

/* In scalars: a vector load would wait for the stores of its parts. */
ROWS void solve_forwards(size_t n, size_t m, const cs_regulator *r, double *restrict dz) {
    const cs_program *q = r->program;
    size_t N = n + m, W = cs_padded(N);
    for (size_t t = 0; t <= q->T; t++, dz += W) {
        for (size_t a = m; a-- > 0;) {
            const double *row = r->triangle + (t * N + a) * W;
            dz[a] = (r->sums[t * W + a] - short_dot(n, row + m, dz + m) -
                     short_dot(m - a - 1, row + a + 1, dz + a + 1)) *
                    r->inverse[t * W + a];
        }
        const double *G = cs_at(q->plant, t < q->T ? (int)t : 0);
        for (size_t i = 0; t < q->T && i < n; i++)
            dz[W + m + i] += __builtin_constant_p(n)
                                 ? short_dot(n, G + i * W + m, dz + m) + short_dot(m, G + i * W, dz)
                                 : rows_dot(W, G + i * W, dz);
    }
}

/* Runs the rotations in reverse, which leaves in `shares` the multipliers of the stages' own
 * triangles. */
ROWS void find_shares(size_t n, size_t m, const cs_regulator *r, bool targeted) {
    size_t N = n + m, W = cs_padded(N);
    for (size_t a = m; a < N; a++)
        r->shares[a] = -r->sums[a] * r->inverse[a];
    for (size_t t = 0; t < r->program->T; t++) {
        const double *restrict take = r->take + (t + 1) * N * n;
        const double *restrict give = r->give + (t + 1) * N * n;
        double *restrict shares = r->shares + t * W, *restrict pull = r->shares + (t + 1) * W + m;
        for (size_t i = 0; i < n; i++)
            pull[i] = targeted ? -r->left[t * n + i] * r->pull[t * n + i] : 0;
        size_t a = N;
        for (; a >= 2; a -= 2) {
            double share = shares[a - 1], second = shares[a - 2];
            take -= 2 * n, give -= 2 * n;
            for (size_t i = n; i-- > 0;) {
                double old = pull[i], between = old + give[n + i] * share;
                share -= take[n + i] * old;
                pull[i] = between + give[i] * second;
                second -= take[i] * between;
            }
            shares[a - 1] = share, shares[a - 2] = second;
        }
        for (size_t i = n; a > 0 && i-- > 0;) {
            double old = pull[i];
            pull[i] = old + *--give * *shares;
            *shares -= *--take * old;
        }
    }
}

#define DEFINE_REGULATOR(N, M)                                                                     \
    static void factor_##N##_##M(cs_regulator *r) {                                                \
        factor_all(SHAPE(r->program, N, M), r);                                                    \
    }                                                                                              \
    static void aim_##N##_##M(const cs_regulator *r, const cs_demand *demand) {                    \
        aim_at_cost(SHAPE(r->program, N, M), r, demand);                                           \
    }                                                                                              \
    static void solve_##N##_##M(const cs_regulator *r, const cs_demand *demand, double *dz,        \
                                bool shares) {                                                     \
        solve_backwards(SHAPE(r->program, N, M), r, demand, dz);                                   \
        solve_forwards(SHAPE(r->program, N, M), r, dz);                                            \
        if (shares)                                                                                \
            find_shares(SHAPE(r->program, N, M), r, demand->z != NULL);                            \
    }
EACH_SHAPE(DEFINE_REGULATOR)

#define CHOOSE_REGULATOR(N, M)                                                                     \
    if (HAS_SHAPE(q, N, M))                                                                        \
        return (cs_regulator_kernels){factor_##N##_##M, aim_##N##_##M, solve_##N##_##M};

cs_regulator_kernels CS_REGULATOR(const cs_program *q) {
    EACH_SHAPE(CHOOSE_REGULATOR)
    return (cs_regulator_kernels){0};
}
