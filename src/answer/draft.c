/* What a lower bound and a proof of infeasibility share. */
#include "answer/certificate.h"

#include "answer/verdict.h"
#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "terms/term.h"

#include <math.h>

cs_draft cs_draft_of(cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_draft d = {ipm,         ipm->last.theta,    ipm->system.dK,
                  ipm->last.v, ipm->system.slopes, ipm->last.z};
    cs_copy(cs_entry_count(q), ipm->point.theta, d.theta);
    cs_copy(q->total.entries, ipm->K, d.K);
    return d;
}

void cs_draft_supply(cs_draft *d) {
    const cs_program *q = &d->ipm->program;
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        cs_stage_supply(d->ipm, stage, d->theta, d->supply + stage->local_at,
                        d->fixed + stage->local_at);
}

void cs_draft_slope(cs_draft *d, double *sizes) {
    const cs_program *q = &d->ipm->program;
    size_t width = q->width;
    cs_zero((q->T + 1) * width, d->slope);
    if (sizes)
        cs_zero((q->T + 1) * width, sizes);
    for (size_t t = 0; t <= q->T; t++)
        for (size_t i = 0; i < q->stages[t].count.rows; i++) {
            const double *a = q->stages[t].a + i * width, theta = d->theta[q->stages[t].row_at + i];
            cs_axpy(width, theta, a, d->slope + t * width);
            for (size_t j = 0; sizes && j < width; j++)
                sizes[t * width + j] += fabs(theta * a[j]);
        }
}

/* 2 tr((K V K)^(1/2)) for a tangent, and the ceiling times tr K for a chord. */
double cs_draft_need(const cs_draft *d, const cs_block *block) {
    const cs_program *q = &d->ipm->program;
    size_t at = (size_t)block->at - q->total.rows, order = (size_t)block->order;
    const double *V = d->ipm->feedback.V + at;
    if (block->ceiling > 0)
        return block->ceiling * cs_packed_trace(order, d->K + at);
    if (order == 1)
        return 2 * d->K[at] * sqrt(*V);
    int r = block->order;
    double *work = q->work, *root = cs_carve(&work, order * order), sum = 0;
    double *matrix = cs_carve(&work, order * order), *product = cs_carve(&work, order * order);
    cs_unpack(order, V, matrix);
    cs_root(r, matrix, root, work);
    cs_unpack(order, d->K + at, matrix);
    cs_mul(CS_NN, r, r, r, root, matrix, product);
    cs_svd_rows(r, r, product, work, NULL);
    for (size_t i = 0; i < order; i++)
        sum += work[i];
    return 2 * sum;
}

double cs_draft_spreads(const cs_draft *d, double *size) {
    const cs_program *q = &d->ipm->program;
    double sum = 0;
    for (size_t b = 0; b < q->total.spread_blocks; b++) {
        const cs_block *block = q->spreads + b;
        size_t at = (size_t)block->at - q->total.rows;
        double weighted = cs_dot((size_t)block->size, d->K + at, d->ipm->feedback.V + at);
        double paid = block->cone == CS_TRANSPORT
                          ? 0
                          : cs_dot((size_t)block->size, d->K + at, q->h + block->at);
        sum += (block->local >= 0 && block->ceiling == 0 ? 2 : 1) * weighted - paid;
        *size += fabs(weighted) + fabs(paid);
    }
    return sum;
}

double cs_draft_respond(cs_draft *d, double nu) {
    cs_feedback *f = &d->ipm->feedback;
    f->watch = true;
    bool inside = cs_riccati_sweep(f, d->K, nu, NULL);
    f->watch = false;
    if (!inside)
        return INFINITY;
    cs_propagate(f, false);
    return fabs(nu * f->cost[0] + cs_dot(f->program->total.entries, d->K, f->V) - f->value);
}

void cs_draft_write(const cs_draft *d, covsteer_solution *s) {
    const cs_program *q = &d->ipm->program;
    cs_clear_certificate(s);
    cs_report(q, &(cs_multipliers){d->theta, d->K, d->supply, q->work}, s);
}
