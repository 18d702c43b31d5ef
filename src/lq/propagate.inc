/* The covariances under the gains. Signals are held as columns, over z or over [xi; x]. */
#include "lq/spread.inc"

/* The covariance of x at a node: the sources' spread, and the Gramian of xi. */
typedef struct {
    spread own;
    double *gramian;
} node_state;

ROWS node_state state_at(size_t X, const cs_feedback *f, size_t t, size_t lane) {
    double *start = record(f, (2 * X + 1) * X, t, lane);
    return (node_state){{start, start + X * X}, start + (X + 1) * X};
}

ROWS void open_stage(size_t n, const cs_feedback *f, size_t t) {
    size_t X = cs_padded(n);
    for (size_t lane = 0; lane < f->lanes; lane++) {
        const cs_lq_node *node = cs_node_at(f, t, lane);
        if (!node->sources)
            continue;
        node_state x = state_at(X, f, t, lane);
        if (node->entered)
            rows_scale(n * X, 1, cs_source_of(f->program, t), x.own.rows);
        else
            rows_clear(n * X, x.own.rows);
        rows_clear(n * X, x.gramian);
        for (size_t i = 0; node->entered && node->sources == 1 && i < n; i++)
            x.own.weights[i] = 1 / (x.own.rows[i * X + i] + EMPTY_PIVOT);
    }
}

/* Columns over z, as columns over [xi; x]. */
ROWS void close_loop(size_t n, size_t m, size_t width, const double *J, const double *open,
                     double *closed) {
    size_t W = cs_padded(n + m);
    rows_product(m, m, width, TRANSPOSED(J, W), open, width, NULL, closed, width);
    rows_product(n, m, width, TRANSPOSED(J + m, W), open, width, open + m * width,
                 closed + m * width, width);
}

/* The variances of closed columns, with xi = 0 and, unless `random` is NULL, from xi. */
ROWS void find_variances(size_t n, size_t m, size_t width, node_state x, const double *closed,
                         double *variances, double *random, double *work) {
    size_t X = cs_padded(n);
    const double *of_x = closed + m * width;
    spread_see(n, x.own, width, of_x, work);
    for (size_t j = 0; j < width; j += 4) {
        chunk sum = {0};
        for (size_t k = 0; k < n; k++)
            sum += x.own.weights[k] * CHUNK(work, k * width + j) * CHUNK(work, k * width + j);
        CHUNK(variances, j) = sum;
    }
    if (!random)
        return;
    rows_product(n, n, width, PLAIN(x.gramian, X), of_x, width, NULL, work, width);
    for (size_t j = 0; j < width; j += 4) {
        chunk sum = {0};
        for (size_t k = 0; k < m; k++)
            sum += CHUNK(closed, k * width + j) * CHUNK(closed, k * width + j);
        for (size_t k = 0; k < n; k++)
            sum += CHUNK(of_x, k * width + j) * CHUNK(work, k * width + j);
        CHUNK(random, j) = sum;
    }
}

/* Adds `factor` times the variances of `count` rows over z to the two sums. The rows of a triangle
 * each count by their inverse pivot. */
static void add_rows(const cs_feedback *f, const cs_lq_node *node, node_state x, size_t count,
                     const double *rows, bool triangle, double factor, double *sums, double *work) {
    size_t n = f->program->n, m = f->program->m, W = f->program->width, width = cs_padded(count);
    double *open = cs_carve(&work, W * width), *closed = cs_carve(&work, W * width);
    double *variances = cs_carve(&work, width), *random = cs_carve(&work, width);
    rows_transpose(count, W, rows, W, open, width);
    close_loop(n, m, width, node->J, open, closed);
    find_variances(n, m, width, x, closed, variances, f->program->indefinite ? random : NULL, work);
    for (size_t a = 0; a < count; a++) {
        double pivot = triangle ? rows[a * W + a] : 1;
        sums[0] += pivot > 0 ? factor * variances[a] / pivot : 0;
        sums[1] += pivot > 0 && f->program->indefinite ? factor * random[a] / pivot : 0;
    }
}

/* While the feedback is watched, `variances` gains those of z. */
ROWS void add_costs(size_t n, size_t m, cs_feedback *f, size_t t, const cs_lq_node *node,
                    node_state x, const double *squares, double *variances, double *work) {
    const cs_program *q = f->program;
    size_t W = cs_padded(n + m), X = cs_padded(n), M = cs_padded(m);
    const double *cost = cs_cost_of(q, t).spread;
    double *inputs = cs_carve(&work, M), *random = cs_carve(&work, M);
    if (q->diagonal_cost || f->watch) {
        double *closed = cs_carve(&work, W * M);
        rows_transpose(m, W, node->J, W, closed, M);
        find_variances(n, m, M, x, closed, inputs, q->indefinite ? random : NULL, work);
    }
    for (size_t a = 0; f->watch && a < n + m; a++)
        variances[a] += a < m ? inputs[a] : squares[a - m];
    if (q->diagonal_cost) {
        double sum = 0;
        for (size_t a = 0; a < n + m; a++)
            sum += cost[a * W + a] * (a < m ? inputs[a] : squares[a - m]);
        f->cost[0] += sum;
        for (size_t a = 0; q->indefinite && a < n + m; a++)
            f->cost[1] += cost[a * W + a] * (a < m ? random[a] : x.gramian[(a - m) * (X + 1)]);
    } else {
        add_rows(f, node, x, q->weighs_state ? n + m : m, cost, true, 1, f->cost, work);
    }
    if (f->pull > 0 && node->controlled)
        add_rows(f, node, x, m, node->anchor, false, f->pull, f->anchor_cost, work);
}

/* Sigma, and in `squares` its diagonal with xi = 0. */
ROWS void square(size_t n, const cs_feedback *f, cs_lq_node *node, node_state x, double *squares,
                 double *work) {
    size_t X = cs_padded(n);
    spread_covariance(n, x.own, node->Sigma, work);
    for (size_t k = 0; k < n; k++)
        squares[k] = node->Sigma[k * X + k];
    if (f->temperature > 0)
        rows_add(n * X, f->temperature, x.gramian, node->Sigma);
}

/* Adds the blocks of a matrix over the stage's outputs to their packed entries. */
ROWS void add_blocks(const cs_stage *stage, const double *matrix, size_t stride, double *to) {
    if (stage->count.entries == stage->count.outputs) {
        for (size_t i = 0; i < stage->count.outputs; i++)
            to[i] += matrix[i * (stride + 1)];
        return;
    }
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++)
        for (size_t i = (size_t)b->first, end = i + (size_t)b->order; i < end; i++)
            for (size_t j = i; j < end; j++)
                *to++ += (i == j ? 1 : CS_SQRT_2) * matrix[i * stride + j];
}

/* The node's V and Y. For Y, an earlier input acts only on the variance that there was by then, so
 * its Gramian counts half; and the lane of closed windows holds the sum of its sources' Gramians.
 */
ROWS void observe(size_t n, size_t m, size_t outputs, cs_feedback *f, const cs_stage *stage,
                  size_t lane, const double *Ct, cs_lq_node *node, node_state x, double *work) {
    size_t X = cs_padded(n), O = cs_padded(outputs);
    close_loop(n, m, O, node->J, Ct, node->Ct);
    const double *of_x = node->Ct + m * O;
    double *seen = cs_carve(&work, n * O), *own = work;
    spread_see(n, x.own, O, of_x, seen);
    spread_square(n, x.own, outputs, of_x, seen, outputs, seen, NULL, node->V, work);
    add_blocks(stage, node->V, O, f->V + stage->entry_at);
    if (!f->newton)
        return;
    rows_transpose(n, O, of_x, O, node->on_x + X * X, X);
    rows_product(n, n, O, PLAIN(x.gramian, X), of_x, O, NULL, seen, O);
    rows_product(outputs, m, O, TRANSPOSED(node->Ct, O), node->Ct, O, NULL, own, O);
    rows_product(outputs, n, O, TRANSPOSED(of_x, O), seen, O, own, node->Y, O);
    if (f->program->indefinite) {
        rows_transpose(m, O, node->Ct, O, node->on_xi + X * cs_padded(m), cs_padded(m));
        add_blocks(stage, node->Y, O, f->Y + stage->entry_at);
        rows_add(outputs * O, f->temperature / 2, node->Y, node->V);
    }
    double half = lane == CS_OPEN_LANE ? 0.5 / node->sources : 0.5;
    for (size_t e = 0; e < outputs * O; e += 4)
        CHUNK(node->Y, e) = half * (CHUNK(node->Y, e) + CHUNK(own, e));
}

ROWS void advance(size_t n, size_t m, const cs_feedback *f, size_t t, const cs_lq_node *node,
                  node_state x, double *work) {
    size_t X = cs_padded(n);
    const double *of_x = node->Gt + m * X;
    node_state next = state_at(X, f, t + 1, (size_t)node->next);
    if (f->newton) {
        double *rows = work;
        rows_scale(m * X, 1, node->Gt, rows);
        rows_product(n, n, X, PLAIN(x.gramian, X), of_x, X, NULL, rows + m * X, X);
        rows_product(n, n + m, X, TRANSPOSED(node->Gt, X), rows, X, next.gramian, next.gramian, X);
    }
    spread_carry(n, x.own, of_x, next.own, work);
}

ROWS void propagate(size_t n, size_t m, cs_feedback *f) {
    const cs_program *q = f->program;
    size_t W = cs_padded(n + m), X = cs_padded(n);
    double *work = record(f, (2 * X + 1) * X, 0, 2 * f->lanes);
    double *variances = cs_carve(&work, W), *squares = cs_carve(&work, X);
    double *Gt = cs_carve(&work, W * X), *Ct = cs_carve(&work, W * cs_padded(f->most_outputs));
    cs_copy(q->total.entries, q->hidden, f->V);
    cs_zero(q->total.entries, f->Y);
    f->cost[0] = q->hidden_cost;
    f->cost[1] = f->anchor_cost[0] = f->anchor_cost[1] = 0;
    rows_clear(W, f->peak);
    open_stage(n, f, 0);
    for (size_t t = 0; t <= q->T; t++) {
        const cs_stage *stage = q->stages + t;
        size_t O = cs_padded(stage->count.outputs);
        if (t < q->T)
            open_stage(n, f, t + 1);
        if (t == q->T)
            rows_clear(W * X, Gt);
        else if (t == 0 || q->plant.stride)
            rows_transpose(n, W, cs_at(q->plant, (int)t), W, Gt, X);
        if (!stage->repeats)
            rows_transpose(stage->count.outputs, W, stage->C, W, Ct, O);
        rows_clear(W, variances);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            node_state x = state_at(X, f, t, lane);
            close_loop(n, m, X, node->J, Gt, node->Gt);
            if (f->newton)
                rows_transpose(n, X, node->Gt + m * X, X, node->on_x, X);
            if (q->indefinite)
                rows_transpose(m, X, node->Gt, X, node->on_xi, cs_padded(m));
            square(n, f, node, x, squares, work);
            WITH_OUTPUTS(observe, n, m, stage->count.outputs, f, stage, lane, Ct, node, x, work);
            add_costs(n, m, f, t, node, x, squares, variances, work);
            if (t < q->T)
                advance(n, m, f, t, node, x, work);
        }
        for (size_t j = 0; f->watch && j < W; j++)
            f->peak[j] = variances[j] > f->peak[j] ? variances[j] : f->peak[j];
    }
}
