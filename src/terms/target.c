/* The target at stage T: a block on the mean and one on the spread. */
#include "terms/term.h"

#include "cones/cone.h"
#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

void cs_count_target(const covsteer_problem *p, cs_counts *count) {
    cs_count_mean(count, CS_ZERO, p->n);
    cs_count_spread(count, p->n, false);
}

/* With `common` 0, each row is in the unit of its own state. */
static cs_block *pose_mean(cs_program *q, double common) {
    cs_stage *stage = q->stages + q->T;
    cs_block *block = cs_add_mean(q, stage, CS_ZERO, CS_TARGET);
    for (size_t i = 0; i < q->n; i++) {
        double unit = common > 0 ? common : q->extent[q->m + i];
        cs_zero(q->n, q->work);
        q->work[i] = 1;
        cs_add_row(q, stage, COVSTEER_ON_STATE, q->work, q->problem->mu_d[i],
                   fmax(unit, common > 0 ? 0 : fabs(q->problem->mu_d[i])));
    }
    return block;
}

/* The squared miss is an elastic equality. The spread is that of x in the target's standard
 * deviations D, where the identity of cones/transport.c is h = D^2. */
static void pose_soft(cs_program *q) {
    const covsteer_problem *p = q->problem;
    size_t n = q->n;
    double unit = 0, *C = q->work;
    for (size_t i = 0; i < n; i++)
        unit = fmax(unit, fmax(q->extent[q->m + i], fabs(p->mu_d[i])));
    pose_mean(q, unit)->elasticity = 1 / (2 * q->weight * unit * unit);

    cs_identity(p->n, 1, C);
    for (size_t i = 0; i < n * n; i += n + 1)
        C[i] = 1 / sqrt(p->Sigma_d[i]);
    cs_block *block =
        cs_add_spread(q, q->stages + q->T, CS_TRANSPORT, CS_TARGET, COVSTEER_ON_STATE, p->n, C);
    for (size_t j = 0; j < n; j++) {
        double variance = cs_new_h(q, block)[cs_packed_at(n, j, j)] = p->Sigma_d[j * n + j];
        for (size_t i = 0; i < n; i++)
            cs_transport_goal(block)[i * n + j] = p->Sigma_d_root[i * n + j] * sqrt(variance);
    }
}

void cs_pose_target(cs_program *q) {
    const covsteer_problem *p = q->problem;
    if (!q->has_target)
        return;
    if (q->indefinite && p->terminal == COVSTEER_SOFT) {
        pose_soft(q);
        return;
    }
    pose_mean(q, 0);
    if (!q->version.loose)
        cs_pose_whitened(q, p->T, q->indefinite ? CS_ZERO : CS_PSD, CS_TARGET, COVSTEER_ON_STATE,
                         p->n, NULL, p->Sigma_d_root);
}

const cs_block *cs_target_block(const cs_program *q, bool spread) {
    if (!q->has_target || (spread && q->version.loose))
        return NULL;
    return spread ? q->spreads + q->total.spread_blocks - 1 : q->means + q->total.mean_blocks - 1;
}

void cs_report_target(const cs_program *q, const cs_block *block, const cs_multipliers *found,
                      covsteer_solution *s) {
    const cs_stage *stage = q->stages + q->T;
    size_t n = q->n;
    if (block->order == 0) {
        for (size_t i = 0; i < n && q->problem->terminal != COVSTEER_SOFT; i++)
            s->eta[i] = found->theta[block->at + i] / stage->row[block->first + i].unit;
        return;
    }
    double *K = found->work, *C = K + n * n;
    cs_unpack(n, found->K + block->at - q->total.rows, K);
    for (size_t i = 0; i < n; i++)
        cs_copy(n, stage->C + (block->first + i) * q->width + q->m, C + i * n);
    cs_congruence_t((int)n, (int)n, C, K, s->Lambda, C + n * n);
}
