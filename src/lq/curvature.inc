/* How the covariances answer a change dK of the weights. A node takes [xi; x] to x(t+1) and to its
 * outputs; call that E. */

/* to = dK C, for rows C of the stage's outputs. */
static void weigh_blocks(const cs_stage *stage, size_t width, const double *dK, const double *C,
                         double *to, double *work) {
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
         dK += b++->size) {
        size_t order = (size_t)b->order, at = (size_t)b->first * width;
        if (order == 1) {
            rows_scale(width, *dK, C + at, to + at);
        } else if (order == 2) {
            cs_unpack(2, dK, work);
            rows_product(2, 2, width, PLAIN(work, 2), C + at, width, NULL, to + at, width);
        } else if (order == 3) {
            cs_unpack(3, dK, work);
            rows_product(3, 3, width, PLAIN(work, 3), C + at, width, NULL, to + at, width);
        } else {
            cs_unpack(order, dK, work);
            rows_product(order, order, width, PLAIN(work, order), C + at, width, NULL, to + at,
                         width);
        }
    }
}

/* to = the first `rows` of E' diag(dP, dK) times some of E's columns, which `part` holds. */
ROWS void pull_back(size_t n, size_t rows, size_t outputs, size_t width, const cs_stage *stage,
                    const cs_lq_node *node, const double *dP, const double *dK, const double *part,
                    double *to, double *work) {
    size_t X = cs_padded(n), used = stage->count.outputs;
    double *next = cs_carve(&work, n * width), *own = cs_carve(&work, outputs * width);
    const double *C = part + X * width;
    rows_product(n, n, width, PLAIN(dP, X), part, width, NULL, next, width);
    if (stage->count.entries == used) {
        for (size_t i = 0; i < outputs; i++)
            rows_scale(width, i < used ? dK[i] : 0, C + i * width, own + i * width);
    } else {
        rows_clear((outputs - used) * width, own + used * width);
        weigh_blocks(stage, width, dK, C, own, work);
    }
    rows_product(rows, n, width, PLAIN(node->Gt, X), next, width, NULL, to, width);
    rows_product(rows, outputs, width, PLAIN(node->Ct, cs_padded(outputs)), own, width, to, to,
                 width);
}

/* E' diag(dP(t+1), dK) E holds dS, S^(1/2) times minus dF, and dP(t). */
ROWS void differentiate_sweep(size_t n, size_t m, cs_feedback *f, const double *dK) {
    const cs_program *q = f->program;
    size_t X = cs_padded(n), M = cs_padded(m), size = (n + m) * X;
    double *work = record(f, size, 0, 2 * f->lanes);
    rows_clear(size, record(f, size, q->T + 1, 0));
    for (size_t t = q->T + 1; t-- > 0;) {
        const cs_stage *stage = q->stages + t;
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            const double *dP = record(f, size, t + 1, (size_t)node->next) + m * X;
            double *now = record(f, size, t, lane);
            WITH_OUTPUTS(pull_back, n, n + m, stage->count.outputs, X, stage, node, dP,
                         dK + stage->entry_at, node->on_x, now, work);
            rows_scale(m * X, 1, now, node->change);
            if (f->temperature > 0)
                pull_back(n, m, stage->count.outputs, M, stage, node, dP, dK + stage->entry_at,
                          node->on_xi, node->change + m * X, work);
        }
    }
}

/* For closed columns E, Z such that E'Z and its transpose add up to the change of their covariance.
 * `half` has the change of Cov(xi, x), and half that of Cov x. Returns the first row that counts.
 */
ROWS size_t push_forward(size_t n, size_t m, size_t width, const cs_feedback *f, const double *half,
                         const double *half_of_xi, const double *E, double *Z) {
    rows_product(n, n + m, width, TRANSPOSED(half, cs_padded(n)), E, width, NULL, Z + m * width,
                 width);
    if (!(f->temperature > 0))
        return m;
    rows_product(m, m, width, PLAIN(half_of_xi, cs_padded(m)), E, width, NULL, Z, width);
    return 0;
}

/* dV += the stage's blocks of E'Z + Z'E, which have `count` rows. */
ROWS void add_changes(const cs_stage *stage, size_t count, size_t outputs, const double *E,
                      const double *Z, double *dV, double *work) {
    size_t O = cs_padded(outputs);
    if (stage->count.entries == stage->count.outputs) {
        for (size_t j = 0; j < O; j += 4) {
            chunk sum = {0};
            for (size_t k = 0; k < count; k++)
                sum += CHUNK(E, k * O + j) * CHUNK(Z, k * O + j);
            for (size_t i = 0; i < 4; i++)
                if (j + i < stage->count.outputs)
                    dV[j + i] += 2 * sum[i];
        }
        return;
    }
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++) {
        size_t first = (size_t)b->first, order = (size_t)b->order, skip = first % 4;
        size_t width = O == 4 ? 4 : cs_padded(skip + order);
        rows_product(order, count, width, TRANSPOSED(E + first, O), Z + first - skip, O, NULL, work,
                     width);
        for (size_t i = 0; i < order; i++) {
            *dV++ += 2 * work[i * width + skip + i];
            for (size_t j = i + 1; j < order; j++)
                *dV++ += CS_SQRT_2 * (work[i * width + skip + j] + work[j * width + skip + i]);
        }
    }
}

ROWS void change_outputs(size_t n, size_t m, size_t outputs, const cs_feedback *f,
                         const cs_stage *stage, const cs_lq_node *node, const double *half,
                         const double *half_of_xi, double *Z, double *dV, double *work) {
    size_t O = cs_padded(outputs);
    if (push_forward(n, m, O, f, half, half_of_xi, node->Ct, Z) == 0)
        add_changes(stage, m, outputs, node->Ct, Z, dV, work);
    add_changes(stage, n, outputs, node->Ct + m * O, Z + m * O, dV, work);
}

/* With the gains' change moved into xi, each node maps the change of Cov [xi; x] through E. A
 * lane's record and its transpose add up to the change of Cov x. */
ROWS void differentiate_covariances(size_t n, size_t m, cs_feedback *f, double *dV) {
    const cs_program *q = f->program;
    size_t N = n + m, X = cs_padded(n), M = cs_padded(m), size = n * X;
    double *work = record(f, size, 0, 2 * f->lanes);
    double *half = cs_carve(&work, (m + X) * X), *half_of_xi = cs_carve(&work, m * M);
    double *Z = cs_carve(&work, N * (X + cs_padded(f->most_outputs)));
    cs_zero(q->total.entries, dV);
    rows_clear(f->lanes * size, record(f, size, 0, 0));
    for (size_t t = 0; t <= q->T; t++) {
        const cs_stage *stage = q->stages + t;
        for (size_t lane = 0; lane < f->lanes; lane++)
            rows_clear(size, record(f, size, t + 1, lane));
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            const double *now = record(f, size, t, lane);
            rows_product(m, n, X, PLAIN(node->change, X), node->Sigma, X, NULL, half, X);
            rows_scale(m * X, -1, half, half);
            rows_transpose(n, X, now, X, half + m * X, X);
            for (size_t e = 0; e < size; e += 4)
                CHUNK(half, m * X + e) = 0.5 * (CHUNK(half, m * X + e) + CHUNK(now, e));
            if (f->temperature > 0)
                rows_scale(m * M, -f->temperature / 2, node->change + m * X, half_of_xi);
            WITH_OUTPUTS(change_outputs, n, m, stage->count.outputs, f, stage, node, half,
                         half_of_xi, Z, dV + stage->entry_at, work);
            if (t == q->T)
                continue;
            double *next = record(f, size, t + 1, (size_t)node->next);
            if (push_forward(n, m, X, f, half, half_of_xi, node->Gt, Z) == 0)
                rows_product(n, m, X, TRANSPOSED(node->Gt, X), Z, X, next, next, X);
            rows_product(n, n, X, TRANSPOSED(node->Gt + m * X, X), Z + m * X, X, next, next, X);
        }
    }
}

/* Each node's X is the part of Cov x(T) that has passed through it, and Y the Gramian of its xi. A
 * lane's record has the frame's rows at stage T as columns over [xi; x]. */
ROWS void final_curvature(size_t n, size_t m, cs_feedback *f, const double *frame,
                          double *products) {
    enum { BATCH = 32 };
    const cs_program *q = f->program;
    size_t W = cs_padded(n + m), X = cs_padded(n), size = cs_packed_size(n), held = 0;
    double *work = record(f, W * X, 0, 2 * f->lanes), *half = cs_carve(&work, n * X);
    double *passed = cs_carve(&work, n * X), *gramian = cs_carve(&work, n * X);
    double *Xs = work, *Ys = Xs + BATCH * size;
    cs_zero(size * size, products);
    rows_transpose(n, W, frame, W, record(f, W * X, q->T, 0), X);
    for (size_t t = q->T; t-- > 0;)
        for (size_t lane = 0; lane < f->lanes; lane++) {
            const cs_lq_node *node = cs_node_at(f, t, lane);
            if (!node->sources)
                continue;
            const double *next = record(f, W * X, t + 1, (size_t)node->next) + m * X;
            double *effect = record(f, W * X, t, lane), *of_x = effect + m * X;
            rows_product(n + m, n, X, PLAIN(node->Gt, X), next, X, NULL, effect, X);
            if (!node->controlled)
                continue;
            rows_product(n, n, X, PLAIN(node->Sigma, X), of_x, X, NULL, half, X);
            rows_product(n, n, X, TRANSPOSED(of_x, X), half, X, NULL, passed, X);
            rows_product(n, m, X, TRANSPOSED(effect, X), effect, X, NULL, gramian, X);
            if (f->temperature > 0)
                rows_add(n * X, f->temperature / 2, gramian, passed);
            for (size_t i = 0, e = held * size; i < n; i++)
                for (size_t j = i; j < n; j++, e++) {
                    Xs[e] = passed[i * X + j];
                    Ys[e] = gramian[i * X + j];
                }
            if (++held == BATCH) {
                cs_gemm(CS_TN, (int)size, (int)size, BATCH, 1, Xs, Ys, 1, products);
                held = 0;
            }
        }
    if (held)
        cs_gemm(CS_TN, (int)size, (int)size, (int)held, 1, Xs, Ys, 1, products);
}
