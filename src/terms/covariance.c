/* Cov C z <= bound, in the coordinates where the bound is I. */
#include "terms/term.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

static void count(const cs_term *c, cs_counts *count) {
    cs_count_spread(count, c->rows, false);
}

cs_block *cs_pose_whitened(cs_program *q, int t, cs_cone_kind cone, int index, covsteer_signal on,
                           int order, const double *C, const double *root) {
    int size = cs_signal_size(q->problem, on);
    double *white = q->work + (size_t)order * (size_t)order;
    if (C)
        cs_copy((size_t)order * (size_t)size, C, white);
    else
        cs_identity(size, 1, white);
    cs_solve_upper_t(order, size, root, white);
    return cs_add_spread(q, q->stages + t, cone, index, on, order, white);
}

static void pose(cs_program *q, int t, int index, const cs_term *c) {
    cs_pose_whitened(q, t, CS_PSD, index, c->on, c->rows, c->C, c->root);
}

void cs_posed_weight(const cs_program *q, const cs_block *block, const cs_multipliers *found,
                     double *K) {
    size_t square = (size_t)block->order * (size_t)block->order;
    cs_unpack((size_t)block->order, found->K + block->at - q->total.rows, K + square);
    cs_congruence_t(block->order, block->order, cs_block_frame(q, block), K + square, K,
                    K + 2 * square);
}

static void report(const cs_program *q, const cs_stage *stage, const cs_block *block,
                   const cs_multipliers *found, cs_term_result to) {
    int r = block->order;
    cs_term room;
    const double *root =
        cs_term_at(q->problem->terms + block->constraint, (int)(stage - q->stages), &room)->root;
    double *K = found->work;
    cs_posed_weight(q, block, found, K);
    *to.multiplier = cs_trace(r, K);
    cs_solve_upper(r, r, root, K);
    cs_transpose(r, r, K, to.covariance_weight);
    cs_solve_upper(r, r, root, to.covariance_weight);
    cs_symmetrize(r, to.covariance_weight);
}

const cs_term_kind cs_covariance_bound = {count, pose, report};
