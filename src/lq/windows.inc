/* Kernels for truncated histories: lane i of block b follows source b CS_LANES + i through its
 * window. Needs stage.inc. */

/* Stages first, first + 1, ... of an array across the lanes. Past stage `last`, each lane gets the
 * matrix with `cols` columns that has `diagonal` on its diagonal. */
static __attribute__((noinline)) void gather(cs_staged from, size_t rows, size_t cols, int first,
                                             int last, double diagonal, lane *restrict to) {
    size_t count = rows * cols;
    if (from.stride == 0) {
        broadcast(count, from.data, to);
    } else {
        const double *at[CS_LANES];
        for (int i = 0; i < CS_LANES; i++)
            at[i] = cs_at(from, first + i < 0 ? 0 : first + i > last ? last : first + i);
        for (size_t e = 0; e < count; e++) {
            lane entry = splat(0);
            for (int i = 0; i < CS_LANES; i++)
                LANE(entry, i) = at[i][e];
            to[e] = entry;
        }
    }
    for (int i = first > last ? 0 : last + 1 - first; i < CS_LANES; i++)
        for (size_t r = 0; r < rows; r++)
            for (size_t c = 0; c < cols; c++)
                LANE(to[r * cols + c], i) = r == c ? diagonal : 0;
}

/* The plant across the lanes. Past the horizon it stands still and has no inputs. */
typedef struct {
    lane *A, *B, *R_root, *Q_root;
    bool constant; /* holds the time-invariant plant in every lane */
} plant;

KERNEL plant plant_in(size_t n, size_t m, lane **work) {
    lane *A = *work;
    *work += 2 * n * n + n * m + m * m;
    return (plant){A, A + n * n, A + n * (n + m), A + n * (n + m) + m * m, false};
}

KERNEL void load_plant(size_t n, size_t m, const covsteer_problem *p, int t, bool weights,
                       plant *to) {
    bool constant = t + CS_LANES <= p->T && !(p->A.stride | p->B.stride) &&
                    !(weights && (p->R_root.stride | p->Q_root.stride));
    if (constant && to->constant)
        return;
    to->constant = constant;
    gather(p->A, n, n, t, p->T - 1, 1, to->A);
    gather(p->B, n, m, t, p->T - 1, 0, to->B);
    if (weights)
        gather(p->R_root, m, m, t, p->T - 1, 1, to->R_root);
    if (weights && p->has_Q)
        gather(p->Q_root, n, n, t, p->T - 1, 0, to->Q_root);
}

/* The roots of the covariances of a block's sources; zero past the last source. */
KERNEL void load_roots(size_t n, const covsteer_problem *p, int block, lane *roots) {
    if (block > 1 && !p->W_root.stride && (block + 1) * CS_LANES <= p->T + 1)
        return;
    gather(p->W_root, n, n, block * CS_LANES - 1, p->T - 1, 0, roots);
    if (block == 0)
        for (size_t e = 0; e < n * n; e++)
            LANE(roots[e], 0) = p->Sigma_0_root[e];
}

/* The ages at which some source of the block still meets an input. */
KERNEL int ages_of(const covsteer_problem *p, int block) {
    int left = p->T - block * CS_LANES;
    return left < cs_depth(p) ? left : cs_depth(p);
}

KERNEL lane *gains_at(size_t n, size_t m, const covsteer_problem *p, const cs_sources *s, int block,
                      int age) {
    return (lane *)s->window_gains +
           ((size_t)block * (size_t)cs_depth(p) + (size_t)age) * 2 * m * n;
}

KERNEL void windows(size_t n, size_t m, size_t count, const covsteer_problem *p, cs_sources *s,
                    lane *work) {
    plant now = plant_in(n, m, &work);
    SCRATCH(S, m * m);
    for (int b = 0; b < s->blocks; b++) {
        size_t at = (size_t)b;
        cost_to_go P = {(lane *)s->rows + at * (count + n) * n, (lane *)s->weights + at * count,
                        (lane *)s->U + at * n * n, NULL};
        for (int ages = ages_of(p, b), age = ages - 1; age >= 0; age--) {
            load_plant(n, m, p, b * CS_LANES + age, true, &now);
            lane *F = gains_at(n, m, p, s, b, age);
            step_back(n, m, count, (stage){now.A, now.B, now.R_root, p->has_Q ? now.Q_root : NULL},
                      P, ages - 1 - age, F, F + m * n, NULL, S, work);
        }
    }
}

KERNEL void window_gains(size_t n, size_t m, const covsteer_problem *p, const cs_sources *s,
                         double *K, lane *work) {
    plant now = plant_in(n, m, &work);
    SCRATCH(x, n * n);
    SCRATCH(u, m * n);
    size_t depth = (size_t)cs_depth(p);
    for (int b = 0; b < s->blocks; b++) {
        identity(n, x);
        for (int ages = ages_of(p, b), age = 0; age < ages; age++) {
            int t = b * CS_LANES + age;
            const lane *F = gains_at(n, m, p, s, b, age);
            regulate(n, m, n, F, F + m * n, x, (const lane *)s->eta + (size_t)b * n * n, u);
            for (int i = b == 0; i < CS_LANES && t + i < p->T; i++)
                for (size_t e = 0; e < m * n; e++)
                    K[((size_t)(t + i) * depth + (size_t)age) * m * n + e] = LANE(u[e], i);
            if (age + 1 == ages)
                break;
            load_plant(n, m, p, t, false, &now);
            advance(n, m, n, now.A, now.B, u, x, work);
        }
    }
}
