#include "lq/feedback.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "lq/response.h"
#include "lq/shapes.h"
#include "platform/vectors.h"

#include <math.h>

size_t cs_lane_count(const covsteer_problem *p) {
    return cs_truncated(p) ? (size_t)cs_depth(p) + CS_NEWEST_LANE : 1;
}

static void node_layout(cs_lq_node *node, const covsteer_problem *p, size_t outputs,
                        cs_arena *arena) {
    size_t n = (size_t)p->n, m = (size_t)p->m, X = cs_padded(n), O = cs_padded(outputs);
    size_t M = cs_may_widen(p) ? cs_padded(m) : 0;
    node->J = cs_take(arena, m * cs_width(p));
    node->Gt = cs_take(arena, (n + m) * X);
    node->Ct = cs_take(arena, (n + m) * O);
    node->on_x = cs_take(arena, (X + O) * X);
    node->on_xi = cs_take(arena, (X + O) * M);
    node->Sigma = cs_take(arena, n * X);
    node->change = cs_take(arena, m * (X + M));
    node->anchor = cs_take(arena, M ? m * cs_width(p) : 0);
}

size_t cs_feedback_stage_size(const covsteer_problem *p, const cs_counts *count) {
    cs_arena arena = {0};
    node_layout(&(cs_lq_node){0}, p, count->outputs, &arena);
    return cs_lane_count(p) * (arena.used / sizeof(double) +
                               2 * cs_padded(count->outputs) * cs_padded(count->outputs));
}

/* Two records for each lane, and then a sweep's work or the final curvature's. The others need
 * less.
 */
size_t cs_feedback_work(const covsteer_problem *p, const cs_counts *count) {
    size_t W = cs_width(p), outputs = count->outputs;
    size_t sweep = W * (W + 3) + (cs_padded(outputs) + 2 * W) * (3 * W + 1) +
                   outputs * (2 * outputs + 1) + cs_work_size((int)outputs) + W * W;
    size_t final = 3 * W * W + 64 * cs_packed_size((size_t)p->n);
    return 2 * cs_lane_count(p) * (2 * W + 1) * W + (sweep > final ? sweep : final);
}

void cs_feedback_layout(cs_feedback *f, const cs_program *q, const cs_counts *most, size_t memory,
                        cs_vector_level vectors, cs_arena *arena) {
    *f = (cs_feedback){.program = q, .lanes = cs_lane_count(q->problem), .work = q->work};
    f->kernels = cs_feedback_portable(q);
#ifdef CS_VECTOR_PATH
    if (vectors)
        f->kernels = cs_feedback_vector(q);
#endif
#ifdef CS_AVX512
    if (vectors == CS_WIDE_VECTORS && q->n > CS_NARROW_ORDER)
        f->kernels = cs_feedback_avx512(q);
#endif
    (void)vectors;
    f->nodes = cs_take_bytes(arena, (q->T + 1) * f->lanes * sizeof *f->nodes);
    f->memory = cs_take_aligned(arena, memory);
    f->V = cs_take(arena, most->entries);
    f->Y = cs_take(arena, most->entries);
    f->peak = cs_take(arena, q->width);
}

size_t cs_first_lane(const covsteer_problem *p, int j) {
    return cs_window_end(p, j) == p->T ? CS_SHARED_LANE : CS_NEWEST_LANE;
}

static int next_lane(const cs_feedback *f, size_t t, size_t lane) {
    if (lane == CS_SHARED_LANE || t + 1 >= f->program->T)
        return CS_SHARED_LANE;
    return lane == CS_OPEN_LANE || lane + 1 == f->lanes ? CS_OPEN_LANE : (int)lane + 1;
}

void cs_feedback_bind(cs_feedback *f) {
    const cs_program *q = f->program;
    const covsteer_problem *p = q->problem;
    cs_arena arena = {.base = (char *)f->memory};
    for (size_t i = 0; i < (q->T + 1) * f->lanes; i++)
        f->nodes[i].sources = 0;
    f->inputs = f->most_outputs = 0;
    /* These lie evenly spaced, for nodes in use or not, so that a batch can gather them. */
    for (size_t t = 0; t <= q->T; t++) {
        size_t outputs = q->stages[t].count.outputs;
        f->most_outputs = outputs > f->most_outputs ? outputs : f->most_outputs;
        for (cs_lq_node *node = cs_node_at(f, t, 0); node < cs_node_at(f, t + 1, 0); node++) {
            node->V = cs_take(&arena, cs_padded(outputs) * cs_padded(outputs));
            node->Y = cs_take(&arena, cs_padded(outputs) * cs_padded(outputs));
        }
    }
    for (size_t t = 0; t <= q->T; t++)
        for (size_t lane = 0; lane < f->lanes; lane++) {
            cs_lq_node *node = cs_node_at(f, t, lane);
            node->entered = lane == cs_first_lane(p, (int)t) &&
                            !cs_all_zero(q->n * q->n, cs_source_root(p, (int)t));
            node->sources += node->entered;
            if (!node->sources) {
                cs_zero(2 * (size_t)(node->Y - node->V), node->V);
                continue;
            }
            node->controlled = t < q->T && (lane != CS_OPEN_LANE || f->late_price > 0);
            node->next = next_lane(f, t, lane);
            node_layout(node, p, q->stages[t].count.outputs, &arena);
            f->inputs += node->controlled ? q->m : 0;
            if (t < q->T)
                cs_node_at(f, t + 1, (size_t)node->next)->sources += node->sources;
        }
}

/* The kernel sums X[i][k] Y[j][l] over the nodes, where H E is the sum of X E Y + Y E X. */
void cs_final_curvature(cs_feedback *f, const double *frame, double *H) {
    size_t n = f->program->n, size = cs_packed_size(n);
    double *products = H + size * size;
    f->kernels.final_curvature(f, frame, products);
    cs_symmetrize((int)size, products);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            for (size_t k = 0; k < n; k++) {
                const double *ik = products + cs_packed_at(n, i, k) * size;
                const double *jk = products + cs_packed_at(n, j, k) * size;
                for (size_t l = k; l < n; l++)
                    *H++ = (i == j ? 1 : CS_SQRT_2) * (k == l ? 1 : CS_SQRT_2) *
                           (ik[cs_packed_at(n, j, l)] + jk[cs_packed_at(n, i, l)]);
            }
}

void cs_feedback_gains(const cs_feedback *f, double *F) {
    const cs_program *q = f->program;
    for (const cs_lq_node *node = f->nodes; node < cs_node_at(f, q->T, 0); node++)
        for (size_t a = 0; a < q->m; a++, F += q->n)
            if (node->sources)
                cs_copy(q->n, node->J + a * q->width + q->m, F);
            else
                cs_zero(q->n, F);
}

const double *cs_late_gain(const cs_feedback *f, const double *gains, size_t t) {
    if (f->lanes == 1 || !cs_node_at(f, t, CS_OPEN_LANE)->sources)
        return NULL;
    return gains + (t * f->lanes + CS_OPEN_LANE) * f->program->m * f->program->n;
}
