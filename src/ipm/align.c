/* A multiplier whose eigenvalues lie twelve orders apart keeps the small ones only along the axes
 * of its own block, and the same goes for the Newton system. A bound or a deviation means the same
 * in any orthonormal frame, so its rows are turned to those axes. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"

#include <math.h>

static void turn_packed(int order, const double *axes, double *packed, double *work) {
    size_t square = (size_t)order * (size_t)order;
    cs_unpack((size_t)order, packed, work);
    cs_congruence(order, order, axes, work, work + square, work + 2 * square);
    cs_pack((size_t)order, work + square, packed);
}

static void turn_rows(int order, size_t width, const double *axes, double *rows, double *work) {
    cs_copy((size_t)order * width, rows, work);
    cs_mul(CS_NN, order, (int)width, order, axes, work, rows);
}

static void align(cs_ipm *ipm, const cs_stage *stage, const cs_block *block) {
    const cs_program *q = &ipm->program;
    size_t order = (size_t)block->order;
    double *work = q->work, *axes = cs_carve(&work, order * order);
    double *theta = cs_carve(&work, order * order), *values = cs_carve(&work, order);
    cs_unpack(order, ipm->point.theta + block->at, theta);
    cs_eigen(block->order, theta, values, axes, work);
    double *matrices[] = {ipm->point.theta + block->at, ipm->point.slack + block->at,
                          ipm->best.theta + block->at,  ipm->best.slack + block->at,
                          ipm->h + block->at,           q->hidden + (block->at - q->total.rows)};
    for (size_t i = 0; i < sizeof matrices / sizeof *matrices; i++)
        turn_packed(block->order, axes, matrices[i], work);
    turn_rows(block->order, q->width, axes, stage->C + (size_t)block->first * q->width, work);
    turn_rows(block->order, order, axes, cs_block_frame(q, block), work);
}

bool cs_align_blocks(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    bool any = false;
    if (isinf(ipm->best_objective))
        cs_point_copy(ipm, &ipm->point, &ipm->best);
    for (cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
             b++)
            if (b->cone == CS_PSD) {
                align(ipm, stage, b);
                stage->repeats = false;
                any = true;
            }
    return !any || cs_ipm_evaluate(ipm);
}

void cs_restore_frames(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    for (const cs_block *b = q->spreads; ipm->delicate && b < q->spreads + q->total.spread_blocks;
         b++) {
        if (b->cone != CS_PSD)
            continue;
        double *work = q->work, *back = cs_carve(&work, (size_t)b->order * (size_t)b->order);
        cs_transpose(b->order, b->order, cs_block_frame(q, b), back);
        turn_packed(b->order, back, ipm->point.theta + b->at, work);
        turn_packed(b->order, back, ipm->point.slack + b->at, work);
    }
}
