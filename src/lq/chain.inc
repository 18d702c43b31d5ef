/* The kernels of cs_chain_kernels. Needs stage.inc with CS_LANES 1; CS_CHAIN names the table. */

KERNEL void scatter(size_t count, const double *from, size_t size, int source, size_t lanes,
                    double *restrict to) {
    size_t in_block = (size_t)source & (lanes - 1);
    to += ((size_t)source - in_block) * size + in_block;
    for (size_t e = 0; e < count; e++)
        to[e * lanes] = from[e];
}

KERNEL void keep_source(size_t n, size_t count, cost_to_go P, int j, cs_sources *s) {
    size_t lanes = (size_t)s->lanes;
    scatter((count + n) * n, P.rows, (count + n) * n, j, lanes, s->rows);
    scatter(count, P.weights, count, j, lanes, s->weights);
    scatter(n * n, P.Y, n * n, j, lanes, s->U);
}

KERNEL void sweep(size_t n, size_t m, size_t count, const covsteer_problem *p,
                  const cs_weight *terminal, cs_chain *chain, cs_keep keep, cs_sources *sources,
                  double *work) {
    SCRATCH(rows, (count + n) * n);
    SCRATCH(weights, count);
    SCRATCH(offset, count);
    SCRATCH(Y, n * n);
    SCRATCH(S, m * m);
    copy((count + n) * n, terminal->rows, rows);
    copy(count, terminal->weights, weights);
    clear(count, offset);
    clear(n * n, Y);
    bool tails = keep == CS_KEEP_TAILS;
    bool drift = !tails && (terminal->aim || p->c.stride || dot(n, p->c.data, p->c.data) != 0);
    cost_to_go P = {rows, weights, Y, drift ? offset : NULL};
    if (terminal->aim)
        product(CS_NN, SUBTRACT, count, 1, n, rows, terminal->aim, offset);
    int lag = tails ? cs_depth(p) : 0; /* source j meets this sweep at stage j + lag */
    if (!tails && !drift)
        cs_zero(m * (size_t)p->T, chain->k);
    if (tails || keep == CS_KEEP_ALL)
        for (int j = p->T - lag; j < sources->blocks * sources->lanes; j++)
            keep_source(n, count, P, j, sources);

    for (int t = p->T - 1; t >= lag; t--) {
        size_t at = m * (size_t)t;
        stage s = {cs_at(p->A, t), cs_at(p->B, t), cs_at(p->R_root, t),
                   p->has_Q ? cs_at(p->Q_root, t) : NULL};
        if (drift)
            product(CS_NN, ADD, count, 1, n, rows, cs_at(p->c, t), offset);
        step_back(n, m, count, s, P, p->T - 1 - t, tails ? NULL : chain->F + at * n,
                  chain->N + at * n, chain->k + at, S, work);
        if (!tails && chain->S)
            copy(m * m, S, chain->S + at * m);
        if (keep != CS_KEEP_NONE && (keep != CS_KEEP_FIRST || t == 0))
            keep_source(n, count, P, t - lag, sources);
    }
    if (!tails) {
        copy(n * n, Y, chain->Y);
        copy(n * n, rows + count * n, chain->Z);
    }
}

/* |root x|^2 */
KERNEL double weighted_square(size_t n, const double *root, const double *x) {
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        double entry = dot(n - i, root + i * n + i, x + i);
        sum += entry * entry;
    }
    return sum;
}

KERNEL double mean(size_t n, size_t m, const covsteer_problem *p, const cs_chain *chain,
                   const double *eta, double *restrict path, double *restrict u_bar, double *work) {
    SCRATCH(x, n);
    SCRATCH(next, n);
    SCRATCH(u, m);
    copy(n, p->mu_0, x);
    copy(n, x, path);
    double cost = 0;
    for (int t = 0; t < p->T; t++) {
        size_t at = m * (size_t)t;
        for (size_t a = 0; a < m; a++)
            u_bar[at + a] = u[a] = chain->k[at + a] - dot(n, chain->N + (at + a) * n, eta) +
                                   dot(n, chain->F + (at + a) * n, x);
        cost += weighted_square(m, cs_at(p->R_root, t), u);
        if (p->has_Q)
            cost += weighted_square(n, cs_at(p->Q_root, t), x);
        const double *A = cs_at(p->A, t), *B = cs_at(p->B, t), *c = cs_at(p->c, t);
        for (size_t i = 0; i < n; i++)
            next[i] = c[i] + dot(n, A + i * n, x) + dot(m, B + i * m, u);
        path += n;
        for (size_t i = 0; i < n; i++)
            path[i] = x[i] = next[i];
    }
    return cost;
}

KERNEL void respond(size_t n, size_t m, const covsteer_problem *p, const cs_chain *chain,
                    const double *eta, int first, double *gains, size_t stride, double *work) {
    SCRATCH(x, n * n);
    identity(n, x);
    for (int t = first; t < p->T; t++) {
        size_t at = m * n * (size_t)t;
        double *u = gains + stride * (size_t)(t - first);
        regulate(n, m, n, chain->F + at, chain->N + at, x, eta, u);
        advance(n, m, n, cs_at(p->A, t), cs_at(p->B, t), u, x, work);
    }
}

static __attribute__((noinline)) void any_sweep(const covsteer_problem *p,
                                                const cs_weight *terminal, cs_chain *chain,
                                                cs_keep keep, cs_sources *sources, double *work) {
    sweep((size_t)p->n, (size_t)p->m, (size_t)terminal->count, p, terminal, chain, keep, sources,
          work);
}

#define DEFINE_CHAIN(N, M)                                                                         \
    static void sweep_##N##_##M(const covsteer_problem *p, const cs_weight *terminal,              \
                                cs_chain *chain, cs_keep keep, cs_sources *s, double *work) {      \
        if ((N) && terminal->count == (N))                                                         \
            sweep(N, SIZE(M, p->m), N, p, terminal, chain, keep, s, work);                         \
        else                                                                                       \
            any_sweep(p, terminal, chain, keep, s, work);                                          \
    }                                                                                              \
    static double mean_##N##_##M(const covsteer_problem *p, const cs_chain *chain,                 \
                                 const double *eta, double *path, double *u_bar, double *work) {   \
        return mean(SIZE(N, p->n), SIZE(M, p->m), p, chain, eta, path, u_bar, work);               \
    }                                                                                              \
    static void respond_##N##_##M(const covsteer_problem *p, const cs_chain *chain,                \
                                  const double *eta, int first, double *gains, size_t stride,      \
                                  double *work) {                                                  \
        respond(SIZE(N, p->n), SIZE(M, p->m), p, chain, eta, first, gains, stride, work);          \
    }
EACH_SIZE(DEFINE_CHAIN)

#define CHAIN_ENTRY(N, M) {N, M, {sweep_##N##_##M, mean_##N##_##M, respond_##N##_##M}},

const cs_chain_kernels *CS_CHAIN(int n, int m) {
    static const struct {
        int n, m;
        cs_chain_kernels kernels;
    } table[] = {EACH_SIZE(CHAIN_ENTRY)};
    size_t i = 0;
    while (!FITS(table[i].n, table[i].m))
        i++;
    return &table[i].kernels;
}
