/* The stages of a cs_moments_job. Needs lq/spread.inc, and two ways to read source j: `hold_source`
 * gives it as a spread, and `load_source` as n responses in columns.
 *
 * Sources that only F answers, or nothing, have *settled* into one spread. Under disturbance
 * feedback each of the others has a *slot* of n responses: x(0) the first, and w(t) the next of the
 * rest in turn, until its window closes. */

typedef struct {
    const cs_moments_job *job;
    spread settled, next, source;
    scalar *plant;                 /* [A B], as columns */
    scalar *gain, *closed;         /* F and A + B F, likewise */
    scalar *Sigma, *input, *cross; /* of this stage; of the first two, the upper triangles */
    scalar *Q, *R;                 /* as weights on those */
    double cost;

    size_t depth, slots, newest; /* the slots in use, and the last to be filled */
    size_t stride;
    scalar *z, *z_next; /* [x; u], with a column for each response */
    scalar *roots;      /* of each slot's source */
    scalar *work;
} moments;

ROWS moments moments_in(size_t n, size_t m, const cs_moments_job *job, scalar *work) {
    size_t X = rows_width(n), M = rows_width(m);
    moments c = {.job = job};
    c.settled = spread_in(n, &work);
    c.next = spread_in(n, &work);
    c.source = spread_in(n, &work);
    c.plant = rows_carve(&work, (n + m) * X);
    c.gain = rows_carve(&work, n * M);
    c.closed = job->F ? rows_carve(&work, n * X) : c.plant;
    c.Q = rows_carve(&work, n * X);
    c.R = rows_carve(&work, m * M);
    c.Sigma = rows_carve(&work, n * X);
    c.input = rows_carve(&work, m * M);
    c.cross = rows_carve(&work, m * X);
    if (job->L) {
        c.depth = (size_t)cs_depth(job->problem);
        c.stride = rows_width(c.depth * n + X);
        c.roots = rows_carve(&work, (c.depth + 1) * n * X);
        c.z = rows_carve(&work, 2 * (n + m) * c.stride);
        c.z_next = c.z + (n + m) * c.stride;
        rows_clear(2 * (n + m) * c.stride, c.z);
    }
    c.work = work;
    return c;
}

ROWS void load_weight(size_t n, const double *Q, scalar *to) {
    rows_clear(n * rows_width(n), to);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            to[i * rows_width(n) + j] = to_scalar((i == j ? 1 : 2) * Q[i * n + j]);
}

/* `first` says that nothing has been loaded yet. */
ROWS void load_stage(size_t n, size_t m, moments *c, int t, bool first) {
    const covsteer_problem *p = c->job->problem;
    if (!first && !(p->A.stride | p->B.stride | p->Q.stride | p->R.stride))
        return;
    rows_load(n, n, cs_at(p->A, t), 1, n, c->plant);
    rows_load(m, n, cs_at(p->B, t), 1, m, c->plant + n * rows_width(n));
    if (p->has_Q && (first || p->Q.stride))
        load_weight(n, cs_at(p->Q, t), c->Q);
    if (first || p->R.stride)
        load_weight(m, cs_at(p->R, t), c->R);
}

/* Adds the responses in n columns to the settled spread. */
ROWS void settle(size_t n, moments *c, const scalar *x, size_t stride) {
    rows_gather(n, n, x, 1, stride, c->work);
    spread_add(n, n, c->work, c->settled, c->work + n * rows_width(n));
}

/* Takes in source t. The settled spread becomes what settles at that stage. */
ROWS void enter(size_t n, moments *c, int t) {
    size_t X = rows_width(n);
    bool varies = c->job->problem->W_root.stride;
    if (!c->job->L || (t > 0 && c->depth == 0)) {
        if (t < 2 || varies)
            hold_source(n, c->job, t, c->source);
        rows_copy(spread_size(n), c->source.rows, c->settled.rows);
        return;
    }
    c->newest = t == 0 ? 0 : c->newest == c->depth ? 1 : c->newest + 1;
    scalar *root = c->roots + c->newest * n * X, *x = c->z + c->newest * n;
    bool taken = c->newest < c->slots;
    rows_clear(spread_size(n), c->settled.rows);
    if (taken)
        settle(n, c, x, c->stride);
    c->slots += !taken;
    if (!taken || varies)
        load_source(n, c->job, t, root);
    for (size_t i = 0; i < n; i++)
        memcpy(x + i * c->stride, root + i * X, n * sizeof *x);
}

ROWS void close_loop(size_t n, size_t m, moments *c, const double *F) {
    size_t X = rows_width(n);
    rows_load(n, m, F, 1, n, c->gain);
    rows_product(n, m, X, PLAIN(c->gain, rows_width(m)), c->plant + n * X, X, c->plant, c->closed,
                 X);
}

/* The policy at a stage before the last. A slot's padding is written over by the next slot. */
ROWS void respond(size_t n, size_t m, moments *c, int t) {
    const cs_moments_job *job = c->job;
    size_t X = rows_width(n), at = (size_t)t * m * n;
    load_stage(n, m, c, t, t == 0);
    if (job->F)
        close_loop(n, m, c, job->F + at);
    for (size_t slot = 0; slot < c->slots; slot++) {
        size_t age = c->newest - slot + (slot > c->newest ? c->depth : 0);
        const double *gain = slot == 0 ? job->L + at : job->K + at * c->depth + age * m * n;
        rows_product(m, n, X, PLAIN(rows_view(m * n, gain, c->gain), n), c->roots + slot * n * X, X,
                     NULL, c->z + n * c->stride + slot * n, c->stride);
    }
}

/* Starts the stage's covariances with the settled spread's. */
ROWS void count_settled(size_t n, size_t m, moments *c, bool answered) {
    size_t M = rows_width(m);
    scalar *u = c->work, *work = u + n * M;
    bool crossed = c->job->solution->cross_covariance;
    spread_covariance(n, c->settled, c->Sigma, work);
    if (!answered) {
        rows_clear(m * M, c->input);
        rows_clear(crossed ? m * rows_width(n) : 0, c->cross);
        return;
    }
    spread_see(n, c->settled, M, c->gain, u);
    spread_square(n, c->settled, m, c->gain, u, m, u, NULL, c->input, work);
    if (crossed)
        spread_square(n, c->settled, m, c->gain, u, n, c->settled.rows, NULL, c->cross, work);
}

/* Adds those of the responses in `width` columns of z. */
ROWS void count_responses(size_t n, size_t m, moments *c, size_t width, const scalar *z,
                          size_t stride) {
    const scalar *u = z + n * stride;
    rows_gram(n, n, width, z, z, stride, true, c->Sigma);
    rows_gram(m, m, width, u, u, stride, true, c->input);
    if (c->job->solution->cross_covariance)
        rows_gram(m, n, width, u, z, stride, false, c->cross);
}

/* Writes or adds a matrix, from its upper triangle. */
ROWS void store_symmetric(size_t n, const scalar *from, bool add, double *to) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++) {
            double entry = to_double(from[i * rows_width(n) + j]);
            to[i * n + j] = to[j * n + i] = add ? to[i * n + j] + entry : entry;
        }
}

/* Writes or adds the stage's covariances to the solution, and counts their cost. */
ROWS void report(size_t n, size_t m, moments *c, int t, bool add) {
    const covsteer_problem *p = c->job->problem;
    covsteer_solution *s = c->job->solution;
    size_t X = rows_width(n), at = (size_t)t;
    store_symmetric(n, c->Sigma, add, s->covariance + at * n * n);
    if (t == p->T)
        return;
    store_symmetric(m, c->input, add, s->input_covariance + at * m * m);
    for (size_t a = 0; s->cross_covariance && a < m; a++)
        for (size_t i = 0; i < n; i++) {
            double *to = s->cross_covariance + (at * m + a) * n + i;
            *to = (add ? *to : 0) + to_double(c->cross[a * X + i]);
        }
    c->cost += to_double(rows_dot(m * rows_width(m), c->R, c->input));
    if (p->has_Q)
        c->cost += to_double(rows_dot(n * X, c->Q, c->Sigma));
}

ROWS void measure_stage(size_t n, size_t m, moments *c, int t) {
    count_settled(n, m, c, c->job->F && t < c->job->problem->T);
    if (c->slots)
        count_responses(n, m, c, rows_width(c->slots * n), c->z, c->stride);
    report(n, m, c, t, false);
}

/* x = [A B] z */
ROWS void drive(size_t n, size_t m, const moments *c, size_t width, const scalar *z, scalar *x,
                size_t stride) {
    rows_product(n, n + m, width, TRANSPOSED(c->plant, rows_width(n)), z, stride, NULL, x, stride);
}

/* From stage t to the next. */
ROWS void advance(size_t n, size_t m, moments *c, int t) {
    scalar *z = c->z;
    if (c->slots)
        drive(n, m, c, rows_width(c->slots * n), z, c->z_next, c->stride);
    c->z = c->z_next, c->z_next = z;
    spread now = c->settled;
    c->settled = c->next, c->next = now;
    enter(n, c, t + 1);
    spread_carry(n, now, c->closed, c->settled, c->work);
}
