/* The Riccati sweep for the gains. A lane's cost-to-go is a triangle over z, less the squares of n
 * more rows if the program is indefinite. */

typedef struct {
    double *P, *inverse, *minus;
} cost_to_go;

ROWS cost_to_go cost_to_go_at(size_t W, const cs_feedback *f, size_t t, size_t lane) {
    double *P = record(f, (2 * W + 1) * W, t, lane);
    return (cost_to_go){P, P + W * W, P + (W + 1) * W};
}

typedef struct {
    double *states;  /* 1 under the columns of x */
    double *dearest; /* each input's largest Hessian so far, in the shared lane */
    double *own;     /* the stage's triangle, as the lanes with timely inputs share it */
    double *rows, *weights;
    rows_record rotations;
    double *rest;
} sweep_work;

ROWS sweep_work sweep_work_of(size_t W, const cs_feedback *f) {
    size_t most = cs_padded(f->most_outputs) + 2 * W;
    double *work = record(f, (2 * W + 1) * W, 0, 2 * f->lanes);
    sweep_work w;
    w.states = cs_carve(&work, W);
    w.dearest = cs_carve(&work, W);
    w.own = cs_carve(&work, W * W);
    w.rows = cs_carve(&work, most * W);
    w.weights = cs_carve(&work, most);
    w.rotations.inverse = cs_carve(&work, W);
    w.rotations.take = cs_carve(&work, most * W);
    w.rotations.give = cs_carve(&work, most * W);
    w.rest = work;
    return w;
}

/* Rows whose squares add up to K, less those of `minus` if that is given. */
static void split_weight(size_t width, size_t order, const double *packed, const double *C,
                         double *plus, double *minus, double *work) {
    double *K = cs_carve(&work, order * order), *root = cs_carve(&work, order * order);
    double *values = cs_carve(&work, order);
    cs_unpack(order, packed, K);
    if (minus)
        cs_eigen((int)order, K, values, root, work);
    else
        cs_root((int)order, K, root, work);
    rows_product(order, order, width, PLAIN(root, order), C, width, NULL, plus, width);
    for (size_t i = 0; minus && i < order; i++) {
        rows_scale(width, sqrt(fmax(-values[i], 0)), plus + i * width, minus + i * width);
        rows_scale(width, sqrt(fmax(values[i], 0)), plus + i * width, plus + i * width);
    }
}

/* Puts the stage's weights K on the diagonal of P where that can hold them, and else in the rows.
 * Returns their count. */
ROWS size_t weigh_outputs(size_t W, const cs_program *q, const cs_stage *stage, const double *K,
                          cost_to_go to, sweep_work w) {
    size_t count = 0;
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
         K += b++->size) {
        const double *C = stage->C + (size_t)b->first * W;
        if (b->column >= 0 && q->diagonal_cost) {
            to.P[(size_t)b->column * (W + 1)] += *K * C[b->column] * C[b->column];
        } else if (b->cone == CS_ORTHANT) {
            rows_scale(W, 1, C, w.rows + count * W);
            w.weights[count++] = *K;
        } else {
            split_weight(W, (size_t)b->order, K, C, w.rows + count * W,
                         b->cone == CS_PSD ? NULL : to.minus, w.rest);
            for (int i = 0; i < b->order; i++)
                w.weights[count++] = 1;
        }
    }
    return count;
}

/* The triangle of what a node pays at its own stage. */
ROWS void weigh_stage(size_t n, size_t m, const cs_feedback *f, size_t t, size_t lane,
                      const double *K, double nu, const double *ridge, sweep_work w) {
    const cs_program *q = f->program;
    size_t N = n + m, W = cs_padded(N);
    bool controlled = cs_node_at(f, t, lane)->controlled;
    cost_to_go to = cost_to_go_at(W, f, t, lane);
    rows_scale(N * W, nu, cs_cost_of(q, t).spread, to.P);
    for (size_t a = 0; ridge && a < N; a++)
        to.P[a * W + a] += ridge[a];
    for (size_t a = 0; lane == CS_OPEN_LANE && controlled && a < m; a++)
        to.P[a * W + a] += f->late_price * fmax(w.dearest[a], to.P[a * W + a]);
    size_t count = weigh_outputs(W, q, q->stages + t, K + q->stages[t].entry_at, to, w);
    /* Where the inputs are held at zero, their rows of the cost may still weigh the state. */
    for (size_t a = 0; q->problem->on_both && !controlled && a < m; a++) {
        rows_scale(W, 1, to.P + a * W, w.rows + count * W);
        w.weights[count++] = to.P[a * W + a] > 0 ? 1 / to.P[a * W + a] : 0;
    }
    if (count > 0)
        merge_of_any_size(W, controlled ? 0 : m, N, count, w.rows, w.weights, to.P, w.rotations);
}

/* Adds the next stage's cost-to-go through the plant. False if the inputs have no minimum. */
ROWS bool step_back(size_t n, size_t m, const cs_feedback *f, size_t t, const cs_lq_node *node,
                    cost_to_go now, sweep_work w) {
    const cs_program *q = f->program;
    size_t N = n + m, W = cs_padded(N);
    const double *G = cs_at(q->plant, (int)t);
    cost_to_go next = cost_to_go_at(W, f, t + 1, (size_t)node->next);
    rows_record rotations = {now.inverse, w.rotations.take, w.rotations.give};
    rows_product(n, n, W, UPPER_TRIANGLE(next.P + m * (W + 1), W), G, W, NULL, w.rows, W);
    for (size_t i = 0; i < n; i++)
        w.weights[i] = next.inverse[m + i];
    if (q->indefinite) {
        rows_product(n, n, W, PLAIN(next.minus + m, W), G, W, NULL, w.rows + n * W, W);
        for (size_t i = 0; i < n; i++)
            w.weights[n + i] = -1;
        if (node->controlled)
            merge_of_any_size(W, 0, m, 2 * n, w.rows, w.weights, now.P, rotations);
        for (size_t i = 0; i < n; i++)
            rows_scale(W, sqrt(-w.weights[n + i]), w.rows + (n + i) * W, now.minus + i * W);
    }
    if (node->controlled && !q->indefinite)
        rows_merge(W, 0, N, n, w.rows, w.weights, now.P, rotations, false);
    else
        rows_merge(W, m, N, n, w.rows, w.weights, now.P, rotations, false);
    for (size_t a = 0; node->controlled && a < m; a++)
        if (!(now.inverse[a] > 0))
            return false;
    return true;
}

/* Back substitution in the inputs' rows of a triangle. */
ROWS void solve_for_inputs(size_t W, size_t m, const double *states, cost_to_go now, double *J) {
    for (size_t a = m; a-- > 0;) {
        const double *row = now.P + a * W;
        double *to = J + a * W;
        for (size_t j = 0; j < W; j += 4) {
            chunk sum = CHUNK(row, j) * CHUNK(states, j);
            for (size_t b = a + 1; b < m; b++)
                sum += row[b] * CHUNK(J, b * W + j);
            CHUNK(to, j) = -now.inverse[a] * sum;
        }
        to[a] = sqrt(now.inverse[a]);
    }
}

/* What the source that enters at stage t will cost. */
ROWS double source_value(size_t n, size_t m, const cs_program *q, size_t t, cost_to_go now,
                         double *work) {
    size_t W = cs_padded(n + m), X = cs_padded(n);
    const double *root = cs_source_of(q, t) + n * X;
    double sum = 0;
    rows_product(n, n, X, UPPER_TRIANGLE(now.P + m * (W + 1), W), root, X, NULL, work, X);
    for (size_t i = 0; i < n; i++)
        sum += now.inverse[m + i] * rows_dot(X, work + i * X, work + i * X);
    if (!q->indefinite)
        return sum;
    rows_product(n, n, X, PLAIN(now.minus + m, W), root, X, NULL, work, X);
    return sum - rows_dot(n * X, work, work);
}

ROWS bool sweep(size_t n, size_t m, cs_feedback *f, const double *K, double nu,
                const double *ridge) {
    const cs_program *q = f->program;
    size_t N = n + m, W = cs_padded(N);
    sweep_work w = sweep_work_of(W, f);
    for (size_t j = 0; j < W; j++)
        w.states[j] = j >= m;
    rows_clear(W, w.dearest);
    f->value = f->watch ? nu * q->hidden_cost + cs_dot(q->total.entries, K, q->hidden) : 0;
    for (size_t t = q->T + 1; t-- > 0;) {
        bool weighed = false;
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            cost_to_go now = cost_to_go_at(W, f, t, lane);
            if (weighed && lane != CS_OPEN_LANE)
                rows_scale(N * W, 1, w.own, now.P);
            else
                weigh_stage(n, m, f, t, lane, K, nu, ridge, w);
            if (f->lanes > 1 && !weighed && lane != CS_OPEN_LANE) {
                rows_scale(N * W, 1, now.P, w.own);
                weighed = true;
            }
            if (f->pull > 0 && node->controlled) {
                rows_scale(m * W, 1, node->anchor, w.rows);
                for (size_t a = 0; a < m; a++)
                    w.weights[a] = nu * f->pull;
                merge_of_any_size(W, 0, N, m, w.rows, w.weights, now.P, w.rotations);
            }
            for (size_t a = m; t == q->T && a < N; a++)
                now.inverse[a] = 1 / (now.P[a * W + a] + EMPTY_PIVOT);
            if (t < q->T && !step_back(n, m, f, t, node, now, w))
                return false;
            for (size_t a = 0; f->late_price > 0 && lane == CS_SHARED_LANE && t < q->T && a < m;
                 a++)
                w.dearest[a] = fmax(w.dearest[a], now.P[a * W + a]);
            if (f->watch && node->entered)
                f->value += source_value(n, m, q, t, now, w.rows);
            if (node->controlled)
                solve_for_inputs(W, m, w.states, now, node->J);
            else
                rows_clear(m * W, node->J);
        }
    }
    return true;
}
