/* The kernels of cs_coupling_kernels. Needs linalg/rows.inc; CS_COUPLING names the table.
 *
 * A node takes [xi; x] to x(t+1) and its outputs; call that E. The unknowns of a stage are the
 * entries (i, j) of the blocks of diag(p(t+1), dK). A row over E's columns is *spread* into two
 * rows over those entries, with its i and its j. */

/* A block of that diagonal: its first column in E, and its first entry. */
typedef struct {
    size_t order, column, entry;
} diagonal_block;

static diagonal_block diagonal_block_at(const cs_program *q, const cs_stage *stage, size_t i) {
    if (i == 0)
        return (diagonal_block){q->n, 0, 0};
    const cs_block *b = stage->spreads + i - 1;
    return (diagonal_block){(size_t)b->order, cs_padded(q->n) + (size_t)b->first,
                            cs_packed_size(q->n) + (size_t)b->at - q->total.rows - stage->entry_at};
}

static void spread_rows(const cs_program *q, const cs_stage *stage, size_t columns, const double *E,
                        size_t width, double *to) {
    size_t rows = q->n + q->m;
    rows_clear(rows * 2 * width, to);
    for (size_t b = 0; b <= stage->count.spread_blocks; b++) {
        diagonal_block block = diagonal_block_at(q, stage, b);
        for (size_t r = 0; r < rows; r++) {
            const double *row = E + r * columns + block.column;
            double *entry = to + r * 2 * width + block.entry;
            for (size_t i = 0; i < block.order; i++)
                for (size_t j = i; j < block.order; j++, entry++) {
                    entry[0] = i == j ? CS_SQRT_2 / 2 * row[i] : row[i];
                    entry[width] = row[j];
                }
        }
    }
}

/* As cs_add_pair, from `order` spread rows of X and of Y. */
static void add_spread_pair(size_t order, size_t width, double scale, const double *X,
                            const double *Y, double *to) {
    for (size_t a = 0; a < order; a++)
        for (size_t b = a; b < order; b++, to += width) {
            const double *Xa = X + 2 * a * width, *Xb = X + 2 * b * width;
            const double *Ya = Y + 2 * a * width, *Yb = Y + 2 * b * width;
            double across = a == b ? CS_SQRT_2 / 2 * scale : scale;
            for (size_t i = 0, j = width; i < width; i += 4, j += 4)
                CHUNK(to, i) +=
                    across * ((CHUNK(Xa, i) * CHUNK(Yb, j) + CHUNK(Xa, j) * CHUNK(Yb, i)) +
                              (CHUNK(Xb, i) * CHUNK(Ya, j) + CHUNK(Xb, j) * CHUNK(Ya, i)));
        }
}

/* Fills the map, and the Hessian Q in [p(t+1); dK] of this stage and the `earlier` ones. */
static void find_hessian(const cs_system *s, size_t t, const cs_link *l, const double *earlier,
                         double *Q, double *work) {
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + t;
    const cs_lq_node *node = cs_node_at(s->feedback, t, 0);
    size_t n = q->n, m = q->m, X = cs_padded(n), O = cs_padded(stage->count.outputs);
    size_t columns = X + O, width = l->width, both = 2 * width;
    rows_clear(l->P * width, l->map);
    if (!node->sources) {
        rows_clear((l->P + l->e) * width, Q);
        return;
    }
    double *E = rows_carve(&work, (m + n) * columns), *half = rows_carve(&work, n * columns);
    double *spread = rows_carve(&work, (m + n) * both), *of_x = spread + m * both;
    double *V = rows_carve(&work, columns * both), *Y = rows_carve(&work, columns * both);
    for (size_t i = 0; i < m + n; i++) {
        rows_copy(X, node->Gt + i * X, E + i * columns);
        rows_copy(O, node->Ct + i * O, E + i * columns + X);
    }
    spread_rows(q, stage, columns, E, width, spread);
    add_spread_pair(n, width, 0.5, of_x, of_x, l->map);
    rows_product(l->P, l->P, width, PLAIN(earlier, cs_padded(l->P)), l->map, width, NULL, work,
                 width);
    rows_product(l->P + l->e, l->P, width, TRANSPOSED(l->map, width), work, width, NULL, Q, width);

    rows_product(n, n, columns, PLAIN(node->Sigma, X), E + m * columns, columns, NULL, half,
                 columns);
    rows_product(X + stage->count.outputs, n, both, TRANSPOSED(half, columns), of_x, both, NULL, V,
                 both);
    rows_product(X + stage->count.outputs, m, both, TRANSPOSED(E, columns), spread, both, NULL, Y,
                 both);
    for (size_t b = 0; b <= stage->count.spread_blocks; b++) {
        diagonal_block block = diagonal_block_at(q, stage, b);
        add_spread_pair(block.order, width, 1, V + block.column * both, Y + block.column * both,
                        Q + block.entry * width);
    }
}

/* Eliminates the stage's dK from Q, which leaves the Hessian in p(t+1). */
static void eliminate_stage(const cs_system *s, const cs_link *l, const double *Q, double *next,
                            double *work) {
    size_t P = l->P, e = l->e, X = cs_padded(P);
    double *own = rows_carve(&work, e * e), *system = rows_carve(&work, e * e);
    for (size_t i = 0; i < P; i++)
        rows_copy(X, Q + i * l->width, next + i * X);
    if (e == 0)
        return;
    for (size_t i = 0; i < e; i++) {
        rows_copy(X, Q + (P + i) * l->width, l->cross + i * X);
        cs_copy(e, Q + (P + i) * l->width + P, own + i * e);
    }
    cs_gemm(CS_NN, (int)e, (int)e, (int)e, 1, own, l->M, 1, l->W);
    for (size_t i = 0; i < e; i++) {
        cs_scale(e, s->gauge[l->at + i], l->W + i * e, system + i * e);
        cs_zero(e, l->W + i * e);
        l->W[i * e + i] = s->gauge[l->at + i];
    }
    cs_solve_square((int)e, (int)e, system, l->W);
    rows_product(e, e, X, PLAIN(l->W, e), l->cross, X, NULL, l->gain, X);
    rows_scale(e * X, -1, l->gain, l->gain);
    rows_product(e, e, X, PLAIN(l->M, e), l->gain, X, NULL, work, X);
    rows_product(P, e, X, TRANSPOSED(l->cross, X), work, X, next, next, X);
}

static void sweep_links(const cs_system *s) {
    const cs_program *q = s->program;
    size_t P = cs_packed_size(q->n);
    double *memory = s->links, *earlier = q->work, *Q = earlier + P * cs_padded(P);
    rows_clear(P * cs_padded(P), earlier);
    for (size_t t = 0; t <= q->T; t++) {
        cs_link l = cs_link_at(q, t, &memory);
        double *work = Q + l.width * l.width;
        find_hessian(s, t, &l, earlier, Q, work);
        eliminate_stage(s, &l, Q, earlier, work);
    }
}

static void solve_links(const cs_system *s, const double *residual, double *w) {
    const cs_program *q = s->program;
    size_t P = cs_packed_size(q->n), X = cs_padded(P);
    double *memory = s->links, *carried = q->work, *both = carried + X, *own = both + P;
    rows_clear(X, carried);
    for (size_t t = 0; t <= q->T; t++) {
        cs_link l = cs_link_at(q, t, &memory);
        rows_mix(l.width, P, carried, l.map, NULL, both);
        rows_copy(X, both, carried);
        for (size_t i = 0; i < l.e; i++)
            own[i] = residual[l.at + i] / s->gauge[l.at + i] - own[i];
        for (size_t i = 0; i < l.e; i++)
            w[l.at + i] = cs_dot(l.e, l.W + i * l.e, own);
        for (size_t i = 0; i < l.e; i++)
            own[i] = cs_dot(l.e, l.M + i * l.e, w + l.at);
        rows_mix(X, l.e, own, l.cross, carried, carried);
    }
    rows_clear(X, carried);
    for (size_t t = q->T + 1; t-- > 0;) {
        memory -= cs_link_size(q->n, q->stages[t].count.entries);
        cs_link l = cs_link_at(q, t, &(double *){memory});
        rows_clear(l.width, both);
        rows_copy(X, carried, both);
        for (size_t i = 0; i < l.e; i++)
            w[l.at + i] += rows_dot(X, l.gain + i * X, carried);
        for (size_t i = 0; i < l.e; i++)
            own[i] = cs_dot(l.e, l.M + i * l.e, w + l.at);
        for (size_t i = 0; i < P; i++)
            carried[i] = rows_dot(l.width, l.map + i * l.width, both);
    }
}

const cs_coupling_kernels CS_COUPLING = {sweep_links, solve_links};
