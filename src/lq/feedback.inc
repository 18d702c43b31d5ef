/* The kernels of cs_feedback_kernels, for rows of width W. Needs linalg/rows.inc; CS_FEEDBACK names
 * the table. Each keeps one record for each lane, at this stage and at the next. */
#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "lq/feedback.h"
#include "lq/response.h"
#include "lq/shapes.h"

ROWS double *record(const cs_feedback *f, size_t size, size_t t, size_t lane) {
    return f->work + ((t & 1) * f->lanes + lane) * size;
}

/* ---- The Riccati sweep ---- */

/* Rows and weights whose squares add up to K, which may be indefinite if `minus` is given. */
static void split_weight(size_t width, size_t order, const double *packed, const double *C,
                         double *plus, double *minus, double *work) {
    double *K = cs_carve(&work, order * order), *root = cs_carve(&work, order * order);
    double *values = cs_carve(&work, order);
    cs_unpack(order, packed, K);
    if (minus)
        cs_eigen((int)order, K, values, root, work);
    else
        cs_root((int)order, K, root, work);
    for (size_t i = 0; i < order; i++) {
        double *row = plus + i * width;
        rows_mix(width, order, root + i * order, 1, C, NULL, row);
        if (minus) {
            rows_scale(width, sqrt(fmax(-values[i], 0)), row, minus + i * width);
            rows_scale(width, sqrt(fmax(values[i], 0)), row, row);
        }
    }
}

ROWS void weigh_outputs(size_t W, const cs_stage *stage, const double *K, double *rows,
                        double *weights, double *minus, double *work) {
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        const cs_block *block = stage->spreads + b;
        size_t first = (size_t)block->first;
        if (block->cone == CS_ORTHANT) {
            rows_scale(W, 1, stage->C + first * W, rows + first * W);
            weights[first] = *K;
        } else {
            split_weight(W, (size_t)block->order, K, stage->C + first * W, rows + first * W,
                         block->cone == CS_PSD ? NULL : minus, work);
            for (size_t i = 0; i < (size_t)block->order; i++)
                weights[first + i] = 1;
        }
        K += block->size;
    }
}

/* A row over z as one over [xi; x]. `states` is 1 under the columns of x. */
ROWS void close_loop(size_t W, size_t m, const double *states, const double *J, const double *row,
                     double *to) {
    for (size_t j = 0; j < W; j += 4)
        CHUNK(to, j) = CHUNK(row, j) * CHUNK(states, j);
    rows_mix(W, m, row, 1, J, to, to);
}

ROWS void mark_states(size_t W, size_t m, double *states) {
    for (size_t j = 0; j < W; j++)
        states[j] = j >= m;
}

/* Back substitution in the inputs' rows of a triangle. */
ROWS void solve_for_inputs(size_t W, size_t m, const double *states, const double *triangle,
                           const double *inverse, double *J) {
    for (size_t a = m; a-- > 0;) {
        const double *row = triangle + a * W;
        double *to = J + a * W;
        for (size_t j = 0; j < W; j += 4)
            CHUNK(to, j) = CHUNK(row, j) * CHUNK(states, j);
        rows_mix(W, m - a - 1, row + a + 1, 1, to + W, to, to);
        rows_scale(W, -inverse[a], to, to);
        to[a] = sqrt(inverse[a]);
    }
}

static double source_value(const cs_program *q, size_t t, const double *plus, const double *weights,
                           size_t negative, const double *minus) {
    const double *root = cs_source_root(q->problem, (int)t);
    double sum = 0;
    for (size_t i = 0; i < q->n; i++)
        for (size_t k = 0; k < q->n; k++) {
            double entry = cs_dot(q->n, plus + i * q->width + q->m, root + k * q->n);
            sum += weights[i] * entry * entry;
            if (negative)
                sum -= pow(cs_dot(q->n, minus + i * q->width + q->m, root + k * q->n), 2);
        }
    return sum;
}

/* A lane's cost-to-go is a triangle, less the squares of n more rows if the program is indefinite.
 */
ROWS bool sweep(size_t W, size_t n, size_t m, cs_feedback *f, const double *K, double nu,
                const double *ridge) {
    const cs_program *q = f->program;
    size_t N = n + m, size = (2 * W + 1) * W, negative = q->indefinite ? n : 0;
    double *states = record(f, size, 0, 2 * f->lanes);
    double *dearest = states + W; /* each input's largest Hessian so far, in the shared lane */
    mark_states(W, m, states);
    rows_clear(W, dearest);
    f->value = f->watch ? nu * q->hidden_cost + cs_dot(q->total.entries, K, q->hidden) : 0;
    for (size_t t = q->T + 1; t-- > 0;) {
        const cs_stage *stage = q->stages + t;
        size_t outputs = stage->count.outputs, most = cs_padded(outputs + m + 2 * n);
        double *work = dearest + W, *own = cs_carve(&work, outputs * W);
        double *own_weights = cs_carve(&work, most), *rows = cs_carve(&work, most * W);
        double *weights = cs_carve(&work, most), *take = cs_carve(&work, most);
        double *give = cs_carve(&work, most);
        weigh_outputs(W, stage, K + stage->entry_at, own, own_weights,
                      record(f, size, t, 0) + (W + 1) * W, work);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            double *P = record(f, size, t, lane), *inverse = P + W * W, *minus = inverse + W;
            size_t count = outputs;
            rows_scale(outputs * W, 1, own, rows);
            for (size_t i = 0; i < outputs; i++)
                weights[i] = own_weights[i];
            for (size_t a = 0; f->pull > 0 && node->controlled && a < m; a++) {
                rows_scale(W, 1, node->anchor + a * W, rows + count * W);
                weights[count++] = nu * f->pull;
            }
            rows_scale(N * W, nu, cs_cost_of(q, t).spread, P);
            /* Where the inputs are held at zero, their rows of the cost may still weigh the state.
             */
            for (size_t a = 0; q->problem->on_both && !node->controlled && a < m; a++) {
                rows_scale(W, 1, P + a * W, rows + count * W);
                weights[count++] = P[a * W + a] > 0 ? 1 / P[a * W + a] : 0;
            }
            if (t < q->T) {
                const double *next = record(f, size, t + 1, (size_t)node->next);
                const double *G = cs_at(q->plant, (int)t);
                rows_product(W, n, n, next + m * (W + 1), W, 1, G, false, rows + count * W);
                for (size_t i = 0; i < n; i++)
                    weights[count++] = next[W * W + m + i];
                for (size_t i = 0; i < negative; i++) {
                    rows_mix(W, n, next + (W + 1 + i) * W + m, 1, G, NULL, rows + (count + i) * W);
                    weights[count + i] = -1;
                }
            }
            for (size_t a = 0; ridge && a < N; a++)
                P[a * W + a] += ridge[a];

            for (size_t a = 0; lane == CS_OPEN_LANE && node->controlled && a < m; a++)
                P[a * W + a] += f->late_price * fmax(dearest[a], P[a * W + a]);

            for (size_t a = 0; node->controlled && a < m; a++) {
                inverse[a] =
                    rows_eliminate(W, a, count + negative, rows, weights, P + a * W, take, give);
                if (!(inverse[a] > 0))
                    return false;
                if (f->late_price > 0 && lane == CS_SHARED_LANE)
                    dearest[a] = fmax(dearest[a], P[a * W + a]);
            }
            for (size_t a = m; a < N; a++)
                inverse[a] = rows_eliminate(W, a, count, rows, weights, P + a * W, take, give);
            for (size_t i = 0; t < q->T && i < negative; i++)
                rows_scale(W, sqrt(-weights[count + i]), rows + (count + i) * W, minus + i * W);
            if (f->watch && node->entered)
                f->value += source_value(q, t, P + m * W, inverse + m, negative, minus);
            if (node->controlled)
                solve_for_inputs(W, m, states, P, inverse, node->J);
            else
                rows_clear(m * W, node->J);
        }
    }
    return true;
}

/* ---- The covariances ---- */

/* The covariance of x at a node: a triangle from the sources, and the Gramian of xi. */
typedef struct {
    double *root, *weights, *gramian;
} spread;

ROWS spread spread_at(size_t W, const cs_feedback *f, size_t t, size_t lane) {
    double *start = record(f, (2 * W + 1) * W, t, lane);
    return (spread){start, start + W * W, start + (W + 1) * W};
}

ROWS void open_stage(size_t W, size_t n, size_t m, const cs_feedback *f, size_t t) {
    const double *source = cs_source_root(f->program->problem, (int)t);
    for (size_t lane = 0; lane < f->lanes; lane++) {
        const cs_lq_node *node = cs_node_at(f, t, lane);
        if (!node->sources)
            continue;
        spread x = spread_at(W, f, t, lane);
        rows_clear(n * W, x.root);
        rows_clear(n * W, x.gramian);
        for (size_t i = 0; node->entered && i < n; i++) {
            for (size_t j = i; j < n; j++)
                x.root[i * W + m + j] = source[i * n + i] * source[i * n + j];
            if (node->sources == 1)
                x.weights[i] = 1 / (x.root[i * W + m + i] + EMPTY_PIVOT);
        }
    }
}

/* A row over [xi; x] times their covariance, for xi of unit variance. */
ROWS void through_gramian(size_t W, size_t n, size_t m, const double *states, spread x,
                          const double *row, double *to) {
    for (size_t j = 0; j < W; j += 4)
        CHUNK(to, j) = CHUNK(row, j) * (1 - CHUNK(states, j));
    rows_mix(W, n, row + m, 1, x.gramian, to, to);
}

/* Adds `weight` times the variance of a row over z, with xi = 0 and from xi. */
ROWS void add_variance(size_t W, size_t n, size_t m, const cs_feedback *f, const double *states,
                       const cs_lq_node *node, spread x, const double *row, double weight,
                       double *sums, double *work) {
    close_loop(W, m, states, node->J, row, work);
    double sum = 0;
    for (size_t k = 0; k < n; k++) {
        double entry = rows_dot(W, x.root + k * W, work);
        sum += x.weights[k] * entry * entry;
    }
    sums[0] += weight * sum;
    if (f->program->indefinite) {
        through_gramian(W, n, m, states, x, work, work + W);
        sums[1] += weight * rows_dot(W, work, work + W);
    }
}

ROWS void add_costs(size_t W, size_t n, size_t m, cs_feedback *f, size_t t, const double *states,
                    const cs_lq_node *node, spread x, double *work) {
    const cs_program *q = f->program;
    const double *cost = cs_cost_of(q, t).spread;
    for (size_t a = node->controlled || q->problem->on_both ? 0 : m; a < n + m; a++)
        if (cost[a * W + a] > 0)
            add_variance(W, n, m, f, states, node, x, cost + a * W, 1 / cost[a * W + a], f->cost,
                         work);
    for (size_t a = 0; f->pull > 0 && node->controlled && a < m; a++)
        add_variance(W, n, m, f, states, node, x, node->anchor + a * W, f->pull, f->anchor_cost,
                     work);
}

ROWS void observe(size_t W, size_t n, size_t m, cs_feedback *f, const cs_stage *stage,
                  const double *states, cs_lq_node *node, spread x, double *work) {
    size_t outputs = stage->count.outputs;
    double *E = node->E + n * W, *seen = work + W;
    for (size_t a = 0; a < outputs; a++) {
        close_loop(W, m, states, node->J, stage->C + a * W, E + a * W);
        through_gramian(W, n, m, states, x, E + a * W, work);
        for (size_t k = 0; k < n; k++)
            seen[a * n + k] = rows_dot(W, x.root + k * W, E + a * W);
        for (size_t b = 0; b <= a; b++) {
            double sum = 0;
            for (size_t k = 0; k < n; k++)
                sum += x.weights[k] * seen[a * n + k] * seen[b * n + k];
            node->V[a * outputs + b] = node->V[b * outputs + a] = sum;
            node->Y[a * outputs + b] = node->Y[b * outputs + a] = rows_dot(W, work, E + b * W);
        }
    }
    double *V = f->V + stage->entry_at, *Y = f->Y + stage->entry_at;
    for (size_t b = 0; b < stage->count.spread_blocks; b++) {
        size_t first = (size_t)stage->spreads[b].first;
        size_t end = first + (size_t)stage->spreads[b].order;
        for (size_t i = first; i < end; i++)
            for (size_t j = i; j < end; j++) {
                *V++ += (i == j ? 1 : CS_SQRT_2) * node->V[i * outputs + j];
                *Y++ += (i == j ? 1 : CS_SQRT_2) * node->Y[i * outputs + j];
            }
    }
}

ROWS void advance(size_t W, size_t n, size_t m, const cs_feedback *f, size_t t,
                  const double *states, cs_lq_node *node, spread x, double *work) {
    size_t N = n + m;
    const double *G = cs_at(f->program->plant, (int)t);
    spread next = spread_at(W, f, t + 1, (size_t)node->next);
    double *rows = cs_carve(&work, n * W), *take = work, *give = take + W;
    rows_clear(N * W, node->Et);
    for (size_t i = 0; i < n; i++) {
        close_loop(W, m, states, node->J, G + i * W, node->E + i * W);
        for (size_t k = 0; k < N; k++)
            node->Et[k * W + m + i] = node->E[i * W + k];
        for (size_t j = 0; j < W; j += 4)
            CHUNK(rows + i * W, j) = CHUNK(node->E + i * W, j) * (1 - CHUNK(states, j));
    }
    rows_product(W, n, n, node->E + m, W, 1, x.gramian, true, rows);
    rows_product(W, n, N, rows, W, 1, node->Et, true, next.gramian);
    rows_product(W, n, n, x.root + m, W, 1, node->Et + m * W, false, rows);
    for (size_t a = 0; a < n; a++)
        next.weights[a] =
            rows_eliminate(W, m + a, n, rows, x.weights, next.root + a * W, take, give);
}

ROWS void square(size_t W, size_t n, size_t m, const cs_feedback *f, cs_lq_node *node, spread x,
                 double *work) {
    for (size_t k = 0; k < n; k++)
        rows_scale(W, x.weights[k], x.root + k * W, work + k * W);
    rows_scale(n * W, f->temperature, x.gramian, node->Sigma);
    rows_product(W, n, n, x.root + m, 1, W, work, true, node->Sigma);
}

ROWS void add_variances(size_t W, size_t n, size_t m, const cs_lq_node *node, double *variances,
                        double *work) {
    for (size_t a = 0; a < m; a++) {
        rows_mix(W, n, node->J + a * W + m, 1, node->Sigma, NULL, work);
        variances[a] += rows_dot(W, work, node->J + a * W);
    }
    for (size_t i = 0; i < n; i++)
        variances[m + i] += node->Sigma[i * W + m + i];
}

ROWS void propagate(size_t W, size_t n, size_t m, cs_feedback *f) {
    const cs_program *q = f->program;
    double *states = record(f, (2 * W + 1) * W, 0, 2 * f->lanes);
    double *variances = states + W, *work = variances + W;
    mark_states(W, m, states);
    cs_copy(q->total.entries, q->hidden, f->V);
    cs_zero(q->total.entries, f->Y);
    f->cost[0] = q->hidden_cost;
    f->cost[1] = f->anchor_cost[0] = f->anchor_cost[1] = 0;
    rows_clear(W, f->peak);
    open_stage(W, n, m, f, 0);
    for (size_t t = 0; t <= q->T; t++) {
        if (t < q->T)
            open_stage(W, n, m, f, t + 1);
        rows_clear(W, variances);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            spread x = spread_at(W, f, t, lane);
            square(W, n, m, f, node, x, work);
            observe(W, n, m, f, q->stages + t, states, node, x, work);
            if (f->watch)
                add_variances(W, n, m, node, variances, work);
            add_costs(W, n, m, f, t, states, node, x, work);
            if (t < q->T)
                advance(W, n, m, f, t, states, node, x, work);
        }
        for (size_t j = 0; f->watch && j < W; j++)
            f->peak[j] = fmax(f->peak[j], variances[j]);
    }
}

/* ---- Their derivative ---- */

/* E' diag(dP(t+1), dK) E holds dS, S^(1/2) times minus dF, and dP(t). */
ROWS void differentiate_sweep(size_t W, size_t n, size_t m, cs_feedback *f, const double *dK) {
    const cs_program *q = f->program;
    double *rows = record(f, W * W, 0, 2 * f->lanes);
    for (size_t t = q->T + 1; t-- > 0;) {
        const cs_stage *stage = q->stages + t;
        size_t first = t < q->T ? 0 : n, count = n + stage->count.outputs - first;
        double *work = rows + (first + count) * W;
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            const double *next = record(f, W * W, t + 1, (size_t)node->next);
            const double *weight = dK + stage->entry_at;
            if (first == 0)
                rows_product(W, n, n, next + m * W + m, W, 1, node->E, false, rows);
            for (size_t b = 0; b < stage->count.spread_blocks; b++) {
                size_t order = (size_t)stage->spreads[b].order;
                size_t at = (n + (size_t)stage->spreads[b].first) * W;
                if (order == 1) {
                    rows_scale(W, *weight, node->E + at, rows + at);
                } else {
                    cs_unpack(order, weight, work);
                    for (size_t i = 0; i < order; i++)
                        rows_mix(W, order, work + i * order, 1, node->E + at, NULL,
                                 rows + at + i * W);
                }
                weight += stage->spreads[b].size;
            }
            double *dP = record(f, W * W, t, lane);
            const double *E = node->E + first * W;
            rows_product(W, n + m, count, E, 1, W, rows + first * W, false, dP);
            rows_scale(m * W, 1, dP, node->change);
        }
    }
}

/* With the gains' change moved into xi, each node maps the change of Cov [xi; x] through E. */
ROWS void differentiate_covariances(size_t W, size_t n, size_t m, cs_feedback *f, double *dV) {
    const cs_program *q = f->program;
    size_t N = n + m;
    double *row = record(f, W * W, 0, 2 * f->lanes);
    cs_zero(q->total.entries, dV);
    rows_clear(f->lanes * W * W, record(f, W * W, 0, 0));
    for (size_t t = 0; t <= q->T; t++) {
        const cs_stage *stage = q->stages + t;
        for (size_t lane = 0; lane < f->lanes; lane++)
            rows_clear(n * W, record(f, W * W, t + 1, lane) + m * W);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            double *X = record(f, W * W, t, lane), *to = dV + stage->entry_at;
            for (size_t a = 0; a < m; a++) {
                const double *change = node->change + a * W;
                rows_mix(W, n, change + m, 1, node->Sigma, NULL, row);
                rows_scale(W, -1, row, X + a * W);
                for (size_t b = 0; f->temperature > 0 && b < m; b++)
                    X[a * W + b] = -f->temperature * change[b];
                for (size_t i = m; i < N; i++)
                    X[i * W + a] = -row[i];
            }
            for (size_t b = 0; b < stage->count.spread_blocks; b++) {
                const double *E = node->E + (n + (size_t)stage->spreads[b].first) * W;
                for (size_t i = 0, order = (size_t)stage->spreads[b].order; i < order; i++) {
                    rows_mix(W, N, E + i * W, 1, X, NULL, row);
                    for (size_t j = i; j < order; j++)
                        *to++ += (i == j ? 1 : CS_SQRT_2) * rows_dot(W, row, E + j * W);
                }
            }
            if (t == q->T)
                continue;
            double *next = record(f, W * W, t + 1, (size_t)node->next) + m * W;
            rows_product(W, n, N, node->E, W, 1, X, false, row);
            rows_product(W, n, N, row, W, 1, node->Et, true, next);
        }
    }
}

/* Each node's X is the part of Cov x(T) that has passed through it, and Y the Gramian of its xi. */
ROWS void final_curvature(size_t W, size_t n, size_t m, cs_feedback *f, const double *frame,
                          double *products) {
    enum { BATCH = 32 };
    const cs_program *q = f->program;
    size_t size = cs_packed_size(n), held = 0;
    double *row = record(f, W * W, 0, 2 * f->lanes), *X = row + n * W, *Y = X + BATCH * size;
    double *last = record(f, W * W, q->T, 0);
    cs_zero(size * size, products);
    rows_scale(n * W, 1, frame, last);
    for (size_t t = q->T; t-- > 0;)
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            const double *next = record(f, W * W, t + 1, (size_t)node->next);
            double *effect = record(f, W * W, t, lane);
            rows_product(W, n, n, next + m, W, 1, node->E, false, effect);
            if (!node->controlled)
                continue;
            rows_product(W, n, n, effect + m, W, 1, node->Sigma, false, row);
            for (size_t i = 0, e = held * size; i < n; i++) {
                for (size_t j = i; j < n; j++, e++) {
                    double gramian = 0;
                    for (size_t a = 0; a < m; a++)
                        gramian += effect[i * W + a] * effect[j * W + a];
                    Y[e] = gramian;
                    X[e] = rows_dot(W, row + i * W, effect + j * W) + f->temperature / 2 * gramian;
                }
            }
            if (++held == BATCH) {
                cs_gemm(CS_TN, (int)size, (int)size, BATCH, 1, X, Y, 1, products);
                held = 0;
            }
        }
    if (held)
        cs_gemm(CS_TN, (int)size, (int)size, (int)held, 1, X, Y, 1, products);
}

#define DEFINE_FEEDBACK(W, N, M)                                                                   \
    static bool sweep_##W##_##N##_##M(cs_feedback *f, const double *K, double nu,                  \
                                      const double *ridge) {                                       \
        return sweep(SHAPE(f->program, W, N, M), f, K, nu, ridge);                                 \
    }                                                                                              \
    static void propagate_##W##_##N##_##M(cs_feedback *f) {                                        \
        propagate(SHAPE(f->program, W, N, M), f);                                                  \
    }                                                                                              \
    static void curvature_##W##_##N##_##M(cs_feedback *f, const double *dK, double *dV) {          \
        differentiate_sweep(SHAPE(f->program, W, N, M), f, dK);                                    \
        differentiate_covariances(SHAPE(f->program, W, N, M), f, dV);                              \
    }                                                                                              \
    static void final_##W##_##N##_##M(cs_feedback *f, const double *frame, double *products) {     \
        final_curvature(SHAPE(f->program, W, N, M), f, frame, products);                           \
    }
EACH_SHAPE(DEFINE_FEEDBACK)

#define CHOOSE_FEEDBACK(W, N, M)                                                                   \
    if (HAS_SHAPE(q, W, N, M))                                                                     \
        return (cs_feedback_kernels){sweep_##W##_##N##_##M, propagate_##W##_##N##_##M,             \
                                     curvature_##W##_##N##_##M, final_##W##_##N##_##M};

cs_feedback_kernels CS_FEEDBACK(const cs_program *q) {
    EACH_SHAPE(CHOOSE_FEEDBACK)
    return (cs_feedback_kernels){0};
}
