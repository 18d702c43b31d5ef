/* The exact curvature at the last stage. The estimate that serves the others is poor for a target
 * near the noise's floor. */
#include "newton/system.h"

#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* Whether the curvature of a bound, or of a deviation of several rows, can compare with its
 * compliance. That is where its slack is not far above its variance. With a truncated history all
 * lanes meet here, and the estimate would count their Gramians many times. */
static bool matters(const cs_system *s) {
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + q->T;
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++) {
        size_t e = (size_t)b->at - q->total.rows;
        double worth = cs_dot((size_t)b->size, s->K + e, s->x->V + b->at);
        if (q->indefinite || s->feedback->lanes > 1 ||
            ((b->order > 1 || b->local < 0) && worth > CS_SLACK_BLOCK * s->mu))
            return true;
    }
    return false;
}

bool cs_estimate_last(const cs_system *s, double *H) {
    const cs_program *q = s->program;
    const cs_stage *stage = q->stages + q->T;
    size_t n = q->n, width = q->width, packed = cs_packed_size(n), size = stage->count.entries;
    if (!matters(s))
        return false;
    /* It is found in the target's frame, and carried to the others. As posed, that is lower
     * triangular. */
    bool target = q->has_target && !q->version.loose;
    size_t others = size - (target ? packed : 0);
    double *frame = s->memory + 2 * packed * packed, *work = q->work;
    cs_zero(n * width, frame);
    for (size_t i = 0; i < n; i++)
        frame[i * width + q->m + i] = 1;
    if (target)
        cs_copy(n * width, stage->C + (stage->count.outputs - n) * width, frame);
    cs_final_curvature(s->feedback, frame, s->memory);

    const double *turn =
        target ? cs_block_frame(q, stage->spreads + stage->count.spread_blocks - 1) : NULL;
    if (turn)
        cs_mul(CS_TN, (int)n, (int)width, (int)n, turn,
               stage->C + (stage->count.outputs - n) * width, frame);

    double *basis = cs_carve(&work, others * packed), *across = cs_carve(&work, others * packed);
    cs_zero(others * packed, basis);
    for (size_t b = 0, at = 0; at < others; at += (size_t)stage->spreads[b++].size) {
        size_t order = (size_t)stage->spreads[b].order;
        for (size_t i = 0; i < order; i++) {
            double *row = work + i * n;
            cs_copy(n, stage->C + ((size_t)stage->spreads[b].first + i) * width + q->m, row);
            for (size_t k = n; k-- > 0;) {
                row[k] /= frame[k * width + q->m + k];
                cs_axpy(k, -row[k], frame + k * width + q->m, row);
            }
            if (turn) {
                cs_copy(n, row, row + n);
                cs_mul(CS_NN, (int)n, 1, (int)n, turn, row + n, row);
            }
        }
        cs_add_pair(order, n, 0.5, work, work, n, basis + at * packed, packed);
    }
    if (others > 0)
        cs_congruence((int)others, (int)packed, basis, s->memory, work, across);
    for (size_t i = 0; i < others; i++)
        cs_copy(others, work + i * others, H + i * size);
    for (size_t j = others; j < size; j++) {
        cs_copy(packed, s->memory + (j - others) * packed, H + j * size + others);
        for (size_t i = 0; i < others; i++)
            H[i * size + j] = H[j * size + i] = across[i * packed + j - others];
    }
    return true;
}
