/* A weight on a deviation is valid only as far as the multipliers of its rows pay for it. These
 * adjust a draft until they do. */
#include "answer/certificate.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The first lowers the weights to what is affordable, and the second past the variances' answer. */
enum { PRICE_PASSES = 2 };

static bool has_deviation(const cs_program *q, const cs_stage *stage, size_t row) {
    return stage->row[row].count > 0 && q->price[stage->local_at + stage->row[row].local[0]] == 0;
}

/* Opposite rows that leave no room between them, as in a coast, have huge multipliers whose
 * difference is all that counts. Their common part is taken out, as far as the deviation can spare
 * it, so that the certificate's rounding does not swamp the difference. */
static void cancel_opposites(cs_draft *d, const cs_stage *stage, const cs_block *deviation) {
    const cs_program *q = &d->ipm->program;
    double supply = d->supply[stage->local_at + deviation->local];
    double keep = fmax(2 * cs_draft_need(d, deviation) / supply, CS_COMMON_PART);
    double sides[2] = {0}, *theta = d->theta + stage->row_at;
    for (int pass = 0; pass < 2 && keep < CS_SWOLLEN; pass++)
        for (size_t i = 0; i < stage->count.rows; i++) {
            if (stage->row[i].count == 0 || stage->row[i].local[0] != deviation->local ||
                stage->row[i].cone != CS_ORTHANT)
                continue;
            const double *C = stage->C + (size_t)deviation->first * q->width;
            int side = cs_dot(q->width, stage->a + i * q->width, C) > 0;
            if (pass == 0)
                sides[side] += theta[i];
            else if (sides[side] > 0)
                theta[i] *= (sides[side] - (1 - keep) * fmin(sides[0], sides[1])) / sides[side];
        }
}

/* The same for two rows without a deviation. */
static void cancel_pair(cs_draft *d, const cs_stage *stage, size_t i, size_t j) {
    const cs_program *q = &d->ipm->program;
    double *theta = d->theta + stage->row_at;
    const double *h = q->h + stage->row_at;
    if (h[i] + h[j] != 0 || has_deviation(q, stage, j) || stage->row[j].cone != CS_ORTHANT)
        return;
    cs_combine(q->width, 1, stage->a + i * q->width, 1, stage->a + j * q->width, q->work);
    if (!cs_all_zero(q->width, q->work))
        return;
    double common = fmin(theta[i], theta[j]);
    theta[i] -= common;
    theta[j] -= common;
}

static void cancel_all(cs_draft *d) {
    const cs_program *q = &d->ipm->program;
    cs_draft_supply(d);
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++) {
        for (size_t b = 0; b < stage->count.spread_blocks; b++)
            if (stage->spreads[b].local >= 0 && stage->spreads[b].order == 1)
                cancel_opposites(d, stage, stage->spreads + b);
        for (size_t i = 0; i < stage->count.rows; i++) {
            if (has_deviation(q, stage, i) || stage->row[i].cone != CS_ORTHANT ||
                cs_all_zero(q->width, stage->a + i * q->width))
                continue;
            for (size_t j = 0; j < i; j++)
                cancel_pair(d, stage, i, j);
        }
    }
}

static bool is_mostly_fixed(const cs_draft *d, size_t local) {
    return 2 * d->fixed[local] > d->supply[local];
}

/* Where rounding leaves a deviation's supply short of its need, raises the rows that pay. Those at
 * their price are spared if the others pay most. */
void cs_meet_needs(cs_draft *d) {
    const cs_program *q = &d->ipm->program;
    cancel_all(d);
    cs_draft_supply(d);
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++) {
        double *raise = d->ipm->step.v + stage->local_at;
        cs_zero(stage->count.locals, raise);
        for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
             b++) {
            if (b->local < 0)
                continue;
            size_t l = stage->local_at + (size_t)b->local;
            double spared = is_mostly_fixed(d, l) ? 0 : d->fixed[l];
            raise[b->local] = (cs_draft_need(d, b) - spared) / (d->supply[l] - spared);
        }
        for (size_t i = 0; i < stage->count.rows; i++) {
            const cs_row *row = stage->row + i;
            bool at_price = cs_is_at_price(d->ipm, stage, i, d->theta);
            double factor = 1;
            for (int k = 0; k < row->count; k++)
                if (!at_price || is_mostly_fixed(d, stage->local_at + (size_t)row->local[k]))
                    factor = fmax(factor, raise[row->local[k]]);
            d->theta[stage->row_at + i] *= factor;
        }
    }
    cs_draft_supply(d);
}

/* The share of the spreads' weights that the rows at their price can pay for. */
static double affordable_share(cs_draft *d, bool thrifty) {
    const cs_program *q = &d->ipm->program;
    double share = 1;
    cs_draft_supply(d);
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
             b++)
            if (b->local >= 0 &&
                (thrifty || is_mostly_fixed(d, stage->local_at + (size_t)b->local)))
                share = fmin(share, d->supply[stage->local_at + b->local] / cs_draft_need(d, b));
    return share;
}

/* A row at its price cannot be raised to meet a need. Lowering all the spreads' weights together
 * instead costs only that share of the covariance's part, and hardly moves the variances. Returns
 * the doubt of the response. */
double cs_respond_within_prices(cs_draft *d, double nu, bool thrifty) {
    const cs_program *q = &d->ipm->program;
    double doubt = cs_draft_respond(d, nu);
    for (int pass = 0;
         (thrifty || q->problem->has_prices) && pass < PRICE_PASSES && isfinite(doubt); pass++) {
        double share = affordable_share(d, thrifty);
        if (share > 1 - CS_PROOF_MARGIN)
            break;
        cs_scale(q->total.entries, pass ? share * share * share : share, d->K, d->K);
        doubt = cs_draft_respond(d, nu);
    }
    return doubt;
}
